"""Conditions to and from Cirq's, where a key's first bit is the top one of its number."""

import functools
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import cirq
import sympy

from qsum_cirq.keys import Slot
from qsum_ir import InputError
from qsum_ir.instructions import Condition
from qsum_ir.plugins import shown

_CONNECTIVES = {"and": sympy.And, "or": sympy.Or, "xor": sympy.Xor, "not": sympy.Not}
_OUR_CONNECTIVES = {theirs: ours for ours, theirs in _CONNECTIVES.items()}

_Recall = Callable[[Any, int], Sequence[int]]
"""The bits of a key's result: -1 for its last, 0 for its first."""


def written_controls(
    condition: Condition, slots: Mapping[int, Slot], *, is_nested: bool
) -> list[Any] | None:
    """Controls that must all hold, or None if they never can. A bit with no slot is still 0.

    In a subcircuit Cirq forgets a `BitMaskKeyCondition`'s mask and value, so none is put there.
    """
    values = _fixed_bits(condition)
    is_plain = all(v and bit in slots and slots[bit].width == 1 for bit, v in values or ())
    if values is None or (is_nested and not is_plain):
        formula = _formula(condition, slots)
        if formula in (sympy.true, sympy.false):
            return [] if formula else None
        return [cirq.SympyCondition(formula)]
    if len(set(values)) > len(dict(values)) or any(v and bit not in slots for bit, v in values):
        return None
    masks: dict[str, tuple[int, int, int]] = {}
    for bit, value in values:
        if bit in slots:
            key, column, width = slots[bit]
            mask, target, _ = masks.get(key, (0, 0, 0))
            weight = 1 << width - 1 - column
            masks[key] = mask | weight, target | weight * value, width
    return [
        cirq.KeyCondition(cirq.MeasurementKey(key))
        if width == target == 1
        else cirq.BitMaskKeyCondition(key, bitmask=mask, target_value=target, equal_target=True)
        for key, (mask, target, width) in masks.items()
    ]


def written_condition(condition: Condition, slots: Mapping[int, Slot]) -> Any:
    """The same as one condition."""
    controls = written_controls(condition, slots, is_nested=True) or ()
    return controls[0] if len(controls) == 1 else cirq.SympyCondition(_formula(condition, slots))


def _fixed_bits(condition: Any) -> list[tuple[int, int]] | None:
    """Bits and their values, if the condition says only that they all have them."""
    if condition.operator == "and":
        parts = [_fixed_bits(part) for part in condition.operands]
        return None if None in parts else [pair for part in parts for pair in part or ()]
    if condition.operator == "==" and 0 <= condition.value < 1 << len(condition.bits):
        return [(bit, condition.value >> place & 1) for place, bit in enumerate(condition.bits)]
    if len(condition.bits) == 1 and condition.holds(-1) != condition.holds(0):
        return [(condition.bits[0], int(condition.holds(-1)))]
    return None


def _formula(condition: Any, slots: Mapping[int, Slot]) -> Any:
    if condition.operator in _CONNECTIVES:
        return _CONNECTIVES[condition.operator](*(_formula(x, slots) for x in condition.operands))

    def digit(key: str, column: int, width: int) -> Any:
        return sympy.Symbol(key) if width == 1 else sympy.IndexedBase(sympy.Symbol(key))[column]

    digits = (digit(*slots[b]) * (1 << i) for i, b in enumerate(condition.bits) if b in slots)
    return sympy.Rel(sympy.Add(*digits), condition.value, condition.operator)


def read_condition(source: Any, recall: _Recall) -> Condition:
    if isinstance(source, cirq.KeyCondition):
        bits = recall(source.key, source.index)
        return Condition.compare(bits, *(("==", 1) if len(bits) == 1 else ("!=", 0)))
    if isinstance(source, cirq.BitMaskKeyCondition):
        bits = recall(source.key, source.index)
        mask = (-1 if source.bitmask is None else source.bitmask) & (1 << len(bits)) - 1
        weights = {bit: mask & 1 << len(bits) - 1 - i for i, bit in enumerate(bits)}
        values = {bit: bool(source.target_value & w) for bit, w in weights.items() if w}
        if values and not source.target_value & ~mask:
            number = sum(value << place for place, value in enumerate(values.values()))
            equal = Condition.compare(values, "==", number)
        else:
            equal = Condition.compare(bits, "<" if source.target_value else ">=", 0)
        return equal if source.equal_target else ~equal
    if not isinstance(source, cirq.SympyCondition):
        raise InputError(f"{shown(source)} is an unknown kind of condition. Use one of Cirq's own.")
    keys = {str(key): recall(key, -1) for key in source.keys}
    digits = {bit: sympy.Dummy(integer=True) for bits in keys.values() for bit in bits}
    indexed = source.expr.atoms(sympy.Indexed)
    numbers = {each: digits[keys[each.base.name][int(each.indices[0])]] for each in indexed}
    for symbol in source.expr.atoms(sympy.Symbol):
        numbers[symbol] = sum(digits[b] * (1 << i) for i, b in enumerate(keys[symbol.name][::-1]))
    return _read_formula(source.expr, numbers, {digit: bit for bit, digit in digits.items()})


def _read_formula(formula: Any, numbers: Mapping[Any, Any], bits: Mapping[Any, int]) -> Condition:
    """`numbers` gives each key as a sum of digits, and `bits` each digit's bit."""
    if type(formula) in _OUR_CONNECTIVES:
        parts = [_read_formula(part, numbers, bits) for part in formula.args]
        return Condition(_OUR_CONNECTIVES[type(formula)], parts)
    if not isinstance(formula, sympy.Rel):
        formula = sympy.Ne(formula, 0) if isinstance(formula, sympy.Expr) else formula
    if isinstance(formula, sympy.Rel):
        terms = dict((formula.lhs - formula.rhs).xreplace(numbers).as_coefficients_dict())
        constant = terms.pop(sympy.S.One, sympy.S.Zero)
        digits = sorted(terms, key=terms.__getitem__)
        spell = all(each in bits and terms[each] == 1 << i for i, each in enumerate(digits))
        if digits and spell and constant.is_Integer:
            return Condition.compare([bits[x] for x in digits], formula.rel_op, -int(constant))
    formula = formula.xreplace(numbers)
    digits = sorted(formula.free_symbols or list(bits)[:1], key=bits.__getitem__)
    if not digits:
        raise InputError(f"The condition {formula} reads no key. Write its branch directly.")

    def holds(number: int) -> Any:
        return formula.xreplace({x: sympy.Integer(number >> i & 1) for i, x in enumerate(digits)})

    return Condition.from_function([bits[digit] for digit in digits], holds)


def read_controls(sources: Any, recall: _Recall) -> Condition:
    each = (read_condition(source, recall) for source in sorted(sources, key=repr))
    return functools.reduce(operator.and_, each)
