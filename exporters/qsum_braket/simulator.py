"""The backend "braket": Braket's local state-vector simulator."""

import numpy as np
from braket.devices import LocalSimulator

from qsum_braket.exporter import BraketExporter
from qsum_ir.interop.exporting import export_with
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.matrices import Array
from qsum_ir.runtime.simulator import Simulator, Speed


class BraketBackend(Simulator):
    name = "braket"
    speed = Speed(per_gate=8e-4, per_amplitude=5e-9)

    def final_state(self, circuit: Circuit) -> Array:
        exported = export_with(BraketExporter(), circuit).state_vector()
        return np.asarray(LocalSimulator("braket_sv").run(exported, shots=0).result().values[0])
