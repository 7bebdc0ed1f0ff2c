"""An IBM backend's noise as Aer models it, built only for the gates and qubits in use."""

import copy
import math
from collections.abc import Container
from typing import Any

from qiskit.quantum_info import PTM
from qiskit_aer.noise import NoiseModel
from qiskit_aer.noise.device import (
    basic_device_gate_errors,
    readout_error_values,
    thermal_relaxation_values,
)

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


def for_aer(properties: Any, used: Container[tuple[str, tuple[int, ...]]], dt: float) -> NoiseModel:
    """The same as Aer's own object, with errors for only the `used` gates, by name and qubits."""
    fewer = copy.copy(properties)
    fewer.gates = [gate for gate in properties.gates if (gate.gate, tuple(gate.qubits)) in used]
    # Aer raises where a calibration lacks one of these. At zero temperature any frequency will do.
    times = thermal_relaxation_values(properties)
    fewer.t1 = lambda qubit: times[qubit][0] / 1e9
    fewer.t2 = lambda qubit: times[qubit][1] / 1e9
    fewer.frequency = lambda qubit: math.inf
    model = NoiseModel.from_backend_properties(fewer, dt=dt)
    model.add_basis_gates(sorted({gate.gate for gate in properties.gates}))
    return model
