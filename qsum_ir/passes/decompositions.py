"""One step of lowering: an operation in terms of simpler ones, with exactly the same matrix."""

import cmath
import math
from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np

from qsum_ir.ir.fragment import Fragment, placed
from qsum_ir.ir.gate_table import TO_Z, Array
from qsum_ir.ir.gates import (
    NEGLIGIBLE,
    AnyGate,
    Gate,
    MatrixGate,
    MultiplexedRotation,
    Multiplexor,
    diagonalized,
    eigenbasis,
    wrapped,
)
from qsum_ir.ir.operation import Operation, X, Z, cx, is_bound, single
from qsum_ir.synthesis.unitaries.multi_controlled import conjugated, controlled_phase, controlled_rz
from qsum_ir.synthesis.unitaries.multiplexors import decompose_multiplexor, diagonal_turns
from qsum_ir.synthesis.unitaries.one_qubit import one_qubit_operations
from qsum_ir.synthesis.unitaries.shannon import matrix_circuit, polished


@attrs.frozen
class Room:
    """What lowering may use: the circuit's qubits, clean ones above them, and some operations."""

    num_qubits: int
    ancillas: int
    accepts: Callable[[Operation], bool]

    def clean_for(self, operation: Operation) -> tuple[int, ...]:
        usable = min(self.ancillas, len(operation.qubits))
        return tuple(range(self.num_qubits, self.num_qubits + usable))

    def idle_near(self, operation: Operation) -> tuple[int, ...]:
        """At least as many qubits to borrow as the operation could use, the nearest first."""
        reach, centre = 2 * len(operation.qubits), operation.targets[0]
        near = range(max(0, centre - reach), min(self.num_qubits, centre + reach + 1))
        idle = set(near).difference(operation.qubits)
        return tuple(sorted(idle, key=lambda qubit: (abs(qubit - centre), qubit)))


def is_elementary(operation: Operation) -> bool:
    """Whether this is a named one-qubit gate, CX or CZ."""
    gate, controls = operation.gate, operation.controls
    if operation.open_controls or len(operation.targets) > 1 or not isinstance(gate, Gate):
        return False
    return not controls or (len(controls) == 1 and gate.name in ("x", "z"))


def expand(operation: Operation, room: Room) -> Fragment:
    """Any operation that is not elementary, one step nearer to being so."""
    if operation.open_controls:
        flips = [single("x", qubit) for qubit in operation.open_controls]
        controls = operation.controls + operation.open_controls
        return Fragment(
            conjugated(flips, [Operation(operation.gate, operation.targets, controls=controls)])
        )
    if len(operation.targets) == 1:
        return _one_target(operation, room)
    return _RULES[type(operation.gate)](operation)


def _one_target(operation: Operation, room: Room) -> Fragment:
    gate, controls, (target,) = operation.gate, operation.controls, operation.targets
    if not controls:
        return Fragment(*one_qubit_operations([(gate.to_matrix(), target)]))
    if not is_bound(operation):
        return _unbound(operation)
    spare = {"clean": room.clean_for(operation), "borrowed": room.idle_near(operation)}
    match gate:
        case Gate("x"):
            sign = controlled_phase(math.pi, operation.qubits, **spare)
            return Fragment(conjugated([single("h", target)], sign))
        case Gate("z") if room.accepts(flip := attrs.evolve(operation, gate=X)):
            return Fragment(conjugated([single("h", target)], [flip]))
        case Gate("z" | "p"):
            angle = cmath.phase(gate.to_matrix()[1, 1])
            return Fragment(controlled_phase(angle, operation.qubits, **spare))
        case Gate("rz", (angle,)) if _is_proper_turn(angle, controls):
            return Fragment(controlled_rz(angle, controls, target, **spare))
        case Gate("ry", (angle,)) if len(controls) == 1 and _is_proper_turn(angle, controls):
            # The general form would do, but this one keeps a real circuit real.
            half = single("ry", target, angle / 2)
            return Fragment([half, *conjugated([cx(controls[0], target)], [half.inverse()])])
    basis, first, second = diagonalized(gate.to_matrix())
    if abs(second) < NEGLIGIBLE <= abs(first):
        basis, first, second = basis[:, ::-1], second, first
    change, _ = one_qubit_operations([(basis.conj().T, target)])
    return Fragment(conjugated(change, _two_phases(first, second, controls, target)))


