"""Where in a region the qubits start, before any swap."""

import numpy as np

from qsum_ir.devices.mapping.tables import REAL, ROUNDING, NodeTable, Regions
from qsum_ir.ir.gate_table import Array

_CROWDING = 0.3
"""What each free neighbour adds to the price of a place, in units of distance."""


def first_places(table: NodeTable, regions: Regions, tries: int) -> tuple[Array, Array]:
    """Placements over the regions, in which no exchange brings the first gates any closer."""
    size, count = regions.size, len(regions.edges)
    first, second = table.rows[:2, : 8 * size]
    pull = np.zeros((size, size), REAL)
    # About two layers of gates can all be neighbours, so later ones soon count for little.
    weights = 1 / (1 + (np.arange(len(first)) / size) ** 4)
    np.add.at(pull, (first, second), weights * (first != second))
    pull += pull.T
    region = np.arange(max(count, tries)) % count
    gaps, rows = regions.gaps.reshape(count, size, size)[region], np.arange(len(region))
    places = _grown(pull, gaps)
    # `there[r, q, p]` is what qubit q would cost in place p.
    there = pull @ gaps[rows[:, None], places]
    for _ in range(2 * size):
        moved = np.take_along_axis(there, places[:, None], axis=2)
        apart = gaps[rows[:, None, None], places[:, :, None], places[:, None]]
        change = moved - moved.diagonal(axis1=1, axis2=2)[..., None] + pull * apart
        change = (change + change.transpose(0, 2, 1)).reshape(len(region), -1)
        if change.min() > -ROUNDING:
            break
        a, b = np.divmod(change.argmin(axis=1), size)
        at_a, at_b = places[rows, a], places[rows, b]
        there += (pull[a] - pull[b])[..., None] * (gaps[rows, at_b] - gaps[rows, at_a])[:, None]
        places[rows, a], places[rows, b] = at_b, at_a
    return region, places


def _grown(pull: Array, gaps: Array) -> Array:
    """From a random place, put the qubit that is most bound to those placed where it suits them.

    A place with few free neighbours is preferred, since it would soon be cut off.
    """
    count, size, _ = gaps.shape
    rows, places = np.arange(count), np.zeros((count, size), int)
    joined = (gaps == 0).astype(REAL)
    prices = (
        _CROWDING * joined.sum(axis=2) + np.random.default_rng(0).random((count, size)) * _CROWDING
    )
    bond, done = pull.sum(axis=0) * ROUNDING, list[int]()
    for _ in range(size):
        qubit = int(bond.argmax())
        there = pull[qubit, done] @ gaps[rows[:, None], places[:, done]]
        places[:, qubit] = chosen = (there + prices).argmin(axis=1)
        prices -= _CROWDING * joined[rows, chosen]
        prices[rows, chosen], bond[qubit] = np.inf, -np.inf
        bond += pull[qubit]
        done.append(qubit)
    return places
