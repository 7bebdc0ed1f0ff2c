"""Each SDK's observables give what that SDK itself says that they do."""

import cirq
import numpy as np
import pytest
from braket.circuits import Circuit as BraketCircuit
from braket.circuits import observables as ob
from braket.devices import LocalSimulator
from qiskit import transpile
from qiskit.circuit.random import random_circuit
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import (
    Operator,
    Pauli,
    PauliList,
    SparseObservable,
    SparsePauliOp,
    Statevector,
    random_hermitian,
)

import qsum_ir as qs
from qsum_ir.problems.observable_sources import read_observable
from qsum_ir.problems.observables import pauli_sum


def exact(circuit, observable):
    program = qs.import_program(circuit)
    total = pauli_sum(read_observable(observable, program))
    state = Statevector(qs.convert(program, "qiskit").remove_final_measurements(inplace=False))
    return total.constant + sum(
        c * state.expectation_value(Pauli("".join(f.values())[::-1]), list(f)).real
        for f, c in zip(total.factors, total.coefficients, strict=True)
    )


TANGLE = random_circuit(3, 4, max_operands=2, seed=5)
SPARSE = SparsePauliOp(["IXZ", "-YZI", "III", "IXZ", "XYZ"], [0.5, 2, 3, 0.25, -1])


@pytest.mark.parametrize("observable", [SPARSE, Pauli("-XIZ"), SparseObservable(SPARSE)])
def test_qiskits_paulis(observable):
    own = SPARSE if isinstance(observable, SparseObservable) else observable
    expected = Statevector(TANGLE).expectation_value(own).real
    assert abs(expected) > 0.001 and exact(TANGLE, observable) == pytest.approx(expected)


@pytest.mark.parametrize("label", ["0+r", "1-l", "l01"])
def test_qiskits_projectors(label):
    expected = 2 * abs(Statevector.from_label(label).inner(Statevector(TANGLE))) ** 2
    observable = 2 * SparseObservable(label)
    assert exact(TANGLE, observable) == pytest.approx(expected)
    assert exact(TANGLE, observable[0]) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:The circuit was transpiled")
def test_a_transpiled_circuit_needs_its_layout_applied():
    line = [[q, q + 1] for q in range(4)]
    routed = transpile(
        TANGLE,
        basis_gates=["u", "cx"],
        coupling_map=line,
        initial_layout=[4, 0, 2],
        seed_transpiler=1,
    )
    expected = StatevectorEstimator().run([(TANGLE, SPARSE)]).result()[0].data.evs
    assert exact(routed, SPARSE.apply_layout(routed.layout)) == pytest.approx(expected)
    with pytest.raises(qs.InputError, match="apply_layout"):
        exact(routed, SPARSE)


@pytest.mark.parametrize(
    "qubits",
    [
        cirq.LineQubit.range(3),
        [cirq.LineQubit(x) for x in (5, 0, 2)],
        [cirq.LineQubit(x) for x in (1, -1, 0)],
        [cirq.NamedQubit(name) for name in ("q10", "q2", "a")],
        [cirq.GridQubit(4, 3), cirq.GridQubit(3, 4), cirq.GridQubit(3, 3)],
    ],
)
def test_cirqs_observables_are_on_the_circuits_own_qubits(qubits):
    a, b, c = qubits
    unitary = cirq.testing.random_unitary(4, random_state=1)
    circuit = cirq.Circuit(cirq.MatrixGate(unitary)(*pair) for pair in [(a, b), (c, b)])
    state = circuit.final_state_vector(qubit_order=qubits, dtype=complex)
    places = {qubit: place for place, qubit in enumerate(qubits)}
    string = -2 * cirq.X(a) * cirq.Y(c)
    projector = cirq.ProjectorString({a: 1, c: 0}, coefficient=3)
    for observable in [cirq.Z(b), string, string + 0.5 * cirq.Z(b) + 3, projector]:
        expected = observable.expectation_from_state_vector(state, places).real
        assert exact(circuit, observable) == pytest.approx(expected)
    assert exact(circuit, cirq.I(a)) == pytest.approx(1)
    with pytest.raises(qs.InputError, match="circuit lacks"):
        exact(circuit, cirq.Z(cirq.GridQubit(9, 9)))


MATRIX = random_hermitian(4, seed=3).data


@pytest.mark.parametrize("qubits", [(0, 1, 2), (4, 0, 2)])
def test_brakets_observables(qubits):
    a, b, c = qubits
    circuit = BraketCircuit().ry(a, 0.4).rx(b, 1).cnot(a, c).ry(c, 0.7).cnot(b, a).rx(a, 0.3).t(b)
    summands = [
        (2, ob.H(b)),
        (3, ob.I(a)),
        (-0.5, ob.Y(b) @ ob.X(a)),
        (1.5, ob.Hermitian(MATRIX, targets=[c, a])),
        (-2, ob.H(c) @ ob.Hermitian(MATRIX, targets=[b, a])),
    ]
    expected = []
    for weight, observable in summands:
        task = LocalSimulator().run(circuit.copy().expectation(observable), shots=0)
        expected.append(weight * task.result().values[0])
        assert exact(circuit, weight * observable) == pytest.approx(expected[-1])
    total = ob.Sum([weight * observable for weight, observable in summands])
    assert exact(circuit, 2 * total) == pytest.approx(2 * sum(expected))


def test_a_braket_observable_without_targets_must_span_the_circuit():
    circuit = BraketCircuit().x(0).h(1)
    assert exact(circuit, ob.Z() @ ob.X()) == pytest.approx(-1)
    with pytest.raises(qs.InputError, match="no targets"):
        exact(circuit, ob.Z())


def test_openfermions_operators():
    openfermion = pytest.importorskip("openfermion")
    operator = openfermion.QubitOperator("0.5 [X0 Z2] + 2 [Y1] + 3 []")
    state = Statevector(TANGLE).reverse_qargs().data  # Its qubit 0 is leftmost.
    expected = openfermion.expectation(openfermion.get_sparse_operator(operator), state).real
    assert exact(TANGLE, operator) == pytest.approx(expected)
    with pytest.raises(qs.InputError, match="jordan_wigner"):
        exact(TANGLE, openfermion.FermionOperator("0^ 0"))


@pytest.mark.parametrize(
    ("observable", "message"),
    [
        (Pauli("iXXX"), "not Hermitian"),
        (1j * cirq.Z(cirq.LineQubit(0)), "not Hermitian"),
        (1j * ob.Z(0), "not Hermitian"),
        (PauliList(["XXX"]), "several"),
        (Operator(np.eye(8)), "from_operator"),
        (cirq.Z, "no qubits"),
        (SparseObservable("0" * 40), "the limit"),
    ],
)
def test_what_is_no_observable_is_refused(observable, message):
    with pytest.raises(qs.QsumError, match=message):
        exact(TANGLE, observable)
