"""The backend `reference`: the IR's own meaning, on a dense vector or on a tensor train."""

import cmath
from collections.abc import Callable, Sequence
from typing import TypeVar, cast

import attrs
import numpy as np

from qsum_ir.backends.backend import Capabilities, Counts, Experiment
from qsum_ir.backends.programs import on_ideal
from qsum_ir.backends.simulators import branching
from qsum_ir.backends.simulators.shots import draw, draw_along_chain, too_many_outcomes
from qsum_ir.errors import LimitError
from qsum_ir.ir.circuit import MAX_STATE_QUBITS, Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import MatrixGate
from qsum_ir.ir.instructions import Instruction, Repeat, unrolled_size
from qsum_ir.ir.operation import Operation, evolve
from qsum_ir.ir.program import Program
from qsum_ir.passes.programs import unitary_of
from qsum_ir.support.checks import MAX_QUBITS, MAX_SECONDS, require_quick
from qsum_ir.vectors.trains import evolution
from qsum_ir.vectors.trains.train import MAX_ENTRIES, TensorTrain

_Dense = TypeVar("_Dense")
_Train = TypeVar("_Train")

_LOW_RANK = 32  # Past this, a dense vector that fits is quicker than a train.
_LARGE_GATE = 10  # A gate on this many targets all but ensures a rank past that.
_SECONDS_PER_AMPLITUDE = 5e-9
_FUSE_FROM_QUBITS = 17  # The narrowest vector on which runs of gates are fused.
_FUSED_QUBITS = 6
_SHORTEST_FUSED = 6  # In gates.
_SHARED_QUBITS = 22  # The widest state of which a second copy is kept.
_MIN_REPEATS = 4
_MAX_SUBSPACE = 8
_CLOSED = 1e-12  # A step that leaves a subspace by less than this stays in it.


@attrs.frozen
class Loop:
    """Operations as `before`, then `body` so many times, then `after`."""

    before: Sequence[Operation]
    body: Sequence[Operation] = ()
    repeats: int = 0
    after: Sequence[Operation] = ()

    @property
    def size(self) -> int:
        """How many operations there are, with the loop written out."""
        return len(self.before) + len(self.body) * self.repeats + len(self.after)

    @property
    def steps(self) -> int:
        """How many operations `final_state` applies, if the body keeps to a small subspace."""
        return (
            len(self.before) + len(self.body) * min(self.repeats, _MAX_SUBSPACE) + len(self.after)
        )


class ReferenceBackend:
    """Exact to rounding: any circuit up to 26 qubits, and wider ones that are lightly entangled."""

    name = "reference"
    capabilities = Capabilities(
        max_qubits=2 * MAX_QUBITS, free=True, exact=True, multiplexors=True, programs=True
    )

    def amplitude(self, circuit: Circuit) -> complex:
        return _by_quicker_method(
            circuit.num_qubits,
            Loop(circuit.operations),
            dense=lambda: zero_amplitude(circuit),
            train=lambda rank: evolution.zero_amplitude(circuit, max_rank=rank),
        )

    def final_state(self, circuit: Circuit) -> Array:
        """Without the global phase."""
        gates, width = len(circuit.operations), circuit.num_qubits
        job = f"Simulating {gates:,} gates on {width} qubits"
        require_quick(_dense_seconds(gates, 1 << width), job, "Use a shorter circuit.")
        return final_state(width, Loop(circuit.operations))

    def sample(self, experiments: Sequence[Experiment], *, seed: int | None) -> list[Counts]:
        rng = np.random.default_rng(seed)

        def plain(parts: Sequence[Experiment]) -> list[Counts]:
            states = _SharedStart()
            return [_sampled(part, rng, states) for part in parts]

        def dynamic(program: Program, shots: int) -> Counts:
            branching.require_narrow(program, self.name)
            return branching.sample(program, shots, rng)

        return on_ideal(experiments, plain, dynamic)


class _SharedStart:
    """Simulates once what neighbours share, if they differ only in their last one-qubit gates."""

    def __init__(self) -> None:
        self._start: tuple[int, Loop] | None = None
        self._state: Array = np.zeros(0)

    def final_state(self, width: int, loop: Loop) -> Array:
        if width > _SHARED_QUBITS:
            return final_state(width, loop)
        last = loop.after if loop.repeats else loop.before
        cut = next((i + 1 for i in reversed(range(len(last))) if len(last[i].qubits) > 1), 0)
        start = attrs.evolve(loop, after=last[:cut]) if loop.repeats else Loop(last[:cut])
        if self._start != (width, start):
            self._start, self._state = (width, start), final_state(width, start)
        return evolve(self._state.copy(), _fused(last[cut:], width))


def _sampled(experiment: Experiment, rng: np.random.Generator, states: _SharedStart) -> Counts:
    source, shots = experiment.source, experiment.shots
    loop = loop_of(source)
    state = _by_quicker_method(
        source.num_qubits,
        loop,
        dense=lambda: states.final_state(source.num_qubits, loop),
        train=lambda rank: evolution.final_train(experiment.circuit, max_rank=rank),
    )
    if isinstance(state, TensorTrain):
        return _draw_from_train(state, shots, rng)
    return draw(abs(state) ** 2, shots, rng)


