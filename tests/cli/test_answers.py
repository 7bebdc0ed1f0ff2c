"""sum, integrate and cdf, from the command line to the printed answer."""

import math
from pathlib import Path

import numpy as np
import pytest

from tests.braket_service import serving

PAPER = [1 / 8] * 8 + [32**-0.5] * 4 + [8**-0.5] * 2 + [2**-0.5, 0]
PAPER_SUMS = {10: 1 + 8**-0.5, 13: 1 + 2**-0.5 + 8**-0.5}
PAPER_INTEGRAL = "integrate sin(pi*x) 0 0.75 --domain 0 1 --qubits 4"
# The state (0.5, 0.5, -0.5, -0.5), with qubit 0 as the lowest bit.
QASM = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\nx q[1];\nh q;\n'


def near(value):
    return pytest.approx(value, abs=1e-11)


def write(name, values):
    Path(name).write_text("index,value\n" + "".join(f"{k},{v}\n" for k, v in enumerate(values)))


@pytest.mark.parametrize("method", ["best", "paper"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("backend", ["reference", "qiskit", "cirq", "braket"])
def test_the_papers_sums(answer, backend, sign, method):
    write("v.csv", [sign * value for value in PAPER])
    for first, expected in PAPER_SUMS.items():
        result = answer(f"sum v.csv --first {first} --backend {backend} --method {method}")
        assert (result["value"], result["imag"]) == (near(sign * expected), None)
        assert result["backend"] == backend


def test_one_command_prints_the_papers_integral_from_all_three_sdks(qsum, answer):
    line = f"{PAPER_INTEGRAL} --backend qiskit --backend cirq,braket"
    results = answer(line)["results"]
    assert [result["backend"] for result in results] == ["qiskit", "cirq", "braket"]
    blocks = qsum(line).out.split("\n\n")
    for block, result in zip(blocks, results, strict=True):
        assert result["value"] == pytest.approx(0.5442628374252914, abs=2e-15)
        assert float(block.split()[0]) == result["value"], "an exact result keeps every digit"
        assert result["backend"] in block


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--first 2^2+1", 31),
        ("--range 1:4", 14),
        ("--range :3", 7),
        ("--range 1:6:2", 42),
        ("--weights w.csv", -3),
        ("--weights two.csv --weights.column b", 16),
    ],
)
def test_ranges_and_weights(answer, options, expected):
    write("v.csv", [1, 2, 4, 8, 16, 32])
    write("w.csv", [1, -2, 0, 0, 0, 0])
    Path("two.csv").write_text("a;b\n" + "7;0\n" * 5 + "7;0,5\n")
    assert answer(f"sum v.csv {options}")["value"] == near(expected)


def test_complex_data_gives_both_parts(answer, qsum):
    np.save("v.npy", [1 + 2j, -3 + 0.5j, 9])
    result = answer("sum v.npy --first 2")
    assert (result["value"], result["imag"]["value"]) == (near(-2), near(2.5))
    assert set(result["imag"]) == {"value", "low", "high"}


@pytest.mark.parametrize(
    ("stdin", "options", "expected"),
    [
        ("1\n2\n4\n", "", 7),
        ("[0, 0, 0]", "", 0),
        ("a,b\n1,5\n2,6\n4,7\n", "--column B", 18),
        ("0\n1.0\n2.0\n4.0\n", "--header", 7),
        ("0\n1.0\n2.0\n4.0\n", "--no-header", 3),
        (QASM, "", 0.5),
        (QASM, "--norm 4", 2),
    ],
)
def test_standard_input(answer, stdin, options, expected):
    assert answer(f"sum - --first 3 {options}", stdin)["value"] == near(expected)


def test_circuit_files(answer, qsum):
    Path("state.qasm").write_text(QASM, encoding="utf-16", newline="\r\n")
    assert qsum("convert state.qasm --to json -o state.json").code == 0
    for name in ("state.qasm", "state.json"):
        assert answer(f"sum {name} --range 2:4")["value"] == near(-1)
        assert answer(f"sum {name} --range 1:4:2 --bit-order big")["value"] == near(-1)


def test_an_index_past_64_bits(answer):
    uniform = 'OPENQASM 3;\ninclude "stdgates.inc";\nqubit[70] q;\nh q;\n'
    result = answer(f"sum - --first {2**69 + 2**67}", uniform)
    assert result["value"] == pytest.approx((2**69 + 2**67) / 2**35, rel=1e-10)


def test_a_tolerance_widens_the_interval_to_hold_the_answer(answer):
    values = np.exp(-(np.linspace(-3, 3, 256) ** 2))
    write("v.csv", values)
    result = answer("sum v.csv --first 100 --tolerance 0.01")
    assert result["low"] <= values[:100].sum() <= result["high"]
    assert result["high"] - result["low"] > 1e-6


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("-x^2 -1 2", -3),
        ("cos(x) -pi/2 pi/2", 2),
        ("x 1 -2 --domain -pi pi", 1.5),
    ],
)
def test_negative_limits_and_formulas_are_not_options(answer, arguments, expected):
    result = answer(f"integrate {arguments} --qubits 8 --rule simpson")
    assert result["value"] == pytest.approx(expected, abs=1e-6)


