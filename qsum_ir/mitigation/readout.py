"""The mean of a score as it was before the readout, by whichever of three formulas suits it.

| Formula | Scores | Width | Misreads |
| --- | --- | --- | --- |
| `PairReadout` | The chance of zeros | Any | Of each qubit and each pair |
| `WalshReadout` | Any | Up to 20 bits | Of any qubits together |
| `QubitReadout` | Any | Any | Of each qubit alone |

Each circuit flips half of its qubits before it measures them, and the counts are flipped back. The
pattern of misreads then does not depend on the outcome, so runs with no gates calibrate it: van den
Berg, Minev and Temme, Phys. Rev. A 105, 032620 (2022).
"""

import functools
from typing import Protocol

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.mitigation.shots import Mean, Score, Shots, all_zeros

MOST_WALSH_BITS = 20
"""That correction holds a number for each outcome."""
LEAST_CONTRAST = 0.1
"""Our choice: a correction that magnifies its own error more than ten times is not made."""
_MOST_ONES = 6
"""An outcome with k ones weighs about error^k: under 1e-7 past this, at errors of 10%."""
_LEAST_AGREEMENT = 0.25
"""A floor under a pair's factor, which is 1 without correlation. Only a few shots can reach it."""
_NEVER = 1e-9
"""The misreads of a qubit that showed none. Not 0, which the slopes would divide by."""


class Readout(Protocol):
    """A correction, and the calibration from which it has its figures."""

    @property
    def is_usable(self) -> bool:
        """Whether the readings say enough about the states to be corrected."""

    @property
    def covers_correlation(self) -> bool: ...

    def mean(self, shots: Shots, score: Score) -> Mean:
        """The score's mean before the misreads, with its slope in each of the figures."""

    def variance(self, slopes: Array) -> float:
        """What the calibration's own shots add to a result that has these slopes."""


