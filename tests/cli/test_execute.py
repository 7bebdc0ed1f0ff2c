import math
from pathlib import Path

import pytest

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
