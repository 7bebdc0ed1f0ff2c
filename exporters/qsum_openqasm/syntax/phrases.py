"""The parts of statements that have a grammar of their own: gate calls, types and pragmas.

Gate calls are nearly all of a long file, so they have a quick way. Braket's pragmas change what a
program means; other pragmas are only hints.
"""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsum_ir import InputError
from qsum_ir.plugins import Builder
from qsum_openqasm.syntax import expressions
from qsum_openqasm.syntax.expressions import Operand, parse_operand
from qsum_openqasm.syntax.statements import Call, ResultPragma, Statement, Type, Unitary
from qsum_openqasm.syntax.tokens import Cursor, Position
from qsum_openqasm.syntax.values import Expression

MODIFIERS = ("ctrl", "negctrl", "pow", "inv")

# A call with no modifier, comment or inner parenthesis: its name, its angles and its operands.
_PLAIN_CALL = re.compile(
    r"([A-Za-z]\w*+) *+(\((?:[-+*.,\w ]|/(?![/*]))*+\))? *+([A-Za-z$][\w$\[\], ]*+);", re.ASCII
)
_DECIMAL = r" ?-?[0-9]{1,20}\.[0-9]*+(?:e[-+]?[0-9]{1,2})?"
_DECIMALS = re.compile(rf"\((?:{_DECIMAL},)*{_DECIMAL}\)")

_MEMBER_TYPES = (*expressions.SCALAR_TYPES, "duration", "stretch")
CLASSICAL_TYPES = (*_MEMBER_TYPES, "array")

_BRAKET = re.compile(r"#?\s*pragma\s+braket\s+(noise|unitary|result|verbatim)\b\s*(\w*)")
_MATRIX = re.compile(r"\(\s*\[([^()]*)\]\s*\)")
_ROW = re.compile(r"\[([^\[\]]*)\]")


class CallParser:
    """Reads a plain call with one match, and each spelling of angles or operands only once."""

    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor
        self._known_angles: dict[str | None, tuple[Expression, ...]] = {None: ()}
        self._known_operands: dict[str, tuple[Operand, ...]] = {}

    def plain(self, position: Position) -> Call | None:
        """The call at the cursor; None, with the cursor unmoved, if it is not a plain one."""
        match = _PLAIN_CALL.match(self._cursor.text.content, position.offset)
        if match is None:
            return None
        name, angle_text, operand_text = match.groups()
        angles = self._known_angles.get(angle_text)
        if angles is None and _DECIMALS.fullmatch(angle_text):
            angles = tuple(map(float, angle_text[1:-1].split(",")))
        elif angles is None:
            self._cursor.seek(match.start(2))
            angles = self._known_angles[angle_text] = self._angles()
        if operand_text not in self._known_operands:
            self._cursor.seek(match.start(3))
            self._known_operands[operand_text] = self.operands()
        self._cursor.seek(match.end())
        return Call(position, name, angles, self._known_operands[operand_text])

    def general(self, position: Position) -> Call:
        modifiers = []
        while self._cursor.version == 3 and self._cursor.token in MODIFIERS:
            modifiers.append(self._modifier())
        name = self._cursor.name("a gate")
        return Call(position, name, self._angles(), self.operands(), tuple(modifiers))

    def operands(self) -> tuple[Operand, ...]:
        """The operands at the cursor, and the semicolon after them."""
        operands = self._cursor.listed(lambda: parse_operand(self._cursor), until=";")
        self._cursor.expect(";")
        return operands

    def _modifier(self) -> tuple[str, Expression]:
        cursor = self._cursor
        kind = cursor.take()
        argument: Expression = 1
        if kind == "inv":
            kind, argument = "pow", -1
        elif kind == "pow" or cursor.token == "(":
            cursor.expect("(")
            argument = expressions.parse(cursor)
            cursor.expect(")")
        cursor.expect("@")
        return kind, argument

    def _angles(self) -> tuple[Expression, ...]:
        cursor = self._cursor
        if not cursor.accept("("):
            return ()
        angles = cursor.listed(lambda: expressions.parse(cursor), until=")")
        cursor.expect(")")
        return angles


def own_name(cursor: Cursor) -> str:
    if cursor.token in expressions.PI or cursor.token.startswith("$"):
        cursor.fail("a name of your own")
    return cursor.name()


def parse_type(cursor: Cursor) -> Type:
    if not cursor.accept("array"):
        return _member_type(cursor)
    cursor.expect("[")
    member = _member_type(cursor)
    cursor.expect(",")
    dimensions = ()
    if cursor.accept("#"):  # `#dim = 2`: an argument that takes its sizes from the caller.
        cursor.expect("dim")
        cursor.expect("=")
        expressions.parse(cursor)
    elif not (dimensions := cursor.listed(lambda: expressions.parse(cursor), until="]")):
        cursor.fail("the array's size")
    cursor.expect("]")
    return Type(member.kind, member.width, dimensions)


def parse_argument(cursor: Cursor) -> tuple[str, Type]:
    """One of a subroutine's arguments, as it is declared."""
    if cursor.token in ("qreg", "creg"):
        kind = "qubit" if cursor.take() == "qreg" else "bit"
        return own_name(cursor), Type(kind, expressions.parse_width(cursor))
    if cursor.token in ("readonly", "mutable", "const"):
        cursor.take()
    is_quantum = cursor.accept("qubit")
    declared = Type("qubit", expressions.parse_width(cursor)) if is_quantum else parse_type(cursor)
    return own_name(cursor), declared


def is_verbatim(cursor: Cursor) -> bool:
    braket = _BRAKET.match(cursor.text.content, cursor.start)
    return braket is not None and braket[1] == "verbatim"


def parse_pragma(cursor: Cursor, position: Position) -> tuple[Statement, ...]:
    braket = _BRAKET.match(cursor.text.content, cursor.start)
    if braket is not None and braket[1] == "noise":
        Builder().refuse(braket[2], is_noise=True)
    if braket is not None and braket[1] == "unitary":
        cursor.seek(braket.end(1))
        return (Unitary(position, parse_matrix(cursor), parse_operands(cursor)),)
    cursor.accept("#")
    if cursor.token != "pragma":
        cursor.fail("'pragma'")
    cursor.skip_line()
    if braket is not None and braket[1] == "result":
        return (ResultPragma(position, braket[2], Position(cursor.text, braket.end())),)
    return ()


def parse_matrix(cursor: Cursor) -> NDArray[Any]:
    written = _MATRIX.match(cursor.text.content, cursor.start)
    if written is None:
        cursor.fail("a matrix, such as ([[0, -1im], [1im, 0]])")
    matrix = _matrix(written[1])
    cursor.seek(written.end())
    return matrix


def parse_operands(cursor: Cursor) -> tuple[Operand, ...]:
    operands = [parse_operand(cursor)]
    while cursor.accept(","):
        operands.append(parse_operand(cursor))
    return tuple(operands)


def _member_type(cursor: Cursor) -> Type:
    if cursor.token not in _MEMBER_TYPES:
        cursor.fail(f"a type ({', '.join(_MEMBER_TYPES)})")
    return Type(cursor.take(), expressions.parse_width(cursor))


def _matrix(text: str) -> NDArray[Any]:
    rows = _ROW.findall("".join(text.split()).replace("im", "j"))
    try:
        matrix = np.array([[complex(entry) for entry in row.split(",")] for row in rows])
    except ValueError:
        raise InputError(
            "The matrix cannot be read. Write rows of equal length, of numbers such as 0.6 + 0.8im."
        ) from None
    return matrix
