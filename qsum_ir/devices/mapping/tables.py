"""The device's graph and the circuit's DAG, as the arrays that the search for swaps reads."""

import functools
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from qsum_ir.devices.mapping.routes import SWAP_GATES, Node, dag_of_nodes
from qsum_ir.ir.dag import Dag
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
