"""Equal cells over a domain, and users' functions sampled on them."""

import contextlib
import inspect
import math
import warnings
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from qsum_ir.errors import InputError
from qsum_ir.inputs.formulas import (
    Formula,
    from_symbolic,
    is_symbolic,
    names_in,
    parse_formula,
    symbols_in,
    variables_for,
    wrong_arity,
)
from qsum_ir.ir.gate_table import Array
from qsum_ir.support.checks import require_real, shown
from qsum_ir.vectors.values import real_if_possible

# How a function of one number, such as math.sin, fails on an array or outside its domain.
_FAILURES = (TypeError, ValueError, ArithmeticError, AttributeError, NameError)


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

    def points(self, shares: Array) -> Array:
        # On a fine grid a midpoint can round onto an end, where the function may be singular.
        inside = math.nextafter(self.start, self.stop), math.nextafter(self.stop, self.start)
        return np.asarray(np.clip(self.start + (self.stop - self.start) * shares, *inside))

    def position(self, x: float) -> Fraction:
        """How many cells lie below `x`."""
        return (Fraction(x) - Fraction(self.start)) / self.cell_width


@attrs.define
class Sampler:
    """A user's function, formula or SymPy expression, as a function of one array a variable."""

    function: Callable[..., Any]
    variables: tuple[str, ...]
    used: frozenset[str] | None = None
    """The variables that a formula or an expression has in it."""
    takes_arrays: bool = True
    """Until it is seen to fail on them."""
    evaluations: int = attrs.field(init=False, default=0)
    """The points that the function has been given, in calls that failed too."""
    is_flat: bool = attrs.field(init=False, default=True)
    """Whether every finite value so far has been the same."""
    _level: complex | None = attrs.field(init=False, default=None)
    _took_arrays: bool = attrs.field(init=False, default=False)

    @staticmethod
    def of(source: Any, count: int = 1, variables: Sequence[str] | None = None) -> "Sampler":
        if is_symbolic(source):
            return Sampler(*from_symbolic(source, count, variables), symbols_in(source))
        if isinstance(source, str):
            names = tuple(variables or variables_for(count, names_in(source)))
            return Sampler(parse_formula(source, names), names, frozenset(names_in(source)))
        if not callable(source):
            raise InputError(
                f"{shown(source)} is not a function. Give one that takes an array, such as "
                "numpy.sin, or a formula, such as 'sin(pi*x)'."
            )
        if isinstance(source, np.ufunc) and source.nin < count:  # It would write to the rest.
            raise wrong_arity(source.__name__, count)
        return Sampler(source, tuple(variables or variables_for(count, ())))

    def finite(self, *points: Array) -> Array:
        """The function's values, which must all be finite numbers."""
        with np.errstate(all="ignore"):
            values = self._at_once(points, _FAILURES)
            if values is None:
                values = [self._or_refuse(point) for point in _each(points)]
            samples = self._noted(_as_samples(values, len(points[0])))
        if not (finite := np.isfinite(samples)).all():
            bad = finite.argmin()
            raise InputError(
                f"The function is {samples[bad]} at {self.named([x[bad].item() for x in points])}. "
                "Choose a domain on which it is finite, or define it there."
            )
        return samples

    def __call__(self, *points: Array) -> Array:
        """The function's values, with NaN wherever it fails."""
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            values = self._at_once(points, (Exception,))
            if values is None:
                values = [self._or_nan(point) for point in _each(points)]
            return self._noted(_as_samples(values, len(points[0])))

    def overflows(self, x: float) -> bool:
        """Whether a step of a function of one variable passes the largest float there."""
        self.evaluations += 1
        if isinstance(self.function, Formula):
            return bool(self.function.traced(np.array(x))[1])
        try:
            with np.errstate(all="ignore", over="raise"), warnings.catch_warnings(action="ignore"):
                self.function(np.array([x]) if self.takes_arrays else x)
        except Exception as error:
            return isinstance(error, FloatingPointError | OverflowError)
        return False

    @property
    def is_constant(self) -> bool:
        """Whether it is known to be, for having no variable in it."""
        return self.used == frozenset()

    def require_several(self, count: int) -> None:
        """For one limit beside a list of `count`, which could as well be as many integrals."""
        if self.used is None:
            is_single = _needs_one_argument(self.function)
        else:
            is_single = self.used == set(variables_for(1, self.used))
        if is_single:
            raise InputError(
                f"The function has one variable, so one limit beside a list of {count} has two "
                f"readings. For {count} separate integrals, call qs.integral for each limit. For "
                f"one integral over {count} variables, give both limits as lists."
            )

    def named(self, point: Sequence[float]) -> str:
        return ", ".join(f"{name} = {x!r}" for name, x in zip(self.variables, point, strict=True))

    def _noted(self, samples: Array) -> Array:
        if self.is_flat and len(known := samples[np.isfinite(samples)]):
            self._level = known[0] if self._level is None else self._level
            self.is_flat = bool((known == self._level).all())
        return samples

    def _at_once(self, points: Sequence[Array], failures: tuple[type[Exception], ...]) -> Any:
        if not (self.takes_arrays or self._took_arrays):
            return None
        self.evaluations += len(points[0])
        with contextlib.suppress(*failures):
            # A lone number is no sign of a constant: max or norm may have run over all the points.
            if np.ndim(result := self.function(*(x.copy() for x in points))):
                self._took_arrays = True
                return result
        self.takes_arrays = False
        return None

    def _or_refuse(self, point: Sequence[float]) -> Any:
        self.evaluations += 1
        try:
            return self.function(*point)
        except _FAILURES as error:
            count = "one argument" if len(point) == 1 else f"{len(point)} arguments"
            raise InputError(
                f"The function fails at {self.named(point)}: {error}. Give a function of {count} "
                "that is defined on the whole domain."
            ) from error

    def _or_nan(self, point: Sequence[float]) -> Any:
        self.evaluations += 1
        try:
            return self.function(*point)
        except Exception:  # These points are our choice, so no failure at one is the user's.
            return math.nan


def _needs_one_argument(function: Callable[..., Any]) -> bool:
    """As scipy.stats.norm.pdf, which would take a second variable for its mean."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return False
    return sum(p.default is p.empty and p.kind < p.VAR_POSITIONAL for p in parameters) == 1


def _each(points: Sequence[Array]) -> "zip[tuple[float, ...]]":
    return zip(*(x.tolist() for x in points), strict=True)


def _as_samples(result: Any, length: int) -> Array:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        array = np.ma.filled(result, np.nan) if np.ma.is_masked(result) else np.asarray(result)
        if array.shape == (length,) and array.dtype.kind in "biufcO" and array[0] is not None:
            return real_if_possible(array.astype(float if array.dtype.kind in "biuf" else complex))
    raise InputError(
        f"The function must return one number for each of its {length:,} points, "
        f"not {shown(result)}."
    )
