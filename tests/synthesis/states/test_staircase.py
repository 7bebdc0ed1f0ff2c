import random

import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.support import progress
from qsum_ir.synthesis.states import ladders
from qsum_ir.synthesis.states.prepare import prepare
from qsum_ir.vectors.trains.train import TensorTrain
from qsum_ir.vectors.weights import form_of
from tests import oracles
from tests.synthesis.vectors import (
    distance_on_line,
    expand,
    gaussian,
    is_real,
    noise,
    on_line,
    random_train,
    unit,
)

K = np.arange(4096)
ENDS = np.isin(K, [0, 3402])
# The vector, its tolerance, and the count that plain fitted staircases reach.
TWELVE_QUBITS = {
    "interval": ((K >= 873) & (K < 3403), 0, 43),
    "trapezoid": ((K < 3403) - ENDS / 2, 0, 46),
    "simpson": ((K < 3403) * (2 + 2 * (K % 2)) - ENDS, 0, 46),
    "ramp": (np.maximum(K - 873, 0), 0, 55),
    "sine": (np.sin(np.pi * (K + 0.5) / 4096), 0, 21),
    "gaussian": (gaussian(12, 0.02), 1e-3, 37),
}
FAMILIES = {
    "interval": lambda a, b, n: qs.weights.interval(a, b, num_qubits=n),
    "every other": lambda a, b, n: qs.weights.interval(a, b, step=2, num_qubits=n),
    "trapezoid": lambda a, b, n: qs.weights.trapezoid(a, b, num_qubits=n),
    "simpson": lambda a, b, n: qs.weights.simpson(a, b - (b - a + 1) % 2, num_qubits=n),
    "ramp": lambda a, b, n: (
        qs.weights.interval(a, 2**n, num_qubits=n) * qs.weights.polynomial([-a, 1], num_qubits=n)
    ),
}


def exact_on_line(train):
    circuit = prepare(train, connectivity="line").circuit
    assert on_line(circuit)
    assert circuit.num_qubits == train.num_qubits
    assert distance_on_line(circuit, train) < 1e-9
    assert is_real(circuit) == train.is_real
    return circuit


def test_the_wide_oracle_agrees_with_the_dense_one():
    train = random_train(0, 7, 3, complex)
    circuit = prepare(train, connectivity="line", tolerance=0.4).circuit
    distance = np.linalg.norm(oracles.state(circuit) - expand(train))
    assert distance_on_line(circuit, train) == pytest.approx(distance) != pytest.approx(0)


@pytest.mark.parametrize("name", TWELVE_QUBITS)
def test_twelve_qubit_counts(name):
    values, tolerance, reached = TWELVE_QUBITS[name]
    circuit = prepare(values, connectivity="line", tolerance=tolerance).circuit
    assert np.linalg.norm(oracles.state(circuit) - unit(values)) <= tolerance + 1e-12
    assert on_line(circuit)
    assert is_real(circuit)
    assert circuit.two_qubit_count <= 1.1 * reached


@pytest.mark.parametrize("width", [7, 20, 45])
@pytest.mark.parametrize("family", FAMILIES)
def test_weights_take_five_gates_a_qubit(family, width):
    rng = random.Random(f"{family}{width}")
    start = rng.randrange(2**width - 4)
    train = form_of(FAMILIES[family](start, rng.randrange(start + 4, 2**width), width)).vector
    assert exact_on_line(train).two_qubit_count <= 5 * width


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize(("rank", "rate"), [(1, 0), (2, 2), (3, 6), (4, 8), (7, 28)])
def test_any_train_costs_what_its_rank_allows(rank, rate, kind):
    circuit = exact_on_line(random_train(rank, 14, rank, kind))
    assert circuit.two_qubit_count <= rate * 14
    assert circuit.two_qubit_depth <= 0.6 * circuit.two_qubit_count


