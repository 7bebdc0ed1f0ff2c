"""The counts of twirled circuits as arrays, and the mean of a score over them."""

import functools
from collections.abc import Callable, Sequence
from typing import Self, TypeAlias

import attrs
import numpy as np

from qsum_ir.execution.strategy import Record
from qsum_ir.ir.gate_table import Array

Score: TypeAlias = Callable[[Array], Array]
"""Gives each outcome a number from 0 to 1. Past 63 bits, the array holds Python's own integers."""

_MACHINE_BITS = 63


def all_zeros(outcomes: Array) -> Array:
    """The score whose mean is the chance of reading zeros."""
    return np.asarray(outcomes == 0, dtype=float)


@attrs.frozen(eq=False)
class Mean:
    value: float
    variance: float
    """From the shots and twirls of its own circuits."""
    slopes: Array = attrs.field(factory=lambda: np.zeros(0))
    """How it moves with each figure of the calibration that corrected it. See `Readout`."""


@attrs.frozen(eq=False)
class Shots:
    """The counts of one kind of circuit, with a row for each outcome of each circuit."""

    bits: Array
    """With the flips undone."""
    flips: Array
    hits: Array
    groups: Array
    """Each row's twirl."""
    totals: Array
    """The shots of each twirl, with those of any rows that were left out."""

    @classmethod
    def of(cls, groups: Sequence[Sequence[Record]], register: Sequence[int]) -> Self:
        """Bit i of a row is what the qubit `register[i]` gave."""
        rows = [
            (outcome, record.probe.flips or 0, hits, index)
            for index, group in enumerate(groups)
            for record in group
            for outcome, hits in record.outcomes.items()
        ]
        outcomes, flips, hits, indices = zip(*rows, strict=True)
        counts, labels = np.array(hits, dtype=float), np.array(indices)
        totals = np.bincount(labels, counts)
        return cls(bits_of(outcomes, register), bits_of(flips, register), counts, labels, totals)

    @property
    def width(self) -> int:
        return int(self.bits.shape[1])

    @property
    def shares(self) -> Array:
        return np.asarray(self.hits / self.totals.sum())

    @functools.cached_property
    def outcomes(self) -> Array:
        return outcomes_of(self.bits)

    def rows(self, chosen: Array) -> "Shots":
        bits, flips, hits, groups = self.bits, self.flips, self.hits, self.groups
        return Shots(bits[chosen], flips[chosen], hits[chosen], groups[chosen], self.totals)

    def mean(self, scores: Array, *, furthest: float = 1.0, student: bool = True) -> Mean:
        """The mean of each row's score, which is 0 for a row that was left out.

        Its variance is as if two more shots had scored `furthest` from it, so that a unanimous
        count is not certain. Twirls that scatter more than their shots explain show coherent error
        or unsteady noise, which adds to that. With `student`, the fewer they are, the more it adds.
        """
        mean, variance, scatter = self.spread(scores, furthest)
        if (freedom := len(self.totals) - 1) > 0:
            excess = max(0.0, scatter - variance)
            if student:  # Student's t squared is about this times the normal's, at 95%.
                excess *= 1 + 2 / freedom
            variance += excess
        return Mean(mean, variance)

    def spread(self, scores: Array, furthest: float) -> tuple[float, float, float]:
        """The mean, and its variance as the shots show it and as the twirls do, if several."""
        shots, total = self.totals, self.totals.sum()
        sums = np.bincount(self.groups, self.hits * scores, len(shots))
        mean = sums.sum() / total
        variance = (self.hits @ scores**2 - total * mean**2 + 2 * furthest**2) / total**2
        scatter = variance
        if (freedom := len(shots) - 1) > 0:
            scatter = shots @ (sums / shots - mean) ** 2 / (freedom * total)
        return float(mean), float(variance), float(scatter)


def bits_of(numbers: Sequence[int], places: Sequence[int]) -> Array:
    """A row for each number, with its bits at these places."""
    size = max([*numbers, 1 << max(places, default=0)]).bit_length() // 8 + 1
    packed = np.frombuffer(b"".join(k.to_bytes(size, "little") for k in numbers), dtype=np.uint8)
    return np.unpackbits(packed.reshape(-1, size), axis=1, bitorder="little")[:, list(places)] > 0


def outcomes_of(bits: Array) -> Array:
    """The number that each row of bits spells."""
    width = bits.shape[1]
    kind = np.int64 if width <= _MACHINE_BITS else object
    return np.asarray(bits @ np.array([1 << bit for bit in range(width)], dtype=kind))
