"""What users hold probabilities in: arrays, mappings, pandas Series and scipy.stats objects.

Neither pandas nor scipy.stats is imported. Their objects are known by their members.
"""

import functools
import math
import numbers
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from qsum_ir.errors import InputError, LimitError, QsumWarning
from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.coercion import labels_of, opened
from qsum_ir.support.checks import MAX_DENSE_VALUES, shown
from qsum_ir.vectors.values import require_values

TOTAL_ROUNDING = 1e-6
"""How far from 1 probabilities may total, as they do when saved in single precision."""
_DISCRETE_TAIL = 1e-14
"""An unbounded discrete law is cut where what remains is about rounding."""
_DISCRETE_ROUNDING = 1e-10
_CLIPPED = 0.01
"""A user's grid that leaves out more than this gets a warning."""
_BITS = re.compile("[01]+")
_GRID_POINTS = 256
_GRID_TAIL = 1e-6
"""What a grid of our choice leaves in each tail: 4.75 normal deviations."""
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
    """Cell k lies between `edges[k]` and `edges[k + 1]`. It holds no reference to the law.

    This is a continuous law on a grid of our choice. The bounds on how far that can move an answer
    are classical sums over a finer mesh, which follows each tail to its end.
    """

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


@attrs.frozen(eq=False)
class ProbabilityTable:
    """Probabilities that total 1, with one axis for each variable."""

    probabilities: Array
    values: Any
    excludes: tuple[str, ...] = ()
    labels: tuple[float, ...] = ()
    """If the values were keys or labels: those, in the order that they came in."""
    rounding: Rounding | None = None
    """For a continuous law whose grid we chose."""


def is_law(source: object) -> bool:
    """Whether this is one of scipy.stats' distributions."""
    return hasattr(source, "cdf") and (hasattr(source, "ppf") or hasattr(source, "icdf"))


def table_of(source: Any, values: Any, *, normalize: bool) -> ProbabilityTable:
    source = opened(source, by_index=values is None, as_shares=True)
    if is_law(source):
        return _table_of_law(source, values)
    if isinstance(source, Mapping):
        if values is not None:
            raise InputError("A mapping's keys are its values. Leave values out, or pass a list.")
        return _sorted(keys_of(source), list(source.values()), normalize)
    if values is None and len(getattr(source, "columns", ())) > 1:  # A pandas DataFrame.
        values = [labels_of(source), labels_of(source.T)]
        values = [
            range(n) if own is None else own for own, n in zip(values, source.shape, strict=True)
        ]
    elif values is None and (labels := labels_of(source)) is not None:
        return _sorted(labels, np.asarray(source), normalize)
    return ProbabilityTable(_checked(source, normalize), values)


def keys_of(source: Mapping[Any, Any]) -> Array:
    return real_array([_outcome(key) for key in source], "keys")


def _sorted(labels: Array, source: Any, normalize: bool) -> ProbabilityTable:
    order = np.argsort(labels, kind="stable")  # In order, a range of values is one of outcomes.
    return ProbabilityTable(
        _checked(source, normalize)[order], labels[order], labels=tuple(labels.tolist())
    )


def real_array(source: Any, name: str) -> Array:
    """Finite real numbers, on as many axes as they came on. A lone row or column is one axis."""
    try:
        shape = tuple(size for size in np.shape(source) if size != 1)
    except (TypeError, ValueError):
        shape = ()
    flat = require_values(np.ravel(source) if len(shape) > 1 else source, name)
    if np.iscomplexobj(flat):
        index = int(np.flatnonzero(flat.imag)[0])
        raise InputError(f"{name}[{index}] is {flat[index]:g}, but {name} must be real numbers.")
    return flat.reshape(np.shape(source)) if len(shape) > 1 else flat


def _checked(source: Any, normalize: bool) -> Array:
    array = real_array(source, "probabilities")
    if array.min() < 0:
        place = ", ".join(map(str, np.argwhere(array < 0)[0]))
        raise InputError(
            f"probabilities[{place}] is {array[array < 0][0]:g}, but a probability cannot be "
            "negative. If these are samples, use Distribution.from_samples (--samples)."
        )
    if not array.any():
        raise InputError("The probabilities total 0. Give at least one that is positive.")
    relative = array / array.max()
    if not normalize and abs((total := relative.sum() * array.max()) - 1) > TOTAL_ROUNDING:
        raise InputError(
            f"The probabilities total {total:.9g}, not 1. If they are counts or were rounded, "
            "pass normalize=True (--normalize) to Distribution.from_probabilities. If they are "
            "samples, use from_samples (--samples)."
        )
    return np.asarray(relative / relative.sum())


def _outcome(key: object) -> Any:
    if isinstance(key, str) and _BITS.fullmatch(bits := key.replace(" ", "")):
        return int(bits, 2)
    if not isinstance(key, numbers.Real):
        raise InputError(f"The key {shown(key)} is neither a number nor bits, such as '011'.")
    return key


