import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.synthesis.states.dense import dense_cost, prepare_dense, prepare_sparse
from qsum_ir.synthesis.states.prepare import prepare
from tests import oracles
from tests.synthesis.vectors import is_real, noise, on_line, unit


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("width", range(1, 10))
def test_all_to_all_stays_within_the_bound(width, kind):
    vector = unit(noise(width, 2**width, kind))
    circuit = prepare_dense(vector, line=False)
    assert len(circuit.operations) <= width + 8
    for lowered, result in [
        (qs.lower(circuit), oracles.state),
        (qs.lower(circuit.transpose()), lambda c: oracles.state(c.transpose())),
    ]:
        np.testing.assert_allclose(result(lowered), vector, atol=1e-11)
        assert lowered.two_qubit_count <= 2**width - width - 1 == dense_cost(width, line=False)


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("width", range(1, 10))
def test_a_line_costs_under_five_thirds_as_much(width, kind):
    vector = unit(noise(width, 2**width, kind))
    circuit = prepare_dense(vector, line=True)
    np.testing.assert_allclose(oracles.state(circuit), vector, atol=1e-12)
    assert on_line(circuit)
    assert is_real(circuit) == (kind is float)
    assert circuit.two_qubit_count == dense_cost(width, line=True) < 5 / 3 * 2**width


@pytest.mark.parametrize("line", [False, True])
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("width", [3, 4, 5])
@pytest.mark.parametrize("scale", [0.0, 1e-160, 1e-320])
def test_zeros_and_specks(scale, width, kind, line):
    vector = noise(0, 2**width, kind)
    vector[np.random.default_rng(width).permutation(2**width)[2:]] *= scale
    circuit = prepare_dense(unit(vector), line=line)
    np.testing.assert_allclose(oracles.state(circuit), unit(vector), atol=1e-13)


def scattered(width, entries, kind=float):
    values = np.zeros(2**width, kind)
    places = np.random.default_rng(entries).choice(2**width, entries, replace=False)
    values[places] = noise(width, entries, kind)
    return unit(values)


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize(("width", "entries"), [(1, 1), (1, 2), (3, 8), (5, 2), (6, 21), (9, 40)])
def test_any_entries_load(width, entries, kind):
    values = scattered(width, entries, kind)
    circuit = prepare_sparse(values)
    np.testing.assert_allclose(oracles.state(circuit), values, atol=1e-13)
    assert is_real(circuit) == (kind is float)


@pytest.mark.parametrize("entries", [3, 12, 64])
def test_scattered_entries_cost_at_most_a_few_gates_a_qubit_each(entries):
    values = scattered(13, entries, complex)
    circuit = prepare(values).circuit
    np.testing.assert_allclose(circuit.to_state(), values, atol=1e-12)
    assert circuit.two_qubit_count <= 1.5 * 13 * entries


def test_a_run_of_entries_still_takes_the_staircase():
    values = np.zeros(1024)
    values[481:540] = 1
    assert prepare(values).circuit.two_qubit_count < prepare_sparse(unit(values)).two_qubit_count


def test_scattered_entries_load_on_a_line():
    values = scattered(10, 5)
    circuit = prepare(values, connectivity="line").circuit
    np.testing.assert_allclose(oracles.state(circuit), values, atol=1e-12)
    assert on_line(circuit)