def _by_quicker_method(
    width: int,
    loop: Loop,
    *,
    dense: Callable[[], _Dense],
    train: Callable[[int], _Train],
) -> _Dense | _Train:
    if width > MAX_STATE_QUBITS:
        return train(evolution.MAX_RANK)
    seconds = _dense_seconds(loop.steps, 1 << width)
    if seconds > MAX_SECONDS:
        return train(evolution.MAX_RANK)
    if seconds > loop.size * evolution.SECONDS_PER_CORE and all(
        len(operation.targets) < _LARGE_GATE
        for operation in (*loop.before, *loop.body, *loop.after)
    ):
        try:
            return train(_LOW_RANK)
        except LimitError:
            pass
    return dense()


def _draw_from_train(train: TensorTrain, shots: int, rng: np.random.Generator) -> Counts:
    """From the top qubit down, since the cores below a canonical centre weigh every bond alike."""
    cores = train.canonical(train.num_qubits - 1).cores[::-1]

    def branch(site: int, bonds: Array) -> tuple[Array, Array]:
        core = cores[site]
        if len(bonds) * len(core) > MAX_ENTRIES:
            raise too_many_outcomes(shots, MAX_ENTRIES // len(core))
        both = np.array([bonds @ core[:, 0].T, bonds @ core[:, 1].T])
        sizes = np.linalg.norm(both, axis=2)
        return both / np.where(sizes, sizes, 1.0)[..., None], sizes**2

    return draw_along_chain(branch, range(train.num_qubits)[::-1], shots, rng, MAX_ENTRIES)


def _dense_seconds(operations: int, amplitudes: int) -> float:
    """A rough time for applying so many operations."""
    return operations * amplitudes * _SECONDS_PER_AMPLITUDE


def loop_of(source: Circuit | Program) -> Loop:
    """The gates around a program's longest `Repeat`, with any other written out."""
    if isinstance(source, Circuit):
        return Loop(source.operations)
    items = source.instructions
    loops = [i for i, x in enumerate(items) if isinstance(x, Repeat) and x.count >= _MIN_REPEATS]
    if not loops:
        return Loop(unitary_of(source).operations)

    def gates(body: Sequence[Instruction]) -> Sequence[Operation]:
        return unitary_of(Program(source.num_qubits, body)).operations

    at = max(loops, key=lambda position: unrolled_size([items[position]]))
    loop = cast(Repeat, items[at])
    return Loop(gates(items[:at]), gates(loop.body), loop.count, gates(items[at + 1 :]))


def final_state(num_qubits: int, loop: Loop) -> Array:
    """Without the global phase."""
    state = evolve(np.eye(1, 1 << num_qubits)[0], _fused(loop.before, num_qubits))
    if loop.repeats:
        state = evolve(_repeated(state, loop.body, loop.repeats), loop.after)
    return state


def zero_amplitude(circuit: Circuit) -> complex:
    """`<0|circuit|0>`, holding a qubit only from its first gate to its last."""
    state = np.ones(1)
    held: list[int] = []
    operations = _fused(circuit.operations, circuit.num_qubits)
    for operation, finished in evolution.with_finished_qubits(operations):
        held += [qubit for qubit in operation.qubits if qubit not in held]
        if missing := (1 << len(held)) - len(state):
            state = np.concatenate([state, np.zeros(missing)])
        state = evolve(state, [operation.mapped({q: bit for bit, q in enumerate(held)})])
        for qubit in finished:
            state = state.reshape(-1, 2, 1 << held.index(qubit))[:, 0].ravel()
            held.remove(qubit)
    return complex(cmath.exp(1j * circuit.global_phase) * state.item())


def _fused(operations: Sequence[Operation], num_qubits: int) -> Sequence[Operation]:
    """Each long run on a few qubits as one matrix, which takes one pass over a wide vector."""
    if num_qubits < _FUSE_FROM_QUBITS:
        return operations
    runs: list[tuple[set[int], list[Operation]]] = []
    for operation in operations:
        if not runs or len(runs[-1][0].union(operation.qubits)) > _FUSED_QUBITS:
            runs.append((set(), []))
        runs[-1][0].update(operation.qubits)
        runs[-1][1].append(operation)
    fused = []
    for qubits, run in runs:
        if len(run) < _SHORTEST_FUSED:
            fused += run
            continue
        bits = {qubit: bit for bit, qubit in enumerate(sorted(qubits))}
        matrix = evolve(np.eye(1 << len(bits)), (operation.mapped(bits) for operation in run))
        fused.append(Operation(MatrixGate(matrix), bits))
    return fused


def _repeated(state: Array, body: Sequence[Operation], repeats: int) -> Array:
    """Arnoldi's method. Amplification turns in a plane, where any power is a small matrix's."""
    basis = [state]
    action = np.zeros((_MAX_SUBSPACE + 1, _MAX_SUBSPACE), complex)
    for size in range(1, min(repeats, _MAX_SUBSPACE) + 1):
        image = evolve(basis[-1], body)
        for _ in range(2):  # The second pass removes what rounding left of the first.
            for row, vector in enumerate(basis):
                action[row, size - 1] += (share := np.vdot(vector, image))
                image = image - share * vector
        action[size, size - 1] = outside = np.linalg.norm(image)
        if outside < _CLOSED:
            return np.asarray(np.linalg.matrix_power(action[:size, :size], repeats)[:, 0] @ basis)
        basis.append(image / outside)
    gates = len(body) * repeats
    job = f"Simulating {gates:,} gates on {len(state):,} amplitudes"
    require_quick(_dense_seconds(gates, len(state)), job, "Use a shorter circuit.")
    for _ in range(repeats):
        state = evolve(state, body)
    return state
