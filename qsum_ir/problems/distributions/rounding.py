"""A continuous law, rounded to a grid of our choice, and how far that can move an answer.

The bounds are classical sums over a finer mesh, which follows each tail to its end.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from qsum_ir.errors import InputError
from qsum_ir.ir.gate_table import Array

GRID_POINTS, _GRID_TAIL = 256, 1e-6
"""8 qubits, and 4.75 normal deviations."""
_HEAVIEST_CELL = 0.02
"""With more in one cell, equal steps were spent on the tails. A normal law has 0.015."""
_PARTS = 8
"""The mesh's steps in a cell, and in each doubling of the distance along a tail."""
_OCTAVES = np.arange(-6 * _PARTS, 330 * _PARTS) / _PARTS
"""Along a tail, from a 64th of the last cell's width to 1e99 times it."""
_NEGLIGIBLE = 1e-100
"""A tail is followed until one step holds this share of its heaviest."""
_UNSETTLED = 1e-3
"""A mean does not converge if the farthest tenth of a tail's steps gives this share of it."""
_OWN_GRID = "give Distribution.from_probabilities a grid as values"


@attrs.frozen(eq=False)
class Rounding:
    """Cell k lies between `edges[k]` and `edges[k + 1]`. It holds no reference to the law."""

    edges: Array
    values: Array
    masses: Array
    points: Array
    """The middles of the mesh's steps, in rising order."""
    weights: Array
    """The chance of each step."""
    cells: Array
    """The cell of each step."""

    def mean_error(self, payoff: Callable[[Array], Array], what: str) -> float:
        """The cells' errors added by size, and the mesh's own. Refuses a mean that diverges."""
        heights, rounded = payoff(self.points).real, payoff(self.values).real
        if self.diverges(heights, rounded, 0) or self.diverges(heights, rounded, -1):
            raise InputError(
                f"{what} does not exist for this distribution, or converges too slowly to find: "
                f"it keeps growing along a tail. Ask for a quantile, or {_OWN_GRID} to cut the "
                "tails off."
            )
        # The mesh's points are our choice, so the payoff need not be defined at them.
        heights = np.where(np.isfinite(heights), heights, rounded[self.cells])
        errors = np.bincount(self.cells, self.weights * (heights - rounded[self.cells]))
        return float(np.abs(errors).sum() + self.weights[1:-1] @ np.abs(np.diff(heights, 2)))

    def diverges(self, heights: Array, rounded: Array, end: int) -> bool:
        """Whether the mean of these heights keeps growing along the first or the last cell."""
        is_finite = np.isfinite(heights)
        sizes = np.abs(np.where(is_finite, heights, 0.0))
        steps = np.flatnonzero(is_finite & (self.cells == self.cells[end]))
        count = len(steps) // 10 + 1
        far = steps[:count] if end == 0 else steps[-count:]
        is_unbounded = sizes[far].max(initial=0.0) > 10 * np.abs(rounded).max()
        share = self.weights[far] @ sizes[far] / (self.weights @ sizes or 1.0)
        return bool(is_unbounded and share > _UNSETTLED)

    def shares_below(self, bound: float) -> tuple[Array, float]:
        """How much of each cell lies below the bound, and the error of taking it as evenly full."""
        shares = (self.edges[1:] <= bound).astype(float)
        if not self.edges[0] < bound < self.edges[-1]:
            return shares, 0.0
        cell = int(np.searchsorted(self.edges, bound, side="right")) - 1
        low, high = self.edges[cell : cell + 2]
        if cell in (0, len(shares) - 1):
            shares[cell] = self.values[cell] < bound
            return shares, float(self.masses[cell])
        shares[cell] = (bound - low) / (high - low)
        parts = self.weights[self.cells == cell]
        return shares, float(self.masses[cell] - _PARTS * parts.min() + np.ptp(parts)) / 2

    def tail_error(self, level: float, *, mean: bool) -> float:
        """For the quantile at this level, or for the mean of what lies beyond it."""
        cell = min(int(np.searchsorted(self.masses.cumsum(), level - 1e-12)), len(self.masses) - 1)
        value, (low, high) = self.values[cell], self.edges[cell : cell + 2]
        if math.isinf(reach := float(max(value - low, high - value))):
            raise InputError(
                f"The level {level:.12g} lies past this distribution's grid, which leaves about "
                f"{_GRID_TAIL:g} in each tail. To go further, {_OWN_GRID}."
            )
        if not mean:
            return reach * (1 + 1e-6)  # The quantile may lie on an edge, which is rounded.
        excess = self.mean_error(lambda x: np.maximum(x - value, 0), "The CVaR")
        return (excess + float(self.masses[cell]) * reach) / (1 - level)


