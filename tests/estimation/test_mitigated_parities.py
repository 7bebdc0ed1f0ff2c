"""Observables on noisy models, against Qiskit's exact state."""

import collections
import warnings

import cirq
import numpy as np
import pytest
from braket.circuits import Circuit
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp, Statevector

import qsum_ir as qs

GARNET = "braket:garnet"
ENERGY = SparsePauliOp(["IZZ", "XXX", "YYX", "ZIZ", "III"], [1.0, 0.7, -0.5, 0.4, 2.0])


def ghz(repeats=0):
    """Each repeat adds four gates that change nothing but the noise."""
    circuit = QuantumCircuit(3)
    circuit.ry(1.2, 0)
    circuit.cx(0, [1, 2])
    for _ in range(2 * repeats):
        circuit.barrier()
        circuit.cx(0, [1, 2])
    return circuit


def truth(circuit, observable=ENERGY):
    return Statevector(circuit).expectation_value(observable).real


@pytest.mark.parametrize("backend", [GARNET, "cirq:willow_pink"])
def test_it_is_mitigated_by_default_and_keeps_the_raw_value(backend):
    found = qs.estimate(qs.expectation(ghz(3), ENERGY), backend=backend, shots=40_000, seed=1)
    assert found.shots == 40_000
    assert found.low < truth(ghz()) < found.high
    assert truth(ghz()) - found.raw > 2 * found.half_width
    assert "gate noise (extrapolated)" in found.covers


@pytest.mark.parametrize("mitigate", [True, False])
def test_every_point_and_basis_runs_the_same_gates_on_the_same_qubits(mitigate):
    """The circuit needs swaps, and at the first point all its gates are the identity."""
    angle, circuit, ran = Parameter("t"), QuantumCircuit(5), []
    for a in range(5):
        circuit.rx(angle, a)
        for b in range(a):
            circuit.cp(angle * (a - b), a, b)

    def run(circuits, shots, rng):
        ran.extend(circuits)
        return [{0: shots} for _ in circuits]

    backend = qs.plugins.DeviceBackend(device=qs.device(GARNET), run=run)
    quantity = qs.expectation(circuit, SparsePauliOp(["XXXXX", "ZZZZZ", "YYYYY"]))
    points = [{"t": t} for t in (0.0, np.pi, 0.4)]
    with pytest.warns() if mitigate else np.errstate():  # Such counts hold no signal.
        qs.estimate(quantity, parameters=points, backend=backend, shots=400, mitigate=mitigate)
    routes = collections.Counter(
        tuple(step.qubits for step in each.instructions if len(step.qubits) == 2) for each in ran
    )
    once = min(filter(None, routes), key=len)
    assert len(once) > 10 and routes[once] >= 9
    assert len(routes) == (4 if mitigate else 1)
    for route in routes:  # The echo and the fold go there and back.
        assert route == ((once + once[::-1]) * 4)[: len(route)] and len(route) % len(once) == 0
    # Only the echo ends where the circuit started.
    assert len({each.qubits for each in ran if each.two_qubit_count != 2 * len(once)}) == 1


def test_a_sweep_gives_each_point_its_own_value():
    angle, circuit = Parameter("t"), QuantumCircuit(4)
    circuit.ry(angle, 1)
    circuit.cx(1, 3)
    quantity = qs.expectation(circuit, {"Z3": 1, "X1 X3": 2, "Z0": 1})
    angles = [0.3, 2.0]
    points = [{"t": t} for t in angles]
    found = qs.estimate(quantity, parameters=points, backend=GARNET, shots=6000, seed=2)
    truths = [np.cos(t) + 2 * np.sin(t) + 1 for t in angles]
    assert [one.value for one in found] == pytest.approx(truths, abs=0.12)


