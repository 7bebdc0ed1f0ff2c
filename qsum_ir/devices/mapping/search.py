"""A beam search for swaps, in which all routes of the beam advance together as NumPy arrays.

As in SABRE (Li, Ding and Xie, arXiv:1809.02573), a swap is judged by how it changes the distances
of the DAG's front layer and of the gates behind it. Here every route keeps its own front, gates
that commute run in any order, and a swap pays only for what it adds to a gate on the same pair.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from qsum_ir.devices.mapping.routes import NO_NODE, SWAP_GATES, Node, Route, Step, stages
from qsum_ir.ir.gate_table import Array

_DECAY = 0.8
"""A gate pulls its qubits together by this much less for each gate that it waits for."""
_PULL = 1.8
"""The gates that a unit of distance is expected to cost."""
_OVERHEAD = 1.0
"""The gates that routing is expected to add to a node."""
_AHEAD = 24
"""The nodes in view, besides one for each qubit."""
_CLOSER = 0.4
"""The least by which a swap must shorten the distances of the front layer, in typical edges."""
_RELABEL = 0.01
_REAL = np.float32


@attrs.frozen(eq=False)
class Regions:
    """Graphs on the same number of places. Tables are by the index (region, place, place)."""

    size: int
    edges: Array
    """(region, edge, 2), padded with loops."""
    weights: Array
    """(region, edge): what a gate costs there, 1 being typical."""
    gaps: Array
    """What it costs to make two places neighbours, in swaps."""
    changes: Array
    """How each edge's swap changes the gap."""
    edge_of: Array
    """The edge between two places, or one past the last."""
    weight_of: Array
    moves: Array
    """(region and edge, place): where the swap takes each place."""

    @staticmethod
    def of(size: int, graphs: Sequence[Mapping[tuple[int, int], float]]) -> "Regions":
        """From the weights of each connected graph's edges."""
        most = max(map(len, graphs))
        edges, weights = np.zeros((len(graphs), most, 2), int), np.ones((len(graphs), most), _REAL)
        lengths = np.full((len(graphs), size, size), np.inf, _REAL)
        edge_of = np.full(lengths.shape, most)
        for region, graph in enumerate(graphs):
            edges[region, : len(graph)] = ends = np.array(list(graph))
            weights[region, : len(graph)] = own = list(graph.values())
            for a, b in ends.T, ends.T[::-1]:
                lengths[region, a, b], edge_of[region, a, b] = own, np.arange(len(graph))
        weight_of = np.where(edge_of < most, lengths, 0)
        for via in range(size):
            np.minimum(lengths, lengths[:, :, via, None] + lengths[:, None, via], out=lengths)
        apart = (edge_of == most) & ~np.eye(size, dtype=bool)
        gaps = np.where(apart, lengths - 1, 0).astype(_REAL)
        places, (a, b) = np.arange(size), edges.transpose(2, 0, 1)[..., None]
        moves = np.where(places == a, b, np.where(places == b, a, places))
        changes = np.stack(
            [
                gap[move.T[:, None], move.T] - gap[..., None]
                for gap, move in zip(gaps, moves, strict=True)
            ]
        )
        return Regions(
            size,
            edges,
            weights,
            gaps.ravel(),
            changes.reshape(-1, most),
            edge_of.ravel(),
            weight_of.ravel(),
            moves.reshape(-1, size),
        )


