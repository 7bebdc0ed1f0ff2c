"""Circuits run on tensor trains: exact at any width, for as long as the entanglement is low."""

import bisect
import cmath
import functools
from collections.abc import Iterator, Sequence

import numpy as np

from qsum_ir.errors import LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import AnyGate, MultiplexedRotation, Multiplexor
from qsum_ir.ir.operation import Operation, evolve
from qsum_ir.support.checks import MAX_DENSE_QUBITS, require_quick
from qsum_ir.support.progress import progress
from qsum_ir.vectors.scalars import Scaled, normalized
from qsum_ir.vectors.trains.train import (
    MAX_ENTRIES,
    TensorTrain,
    kept_rank,
    move_centre,
    require_room,
    svd,
    truncate_bond,
)

MAX_RANK = 256
SECONDS_PER_CORE = 1e-4
_SECONDS_PER_CUBED_RANK = 2e-8
_PROJECTORS = np.diag([1.0, 0.0]), np.diag([0.0, 1.0])


def state_of(circuit: Circuit) -> TensorTrain | Array:
    """The circuit's first column, as an array where that fits."""
    return circuit.to_state() if circuit.num_qubits <= MAX_DENSE_QUBITS else final_train(circuit)


def final_train(circuit: Circuit, *, max_rank: int = MAX_RANK) -> TensorTrain:
    """The state that the circuit makes from zeros."""
    chain = _Chain(circuit, max_rank)
    with progress("Simulating", len(circuit.operations)) as advance:
        for operation in circuit.operations:
            chain.apply(operation)
            advance()
    return TensorTrain.from_cores(chain.cores, chain.factor)


def zero_amplitude(circuit: Circuit, *, max_rank: int = MAX_RANK) -> complex:
    """`<0|circuit|0>`. Each qubit is read after its last gate, so tiny amplitudes keep digits."""
    chain = _Chain(circuit, max_rank)
    with progress("Simulating", len(circuit.operations)) as advance:
        for operation, finished in with_finished_qubits(circuit.operations):
            chain.apply(operation)
            for qubit in finished:
                chain.read_zero(qubit)
            if not chain.factor:
                return 0j
            advance()
    return complex((TensorTrain.from_cores(chain.cores).entry(0) * chain.factor).value)


def with_finished_qubits(operations: Sequence[Operation]) -> Iterator[tuple[Operation, list[int]]]:
    """Each operation, with the qubits that no later one touches.

    One-qubit gates move up behind the wider gate that they follow, so that qubits finish early.
    """
    latest: dict[int, int] = {}
    keyed = []
    for position, operation in enumerate(operations):
        if len(qubits := operation.qubits) > 1:
            latest.update(dict.fromkeys(qubits, position))
        keyed.append((latest.get(qubits[0], -1), position))
    ordered = [operations[position] for _, position in sorted(keyed)]
    last = {qubit: position for position, op in enumerate(ordered) for qubit in op.qubits}
    for position, operation in enumerate(ordered):
        yield operation, [qubit for qubit in operation.qubits if last[qubit] == position]


class _Chain:
    """`factor` times a unit train, kept canonical about `centre` while a circuit acts on it."""

    def __init__(self, circuit: Circuit, max_rank: int) -> None:
        self.qubits = list(range(circuit.num_qubits))
        self.cores = list(TensorTrain.zero(circuit.num_qubits).cores)
        self.factor = Scaled.of(cmath.exp(1j * circuit.global_phase))
        self.centre = 0
        self.max_rank = max_rank
        self.steps = sum(len(operation.qubits) > 1 for operation in circuit.operations)
        self.steps_done, self.seconds = 0, 0.0

    def apply(self, operation: Operation) -> None:
        sites = {qubit: bisect.bisect_left(self.qubits, qubit) for qubit in operation.qubits}
        low, high = min(sites.values()), max(sites.values())
        if low == high:
            self.cores[low] = operation.gate.to_matrix() @ self.cores[low]
            return
        self._move_to(min(max(self.centre, low), high))
        local = operation.mapped({qubit: site - low for qubit, site in sites.items()})
        span = self.cores[low : high + 1]
        entries = len(span[0]) * span[-1].shape[2] << len(span)
        compact = len(span) <= len(operation.targets) + 2 and entries <= MAX_ENTRIES
        self.cores[low : high + 1] = span = (_merged if compact else _threaded)(span, local)
        self.centre = high
        self._require_feasible(span)

    def read_zero(self, qubit: int) -> None:
        """Keep the branch where `qubit` is 0, and drop it from the chain unless it is the last."""
        site = bisect.bisect_left(self.qubits, qubit)
        if len(self.cores) == 1:
            return
        if self.cores[site].size > 2:  # Otherwise it is a factor on its own.
            self._move_to(site)
        del self.qubits[site]
        branch, size = normalized(self.cores.pop(site)[:, 0])
        self.factor *= size
        if site:
            self.cores[site - 1] = self.cores[site - 1] @ branch
        else:
            self.cores[0] = np.tensordot(branch, self.cores[0], 1)
        if self.centre >= site:
            self.centre = max(0, self.centre - 1)

    def _move_to(self, site: int) -> None:
        move_centre(self.cores, self.centre, site)
        self.centre = site

    def _require_feasible(self, span: list[Array]) -> None:
        rank = max(map(len, span))
        if rank > self.max_rank:
            raise LimitError(
                f"The circuit is too entangled to simulate at its width: it reaches Schmidt rank "
                f"{rank}, past the limit of {self.max_rank}. Use fewer qubits, or a device."
            )
        if rank > 64:
            require_room(map(len, self.cores[1:]))
        self.steps_done += 1
        self.seconds += (len(span) - 1) * (SECONDS_PER_CORE + _SECONDS_PER_CUBED_RANK * rank**3)
        # The pace is judged after a second's work, so that one slow gate does not decide.
        if self.seconds > 1:
            job = f"Simulating {self.steps:,} wide gates at Schmidt rank {rank}"
            seconds = self.seconds * self.steps / self.steps_done
            require_quick(seconds, job, "Use a shorter circuit.")


