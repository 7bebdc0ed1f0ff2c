"""Cirq has keys where we have registers. A tag on the circuit carries what keys cannot.

A register that is measured in one go is one key of its name, with its first bit first. Otherwise
bit 1 of the register c has the key "c[1]".
"""

import collections
import itertools
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from qsum_ir import InputError, Program
from qsum_ir import instructions as ir
from qsum_ir.plugins import Spelling

_TAG = "qsum-ir/1 "
_ELEMENT = re.compile(r"(.+)\[(0|[1-9][0-9]{0,4})\]")
_SPELLING = Spelling((), lambda c: c.isprintable() and c not in ":[]", bool)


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
            tests = (x.condition for x in nested([item]) if isinstance(x, ir.If | ir.While))
            read = {owner[bit] for test in tests for bit in test.bits}
            spoilt.update(name for name in read if missing[name])
        elif isinstance(item, ir.Measure | ir.PauliMeasure) and is_plain(item):
            waiting[item.qubits[0]] = name = owner[item.bit]
            missing[name] -= 1
    return {name for name, count in missing.items() if not count} - spoilt


def nested(body: Sequence[Any]) -> Iterator[Any]:
    """Every instruction, however deep it lies."""
    for item in body:
        yield item
        for inner in getattr(item, "bodies", {}).values():
            yield from nested(inner)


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
            self._overwritten.update([key] if loops or declared is not None else ())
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
