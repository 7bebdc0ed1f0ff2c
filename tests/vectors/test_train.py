import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qsum_ir.vectors.trains.train import TensorTrain

seeds, widths = st.integers(0, 10**6), st.integers(1, 8)


def random_vector(seed, num_qubits):
    """Real or complex, and rough or smooth, by turns."""
    real, imag = np.random.default_rng(seed).normal(size=(2, 2**num_qubits))
    values = real + 1j * imag if seed % 2 else real
    return values.cumsum().cumsum() if seed % 3 else values


@given(seeds, widths, st.sampled_from([1e-300, 1.0, 1e300]))
def test_a_train_holds_its_vector_at_any_scale(seed, num_qubits, scale):
    values = random_vector(seed, num_qubits)
    train = TensorTrain.from_array(values * scale)
    rounding = 1e-12 * np.linalg.norm(values)
    assert train.to_array() / scale == pytest.approx(values, abs=rounding)
    assert float(train.norm) / scale == pytest.approx(np.linalg.norm(values))
    assert train.entry(1).value / scale == pytest.approx(values[1], abs=rounding)
    assert train.is_real == np.isrealobj(values)


@given(seeds, seeds, widths)
def test_the_dot_product_does_not_conjugate(first, second, num_qubits):
    x, y = random_vector(first, num_qubits), random_vector(second, num_qubits)
    a, b = TensorTrain.from_array(x), TensorTrain.from_array(y)
    assert a.dot(b).value == pytest.approx(x @ y)


@given(seeds, widths, st.sampled_from([0.0, 1e-6, 1e-3, 0.1, 0.7]))
def test_rounding_reports_the_true_distance_and_keeps_to_the_tolerance(seed, num_qubits, tolerance):
    values = random_vector(seed, num_qubits)
    rounded, error = TensorTrain.from_array(values).rounded(tolerance)
    distance = np.linalg.norm(rounded.unit_array() - values / np.linalg.norm(values))
    assert error == pytest.approx(distance, abs=1e-12)
    assert error <= tolerance + 1e-12


@pytest.mark.parametrize("centre", range(5))
def test_canonical_cores_are_isometries(centre):
    values = random_vector(1, 5)
    train = TensorTrain.from_array(values).canonical(centre)
    assert train.to_array() == pytest.approx(values)
    columns = [core.reshape(-1, core.shape[2]) for core in train.cores[:centre]]
    columns += [core.reshape(len(core), -1).T for core in train.cores[centre + 1 :]]
    for matrix in columns:
        assert matrix.conj().T @ matrix == pytest.approx(np.eye(matrix.shape[1]))


def test_a_sine_has_rank_two():
    assert set(TensorTrain.from_array(np.sin(np.linspace(0.1, 3, 2**14))).ranks) == {2}
