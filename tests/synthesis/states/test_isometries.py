import numpy as np
import pytest

from qsum_ir.synthesis.states.isometries import clear_exactly, exact_cost
from qsum_ir.synthesis.unitaries.builder import assemble
from tests import oracles
from tests.synthesis.vectors import is_real, noise, on_line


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
