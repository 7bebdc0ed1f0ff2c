"""Fitting a job's circuits into few tasks, each of which gives all its circuits equal shots.

Every task has a fee and a wait in the queue. Unequal shots share a task by listing a circuit
several times, and every circuit gets exactly the shots that it asked for.
"""

import collections
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import attrs

from qsum_ir.backends.service import Limits
from qsum_ir.errors import InputError, LimitError
from qsum_ir.support.checks import shown

MAX_TASKS = 1000
_SHOT_COUNTS_TRIED = 6
_TASKS_SEARCHED = 10
"""The last ones of a job, which decide how few it takes."""
_FULL = 0.9

_Loads: TypeAlias = Sequence[tuple[int, int]]
"""The bytes and the broadcasts of each circuit."""


@attrs.frozen
class Batch:
    """The content of one task."""

    circuits: tuple[int, ...]
    """Positions in the job, which may repeat."""
    shots: int
    """For each entry of `circuits`."""

    @property
    def total_shots(self) -> int:
        return self.shots * len(self.circuits)


def pack(
    shots: Mapping[int, int], sizes: Sequence[int], limits: Limits, broadcasts: Sequence[int] = ()
) -> list[Batch]:
    """Tasks that give circuit i, of `sizes[i]` bytes and `broadcasts[i]`, just `shots[i]` shots."""
    loads = list(itertools.zip_longest(sizes, broadcasts, fillvalue=0))
    _require_fit(shots, loads, limits)
    exact = [Batch((circuit,), 0) for circuit, count in shots.items() if not count]
    shots = {circuit: count for circuit, count in shots.items() if count}
    apart = [
        Batch((circuit,), share)
        for circuit, count in shots.items()
        for share in _shares(count, limits.max_shots)
    ]
    batches = _together(shots, loads, limits, len(apart)) if limits.max_listings > 1 else None
    batches = batches or apart
    if len(batches) > MAX_TASKS:
        raise _too_many(shots)
    return exact + batches


def _require_fit(shots: Mapping[int, int], loads: _Loads, limits: Limits) -> None:
    if sum(shots.values()) > MAX_TASKS * max(limits.max_shots, limits.max_total_shots):
        raise _too_many(shots)
    for circuit, count in shots.items():
        if count < limits.min_shots * -(-count // limits.max_shots):
            raise InputError(
                f"A circuit would get {count:,} shot(s), and the device takes from "
                f"{limits.min_shots:,} to {limits.max_shots:,} at a time. Use more shots."
            )
        size, broadcasts = loads[circuit]
        if size > limits.max_bytes:
            raise LimitError(
                f"A circuit takes {size:,} bytes, past the service's limit of "
                f"{limits.max_bytes:,.0f} for a task. Use a shallower circuit."
            )
        if broadcasts > limits.max_broadcasts:
            raise LimitError(
                f"A circuit's conditions read {broadcasts:,} measured bits, past the service's "
                f"limit of {limits.max_broadcasts:,.0f} for a task. Use fewer conditions."
            )


def _too_many(shots: Mapping[int, int]) -> LimitError:
    return LimitError(
        f"{shown(sum(shots.values()))} shots need more than the limit of {MAX_TASKS:,} tasks in "
        "one job on this device. Use fewer shots, or a wider precision."
    )


def _shares(count: int, most: int) -> list[int]:
    """The fewest nearly equal parts of at most `most`."""
    parts = -(-count // most)
    return [(count + part) // parts for part in range(parts)]


def _together(
    shots: Mapping[int, int], loads: _Loads, limits: Limits, to_beat: int
) -> list[Batch] | None:
    """Shared tasks, each chosen to leave the easiest rest; None unless fewer than `to_beat`."""
    batches: list[Batch] = []
    left = dict(shots)
    while left:
        options = (
            _fill(left, each, loads, limits, whole_only)
            for each in sorted(set(_shots_to_try(left, limits)), reverse=True)
            for whole_only in (True, False)
            if limits.min_shots <= each <= limits.max_shots
        )
        best = _like_the_last(batches, left, loads, limits) or min(
            (batch for batch in options if batch.circuits),
            key=lambda batch: _outlook(_without(left, batch), limits),
            default=None,
        )
        if best is None or len(batches) + 1 >= min(to_beat, MAX_TASKS + 1):
            return None
        batches.append(best)
        left = _without(left, best)
    return batches


def _like_the_last(
    batches: Sequence[Batch], left: Mapping[int, int], loads: _Loads, limits: Limits
) -> Batch | None:
    """Another task as full, while the end is far. A search for each of hundreds takes minutes."""
    if not batches or sum(left.values()) < _TASKS_SEARCHED * batches[-1].total_shots:
        return None
    batch = _fill(left, batches[-1].shots, loads, limits, False)
    is_full = batch.total_shots >= _FULL * limits.max_total_shots
    return batch if batch.circuits and is_full else None


def _shots_to_try(left: Mapping[int, int], limits: Limits) -> Iterator[int]:
    yield from (limits.max_shots, math.gcd(*left.values()))
    for count, _ in collections.Counter(left.values()).most_common(_SHOT_COUNTS_TRIED):
        yield count - limits.min_shots
        yield from (count // repeats for repeats in range(1, limits.max_repeats + 1))


def _fill(
    left: Mapping[int, int], each: int, loads: _Loads, limits: Limits, whole_only: bool
) -> Batch:
    """The fullest task of `each` shots a listing. Circuits that it can finish go first."""
    room = max(1, min(limits.max_listings, limits.max_total_shots // each))
    free_bytes, free_broadcasts = limits.max_bytes, limits.max_broadcasts
    listed: list[int] = []
    for circuit in sorted(left, key=lambda circuit: (left[circuit] % each > 0, left[circuit])):
        if len(listed) == room or (whole_only and left[circuit] % each):
            break
        repeats = min(left[circuit] // each, limits.max_repeats, room - len(listed))
        size, broadcasts = loads[circuit]
        if repeats * size > free_bytes:
            repeats = int(free_bytes // size)
        if repeats * broadcasts > free_broadcasts:
            repeats = int(free_broadcasts // broadcasts)
        if repeats and 0 < left[circuit] - repeats * each < limits.min_shots:
            repeats -= 1
        listed += [circuit] * repeats
        free_bytes -= repeats * size
        free_broadcasts -= repeats * broadcasts
    if len(listed) * each < limits.min_total_shots:
        del listed[1:]
    return Batch(tuple(sorted(listed)), each)


def _without(left: Mapping[int, int], batch: Batch) -> dict[int, int]:
    taken = collections.Counter(batch.circuits)
    rest = ((circuit, count - batch.shots * taken[circuit]) for circuit, count in left.items())
    return {circuit: count for circuit, count in rest if count}


def _outlook(left: Mapping[int, int], limits: Limits) -> tuple[int, int]:
    """Roughly the tasks that these shots still need, and then the shots."""
    if not left:
        return 0, 0
    shots, each = sum(left.values()), math.gcd(*left.values())
    fits_one = (
        limits.min_shots <= each <= limits.max_shots
        and shots <= min(limits.max_total_shots, each * limits.max_listings)
        and max(left.values()) <= each * limits.max_repeats
    )
    full_tasks = shots // max(limits.max_shots, limits.max_total_shots)
    return (1 if fits_one else full_tasks + len(set(left.values()))), shots