def _table_of_law(law: Any, values: Any) -> ProbabilityTable:
    inverse = law.ppf if hasattr(law, "ppf") else law.icdf
    try:
        median = np.asarray(inverse(0.5), dtype=float)
    except TypeError:
        median = np.array(math.nan)
    if median.ndim or math.isnan(median):
        raise InputError(
            "This scipy.stats distribution has no single median. Give it one valid value for each "
            "of its parameters, as in scipy.stats.binom(7, 0.5)."
        )
    if values is None and hasattr(law, "pmf") and law.pmf(median) > 0:
        values = _atoms(law, inverse)
        if abs((masses := law.pmf(values)).sum() - 1) > _DISCRETE_ROUNDING:
            masses = _nearest(law, values)  # A shift by `loc` rounded some off their atoms.
        return ProbabilityTable(_checked(masses, normalize=True), values)
    if values is None:
        rounding = _rounded_law(law, functools.partial(_quantiles, inverse))
        excludes = (f"the grid of {len(rounding.values):,} values",)
        return ProbabilityTable(rounding.masses, rounding.values, excludes, rounding=rounding)
    values = real_array(values, "values")
    if values.ndim > 1 or (np.diff(values) <= 0).any():
        raise InputError("The values for a scipy.stats distribution must rise. Sort them.")
    masses = _nearest(law, values)
    if len(values) > 1:
        _warn_of_clipping(law, values)
    return ProbabilityTable(masses / masses.sum(), values, (f"the grid of {len(values):,} values",))


def _quantiles(inverse: Any, levels: Any) -> Any:
    try:
        return inverse(levels)
    except (ArithmeticError, RuntimeError, ValueError) as error:
        raise InputError(
            f"SciPy cannot find this distribution's far quantiles: {error} Give "
            "Distribution.from_probabilities a grid as values."
        ) from error


def _warn_of_clipping(law: Any, values: Array) -> None:
    low, high = 1.5 * values[[0, -1]] - 0.5 * values[[1, -2]]
    if (outside := float(law.cdf(low) + 1 - law.cdf(high))) > _CLIPPED:
        warnings.warn(
            f"{outside:.1%} of this distribution lies outside the values {values[0]:g} to "
            f"{values[-1]:g}, and was moved to the nearer end. Widen the values to keep its tails.",
            QsumWarning,
            stacklevel=5,
        )


def _nearest(law: Any, values: Array) -> Array:
    """For each value, the probability of all that is nearest to it."""
    below = law.cdf(values[:-1] / 2 + values[1:] / 2)
    return np.asarray(np.diff(below, prepend=0.0, append=1.0).clip(0))


def _atoms(law: Any, inverse: Any) -> Array:
    first, last = map(float, law.support())
    # A frozen law keeps its list in `dist`, and may have shifted it.
    if (listed := getattr(getattr(law, "dist", law), "xk", None)) is not None:
        return np.asarray(listed + (first - listed[0]), dtype=float)
    if not last - first < _GRID_POINTS:
        # SciPy's search for the end of a heavy tail would fill the memory.
        far = float(inverse(0.5)) + MAX_DENSE_VALUES
        if not law.pmf(far) * MAX_DENSE_VALUES > _DISCRETE_TAIL:
            first, last = float(inverse(_DISCRETE_TAIL)), float(inverse(1 - _DISCRETE_TAIL))
    if not last - first < MAX_DENSE_VALUES:
        raise LimitError(
            f"This distribution has more likely values than the limit of {MAX_DENSE_VALUES:,}. "
            "Give Distribution.from_probabilities a coarser grid as values."
        )
    return np.arange(first, last + 0.5)


def _rounded_law(law: Any, inverse: Callable[[Any], Any]) -> Rounding:
    """Equal steps if they resolve the law. Otherwise, cells with the chances of a normal's."""
    from scipy.special import ndtr, ndtri  # Slow to import.

    first, last = map(float, law.support()) if hasattr(law, "support") else (-math.inf, math.inf)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        values = np.linspace(inverse(_GRID_TAIL), inverse(1 - _GRID_TAIL), _GRID_POINTS)
        inner = values[:-1] / 2 + values[1:] / 2
        is_even = _nearest(law, values).max() <= _HEAVIEST_CELL
        if not is_even:
            step = -2 * ndtri(_GRID_TAIL) / (_GRID_POINTS - 2)
            # The half step puts the median in the middle of a cell.
            inner = inverse(ndtr(step * (np.arange(1, _GRID_POINTS) - _GRID_POINTS / 2 + 0.5)))
        inner = np.unique(inner[(first < inner) & (inner < last)])
        if len(inner) < _GRID_POINTS / 4:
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
    lower, lower_shares = _tail_points(law, inner[0], inner[0] - inner[1], edges[0], below[0])
    upper, upper_shares = _tail_points(
        law, inner[-1], inner[-1] - inner[-2], edges[-1], 1 - below[-1]
    )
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


def _tail_points(
    law: Any, start: float, width: float, end: float, mass: float
) -> tuple[Array, Array]:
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
