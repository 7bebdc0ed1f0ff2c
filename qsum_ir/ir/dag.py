"""Which operations must wait for which."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

from qsum_ir.ir.operation import Operation

Dag: TypeAlias = Any  # A networkx.DiGraph; networkx ships no types.


def dependencies(
    instructions: Sequence[Any], bits_of: Callable[[Any], Sequence[int]] | None = None
) -> Dag:
    """A frozen graph with an edge from each instruction to the next one on each of its wires."""
    import networkx as nx  # Slow to import, and a plain sum never needs it.

    graph = nx.DiGraph()
    graph.add_nodes_from((node, {"operation": item}) for node, item in enumerate(instructions))
    on_qubits = _edges(item.qubits for item in instructions)
    if bits_of is None:
        graph.add_edges_from((*edge, {"qubits": qubits}) for edge, qubits in on_qubits.items())
    else:
        on_bits = _edges(map(bits_of, instructions))
        graph.add_edges_from(
            (*edge, {"qubits": on_qubits.get(edge, ()), "bits": on_bits.get(edge, ())})
            for edge in on_qubits | on_bits
        )
    return nx.freeze(graph)


def _edges(footprints: Iterable[Sequence[int]]) -> dict[tuple[int, int], tuple[int, ...]]:
    edges: dict[tuple[int, int], tuple[int, ...]] = {}
    latest: dict[int, int] = {}
    for node, wires in enumerate(footprints):
        for wire in wires:
            if wire in latest:
                edge = latest[wire], node
                edges[edge] = (*edges.get(edge, ()), wire)
            latest[wire] = node
    return edges


def layers(footprints: Iterable[Sequence[int]]) -> Iterator[int]:
    """The earliest layer, from 0, of each of a run of operations that occupy these qubits."""
    free_from: dict[int, int] = {}
    for qubits in footprints:
        layer = max(free_from.get(qubit, 0) for qubit in qubits)
        free_from.update(dict.fromkeys(qubits, layer + 1))
        yield layer


def depth(operations: Iterable[Operation]) -> int:
    return max(layers(operation.qubits for operation in operations), default=-1) + 1
