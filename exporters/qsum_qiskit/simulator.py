"""The backend "qiskit": Aer, as a state vector or, for wide circuits, a matrix product state."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from qsum_ir.backends.backend import Counts, Experiment, Speed
from qsum_ir.backends.simulators.simulator import Simulator, require_quick
from qsum_ir.errors import RunError
from qsum_ir.ir.circuit import MAX_STATE_QUBITS, Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.passes.lower import lower
from qsum_ir.support.checks import MAX_QUBITS
from qsum_ir.vectors.evolution import final_train
from qsum_qiskit.exporter import QiskitExporter

# Aer's defaults round small amplitudes to zero and drop idle qubits.
_EXACT = {"zero_threshold": 0.0, "enable_truncation": False}
_DENSE = _EXACT | {"method": "statevector"}
# Aer's own SVD keeps about nine digits. `mps_lapack` keeps more, but has crashed the process.
_WIDE = _EXACT | {
    "method": "matrix_product_state",
    "matrix_product_state_truncation_threshold": 1e-26,
}
_WIDE_SECONDS_PER_GATE = 1e-3


class AerBackend(Simulator):
    name = "qiskit"
    speed = Speed(per_gate=5e-5, per_amplitude=1e-9)
    max_qubits = MAX_QUBITS

    def final_state(self, circuit: Circuit) -> Array:
        exported = _exported(circuit)
        exported.save_statevector()
        return np.asarray(_run(exported, _DENSE, shots=1)["statevector"])

    def amplitude(self, circuit: Circuit) -> complex:
        if circuit.num_qubits <= MAX_STATE_QUBITS:
            return super().amplitude(circuit)
        self._require_light([circuit])
        exported = _exported(circuit)
        exported.save_amplitudes([0])
        return complex(_run(exported, _WIDE, shots=1)["amplitudes"][0])

    def sample(self, experiments: Sequence[Experiment], *, seed: int | None) -> list[Counts]:
        if all(experiment.circuit.num_qubits <= MAX_STATE_QUBITS for experiment in experiments):
            return super().sample(experiments, seed=seed)
        self._require_light([experiment.circuit for experiment in experiments])
        rng = np.random.default_rng(seed)
        return [_sample_wide(e, seed=int(rng.integers(2**31))) for e in experiments]

    def _require_light(self, circuits: Sequence[Circuit]) -> None:
        require_quick(self.name, circuits, _WIDE_SECONDS_PER_GATE)
        # Aer either grows its bonds until memory ends or truncates them silently. Our own
        # evolution refuses a circuit that is too entangled, so try it first and drop its result.
        for circuit in circuits:
            final_train(circuit)


def _exported(circuit: Circuit) -> QuantumCircuit:
    # Lowered here, since Qiskit's transpiler takes Aer for a device of 63 qubits.
    return QiskitExporter().write(lower(circuit))


def _sample_wide(experiment: Experiment, *, seed: int) -> Counts:
    exported = _exported(experiment.circuit)
    exported.measure_all()
    counts = _run(exported, _WIDE, shots=experiment.shots, seed_simulator=seed)["counts"]
    return {int(outcome, 16): hits for outcome, hits in counts.items()}


def _run(exported: QuantumCircuit, options: dict[str, Any], **settings: int) -> dict[str, Any]:
    result = AerSimulator(**options).run(exported, **settings).result()
    if not result.success:
        raise RunError(f"Aer failed: {result.status}. Try the backend 'reference'.")
    return dict(result.data())
