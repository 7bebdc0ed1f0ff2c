"""The values that expressions have, and arithmetic on them. What is not yet known is a formula."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import attrs

from qsum_ir import InputError, LimitError, plugins
from qsum_ir.plugins import shown

MAX_TERMS = 200
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}
RELATIONS = {"==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le}
RELATIONS |= {">": operator.gt, ">=": operator.ge}

_EXACT_BITS = 64  # Larger results become floats, so that no arithmetic is slow.
_LONGEST_ARRAY = 1_000_000

Expression: TypeAlias = Any
"""A number or one of the classes here; a name, as a string; or an expression of parameters."""


class Unknown:
    """What must be looked up, or is known only when the program runs."""

    __slots__ = ()


@attrs.frozen
class Unsettled(Unknown):
    """The value of `name`, which depends on the way that measurements took."""

    name: str


@attrs.frozen
class Formula:
    """An operator or function of arguments that are not all known yet."""

    symbol: str
    arguments: tuple[Expression, ...]
    terms: int


@attrs.frozen
class Word:
    """`width` bits, of which bit 0 is the lowest of `value`."""

    value: int
    width: int

    def __bool__(self) -> bool:
        return bool(self.value)

    def members(self) -> list["Word"]:
        return [Word(self.value >> place & 1, 1) for place in range(self.width)]


@attrs.frozen
class Array:
    members: tuple[Expression, ...] = attrs.field(repr=False)


@attrs.frozen
class Duration:
    """The unit is one of `SECONDS`, "dt", or "stretch" where only a scheduler knows the length."""

    value: Any
    """A number, or an expression of inputs."""
    unit: str


def is_known(value: Expression) -> bool:
    return not isinstance(value, str | Formula | Unknown | plugins.Expression)


def plain(value: Expression) -> Expression:
    """Bits as the number that they spell; any other value as it is."""
    return value.value if isinstance(value, Word) else value


def combined(symbol: str, *arguments: Expression) -> Expression:
    """The value of an operator or function, or its formula while an argument is unknown."""
    if symbol == "array":
        return Array(arguments)
    if all(map(is_known, arguments)):
        return _computed(symbol, arguments)
    for argument in arguments:
        if isinstance(argument, Unsettled):
            return argument
    if not any(isinstance(argument, str | Formula | Unknown) for argument in arguments):
        is_timed = Duration in map(type, arguments)
        return (_computed if is_timed else _of_parameters)(symbol, arguments)
    terms = 1 + sum(argument.terms for argument in arguments if isinstance(argument, Formula))
    if terms > MAX_TERMS:
        raise LimitError(f"The expression is past the limit of {MAX_TERMS} operators. Shorten it.")
    return Formula(symbol, arguments, terms - (symbol == "bits"))


def finite(value: float) -> float:
    if not math.isfinite(value):
        raise OverflowError
    return value


def _power(base: float, exponent: float) -> float:
    exact = isinstance(base, int) and isinstance(exponent, int) and 0 <= exponent <= _EXACT_BITS
    return base**exponent if exact else math.pow(base, exponent)


def _quotient(top: float, bottom: float) -> float:
    if isinstance(top, int) and isinstance(bottom, int):
        return abs(top) // abs(bottom) * (1 if top * bottom > 0 else -1)
    return top / bottom


def _word(value: int, width: int) -> Word:
    if not 0 < width <= _LONGEST_ARRAY:
        raise ValueError
    return Word(value & (1 << width) - 1, width)


def _signed(value: Any, width: int = 0) -> int:
    is_negative = isinstance(value, Word) and 1 < value.width == width and value.value >> width - 1
    return value.value - (1 << width) if is_negative else int(plain(value))


def _rotated(word: Word, places: int) -> Word:
    places %= word.width
    return _word(word.value << places | word.value >> word.width - places, word.width)


def _size(array: Any, dimension: int = 0) -> int:
    for _ in range(dimension):
        array = array.members[0]
    return array.width if isinstance(array, Word) else len(array.members)


def _joined(first: Any, second: Any) -> Word | Array:
    if isinstance(first, Word):
        return _word(first.value | second.value << first.width, first.width + second.width)
    if len(first.members) + len(second.members) > _LONGEST_ARRAY:
        raise ValueError
    return Array(first.members + second.members)


_ALIASES = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "ln": "log"}
_REAL: Mapping[str, Callable[..., Any]] = {
    **{n: getattr(math, n) for n in ("sin", "cos", "tan", "exp", "log", "sqrt", "floor")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")},
    "ceiling": math.ceil,
    "mod": operator.mod,
}
_OF_WORDS: Mapping[str, Callable[..., Any]] = {
    "int": _signed,
    "rotl": _rotated,
    "rotr": lambda word, places: _rotated(word, -places),
    "sizeof": _size,
    "++": _joined,
}
FUNCTIONS = (*_REAL, *_ALIASES, "pow", "popcount", "rotl", "rotr", "sizeof")

_BITWISE: Mapping[str, Callable[..., Any]] = {
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "~": lambda value: not value if isinstance(value, bool) else ~value,
    "<<": lambda value, places: value << min(places, 2048),  # Enough to overflow any float.
    ">>": operator.rshift,
}
_ARITHMETIC: Mapping[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": operator.mod,
    "**": operator.pow,
    "pow": operator.pow,
    "negative": operator.neg,
    "float": lambda value, width=0: value * 1.0,
    "angle": lambda value, width=0: value % math.tau,
}
_OF_NUMBERS: Mapping[str, Callable[..., Any]] = {
    **_REAL,
    **{alias: _REAL[name] for alias, name in _ALIASES.items()},
    **_BITWISE,
    **_ARITHMETIC,
    **RELATIONS,
    "**": _power,
    "pow": _power,
    "//": _quotient,
    "!": operator.not_,
    "&&": lambda left, right: bool(left and right),
    "||": lambda left, right: bool(left or right),
    "in": lambda value, *choices: value in choices,
    "popcount": int.bit_count,
    "bool": bool,
    "uint": lambda value, width=0: _word(int(value), width).value if width else int(value),
    "bit": lambda value, width=1: _word(value, width),
    "bits": lambda *bits: Word(int("".join("01"[bit] for bit in reversed(bits)), 2), len(bits)),
}


def _computed(symbol: str, arguments: tuple[Expression, ...]) -> Expression:
    try:
        if symbol in _OF_WORDS:
            return _OF_WORDS[symbol](*arguments)
        if Duration in map(type, arguments):
            return _timed(symbol, arguments)
        result = _OF_NUMBERS[symbol](*map(plain, arguments))
        if symbol in _BITWISE and isinstance(arguments[0], Word):
            return _word(result, arguments[0].width)
        if isinstance(result, Word):
            return result
        is_long = isinstance(result, int) and result.bit_length() > _EXACT_BITS
        return finite(float(result) if is_long else result)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        written = list(map(shown, arguments))
        is_infix = len(written) == 2 and not symbol.isalpha()
        call = f" {symbol} ".join(written) if is_infix else f"{symbol}({', '.join(written)})"
        raise InputError(f"{call} has no finite real value. Check the expression.") from None


def _timed(symbol: str, arguments: tuple[Expression, ...]) -> Expression:
    units = [each.unit for each in arguments if isinstance(each, Duration)]
    if "stretch" in units or (len(set(units)) > 1 and "dt" in units):
        return Duration(0, "stretch")
    is_product = symbol in ("*", "/", "//", "negative")
    if (is_product and len(units) == 2 and symbol == "*") or (not is_product and len(units) < 2):
        raise TypeError
    numbers = [
        each.value * (SECONDS.get(each.unit, 1.0) / SECONDS.get(units[0], 1.0))
        if isinstance(each, Duration)
        else each
        for each in arguments
    ]
    result = combined(symbol, *numbers)
    is_pure = symbol in RELATIONS or (is_product and len(units) == 2)
    return result if is_pure else Duration(result, units[0])


def _of_parameters(symbol: str, arguments: tuple[Expression, ...]) -> Expression:
    parts = list(map(plain, arguments))
    if all(isinstance(part, int | float | plugins.Expression) for part in parts):
        if (function := {**_ALIASES, "%": "mod"}.get(symbol, symbol)) in _REAL:
            return plugins.Expression.call(function, *parts)
        if symbol in _ARITHMETIC:
            return _ARITHMETIC[symbol](*parts)
    raise InputError(
        f"{symbol!r} cannot take an input here, since an input can only be part of an angle. "
        "Make it a constant."
    )
