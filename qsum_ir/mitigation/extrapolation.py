"""The chance of reading all zeros, taken back to no noise.

After k passes of a circuit it is close to `floor + survival**k * (p - floor + k * leak)`. The echo
(k = 2, where p is 1) gives the survival, one and three passes give p and the leak into zeros from
other outcomes, and readout errors are undone first, since folding does not repeat them.

This joins zero-noise extrapolation by folding (Giurgica-Tiron et al., arXiv:2005.10921) with a
circuit that estimates the noise (Urbanek et al., Phys. Rev. Lett. 127, 270502 (2021)).
"""

import math
from collections.abc import Mapping

import attrs
import numpy as np

from qsum_ir.mitigation.readout import Readout, Shots
from qsum_ir.support.intervals import Interval

_SECOND_ORDER = 1.5
"""Derived: 3/2 f(1) - 1/2 f(3) is exact for a line, and turns a term c k^2 / 2 into -3/2 c."""


@attrs.frozen(kw_only=True)
class Extrapolation:
    value: float
    deviation: float
    """The standard error, from shots, twirls and calibration."""
    allowance: float
    """The size of the second-order terms that the model leaves out."""
    leak: float
    survival: float
    """The share of the signal that is left after one pass."""

    @property
    def chance(self) -> float:
        return min(max(self.value, 0.0), 1.0)

    def magnitude(self, sigmas: float, further: float) -> Interval:
        """Of the amplitude, whose square the value is, with a `further` allowance on the square."""
        margin = sigmas * self.deviation + self.allowance + further
        low, high = max(self.chance - margin, 0.0), min(self.chance + margin, 1.0)
        return Interval(self.chance, low, high).mapped(math.sqrt)


def extrapolate(runs: Mapping[int, Shots], readout: Readout, sigmas: float) -> Extrapolation | None:
    """From the twirls of 1, 2 and 3 passes. None if the echo is within `sigmas` of pure noise."""
    width = readout.errors.shape[1]
    floor = 0.5**width
    unit = readout.itself.mean.value if readout.is_twirled else 1.0
    if unit <= 0:
        return None
    weighed = [readout.weighed(runs[passes].near_zeros()) for passes in (1, 2, 3)]
    chances = np.array([one.mean.value for one in weighed]) / unit
    variances = np.array([one.mean.variance for one in weighed]) / unit**2
    once, echo, thrice = chances - floor
    if echo <= sigmas * math.sqrt(variances[1]):
        return None
    survival = math.sqrt(echo / (1 - floor))
    leak = (thrice / survival**3 - once / survival) / 2
    value = floor + once / survival - leak

    gradient = np.array([1.5 / survival, 1.5 * leak / echo, -0.5 / survival**3])
    by_unit = -readout.is_twirled * (gradient @ chances) / unit
    slopes = list(zip([*gradient / unit, by_unit], [*weighed, readout.itself], strict=True))
    by_errors = np.sum([slope * one.by_errors for slope, one in slopes], axis=0)
    by_pairs = np.sum([slope * one.by_pairs for slope, one in slopes], axis=0)
    variance = gradient**2 @ variances + readout.variance(by_errors, by_pairs, by_unit)
    # Two errors in one shot bias the result by decay^2 times their effect. They leak as one error
    # does, leak / decay; and one time in `width` they meet on a qubit, where they may cancel.
    decay = max(0.0, -math.log(survival))
    return Extrapolation(
        value=float(value),
        deviation=math.sqrt(variance),
        allowance=float(_SECOND_ORDER * decay * (abs(leak) + decay * abs(value) / width)),
        leak=float(leak),
        survival=survival,
    )
