"""Equal cells over a domain, and users' functions sampled on them."""

import contextlib
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, cast

import attrs
import numpy as np

from qsum_ir.errors import InputError
from qsum_ir.inputs.formulas import parse_formula
from qsum_ir.ir.gate_table import Array
from qsum_ir.support.checks import require_real, shown
from qsum_ir.vectors.values import real_if_possible

# How a function of one number, such as math.sin, fails on an array or outside its domain.
_FAILURES = (TypeError, ValueError, ArithmeticError, AttributeError)


@attrs.frozen
class Grid:
    """2^num_qubits equal cells from `start` to `stop`."""

    start: float
    stop: float
    num_qubits: int

    @staticmethod
    def over(domain: Any, num_qubits: int) -> "Grid":
        try:
            first, last = domain
        except (TypeError, ValueError):
            raise InputError(
                f"domain must be a pair of numbers, such as (0.0, 1.0), not {shown(domain)}."
            ) from None
        start, stop = require_real(first, "domain[0]"), require_real(last, "domain[1]")
        if not 0 < stop - start < math.inf:
            raise InputError(
                f"The domain ({start}, {stop}) must have a positive, finite length. "
                "Put its lower end first."
            )
        return Grid(start, stop, num_qubits)

    @property
    def cells(self) -> int:
        return 1 << self.num_qubits

    @property
    def cell_width(self) -> Fraction:
        return (Fraction(self.stop) - Fraction(self.start)) / self.cells

    def midpoints(self) -> Array:
        """The middle of every cell, as a share of the domain."""
        return (np.arange(self.cells) + 0.5) / self.cells

    def position(self, x: float) -> Fraction:
        """How many cells lie below `x`."""
        return (Fraction(x) - Fraction(self.start)) / self.cell_width


def require_function(function: Any) -> Callable[[Any], Any]:
    if isinstance(function, str):
        return parse_formula(function)
    if not callable(function):
        raise InputError(
            f"{shown(function)} is not a function. Give one that takes an array, such as "
            "numpy.sin, or a formula, such as 'sin(pi*x)'."
        )
    return cast(Callable[[Any], Any], function)


def sampler(function: Callable[[Any], Any], grid: Grid) -> Callable[[Array], Array]:
    """The user's function as one from shares of the domain to finite numbers."""
    # On a fine grid a midpoint can round onto an end, where the function may be singular.
    inside = math.nextafter(grid.start, grid.stop), math.nextafter(grid.stop, grid.start)

    def sample(shares: Array) -> Array:
        points = np.clip(grid.start + (grid.stop - grid.start) * shares, *inside)
        with np.errstate(all="ignore"):
            values = _as_samples(_evaluated(function, points), len(points))
        if not (finite := np.isfinite(values)).all():
            bad = finite.argmin()
            raise InputError(
                f"The function is {values[bad]} at x = {points[bad].item()!r}. "
                "Choose a domain on which it is finite, or define it there."
            )
        return values

    return sample


def _evaluated(function: Callable[[Any], Any], points: Array) -> Any:
    with contextlib.suppress(*_FAILURES):
        # A lone number is no sign of a constant: max or norm may have run over all the points.
        if np.ndim(result := function(points.copy())):
            return result
    values = []
    for x in points.tolist():
        try:
            values.append(function(x))
        except _FAILURES as error:
            raise InputError(
                f"The function fails at x = {x!r}: {error}. Give a function of one argument "
                "that is defined on the whole domain."
            ) from error
    return values


def _as_samples(result: Any, length: int) -> Array:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        array = np.ma.filled(result, np.nan) if np.ma.is_masked(result) else np.asarray(result)
        if array.shape == (length,) and array.dtype.kind in "biufcO" and array[0] is not None:
            return real_if_possible(array.astype(float if array.dtype.kind in "biuf" else complex))
    raise InputError(
        f"The function must return one number for each of its {length:,} points, "
        f"not {shown(result)}."
    )
