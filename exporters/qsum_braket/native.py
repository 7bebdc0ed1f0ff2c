"""Compiled circuits as Braket's."""

from collections.abc import Callable, Mapping

from braket.circuits import Circuit, Gate, Instruction

from qsum_ir.devices.compiled import CompiledCircuit
from qsum_ir.devices.device import Dialect

GATES: Mapping[str, Callable[..., Gate]] = {
    "rx": Gate.Rx,
    "rz": Gate.Rz,
    "prx": Gate.PRx,
    "gpi": Gate.GPi,
    "gpi2": Gate.GPi2,
    "cz": Gate.CZ,
    "cx": Gate.CNot,
    "xx": Gate.XX,
    "zz": Gate.ZZ,
}


def write(compiled: CompiledCircuit) -> Circuit:
    """A verbatim box keeps a QPU's own compiler from moving or cancelling anything."""
    circuit = Circuit(
        Instruction(GATES[name](*angles), qubits) for name, qubits, angles in compiled.instructions
    )
    if not compiled.device.is_simulator:
        circuit = Circuit().add_verbatim_box(circuit)
    return circuit.measure(compiled.qubits)


DIALECT = Dialect(write=write, measures_idle=False)
