"""The backend "cirq": Cirq's state-vector simulator."""

import cirq
import numpy as np

from qsum_ir import Circuit, export
from qsum_ir.plugins import Simulator


class CirqBackend(Simulator):
    name = "cirq"
    seconds_per_gate, seconds_per_amplitude = 2e-4, 5e-9

    def final_state(self, circuit: Circuit) -> np.ndarray:
        simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
        result = simulator.simulate(export(circuit, "cirq"))
        return np.asarray(result.final_state_vector)
