"""A close classical look at a function of one variable: the yardstick that grids are held to.

The jumps, peaks and tails that it finds say where to put the points. Its value for the integral can
widen a grid's bound, but chooses no grid and never reaches a result's value.
"""

import itertools
import math
from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.integrals.ends import FINEST, End, Line, far, near
from qsum_ir.problems.integrals.panels import Effort, integrate, is_finest

MAX_SPOTS = 64
_MARGIN = 1.5
_ROUNDING = 4e-15
_DIED = 1e-30  # A share of its peak below which a function has died away.
_OCTAVES = range(-10, 30)  # Where an infinite range is searched closely.


@attrs.frozen(kw_only=True, eq=False)
class Yardstick:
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
        """A distance with a margin and the yardstick's own error, rounded up to two digits."""
        bound = _MARGIN * distance + self.error + _ROUNDING * self.mass
        if self.fault or not math.isfinite(bound):
            return math.inf
        digits, _, exponent = f"{bound:e}".partition("e")
        return float(f"{math.ceil(10 * float(digits)) / 10}e{exponent}")


@attrs.frozen(kw_only=True, eq=False)
class Survey(Yardstick):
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
        panels = self.panels
        return float(
            panels["start"][np.argmax(panels["mass"] / (panels["stop"] - panels["start"]))]
        )


def survey(
    line: Line, start: float, stop: float, points: Iterable[float], effort: Effort, name: str = "x"
) -> Survey:
    """The integral of `line` from `start` up to `stop`. It may be singular at `points`."""
    breaks = {start, stop, *(point for point in (0.0, *points) if start < point < stop)}
    with np.errstate(all="ignore"):
        found = _survey(line, sorted(breaks), effort, name)
        if found.fault or not (poles := _poles(line, found)):
            return found
        found = _survey(line, sorted(breaks | poles), effort, name)
    return attrs.evolve(found, spots=tuple(sorted({*found.spots, *poles})))


def _survey(line: Line, breaks: list[float], effort: Effort, name: str) -> Survey:
    ends: dict[tuple[float, int], End] = {}
    finite = [point for point in breaks if math.isfinite(point)]
    stretches = []
    for low, high in itertools.pairwise(breaks):
        if math.isfinite(low) and math.isfinite(high):
            half = high / 2 - low / 2
            ends[low, 1], ends[high, -1] = near(line, low, half), near(line, high, -half)
            count = math.ceil(effort.panels * (half / (finite[-1] / 2 - finite[0] / 2)))
            stretches.append(_between(low, high, ends[low, 1].cut, ends[high, -1].cut, count))
        else:
            point, side = (low, 1) if math.isfinite(low) else (high, -1)
            inner = ends[point, side] = near(line, point, side * max(1.0, abs(point)))
            outer = ends[side * math.inf, -side] = far(line, point, side)
            stretches.append(np.unique(point + side * _outwards(inner, outer, effort.per_octave)))
    starts = np.concatenate([edges[:-1] for edges in stretches])
    stops = np.concatenate([edges[1:] for edges in stretches])
    diverges = any(math.isinf(end.error) for end in ends.values())
    panels = integrate(line, starts, stops, 0 if diverges else effort.splits)
    roughest = panels[panels["error"].argmax()]
    doubts = [(end.error, point) for (point, _), end in ends.items()]
    worst = max(*doubts, (roughest["error"], roughest["start"]))[1]
    where = f"{'near' if math.isfinite(worst) else 'towards'} {name} = {worst:.6g}"
    mass = float(panels["mass"].sum()) + sum(abs(end.value) for end in ends.values())
    gap = None if diverges else _gap(panels, ends)
    fault = "" if gap is None else f"The function is not finite around {name} = {gap:.6g}."
    return Survey(
        value=complex(panels["value"].sum()) + sum(end.value for end in ends.values()),
        error=float(panels["error"].sum()) + sum(end.error for end in ends.values()),
        mass=mass,
        where=where,
        fault=divergence(where) if diverges else fault,
        gap=gap,
        start=breaks[0],
        stop=breaks[-1],
        panels=panels,
        ends=ends,
        spots=_spots(panels, finite),
    )


def divergence(where: str) -> str:
    return f"The integral does not converge {where}, or does so too slowly to be computed."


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
    """A stretch on which the function is undefined. Overflow in a tail that has died is none."""
    for (point, side), end in ends.items():
        if math.isinf(point):
            anchor = side * min(side * other for other, _ in ends if other != point)
            panels = panels[side * (anchor - panels["start"]) < end.cut]
    heights, undefined = panels["mass"] / (panels["stop"] - panels["start"]), panels["undefined"]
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
    if len(runs := _runs(panels["depth"] > 1)) > 4 * MAX_SPOTS:
        return ()
    spots = []
    for run in runs:
        deepest = run[panels["depth"][run] == panels["depth"][run].max()]
        spot = float(panels["start"][deepest[len(deepest) // 2]])
        # Rounding makes a function look rough right beside a break.
        if np.abs(np.subtract(breaks, spot)).min() > 1e-7 * min(1, breaks[-1] - breaks[0] or 1):
            spots.append(spot)
    return tuple(spots) if len(spots) < MAX_SPOTS else ()


def _poles(line: Line, found: Survey) -> set[float]:
    """The very floats at which the function is singular."""
    panels, poles = found.panels, set()
    stuck = is_finest(panels) & (panels["error"] > 1e-13 * found.mass)
    for run in sorted(_runs(stuck), key=lambda run: -panels["error"][run].max())[:MAX_SPOTS]:
        middle = panels["start"][run[panels["error"][run].argmax()]]
        places = middle + math.ulp(middle) / 2 * np.arange(-4 * FINEST, 4 * FINEST)
        sizes = np.nan_to_num(np.abs(line(places)), nan=np.inf)
        pole = float(places[sizes.argmax()])
        if sizes.max() > 2 * max(sizes[0], sizes[-1]) and found.start < pole < found.stop:
            poles.add(pole)
    return poles
