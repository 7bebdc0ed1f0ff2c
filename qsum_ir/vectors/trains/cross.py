"""Trains of functions on grids too long to store, from a few of their samples.

Cross approximation sees only the points that it asks for, and can report convergence while it
misses a feature. So it starts from a dense coarse grid and from the function's roughest points,
and it is judged on points of our own.
"""

import functools
import itertools
import operator
import warnings
from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from qsum_ir.errors import QsumWarning
from qsum_ir.ir.gate_table import Array
from qsum_ir.support.progress import progress
from qsum_ir.vectors.scalars import ONE, Scaled, normalized
from qsum_ir.vectors.trains.automaton import Automaton
from qsum_ir.vectors.trains.train import TensorTrain

_Sample: TypeAlias = Callable[[Array], Array]

_RESOLVED_QUBITS = 50  # Floats barely tell finer cells apart, so the function is flat across them.
_COARSE_QUBITS = 18
_CHECK_QUBITS = 13
_ROUGH_SPOTS = 8
_ZOOM_POINTS = 64
_MAX_RANK = 34  # teneva's time and memory grow as its fourth power.
_MAX_SWEEPS = 8
_ROUNDING = 1e-13
_WORTH_A_WARNING = 1e-10


def approximate(sample: _Sample, num_qubits: int, tolerance: float) -> tuple[TensorTrain, float]:
    """A function on (0, 1) at 2^num_qubits midpoints, and an estimate of the unit train's error."""
    depth = min(num_qubits, _RESOLVED_QUBITS)
    survey = _FunctionSamples.of(lambda indices: sample((indices + 0.5) / 2.0**depth), depth)
    if not survey.peak:
        _warn("The function is zero at every point that was sampled, so it is taken to be zero.")
        return TensorTrain.zero(num_qubits), 0.0
    train, error = _best_sweep(survey, max(tolerance / 10, _ROUNDING))
    if error > max(tolerance, _WORTH_A_WARNING):
        _warn(
            f"The function's tensor train is off by about {error:.2g} on check points, which is "
            f"more than the tolerance of {tolerance:.2g}."
        )
    extra = num_qubits - depth
    flat = (np.full((1, 2, 1), 0.5**0.5),) * extra
    return TensorTrain(flat + train.cores, train.norm * Scaled.of(1.0, extra).sqrt()), error


