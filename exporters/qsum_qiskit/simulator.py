"""The backend "qiskit": Aer, as a state vector or, for wide circuits, a matrix product state."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from qsum_ir import Circuit, Program, RunError, export, lower
from qsum_ir.plugins import Simulator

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
        return np.asarray(_run([exported], _DENSE, shots=1)[0]["statevector"])

    def amplitude(self, circuit: Circuit) -> complex:
        if circuit.num_qubits <= self.dense_qubits:
            return super().amplitude(circuit)
        self.require_feasible([circuit])
        exported = _exported(circuit)
        exported.save_amplitudes([0])
        return complex(_run([exported], _WIDE, shots=1)[0]["amplitudes"][0])

    def sample_circuits(
        self, circuits: Sequence[Circuit], shots: int, seed: int
    ) -> list[Mapping[int, int]]:
        written = [_exported(circuit) for circuit in circuits]
        for exported in written:
            exported.measure_all()
        is_wide = any(circuit.num_qubits > self.dense_qubits for circuit in circuits)
        return _counts(written, _WIDE if is_wide else _DENSE, shots, seed)

    def sample_program(self, program: Program, shots: int, seed: int) -> Mapping[int, int]:
        return _counts([_exported(program)], _DENSE, shots, seed)[0]


def _exported(circuit: Circuit | Program) -> QuantumCircuit:
    # Lowered here, since Qiskit's transpiler takes Aer for a device of 63 qubits.
    return export(lower(circuit), "qiskit")


def _counts(
    written: list[QuantumCircuit], options: dict[str, Any], shots: int, seed: int
) -> list[Mapping[int, int]]:
    results = _run(written, options, shots=shots, seed_simulator=seed)
    return [{int(outcome, 16): n for outcome, n in data["counts"].items()} for data in results]


def _run(
    written: list[QuantumCircuit], options: dict[str, Any], **settings: int
) -> list[dict[str, Any]]:
    result = AerSimulator(**options).run(written, **settings).result()
    if not result.success:
        raise RunError(f"Aer failed: {result.status}. Try the backend 'reference'.")
    return [result.data(index) for index in range(len(written))]
