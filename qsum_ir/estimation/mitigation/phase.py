"""The sign or phase of an amplitude from noisy Hadamard tests, joined with its magnitude.

Noise shrinks the tests' signal but hardly turns it, so they give the direction, and the shorter
plain circuit gives the length. Near zero, where a length is a poor square root, they bound it too.
"""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.mitigation.shots import Mean, Shots
from qsum_ir.support.intervals import Interval

_CONTROL_SHARE = 0.8
"""What a poor control qubit may leave of the signal by itself: one misread in ten shots."""
_USUAL_DECAY, _FASTEST_DECAY = 2, 3
"""The signal needs the control's phase as well as the register, so it decays about twice as fast.
Anything from not at all to three times as fast is allowed for, which is our choice."""


def signal(runs: Shots, control: int) -> Mean:
    """The part of the amplitude, shrunk by noise, from the shots whose register is zeros."""
    return _scored(runs, control, np.array([1, -1]))


def survival(runs: Sequence[Shots], control: int, magnitude: float) -> float:
    """How often the register came back to zeros, as a share of how often it should."""
    returns = [_scored(shots, control, np.ones(2)).value for shots in runs]
    share = np.average(returns, weights=[shots.totals.sum() for shots in runs])
    return min(1.0, 2 * float(share) / (1 + magnitude**2))


def parts(magnitude: Interval, signals: Sequence[Interval], survived: float) -> list[Interval]:
    """The real part, and the imaginary part if there are two signals."""
    centre = complex(*(part.value for part in signals))
    margin = max(part.half_width for part in signals)
    spread = math.pi
    if margin < abs(centre):
        spread = math.asin(margin / abs(centre)) if len(signals) == 2 else 0.0
    axes = (0.0, math.pi / 2)
    return [
        _both(_projected(magnitude, cmath.phase(centre) - axis, spread), _unshrunk(part, survived))
        for part, axis in zip(signals, axes, strict=False)
    ]


def _scored(runs: Shots, control: int, scores: Array) -> Mean:
    on_control = runs.bits[:, control].astype(int)
    return runs.mean(scores[on_control] * (runs.bits.sum(axis=1) == on_control))


def _projected(radius: Interval, angle: float, spread: float) -> Interval:
    """The cosine side of a sector of a ring."""
    nearest = abs(math.remainder(angle, math.tau))
    cosines = math.cos(max(0.0, nearest - spread)), math.cos(min(math.pi, nearest + spread))
    corners = [length * cosine for length in (radius.low, radius.high) for cosine in cosines]
    return Interval(radius.value * math.cos(angle), min(corners), max(corners))


def _unshrunk(part: Interval, survived: float) -> Interval:
    """The part before noise shrank it.

    In a short circuit most of the loss is in reading the control, which the register does not show.
    """
    least = max(survived, 1e-9)
    shares = 1.0, min(least**_FASTEST_DECAY, _CONTROL_SHARE)
    corners = [end / share for end in (part.low, part.high) for share in shares]
    return Interval(part.value / least**_USUAL_DECAY, min(corners), max(corners))


def _both(first: Interval, second: Interval) -> Interval:
    """What two intervals share, with the sharper one's value; all of both if they disagree."""
    low, high = max(first.low, second.low), min(first.high, second.high)
    if low > high:
        low, high = min(first.low, second.low), max(first.high, second.high)
    value = min(first, second, key=lambda interval: interval.half_width).value
    return Interval(min(max(value, low), high), low, high)
