import numpy as np
import pytest

import qsum_ir as qs
from tests import oracles
from tests.interop.targets import assert_close, mirrored
from tests.sdks import UNITARY

PROGRAM = (
    '// Prépare l’état\nOPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\nh q[0]; // é\nt q;\n'
)
TARGETS = [*UNITARY, "qasm3-braket"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
def test_a_file_loads_however_it_was_saved(tmp_path, encoding, line_end):
    text = PROGRAM.replace("\n", line_end)
    path = tmp_path / "état.qasm"
    path.write_bytes(text.encode(encoding))
    clean = qs.import_circuit(PROGRAM)
    assert len(clean.operations) == 3
    for source in (path, path.read_bytes(), "\ufeff" + text):
        assert qs.import_circuit(source) == clean


def test_our_own_circuits_and_their_json_pass_through(tmp_path):
    circuit = oracles.random_circuit(0)
    path = tmp_path / "circuit.json"
    path.write_text(circuit.to_json(), encoding="utf-16")
    for source in (circuit, circuit.to_json(), path):
        assert qs.import_circuit(source) == circuit


def test_damaged_json_names_its_file(tmp_path):
    (tmp_path / "cut.json").write_text('{"format": ')
    with pytest.raises(qs.InputError, match=r"cut\.json.*not valid JSON"):
        qs.import_circuit(tmp_path / "cut.json")


@pytest.mark.parametrize("name", ["bell.qasm", "my files/bell.json", r"C:\work\bell.qasm3"])
def test_a_file_name_in_a_string_gets_the_remedy(name):
    with pytest.raises(qs.InputError, match=r"looks like a file name.*pathlib\.Path"):
        qs.import_circuit(name)


def test_missing_files_and_other_objects_are_refused(tmp_path):
    for source in (tmp_path / "absent.qasm", tmp_path, None, [1, 2], np.eye(2)):
        with pytest.raises(qs.InputError):
            qs.import_circuit(source)
    with pytest.raises(qs.InputError, match="bit_order"):
        qs.import_circuit(PROGRAM, bit_order="middle")


@pytest.mark.parametrize("target", TARGETS)
def test_a_round_trip_keeps_the_unitary_in_each_bit_order(target):
    circuit = oracles.random_circuit(1, num_qubits=3, length=6)
    expected = oracles.unitary(circuit)
    for order in (None, "little", "big"):
        back = qs.import_circuit(qs.export(circuit, target, bit_order=order), bit_order=order)
        assert_close(oracles.unitary(back), expected)
    crossed = qs.import_circuit(qs.export(circuit, target, bit_order="big"), bit_order="little")
    assert_close(oracles.unitary(crossed), mirrored(expected))


def test_little_on_both_sides_keeps_wire_labels():
    import cirq

    source = cirq.Circuit(cirq.X(cirq.LineQubit(0)), cirq.I(cirq.LineQubit(1)))
    for order, wire in ((None, 1), ("little", 0)):
        written = qs.export(qs.import_circuit(source, bit_order=order), "qasm3", bit_order=order)
        assert written.endswith(f"x q[{wire}];\n")


def test_names_from_a_source_never_reach_what_we_write():
    from qiskit import QuantumCircuit, QuantumRegister

    inner = QuantumCircuit(1, name="evil q; reset q; //")
    inner.h(0)
    source = QuantumCircuit(QuantumRegister(1, "evil"), name="evil")
    source.append(inner.to_gate(label="evil"), [0])
    for circuit in map(
        qs.import_circuit, (source, "qubit evil; gate evil2 a { h a; } evil2 evil;")
    ):
        assert "evil" not in circuit.to_json()
        assert not any("evil" in str(qs.export(circuit, target)) for target in TARGETS)


def test_a_problem_is_exported_and_a_foreign_circuit_optimised():
    qiskit = pytest.importorskip("qiskit")
    problem = qs.partial_sum([3, -1, 4], 3)
    state = qiskit.quantum_info.Statevector(qs.export(problem, "qiskit"))
    assert problem.scale * state[0] == pytest.approx(6)
    echo = qiskit.QuantumCircuit(2)
    echo.cx(0, 1)
    echo.cx(0, 1)
    assert qs.import_circuit(qs.optimize(echo)).two_qubit_count == 0
