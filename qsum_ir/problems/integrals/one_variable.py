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
    FOUR_DIGITS,
    OF_EVEN_GRID,
    UNSEEN,
    Gridded,
    of_chosen_grid,
    of_given_grid,
)
from qsum_ir.problems.integrals.settings import Settings
from qsum_ir.problems.overlap import GridError
from qsum_ir.problems.problem import (
    Problem,
    classical_value,
    make_problem,
    with_grid,
    with_other_grids,
)
from qsum_ir.problems.state import sampled_state
from qsum_ir.support.checks import MAX_DENSE_QUBITS

DEFAULT_QUBITS = 10
_EIGHT_DIGITS = 1e-8
_OUTLINE_QUBITS = 9
_STEADY = 1e-3  # The survey takes smaller changes for noise, and bounds them.
_KEPT = (
    "A grid of {} qubits was kept, since a finer one could cost more here or fail to run. "
    "Give accuracy= (--accuracy) to have it refined."
)
_UNSTEADY = (
    "The function's value at a point changes from call to call, or with the other points that it "
    "is given. So the grid's error is unknown, and the value is only the sum on this grid."
)


def one_variable(function: Sampler, settings: Settings) -> Problem:
    (span,) = settings.spans
    if not span.is_plain or settings.accuracy:
        curve = _curve(function, settings)
        if curve.found.fault:
            if curve.found.gap is not None:
                function.finite(np.array([curve.found.gap]))  # Which says how it fails there.
            raise InputError(f"{curve.found.fault} Check the function and the limits.")
        if settings.accuracy:
            return _on(curve.narrowest(settings.accuracy, curve.effort.qubits), curve)
        return _on(curve.best(span.num_qubits) if span.num_qubits else _default(curve), curve)
    axis = span.plain(span.num_qubits or DEFAULT_QUBITS)
    try:
        plain = _problem(lambda shares: function.finite(axis.grid.points(shares)), axis, settings)
    except InputError:
        curve = _curve(function, settings)  # It may only overflow, where it has long died away.
        if curve.found.fault or not curve.found.panels["undefined"].any():
            raise
        plain = _problem(functools.partial(curve.samples, axis), axis, settings)
    else:
        if not _is_pointwise(function, axis):
            return with_grid(plain, Gridded(axes=(axis,), error=GridError(None, (_UNSTEADY,))))
        curve = _curve(function, settings)
    return _described(plain, curve, axis) if span.num_qubits else _refined(plain, curve, axis)


def even_line(function: Sampler, settings: Settings) -> Problem:
    """The sum on an even grid, with no call of the function anywhere else."""
    (span,) = settings.spans
    axis = span.plain(span.num_qubits or DEFAULT_QUBITS)
    outlines: list[tuple[Array, Array]] = []

    def sample(shares: Array) -> Array:
        values = function.finite(points := axis.grid.points(shares))
        if not outlines:  # The first call spans the domain, even on a wide grid.
            step = max(1, len(points) >> _OUTLINE_QUBITS)
            outlines.append((points[::step].copy(), values[::step].copy()))
        return values

    problem = _problem(sample, axis, settings)
    return with_grid(problem, Gridded(axes=(axis,), error=OF_EVEN_GRID, outline=outlines[0]))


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
    return Curve.of(function, settings.spans[0], settings, effort, function.variables[0])


def _refined(plain: Problem, curve: Curve, axis: Axis) -> Problem:
    """The default grid if it does, and otherwise a better one that can fall back on it.

    Either comes with a narrower grid that is no worse than the default, for a device to consider.
    """
    found = curve.found
    if found.diverges:
        raise InputError(f"{found.fault} Check the function and the limits.")
    if found.fault:
        return _described(plain, curve, axis)
    allowed = FOUR_DIGITS * curve.size
    bound = found.allowing(curve.distance(axis, allowed))
    as_good = max(bound, _EIGHT_DIGITS * curve.size)
    narrow = curve.narrowest(min(as_good, allowed), DEFAULT_QUBITS - 1)
    narrower = None
    if narrow.num_qubits < DEFAULT_QUBITS and curve.meets(narrow, as_good):
        narrower = _on(narrow, curve, _KEPT.format(narrow.num_qubits))
    if not curve.meets(axis, allowed):
        better = _default(curve)
        if found.allowing(curve.distance(better, allowed)) < bound / 2:
            kept = _described(plain, curve, axis, _KEPT.format(DEFAULT_QUBITS))
            return with_other_grids(_on(better, curve), kept, narrower)
    return with_other_grids(_described(plain, curve, axis), None, narrower)


def _default(curve: Curve) -> Axis:
    """Eight digits if the default width allows them, and otherwise four."""
    axis = curve.narrowest(_EIGHT_DIGITS * curve.size, DEFAULT_QUBITS)
    if curve.meets(axis, FOUR_DIGITS * curve.size):
        return axis
    return curve.narrowest(FOUR_DIGITS * curve.size, MOST_REFINED)


def _on(axis: Axis, curve: Curve, remedy: str = "") -> Problem:
    problem = _problem(functools.partial(curve.samples, axis), axis, curve.settings)
    return _described(problem, curve, axis, remedy)


def _problem(sample: Callable[[Array], Array], axis: Axis, settings: Settings) -> Problem:
    weights, tolerance = axis.weights(settings.rule) * settings.sign, settings.tolerance / 2
    state = sampled_state(sample, axis.num_qubits, "all", tolerance)
    return make_problem(state, weights, settings.method, tolerance)


def _described(problem: Problem, curve: Curve, axis: Axis, remedy: str = "") -> Problem:
    found = curve.found
    error = _error(curve, axis, curve.settings.sign * classical_value(problem), remedy)
    if not found.mass and not curve.span.is_finite:
        error = attrs.evolve(error, warnings=(UNSEEN,), notes=())
    points = axis.place(Grid(0, 1, _OUTLINE_QUBITS).midpoints())[0]
    mass = found.mass if math.isfinite(found.error) else None
    gridded = Gridded(axes=(axis,), error=error, mass=mass, outline=(points, curve.line(points)))
    return with_grid(problem, gridded)


def _error(curve: Curve, axis: Axis, total: complex, remedy: str) -> GridError:
    found, accuracy = curve.found, curve.settings.accuracy
    if found.fault or (curve.span.num_qubits or 0) >= curve.effort.checked:
        return of_given_grid(found, found.bound(total))
    if curve.span.num_qubits:
        distance = curve.disagreement(axis, axis.num_qubits + 2) + curve.skipped(axis)
        return of_given_grid(found, found.bound(total, distance))
    size = 0.0 if accuracy else curve.size
    goals = [accuracy] if accuracy else [_EIGHT_DIGITS * size, FOUR_DIGITS * size]
    if not remedy and curve.span.domain and found.error < goals[-1]:
        remedy = "Leave out the domain, so that the points can go where they are needed."
    bound = found.bound(total, min(curve.distance(axis, goal) for goal in goals))
    return of_chosen_grid(found, bound, size, accuracy, remedy)