@attrs.frozen(eq=False)
class Dag:
    """Nodes in layers, the earliest first."""

    order: Sequence[int]
    """The position of each in the list that it came from."""
    stages: Sequence[Sequence[tuple[int, int]]]
    table: Array
    """Rows of first qubits, second qubits, gates, and the gates that a swap saves by joining."""

    @staticmethod
    def of(nodes: Sequence[Node], *, backwards: bool = False) -> "Dag":
        groups = stages(nodes)
        listed = range(len(nodes))[:: -1 if backwards else 1]
        # By wire: its group, the layer from which that group may run, and the layer after it.
        fronts: dict[int, tuple[int, int, int]] = {}
        layers = [0] * len(nodes)
        for index in listed:
            layer = 0
            for wire, stage in groups[index]:
                group, opens, closes = fronts.get(wire, (-1, 0, 0))
                fronts[wire] = stage, (opens := opens if group == stage else closes), closes
                layer = max(layer, opens)
            layers[index] = layer
            for wire, stage in groups[index]:
                fronts[wire] = stage, fronts[wire][1], max(fronts[wire][2], layer + 1)
        order = sorted(listed, key=layers.__getitem__)
        rows = [
            (*node.wires, node.gates, node.gates + SWAP_GATES - node.swapped)
            if node.is_pair
            else (0, 0, 0, 0)
            for node in map(nodes.__getitem__, order)
        ]
        return Dag(order, [groups[index] for index in order], np.array(rows).T)

    def ancestry(self, window: Sequence[int]) -> Array:
        """1 at (i, j) if node `window[j]` must wait for node `window[i]`."""
        # By wire: its group, and as bits all that precedes that group, and all up to its end.
        fronts: dict[int, list[int]] = {}
        rows, size = [], len(window) // 8 + 1
        for column, node in enumerate(window):
            before, met = 0, []
            for wire, stage in self.stages[node]:
                if (front := fronts.get(wire)) is None:
                    front = fronts[wire] = [stage, 0, 0]
                elif front[0] != stage:
                    front[:2] = stage, front[2]
                before |= front[1]
                met.append(front)
            for front in met:
                front[2] |= before | 1 << column
            rows.append(before.to_bytes(size, "little"))
        packed = np.frombuffer(b"".join(rows), np.uint8).reshape(len(window), size)
        return np.unpackbits(packed, axis=1, count=len(window), bitorder="little").T.astype(_REAL)


class Found(NamedTuple):
    """The cheapest route of a search, and where the other routes of its beam stood by then."""

    cost: float
    region: int
    start: Array
    moves: Sequence[tuple[Sequence[int], int, int]]
    """Each time: the nodes that run, then the edge to swap and the node that joins that swap."""
    regions: Array
    ends: Array


