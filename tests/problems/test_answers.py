import pytest

from tests import oracles
from tests.problems.answers import zero_amplitude


@pytest.mark.parametrize("seed", range(5))
def test_the_wide_oracle_agrees_with_the_dense_one(seed):
    circuit = oracles.random_circuit(seed, num_qubits=6, length=60)
    assert zero_amplitude(circuit) == pytest.approx(oracles.state(circuit)[0], abs=1e-12)
