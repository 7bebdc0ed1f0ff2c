"""Circuits in the making: one-qubit matrices between CZ or CX, merged when they become gates."""

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.operation import Operation, single

NEGLIGIBLE = 1e-14
"""A rotation by less than this angle is rounding error, and is left out."""


class Turn(NamedTuple):
    """A 2 by 2 unitary of determinant 1, on one qubit."""

    qubit: int
    matrix: Array


Step: TypeAlias = Turn | Operation
"""An operation here is a CZ or a CX, and so its own inverse."""


def to_zero(state: Array) -> Array:
    """The turn that takes a one-qubit state to a positive multiple of |0>."""
    a, b = state.tolist()
    norm = math.hypot(abs(a), abs(b))
    a, b = a / norm, b / norm
    return np.array([[a.conjugate(), b.conjugate()], [-b, a]])


def undone(steps: Sequence[Step]) -> list[Step]:
    return [
        Turn(step.qubit, step.matrix.conj().T) if isinstance(step, Turn) else step
        for step in reversed(steps)
    ]


def assemble(num_qubits: int, steps: Iterable[Step], phase: float = 0.0) -> Circuit:
    """`exp(i phase)` times the steps, with one gate for each run of turns. Real turns give RY."""
    operations: list[Operation] = []
    phases = [phase]
    waiting: dict[int, Array] = {}

    def release(qubit: int) -> None:
        a, b = waiting.pop(qubit)[:, 0].tolist()
        if abs(a - 1) + abs(b) < NEGLIGIBLE:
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