def search(
    dag: Dag,
    regions: Regions,
    starts: tuple[Array, Array],
    *,
    beam: int,
    fresh: float | None,
) -> Found:
    """Route from any of the `starts`, which are regions, and rows of each qubit's place.

    Two qubits that have had no gate trade places for nothing, and a swap with one of them costs
    `fresh` gates; unless that is None.
    """
    size, count = regions.size, len(dag.order)
    region, places = starts
    edges = regions.edges.shape[1]
    ahead = _AHEAD + size
    urgency = (_DECAY ** np.arange(4 * ahead)).astype(_REAL)
    salt = np.random.default_rng(0).random(size + 1)
    spent, stalled = np.zeros(len(region), _REAL), np.zeros(len(region), int)
    unused = None if fresh is None else np.ones(places.shape, bool)
    # A node is 1 in `todo` until it runs, and 1 in `loose` until a swap has joined it.
    todo = loose = np.zeros((len(region), 0), _REAL)
    window, taken, joinable = np.zeros(0, int), 0, todo
    history: list[tuple[Array, Array, Array, Array, Array]] = []
    parents = chosen = joined = np.full(len(region), NO_NODE)
    best: tuple[float, int, int, int, Array, Array] | None = None
    left = np.zeros(1)
    while True:
        if taken < count and (least := left.min()) < ahead * 0.7:
            kept = (todo + joinable).any(axis=0)
            more = min(count - taken, ahead - int(least) + ahead // 4)
            window = np.concatenate([window[kept], np.arange(taken, taken + more)])
            taken += more
            added = np.ones((len(region), more), _REAL)
            todo, loose = np.hstack([todo[:, kept], added]), np.hstack([loose[:, kept], added])
            waits = dag.ancestry(window.tolist())
            blocks = waits + np.eye(len(window), dtype=_REAL)
            first, second = dag.table[:2, window]
            gates, savings = dag.table[2:, window].astype(_REAL)
            is_pair = (first != second).astype(_REAL)
            marks = np.sin(window + 1.0)
            touches = (first[:, None] == np.arange(size)) | (second[:, None] == np.arange(size))
            touches = touches * is_pair[:, None]
        rows = np.arange(len(region))
        pairs = (places + (region * size)[:, None]).take(first, 1) * size + places.take(second, 1)
        gaps = regions.gaps.take(pairs)
        waiting = todo * ((todo * gaps) @ blocks > 0)
        ran, todo = todo - waiting, waiting
        spent = spent + (ran * (regions.weight_of.take(pairs) - 1)) @ gates
        history.append((parents, chosen, joined, window, ran > 0))
        stalled = (stalled + 1) * (ran @ is_pair == 0)
        left = todo.sum(axis=1)
        joinable = (loose - todo) * ((1 - todo) @ waits.T == 0)
        if unused is not None:
            unused = unused & (ran @ touches == 0)
            unused = unused if unused.any() else None
        if not left.all():
            if taken < count:  # A route has run out of nodes: nothing moves until there are more.
                parents, chosen, joined = (
                    rows,
                    np.full_like(rows, NO_NODE),
                    np.full_like(rows, NO_NODE),
                )
                continue
            row = int(np.where(left, np.inf, spent).argmin())
            if best is None or spent[row] < best[0]:
                ranked = np.argsort(spent + 2 * _OVERHEAD * left)
                best = (
                    float(spent[row]),
                    len(history),
                    row,
                    region[row],
                    region[ranked],
                    places[ranked],
                )

        pulls = np.zeros((len(region), 3, len(window)), _REAL)
        behind = todo @ waits
        pulls[:, 0] = pull = todo * urgency.take(behind.astype(int), mode="clip")
        pulls[:, 1] = todo * (behind == 0)
        pulls[rows, 2, todo.argmax(axis=1)] = 1
        far = (todo - pull) * is_pair
        overhead = _OVERHEAD + float(np.vdot(far, gaps)) / (float(far.sum()) + 1)
        outlook = spent + _PULL * (pull * gaps).sum(axis=1) + overhead * far.sum(axis=1)
        change, of_front, of_oldest = (pulls @ regions.changes.take(pairs, 0)).transpose(1, 0, 2)
        saved = np.zeros((len(region), edges + 1), _REAL)
        joiner = np.full(saved.shape, NO_NODE)
        at, column = np.nonzero(joinable)
        edge = regions.edge_of.take(pairs[at, column])
        saved[at, edge], joiner[at, edge] = savings.take(column), column
        costs = SWAP_GATES - saved[:, :-1]
        if unused is not None:
            by_place = np.empty(places.shape, int)
            by_place[rows[:, None], places] = unused
            ends = by_place[rows[:, None, None], regions.edges.take(region, 0)].sum(axis=2)
            costs = np.where(ends, np.where(ends == 2, _RELABEL, fresh), costs)
        costs *= regions.weights.take(region, 0)
        # A route that has long run nothing only works on its oldest gate, so every route ends.
        helps = (of_oldest < -1e-4) | ((of_front < -_CLOSER) & (stalled < size)[:, None])
        if best is not None:
            helps &= (costs + spent[:, None] < best[0]) & (left > 0)[:, None]
        (options,) = helps.ravel().nonzero()
        if not len(options):
            break
        scores = (outlook[:, None] + costs + _PULL * change).take(options)
        options = options.take(scores.argsort()[: 2 * beam])
        parents, chosen = np.divmod(options, edges)
        region = region.take(parents)
        places = regions.moves[(region * edges + chosen)[:, None], places.take(parents, 0)]
        # Swaps in another order lead to the same state, of which the cheapest is kept.
        keys = (places @ salt[1:] + region * salt[0] + (todo @ marks).take(parents)).round(9)
        distinct = dict(zip(keys.tolist()[::-1], range(len(keys))[::-1], strict=True))
        picks = np.array(sorted(distinct.values())[:beam])
        parents, chosen, region, places = (
            parents[picks],
            chosen[picks],
            region[picks],
            places[picks],
        )
        spent = spent.take(parents) + costs[parents, chosen]
        todo, loose, joinable = (
            todo.take(parents, 0),
            loose.take(parents, 0),
            joinable.take(parents, 0),
        )
        stalled, left = stalled.take(parents), left.take(parents)
        unused = None if unused is None else unused.take(parents, 0)
        columns = joiner[parents, chosen]
        (at,) = (columns >= 0).nonzero()
        loose[at, columns[at]] = 0
        joined = np.where(columns >= 0, window.take(columns), NO_NODE)
    assert best is not None
    cost, length, row, which, last_regions, last_places = best
    moves = []
    swap = NO_NODE, NO_NODE
    for parents, chosen, joined, window, ran in reversed(history[:length]):
        moves.append((window[ran[row]].tolist(), *swap))
        swap, start, row = (int(chosen[row]), int(joined[row])), row, parents[row]
    return Found(cost, int(which), starts[1][start], moves[::-1], last_regions, last_places)


def route_of(found: Found, dag: Dag, regions: Regions, *, relabel: bool) -> Route:
    """The steps of a search. A node that joins a swap waits for it."""
    start = found.start.tolist()
    place, occupant = list(start), np.argsort(start).tolist()
    unused = set(range(len(start)) if relabel else ())
    edges, (firsts, seconds) = regions.edges[found.region].tolist(), dag.table[:2].tolist()
    waiting = {node for _, _, node in found.moves}
    steps = []
    for nodes, edge, joined in found.moves:
        for node in nodes:
            a, b = firsts[node], seconds[node]
            if a == b:
                steps.append(Step(dag.order[node]))
                continue
            unused -= {a, b}
            if node not in waiting:
                steps.append(Step(dag.order[node], place[a], place[b]))
        if edge == NO_NODE:
            continue
        a, b = (occupant[end] for end in edges[edge])
        if a in unused and b in unused:
            start[a], start[b] = start[b], start[a]
        elif joined == NO_NODE:
            steps.append(Step(NO_NODE, place[a], place[b], True))
        else:
            steps.append(
                Step(dag.order[joined], place[firsts[joined]], place[seconds[joined]], True)
            )
        place[a], place[b] = place[b], place[a]
        occupant[place[a]], occupant[place[b]] = a, b
    return Route(start, steps)


def first_places(dag: Dag, regions: Regions, tries: int) -> tuple[Array, Array]:
    """In each region, placements in which no exchange brings the first gates closer together."""
    size, count = regions.size, len(regions.edges)
    first, second = dag.table[:2, : 8 * size]
    pull = np.zeros((size, size), _REAL)
    np.add.at(
        pull, (first, second), _DECAY ** (np.arange(len(first)) * 4 / size) * (first != second)
    )
    pull += pull.T
    region, rng = np.arange(count * tries) % count, np.random.default_rng(0)
    places = rng.random((len(region), size)).argsort(axis=1)
    places[:count] = np.arange(size)
    gaps, rows = regions.gaps.reshape(count, size, size), np.arange(len(region))
    for _ in range(2 * size):
        apart = gaps[region[:, None, None], places[:, :, None], places[:, None]]
        there = pull @ apart
        here = there.diagonal(axis1=1, axis2=2)[..., None]
        change = there - here + pull * apart
        change = (change + change.transpose(0, 2, 1)).reshape(len(region), -1)
        if change.min() > -1e-4:
            break
        a, b = np.divmod(change.argmin(axis=1), size)
        places[rows, a], places[rows, b] = places[rows, b], places[rows, a]
    return region, places
