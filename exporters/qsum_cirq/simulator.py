"""The backend "cirq": Cirq's state-vector simulator."""

from collections.abc import Mapping, Sequence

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

    def sample_circuits(
        self, circuits: Sequence[Circuit], shots: int, seed: int
    ) -> list[Mapping[int, int]]:
        simulator, counts = cirq.Simulator(seed=seed), list[Mapping[int, int]]()
        for circuit in circuits:
            exported = export(circuit, "cirq")
            # It is mirrored, so the last wire is bit 0.
            wires = cirq.LineQubit.range(circuit.num_qubits)[::-1]
            exported.append(cirq.measure(*wires, key="all"))
            rows = simulator.run(exported, repetitions=shots).measurements["all"]
            outcomes, hits = np.unique(rows @ (1 << np.arange(len(wires))), return_counts=True)
            counts.append(dict(zip(outcomes.tolist(), hits.tolist(), strict=True)))
        return counts
