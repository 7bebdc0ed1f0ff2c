"""circuit and convert."""

from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm2, qasm3
from qiskit.quantum_info import Operator

BELL = (
    'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[3];\nh q[0];\nx q[1];\nx q[1];\ncx q[0],q[1];\n'
)


@pytest.mark.parametrize(
    ("options", "indices"),
    [
        ("--first 13", range(13)),
        ("--first 13 --method paper", range(13)),
        ("--first 13 --method paper --lower", range(13)),
        ("--range 3:13:2 --connectivity line", range(3, 13, 2)),
    ],
)
def test_the_printed_circuit_has_the_weights_in_its_first_row(qsum, options, indices):
    loaded = qasm3.loads(qsum(f"circuit {options} --qubits 4 --to qasm3").out)
    expected = np.isin(range(16), indices) / len(indices) ** 0.5
    np.testing.assert_allclose(Operator(loaded).data[0], expected, atol=1e-9)


def test_the_default_is_a_drawing(qsum):
    lines = qsum("circuit --first 2^99+1 --qubits 100").out.splitlines()
    assert [line.split(":")[0] for line in lines[:100]] == [f"q{k}" for k in range(100)]


def test_convert_keeps_the_unitary_through_every_format(qsum):
    text = BELL
    for target in ("json", "qasm3", "qasm2 --optimize"):
        text = qsum(f"convert - --to {target}", text).out
    before, after = qasm2.loads(BELL), qasm2.loads(text)
    assert after.size() == 2
    np.testing.assert_allclose(Operator(after).data, Operator(before).data, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "stdin", "message"),
    [
        ("--to qasm3 -o kept.qasm", BELL + "reset q[0];\n", "line 8"),
        ("--to qasm -o kept.qasm", BELL, "Did you mean 'qasm"),
        ("--to qiskit -o kept.qasm", BELL, "Python object"),
        ("--to qasm3 -o nowhere/kept.qasm", BELL, "Cannot write"),
    ],
)
def test_a_failure_leaves_the_output_file_alone(qsum, options, stdin, message):
    Path("kept.qasm").write_text("precious")
    code, _, err = qsum(f"convert - {options}", stdin)
    assert (code, message in err) == (2, True)
    assert [path.read_text() for path in Path().iterdir()] == ["precious"]


def test_a_file_can_be_converted_in_place_through_a_link(qsum):
    Path("real.qasm").write_text(BELL)
    Path("link.qasm").symlink_to("real.qasm")
    assert qsum("convert link.qasm --to qasm3 --out link.qasm") == (0, "", "")
    assert Path("real.qasm").read_text().startswith("OPENQASM 3")
