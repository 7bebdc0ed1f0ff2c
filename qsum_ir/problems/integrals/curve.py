"""A function of one variable, surveyed, on which grids can be tried."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.grid import Sampler
from qsum_ir.problems.integrals.axis import Axis, layouts
from qsum_ir.problems.integrals.ends import Line
from qsum_ir.problems.integrals.panels import OF_ARRAYS, OF_NUMBERS, Effort
from qsum_ir.problems.integrals.quadrature import Rule
from qsum_ir.problems.integrals.settings import Span
from qsum_ir.problems.integrals.survey import Survey, survey

MOST_REFINED = 16
"""A change of variable leaves little structure, so its gates grow as the points do."""


@attrs.frozen
class Curve:
    line: Line
    span: Span
    rule: Rule
    effort: Effort
    found: Survey

    @staticmethod
    def of(line: Line, span: Span, rule: Rule, effort: Effort, name: str) -> "Curve":
        found = survey(line, span.start, span.stop, span.points, effort, name)
        return Curve(line, span, rule, effort, found)

    def samples(self, axis: Axis, shares: Array) -> Array:
        """A point that falls right on a singularity counts as 0, which the bound then covers."""
        points, slopes = axis.place(shares)
        with np.errstate(all="ignore"):
            values = self.line(points) * slopes
        return np.where(np.isfinite(values), values, 0.0)

    def bound(self, axis: Axis) -> float:
        weights = axis.weights(self.rule).to_array()
        return self.found.bound(complex(weights @ self.samples(axis, axis.grid.midpoints())))

    def narrowest(self, goal: float, most: int) -> Axis:
        """The first grid within `goal`; failing that, the first that is nearly the best."""
        goal = max(goal, 2 * self.found.bound(self.found.value))
        tried = []
        for axes in self._by_width(self.layouts(goal / 8), most):
            tried.append(min(((self.bound(axis), axis) for axis in axes), key=lambda t: t[0]))
            if tried[-1][0] <= goal:
                return tried[-1][1]
        best = min(bound for bound, _ in tried)
        return next(axis for bound, axis in tried if bound <= 2 * best)

    def best(self, num_qubits: int) -> Axis:
        """The grid of this width with the least error."""
        spares = [self.found.mass * 10.0**-digits for digits in (2, 4, 7, 10, 14)]
        axes = dict.fromkeys(axis for spare in spares for axis in self.layouts(spare))
        width = min(num_qubits, max(12, *(axis.num_qubits for axis in axes)))
        fitting = (axis.on(width) for axis in axes if axis.fits(width))
        return min(fitting, key=self.bound).on(num_qubits)

    def layouts(self, spare: float) -> list[Axis]:
        span = self.span
        plain = [span.plain(1)] if span.is_finite else []
        return plain if span.domain else plain + layouts(self.found, span.points, spare)

    @staticmethod
    def _by_width(axes: Sequence[Axis], most: int) -> Iterator[list[Axis]]:
        for width in range(1, max(most, min(axis.num_qubits for axis in axes)) + 1):
            suited = (a for a in axes if width <= MOST_REFINED or not a.pieces)
            if fitting := [axis.on(width) for axis in suited if axis.fits(width)]:
                yield fitting


def effort_for(function: Sampler, spans: Sequence[Span]) -> Effort:
    """A function that takes one number at a time is slow, and gets a lighter survey."""
    function(*(np.clip([0.25, 0.5], span.start, span.stop) for span in spans))
    return OF_ARRAYS if function.takes_arrays else OF_NUMBERS
