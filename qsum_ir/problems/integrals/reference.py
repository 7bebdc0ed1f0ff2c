"""The classical integral of a function of one variable, which grids are held to.

Adaptive Clenshaw-Curtis quadrature covers the range, but for its ends, which are extrapolated.
The jumps, peaks and tails that it finds say where to put the points. Its value for the integral can
widen a grid's bound, but chooses no grid and never reaches a result's value.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

import attrs
import numpy as np
from numpy.polynomial import chebyshev

from qsum_ir.ir.gate_table import Array

Line: TypeAlias = Callable[[Array], Array]
"""A function of one variable that gives NaN where it fails."""

_FINEST = 1 << 10
"""Floats are too coarse to integrate over fewer of them than this."""
_NEAREST = 1237  # In floats, and no power of two, at which rounding would stay hidden.
_TINY, _HUGE = 1e-300, 1e300
_NEGLIGIBLE = 1e-15
_SLOWEST = 0.005  # Steps that shrink by a smaller power than this are taken not to shrink.
_STRIDE = 4
_CLOSE = 48
_DEGREE = 16
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_SHARES = (_NODES + 1) / 2
_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_WEIGHTS = chebyshev.chebval(1, chebyshev.chebint(_COEFFICIENTS, lbnd=-1)) / 2
_SLOPES = 2 * chebyshev.chebval(_NODES, chebyshev.chebder(_COEFFICIENTS))
_TAIL = _COEFFICIENTS[-5:].T
_CURVED = _COEFFICIENTS[2:].T
_BUMP = 256  # The panels of a peak are each so short that they curve by about 1/200 of its height.
_PARTS = 4
_SETTLED = 1e-14
_MAX_ROUNDS = 80
_PANEL = [
    *((name, float) for name in ("start", "stop", "mass", "error", "bump")),
    ("value", complex),
    ("depth", int),
    ("undefined", bool),
]
_MAX_SPOTS = 64
_MARGIN = 1.5
_ROUNDING = 4e-15
_DIED = 1e-30  # A share of its peak below which a function has died away.
_OCTAVES = range(-10, 30)  # Where an infinite range is searched closely.
NOT_FINITE = "The function is not finite around {} = {:.6g}."
DIVERGES = "The integral does not converge {}, or does so too slowly to be computed."


@attrs.frozen
class End:
    """The part of an integral that is nearer to a point than `cut`, or farther out than it.

    Floats cannot follow the function there, so it is sampled at distances that halve (or double).
    Distance times value is about the integral over one step, which must shrink for convergence.
    """

    cut: float
    value: complex = 0.0
    error: float = 0.0
    """Infinite if the integral does not converge."""
    power: float = 1.0
    """The integral up to a distance grows as that distance to this power."""
    dwindles: bool = False
    """Whether the steps still shrink, so that an integral too slow to compute may yet exist."""


@attrs.frozen
class Effort:
    """How many evaluations a function is worth."""

    panels: int
    """To begin with, over a finite range."""
    per_octave: int
    """To begin with, over an infinite one."""
    splits: int
    qubits: int
    """The widest grid to try."""

    @property
    def checked(self) -> int:
        """The width of a grid with four points to a panel, which narrower ones must agree with."""
        return self.panels.bit_length() + 1


OF_ARRAYS = Effort(2048, 64, 1 << 15, 20)
OF_NUMBERS = Effort(256, 8, 1 << 10, 16)


@attrs.frozen(kw_only=True, eq=False)
class ReferenceIntegral:
    """An integral, as well as it could be found without a circuit."""

    value: complex
    error: float
    mass: float
    """The integral of the function's size."""
    where: str
    """The place that adds most to `error`, if there is one."""
    fault: str = ""
    """Why there is no integral, if there is none."""

    def size(self, rough: complex) -> float:
        """What digits are counted against, given a rough sum. One that cancels has none itself."""
        return max(min(abs(rough), self.mass), self.mass / 100)

    def bound(self, total: complex, distance: float = 0.0) -> float:
        """How far a grid's sum can be from the integral, if other checks found `distance`."""
        return self.allowing(max(abs(total - self.value), distance))

    def allowing(self, distance: float) -> float:
        """A distance with a margin and the reference's own error, rounded up to two digits."""
        bound = _MARGIN * distance + self.error + _ROUNDING * self.mass
        if self.fault or not math.isfinite(bound):
            return math.inf
        digits, _, exponent = f"{bound:e}".partition("e")
        return float(f"{math.ceil(10 * float(digits)) / 10}e{exponent}")