def _unbound(operation: Operation) -> Fragment:
    """A controlled gate whose angles are not known, by rules that are linear in them."""
    gate, controls, (target,) = operation.gate, operation.controls, operation.targets
    assert isinstance(gate, Gate)
    reverse = Operation(Z if gate.name == "rx" else X, (target,), controls=controls)
    if gate.name == "u":
        theta, phi, lam = gate.angles
        before = [("rz", (lam - phi) / 2)]
        between = [("rz", -(phi + lam) / 2), ("ry", -theta / 2)]
        after, phase = [("ry", theta / 2), ("rz", phi)], (phi + lam) / 2
    else:
        name, half = "rz" if gate.name == "p" else gate.name, gate.angles[0] / 2
        before, between, after = [(name, half)], [(name, -half)], []
        phase = half if gate.name == "p" else 0.0
    first, second, third = (
        [single(name, target, angle) for name, angle in turns if angle]
        for turns in (before, between, after)
    )
    shift = [Operation(Gate("p", (phase,)), controls[-1:], controls=controls[:-1])] if phase else []
    return Fragment([*first, reverse, *second, reverse, *third, *shift])


def _is_proper_turn(angle: float, controls: Sequence[int]) -> bool:
    """Whether a controlled rotation is more than a sign, or a reflection under one control."""
    sine = math.sin(angle if len(controls) == 1 else angle / 2)
    return abs(sine) > NEGLIGIBLE


def _two_phases(
    first: float, second: float, controls: tuple[int, ...], target: int
) -> list[Operation]:
    """diag(exp(i first), exp(i second)) under controls."""
    gap = wrapped(second - first)
    if abs(wrapped(first + gap / 2)) > math.pi - NEGLIGIBLE:
        gap -= math.copysign(math.tau, gap)  # The rotation can carry a sign itself.
    # The very angle that is emitted is tested, or rounding could send it back here for ever.
    if abs(first) < NEGLIGIBLE or not _is_proper_turn(gap, controls):
        return phase_under(gap, (*controls, target)) + phase_under(first, controls)
    turn = Operation(Gate("rz", (gap,)), (target,), controls=controls)
    return [turn, *phase_under(first + gap / 2, controls)]


def phase_under(angle: float, controls: tuple[int, ...]) -> list[Operation]:
    """The factor exp(i angle) where all controls are 1, as one operation or none."""
    angle = wrapped(angle)
    if abs(angle) < NEGLIGIBLE:
        return []
    gate = Z if abs(angle) > math.pi - NEGLIGIBLE else Gate("p", (angle,))
    return [Operation(gate, controls[-1:], controls=controls[:-1])]


def _named_pair(operation: Operation) -> Fragment:
    """A swap, or a rotation about XX, YY or ZZ. Only the middle gate needs the controls."""
    gate, controls, (first, second) = operation.gate, operation.controls, operation.targets
    assert isinstance(gate, Gate)
    if gate.name == "swap":
        flip = Operation(X, (second,), controls=(*controls, first))
        return Fragment(conjugated([cx(second, first)], [flip]))
    if not controls and is_bound(operation) and abs(math.sin(2 * gate.angles[0])) < NEGLIGIBLE:
        return placed(matrix_circuit(gate.to_matrix()), operation.targets)
    change = [single(name, qubit) for name in TO_Z[gate.name[1]] for qubit in operation.targets]
    turn = Operation(Gate("rz", gate.angles), (second,), controls=controls)
    return Fragment(conjugated([*change, cx(first, second)], [turn]))


def _multiplexed_rotation(operation: Operation) -> Fragment:
    gate, controls, targets = operation.gate, operation.controls, operation.targets
    assert isinstance(gate, MultiplexedRotation)
    if not controls:
        return _multiplexed(gate, targets)
    if len(controls) == 1 or len(operation.qubits) <= 5:
        angles = np.pad(gate.angles, ((len(gate.angles) << len(controls)) - len(gate.angles), 0))
        return Fragment([Operation(MultiplexedRotation(gate.axis, angles), targets + controls)])
    # Two half rotations cancel, unless the controls reverse one of them.
    half = Operation(MultiplexedRotation(gate.axis, gate.angles / 2), targets)
    reverse = Operation(Z if gate.axis == "x" else X, targets[:1], controls=controls)
    return Fragment([half, reverse, half.inverse(), reverse])


