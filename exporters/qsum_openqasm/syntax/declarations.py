"""Reading types, and the names that are declared with them."""

from qsum_openqasm.syntax import expressions
from qsum_openqasm.syntax.statements import Type
from qsum_openqasm.syntax.tokens import Cursor

_MEMBER_TYPES = (*expressions.SCALAR_TYPES, "duration", "stretch")
CLASSICAL_TYPES = (*_MEMBER_TYPES, "array")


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


def _member_type(cursor: Cursor) -> Type:
    if cursor.token not in _MEMBER_TYPES:
        cursor.fail(f"a type ({', '.join(_MEMBER_TYPES)})")
    return Type(cursor.take(), expressions.parse_width(cursor))
