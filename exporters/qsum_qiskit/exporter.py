"""Our circuits as Qiskit's, in its standard gates."""

from qiskit import QuantumCircuit

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.operation import Operation

# Our names for these are also the methods of QuantumCircuit: angles first, then the qubits.
GATES = frozenset(
    {"x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "sxdg", "rx", "ry", "rz", "p", "u"}
    | {"swap", "rxx", "ryy", "rzz"}
    | {"cx", "cy", "cz", "ch", "crx", "cry", "crz", "cp", "cswap", "ccx", "ccz"}
)


class QiskitExporter:
    bit_order = "little"

    def supports(self, operation: Operation) -> bool:
        return operation.name in GATES

    def write(self, circuit: Circuit) -> QuantumCircuit:
        written = QuantumCircuit(circuit.num_qubits, global_phase=circuit.global_phase)
        for operation in circuit.operations:
            # The closed controls come first, so they are the low bits of the control state.
            closed = (1 << len(operation.controls)) - 1
            options = {"ctrl_state": closed} if operation.open_controls else {}
            getattr(written, operation.name)(*operation.angles, *operation.qubits, **options)
        return written
