"""The problem for a function: on the grid that was asked for, or on the narrowest that will do."""

import functools
import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.grid import Sampler
from qsum_ir.problems.integrals import cubature
from qsum_ir.problems.integrals.axis import Axis, Gridded
from qsum_ir.problems.integrals.cubature import MAX_RANK, QUICK_QUBITS, ROUNDING, Field
from qsum_ir.problems.integrals.integrand import MOST_REFINED, Integrand, unseen
from qsum_ir.problems.integrals.reference import ReferenceIntegral
from qsum_ir.problems.integrals.settings import Settings
from qsum_ir.problems.overlap import GridError
from qsum_ir.problems.problem import Problem, classical_value, make_problem, with_grid
from qsum_ir.problems.state import Loading, State, sampled_state
from qsum_ir.problems.sums import box_problem, is_uniform
from qsum_ir.support.checks import MAX_DENSE_QUBITS, require_width
from qsum_ir.synthesis.states.staircase import staircase_cost
from qsum_ir.vectors.forms import Piecewise, Stored
from qsum_ir.vectors.trains.axis_cross import Crossed
from qsum_ir.vectors.weights import Weights, form_of

MAX_VARIABLES = 32
MAX_AXIS_QUBITS = 18
MAX_GATES = 30_000
_DEFAULT_QUBITS = 10
_OUTLINE_QUBITS = 9
_FOUR_DIGITS = 2e-4  # The bound, as a share of the integral, that gives about four digits.
_EIGHT_DIGITS = 1e-8
_STEADY = 1e-3  # The survey takes smaller changes for noise, and bounds them.
_UNRESOLVED = 0.05
_CHEAP = 1e-8  # An error that cross approximation often reaches at a low rank.
_KEPT = (
    "A grid of {} qubits was kept, since a finer one could cost more here or fail to run. "
    "Give accuracy= (--accuracy) to have it refined."
)
_UNSTEADY = (
    "The function's value at a point changes from call to call, or with the other points that it "
    "is given. So the grid's error is unknown, and the value is only the sum on this grid."
)
_LOWER_THE_RANK = (
    "A jump or kink across the axes does that. Smooth it, change variables so that it runs along "
    f"one, give a larger tolerance, or use at most {MAX_DENSE_QUBITS} qubits in all."
)
_NAME_IT = (
    "The trouble is {}. Name jumps, peaks and singularities with points= (--points), or split the "
    "range."
)
_ACROSS = (
    "A jump, kink or peak that does not run along an axis is the usual cause. Change variables so "
    "that it does, or ask for a looser accuracy."
)


def of_function(function: Sampler, settings: Settings, *, even: bool) -> Problem:
    spans = settings.spans
    if any(span.start == span.stop for span in spans):  # An empty range needs no samples.
        width = require_width(sum(span.num_qubits or _DEFAULT_QUBITS for span in spans))
        zero = Piecewise((), width)
        problem = make_problem(State(Loading(zero, 1 << width, "all")), Weights(zero), "best", 0.0)
        return with_grid(problem, Gridded(axes=(), error=GridError(0.0, covered=True)))
    if len(spans) > 1:
        _require_within_limits(settings)
    if even:
        return _on_even_grid(function, settings)
    return (_one_variable if len(spans) == 1 else _several_variables)(function, settings)


