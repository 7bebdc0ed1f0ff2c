"""Spend a tolerance where it saves most gates.

The unit is the squared norm that is lost. Unlike distances, such losses add up exactly.
"""

import math

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.synthesis.states.cz_patterns import block_cost
from qsum_ir.vectors.trains.train import TensorTrain

_SHARE_FOR_RANKS = 0.95
_BISECTIONS = 30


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
