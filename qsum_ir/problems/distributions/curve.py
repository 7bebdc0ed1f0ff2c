"""A real function of a register's outcome, in a form that stays small on a wide register."""

import bisect
import functools
import itertools
from collections.abc import Callable, Iterable, Sequence

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.support.checks import MAX_DENSE_QUBITS

FLOAT_QUBITS = 53
"""A float tells apart the outcomes of this many qubits."""
MAX_CORNERS = 32
"""Enough for any spread of a dozen options. Each piece adds to the rank of its circuit."""
COARSE_QUBITS = 16
"""Straight lines between 2^16 points follow a smooth function to about 1e-10."""
_STRAIGHT = 32 * np.finfo(float).eps
"""A deviation below this share of the largest height is rounding, and no corner."""


@attrs.frozen(cache_hash=True)
class PiecewiseLinear:
    """Straight lines between `heights` at the outcomes `knots`, and level after the last."""

    heights: tuple[float, ...]
    knots: tuple[int, ...] = ()
    """Rising from 0. Empty for a table, which has a height for every outcome."""

    @staticmethod
    def of_table(heights: Array) -> "PiecewiseLinear":
        return PiecewiseLinear(tuple(heights.astype(float).tolist()))

    @staticmethod
    def of_range(start: int, stop: int, num_qubits: int) -> "PiecewiseLinear":
        """1 on the outcomes from `start` up to but not including `stop`, and 0 on the rest."""
        corners = {0, start - 1, start, stop - 1, stop}
        knots = sorted(k for k in corners if 0 <= k < 1 << num_qubits)
        return PiecewiseLinear(tuple(float(start <= k < stop) for k in knots), tuple(knots))

    @functools.cached_property
    def array(self) -> Array:
        return np.array(self.heights)

    @property
    def low(self) -> float:
        return float(self.array.min())

    @property
    def high(self) -> float:
        return float(self.array.max())

    @property
    def span(self) -> float:
        return self.high - self.low

    @functools.cached_property
    def edges(self) -> list[int] | None:
        """The outcomes at which it jumps, if it does nothing but jump between two heights."""
        if not np.isin(self.array, (self.array.min(), self.array.max())).all():
            return None
        knots = self.knots or range(len(self.heights))
        jumps = np.flatnonzero(np.diff(self.array)).tolist()
        is_sheer = all(knots[i + 1] - knots[i] == 1 for i in jumps)
        return [knots[i + 1] for i in jumps] if is_sheer else None

    def at(self, outcomes: Sequence[int] | Array) -> Array:
        if not self.knots:
            return np.asarray(self.array[np.asarray(outcomes, dtype=int)])
        return np.asarray(np.interp(np.asarray(outcomes, dtype=float), self.knots, self.array))

    def shares(self, outcomes: Sequence[int] | Array) -> Array:
        """The heights at these outcomes, rescaled so that the whole curve runs from 0 to 1."""
        return ((self.at(outcomes) - self.low) / (self.span or 1.0)).clip(0, 1)


def fitted(
    function: Callable[[Array], Array], num_qubits: int, tolerance: float
) -> tuple[PiecewiseLinear, float]:
    """A curve through a function of outcomes, and its greatest distance from that function.

    Past 22 qubits only some of the outcomes are looked at, so the distance is an estimate.
    """
    last, is_dense = (1 << num_qubits) - 1, num_qubits <= MAX_DENSE_QUBITS
    if is_dense:
        function = function(np.arange(last + 1)).__getitem__
    most = last + 1 if is_dense else (2 << COARSE_QUBITS) + 1

    def spread(start: int, stop: int) -> Array:
        return np.linspace(start, stop, min(most, stop - start + 1)).round().astype(np.int64)

    outcomes = spread(0, last)
    heights = function(outcomes)

    def through(knots: Array) -> tuple[PiecewiseLinear, float]:
        curve = PiecewiseLinear(tuple(function(knots).tolist()), tuple(knots.tolist()))
        return curve, float(np.abs(curve.at(outcomes) - heights).max())

    slack = _STRAIGHT * np.abs(heights).max()
    # A corner between two sampled points is closed in on by several knots, which are then dropped.
    if (near := _corners(function, spread, last, slack, 4 * MAX_CORNERS)) is not None:
        exact = _corners(
            function, lambda a, b: near[(a <= near) & (near <= b)], last, slack, MAX_CORNERS
        )
        if exact is not None:
            curve, distance = through(exact)
            return curve, distance if distance > 4 * slack else 0.0
    if num_qubits > COARSE_QUBITS:
        curve, distance = through(np.append(np.arange(0, last, last + 1 >> COARSE_QUBITS), last))
        if not is_dense:  # A line's middle shows at least half of its distance from a corner.
            return curve, 2 * distance
        if distance <= tolerance * curve.span:
            return curve, distance
    return PiecewiseLinear.of_table(heights), 0.0


def _corners(
    function: Callable[[Array], Array],
    spread: Callable[[int, int], Array],
    last: int,
    slack: float,
    limit: int,
) -> Array | None:
    """Split each line where it is furthest off (Douglas and Peucker); None past `limit` knots."""
    knots, pending = [0, last], [(0, last)]
    while pending:
        start, stop = pending.pop()
        outcomes = spread(start, stop)
        heights = function(outcomes)
        distances = np.abs(heights - np.interp(outcomes, (start, stop), heights[[0, -1]]))
        if distances.max() > slack:
            knots.append(middle := int(outcomes[distances.argmax()]))
            if len(knots) > limit:
                return None
            pending += itertools.pairwise((start, middle, stop))
    return np.array(sorted(knots))


@attrs.frozen
class Support:
    """The distinct values of a variable in rising order. A rank is a position among them."""

    values: PiecewiseLinear
    """A table, or the line on which each outcome stands for itself."""
    num_qubits: int

    @property
    def count(self) -> int:
        return 1 << self.num_qubits if self.values.knots else len(self._sorted)

    def value(self, rank: int) -> float:
        return float(rank if self.values.knots else self._sorted[rank])

    def ranks(self, outcomes: Iterable[int]) -> list[int]:
        if self.values.knots:
            return list(outcomes)
        return list(np.searchsorted(self._sorted, self.values.at(list(outcomes))).tolist())

    def at_most(self, rank: int) -> PiecewiseLinear:
        """1 where the variable is at most the value of this rank, and otherwise 0."""
        if self.values.knots:
            return PiecewiseLinear.of_range(0, rank + 1, self.num_qubits)
        return PiecewiseLinear.of_table(self.values.array <= self.value(rank))

    def excess(self, rank: int) -> PiecewiseLinear:
        """How far the variable is above the value of this rank, or 0."""

        def above(outcomes: Sequence[int] | Array) -> Array:
            return np.maximum(self.values.at(outcomes) - self.value(rank), 0.0)

        if not self.values.knots:
            return fitted(above, self.num_qubits, 0.0)[0]
        knots = sorted({0, rank, self.count - 1})
        return PiecewiseLinear(tuple(above(knots).tolist()), tuple(knots))

    @functools.cached_property
    def _sorted(self) -> Array:
        return np.unique(self.values.array)


def first_rank(holds: Callable[[int], bool], start: int, stop: int) -> int:
    """The first rank from `start` at which `holds`, or `stop`."""
    return start + bisect.bisect_left(range(start, stop), True, key=holds)
