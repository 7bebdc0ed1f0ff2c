"""Cirq's keys, where we have registers; and conditions on them, to and from Cirq's.

A register that is measured in one go is one key of its name, with its first bit first. Otherwise
bit 1 of the register c has the key "c[1]". A tag on the circuit carries what keys cannot. In a
condition, a key's first bit is the top one of its number.
"""

import collections
import functools
import itertools
import json
import operator
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import cirq
import sympy

from qsum_ir import InputError, Program
from qsum_ir import instructions as ir
from qsum_ir.instructions import Condition
from qsum_ir.plugins import Spelling, shown

_TAG = "qsum-ir/1 "
_ELEMENT = re.compile(r"(.+)\[(0|[1-9][0-9]{0,4})\]")
_SPELLING = Spelling((), lambda c: c.isprintable() and c not in ":[]", bool)

_CONNECTIVES = {"and": sympy.And, "or": sympy.Or, "xor": sympy.Xor, "not": sympy.Not}
_OUR_CONNECTIVES = {theirs: ours for ours, theirs in _CONNECTIVES.items()}

_Recall = Callable[[Any, int], Sequence[int]]
"""The bits of a key's result: -1 for its last, 0 for its first."""


class Slot(NamedTuple):
    """Where a bit is: at `column` of a `key` that has `width` of them."""

    key: str
    column: int = 0
    width: int = 1


def slots(program: Program) -> tuple[list[Slot], str]:
    """Each bit's slot, and the tag from which the registers can be had again."""
    names = _SPELLING.renamed(name for name, _ in program.bit_registers)
    whole = _measured_in_one_go(program)
    found = [
        Slot(names[name], i, size) if size == 1 or name in whole else Slot(f"{names[name]}[{i}]")
        for name, size in program.bit_registers
        for i in range(size)
    ]
    registers = {
        "qubits": program.qubit_registers,
        "bits": [(names[name], size) for name, size in program.bit_registers],
    }
    return found, _TAG + json.dumps(registers)


def _measured_in_one_go(program: Program) -> set[str]:
    """The registers whose measurements, one for each bit, can all wait for the last of them."""
    owner = [name for name, size in program.bit_registers for _ in range(size)]
    missing = dict(program.bit_registers)
    writes = collections.Counter(getattr(x, "bit", None) for x in program.walk())
    waiting: dict[int, str] = {}
    spoilt = {owner[bit] for bit, count in writes.items() if bit is not None and count > 1}
    for item in program.instructions:
        if waiting:
            needed = {waiting.pop(qubit) for qubit in item.qubits if qubit in waiting}
            spoilt.update(name for name in needed if missing[name])
        if isinstance(item, ir.If | ir.While | ir.Repeat):
            tests = (x.condition for x in ir.walk([item]) if isinstance(x, ir.If | ir.While))
            read = {owner[bit] for test in tests for bit in test.bits}
            spoilt.update(name for name in read if missing[name])
        elif isinstance(item, ir.Measure | ir.PauliMeasure) and is_plain(item):
            waiting[item.qubits[0]] = name = owner[item.bit]
            missing[name] -= 1
    return {name for name, count in missing.items() if not count} - spoilt


def is_plain(item: Any) -> bool:
    """Whether it measures one qubit along Z, inverted or not."""
    return isinstance(item, ir.Measure) or getattr(item, "paulis", "") == "Z"


def tagged_registers(tags: Iterable[Any]) -> dict[str, dict[str, int]] | None:
    """The "qubits" and "bits" of a circuit that we wrote."""
    for tag in tags:
        if isinstance(tag, str) and tag.startswith(_TAG):
            try:
                held = json.loads(tag.removeprefix(_TAG))
                return {k: {str(n): int(s) for n, s in held[k]} for k in ("qubits", "bits")}
            except (ValueError, TypeError, KeyError, OverflowError):
                return None
    return None


class Records:
    """The bits of a circuit's keys. Cirq keeps every result of a key, and so do we.

    The last result of m is in the register m, and the others in m_earlier, after all the rest. A
    key of our own export, or in a `repeat_until`, is overwritten instead.
    """

    def __init__(
        self, measurements: Iterable[tuple[str, int, bool]], declared: Mapping[str, int] | None
    ) -> None:
        widths: dict[str, int] = {}
        counts: collections.Counter[str] = collections.Counter()
        self._overwritten: set[str] = set()
        for key, width, loops in measurements:
            if widths.setdefault(key, width) != width:
                raise InputError(f"The key {key!r} measures {widths[key]} qubit(s), then {width}.")
            counts[key] += 1
            if loops or declared is not None:
                self._overwritten.add(key)
        self.registers = dict(declared or {})
        places = {key: self._declare(key, widths) for key in widths}
        repeated = [key for key in widths if counts[key] > 1 and key not in self._overwritten]
        names = Spelling(self.registers, bool, bool).legal([f"{key}_earlier" for key in repeated])
        earlier = dict(zip(repeated, names, strict=True))
        self.registers |= {earlier[key]: widths[key] * (counts[key] - 1) for key in repeated}
        starts = dict(
            zip(self.registers, itertools.accumulate([0, *self.registers.values()]), strict=False)
        )
        self._results: dict[str, list[range]] = {}
        for key, (name, offset) in places.items():
            before = range(counts[key] - 1 if key in earlier else 0)
            firsts = [
                *(starts[earlier[key]] + i * widths[key] for i in before),
                starts[name] + offset,
            ]
            self._results[key] = [range(first, first + widths[key]) for first in firsts]
        self._done: collections.Counter[str] = collections.Counter()

    def written(self, key: str) -> Sequence[int]:
        """The bits for the next measurement of `key`."""
        self._done[key] = min(self._done[key] + 1, len(self._results[key]))
        return self.recalled(key, -1)

    def recalled(self, key: str, index: int) -> Sequence[int]:
        """The bits of one of the results so far."""
        done = self._done[key]
        if not -done <= index < done or (index != -1 and key in self._overwritten):
            raise InputError(
                f"A condition reads result {index} of the key {key!r}, which is not measured yet "
                "or not kept. Measure it first, under a key of its own."
            )
        return self._results[key][index % done]

    def _declare(self, key: str, widths: Mapping[str, int]) -> tuple[str, int]:
        match = _ELEMENT.fullmatch(key)
        is_element = match and widths[key] == 1 and match[1] not in widths
        name, offset = (match[1], int(match[2])) if match and is_element else (key, 0)
        self.registers[name] = max(self.registers.get(name, 0), offset + widths[key])
        return name, offset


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
            if value:
                target |= weight
            masks[key] = mask | weight, target, width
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


def _formula(condition: Condition, slots: Mapping[int, Slot]) -> Any:
    def digit(key: str, column: int, width: int) -> Any:
        return sympy.Symbol(key) if width == 1 else sympy.IndexedBase(sympy.Symbol(key))[column]

    def relation(test: Condition) -> Any:
        digits = (digit(*slots[b]) * (1 << i) for i, b in enumerate(test.bits) if b in slots)
        return sympy.Rel(sympy.Add(*digits), test.value, test.operator)

    return condition.fold(relation, lambda connective, parts: _CONNECTIVES[connective](*parts))


def read_condition(source: Any, recall: _Recall) -> Condition:
    if isinstance(source, cirq.KeyCondition):
        bits = recall(source.key, source.index)
        return Condition("==", bits, 1) if len(bits) == 1 else Condition("!=", bits, 0)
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
