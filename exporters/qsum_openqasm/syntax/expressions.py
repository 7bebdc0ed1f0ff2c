"""Arithmetic in angles, indices and bounds. Whatever is constant is folded as it is read."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import attrs

from qsum_ir.errors import InputError, LimitError
from qsum_ir.support.checks import did_you_mean, shown
from qsum_openqasm.syntax.tokens import Cursor

MAX_TERMS = 200
PI = ("pi", "π")
NUMBER_TYPES = ("int", "uint", "float", "angle")
# Version 2 lacks these, so a program may use their names for its own values.
CONSTANTS = {"tau": math.tau, "τ": math.tau, "euler": math.e, "ℇ": math.e}

_EXACT_BITS = 64  # Larger integers become floats, so that no arithmetic is slow.
_BINDING = {"<<": 1, ">>": 1, "+": 2, "-": 2, "*": 3, "/": 3, "%": 3, "**": 5, "^": 5}
_SIGN_BINDING = 4


@attrs.frozen
class Formula:
    """An operator or function of arguments that are not all known yet."""

    symbol: str
    arguments: tuple["Expression", ...]
    terms: int


# A string is the name of a constant, a loop variable or a gate's parameter.
Expression: TypeAlias = int | float | str | Formula
Values: TypeAlias = Mapping[str, Expression]


def _power(base: float, exponent: float) -> float:
    exact = isinstance(base, int) and isinstance(exponent, int) and 0 <= exponent <= _EXACT_BITS
    return base**exponent if exact else math.pow(base, exponent)


def _quotient(top: float, bottom: float) -> float:
    if isinstance(top, int) and isinstance(bottom, int):
        return abs(top) // abs(bottom) * (1 if top * bottom > 0 else -1)
    return top / bottom


_FUNCTIONS: Mapping[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "sqrt", "floor")},
    **dict.fromkeys(("arcsin", "asin"), math.asin),
    **dict.fromkeys(("arccos", "acos"), math.acos),
    **dict.fromkeys(("arctan", "atan"), math.atan),
    **dict.fromkeys(("ln", "log"), math.log),
    **dict.fromkeys(("int", "uint"), int),
    "float": float,
    "angle": lambda value: value % math.tau,
    "ceiling": math.ceil,
    "mod": operator.mod,
    "pow": _power,
}
_OPERATIONS: Mapping[str, Callable[..., Any]] = {
    **_FUNCTIONS,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": _quotient,
    "%": operator.mod,
    "**": _power,
    "^": _power,
    "<<": lambda value, places: value << min(places, 2048),  # Enough to overflow any float.
    ">>": operator.rshift,
    "negative": operator.neg,
}


def parse(cursor: Cursor, *, whole: bool = False, above: int = 0) -> Expression:
    """The expression at the cursor. Where a `whole` number is due, 7 / 2 is 3."""
    left = _operand(cursor, whole)
    while (binding := _BINDING.get(cursor.token, 0)) > above:
        if cursor.token == "^" and cursor.version == 3:
            raise InputError("In OpenQASM 3, ^ is exclusive or, which is not read. A power is **.")
        symbol = cursor.take()
        if binding > _SIGN_BINDING:  # Powers group from the right.
            with cursor.nested():
                right = parse(cursor, whole=whole, above=binding - 1)
        else:
            right = parse(cursor, whole=whole, above=binding)
        left = combined("//" if whole and symbol == "/" else symbol, left, right)
    return left


def combined(symbol: str, *arguments: Expression) -> Expression:
    """The value of an operator or function, or its formula while an argument is unknown."""
    if {str, Formula}.isdisjoint(map(type, arguments)):
        return _computed(symbol, arguments)
    terms = 1 + sum(argument.terms for argument in arguments if isinstance(argument, Formula))
    if terms > MAX_TERMS:
        raise LimitError(f"The expression is past the limit of {MAX_TERMS} operators. Shorten it.")
    return Formula(symbol, arguments, terms)


def substituted(expression: Expression, values: Values) -> Expression:
    """`expression` with each name replaced by its value. A parameter's value may be its name."""
    if isinstance(expression, Formula):
        arguments = [substituted(argument, values) for argument in expression.arguments]
        return combined(expression.symbol, *arguments)
    if not isinstance(expression, str):
        return expression
    if expression not in values:
        hint = did_you_mean(expression, [*values, "pi"])
        raise InputError(f"{shown(expression)} has no value.{hint} Declare it as a constant first.")
    return values[expression]


def number(expression: Expression, values: Values) -> float:
    if isinstance(expression, float):
        return expression
    value = substituted(expression, values)
    if isinstance(value, str | Formula):
        raise InputError("A constant is needed here, but this depends on the gate's parameters.")
    return value


def integer(expression: Expression, values: Values) -> int:
    value = number(expression, values)
    if value != int(value):
        raise InputError(f"A whole number is needed here, not {value}.")
    return int(value)


def names_in(expression: Expression | None) -> set[str]:
    if isinstance(expression, Formula):
        return set().union(*map(names_in, expression.arguments))
    return {expression} if isinstance(expression, str) else set()


def _operand(cursor: Cursor, whole: bool) -> Expression:
    if cursor.kind == "number":
        value = _literal(cursor.token)
        cursor.take()
        return value
    if cursor.kind == "name":
        name = cursor.take()
        if name in NUMBER_TYPES and cursor.accept("["):  # A cast's width, which is ignored.
            cursor.take()
            cursor.expect("]")
        if cursor.token == "(":
            return _function(cursor, name)
        return math.pi if name in PI else name
    with cursor.nested():
        if cursor.token in ("+", "-"):
            negative = cursor.take() == "-"
            signed = parse(cursor, whole=whole, above=_SIGN_BINDING)
            return combined("negative", signed) if negative else signed
        if not cursor.accept("("):
            cursor.fail("a number, a name or '('")
        inner = parse(cursor, whole=whole)
        cursor.expect(")")
        return inner


def _function(cursor: Cursor, name: str) -> Expression:
    if name not in _FUNCTIONS:
        raise InputError(
            f"Unknown function {shown(name)}.{did_you_mean(name, _FUNCTIONS)} "
            f"Choose from: {', '.join(sorted(_FUNCTIONS))}."
        )
    with cursor.nested():
        cursor.expect("(")
        arguments = cursor.listed(lambda: parse(cursor), until=")")
    expected = 2 if name in ("mod", "pow") else 1
    if len(arguments) != expected:
        raise InputError(f"{name} takes {expected} argument(s), not {len(arguments)}.")
    value = combined(name, *arguments)
    cursor.expect(")")
    return value


def _literal(token: str) -> float:
    try:
        if token[1:2].lower() in ("x", "b", "o"):
            return _bounded(int(token, 0))
        return _bounded(int(token) if token.replace("_", "").isdigit() else float(token))
    except (ValueError, OverflowError):
        raise InputError(f"{shown(token)} is not a number that a double can hold.") from None


def _computed(symbol: str, arguments: tuple[Expression, ...]) -> float:
    try:
        return _bounded(_OPERATIONS[symbol](*arguments))
    except (ArithmeticError, ValueError, TypeError):
        written = list(map(shown, arguments))
        call = (
            f"{symbol}({', '.join(written)})" if symbol.isalpha() else f" {symbol} ".join(written)
        )
        raise InputError(f"{call} has no finite real value. Check the expression.") from None


def _bounded(value: float) -> float:
    if not math.isfinite(value):
        raise OverflowError
    return float(value) if isinstance(value, int) and value.bit_length() > _EXACT_BITS else value
