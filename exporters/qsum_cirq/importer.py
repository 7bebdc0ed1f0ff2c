"""Cirq's circuits as ours. The wires are the circuit's qubits, of any type, in sorted order."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import cirq

from qsum_cirq.library import reader_for
from qsum_ir.errors import InputError
from qsum_ir.interop import builder
from qsum_ir.interop.builder import Assembler
from qsum_ir.interop.modifiers import (
    MAX_DENSE_GATE_QUBITS,
    Fragment,
    from_matrix,
    joined,
    require_dense,
)
from qsum_ir.ir.circuit import Circuit

_Wires: TypeAlias = Mapping[Any, int]


class CirqImporter:
    bit_order = "big"

    def read(self, source: Any) -> Circuit:
        builder.require_circuit(source, cirq.AbstractCircuit)
        builder.require_expandable(source.all_operations(), _parts)
        wires = {qubit: wire for wire, qubit in enumerate(sorted(source.all_qubits()))}
        width = builder.require_qubits(len(wires))
        assembler = Assembler()
        with assembler.locating_errors():
            for index, moment in enumerate(source):
                for operation in moment:
                    assembler.position = _Position(index, operation)
                    _add(operation, wires, assembler)
        return assembler.circuit(width)


class _Position:
    """Printing an operation is slow, so it waits until a message needs it."""

    def __init__(self, moment: int, operation: Any) -> None:
        self._moment, self._operation = moment, operation

    def __str__(self) -> str:
        return f"moment {self._moment} ({_name(self._operation)})"


def _add(operation: Any, wires: _Wires, assembler: Assembler) -> None:
    operation = operation.untagged
    gate, qubits = operation.gate, [wires[qubit] for qubit in operation.qubits]
    _require_qubits(operation.qubits)
    if isinstance(operation, cirq.CircuitOperation):
        _add_subcircuit(operation, wires, assembler)
    elif isinstance(operation, cirq.ControlledOperation):
        assembler.add(_controlled(operation.sub_operation, operation, qubits, wires))
    elif cirq.control_keys(operation):
        builder.refuse_condition(_name(operation))
    elif isinstance(gate, cirq.MeasurementGate | cirq.PauliMeasurementGate):
        assembler.measure(qubits)
    elif isinstance(gate, cirq.ResetChannel):
        assembler.reset(qubits)
    elif isinstance(gate, cirq.StatePreparationChannel):
        assembler.prepare(gate.state, qubits[::-1])
    elif isinstance(gate, cirq.ControlledGate):
        base = gate.sub_gate.on(*operation.qubits[gate.num_controls() :])
        assembler.add(_controlled(base, gate, qubits, wires))
    else:
        _require_bound(operation)
        _add_gate(operation, qubits, wires, assembler)


def _add_gate(operation: Any, qubits: list[int], wires: _Wires, assembler: Assembler) -> None:
    reader = reader_for(type(operation.gate))
    if reader and (known := reader(operation.gate, qubits)) is not None:
        assembler.add(known)
        return
    bits = qubits[::-1]  # Cirq's first qubit is the top bit of a matrix.
    is_unitary = cirq.has_unitary(operation)
    parts = None if is_unitary and _is_best_as_matrix(operation) else _decomposition(operation)
    if parts is None and is_unitary:
        require_dense(len(qubits), repr(_name(operation)))
        assembler.add(from_matrix(cirq.unitary(operation), bits))
    elif parts is None:
        refuse = builder.refuse_noise if cirq.has_kraus(operation) else builder.refuse_opaque
        refuse(_name(operation))
    elif is_unitary and len(qubits) <= MAX_DENSE_GATE_QUBITS and _has_own_matrix(operation):
        # Cirq allows a decomposition to differ from its gate by a phase.
        assembler.add(_unitary(parts, wires).corrected(cirq.unitary(operation), bits))
    else:
        _add_all(parts, wires, assembler)


def _add_subcircuit(operation: Any, wires: _Wires, assembler: Assembler) -> None:
    if operation.repeat_until is not None:
        builder.refuse_condition("repeat_until")
    _require_bound(operation.repetitions)
    once = operation.replace(repetitions=1, repetition_ids=None).mapped_circuit()
    if operation.repetitions == 1:
        _add_all(once.all_operations(), wires, assembler)
    else:
        assembler.add(_unitary(once.all_operations(), wires).power(operation.repetitions))


def _add_all(operations: Iterable[Any], wires: _Wires, assembler: Assembler) -> None:
    for operation in operations:
        _add(operation, wires, assembler)


def _unitary(operations: Iterable[Any], wires: _Wires) -> Fragment:
    return Assembler.block(lambda inner: _add_all(operations, wires, inner))


def _controlled(base: Any, control: Any, qubits: list[int], wires: _Wires) -> Fragment:
    """`base` once for each pattern of the controls that sets it off. No two hold together."""
    fragment = _unitary([base], wires)
    patterns = sorted(set(control.control_values.expand()))
    return joined(fragment.controlled(qubits[: len(values)], values) for values in patterns)


def _is_best_as_matrix(operation: Any) -> bool:
    """Synthesis is optimal up to two qubits, but products are cheaper to control in parts."""
    gate = operation.gate
    is_product = isinstance(
        gate, cirq.PhaseGradientGate | cirq.ParallelGate | cirq.DensePauliString
    )
    return isinstance(gate, cirq.MatrixGate) or (len(operation.qubits) <= 2 and not is_product)


def _decomposition(operation: Any) -> list[Any] | None:
    """The operation's parts, unless it has none or they borrow other qubits."""
    parts = cirq.decompose_once(operation, None)
    own = set(operation.qubits)
    return parts if parts is not None and all(own >= set(part.qubits) for part in parts) else None


def _has_own_matrix(operation: Any) -> bool:
    owner = operation if operation.gate is None else operation.gate
    return hasattr(owner, "_unitary_") or hasattr(owner, "_apply_unitary_")


def _require_qubits(qids: Iterable[Any]) -> None:
    for qid in qids:
        if qid.dimension != 2:
            raise InputError(f"{qid} is a qudit of dimension {qid.dimension}. Use only qubits.")


def _require_bound(value: Any) -> None:
    if cirq.is_parameterized(value):
        names = cirq.parameter_names(value) or [str(value)]
        builder.refuse_unbound(names, "Give it a value with cirq.resolve_parameters.")


def _name(operation: Any) -> str:
    if isinstance(operation.untagged, cirq.CircuitOperation):
        return "a subcircuit"
    text = " ".join(str(operation).split())
    return text if len(text) <= 80 else f"{text[:77]}..."


def _parts(operation: Any) -> Iterable[Any]:
    operation = operation.untagged
    if isinstance(operation, cirq.CircuitOperation):
        return list(operation.circuit.all_operations())
    return [operation.sub_operation] if isinstance(operation, cirq.ControlledOperation) else ()
