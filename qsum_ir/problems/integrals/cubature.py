"""A function of several variables: its samples, its classical integral, and its narrowest grid.

A grid is sampled whole where it fits, and otherwise as a train. The classical integral comes from
three ever finer grids, which crowd at the limits and at every break that runs along an axis.
"""

import cmath
import functools
import itertools
import math
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.grid import Sampler
from qsum_ir.problems.integrals.axis import Axis, thorough
from qsum_ir.problems.integrals.integrand import Integrand, effort_for, spread
from qsum_ir.problems.integrals.reference import DIVERGES, Effort, ReferenceIntegral, survey
from qsum_ir.problems.integrals.settings import Settings, Span
from qsum_ir.support.checks import MAX_DENSE_QUBITS
from qsum_ir.vectors.trains.axis_cross import Crossed, cross

MAX_RANK = 64
QUICK_QUBITS = 16
ROUNDING = 1e-12
_MOST_CHOSEN = 12
_EVEN_QUBITS = 10
_ROUGH_QUBITS = 5
_SCOUTS = 1 << 13
_MOSTLY = 0.99
_SEARCHES = 128  # Clouds of points in which to look for a function that seems to be zero.
_SWEEPS = 20
_GLANCE = Effort(panels=64, per_octave=2, splits=256, qubits=0)
_CHUNK = 1 << 16
_DIGITS = (11, 13, 15)  # How near each grid comes to the limits.
_CROSSED_QUBITS = 9
_RANK = 24
_USABLE = 1e-4  # A relative error past which another way to the integral is tried.
_SAFETY = 4
_REPLICAS = 16
_ZOOMS, _CLOUD = 90, 256
_NO_ONE_VALUE = "The integral does not converge absolutely {}, so it has no one value."


@attrs.frozen(eq=False)
class Whole:
    """Every sample, with the members that `Crossed` has for a few."""

    values: Array
    error: float = 0.0

    @property
    def mass(self) -> float:
        return float(np.abs(self.values).sum())

    def total(self, weights: Sequence[Array]) -> complex:
        return complex(functools.reduce(np.dot, weights[::-1], self.values))

    def profiles(self) -> list[Array]:
        sizes, axes = np.abs(self.values), set(range(self.values.ndim))
        return [sizes.sum(axis=tuple(axes - {axis})) for axis in sorted(axes)]


