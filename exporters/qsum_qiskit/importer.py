"""Qiskit's circuits as ours. The meaning is that of `qiskit.quantum_info.Operator`."""

import itertools
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qiskit import circuit as qk
from qiskit.circuit import library
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford

from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.interop import builder
from qsum_ir.interop.builder import Assembler
from qsum_ir.interop.modifiers import (
    MAX_DENSE_GATE_QUBITS,
    Fragment,
    from_matrix,
    joined,
    require_operations,
)
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_qiskit.library import READERS, STANDARD_GATES, control_values

_NOISE = ("kraus", "superop", "quantum_channel", "qerror", "roerror", "pauli_lindblad")
_BINDING = "Give it a value with assign_parameters."


class QiskitImporter:
    bit_order = "little"

    def read(self, source: Any) -> Circuit:
        builder.require_circuit(source, qk.QuantumCircuit)
        width = builder.require_qubits(source.num_qubits)
        require_operations(len(source.data))
        builder.require_expandable(_operations(source), _parts)
        assembler = Assembler()
        with assembler.locating_errors():
            for index, (operation, qubits) in enumerate(_placed(source, range(width))):
                assembler.position = f"instruction {index} ({operation.name})"
                _add(operation, qubits, assembler)
            assembler.position = "the global phase"
            assembler.add(_phase(source))
        return assembler.circuit(width)


def _add(operation: Any, qubits: Sequence[int], assembler: Assembler) -> None:
    if isinstance(operation, qk.Measure | library.PauliProductMeasurement):
        assembler.measure(qubits)
    elif isinstance(operation, qk.Reset):
        assembler.reset(qubits)
    elif isinstance(operation, qk.BoxOp):
        _add_circuit(operation.body, qubits, assembler)
    elif isinstance(operation, qk.ForLoopOp):
        _add_loop(operation, qubits, assembler)
    elif isinstance(operation, qk.ControlFlowOp | qk.Store | qk.BreakLoopOp | qk.ContinueLoopOp):
        builder.refuse_condition(operation.name)
    elif not _does_nothing(operation):
        _require_bound(getattr(operation, "params", ()))
        _add_gate(operation, qubits, assembler)


def _add_gate(gate: Any, qubits: Sequence[int], assembler: Assembler) -> None:
    if (known := _known(gate, qubits)) is not None:
        assembler.add(known)
    elif _holds_amplitudes(gate) and assembler.is_fresh(qubits):
        assembler.prepare(np.array(gate.params, dtype=complex), qubits)
    elif (matrix := _matrix(gate)) is not None:
        assembler.add(_held_to(matrix, gate, qubits))
    elif (definition := _definition(gate)) is not None:
        _add_circuit(definition, qubits, assembler)
    elif gate.name in _NOISE:
        builder.refuse_noise(gate.name)
    else:
        builder.refuse_opaque(gate.name)


def _add_circuit(circuit: Any, qubits: Sequence[int], assembler: Assembler) -> None:
    for operation, inner in _placed(circuit, qubits):
        _add(operation, inner, assembler)
    assembler.add(_phase(circuit))


def _add_loop(loop: Any, qubits: Sequence[int], assembler: Assembler) -> None:
    turns, variable, body = loop.params
    for turn in turns:
        varies = variable is not None and variable in body.parameters
        _add_circuit(
            body.assign_parameters({variable: turn}) if varies else body, qubits, assembler
        )


def _known(gate: Any, qubits: Sequence[int]) -> Fragment | None:
    """The gate by its class or as a modified gate, which is cheaper than by its definition."""
    if reader := READERS.get(getattr(gate, "base_class", type(gate))):
        return reader(gate, qubits)
    if isinstance(gate, qk.AnnotatedOperation):
        return _annotated(gate, qubits)
    if not isinstance(gate, qk.ControlledGate) or not _is_true_to_base(gate):
        return None
    count = gate.num_ctrl_qubits
    targets = qubits[count:]
    copies = [[qubit] for qubit in targets] if isinstance(gate, library.MCMTGate) else [targets]
    base = joined(_unitary(gate.base_gate, copy) for copy in copies)
    return base.controlled(qubits[:count], control_values(gate.ctrl_state, count))


def _is_true_to_base(gate: Any) -> bool:
    """Whether a controlled gate is just its base under controls, with no ancillas."""
    base = gate.base_gate
    if base is None:
        return False
    # Binding a circuit's parameters does not reach the definition of a controlled gate's base.
    if type(base) is qk.Gate and (base.definition is None or base.definition.num_parameters):
        return False
    if isinstance(base, library.UGate) and len(base.params) != 3:  # From a CUGate.
        return False
    width = gate.num_ctrl_qubits + base.num_qubits
    return width == gate.num_qubits or isinstance(gate, library.MCMTGate)


