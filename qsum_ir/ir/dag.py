"""Which operations must wait for which."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

from qsum_ir.ir.operation import Operation

Dag: TypeAlias = Any  # A networkx.DiGraph; networkx ships no types.


def dependencies(operations: Sequence[Operation]) -> Dag:
    """A frozen graph with an edge from each operation to the next one on each of its qubits."""
    import networkx as nx  # Slow to import, and a plain sum never needs it.

    wires: dict[tuple[int, int], tuple[int, ...]] = {}
    latest: dict[int, int] = {}
    for node, operation in enumerate(operations):
        for qubit in operation.qubits:
            if qubit in latest:
                edge = latest[qubit], node
                wires[edge] = (*wires.get(edge, ()), qubit)
            latest[qubit] = node
    graph = nx.DiGraph()
    graph.add_nodes_from((node, {"operation": op}) for node, op in enumerate(operations))
    graph.add_edges_from((*edge, {"qubits": qubits}) for edge, qubits in wires.items())
    return nx.freeze(graph)


def layers(footprints: Iterable[Sequence[int]]) -> Iterator[int]:
    """The earliest layer, from 0, of each of a run of operations that occupy these qubits."""
    free_from: dict[int, int] = {}
    for qubits in footprints:
        layer = max(free_from.get(qubit, 0) for qubit in qubits)
        free_from.update(dict.fromkeys(qubits, layer + 1))
        yield layer


def depth(operations: Iterable[Operation]) -> int:
    return max(layers(operation.qubits for operation in operations), default=-1) + 1
