"""A beam search for swaps, in which all routes of the beam advance together as NumPy arrays.

As in SABRE (Li, Ding and Xie, arXiv:1809.02573), a swap is judged by how it changes the distances
of the DAG's front layer and of the gates behind it. Here every route keeps its own front, gates
that commute run in any order, and a swap pays only for what it adds to a gate on the same pair.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from qsum_ir.devices.mapping.routes import SWAP_GATES, Node, Route, Step, dag_of_nodes
from qsum_ir.ir.dag import NO_NODE, Dag
from qsum_ir.ir.gate_table import Array

REAL = np.float32
ROUNDING = 1e-4

_DECAY = 0.88
"""A gate pulls its qubits together by this much less for each gate that it waits for."""
_AGE = 0.7
"""The newest gate in view pulls less than the oldest by e to this power, so none falls behind."""
_PULL = 1.4
"""The gates that a unit of distance is expected to cost."""
_OVERHEAD = 1.5
"""The gates that routing is expected to add to a node far ahead, besides its distance."""
_AHEAD = 20
"""The nodes in view, besides one for each qubit."""
_CLOSER = 0.4
"""The least by which a swap must shorten the distances of the front layer, in typical edges."""
_RELABEL = 0.01
"""The price of a swap that takes no gate. Above 0, so that no route goes in circles."""
_JITTER = 0.5
"""The gates by which a swap may be worse than the best and still be chosen, in a wide circuit."""
_ROUND = 50
"""The swaps after which the routes of a wide circuit are compared."""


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
        """From the weights of each graph's edges."""
        most = max(map(len, graphs))
        edges, weights = np.zeros((len(graphs), most, 2), int), np.ones((len(graphs), most), REAL)
        lengths = np.full((len(graphs), size, size), np.inf, REAL)
        edge_of = np.full(lengths.shape, most)
        for region, graph in enumerate(graphs):
            edges[region, : len(graph)] = ends = np.array(list(graph))
            weights[region, : len(graph)] = own = list(graph.values())
            for a, b in ends.T, ends.T[::-1]:
                lengths[region, a, b], edge_of[region, a, b] = own, np.arange(len(graph))
        weight_of = np.where(edge_of < most, lengths, 0)
        for via in range(size):  # Floyd-Warshall, on all the regions at once.
            np.minimum(lengths, lengths[:, :, via, None] + lengths[:, None, via], out=lengths)
        apart = (edge_of == most) & ~np.eye(size, dtype=bool)
        gaps = np.where(apart, lengths - 1, 0).astype(REAL)
        places, (a, b) = np.arange(size), edges.transpose(2, 0, 1)[..., None]
        moves = np.where(places == a, b, np.where(places == b, a, places))
        # A layout may lie on islands. No gate joins two, so their infinite gaps are never read.
        with np.errstate(invalid="ignore"):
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
class NodeTable:
    """The nodes of a DAG in layers, the earliest first, as the columns of an array."""

    dag: Dag
    order: Sequence[int]
    """The node in each column."""
    rows: Array
    """First qubits, second qubits, gates, and the gates that a swap saves by joining."""

    @staticmethod
    def of(nodes: Sequence[Node], *, backwards: bool = False) -> "NodeTable":
        dag = dag_of_nodes(nodes)
        layers = dag.group_layers(range(len(nodes))[:: -1 if backwards else 1])
        order = sorted(layers, key=layers.__getitem__)
        columns = [
            (*node.wires, node.gates, node.gates + SWAP_GATES - node.swapped)
            if node.is_pair
            else (0, 0, 0, 0)
            for node in map(nodes.__getitem__, order)
        ]
        return NodeTable(dag, order, np.array(columns).T)

    @functools.cached_property
    def is_wide(self) -> bool:
        """Whether so many gates run side by side that a beam would hold only their orders."""
        in_order = Dag(self.order, [self.dag.wires[node] for node in self.order])
        return len(in_order.chains) > 40 and len(self.order) > 6 * in_order.depth

    def ancestry(self, columns: Sequence[int]) -> Array:
        """1 at (i, j) if the node in `columns[j]` must wait for that in `columns[i]`."""
        count, size = len(columns), len(columns) // 8 + 1
        masks = self.dag.ancestors([self.order[column] for column in columns])
        packed = np.frombuffer(b"".join([m.to_bytes(size, "little") for m in masks]), np.uint8)
        bits = np.unpackbits(packed.reshape(count, size), axis=1, count=count, bitorder="little")
        return bits.T.astype(REAL)


