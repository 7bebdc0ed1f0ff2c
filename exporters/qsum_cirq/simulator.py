"""The backend "cirq": Cirq's state-vector simulator."""

import collections
import warnings
from collections.abc import Mapping, Sequence

import attrs
import cirq
import numpy as np

from qsum_ir import Circuit, Program, QsumWarning, export
from qsum_ir.instructions import While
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

    def sample_program(self, program: Program, shots: int, seed: int) -> Mapping[int, int]:
        # With a register for each bit, a key is a bit's number.
        plain = attrs.evolve(program, bit_registers={str(i): 1 for i in range(program.num_bits)})
        with warnings.catch_warnings(action="ignore", category=QsumWarning):
            exported = export(plain, "cirq")
        # Cirq pads a loop's records to those of the longest shot, so such shots run one by one.
        loops = any(isinstance(item, While) for item in program.walk())
        simulator, counts = cirq.Simulator(seed=seed), collections.Counter[int]()
        for size in [1] * shots if loops else [shots]:
            outcomes = np.zeros(size, object)
            for key, records in simulator.run(exported, repetitions=size).records.items():
                outcomes += records[:, -1, 0].astype(object) << int(key)
            counts.update(outcomes.tolist())
        return counts
