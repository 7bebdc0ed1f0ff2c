"""Trains of functions on grids too long to store, from a few of their samples.

Cross approximation sees only the points that it asks for, and can report convergence while it
misses a feature. So it starts from a dense coarse grid, and is judged on points of our own.
"""

import warnings
from collections.abc import Callable

import numpy as np

from qsum_ir.errors import QsumWarning
from qsum_ir.ir.matrices import Array
from qsum_ir.progress import progress
from qsum_ir.vectors.automaton import Automaton
from qsum_ir.vectors.scaled import Scaled, normalized
from qsum_ir.vectors.train import TensorTrain

_Sample = Callable[[Array], Array]

_RESOLVED_QUBITS = 50  # Floats barely tell finer cells apart, so the function is flat across them.
_COARSE_QUBITS = 18
_CHECK_QUBITS = 15
_MAX_RANK = 48
_SWEEPS = 12
_ROUNDING = 1e-12
_WORTH_A_WARNING = 1e-10


def approximate(sample: _Sample, num_qubits: int, tolerance: float) -> tuple[TensorTrain, float]:
    """A function on (0, 1) at 2^num_qubits midpoints, and an estimate of the unit train's error."""
    rng = np.random.default_rng(0)
    depth = min(num_qubits, _RESOLVED_QUBITS)
    coarse = sample(_midpoints(np.arange(1 << _COARSE_QUBITS), _COARSE_QUBITS))
    stride = 1 << depth - _CHECK_QUBITS
    checks = np.arange(0, 1 << depth, stride) + rng.integers(stride, size=1 << _CHECK_QUBITS)
    expected = sample(_midpoints(checks, depth))
    target = max(tolerance / 10, _ROUNDING)
    peak = float(max(np.abs(coarse).max(), np.abs(expected).max()))
    if not peak:
        return TensorTrain.zero(num_qubits), 0.0
    parts = [(np.real, 1.0), (np.imag, 1j)][: 1 + np.iscomplexobj(coarse)]
    total = None
    for part, unit in parts:
        cores = _cross(
            lambda x, part=part: part(sample(x)) / peak, part(coarse) / peak, depth, target, rng
        )
        piece = Automaton(cores, Scaled.of(unit * peak))
        total = piece if total is None else total + piece
    train = total.to_train()
    found = _entries(train, checks)
    error = float(np.linalg.norm(found - expected) / np.linalg.norm(expected))
    flat = np.full((1, 2, 1), 0.5**0.5)
    extra = num_qubits - depth
    return TensorTrain(
        (flat,) * extra + train.cores, train.norm * Scaled.of(1.0, extra).sqrt()
    ), error


def _midpoints(indices: Array, depth: int) -> Array:
    return np.asarray((indices + 0.5) / 2.0**depth)


def _entries(train, indices):
    rows = np.ones((len(indices), 1))
    for qubit, core in enumerate(train.cores):
        rows = np.where((indices >> qubit & 1)[:, None], rows @ core[:, 1], rows @ core[:, 0])
    return train.norm.times(rows[:, 0])


def _cross(sample, coarse, depth, target, rng):
    import teneva

    start = TensorTrain.from_array(coarse).rounded(target, max_rank=_MAX_RANK)[0]
    cores = [np.ones((1, 2, 1))] * (depth - _COARSE_QUBITS) + list(start.cores)
    powers = 1 << np.arange(depth)
    return teneva.cross(
        lambda bits: sample(_midpoints(bits @ powers, depth)),
        cores,
        e=target,
        nswp=_SWEEPS,
        dr_min=1,
        dr_max=1,
    )
