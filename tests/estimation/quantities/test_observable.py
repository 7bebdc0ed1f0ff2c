"""Observables of circuits, against Qiskit's state vectors and closed forms."""

import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp, Statevector

import qsum_ir as qs
from qsum_ir.estimation.planning import request_for_observables, strategy_for
from tests.braket_service import GARNET, aws_device


def case(seed, width=4, terms=25):
    rng = np.random.default_rng(seed)
    labels = ["".join(rng.choice(list("IIXYZ"), width)) for _ in range(terms)]
    operator = SparsePauliOp(labels, rng.normal(size=terms))
    circuit = random_circuit(width, 4, max_operands=2, seed=seed)
    return circuit, operator, Statevector(circuit).expectation_value(operator).real


def turned(angle, width=1):
    circuit = QuantumCircuit(width)
    circuit.ry(angle, 0)
    for qubit in range(1, width):
        circuit.cx(qubit - 1, qubit)
    return circuit


@pytest.mark.parametrize("backend", ["reference", "qiskit", "cirq", "braket"])
def test_exact_on_every_ideal_simulator(backend):
    circuit, operator, truth = case(1)
    answer = qs.estimate(qs.expectation(circuit, operator), backend=backend)
    assert answer.value == pytest.approx(truth, abs=1e-10)
    assert answer.shots == 0


def test_exact_past_the_width_of_a_state_vector():
    ends = {"Z0 Z59": 2, " ".join(f"X{q}" for q in range(60)): 1, "Z30": 1}
    answer = qs.estimate(qs.expectation(turned(1.0, 60), ends))
    assert answer.value == pytest.approx(2 + math.sin(1) + math.cos(1))


@pytest.mark.parametrize("backend", ["reference", "qiskit", "cirq", "braket"])
def test_shots_are_all_spent_and_find_the_mean(backend):
    circuit, operator, truth = case(2, terms=12)
    answer = qs.estimate(qs.expectation(circuit, operator), backend=backend, shots=20_001, seed=1)
    assert (answer.shots, answer.jobs) == (20_001, 1)
    assert abs(answer.value - truth) < 2 * answer.half_width < 0.4


@pytest.mark.parametrize("max_jobs", [1, 2, 8])
def test_a_precision_is_reached(max_jobs):
    circuit, operator, truth = case(3)
    energy = qs.expectation(circuit, operator)
    answer = qs.estimate(energy, precision=0.02, max_jobs=max_jobs, seed=1)
    assert answer.reached
    assert answer.jobs <= max_jobs
    assert abs(answer.value - truth) < 0.04


def test_a_sweep_follows_qiskits_order_of_columns():
    angles, circuit = ParameterVector("basis", 11), QuantumCircuit(2)
    for index, angle in enumerate(angles):
        circuit.ry(angle * index, index % 2)
    operator = SparsePauliOp(["ZX", "IZ"], [1, 2])
    rows = np.random.default_rng(1).normal(size=(3, 11))
    states = [Statevector(circuit.assign_parameters(row)) for row in rows]
    truths = [state.expectation_value(operator).real for state in states]
    energy = qs.expectation(circuit, operator)
    assert [x.value for x in qs.estimate(energy, parameters=rows)] == pytest.approx(truths)
    assert qs.estimate(energy, parameters=rows[1]).value == pytest.approx(truths[1])
    assert qs.estimate(energy, parameters={angles: rows[2]}).value == pytest.approx(truths[2])
    sampled = qs.estimate(energy, parameters=rows, shots=50_000, seed=1)
    assert [x.value for x in sampled] == pytest.approx(truths, abs=0.05)
    assert [x.shots for x in sampled] == [50_000] * 3
    with pytest.raises(qs.InputError, match="unbound"):
        qs.estimate(energy)


def test_final_measurements_are_ignored():
    circuit = turned(1.0)
    circuit.measure_all()
    answer = qs.estimate(qs.expectation(circuit, {"X0": 1}), shots=10_000, seed=1)
    assert answer.value == pytest.approx(math.sin(1), abs=0.03)


