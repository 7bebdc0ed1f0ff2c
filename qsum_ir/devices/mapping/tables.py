"""The device's graph and the circuit's DAG, as the arrays that the search for swaps reads."""

import functools
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from qsum_ir.devices.mapping.routes import SWAP_GATES, Node, stages
from qsum_ir.ir.gate_table import Array

REAL = np.float32
ROUNDING = 1e-4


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
        for via in range(size):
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
class Dag:
    """Nodes in layers, the earliest first."""

    order: Sequence[int]
    """The position of each in the list that it came from."""
    stages: Sequence[Sequence[tuple[int, int]]]
    table: Array
    """Rows of first qubits, second qubits, gates, and the gates that a swap saves by joining."""

    @functools.cached_property
    def is_wide(self) -> bool:
        """Whether so many gates run side by side that a beam would hold only their orders."""
        depths: dict[int, int] = {}
        for groups in self.stages:
            depth = 1 + max(depths.get(wire, 0) for wire, _ in groups)
            depths.update((wire, depth) for wire, _ in groups)
        return len(depths) > 40 and len(self.order) > 6 * max(depths.values())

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
        return np.unpackbits(packed, axis=1, count=len(window), bitorder="little").T.astype(REAL)
