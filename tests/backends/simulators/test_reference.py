import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qsum_ir as qs
from qsum_ir.backends.backend import Backend, Experiment
from qsum_ir.backends.simulators import reference
from qsum_ir.backends.simulators.reference import ReferenceBackend, final_state, loop_of
from qsum_ir.ir.operation import cx, single
from qsum_ir.vectors.trains.evolution import final_train
from tests import oracles

backend = ReferenceBackend()
seeds = st.integers(0, 10**6)


def scattered(circuit, seed, width=60):
    """The circuit on random qubits of a wide register, and those qubits."""
    qubits = np.random.default_rng(seed).permutation(width)[: circuit.num_qubits].tolist()
    return circuit.on(qubits, num_qubits=width), qubits


def test_it_is_a_backend():
    assert isinstance(backend, Backend)
    assert backend.amplitude(qs.Circuit(99, global_phase=np.pi)) == pytest.approx(-1)


@given(seeds, st.integers(1, 6))
def test_amplitudes_of_every_kind_of_operation_narrow_and_wide(seed, num_qubits):
    mixing = qs.Circuit(num_qubits, [single("h", q) for q in range(num_qubits)])
    circuit = mixing.then(oracles.random_circuit(seed, num_qubits, max_controls=3))
    expected = pytest.approx(oracles.state(circuit)[0], abs=1e-12)
    assert backend.amplitude(circuit) == expected
    assert backend.amplitude(scattered(circuit, seed)[0]) == expected
    assert backend.amplitude(circuit.on(range(30, 30 + num_qubits), num_qubits=60)) == expected


@given(seeds)
def test_the_final_train_is_the_state(seed):
    circuit = oracles.random_circuit(seed, 7, length=20)
    assert final_train(circuit).to_array() == pytest.approx(oracles.state(circuit), abs=1e-12)


def test_a_tiny_amplitude_keeps_its_digits():
    uniform = qs.Circuit(600, [single("h", q) for q in range(600)])
    row = qs.sum_circuit(qs.weights.prefix(1001, num_qubits=600))
    assert backend.amplitude(uniform.then(row)) * 2.0**300 == pytest.approx(1001**0.5, rel=1e-11)


def test_a_gate_under_a_hundred_controls():
    turns = [single("ry", q, 0.2) for q in range(100)]
    flag = qs.Operation(qs.Gate("x"), [100], open_controls=range(100))
    circuit = qs.Circuit(101, [*turns, flag, single("x", 100)])
    assert backend.amplitude(circuit) == pytest.approx(np.cos(0.1) ** 100)


@pytest.mark.parametrize("wide", [False, True])
def test_samples_follow_the_state_and_repeat_with_the_seed(wide):
    circuit = oracles.random_circuit(3, 4, length=30)
    placed, qubits = scattered(circuit, 0, 90) if wide else (circuit, range(4))
    job = [Experiment(placed, 10**9)]
    (counts,) = backend.sample(job, seed=1)
    outcomes = [sum((k >> bit & 1) << q for bit, q in enumerate(qubits)) for k in range(16)]
    shares = [counts.get(outcome, 0) / 1e9 for outcome in outcomes]
    assert shares == pytest.approx(abs(oracles.state(circuit)) ** 2, abs=1e-4)
    assert sum(counts.values()) == 10**9
    assert backend.sample(job, seed=1) == [counts] != backend.sample(job, seed=2)


@pytest.mark.parametrize("amplifies", [True, False])
def test_a_repeated_stretch_gives_the_state_of_the_long_way(amplifies):
    start = attrs.evolve(oracles.random_circuit(5, 5, length=9), global_phase=0)
    mirror = (qs.Operation(qs.Gate("z"), [0], open_controls=range(1, 5)),)
    mirror = (single("x", 0), *mirror, single("x", 0))
    body = mirror + start.inverse().operations + mirror + start.operations
    body = body if amplifies else oracles.random_circuit(6, 5).operations
    circuit = qs.Circuit(5, start.operations + body * 40 + body[:7])
    looped = qs.Program(5, [*start.operations, qs.instructions.Repeat(40, body), *body[:7]])
    loop = loop_of(qs.Program.from_json(looped.to_json()))
    assert loop.repeats == 40
    assert final_state(5, loop) == pytest.approx(oracles.state(circuit), abs=1e-10)


def test_a_heavily_entangled_wide_circuit_is_refused():
    pairs = [op for q in reversed(range(20)) for op in (single("h", q), cx(q, 39 - q))]
    with pytest.raises(qs.LimitError, match="too entangled"):
        backend.sample([Experiment(qs.Circuit(40, pairs), 10)], seed=0)


def test_a_wide_circuit_that_would_take_hours_is_refused():
    circuit = qs.Circuit(300, [single("h", 0)] + [cx(0, 299)] * 200_000)
    with pytest.raises(qs.LimitError, match="minutes"):
        backend.sample([Experiment(circuit, 10)], seed=0)


def test_runs_fused_on_a_wide_register_keep_their_meaning():
    first, second = (oracles.random_circuit(seed, num_qubits=5, length=9) for seed in (0, 1))
    circuit = first.on([16, 3, 9, 0, 4]).then(second.on([4, 12, 1, 16, 7]))
    expected = oracles.state(circuit)
    state = reference.final_state(circuit.num_qubits, reference.loop_of(circuit))
    np.testing.assert_allclose(state * np.exp(1j * circuit.global_phase), expected, atol=1e-13)
    assert abs(reference.zero_amplitude(circuit) - expected[0]) < 1e-13 < abs(expected[0])
