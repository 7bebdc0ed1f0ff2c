"""Definite integrals, as weighted sums of a function's samples."""

from collections.abc import Callable, Sequence
from fractions import Fraction

from numpy.typing import ArrayLike

from qsum_ir.errors import InputError
from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.grid import Grid, require_function
from qsum_ir.problems.problem import Problem, make_problem
from qsum_ir.problems.quadrature import RULES, quadrature
from qsum_ir.problems.state import Loading, State
from qsum_ir.support.checks import require_choice, require_real, require_width, shown
from qsum_ir.synthesis.options import require_method, require_tolerance
from qsum_ir.vectors.forms import Piecewise

DEFAULT_QUBITS = 10
_GRID = ("the grid",)
_SNAP = Fraction(1, 10**13)  # The share of its length by which an interval's end may be moved.


def integral(
    function: Callable[[Array], ArrayLike] | str | State,
    lower: float,
    upper: float,
    *,
    domain: Sequence[float] | None = None,
    num_qubits: int | None = None,
    rule: str = "midpoint",
    method: str = "best",
    tolerance: float = 1e-9,
) -> Problem:
    """The integral from `lower` to `upper` of a function of arrays, or of a formula in x.

    The function is sampled at the midpoints of 2^num_qubits equal cells (2^10 by default) of
    `domain`, which defaults to the limits. A `State` may hold those samples already. `rule` is
    "midpoint", "trapezoid" or "simpson". The other options are as in `partial_sum`.
    """
    lower, upper = require_real(lower, "The lower limit"), require_real(upper, "The upper limit")
    chosen = RULES[require_choice(rule, "rule", RULES)]
    method, tolerance = require_method(method), require_tolerance(tolerance)
    start, stop = sorted((lower, upper))
    if num_qubits is None:
        num_qubits = function.num_qubits if isinstance(function, State) else DEFAULT_QUBITS
    if domain is None and start == stop:  # Any empty interval will do, and none is sampled.
        domain, start, stop = (0.0, 1.0), 0.0, 0.0
    grid = Grid.over((start, stop) if domain is None else domain, require_width(num_qubits))
    weights = quadrature(chosen, *_positions(grid, start, stop), grid.num_qubits) * grid.cell_width
    if isinstance(function, State):
        state = _require_samples(function, grid)
    else:
        tolerance /= 2
        state = _sampled(require_function(function), grid, tolerance, needed=start < stop)
    return make_problem(state, -weights if upper < lower else weights, method, tolerance, _GRID)


def _sampled(
    function: Callable[[Array], ArrayLike], grid: Grid, tolerance: float, *, needed: bool
) -> State:
    if not needed:
        return State(Loading(Piecewise((), grid.num_qubits), grid.cells, "all"))
    domain = grid.start, grid.stop
    return State.from_function(function, domain, num_qubits=grid.num_qubits, tolerance=tolerance)


def _positions(grid: Grid, start: float, stop: float) -> tuple[Fraction, Fraction]:
    """The limits in cells. One that misses an edge only by rounding is put on it."""
    low, high = grid.position(start), grid.position(stop)
    slack = _SNAP * (high - low)
    low, high = (Fraction(round(x)) if abs(x - round(x)) <= slack else x for x in (low, high))
    if low < -slack or high > grid.cells + slack:
        raise InputError(
            f"The limits {start} and {stop} are not both inside the domain ({grid.start}, "
            f"{grid.stop}). Widen the domain, or leave it out to use the limits."
        )
    return max(low, Fraction(0)), min(high, Fraction(grid.cells))


def _require_samples(state: State, grid: Grid) -> State:
    if state.length != grid.cells:
        raise InputError(
            f"The state holds {shown(state.length)} samples, but the grid has 2^{grid.num_qubits} "
            "cells. Give one sample for each cell, and leave num_qubits out."
        )
    return state
