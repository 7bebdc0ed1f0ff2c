"""What counts say about a CDF at each rank, and so about where it crosses a level."""

import functools
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from qsum_ir.estimation.amplitude.posterior import infer
from qsum_ir.estimation.likelihood import Tally, pooled
from qsum_ir.estimation.quantities.flag import KIND, chance_of
from qsum_ir.estimation.quantities.requests import TailRequest
from qsum_ir.estimation.quantities.survey import Reading
from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.distributions.curve import Support, first_rank
from qsum_ir.support.intervals import Interval, clopper_pearson, standard_errors


@attrs.frozen(eq=False)
class Levels:
    """A survey bounds F at every rank, and amplification bounds it closely at a few: the anchors.

    The survey's shots between an anchor and another rank carry the closer bound over to it.
    """

    request: TailRequest
    support: Support
    reading: Reading
    amplified: Mapping[int, Sequence[Tally]]
    confidence: float
    """Of each bound. Only those beside the true quantile can mislead, and only on one side."""

    def bounds(self, rank: int) -> Interval:
        """Of F(rank), the chance of a value no greater than that of this rank."""
        if not 0 <= rank < self.support.count - 1:
            return Interval(*[float(rank >= 0)] * 3)
        if self.request.mitigate:
            found = self.reading.share(self.support.at_most(rank), self.confidence)
        else:
            found = self._mass(self._below(rank))
        low, high = found.low, found.high
        for anchor, there in self._anchors.items():
            between = abs(self._below(rank) - self._below(anchor))
            step = self._mass(between) if rank != anchor else Interval(0.0, 0.0, 0.0)
            step = step if rank >= anchor else step.mapped(lambda mass: -mass)
            low, high = max(low, there.low + step.low), min(high, there.high + step.high)
        return Interval(found.value, low, high).widened(self.request.loader.error)

    def guess(self, rank: int) -> float:
        """The survey's CDF, moved to fit the anchors as the Brownian bridge of its error would."""
        if self.request.mitigate or not 0 <= rank < self.support.count - 1:
            return self.bounds(rank).value
        level = self._smoothed(rank)
        places, weights = self._corrections
        return level + float((np.minimum(level, places) - level * places) @ weights)

    def first_surely(self, level: float) -> int:
        """The first rank at which F has certainly reached the level."""
        return first_rank(lambda rank: self.bounds(rank).low >= level, 0, self.support.count - 1)

    def first_possibly(self, level: float) -> int:
        return first_rank(lambda rank: self.bounds(rank).high >= level, 0, self.support.count - 1)

    def first_likely(self, level: float) -> int:
        return first_rank(lambda rank: self.guess(rank) >= level, 0, self.support.count - 1)

    def tallies(self, rank: int) -> list[Tally]:
        """Of the flag for this rank. The survey's shots are its draws at depth 1."""
        shots = self.reading.histogram.shots
        return [Tally(KIND, 1, self._below(rank), shots), *self.amplified.get(rank, ())]

    def seen_at(self, rank: int) -> float:
        """The share of the survey's shots that gave this rank."""
        return (self._below(rank) - self._below(rank - 1)) / self.reading.histogram.shots

    def _mass(self, hits: int) -> Interval:
        """The chance behind so many of the survey's shots."""
        return _clopper_pearson(hits, self.reading.histogram.shots, self.confidence)

    def _below(self, rank: int) -> int:
        ranks, totals = self._cumulative
        return int(totals[np.searchsorted(ranks, rank, side="right")])

    def _smoothed(self, rank: int) -> float:
        """The survey's CDF, with one shot of each step spread over the gap that comes before."""
        ranks, totals = self._cumulative
        i = int(np.searchsorted(ranks, rank, side="right"))
        ramp = (rank - ranks[i - 1]) / (ranks[i] - ranks[i - 1]) if 0 < i < len(ranks) else 0.0
        return float((totals[i] + ramp) / max(totals[-1], 1))

    @functools.cached_property
    def _cumulative(self) -> tuple[Array, Array]:
        """The ranks that were seen, and the shots before each and in all."""
        seen = self.reading.histogram
        ranks, places = np.unique(self.support.ranks(seen.outcomes), return_inverse=True)
        counts = np.bincount(places, seen.counts, len(ranks)).astype(np.int64)
        return ranks, np.concatenate([[0], counts.cumsum()])

    @functools.cached_property
    def _anchors(self) -> dict[int, Interval]:
        posteriors = {k: infer(pooled(self.tallies(k)), np.pi, np.inf) for k in self.amplified}
        return {rank: chance_of(p.central(1 - self.confidence)) for rank, p in posteriors.items()}

    @functools.cached_property
    def _corrections(self) -> tuple[Array, Array]:
        places = np.array([self._smoothed(rank) for rank in self._anchors])
        found = np.array([(one.value, one.half_width) for one in self._anchors.values()])
        values, half_widths = found.reshape(-1, 2).T
        noise = (half_widths / standard_errors(1 - self.confidence)) ** 2
        covariance = np.minimum.outer(places, places) - np.outer(places, places)
        covariance += np.diag(noise * self.reading.histogram.shots + np.finfo(float).eps)
        return places, np.linalg.solve(covariance, values - places)


_clopper_pearson = functools.lru_cache(maxsize=4096)(clopper_pearson)