@attrs.frozen(kw_only=True, eq=False)
class LineSurvey(ReferenceIntegral):
    start: float
    stop: float
    panels: Array
    ends: Mapping[tuple[float, int], End]
    """By point, and the side of it: 1 for above."""
    spots: tuple[float, ...]
    """The jumps, kinks, narrow peaks and singularities that were found."""
    gap: float | None
    """A place around which the function is undefined."""

    @property
    def diverges(self) -> bool:
        """Whether the integral plainly does not exist."""
        return any(math.isinf(end.error) and not end.dwindles for end in self.ends.values())

    def moved(self, point: float, side: int, mass: float) -> float:
        """The place, on one side of `point`, that has this much of the mass between the two."""
        edges = np.append(self.panels["start"], self.panels["stop"][-1])
        below = np.append(0.0, np.cumsum(self.panels["mass"]))
        if side < 0:  # Summed from above, so that a thin upper tail is not lost in rounding.
            edges, below = -edges[::-1], np.append(0.0, np.cumsum(self.panels["mass"][::-1]))
        return side * float(np.interp(np.interp(side * point, edges, below) + mass, below, edges))

    @property
    def peak(self) -> float:
        """Where the function is largest."""
        return float(self.panels["start"][_heights(self.panels).argmax()])


def survey(
    line: Line, start: float, stop: float, points: Iterable[float], effort: Effort, name: str = "x"
) -> LineSurvey:
    """The integral of `line` from `start` up to `stop`. It may be singular at `points`."""
    breaks = {start, stop, *(point for point in (0.0, *points) if start < point < stop)}
    with np.errstate(all="ignore"):
        found = _survey(line, sorted(breaks), effort, name)
        if found.fault or not (poles := _poles(line, found)):
            return found
        found = _survey(line, sorted(breaks | poles), effort, name)
    return attrs.evolve(found, spots=tuple(sorted({*found.spots, *poles})))


def _survey(line: Line, breaks: list[float], effort: Effort, name: str) -> LineSurvey:
    ends: dict[tuple[float, int], End] = {}
    finite = [point for point in breaks if math.isfinite(point)]
    stretches = []
    for low, high in itertools.pairwise(breaks):
        if math.isfinite(low) and math.isfinite(high):
            half = high / 2 - low / 2
            ends[low, 1], ends[high, -1] = _near(line, low, half), _near(line, high, -half)
            count = math.ceil(effort.panels * (half / (finite[-1] / 2 - finite[0] / 2)))
            stretches.append(_between(low, high, ends[low, 1].cut, ends[high, -1].cut, count))
        else:
            point, side = (low, 1) if math.isfinite(low) else (high, -1)
            inner = ends[point, side] = _near(line, point, side * max(1.0, abs(point)))
            outer = ends[side * math.inf, -side] = _far(line, point, side)
            stretches.append(np.unique(point + side * _outwards(inner, outer, effort.per_octave)))
    starts = np.concatenate([edges[:-1] for edges in stretches])
    stops = np.concatenate([edges[1:] for edges in stretches])
    diverges = any(math.isinf(end.error) for end in ends.values())
    panels = _integrate(line, starts, stops, 0 if diverges else effort.splits)
    roughest = panels[panels["error"].argmax()]
    doubts = [(end.error, point) for (point, _), end in ends.items()]
    worst = max(*doubts, (roughest["error"], roughest["start"]))[1]
    where = f"{'near' if math.isfinite(worst) else 'towards'} {name} = {worst:.6g}"
    mass = float(panels["mass"].sum()) + sum(abs(end.value) for end in ends.values())
    gap = None if diverges else _gap(panels, ends)
    fault = "" if gap is None else NOT_FINITE.format(name, gap)
    return LineSurvey(
        value=complex(panels["value"].sum()) + sum(end.value for end in ends.values()),
        error=float(panels["error"].sum()) + sum(end.error for end in ends.values()),
        mass=mass,
        where=where,
        fault=DIVERGES.format(where) if diverges else fault,
        gap=gap,
        start=breaks[0],
        stop=breaks[-1],
        panels=panels,
        ends=ends,
        spots=_spots(panels, finite),
    )