@attrs.frozen(eq=False)
class PairReadout:
    """For the chance of zeros. None of its steps needs more than n^2 numbers for n qubits.

    1. Each qubit's own confusion matrix is inverted: Bravyi et al., Phys. Rev. A 103, 042605.
    2. Each pair's share of the error that is left is inverted to first order.
    3. The result is divided by what the calibration itself gives, which restores the loss from
       zeros to all orders, however many qubits are misread together.

    Its figures are `errors`, `pairs` and that divisor.
    """

    calibration: Shots
    covers_correlation: bool
    """False if the other circuits had no flips. Then only step 1 holds."""

    @functools.cached_property
    def errors(self) -> Array:
        """Each qubit's chance of a misread: row 0 for a true 0, and row 1 for a true 1."""
        shots = self.calibration
        misreads = [shots.hits @ (shots.bits & on) for on in self._prepared]
        return np.asarray((np.array(misreads) + _NEVER) / self._trials)

    @functools.cached_property
    def pairs(self) -> Array:
        """The correction for each pair: about -4 times its chance of being misread together."""
        agreement = 1 + 4 * (self._surprises.T * self.calibration.shares) @ self._surprises
        excess = 1 / np.maximum(agreement, _LEAST_AGREEMENT) - 1
        np.fill_diagonal(excess, 0.0)
        if not self.covers_correlation:
            return np.zeros(excess.shape)
        return np.asarray(excess / (1 + excess / 4))

    @property
    def is_usable(self) -> bool:
        if not self._trials.all():
            return False
        variances = (self.errors * self._trials + 1) / self._trials**2
        if (self._contrast <= np.sqrt(variances.sum(axis=0))).any():
            return False
        return not self.covers_correlation or self._divisor.value > 0

    def mean(self, shots: Shots, score: Score) -> Mean:
        assert score is all_zeros
        found = self._weighed(shots.rows(shots.bits.sum(axis=1) <= _MOST_ONES))
        if not self.covers_correlation:
            return found
        divisor = self._divisor
        value = found.value / divisor.value
        slopes = (found.slopes - value * divisor.slopes) / divisor.value
        return Mean(value, found.variance / divisor.value**2, slopes)

    def variance(self, slopes: Array) -> float:
        shots, total = self.calibration, self.calibration.totals.sum()
        by_errors, by_pairs, by_divisor = self._unpacked(slopes)
        # What each of the calibration's shots does to the result, through each figure in turn.
        effects = by_divisor * self._weights(shots)
        effects -= 2 * ((self._surprises @ by_pairs) * self._surprises).sum(axis=1)
        for on, error, slope, trials in zip(
            self._prepared, self.errors, by_errors, self._trials, strict=True
        ):
            effects += (on * (shots.bits - error)) @ (slope * total / trials)
        unseen = ((by_errors / self._trials) ** 2).sum()  # One more misread of every kind.
        return shots.mean(effects).variance + float(unseen)

    def lost_to_bursts(self) -> Mean:
        """The share of the calibration's shots that is lost to more than qubits and pairs."""
        divisor, upper = self._divisor, np.triu(self.pairs)
        restored = 1 / np.prod(1 - upper / 4)
        by_errors, by_pairs, _ = self._unpacked(divisor.slopes)
        by_pairs = by_pairs + divisor.value / 4 * (1 - np.eye(len(upper)))
        variance = restored**2 * self.variance(np.r_[by_errors.ravel(), by_pairs.ravel(), 1.0])
        return Mean(float(1 - restored * divisor.value), float(variance))

    @functools.cached_property
    def _divisor(self) -> Mean:
        """The calibration after steps 1 and 2. It is itself the last of the figures."""
        found = self._weighed(self.calibration)
        return attrs.evolve(found, slopes=np.r_[found.slopes[:-1], 1.0])

    def _weights(self, shots: Shots) -> Array:
        """Each row's part in the chance of zeros, after steps 1 and 2."""
        factors = self._factors(shots)
        alone, ratios = factors.prod(axis=1), _halved_z(factors)
        together = ((ratios @ self.pairs) * ratios).sum(axis=1) / 2 - self.pairs.sum() / 8
        return np.asarray(alone * (1 + together))

    def _weighed(self, shots: Shots) -> Mean:
        """The mean of the weights. Its slopes are taken where pairs are not misread together."""
        factors = self._factors(shots)
        terms, ratios = factors.prod(axis=1) * shots.shares, _halved_z(factors)
        direct = [terms @ ((shots.flips != truth) / factors) for truth in (False, True)]
        by_errors = (terms.sum() - np.array(direct)) / self._contrast
        by_pairs = np.zeros_like(self.pairs)
        if self.covers_correlation:
            by_pairs = (ratios.T * terms) @ ratios - terms.sum() / 4
            np.fill_diagonal(by_pairs, 0.0)
        slopes = np.r_[by_errors.ravel(), by_pairs.ravel(), 0.0]
        return attrs.evolve(shots.mean(self._weights(shots)), slopes=slopes)

    def _unpacked(self, slopes: Array) -> tuple[Array, Array, float]:
        by_errors, by_pairs = np.split(slopes[:-1], [self.errors.size])
        return by_errors.reshape(2, -1), by_pairs.reshape(self.pairs.shape), float(slopes[-1])

    def _factors(self, shots: Shots) -> Array:
        """For each bit, its entry in the first row of the inverse of its confusion matrix."""
        of_a_one = np.where(shots.flips, self.errors[0], self.errors[1])
        return np.asarray(np.where(shots.bits, -of_a_one, 1 - of_a_one) / self._contrast)

    @functools.cached_property
    def _surprises(self) -> Array:
        """Each bit's misread less the expected one, over the contrast."""
        return 1 - self._factors(self.calibration)

    @property
    def _contrast(self) -> Array:
        return np.asarray(1 - self.errors.sum(axis=0))

    @property
    def _prepared(self) -> tuple[Array, Array]:
        """Where a qubit was in the state 0, and where in 1."""
        return ~self.calibration.flips, self.calibration.flips

    @functools.cached_property
    def _trials(self) -> Array:
        return np.array([self.calibration.hits @ on for on in self._prepared])


@attrs.frozen(eq=False)
class WalshReadout:
    """Misreads convolve the outcomes with their patterns, and a Walsh transform divides that out.

    Its figures are the `parities`.
    """

    calibration: Shots
    covers_correlation = True

    @functools.cached_property
    def parities(self) -> Array:
        """For each set of qubits, the mean of -1 to the number of its misreads."""
        return _spectrum(self.calibration)

    @property
    def is_usable(self) -> bool:
        return bool(self.parities.min() >= LEAST_CONTRAST)

    def mean(self, shots: Shots, score: Score) -> Mean:
        size = len(self.parities)
        divided = _walsh(score(np.arange(size))) / self.parities / size
        slopes = -divided * _spectrum(shots) / self.parities
        return attrs.evolve(self._tabled(shots, _walsh(divided)), slopes=slopes)

    def variance(self, slopes: Array) -> float:
        return self._tabled(self.calibration, _walsh(slopes)).variance

    def _tabled(self, shots: Shots, table: Array) -> Mean:
        return _mean_within(shots, table[shots.outcomes], table.min(), table.max())


