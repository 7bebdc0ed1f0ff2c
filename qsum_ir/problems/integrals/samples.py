"""Integrals of samples that the user already holds, in an array or a `State`."""

import functools
import math
import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.integrals.axis import RULES
from qsum_ir.problems.integrals.settings import Settings, Span
from qsum_ir.problems.problem import Problem
from qsum_ir.problems.state import State
from qsum_ir.problems.sums import box_problem
from qsum_ir.support.checks import shown
from qsum_ir.vectors.families import from_values, interval, simpson, trapezoid
from qsum_ir.vectors.values import qubits_for, require_array, require_values
from qsum_ir.vectors.weights import Weights

_EVEN = 1e-12


def of_samples(samples: Any, x: Any, settings: Settings) -> Problem:
    """`x` is None, or the points at which an array's samples were taken."""
    if settings.accuracy or not all(s.is_finite and not s.points for s in settings.spans):
        raise InputError(
            "accuracy, points and infinite limits need a function, but samples were given. "
            "Give the function, or finite limits alone."
        )
    if isinstance(samples, State):
        state, left, ours = samples, settings.tolerance, False
        factors = _on_cells(state, settings)
    elif any(span.domain or span.num_qubits for span in settings.spans):
        raise InputError("Samples bring their own grid. Leave out domain and num_qubits.")
    else:  # This state is ours: it takes half the tolerance, and may have its qubits reordered.
        left, ours = settings.tolerance / 2, True
        state = State.from_values(samples, tolerance=left)
        factors = _on_points(state, samples, x, settings)
    factors[0] *= settings.sign
    problem = box_problem(state, factors, settings.method, left, reorder=ours)
    return attrs.evolve(problem, excludes=("the grid",))


def _on_cells(state: State, settings: Settings) -> list[Weights]:
    """A state holds one sample for each cell of the grid."""
    factors = []
    lengths = tuple(1 << (span.num_qubits or 0) for span in settings.spans)
    # A circuit has no shape of its own, but the widths can give it one.
    if len(state.shape) > 1 or 1 in lengths or math.prod(lengths) != state.length:
        lengths = _lengths(state, len(settings.spans))
    for span, length in zip(settings.spans, lengths, strict=True):
        width = span.num_qubits or qubits_for(length)
        if length != 1 << width:
            raise InputError(
                f"The state holds {shown(length)} samples, but the grid has 2^{width} "
                "cells. Give one sample for each cell, and leave num_qubits out."
            )
        if span.start == span.stop and not span.domain:
            factors.append(interval(0, 1, num_qubits=width) * 0)
        else:
            factors.append(span.plain(width).weights(settings.rule))
    return factors


def _on_points(state: State, values: Any, x: Any, settings: Settings) -> list[Weights]:
    """Samples at the points `x`, or at equal steps from each lower limit to the upper one."""
    if x is None:
        lengths = _lengths(state, len(settings.spans))
        return [_even(s, n, settings) for s, n in zip(settings.spans, lengths, strict=True)]
    several = isinstance(x, list | tuple) and len(x) and np.ndim(x[0])
    axes = [require_values(points, "x") for points in (x if several else [x])]
    factors = [_at(p, n, settings) for p, n in zip(axes, _lengths(state, len(axes)), strict=True)]
    if settings.rule == RULES["simpson"]:
        _warn_of_overshoot(require_array(values, "values"), axes)
    return factors


def _lengths(state: State, count: int) -> tuple[int, ...]:
    if len(shape := state.shape) != count:
        raise InputError(
            f"The samples have the shape {shown(shape)}, but the limits or x are for {count} "
            "variable(s). Give them for each axis. For a circuit, give each variable's num_qubits."
        )
    return shape


def _even(span: Span, count: int, settings: Settings) -> Weights:
    length, width = span.stop - span.start, qubits_for(count)
    if settings.rule == RULES["midpoint"]:
        return interval(0, count, num_qubits=width) * (length / count)
    if count < 2:
        raise InputError("One sample spans no interval. Give at least two, or rule='midpoint'.")
    return _unit_steps(count, settings) * (length / (count - 1))


