import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qsum_ir as qs
from qsum_ir.problems.problem import classical_value
from tests import oracles


def midpoints(num_qubits):
    return (np.arange(2**num_qubits) + 0.5) / 2**num_qubits


def true_error(state, values):
    padded = np.pad(values, (0, 2**state.num_qubits - len(values)))
    return np.linalg.norm(oracles.state(state.circuit) - padded / np.linalg.norm(values))


def mean(state):
    """The mean of a state's samples, without synthesis."""
    return classical_value(qs.integral(state, 0, 1))


@given(
    st.integers(0, 10**6),
    st.integers(1, 70),
    st.sampled_from([1e-300, 1.0, 1e300]),
    st.sampled_from(["all", "line"]),
    st.sampled_from([0.0, 1e-3, 0.1, 0.6]),
)
def test_the_true_error_is_within_the_stated_one_and_that_within_the_tolerance(
    seed, length, scale, connectivity, tolerance
):
    real, imag = np.random.default_rng(seed).normal(size=(2, length))
    values = real + 1j * imag if seed % 2 else real
    values = values.cumsum().cumsum() if seed % 3 else values
    state = qs.State.from_values(values * scale, connectivity=connectivity, tolerance=tolerance)
    assert true_error(state, values) <= state.error + 1e-9
    assert state.error <= tolerance
    assert state.norm / scale == pytest.approx(np.linalg.norm(values))
    assert state.length == length


@pytest.mark.parametrize(("num_qubits", "width"), [(7, 1e-3), (9, 10.0), (11, 0.1), (14, 1e-4)])
def test_gaussians_of_any_width_load(num_qubits, width):
    def gaussian(x):
        return np.exp(-(((x - 0.4) / width) ** 2))

    state = qs.State.from_function(gaussian, (0, 1), num_qubits=num_qubits, tolerance=1e-3)
    assert true_error(state, gaussian(midpoints(num_qubits))) <= state.error + 1e-9 <= 1e-3 + 2e-9
    assert not state.error_is_estimate


@pytest.mark.parametrize("function", ["sin(x)", np.sin, math.sin, lambda x: list(np.sin(x))])
def test_a_function_may_be_a_formula_or_take_one_number(function):
    state = qs.State.from_function(function, (-1, 3), num_qubits=3)
    assert state.norm * oracles.state(state.circuit) == pytest.approx(np.sin(4 * midpoints(3) - 1))


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: 3, 3),
        (lambda x: np.exp(5j * x), (np.exp(5j) - 1) / 5j),
        (lambda x: 1e300 * abs(x - 0.3), 0.29e300),
        (lambda x: np.floor(7 * x), 3),
        (lambda x: 1 + 1e3 * np.exp(-(((x - 0.3137) / 1e-6) ** 2)), 1 + 1e-3 * np.pi**0.5),
        (np.log, -1),
    ],
)
def test_cross_approximation_finds_jumps_kinks_and_spikes(function, expected):
    state = qs.State.from_function(function, (0, 1), num_qubits=40)
    assert mean(state) == pytest.approx(expected, rel=1e-9)
    assert state.error_is_estimate


def test_the_widest_grid_is_repeatable():
    first, second = (qs.State.from_function("exp(x)", (0, 1), num_qubits=1024) for _ in range(2))
    assert mean(first) == pytest.approx(math.e - 1, rel=1e-11)
    assert first.circuit == second.circuit


def test_spikes_that_the_train_misses_are_reported():
    def spiky(x):
        cell = (x * 2**24).astype(int)
        return 1.0 + (cell % 2 == 1) * (cell**2 % 997 == 1)

    with pytest.warns(qs.QsumWarning, match="off by about"):
        state = qs.State.from_function(spiky, (0, 1), num_qubits=24)
    assert state.error > 0.01


def test_a_function_that_was_never_seen_to_be_nonzero_is_reported():
    with pytest.warns(qs.QsumWarning, match="zero at every point"):
        state = qs.State.from_function(lambda x: abs(x - 0.3) < 1e-11, (0, 1), num_qubits=40)
    assert state.norm == 0


def test_a_circuit_is_kept_as_it_is_unless_a_line_is_asked_for():
    circuit = oracles.random_circuit(2)
    assert qs.State.from_circuit(circuit, norm=3).circuit == circuit
    routed = qs.State.from_circuit(circuit, connectivity="line").circuit
    assert oracles.state(routed) == pytest.approx(oracles.state(circuit))
    assert all(max(op.qubits) - min(op.qubits) <= 1 for op in routed.operations)


def test_a_state_keeps_its_own_copy_is_synthesised_once_and_pickles():
    values = np.array([3.0, 4.0])
    state = qs.State.from_values(values)
    values[0] = 0
    assert state.circuit is state.circuit
    assert oracles.state(state.circuit) == pytest.approx([0.6, 0.8])
    sampled = qs.State.from_function(lambda x: x, (0, 1), num_qubits=3)
    assert pickle.loads(pickle.dumps(sampled)).circuit == sampled.circuit


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([], "empty"),
        ([1, math.nan], r"values\[1\] is nan"),
        ([1, None], r"values\[1\] is None"),
        (["1", "2"], "not a number"),
        ([1, 10**400], "no float can hold"),
        (np.ma.array([1, 2], mask=[0, 1]), r"values\[1\] is masked"),
        ([[1], [1, 2]], "list or an array"),
        ({1, 2}, "list or an array"),
        (range(10**12), r"2\^22"),
        (range(10**30), r"2\^22"),
    ],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(qs.InputError, match=message):
        qs.State.from_values(values)


@pytest.mark.parametrize(
    ("function", "domain", "num_qubits", "message"),
    [
        ("sqrt(x)", (-1, 1), 2, "nan at x = -0.75"),
        ("sqrt(x)", (-1, 1), 40, "nan at x = -0.99"),
        (math.sqrt, (-1, 1), 2, "fails at x = -0.75"),
        (lambda x: x[:2], (0, 1), 2, "one number for each"),
        (lambda x: None, (0, 1), 2, "one number for each"),
        (3.0, (0, 1), 2, "not a function"),
        (np.sin, (1, 0), 2, "lower end first"),
        (np.sin, 1, 2, "pair"),
        (np.sin, (0, math.inf), 2, "finite"),
        (np.sin, (0, 1), 2000, "1,024"),
    ],
)
def test_bad_functions_are_refused(function, domain, num_qubits, message):
    with pytest.raises(qs.InputError, match=message):
        qs.State.from_function(function, domain, num_qubits=num_qubits)
