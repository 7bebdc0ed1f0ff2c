"""Find a long array's low-rank structure, or see quickly that it has none."""

import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.synthesis.states.error_budget import bond_losses, loss_within
from qsum_ir.vectors.trains.train import TensorTrain, distance_after_losing

_SKETCH = 32
"""Structure of a higher rank than this, across the middle of the register, goes unnoticed."""
_NOISE_FRACTIONS = (1, 1 / 2, 1 / 4, 1 / 8)


def find_trains(unit: Array, tolerance: float) -> list[tuple[TensorTrain, float]]:
    """Trains within `tolerance` of a unit vector, each with its distance.

    The first is as near as can be, and a second has had noise removed. None has a high rank.
    """
    if not (nearest := _nearest_train(unit, tolerance)):
        return []
    # Noise shows at every bond but is lost only once, so only a trial can tell what it costs.
    train = nearest[0]
    tails = bond_losses(train)
    for fraction in _NOISE_FRACTIONS:
        ranks = 1 + np.count_nonzero(tails > fraction * loss_within(tolerance), axis=1)
        if tuple(ranks) == train.ranks:
            break
        smooth = train.rounded(max_rank=ranks.tolist())[0]
        if (distance := float(np.linalg.norm(unit - smooth.unit_array()))) <= tolerance:
            return [nearest, (smooth, distance)]
    return [nearest]


def _nearest_train(unit: Array, tolerance: float) -> tuple[TensorTrain, float] | None:
    """A few products with the matrix across the middle cut settle its rank, with no SVD."""
    num_qubits = len(unit).bit_length() - 1
    matrix = unit.reshape(-1, 1 << num_qubits // 2)
    if matrix.shape[1] <= _SKETCH:
        return TensorTrain.from_array(unit), 0.0
    low = np.random.default_rng(0).normal(size=(_SKETCH, matrix.shape[1]))
    for _ in range(2):  # The second pass tells signal from noise.
        high = np.linalg.qr(matrix @ np.linalg.qr(low.conj().T).Q).Q
        low = high.conj().T @ matrix
    if (lost := float(np.linalg.norm(matrix - high @ low)) ** 2) > loss_within(tolerance):
        return None
    cores = _cores(low.T) + [core.T for core in _cores(high, top_first=True)[::-1]]
    return TensorTrain.from_cores(cores).rounded()[0], distance_after_losing(lost)


def unentangled(unit: Array, qubit: int, precision: float) -> tuple[Array, Array] | None:
    """The state of one qubit and that of the others, if the unit vector is their product."""
    halves = unit.reshape(-1, 2, 1 << qubit)
    # Entanglement nearly always shows in a small sample.
    sample = halves[:: 1 + len(halves) // 8, :, :: 1 + (1 << qubit) // 8]
    if np.linalg.svd(sample.swapaxes(0, 1).reshape(2, -1), compute_uv=False)[1:].sum() > precision:
        return None
    rows = halves.swapaxes(0, 1).reshape(2, -1)
    state = np.linalg.eigh(rows @ rows.conj().T).eigenvectors[:, 1]
    if np.linalg.norm(state[0] * rows[1] - state[1] * rows[0]) > precision:
        return None
    return state, state.conj() @ rows


def _cores(matrix: Array, *, top_first: bool = False) -> list[Array]:
    """Cores whose product is `matrix`: one for each bit of its row index, then its column."""
    bits = len(matrix).bit_length() - 1
    rest = matrix.reshape(*[2] * bits, -1)
    if not top_first:
        rest = rest.transpose(*reversed(range(bits)), bits)
    cores, bond = [], 1
    for _ in range(bits - 1):
        isometry, rest = np.linalg.qr(rest.reshape(2 * bond, -1))
        cores.append(isometry.reshape(bond, 2, -1))
        bond = len(rest)
    return [*cores, rest.reshape(bond, 2, -1)]
