"""The grid for a function of one variable: the one that was asked for, or the narrowest."""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

from qsum_ir.errors import InputError
from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.grid import Grid, Sampler
from qsum_ir.problems.integrals.axis import Axis
from qsum_ir.problems.integrals.curve import MOST_REFINED, Curve, effort_for
from qsum_ir.problems.integrals.report import (
    OF_EVEN_GRID,
    UNSEEN,
    Gridded,
    allowance,
    of_chosen_grid,
    of_given_grid,
)
from qsum_ir.problems.integrals.settings import Settings
from qsum_ir.problems.integrals.survey import Survey
from qsum_ir.problems.overlap import GridError
from qsum_ir.problems.problem import Problem, classical_value, make_problem, with_grid
from qsum_ir.problems.state import sampled_state
from qsum_ir.support.checks import MAX_DENSE_QUBITS

DEFAULT_QUBITS = 10
_EIGHT_DIGITS = 1e-8
_OUTLINE_QUBITS = 9
_STEADY = 1e-3  # The survey takes smaller changes for noise, and bounds them.
_KEPT = (
    f"The default grid of {DEFAULT_QUBITS} qubits was kept, since a finer one could cost more here "
    "or fail to run. Give accuracy= (--accuracy) to have it refined."
)
_UNSTEADY = (
    "The function's value at a point changes from call to call, or with the other points that it "
    "is given. So the grid's error is unknown, and the value is only the sum on this grid."
)


def one_variable(function: Sampler, settings: Settings) -> Problem:
    (span,) = settings.spans
    if span.is_plain and settings.accuracy is None:
        axis = span.plain(span.num_qubits or DEFAULT_QUBITS)
        plain = _problem(lambda shares: function.finite(axis.grid.points(shares)), axis, settings)
        if not _is_pointwise(function, axis):
            return with_grid(plain, Gridded(axes=(axis,), error=GridError(None, (_UNSTEADY,))))
        curve, total = _curve(function, settings), settings.sign * classical_value(plain)
        if span.num_qubits:
            return _described(plain, curve, axis, of_given_grid(curve.found, total))
        return _refined(plain, curve, axis, total, settings)
    curve = _curve(function, settings)
    if curve.found.fault:
        raise refusal(curve.found, function)
    if span.num_qubits:
        axis = curve.best(span.num_qubits)
    elif settings.accuracy:
        axis = curve.narrowest(settings.accuracy, curve.effort.qubits)
    else:
        axis = _default(curve)
    return _on(axis, curve, settings)


def even_line(function: Sampler, settings: Settings) -> Problem:
    """The sum on an even grid, with no call of the function anywhere else."""
    (span,) = settings.spans
    axis, outlines = span.plain(span.num_qubits or DEFAULT_QUBITS), []

    def sample(shares: Array) -> Array:
        values = function.finite(points := axis.grid.points(shares))
        if not outlines:  # The first call spans the domain, even on a wide grid.
            step = max(1, len(points) >> _OUTLINE_QUBITS)
            outlines.append((points[::step].copy(), values[::step].copy()))
        return values

    problem = _problem(sample, axis, settings)
    return with_grid(problem, Gridded(axes=(axis,), error=OF_EVEN_GRID, outline=outlines[0]))


def refusal(found: Survey, function: Sampler) -> InputError:
    if found.gap is not None:
        function.finite(np.array([found.gap]))  # Which says how it fails there.
    return InputError(f"{found.fault} Check the function and the limits.")


def _is_pointwise(function: Sampler, axis: Axis) -> bool:
    """One that uses cumsum, say, or steps an ODE along its points, is right on its grid alone."""
    if not function.takes_arrays or axis.num_qubits > MAX_DENSE_QUBITS:
        return True
    points = axis.grid.points(axis.on(min(axis.num_qubits, MOST_REFINED)).grid.midpoints())
    some = slice(len(points) // 3, None, 2)
    try:
        whole, part = function(points), function(points[some])
    except InputError:
        return False
    return not (np.abs(part - whole[some]) > _STEADY * np.abs(whole).max()).any()


def _curve(function: Sampler, settings: Settings) -> Curve:
    effort = effort_for(function, settings.spans)
    return Curve.of(function, settings.spans[0], settings.rule, effort, function.variables[0])


def _refined(
    plain: Problem, curve: Curve, axis: Axis, total: complex, settings: Settings
) -> Problem:
    """The default grid if it does, and otherwise a better one that can fall back on it."""
    found = curve.found
    if found.diverges:
        raise InputError(f"{found.fault} Check the function and the limits.")
    if not found.fault and (bound := found.bound(total)) > allowance(found):
        better = _default(curve)
        if curve.bound(better) < bound / 2:
            kept = _described(plain, curve, axis, of_chosen_grid(found, total, None, _KEPT))
            return _on(better, curve, settings, kept)
    return _described(plain, curve, axis, of_chosen_grid(found, total, None))


def _default(curve: Curve) -> Axis:
    """Eight digits if the default width allows them, and otherwise four."""
    goal = _EIGHT_DIGITS * curve.found.size
    axis = curve.narrowest(goal, DEFAULT_QUBITS)
    if curve.bound(axis) <= allowance(curve.found):
        return axis
    return curve.narrowest(allowance(curve.found), MOST_REFINED)


def _on(axis: Axis, curve: Curve, settings: Settings, unrefined: Problem | None = None) -> Problem:
    problem = _problem(functools.partial(curve.samples, axis), axis, settings)
    found, total = curve.found, settings.sign * classical_value(problem)
    if curve.span.num_qubits:
        error = of_given_grid(found, total)
    else:
        error = of_chosen_grid(found, total, settings.accuracy, _remedy(curve, settings))
    if not found.mass and not curve.span.is_finite:
        error = attrs.evolve(error, warnings=(UNSEEN,))
    return _described(problem, curve, axis, error, unrefined)


def _remedy(curve: Curve, settings: Settings) -> str:
    found = curve.found
    if curve.span.domain and found.error < (settings.accuracy or allowance(found)):
        return "Leave out the domain, so that the points can go where they are needed."
    return ""


def _problem(sample: Callable[[Array], Array], axis: Axis, settings: Settings) -> Problem:
    weights, tolerance = axis.weights(settings.rule) * settings.sign, settings.tolerance / 2
    state = sampled_state(sample, axis.num_qubits, "all", tolerance)
    return make_problem(state, weights, settings.method, tolerance)


def _described(
    problem: Problem, curve: Curve, axis: Axis, error: GridError, unrefined: Problem | None = None
) -> Problem:
    points = axis.place(Grid(0, 1, _OUTLINE_QUBITS).midpoints())[0]
    mass = curve.found.mass if math.isfinite(curve.found.error) else None
    gridded = Gridded(axes=(axis,), error=error, mass=mass, outline=(points, curve.line(points)))
    return with_grid(problem, gridded, unrefined)
