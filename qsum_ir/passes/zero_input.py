"""Rewrites that hold only because every qubit starts at 0. They preserve the first column."""

import cmath
import functools
import itertools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.dag import Subcircuit
from qsum_ir.ir.fragment import Fragment, placed
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import NEGLIGIBLE, AnyGate, Gate, MatrixGate, MultiplexedRotation, Multiplexor
from qsum_ir.ir.operation import Operation, X, evolve
from qsum_ir.passes.decompositions import phase_under
from qsum_ir.passes.rewrite import Shape, lowered_count, matrix_of, rewrite_blocks, shape_of
from qsum_ir.synthesis.line_routing import is_on_line
from qsum_ir.synthesis.states.prepare import prepare
from qsum_ir.synthesis.unitaries.multi_controlled import conjugated, loose_flip
from qsum_ir.synthesis.unitaries.one_qubit import one_qubit_operations, preparing
from qsum_ir.synthesis.unitaries.two_qubit import two_qubit_isometry, two_qubit_state
from qsum_ir.vectors.trains.train import TensorTrain

MAX_OPENING_QUBITS = 12

_ZERO = np.array([1.0, 0.0])


def use_known_qubits(circuit: Circuit) -> Circuit:
    """Follow each qubit's state until it is entangled, and simplify the gates that meet it.

    Preserves the first column.
    """
    walk = _KnownQubits(circuit.num_qubits, dict.fromkeys(range(circuit.num_qubits), _ZERO))
    pending = list(reversed(circuit.operations))
    while pending and walk.known:
        pending += reversed(walk.take(pending.pop()))
    walk.release(list(walk.known))
    phase = math.fsum([circuit.global_phase, *walk.phases])
    return Circuit(circuit.num_qubits, walk.done + pending[::-1], global_phase=phase)


def use_fresh_pairs(circuit: Circuit) -> Circuit:
    """Remake each block on two qubits of which one is still 0, in at most two CX, or both, in one.

    Preserves the first column.
    """
    used: set[int] = set()

    def cheaper(block: Subcircuit) -> Fragment | None:
        fresh = [qubit for qubit in block.qubits if qubit not in used]
        used.update(fresh)
        if len(block.qubits) != 2 or not fresh:
            return None
        if (count := lowered_count(block.operations, 2)) < 2:
            return None  # Whether one gate entangles a fresh qubit is for `use_known_qubits`.
        block = Subcircuit(sorted(block.qubits, key=fresh.__contains__), block.operations)
        made = _from_fresh(shape_of(block), len(fresh))
        return placed(made, block.qubits) if made.two_qubit_count < count else None

    return rewrite_blocks(circuit, 2, cheaper)


@functools.lru_cache(maxsize=1024)
def _from_fresh(shape: Shape, fresh: int) -> Circuit:
    matrix = matrix_of(shape, 2)
    return two_qubit_state(matrix[:, 0]) if fresh == 2 else two_qubit_isometry(matrix[:, :2])


def prepare_openings(circuit: Circuit) -> Circuit:
    """Where up to 12 qubits start out among themselves, prepare their state directly, if cheaper.

    Preserves the first column.
    """
    used: set[int] = set()
    connectivity = "line" if is_on_line(circuit.operations) else "all"

    def cheaper(block: Subcircuit) -> Fragment | None:
        size, is_fresh = len(block.qubits), used.isdisjoint(block.qubits)
        used.update(block.qubits)
        if not is_fresh or not 2 < size <= MAX_OPENING_QUBITS:
            return None
        position = {qubit: index for index, qubit in enumerate(block.qubits)}
        state = evolve(np.eye(1, 1 << size)[0], (op.mapped(position) for op in block.operations))
        count = lowered_count(block.operations, circuit.num_qubits)
        if count <= _likely_count(state):
            return None
        made = prepare(state, connectivity=connectivity).circuit
        is_cheaper = lowered_count(made.operations, size) < count
        return placed(made, block.qubits) if is_cheaper else None

    return rewrite_blocks(circuit, MAX_OPENING_QUBITS, cheaper)


def _likely_count(state: Array) -> float:
    """The two-qubit gates that a state of these ranks needs, at four free parameters a gate."""
    ranks = (1, *TensorTrain.from_array(state).ranks, 1)
    parameters = sum(2 * above * (2 * below - above) for below, above in itertools.pairwise(ranks))
    return max(0, parameters / 4 - len(ranks) / 2)


