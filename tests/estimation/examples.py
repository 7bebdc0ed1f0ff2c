"""Small problems whose answers are plain sums, and backends that misbehave."""

import numpy as np

import qsum_ir as qs
from qsum_ir.backends.simulators.reference import ReferenceBackend

DATA = {
    "positive": np.array([0.3, 1.0, 0.5, 2.0]),
    "negative": np.array([0.3, -1.0, -0.7, 1.1]),
    "complex": np.array([0.3 + 0.4j, -1.0j, -0.9 + 0.1j, 1.1]),
}


def example(name):
    """A problem on two qubits, and its answer."""
    return qs.partial_sum(DATA[name], 3), DATA[name][:3].sum()


def with_amplitude(amplitude, scale=1.0, *, nonnegative=False):
    turn = qs.Operation(qs.Gate("ry", [2 * np.arccos(amplitude)]), [0])
    state = qs.State.from_circuit(qs.Circuit(1, [turn]), norm=scale, nonnegative=nonnegative)
    return qs.partial_sum(state, 1)


def holds(estimate, answer):
    low, high, answer = complex(estimate.low), complex(estimate.high), complex(answer)
    return low.real <= answer.real <= high.real and low.imag <= answer.imag <= high.imag


def noisy_aer(error):
    """Depolarising noise on each CX, a tenth of it on other gates, and half of it in readout."""
    from qiskit_aer import AerSimulator, noise

    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(error, 2), ["cx"])
    model.add_all_qubit_quantum_error(noise.depolarizing_error(error / 10, 1), ["sx", "x"])
    flip = error / 2
    model.add_all_qubit_readout_error(noise.ReadoutError([[1 - flip, flip], [flip, 1 - flip]]))
    return AerSimulator(noise_model=model, method="density_matrix")


class Altered(ReferenceBackend):
    """The reference backend, with `alter(counts, job)` applied to what it returns."""

    def __init__(self, alter=lambda counts, job: counts, **traits):
        self.alter, self.jobs = alter, []
        self.capabilities = type(self.capabilities)(**{"max_qubits": 20, **traits})

    def sample(self, experiments, *, seed):
        self.jobs.append(experiments)
        results = super().sample(experiments, seed=seed)
        return [self.alter(counts, len(self.jobs) - 1) for counts in results]
