"""An IBM backend's noise as Aer models it, built only for the gates and qubits in use."""

import copy
from typing import Any

from qiskit.quantum_info import PTM
from qiskit_aer.noise.device import basic_device_gate_errors, readout_error_values

from qsum_ir.plugins import Channel, Noise


def calibrated(properties: Any, *, idle_decay: bool = False) -> Noise:
    """What a fake backend's own `run` makes of its `properties()`."""
    gates = {(gate.gate, tuple(gate.qubits)): gate for gate in properties.gates}
    misreads = readout_error_values(properties)

    def after(name: str, qubits: tuple[int, ...]) -> list[Channel]:
        one_gate = copy.copy(properties)
        one_gate.gates = [gates[name, qubits]] if (name, qubits) in gates else []
        errors = basic_device_gate_errors(one_gate)
        return [Channel(qubits[::-1], PTM(error).data.real) for _, _, error in errors]

    def readout(qubit: int) -> list[Channel]:
        return [Channel.misread(qubit, *misreads[qubit])]

    return Noise(after=after, readout=readout, idle_decay=idle_decay)
