"""Faults that users of other converters and loaders have met."""

import math

import cirq
import numpy as np
import pytest
from braket.circuits import Circuit as BraketCircuit
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program
from cirq.contrib.qasm_import import circuit_from_qasm
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit.library import StatePreparation

import qsum_ir as qs
from tests import oracles
from tests.interop.targets import assert_close, assert_reaches_every_target, mirrored
from tests.sdks import UNITARY

V2 = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2];'
TARGETS = [*UNITARY, "qasm3-braket"]
ONE, ON = np.eye(2), np.diag([0, 1])


def ry(angle):
    return oracles.rotation(oracles.PAULI["y"], angle)


def controlled(matrix):
    """`matrix` on qubit 1 where qubit 0 is set."""
    return np.kron(ONE, ONE - ON) + np.kron(matrix, ON)


@pytest.mark.parametrize("target", TARGETS)
def test_a_phase_of_pi_survives_a_round_trip(target):
    source = QuantumCircuit(1, global_phase=math.pi)
    source.h(0)
    back = qs.import_circuit(qs.export(qs.import_circuit(source), target))
    assert_close(oracles.state(back), -np.sqrt([0.5, 0.5]))
    assert_reaches_every_target(source, -oracles.NAMED["h"][2]())


@pytest.mark.parametrize(
    ("gate", "matrix"),
    [
        ("rz(1)", np.diag(np.exp([-0.5j, 0.5j]))),
        ("U(1,0,0)", ry(1)),
        ("u3(-0.58,0,0)", ry(-0.58)),
    ],
)
def test_one_convention_alone_and_controlled(gate, matrix):
    assert_reaches_every_target(f"{V2} {gate} q[0];", np.kron(ONE, matrix))
    assert_reaches_every_target(f"qubit[2] q; ctrl @ {gate} q[0], q[1];", controlled(matrix))


def test_cu3_with_a_negative_angle():
    assert_reaches_every_target(f"{V2} cu3(-0.9,0,0) q[0], q[1];", controlled(ry(-0.9)))


@pytest.mark.skipif(cirq.__version__.startswith("1.6."), reason="Its reader gives another phase")
def test_cirqs_reader_agrees_on_the_version_2_that_we_write():
    circuit = oracles.random_circuit(2, num_qubits=3, length=8)
    read = circuit_from_qasm(qs.export(circuit, "qasm2"))
    assert_close(mirrored(read.unitary()), oracles.unitary(circuit))


def test_brakets_simulator_runs_the_dialect_that_we_write():
    circuit = oracles.random_circuit(3, num_qubits=3, length=8).on([0, 1, 3], num_qubits=5)
    text = (
        qs.export(circuit, "qasm3-braket", bit_order="big") + "#pragma braket result state_vector"
    )
    result = LocalSimulator().run(Program(source=text), shots=0).result()
    assert_close(result.values[0], oracles.state(circuit))


def test_a_toffoli_with_open_controls_flips_on_zeros():
    source = QuantumCircuit(3)
    source.ccx(0, 1, 2, ctrl_state=0)
    assert_reaches_every_target(source, np.eye(8)[[4, 1, 2, 3, 0, 5, 6, 7]])


def test_a_braket_gate_keeps_control_state_and_power():
    source = BraketCircuit().x(1).ry(2, 1.2, control=[0, 1], control_state="01", power=0.5)
    assert_close(oracles.state(qs.import_circuit(source)), np.kron([0, 1, 0, 0], ry(0.6)[:, 0]))


def test_an_idle_qubit_keeps_its_place():
    in_qiskit, wires = QuantumCircuit(3), cirq.LineQubit.range(3)
    in_qiskit.x([0, 2])
    for source in (
        in_qiskit,
        cirq.Circuit(cirq.X(wires[0]), cirq.I(wires[1]), cirq.X(wires[2])),
        BraketCircuit().x([0, 2]).i(1),
        "qubit[3] q; x q[0]; x q[2];",
    ):
        assert_reaches_every_target(source, np.eye(8)[np.arange(8) ^ 5])


@pytest.mark.parametrize(
    ("angle", "written"), [(1e-10, "1.0e-10"), (1e-5, "1.0e-05"), (1 / 4096, "0.000244140625")]
)
def test_small_angles_read_back_as_the_same_double(angle, written):
    circuit = qs.Circuit(1, [qs.Operation(qs.Gate("rz", [angle]), [0])])
    readers = {"qasm2": lambda text: qasm2.loads(text, strict=True), "qasm3": qasm3.loads}
    for target, reader in readers.items():
        text = qs.export(circuit, target)
        assert f"rz({written})" in text
        assert qs.import_circuit(text) == circuit
        assert reader(text).data[0].params == [angle]


def test_the_power_operator_of_each_version():
    for text in (f"{V2} rz(2^3*pi) q[0];", "OPENQASM 3; qubit q; rz(2**3*pi) q;"):
        assert qs.import_circuit(text).operations[0].gate.angles == (8 * math.pi,)


def test_functions_constants_and_brakets_names():
    text = "OPENQASM 3; const float a = 2 * arccos(sqrt(0.36)); qubit[2] q;"
    text += "ry(a) q[0]; cnot q[0], q[1];"
    assert_close(oracles.state(qs.import_circuit(text)), np.array([0.6, 0, 0, 0.8]))


def test_initialize_and_reset_are_accepted_only_on_fresh_qubits():
    source = QuantumCircuit(2)
    source.initialize([0.6, -0.8], 0)
    source.reset(1)
    assert_close(oracles.state(qs.import_circuit(source)), np.array([0.6, -0.8, 0, 0]))
    source.reset(0)
    with pytest.raises(qs.InputError, match=r"instruction 2 \(reset\)"):
        qs.import_circuit(source)


def test_a_gaussian_preparation_on_eight_qubits_loads():
    gaussian = np.exp(-(np.linspace(-3, 3, 256) ** 2) / 2)
    gaussian /= np.linalg.norm(gaussian)
    source = QuantumCircuit(8)
    source.prepare_state(gaussian)
    assert_close(oracles.state(qs.import_circuit(source)), gaussian)


def test_a_preparation_that_qiskit_fails_to_synthesise_is_refused_on_used_qubits():
    class Failing(StatePreparation):
        def _define(self):
            raise ValueError("Input matrix is not unitary.")

    source = QuantumCircuit(1)
    source.append(Failing([0.6, 0.8]), [0])
    assert_close(oracles.state(qs.import_circuit(source)), np.array([0.6, 0.8]))
    with pytest.raises(qs.InputError, match=r"instruction 1.*only on fresh qubits"):
        qs.import_circuit(source.compose(source))


def test_rounded_amplitudes_are_normalised_and_their_norm_kept():
    state = qs.State.from_values([0.7071, 0.7071])
    assert state.norm == pytest.approx(0.7071 * math.sqrt(2), rel=1e-14)
    assert_close(oracles.state(state.circuit), np.sqrt([0.5, 0.5]))
