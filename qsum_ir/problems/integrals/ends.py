"""How a function behaves next to a point, or far out, where floats cannot follow it.

The function is sampled at distances that halve (or, towards infinity, double). Distance times
value is then about the integral over one step, and the integral converges if those shrink.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array

Line: TypeAlias = Callable[[Array], Array]
"""A function of one variable that gives NaN where it fails."""

FINEST = 1 << 10
"""Floats are too coarse to integrate over fewer of them than this."""
_NEAREST = 1237  # In floats, and no power of two, at which rounding would stay hidden.
_TINY, _HUGE = 1e-300, 1e300
_NEGLIGIBLE = 1e-15
_SLOWEST = 0.005  # Steps that shrink by a smaller power than this are taken not to shrink.
_STRIDE = 4
_CLOSE = 48


@attrs.frozen
class End:
    """The part of an integral that is nearer to a point than `cut`, or farther out than it."""

    cut: float
    value: complex = 0.0
    error: float = 0.0
    """Infinite if the integral does not converge."""
    power: float = 1.0
    """The integral up to a distance grows as that distance to this power."""
    dwindles: bool = False
    """Whether the steps still shrink, so that an integral too slow to compute may yet exist."""


def near(line: Line, point: float, reach: float) -> End:
    """The end at `point` of a stretch that runs as far as `point + reach`."""
    floor = max(_NEAREST * math.ulp(point), _TINY)
    count = math.floor(math.log2(max(abs(reach), floor)) - math.log2(floor))
    if count <= 3 * _STRIDE:
        return End(0.0)
    places = point + np.ldexp(math.copysign(floor, reach), np.arange(count, -1, -1))
    distances = np.abs(places - point)
    found = distances * line(places)
    steps = _finite(found)
    if len(steps) < min(_CLOSE // 2, count) and np.isnan(found[len(steps) :]).any():
        # It is undefined on a whole stretch, which the panels will find.
        return End(float(distances[min(_CLOSE, count)]))
    end = _extrapolated(distances, steps)
    if end.error <= _CLOSE * _NEGLIGIBLE * np.abs(steps).max() and not end.value:
        closest = float(distances[min(_CLOSE, len(steps) - 1)])  # A peak may hide between steps.
        return attrs.evolve(end, cut=min(end.cut, closest))
    shallow = None if end.value else _before_rounding(distances, np.abs(steps))
    return shallow if shallow and shallow.error < end.error else end


def far(line: Line, point: float, sign: float) -> End:
    """The end at infinity of a stretch that starts at `point`."""
    first = max(2.0**-20, FINEST * math.ulp(point))
    distances = np.ldexp(first, np.arange(max(1, int(math.log2(_HUGE) - math.log2(first)))))
    if not np.isfinite(steps := distances * line(point + sign * distances)).any():
        return End(float(distances[-1]))
    steps = _finite(steps)
    # A denominator that overflows gives zeros, which say nothing of the function.
    if steps.any() and distances[last := np.flatnonzero(steps)[-1]] > 1e15 * max(1, abs(point)):
        steps = steps[: last + 1]
    return _extrapolated(distances, steps)


def _finite(steps: Array) -> Array:
    """The steps as far as the function can be computed."""
    known = np.isfinite(steps)
    return np.where(known, steps, 0.0)[: np.flatnonzero(known).max(initial=0) + 1]


def _extrapolated(distances: Array, steps: Array) -> End:
    sizes = np.abs(steps)
    live = np.flatnonzero(sizes > _NEGLIGIBLE * sizes.max()).max(initial=-1) + 1
    if live < len(steps):
        return End(float(distances[live]), 0.0, 2 * float(sizes[live:].sum()))
    cut, last = float(distances[live - 1]), steps[-1].item()
    if live <= 3 * _STRIDE:
        return End(cut, 0.0, math.inf)
    marks = steps[-1 - 3 * _STRIDE :: _STRIDE]
    ratios = marks[:-1] / marks[1:]
    powers = np.log2(np.abs(ratios)) / _STRIDE
    power, turn = float(powers[-1]), float(np.abs(np.angle(ratios)).max())
    if power > _SLOWEST and np.ptp(powers) + turn < power / 4:
        drift = float(np.ptp(1 / powers)) + turn / power**2
        return End(cut, last / power, 8 * drift * abs(last), power)
    # No power fits, so only the envelope is known.
    block = min(live // 3, 64)
    power = float(np.log2(sizes[-2 * block : -block].max() / sizes[-block:].max())) / block
    height = float(sizes[-2 * _STRIDE :].max())
    error = 4 * height / min(power, 1.0) if power > 4 * _SLOWEST else math.inf
    cancels = np.abs(steps[-block:].sum()) < sizes[-block:].sum() / 2
    return End(cut, 0.0, error, dwindles=power > _SLOWEST / 10 or (cancels and power > -0.1))


def _before_rounding(distances: Array, sizes: Array) -> End | None:
    """An end whose steps die away and then grow again, as those of 1/(exp(x) - 1) - 1/x do.

    That growth is the formula's rounding error, and no part of the function.
    """
    if len(sizes) < _STRIDE:
        return None
    envelope = np.lib.stride_tricks.sliding_window_view(sizes, _STRIDE).max(axis=1)
    dip = int(envelope.argmin())
    least = float(envelope[dip])
    if dip > 4 * _STRIDE and 0 < least < min(1e-5 * sizes[:dip].max(), 1e-3 * sizes[dip:].max()):
        return End(float(distances[dip]), 0.0, 4 * least)
    return None
