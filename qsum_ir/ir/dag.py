"""Which operations must wait for which: the one index that passes, schedulers and the router ask.

The tuple of operations stays the truth, since a networkx graph takes longer to build than most
passes take to run. `Dag.to_networkx` makes that graph for those who want it.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import attrs

Graph: TypeAlias = Any  # A networkx.DiGraph; networkx ships no types.
Runs: TypeAlias = Mapping[int, Sequence[int]]
"""For some wires, consecutive nodes that are on that wire alone."""

NO_NODE = -1


class Subcircuit:
    """Operations that can run one straight after another. Qubit j of its matrix is `qubits[j]`."""

    __slots__ = ("operations", "qubits")

    def __init__(self, qubits: list[int], operations: list[Any]) -> None:
        self.qubits, self.operations = qubits, operations


@attrs.frozen(eq=False)
class Dag:
    """Node i is `items[i]`, and follows the earlier nodes on its `wires[i]`.

    A wire is a qubit, or a classical bit b as the negative number ~b. Each view is worked out when
    it is first asked for.
    """

    items: Sequence[Any]
    wires: Sequence[Sequence[int]]
    commutes: Sequence[Collection[int]] | None = None
    """For each node, the wires on which it is in the same commuting group as the node before.

    Only `groups`, `group_layers` and `ancestors` let the nodes of a group change places.
    """

    @staticmethod
    def of(items: Sequence[Any]) -> "Dag":
        """Of anything that has `qubits`. A circuit or a program keeps its own: see `dag_of`."""
        return Dag(items, [item.qubits for item in items])

    @functools.cached_property
    def chains(self) -> Mapping[int, Sequence[int]]:
        """The nodes on each wire, in order."""
        chains = defaultdict(list)
        for node, wires in enumerate(self.wires):
            for wire in wires:
                chains[wire].append(node)
        return dict(chains)

    @functools.cached_property
    def predecessors(self) -> Sequence[Mapping[int, int]]:
        """For each node, the node just before it on each of its wires, or `NO_NODE`."""
        latest: dict[int, int] = {}
        found = []
        for node, wires in enumerate(self.wires):
            found.append({wire: latest.get(wire, NO_NODE) for wire in wires})
            for wire in wires:
                latest[wire] = node
        return found

    def edges(self) -> Mapping[tuple[int, int], Sequence[int]]:
        """From each node to the next on each of its wires, with the wires that the two share."""
        edges = defaultdict(list)
        for node, predecessors in enumerate(self.predecessors):
            for wire, earlier in predecessors.items():
                if earlier != NO_NODE:
                    edges[earlier, node].append(wire)
        return edges

    def starts(self, durations: Iterable[Any]) -> Iterator[Any]:
        """The earliest time at which each node can start: the longest path to it."""
        free_from: dict[int, float] = {}
        for wires, duration in zip(self.wires, durations, strict=False):
            start = max([free_from.get(wire, 0) for wire in wires], default=0)
            for wire in wires:
                free_from[wire] = start + duration
            yield start

    def layers(self) -> Iterator[int]:
        """The earliest layer of each node, from 0."""
        return self.starts(itertools.repeat(1))

    @functools.cached_property
    def depth(self) -> int:
        return max(self.layers(), default=-1) + 1

    def runs(self, walls: Container[int] = ()) -> tuple[Mapping[int, Runs], Runs]:
        """The runs that lead up to each node on several wires, and those that end the wires.

        A node among the `walls` ends a run as well, even if it is on one wire.
        """
        leads: dict[int, dict[int, list[int]]] = {}
        growing = defaultdict(list)
        for node, wires in enumerate(self.wires):
            if len(wires) == 1 and node not in walls:
                growing[wires[0]].append(node)
                continue
            leads[node] = ended = {}
            for wire in wires:
                if wire in growing:
                    ended[wire] = growing.pop(wire)
        return leads, dict(growing)

    def stages(self, are_walls: Iterable[bool]) -> list[list[Any]]:
        """The items in stages without walls and of walls in turn, each as early as it can be."""
        found: list[list[Any]] = []
        reached: defaultdict[int, int] = defaultdict(int)
        for item, wires, is_wall in zip(self.items, self.wires, are_walls, strict=True):
            stage = 0
            for wire in wires:
                if reached[wire] > stage:
                    stage = reached[wire]
            holds_walls = stage % 2 == 1
            if holds_walls != is_wall:
                stage += 1
            while len(found) <= stage:
                found.append([])
            found[stage].append(item)
            for wire in wires:
                reached[wire] = stage
        return found

    def blocks(self, size: int) -> Iterator[Subcircuit]:
        """A partition of the items, in time order, into blocks on up to `size` wires.

        A node joins the blocks of its predecessors while they fit. A wider one stands alone.
        """
        growing: dict[int, Subcircuit] = {}
        for item, wires in zip(self.items, self.wires, strict=True):
            if len(wires) == 1:
                if own := growing.get(wires[0]):
                    own.operations.append(item)
                else:
                    growing[wires[0]] = Subcircuit([wires[0]], [item])
                continue
            reach, joined = sorted(wires), None
            for other in _narrowest_first(growing, wires):
                if not other:
                    continue
                if len(wider := {*reach, *other.qubits}) > size:
                    for wire in other.qubits:
                        del growing[wire]
                    yield other
                    continue
                reach = sorted(wider) if len(wider) > len(reach) else reach
                if joined:
                    joined.operations += other.operations
                joined = joined or other
            joined = joined or Subcircuit(reach, [])
            joined.qubits = reach
            joined.operations.append(item)
            if len(reach) > size:
                yield joined
            else:
                for wire in reach:
                    growing[wire] = joined
        yield from dict.fromkeys(growing.values())

    @functools.cached_property
    def groups(self) -> Sequence[Sequence[tuple[int, int]]]:
        """For each node, its wires, each with the number of its commuting group on that wire."""
        current: defaultdict[int, int] = defaultdict(lambda: -1)
        found = []
        for node, wires in enumerate(self.wires):
            for wire in wires:
                if self.commutes is None or wire not in self.commutes[node]:
                    current[wire] += 1
            found.append([(wire, current[wire]) for wire in wires])
        return found

    def group_layers(self, order: Iterable[int]) -> dict[int, int]:
        """The layer of each node, if it waits only for earlier groups. `order` may be backwards."""
        # By wire: its group, the layer from which that group may run, and the layer after it.
        fronts: dict[int, tuple[int, int, int]] = {}
        layers = {}
        for node in order:
            layer = 0
            for wire, group in self.groups[node]:
                current, opens, closes = fronts.get(wire, (-1, 0, 0))
                if group != current:
                    opens = closes
                fronts[wire] = group, opens, closes
                layer = max(layer, opens)
            layers[node] = layer
            for wire in self.wires[node]:
                group, opens, closes = fronts[wire]
                fronts[wire] = group, opens, max(closes, layer + 1)
        return layers

    def ancestors(self, nodes: Iterable[int]) -> Iterator[int]:
        """For each of these nodes in running order, a mask of those among them that it awaits."""
        # By wire: its group, and as masks all that precedes that group, and all up to its end.
        fronts: dict[int, list[int]] = {}
        groups = self.groups
        for bit, node in enumerate(nodes):
            before, met = 0, []
            for wire, group in groups[node]:
                if (front := fronts.get(wire)) is None:
                    front = fronts[wire] = [group, 0, 0]
                elif front[0] != group:
                    front[:2] = group, front[2]
                before |= front[1]
                met.append(front)
            for front in met:
                front[2] |= before | 1 << bit
            yield before

    def to_networkx(self, *, with_bits: bool) -> Graph:
        """A frozen graph. A node has its "operation", and an edge its "qubits" and "bits"."""
        import networkx as nx  # Slow to import, and a plain sum never needs it.

        graph = nx.DiGraph()
        graph.add_nodes_from((node, {"operation": item}) for node, item in enumerate(self.items))
        for edge, wires in self.edges().items():
            shared = {"qubits": tuple(wire for wire in wires if wire >= 0)}
            if with_bits:
                shared["bits"] = tuple(~wire for wire in wires if wire < 0)
            graph.add_edge(*edge, **shared)
        return nx.freeze(graph)


def dag_of(source: Any) -> Dag:
    """The index of a `Circuit` or a `Program`, which each builds once."""
    index: Dag = source._index
    return index


def _narrowest_first(
    growing: Mapping[int, Subcircuit], wires: Sequence[int]
) -> Sequence[Subcircuit | None]:
    """The blocks that a node meets, in the order of the wires that they would add to it."""
    if len(wires) == 2:  # Nearly always, and the general way is three times as slow.
        first, second = growing.get(wires[0]), growing.get(wires[1])
        if first is second:
            return (first,)
        if first and second and len(second.qubits) < len(first.qubits):
            return second, first
        return first, second
    met = dict.fromkeys(map(growing.get, wires))
    return sorted(met, key=lambda other: len({*wires, *other.qubits}) if other else 0)
