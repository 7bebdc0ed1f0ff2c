"""The values that expressions have, and arithmetic on them. What is not yet known is a formula."""

import contextlib
import functools
import itertools
import math
import operator
import struct
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

import attrs

from qsum_ir import InputError, LimitError, plugins
from qsum_ir.plugins import shown

MAX_TERMS = 100_000
MAX_DEPTH = 200
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}
RELATIONS = {"==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le}
RELATIONS |= {">": operator.gt, ">=": operator.ge}

MACHINE_WIDTH = 64
FINE_ANGLE = 20  # From this width on, a parameter stands for an angle unrounded.
_FLOAT_BITS = 1024  # No integer without a width may be longer, so that no arithmetic is slow.
_LONGEST_ARRAY = 1_000_000

GIVE_VALUE = (
    "Give its value with parameters= in qs.import_program or qs.execute, or --set at the command "
    "line."
)
_CANNOT_WAIT = "only arithmetic on an angle can wait for one"
_ROUNDED = "a quotient of integers is rounded (for a real one, write 2.0 or float(n))"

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
class Unevaluated:
    """An operator or function of arguments that are not all known yet."""

    symbol: str
    arguments: tuple[Expression, ...]
    terms: int = 1
    depth: int = 1


@attrs.frozen
class Word:
    """`width` bits, of which bit 0 is the lowest of `value`, as a bit, int, uint or angle."""

    value: int
    width: int
    kind: str = "bit"

    def __bool__(self) -> bool:
        return bool(self.value)

    @property
    def number(self) -> float:
        if self.kind == "angle":
            return float(Fraction(self.value, 1 << self.width) * Fraction(math.tau))
        # Programs compare `int[1](c)` with 1, so a lone bit is no sign.
        is_negative = self.kind == "int" and self.width > 1 and self.value >> self.width - 1
        return self.value - (1 << self.width) if is_negative else self.value

    def members(self) -> list["Word"]:
        return [Word(self.value >> place & 1, 1) for place in range(self.width)]


@attrs.frozen
class WholeInput:
    """An expression of inputs that is an integer, and so must not be divided as a parameter is."""

    expression: plugins.Expression
    extremes: tuple[Word | int, ...]
    """Its least and greatest values, in its type."""


@attrs.frozen
class AngleInput:
    """An expression of inputs that is an angle. Unless it is wrapped, it may be whole turns out."""

    expression: plugins.Expression
    is_computed: bool = False


class ValueNeeded(InputError):
    """An input is used where a program cannot hold a parameter."""


@attrs.frozen
class Array:
    members: tuple[Expression, ...] = attrs.field(repr=False)


@attrs.frozen
class Duration:
    """The unit is one of `SECONDS`, "dt", or "stretch" where only a scheduler knows the length."""

    value: Any
    """A number, or an expression of inputs."""
    unit: str


_NOT_KNOWN = (str, Unevaluated, Unknown, plugins.Expression, WholeInput, AngleInput)


def is_known(value: Expression) -> bool:
    return not isinstance(value, _NOT_KNOWN)


def is_whole(value: Expression) -> bool:
    return value.kind != "angle" if isinstance(value, Word) else isinstance(value, int | WholeInput)


def plain(value: Expression) -> Expression:
    """A value without its type: bits as the number that they spell."""
    if isinstance(value, WholeInput | AngleInput):
        return value.expression
    return value.number if isinstance(value, Word) else value


def require_no_input(*values: Expression, reason: str = _CANNOT_WAIT) -> None:
    for value in map(plain, values):
        if isinstance(value, Unevaluated):
            require_no_input(*value.arguments)
        elif isinstance(value, plugins.Expression):
            raise ValueNeeded(
                f"The input {value.parameters[0]} needs its value here, since {reason}. "
                + GIVE_VALUE
            )


def combined(symbol: str, *arguments: Expression) -> Expression:
    """The value of an operator or function, or its formula while an argument is unknown."""
    if symbol == "array":
        return Array(arguments)
    if symbol in _CASTS:  # The width may be a constant that has a width itself.
        arguments = (arguments[0], *map(plain, arguments[1:]))
    if all(map(is_known, arguments)):
        return _computed(symbol, arguments)
    for argument in arguments:
        if isinstance(argument, Unsettled):
            return argument
    if not any(isinstance(argument, str | Unevaluated | Unknown) for argument in arguments):
        if Duration in map(type, arguments):
            return _computed(symbol, arguments)
        return _of_parameters(symbol, arguments)
    return deferred(symbol, *arguments)


def deferred(symbol: str, *arguments: Expression) -> Unevaluated:
    inner = [argument for argument in arguments if isinstance(argument, Unevaluated)]
    terms = 1 + len(arguments) // 16 + sum(formula.terms for formula in inner)
    depth = 1 + max((formula.depth for formula in inner), default=0)
    if terms > MAX_TERMS or depth > MAX_DEPTH:
        raise LimitError(
            f"The expression is past the limit of {MAX_TERMS:,} operators, or of {MAX_DEPTH} that "
            "each act on the result of the last. Shorten it, or group its terms in parentheses."
        )
    return Unevaluated(symbol, arguments, terms, depth)


def loss_in(symbol: str, arguments: tuple[Expression, ...]) -> str | None:
    """How arithmetic on integers departs here from that on real numbers, if it does."""
    if symbol == "/" and all(isinstance(x, Word) and x.kind == "angle" for x in arguments):
        whole, (top, bottom) = plain(_computed(symbol, arguments)), map(plain, arguments)
        loss = f"The quotient of angles {_written(symbol, arguments)} is {shown(whole)}"
        return None if math.isclose(whole * bottom, top) else loss
    if symbol not in _OF_INTEGERS or not all(is_known(x) and is_whole(x) for x in arguments):
        return None
    numbers, result = tuple(map(plain, arguments)), plain(_computed(symbol, arguments))
    with contextlib.suppress(InputError):  # Without its width, it may be too long to compute.
        is_exact = result == _computed(symbol, numbers)
        if symbol == "/":
            is_exact = result * numbers[1] == numbers[0]
        elif symbol in ("%", "mod"):
            is_exact = result == numbers[0] % numbers[1]
        if is_exact:
            return None
    return f"{_written(symbol, arguments)} is {shown(result)}"


def may_wrap(symbol: str, arguments: tuple[Expression, ...]) -> bool:
    """Whether a width may change the result of arithmetic on inputs, which parameters lack."""
    if AngleInput in map(type, arguments):
        is_periodic = symbol in ("sin", "cos", "tan", "angle")
        return not (is_periodic or _keeps_turns(symbol, arguments))
    if symbol not in _OF_INTEGERS or not all(map(is_whole, arguments)):
        return False
    return any(loss_in(symbol, corner) for corner, _ in _corners(symbol, arguments))


def _keeps_turns(symbol: str, arguments: tuple[Expression, ...]) -> bool:
    """Whether whole turns added to an argument add only whole turns to the result."""
    if symbol == "*":
        return any(map(is_whole, arguments))
    is_deferred = any(isinstance(each, str | Unevaluated | Unknown) for each in arguments)
    return symbol in ("+", "-", "negative") and not is_deferred


def _corners(symbol: str, arguments: tuple[Expression, ...]) -> Iterator[tuple[Any, Expression]]:
    """The arguments with their inputs at each extreme, and the result if that is an integer."""
    choices = (x.extremes if isinstance(x, WholeInput) else (x,) for x in arguments)
    for corner in itertools.product(*choices):
        with contextlib.suppress(InputError):
            if is_whole(result := _computed(symbol, corner)):
                yield corner, result


def _whole_input(expression: Any, symbol: str, arguments: tuple[Expression, ...]) -> WholeInput:
    results = sorted((result for _, result in _corners(symbol, arguments)), key=plain)
    return WholeInput(expression, (*results[:1], *results[-1:]))


def finite(value: float) -> float:
    if not math.isfinite(value):
        raise OverflowError
    return value


def _power(base: float, exponent: float) -> float:
    if not (isinstance(base, int) and isinstance(exponent, int) and exponent >= 0):
        return math.pow(base, exponent)
    if (abs(base).bit_length() - 1) * exponent > _FLOAT_BITS:
        raise OverflowError
    return int(base**exponent)


def _quotient(top: float, bottom: float) -> float:
    """As in C, that of integers is rounded toward 0."""
    if isinstance(top, int) and isinstance(bottom, int):
        return abs(top) // abs(bottom) * (1 if top * bottom > 0 else -1)
    return top / bottom


def _remainder(top: float, bottom: float) -> float:
    if isinstance(top, int) and isinstance(bottom, int):
        return top - bottom * _quotient(top, bottom)
    return top % bottom


def _word(value: int, width: int, kind: str = "bit") -> Word:
    if not 0 < width <= _LONGEST_ARRAY:
        raise ValueError
    return Word(value & (1 << width) - 1, width, kind)


def _pattern(value: Any) -> Any:
    return value.value if isinstance(value, Word) else value


def _as_integer(kind: str, value: Any, width: int | None = None) -> Word | int:
    number = int(plain(value))
    if width is not None:
        return _word(number, width, kind)
    return number % (1 << MACHINE_WIDTH) if kind == "uint" else number


def _as_float(value: Any, width: int = MACHINE_WIDTH) -> float:
    code = {16: "<e", 32: "<f"}.get(width, "<d")
    return float(struct.unpack(code, struct.pack(code, float(plain(value))))[0])


def _as_angle(value: Any, width: int | None = None) -> Word:
    """Bits are copied. Anything else goes to the nearest angle, and a tie to the even one."""
    if isinstance(value, Word) and value.kind == "bit":
        if width not in (None, value.width):
            raise InputError(f"{value.width} bit(s) cannot be an angle[{width}]. Match the widths.")
        return Word(value.value, value.width, "angle")
    if isinstance(value, Word) and value.kind == "angle":
        turns = Fraction(value.value, 1 << value.width)
    else:
        turns = Fraction(plain(value)) / Fraction(math.tau)
        if width is not None and width <= 32:  # A double's rounding must not break a tie.
            turns = Fraction(round(turns * 2**48), 2**48)
    width = _word(0, MACHINE_WIDTH if width is None else width).width
    return _word(round(turns * (1 << width)), width, "angle")


def _as_bits(value: Any, width: int = 1) -> Word:
    is_angle = isinstance(value, Word) and value.kind == "angle"
    return _word(value.value if is_angle else plain(value), width)


def _rotated(word: Any, places: int) -> Word:
    if not isinstance(word, Word):
        raise InputError(f"{shown(word)} has no width to rotate in. Give it one, as in uint[8](x).")
    places %= word.width
    return _word(word.value << places | word.value >> word.width - places, word.width, word.kind)


def _count(value: Any) -> int:
    """A number of places, which may come from `floor`."""
    if (number := plain(value)) != int(number):
        raise ValueError
    return int(number)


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
    **{n: getattr(math, n) for n in ("sin", "cos", "tan", "exp", "log", "sqrt")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")},
    "floor": lambda value: float(math.floor(value)),
    "ceiling": lambda value: float(math.ceil(value)),
    "mod": _remainder,
}
_CASTS: Mapping[str, Callable[..., Any]] = {
    "int": functools.partial(_as_integer, "int"),
    "uint": functools.partial(_as_integer, "uint"),
    "float": _as_float,
    "angle": _as_angle,
    "bit": _as_bits,
}
_OF_WORDS: Mapping[str, Callable[..., Any]] = {
    **_CASTS,
    "rotl": lambda word, places: _rotated(word, _count(places)),
    "rotr": lambda word, places: _rotated(word, -_count(places)),
    "popcount": lambda value: int.bit_count(_pattern(value)),
    "sizeof": lambda array, dimension=0: _size(array, _count(dimension)),
    "++": _joined,
}
FUNCTIONS = (*_REAL, *_ALIASES, "pow", "popcount", "rotl", "rotr", "sizeof")

_BITWISE: Mapping[str, Callable[..., Any]] = {
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "~": lambda value: not value if isinstance(value, bool) else ~value,
    "<<": lambda value, places: value << min(_count(places), _LONGEST_ARRAY),
    ">>": lambda value, places: value >> _count(places),
}
_ARITHMETIC: Mapping[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "real /": operator.truediv,
    "**": operator.pow,
    "pow": operator.pow,
    "negative": operator.neg,
}
_OF_INTEGERS = ("+", "-", "*", "/", "%", "mod", "**", "pow", "negative")
_OF_NUMBERS: Mapping[str, Callable[..., Any]] = {
    **_REAL,
    **{alias: _REAL[name] for alias, name in _ALIASES.items()},
    **_BITWISE,
    **_ARITHMETIC,
    **RELATIONS,
    "**": _power,
    "pow": _power,
    "/": _quotient,
    "%": _remainder,
    "!": operator.not_,
    "&&": lambda left, right: bool(left and right),
    "||": lambda left, right: bool(left or right),
    "in": lambda value, *choices: value in choices,
    "bool": bool,
    "bits": lambda *bits: Word(int("".join("01"[bit] for bit in reversed(bits)), 2), len(bits)),
}


def _computed(symbol: str, arguments: tuple[Expression, ...]) -> Expression:
    try:
        kinds = set(map(type, arguments))
        if symbol in _OF_WORDS:
            return _OF_WORDS[symbol](*arguments)
        if Duration in kinds:
            return _timed(symbol, tuple(map(plain, arguments)))
        if Word in kinds and (typed := _of_words(symbol, arguments)) is not None:
            return typed
        result = _OF_NUMBERS[symbol](*map(plain, arguments))
        return result if isinstance(result, Word) else finite(result)
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        call = _written(symbol, arguments)
        raise InputError(f"{call} has no finite real value. Check the expression.") from None


def _written(symbol: str, arguments: tuple[Expression, ...]) -> str:
    parts = [shown(plain(argument)) for argument in arguments]
    if len(parts) == 2 and not symbol.isalpha():
        return f" {symbol.removeprefix('real ')} ".join(parts)
    return f"{'-' if symbol == 'negative' else symbol}({', '.join(parts)})"


def _of_words(symbol: str, arguments: tuple[Expression, ...]) -> Word | bool | None:
    """The result where a width bears on it. None leaves it to arithmetic on plain numbers."""
    first, function = arguments[0], _OF_NUMBERS[symbol]
    words = [each for each in arguments if isinstance(each, Word)]
    if symbol in ("<<", ">>", "~"):
        if not isinstance(first, Word):
            return None
        own = first.number if first.kind == "int" else first.value
        return _word(function(own, *arguments[1:]), first.width, first.kind)
    if any(word.kind == "angle" for word in words):
        return _of_angles(symbol, arguments)
    if not all(map(is_whole, arguments)):
        return None
    numbers = list(map(plain, arguments))
    widest = max(words, key=lambda word: (word.width, word.kind == "uint"))
    if symbol in _BITWISE:
        fits = all(number.bit_length() <= widest.width for number in numbers)
        return _word(function(*numbers), widest.width, widest.kind) if fits else None
    sized = [word for word in words if word.kind != "bit"]
    if symbol in ("**", "pow"):
        if first not in sized or numbers[1] < 0:
            return None
        return Word(pow(numbers[0], numbers[1], 1 << first.width), first.width, first.kind)
    if not sized or symbol not in (*_OF_INTEGERS, *RELATIONS):
        return None
    # As in C, both take the wider type, or of two as wide the unsigned one. A literal is an int.
    common = max(sized, key=lambda word: (word.width, word.kind == "uint"))
    if len(sized) < len(arguments) and common.width < MACHINE_WIDTH:
        return None
    result = function(*(_word(number, common.width, common.kind).number for number in numbers))
    return result if symbol in RELATIONS else _word(result, common.width, common.kind)


def _of_angles(symbol: str, arguments: tuple[Expression, ...]) -> Word | bool | None:
    """Angles are computed as the unsigned integers of their bits. With a float, they are floats."""
    are_angles = [isinstance(each, Word) and each.kind == "angle" for each in arguments]
    width = max(x.width for x, is_angle in zip(arguments, are_angles, strict=True) if is_angle)
    function = _OF_NUMBERS[symbol]
    if all(are_angles) or symbol in ("==", "!="):
        patterns = [_as_angle(each, width).value for each in arguments]
        if symbol in RELATIONS:
            return bool(function(*patterns))
        if symbol in ("+", "-", "negative", "/", *_BITWISE):
            return _word(function(*patterns), width, "uint" if symbol == "/" else "angle")
        return None
    angle, factor = arguments if are_angles[0] else reversed(arguments)
    if is_whole(factor) and (symbol == "*" or (symbol == "/" and are_angles[0])):
        return _word(function(angle.value, plain(factor)), width, "angle")
    return None


def _timed(symbol: str, arguments: tuple[Expression, ...]) -> Expression:
    units = [each.unit for each in arguments if isinstance(each, Duration)]
    if "stretch" in units or (len(set(units)) > 1 and "dt" in units):
        return Duration(0, "stretch")
    is_product = symbol in ("*", "/", "negative")
    if (is_product and len(units) == 2 and symbol == "*") or (not is_product and len(units) < 2):
        raise TypeError
    numbers = [
        each.value * (SECONDS.get(each.unit, 1.0) / SECONDS.get(units[0], 1.0))
        if isinstance(each, Duration)
        else each
        for each in arguments
    ]
    result = combined("real /" if symbol == "/" else symbol, *numbers)
    is_pure = symbol in RELATIONS or (is_product and len(units) == 2)
    return result if is_pure else Duration(result, units[0])


def _of_parameters(symbol: str, arguments: tuple[Expression, ...]) -> Expression:
    parts = list(map(plain, arguments))
    function = {**_ALIASES, "%": "mod"}.get(symbol, symbol)
    are_numbers = all(isinstance(part, int | float | plugins.Expression) for part in parts)
    is_integer = symbol in _OF_INTEGERS and all(map(is_whole, arguments))
    if is_integer and function not in ("/", "mod"):
        result = _ARITHMETIC[symbol](*parts)
        is_free = isinstance(result, plugins.Expression)
        return _whole_input(result, symbol, arguments) if is_free else int(result)
    if symbol in ("int", "uint") and len(arguments) == 1 and is_whole(arguments[0]):
        return _whole_input(parts[0], symbol, arguments)
    if are_numbers and not is_integer:
        if symbol == "float":
            return parts[0]
        if symbol == "angle" and all(is_known(n) and n >= FINE_ANGLE for n in parts[1:]):
            return AngleInput(parts[0] % math.tau)
        if function in _REAL:
            return plugins.Expression.call(function, *parts)
        if symbol in _ARITHMETIC:
            result = _ARITHMETIC[symbol](*parts)
            is_angle = AngleInput in map(type, arguments) and _keeps_turns(symbol, arguments)
            is_free = isinstance(result, plugins.Expression)
            return AngleInput(result, is_computed=True) if is_angle and is_free else result
    return require_no_input(*arguments, reason=_ROUNDED if symbol == "/" else _CANNOT_WAIT)
