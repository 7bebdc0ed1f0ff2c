"""What users hold probabilities in: arrays, mappings, pandas Series and scipy.stats objects.

Neither pandas nor scipy.stats is imported. Their objects are known by their members.
"""

import functools
import math
import numbers
import re
import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from qsum_ir.errors import InputError, LimitError, QsumWarning
from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.coercion import opened
from qsum_ir.problems.distributions.rounding import GRID_POINTS, Rounding, rounded_law
from qsum_ir.problems.labels import labels_of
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


@attrs.frozen(eq=False)
class Table:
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


def table_of(source: Any, values: Any, *, normalize: bool) -> Table:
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
    return Table(_checked(source, normalize), values)


def keys_of(source: Mapping[Any, Any]) -> Array:
    return real_array([_outcome(key) for key in source], "keys")


def _sorted(labels: Array, source: Any, normalize: bool) -> Table:
    order = np.argsort(labels, kind="stable")  # In order, a range of values is one of outcomes.
    return Table(_checked(source, normalize)[order], labels[order], labels=tuple(labels.tolist()))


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


def _table_of_law(law: Any, values: Any) -> Table:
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
        return Table(_checked(masses, normalize=True), values)
    if values is None:
        rounding = rounded_law(law, functools.partial(_quantiles, inverse))
        excludes = (f"the grid of {len(rounding.values):,} values",)
        return Table(rounding.masses, rounding.values, excludes, rounding=rounding)
    values = real_array(values, "values")
    if values.ndim > 1 or (np.diff(values) <= 0).any():
        raise InputError("The values for a scipy.stats distribution must rise. Sort them.")
    masses = _nearest(law, values)
    if len(values) > 1:
        _warn_of_clipping(law, values)
    return Table(masses / masses.sum(), values, (f"the grid of {len(values):,} values",))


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
    if not last - first < GRID_POINTS:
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
