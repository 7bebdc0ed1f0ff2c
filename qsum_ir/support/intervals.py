"""A number with its confidence interval, and what is to be said about that."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

_FITTED_RISK = 0.8
"""Of its risk, what a mean's interval spends. The rest is room for the error of the gamma law."""


@attrs.frozen
class Interval:
    value: float
    low: float
    high: float

    @staticmethod
    def around(value: float, margin: float = 0.0) -> "Interval":
        return Interval(value, value - margin, value + margin)

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    def mapped(self, function: Callable[[float], float]) -> "Interval":
        """The image under a rising or a falling function."""
        low, high = sorted((function(self.low), function(self.high)))
        return Interval(function(self.value), low, high)

    def widened(self, margin: float) -> "Interval":
        return Interval(self.value, self.low - margin, self.high + margin)

    def clipped(self, least: float, greatest: float) -> "Interval":
        return Interval(*(min(max(x, least), greatest) for x in (self.value, self.low, self.high)))


ANY_CHANCE = Interval(0.5, 0.0, 1.0)
"""All that is known of a chance before it is measured."""


@attrs.frozen(kw_only=True)
class Remarks:
    """What a way of measuring says about its interval. The fields are those of an `Estimate`."""

    covers: tuple[str, ...] = ()
    excludes: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    usable: bool = True

    @staticmethod
    def no_signal(reason: str) -> "Remarks":
        return Remarks(warnings=(reason,), usable=False)

    def __add__(self, other: "Remarks") -> "Remarks":
        """Those of both, with nothing said twice."""
        return Remarks(
            covers=tuple(dict.fromkeys(self.covers + other.covers)),
            excludes=tuple(dict.fromkeys(self.excludes + other.excludes)),
            notes=tuple(dict.fromkeys(self.notes + other.notes)),
            warnings=tuple(dict.fromkeys(self.warnings + other.warnings)),
            usable=self.usable and other.usable,
        )


def standard_errors(risk: float) -> float:
    """The half-width that a normal variable leaves with probability `risk`."""
    return -NormalDist().inv_cdf(risk / 2)


def clopper_pearson(hits: float, draws: float, confidence: float) -> Interval:
    """The exact interval for a probability: it covers at least `confidence` at every truth.

    Clopper and Pearson, Biometrika 26 (1934).
    """
    from scipy.special import betaincinv

    tail, misses = (1 - confidence) / 2, draws - hits
    low = betaincinv(hits, misses + 1, tail) if hits > 0 else 0.0
    high = betaincinv(hits + 1, misses, 1 - tail) if misses > 0 else 1.0
    return Interval(hits / draws if draws else 0.5, float(low), float(high))


def bounded_mean(values: NDArray[Any], counts: NDArray[Any], confidence: float) -> Interval:
    """For the mean of a variable from 0 to 1, however skewed, that gave these values so often.

    Each end is a quantile of the mean under Dirichlet weights, with one more draw put at that end
    (Learned-Miller and Thomas, arXiv:1905.06208). For 0s and 1s that is `clopper_pearson`.
    """
    if np.isin(values, (0, 1)).all():
        return clopper_pearson(float(counts @ values), float(counts.sum()), confidence)
    tail = _FITTED_RISK * (1 - confidence) / 2
    low, high = 1 - _upper_end(1 - values, counts, tail), _upper_end(values, counts, tail)
    mean = float(counts @ values / counts.sum())
    return Interval(mean, min(low, mean), max(high, mean)).clipped(0.0, 1.0)


def _upper_end(values: NDArray[Any], counts: NDArray[Any], tail: float) -> float:
    """From the gamma law that has the weighted mean's first three moments."""
    from scipy.special import gammainccinv

    total = float(counts.sum()) + 1
    values, weights = np.append(values, 1.0), np.append(counts, 1) / total
    mean = float(weights @ values)
    variance = float(weights @ (values - mean) ** 2) / (total + 1)
    if variance < 1e-60:
        return mean
    third = 2 * float(weights @ (values - mean) ** 3) / ((total + 1) * (total + 2))
    # A lean away from this end is ignored, which can only widen the interval.
    shape = 4 / max(third / variance**1.5, 1e-3) ** 2
    return mean + math.sqrt(variance / shape) * (float(gammainccinv(shape, tail)) - shape)