def _merged(cores: list[Array], operation: Operation) -> list[Array]:
    """Multiply out a few cores, apply the operation as an array, and split them again."""
    block = cores[0].swapaxes(0, 1)  # [index, bond below, bond above]
    for core in cores[1:]:
        block = np.concatenate([block @ core[:, 0], block @ core[:, 1]])
    size, below, above = block.shape
    block = evolve(block.reshape(size, -1), [operation])
    block = block.reshape((2,) * len(cores) + (below, above))
    lowest_first = block.transpose(len(cores), *reversed(range(len(cores))), len(cores) + 1)
    return _split(lowest_first.reshape(below, size, above), [2] * len(cores))


def _threaded(cores: list[Array], operation: Operation) -> list[Array]:
    """Apply 1 + (controls' projector)(gate - 1) core by core, however far apart its qubits are."""
    order = tuple(np.argsort(operation.targets).tolist())
    parts = dict(zip(sorted(operation.targets), _gate_cores(operation.gate, order), strict=True))
    projectors = dict.fromkeys(operation.open_controls, _PROJECTORS[0])
    projectors |= dict.fromkeys(operation.controls, _PROJECTORS[1])
    rank = 1 + max(map(len, parts.values()))
    require_room(rank * len(core) for core in cores)
    result, bond = [], 1
    for site, core in enumerate(cores):
        if site in parts:
            changed = np.einsum("aoib,cid->acobd", parts[site], core)
            bond = parts[site].shape[3]
        else:
            passed = projectors[site] @ core if site in projectors else core
            changed = np.einsum("ab,cod->acobd", np.eye(bond), passed)
        both = np.zeros(np.add(changed.shape, (1, 0, 0, 1, 0)), changed.dtype)
        both[0, :, :, 0], both[1:, :, :, 1:] = core, changed
        if site == 0:
            both = both.sum(axis=0, keepdims=True)
        if site == len(cores) - 1:
            both = both.sum(axis=3, keepdims=True)
        result.append(both.reshape(len(both) * len(core), 2, -1))
    move_centre(result, len(result) - 1, 0)
    for site in range(len(result) - 1):
        truncate_bond(result, site)
    return result


@functools.lru_cache(maxsize=256)
def _gate_cores(gate: AnyGate, order: tuple[int, ...]) -> list[Array]:
    """gate - 1 as a core [bond, out, in, bond] for each target, taken in `order`."""
    size = gate.num_qubits
    if isinstance(gate, Multiplexor | MultiplexedRotation):
        tensor = (gate.matrices - np.eye(2)).reshape((2,) * (size - 1) + (4,))
    else:
        tensor = (gate.to_matrix() - np.eye(1 << size)).reshape((2,) * 2 * size)
        pairs = [axis + side for axis in range(size) for side in (0, size)]
        tensor = tensor.transpose(pairs).reshape((4,) * size)
    tensor = tensor.T.transpose(order)
    return [
        # A selector's core is diagonal.
        np.einsum("aob,oi->aoib", core, np.eye(2))
        if core.shape[1] == 2
        else core.reshape(len(core), 2, 2, -1)
        for core in _split(tensor.reshape(1, -1, 1), tensor.shape)
    ]


def _split(block: Array, sizes: Sequence[int]) -> list[Array]:
    """[bond, index, bond] as cores with these middle sizes. All but the last are isometries."""
    cores, above = [], block.shape[2]
    for size in sizes[:-1]:
        basis, singular, rest = svd(block.reshape(len(block) * size, -1))
        rank = kept_rank(singular)
        cores.append(basis[:, :rank].reshape(-1, size, rank))
        block = singular[:rank, None] * rest[:rank]
    return [*cores, block.reshape(-1, sizes[-1], above)]