def _annotated(gate: Any, qubits: Sequence[int]) -> Fragment:
    first = len(qubits) - gate.base_op.num_qubits  # Each new control goes in front.
    fragment = _unitary(gate.base_op, qubits[first:])
    for modifier in gate.modifiers:
        if isinstance(modifier, qk.ControlModifier):
            count = modifier.num_ctrl_qubits
            first -= count
            values = control_values(modifier.ctrl_state, count)
            fragment = fragment.controlled(qubits[first : first + count], values)
        elif isinstance(modifier, qk.PowerModifier):
            _require_bound([modifier.power])
            fragment = fragment.power(float(modifier.power))
        else:
            fragment = fragment.inverse()
    return fragment


def _unitary(gate: Any, qubits: Sequence[int]) -> Fragment:
    return Assembler.block(lambda inner: _add(gate, qubits, inner))


def _held_to(matrix: Array, gate: Any, qubits: Sequence[int]) -> Fragment:
    """The definition, unless it only approximates the matrix, as a product formula does."""
    definition = None if isinstance(gate, library.HamiltonianGate) else _definition(gate)
    if definition is None:
        return from_matrix(matrix, qubits)
    defined = Assembler.block(lambda inner: _add_circuit(definition, qubits, inner))
    return defined.corrected(matrix, qubits)


def _matrix(gate: Any) -> Array | None:
    """The matrix that Qiskit would simulate, where the definition might not agree with it."""
    if getattr(gate, "base_class", None) in STANDARD_GATES:
        return None
    if gate.num_qubits > MAX_DENSE_GATE_QUBITS:
        if isinstance(gate, library.PauliEvolutionGate):
            warnings.warn(
                f"An evolution on more than {MAX_DENSE_GATE_QUBITS} qubits is read as its product "
                "formula, which is exact only if its terms commute.",
                QsumWarning,
                stacklevel=2,
            )
        return None
    try:
        return np.asarray(gate.to_matrix()) if hasattr(gate, "to_matrix") else None
    except QiskitError:
        return None


def _definition(gate: Any) -> Any:
    if isinstance(gate, Clifford):
        return gate.to_circuit()
    try:
        return getattr(gate, "definition", None)
    except (QiskitError, ValueError) as error:
        remedy = (
            "Prepare a state only on fresh qubits." if _holds_amplitudes(gate) else "Replace it."
        )
        raise InputError(f"Qiskit fails to synthesise {gate.name!r} ({error}). {remedy}") from error


def _holds_amplitudes(gate: Any) -> bool:
    """Whether `gate` prepares a vector: not a label or an integer, and not in reverse."""
    return (
        isinstance(gate, library.StatePreparation)
        and gate.name == "state_preparation"
        and len(gate.params) == 1 << gate.num_qubits
    )


def _does_nothing(operation: Any) -> bool:
    saves = str(type(operation).__module__).startswith("qiskit_aer.library.save_instructions")
    return saves or isinstance(operation, qk.Barrier | qk.Delay)


def _phase(circuit: Any) -> Fragment:
    _require_bound([circuit.global_phase])
    return Fragment((), float(circuit.global_phase))


def _require_bound(values: Iterable[Any]) -> None:
    for value in values:
        if isinstance(value, qk.ParameterExpression) and value.parameters:
            builder.refuse_unbound((parameter.name for parameter in value.parameters), _BINDING)


def _placed(circuit: Any, qubits: Sequence[int]) -> Iterable[tuple[Any, list[int]]]:
    wires = dict(zip(circuit.qubits, qubits, strict=True))
    return ((item.operation, [wires[qubit] for qubit in item.qubits]) for item in circuit.data)


def _operations(circuit: Any) -> Iterable[Any]:
    """The operations that may have parts."""
    return (None if item.is_standard_gate() else item.operation for item in circuit.data)


def _parts(operation: Any) -> Iterable[Any]:
    """What users have nested in an operation. The library's definitions are not built to count."""
    if isinstance(operation, qk.QuantumCircuit):
        return _operations(operation)
    if isinstance(operation, qk.BoxOp):
        return [operation.body]
    if isinstance(operation, qk.ForLoopOp):
        turns, _, body = operation.params
        require_operations(len(turns))
        return itertools.repeat(body, len(turns))
    if isinstance(operation, qk.AnnotatedOperation):
        return [operation.base_op]
    if isinstance(operation, qk.ControlledGate):
        return [operation.base_gate]
    if type(operation) in (qk.Gate, qk.Instruction) and operation.definition is not None:
        return _operations(operation.definition)
    return ()
