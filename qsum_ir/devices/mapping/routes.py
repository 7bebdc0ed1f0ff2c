"""What is routed, a DAG of nodes, and the result: a start, and steps that bring pairs together."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs

from qsum_ir.ir.dag import NO_NODE, Dag

SWAP_GATES = 3


class Node(NamedTuple):
    """A gate on two qubits that must be neighbours, or an event that only keeps its order.

    Nodes are listed in time order. Each follows the earlier ones on its wires, unless they commute.
    """

    wires: tuple[int, ...]
    """Qubits, and then classical bits as negative numbers."""
    gates: int = 1
    """The native two-qubit gates that it takes."""
    swapped: int = 2
    """What it takes together with a swap of its qubits."""
    commutes: tuple[int, ...] = ()
    """The wires on which it belongs to the same group of commuting nodes as the last one did."""
    is_pair: bool = True


class Step(NamedTuple):
    """A node, a swap, or both at once. `a` and `b` are the places of a pair, in any order."""

    node: int
    a: int = -1
    b: int = -1
    swaps: bool = False


@attrs.frozen
class Route:
    """Played backwards from its end, a route serves the inverse circuit."""

    start: Sequence[int]
    """The place of each of the circuit's qubits."""
    steps: Sequence[Step]

    @property
    def end(self) -> tuple[int, ...]:
        occupant = {place: qubit for qubit, place in enumerate(self.start)}
        for _, a, b, swaps in self.steps:
            if swaps:
                occupant[a], occupant[b] = occupant[b], occupant[a]
        return tuple(sorted(occupant, key=occupant.__getitem__))

    def on(self, places: Sequence[int] | dict[int, int]) -> "Route":
        """The same route with each place p moved to `places[p]`."""
        steps = [
            step if step.a < 0 else Step(step.node, places[step.a], places[step.b], step.swaps)
            for step in self.steps
        ]
        return Route([places[place] for place in self.start], steps)


def direct(nodes: Sequence[Node], places: Sequence[int]) -> Route:
    """The route with no swap."""
    steps = [
        Step(index, places[node.wires[0]], places[node.wires[1]]) if node.is_pair else Step(index)
        for index, node in enumerate(nodes)
    ]
    return Route(places, steps)


def loads(route: Route, nodes: Sequence[Node]) -> dict[tuple[int, int], int]:
    """The native gates on each edge that the route uses."""
    found: dict[tuple[int, int], int] = {}
    for node, a, b, swaps in route.steps:
        if a >= 0:
            edge = (a, b) if a < b else (b, a)
            gates = SWAP_GATES if node == NO_NODE else _gates(nodes[node], swaps)
            found[edge] = found.get(edge, 0) + gates
    return found


def dag_of_nodes(nodes: Sequence[Node]) -> Dag:
    return Dag(nodes, [node.wires for node in nodes], [node.commutes for node in nodes])


def _gates(node: Node, swaps: bool) -> int:
    return node.swapped if swaps else node.gates
