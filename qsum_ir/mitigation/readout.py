"""The chance of all zeros before the readout, whose errors may be correlated.

Three steps undo the readout, and none needs more than n^2 numbers for n qubits:

1. Each qubit's own confusion matrix is inverted: Bravyi et al., Phys. Rev. A 103, 042605 (2021).
2. Flips before the measurement make every qubit, and its neighbours, 1 in half of the circuits:
   van den Berg, Minev and Temme, Phys. Rev. A 105, 032620 (2022). What is left of the error then
   does not depend on the state, and each pair's share of it is inverted to first order.
3. The result is divided by what the calibration itself gives, which restores the loss from
   zeros to all orders, however many qubits are misread together.
"""

import functools
from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from qsum_ir.execution.strategy import Record
from qsum_ir.ir.gate_table import Array

_FLIPS = (0b0011, 0b1100, 0b0110, 0b1001)
"""Repeated along the qubits. Each is followed by its complement, every qubit has one flipped
neighbour, and over the four, two neighbours meet each pair of flips once."""
_MOST_ONES = 6
"""An outcome with k ones weighs about error^k: under 1e-7 past this, at errors of 10%."""
_LEAST_AGREEMENT = 0.25
"""A floor under a pair's factor, which is 1 without correlation. Only a few shots can reach it."""
_NEVER = 1e-9
"""The misreads of a qubit that showed none. Not 0, which the slopes would divide by."""


def flips_of(variant: int, width: int) -> int:
    """The qubits to flip in this variant of a circuit, as the bits of a number."""
    pattern = _FLIPS[variant % len(_FLIPS)]
    return sum((pattern >> qubit % 4 & 1) << qubit for qubit in range(width))


@attrs.frozen
class Mean:
    value: float
    variance: float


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
    def of(cls, groups: Sequence[Sequence[Record]], width: int) -> Self:
        rows = [
            (outcome, record.probe.flips or 0, hits, index)
            for index, group in enumerate(groups)
            for record in group
            for outcome, hits in record.outcomes.items()
        ]
        outcomes, flips, hits, indices = zip(*rows, strict=True)
        counts, labels = np.array(hits, dtype=float), np.array(indices)
        totals = np.bincount(labels, counts)
        return cls(_bits(outcomes, width), _bits(flips, width), counts, labels, totals)

    @property
    def shares(self) -> Array:
        return np.asarray(self.hits / self.totals.sum())

    def near_zeros(self) -> "Shots":
        near = self.bits.sum(axis=1) <= _MOST_ONES
        bits, flips, hits, groups = self.bits, self.flips, self.hits, self.groups
        return Shots(bits[near], flips[near], hits[near], groups[near], self.totals)

    def mean(self, scores: Array) -> Mean:
        """The mean of each row's score, which is 0 for a row that was left out.

        Twirls that scatter more than their shots explain show coherent error or unsteady noise,
        which adds variance.
        """
        shots, total = self.totals, self.totals.sum()
        sums = np.bincount(self.groups, self.hits * scores, len(shots))
        mean = sums.sum() / total
        # As if two more shots had gone the other way, so that a unanimous count is not certain.
        variance = (self.hits @ scores**2 - total * mean**2 + 2) / total**2
        if (freedom := len(shots) - 1) > 0:
            scatter = shots @ (sums / shots - mean) ** 2 / (freedom * total)
            # Student's t squared is about 1 + 2 / freedom times the normal's, at 95%.
            variance += max(0.0, scatter - variance) * (1 + 2 / freedom)
        return Mean(float(mean), float(variance))


@attrs.frozen(eq=False)
class Weighed:
    """Shots with each row's weight in the chance of zeros, and how their mean could move."""

    shots: Shots
    weights: Array
    by_errors: Array
    """The mean's slope in each of `Readout.errors`."""
    by_pairs: Array
    """And in each of `Readout.pairs`."""

    @functools.cached_property
    def mean(self) -> Mean:
        return self.shots.mean(self.weights)