@attrs.frozen(eq=False)
class Field:
    function: Sampler
    anchors: Array
    """Two points at which the function is large, a row each."""

    @staticmethod
    def of(function: Sampler, spans: Sequence[Span], *, strict: bool) -> "Field":
        """`strict` refuses a function that is undefined in part of its range."""
        random = np.random.default_rng(0)
        even = [_anywhere(span, random) for span in spans]
        values = function.finite(*even) if strict else function(*even)
        close = [_near_marks(span, random) for span in spans]
        # What stands out from a constant is worth more than the constant.
        level = values[0] if (values == values[0]).mean() > _MOSTLY else 0.0
        sizes = np.nan_to_num(np.abs(np.array([values, function(*close)]) - level), posinf=0.0)
        # A point beside a singular end is large but untypical, so those are only a last resort.
        points, sizes = (even, sizes[0]) if sizes[0].any() else (close, sizes[1])
        for _ in range(_SEARCHES if function.takes_arrays else 2):
            if sizes.any() or function.is_constant:
                break
            points = _at_any_scale(spans, random)
            sizes = np.nan_to_num(np.abs(function(*points) - level), posinf=0.0)
        order = np.argsort(-sizes, kind="stable")
        field = Field(function, np.column_stack(points)[order[:2]])
        if sizes[order[0]] and not sizes[order[1]]:  # A second line would miss what the first hit.
            field.anchors[1] = field.anchors[0]
        # Where one point dwarfs the rest, it has only touched the foot of a peak.
        is_lone = sizes[order[0]] > 1e6 * sizes[order[16]] or (points is not even and sizes.any())
        return field._climbed(spans) if is_lone else field

    @staticmethod
    def on_grid(function: Sampler, axes: Sequence[Axis]) -> "Field":
        """With anchors among the grid's own points. A grid that is sampled whole needs none."""
        if sum(axis.num_qubits for axis in axes) <= MAX_DENSE_QUBITS:
            return Field(function, np.empty((0, len(axes))))
        random = np.random.default_rng(0)
        points = [random.choice(axis.table()[0], _SCOUTS) for axis in axes]
        order = np.argsort(-np.abs(function.finite(*points)), kind="stable")
        return Field(function, np.column_stack(points)[order[:2]])

    @property
    def dense_qubits(self) -> int:
        """The widest grid that is worth sampling whole, to check another."""
        return MAX_DENSE_QUBITS if self.function.takes_arrays else 18

    def _climbed(self, spans: Sequence[Span]) -> "Field":
        """With the anchors moved, an axis at a time, to the middle of the function's mass."""
        field = Field(self.function, self.anchors[[0, 0]])
        for _ in range(_SWEEPS):
            before = abs(self.function(*field.anchors.T)[0])
            for axis, span in enumerate(spans):
                line, here = functools.partial(field.line, 0, axis), field.anchors[0, axis]
                marks = (*span.points, here)
                found = survey(line, span.start, span.stop, marks, _GLANCE)
                if not found.fault and 0 < found.mass < math.inf:
                    middle = [found.moved(span.start, 1, s * found.mass) for s in (0.48, 0.58)]
                    field.anchors[:, axis] = middle
            if not abs(self.function(*field.anchors.T)[0]) > 2 * before:
                break
        heights = np.abs(self.function(*np.vstack([field.anchors, self.anchors[:1]]).T))
        return field if heights[2] < heights[:2].min() <= heights.max() < math.inf else self

    def pole(self, spans: Sequence[Span], mass: float) -> Array | None:
        """A place around which ever smaller shells each hold as much, so that their sum grows."""
        random, best = np.random.default_rng(0), self.anchors[0]
        low, high = np.array([(span.start, span.stop) for span in spans]).T
        reach = np.where(np.isfinite(high - low), high - low, 1 + np.abs(best))

        def sizes(points: Array) -> Array:
            inside = ((low < points) & (points < high)).all(axis=1)
            values = self.function(*np.where(inside[:, None], points, best).T)
            return np.where(inside & np.isfinite(values), np.abs(values), 0.0)

        for radius in np.geomspace(1, 1e-14, _ZOOMS):
            cloud = best + radius * reach * random.uniform(-1, 1, (_CLOUD, len(spans)))
            cloud[0] = best
            best = cloud[sizes(cloud).argmax()]
        steps = np.diag(reach) / 1e6
        falls = np.maximum(sizes(best + steps), sizes(best - steps)) < sizes(best[None]) / 10
        shell = random.uniform(-1, 1, (_CLOUD, len(spans))) * falls
        shell[np.abs(shell).max(axis=1) < 0.5] = math.nan
        far, near = (
            sizes(best + r * reach * shell).mean() * r ** falls.sum() for r in (1e-6, 1e-10)
        )
        return best if near > max(0.9 * far, 1e-5 * mass / reach.prod()) else None

    def line(self, anchor: int, axis: int, points: Array) -> Array:
        """The function along one axis, through an anchor."""
        fixed = [np.full(len(points), value) for value in self.anchors[anchor]]
        return self.function(*fixed[:axis], points, *fixed[axis + 1 :])

    def whole(self, axes: Sequence[Axis], *, strict: bool = False) -> Whole:
        indices = np.ix_(*(np.arange(axis.grid.cells) for axis in axes))
        return Whole(self._entries([axis.table() for axis in axes], strict, indices))

    def crossed(
        self, axes: Sequence[Axis], goal: float, rank: int, *, strict: bool = False
    ) -> Crossed:
        tables, anchor = [axis.table() for axis in axes], self.anchors[0]
        start = [int(np.abs(x - a).argmin()) for (x, _), a in zip(tables, anchor, strict=True)]
        work = (6e8 if self.function.takes_arrays else 2e7) / len(axes)
        entries = functools.partial(self._entries, tables, strict)
        return cross(entries, [axis.grid.cells for axis in axes], start, goal, rank, work)

    def at(self, axes: Sequence[Axis], shares: Array) -> Array:
        """The samples at any shares of the axes, given as one row for each axis."""
        tables = [axis.place(row) for axis, row in zip(axes, shares, strict=True)]
        return self._entries(tables, False, [np.arange(shares.shape[1])] * len(axes))

    def _entries(
        self, tables: Sequence[tuple[Array, Array]], strict: bool, indices: Sequence[Array]
    ) -> Array:
        pairs = list(zip(tables, indices, strict=True))
        points = np.broadcast_arrays(*(places[index] for (places, _), index in pairs))
        shape, evaluate = points[0].shape, self.function.finite if strict else self.function
        rows = max(1, _CHUNK // math.prod(shape[1:]))
        values = np.concatenate(
            [evaluate(*(x[k : k + rows].ravel() for x in points)) for k in range(0, shape[0], rows)]
        ).reshape(shape)
        with np.errstate(all="ignore"):
            for (_, slopes), index in pairs:
                if (slopes != 1).any():
                    values *= slopes[index]
        return np.where(np.isfinite(values), values, 0.0)


def _anywhere(span: Span, random: np.random.Generator, scale: Array | float = 1.0) -> Array:
    if span.is_finite:
        return random.uniform(span.start, span.stop, _SCOUTS)
    centre = np.clip(random.choice(span.points or (0.0,), _SCOUTS), span.start, span.stop)
    return _stepped(span, centre, scale * random.normal(size=_SCOUTS))


def _near_marks(span: Span, random: np.random.Generator) -> Array:
    """Points at every scale of distance from the limits, from 0 and from the user's points."""
    marks = [x for x in (span.start, span.stop, 0.0, *span.points) if math.isfinite(x)]
    marks = [x for x in marks if span.start <= x <= span.stop]
    centres = random.choice(span.points or marks, _SCOUTS)
    reach = (span.stop - span.start) / 2 if span.is_finite else 1e6
    steps = reach * random.choice([-1, 1], _SCOUTS) * 10 ** random.uniform(-10, 0, _SCOUTS)
    return _stepped(span, centres, steps)


def _at_any_scale(spans: Sequence[Span], random: np.random.Generator) -> list[Array]:
    """Clouds of every size, since an infinite range says nothing of the user's units."""
    shared = random.uniform(-1, 1, _SCOUTS) * random.choice([4, 30], _SCOUTS)
    apart = random.choice([0, 0, 2, 12], _SCOUTS)
    scales = (10 ** (shared + apart * random.uniform(-1, 1, _SCOUTS)) for _ in spans)
    return [_anywhere(span, random, scale) for span, scale in zip(spans, scales, strict=True)]


def _stepped(span: Span, points: Array, steps: Array) -> Array:
    """A step that would leave the range is taken the other way."""
    inside = (span.start < points + steps) & (points + steps < span.stop)
    return np.asarray(points + np.where(inside, steps, -steps))


def reference(field: Field, settings: Settings) -> tuple[ReferenceIntegral, list[Integrand]]:
    """The integral, and a line along each axis with the whole function's spread for its own.

    A line keeps only the spots, and the fault, that a second line shares.
    """
    full = effort_for(field.function, settings.spans)
    effort = attrs.evolve(full, panels=full.panels // 4, per_octave=8, splits=full.splits // 8)
    curves, fault = [], ""
    for axis, (span, name) in enumerate(zip(settings.spans, field.function.variables, strict=True)):
        first, second = (functools.partial(field.line, anchor, axis) for anchor in (0, 1))
        found = survey(first, span.start, span.stop, span.points, effort, name)
        if found.spots or found.fault:
            other = survey(second, span.start, span.stop, span.points, effort, name)
            shared = (x for x in found.spots if np.isclose(x, other.spots, 1e-5, 1e-9).any())
            found = attrs.evolve(found, spots=tuple(shared))
            fault = fault or (other.fault and found.fault)
        curves.append(Integrand(first, span, settings, effort, found, found.panels))
    truth, curves = _cubature(field, curves)
    fault, is_rough = fault or truth.fault, truth.error > _USABLE * truth.mass
    if is_rough and not fault and (pole := field.pole(settings.spans, truth.mass)) is not None:
        fault = _NO_ONE_VALUE.format(_near(field, pole))
    return attrs.evolve(truth, fault=fault), curves


def _near(field: Field, point: Iterable[float]) -> str:
    numbers = ", ".join(f"{round(x, 9):z.3g}" for x in point)
    return f"near ({', '.join(field.function.variables)}) = ({numbers})"


def _cubature(field: Field, curves: list[Integrand]) -> tuple[ReferenceIntegral, list[Integrand]]:
    goal = 1e-11 if curves[0].settings.accuracy else 1e-8  # For cross approximation, and relative.
    tried: list[tuple[list[Axis], Whole | Crossed]] = []
    if len(curves) > 2:
        for axes in _grids(curves, _CROSSED_QUBITS)[::-1]:
            if (crossed := field.crossed(axes, goal, _RANK)).error > _USABLE:
                break
            tried.insert(0, (axes, crossed))
    if len(tried) < len(_DIGITS):
        each = field.dense_qubits // len(curves)
        if len(curves) > 3 or not (grids := _grids(curves, each, widen=False)):
            return _sampled(field, curves), curves
        tried = [(axes, field.whole(axes)) for axes in grids]
    sums = [s.total([np.full(a.grid.cells, 1 / a.grid.cells) for a in axes]) for axes, s in tried]
    masses = [s.mass / 2.0 ** sum(axis.num_qubits for axis in axes) for axes, s in tried]
    (axes, finest), mass = tried[-1], max(masses[-1], abs(sums[-1]))
    profiles = finest.profiles()
    places = [axis.table()[0] for axis in axes]
    where = _near(field, (x[p.argmax()] for x, p in zip(places, profiles, strict=True)))
    first, second = np.abs(np.diff(sums))
    # A wave that these grids alias can seem to grow too, but not from beyond their reach.
    escapes = any(map(_escapes, tried[0][0], places, profiles))
    grows = escapes and _grows(sums, mass)
    diverges = grows and first > max(second, mass) / 1e4
    truth = ReferenceIntegral(
        value=sums[-1],
        error=_SAFETY * (float(max(first, second)) + (finest.error + 1e-14) * mass),
        mass=mass,
        where=where if grows or second > mass / 100 else "",
        fault=DIVERGES.format(where) if diverges else "",
    )
    if escapes and not diverges and _grows(masses, mass) and masses[1] - masses[0] > mass / 100:
        truth = attrs.evolve(truth, fault=_NO_ONE_VALUE.format(where))
    if truth.error > _USABLE * mass and not (grows or truth.fault):
        truth = min(truth, _sampled(field, curves), key=lambda each: each.error)
    return truth, [_with_profile(*each) for each in zip(curves, axes, profiles, strict=True)]


def _grows(totals: Sequence[complex], mass: float) -> bool:
    """Whether three totals rise by steps that do not shrink, as the grids near the limits."""
    first, second = np.abs(np.diff(totals))
    return bool(second > max(0.8 * first, mass / 100) and all(np.diff(np.abs(totals)) > 0))


def _escapes(coarse: Axis, points: Array, profile: Array) -> bool:
    """Whether a finer grid has mass at points that no piece of this one reaches."""
    reaches = (piece.place(np.array([0.0, 1.0]))[0] for piece in coarse.pieces)
    reached = np.any([(low < points) & (points < high) for low, high in reaches], axis=0)
    return bool(profile[~reached].sum() > profile.sum() / 1000)


def _grids(curves: Sequence[Integrand], finest: int, *, widen: bool = True) -> list[list[Axis]]:
    """Coarsest first; none if they cannot give each piece a few points and may not be wider."""
    grids: list[list[Axis]] = []
    for level, digits in enumerate(_DIGITS, start=finest + 1 - len(_DIGITS)):
        axes = [thorough(curve.found, curve.span.points, 10.0**-digits) for curve in curves]
        if widen:
            grids.append([axis.on(level + (len(axis.pieces) - 1).bit_length()) for axis in axes])
        elif all(axis.num_qubits + 2 <= level for axis in axes):
            grids.append([axis.on(level) for axis in axes])
        else:
            return []
    return grids


def _with_profile(curve: Integrand, axis: Axis, profile: Array) -> Integrand:
    """One line can be much narrower than the function, so it cannot say where to stop."""
    found = curve.found
    if not (profile.any() and found.mass and math.isfinite(found.mass)):
        return curve
    edges = axis.edges()
    panels = np.zeros(len(profile), found.panels.dtype)
    panels["start"], panels["stop"] = edges[:-1], edges[1:]
    panels["mass"] = found.mass * (profile / profile.sum())
    return attrs.evolve(curve, found=attrs.evolve(found, panels=panels[edges[1:] > edges[:-1]]))


def _sampled(field: Field, curves: Sequence[Integrand]) -> ReferenceIntegral:
    """For a function with no short train: the spread of scrambled Sobol sequences."""
    from scipy.stats import qmc

    axes = [
        Axis.even(curve.span.start, curve.span.stop)
        if curve.span.is_finite and all(end.power > 0.99 for end in curve.found.ends.values())
        else thorough(curve.found, curve.span.points, 1e-9)
        for curve in curves
    ]
    size = 15 if field.function.takes_arrays else 12
    draws = (qmc.Sobol(len(axes), rng=seed).random_base2(size) for seed in itertools.count())
    samples = np.array([field.at(axes, next(draws).T + 2.0**-32) for _ in range(_REPLICAS)])
    means = samples.mean(axis=1)
    error = 6 * float(means.std(ddof=1)) / math.sqrt(_REPLICAS)
    mass = float(np.abs(samples).mean())
    error += float(np.abs(samples).max()) * 2.0**-size  # A few large samples belie the spread.
    return ReferenceIntegral(value=complex(means.mean()), error=error, mass=mass, where="")


def rough_sum(field: Field, curves: Sequence[Integrand]) -> complex:
    axes = [thorough(curve.found, curve.span.points, 1e-9) for curve in curves]
    axes = [axis.on(axis.num_qubits + _ROUGH_QUBITS) for axis in axes]
    weights = [axis.weights(curves[0].settings.rule).to_array() for axis in axes]
    return field.crossed(axes, 1e-2, 8).total(weights)


def narrowest(
    field: Field, curves: Sequence[Integrand], truth: ReferenceIntegral, goal: float
) -> tuple[list[Axis], float]:
    """The axes, and how far their sum can be from the integral, by the checks of `Integrand`.

    All the axes are widened until finer grids agree. Then each is narrowed as far as the goal
    allows, with the sizes of the changes added up, so that those of two axes cannot cancel.
    """
    goal = max(goal, 2 * truth.allowing(0.0))
    share = goal / (truth.mass or 1.0) / len(curves)
    choices = [_choices(curve, share, prefer_even=len(curves) > 2) for curve in curves]
    finest = 9 if len(curves) == 2 else 6  # Fine enough to show a small feature.

    def axis_at(position: int, width: int) -> Axis:
        curve, axes = curves[position], choices[position]
        width = max(width, curve.least_qubits, min(axis.num_qubits for axis in axes))
        fitting = [axis.on(width) for axis in axes if axis.fits(width)]
        return min(fitting, key=lambda a: max(curve.distance(a), share * curve.found.mass / 8))

    @functools.cache
    def total(*axes: Axis, dense: int = QUICK_QUBITS) -> complex:
        """NaN for a wide grid with no short train, which would take too many gates."""
        is_small = sum(axis.num_qubits for axis in axes) <= dense
        allowed = max(share / 20, ROUNDING)
        samples = field.whole(axes) if is_small else field.crossed(axes, allowed, MAX_RANK // 2)
        if samples.error > max(share, 100 * ROUNDING):
            return math.nan
        return samples.total([axis.weights(curves[0].settings.rule).to_array() for axis in axes])

    def disagreement(axes: Sequence[Axis], steps: int) -> float:
        finer = ([axis.on(axis.num_qubits + k) for axis in axes] for k in range(steps + 1))
        sums = (total(*grid, dense=field.dense_qubits) for grid in finer)
        return spread(list(itertools.takewhile(cmath.isfinite, sums)))

    def distance(axes: Sequence[Axis], apart: float) -> float:
        lines = [(c, axis, c.found.mass) for c, axis in zip(curves, axes, strict=True)]
        return apart + truth.mass * sum(c.hidden(a, share * m) / m for c, a, m in lines if m)

    def meets(axes: Sequence[Axis], apart: float) -> bool:
        resolved = all(
            c.resolves(a, share * c.found.mass) for c, a in zip(curves, axes, strict=True)
        )
        return resolved and truth.allowing(distance(axes, apart)) <= goal

    for width in range(1, _MOST_CHOSEN + 1):
        wider = [axis_at(position, width) for position in range(len(curves))]
        if width > 1 and cmath.isnan(total(*wider)):
            break
        axes, steps = wider, max(2, finest - width)
        if meets(axes, disagreement(axes, 1)) and meets(axes, disagreement(axes, steps)):
            break
    if not meets(axes, apart := disagreement(axes, steps)):
        goal = max(goal, 2 * truth.allowing(distance(axes, apart)))
    for position in range(len(axes)):
        for width in range(axes[position].num_qubits - 1, 0, -1):
            narrower = [*axes[:position], axis_at(position, width), *axes[position + 1 :]]
            further = apart + abs(total(*narrower) - total(*axes))
            if narrower[position].num_qubits > width or not meets(narrower, further):
                break
            axes, apart = narrower, further
    return axes, distance(axes, apart)


def _choices(curve: Integrand, share: float, *, prefer_even: bool) -> list[Axis]:
    """Crowded points cost a share of the signal on each axis, which many axes cannot afford."""
    allowed = share * curve.found.mass
    axes = curve.layouts(allowed / 8)
    even = [axis for axis in axes if axis.is_even and axis.fits(_EVEN_QUBITS)]
    if prefer_even and any(curve.meets(axis.on(_EVEN_QUBITS), allowed) for axis in even):
        return even
    return axes
