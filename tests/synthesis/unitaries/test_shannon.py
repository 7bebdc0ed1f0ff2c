import numpy as np
import pytest
from scipy.linalg import block_diag, dft, expm, hadamard
from scipy.stats import ortho_group, unitary_group

from qsum_ir.synthesis.unitaries.shannon import matrix_circuit
from tests.oracles import unitary

MOST_CX = {1: 0, 2: 3, 3: 19, 4: 95, 5: 423}


@pytest.mark.parametrize(("num_qubits", "count"), MOST_CX.items())
def test_a_random_unitary_is_exact_at_the_published_count(num_qubits, count):
    matrix = unitary_group.rvs(2**num_qubits, random_state=num_qubits)
    circuit = matrix_circuit(matrix)
    assert circuit.two_qubit_count == count
    assert np.abs(unitary(circuit) - matrix).max() < 1e-11


@pytest.mark.parametrize("num_qubits", [3, 4])
@pytest.mark.parametrize("distance", [0, 1e-13, 1e-10, 1e-7, 1e-4])
def test_structured_unitaries_and_their_neighbours_are_exact(num_qubits, distance):
    size, rng = 2**num_qubits, np.random.default_rng(0)
    noise = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    nudge = expm(distance * (noise - noise.conj().T))
    for special in [
        np.eye(size),
        np.eye(size)[rng.permutation(size)],
        np.eye(size) - 2 / size,
        dft(size, scale="sqrtn"),
        hadamard(size) / size**0.5,
        ortho_group.rvs(size, random_state=rng),
        block_diag(*unitary_group.rvs(size // 2, size=2, random_state=rng)),
    ]:
        circuit = matrix_circuit(special @ nudge)
        assert circuit.two_qubit_count <= MOST_CX[num_qubits]
        assert np.abs(unitary(circuit) - special @ nudge).max() < 1e-9