class Found(NamedTuple):
    """The cheapest route of a search, and where the other routes of its beam stood by then."""

    cost: float
    region: int
    start: Array
    moves: Sequence[tuple[Sequence[int], int, int]]
    """Each time: the nodes that run, then the edge to swap and the node that joins that swap."""
    ends: tuple[Array, Array]


class _Lookahead:
    """The nodes that are in view. Columns of the beam's tables follow their order."""

    def __init__(self, table: NodeTable, nodes: Array, size: int) -> None:
        self.nodes = nodes
        self.waits = table.ancestry(nodes.tolist())
        self.blocks = self.waits + np.eye(len(nodes), dtype=REAL)
        self.first, self.second = table.rows[:2, nodes]
        self.gates, self.savings = table.rows[2:, nodes].astype(REAL)
        self.is_pair = (self.first != self.second).astype(REAL)
        self.marks = np.sin(nodes + 1.0)
        touches = (table.rows[:2, nodes, None] == np.arange(size)).any(axis=0)
        self.touches = touches * self.is_pair[:, None]
        # Gates that commute still take turns on a qubit, and should not all pull it at once.
        self.queues = np.maximum(self.waits, np.triu(self.touches @ self.touches.T > 0, 1))


class _Beam:
    """Partial routes, one to a row. Each has made as many swaps as the others."""

    def __init__(
        self, table: NodeTable, regions: Regions, starts: tuple[Array, Array], fresh: float | None
    ) -> None:
        self.table, self.regions, self.fresh = table, regions, fresh
        self.region, self.places = starts
        rows, size = self.places.shape
        self.ahead, self.taken = _AHEAD + size, 0
        self.urgency = (_DECAY ** np.arange(4 * self.ahead)).astype(REAL)
        ages = 0.4 - np.arange(2 * self.ahead) / self.ahead
        self.seniority = (_PULL * np.exp(_AGE * ages)).astype(REAL)
        self.rng = np.random.default_rng(0)
        self.salt = self.rng.random(size + 1)
        self.spent, self.left = np.zeros(rows, REAL), np.zeros(rows, REAL)
        self.stalled = np.zeros(rows, int)
        self.unused = None if fresh is None else np.ones((rows, size), bool)
        # A node is 1 in `todo` until it runs, and 1 in `loose` until a swap has joined it.
        self.todo = self.loose = self.joinable = np.zeros((rows, 0), REAL)
        self.window = _Lookahead(table, np.zeros(0, int), size)
        self.pulls: Array | None = None
        self.beyond = self.spent
        # For each row: the row that it came from, the edge swapped, and the node that joined.
        self.last = np.arange(rows), np.full(rows, NO_NODE), np.full(rows, NO_NODE)
        self.history: list[tuple[tuple[Array, Array, Array], Array, Array | None]] = []

    @property
    def sees_end(self) -> bool:
        return self.taken == len(self.table.order)

    def look_ahead(self) -> None:
        """Bring more nodes into view, if the foremost route is short of them."""
        if self.sees_end or (least := self.left.min()) >= 0.7 * self.ahead:
            return
        kept = (self.todo + self.joinable).any(axis=0)
        end = min(len(self.table.order), self.taken + self.ahead * 5 // 4 - int(least))
        nodes = np.concatenate([self.window.nodes[kept], np.arange(self.taken, end)])
        added = np.ones((len(self.region), end - self.taken), REAL)
        self.todo = np.hstack([self.todo[:, kept], added])
        self.loose = np.hstack([self.loose[:, kept], added])
        self.window, self.taken = _Lookahead(self.table, nodes, self.regions.size), end
        self.pulls = None

    def run_gates(self) -> None:
        """Run every node whose qubits are neighbours, unless it waits for one that cannot run."""
        regions, window, places, size = self.regions, self.window, self.places, self.regions.size
        firsts = (places + (self.region * size)[:, None]).take(window.first, 1)
        self.pairs = firsts * size + places.take(window.second, 1)
        self.gaps = regions.gaps.take(self.pairs)
        if self.pulls is not None and not self.pulls[:, 1][self.gaps == 0].any():
            self.history.append((self.last, window.nodes, None))
            self.stalled += 1
            return
        is_held = (self.todo * self.gaps) @ window.blocks > 0
        todo = np.where(is_held, self.todo, 0)
        ran, self.todo = self.todo - todo, todo
        self.spent = self.spent + (ran * (regions.weight_of.take(self.pairs) - 1)) @ window.gates
        self.history.append((self.last, window.nodes, ran > 0))
        self.stalled = np.where(ran @ window.is_pair == 0, self.stalled + 1, 0)
        self.left = todo.sum(axis=1)
        # A swap may join a node that has run, as long as none that awaits it has.
        self.joinable = np.where((1 - todo) @ window.waits.T == 0, self.loose - todo, 0)
        if self.unused is not None:
            unused = self.unused & (ran @ window.touches == 0)
            self.unused = unused if unused.any() else None
        self._weigh()

    def _weigh(self) -> None:
        """How hard each node pulls: in all, as one of the front layer, and as the oldest."""
        todo, window = self.todo, self.window
        behind, rank = todo @ window.waits, todo.cumsum(axis=1)
        self.pulls = np.empty((len(todo), 3, todo.shape[1]), REAL)
        pull = todo * self.urgency.take((todo @ window.queues).astype(int), mode="clip")
        self.pulls[:, 0] = pull * self.seniority.take(rank.astype(int), mode="clip")
        self.pulls[:, 1] = np.where(behind == 0, todo, 0)
        self.pulls[:, 2] = np.where(rank == 1, todo, 0)
        # As far as a node does not pull, it counts with the distance that such nodes have. A route
        # that has run a gate then gains by it, although others have come to the front.
        far = (slack := todo - pull) @ window.is_pair
        self.beyond = (_OVERHEAD + float(np.vdot(slack, self.gaps)) / (float(far.sum()) + 1)) * far

    def stand(self) -> None:
        rows = np.arange(len(self.region))
        self.last = rows, np.full_like(rows, NO_NODE), np.full_like(rows, NO_NODE)

    def swap(self, width: int, bound: float) -> bool:
        """Keep the `width` best routes of one more swap; False if none stays under `bound`."""
        costs, joiners = self._prices()
        scores, helps = self._outlook(joiners[:, :-1] >= 0)
        if bound < np.inf:
            helps &= (costs + self.spent[:, None] < bound) & (self.left > 0)[:, None]
        totals = np.where(helps, scores + costs, np.inf)
        if not helps.any():
            return False
        rows, edges = (self._apart if self.table.is_wide else self._best)(totals, width)
        self.region, self.places = self.region.take(rows), self._moved(rows, edges)
        self.spent = self.spent.take(rows) + costs[rows, edges]
        self.todo, self.loose = self.todo.take(rows, 0), self.loose.take(rows, 0)
        self.joinable, self.left = self.joinable.take(rows, 0), self.left.take(rows)
        self.stalled, self.beyond = self.stalled.take(rows), self.beyond.take(rows)
        self.pulls = None if self.pulls is None else self.pulls.take(rows, 0)
        self.unused = None if self.unused is None else self.unused.take(rows, 0)
        columns = joiners[rows, edges]
        (joined,) = (columns >= 0).nonzero()
        if len(joined):
            self.loose[joined, columns[joined]] = self.joinable[joined, columns[joined]] = 0
        self.last = rows, edges, np.where(columns >= 0, self.window.nodes.take(columns), NO_NODE)
        return True

    def _best(self, totals: Array, width: int) -> tuple[Array, Array]:
        """The routes and edges of the best swaps of all."""
        (options,) = (totals.ravel() < np.inf).nonzero()
        options = options.take(totals.take(options).argsort()[: 2 * width])
        rows, edges = np.divmod(options, totals.shape[1])
        # Swaps in another order lead to the same state, of which the cheapest is kept.
        marks = (self.todo @ self.window.marks + self.region * self.salt[0]).take(rows)
        keys = (self._moved(rows, edges) @ self.salt[1:] + marks).astype(REAL).tolist()
        distinct = dict(zip(keys[::-1], range(len(keys))[::-1], strict=True))
        picks = np.array(sorted(distinct.values())[:width])
        return rows.take(picks), edges.take(picks)

    def _apart(self, totals: Array, width: int) -> tuple[Array, Array]:
        """Each route's own best swap, give or take. Now and then the better half is doubled.

        On many qubits the best swaps of all are only the same ones in other orders.
        """
        edges = (totals + self.rng.random(totals.shape, REAL) * _JITTER).argmin(axis=1)
        least = totals[np.arange(len(edges)), edges]
        (rows,) = (least < np.inf).nonzero()
        if len(self.history) % _ROUND == 1:
            rows = np.resize(rows[least[rows].argsort()[: -(-width // 2)]], width)
        return rows, edges.take(rows)

    def _moved(self, rows: Array, edges: Array) -> Array:
        swaps = self.region.take(rows) * self.regions.edges.shape[1] + edges
        return np.asarray(
            self.regions.moves.take((swaps * self.regions.size)[:, None] + self.places[rows])
        )

    def _prices(self) -> tuple[Array, Array]:
        """By route and edge: what its swap costs, and the column of the node that would join it."""
        regions, count = self.regions, len(self.region)
        gates = np.full((count, regions.edges.shape[1] + 1), SWAP_GATES, REAL)
        joiners = np.full(gates.shape, NO_NODE)
        rows, columns = (self.joinable > 0).nonzero()
        edges = regions.edge_of.take(self.pairs[rows, columns])
        gates[rows, edges] = SWAP_GATES - self.window.savings.take(columns)
        joiners[rows, edges] = columns
        gates = gates[:, :-1]
        if self.unused is not None:
            every = np.arange(count)[:, None]
            by_place = np.empty(self.places.shape, int)
            by_place[every, self.places] = self.unused
            ends = regions.edges.take(self.region, 0) + (every * regions.size)[..., None]
            zeros = by_place.take(ends[..., 0]) + by_place.take(ends[..., 1])
            gates = np.where(zeros, np.array([0, self.fresh, _RELABEL], REAL).take(zeros), gates)
        return gates * regions.weights.take(self.region, 0), joiners

    def _outlook(self, joins: Array) -> tuple[Array, Array]:
        """By route and edge: the gates expected but for the swap's own, and whether it helps."""
        assert self.pulls is not None
        changes = self.pulls @ self.regions.changes.take(self.pairs, 0)
        now = self.spent + self.beyond + (self.pulls[:, 0] * self.gaps).sum(axis=1)
        # Only the front layer may ask for a full swap: others would soon be pushed back.
        helps = (changes[:, 1] < -_CLOSER) | (joins & (changes[:, 0] < -_CLOSER / 2))
        # A route that has long run nothing only works on its oldest gate, so every route ends.
        helps &= (self.stalled < self.regions.size)[:, None]
        return now[:, None] + changes[:, 0], helps | (changes[:, 2] < -ROUNDING)


def search(
    table: NodeTable,
    regions: Regions,
    starts: tuple[Array, Array],
    *,
    width: int,
    fresh: float | None,
) -> Found:
    """Route from any of the `starts`, which are regions, and rows of each qubit's place.

    Two qubits that have had no gate trade places for nothing, and a swap with one of them costs
    `fresh` gates; unless that is None.
    """
    beam = _Beam(table, regions, starts, fresh)
    cost, length, row, region, ends = np.inf, 0, 0, 0, starts
    while True:
        beam.look_ahead()
        beam.run_gates()
        if not beam.left.all():
            if not beam.sees_end:
                beam.stand()
                continue
            finished = np.where(beam.left, np.inf, beam.spent)
            if finished.min() < cost:
                cost, length, row = float(finished.min()), len(beam.history), int(finished.argmin())
                region, ends = int(beam.region[row]), (beam.region, beam.places)
        if not beam.swap(width, cost):
            break
    moves, swap = [], (NO_NODE, NO_NODE)
    for (parents, edges, joined), nodes, ran in reversed(beam.history[:length]):
        moves.append(([] if ran is None else nodes[ran[row]].tolist(), *swap))
        swap, row = (int(edges[row]), int(joined[row])), parents[row]
    return Found(cost, region, starts[1][row], moves[::-1], ends)


def route_of(found: Found, table: NodeTable, regions: Regions, *, relabel: bool) -> Route:
    """The steps of a search. A node that joins a swap waits for it."""
    start = found.start.tolist()
    place, occupant = list(start), np.argsort(start).tolist()
    unused = set(range(len(start)) if relabel else ())
    edges, (firsts, seconds) = regions.edges[found.region].tolist(), table.rows[:2].tolist()
    waiting = {node for _, _, node in found.moves}
    steps = []
    for nodes, edge, joined in found.moves:
        for node in nodes:
            a, b = firsts[node], seconds[node]
            if a == b:
                steps.append(Step(table.order[node]))
                continue
            unused -= {a, b}
            if node not in waiting:
                steps.append(Step(table.order[node], place[a], place[b]))
        if edge == NO_NODE:
            continue
        a, b = (occupant[end] for end in edges[edge])
        if a in unused and b in unused:
            start[a], start[b] = start[b], start[a]
        elif joined == NO_NODE:
            steps.append(Step(NO_NODE, place[a], place[b], True))
        else:
            steps.append(
                Step(table.order[joined], place[firsts[joined]], place[seconds[joined]], True)
            )
        place[a], place[b] = place[b], place[a]
        occupant[place[a]], occupant[place[b]] = a, b
    return Route(start, steps)