def rounded_law(law: Any, inverse: Callable[[Any], Any]) -> Rounding:
    """Equal steps if they resolve the law. Otherwise, cells with the chances of a normal's."""
    from scipy.special import ndtr, ndtri  # Slow to import.

    first, last = map(float, law.support()) if hasattr(law, "support") else (-math.inf, math.inf)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        values = np.linspace(inverse(_GRID_TAIL), inverse(1 - _GRID_TAIL), GRID_POINTS)
        inner = values[:-1] / 2 + values[1:] / 2
        is_even = np.diff(law.cdf(inner), prepend=0.0, append=1.0).max() <= _HEAVIEST_CELL
        if not is_even:
            step = -2 * ndtri(_GRID_TAIL) / (GRID_POINTS - 2)
            # The half step puts the median in the middle of a cell.
            inner = inverse(ndtr(step * (np.arange(1, GRID_POINTS) - GRID_POINTS / 2 + 0.5)))
        inner = np.unique(inner[(first < inner) & (inner < last)])
        if len(inner) < GRID_POINTS / 4:
            raise InputError(
                "This distribution is too narrow for floats to tell its values apart. Shift or "
                f"scale it, or {_OWN_GRID}."
            )
        rounding = _meshed(law, np.array([first, *inner, last]))
    if is_even:
        return attrs.evolve(rounding, values=values)
    values, typical = rounding.values.copy(), rounding.values[1:-1]
    for end, level in (0, rounding.masses[0] / 2), (-1, 1 - rounding.masses[-1] / 2):
        if rounding.diverges(rounding.points, typical, end):  # With no mean, take the median.
            values[end] = inverse(level)
    return attrs.evolve(rounding, values=values)


def _meshed(law: Any, edges: Array) -> Rounding:
    """Each cell stands for its own mean."""
    inner = edges[1:-1]
    cuts = np.append(np.linspace(inner[:-1], inner[1:], _PARTS + 1)[:-1].T, inner[-1])
    below = np.maximum.accumulate(law.cdf(cuts)).clip(0, 1)
    lower, lower_shares = _tail(law, inner[0], inner[0] - inner[1], edges[0], below[0])
    upper, upper_shares = _tail(law, inner[-1], inner[-1] - inner[-2], edges[-1], 1 - below[-1])
    points = np.concatenate([lower[::-1], cuts[:-1] / 2 + cuts[1:] / 2, upper])
    weights = np.concatenate(
        [below[0] * lower_shares[::-1], np.diff(below), (1 - below[-1]) * upper_shares]
    )
    steps = [len(lower), *[_PARTS] * (len(inner) - 1), len(upper)]
    cells = np.repeat(np.arange(len(steps)), steps)
    masses = np.bincount(cells, weights)
    means = np.bincount(cells, weights * points) / masses
    values = np.where(masses > 0, means, points[np.cumsum(steps) - 1]).clip(edges[:-1], edges[1:])
    return Rounding(edges, values, masses, points, weights, cells)


def _tail(law: Any, start: float, width: float, end: float, mass: float) -> tuple[Array, Array]:
    """Points from `start` towards `end`, and their shares of that tail, whose chance is `mass`.

    The steps grow from `start`, and shrink again near a finite end. The density is used because a
    CDF so near to 1 has no digits left.
    """
    distances = 1 / (1 / (width * 2.0**_OCTAVES) + 1 / (end - start))
    cuts = np.append(start, start + distances)
    points, steps = cuts[:-1] / 2 + cuts[1:] / 2, np.abs(np.diff(cuts))
    is_resolved = steps > 4 * np.spacing(np.maximum(np.abs(points), abs(start)))
    points, steps = points[is_resolved], steps[is_resolved]
    weights = np.zeros(len(points))
    for first in range(0, len(points), _PARTS):  # Some densities fail far past their last weight.
        octave = slice(first, first + _PARTS)
        try:
            weights[octave] = np.nan_to_num(law.pdf(points[octave]) * steps[octave], posinf=0.0)
        except ArithmeticError:
            break
        if weights[octave].max() <= _NEGLIGIBLE * weights.max():
            break
    # A density on a circle, such as von Mises', repeats after its mass is used up.
    if not (held := (weights > 0) & (weights.cumsum() < 2 * mass)).any():
        return np.array([start]), np.ones(1)
    return points[held], weights[held] / weights[held].sum()
