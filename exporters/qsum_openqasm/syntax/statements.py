"""The statements of a program, as they are written: no name in them is looked up yet."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import attrs
from numpy.typing import NDArray

from qsum_openqasm.syntax.expressions import Invocation, Operand, Subset
from qsum_openqasm.syntax.tokens import Position
from qsum_openqasm.syntax.values import Expression


@attrs.frozen
class Type:
    """A keyword and the width after it. An array has its members' type, and `dimensions`."""

    kind: str
    width: Expression | None = None
    dimensions: tuple[Expression, ...] | None = None


@attrs.frozen
class Statement:
    position: Position


Body: TypeAlias = tuple[Statement, ...]


@attrs.frozen
class Include(Statement):
    name: str
    version: int


@attrs.frozen
class RegisterDeclaration(Statement):
    """Qubits or bits. With no size it is a single one, which goes with a register of any size."""

    name: str
    size: Expression | None
    quantum: bool


@attrs.frozen
class Declaration(Statement):
    name: str
    type: Type
    value: Expression | None
    constant: bool = False


@attrs.frozen
class Input(Statement):
    name: str
    type: Type


@attrs.frozen
class Assignment(Statement):
    target: Operand
    value: Expression


@attrs.frozen
class Alias(Statement):
    name: str
    parts: tuple[Operand, ...]


@attrs.frozen
class GateDefinition(Statement):
    """A gate's definition. An opaque gate has no body."""

    name: str
    parameters: tuple[str, ...]
    qubits: tuple[str, ...]
    body: Body | None


@attrs.frozen
class Subroutine(Statement):
    name: str
    arguments: tuple[tuple[str, Type], ...]
    result: Type | None
    body: Body


@attrs.frozen
class Call(Statement):
    """Each modifier is "ctrl", "negctrl" or "pow" with its argument, the outermost first."""

    name: str
    angles: tuple[Expression, ...]
    operands: tuple[Operand, ...]
    modifiers: tuple[tuple[str, Expression], ...] = ()


@attrs.frozen
class SubroutineCall(Statement):
    invocation: Invocation


@attrs.frozen
class Unitary(Statement):
    """Braket's matrix gate, whose first operand is the top bit."""

    matrix: NDArray[Any]
    operands: tuple[Operand, ...]


@attrs.frozen
class ResultPragma(Statement):
    """One of Braket's result types. What it asks for starts at `arguments`, and is not yet read."""

    name: str
    arguments: Position


@attrs.frozen
class Measurement(Statement):
    qubits: Operand
    bits: Operand | None


@attrs.frozen
class QubitReset(Statement):
    qubits: Operand


@attrs.frozen
class Directive(Statement):
    """`keyword` is "barrier", "delay" or "nop". With no operands, it is on all qubits."""

    keyword: str
    operands: tuple[Operand, ...]
    duration: Expression | None = None


@attrs.frozen
class Box(Statement):
    """A block with names of its own."""

    body: Body
    verbatim: bool = False
    timed: bool = False


@attrs.frozen
class ForLoop(Statement):
    """`turns` is a range, a set, or an array or bits. `words` are all those in the body's text."""

    variable: str
    turns: Subset | Operand
    body: Body
    words: frozenset[str]
    type: Type | None


@attrs.frozen
class WhileLoop(Statement):
    condition: Expression
    body: Body


@attrs.frozen
class Branch(Statement):
    """An if with its else-ifs, or a switch. The body of the first case that holds runs."""

    cases: tuple[tuple[Expression, Body], ...]
    otherwise: Body = ()


@attrs.frozen
class Jump(Statement):
    """`keyword` is "break", "continue", "return" or "end"."""

    keyword: str
    value: Expression | None = None


def walk(body: Iterable[Statement]) -> Iterator[Statement]:
    """The statements of `body`, and those of the blocks in it."""
    for statement in body:
        yield statement
        if isinstance(statement, Box | ForLoop | WhileLoop):
            yield from walk(statement.body)
        elif isinstance(statement, Branch):
            for _, inner in statement.cases:
                yield from walk(inner)
            yield from walk(statement.otherwise)
