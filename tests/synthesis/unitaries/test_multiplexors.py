import numpy as np
import pytest
from scipy.stats import ortho_group, unitary_group

import qsum_ir as qs
from qsum_ir.synthesis.unitaries.multiplexors import (
    Multiplexing,
    clear_exactly,
    decompose_multiplexor,
    exact_cost,
)
from qsum_ir.synthesis.unitaries.one_qubit import assemble
from tests import oracles
from tests.synthesis.vectors import is_real, noise, on_line


def lowered_count(gate, seed=0):
    """The two-qubit gates of an exact decomposition, on shuffled qubits."""
    targets = np.random.default_rng(seed).permutation(gate.num_qubits).tolist()
    circuit = decompose_multiplexor(gate, targets)
    expected = oracles.unitary(qs.Circuit(gate.num_qubits, [qs.Operation(gate, targets)]))
    np.testing.assert_allclose(oracles.unitary(circuit), expected, atol=1e-12)
    assert all(len(op.qubits) == 1 or op.name in ("cx", "cz") for op in circuit.operations)
    return circuit.two_qubit_count


@pytest.mark.parametrize("axis", "xyz")
@pytest.mark.parametrize("selectors", range(5))
def test_a_rotation_takes_one_gate_a_case(axis, selectors):
    angles = np.random.default_rng(selectors).uniform(-9, 9, 2**selectors)
    assert lowered_count(qs.MultiplexedRotation(axis, angles)) == (selectors and 2**selectors)


@pytest.mark.parametrize("group", [unitary_group, ortho_group])
@pytest.mark.parametrize("selectors", range(6))
def test_any_matrices_take_at_most_three_gates_a_case(group, selectors):
    matrices = group.rvs(2, size=2**selectors, random_state=selectors).reshape(-1, 2, 2)
    assert lowered_count(qs.Multiplexor(matrices)) <= 3 * (2**selectors - 1)


@pytest.mark.parametrize("seed", range(20))
def test_matrices_with_opposite_or_equal_columns(seed):
    choices = np.array([np.eye(2), -np.eye(2), *oracles.PAULI.values(), oracles.NAMED["h"][2]()])
    lowered_count(qs.Multiplexor(choices[np.random.default_rng(seed).integers(6, size=8)]), seed)


def test_a_leading_cz_spares_a_gate_in_either_direction():
    matrices = qs.MultiplexedRotation("y", np.random.default_rng(0).uniform(-6, 6, 8)).matrices
    matrices[4:, :, 1] *= -1
    gate = qs.Multiplexor(matrices)
    assert lowered_count(gate) == lowered_count(gate.transpose()) == 7


def test_selectors_that_select_nothing_cost_nothing():
    assert lowered_count(qs.MultiplexedRotation("y", [0.3, 0.3, 0.8, 0.8] * 2)) == 2
    matrix = unitary_group.rvs(2, random_state=0)
    assert lowered_count(qs.Multiplexor([matrix] * 8)) == 0


@pytest.mark.parametrize("line", [False, True])
@pytest.mark.parametrize("target", range(4))
def test_steering_clears_the_target(target, line):
    vector = np.random.default_rng(target).normal(size=(16, 2)) @ [1, 1j]
    vector[[0, 1 << target, 5]] = 0
    selection = Multiplexing(range(4), target, line=line)
    steps, matrices = selection.steer(vector[selection.pairs])
    after = oracles.act(assemble(4, steps), vector)[selection.pairs]
    np.testing.assert_allclose(after, np.matvec(matrices, vector[selection.pairs]), atol=1e-13)
    np.testing.assert_allclose(after[:, 1], 0, atol=1e-13)


def cleared(basis, line):
    width, half = len(basis).bit_length() - 1, len(basis) // 2
    steps, after = clear_exactly(basis, basis[:, :half], range(width), line=line)
    circuit = assemble(width, steps)
    np.testing.assert_allclose(oracles.act(circuit, basis[:, :half]), after, atol=1e-12)
    np.testing.assert_allclose(after[1::2], 0, atol=1e-12)
    assert circuit.two_qubit_count == exact_cost(width, line=line)
    assert on_line(circuit) or not line
    return circuit


@pytest.mark.parametrize("line", [False, True])
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("width", range(2, 6))
def test_any_subspace_is_cleared(width, kind, line):
    circuit = cleared(np.linalg.qr(noise(width, (2**width, 2**width), kind)).Q, line)
    assert is_real(circuit) == (kind is float)


@pytest.mark.parametrize("seed", range(4))
def test_a_subspace_of_basis_states_is_cleared(seed):
    cleared(np.random.default_rng(seed).permutation(np.eye(16)), line=True)


def test_the_cost_all_to_all():
    assert [exact_cost(width, line=False) for width in (2, 3, 4, 5)] == [2, 12, 56, 240]