def test_cdf(answer):
    assert answer("cdf - --at 1", "0.1\n0.2\n0.7\n")["value"] == near(0.3)
    assert answer("cdf - --at 1 --normalize", "1\n2\n5\n")["value"] == near(3 / 8)


@pytest.mark.parametrize(("labels", "warns"), [("012", False), ("123", True)])
def test_labels_that_are_not_the_indices_are_pointed_out(qsum, labels, warns):
    table = "k,p\n" + "".join(f"{k},{p}\n" for k, p in zip(labels, [0.1, 0.2, 0.7], strict=True))
    _, out, err = qsum("cdf - --at 1", table)
    assert (float(out.split()[0]), "row labelled 1" in err) == (near(0.3), warns)


@pytest.mark.parametrize("effort", ["--shots 2e4", "--precision 0.05 --max-jobs 4"])
def test_a_seeded_run_repeats_and_holds_the_answer(answer, effort):
    line = f"sum - --first 2 {effort} --confidence 0.999 --seed 1"
    result = answer(line, "-1\n-2\n4\n")
    assert result["low"] < -3 < result["high"] < 0
    assert result["confidence"] == 0.999
    assert answer(line, "-1\n-2\n4\n") == result


def test_a_warning_stays_out_of_the_json(qsum):
    code, out, err = qsum("sum - --first 2 --json", "name,v\na,1\nb,2\nTotal,3\n")
    assert code == 0
    assert out.startswith("{") and out.count("\n") == 1
    assert err.startswith("qsum: warning: standard input, line 4")


def test_a_cloud_run_is_quoted_then_submitted_and_collected(answer, qsum):
    line = f"{PAPER_INTEGRAL} --backend aws:garnet --shots 500"
    with serving() as service:
        assert "$" in qsum(f"{line} --dry-run").out
        assert "Only one cloud" in qsum(f"{line} --backend aws:sv1 --max-cost 50").err
        assert not service.tasks
        run = answer(f"{line} --max-cost 50 --no-wait")
        assert service.tasks
        collected = answer(f"runs resume {run['id']}")
    assert math.isclose(collected["value"], 0.544, abs_tol=0.1)


@pytest.mark.parametrize(
    ("line", "stdin", "message"),
    [
        ("sum - --first 1", "", "no values"),
        ("sum - --first 1", "k,v\n0,1\n1,\n2,3\n", "line 3, column 'v'"),
        ("sum - --first 1", "1\nNaN\n", "line 2"),
        ("sum - --first 4", "1\n2\n3\n", "4"),
        ("sum - --first 0", "1\n2\n3\n", "0"),
        ("sum - --first -1", "1\n2\n3\n", "-1"),
        ("sum - --first 1.5", "1\n", "whole number"),
        ("sum - --first 9^9999999999", "1\n", "limit"),
        ("sum - --range 1:4", "1\n2\n3\n", "4"),
        ("sum - --range 2:2", "1\n2\n3\n", "2"),
        ("sum - --range 2", "1\n", "A:B"),
        ("sum - --first 1 --range 0:1", "1\n", "exactly one"),
        ("sum - --weights -", "1\n", "Only one"),
        ("sum - --first 1 --column valeu", "value\n1\n", "Did you mean 'value'"),
        ("sum - --first 1 --backend qiskt", "1\n", "Did you mean 'qiskit'"),
        ("sum - --first 1 --backend reference --backend nowhere", "1\n", "'nowhere'"),
        ("sum - --first 1 --shots 10 --precision 0.1", "1\n", "precision"),
        ("sum - --first 1 --precision -1", "1\n", "precision"),
        ("sum - --first 1 --shots 100 --confidence 95", "1\n", "confidence"),
        ("sum - --first 1 --tolerance nan", "1\n", "tolerance"),
        ("sum - --first 1 --norm 2", "1\n", "--norm"),
        ("sum - --first 1 --column v", QASM, "is a circuit"),
        ("sum - --first 1", QASM + "nonsense q;\n", "line 6"),
        ("sum nothing.csv --first 1", "", "no file 'nothing.csv'"),
        ("sum - --frist 1", "1\n", "--frist"),
        ("sum --frist 1 v.csv", "1\n", "--frist"),
        ("integrate sine(x) 0 1", "", "Did you mean 'sin'"),
        ("integrate 9**9**9**9 0 1", "", "largest number"),
        ("integrate log(x) -1 1", "", "x = "),
        ("integrate x 0 1 --qubits 2000", "", "1,024"),
        ("integrate x 0 1 --rule simson", "", "simpson"),
        ("integrate x 0", "", "UPPER"),
        ("integrate x 0 --qubits 4", "", "UPPER"),
        ("cdf - --at 0", "0.5\n-0.5\n1\n", "negative"),
        ("cdf - --at 0", "1\n2\n", "normalize"),
        ("cdf - --at 0", QASM, "--norm"),
        ("smu", "", "Did you mean 'sum'"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(qsum, line, stdin, message):
    code, out, err = qsum(line, stdin)
    assert (code, out) == (2, "")
    assert err.startswith("qsum: error: ")
    assert message in err
