"""Choosing the qubits of a device that give a circuit the least error, and who starts on which."""

import functools
import heapq
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from qsum_ir.devices.device import Device, working_graph
from qsum_ir.devices.mapping.search import REAL, ROUNDING, NodeTable, Regions
from qsum_ir.ir.gate_table import Array

Loads: TypeAlias = Mapping[tuple[int, int], float]
"""The gates between each two qubits."""

# The partial embeddings kept at each step: at first, and again if that has lost them all.
_BEAMS = (400, 4000)
_CAUTIOUS_BEAM = 16
# Sizing up a patch takes the cube of its width in operations. This many take a few milliseconds.
_PATCH_OPERATIONS = 1_000_000

_CROWDING = 0.3
"""What each free neighbour adds to the price of a place, in units of distance."""


@attrs.frozen(eq=False)
class Chip:
    """A device's working parts as arrays, by position. One position past the last is nowhere."""

    labels: Sequence[int]
    errors: Array
    """Of a two-qubit gate with a pulse on each side, and infinite where there is no edge."""
    readout: Array
    neighbours: Array
    hops: Array


@functools.lru_cache(maxsize=32)
def chip_of(device: Device) -> Chip:
    graph = working_graph(device)
    size, position = len(graph), {label: index for index, label in enumerate(graph)}
    pulse = [device.qubits[label].pulse_error for label in graph]
    errors = np.full((size + 1, size + 1), np.inf)
    neighbours = np.full((size, max([1, *map(len, graph.values())])), size)
    for a, edges in enumerate(graph.values()):
        neighbours[a, : len(edges)] = others = [position[label] for label in edges]
        errors[a, others] = [
            error + pulse[a] + pulse[b] for b, error in zip(others, edges.values(), strict=True)
        ]
    readout = [device.qubits[label].readout_error for label in graph]
    alone = np.append(np.add(readout, pulse), np.inf)
    return Chip(list(graph), errors, alone, neighbours, _hops(np.isfinite(errors)))


def error_of(chip: Chip, loads: Loads, places: Sequence[int]) -> float:
    gates = sum(load * chip.errors[places[a], places[b]] for (a, b), load in loads.items())
    return float(gates + chip.readout[list(places)].sum())


def embed(chip: Chip, loads: Loads, width: int, *, thorough: bool = True) -> list[int] | None:
    """Places with an edge for every load, and little error; None if none were found.

    This is a beam search for subgraphs, which places one qubit at a time.
    """
    weights = np.zeros((width, width))
    for (a, b), load in loads.items():
        weights[a, b] = weights[b, a] = weights[a, b] + load + 1e-6
    joined = weights > 0
    if joined.sum(axis=0).max() > chip.neighbours.shape[1]:
        return None
    order = list(_most_constrained(weights))
    placed = None
    for beam in _BEAMS if thorough else _BEAMS[:1]:
        placed, complete = _extended(chip, weights[np.ix_(order, order)], beam)
        if placed is not None or complete:
            break
    if placed is None and thorough and (chain := _as_chain(joined)):
        order, placed = chain, _long_line(chip, len(chain))
    if placed is None:
        return None
    places, taken = dict(zip(order, placed, strict=True)), set(placed)
    spare = (place for place in chip.readout.argsort(kind="stable").tolist() if place not in taken)
    return [places[qubit] if qubit in places else next(spare) for qubit in range(width)]


def best_line(chip: Chip, width: int, load: float) -> list[int] | None:
    line = dict.fromkeys(itertools.pairwise(range(width)), load)
    return embed(chip, line, width)


