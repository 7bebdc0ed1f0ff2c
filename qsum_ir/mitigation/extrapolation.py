"""The mean of a score, taken back to no gate noise.

After k passes of a circuit, a mean m has become about `floor + survival**k * (m - floor + k *
leak)`. The floor is its value on random outcomes, and the leak is what one pass's errors add to it.
The echo (k = 2, which should give zeros) gives the survival. One pass and any odd number of them
then give m and the leak. Readout errors are undone first, since folding does not repeat them.

This joins zero-noise extrapolation by folding (Giurgica-Tiron et al., arXiv:2005.10921) with a
circuit that estimates the noise (Urbanek et al., Phys. Rev. Lett. 127, 270502 (2021)).
"""

import math

import attrs
import numpy as np

from qsum_ir.mitigation.readout import MOST_WALSH_BITS, Readout
from qsum_ir.mitigation.shots import Mean, Score, all_zeros, outcomes_of
from qsum_ir.support.intervals import Interval

_SECOND_ORDER = 0.5
"""Derived: the line through 1 and k passes turns a term c k^2 / 2 into -c k times this."""
_FLOOR_DRAWS = 4096
"""They give a floor to 1%. The leak absorbs its error, which then enters only at second order."""


@attrs.frozen(kw_only=True)
class Extrapolation:
    value: float
    deviation: float
    """The standard error, from shots, twirls and calibration."""
    allowance: float
    """For errors that more shots do not shrink."""
    signal: float
    """The value's distance from the floor."""
    leak: float

    @property
    def clipped(self) -> float:
        return min(max(self.value, 0.0), 1.0)

    def interval(self, sigmas: float) -> Interval:
        margin = sigmas * self.deviation + self.allowance
        return Interval.around(self.clipped, margin).clipped(0.0, 1.0)


def floor_of(score: Score, width: int) -> float:
    """The score's mean once noise has made every outcome as likely as any other."""
    if score is all_zeros:
        return 0.5**width
    if width <= MOST_WALSH_BITS:
        return float(score(np.arange(1 << width)).mean())
    bits = np.random.default_rng(0).random((_FLOOR_DRAWS, width)) < 0.5
    return float(score(outcomes_of(bits)).mean())


def echoed(zeros: Mean, width: int) -> Mean:
    """The share of the signal that survives two passes, from the echo's chance of zeros."""
    floor = floor_of(all_zeros, width)
    span = 1 - floor
    return Mean((zeros.value - floor) / span, zeros.variance / span**2, zeros.slopes / span)


def undamped(once: float, folded: float, survival: float, passes: int) -> tuple[float, float]:
    """The signal and the leak, from the signals after one pass and after `passes`."""
    # With the decay divided out, the two lie on a line whose slope is the leak.
    near, far = once / survival, folded / survival**passes
    leak = (far - near) / (passes - 1)
    return near - leak, leak


def sensitivities(survival: float, passes: int) -> tuple[float, float]:
    """How the `undamped` signal moves with each of the two."""
    return passes / (passes - 1) / survival, -1 / (passes - 1) / survival**passes


def extrapolate(
    once: Mean, folded: Mean, echo: Mean, readout: Readout, *, passes: int, floor: float, width: int
) -> Extrapolation:
    """From a score's means after one pass and after `passes`, and the `echoed` share."""
    survival = math.sqrt(echo.value)
    signal, leak = undamped(once.value - floor, folded.value - floor, survival, passes)

    # The three means have shots of their own, but share the calibration's.
    by_once, by_folded = sensitivities(survival, passes)
    slopes = [(by_once, once), (by_folded, folded), (passes / 2 * leak / echo.value, echo)]
    variance = sum(slope**2 * mean.variance for slope, mean in slopes)
    variance += readout.variance(np.sum([slope * mean.slopes for slope, mean in slopes], axis=0))

    # Two errors in one shot bias the result by decay^2 times their effect. They leak as one error
    # does, leak / decay; and one time in `width` they meet on a qubit, where they may cancel.
    decay = max(0.0, -math.log(survival))
    curvature = decay * (abs(leak) + decay * abs(signal) / width)
    return Extrapolation(
        value=floor + signal,
        deviation=math.sqrt(variance),
        allowance=_SECOND_ORDER * passes * curvature,
        signal=abs(signal),
        leak=leak,
    )
