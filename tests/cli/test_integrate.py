import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate

import qsum_ir as qs

VALUES = np.array([[1.0, 2, 4], [3, 5, 9], [2, 0.5, 7], [6, 1, 1]])
FILES = {
    "plain.csv": "1,2,4\n3,5,9\n2,0.5,7\n6,1,1\n",
    "pandas.csv": ",0,1,2\n0,1.0,2.0,4.0\n1,3.0,5.0,9.0\n2,2.0,0.5,7.0\n3,6.0,1.0,1.0\n",
    "labelled.csv": "site;a;b;c\nN;1;2;4\nE;3;5;9\nS;2;0,5;7\nW;6;1;1\n",
    "nested.json": str(VALUES.tolist()),
    "saved.npy": None,
}


@pytest.mark.parametrize(
    ("line", "truth"),
    [
        ("exp(-x^2) -inf inf", math.pi**0.5),
        ("1/sqrt(abs(t+1)) -2 0 --variables t --points -1,5 --accuracy 1e-6", 4),
        ("s*t^2 0 1 -3 0 --variables s,t --accuracy 1e-4", 4.5),
        ("(x<0.3)*(y>0.6) 0 1 0 1 --points 0.3 --points 0.6", 0.12),
        ("x*y 0 1 0 -pi --qubits 2,1", math.pi**2 / 4),
    ],
)
def test_formulas(answer, line, truth):
    result = answer(f"integrate {line}")
    assert result["low"] <= truth <= result["high"]
    assert result["grid_error"] <= 1e-4


def test_the_papers_method(answer):
    result = answer("integrate sin(pi*x) 0 0.75 --domain 0 1 --qubits 4 --grid even")
    assert result["value"] == pytest.approx(0.5442628374252914, abs=1e-14)
    assert (result["evaluations"], result["grid_error"]) == (16, None)


def test_a_circuit_in_a_file(answer):
    Path("state.qasm").write_text("OPENQASM 3; qubit[2] q; U(pi / 2, 0, 0) q[0];")
    assert answer("integrate state.qasm 0 2 --norm 3")["value"] == pytest.approx(3 / 2**0.5)


def test_samples_in_a_file(answer):
    x, y = [0, 0.5, 2, 2.25], [1, 4, -2, 3]
    Path("run").write_text(
        "time,volts\n" + "".join(f"{a},{b}\n" for a, b in zip(x, y, strict=True))
    )
    assert answer("integrate run --x-column time")["value"] == pytest.approx(
        integrate.simpson(y, x=x)
    )
    assert answer("integrate - 0 3 --rule trapezoid", "1\n4\n-2\n3\n")["value"] == pytest.approx(4)
    Path("x").write_text("5\n5\n")
    assert answer("integrate x 0 1")["value"] == pytest.approx(0.5)


@pytest.mark.parametrize("name", FILES)
def test_an_array_of_two_axes_in_a_file(answer, name):
    if FILES[name]:
        Path(name).write_text(FILES[name])
    else:
        np.save(name, np.asfortranarray(VALUES))
    assert answer(f"sum {name} --first 3,2")["value"] == pytest.approx(13.5)
    assert answer(f"cdf {name} --at 2,1 --normalize")["value"] == pytest.approx(13.5 / 41.5)
    area = integrate.simpson(integrate.simpson(VALUES))
    assert answer(f"integrate {name} 0 3 0 2")["value"] == pytest.approx(area)


@pytest.mark.parametrize(
    ("line", "stdin", "message"),
    [
        ("integrate 1/x^2 -1 1", "", "does not converge near x = 0"),
        ("integrate x 0 1 --grid even --accuracy 0.1", "", "cannot take"),
        ("integrate x 0 1 --norm 2", "", "for a circuit"),
        ("integrate x*y 0 1 0", "", "3 limit"),
        ("integrate x 0,5 1,5", "", "decimals with a point"),
        ("integrate gone.csv 0 1", "", "gone.csv"),
        ("sum - --first 1,000", "1\n2\n", "whole number"),
        ("sum - --first 1,1", "[[1, 2], [3]]", "lists of 1 and of 2"),
        ("sum - --first 1,1,1", "1 2\n3 4\n", "for 3 axes"),
    ],
)
def test_bad_input_exits_with_2(qsum, line, stdin, message):
    code, _, error = qsum(line, stdin)
    assert (code, message in error) == (2, True), error


def test_a_cloud_run_keeps_the_grids_error_through_its_journal(answer, braket_service):
    options = "--backend aws:garnet --shots 2000 --no-mitigate --max-cost 10 --no-wait"
    answer(f"integrate exp(x) 0 1 --accuracy 0.01 {options}")
    (run,) = qs.runs.list()
    result = qs.runs.resume(run.id)
    assert "the grid" in result.covers
    problem = qs.integral("exp(x)", 0, 1, accuracy=0.01)
    assert (result.grid_error, result.evaluations) == (problem.grid_error, problem.evaluations)
    assert "classical" in result.notes[-1]
