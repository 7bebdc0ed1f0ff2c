"""The backend "cirq": Cirq's state-vector simulator."""

import cirq
import numpy as np

from qsum_cirq.exporter import CirqExporter
from qsum_ir.backends.backend import Speed
from qsum_ir.backends.simulators.simulator import Simulator
from qsum_ir.interop.exporting import export_with
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array


class CirqBackend(Simulator):
    name = "cirq"
    speed = Speed(per_gate=2e-4, per_amplitude=5e-9)

    def final_state(self, circuit: Circuit) -> Array:
        simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
        result = simulator.simulate(export_with(CirqExporter(), circuit))
        return np.asarray(result.final_state_vector)
