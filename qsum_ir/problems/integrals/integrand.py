"""A function of one variable, surveyed, on which grids can be tried.

Finer grids and the function's shape judge a grid. The survey's value, which luck can hit, does not.
"""

import functools
import itertools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.grid import Sampler
from qsum_ir.problems.integrals.axis import Axis, layouts, thorough
from qsum_ir.problems.integrals.reference import (
    NOT_FINITE,
    OF_ARRAYS,
    OF_NUMBERS,
    Effort,
    Line,
    LineSurvey,
    survey,
)
from qsum_ir.problems.integrals.settings import Settings, Span

MOST_REFINED = 16
"""A change of variable leaves little structure, so its gates grow as the points do."""
_FAINT = 1e-4  # The share of the mass that may lie in skipped bends, however loose the accuracy.
_DEEPER = 5  # The most qubits that the finest grid gains in order to see narrow features.
_PROBES = 64
_SLOWEST = 0.8  # The ratio of successive changes that is assumed where they do not shrink.


@attrs.frozen(eq=False, slots=False)
class Integrand:
    line: Line
    span: Span
    settings: Settings
    effort: Effort
    found: LineSurvey
    panels: Array
    """The survey's own, which `found` gives up in several variables."""
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    _sums: dict[Axis, complex] = attrs.field(init=False, factory=dict)
    _bends: dict[Axis, tuple[Array, Array]] = attrs.field(init=False, factory=dict)

    @staticmethod
    def of(function: Sampler, settings: Settings) -> "Integrand":
        (span,), effort = settings.spans, effort_for(function, settings.spans)
        found = survey(function, span.start, span.stop, span.points, effort, function.variables[0])
        curve = Integrand(function, span, settings, effort, found, found.panels)
        if found.fault:
            return curve
        if found.panels["undefined"].any():
            return curve._past_its_tails(function)
        # A callable that is constant is likely meant to be, unless it is zero.
        if (function.is_flat and function.used) or not (found.mass or function.is_constant):
            return attrs.evolve(curve, warnings=(unseen(found.mass),))
        return curve

    def _past_its_tails(self, function: Sampler) -> "Integrand":
        """A function that dies away and then is not finite counts as 0 there, if it overflowed."""
        curve, found, name = self, self.found, function.variables[0]
        lost = self.panels["start"][self.panels["undefined"]]
        below, above = lost[lost < found.peak][::-1], lost[lost >= found.peak]
        for places, limit, side in (below, found.start, "below"), (above, found.stop, "above"):
            if not len(places):
                continue
            tried = places[:: len(places) // _PROBES + 1].tolist()
            gap = next((x for x in tried if not function.overflows(x)), None)
            if gap is not None and math.isfinite(limit):
                fault = NOT_FINITE.format(name, gap)
                return attrs.evolve(self, found=attrs.evolve(found, gap=gap, fault=fault))
            said = (
                f"The function {'overflows' if gap is None else 'is not finite'} {side} {name} = "
                f"{places[0]:.4g}, after it has died away, and is taken as 0 there."
            )
            if gap is None and math.isinf(limit):  # Most functions do, somewhere on the way.
                curve = attrs.evolve(curve, notes=(*curve.notes, said))
            else:
                said += " End the range there, or rewrite the function so that it stays finite."
                curve = attrs.evolve(curve, warnings=(*curve.warnings, said))
        return curve

    def samples(self, axis: Axis, shares: Array) -> Array:
        """A point that falls right on a singularity counts as 0, which the bound then covers."""
        points, slopes = axis.place(shares)
        with np.errstate(all="ignore"):
            values = self.line(points) * slopes
        return np.where(np.isfinite(values), values, 0.0)

    def distance(self, axis: Axis, goal: float = math.inf) -> float:
        """How far this grid's sum, or a finer one's, can be from the integral."""
        last = self._finest(axis, goal).num_qubits
        return self.disagreement(axis, last) + self.hidden(axis, goal)

    def disagreement(self, axis: Axis, last: int) -> float:
        return spread([self._sum(axis.on(width)) for width in range(axis.num_qubits, last + 1)])

    def hidden(self, axis: Axis, goal: float) -> float:
        """The area of all that the grid passes over, which finer grids might agree to miss."""
        unseen = self._unseen(self._finest(axis, goal))
        return axis.omitted * self.found.mass + self.skipped(axis, goal) + unseen

    def skipped(self, axis: Axis, goal: float = math.inf) -> float:
        """The area of the bends no longer than a cell. A wave has two bends a period."""
        self._sum(finest := self._finest(axis, goal))
        lengths, areas = self._bends[finest]
        return float(areas[lengths <= 1 << finest.num_qubits - axis.num_qubits].sum())

    def meets(self, axis: Axis, goal: float) -> bool:
        if self.disagreement(axis, axis.num_qubits + 1) > goal:  # Most grids fail this cheaply.
            return False
        return self.resolves(axis, goal) and self.found.allowing(self.distance(axis, goal)) <= goal

    def resolves(self, axis: Axis, goal: float) -> bool:
        return self.skipped(axis, goal) <= _FAINT * self.found.mass

    def narrowest(self, goal: float, most: int) -> Axis:
        """The first grid within `goal`; failing that, the first that is nearly the best."""
        goal = max(goal, 2 * self.found.allowing(0.0))
        axes = self.layouts(goal / 8)
        least = max(self.least_qubits, min(axis.num_qubits for axis in axes))
        given = self.span.num_qubits
        widths = [given] if given else range(least, max(most, least) + 1)
        grids = [axis.on(width) for width in widths for axis in axes if axis.fits(width)]
        if not given:
            grids = [axis for axis in grids if axis.num_qubits <= MOST_REFINED or not axis.pieces]
        if first := next((axis for axis in grids if self.meets(axis, goal)), None):
            return first
        best = min({axis.pieces: axis for axis in grids}.values(), key=self.distance)
        near = 2 * self.found.allowing(self.distance(best, goal))
        return next((axis for axis in grids if self.meets(axis, near)), best)

    def given(self) -> Axis:
        """The grid of the user's width: equal cells if that was asked for, or else the best."""
        num_qubits = self.span.num_qubits or 0
        if self.span.is_plain:
            return self.span.plain(num_qubits)
        spares = [self.found.mass * 10.0**-digits for digits in (2, 4, 7, 10, 14)]
        axes = dict.fromkeys(axis for spare in spares for axis in self.layouts(spare))
        width = min(num_qubits, max(12, *(axis.num_qubits for axis in axes)))
        fitting = (axis.on(width) for axis in axes if axis.fits(width))
        return min(fitting, key=self.distance).on(num_qubits)

    def layouts(self, spare: float) -> list[Axis]:
        span = self.span
        plain = [span.plain(1)] if span.is_finite else []
        return plain if span.domain else plain + layouts(self.found, span.points, spare)

    @functools.cached_property
    def size(self) -> float:
        rough = thorough(self.found, self.span.points, 1e-9).on(self.effort.checked - 2)
        return self.found.size(self._sum(rough))

    @property
    def least_qubits(self) -> int:
        """The paper's circuit needs a grid on which the upper limit is the edge of a cell."""
        if self.settings.method == "paper" and self.span.domain:
            for width in range(1, self.effort.qubits + 1):
                if self.span.plain(width).positions()[1].denominator == 1:
                    return width
        return 1

    def _finest(self, axis: Axis, goal: float) -> Axis:
        """The last grid of the comparison. For a `goal` in reach, it misses but a little."""
        width = max(self.effort.checked, min(axis.num_qubits + 2, self.effort.qubits + 1))
        if self.disagreement(axis, axis.num_qubits + 1) <= goal < math.inf:
            allowed = goal / 8 + axis.omitted * self.found.mass
            while width < self.effort.checked + _DEEPER and self._unseen(axis.on(width)) > allowed:
                width += 1
        return axis.on(width)

    def _unseen(self, axis: Axis) -> float:
        """The area of the survey's features that are too narrow for this grid, or beyond it."""
        starts, stops = self.panels["start"], self.panels["stop"]
        edges = axis.edges()
        cells = np.concatenate([[math.inf], np.diff(edges), [math.inf]])
        around = cells[np.searchsorted(edges, starts / 2 + stops / 2)]
        return float(self.panels["bump"][around > 2 * (stops - starts)].sum())

    def _sum(self, axis: Axis) -> complex:
        if axis not in self._sums:
            weights = axis.weights(self.settings.rule).to_array()
            samples = self.samples(axis, axis.grid.midpoints())
            self._sums[axis] = complex(weights @ samples)
            if axis.num_qubits >= self.effort.checked:
                self._bends[axis] = _bends(samples[weights != 0] * float(axis.grid.cell_width))
        return self._sums[axis]


def unseen(mass: float) -> str:
    return (
        f"The function is {'the same' if mass else 'zero'} at every point that was sampled. If it "
        "differs in a small region, narrow the limits, or name the place with points= (--points)."
    )


def spread(sums: Sequence[complex]) -> float:
    """The most that the sums on ever finer grids differ, with twice what still finer would add."""
    apart = max((abs(a - b) for a, b in itertools.combinations(sums, 2)), default=0.0)
    if len(sums) < 3:
        return apart
    before, last = abs(sums[-3] - sums[-2]), abs(sums[-2] - sums[-1])
    ratio = last / before if last < _SLOWEST * before else _SLOWEST
    return apart + 2 * last * ratio / (1 - ratio)


def _bends(terms: Array) -> tuple[Array, Array]:
    """The length and area of each stretch between two changes of the curvature's sign."""
    lengths, areas = [], []
    for part in (terms.real, terms.imag):
        curvature = np.diff(part, 2)
        turns = np.flatnonzero(np.diff(np.sign(curvature))) + 1
        length = np.diff(turns)
        # A jump or kink shows at two points at most, and is left to the finer grids.
        middle = np.abs(curvature[turns[:-1] + length // 2 + np.c_[-1:2]]).min(axis=0)
        lengths.append(length)
        areas.append(2 * middle * (length / math.pi) ** 3)  # As for half a period of a sine.
    return np.concatenate(lengths), np.concatenate(areas)


def effort_for(function: Sampler, spans: Sequence[Span]) -> Effort:
    """A function that takes one number at a time is slow, and gets a lighter survey."""
    function(*(np.clip([0.25, 0.5], span.start, span.stop) for span in spans))
    return OF_ARRAYS if function.takes_arrays else OF_NUMBERS
