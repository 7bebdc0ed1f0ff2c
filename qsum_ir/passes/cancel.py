"""Cancelling and merging operations that only commuting operations keep apart."""

import bisect
import math
from collections import defaultdict
from collections.abc import Hashable

import attrs
import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.fragment import Fragment
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import (
    LARGEST_TAME_ANGLE,
    NEGLIGIBLE,
    AnyGate,
    Gate,
    MatrixGate,
    MultiplexedRotation,
    Multiplexor,
)
from qsum_ir.ir.operation import Operation
from qsum_ir.passes.rewrite import axes, is_too_large, lowered_count, rebuilt
from qsum_ir.synthesis.unitaries.one_qubit import euler_angles, simplest_gate
from qsum_ir.synthesis.unitaries.shannon import polished


def cancel_gates(circuit: Circuit) -> Circuit:
    """Merge operations on the same qubits, across all that commutes with them.

    Drops whatever comes to the identity. Preserves the unitary.
    """
    live: dict[int, Operation] = {}
    # For each qubit, its runs of operations that share an axis there, so that their order is free.
    wires: defaultdict[int, list[tuple[str, list[int]]]] = defaultdict(list)
    by_place: defaultdict[Hashable, list[int]] = defaultdict(list)
    phases = []
    pending, node = list(reversed(circuit.operations)), 0
    while pending:
        operation = pending.pop()
        if _is_identity(operation.gate):
            phases.append(0.0)
            continue
        # The last operation in the same place is a partner if it commutes with all after it.
        qubits = operation.qubits
        earlier = by_place[_place(operation) if len(qubits) > 1 else qubits[0]]
        is_free = bool(earlier)
        for qubit in qubits:
            if not is_free:
                break
            is_free = wires[qubit][-1][1][0] <= earlier[-1]
        if is_free and (merged := _merged(live[earlier[-1]], operation, circuit.num_qubits)):
            del live[partner := earlier.pop()]
            for qubit in qubits:
                members = wires[qubit][-1][1]
                del members[bisect.bisect_left(members, partner)]
                if not members:
                    wires[qubit].pop()
            pending += merged.operations
            phases.append(merged.phase)
            continue
        live[node := node + 1] = operation
        earlier.append(node)
        for qubit, axis in zip(qubits, axes(operation), strict=True):
            runs = wires[qubit]
            if axis and runs and runs[-1][0] == axis:
                runs[-1][1].append(node)
            else:
                runs.append((axis, [node]))
    return rebuilt(circuit, live.values(), phases)


def _place(operation: Operation) -> Hashable:
    """Equal for two operations if their gates can be multiplied as they stand."""
    gate, controls, targets = operation.gate, operation.controls, operation.targets
    if isinstance(gate, Gate):
        if gate.name in ("z", "p"):  # A phase cannot tell its target from its controls.
            controls, targets = controls + targets, ()
        elif len(targets) == 2:  # Every named gate on two qubits is symmetric.
            targets = tuple(sorted(targets))
    if len(controls) > 1 or len(operation.open_controls) > 1:
        return frozenset(controls), frozenset(operation.open_controls), targets
    return controls, operation.open_controls, targets


def _merged(first: Operation, second: Operation, num_qubits: int) -> Fragment | None:
    """At most one operation for the two, unless that would cost more or commute with less."""
    if len(second.qubits) == 1:
        if axes(first) != (own := axes(second)):
            return None
        if not second.angles and second.gate == first.gate and first.name in ("h", "x", "y", "z"):
            return Fragment([])
        gate, phase = simplest_gate(second.gate.to_matrix().dot(first.gate.to_matrix()))
        if gate is None:
            return Fragment([], phase)
        return Fragment([Operation(gate, second.targets)], phase) if all(own) else None
    if second.gate == first.gate.inverse():
        return Fragment([])
    if is_too_large(second) or (product := _product(first.gate, second.gate)) is None:
        return None
    if _is_identity(product):
        return Fragment([])
    # A named gate is the same on its targets in either order, but a matrix is not.
    merged = attrs.evolve(first if isinstance(first.gate, MatrixGate) else second, gate=product)
    is_cheaper = lowered_count([merged], num_qubits) <= lowered_count([first, second], num_qubits)
    return Fragment([merged]) if is_cheaper else None


def _product(first: AnyGate, second: AnyGate) -> AnyGate | None:
    match first, second:
        case Gate(name, (angle,)), Gate(other, (more,)) if name == other and _is_tame(angle, more):
            return Gate(name, (angle + more,))
        case MultiplexedRotation(axis, angles), MultiplexedRotation(other, added) if axis == other:
            return MultiplexedRotation(axis, angles + added)
        case Multiplexor(before), Multiplexor(after):
            return Multiplexor(polished(after @ before))
        case (Gate() | MatrixGate(), Gate() | MatrixGate()):
            return _plainest(polished(second.to_matrix() @ first.to_matrix()))
    return None


def _plainest(matrix: Array) -> Gate | MatrixGate:
    """A named gate if one has just this matrix: under controls, even its phase counts."""
    if len(matrix) == 2:
        named, phase = simplest_gate(matrix)
        if named and abs(phase) < NEGLIGIBLE:
            return named
        theta, phi, lam, phase = euler_angles(matrix)
        if abs(phase) < NEGLIGIBLE:
            return Gate("u", (theta, phi, lam)) if theta else Gate("p", (lam,))
    return MatrixGate(matrix)


def _is_tame(*angles: float) -> bool:
    return max(map(abs, angles)) < LARGEST_TAME_ANGLE


def _is_identity(gate: AnyGate) -> bool:
    if isinstance(gate, Gate):
        if gate.name == "u" or not gate.angles:
            return bool(gate.angles) and not any(gate.angles)
        return abs(math.sin(gate.angles[0] / (2 if gate.name == "p" else 4))) < NEGLIGIBLE / 4
    entries = gate.matrix if isinstance(gate, MatrixGate) else gate.matrices
    return bool(np.abs(entries - np.eye(entries.shape[-1])).max() < NEGLIGIBLE)
