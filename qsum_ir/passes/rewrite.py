"""Cutting a circuit into blocks on a few qubits each, which passes can then replace."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from qsum_ir.ir.apply import evolve
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import AnyGate
from qsum_ir.ir.operation import Operation
from qsum_ir.passes.decompositions import Step


@attrs.frozen(eq=False)
class Block:
    """Operations that can run one straight after another. Qubit j of its matrix is `qubits[j]`."""

    qubits: list[int]
    operations: list[Operation]

    def to_matrix(self) -> Array:
        position = self.qubits.index
        matrix = np.eye(1 << len(self.qubits))
        for op in self.operations:
            places = tuple(map(position, op.qubits))
            matrix = _embedded(op.gate, places, len(op.controls), len(self.qubits)) @ matrix
        return matrix


def blocks(circuit: Circuit, size: int) -> Iterator[Block]:
    """A partition of the DAG, in time order, into blocks on up to `size` qubits.

    A node joins the blocks of its predecessors while they fit. A wider operation stands alone.
    """
    operations, predecessors = circuit.operations, circuit.dag.predecessors
    growing: dict[int, _Group] = {}
    for node, operation in enumerate(operations):
        qubits = set(operation.qubits)
        met: list[_Group] = []
        for earlier in predecessors(node):
            if earlier in growing and growing[earlier] not in met:
                met.append(growing[earlier])
        if len(met) == 1 and qubits <= met[0].qubits:
            met[0].nodes.append(node)
            growing[node] = met[0]
            continue
        met.sort(key=lambda group: len(group.qubits - qubits))
        reach = qubits.union(*[group.qubits for group in met])
        while met and len(reach) > size:
            full = met.pop()
            reach -= full.qubits - qubits  # Growing blocks share no qubit.
            yield full.to_block(operations)
            for member in full.nodes:
                del growing[member]
        nodes = [member for group in met for member in group.nodes] + [node]
        joined = _Group(reach, nodes)
        if len(reach) > size:
            yield joined.to_block(operations)
        else:
            growing.update(dict.fromkeys(nodes, joined))
    yield from (group.to_block(operations) for group in dict.fromkeys(growing.values()))


@attrs.frozen(eq=False)
class _Group:
    """A block that may still grow."""

    qubits: set[int]
    nodes: list[int]

    def to_block(self, operations: Sequence[Operation]) -> Block:
        return Block(sorted(self.qubits), [operations[node] for node in self.nodes])


def rewrite_blocks(circuit: Circuit, size: int, rewrite: Callable[[Block], Step | None]) -> Circuit:
    """The circuit with each of its blocks replaced, in time order, by what `rewrite` offers."""
    operations: list[Operation] = []
    phases = []
    for block in blocks(circuit, size):
        step = rewrite(block)
        operations += step.operations if step else block.operations
        phases += [step.phase] if step else []
    if not phases:
        return circuit
    phase = math.fsum([circuit.global_phase, *phases])
    return Circuit(circuit.num_qubits, operations, global_phase=phase)


@functools.lru_cache(maxsize=1024)
def _embedded(gate: AnyGate, places: tuple[int, ...], closed: int, width: int) -> Array:
    """The matrix of a gate whose controls, open controls and targets are at these places."""
    first = len(places) - gate.num_qubits
    operation = Operation(
        gate, places[first:], controls=places[:closed], open_controls=places[closed:first]
    )
    return evolve(np.eye(1 << width), [operation])
