"""The backend "braket": Braket's local state-vector simulator."""

import cmath
import functools

import numpy as np
from braket.default_simulator import StateVectorSimulation
from braket.default_simulator.gate_operations import Unitary
from braket.devices import LocalSimulator

from qsum_braket.exporter import GATES, BraketExporter
from qsum_ir.backends.backend import Speed
from qsum_ir.backends.simulators.simulator import Simulator
from qsum_ir.interop.exporting import export_with
from qsum_ir.interop.rotations import as_rotations
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.operation import Operation
from qsum_ir.passes.lower import decompose

# LocalSimulator writes a circuit as OpenQASM and parses it again, which takes twenty times as
# long as simulating it. The gates of a longer circuit than this go straight to its engine.
_MAX_PARSED_GATES = 200


class BraketBackend(Simulator):
    name = "braket"
    speed = Speed(per_gate=1e-4, per_amplitude=5e-9)

    def final_state(self, circuit: Circuit) -> Array:
        exporter = BraketExporter()
        circuit = decompose(circuit, keep=exporter.supports)
        if len(circuit.operations) > _MAX_PARSED_GATES:
            return _from_engine(as_rotations(circuit, {"u"}))
        exported = export_with(exporter, circuit).state_vector()
        return np.asarray(LocalSimulator("braket_sv").run(exported, shots=0).result().values[0])


def _from_engine(circuit: Circuit) -> Array:
    @functools.cache  # An amplified circuit repeats a few operations many times.
    def step(operation: Operation) -> Unitary:
        wires = [circuit.num_qubits - 1 - qubit for qubit in operation.qubits]
        return Unitary(wires, GATES[operation.name](*operation.angles).to_matrix())

    simulation = StateVectorSimulation(circuit.num_qubits, shots=0, batch_size=1)
    simulation.evolve([step(operation) for operation in circuit.operations])
    return np.asarray(cmath.exp(1j * circuit.global_phase) * simulation.state_vector)
