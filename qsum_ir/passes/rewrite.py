"""What the optimising passes share: what commutes, what a rewrite costs, and replacing a part."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.dag import Subcircuit, dag_of
from qsum_ir.ir.fragment import Fragment
from qsum_ir.ir.gate_table import DEFINITIONS, Array
from qsum_ir.ir.gates import NEGLIGIBLE, AnyGate, Gate, MatrixGate, MultiplexedRotation, Multiplexor
from qsum_ir.ir.operation import Operation, evolve
from qsum_ir.passes.decompositions import is_elementary
from qsum_ir.passes.lower import lower, rough_cost
from qsum_ir.synthesis.unitaries.shannon import polished
from qsum_ir.synthesis.unitaries.two_qubit import fewest_cx

_NAMED_AXES = {name: (row.axis,) * row.num_qubits for name, row in DEFINITIONS.items()}

# An operation of more two-qubit gates than this is judged by its shape, and left as it is.
_TOO_LARGE = 2048
# So many operations in a row on a wire seldom recur by chance, even among few kinds of gate.
_SHORT_STRETCH = 4
# The same, where their qubits do not help to tell them apart.
_LONG_STRETCH = 16

Shape: TypeAlias = tuple[tuple[AnyGate, tuple[int, ...], int], ...]
"""A block wherever it stands: each gate, the places of its qubits, and its closed controls."""
_Labels: TypeAlias = dict[int, list[int]]
"""On each wire, a number for each operation, which is the same for those that are alike."""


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


def shape_of(block: Subcircuit) -> Shape:
    position = block.qubits.index
    return tuple(
        [(op.gate, tuple(map(position, op.qubits)), len(op.controls)) for op in block.operations]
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


def rewrite_blocks(
    circuit: Circuit, size: int, rewrite: Callable[[Subcircuit], Fragment | None]
) -> Circuit:
    """The circuit with each of its blocks replaced, in time order, by what `rewrite` offers."""
    operations: list[Operation] = []
    phases = []
    for block in dag_of(circuit).blocks(size):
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


def rebuilt(circuit: Circuit, operations: Iterable[Operation], phases: Sequence[Any]) -> Circuit:
    """A circuit after rewrites that each left a phase. With none, it is the very same circuit."""
    if not phases:
        return circuit
    phase = math.fsum([circuit.global_phase, *phases])
    return Circuit(circuit.num_qubits, operations, global_phase=phase)


def changed_spans(before: Circuit, after: Circuit, reach: int) -> Iterator[tuple[int, int]]:
    """Slices of `after` that reach about this many steps along a wire from each of its changes."""
    length = _SHORT_STRETCH
    changes = _new_stretches(before, after, _with_qubits, length)
    if len(changes) > len(after.operations) / 2:  # So it looks once swaps have renamed the qubits.
        length = _LONG_STRETCH
        changes = _new_stretches(before, after, _without_qubits, length)
    # The stretches that hold a change already reach all but one of their steps from it.
    margin = max(0, reach - length + 1)
    for wire, step in changes:
        nodes = dag_of(after).chains[wire][max(0, step - margin) : step + length + margin]
        yield nodes[0], nodes[-1] + 1


def _new_stretches(
    before: Circuit, after: Circuit, labels_of: Callable[[Circuit], _Labels], length: int
) -> list[tuple[int, int]]:
    """The wire and the step at which each stretch of `after` starts, if `before` has none like it.

    A stretch is the labels of `length` operations in a row on a wire.
    """

    def stretches(labels: Sequence[int]) -> Iterator[tuple[int, ...]]:
        return itertools.zip_longest(*(labels[step:] for step in range(length)))

    known = set(itertools.chain.from_iterable(map(stretches, labels_of(before).values())))
    return [
        (wire, step)
        for wire, labels in labels_of(after).items()
        for step, stretch in enumerate(stretches(labels))
        if stretch not in known
    ]


def _with_qubits(circuit: Circuit) -> _Labels:
    # A named gate's fields hash much faster than its whole operation does.
    labels = [
        hash((gate.name, gate.angles, op.qubits) if type(gate := op.gate) is Gate else op)
        for op in circuit.operations
    ]
    return {wire: [labels[n] for n in nodes] for wire, nodes in dag_of(circuit).chains.items()}


def _without_qubits(circuit: Circuit) -> _Labels:
    given = circuit.operations
    return {
        wire: [hash((given[node].gate, given[node].qubits.index(wire))) for node in nodes]
        for wire, nodes in dag_of(circuit).chains.items()
    }


@functools.lru_cache(maxsize=1024)
def _embedded(gate: AnyGate, places: tuple[int, ...], closed: int, width: int) -> Array:
    """The matrix of a gate whose controls, open controls and targets are at these places."""
    first = len(places) - gate.num_qubits
    operation = Operation(
        gate, places[first:], controls=places[:closed], open_controls=places[closed:first]
    )
    return evolve(np.eye(1 << width), [operation])
