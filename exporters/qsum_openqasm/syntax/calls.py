"""Reading gate calls, which are nearly all of a long file."""

import re

from qsum_openqasm.syntax import expressions
from qsum_openqasm.syntax.expressions import Operand, parse_operand
from qsum_openqasm.syntax.statements import Call
from qsum_openqasm.syntax.tokens import Cursor, Position
from qsum_openqasm.syntax.values import Expression

MODIFIERS = ("ctrl", "negctrl", "pow", "inv")

# A call with no modifier, comment or inner parenthesis: its name, its angles and its operands.
_PLAIN_CALL = re.compile(
    r"([A-Za-z]\w*+) *+(\((?:[-+*.,\w ]|/(?![/*]))*+\))? *+([A-Za-z$][\w$\[\], ]*+);", re.ASCII
)
_DECIMAL = r" ?-?[0-9]{1,20}\.[0-9]*+(?:e[-+]?[0-9]{1,2})?"
_DECIMALS = re.compile(rf"\((?:{_DECIMAL},)*{_DECIMAL}\)")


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