@attrs.define
class _KnownQubits:
    """A circuit so far: operations, and beside them qubits in known states, yet to be made."""

    num_qubits: int
    known: dict[int, Array]
    done: list[Operation] = attrs.Factory(list)
    phases: list[float] = attrs.Factory(list)

    def take(self, operation: Operation) -> Sequence[Operation]:
        """Account for an operation, or return simpler ones to take in its place."""
        if self.known.keys().isdisjoint(operation.qubits):
            self.done.append(operation)
            return []
        bits = {q: bit for q in operation.qubits if (bit := self._bit(q)) is not None}
        if (simpler := _given_bits(operation, bits)) != [operation]:
            return simpler
        if len(operation.targets) == 1 and operation.targets[0] in self.known:
            return self._take_on_known(operation)
        if operation.name == "swap" and self.known.keys() >= set(operation.targets):
            first, second = operation.targets
            self.known[first], self.known[second] = self.known[second], self.known[first]
        else:
            self.release(operation.qubits)
            self.done.append(operation)
        return []

    def release(self, qubits: Sequence[int]) -> None:
        """Make the states of these qubits, and stop following them."""
        states = [(preparing(self.known.pop(q)), q) for q in qubits if q in self.known]
        gates, phase = one_qubit_operations(states)
        self.done += gates
        self.phases.append(phase)

    def _bit(self, qubit: int) -> int | None:
        sizes = np.abs(self.known.get(qubit, (1, 1)))
        return int(sizes.argmax()) if sizes.min() < NEGLIGIBLE else None

    def _take_on_known(self, operation: Operation) -> Sequence[Operation]:
        (target,), controls = operation.targets, operation.qubits[:-1]
        before = self.known[target]
        after = operation.gate.to_matrix() @ before
        if not controls:
            self.known[target] = after
            return []
        # In a basis that starts with the target's state, only the gate's first column matters.
        basis = preparing(before)
        stays, leaves = basis.conj().T @ after
        flips = [Operation(X, (qubit,)) for qubit in operation.open_controls]
        if abs(leaves) < NEGLIGIBLE:
            return conjugated(flips, phase_under(cmath.phase(stays), controls))
        turn = _from_zero(stays, leaves, controls, target)
        width = self.num_qubits
        if lowered_count(turn.operations, width) >= lowered_count([operation], width):
            self.release(operation.qubits)
            self.done.append(operation)
            return []
        self.release(controls)
        self.done += conjugated(flips, turn.operations)
        self.phases.append(turn.phase)
        self.release([target])
        return []


def _from_zero(stays: complex, leaves: complex, controls: tuple[int, ...], target: int) -> Fragment:
    """Where the controls are 1, take the target from 0 to (stays, leaves)."""
    if len(controls) > 2 or (len(controls) == 2 and abs(stays) >= NEGLIGIBLE):
        turn = MatrixGate(preparing(np.array([stays, leaves])))
        return Fragment([Operation(turn, (target,), controls=controls)])
    # One flip, between rotations, is a reflection. The loose Toffoli is exact on a target at 0.
    tilt = math.atan2(abs(stays), abs(leaves))
    common = cmath.phase(stays) if abs(stays) >= NEGLIGIBLE else 0.0
    flip = conjugated([Operation(Gate("ry", (tilt,)), (target,))], loose_flip(controls, target))
    last = phase_under(cmath.phase(leaves) - common, (target,))
    return Fragment(flip + last + phase_under(common, controls))


def _given_bits(operation: Operation, bits: dict[int, int]) -> list[Operation]:
    """The operation, without the controls and selectors whose values are known."""
    if any(bits.get(q) == 0 for q in operation.controls) or any(
        bits.get(q) == 1 for q in operation.open_controls
    ):
        return []
    gate, targets = _selected(operation.gate, operation.targets, bits)
    controls = [qubit for qubit in operation.controls if qubit not in bits]
    open_controls = [qubit for qubit in operation.open_controls if qubit not in bits]
    return [Operation(gate, targets, controls=controls, open_controls=open_controls)]


def _selected(
    gate: AnyGate, targets: tuple[int, ...], bits: dict[int, int]
) -> tuple[AnyGate, tuple[int, ...]]:
    if not isinstance(gate, Multiplexor | MultiplexedRotation):
        return gate, targets
    target, *selectors = targets
    cases = np.arange(1 << len(selectors)).reshape((2,) * len(selectors))
    cases = cases[(*(bits.get(qubit, slice(None)) for qubit in selectors[::-1]), ...)].ravel()
    left = (target, *(qubit for qubit in selectors if qubit not in bits))
    if isinstance(gate, Multiplexor):
        return Multiplexor(gate.matrices[cases]), left
    return MultiplexedRotation(gate.axis, gate.angles[cases]), left
