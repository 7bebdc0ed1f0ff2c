import json
from pathlib import Path

import numpy as np
import pytest

import qsum_ir as qs
from tests import finance

HEADER = 'OPENQASM 2.0; include "qelib1.inc";'


def test_a_table_of_values_and_probabilities(answer):
    Path("loss.csv").write_text("loss,p\n0,0.9\n100,0.07\n500,0.03\n")
    table = "loss.csv --column p --values.column loss"
    assert answer(f"expect {table}")["value"] == pytest.approx(22)
    assert answer(f"expect {table} --payoff x>50")["value"] == pytest.approx(0.1)
    assert answer(f"quantile {table} --level 0.95 --shots 9000 --seed 1")["value"] == 100
    assert answer(f"quantile {table} --level 0.95 --cvar")["value"] == pytest.approx(340)


def test_samples_and_counts(answer):
    assert answer("quantile - --samples --level 0.5", "7\n-1\n2.5\n")["value"] == 2.5
    assert answer("expect - --normalize --values -1:1", "1\n3\n")["value"] == pytest.approx(0.5)


def test_equal_steps_are_the_decimals_that_a_formula_names(answer):
    for k in (3, 7):
        found = answer(f"expect - --values 0:0.9 --payoff x<=0.{k}", "0.1\n" * 10)
        assert found["value"] == pytest.approx((k + 1) / 10)


def test_a_loader_with_two_registers(answer):
    Path("l.qasm").write_text(f"{HEADER} qreg q[4]; h q[0]; x q[1]; h q[3];")
    line = "expect l.qasm --register 1-0 --register 3 --values 0:6 --values 1:2 --payoff x*y"
    assert answer(line)["value"] == pytest.approx(4 * 1.5)


def test_a_sum_over_a_branch(answer):
    Path("hhl.json").write_text(qs.import_circuit(finance.hhl()).to_json())
    solution = np.linalg.solve(finance.MATRIX, finance.RIGHT_SIDE)
    line = "sum hhl.json --first 4 --register 3,4 --given 0-2=0,5=1 --real --normalize"
    assert answer(line)["value"] == pytest.approx(solution.sum() / np.linalg.norm(solution))


def test_a_cdf_from_a_file_that_lost_its_phase(answer):
    Path("h.qasm").write_text(f"{HEADER} qreg q[1]; rz(pi/2) q; sx q; rz(pi/2) q;")
    result = answer("cdf h.qasm --at 1 --norm 0.70710678")
    assert result["value"] == pytest.approx(1)
    assert "global phase" in result["warnings"][0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("expect - --register 0", "does not apply to data"),
        ("expect - --samples --values 0:1", "does not apply to samples"),
        ("expect l.qasm --register 0-x", "wire numbers"),
        ("expect l.qasm --register 0 --register 0", "more than once"),
        ("quantile - --level 95", "0.95"),
        ("sum l.qasm --first 1 --given 0", "WIRE=BIT"),
        ("sum l.qasm --first 1 --given 0=0,0=1", "both 0 and 1"),
        ("sum l.qasm --first 1 --normalize", "--given"),
        ("sum - --first 1 --given 0=1", "for a circuit"),
        ("cdf l.qasm --at 1", "qsum expect"),
    ],
)
def test_bad_flags_are_named(qsum, line, message):
    Path("l.qasm").write_text(f"{HEADER} qreg q[2]; h q;")
    code, _, err = qsum(line, "0.5\n0.5\n")
    assert code == 2 and message in err


@pytest.fixture
def turns(qsum):
    Path("c.qasm").write_text("input float t; qubit[2] q; ry(t) q[0]; h q[1];")
    Path("h.json").write_text('{"name": "mine", "terms": [["IZ", 2], ["XI", 0.5]]}')
    Path("h.txt").write_text("2 Z0\n0.5 X1\n", encoding="utf-16")


@pytest.mark.parametrize("observable", ["2*Z0+0.5*X1", "-1+2Z0+1.5X1", "h.json", "h.txt", "-"])
def test_an_observable_is_text_or_a_file(turns, answer, observable):
    found = answer(f"expect c.qasm --observable {observable} --set t=pi/3", "2 IZ + 0.5 XI")
    assert found["value"] == pytest.approx(1.5)


def test_an_observable_is_swept_and_its_labels_may_run_the_other_way(turns, answer, qsum):
    line = "expect c.qasm --observable ZI --bit-order big --set t=0,pi"
    found = answer(f"{line} --backend reference,cirq")["results"]
    assert [each["value"] for each in found] == pytest.approx([1, -1, 1, -1])
    assert "t=3.14159: -1" in qsum(line).out
    assert answer(f"{line} --shots 100 --dry-run")["shots"] == 200


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--observable Z0", "unbound"),
        ("--observable Z5 --set t=1", "names qubit 5"),
        ("--observable ZZZ --set t=1", "3 letter"),
        ("--observable lost.json --set t=1", "lost.json"),
        ("--observable= --set t=1", "has no terms"),
        ("--observable Z0 --payoff x", "Choose one"),
        ("--observable Z0 --register 0", "does not apply"),
        ("--observable Z0 --bit-order big", "labels"),
        ("--set t=1", "--observable"),
    ],
)
def test_a_bad_observable_is_refused(turns, qsum, words, message):
    code, _, err = qsum(f"expect c.qasm {words}")
    assert code == 2 and message in err


def test_a_molecules_file_gives_the_energy_of_its_reference_state(answer, shared_data):
    file = shared_data / "hamiltonians" / "lih_12.json"
    if not file.exists():
        pytest.skip("The folder of third-party test files has no Hamiltonians")
    stored = json.loads(file.read_text())
    ones = [qubit for qubit, bit in enumerate(stored["reference_bits"][::-1]) if bit == "1"]
    Path("hf.qasm").write_text("qubit[12] q; " + " ".join(f"x q[{qubit}];" for qubit in ones))
    found = answer(f"expect hf.qasm --observable {file}")
    assert found["value"] == pytest.approx(stored["reference_energy"])
