"""Cutting a circuit into blocks on a few qubits each, which passes can then replace."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np

from qsum_ir.ir.arrays import evolve
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gates import AnyGate
from qsum_ir.ir.matrices import Array
from qsum_ir.ir.operation import Operation
from qsum_ir.passes.rules import Step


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


def blocks(operations: Iterable[Operation], size: int) -> Iterator[Block]:
    """A partition, in time order, into blocks on up to `size` qubits, and wider operations."""
    growing: dict[int, Block] = {}
    for operation in operations:
        qubits = operation.qubits
        block = growing.get(qubits[0])
        if block and (len(qubits) == 1 or all(growing.get(q) is block for q in qubits)):
            block.operations.append(operation)
            continue
        met = list(dict.fromkeys(growing[q] for q in qubits if q in growing))
        met.sort(key=lambda block: len(set(block.qubits).difference(qubits)))
        while met and len(set(qubits).union(*(block.qubits for block in met))) > size:
            yield (full := met.pop())
            for qubit in full.qubits:
                del growing[qubit]
        joined = sorted(set(qubits).union(*(block.qubits for block in met)))
        block = Block(joined, [*(op for block in met for op in block.operations), operation])
        if len(joined) > size:
            yield block
        else:
            growing.update(dict.fromkeys(joined, block))
    yield from dict.fromkeys(growing.values())


def rewrite_blocks(circuit: Circuit, size: int, rewrite: Callable[[Block], Step | None]) -> Circuit:
    """The circuit with each of its blocks replaced, in time order, by what `rewrite` offers."""
    operations: list[Operation] = []
    phases = []
    for block in blocks(circuit.operations, size):
        step = rewrite(block)
        operations += step.operations if step else block.operations
        phases += [step.phase] if step else []
    if not phases:
        return circuit
    phase = math.fsum([circuit.global_phase, *phases])
    return Circuit(circuit.num_qubits, operations, global_phase=phase)


def is_on_line(operations: Iterable[Operation]) -> bool:
    """Whether each operation acts on one qubit, or on two neighbours."""
    return all(max(op.qubits) - min(op.qubits) <= 1 for op in operations)


@functools.lru_cache(maxsize=1024)
def _embedded(gate: AnyGate, places: tuple[int, ...], closed: int, width: int) -> Array:
    """The matrix of a gate whose controls, open controls and targets are at these places."""
    first = len(places) - gate.num_qubits
    operation = Operation(
        gate, places[first:], controls=places[:closed], open_controls=places[closed:first]
    )
    return evolve(np.eye(1 << width), [operation])
