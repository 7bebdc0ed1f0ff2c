"""circuit and convert."""

import math
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm2, qasm3
from qiskit.quantum_info import Operator

import qsum_ir as qs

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
        ("--to qasm3 -o kept.qasm", BELL + "reset q[3];\n", "line 8"),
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


MEASURED = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[1]; creg c[2]; x q[0]; measure q[0] -> c[1];'


def test_convert_keeps_the_register_and_the_measurement(qsum):
    code, out, err = qsum("convert - --to qasm2", MEASURED)
    assert (code, err) == (0, "")
    assert "creg c[2];" in out
    assert "measure q[0] -> c[1];" in out


def test_json_stays_the_gates_alone_and_says_what_it_leaves_out(qsum):
    _, out, err = qsum("convert - --to json", MEASURED)
    assert qs.Circuit.from_json(out) == qs.Circuit(1, [qs.Operation(qs.Gate("x"), [0])])
    assert "measurements are left out" in err
    assert qsum("convert - --to json --unitary", MEASURED) == (0, out, "")
    assert "measure" not in qsum("convert - --to qasm3 --unitary", MEASURED).out


@pytest.mark.parametrize("name", ["a.qasm", "a.qasm2", "a.json", "a.QPY"])
def test_the_name_of_the_output_picks_its_format(qsum, tmp_path, name):
    assert qsum(f"convert - --out {name}", MEASURED).code == 0
    assert qs.import_program(tmp_path / name).instructions[-1] == qs.instructions.Measure(0, 1)
    assert qsum(f"circuit --first 3 --qubits 2 --out {name}").code == 0
    row = qs.import_circuit(tmp_path / name).to_matrix()[0]
    assert row == pytest.approx([3**-0.5] * 3 + [0])


def test_convert_needs_a_format(qsum):
    code, _, err = qsum("convert - --out a.xyz", MEASURED)
    assert code == 2
    assert "--to qasm3" in err


HEAD = 'OPENQASM 3; include "stdgates.inc"; '
TURNS = HEAD + "input float a; input float b; qubit[2] q; rx(a) q[0]; rx(b) q[1];"


def test_a_file_gives_a_histogram(qsum):
    Path("x.qasm").write_text(HEAD + "qubit[2] q; bit[2] c; x q[0]; c[1] = measure q[0];")
    assert qsum("execute x.qasm --shots 1e2 --backend cirq").out.splitlines() == [
        "100 shots on cirq",
        "  c[1..0]  shots",
        "       10    100  100.0%  " + "█" * 40,
    ]
    assert qsum("execute x.qasm x.qasm --shots 1").out.count("x.qasm: 1 shot on reference") == 2


def test_set_binds_and_sweeps(answer):
    assert answer("execute - --shots 5 --set a=pi --set b=0", TURNS)["counts"] == {"1": 5}
    results = answer("execute - --shots 5 --set a=0:2*pi:3 --set b=pi", TURNS)["results"]
    assert [result["counts"] for result in results] == [{"2": 5}, {"3": 5}, {"2": 5}]
    assert results[1]["parameters"] == {"a": math.pi, "b": math.pi}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--set a=1", "unbound"),
        ("--set a=1,2 --set b=1,2,3", "lengths differ"),
        ("--set a", "Name each parameter once"),
        ("--set a=0:1:0.1 --set b=1", "COUNT"),
        ("--set a=0:1:1e9 --set b=1", "100,000"),
        ("missing.qasm", "missing.qasm"),
    ],
)
def test_bad_flags(qsum, flags, message):
    outcome = qsum(f"execute - --shots 5 {flags}", TURNS)
    assert outcome.code == 2
    assert message in outcome.err


def test_a_sweep_in_the_cloud(braket_service, qsum, answer):
    line = "execute - --shots 100 --set a=0,pi --set b=pi --backend aws:garnet"
    assert answer(f"{line} --dry-run", TURNS)["cost"] == 0.59
    braket_service.fates.append("partial")
    run_id = answer(f"{line} --max-cost 2 --no-wait", TURNS)["id"]
    partly = qsum(f"runs resume {run_id}")
    assert partly.code == 1
    assert "100 shots on aws:garnet at a = 0, b = 3.14159" in partly.out
    assert "--retry" in partly.err
    results = answer(f"runs resume {run_id} --retry")["results"]
    assert [result["counts"] for result in results] == [{"2": 100}, {"3": 100}]


def test_set_gives_an_input_that_decides_what_runs(qsum, answer):
    text = "input bool f; input uint[2] n; qubit[4] q; bit[4] c; if (f) x q[n]; c = measure q;"
    results = answer("execute - --set f=false,true --set n=2 --shots 2", text)["results"]
    assert [[*result["counts"]] for result in results] == [["0"], ["4"]]
    assert "x q[3];" in qsum("convert - --to qasm2 --set f=1 --set n=3", text).out
    assert "x q[3];" in qsum("convert - --to qasm2 --unitary --set f=1 --set n=3", text).out
    assert "--set" in qsum("convert - --to qasm2", text).err


def test_execute_plots_its_histograms(qsum, tmp_path):
    (tmp_path / "turn.qasm").write_text("input float t; qubit q; U(t, 0, 0) q;")
    assert qsum("execute turn.qasm --shots 10 --set t=0,pi --plot h.svg").code == 0
    assert (tmp_path / "h.svg").read_text().count("10 shots on reference") == 2
    for options, cause in ("--set t=0:1:99", "99 histograms"), ("--set t=0 --dry-run", "no counts"):
        refused = qsum(f"execute turn.qasm --shots 10 {options} --plot never.png")
        assert (refused.code, refused.out, cause in refused.err) == (2, "", True)


@pytest.mark.parametrize("line", ["execute a.qasm --shots 1", "integrate x 0 1", "sum a.csv"])
def test_an_unknown_option_is_named(qsum, line):
    error = qsum(f"{line} --colour red").err
    assert "--colour" in error
    assert "('" not in error
