"""Expressions of measured bits as conditions. Bit 0 of a register is its lowest."""

import functools
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs

from qsum_ir import InputError
from qsum_ir.instructions import Condition
from qsum_ir.plugins import shown
from qsum_openqasm.linking.memory import Bit, Memory
from qsum_openqasm.linking.wires import source_of
from qsum_openqasm.syntax.expressions import leaves, substituted
from qsum_openqasm.syntax.values import (
    RELATIONS,
    Expression,
    Formula,
    Word,
    is_known,
    plain,
    require_no_input,
)

_MIRRORED = {"<": ">", ">": "<", "<=": ">=", ">=": "<="}
_CONNECTIVES: Mapping[str, Callable[[Any, Any], Any]] = {
    **dict.fromkeys(("&&", "&"), operator.and_),
    **dict.fromkeys(("||", "|"), operator.or_),
    **dict.fromkeys(("^", "!="), operator.xor),
    "==": lambda left, right: ~(left ^ right),
}


def condition_of(value: Expression, memory: Memory) -> Condition | bool:
    """A bool if the answer is known already."""
    if is_known(value):
        if not isinstance(plain(value), int | float):
            raise InputError(f"{shown(value)} is neither true nor false. Compare it with a value.")
        return bool(value)
    require_no_input(value)
    found = leaves(value)
    if not found or not all(isinstance(leaf, Bit) for leaf in found):
        raise InputError(
            f"This condition depends on {source_of(value)}. Test constants or measured bits."
        )
    bits = [leaf for leaf in found if isinstance(leaf, Bit)]
    if any(bit != memory.held(bit.place) for bit in bits):
        raise InputError(
            "This condition uses a copy of a bit that is measured again since, and a program "
            "cannot copy bits. Measure into a new bit."
        )
    memory.touched += [bit.place for bit in bits]
    return _truth(value)


def renumbered(condition: Condition, number: Callable[[int], int]) -> Condition:
    parts = [number(x) if isinstance(x, int) else renumbered(x, number) for x in condition.operands]
    return attrs.evolve(condition, operands=parts)


def _truth(value: Expression) -> Condition | bool:
    if is_known(value):
        return bool(value)
    if bits := _spelled(value):
        return Condition.compare(bits, *(("==", 1) if len(bits) == 1 else ("!=", 0)))
    symbol, parts = value.symbol, value.arguments
    if symbol == "bool" or (symbol in ("bit", "bits") and _is_boolean(value)):
        return _truth(parts[0]) if _is_boolean(parts[0]) or symbol == "bool" else _tabulated(value)
    if symbol == "!" or (symbol == "~" and _is_boolean(parts[0])):
        return _joined("^", _truth(parts[0]), True)
    if symbol == "in":
        tests = (_truth(Formula("==", (parts[0], each))) for each in parts[1:])
        either: Callable[[Any, Any], Any] = functools.partial(_joined, "||")
        return functools.reduce(either, tests, False)
    if symbol in RELATIONS and (found := _compared(symbol, *parts)):
        return found
    if symbol in ("&&", "||") or (symbol in _CONNECTIVES and all(map(_is_boolean, parts))):
        return _joined(symbol, *map(_truth, parts))
    return _tabulated(value)


def _joined(symbol: str, left: Condition | bool, right: Condition | bool) -> Condition | bool:
    if isinstance(left, Condition) and isinstance(right, Condition):
        joined: Condition = _CONNECTIVES[symbol](left, right)
        return joined
    known, other = (left, right) if isinstance(left, bool) else (right, left)
    join = operator.eq if symbol == "==" else _CONNECTIVES[symbol]
    if_false, if_true = join(known, False), join(known, True)
    if if_false == if_true or isinstance(other, bool):
        return bool(if_true if other is True else if_false)
    return other if if_true else ~other


def _compared(symbol: str, left: Expression, right: Expression) -> Condition | None:
    if is_known(left):
        symbol, left, right = _MIRRORED.get(symbol, symbol), right, left
    if not isinstance(number := plain(right), int) or not isinstance(left, Formula | Bit):
        return None
    if isinstance(left, Formula) and left.symbol == "int" and symbol in ("==", "!="):
        # The specification's own examples write 3 for the two bits that spell -1.
        bits = _spelled(Formula("uint", left.arguments))
        is_signed = left.arguments[1:] == (len(bits),) and -(1 << len(bits)) <= 2 * number < 0
        number += is_signed and len(bits) > 1 and 1 << len(bits)
    else:
        bits = _spelled(left)
    if not bits or number < 0:
        return None
    if len(bits) == 1 and symbol == "!=" and number < 2:
        symbol, number = "==", 1 - number
    return Condition.compare(bits, symbol, int(number))


def _spelled(value: Expression) -> Sequence[int]:
    """The distinct bits, lowest first, that are all there is to `value`; or else none."""
    if isinstance(value, Bit):
        return [value.place]
    if not isinstance(value, Formula):
        return []
    inner, *width = value.arguments
    if value.symbol == "bits" and all(isinstance(each, Bit) for each in value.arguments):
        places = [each.place for each in value.arguments]
        return places if len(set(places)) == len(places) else []
    if value.symbol not in ("uint", "int", "bit") or not all(type(n) is int for n in width):
        return []
    bits = _spelled(inner)
    room = width[0] if width else 1 if value.symbol == "bit" else len(bits)
    has_sign = value.symbol == "int" and width == [len(bits)] and len(bits) > 1
    return bits if len(bits) <= room and not has_sign else []


def _is_boolean(value: Expression) -> bool:
    if not isinstance(value, Formula):
        return isinstance(value, Bit) or plain(value) in (0, 1)
    if value.symbol in ("&", "|", "^", "~"):
        is_word = value.symbol != "~" or not is_known(value.arguments[0])
        return is_word and all(map(_is_boolean, value.arguments))
    if value.symbol in ("bit", "bits"):
        return len(value.arguments) == 1
    return value.symbol in (*RELATIONS, "!", "&&", "||", "in", "bool")


@attrs.frozen
class _Outcome:
    places: Sequence[int]
    number: int

    def value_of(self, leaf: Any) -> Word:
        return Word(self.number >> self.places.index(leaf.place) & 1, 1)


def _tabulated(value: Formula) -> Condition:
    places = sorted({leaf.place for leaf in leaves(value) if isinstance(leaf, Bit)})
    return Condition.from_function(places, lambda n: substituted(value, _Outcome(places, n)))
