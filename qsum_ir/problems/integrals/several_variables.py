"""The grid for a function of several variables: one register for each."""

import cmath
import functools
import itertools
import math
from collections.abc import Sequence

import attrs

from qsum_ir.errors import InputError, LimitError
from qsum_ir.problems.boxes import box_problem, is_uniform
from qsum_ir.problems.grid import Sampler
from qsum_ir.problems.integrals.axis import Axis, thorough
from qsum_ir.problems.integrals.cubature import cubature, curves_of
from qsum_ir.problems.integrals.curve import Curve, spread
from qsum_ir.problems.integrals.field import Field
from qsum_ir.problems.integrals.report import (
    FLAT,
    FOUR_DIGITS,
    OF_EVEN_GRID,
    Gridded,
    of_chosen_grid,
    of_given_grid,
)
from qsum_ir.problems.integrals.settings import Settings
from qsum_ir.problems.integrals.survey import Yardstick
from qsum_ir.problems.problem import Problem, classical_value, with_grid
from qsum_ir.problems.state import Loading, State
from qsum_ir.support.checks import MAX_DENSE_QUBITS, require_width
from qsum_ir.synthesis.states.staircase import staircase_cost
from qsum_ir.vectors.forms import Stored
from qsum_ir.vectors.trains.axis_cross import Crossed
from qsum_ir.vectors.trains.train import TensorTrain
from qsum_ir.vectors.weights import form_of

MAX_VARIABLES = 32
MAX_AXIS_QUBITS = 18
MAX_RANK = 64
MAX_GATES = 30_000
_LOWER_THE_RANK = (
    "A jump or kink across the axes does that. Smooth it, change variables so that it runs along "
    f"one, give a larger tolerance, or use at most {MAX_DENSE_QUBITS} qubits in all."
)
_MOST_CHOSEN = 12
_QUICK_QUBITS = 16
_EVEN_QUBITS = 10
_ROUGH_QUBITS = 5
_CHEAP, _ROUNDING = 1e-8, 1e-12


def several_variables(function: Sampler, settings: Settings) -> Problem:
    spans = settings.spans
    _require_within_limits(settings)
    given = all(span.num_qubits for span in spans)
    plain = given and all(span.is_plain for span in spans)
    field = Field.of(function, spans, strict=not plain)
    if plain:  # First, since it may be refused.
        axes = [span.plain(span.num_qubits or 0) for span in spans]
        problem, slack = _problem(field, axes, settings, strict=True)
    curves, fault = curves_of(field, settings)
    truth, curves = cubature(field, curves, 1e-11 if settings.accuracy else 1e-8)
    truth = attrs.evolve(truth, fault=fault or truth.fault)
    if not plain:
        if truth.fault:
            raise InputError(f"{truth.fault} Check the function and the limits.")
        size = 0.0 if given or settings.accuracy else truth.size(_rough_sum(field, curves))
        goal = settings.accuracy or FOUR_DIGITS * size
        axes, distance = (_given(curves), 0.0) if given else _narrowest(field, curves, truth, goal)
        problem, slack = _problem(field, axes, settings, strict=False)
    total = settings.sign * classical_value(problem)
    if given:  # Otherwise the interval covers the slack already, as compression.
        bound = attrs.evolve(truth, error=truth.error + slack).bound(total)
        error = of_given_grid(truth, bound)
    else:
        error = of_chosen_grid(truth, truth.bound(total, distance), size, settings.accuracy)
    if function.is_flat and not function.is_constant:
        doubt = FLAT.format("the same" if truth.mass else "zero")
        error = attrs.evolve(error, warnings=(doubt, *error.warnings), notes=())
    mass = None if truth.fault else truth.mass
    return with_grid(problem, Gridded(axes=tuple(axes), error=error, mass=mass))


