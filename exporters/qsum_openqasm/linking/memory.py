"""What is known of each variable and bit at the point reached, and conditions on measured bits.

In the IR only a measurement writes a bit. So each bit has a version, which says which measurement
it holds, and may have an assigned value that stands in front of that. Bit 0 of a register is its
lowest.
"""

import contextlib
import functools
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import attrs

from qsum_ir import InputError
from qsum_ir.instructions import Condition
from qsum_ir.plugins import shown
from qsum_openqasm.syntax.expressions import leaves, source_of, substituted
from qsum_openqasm.syntax.values import (
    RELATIONS,
    Expression,
    Unevaluated,
    Unknown,
    Unsettled,
    Word,
    combined,
    is_known,
    plain,
    require_no_input,
)

Key: TypeAlias = tuple[str, int]
"""What is kept ("version", "assigned", or a variable's name after "="), and its place."""

Changes: TypeAlias = dict[Key, Any]

_MIRRORED = {"<": ">", ">": "<", "<=": ">=", ">=": "<="}
_CONNECTIVES: Mapping[str, Callable[[Any, Any], Any]] = {
    **dict.fromkeys(("&&", "&"), operator.and_),
    **dict.fromkeys(("||", "|"), operator.or_),
    **dict.fromkeys(("^", "!="), operator.xor),
    "==": lambda left, right: ~(left ^ right),
}


@attrs.frozen
class Bit(Unknown):
    """What was measured into the bit at `place`. Version 0 is the 0 that it starts with."""

    place: int
    version: int


@attrs.define
class Memory:
    """Bits and variables take their places from one count, so a block's own are the last.

    Attributes
    ----------
    local
        The bits of blocks and subroutines, which are in no register of the program.
    moved
        Where a subroutine's bit is measured to instead, since its result is assigned there.
    touched
        Each bit that is measured or tested, in order.
    """

    num_places: int = 0
    local: set[int] = attrs.field(factory=set)
    moved: dict[int, int] = attrs.field(factory=dict)
    touched: list[int] = attrs.field(factory=list)
    num_loops: int = 0
    _state: Changes = attrs.field(factory=dict)
    _before: Changes | None = None
    _versions: Iterator[int] = attrs.field(factory=lambda: itertools.count(1))
    _uncertain: set[int] = attrs.field(factory=lambda: {0})

    def reserve(self, count: int) -> range:
        self.num_places += count
        return range(self.num_places - count, self.num_places)

    def reserve_local(self, count: int) -> range:
        self.local.update(places := self.reserve(count))
        if self.num_loops:  # They hold what the turn before left in them.
            self.outdate(places)
        for place in places:
            self["assigned", place] = 0
        return places

    def __getitem__(self, key: Key) -> Any:
        return self._state.get(key)

    def __setitem__(self, key: Key, value: Expression) -> None:
        if self._before is not None:
            self._before.setdefault(key, self[key])
        self._state[key] = value

    def held(self, place: int) -> Bit:
        return Bit(place, self["version", place] or 0)

    def assigned(self, place: int) -> Expression | None:
        """The bit's value, if that is not what the program's own bit holds."""
        value = self["assigned", place]
        return None if value == 0 and not self["version", place] else value

    def read(self, places: Sequence[int]) -> Expression:
        values = [self["assigned", place] for place in places]
        pairs = list(zip(places, values, strict=True))
        is_measured = any(value is None and self["version", place] for place, value in pairs)
        if not is_measured and any(value is not None for value in values):
            return combined("bits", *(value or 0 for value in values))
        # A 0 that the bit does hold is read from it, so that a register stays whole.
        cells = (value if place in self.local else self.assigned(place) for place, value in pairs)
        return combined(
            "bits", *(self.held(p) if c is None else c for p, c in zip(places, cells, strict=True))
        )

    def measure(self, place: int) -> None:
        self.touched.append(place)
        self["version", place], self["assigned", place] = next(self._versions), None

    def move(self, bit: Expression, place: int, since: tuple[int, int]) -> bool:
        """Have the bit measured straight into `place`, if it and the call `since` allow that."""
        first_place, first_touch = since
        if not isinstance(bit, Bit) or bit.place < first_place or bit != self.held(bit.place):
            return False
        # A measurement that may be skipped leaves the 0 that was there before.
        is_uncertain = bit.version in self._uncertain
        is_taken = bit.place in self.moved or place in self.touched[first_touch:]
        if is_taken or (is_uncertain and self["version", place]):
            return False
        self.moved[bit.place] = place
        self.measure(place)
        if is_uncertain:
            self._uncertain.add(self["version", place])
        return True

    def forget_zeros(self, places: Iterable[int]) -> bool:
        """Let a loop measure these bits. False if an assigned value is in the way."""
        are_plain = True
        for place in places:
            if self.assigned(place) is None:
                self["assigned", place] = None
            else:
                are_plain = False
        return are_plain

    def outdate(self, places: Iterable[int]) -> None:
        """These bits may have been measured again."""
        for place in places:
            self["version", place] = version = next(self._versions)
            self._uncertain.add(version)

    @contextlib.contextmanager
    def trial(self) -> Iterator[Changes]:
        """Undo what happens inside, and give its changes to the places that were there before."""
        outer, self._before, count = self._before, {}, self.num_places
        before: Changes = self._before
        changes: Changes = {}
        yield changes
        changes |= {k: self[k] for k, old in before.items() if k[1] < count and self[k] != old}
        self._state |= before
        self._before = outer

    def merge(self, *trials: Changes) -> None:
        """Take up what holds after any one of the `trials`."""
        keys = {key for changes in trials for key in changes}
        bits = {place for kind, place in keys if kind[0] != "="}
        for kind, place in keys:
            key = kind, place
            if kind[0] == "=":
                first, *others = (changes.get(key, self[key]) for changes in trials)
                self[key] = first if all(x == first for x in others) else Unsettled(kind[1:])
        for place in bits:
            version, assigned = ("version", place), ("assigned", place)
            ends = [
                (c.get(assigned, self[assigned]), c.get(version, self[version])) for c in trials
            ]
            if all(value == ends[0][0] for value, _ in ends):
                self[assigned] = ends[0][0]
            else:
                are_held = all(value is None or (value == 0 and not v) for value, v in ends)
                self[assigned] = None if are_held else Unsettled("a bit")
            if version in keys:
                self.outdate([place])

    def is_constant(self, place: int) -> bool:
        return is_known(self["assigned", place])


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