@pytest.mark.parametrize("connectivity", ["all", "line"])
def test_a_rank_too_high_to_fit_has_a_closed_form(connectivity):
    train = random_train(0, 13, 17)
    circuit = prepare(train, connectivity=connectivity).circuit
    assert circuit.two_qubit_count < 2**13 - 14
    assert is_real(circuit)
    np.testing.assert_allclose(circuit.to_state(), expand(train), atol=1e-11)


def test_the_widest_register_stays_exact():
    assert exact_on_line(random_train(0, 1024, 2, complex)).two_qubit_count <= 2 * 1024


def test_a_narrow_interval_on_a_wide_register():
    train = form_of(qs.weights.interval(2**199 - 1, 2**199 + 2, num_qubits=200)).vector
    assert exact_on_line(train).two_qubit_count <= 2 * 200


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("small", [1e-3, 1e-7, 1e-10, 1e-13])
def test_schmidt_values_of_very_different_sizes(small, kind):
    parts = [expand(random_train(seed, 9, rank, kind)) for seed, rank in enumerate([2, 1, 1])]
    values = unit(parts[0] + small**0.5 * parts[1] + small * parts[2])
    circuit = prepare(values, connectivity="line").circuit
    assert np.linalg.norm(oracles.state(circuit) - values) < 1e-12
    assert circuit.two_qubit_count <= 8 * 9


def test_far_links_shorten_an_interval():
    values = TWELVE_QUBITS["interval"][0]
    anywhere, line = (prepare(values, connectivity=c).circuit for c in ("all", "line"))
    np.testing.assert_allclose(oracles.state(anywhere), unit(values), atol=1e-13)
    assert anywhere.two_qubit_count < line.two_qubit_count


def test_an_unentangled_qubit_inside_the_staircase_is_free():
    inner = expand(random_train(0, 6, 3, complex))
    values = np.einsum("ab,s->asb", inner.reshape(8, 8), noise(0, 2, complex)).ravel()
    circuit = prepare(values).circuit
    np.testing.assert_allclose(oracles.state(circuit), unit(values), atol=1e-12)
    assert [op.qubits for op in circuit.operations if 3 in op.qubits] == [(3,)]


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("connectivity", ["all", "line"])
def test_failed_fits_cost_gates_and_never_correctness(monkeypatch, connectivity, kind):
    train = random_train(1, 10, 3, kind)
    fitted = prepare(train, connectivity=connectivity).circuit
    monkeypatch.setattr(ladders, "_MAX_ITERATIONS", 1)
    circuit = prepare(train, connectivity=connectivity).circuit
    np.testing.assert_allclose(oracles.state(circuit), expand(train), atol=1e-12)
    assert fitted.two_qubit_count < circuit.two_qubit_count < 200
    assert is_real(circuit) == (kind is float)
    assert on_line(circuit) or connectivity == "all"


def test_failed_fits_never_cost_more_than_the_dense_construction(monkeypatch):
    monkeypatch.setattr(ladders, "_MAX_ITERATIONS", 1)
    values = unit(noise(0, 64))
    circuit = qs.lower(prepare(values).circuit)
    np.testing.assert_allclose(oracles.state(circuit), values, atol=1e-12)
    assert circuit.two_qubit_count == 64 - 6 - 1


def test_a_fit_that_only_claims_success_is_caught(monkeypatch):
    honest = ladders.fit_shortest
    monkeypatch.setattr(
        ladders,
        "fit_shortest",
        lambda tries, basis, slack, rng: honest(tries, basis, slack + 9, rng),
    )
    train = random_train(2, 8, 3)
    np.testing.assert_allclose(oracles.state(prepare(train).circuit), expand(train), atol=1e-12)


def test_the_same_input_gives_the_same_circuit():
    train = random_train(3, 9, 3, complex)
    first = prepare(train, tolerance=0.01)
    prepare(TensorTrain.from_array(noise(0, 32)))
    assert prepare(train, tolerance=0.01) == first


def test_slow_work_shows_a_bar_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", 0.0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    prepare(random_train(0, 5, 2))
    assert "Fitting the staircase" in capsys.readouterr().err