def even_box(function: Sampler, settings: Settings) -> Problem:
    """The sum on an even grid, with no call of the function anywhere else."""
    _require_within_limits(settings)
    usual = max(2, _QUICK_QUBITS // len(settings.spans))
    axes = [span.plain(span.num_qubits or usual) for span in settings.spans]
    field = Field.on_grid(function, axes)
    problem, _ = _problem(field, axes, settings, strict=True, reorder=False)
    return with_grid(problem, Gridded(axes=tuple(axes), error=OF_EVEN_GRID))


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


def _problem(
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
        form, error = Stored(_require_short(crossed.to_train(), tolerance)), crossed.error
    state = State(Loading(form, 1 << width, "all", tolerance, error))
    problem = box_problem(state, factors, settings.method, left, reorder=reorder)
    return problem, (error or 0.0) * problem.scale


def _crossed(field: Field, axes: Sequence[Axis], tolerance: float, *, strict: bool) -> Crossed:
    """Digits that come cheaply leave the whole tolerance to synthesis, which makes more of it."""
    goal = max(tolerance / 10, _ROUNDING)
    if goal > _CHEAP and (cheap := field.crossed(axes, _CHEAP, 16, strict=strict)).error <= goal:
        return cheap
    crossed = field.crossed(axes, goal, MAX_RANK, strict=strict)
    if crossed.error > max(tolerance, 100 * _ROUNDING):
        raise LimitError(
            f"The function's tensor train reached rank {crossed.rank} (the limit is {MAX_RANK}) "
            f"and is still off by {crossed.error:.2g}, past the tolerance of {tolerance:.2g}. "
            + _LOWER_THE_RANK
        )
    return crossed


def _require_short(train: TensorTrain, tolerance: float) -> TensorTrain:
    ranks = train.rounded(tolerance)[0].ranks
    if (gates := staircase_cost(ranks, line=False)) > MAX_GATES:
        raise LimitError(
            f"The function's tensor train reached rank {max(ranks)}, which takes about {gates:,} "
            f"two-qubit gates, past the limit of {MAX_GATES:,}. {_LOWER_THE_RANK}"
        )
    return train


def _given(curves: Sequence[Curve]) -> list[Axis]:
    widths = [(curve, curve.span.num_qubits or 0) for curve in curves]
    return [c.span.plain(width) if c.span.is_plain else c.best(width) for c, width in widths]


def _rough_sum(field: Field, curves: Sequence[Curve]) -> complex:
    axes = [thorough(curve.found, curve.span.points, 1e-9) for curve in curves]
    axes = [axis.on(axis.num_qubits + _ROUGH_QUBITS) for axis in axes]
    weights = [axis.weights(curves[0].settings.rule).to_array() for axis in axes]
    return field.crossed(axes, 1e-2, 8).total(weights)


def _narrowest(
    field: Field, curves: Sequence[Curve], truth: Yardstick, goal: float
) -> tuple[list[Axis], float]:
    """The axes, and how far their sum can be from the integral, by the checks that `Curve` makes.

    All the axes are widened until finer grids agree. Then each is narrowed as far as the goal
    allows, with the sizes of the changes added up, so that those of two axes cannot cancel.
    """
    goal = max(goal, 2 * truth.allowing(0.0))
    share = goal / (truth.mass or 1.0) / len(curves)
    choices = [_choices(curve, share, prefer_even=len(curves) > 2) for curve in curves]
    finest = 9 if len(curves) == 2 else 6  # Fine enough to show a small feature.

    def axis_at(position: int, width: int) -> Axis:
        curve, axes = curves[position], choices[position]
        width = max(width, curve.least_qubits, min(axis.num_qubits for axis in axes))
        fitting = [axis.on(width) for axis in axes if axis.fits(width)]
        return min(fitting, key=lambda a: max(curve.distance(a), share * curve.found.mass / 8))

    @functools.cache
    def total(*axes: Axis, dense: int = _QUICK_QUBITS) -> complex:
        """NaN for a wide grid with no short train, which would take too many gates."""
        is_small = sum(axis.num_qubits for axis in axes) <= dense
        allowed = max(share / 20, _ROUNDING)
        samples = field.whole(axes) if is_small else field.crossed(axes, allowed, MAX_RANK // 2)
        if samples.error > max(share, 100 * _ROUNDING):
            return math.nan
        return samples.total([axis.weights(curves[0].settings.rule).to_array() for axis in axes])

    def disagreement(axes: Sequence[Axis], steps: int) -> float:
        finer = ([axis.on(axis.num_qubits + k) for axis in axes] for k in range(steps + 1))
        sums = (total(*grid, dense=field.dense_qubits) for grid in finer)
        return spread(list(itertools.takewhile(cmath.isfinite, sums)))

    def distance(axes: Sequence[Axis], apart: float) -> float:
        lines = [(c, axis, c.found.mass) for c, axis in zip(curves, axes, strict=True)]
        return apart + truth.mass * sum(c.hidden(a, share * m) / m for c, a, m in lines if m)

    def meets(axes: Sequence[Axis], apart: float) -> bool:
        resolved = all(
            c.resolves(a, share * c.found.mass) for c, a in zip(curves, axes, strict=True)
        )
        return resolved and truth.allowing(distance(axes, apart)) <= goal

    for width in range(1, _MOST_CHOSEN + 1):
        wider = [axis_at(position, width) for position in range(len(curves))]
        if width > 1 and cmath.isnan(total(*wider)):
            break
        axes, steps = wider, max(2, finest - width)
        if meets(axes, disagreement(axes, 1)) and meets(axes, disagreement(axes, steps)):
            break
    if not meets(axes, apart := disagreement(axes, steps)):
        goal = max(goal, 2 * truth.allowing(distance(axes, apart)))
    for position in range(len(axes)):
        for width in range(axes[position].num_qubits - 1, 0, -1):
            narrower = [*axes[:position], axis_at(position, width), *axes[position + 1 :]]
            further = apart + abs(total(*narrower) - total(*axes))
            if narrower[position].num_qubits > width or not meets(narrower, further):
                break
            axes, apart = narrower, further
    return axes, distance(axes, apart)


def _choices(curve: Curve, share: float, *, prefer_even: bool) -> list[Axis]:
    """Crowded points cost a share of the signal on each axis, which many axes cannot afford."""
    allowed = share * curve.found.mass
    axes = curve.layouts(allowed / 8)
    even = [axis for axis in axes if axis.is_even and axis.fits(_EVEN_QUBITS)]
    if prefer_even and any(curve.meets(axis.on(_EVEN_QUBITS), allowed) for axis in even):
        return even
    return axes
