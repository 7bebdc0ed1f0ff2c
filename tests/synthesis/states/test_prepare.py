import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qsum_ir as qs
from qsum_ir.errors import InputError, LimitError
from qsum_ir.synthesis.states.prepare import prepare
from qsum_ir.vectors.trains.train import TensorTrain
from tests import oracles
from tests.synthesis.vectors import expand, gaussian, is_real, noise, on_line, random_train, unit

CONNECTIVITIES = st.sampled_from(["all", "line"])
ENTRIES = st.sampled_from([0, 0, 1, -1, 1j, 1e-12]) | st.floats(-1e3, 1e3, allow_subnormal=False)


def checked(vector, connectivity="all", tolerance=0.0):
    preparation = prepare(vector, connectivity=connectivity, tolerance=tolerance)
    values = expand(vector) if isinstance(vector, TensorTrain) else vector / np.abs(vector).max()
    circuit = preparation.circuit
    state = oracles.state(circuit) if circuit.num_qubits <= 10 else circuit.to_state()
    assert np.linalg.norm(state - unit(values)) <= preparation.error + 1e-9
    assert preparation.error <= tolerance
    assert on_line(circuit) or connectivity == "all"
    return circuit


@given(st.integers(1, 4), CONNECTIVITIES, st.data())
def test_any_short_vector_loads_to_full_precision(width, connectivity, data):
    entries = st.lists(ENTRIES, min_size=2**width, max_size=2**width).filter(any)
    values = np.array(data.draw(entries))
    circuit = checked(values, connectivity)
    assert np.linalg.norm(oracles.state(circuit) - unit(values / np.abs(values).max())) < 1e-12
    assert circuit.two_qubit_count <= 2**width - width - 1


@given(
    st.integers(0, 999),
    st.integers(2, 8),
    st.integers(1, 4),
    st.sampled_from([float, complex]),
    st.sampled_from([0.0, 1e-6, 1e-3, 0.1]),
    st.sampled_from([1e-5, 1e-2, 0.1, 0.5, 1.0, 7.0]),
    CONNECTIVITIES,
)
def test_the_error_is_a_bound_within_the_tolerance(
    seed, width, rank, kind, blur, tolerance, connectivity
):
    train = random_train(seed, width, rank, kind)
    blurred = expand(train) + blur * unit(noise(seed, 2 ** min(width, 6))).repeat(
        2 ** max(0, width - 6)
    )
    checked(blurred if blur else train, connectivity, tolerance)


@pytest.mark.parametrize(
    ("width", "spread"), list(enumerate(np.logspace(-9, 3, 10)[[5, 0, 9, 3, 7, 4, 1, 8, 2, 6]], 7))
)
def test_gaussians_of_any_width_load(width, spread):
    assert is_real(checked(gaussian(width, spread, centre=0.43), "line"))


def test_more_tolerance_means_fewer_gates():
    values = gaussian(10, 0.02)
    counts = [checked(values, "line", t).two_qubit_count for t in (0, 1e-6, 1e-3, 0.1)]
    assert counts == sorted(set(counts), reverse=True)


def test_a_tolerance_sees_through_noise():
    values = unit(np.sin(np.arange(2**14) / 900)) + 1e-4 * unit(noise(0, 2**14))
    assert checked(values, "line", 1.2e-4).two_qubit_count <= 2 * 14
    assert len(checked(values, "all", 0.5e-4).operations) <= 16  # The dense form.


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("width", range(3, 8))
def test_short_unstructured_data_takes_half_the_dense_count(width, kind):
    assert checked(noise(width, 2**width, kind), "line").two_qubit_count <= 2 ** (width - 1) + 1


@pytest.mark.parametrize("kind", [float, complex])
def test_long_unstructured_data_is_a_few_operations(kind):
    assert len(checked(noise(0, 2**19, kind)).operations) == 19
    assert on_line(checked(noise(0, 2**10, kind), "line"))


def test_structure_in_a_long_array_is_found():
    values = np.exp(3j * np.arange(2**17) / 2**17) + 0.3
    assert checked(values, "line").two_qubit_count <= 2 * 17


@pytest.mark.parametrize("connectivity", ["all", "line"])
def test_product_states_need_no_two_qubit_gate(connectivity):
    product = functools.reduce(np.kron, noise(0, (13, 2), complex))
    for values in (product, -np.eye(1, 2**13, 4321)[0], np.ones(8), np.array([0, -2j])):
        assert checked(values, connectivity).two_qubit_count == 0


@pytest.mark.parametrize(("connectivity", "place"), [("all", 0), ("all", 4), ("line", 10)])
def test_an_unentangled_qubit_does_not_double_the_dense_count(connectivity, place):
    inner = noise(0, 2**10)
    values = np.einsum("ab,s->asb", inner.reshape(-1, 2**place), [0.6, -0.8]).ravel()
    alone, wider = (qs.lower(checked(v, connectivity)) for v in (inner, values))
    assert wider.two_qubit_count == alone.two_qubit_count


@pytest.mark.parametrize("scale", [1e-310, 1e300])
def test_the_norm_does_not_matter(scale):
    checked(scale * np.array([3.0, -1.0, 0.0, 2.0]))


def test_real_numbers_stored_as_complex_give_a_real_circuit():
    assert is_real(checked(noise(0, 16).astype(complex)))


@pytest.mark.parametrize(
    ("vector", "options", "message"),
    [
        (np.zeros(4), {}, "all zeros"),
        (TensorTrain.zero(3), {}, "all zeros"),
        (np.array([1, np.nan]), {}, "NaN"),
        (np.ones(3), {}, "Pad"),
        (np.ones(4), {"tolerance": -1}, "tolerance is -1"),
        (np.ones(4), {"connectivity": "ring"}, "ring"),
    ],
)
def test_bad_input_is_refused(vector, options, message):
    with pytest.raises(InputError, match=message):
        prepare(vector, **options)


def test_work_past_the_limits_is_refused():
    with pytest.raises(LimitError, match="two-qubit gates"):
        prepare(random_train(0, 60, 70))
    with pytest.raises(LimitError, match="rank 257"):
        prepare(TensorTrain([np.empty((257, 2, 257))] * 30))
    with pytest.raises(LimitError, match="connectivity='all'"):
        prepare(noise(0, 2**19), connectivity="line")
