"""Every command reads its files alike, and takes what a user would type."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qsum_ir as qs
from tests.braket_documents import lattice_document

FRAME = pd.DataFrame({"p": [0.125, 0.25, 0.5, 0.125], "other": [9, 8, 7, 5]})
BELL = 'OPENQASM 3;\ninclude "stdgates.inc";\n// Größe\nqubit[2] q;\nx q[0];\ncx q[0], q[1];\n'
ENCODERS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def two_sheets(path):
    with pd.ExcelWriter(path) as book:
        (2 * FRAME).to_excel(book, sheet_name="Old")
        FRAME.to_excel(book, sheet_name="New", startrow=2, startcol=1)


@pytest.mark.parametrize(
    ("file", "write"),
    [
        ("d.xlsx --sheet new", two_sheets),
        ("d.parquet", FRAME.to_parquet),
        ("d.npz", lambda path: np.savez(path, **FRAME)),
        ("d.csv.gz", FRAME.to_csv),
    ],
)
def test_each_command_reads_each_kind_of_data_file(answer, file, write):
    write(file.split()[0])
    expected = {
        "sum {}": 1,
        "cdf {} --at 1": 0.375,
        "integrate {} 0 3 --rule trapezoid": 0.875,
        "expect {}": 1.625,
        "quantile {} --level 0.5": 2,
    }
    found = {line: answer(line.format(file) + " --column p")["value"] for line in expected}
    assert found == pytest.approx(expected)


def test_counts_are_shares_where_probabilities_are_wanted(answer):
    counts = '{"00": 300, "11": 700}'
    assert answer("sum -", counts)["value"] == 1000
    assert answer("cdf - --at 2", counts)["value"] == pytest.approx(0.3)
    assert answer("expect -", counts)["value"] == pytest.approx(2.1)


def test_the_labels_in_a_parquet_file_are_warned_of(qsum):
    FRAME[["p"]].set_axis(pd.RangeIndex(1, 5)).to_parquet("die.parquet")
    assert "labels its rows 1, 2, 3" in qsum("cdf die.parquet --at 1").err


@pytest.mark.parametrize("name", ENCODERS)
def test_a_circuit_file_may_be_saved_in_any_way(qsum, answer, name):
    Path("c.qasm").write_bytes(ENCODERS[name](BELL))
    assert qsum("convert c.qasm --to qasm2") == qsum("convert - --to qasm2", BELL)
    assert answer("execute c.qasm --shots 5")["counts"] == {"3": 5}
    assert answer("expect c.qasm")["value"] == pytest.approx(3)


@pytest.mark.parametrize("name", ENCODERS)
def test_a_device_document_may_be_saved_in_any_way(answer, name):
    pytest.importorskip("braket")
    text = json.dumps(lattice_document(), indent=1)
    Path("d.json").write_text(text)
    clean = answer("devices braket:d.json")
    Path("d.json").write_bytes(ENCODERS[name](text))
    assert answer("devices braket:d.json") == clean


def test_an_exact_sum_prints_as_a_person_would_write_it(qsum):
    assert qsum("sum -", "1\n2\n3\n").out.startswith("6.0\n")
    estimate = qs.estimate(qs.partial_sum([1, 2, 3], 3))
    assert (f"{estimate:.3f}", f"{estimate}") == ("6.000", str(estimate))
    assert qs.__version__ in qsum("--version").out


@pytest.mark.parametrize("listed", ["--backend reference cirq", "--backends reference,cirq"])
@pytest.mark.parametrize("line", ["sum {} c.qasm", "execute {} c.qasm --shots 5"])
def test_backends_are_listed_in_one_way_everywhere(answer, line, listed):
    pytest.importorskip("cirq")
    Path("c.qasm").write_text(BELL)
    assert [r["backend"] for r in answer(line.format(listed))["results"]] == ["reference", "cirq"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sum - --backend aer", "Did you mean 'qiskit'"),
        ("sum - --backend ibm_fez", "Did you mean 'ibm:ibm_fez'"),
        ("sum - --backend fake_fez", "Did you mean 'qiskit:fake_fez'"),
        ("sum - --first 0", "--first"),
        ("circuit --first 0 --qubits 2", "--first is 0"),
        ("circuit --first 1 --qubits 0", "--qubits is 0"),
        ("integrate x 0 1 --qubits 0", "--qubits is 0"),
        ("integrate x*y 0 1 0 1 --qubits 3 --accuracy 0.1", "--qubits"),
    ],
)
def test_a_message_speaks_in_the_users_words(qsum, line, message):
    if "fake_fez" in line:
        pytest.importorskip("qiskit_ibm_runtime")
    code, _, err = qsum(line, "1\n")
    assert code == 2
    assert message in err
    assert "num_qubits" not in err


def test_a_bad_count_of_terms_is_named_as_its_argument():
    with pytest.raises(qs.InputError, match="terms must be a whole number"):
        qs.partial_sum([1, 2], 1.5)
