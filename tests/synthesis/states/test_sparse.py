import numpy as np
import pytest

from qsum_ir.synthesis.states.prepare import prepare
from qsum_ir.synthesis.states.sparse import prepare_sparse
from tests import oracles
from tests.synthesis.vectors import is_real, noise, on_line, unit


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
