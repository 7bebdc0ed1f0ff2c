"""Reading expressions, and the indices and slices in them. What is constant is folded at once."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import attrs

from qsum_ir import InputError
from qsum_ir.plugins import did_you_mean, shown
from qsum_openqasm.syntax.tokens import Cursor
from qsum_openqasm.syntax.values import (
    FUNCTIONS,
    SECONDS,
    Duration,
    Expression,
    Unevaluated,
    Unknown,
    Unsettled,
    Word,
    combined,
    deferred,
    finite,
    is_known,
    loss_in,
)

PI = ("pi", "π")
SCALAR_TYPES = ("int", "uint", "float", "angle", "bool", "bit")
# Version 2 lacks these, so a program may use their names for its own values.
CONSTANTS = {"tau": math.tau, "τ": math.tau, "euler": math.e, "ℇ": math.e}
CONSTANTS |= {"true": True, "false": False}

_LOOSEST_FIRST = ("||", "&&", "|", "^", "&", "== !=", "< <= > >=", "<< >>", "+ -", "* / %")
_BINDING = {symbol: k for k, row in enumerate(_LOOSEST_FIRST, 1) for symbol in row.split()}
_SIGN_BINDING = len(_LOOSEST_FIRST) + 1
_BINDING["**"] = _SIGN_BINDING + 1
_TO_WHOLE = ("int", "uint", "bit", "bool", "floor")
_NO_POWER = "In OpenQASM 3, ^ is exclusive or, which is unlikely to be meant here. A power is **."
_SIGNS = {"+": "", "-": "negative", "!": "!", "~": "~"}


@attrs.frozen
class Range:
    """`start:step:stop`, with both ends included. A slice may leave its ends open."""

    start: Expression | None
    step: Expression
    stop: Expression | None


# A tuple is a set in braces, in the order written.
Subset: TypeAlias = Range | tuple[Expression, ...]


@attrs.frozen
class Operand(Unknown):
    """A register or a variable, and the indices in brackets after it."""

    name: str
    indices: tuple[Expression | Subset, ...] = ()


@attrs.frozen
class Invocation(Unknown):
    """A call of a subroutine."""

    name: str
    arguments: tuple[Expression, ...]


Lookup: TypeAlias = Callable[[Any], Expression]
"""Gives what a name, an indexed name or a subroutine's call stands for."""


def parse(cursor: Cursor, *, above: int = 0) -> Expression:
    """The expression at the cursor, up to an operator that binds no tighter than `above`."""
    left = _primary(cursor)
    while True:
        symbol = "**" if cursor.token == "^" and cursor.version == 2 else cursor.token
        if (binding := _BINDING.get(symbol, 0)) <= above:
            return left
        if symbol == "^" and type(left) is int and left == 2:
            raise InputError(_NO_POWER)
        cursor.take()
        if symbol == "**":  # Powers group from the right.
            with cursor.nested():
                right = parse(cursor, above=binding - 1)
        else:
            right = parse(cursor, above=binding)
        if symbol == "/" and cursor.version == 2:
            symbol = "real /"
        # Only the linker knows whether this is part of an angle, where it would be a surprise.
        if symbol == "^" or loss_in(symbol, (left, right)):
            left = deferred(symbol, left, right)
        else:
            left = combined(symbol, left, right)


def parse_operand(cursor: Cursor) -> Operand:
    name = cursor.name("a register or a qubit")
    indices = []
    while cursor.accept("["):
        with cursor.nested():
            indices.append(parse_index(cursor))
            while cursor.accept(","):
                indices.append(parse_index(cursor))
        cursor.expect("]")
    return Operand(name, tuple(indices))


def parse_index(cursor: Cursor) -> Expression | Subset:
    """What stands between brackets: a number, a range, or a set in braces."""
    if cursor.token == "{":
        return parse_set(cursor)
    parts = [_bound(cursor)]
    while len(parts) < 3 and cursor.accept(":"):
        parts.append(_bound(cursor))
    if len(parts) > 1:
        step = parts[1] if len(parts) == 3 else None
        return Range(parts[0], 1 if step is None else step, parts[-1])
    if parts[0] is None:
        cursor.fail("an index")
    return parts[0]


def parse_set(cursor: Cursor) -> tuple[Expression, ...]:
    cursor.expect("{")
    members = cursor.listed(lambda: parse(cursor), until="}")
    cursor.expect("}")
    return members


def parse_value(cursor: Cursor) -> Expression:
    """An expression, an array in braces, or several joined by ++."""
    if cursor.accept("{"):
        with cursor.nested():
            members = cursor.listed(lambda: parse_value(cursor), until="}")
        cursor.expect("}")
        return Unevaluated("array", members)
    value = parse(cursor)
    while cursor.accept("++"):
        value = combined("++", value, parse(cursor))
    return value


def parse_width(cursor: Cursor) -> Expression | None:
    if not cursor.accept("["):
        return None
    with cursor.nested():
        width = parse(cursor)
    cursor.expect("]")
    return width


