"""Angles and conditions as text."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from qsum_ir.instructions import Condition

_TERMS_TO_A_LINE = 8
_LONGEST_CHAIN = 32  # Longer ones are split in halves, since readers recurse at each operator.
_FUNCTIONS = ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "exp", "log", "sqrt")
_SUM, _PRODUCT, _POWER, _ATOM = range(4)


class _Written(NamedTuple):
    """`binding` says how tightly the text holds together. A sum also has its `terms`."""

    text: str
    binding: int = _ATOM
    terms: tuple[str, ...] = ()


def number(value: float) -> str:
    """The shortest text that reads back as the same double, with a digit after the point."""
    mantissa, e, exponent = repr(value).partition("e")
    return mantissa + ("" if "." in mantissa else ".0") + e + exponent


def angle(value: Any, names: Mapping[str, str]) -> str:
    return number(value) if isinstance(value, float) else _written(value, names).text


def summands(value: Any, names: Mapping[str, str]) -> list[str]:
    """Short angles that add up to `value`, since a phase may have a term for every gate."""
    if isinstance(value, float):
        return [number(value)] if value else []
    written = _written(value, names)
    terms = written.terms or (written.text,)
    starts = range(0, len(terms), _TERMS_TO_A_LINE)
    return [_added(terms[start : start + _TERMS_TO_A_LINE]) for start in starts]


def joined(connective: str, parts: Sequence[str]) -> str:
    """Tests under one of a `Condition`'s connectives."""
    if connective == "not":
        return f"!({parts[0]})"
    if connective == "xor":
        return _parity(parts)
    return _connected("&&" if connective == "and" else "||", parts)


def bit_by_bit(condition: Condition, has_value: Callable[[int, int], str]) -> str:
    """A comparison that does not depend on which end of a register a reader puts on top."""
    bits, operator, value = condition.bits, condition.operator, condition.value
    if operator in (">", "<="):
        operator, value = ">=" if operator == ">" else "<", value + 1
    least = 0 if operator in ("==", "!=") else 1
    if not least <= value < 1 << len(bits):  # It is the same whatever the bits are.
        either = [has_value(bits[0], 0), has_value(bits[0], 1)]
        return _connected("||" if condition.holds(0) else "&&", either)
    digits = [(bit, value >> place & 1) for place, bit in enumerate(bits)]
    if operator == "==":
        return _connected("&&", [has_value(bit, digit) for bit, digit in digits])
    if operator == "!=":
        return _connected("||", [has_value(bit, 1 - digit) for bit, digit in digits])
    return _ordered(digits, 1 if operator == ">=" else 0, has_value)


def _ordered(
    digits: Sequence[tuple[int, int]], wanted: int, has_value: Callable[[int, int], str]
) -> str:
    """That the bits are at least their digits if 1 is `wanted`, and less if 0 is."""
    if len(digits) > _LONGEST_CHAIN:
        low, high = digits[: len(digits) // 2], digits[len(digits) // 2 :]
        same = _connected("&&", [has_value(*pair) for pair in high])
        below, above = (_ordered(half, wanted, has_value) for half in (low, high))
        return f"(({same}) && ({below})) || (!({same}) && ({above}))"
    # From the lowest 1 up, each bit either settles it or defers to those below.
    text = ""
    for bit, digit in itertools.dropwhile(lambda pair: not pair[1], digits):
        own = has_value(bit, wanted)
        text = _connected("&&" if digit == wanted else "||", [own, text]) if text else own
    either = [has_value(digits[0][0], 0), has_value(digits[0][0], 1)]
    return text or _connected("||" if wanted else "&&", either)


def _parity(parts: Sequence[str]) -> str:
    if half := len(parts) // 2:
        return f"({_parity(parts[:-half])}) != ({_parity(parts[-half:])})"
    return parts[0]


def _connected(symbol: str, parts: Sequence[str]) -> str:
    if len(parts) > _LONGEST_CHAIN:
        halves = parts[: len(parts) // 2], parts[len(parts) // 2 :]
        return f" {symbol} ".join(f"({_connected(symbol, half)})" for half in halves)
    other = "||" if symbol == "&&" else "&&"
    return f" {symbol} ".join(f"({part})" if other in part else part for part in parts)


def _written(expression: Any, names: Mapping[str, str]) -> _Written:
    written: _Written = expression.evaluate(lambda name: _Written(names[name]), _AS_TEXT)
    return written


def _operand(part: _Written | float, least: int) -> str:
    if isinstance(part, float):
        part = _Written(number(part), _ATOM if part >= 0 else _PRODUCT)
    return part.text if part.binding >= least else f"({part.text})"


def _added(terms: Sequence[str]) -> str:
    if len(terms) > _LONGEST_CHAIN:
        return f"({_added(terms[: len(terms) // 2])}) + ({_added(terms[len(terms) // 2 :])})"
    return terms[0] + "".join(f" - {t[1:]}" if t[0] == "-" else f" + {t}" for t in terms[1:])


def _sum(*parts: _Written | float) -> _Written:
    terms = tuple(_operand(part, _PRODUCT) for part in parts)
    return _Written(_added(terms), _SUM, terms)


def _infix(symbol: str, binding: int) -> Callable[..., _Written]:
    first = _PRODUCT if binding == _PRODUCT else _ATOM
    return lambda left, right: _Written(
        f"{_operand(left, first)}{symbol}{_operand(right, binding + 1)}", binding
    )


def _call(name: str) -> Callable[..., _Written]:
    return lambda *parts: _Written(f"{name}({', '.join(_operand(part, _SUM) for part in parts)})")


_AS_TEXT: Mapping[str, Callable[..., _Written]] = {
    **{name: _call(name) for name in (*_FUNCTIONS, "floor", "ceiling", "mod")},
    "+": _sum,
    "*": _infix("*", _PRODUCT),
    "/": _infix("/", _PRODUCT),
    "**": _infix("**", _POWER),
    "abs": lambda *parts: _call("sqrt")(_infix("**", _POWER)(*parts, 2.0)),
}