def _multiplexor(operation: Operation) -> Fragment:
    gate, controls, targets = operation.gate, operation.controls, operation.targets
    assert isinstance(gate, Multiplexor)
    if not controls:
        return _multiplexed(gate, targets)
    if len(controls) == 1:
        idle = np.broadcast_to(np.eye(2), gate.matrices.shape)
        return Fragment([Operation(Multiplexor([*idle, *gate.matrices]), targets + controls)])
    bases, *phases = zip(*map(diagonalized, gate.matrices), strict=True)
    change = Operation(Multiplexor(bases).inverse(), targets)
    return Fragment(
        conjugated([change], _diagonal(np.transpose(phases).ravel(), operation).operations)
    )


def _multiplexed(gate: Multiplexor | MultiplexedRotation, targets: tuple[int, ...]) -> Fragment:
    circuit = decompose_multiplexor(gate, targets)
    return Fragment(circuit.operations, circuit.global_phase)


def _matrix(operation: Operation) -> Fragment:
    matrix, targets = polished(operation.gate.to_matrix()), operation.targets
    if len(operation.qubits) > 2:
        for position in range(len(targets)):
            if simpler := _without_target(matrix, operation, position):
                return Fragment(simpler)
        if np.abs(matrix - np.diag(np.diagonal(matrix))).max() < NEGLIGIBLE:
            return _diagonal(np.angle(np.diagonal(matrix)), operation)
    if not operation.controls:
        return placed(matrix_circuit(matrix), targets)
    basis, phases = eigenbasis(matrix)
    change = Operation(MatrixGate(basis.conj().T), targets)
    return Fragment(conjugated([change], _diagonal(phases, operation).operations))


def _without_target(matrix: Array, operation: Operation, position: int) -> list[Operation]:
    """Smaller matrices, if this target is really a control or has a gate to itself; else none."""
    targets, controls = operation.targets, operation.controls
    qubit, others = targets[position], targets[:position] + targets[position + 1 :]
    half = len(matrix) // 2
    split = matrix.reshape((half >> position, 2, 1 << position) * 2)
    blocks = split.transpose(1, 4, 0, 2, 3, 5).reshape(4, half, half)
    if np.abs(blocks[0] - np.eye(half)).max() < NEGLIGIBLE:
        return [Operation(MatrixGate(blocks[3]), others, controls=(*controls, qubit))]
    if np.abs(blocks[3] - np.eye(half)).max() < NEGLIGIBLE:
        return [Operation(MatrixGate(blocks[0]), others, controls=controls, open_controls=(qubit,))]
    rest = max(blocks, key=np.linalg.norm)
    rest = rest * math.sqrt(half) / np.linalg.norm(rest)
    own = np.tensordot(blocks, rest.conj()) / half
    if np.abs(blocks - own[:, None, None] * rest).max() >= NEGLIGIBLE:
        return []
    return [
        Operation(MatrixGate(own.reshape(2, 2)), (qubit,), controls=controls),
        Operation(MatrixGate(rest), others, controls=controls),
    ]


def _diagonal(phases: Array, operation: Operation) -> Fragment:
    """The diagonal with these phases, on the operation's targets and under its controls."""
    targets, controls = operation.targets, operation.controls
    angles, phase = diagonal_turns(phases)
    turns = [
        Operation(MultiplexedRotation("z", gaps), targets[lowest:], controls=controls)
        for lowest, gaps in enumerate(angles)
    ]
    return Fragment(turns + phase_under(phase, controls)) if controls else Fragment(turns, phase)


_RULES: Mapping[type[AnyGate], Callable[[Operation], Fragment]] = {
    Gate: _named_pair,
    MatrixGate: _matrix,
    Multiplexor: _multiplexor,
    MultiplexedRotation: _multiplexed_rotation,
}