def substituted(
    expression: Expression,
    lookup: Lookup,
    warn: Callable[[str], None] | None = None,
    combine: Callable[..., Expression] = combined,
) -> Expression:
    """`expression` with each name replaced by its value. A parameter's value may be its name.

    Where a real number is due, `warn` is told what arithmetic on integers loses on the way.
    """
    if not isinstance(expression, Unevaluated):
        return lookup(expression) if isinstance(expression, str | Unknown) else expression
    symbol, arguments = expression.symbol, expression.arguments
    if symbol in ("&&", "||"):
        left = substituted(arguments[0], lookup)
        if is_known(left) and bool(left) == (symbol == "||"):  # The right side may have no value.
            return bool(left)
        return combined(symbol, left, substituted(arguments[1], lookup))
    warn = None if symbol in _TO_WHOLE else warn
    values = tuple([substituted(argument, lookup, warn, combine) for argument in arguments])
    if warn and symbol == "^" and not all(isinstance(x, Word | bool) for x in values):
        raise InputError(_NO_POWER)
    if warn and (loss := loss_in(symbol, values)):
        warn(loss)
    return combine(symbol, *values)


def leaves(expression: Expression | Subset | None) -> list[str | Unknown]:
    """The names and other unknowns in `expression`, those in indices and arguments included."""
    match expression:
        case Unevaluated(arguments=parts) | (tuple() as parts):
            return [leaf for part in parts for leaf in leaves(part)]
        case Range(start, step, stop):
            return [*leaves(start), *leaves(step), *leaves(stop)]
        case Operand(name, indices):
            return [name, *(leaf for index in indices for leaf in leaves(index))]
        case Invocation(_, arguments):
            return [expression, *leaves(arguments)]
    return [expression] if isinstance(expression, str | Unknown) else []


def calls_subroutine(expression: Expression | Subset | None) -> bool:
    return any(isinstance(leaf, Invocation) for leaf in leaves(expression))


def source_of(unknown: Expression) -> str:
    """Why a value is not known, for messages."""
    if isinstance(unknown, Unsettled):
        return f"{shown(unknown.name)}, which is assigned under a condition on measured bits"
    are_names = all(isinstance(leaf, str) for leaf in leaves(unknown))
    return "the gate's parameters" if are_names else "a measurement"


def _bound(cursor: Cursor) -> Expression | None:
    return None if cursor.token in (":", "]") else parse(cursor)


def _primary(cursor: Cursor) -> Expression:
    if cursor.kind == "number":
        value = _literal(cursor.token)
        cursor.take()
        is_time = cursor.version == 3 and (cursor.token in SECONDS or cursor.token == "dt")
        return Duration(value, cursor.take()) if is_time else value
    if cursor.kind == "name":
        return _named(cursor)
    if cursor.kind == "string":
        digits = cursor.token[1:-1].replace("_", "")
        if not digits or digits.strip("01"):
            cursor.fail("a string of 0s and 1s")
        cursor.take()
        return Word(int(digits, 2), len(digits))
    with cursor.nested():
        if cursor.token in _SIGNS:
            symbol = _SIGNS[cursor.take()]
            signed = parse(cursor, above=_SIGN_BINDING)
            return combined(symbol, signed) if symbol else signed
        if not cursor.accept("("):
            cursor.fail("a number, a name or '('")
        inner = parse(cursor)
        cursor.expect(")")
        return inner


def _named(cursor: Cursor) -> Expression:
    start, name = cursor.start, cursor.take()
    if name in SCALAR_TYPES and cursor.token in ("[", "("):
        width = parse_width(cursor)
        with cursor.nested():
            cursor.expect("(")
            value = parse(cursor)
        cursor.expect(")")
        return combined(name, value) if width is None else combined(name, value, width)
    if cursor.token == "[":
        cursor.seek(start)
        return parse_operand(cursor)
    if cursor.token != "(":
        return math.pi if name in PI else name
    if name == "durationof":
        cursor.skip_brackets("(", ")")
        return Duration(0, "stretch")
    return _invocation(cursor, name) if name in cursor.subroutines else _function(cursor, name)


def _invocation(cursor: Cursor, name: str) -> Invocation:
    with cursor.nested():
        cursor.expect("(")
        arguments = cursor.listed(lambda: parse_value(cursor), until=")")
    cursor.expect(")")
    return Invocation(name, arguments)


def _function(cursor: Cursor, name: str) -> Expression:
    if name not in FUNCTIONS:
        known = [*FUNCTIONS, *cursor.subroutines]
        raise InputError(
            f"Unknown function {shown(name)}.{did_you_mean(name, known)} "
            f"Define it first, or choose from: {', '.join(sorted(FUNCTIONS))}."
        )
    with cursor.nested():
        cursor.expect("(")
        arguments = cursor.listed(lambda: parse(cursor), until=")")
    expected = 2 if name in ("mod", "pow", "rotl", "rotr") else 1
    if len(arguments) != expected and (name, len(arguments)) != ("sizeof", 2):
        raise InputError(f"{name} takes {expected} argument(s), not {len(arguments)}.")
    value = combined(name, *arguments)
    cursor.expect(")")
    return value


def _literal(token: str) -> float:
    try:
        if token[1:2].lower() in ("x", "b", "o"):
            return finite(int(token, 0))
        return finite(int(token) if token.replace("_", "").isdigit() else float(token))
    except (ValueError, OverflowError):
        raise InputError(f"{shown(token)} is not a number that a double can hold.") from None