@attrs.frozen(eq=False)
class QubitReadout:
    """Inverts each qubit's misreads on a score that can only be asked for some outcomes.

    If a qubit is misread with the chance p, the inverse adds p / (1 - 2p) times what flipping its
    bit takes from the score. The whole inverse is the sum of that over the bits, each taken where
    the bits above it are already corrected. Those are sampled: every shot is misread once more, and
    each such misread negates its weight (Bravyi et al., Phys. Rev. A 103, 042605, section IV). The
    high bits, on which a number depends most, so get the least of the sampling's noise.

    Its figures are the `errors`.
    """

    calibration: Shots
    seed: int
    covers_correlation = False

    @functools.cached_property
    def errors(self) -> Array:
        return np.asarray(self.calibration.shares @ self.calibration.bits)

    @property
    def is_usable(self) -> bool:
        return bool((1 - 2 * self.errors).min() >= LEAST_CONTRAST)

    def mean(self, shots: Shots, score: Score) -> Mean:
        if shots not in self._drawn:
            self._drawn[shots] = self._misread_again(shots)
        shots, misreads = self._drawn[shots]
        contrasts, outcomes = 1 - 2 * self.errors, shots.outcomes
        scores = here = score(outcomes)
        weights = np.ones(len(outcomes))
        for bit in reversed(range(shots.width)):
            flipped = outcomes ^ (1 << bit)
            there, again = score(flipped), misreads[:, bit]
            scores = scores + weights * (here - there) * self.errors[bit] / contrasts[bit]
            outcomes, here = np.where(again, flipped, outcomes), np.where(again, there, here)
            weights = np.where(again, -weights, weights) / contrasts[bit]
        changes = (here - score(outcomes ^ (1 << bit)) for bit in range(shots.width))
        slopes = np.array([(weights * shots.shares) @ change for change in changes]) / contrasts
        found = _mean_within(shots, scores, min(scores.min(), 0.0), max(scores.max(), 1.0))
        return attrs.evolve(found, slopes=slopes)

    def variance(self, slopes: Array) -> float:
        effects, one_more = self.calibration.bits @ slopes, np.abs(slopes).max()
        return _mean_within(self.calibration, effects, -one_more, one_more).variance

    @functools.cached_property
    def _drawn(self) -> dict[Shots, tuple[Shots, Array]]:
        """A search asks for many scores of the same shots."""
        return {}

    def _misread_again(self, shots: Shots) -> tuple[Shots, Array]:
        """The rows, split by the further misreads that their shots drew, and those misreads."""
        rng = np.random.default_rng([self.seed, len(shots.hits)])
        rows, hits = np.arange(len(shots.hits)), shots.hits.astype(np.int64)
        misreads = np.zeros_like(shots.bits)
        for bit, error in enumerate(self.errors):
            moved = rng.binomial(hits, error)
            some, others = moved > 0, moved < hits
            further = misreads[some]
            further[:, bit] = True
            rows, hits = np.r_[rows[others], rows[some]], np.r_[(hits - moved)[others], moved[some]]
            misreads = np.vstack([misreads[others], further])
        return attrs.evolve(shots.rows(rows), hits=hits.astype(float)), misreads


def readout_for(calibration: Shots, seed: int) -> Readout:
    """The best formula for any score, at the calibration's width."""
    if calibration.width <= MOST_WALSH_BITS:
        return WalshReadout(calibration)
    return QubitReadout(calibration, seed)


def _halved_z(factors: Array) -> Array:
    """A qubit's corrected Z over its factor, halved: 1/2 where a perfect readout gave 0."""
    return np.asarray(1 - 0.5 / factors)


def _mean_within(shots: Shots, scores: Array, least: float, greatest: float) -> Mean:
    """Of scores whose rare extremes the shots may have missed."""
    mean = shots.shares @ scores
    return shots.mean(scores, furthest=max(greatest - mean, mean - least), student=False)


def _spectrum(shots: Shots) -> Array:
    return _walsh(np.bincount(shots.outcomes, shots.shares, 1 << shots.width))


def _walsh(vector: Array) -> Array:
    """The Walsh-Hadamard transform, unnormalised."""
    for _ in range(len(vector).bit_length() - 1):
        vector = np.concatenate([vector[::2] + vector[1::2], vector[::2] - vector[1::2]])
    return vector