def test_a_constant_needs_no_run():
    answer = qs.estimate(qs.expectation(turned(1.0), {"": 3, "X0": 0}), shots=100)
    assert (answer.value, answer.half_width, answer.shots) == (3, 0, 0)


@pytest.mark.parametrize(
    ("observable", "options", "message"),
    [
        ({"X0": 1j}, {}, "not Hermitian"),
        ({"X1": 1}, {}, "names qubit 1"),
        ({"ZZ": 1}, {}, "as in 'X0 Z3'"),
        ({"X0 Y0": 1}, {}, "twice"),
        ({"X0": math.nan}, {}, "finite"),
        ({"X0": 1, "Y0": 1, "Z0": 1}, {"shots": 2}, "3 different bases"),
        ({"X0": 1}, {"backend": "braket:garnet"}, "no exact"),
        ({"X0": 1}, {"precision": 1e-9}, "may take 4e.18 shots"),
    ],
)
def test_bad_input_is_refused(observable, options, message):
    with pytest.raises(qs.QsumError, match=message):
        qs.estimate(qs.expectation(turned(1.0), observable), **options)


def test_a_dynamic_circuit_is_refused():
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    circuit.h(0)
    with pytest.raises(qs.InputError, match="mid-circuit"):
        qs.expectation(circuit, {"Z0": 1})


def test_brakets_result_types_never_turn_the_state():
    from braket.circuits import Circuit, observables

    circuit = Circuit().h(0).expectation(observables.X(0))
    for source in (circuit, circuit.to_ir("OPENQASM"), circuit.to_ir("OPENQASM").source):
        with pytest.raises(qs.InputError, match="result types"):
            qs.expectation(source, {"X0": 1})


def test_a_noisy_device_without_mitigation_says_so():
    energy = qs.expectation(turned(1.0, 2), {"X0 X1": 1, "Z0": 1})
    answer = qs.estimate(energy, backend="braket:garnet", shots=4000, mitigate=False, seed=1)
    assert answer.value == pytest.approx(math.sin(1) + math.cos(1), abs=0.2)
    assert "device noise" in answer.excludes


@pytest.mark.parametrize("expected", [1, 3, 5])
def test_intervals_hold_when_a_rare_outcome_flips_every_term(expected):
    chance = expected / 200
    circuit = turned(2 * math.asin(math.sqrt(chance)), 6)
    total = qs.expectation(circuit, {f"Z{qubit}": 1 for qubit in range(6)})
    answers = [qs.estimate(total, shots=200, seed=seed) for seed in range(200)]
    assert sum(each.low <= 6 - 12 * chance <= each.high for each in answers) >= 184


def test_overlapping_bases_are_unbiased_and_their_intervals_are_neither_narrow_nor_wide():
    circuit, operator, truth = case(4, width=3, terms=14)
    energy = qs.expectation(circuit, operator)
    answers = [qs.estimate(energy, shots=3000, seed=seed) for seed in range(100)]
    scores = np.array([1.96 * (each.value - truth) / each.half_width for each in answers])
    assert abs(scores.mean()) < 0.35
    assert 0.7 < scores.std() < 1.2


def test_later_jobs_spend_little_on_a_large_term_that_does_not_vary():
    circuit = QuantumCircuit(1)
    answer = qs.estimate(qs.expectation(circuit, {"Z0": 10, "X0": 1}), precision=0.003, seed=1)
    assert answer.reached
    assert answer.shots < 2 * (1.96 / 0.003) ** 2  # By weight, the 2 would be 121.


def test_observables_share_shots_only_where_they_share_a_basis():
    def shots(*terms):
        quantities = qs.expectation(turned(1.0, 5), [{term: 1} for term in terms])
        traits = qs.plugins.Capabilities(max_qubits=5)
        request = request_for_observables(quantities, [{}], True, "any", traits, shots=1000)
        return [probe.shots for probe in strategy_for(request).next_job(())]

    assert shots("Z0", "Z1", "Z2 Z3", "X4") == [1000]
    assert shots("Z0", "Z1", "X0") == [1000, 1000]