def _on_even_grid(function: Sampler, settings: Settings) -> Problem:
    """The sum on an even grid, with no call of the function anywhere else."""
    usual = min(max(2, QUICK_QUBITS // len(settings.spans)), _DEFAULT_QUBITS)
    axes = tuple(span.plain(span.num_qubits or usual) for span in settings.spans)
    outline = None

    def sample(shares: Array) -> Array:
        nonlocal outline
        values = function.finite(points := axes[0].grid.points(shares))
        if outline is None:  # The first call spans the domain, even on a wide grid.
            step = max(1, len(points) >> _OUTLINE_QUBITS)
            outline = points[::step].copy(), values[::step].copy()
        return values

    if len(axes) == 1:
        problem = _line(sample, axes[0], settings)
    else:
        problem, _ = _box(Field.on_grid(function, axes), axes, settings, strict=True, reorder=False)
    note = "The interval is about the sum on this even grid, and not about the integral."
    error = GridError(None, examined=False, notes=(note,))
    return with_grid(problem, Gridded(axes=axes, error=error, outline=outline))


def _one_variable(function: Sampler, settings: Settings) -> Problem:
    (span,) = settings.spans
    if not span.is_plain or settings.accuracy:
        curve = Integrand.of(function, settings)
        if curve.found.fault:
            if curve.found.gap is not None:
                function.finite(np.array([curve.found.gap]))  # Which says how it fails there.
            raise _refusal(curve.found)
        if settings.accuracy:
            if (span.num_qubits or 0) > curve.effort.qubits:
                raise LimitError(
                    f"num_qubits is {span.num_qubits}, past the limit of {curve.effort.qubits} for "
                    "holding this function to an accuracy. Leave one of the two out."
                )
            remedy = (
                "Use more qubits, or leave num_qubits (--qubits) out." if span.num_qubits else ""
            )
            return _on(curve.narrowest(settings.accuracy, curve.effort.qubits), curve, remedy)
        return _on(curve.given() if span.num_qubits else _default(curve), curve)
    axis = span.plain(span.num_qubits or _DEFAULT_QUBITS)
    try:
        plain = _line(lambda shares: function.finite(axis.grid.points(shares)), axis, settings)
    except InputError:
        curve = Integrand.of(function, settings)  # It may only overflow, where it has died away.
        if curve.found.fault or not curve.found.panels["undefined"].any():
            raise
        plain = _line(functools.partial(curve.samples, axis), axis, settings)
    else:
        if not _is_pointwise(function, axis):
            return with_grid(plain, Gridded(axes=(axis,), error=GridError(None, (_UNSTEADY,))))
        curve = Integrand.of(function, settings)
    return _described(plain, curve, axis) if span.num_qubits else _refined(plain, curve, axis)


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


def _refined(plain: Problem, curve: Integrand, axis: Axis) -> Problem:
    """The default grid if it does, and otherwise a better one that can fall back on it.

    Either comes with a narrower grid that is no worse than the default, for a device to consider.
    """
    found = curve.found
    if found.diverges:
        raise _refusal(found)
    if found.fault:
        return _described(plain, curve, axis)
    allowed = _FOUR_DIGITS * curve.size
    bound = found.allowing(curve.distance(axis, allowed))
    as_good = max(bound, _EIGHT_DIGITS * curve.size)
    narrow = curve.narrowest(min(as_good, allowed), _DEFAULT_QUBITS - 1)
    narrower = None
    if narrow.num_qubits < _DEFAULT_QUBITS and curve.meets(narrow, as_good):
        narrower = _on(narrow, curve, _KEPT.format(narrow.num_qubits))
    if not curve.meets(axis, allowed):
        better = _default(curve)
        if found.allowing(curve.distance(better, allowed)) < bound / 2:
            kept = _described(plain, curve, axis, _KEPT.format(_DEFAULT_QUBITS))
            return attrs.evolve(_on(better, curve), unrefined=kept, narrower=narrower)
    return attrs.evolve(_described(plain, curve, axis), narrower=narrower)


def _default(curve: Integrand) -> Axis:
    """Eight digits if the default width allows them, and otherwise four."""
    axis = curve.narrowest(_EIGHT_DIGITS * curve.size, _DEFAULT_QUBITS)
    if curve.meets(axis, _FOUR_DIGITS * curve.size):
        return axis
    return curve.narrowest(_FOUR_DIGITS * curve.size, MOST_REFINED)


def _on(axis: Axis, curve: Integrand, remedy: str = "") -> Problem:
    problem = _line(functools.partial(curve.samples, axis), axis, curve.settings)
    return _described(problem, curve, axis, remedy)


def _line(sample: Callable[[Array], Array], axis: Axis, settings: Settings) -> Problem:
    weights, tolerance = axis.weights(settings.rule) * settings.sign, settings.tolerance / 2
    state = sampled_state(sample, axis.num_qubits, "all", tolerance)
    return make_problem(state, weights, settings.method, tolerance)


def _described(problem: Problem, curve: Integrand, axis: Axis, remedy: str = "") -> Problem:
    """The problem with its grid, and the bound on that grid's error."""
    found, settings, size = curve.found, curve.settings, 0.0
    is_fine = settings.has_widths and axis.num_qubits >= curve.effort.checked
    if found.fault or is_fine:
        distance = 0.0
    elif settings.has_widths:
        distance = curve.disagreement(axis, axis.num_qubits + 2) + curve.skipped(axis)
    else:
        size = 0.0 if settings.accuracy else curve.size
        goals = [settings.accuracy or digits * size for digits in (_EIGHT_DIGITS, _FOUR_DIGITS)]
        distance = min(curve.distance(axis, goal) for goal in goals)
        if not remedy and curve.span.domain and found.error < goals[-1]:
            remedy = "Leave out the domain, so that the points can go where they are needed."
    bound = found.bound(settings.sign * classical_value(problem), distance)
    error = _grid_error(found, bound, settings, size, remedy)
    notes = () if curve.warnings else (*error.notes, *curve.notes)
    error = attrs.evolve(error, warnings=(*curve.warnings, *error.warnings), notes=notes)
    points = axis.on(_OUTLINE_QUBITS).table()[0]
    mass = found.mass if math.isfinite(found.error) else None
    gridded = Gridded(axes=(axis,), error=error, mass=mass, outline=(points, curve.line(points)))
    return with_grid(problem, gridded)


def _several_variables(function: Sampler, settings: Settings) -> Problem:
    spans, size, distance = settings.spans, 0.0, 0.0
    plain = settings.has_widths and all(span.is_plain for span in spans)
    field = Field.of(function, spans, strict=not plain)
    if plain:  # First, since it may be refused.
        axes = [span.plain(span.num_qubits or 0) for span in spans]
        problem, slack = _box(field, axes, settings, strict=True)
    truth, curves = cubature.reference(field, settings)
    if not plain:
        if truth.fault:
            raise _refusal(truth)
        if settings.has_widths:
            axes = [curve.given() for curve in curves]
        else:
            size = 0.0 if settings.accuracy else truth.size(cubature.rough_sum(field, curves))
            goal = settings.accuracy or _FOUR_DIGITS * size
            axes, distance = cubature.narrowest(field, curves, truth, goal)
        problem, slack = _box(field, axes, settings, strict=False)
    # The interval of a chosen grid covers the slack already, as compression.
    loose = attrs.evolve(truth, error=truth.error + slack) if settings.has_widths else truth
    bound = loose.bound(settings.sign * classical_value(problem), distance)
    error = _grid_error(truth, bound, settings, size)
    if function.is_flat and not function.is_constant:
        error = attrs.evolve(error, warnings=(unseen(truth.mass), *error.warnings), notes=())
    mass = None if truth.fault else truth.mass
    return with_grid(problem, Gridded(axes=tuple(axes), error=error, mass=mass))


def _require_within_limits(settings: Settings) -> None:
    widths = [span.num_qubits or 0 for span in settings.spans]
    if len(widths) > MAX_VARIABLES:
        raise LimitError(
            f"There are {len(widths):,} variables, past the limit of {MAX_VARIABLES}. "
            "Integrate over some of them in closed form."
        )
    if any(widths) and not all(widths):
        raise InputError("num_qubits is missing for a variable. Give it for all, or for none.")
    if max(widths) > MAX_AXIS_QUBITS and sum(widths) > MAX_DENSE_QUBITS:
        raise LimitError(
            f"An axis has {max(widths)} qubits, past the limit of {MAX_AXIS_QUBITS} for one of "
            "several. Use fewer, with rule='simpson' for more digits."
        )
    require_width(max(1, sum(widths)), "The sum of num_qubits")


def _box(
    field: Field, axes: Sequence[Axis], settings: Settings, *, strict: bool, reorder: bool = True
) -> tuple[Problem, float]:
    """The problem, and how far cross approximation may have moved its sum."""
    factors = [axis.weights(settings.rule) for axis in axes]
    factors[0] *= settings.sign
    # Uniform weights need no tolerance. Some is still held back, since what a train loses moves
    # the sum much more than the last of it saves in gates.
    left = settings.tolerance * (0.3 if all(is_uniform(form_of(f)) for f in factors) else 0.5)
    width, tolerance = sum(axis.num_qubits for axis in axes), settings.tolerance - left
    if width <= MAX_DENSE_QUBITS:
        form, error = Stored(field.whole(axes, strict=strict).values.ravel()), None
    else:
        crossed = _crossed(field, axes, tolerance, strict=strict)
        form, error = Stored(train := crossed.to_train()), crossed.error
        ranks = train.rounded(tolerance)[0].ranks
        if (gates := staircase_cost(ranks, line=False)) > MAX_GATES:
            raise LimitError(
                f"The function's tensor train reached rank {max(ranks)}, which takes about "
                f"{gates:,} two-qubit gates, past the limit of {MAX_GATES:,}. {_LOWER_THE_RANK}"
            )
    state = State(Loading(form, 1 << width, "all", tolerance, error))
    problem = box_problem(state, factors, settings.method, left, reorder=reorder)
    return problem, (error or 0.0) * problem.scale


def _crossed(field: Field, axes: Sequence[Axis], tolerance: float, *, strict: bool) -> Crossed:
    """Digits that come cheaply leave the whole tolerance to synthesis, which makes more of it."""
    goal = max(tolerance / 10, ROUNDING)
    if goal > _CHEAP and (cheap := field.crossed(axes, _CHEAP, 16, strict=strict)).error <= goal:
        return cheap
    crossed = field.crossed(axes, goal, MAX_RANK, strict=strict)
    if crossed.error > max(tolerance, 100 * ROUNDING):
        raise LimitError(
            f"The function's tensor train reached rank {crossed.rank} (the limit is {MAX_RANK}) "
            f"and is still off by {crossed.error:.2g}, past the tolerance of {tolerance:.2g}. "
            + _LOWER_THE_RANK
        )
    return crossed


def _refusal(truth: ReferenceIntegral) -> InputError:
    return InputError(f"{truth.fault} Check the function and the limits.")


def _grid_error(
    truth: ReferenceIntegral, bound: float, settings: Settings, size: float, remedy: str = ""
) -> GridError:
    """`remedy` is for a grid that falls short, where the function itself is not the cause."""
    accuracy, doubts = settings.accuracy, []
    if truth.fault:
        doubts.append(f"{truth.fault} The value is only the sum on this grid.")
    elif settings.has_widths and bound > _UNRESOLVED * max(abs(truth.value), truth.mass / 5):
        doubts.append(
            f"The grid does not resolve the function: its sum may be {bound:.2g} from the "
            "integral. Use more qubits, or give accuracy= (--accuracy) in their place."
        )
    elif not settings.has_widths and bound > (accuracy or _FOUR_DIGITS * size):
        if accuracy and accuracy < ROUNDING * truth.mass:
            remedy = "That is more digits than floats can vouch for. Ask for fewer."
        elif not remedy:
            remedy = _NAME_IT.format(truth.where) if truth.where else _ACROSS
        missed = f"The accuracy {accuracy:g} was not reached" if accuracy else "The grid is coarse"
        doubts.append(f"{missed}: the grid's error may be {bound:.2g}. {remedy}")
    if not math.isfinite(bound):
        return GridError(None, tuple(doubts))
    note = (
        "A classical quadrature, run to check the grid, had already found this integral to within "
        f"{truth.allowing(0.0):.2g}."
    )
    covered, in_precision = not settings.has_widths, accuracy is not None
    return GridError(bound, tuple(doubts), covered, in_precision, notes=(note,))
