"""Find a vector's low-rank structure quickly, and spend a tolerance where it saves most gates."""

import math

import numpy as np

from qsum_ir.ir.matrices import Array
from qsum_ir.synthesis.staircase import ROUNDING, block_cost
from qsum_ir.vectors.train import TensorTrain

MAX_FOUND_RANK = 32
"""In a long array, structure of a higher rank than this goes unnoticed."""

_SKETCH = MAX_FOUND_RANK + 8


def loss_within(distance: float) -> float:
    """The squared norm that a unit vector can lose, and stay this near once normalised again."""
    chord = min(distance, 1.0) ** 2
    return chord - chord**2 / 4


def distance_after(loss: float) -> float:
    """The inverse of `loss_within`."""
    return math.sqrt(2 * loss / (1 + math.sqrt(max(0.0, 1 - loss))))


def find_train(unit: Array, tolerance: float) -> tuple[TensorTrain, float] | None:
    """A train within `tolerance` of a unit vector and its distance, unless the rank is high.

    A few products with the matrix across the middle cut settle that, with no sweep of SVDs.
    """
    num_qubits = len(unit).bit_length() - 1
    matrix = unit.reshape(-1, 1 << num_qubits // 2)
    if matrix.shape[1] <= _SKETCH:
        return TensorTrain.from_array(unit), 0.0
    allowed = loss_within(tolerance) + ROUNDING
    low = np.random.default_rng(0).normal(size=(_SKETCH, matrix.shape[1]))
    for _ in range(2 if tolerance else 1):  # A second pass tells signal from noise better.
        high = np.linalg.qr(matrix @ np.linalg.qr(low.conj().T).Q).Q
        low = high.conj().T @ matrix
    if (lost := float(np.linalg.norm(matrix - high @ low)) ** 2) > allowed:
        return None
    cores = _cores(low.T) + [core.T for core in _cores(high, top_first=True)[::-1]]
    return TensorTrain.from_cores(cores).rounded()[0], distance_after(lost)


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


def plan_ranks(train: TensorTrain, budget: float, *, line: bool) -> tuple[list[int], list[float]]:
    """A cheap rank for each bond and the squared norm that it loses, within `budget` in all.

    Every bond trades gates for loss at one common price, the highest that the budget bears.
    """
    spectra = train.schmidt_values()
    most = max(map(len, spectra), default=1)
    tails = np.zeros((len(spectra), most))
    for tail, values in zip(tails, spectra, strict=True):
        tail[: len(values) - 1] = np.cumsum(values[:0:-1] ** 2)[::-1]
    tails[tails < ROUNDING / 2] = 0
    costs = np.array([_bond_cost(rank, line) for rank in range(1, most + 1)])
    ranks = np.count_nonzero(tails, axis=1)
    bonds = np.arange(len(spectra))
    low, high = math.log(ROUNDING / costs.sum() if most > 1 else 1.0), 0.0
    for _ in range(30 if budget else 0):
        price = (low + high) / 2
        choice = (tails + math.exp(price) * costs).argmin(axis=1)
        if tails[bonds, choice].sum() <= budget:
            low, ranks = price, choice
        else:
            high = price
    return (ranks + 1).tolist(), tails[bonds, ranks].tolist()


def _bond_cost(rank: int, line: bool) -> int:
    return block_cost((rank - 1).bit_length() + 1, rank, line=line)
