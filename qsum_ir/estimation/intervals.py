"""Intervals for one part of an amplitude, before the scale."""

from collections.abc import Callable

import attrs


@attrs.frozen
class Interval:
    value: float
    low: float
    high: float

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    def mapped(self, function: Callable[[float], float]) -> "Interval":
        """The image under a rising or a falling function."""
        low, high = sorted((function(self.low), function(self.high)))
        return Interval(function(self.value), low, high)

    def widened(self, margin: float) -> "Interval":
        return Interval(self.value, self.low - margin, self.high + margin)


def clopper_pearson(hits: float, draws: float, confidence: float) -> Interval:
    """The exact interval for a probability: it covers at least `confidence` at every truth."""
    from scipy.special import betaincinv

    tail, misses = (1 - confidence) / 2, draws - hits
    low = betaincinv(hits, misses + 1, tail) if hits > 0 else 0.0
    high = betaincinv(hits + 1, misses, 1 - tail) if misses > 0 else 1.0
    return Interval(hits / draws if draws else 0.5, float(low), float(high))
