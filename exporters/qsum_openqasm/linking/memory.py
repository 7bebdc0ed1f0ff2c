"""What is known of each variable and bit, at the point that the reader has reached.

In the IR only a measurement writes a bit. So each bit has a version, which says which measurement
it holds, and may have an assigned value that stands in front of that.
"""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import attrs

from qsum_openqasm.syntax.values import Expression, Unknown, Unsettled, combined, is_known

Key: TypeAlias = tuple[str, int]
"""What is kept ("version", "assigned", or a variable's name after "="), and its place."""

Changes: TypeAlias = dict[Key, Any]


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
