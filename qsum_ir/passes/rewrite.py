"""What the optimising passes share: what commutes, what a rewrite costs, and replacing a part."""

import functools
import itertools
import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import DEFINITIONS, Array
from qsum_ir.ir.gates import AnyGate, Gate, MatrixGate, MultiplexedRotation, Multiplexor
from qsum_ir.ir.operation import Operation, evolve, with_own_gate
from qsum_ir.passes.decompositions import Step, is_elementary
from qsum_ir.passes.lower import lower, rough_cost
from qsum_ir.synthesis.unitaries.one_qubit import NEGLIGIBLE
from qsum_ir.synthesis.unitaries.shannon import polished
from qsum_ir.synthesis.unitaries.two_qubit import fewest_cx

_NAMED_AXES = {name: (row.axis,) * row.num_qubits for name, row in DEFINITIONS.items()}

# An operation of more two-qubit gates than this is judged by its shape, and left as it is.
_TOO_LARGE = 2048

Shape: TypeAlias = tuple[tuple[AnyGate, tuple[int, ...], int], ...]
"""A block wherever it stands: each gate, the places of its qubits, and its closed controls."""


def axes(operation: Operation) -> tuple[str, ...]:
    """The Pauli axis that it leaves alone on each of its qubits: "x", "y", "z", or "" for none.

    Two operations commute if they have the same axis on every qubit that they share.
    """
    gate, selecting = operation.gate, len(operation.qubits) - len(operation.targets)
    if not isinstance(gate, Gate):
        own = _array_axes(gate)
    elif gate.name == "u" and abs(gate.angles[0]) < NEGLIGIBLE:
        own = ("z",)
    else:
        own = _NAMED_AXES[gate.name]
    return ("z",) * selecting + own if selecting else own


def _array_axes(gate: MatrixGate | Multiplexor | MultiplexedRotation) -> tuple[str, ...]:
    selectors = ("z",) * (gate.num_qubits - 1)
    if isinstance(gate, MultiplexedRotation):
        return gate.axis, *selectors
    if isinstance(gate, Multiplexor):
        return "z" if _is_diagonal(gate.matrices) else "", *selectors
    return ("z" if _is_diagonal(gate.matrix) else "",) * gate.num_qubits


def _is_diagonal(matrices: Array) -> bool:
    beside = ~np.eye(matrices.shape[-1], dtype=bool)
    return bool(np.abs(matrices[..., beside]).max() < NEGLIGIBLE)


def lowered_count(operations: Iterable[Operation], num_qubits: int) -> int:
    """The two-qubit gates that `lower` makes of these operations, in a circuit of this width."""
    total = 0
    for operation in operations:
        if len(operation.qubits) > 1:
            total += 1 if is_elementary(operation) else _count(operation, num_qubits)
    return total


def is_too_large(operation: Operation) -> bool:
    return rough_cost(operation) > _TOO_LARGE


def _count(operation: Operation, num_qubits: int) -> int:
    size = len(operation.qubits)
    if size > 2 and is_too_large(operation):
        return rough_cost(operation)
    # No construction borrows more qubits than it acts on.
    return _count_by_shape(operation.gate, size, min(size, num_qubits - size))


@functools.lru_cache(maxsize=4096)
def _count_by_shape(gate: AnyGate, size: int, idle: int) -> int:
    if isinstance(gate, MatrixGate) and size == gate.num_qubits == 2:
        return fewest_cx(polished(gate.matrix))
    operation = Operation(gate, range(gate.num_qubits), controls=range(gate.num_qubits, size))
    return lower(Circuit(size + idle, [operation])).two_qubit_count


class Block:
    """Operations that can run one straight after another. Qubit j of its matrix is `qubits[j]`."""

    __slots__ = ("operations", "qubits")

    def __init__(self, qubits: list[int], operations: list[Operation]) -> None:
        self.qubits, self.operations = qubits, operations

    def to_matrix(self) -> Array:
        return matrix_of(self.to_shape(), len(self.qubits))

    def to_shape(self) -> Shape:
        position = self.qubits.index
        return tuple(
            [(op.gate, tuple(map(position, op.qubits)), len(op.controls)) for op in self.operations]
        )


def matrix_of(shape: Shape, width: int) -> Array:
    size = 1 << width
    matrix = np.eye(size)
    for gate, places, closed in shape:
        if len(places) == 1:
            matrix = (gate.to_matrix() @ matrix.reshape(-1, 2, size << places[0])).reshape(size, -1)
        else:
            matrix = _embedded(gate, places, closed, width) @ matrix
    return matrix


