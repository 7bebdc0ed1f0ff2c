"""The gates that move one qubit from a known state to another, where a control is 0."""

from collections.abc import Sequence

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import Gate, MatrixGate
from qsum_ir.ir.operation import Operation, cx
from qsum_ir.passes.cheap_control.stages import Stage
from qsum_ir.synthesis.unitaries.one_qubit import NEGLIGIBLE, preparing

_X, _H = Gate("x").to_matrix(), Gate("h").to_matrix()


@attrs.define(eq=False)
class Steer:
    """`after` may be settled late, once a later stage shows which state it needs."""

    qubit: int
    before: Array
    after: Array
    crosses: bool
    """Whether the control also changes places with the qubit, for one more CX."""


def is_same_state(one: Array, other: Array) -> bool:
    """Whether two states of a qubit differ by a phase only."""
    return bool(abs(one[0] * other[1] - one[1] * other[0]) < NEGLIGIBLE)


def lay_out(steps: Sequence[Stage | Steer], gap: int) -> tuple[list[Operation], complex]:
    """The operations, for a control that starts above `gap` qubits, and the phase of the steers."""
    operations: list[Operation] = []
    phase = 1 + 0j
    for step in steps:
        if isinstance(step, Stage):
            places = {qubit: qubit + (qubit >= gap) for qubit in step.qubits}
            operations += step.placed(places, control=gap)
            continue
        # The reflection about the state halfway between the two exchanges them.
        overlap = np.vdot(step.after, step.before)
        turn = overlap / abs(overlap) if abs(overlap) > NEGLIGIBLE else 1.0
        from_x = preparing(step.before + turn * step.after) @ _H
        phase *= turn
        place = step.qubit + (step.qubit >= gap)
        operations.append(Operation(MatrixGate(from_x.conj().T), [place]))
        if step.crosses:
            operations.append(cx(place, gap))
        operations.append(cx(gap, place))
        if step.crosses:
            place, gap = gap, place
        operations.append(Operation(MatrixGate(from_x @ _X), [place]))
    return operations, phase