def _between(low: float, high: float, above: float, below: float, count: int) -> Array:
    """Edges that are about even, and halve their distance to each end down to its cut."""
    shares = np.arange(1, count) / count
    shares += 0.03 * np.sin(2.4 * np.pi * shares) * (1 - shares)  # A kink must not sit on one.
    width = high / count - low / count
    even = low * (1 - shares) + high * shares
    edges = np.concatenate([even, low + _octaves(above, width), high - _octaves(below, width)])
    return np.unique(np.clip(edges, low + above, high - below))


def _outwards(inner: End, outer: End, per_octave: int) -> Array:
    """Distances from the finite end of an infinite stretch."""
    close = np.exp2(np.arange(_OCTAVES.start + 0.003, _OCTAVES.stop, 1 / per_octave))
    # A tail that was extrapolated has been counted from its cut on.
    last = outer.cut if outer.value else max(outer.cut, close[-1])
    edges: Array = np.concatenate([close, _octaves(inner.cut, last), [last]])
    return edges.clip(inner.cut, last)


def _octaves(first: float, last: float) -> Array:
    count = math.ceil(math.log2(last) - math.log2(first)) if 0 < first < last else 1
    return np.asarray(np.ldexp(first, np.arange(count)))


def _gap(panels: Array, ends: Mapping[tuple[float, int], End]) -> float | None:
    """A stretch on which the function is undefined. A tail that has died is judged later."""
    for (point, side), end in ends.items():
        if math.isinf(point):
            anchor = side * min(side * other for other, _ in ends if other != point)
            panels = panels[side * (anchor - panels["start"]) < end.cut]
    heights, undefined = _heights(panels), panels["undefined"]
    if len(live := np.flatnonzero(heights)):
        died, places = heights < _DIED * heights.max(), np.arange(len(panels))
        tails = (died[live[0]] & (places < live[0])) | (died[live[-1]] & (places > live[-1]))
        undefined = undefined & ~tails
    gaps = panels["start"][undefined]
    return float(gaps[len(gaps) // 2]) if len(gaps) else None


def _runs(chosen: Array) -> list[Array]:
    """The positions of each run of true entries."""
    places = np.flatnonzero(chosen)
    return np.split(places, np.flatnonzero(np.diff(places) > 1) + 1) if len(places) else []


def _spots(panels: Array, breaks: list[float]) -> tuple[float, ...]:
    """Where the panels had to be split again and again. Too many places are as good as none."""
    if len(runs := _runs(panels["depth"] > 1)) > 4 * _MAX_SPOTS:
        return ()
    spots = []
    for run in runs:
        deepest = run[panels["depth"][run] == panels["depth"][run].max()]
        spot = float(panels["start"][deepest[len(deepest) // 2]])
        # Rounding makes a function look rough right beside a break.
        if np.abs(np.subtract(breaks, spot)).min() > 1e-7 * min(1, breaks[-1] - breaks[0] or 1):
            spots.append(spot)
    return tuple(spots) if len(spots) < _MAX_SPOTS else ()


def _poles(line: Line, found: LineSurvey) -> set[float]:
    """The very floats at which the function is singular."""
    panels, poles = found.panels, set()
    stuck = _is_finest(panels) & (panels["error"] > 1e-13 * found.mass)
    for run in sorted(_runs(stuck), key=lambda run: -panels["error"][run].max())[:_MAX_SPOTS]:
        middle = panels["start"][run[panels["error"][run].argmax()]]
        places = middle + math.ulp(middle) / 2 * np.arange(-4 * _FINEST, 4 * _FINEST)
        sizes = np.nan_to_num(np.abs(line(places)), nan=np.inf)
        pole = float(places[sizes.argmax()])
        if sizes.max() > 2 * max(sizes[0], sizes[-1]) and found.start < pole < found.stop:
            poles.add(pole)
    return poles


def _integrate(line: Line, starts: Array, stops: Array, splits: int) -> Array:
    """Panels in order, with the integrals of the function (`value`) and of its size (`mass`).

    A panel's nodes include its edges, so no jump can hide between two panels. Its error is judged
    by its last Chebyshev coefficients, which unlike two rules' difference cannot cancel by chance.
    """
    panels = _measured(line, starts, stops, np.zeros(len(starts), int))
    for _ in range(_MAX_ROUNDS):
        errors = np.where(_is_finest(panels), 0.0, panels["error"])
        least = max(_SETTLED * panels["mass"].sum(), 1e-9 * errors.max(initial=0.0))
        worst = np.flatnonzero(errors > least)
        worst = worst[np.argsort(-errors[worst], kind="stable")[: splits // 4]]
        if not len(worst):
            break
        splits -= len(worst)
        start, stop = panels["start"][worst], panels["stop"][worst]
        edges = np.linspace(start, stop, _PARTS + 1, axis=1)
        depths = np.repeat(panels["depth"][worst] + 1, _PARTS)
        parts = _measured(line, edges[:, :-1].ravel(), edges[:, 1:].ravel(), depths)
        panels[worst] = parts[::_PARTS]
        panels = np.concatenate([panels, parts.reshape(-1, _PARTS)[:, 1:].ravel()])
    return panels[np.argsort(panels["start"], kind="stable")]


def _heights(panels: Array) -> Array:
    return np.asarray(panels["mass"] / (panels["stop"] - panels["start"]))


def _is_finest(panels: Array) -> Array:
    return np.asarray(panels["stop"] - panels["start"] < _FINEST * np.spacing(abs(panels["stop"])))


def _measured(line: Line, starts: Array, stops: Array, depths: Array) -> Array:
    widths = (stops - starts)[:, None]
    places = starts[:, None] + widths * _SHARES
    found = line(places.ravel()).reshape(places.shape)
    known = np.isfinite(found)
    found = values = np.where(known, found, 0.0)
    # The nodes of a narrow panel are rounded by enough to matter next to a singularity.
    slips = (places - starts[:, None]) / widths - _SHARES
    slips[np.abs(slips).max(axis=1) > 2 / _FINEST] = 0.0
    for _ in range(2):
        values = found - slips * (values @ _SLOPES)
    areas = values * widths
    panels = np.empty(len(starts), _PANEL)
    panels["start"], panels["stop"], panels["depth"] = starts, stops, depths
    panels["value"], panels["mass"] = areas @ _WEIGHTS, np.abs(areas) @ _WEIGHTS
    panels["error"] = 2 * np.abs(areas @ _TAIL).sum(axis=1)
    # About what a grid that steps over the panel could miss.
    panels["bump"] = np.fmin(panels["mass"], _BUMP * np.abs(areas @ _CURVED).sum(axis=1))
    panels["undefined"] = ~known.any(axis=1)
    return panels


def _near(line: Line, point: float, reach: float) -> End:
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


def _far(line: Line, point: float, sign: float) -> End:
    """The end at infinity of a stretch that starts at `point`."""
    first = max(2.0**-20, _FINEST * math.ulp(point))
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
    """What lies past the last step: nothing if they died away, or else a fitted power's sum."""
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