def blocks(circuit: Circuit, size: int) -> Iterator[Block]:
    """A partition of the DAG, in time order, into blocks on up to `size` qubits.

    A node joins the blocks of its predecessors while they fit. A wider operation stands alone.
    """
    growing: dict[int, Block] = {}
    for operation in circuit.operations:
        qubits = operation.qubits
        first = growing.get(qubits[0])
        if len(qubits) == 1:
            if first:
                first.operations.append(operation)
            else:
                growing[qubits[0]] = Block([qubits[0]], [operation])
            continue
        if len(qubits) == 2:  # Nearly always, and the general way is three times as slow.
            second = growing.get(qubits[1])
            is_smaller = first and second and len(second.qubits) < len(first.qubits)
            met = [first] if first is second else [second, first] if is_smaller else [first, second]
        else:
            met = list(dict.fromkeys(map(growing.get, qubits)))
            met.sort(key=lambda other: len({*qubits, *other.qubits}) if other else 0)
        reach, joined = sorted(qubits), None
        for other in met:
            if not other:
                continue
            if len(wider := {*reach, *other.qubits}) > size:
                for qubit in other.qubits:
                    del growing[qubit]
                yield other
                continue
            reach = sorted(wider) if len(wider) > len(reach) else reach
            if joined:
                joined.operations += other.operations
            joined = joined or other
        joined = joined or Block(reach, [])
        joined.qubits = reach
        joined.operations.append(operation)
        if len(reach) > size:
            yield joined
        else:
            for qubit in reach:
                growing[qubit] = joined
    yield from dict.fromkeys(growing.values())


def rewrite_blocks(circuit: Circuit, size: int, rewrite: Callable[[Block], Step | None]) -> Circuit:
    """The circuit with each of its blocks replaced, in time order, by what `rewrite` offers."""
    operations: list[Operation] = []
    phases = []
    for block in blocks(circuit, size):
        if step := rewrite(block):
            operations += step.operations
            phases.append(step.phase)
        else:
            operations += block.operations
    return rebuilt(circuit, operations, phases)


def rewrite_spans(
    circuit: Circuit, spans: Iterable[tuple[int, int]], rewrite: Callable[[Circuit], Circuit]
) -> Circuit:
    """`rewrite` on each of some slices of the operations. Slices that overlap are taken as one."""
    merged: list[list[int]] = []
    for start, stop in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(stop, merged[-1][1])
        else:
            merged.append([max(0, start), stop])
    operations: list[Operation] = []
    phases, done = [], 0
    for start, stop in merged:
        part = Circuit(circuit.num_qubits, circuit.operations[start:stop])
        if (result := rewrite(part)) is not part:
            operations += circuit.operations[done:start] + result.operations
            phases.append(result.global_phase)
            done = stop
    return rebuilt(circuit, itertools.chain(operations, circuit.operations[done:]), phases)


def stages(
    items: Iterable[Any],
    is_wall: Callable[[Any], bool],
    wires_of: Callable[[Any], Sequence[int]] = operator.attrgetter("qubits"),
) -> list[list[Any]]:
    """Stages without walls and of walls in turn, each item in the earliest that it can be."""
    found: list[list[Any]] = []
    reached: defaultdict[int, int] = defaultdict(int)
    for item in items:
        stage, wires = 0, wires_of(item)
        for wire in wires:
            if reached[wire] > stage:
                stage = reached[wire]
        stage += stage % 2 != is_wall(item)
        while len(found) <= stage:
            found.append([])
        found[stage].append(item)
        for wire in wires:
            reached[wire] = stage
    return found


def rebuilt(circuit: Circuit, operations: Iterable[Operation], phases: Sequence[Any]) -> Circuit:
    """A circuit after rewrites that each left a phase. With none, it is the very same circuit."""
    if not phases:
        return circuit
    phase = math.fsum([circuit.global_phase, *phases])
    return Circuit(circuit.num_qubits, operations, global_phase=phase)


def changed_spans(before: Circuit, after: Circuit, reach: int) -> Iterator[tuple[int, int]]:
    """Slices of `after` that hold each new edge of its DAG, and `reach` more steps along its wire.

    Gates are told apart by identity, which renaming qubits keeps: see `with_own_gates`.
    """
    old: set[tuple[int, int]] = set()
    for _, gates in _wires(before):
        old.update(itertools.pairwise(gates))
    for nodes, gates in _wires(after):
        for at, edge in enumerate(itertools.pairwise(gates)):
            if edge not in old:
                yield nodes[max(0, at - reach)], nodes[min(at + reach, len(nodes) - 1)] + 1


def with_own_gates(circuit: Circuit) -> Circuit:
    """An equal circuit in which no two operations share one named gate object."""
    seen: set[int] = set()
    operations = []
    for operation in circuit.operations:
        operations.append(with_own_gate(operation) if id(operation.gate) in seen else operation)
        seen.add(id(operation.gate))
    return attrs.evolve(circuit, operations=operations)


def _wires(circuit: Circuit) -> Iterator[tuple[list[int], list[int]]]:
    """The nodes on each wire, and the identities of their gates."""
    wires: defaultdict[int, list[int]] = defaultdict(list)
    for node, operation in enumerate(circuit.operations):
        for qubit in operation.qubits:
            wires[qubit].append(node)
    gates = [id(operation.gate) for operation in circuit.operations]
    return ((nodes, [gates[node] for node in nodes]) for nodes in wires.values())


@functools.lru_cache(maxsize=1024)
def _embedded(gate: AnyGate, places: tuple[int, ...], closed: int, width: int) -> Array:
    """The matrix of a gate whose controls, open controls and targets are at these places."""
    first = len(places) - gate.num_qubits
    operation = Operation(
        gate, places[first:], controls=places[:closed], open_controls=places[closed:first]
    )
    return evolve(np.eye(1 << width), [operation])
