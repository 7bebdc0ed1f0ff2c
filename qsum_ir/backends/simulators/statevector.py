"""Circuits run on dense vectors, with short cuts for wide ones and for deep ones."""

import cmath
from collections.abc import Sequence
from typing import cast

import attrs
import numpy as np

from qsum_ir.errors import LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import MatrixGate
from qsum_ir.ir.instructions import Instruction, Repeat, unrolled_size
from qsum_ir.ir.operation import Operation, evolve
from qsum_ir.ir.program import Program
from qsum_ir.passes.programs import unitary_of
from qsum_ir.vectors.trains.evolution import MAX_SECONDS, with_finished_qubits

_SECONDS_PER_AMPLITUDE = 5e-9
_FUSE_FROM_QUBITS, _FUSED_QUBITS, _SHORTEST_FUSED = 17, 6, 6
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


def dense_seconds(operations: int, amplitudes: int) -> float:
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
    for operation, finished in with_finished_qubits(_fused(circuit.operations, circuit.num_qubits)):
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
    if dense_seconds(len(body) * repeats, len(state)) > MAX_SECONDS:
        raise LimitError(
            f"Simulating {len(body) * repeats:,} gates on {len(state):,} amplitudes would take "
            f"more than the limit of {MAX_SECONDS // 60} minutes. Use a shorter circuit."
        )
    for _ in range(repeats):
        state = evolve(state, body)
    return state