def _unit_steps(count: int, settings: Settings) -> Weights:
    width = qubits_for(count)
    if settings.rule == RULES["trapezoid"] or count == 2:
        return trapezoid(0, count, num_qubits=width)
    if count % 2:
        return simpson(0, count, num_qubits=width)
    one = functools.partial(interval, num_qubits=width)
    last = 5 * one(count - 1, count) + 8 * one(count - 2, count - 1) - one(count - 3, count - 2)
    return simpson(0, count - 1, num_qubits=width) + last / 12


def _at(points: Array, count: int, settings: Settings) -> Weights:
    steps = np.diff(points.real)
    if len(points) != count or count < 2:
        raise InputError(
            f"x has {len(points):,} point(s) for {count:,} sample(s). Give one for each sample, "
            "and at least two."
        )
    if np.iscomplexobj(points) or (wrong := steps * steps[0] <= 0).any():
        place = 1 if np.iscomplexobj(points) else int(wrong.argmax()) + 1
        raise InputError(
            f"x[{place}] is {points[place]:g}, after {points[place - 1]:g}. The points must be "
            "real, and rise or fall throughout: sort them, and merge those that repeat."
        )
    if settings.rule == RULES["midpoint"]:
        raise InputError("The midpoint rule needs limits, not x. Use 'simpson' or 'trapezoid'.")
    step = float(points[-1] - points[0]) / (count - 1)
    if np.ptp(steps) <= _EVEN * abs(step) + 4 * math.ulp(np.abs(points).max()):
        return _unit_steps(count, settings) * step
    if settings.rule == RULES["trapezoid"] or count == 2:
        return from_values(np.convolve(steps, [0.5, 0.5]))
    return from_values(_parabolas(steps))


def _warn_of_overshoot(values: Array, axes: Sequence[Array]) -> None:
    """Through two close samples and a far one, a parabola can leave them all far behind."""
    for axis, points in enumerate(axes):
        steps, lines = np.diff(points.real), np.moveaxis(values, axis, -1).astype(complex)
        if len(steps) < 2 or ((weights := _parabolas(steps)) * steps[0]).min() >= 0:
            continue
        rises, sizes = np.diff(lines), np.abs(steps)
        bends = np.diff(rises / steps) / (steps[:-1] + steps[1:])
        if len(steps) > 2:  # A bend that the next parabola shares is likely the function's own.
            changes = np.diff(bends, append=bends[..., -2:-1])
            bends = np.minimum(np.abs(bends), np.abs(changes))
        parabolas = np.minimum(np.arange(len(steps)) // 2 * 2, len(steps) - 2)
        added = np.abs(bends[..., parabolas]) * sizes**3 / 6
        # The most that a curve could add to each trapezoid, if it stayed between its two samples.
        room = np.abs(rises) * sizes / 2
        rounding = _EVEN * (np.abs(lines) @ np.abs(weights)).sum()
        if np.maximum(added - room, 0).sum() > room.sum() / 10 + rounding:
            warnings.warn(
                "The steps of x are so uneven that Simpson's parabolas swing far outside the "
                'samples. Unless those are exact and smooth, use rule="trapezoid".',
                QsumWarning,
                stacklevel=5,
            )
            return


def _parabolas(steps: Array) -> Array:
    """Simpson's rule on uneven steps. An odd step at the end takes the last three points'."""
    weights, paired = np.zeros(len(steps) + 1), len(steps) // 2 * 2
    first, second = steps[:paired:2], steps[1:paired:2]
    sixth = (first + second) / 6
    weights[:paired:2] += sixth * (2 - second / first)
    weights[1:paired:2] += sixth * (2 + second / first + first / second)
    weights[2 : paired + 1 : 2] += sixth * (2 - first / second)
    if len(steps) % 2:
        last, ratio = steps[-1], steps[-1] / steps[-2]
        shares = [-(ratio**2) / (1 + ratio), 3 + ratio, (3 + 2 * ratio) / (1 + ratio)]
        weights[-3:] += last / 6 * np.array(shares)
    return weights