def test_terms_past_the_limit_are_refused():
    terms = {f"X{k % 500} Z{500 + k // 500}": 1 for k in range(200_001)}
    with pytest.raises(qs.LimitError, match="200,000"):
        qs.expectation(turned(1.0), terms)


def test_backends_are_compared_on_an_observable():
    circuit, operator, truth = case(5, width=2, terms=5)
    problems = {"energy": qs.expectation(circuit, operator)}
    table = qs.compare(problems, backends=["reference", "braket:garnet"], shots=4000, seed=1)
    assert {cell.status for cell in table.cells} == {"done"}
    for cell in table.cells:
        assert cell.true_value == pytest.approx(truth)
        assert cell.value == pytest.approx(truth, abs=0.5)


def test_comparing_an_unbound_circuit_is_refused():
    with pytest.raises(qs.InputError, match=r"unbound parameters: \['t'\]\. Bind"):
        qs.compare([qs.expectation(turned(Parameter("t")), {"Z0": 1})], ["reference"])


def test_a_parameter_may_be_an_array_of_no_dimensions():
    quantity = qs.expectation(turned(Parameter("t")), {"Z0": 1})
    found = qs.estimate(quantity, parameters={"t": np.array(1.0)})
    assert found.value == pytest.approx(math.cos(1))
    with pytest.raises(qs.InputError, match="several values"):
        qs.estimate(quantity, parameters={"t": np.array([1.0, 2.0])})


@pytest.mark.parametrize("angle", [1.0, Parameter("t")])
@pytest.mark.parametrize("miss", ["Z0", ["IIZ", "ZII"], [[SparsePauliOp("IIZ")] * 2], {}])
def test_a_near_miss_is_told_the_forms_of_an_observable(angle, miss):
    with pytest.raises(qs.InputError, match="If an observable was meant, give a mapping"):
        qs.expectation(turned(angle, 3), miss)


@pytest.mark.parametrize("chances", [[0.5, 0.5], np.array([0.5, 0.5]), {0: 0.5, 1: 0.5}])
def test_a_bad_payoff_of_probabilities_is_told_nothing_of_observables(chances):
    with pytest.raises(qs.InputError, match="Unknown name") as caught:
        qs.expectation(chances, "Z0")
    assert "observable" not in str(caught.value)


def test_program_sets_keep_the_fees_small(braket_service):
    circuit, operator, _ = case(6, width=6, terms=150)
    options = {"backend": aws_device(GARNET), "shots": 20_000, "mitigate": False}
    quote = qs.quote(qs.expectation(circuit, operator), **options)
    assert quote.circuits > 40
    assert quote.shots == 20_000
    assert quote.cost < 1.06 * 20_000 * 0.00145


def test_the_points_of_a_sweep_share_tasks(braket_service):
    energy = qs.expectation(turned(ParameterVector("t", 1)[0]), {"X0": 1, "Z0": 2})
    options = {"backend": aws_device(GARNET), "shots": 600, "mitigate": False}
    assert qs.quote(energy, parameters=np.arange(20.0)[:, None], **options).tasks == 1


def test_exact_on_a_cloud_simulator(braket_service):
    energy = qs.expectation(turned(1.0, 2), {"Y0 Y1": 2, "Z0": 1, "": 1})
    run = qs.submit(energy, backend="aws:sv1", max_cost=1)
    assert qs.runs.resume(run.id).value == pytest.approx(1 + math.cos(1) - 2 * math.sin(1))
    assert len(braket_service.tasks) == 2


def test_a_cap_ends_a_precision_with_an_honest_interval(braket_service):
    circuit, operator, truth = case(7, width=2, terms=6)
    options = {"backend": aws_device(GARNET), "mitigate": False, "confidence": 0.9999, "seed": 1}
    with pytest.warns(qs.QsumWarning):
        answer = qs.estimate(
            qs.expectation(circuit, operator), precision=0.01, max_cost=12, **options
        )
    assert answer.reached is False
    assert answer.low < truth < answer.high < truth + 0.5
    assert braket_service.bill <= 12