def best_patches(chip: Chip, width: int, load: float, count: int) -> list[list[int]]:
    """Connected qubits that are close together and good, for `load` gates each. Shapes differ."""
    size = len(chip.labels)
    errors, hops = chip.errors[:size, :size], chip.hops[:size, :size]
    joined = np.isfinite(errors)
    typical = np.median(errors[joined]) + 1e-9 if joined.any() else 1.0
    relative = np.where(joined, errors / typical, 0)
    alone = chip.readout[:size] / (load * typical)
    # From every qubit, add the neighbour that is nearest to the rest, with most and best edges.
    rows = np.flatnonzero((hops < size).sum(axis=1) >= width)
    if not len(rows):
        return []
    patches, sums = [rows], np.zeros((3, len(rows), size))
    tables, taken = np.stack([joined, relative, hops]), np.zeros((len(rows), size), bool)
    for grown in range(1, width):
        taken[np.arange(len(rows)), patches[-1]] = True
        sums += tables[:, patches[-1]]
        links, error, distance = sums
        cost = (error / np.maximum(links, 1) + alone - links) / 2 + distance / grown
        patches.append(np.where(taken | (links == 0), np.inf, cost).argmin(axis=1))
    # Rank the distinct patches by their errors and the distances on the whole chip.
    found = np.unique(np.sort(np.transpose(patches)), axis=0)
    inner = found[:, :, None], found[:, None]
    links = joined[inner]
    edges = links.sum(axis=(1, 2))
    quality = relative[inner].sum(axis=(1, 2)) / edges + alone[found].mean(axis=1)
    kept = np.argsort(quality * hops[inner].mean(axis=(1, 2)))[
        : max(2, _PATCH_OPERATIONS // width**3)
    ]
    # Rank the best again by the distances inside them, and keep one of each shape.
    spread = _hops(links[kept]).sum(axis=(1, 2))
    shapes: dict[tuple[int, int], list[int]] = {}
    for index in np.argsort(spread * quality[kept] / edges[kept], kind="stable"):
        shapes.setdefault((spread[index], edges[kept[index]]), found[kept[index]].tolist())
    return list(shapes.values())[:count]


def connected(
    chip: Chip, places: Sequence[int], pairs: Sequence[Sequence[int]]
) -> list[int] | None:
    """`places`, and then the further qubits that paths between the `pairs` of them need."""
    region, size = list(places), len(chip.labels)
    inside = _hops(np.isfinite(chip.errors[np.ix_(region, region)]))
    for a, b in pairs:
        if chip.hops[places[a], places[b]] >= size:
            return None
        if inside[a, b] >= len(region):
            here, goal = places[a], places[b]
            while here != goal:
                closer = [
                    n for n in chip.neighbours[here] if chip.hops[n, goal] < chip.hops[here, goal]
                ]
                here = int(min(closer, key=lambda n: (n not in region, chip.errors[here, n])))
                if here not in region:
                    region.append(here)
            inside = _hops(np.isfinite(chip.errors[np.ix_(region, region)]))
    return region


def _hops(joined: Array) -> Array:
    """Distances in one graph or a stack of them. Where there is no path, the number of nodes.

    scipy's csgraph takes one graph at a time, which is many times slower on a stack of patches.
    """
    size = joined.shape[-1]
    step = (joined | np.eye(size, dtype=bool)).astype(np.float32)
    reached, hops = np.broadcast_to(np.eye(size, dtype=bool), joined.shape), np.zeros(joined.shape)
    while True:
        hops += ~reached
        further = reached @ step > 0
        if (further == reached).all():
            return np.where(reached, hops, size)
        reached = further


def _most_constrained(weights: Array) -> Iterator[int]:
    """The qubits with gates: next is the one with most placed neighbours, then the busiest."""
    joined = weights > 0
    rank = joined.sum(axis=0) + weights.sum(axis=0) / (1 + weights.sum())
    rank[rank == 0] = -np.inf
    while rank[qubit := int(rank.argmax())] > 0:
        yield qubit
        rank += joined[qubit] * (len(rank) + 1)
        rank[qubit] = -np.inf


def _extended(chip: Chip, weights: Array, beam: int) -> tuple[list[int] | None, bool]:
    """The best embedding of qubits in this order, and whether the search left nothing out."""
    size, joined = len(chip.labels), weights > 0
    degrees = np.append((chip.neighbours < size).sum(axis=1), 0)
    apart, complete = _hops(joined), True
    apart[apart == len(weights)] = np.inf
    salt = np.random.default_rng(0).random(2 * size + 1)
    partial, costs = np.zeros((1, 0), int), np.zeros(1)
    for qubit in range(len(weights)):
        (earlier,) = joined[qubit, :qubit].nonzero()
        if len(earlier):
            options = chip.neighbours[partial[:, earlier[0]]]
        else:
            best = costs.argsort()[: max(8, 8 * beam // size)]
            complete &= len(best) == len(costs)
            partial, costs = partial[best], costs[best]
            options = np.broadcast_to(np.arange(size), (len(best), size))
        totals = (
            costs[:, None] + np.where(degrees < joined[qubit].sum(), np.inf, chip.readout)[options]
        )
        for other in earlier:
            totals += weights[qubit, other] * chip.errors[partial[:, other, None], options]
        rows, columns = np.isfinite(totals).nonzero()
        partial, places, costs = partial[rows], options[rows, columns, None], totals[rows, columns]
        # No place is taken twice, and none is further from another than their qubits are.
        hops = chip.hops.take(partial + places * (size + 1))
        fits = ((hops > 0) & (hops <= apart[qubit, :qubit])).all(axis=1)
        partial, costs = np.hstack([partial, places])[fits], costs[fits]
        if len(costs) > beam:
            # Embeddings on the same places, with the same loose ends, have the same future.
            ranked = costs.argsort()[: 2 * beam]
            loose = joined[: qubit + 1, qubit + 1 :].any(axis=1) * salt[size : size + qubit + 1]
            keys = (salt[partial[ranked]].sum(axis=1) + partial[ranked] @ loose).round(9)
            kept = ranked[np.sort(np.unique(keys, return_index=True)[1])[:beam]]
            partial, costs, complete = partial[kept], costs[kept], False
        if not len(costs):
            return None, complete
    return partial[costs.argmin()].tolist(), complete


def _as_chain(joined: Array) -> list[int]:
    """An order of the qubits with gates in which all pairs are adjacent; empty if there is none."""
    degrees = joined.sum(axis=0)
    if degrees.max() > 2:
        return []
    import networkx as nx

    graph, ends = nx.from_numpy_array(joined), np.flatnonzero(degrees == 1).tolist()
    chain = dict.fromkeys(qubit for end in ends for qubit in nx.dfs_preorder_nodes(graph, end))
    return list(chain) if len(chain) == np.count_nonzero(degrees) else []


@functools.lru_cache(maxsize=32)
def _long_line(chip: Chip, width: int) -> list[int] | None:
    """The cheapest paths tend to wall themselves in, so keep those with most qubits in reach."""
    size = len(chip.labels)
    graph = [[other for other in row if other < size] for row in chip.neighbours.tolist()]
    paths = [(float(chip.readout[qubit]), [qubit]) for qubit in range(size)]
    for _ in range(width - 1):
        longer = {
            (frozenset(path), end): (
                cost + chip.errors[path[-1], end] + chip.readout[end],
                [*path, end],
            )
            for cost, path in sorted(paths, reverse=True)
            for end in graph[path[-1]]
            if end not in path
        }
        paths = heapq.nsmallest(
            _CAUTIOUS_BEAM, longer.values(), key=lambda each: (-_room(each[1], graph), each[0])
        )
    return min(paths)[1] if paths else None


def _room(path: Sequence[int], graph: Sequence[Sequence[int]]) -> int:
    """The qubits that the path could still reach, but for dead ends."""
    used, reached = set(path), [path[-1]]
    seen, room = set(used), 0
    for qubit in reached:
        exits = 0
        for neighbour in graph[qubit]:
            if neighbour in used:
                continue
            exits += 1
            if neighbour not in seen:
                seen.add(neighbour)
                reached.append(neighbour)
        if exits > 1:
            room += 1
    return room


def first_places(table: NodeTable, regions: Regions, tries: int) -> tuple[Array, Array]:
    """Placements over the regions, in which no exchange brings the first gates any closer."""
    size, count = regions.size, len(regions.edges)
    first, second = table.rows[:2, : 8 * size]
    pull = np.zeros((size, size), REAL)
    # About two layers of gates can all be neighbours, so later ones soon count for little.
    weights = 1 / (1 + (np.arange(len(first)) / size) ** 4)
    np.add.at(pull, (first, second), np.where(first != second, weights, 0))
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
