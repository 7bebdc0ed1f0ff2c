import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import qsum_ir as qs
from qsum_ir.ir.gate_table import DEFINITIONS
from qsum_ir.ir.operation import cx, single
from tests import oracles


@pytest.mark.parametrize("name", DEFINITIONS)
def test_named_gates_match_their_closed_forms(name):
    gate = qs.Gate(name, [0.3, -1.1, 2.5][: DEFINITIONS[name].num_angles])
    expected = oracles.gate_matrix(gate)
    assert_allclose(gate.to_matrix(), expected, atol=1e-14)
    assert_allclose(gate.inverse().to_matrix(), expected.conj().T, atol=1e-14)
    assert_allclose(gate.transpose().to_matrix(), expected.T, atol=1e-14)


@pytest.mark.parametrize("seed", range(20))
def test_algebra_matches_matrices_with_phase(seed):
    circuit, other = oracles.random_circuit(seed), oracles.random_circuit(seed + 100, 3)
    matrix = oracles.unitary(circuit)
    assert_allclose(circuit.to_matrix(), matrix, atol=1e-12)
    assert_allclose(circuit.to_state(), matrix[:, 0], atol=1e-12)
    assert_allclose(circuit.inverse().to_matrix(), matrix.conj().T, atol=1e-12)
    assert_allclose(circuit.transpose().to_matrix(), matrix.T, atol=1e-12)
    assert_allclose(circuit.controlled().to_matrix(), block_diag(np.eye(16), matrix), atol=1e-12)
    low = oracles.unitary(other)
    assert_allclose(circuit.then(other).to_matrix(), np.kron(np.eye(2), low) @ matrix, atol=1e-12)
    assert_allclose(other.on([1, 2, 3]).to_matrix(), np.kron(low, np.eye(2)), atol=1e-12)


def test_circuits_are_hashable_values():
    assert len({oracles.random_circuit(1, length=40) for _ in range(2)}) == 1
    assert oracles.random_circuit(1) != oracles.random_circuit(2)


def test_dag_follows_the_wires_and_is_frozen():
    circuit = qs.Circuit(3, [single("h", 0), cx(0, 1), cx(1, 0), single("x", 2), cx(1, 2)])
    edges = {(a, b): set(qubits) for a, b, qubits in circuit.dag.edges(data="qubits")}
    assert edges == {(0, 1): {0}, (1, 2): {0, 1}, (2, 4): {1}, (3, 4): {2}}
    assert circuit.dag.nodes[3]["operation"] == single("x", 2)
    assert nx.is_frozen(circuit.dag)
    assert (circuit.depth, circuit.two_qubit_count, circuit.two_qubit_depth) == (4, 3, 3)


def test_drawing_shows_controls_crossings_and_phase():
    turn = qs.Operation(qs.Gate("ry", [0.5]), [2], open_controls=[0])
    circuit = qs.Circuit(3, [turn, cx(1, 0)], global_phase=1)
    assert str(circuit).splitlines() == [
        "q0: ────○────X─",
        "q1: ────┼────●─",
        "q2: ─RY(0.5)───",
        "global phase: 1",
    ]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: qs.Gate("rzx", [1]), "Unknown gate 'rzx'"),
        (lambda: qs.Gate("ry"), "takes 1 angle"),
        (lambda: qs.Gate("ry", [np.nan]), "finite"),
        (lambda: qs.MatrixGate([[1, 1], [0, 1]]), "not unitary"),
        (lambda: qs.Multiplexor([np.eye(2), [[1, 0], [1, 0]]]), "not unitary"),
        (lambda: qs.MatrixGate(np.eye(3)), "shape"),
        (lambda: qs.MultiplexedRotation("y", [1, 2, 3]), "real angles"),
        (lambda: qs.Operation(qs.Gate("x"), [0], controls=[0]), "distinct"),
        (lambda: qs.Operation(qs.Gate("x"), 0), "sequence of integers"),
        (lambda: qs.Operation(qs.Gate("swap"), [0]), "acts on 2"),
        (lambda: qs.Circuit(1, [cx(0, 1)]), "qubit 1"),
        (lambda: qs.Circuit(10**30), "1,024"),
        (lambda: qs.Circuit(40).to_matrix(), "limit of 12"),
        (lambda: qs.Circuit(2).on([1, 1]), "distinct"),
    ],
)
def test_bad_values_are_refused(build, message):
    with pytest.raises(qs.QsumError, match=message):
        build()


@pytest.mark.parametrize(
    "misuse",
    [
        lambda: qs.Circuit(2, single("h", 0)),
        lambda: qs.Circuit(1).on(0),
        lambda: qs.Circuit(1).on([[0]]),
        lambda: qs.Gate(["h"]),
        lambda: qs.Gate("rx", "1"),
        lambda: qs.Gate("rx", [np.complex128(1j)]),
        lambda: cx(0, 1).mapped([0]),
        lambda: cx(0, 1).mapped(None),
    ],
)
def test_arguments_of_the_wrong_type_are_refused(misuse):
    with pytest.raises(qs.InputError):
        misuse()
