import itertools
import math
import types

import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.backends.backend import Experiment
from qsum_ir.backends.lookup import open_backend
from qsum_ir.backends.simulators import branching
from qsum_ir.ir.operation import cx, single
from tests import oracles
from tests.sampling import assert_sampled

SDKS = ["qiskit", "cirq", "braket"]


@pytest.mark.parametrize("name", SDKS)
@pytest.mark.parametrize("seed", range(3))
def test_amplitude_keeps_phase_and_double_precision(name, seed):
    circuit = oracles.random_circuit(seed, 3, length=8).on([0, 1, 3], num_qubits=5)
    expected = oracles.state(circuit)[0]
    assert open_backend(name).amplitude(circuit) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("name", SDKS)
def test_the_whole_state_of_a_deep_circuit(name):
    circuit = oracles.random_circuit(5, 4, length=60)
    assert len(qs.lower(circuit).operations) > 400
    found = open_backend(name).final_state(circuit)
    np.testing.assert_allclose(found, oracles.state(circuit), atol=1e-11)


@pytest.mark.parametrize("name", SDKS)
def test_a_tiny_amplitude_and_an_empty_circuit(name):
    backend = open_backend(name)
    tiny = qs.Circuit(1, [single("ry", 0, 2e-12), single("x", 0)])
    assert backend.amplitude(tiny) == pytest.approx(1e-12, rel=1e-9, abs=0)
    assert backend.amplitude(qs.Circuit(2, global_phase=math.pi)) == pytest.approx(-1)


@pytest.mark.parametrize("name", SDKS)
def test_shots_follow_the_state_and_the_seed(name):
    experiment = Experiment(qs.Circuit(3, [single("ry", 0, 1.0), cx(0, 1)]), 20_000)
    backend = open_backend(name)
    (counts,) = backend.sample([experiment], seed=3)
    assert_sampled(counts, {0: math.cos(0.5) ** 2, 3: math.sin(0.5) ** 2})
    assert backend.sample([experiment], seed=3) == [counts] != backend.sample([experiment], seed=4)


@pytest.mark.parametrize("name", SDKS)
def test_hours_of_work_are_refused_with_the_backend_that_can(name):
    loader = qs.Operation(qs.MultiplexedRotation("y", np.ones(2**21)), range(22))
    with pytest.raises(qs.LimitError, match=r"hours.*'reference'"):
        open_backend(name).amplitude(qs.Circuit(22, [loader]))


@pytest.mark.parametrize("name", ["cirq", "braket"])
def test_a_wide_circuit_is_refused(name):
    with pytest.raises(qs.LimitError, match=r"40 qubits.*26.*'reference'"):
        open_backend(name).amplitude(qs.Circuit(40))


def test_aer_runs_past_63_qubits():
    chain = [single("ry", 0, 1.0), *(cx(q, q + 1) for q in range(69))]
    circuit, backend = qs.Circuit(71, chain, global_phase=2.0), open_backend("qiskit")
    assert backend.amplitude(circuit) == pytest.approx(math.cos(0.5) * np.exp(2j), abs=1e-12)
    (counts,) = backend.sample([Experiment(circuit, 3000)], seed=1)
    assert_sampled(counts, {0: math.cos(0.5) ** 2, 2**70 - 1: math.sin(0.5) ** 2})


def test_aer_refuses_a_wide_circuit_that_is_too_entangled():
    pairs = [op for q in range(20) for op in (single("h", q), cx(q, 39 - q))]
    with pytest.raises(qs.LimitError, match="entangled"):
        open_backend("qiskit").amplitude(qs.Circuit(40, pairs))


@pytest.mark.parametrize("backend", ["reference", "qiskit"])
def test_an_exact_interval_holds_on_a_wide_register(backend):
    count, terms = 3**28, 5**19
    uniform = qs.sum_circuit(qs.weights.prefix(count, num_qubits=45)).transpose()
    result = qs.estimate(qs.partial_sum(uniform, terms), backend=backend)
    assert result.low <= terms / math.sqrt(count) <= result.high
    assert result.half_width < 1e-7 * result.value


_DYNAMIC = "qubit q; bit[2] c; U(1, 0, 0) q; c[0] = measure q; reset q; c[1] = measure q;"


def test_too_many_shots_of_a_dynamic_program_are_refused():
    with pytest.raises(qs.LimitError, match=r"limit of 1,000,000 shots.*'reference'"):
        qs.execute(_DYNAMIC, backend="qiskit", shots=2_000_000)


def test_a_dynamic_program_is_refused_by_its_pace(monkeypatch):
    clock = itertools.count(step=200.0)
    monkeypatch.setattr(branching, "time", types.SimpleNamespace(process_time=clock.__next__))
    with pytest.raises(qs.LimitError, match="past the limit of 15 minutes"):
        qs.execute(_DYNAMIC, shots=1000)