def _truth(value: Expression) -> Condition | bool:
    if is_known(value):
        return bool(value)
    if bits := _spelled(value):
        return Condition("==", bits, 1) if len(bits) == 1 else Condition("!=", bits, 0)
    symbol, parts = value.symbol, value.arguments
    if symbol == "bool" or (symbol in ("bit", "bits") and _is_boolean(value)):
        return _truth(parts[0]) if _is_boolean(parts[0]) or symbol == "bool" else _tabulated(value)
    if symbol == "!" or (symbol == "~" and _is_boolean(parts[0])):
        return _joined("^", _truth(parts[0]), True)
    if symbol == "in":
        tests = (_truth(Unevaluated("==", (parts[0], each))) for each in parts[1:])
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
    if not isinstance(number := plain(right), int) or not isinstance(left, Unevaluated | Bit):
        return None
    if isinstance(left, Unevaluated) and left.symbol == "int" and symbol in ("==", "!="):
        # The specification's own examples write 3 for the two bits that spell -1.
        bits = _spelled(Unevaluated("uint", left.arguments))
        is_signed = left.arguments[1:] == (len(bits),) and -(1 << len(bits)) <= 2 * number < 0
        if is_signed and len(bits) > 1:
            number += 1 << len(bits)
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
    if not isinstance(value, Unevaluated):
        return []
    inner, *width = value.arguments
    if value.symbol == "bits" and all(isinstance(each, Bit) for each in value.arguments):
        places = [each.place for each in value.arguments]
        return places if len(set(places)) == len(places) else []
    if value.symbol not in ("uint", "int", "bit") or not all(type(n) is int for n in width):
        return []
    bits = _spelled(inner)
    usual = 1 if value.symbol == "bit" else len(bits)
    room = width[0] if width else usual
    has_sign = value.symbol == "int" and width == [len(bits)] and len(bits) > 1
    return bits if len(bits) <= room and not has_sign else []


def _is_boolean(value: Expression) -> bool:
    if not isinstance(value, Unevaluated):
        return isinstance(value, Bit) or plain(value) in (0, 1)
    if value.symbol in ("&", "|", "^", "~"):
        is_word = value.symbol != "~" or not is_known(value.arguments[0])
        return is_word and all(map(_is_boolean, value.arguments))
    if value.symbol in ("bit", "bits"):
        return len(value.arguments) == 1
    return value.symbol in (*RELATIONS, "!", "&&", "||", "in", "bool")


def _tabulated(value: Unevaluated) -> Condition:
    places = sorted({leaf.place for leaf in leaves(value) if isinstance(leaf, Bit)})

    def holds(number: int) -> Expression:
        return substituted(value, lambda bit: Word(number >> places.index(bit.place) & 1, 1))

    return Condition.from_function(places, holds)
