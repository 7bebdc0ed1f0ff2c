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