@attrs.frozen(eq=False)
class _FunctionSamples:
    """What our own samples show of a function of the indices under 2^depth."""

    sample: _Sample
    depth: int
    coarse: Array
    rough_spots: list[int]
    checks: Array
    expected: Array
    emphasis: Array
    """The square root of the number of indices that each check stands for."""

    @staticmethod
    def of(sample: _Sample, depth: int) -> "_FunctionSamples":
        cell, stride = (1 << depth - qubits for qubits in (_COARSE_QUBITS, _CHECK_QUBITS))
        centres = np.arange(cell // 2, 1 << depth, cell)
        coarse = sample(centres)
        spread = np.arange(0, 1 << depth, stride)
        groups = [(spread + np.random.default_rng(0).integers(stride, size=len(spread)), stride)]
        rough_spots = []
        for spot in _roughest(coarse, _ROUGH_SPOTS):
            windows, found = _zoom(sample, int(centres[spot]), cell, depth)
            groups += windows
            rough_spots.append(found)
        checks = np.concatenate([indices for indices, _ in groups])
        emphasis = np.concatenate([np.full(len(indices), step**0.5) for indices, step in groups])
        return _FunctionSamples(
            sample, depth, coarse, rough_spots, checks, sample(checks), emphasis
        )

    @property
    def peak(self) -> float:
        return float(max(np.abs(self.coarse).max(), np.abs(self.expected).max()))

    def error_of(self, train: TensorTrain) -> float:
        rows = np.ones((len(self.checks), 1))
        for qubit, core in enumerate(train.cores):
            both = (rows @ core.reshape(len(core), -1)).reshape(len(rows), 2, -1)
            rows = both[np.arange(len(rows)), self.checks >> qubit & 1]
        expected = (ONE / train.norm).times(self.expected) if train.norm else self.expected
        return min(2.0, float(np.linalg.norm((rows[:, 0] - expected) * self.emphasis)))


def _roughest(values: Array, count: int) -> list[int]:
    """Where the fourth differences are largest, at places apart from each other."""
    roughness = np.abs(np.diff(normalized(values)[0], 4))
    spots = []
    for _ in range(count):
        spot = int(roughness.argmax())
        spots.append(spot + 2)
        roughness[max(0, spot - 8) : spot + 9] = -1
    return spots


def _zoom(sample: _Sample, spot: int, step: int, depth: int) -> tuple[list[tuple[Array, int]], int]:
    """Ever finer windows of indices, each with its step, closing in on a jump, kink or spike."""
    windows = []
    while step > 1:
        step = max(1, 8 * step // _ZOOM_POINTS)
        width = step * _ZOOM_POINTS
        start = min(max(spot - width // 2, 0), (1 << depth) - width)
        windows.append((indices := np.arange(start, start + width, step), step))
        spot = int(indices[_roughest(sample(indices), 1)[0]])
    return windows, spot


def _best_sweep(survey: _FunctionSamples, target: float) -> tuple[TensorTrain, float]:
    """Sweep until the checks are met, or until more sweeps stop helping."""
    is_complex = np.iscomplexobj(survey.coarse) or np.iscomplexobj(survey.expected)
    units = (1.0, 1j) if is_complex else (1.0,)  # teneva takes real functions only.
    peak = survey.peak
    parts = [_first_guess(survey, unit, target) for unit in units]
    tried: list[tuple[TensorTrain, float]] = []
    with progress("Sampling the function", _MAX_SWEEPS) as advance:
        for _ in range(_MAX_SWEEPS):
            parts = [_sweep(survey, *pair) for pair in zip(parts, units, strict=True)]
            scaled = (Automaton(x, Scaled.of(u * peak)) for x, u in zip(parts, units, strict=True))
            train = functools.reduce(operator.add, scaled).to_train()
            tried.append((train, error := survey.error_of(train)))
            stalled = len(tried) > 3 and error > tried[-4][1] / 2
            if error <= target or stalled or max(map(len, itertools.chain(*parts))) > _MAX_RANK:
                break
            advance()
    return min(tried, key=operator.itemgetter(1))


def _first_guess(survey: _FunctionSamples, unit: complex, target: float) -> list[Array]:
    """The coarse samples as steps, plus a spike at each rough spot to draw the pivots there."""
    coarse = TensorTrain.from_array(_component(survey.coarse, unit, survey.peak))
    steps = coarse.rounded(target, max_rank=_MAX_RANK - _ROUGH_SPOTS)[0].cores
    guess = Automaton((np.ones((1, 2, 1)),) * (survey.depth - _COARSE_QUBITS) + steps, ONE)
    for spot in survey.rough_spots:
        bits = (spot >> qubit & 1 for qubit in range(survey.depth))
        guess += Automaton(tuple(np.eye(2)[bit].reshape(1, 2, 1) for bit in bits), ONE)
    return list(TensorTrain.from_cores(guess.cores).canonical(0).cores)


def _sweep(survey: _FunctionSamples, cores: list[Array], unit: complex) -> list[Array]:
    import teneva

    places, peak = 1 << np.arange(survey.depth), survey.peak
    with np.errstate(all="ignore"):  # Its own measure of progress divides by a norm of zero.
        swept = teneva.cross(
            lambda bits: _component(survey.sample(bits @ places), unit, peak),
            cores,
            nswp=1,
            dr_min=1,
            dr_max=1,
            info={},
        )
    return list(swept)


def _component(values: Array, unit: complex, peak: float) -> Array:
    return np.asarray((values.imag if unit == 1j else values.real) / peak)


def _warn(finding: str) -> None:
    warnings.warn(
        f"{finding} Past 22 qubits only some points are sampled, which can miss narrow or noisy "
        "features. Narrow the domain, or use at most 22 qubits to sample every point.",
        QsumWarning,
        stacklevel=4,
    )
