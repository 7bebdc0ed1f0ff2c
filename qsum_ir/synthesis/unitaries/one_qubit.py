"""One-qubit matrices as named gates, global phase included.

A circuit in the making is a list of drafts: matrices between CZ or CX, which `assemble` merges.
"""

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import NEGLIGIBLE, Gate, wrapped
from qsum_ir.ir.operation import Operation, single

_EIGHTH = math.pi / 4
# Gates with no angle, by their Euler angles in eighths of a turn.
_FIXED = {
    (0, 0, 1): "t",
    (0, 0, 2): "s",
    (0, 0, 4): "z",
    (0, 0, 6): "sdg",
    (0, 0, 7): "tdg",
    (2, 0, 4): "h",
    (2, 6, 2): "sx",
    (2, 2, 6): "sxdg",
    (4, 0, 4): "x",
    (4, 0, 0): "y",
}
# The phase by which u at those angles differs from the gate.
_FIXED_PHASES = {"sx": -_EIGHTH, "sxdg": _EIGHTH, "y": -2 * _EIGHTH}
# Rotations, by their phi and lambda in eighths of a turn, with the sign of their angle.
_ROTATIONS = {(0, 0): ("ry", 1), (4, 4): ("ry", -1), (6, 2): ("rx", 1), (2, 6): ("rx", -1)}

SMALLEST_TURN = 1e-14
"""A rotation by less than this angle is rounding error, and is left out."""


def euler_angles(matrix: Array) -> tuple[float, float, float, float]:
    """`theta`, `phi`, `lam` and `phase`, where the matrix is `exp(i phase) u(theta, phi, lam)`.

    Theta is in [0, pi]. Where only a sum or a difference of the next two matters, phi is 0.
    """
    (a, b), (c, d) = matrix.tolist()
    if abs(c) < NEGLIGIBLE:
        return 0.0, 0.0, cmath.phase(d / a), cmath.phase(a)
    if abs(a) < NEGLIGIBLE:
        return math.pi, 0.0, cmath.phase(-b / c), cmath.phase(c)
    # The phase of a small entry is noisy, so the two large ones must come out exactly.
    lam = cmath.phase(d / c if abs(a) > abs(c) else -b / a)
    return 2 * math.atan2(abs(c), abs(a)), cmath.phase(c / a), lam, cmath.phase(a)


def simplest_gate(matrix: Array) -> tuple[Gate | None, float]:
    """The plainest named gate, or none, and the phase that makes it equal to `matrix`."""
    theta, phi, lam, phase = euler_angles(matrix)
    eighths = _eighths(theta), _eighths(phi), _eighths(lam)
    if eighths == (0, 0, 0):
        return None, phase
    if name := _FIXED.get(eighths):
        return Gate(name), wrapped(phase + _FIXED_PHASES.get(name, 0.0))
    if theta == 0:
        return Gate("rz", (lam,)), wrapped(phase + lam / 2)
    if eighths[1:] in _ROTATIONS:
        name, sign = _ROTATIONS[eighths[1:]]
        return Gate(name, (sign * theta,)), phase
    return Gate("u", (theta, phi, lam)), phase


def one_qubit_operations(placed: Iterable[tuple[Array, int]]) -> tuple[list[Operation], float]:
    """At most one named gate for each matrix on its qubit, and the global phase of them all."""
    found = [(*simplest_gate(matrix), qubit) for matrix, qubit in placed]
    operations = [Operation(gate, (qubit,)) for gate, _, qubit in found if gate]
    return operations, sum(phase for _, phase, _ in found)


def preparing(state: Array) -> Array:
    """A unitary whose first column is this one-qubit state."""
    zero, one = state / np.linalg.norm(state)
    return np.array([[zero, -one.conjugate()], [one, zero.conjugate()]])


def _eighths(angle: float) -> int:
    """The angle in eighths of a turn, from 0 to 7, or -1 if it lies between them."""
    count = round(angle / _EIGHTH)
    return count % 8 if abs(angle - count * _EIGHTH) < NEGLIGIBLE else -1


class Turn(NamedTuple):
    """A 2 by 2 unitary of determinant 1, on one qubit."""

    qubit: int
    matrix: Array


Draft: TypeAlias = Turn | Operation
"""An operation here is a CZ or a CX, and so its own inverse."""


def to_zero(state: Array) -> Array:
    """The turn that takes a one-qubit state to a positive multiple of |0>."""
    a, b = state.tolist()
    norm = math.hypot(abs(a), abs(b))
    a, b = a / norm, b / norm
    return np.array([[a.conjugate(), b.conjugate()], [-b, a]])


def undone(steps: Sequence[Draft]) -> list[Draft]:
    return [
        Turn(step.qubit, step.matrix.conj().T) if isinstance(step, Turn) else step
        for step in reversed(steps)
    ]


def assemble(num_qubits: int, steps: Iterable[Draft], phase: float = 0.0) -> Circuit:
    """`exp(i phase)` times the steps, with one gate for each run of turns. Real turns give RY."""
    operations: list[Operation] = []
    phases = [phase]
    waiting: dict[int, Array] = {}

    def release(qubit: int) -> None:
        a, b = waiting.pop(qubit)[:, 0].tolist()
        if abs(a - 1) + abs(b) < SMALLEST_TURN:
            return
        if not a.imag and not b.imag:
            operations.append(single("ry", qubit, 2 * math.atan2(b.real, a.real)))
            return
        first, second = cmath.phase(a), cmath.phase(b)
        tilt = 2 * math.atan2(abs(b), abs(a))
        operations.append(single("u", qubit, tilt, second - first, -second - first))
        phases.append(first)

    for step in steps:
        if isinstance(step, Turn):
            qubit, matrix = step
            waiting[qubit] = matrix @ waiting[qubit] if qubit in waiting else matrix
        else:
            for qubit in step.qubits:
                if qubit in waiting:
                    release(qubit)
            operations.append(step)
    for qubit in sorted(waiting):
        release(qubit)
    return Circuit(num_qubits, operations, global_phase=math.fsum(phases))
