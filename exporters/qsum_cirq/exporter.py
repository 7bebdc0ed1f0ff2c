"""Our circuits as Cirq's, on line qubits."""

import cmath
import math
from collections.abc import Callable, Mapping

import cirq

from qsum_ir.interop.rotations import as_rotations
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.operation import Operation

GATES: Mapping[str, Callable[..., cirq.Gate]] = {
    "x": lambda: cirq.X,
    "y": lambda: cirq.Y,
    "z": lambda: cirq.Z,
    "h": lambda: cirq.H,
    "s": lambda: cirq.S,
    "sdg": lambda: cirq.S**-1,
    "t": lambda: cirq.T,
    "tdg": lambda: cirq.T**-1,
    "sx": lambda: cirq.X**0.5,
    "sxdg": lambda: cirq.X**-0.5,
    "rx": cirq.rx,
    "ry": cirq.ry,
    "rz": cirq.rz,
    "p": lambda angle: cirq.ZPowGate(exponent=angle / math.pi),
    "swap": lambda: cirq.SWAP,
    "rxx": lambda angle: cirq.XXPowGate(exponent=angle / math.pi, global_shift=-0.5),
    "ryy": lambda angle: cirq.YYPowGate(exponent=angle / math.pi, global_shift=-0.5),
    "rzz": lambda angle: cirq.ZZPowGate(exponent=angle / math.pi, global_shift=-0.5),
    "cx": lambda: cirq.CNOT,
    "cz": lambda: cirq.CZ,
    "ccx": lambda: cirq.TOFFOLI,
    "ccz": lambda: cirq.CCZ,
    "cswap": lambda: cirq.CSWAP,
}


class CirqExporter:
    bit_order = "big"

    def supports(self, operation: Operation) -> bool:
        return operation.name.lstrip("c") in GATES

    def write(self, circuit: Circuit) -> cirq.Circuit:
        circuit = as_rotations(circuit, {"u"})
        wires = cirq.LineQubit.range(circuit.num_qubits)
        written = [cirq.I(wires[qubit]) for qubit in circuit.idle_qubits]  # Or they would vanish.
        written += [_gate(op).on(*(wires[q] for q in op.qubits)) for op in circuit.operations]
        if circuit.global_phase:
            written.append(cirq.global_phase_operation(cmath.exp(1j * circuit.global_phase)))
        return cirq.Circuit(written)


def _gate(operation: Operation) -> cirq.Gate:
    if operation.name in GATES and not operation.open_controls:
        return GATES[operation.name](*operation.angles)
    values = [1] * len(operation.controls) + [0] * len(operation.open_controls)
    base = GATES[operation.name.lstrip("c")](*operation.angles)
    return cirq.ControlledGate(base, control_values=values)
