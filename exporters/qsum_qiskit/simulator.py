"""The backend "qiskit": Aer, as a state vector or, for wide circuits, a matrix product state."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from qsum_ir import Circuit, RunError, export, lower
from qsum_ir.plugins import Experiment, Simulator

# Aer's defaults round small amplitudes to zero and drop idle qubits.
_EXACT = {"zero_threshold": 0.0, "enable_truncation": False}
_DENSE = _EXACT | {"method": "statevector"}
# Aer's own SVD keeps about nine digits. `mps_lapack` keeps more, but has crashed the process.
_WIDE = _EXACT | {
    "method": "matrix_product_state",
    "matrix_product_state_truncation_threshold": 1e-26,
}


class AerBackend(Simulator):
    name = "qiskit"
    seconds_per_gate, seconds_per_amplitude = 5e-5, 1e-9
    wide = True

    def final_state(self, circuit: Circuit) -> np.ndarray:
        exported = _exported(circuit)
        exported.save_statevector()
        return np.asarray(_run(exported, _DENSE, shots=1)["statevector"])

    def amplitude(self, circuit: Circuit) -> complex:
        if circuit.num_qubits <= self.dense_qubits:
            return super().amplitude(circuit)
        self.require_feasible([circuit])
        exported = _exported(circuit)
        exported.save_amplitudes([0])
        return complex(_run(exported, _WIDE, shots=1)["amplitudes"][0])

    def sample(
        self, experiments: Sequence[Experiment], *, seed: int | None
    ) -> list[Mapping[int, int]]:
        if all(experiment.circuit.num_qubits <= self.dense_qubits for experiment in experiments):
            return super().sample(experiments, seed=seed)
        self.require_feasible([experiment.circuit for experiment in experiments])
        rng = np.random.default_rng(seed)
        return [_sample_wide(e, seed=int(rng.integers(2**31))) for e in experiments]


def _exported(circuit: Circuit) -> QuantumCircuit:
    # Lowered here, since Qiskit's transpiler takes Aer for a device of 63 qubits.
    return export(lower(circuit), "qiskit")


def _sample_wide(experiment: Experiment, *, seed: int) -> Mapping[int, int]:
    exported = _exported(experiment.circuit)
    exported.measure_all()
    counts = _run(exported, _WIDE, shots=experiment.shots, seed_simulator=seed)["counts"]
    return {int(outcome, 16): hits for outcome, hits in counts.items()}


def _run(exported: QuantumCircuit, options: dict[str, Any], **settings: int) -> dict[str, Any]:
    result = AerSimulator(**options).run(exported, **settings).result()
    if not result.success:
        raise RunError(f"Aer failed: {result.status}. Try the backend 'reference'.")
    return dict(result.data())
