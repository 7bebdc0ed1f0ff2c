"""The yardstick for a function of several variables: its integral on three ever finer grids.

Those grids crowd at the limits and at every break that runs along an axis, and leave nothing out.
"""

import functools
import itertools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.integrals.axis import Axis, thorough
from qsum_ir.problems.integrals.curve import Curve, effort_for
from qsum_ir.problems.integrals.field import Field, Whole
from qsum_ir.problems.integrals.settings import Settings
from qsum_ir.problems.integrals.survey import Yardstick, divergence, survey
from qsum_ir.vectors.trains.axis_cross import Crossed

_DIGITS = (11, 13, 15)  # How near each grid comes to the limits.
_CROSSED_QUBITS, _RANK, _USABLE = 9, 24, 1e-4
_SAFETY = 4
_REPLICAS = 16


def curves_of(field: Field, settings: Settings) -> tuple[list[Curve], str]:
    """A line along each axis, with the spots that a second line shares, and any fault of both."""
    full = effort_for(field.function, settings.spans)
    effort = attrs.evolve(full, panels=full.panels // 4, per_octave=8, splits=full.splits // 8)
    curves, fault = [], ""
    for axis, (span, name) in enumerate(zip(settings.spans, field.function.variables, strict=True)):
        first, second = (functools.partial(field.line, anchor, axis) for anchor in (0, 1))
        curve = Curve.of(first, span, settings, effort, name)
        found = curve.found
        if found.spots or found.fault:
            other = survey(second, span.start, span.stop, span.points, effort, name)
            shared = (x for x in found.spots if np.isclose(x, other.spots, 1e-5, 1e-9).any())
            curve = attrs.evolve(curve, found=attrs.evolve(found, spots=tuple(shared)))
            fault = fault or (other.fault and found.fault)
        curves.append(curve)
    return curves, fault


def cubature(field: Field, curves: Sequence[Curve], goal: float) -> tuple[Yardstick, list[Curve]]:
    """The integral, and the curves with the whole function's spread in place of their own.

    `goal` is the relative error allowed to cross approximation.
    """
    tried: list[tuple[list[Axis], Whole | Crossed]] = []
    if len(curves) > 2:
        for axes in _grids(curves, _CROSSED_QUBITS)[::-1]:
            if (crossed := field.crossed(axes, goal, _RANK)).error > _USABLE:
                break
            tried.insert(0, (axes, crossed))
    if len(tried) < len(_DIGITS):
        each = field.dense_qubits // len(curves)
        if len(curves) > 3 or not (grids := _grids(curves, each, widen=False)):
            return _sampled(field, curves), list(curves)
        tried = [(axes, field.whole(axes)) for axes in grids]
    sums = [s.total([np.full(a.grid.cells, 1 / a.grid.cells) for a in axes]) for axes, s in tried]
    masses = [s.mass / 2.0 ** sum(axis.num_qubits for axis in axes) for axes, s in tried]
    (axes, finest), mass = tried[-1], max(masses[-1], abs(sums[-1]))
    profiles = finest.profiles()
    places = [axis.place(axis.grid.midpoints())[0] for axis in axes]
    peak = (f"{round(x[p.argmax()], 9):z.3g}" for x, p in zip(places, profiles, strict=True))
    where = f"near ({', '.join(field.function.variables)}) = ({', '.join(peak)})"
    first, second = np.abs(np.diff(sums))
    grows = _grows(sums, mass)
    diverges = grows and first > max(second, mass) / 1e4
    truth = Yardstick(
        value=sums[-1],
        error=_SAFETY * (float(max(first, second)) + (finest.error + 1e-14) * mass),
        mass=mass,
        where=where if grows or second > mass / 100 else "",
        fault=divergence(where) if diverges else "",
    )
    if not diverges and _grows(masses, mass) and masses[1] - masses[0] > mass / 100:
        fault = f"The integral does not converge absolutely {where}, so it has no one value."
        truth = attrs.evolve(truth, fault=fault)
    if truth.error > _USABLE * mass and not (grows or truth.fault):
        truth = min(truth, _sampled(field, curves), key=lambda each: each.error)
    return truth, [_spread(*each) for each in zip(curves, axes, profiles, strict=True)]


def _grows(totals: Sequence[complex], mass: float) -> bool:
    """Whether three totals rise by steps that do not shrink, as the grids near the limits."""
    first, second = np.abs(np.diff(totals))
    return bool(second > max(0.8 * first, mass / 100) and all(np.diff(np.abs(totals)) > 0))


def _grids(curves: Sequence[Curve], finest: int, *, widen: bool = True) -> list[list[Axis]]:
    """Coarsest first; none if they cannot give each piece a few points and may not be wider."""
    grids: list[list[Axis]] = []
    for level, digits in enumerate(_DIGITS, start=finest + 1 - len(_DIGITS)):
        axes = [thorough(curve.found, curve.span.points, 10.0**-digits) for curve in curves]
        extra = [(len(axis.pieces) - 1).bit_length() * widen for axis in axes]
        if not widen and any(axis.num_qubits + 2 > level for axis in axes):
            return []
        grids.append([axis.on(level + more) for axis, more in zip(axes, extra, strict=True)])
    return grids


def _spread(curve: Curve, axis: Axis, profile: Array) -> Curve:
    """One line can be much narrower than the function, so it cannot say where to stop."""
    found = curve.found
    if not (profile.any() and found.mass and math.isfinite(found.mass)):
        return curve
    edges = axis.place(np.linspace(0, np.nextafter(1, 0), len(profile) + 1))[0]
    panels = np.zeros(len(profile), found.panels.dtype)
    panels["start"], panels["stop"] = edges[:-1], edges[1:]
    panels["mass"] = found.mass * (profile / profile.sum())
    return attrs.evolve(curve, found=attrs.evolve(found, panels=panels[edges[1:] > edges[:-1]]))


def _sampled(field: Field, curves: Sequence[Curve]) -> Yardstick:
    """For a function with no short train: the spread of scrambled Sobol sequences."""
    from scipy.stats import qmc

    axes = [
        Axis.even(curve.span.start, curve.span.stop)
        if curve.span.is_finite and all(end.power > 0.99 for end in curve.found.ends.values())
        else thorough(curve.found, curve.span.points, 1e-9)
        for curve in curves
    ]
    size = 15 if field.function.takes_arrays else 12
    draws = (qmc.Sobol(len(axes), rng=seed).random_base2(size) for seed in itertools.count())
    samples = np.array([field.at(axes, next(draws).T + 2.0**-32) for _ in range(_REPLICAS)])
    means = samples.mean(axis=1)
    error = 6 * float(means.std(ddof=1)) / math.sqrt(_REPLICAS)
    mass = float(np.abs(samples).mean())
    error += float(np.abs(samples).max()) * 2.0**-size  # A few large samples belie the spread.
    return Yardstick(value=complex(means.mean()), error=error, mass=mass, where="")