@attrs.frozen(eq=False)
class Readout:
    """The errors of the readout, from runs of the state of zeros under opposite flips."""

    shots: Shots
    is_twirled: bool
    """Whether the other circuits had the same flips. Without that, only step 1 holds."""

    @functools.cached_property
    def errors(self) -> Array:
        """Each qubit's chance of a misread: row 0 for a true 0, and row 1 for a true 1."""
        misreads = [self.shots.hits @ (self.shots.bits & on) for on in self._prepared]
        return np.asarray((np.array(misreads) + _NEVER) / self._trials)

    @property
    def tells_apart(self) -> bool:
        """Whether every qubit's reading says more about its state than chance would."""
        if not self._trials.all():
            return False
        variances = (self.errors * self._trials + 1) / self._trials**2
        return bool((self._contrast > np.sqrt(variances.sum(axis=0))).all())

    @functools.cached_property
    def pairs(self) -> Array:
        """The correction for each pair: about -4 times its chance of being misread together."""
        agreement = 1 + 4 * (self._surprises.T * self.shots.shares) @ self._surprises
        excess = 1 / np.maximum(agreement, _LEAST_AGREEMENT) - 1
        np.fill_diagonal(excess, 0.0)
        return np.asarray(self.is_twirled * excess / (1 + excess / 4))

    @functools.cached_property
    def itself(self) -> Weighed:
        """The calibration, corrected like any other circuit. Step 3 divides by its mean."""
        return self.weighed(self.shots)

    def weighed(self, shots: Shots) -> Weighed:
        """Steps 1 and 2."""
        factors = self._factors(shots)
        alone = factors.prod(axis=1)
        # A qubit's corrected Z over its factor, halved: 1/2 where a perfect readout gave 0.
        ratios = 1 - 0.5 / factors
        weights = alone * (1 + ((ratios @ self.pairs) * ratios).sum(axis=1) / 2)
        weights -= alone * self.pairs.sum() / 8
        terms = alone * shots.shares
        direct = [terms @ ((shots.flips != truth) / factors) for truth in (False, True)]
        by_errors = (terms.sum() - np.array(direct)) / self._contrast
        by_pairs = (ratios.T * terms) @ ratios - terms.sum() / 4
        np.fill_diagonal(by_pairs, 0.0)
        return Weighed(shots, weights, by_errors, self.is_twirled * by_pairs)

    def variance(self, by_errors: Array, by_pairs: Array, by_itself: float) -> float:
        """What the calibration's shots add to a result that has these slopes."""
        shots, total = self.shots, self.shots.totals.sum()
        scores = by_itself * self.itself.weights
        scores -= 2 * ((self._surprises @ by_pairs) * self._surprises).sum(axis=1)
        for on, error, slope, trials in zip(
            self._prepared, self.errors, by_errors, self._trials, strict=True
        ):
            scores += (on * (shots.bits - error)) @ (slope * total / trials)
        unseen = ((by_errors / self._trials) ** 2).sum()  # One more misread of every kind.
        return shots.mean(scores).variance + float(unseen)

    def _factors(self, shots: Shots) -> Array:
        """For each bit, its entry in the first row of the inverse of its confusion matrix."""
        of_a_one = np.where(shots.flips, self.errors[0], self.errors[1])
        return np.asarray(np.where(shots.bits, -of_a_one, 1 - of_a_one) / self._contrast)

    @functools.cached_property
    def _surprises(self) -> Array:
        """Each bit's misread less the expected one, over the contrast."""
        return 1 - self._factors(self.shots)

    @property
    def _contrast(self) -> Array:
        return np.asarray(1 - self.errors.sum(axis=0))

    @property
    def _prepared(self) -> tuple[Array, Array]:
        """Where a qubit was in the state 0, and where in 1."""
        return ~self.shots.flips, self.shots.flips

    @functools.cached_property
    def _trials(self) -> Array:
        return np.array([self.shots.hits @ on for on in self._prepared])


def _bits(numbers: Sequence[int], width: int) -> Array:
    """A row for each number."""
    size = -(-width // 8)
    packed = np.frombuffer(b"".join(k.to_bytes(size, "little") for k in numbers), dtype=np.uint8)
    return np.unpackbits(packed.reshape(-1, size), axis=1, count=width, bitorder="little") > 0
