"""Definite integrals, as weighted sums of a function's samples."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from qsum_ir.errors import InputError
from qsum_ir.inputs.formulas import is_symbolic
from qsum_ir.problems.coercion import (
    is_circuit,
    is_data,
    is_list,
    numeric_labels,
    opened,
    warn_of_spacing,
)
from qsum_ir.problems.grid import Sampler
from qsum_ir.problems.integrals.functions import MAX_VARIABLES, of_function
from qsum_ir.problems.integrals.samples import of_samples
from qsum_ir.problems.integrals.settings import Settings, require_variables, spans_of
from qsum_ir.problems.problem import Problem, with_evaluations, with_papers_circuit
from qsum_ir.problems.state import State
from qsum_ir.support.checks import require_choice


class _Unsaid(str):
    """A default that can be told from the same word, given on purpose."""


_USUAL_RULE = _Unsaid("midpoint")
_USUAL_METHOD = _Unsaid("best")


def integral(
    function: object,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    domain: ArrayLike | None = None,
    num_qubits: int | Sequence[int] | None = None,
    rule: str = _USUAL_RULE,
    method: str = _USUAL_METHOD,
    tolerance: float = 1e-9,
    accuracy: float | None = None,
    points: Sequence[Any] | None = None,
    variables: str | Sequence[Any] | None = None,
    x: ArrayLike | Sequence[ArrayLike] | None = None,
    grid: str = "auto",
) -> Problem:
    """The integral of a function, or of its samples, in one variable or several.

    With neither `accuracy` nor `num_qubits`, the grid gives at least about four digits. A result's
    `grid_error` bounds the distance from the grid's sum to the integral, and its `evaluations`
    counts the classical calls of the function.

    Parameters
    ----------
    function
        A formula, a SymPy expression, or a callable with one argument for each variable. Or
        samples: an array or a data file, whose first and last lie on the limits, or a `State`
        or any SDK's circuit, with one amplitude a cell.
    lower, upper
        The limits, which may be infinite. For several variables, a list of each.
    domain
        The interval that the grid spans, if it is to be wider than the limits.
    num_qubits
        Fixes the grid at 2^num_qubits points for each variable. The result's interval is then
        about the sum on that grid, unless one variable has an `accuracy` too.
    rule
        "midpoint", "trapezoid" or "simpson". For an array of samples the default is "simpson".
    method, tolerance
        As for `partial_sum`.
    accuracy
        The error allowed to the grid, in the answer's units. The narrowest grid that resolves the
        function so well is used, and the result's interval covers the grid.
    points
        Places where the function jumps, peaks or is singular. For several variables, a list each.
    variables
        The names in a formula, in the order of the limits. By default x, y, z or x1, x2, ...
    x
        In place of limits, the points at which the samples were taken. A pandas Series with no
        limits is taken at its labels.
    grid
        "even" is the paper's method: equal steps over the domain, the paper's circuit, and no call
        of the function off the grid. The interval is about the grid's sum, with no `grid_error`.

    Examples
    --------
    >>> result = qs.estimate(qs.integral("exp(-x^2)", -np.inf, np.inf, accuracy=1e-6))
    >>> result.low <= np.pi**0.5 <= result.high and result.grid_error <= 1e-6
    True
    >>> round(qs.estimate(qs.integral("x * y", [0, 0], [1, 2], num_qubits=3)).value, 6)
    1.0
    >>> round(qs.estimate(qs.integral([0, 1, 4], x=[0, 1, 2])).value, 6)
    2.666667
    """
    function = opened(function, axes=len(lower) if isinstance(lower, list | tuple) else 1)
    if is_circuit(function):
        function = State.from_circuit(function)
    even = require_choice(grid, "grid", ("auto", "even")) == "even"
    if x is None and lower is None and upper is None:
        x = numeric_labels(function)
    sampled = is_data(function) and not (callable(function) or is_symbolic(function))
    sampled = sampled and hasattr(function, "__len__")
    given = lower is not None, upper is not None, x is None
    if len(set(given)) > 1 or (x is not None and not sampled):
        raise InputError(
            "Give a lower and an upper limit, or else samples and the points x that they are at."
        )
    if x is not None:  # The samples bring their own limits.
        lower, upper = 0.0, 1.0
    spans = spans_of(lower, upper, domain, num_qubits, points)
    if sampled and rule is _USUAL_RULE and not even:
        rule = "simpson"
    settings = Settings.of(spans, accuracy, rule, method, tolerance, even=even)
    if sampled or isinstance(function, State):
        problem = of_samples(function, x, settings)
        if sampled and x is None:
            warn_of_spacing(function)
    else:
        named = require_variables(variables, len(spans))
        sampler = Sampler.of(function, len(spans), named)
        if 1 < len(spans) <= MAX_VARIABLES and is_list(lower) != is_list(upper) and not named:
            sampler.require_several(len(spans))
        problem = of_function(sampler, settings, even=even)
        problem = with_evaluations(problem, sampler.evaluations)
    return with_papers_circuit(problem) if even and method is _USUAL_METHOD else problem
