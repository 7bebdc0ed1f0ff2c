"""Find a vector's low-rank structure, and spend a tolerance where it saves most gates.

The unit of a budget is the squared norm that is lost. Unlike distances, such losses add up exactly.
"""

import math

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.synthesis.states.ladders import block_cost
from qsum_ir.vectors.trains.train import TensorTrain, distance_after_losing

_SKETCH = 32
"""Structure of a higher rank than this, across the middle of the register, goes unnoticed."""
_NOISE_FRACTIONS = (1, 1 / 2, 1 / 4, 1 / 8)

_SHARE_FOR_RANKS = 0.95
_BISECTIONS = 30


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


@attrs.frozen
class Budget:
    """The rank planned for each bond, and the loss reserved for cutting it down to that.

    All blocks share what is `spare`, and each may lose `rounding` besides.
    """

    ranks: list[int]
    reserved: list[float]
    spare: float
    rounding: float


def loss_within(distance: float) -> float:
    """The squared norm that a unit vector can lose, and stay this near once normalised again."""
    chord = min(distance, 1.0) ** 2
    return chord - chord**2 / 4


def plan(train: TensorTrain, tolerance: float, precision: float, *, line: bool) -> Budget:
    """Each bond trades gates for loss at one common price, the highest that `tolerance` bears.

    `precision` is the further error that counts as rounding.
    """
    total, rounding = loss_within(tolerance), precision**2 / train.num_qubits
    tails = bond_losses(train)
    tails[tails < rounding / 2] = 0
    bonds, most = np.arange(len(tails)), tails.shape[1]
    costs = np.array([block_cost(r.bit_length() + 1, r + 1, line=line) for r in range(most)])
    choice = np.count_nonzero(tails, axis=1)
    low, high = math.log(rounding / (1 + costs.sum())), 0.0
    for _ in range(_BISECTIONS if total else 0):
        price = (low + high) / 2
        cheaper = (tails + math.exp(price) * costs).argmin(axis=1)
        if tails[bonds, cheaper].sum() <= _SHARE_FOR_RANKS * total:
            low, choice = price, cheaper
        else:
            high = price
    reserved = tails[bonds, choice].tolist()
    return Budget((choice + 1).tolist(), reserved, total - sum(reserved), rounding)


def bond_losses(train: TensorTrain) -> Array:
    """Entry [i, r] is what bond i loses when it alone is cut down to rank r + 1."""
    spectra = train.schmidt_values()
    tails = np.zeros((len(spectra), max(map(len, spectra), default=1)))
    for tail, values in zip(tails, spectra, strict=True):
        tail[: len(values) - 1] = np.cumsum(values[:0:-1] ** 2)[::-1]
    return tails
