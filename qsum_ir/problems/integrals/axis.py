"""One variable's grid and its weights: equal cells, in the variable or after a change of it.

After a change x(t), the register holds f(x(t)) x'(t) at equal steps of t, so the weights stay
those of the plain rule. The changes are Takahasi and Mori's double exponential ones.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

import attrs
import numpy as np

from qsum_ir.errors import InputError
from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.grid import Grid
from qsum_ir.problems.integrals.reference import End, LineSurvey
from qsum_ir.problems.overlap import GridError
from qsum_ir.vectors.families import constant_term, piecewise, simpson_terms, trapezoid_terms
from qsum_ir.vectors.scalars import UNIT, Exact, Polynomial, polynomial_product
from qsum_ir.vectors.terms import Term
from qsum_ir.vectors.weights import Weights

_HALF = Fraction(1, 2)
_SNAP = Fraction(1, 10**13)  # The share of its length by which an interval's end may be moved.
_TINY = 1e-300


@attrs.frozen
class Rule:
    offset: Fraction
    """Where in a cell its panels start."""
    panel: int
    """The cells in a panel."""
    stub_points: int
    terms: Callable[[int, int], list[Term]]
    """The weights of the panels that start in one cell and end in another."""


RULES: Mapping[str, Rule] = {
    "midpoint": Rule(Fraction(0), 1, 2, lambda first, last: [Term(range(first, last))]),
    "trapezoid": Rule(_HALF, 1, 2, lambda first, last: trapezoid_terms(range(first, last + 1))),
    "simpson": Rule(_HALF, 2, 4, lambda first, last: simpson_terms(range(first, last + 1))),
}


@attrs.frozen
class Edge:
    """An end of a piece, at which its points crowd."""

    point: float
    side: int
    gap: float
    """The distance of the nearest point."""
    end: End

    def place(self, distances: Array) -> tuple[Array, Array]:
        """The floats nearest to these distances, and factors that make up for the difference."""
        least = self.end.cut if self.end.value else math.ulp(self.point)
        places = self.point + self.side * np.maximum(distances, least)
        return places, (distances / np.abs(places - self.point)) ** (self.end.power - 1)


@attrs.frozen
class Even:
    start: float
    stop: float

    def place(self, shares: Array) -> tuple[Array, Array]:
        length = self.stop - self.start
        return self.start + length * shares, np.full(len(shares), length)


@attrs.frozen
class TanhSinh:
    low: Edge
    high: Edge

    def place(self, shares: Array) -> tuple[Array, Array]:
        length = self.high.point - self.low.point
        first, last = (max(math.log(length) - math.log(e.gap), 3) for e in (self.low, self.high))
        exponents, slopes = _sinh(-first, last, shares)
        odds = np.exp(-np.abs(exponents))
        distances = length * odds / (1 + odds)
        places, factors = np.where(
            exponents < 0, self.low.place(distances), self.high.place(distances)
        )
        return places, factors * distances / (1 + odds) * slopes


@attrs.frozen
class ExpSinh:
    """From an edge out to the distance `reach`, with half the mass within `middle`."""

    edge: Edge
    middle: float
    reach: float

    def place(self, shares: Array) -> tuple[Array, Array]:
        first, last = (math.log(x) - math.log(self.middle) for x in (self.edge.gap, self.reach))
        exponents, slopes = _sinh(first, last, shares if self.edge.side > 0 else 1 - shares)
        distances = self.middle * np.exp(exponents)
        places, factors = self.edge.place(distances)
        return places, factors * distances * slopes


Piece: TypeAlias = Even | TanhSinh | ExpSinh


def _sinh(first: float, last: float, shares: Array) -> tuple[Array, Array]:
    """Values of pi sinh(u) from `first` to `last` at equal steps of u, and their slopes."""
    low, high = math.asinh(first / math.pi), math.asinh(last / math.pi)
    steps = low + (high - low) * shares
    return math.pi * np.sinh(steps), math.pi * np.cosh(steps) * (high - low)


@attrs.frozen
class Axis:
    """`grid` is in the variable itself if there are no `pieces`, and otherwise from 0 to 1."""

    grid: Grid
    start: float
    stop: float
    pieces: tuple[Piece, ...] = ()
    omitted: float = attrs.field(default=0.0, eq=False)
    """About the share of the function's mass that lies beyond the pieces' reach."""

    @staticmethod
    def of(pieces: Sequence[Piece]) -> "Axis":
        """The narrowest axis that gives each piece a cell."""
        width = max(1, (len(pieces) - 1).bit_length())
        return Axis(Grid(0.0, 1.0, width), 0.0, 1.0, tuple(pieces))

    @staticmethod
    def even(*edges: float) -> "Axis":
        return Axis.of([Even(*pair) for pair in itertools.pairwise(edges)])

    @property
    def is_even(self) -> bool:
        return all(isinstance(piece, Even) for piece in self.pieces)

    @property
    def num_qubits(self) -> int:
        return self.grid.num_qubits

    def on(self, num_qubits: int) -> "Axis":
        return attrs.evolve(self, grid=attrs.evolve(self.grid, num_qubits=num_qubits))

    def fits(self, num_qubits: int) -> bool:
        return len(self.pieces) <= 1 << num_qubits

    def place(self, shares: Array) -> tuple[Array, Array]:
        """The points at these shares of the register, and what multiplies the function there."""
        if not self.pieces:
            return self.grid.points(shares), np.ones(len(shares))
        # Each piece gets whole cells, whatever the width.
        slots = 1 << (len(self.pieces) - 1).bit_length()
        edges = np.arange(len(self.pieces) + 1) * slots // len(self.pieces) / slots
        places, slopes = np.empty((2, len(shares)))
        for piece, (low, high) in zip(self.pieces, itertools.pairwise(edges), strict=True):
            mine = (low <= shares) & (shares < high)
            with np.errstate(all="ignore"):
                places[mine], slopes[mine] = piece.place((shares[mine] - low) / (high - low))
            slopes[mine] /= high - low
        return places, slopes

    def table(self) -> tuple[Array, Array]:
        """`place` for the middle of every cell."""
        return self.place(self.grid.midpoints())

    def edges(self) -> Array:
        return self.place(np.linspace(0, np.nextafter(1, 0), self.grid.cells + 1))[0]

    def weights(self, rule: Rule) -> Weights:
        """The rule on the whole panels between the limits. Sample k sits at k + 1/2 cells.

        The stub left at either end is integrated from a polynomial through the nearest samples,
        whose error is one order smaller than the rule's own.
        """
        lower, upper = self.positions()
        first = math.ceil(lower - rule.offset)
        last = first + (upper - rule.offset - first) // rule.panel * rule.panel
        if last < first:
            terms, stubs = [], [(lower, upper)]
        else:
            terms = rule.terms(first, last)
            stubs = [(lower, first + rule.offset), (last + rule.offset, upper)]
        for start, stop in stubs:
            terms += _interpolated(start, stop, rule.stub_points, self.grid.cells)
        return piecewise(terms, self.num_qubits) * self.grid.cell_width

    def positions(self) -> tuple[Fraction, Fraction]:
        """The limits in cells. One that misses an edge only by rounding is put on it."""
        grid = self.grid
        low, high = grid.position(self.start), grid.position(self.stop)
        slack = _SNAP * (high - low)
        low, high = (Fraction(round(x)) if abs(x - round(x)) <= slack else x for x in (low, high))
        if low < -slack or high > grid.cells + slack:
            raise InputError(
                f"The limits {self.start} and {self.stop} are not both inside the domain "
                f"({grid.start}, {grid.stop}). Widen the domain, or leave it out to use the limits."
            )
        return max(low, Fraction(0)), min(high, Fraction(grid.cells))


@attrs.frozen(kw_only=True, eq=False)
class Gridded:
    """What a problem keeps of its grid."""

    axes: tuple[Axis, ...]
    error: GridError
    mass: float | None = None
    """The sum that the circuit would give if nothing cancelled, where that is known."""
    outline: tuple[Array, Array] | None = None
    """Points and values that draw a function of one variable, which itself may not pickle."""


def _interpolated(start: Fraction, stop: Fraction, points: int, cells: int) -> Iterator[Term]:
    """The integrals over [start, stop] of the Lagrange polynomials of the nearest samples."""
    points = min(points, cells)
    first = min(max(round((start + stop - points) / 2), 0), cells - points)
    low, high = start - first - _HALF, stop - first - _HALF
    for node in range(points):
        factors: Iterator[Polynomial] = (
            (Exact(Fraction(-other, node - other)), Exact(Fraction(1, node - other)))
            for other in range(points)
            if other != node
        )
        lagrange: Polynomial = functools.reduce(polynomial_product, factors, (UNIT,))
        area = sum(part.real * (high**k - low**k) / k for k, part in enumerate(lagrange, start=1))
        yield constant_term(range(first + node, first + node + 1), Fraction(area))


def layouts(found: LineSurvey, points: Sequence[float], spare: float) -> list[Axis]:
    """Changes of variable that may suit a function, each leaving out about `spare` of its mass."""
    spare = min(spare, found.mass / 20)
    start, stop = found.start, found.stop
    if not spare:  # The function is zero.
        centre = min(max(0.0, start + 1), stop - 1)
        finite = math.isfinite(stop - start)
        return [Axis.even(start, stop) if finite else Axis.even(centre - 1, centre + 1)]
    first, last = found.moved(start, 1, spare / 2), found.moved(stop, -1, spare / 2)
    # An end that the function has died away from is as good as infinite.
    ends = (
        -math.inf if first - start > (last - first) / 2 else start,
        math.inf if stop - last > (last - first) / 2 else stop,
    )
    span = (start if math.isfinite(ends[0]) else first, stop if math.isfinite(ends[1]) else last)
    axes, omitted = [], spare / found.mass
    trimmed = 0.0 if span == (start, stop) else omitted
    for extra in ((), found.spots, (*found.spots, 0.0), (*found.spots, found.peak)):
        inner = sorted({point for point in (*points, *extra) if span[0] < point < span[1]})
        axes.append(attrs.evolve(Axis.even(span[0], *inner, span[1]), omitted=trimmed))
        if inner or math.isfinite(ends[0]) or math.isfinite(ends[1]):
            pairs = list(itertools.pairwise([ends[0], *inner, ends[1]]))
            pieces = [_crowded(found, *pair, span, spare / 2 / len(pairs)) for pair in pairs]
            axes.append(attrs.evolve(Axis.of(pieces), omitted=omitted))
    return [axis for axis in dict.fromkeys(axes) if axis != Axis.even(start, stop)]


def thorough(found: LineSurvey, points: Sequence[float], share: float) -> Axis:
    """A change of variable that goes to within `share` of the limits, whatever the function."""
    start, stop, inner = found.start, found.stop, {*points, *found.spots}
    if start < 0 < stop:
        inner.add(0.0)
    usable = 0 < found.mass < math.inf
    lower, upper = (found.moved(start, 1, found.mass * part) for part in (0.25, 0.75))
    scale = (upper - lower if usable else 0.0) or min(1.0, stop - start)
    is_narrow = usable and scale < (stop - start) / 50
    if is_narrow and all(abs(found.peak - x) > scale for x in (start, stop, *inner)):
        inner.add(found.peak)

    def edge(point: float, side: int) -> Edge:
        fitted = _edge(found, point, side, share * found.mass if usable else math.inf)
        return attrs.evolve(fitted, gap=min(fitted.gap, max(share * scale, _TINY)))

    pieces: list[Piece] = []
    for low, high in itertools.pairwise([start, *sorted(inner), stop]):
        if math.isfinite(low) and math.isfinite(high):
            pieces.append(TanhSinh(edge(low, 1), edge(high, -1)))
        else:
            point, side, limit = (low, 1, high) if math.isfinite(low) else (high, -1, low)
            reach = abs(found.moved(limit, -side, share * found.mass) - point) if usable else 0.0
            pieces.append(ExpSinh(edge(point, side), scale, max(reach, scale / share)))
    return Axis.of(pieces)


def _crowded(
    found: LineSurvey, low: float, high: float, span: tuple[float, float], spare: float
) -> Piece:
    if math.isfinite(low) and math.isfinite(high):
        return TanhSinh(_edge(found, low, 1, spare), _edge(found, high, -1, spare))
    point, side, limit = (low, 1, span[1]) if math.isfinite(low) else (high, -1, span[0])
    edge, reach = _edge(found, point, side, spare), max(abs(limit - point), _TINY)
    beyond = found.panels["mass"][side * (found.panels["start"] - point) >= 0].sum()
    middle = min(max(abs(found.moved(point, side, beyond / 2) - point), edge.gap), reach)
    return ExpSinh(attrs.evolve(edge, gap=min(edge.gap, middle / 20)), middle, reach)


def _edge(found: LineSurvey, point: float, side: int, spare: float) -> Edge:
    end = found.ends.get((point, side), End(0.0))
    if abs(end.value) > spare / 2:
        gap = end.cut * (spare / 2 / abs(end.value)) ** (1 / end.power)
    else:
        gap = max(abs(found.moved(point, side, spare / 2) - point), math.ulp(point))
    return Edge(point, side, max(gap, _TINY), end)
