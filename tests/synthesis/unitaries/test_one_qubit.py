import numpy as np
import pytest
from scipy.stats import unitary_group

from qsum_ir.ir.gates import diagonalized
from qsum_ir.synthesis.unitaries.one_qubit import euler_angles, simplest_gate
from tests.oracles import NAMED, PAULI, gate_matrix, rotation

FIXED = [name for name, (qubits, angles, _) in NAMED.items() if (qubits, angles) == (1, 0)]


def awkward_matrices():
    """Random matrices, and those within every small distance of a special one."""
    rng = np.random.default_rng(0)
    yield from unitary_group.rvs(2, size=30, random_state=rng)
    for special in [np.eye(2), -np.eye(2), *(NAMED[name][2]() for name in FIXED)]:
        for distance in [0, *10.0 ** np.arange(-16, 0)]:
            frame = unitary_group.rvs(2, random_state=rng)
            nudge = frame @ rotation(PAULI["z"], distance) @ frame.conj().T
            yield np.exp(1j * rng.normal()) * special @ nudge


def test_euler_angles_rebuild_the_matrix():
    for matrix in awkward_matrices():
        *angles, phase = euler_angles(matrix)
        assert np.abs(np.exp(1j * phase) * NAMED["u"][2](*angles) - matrix).max() < 1e-12


def test_the_simplest_gate_rebuilds_the_matrix():
    for matrix in awkward_matrices():
        gate, phase = simplest_gate(matrix)
        rebuilt = gate_matrix(gate) if gate else np.eye(2)
        assert np.abs(np.exp(1j * phase) * rebuilt - matrix).max() < 1e-12


@pytest.mark.parametrize("name", [*FIXED, "rx", "ry", "rz"])
@pytest.mark.parametrize("angle", [0.3, -2.0, 1e-10])
def test_a_named_gate_is_recognised_under_any_phase(name, angle):
    _, num_angles, matrix = NAMED[name]
    gate, phase = simplest_gate(np.exp(0.7j) * matrix(*[angle] * num_angles))
    assert gate.name == name
    assert gate.angles == pytest.approx([angle] * num_angles, abs=1e-15)
    assert phase == pytest.approx(0.7)


def test_diagonalising_rebuilds_the_matrix():
    for matrix in awkward_matrices():
        basis, *phases = diagonalized(matrix)
        rebuilt = basis * np.exp(1j * np.array(phases)) @ basis.conj().T
        assert np.abs(rebuilt - matrix).max() < 1e-12
