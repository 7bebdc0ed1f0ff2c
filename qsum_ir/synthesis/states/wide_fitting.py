"""Fit one long ladder of RY and CZ that clears a qubit of a real vector with no structure.

This is the fit of `ladders` at the other end of the scale. With a thousand angles, the time goes
into one large linear system a step, and nothing is gained by trying many ladders at once.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.operation import cz
from qsum_ir.support.progress import progress
from qsum_ir.synthesis.unitaries.one_qubit import Draft, Turn

WIDE_QUBITS = range(10, 13)
"""Fewer qubits are a staircase, and each one more takes about six times as long."""

# With just as many angles as conditions, a fit crawls. One more in this many makes it quick.
_SPARE = 128
_MAX_ITERATIONS = 80
_STARTS = 2
_SCATTER = 0.5
_FIRST_DAMPING = 0.03
_EASE = 0.5  # The damping's factor after a step that helps.
_STIFFEN = 4.0  # Its factor after one that does not.
_SOLVED = 1e-13
# Until the residual is this small, steps are solved in single precision, at twice the speed.
_ROUGH = 1e-2
_CZ_ROWS = np.array([[1.0], [1.0], [1.0], [-1.0]])


def _ladder_length(num_qubits: int) -> int:
    """Half of the amplitudes must vanish, and each CZ brings two angles."""
    least = 1 << num_qubits - 2
    return least + least // _SPARE


def fitted_cost(num_qubits: int) -> int:
    """The two-qubit gates of a real vector whose wide blocks and staircase are all fitted."""
    wide = range(WIDE_QUBITS.start, num_qubits + 1)
    return sum(map(_ladder_length, wide)) + (1 << WIDE_QUBITS.start - 2)


def clear_lowest(unit: Array) -> tuple[list[Draft], Array] | None:
    """Steps between neighbours that take the lowest qubit to 0, and the state of the others."""
    num_qubits = len(unit).bit_length() - 1
    # The fewest qubits of which one can be cleared: the rest must hold the rank across the cut.
    width = num_qubits // 2 + 1
    matrix = np.ascontiguousarray(unit.reshape(-1, 1 << width).T)
    basis = np.linalg.qr(matrix).Q
    lows = [*itertools.islice(itertools.cycle(range(width - 1)), _ladder_length(num_qubits))][::-1]
    rng = np.random.default_rng(0)
    for _ in range(_STARTS):
        start = math.pi / 2 + _SCATTER * rng.normal(size=(len(lows) + 1, 2))
        with progress(f"Fitting {len(lows):,} gates", _MAX_ITERATIONS) as advance:
            angles = _fit(start, [*lows, 0], basis, advance)
        if angles is not None:
            steps: list[Draft] = []
            for low, (first, second) in zip([*lows, 0], _rotations(angles), strict=True):
                steps += [Turn(low, first), Turn(low + 1, second), cz(low, low + 1)]
            return steps[:-1], _run(angles, [*lows, 0], matrix)[::2].T.ravel()
    return None


def _fit(angles: Array, lows: list[int], basis: Array, advance: Callable[[], None]) -> Array | None:
    """Levenberg-Marquardt, with each step solved in the space of residuals."""
    from scipy.linalg import LinAlgError, cho_factor, cho_solve

    state, damping, jacobian = _run(angles, lows, basis), _FIRST_DAMPING, None
    for _ in range(_MAX_ITERATIONS):
        if (miss := float(np.linalg.norm(state[1::2]))) < _SOLVED:
            return angles
        advance()
        if jacobian is None:
            kind = np.float32 if miss > _ROUGH else np.float64
            jacobian = _jacobian(angles, lows, state.astype(kind))
            gram = jacobian.T @ jacobian
        damped = gram.copy()
        damped.flat[:: len(gram) + 1] += damping * miss**2
        try:
            factor = cho_factor(damped.T, overwrite_a=True, check_finite=False)
        except LinAlgError:
            damping *= _STIFFEN**2
            continue
        residuals = state[1::2].ravel().astype(gram.dtype)
        change = -(jacobian @ cho_solve(factor, residuals, check_finite=False)).reshape(-1, 2)
        after = _run(angles + change, lows, basis)
        if np.linalg.norm(after[1::2]) < miss:
            angles, state, jacobian, damping = angles + change, after, None, damping * _EASE
        else:
            damping *= _STIFFEN
    return None


def _rotations(angles: Array) -> Array:
    cos, sin = np.cos(angles / 2), np.sin(angles / 2)
    return np.stack([cos, -sin, sin, cos], axis=-1).reshape(*angles.shape, 2, 2)


def _layers(angles: Array) -> Array:
    """RY on two neighbours and then their CZ, which the last layer lacks."""
    turns = _rotations(angles)
    layers = np.einsum("lab,lcd->lacbd", turns[:, 1], turns[:, 0]).reshape(-1, 4, 4)
    layers[:-1] *= _CZ_ROWS
    return np.asarray(layers)


def _run(angles: Array, lows: list[int], columns: Array) -> Array:
    state = columns
    for low, layer in zip(lows, _layers(angles), strict=True):
        state = layer @ state.reshape(-1, 4, columns.shape[1] << low)
    return state.reshape(columns.shape)


def _jacobian(angles: Array, lows: list[int], final: Array) -> Array:
    """A row for each angle. The state and the rows that must vanish are run backwards together."""
    size, rank = final.shape
    both = np.hstack([final, np.eye(size, dtype=final.dtype)[:, 1::2]])
    rows = np.empty((len(lows), 2, size // 2, rank), final.dtype)
    half_turn = np.array([[0, -0.5], [0.5, 0]], final.dtype)
    layers = _layers(angles).astype(final.dtype)
    for at in reversed(range(len(lows))):
        both = (layers[at].T @ both.reshape(-1, 4, both.shape[1] << lows[at])).reshape(size, -1)
        state, onward = np.ascontiguousarray(both[:, :rank]), both[:, rank:].T
        for side in 0, 1:
            nudged = half_turn @ state.reshape(-1, 2, rank << lows[at] + side)
            np.matmul(onward, nudged.reshape(size, rank), out=rows[at, side])
    return rows.reshape(2 * len(lows), -1)
