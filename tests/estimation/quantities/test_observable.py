"""Observables of circuits, against Qiskit's state vectors and closed forms."""

import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp, Statevector

import qsum_ir as qs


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
        ({"X0": 1}, {"precision": 1e-9}, "past the limit"),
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
