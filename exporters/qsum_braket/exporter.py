"""Our circuits as Braket's. No gate carries a control modifier, since no device takes one."""

from collections.abc import Callable, Mapping

from braket import circuits
from braket.circuits import gates

from qsum_ir.interop.rotations import as_rotations
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.operation import Operation

GATES: Mapping[str, Callable[..., circuits.Gate]] = {
    "x": gates.X,
    "y": gates.Y,
    "z": gates.Z,
    "h": gates.H,
    "s": gates.S,
    "sdg": gates.Si,
    "t": gates.T,
    "tdg": gates.Ti,
    "sx": gates.V,
    "sxdg": gates.Vi,
    "rx": gates.Rx,
    "ry": gates.Ry,
    "rz": gates.Rz,
    "p": gates.PhaseShift,
    "swap": gates.Swap,
    "rxx": gates.XX,
    "ryy": gates.YY,
    "rzz": gates.ZZ,
    "cx": gates.CNot,
    "cy": gates.CY,
    "cz": gates.CZ,
    "cp": gates.CPhaseShift,
    "ccx": gates.CCNot,
    "cswap": gates.CSwap,
}


class BraketExporter:
    bit_order = "big"

    def supports(self, operation: Operation) -> bool:
        return operation.name in GATES and not operation.open_controls

    def write(self, circuit: Circuit) -> circuits.Circuit:
        circuit = as_rotations(circuit, {"u"})
        written = circuits.Circuit()
        for qubit in circuit.idle_qubits:  # Or they would vanish.
            written.i(qubit)
        for operation in circuit.operations:
            gate = GATES[operation.name](*operation.angles)
            written.add_instruction(circuits.Instruction(gate, operation.qubits))
        if circuit.global_phase:
            written.gphase(circuit.global_phase)
        return written