def test_a_list_of_magnetisations_shares_its_shots():
    circuit, angles = QuantumCircuit(24), np.linspace(0, 1, 12)
    for pair, angle in enumerate(angles):
        circuit.ry(angle, 2 * pair)
        circuit.cx(2 * pair, 2 * pair + 1)
    quantities = qs.expectation(circuit, [*({f"Z{q}": 1} for q in range(24)), {"": 2}])
    found = qs.estimate(quantities, backend="braket:emerald", shots=8000, seed=1)
    truths = [*np.repeat(np.cos(angles), 2), 2]
    assert [one.value for one in found] == pytest.approx(truths, abs=0.06)
    assert {one.shots for one in found} == {8000}


def test_a_precision_is_reached():
    found = qs.estimate(qs.expectation(ghz(1), ENERGY), backend=GARNET, precision=0.02, seed=3)
    assert found.reached and found.low < truth(ghz()) < found.high
    assert 0.012 < found.half_width <= 0.02


def test_a_precision_out_of_reach_is_foretold_and_costs_only_a_pilot():
    quantity = qs.expectation(ghz(10), ENERGY)
    with pytest.warns(qs.QsumWarning, match="out of reach"):
        qs.quote(quantity, backend=GARNET, precision=0.001)
    with pytest.warns(qs.QsumWarning, match="not reached|More shots would not help"):
        found = qs.estimate(quantity, backend=GARNET, precision=0.001, seed=1)
    assert not found.reached and found.shots < 10_000


def test_no_number_is_given_where_too_little_survives():
    quantity = qs.expectation(ghz(150), {"X0 X1 X2": 1})
    with pytest.warns(qs.QsumWarning, match="too little to give a value"):
        qs.quote(quantity, backend=GARNET, shots=2000)
    with pytest.warns(qs.QsumWarning, match="Too little signal"):
        found = qs.estimate(quantity, backend=GARNET, shots=2000, seed=1)
    assert not found.usable and (found.low, found.high) == (-1, 1)


def test_a_delay_that_mitigation_drops_is_warned_of():
    circuit = ghz()
    circuit.delay(1, 0, "us")
    with pytest.warns(qs.QsumWarning, match=r"Mitigation drops delays\. "):
        qs.estimate(qs.expectation(circuit, ENERGY), backend=GARNET, shots=1000, seed=1)


def test_a_verbatim_block_that_mitigation_opens_is_warned_of():
    circuit = Circuit().add_verbatim_box(Circuit().prx(1, np.pi, 0))
    with pytest.warns(qs.QsumWarning, match=r"Mitigation opens verbatim blocks\. "):
        qs.estimate(qs.expectation(circuit, {"Z1": 1}), backend=GARNET, shots=1000, seed=1)


@pytest.mark.parametrize("circuit", [Circuit().x(1), cirq.Circuit(cirq.X(cirq.LineQubit(1)))])
def test_a_gap_in_the_qubit_numbers_gets_only_a_note(circuit):
    with warnings.catch_warnings(action="error", category=qs.QsumWarning):
        found = qs.estimate(qs.expectation(circuit, {"Z1": 1}), backend=GARNET, shots=1000, seed=1)
    assert found.value == pytest.approx(-1, abs=0.1)
    assert any("chose the device's qubits" in note for note in found.notes)


def test_too_few_shots_to_mitigate_are_refused():
    with pytest.raises(qs.InputError, match="too few"):
        qs.estimate(qs.expectation(ghz(), ENERGY), backend=GARNET, shots=10)


def test_a_cloud_run_is_one_task_and_resumes(braket_service):
    run = qs.submit(qs.expectation(ghz(), ENERGY), backend="aws:garnet", shots=10_000, max_cost=20)
    found = qs.runs.resume(run.id)
    assert (found.shots, len(braket_service.tasks)) == (10_000, 1)
    assert found.value == pytest.approx(truth(ghz()), abs=2.5 * found.half_width)
    assert found.raw is not None and found.half_width < 0.2


def test_a_cloud_run_is_warned_of_noise_before_its_first_task(braket_service):
    quantity = qs.expectation(ghz(10), ENERGY)
    stopping = warnings.catch_warnings(action="error", category=qs.QsumWarning)
    with stopping, pytest.raises(qs.QsumWarning, match="out of reach"):
        qs.estimate(quantity, backend="aws:garnet", precision=0.001, max_cost=20)
    assert not braket_service.tasks
