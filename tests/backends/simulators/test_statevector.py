import numpy as np

from qsum_ir.backends.simulators import statevector
from tests import oracles


def test_runs_fused_on_a_wide_register_keep_their_meaning():
    first, second = (oracles.random_circuit(seed, num_qubits=5, length=9) for seed in (0, 1))
    circuit = first.on([16, 3, 9, 0, 4]).then(second.on([4, 12, 1, 16, 7]))
    expected = oracles.state(circuit)
    state = statevector.final_state(circuit.num_qubits, statevector.loop_of(circuit))
    np.testing.assert_allclose(state * np.exp(1j * circuit.global_phase), expected, atol=1e-13)
    assert abs(statevector.zero_amplitude(circuit) - expected[0]) < 1e-13 < abs(expected[0])
