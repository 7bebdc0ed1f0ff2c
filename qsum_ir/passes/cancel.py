"""Cancelling and merging operations that only commuting operations keep apart."""

import math
from collections import defaultdict
from collections.abc import Hashable

import attrs
import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import (
    LARGEST_TAME_ANGLE,
    AnyGate,
    Gate,
    MatrixGate,
    MultiplexedRotation,
    Multiplexor,
)
from qsum_ir.ir.operation import Operation
from qsum_ir.passes.commutation import axes
from qsum_ir.passes.cost import is_too_large, lowered_count
from qsum_ir.passes.decompositions import Step
from qsum_ir.synthesis.unitaries.one_qubit import (
    NEGLIGIBLE,
    euler_angles,
    one_qubit_operations,
    simplest_gate,
)
from qsum_ir.synthesis.unitaries.shannon import polished


def cancel_gates(circuit: Circuit) -> Circuit:
    """Merge operations on the same qubits, across all that commutes with them.

    Drops whatever comes to the identity. Preserves the unitary.
    """
    wires = _Wires()
    phases = [circuit.global_phase]
    for operation in circuit.operations:
        pending = [] if _is_identity(operation.gate) else [operation]
        while pending:
            latest = pending.pop()
            partner = wires.partner(latest)
            if partner and (merged := _merged(wires.live[partner], latest, circuit.num_qubits)):
                wires.remove(partner)
                pending += merged.operations
                phases.append(merged.phase)
            else:
                wires.add(latest)
    if len(wires.live) == len(circuit.operations):
        return circuit
    return Circuit(circuit.num_qubits, wires.live.values(), global_phase=math.fsum(phases))


@attrs.define
class _Run:
    """Successive operations on one qubit that share an axis there, so that their order is free."""

    axis: str
    members: set[int] = attrs.Factory(set)


class _Wires:
    """The circuit's DAG so far, less the edges between commuting operations. Nodes count from 1."""

    def __init__(self) -> None:
        self.live: dict[int, Operation] = {}
        self._runs: defaultdict[int, list[_Run]] = defaultdict(list)
        self._by_place: defaultdict[Hashable, list[int]] = defaultdict(list)
        self._added = 0

    def add(self, operation: Operation) -> None:
        self._added += 1
        self.live[self._added] = operation
        self._by_place[_place(operation)].append(self._added)
        for qubit, axis in zip(operation.qubits, axes(operation), strict=True):
            runs = self._runs[qubit]
            if not (axis and runs and runs[-1].axis == axis):
                runs.append(_Run(axis))
            runs[-1].members.add(self._added)

    def partner(self, operation: Operation) -> int | None:
        """The last operation in the same place, if it commutes with everything after it."""
        earlier = self._by_place.get(_place(operation))
        if earlier and all(earlier[-1] in self._runs[q][-1].members for q in operation.qubits):
            return earlier[-1]
        return None

    def remove(self, partner: int) -> None:
        operation = self.live.pop(partner)
        self._by_place[_place(operation)].pop()
        for qubit in operation.qubits:
            runs = self._runs[qubit]
            runs[-1].members.remove(partner)
            if not runs[-1].members:
                runs.pop()


def _place(operation: Operation) -> Hashable:
    """Equal for two operations if their gates can be multiplied as they stand."""
    gate, controls, targets = operation.gate, operation.controls, operation.targets
    if not controls and not operation.open_controls and len(targets) == 1:
        return targets
    if isinstance(gate, Gate):
        if gate.name in ("z", "p"):  # A phase cannot tell its target from its controls.
            controls, targets = controls + targets, ()
        targets = tuple(sorted(targets))  # Every named gate on two qubits is symmetric.
    return frozenset(controls), frozenset(operation.open_controls), targets


def _merged(first: Operation, second: Operation, num_qubits: int) -> Step | None:
    """At most one operation for the two, unless that would cost more or commute with less."""
    if len(second.qubits) == 1:
        if axes(first) != axes(second):
            return None
        product = second.gate.to_matrix() @ first.gate.to_matrix()
        step = Step(*one_qubit_operations([(product, second.targets[0])]))
        return step if all(axes(second)) or not step.operations else None
    if second.gate == first.gate.inverse():
        return Step([])
    if is_too_large(second) or (gate := _product(first.gate, second.gate)) is None:
        return None
    if _is_identity(gate):
        return Step([])
    # A named gate is the same on its targets in either order, but a matrix is not.
    merged = attrs.evolve(first if isinstance(first.gate, MatrixGate) else second, gate=gate)
    is_cheaper = lowered_count([merged], num_qubits) <= lowered_count([first, second], num_qubits)
    return Step([merged]) if is_cheaper else None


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
