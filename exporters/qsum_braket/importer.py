"""Braket's circuits as ours. The wires are the qubits in use, in order, as in its simulator."""

from collections.abc import Mapping, Sequence
from typing import Any

from braket import circuits
from braket.circuits import gates
from braket.circuits.compiler_directive import CompilerDirective
from braket.circuits.measure import Measure
from scipy.linalg import fractional_matrix_power

from qsum_braket.exporter import GATES
from qsum_ir.interop import builder
from qsum_ir.interop.builder import Assembler
from qsum_ir.interop.modifiers import Fragment, applied, from_matrix, require_operations
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gates import Gate

# A gate's controls are the qubits that it has beyond those of its base.
_BASES: Mapping[Any, str] = {kind: name.lstrip("c") for name, kind in GATES.items()} | {
    gates.U: "u",
    gates.CV: "sx",
}


class BraketImporter:
    bit_order = "big"

    def read(self, source: Any) -> Circuit:
        builder.require_circuit(source, circuits.Circuit)
        instructions = source.instructions
        require_operations(len(instructions))
        # `qubits` leaves out the controls of a global phase.
        qubits = set(source.qubits).union(*(instruction.control for instruction in instructions))
        wires = {qubit: wire for wire, qubit in enumerate(sorted(qubits))}
        width = builder.require_qubits(len(wires))
        assembler = Assembler()
        with assembler.locating_errors():
            for index, instruction in enumerate(instructions):
                assembler.position = f"instruction {index} ({instruction.operator.name})"
                _add(instruction, wires, assembler)
        return assembler.circuit(width)


def _add(instruction: Any, wires: Mapping[Any, int], assembler: Assembler) -> None:
    operator = instruction.operator
    if isinstance(operator, CompilerDirective):  # A barrier, or the edge of a verbatim box.
        return
    targets = [wires[qubit] for qubit in instruction.target]
    # The classes of feed-forward are experimental and may move, so they go by name.
    if isinstance(operator, Measure) or operator.name == "MeasureFF":
        assembler.measure(targets)
    elif operator.name == "CCPRx":
        builder.refuse_condition(operator.name)
    elif isinstance(operator, circuits.Noise):
        builder.refuse_noise(operator.name)
    elif not isinstance(operator, circuits.Gate) or isinstance(operator, gates.PulseGate):
        builder.refuse_opaque(operator.name)
    else:
        # The simulator pairs controls and states in order; `to_unitary` reverses them.
        controls = [wires[qubit] for qubit in instruction.control]
        fragment = _power(operator, _bound(instruction.power), targets)
        assembler.add(fragment.controlled(controls, instruction.control_state.as_tuple))


def _power(gate: Any, exponent: float, targets: Sequence[int]) -> Fragment:
    fragment = _gate(gate, targets).power(exponent)
    if exponent.is_integer():
        return fragment
    # At an eigenvalue of -1, rounding decides which root Braket takes.
    return fragment.corrected(fractional_matrix_power(gate.to_matrix(), exponent), targets[::-1])


def _gate(gate: Any, targets: Sequence[int]) -> Fragment:
    angles = [_bound(angle) for angle in getattr(gate, "parameters", ())]
    if type(gate) in _BASES:
        return applied(Gate(_BASES[type(gate)], angles), targets)
    try:
        matrix = gate.to_matrix()
    except NotImplementedError:
        builder.refuse_opaque(gate.name)
    return from_matrix(matrix, targets[::-1])  # The first target is the matrix's top bit.


def _bound(angle: Any) -> float:
    expression = angle.expression if isinstance(angle, circuits.FreeParameterExpression) else angle
    if symbols := getattr(expression, "free_symbols", ()):
        builder.refuse_unbound(map(str, symbols), "Give it a value with make_bound_circuit.")
    return float(expression)
