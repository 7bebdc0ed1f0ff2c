"""A function of several variables, on grids: whole where it fits, and otherwise as a train."""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.grid import Sampler
from qsum_ir.problems.integrals.axis import Axis
from qsum_ir.problems.integrals.panels import Effort
from qsum_ir.problems.integrals.settings import Span
from qsum_ir.problems.integrals.survey import survey
from qsum_ir.support.checks import MAX_DENSE_QUBITS
from qsum_ir.vectors.trains.axis_cross import Crossed, cross

_SCOUTS = 1 << 13
_MOSTLY = 0.99
_SEARCHES, _SWEEPS = 128, 20
_GLANCE = Effort(panels=64, per_octave=2, splits=256, qubits=0)
_CHUNK = 1 << 16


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
        points = [random.choice(places, _SCOUTS) for places, _ in _tables(axes)]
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

    def line(self, anchor: int, axis: int, points: Array) -> Array:
        """The function along one axis, through an anchor."""
        fixed = [np.full(len(points), value) for value in self.anchors[anchor]]
        return self.function(*fixed[:axis], points, *fixed[axis + 1 :])

    def whole(self, axes: Sequence[Axis], *, strict: bool = False) -> Whole:
        indices = np.ix_(*(np.arange(axis.grid.cells) for axis in axes))
        return Whole(self._entries(_tables(axes), strict, indices))

    def crossed(
        self, axes: Sequence[Axis], goal: float, rank: int, *, strict: bool = False
    ) -> Crossed:
        tables = _tables(axes)
        start = [
            int(np.abs(x - a).argmin()) for (x, _), a in zip(tables, self.anchors[0], strict=True)
        ]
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


def _tables(axes: Sequence[Axis]) -> list[tuple[Array, Array]]:
    return [axis.place(axis.grid.midpoints()) for axis in axes]


def _anywhere(span: Span, random: np.random.Generator, scale: Array | float = 1.0) -> Array:
    if span.is_finite:
        return random.uniform(span.start, span.stop, _SCOUTS)
    centre = np.clip(random.choice(span.points or (0.0,), _SCOUTS), span.start, span.stop)
    steps = scale * random.normal(size=_SCOUTS)
    return np.asarray(centre + np.where(_inside(span, centre + steps), steps, -steps))


def _near_marks(span: Span, random: np.random.Generator) -> Array:
    """Points at every scale of distance from the limits, from 0 and from the user's points."""
    marks = [x for x in (span.start, span.stop, 0.0, *span.points) if math.isfinite(x)]
    marks = [x for x in marks if span.start <= x <= span.stop]
    centres = random.choice(span.points or marks, _SCOUTS)
    reach = (span.stop - span.start) / 2 if span.is_finite else 1e6
    steps = reach * random.choice([-1, 1], _SCOUTS) * 10 ** random.uniform(-10, 0, _SCOUTS)
    return np.asarray(centres + np.where(_inside(span, centres + steps), steps, -steps))


def _at_any_scale(spans: Sequence[Span], random: np.random.Generator) -> list[Array]:
    """Clouds of every size, since an infinite range says nothing of the user's units."""
    shared = random.uniform(-1, 1, _SCOUTS) * random.choice([4, 30], _SCOUTS)
    apart = random.choice([0, 0, 2, 12], _SCOUTS)
    scales = (10 ** (shared + apart * random.uniform(-1, 1, _SCOUTS)) for _ in spans)
    return [_anywhere(span, random, scale) for span, scale in zip(spans, scales, strict=True)]


def _inside(span: Span, points: Array) -> Array:
    return (span.start < points) & (points < span.stop)
