import json
from pathlib import Path

import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.cli.main import main
from qsum_ir.estimation.history import history

pytest.importorskip("matplotlib")

SUM = qs.partial_sum([3, -1, 4, 1], 3)


def device(name):
    qubits = dict.fromkeys([1, 2, 3], qs.plugins.Qubit())
    couplers = {(1, 2): qs.plugins.Coupler("cz", 0.01), (2, 3): qs.plugins.Coupler("cz", 0.9)}
    return qs.Device(name=name, gates=("rz", "sx", "cz"), qubits=qubits, couplers=couplers)


def test_an_integrand_is_drawn_with_its_grid():
    curve, grid, _ = qs.plot(qs.integral("x^2", 0, 1, num_qubits=2)).axes[0].lines
    assert curve.get_ydata() == pytest.approx(curve.get_xdata() ** 2)
    assert grid.get_xdata().tolist() == [0.125, 0.375, 0.625, 0.875]


def test_an_infinite_range_is_cut_to_where_the_function_is():
    low, high = qs.plot(qs.integral("1 / (1 + x^4)", -np.inf, np.inf)).axes[0].get_xlim()
    assert -30 < low < -2 and 2 < high < 30


@pytest.mark.parametrize("effort", [{"shots": 4000}, {"precision": 0.02}])
@pytest.mark.parametrize(
    ("problem", "truth"), [(SUM, 6), (qs.expectation([0.1, 0.2, 0.3, 0.4]), 2)], ids=["sum", "mean"]
)
def test_an_estimate_narrows_around_the_answer(problem, truth, effort):
    estimate = qs.estimate(problem, seed=1, confidence=0.999, **effort)
    steps = history(estimate)
    assert steps[-1] is estimate
    assert steps[0].half_width > 1.5 * estimate.half_width
    assert all(step.low <= truth <= step.high for step in steps)
    drawn = qs.plot(estimate).axes[0].lines[0]
    assert list(drawn.get_xdata()) == sorted({step.calls for step in steps})
    assert list(drawn.get_ydata()) == [step.value for step in steps]


def test_counts_and_edges_are_charted():
    result = qs.execute("qubit q; U(1, 0, 0) q;", shots=100, seed=1)
    counts, edges, _ = qs.plot(result, device("toy")).axes
    assert [bar.get_height() for bar in counts.patches] == [result.counts[0], result.counts[1]]
    assert edges.collections[0].get_array().tolist() == [0.01, None]


@pytest.mark.parametrize("subject", [SUM, qs.Circuit(1), [], qs.estimate(SUM)], ids=type)
def test_what_has_no_chart_is_refused(subject):
    with pytest.raises(qs.InputError, match="plot"):
        qs.plot(subject)


def test_notebook_views_hold_the_facts_and_escape_them():
    view = device("<b>toy")._repr_html_()
    assert "<b>" not in view and "&lt;b&gt;toy" in view and "1.00% two-qubit" in view
    assert "1,000 shots" in qs.quote(SUM, shots=1000)._repr_html_()


@pytest.fixture
def qsum(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p.csv").write_text("0.125\n0.25\n0.5\n0.125\n")
    return lambda line: main(line.split())


@pytest.mark.parametrize(
    ("name", "start"), [("c.png", b"\x89PNG"), ("c.SVG", b"<?xml"), ("c.qasm", b"OPENQASM 3")]
)
def test_a_files_name_says_its_format(qsum, name, start):
    assert qsum(f"circuit --first 3 --qubits 2 --out {name}") == 0
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("sum p.csv --first 3", lambda: qs.partial_sum("p.csv", 3)),
        ("cdf p.csv --at 1", lambda: qs.cdf("p.csv", 1)),
        ("integrate x 0 1 --qubits 2", lambda: qs.integral("x", 0, 1, num_qubits=2)),
        ("expect p.csv", lambda: qs.expectation("p.csv")),
        ("quantile p.csv --level 0.5", lambda: qs.quantile("p.csv", 0.5)),
    ],
)
def test_each_command_that_runs_a_problem_writes_its_circuit(qsum, capsys, line, problem):
    assert qsum(f"{line} --out c.qasm --json") == 0
    assert "value" in json.loads(capsys.readouterr().out)
    written = qs.import_circuit(Path("c.qasm"))
    assert written.to_state() == pytest.approx(problem().circuit.to_state())


def test_a_run_is_plotted(qsum):
    assert qsum("integrate x 0 1 --qubits 2 --shots 200 --seed 1 --plot run.svg") == 0
    picture = Path("run.svg").read_text("utf-8")
    assert "4 grid points" in picture and "95% intervals" in picture


@pytest.mark.parametrize(
    "options",
    ["--plot a.png", "--shots 9 --plot a.csv", "--shots 9 --plot no/a.png", "--out a.csv"],
)
def test_a_file_that_cannot_be_written_is_refused_before_the_run(qsum, capsys, options):
    assert qsum(f"sum p.csv {options}") == 2
    assert not capsys.readouterr().out


def test_a_run_in_stages_has_a_history_too():
    steps = history(qs.estimate(qs.cvar(np.ones(8) / 8, 0.7), shots=8000, seed=1, confidence=0.999))
    assert len(steps) > 3
    assert all(step.low <= 6.25 <= step.high for step in steps)
