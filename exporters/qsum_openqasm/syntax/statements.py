"""The statements of a program, as they are written: no name in them is looked up yet."""

from typing import TypeAlias

import attrs

from qsum_ir.ir.gate_table import Array
from qsum_openqasm.syntax.expressions import Expression
from qsum_openqasm.syntax.tokens import Position


@attrs.frozen
class Range:
    """`start:step:stop`, with both ends included. A slice may leave its ends open."""

    start: Expression | None
    step: Expression
    stop: Expression | None


# A tuple is a set in braces, in the order written.
Selection: TypeAlias = Range | tuple[Expression, ...]


@attrs.frozen
class Operand:
    """A register, and the indices in brackets after it."""

    name: str
    indices: tuple[Expression | Selection, ...] = ()


@attrs.frozen
class Statement:
    position: Position


@attrs.frozen
class Include(Statement):
    name: str
    version: int


@attrs.frozen
class Register(Statement):
    """Qubits or bits. With no size it is a single one, which goes with a register of any size."""

    name: str
    size: Expression | None
    quantum: bool


@attrs.frozen
class Constant(Statement):
    name: str
    value: Expression


@attrs.frozen
class Alias(Statement):
    name: str
    parts: tuple[Operand, ...]


@attrs.frozen
class Definition(Statement):
    """A gate's definition. An opaque gate has no body."""

    name: str
    parameters: tuple[str, ...]
    qubits: tuple[str, ...]
    body: tuple[Statement, ...] | None


@attrs.frozen
class Call(Statement):
    """Each modifier is "ctrl", "negctrl" or "pow" with its argument, the outermost first."""

    name: str
    angles: tuple[Expression, ...]
    operands: tuple[Operand, ...]
    modifiers: tuple[tuple[str, Expression], ...] = ()


@attrs.frozen
class Unitary(Statement):
    """Braket's matrix gate, whose first operand is the top bit."""

    matrix: Array
    operands: tuple[Operand, ...]


@attrs.frozen
class Measure(Statement):
    qubits: Operand
    bits: Operand | None


@attrs.frozen
class Reset(Statement):
    qubits: Operand


@attrs.frozen
class Barrier(Statement):
    """A barrier or a delay: nothing, once its operands are known to exist."""

    operands: tuple[Operand, ...]


@attrs.frozen
class Loop(Statement):
    variable: str
    turns: Selection
    body: tuple[Statement, ...]
