import math
import sys

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

import qsum_ir as qs
from qsum_ir.comparison import arguments
from tests.comparison.cases import Counting, Faulty, small, untimed


def test_a_cell_is_what_estimate_and_compile_give():
    values = [3, -1, -4, -1, -5, 9, 2, 6]
    problem = qs.partial_sum(values, 5)
    result = qs.compare({"mine": problem}, ["braket:garnet"], shots=20_000, repeats=1)
    (cell,) = result.cells
    alone = qs.estimate(problem, backend="braket:garnet", shots=20_000, seed=cell.seed)
    compiled = qs.compile(problem, backend="braket:garnet")
    assert (cell.value, cell.low, cell.high, cell.raw) == (
        alone.value,
        alone.low,
        alone.high,
        alone.raw,
    )
    assert cell.true_value == pytest.approx(-8)
    assert cell.error == pytest.approx(abs(alone.value + 8) / 8)
    assert cell.raw_error == pytest.approx(abs(alone.raw + 8) / 8)
    assert cell.two_qubit_count == compiled.two_qubit_count > 0
    assert cell.two_qubit_depth == compiled.two_qubit_depth
    assert (cell.kind, cell.calibrated, cell.mitigated) == ("model", "2026-05-05", True)
    assert cell.price == pytest.approx(29.3) and "$0.30 a task" in cell.price_basis
    assert cell.compile_seconds > 0 < cell.run_seconds and "amazon-braket-sdk" in cell.versions
    assert "noise model" in str(result) and "$29.30 an answer" in str(result)
    assert cell.raw_low < cell.raw < cell.raw_high and 0 < cell.scatter < 0.1


def test_the_defaults_are_seven_models_and_one_ideal_baseline():
    result = qs.compare(families=["entangled"], widths=[3], repeats=1)
    assert [cell.kind for cell in result.cells] == ["model"] * 7 + ["simulator"]
    assert {standing.widest for standing in result.standings.values()} == {3}
    assert all(cell.calibrated and cell.mitigated for cell in result.cells[:7])
    assert [cell.backend for cell in result.cells if cell.price is None] == ["cirq:willow_pink"]
    for maker in ("IBM Fez", "Google Willow", "IQM Emerald", "Rigetti", "IonQ Forte", "AQT Ibex"):
        assert maker in str(result)
    assert result.recommended == "braket:cepheus"


def test_the_default_shots_do_not_limit_an_ideal_simulator():
    result = qs.compare(backends="reference", widths=[3, 9], repeats=2)
    assert result.standings["reference"].limit == "suite"
    assert max(cell.scatter for cell in result.cells) < 0.05 / 1.5


def test_an_sdks_own_sampler_draws_the_shots_and_the_times_are_compared(monkeypatch):
    sampled = []
    run = cirq.Simulator.run_sweep_iter
    monkeypatch.setattr(
        cirq.Simulator, "run_sweep_iter", lambda *a, **k: sampled.append(1) or run(*a, **k)
    )
    result = small(["cirq", "braket"], repeats=1)
    assert len(sampled) == 2 and all(cell.error < 0.2 for cell in result.cells)
    assert "The simulators' times" in str(result) and "takes no seed" in str(result)


@pytest.mark.parametrize("mitigate", [True, False])
def test_mitigation_can_be_the_same_on_ideal_backends_too(mitigate):
    cells = small(["reference", "braket:garnet"], mitigate=mitigate, repeats=1).cells
    assert {cell.mitigated for cell in cells} == {mitigate}
    assert any(cell.raw != cell.value for cell in cells) == mitigate


def test_a_cell_does_not_depend_on_the_others():
    whole = untimed(small(["reference", "cirq"]))
    part = untimed(small(["cirq"], families=["signed"], repeats=1))
    assert part[0] in whole
    assert len({cell.seed for cell in whole}) == len(whole)
    assert part[0].seed == 3526926216  # In every process, and in every release.
    assert [c.value for c in small(seed=1).cells] != [c.value for c in small().cells]


def test_circuits_and_values_stand_for_their_sums():
    turned = QuantumCircuit(1, global_phase=math.pi / 2)
    turned.h(0)
    minus = cirq.Circuit(cirq.X(cirq.q(0)), cirq.H(cirq.q(0)))
    problems = {"values": [1, 2, 4], "complex": turned, "zero": minus}
    values, rotated, zero = qs.compare(problems, "reference", shots=10**6, repeats=1).cells
    assert values.true_value == pytest.approx(7) and values.imag is None
    assert rotated.imag.true_value == pytest.approx(2**0.5)
    assert rotated.imag.value == pytest.approx(2**0.5, rel=0.01)
    assert max(values.error, rotated.error, zero.error) < 0.01
    assert [cell.problem for cell in qs.compare(minus, "reference", repeats=1).cells] == [
        "problem 1"
    ]


def test_backends_may_be_objects_under_names_of_ones_own():
    with pytest.raises(qs.InputError, match="2 backends are named"):
        small([AerSimulator(), AerSimulator()])
    result = small({"one": AerSimulator(), "two": AerSimulator()}, repeats=1)
    assert [(name, s.answered) for name, s in result.standings.items()] == [("one", 2), ("two", 2)]


def test_a_cell_that_fails_or_does_not_fit_gives_its_reason_and_the_rest_go_on():
    backends = [Faulty(ZeroDivisionError("oops"), at=1), "braket:garnet"]
    result = small(backends, families=["integral"], widths=[3, 21], repeats=1)
    assert [cell.status for cell in result.cells] == ["failed", "done", "done", "refused"]
    assert "ZeroDivisionError: oops" in str(result) and "21 qubits" in str(result)


def test_a_missing_sdk_leaves_out_a_default_backend_but_never_a_named_one(monkeypatch):
    monkeypatch.setitem(sys.modules, "cirq", None)
    monkeypatch.delitem(sys.modules, "qsum_cirq.simulator", raising=False)
    monkeypatch.setattr(arguments, "default_backends", lambda: ("braket", "cirq"))
    with pytest.warns(qs.QsumWarning, match="cirq is left out"):
        result = small(None)
    assert untimed(result) == untimed(small(["braket"]))
    assert "pip install" in result.skipped["cirq"] and "cirq is left out" in str(result)
    with pytest.raises(qs.MissingDependencyError):
        small(["reference", "cirq"])
    monkeypatch.setattr(arguments, "default_backends", lambda: ("cirq", "reference"))
    with pytest.raises(qs.MissingDependencyError, match="None of the default"):
        small(None)


def test_only_the_page_needs_matplotlib(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    counting = Counting()
    with pytest.raises(qs.MissingDependencyError, match='pip install "matplotlib'):
        small(out=tmp_path / "report", executor=counting)
    assert counting.calls == 0 and not any(tmp_path.iterdir())
    assert small().to_csv()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backends": ["reference", "qiskt"]}, "Did you mean 'qiskit'"),
        ({"backends": []}, "no backend"),
        ({"backends": {"a\nb": "reference"}}, "one line of text"),
        ({"families": ["prefx"]}, "Did you mean 'prefix'"),
        ({"families": []}, "no problem"),
        ({"widths": [1]}, "too small"),
        ({"widths": [2**70]}, "limit of 40"),
        ({"widths": [2.5]}, "whole number"),
        ({"problems": ["prefix"]}, "families="),
        ({"problems": [object()]}, "Cannot use 'problem 1'"),
        ({"problems": {"nil": [0, 0]}}, "all zero"),
        ({"problems": {"prefix-3": [1]}}, "2 problems are named"),
        ({"shots": 0}, "too small"),
        ({"repeats": 10**9}, "limit of 100,000"),
        ({"threshold": 5}, "For 5%, use 0.05"),
        ({"budget": -1}, "US dollars"),
        ({"prices": {"referenc": 1}}, "Did you mean 'reference'"),
        ({"prices": {"reference": {"shot": 1, "minute": 1}}}, "Give one for a shot"),
        ({"programs": [object()]}, "Cannot use 'program 1'"),
        ({"programs": "input float t; qubit q; U(t, 0, 0) q;"}, "unbound"),
        ({"seed": -1}, "too small"),
        ({"max_cost": -1}, "0 or more"),
        ({"executor": 2}, "Executor"),
        ({"out": 3}, "not a path"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, message, tmp_path):
    counting = Counting()
    with pytest.raises(qs.InputError, match=message):
        small(**{"executor": counting, "out": tmp_path / "report"} | options)
    assert counting.calls == 0 and not any(tmp_path.iterdir())


@pytest.mark.parametrize("values", [[1, 2.5, -7], np.array([1, 2.5, -7])])
def test_a_list_of_values_alone_is_one_problem(values):
    (cell,) = qs.compare(values, "reference", shots=1000, repeats=1).cells
    assert cell.true_value == pytest.approx(-3.5) and cell.status == "done"


def test_a_word_is_no_consent_to_overwrite(tmp_path):
    kept = qs.compare([[1, 2]], "reference", shots=100, repeats=1, out=tmp_path)
    with pytest.raises(qs.InputError, match="overwrite must be True or False"):
        qs.compare([[3, 4]], "reference", out=tmp_path, overwrite="no")
    with pytest.raises(qs.InputError, match="overwrite must be True or False"):
        qs.compare([[3, 4]], "reference").save(tmp_path, overwrite="no")
    assert qs.Comparison.load(tmp_path).cells == kept.cells


class Narrow(Faulty):
    """Right up to 5 qubits, and wrong past that."""

    def sample(self, experiments, *, seed):
        if experiments[0].circuit.num_qubits > 5:
            return [{1: experiment.shots} for experiment in experiments]
        return super().sample(experiments, seed=seed)


def climbed(**options):
    return qs.compare(backends=[Narrow()], families=["entangled", "deep"], repeats=1, **options)


def test_each_ladder_ends_at_its_first_miss():
    result = climbed()
    assert [cell.width for cell in result.cells if not cell.steps] == [3, 5, 7]
    standing = result.standings["faulty"]
    assert (standing.widest, standing.limit, standing.deepest) == (5, "error", 16)
    assert untimed(climbed(executor=Counting())) == untimed(result)


def test_widths_that_are_given_all_run():
    assert [cell.width for cell in climbed(widths=[7, 9]).cells if not cell.steps] == [7, 9]


def test_a_stricter_threshold_ends_the_climb_sooner_and_a_looser_one_resumes_it(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("qsum_ir.comparison.report.page.render", lambda contents: "page")
    assert len(climbed(threshold=1e-6, out=tmp_path).cells) == 2
    result = climbed(threshold=0.05, out=tmp_path, executor=(counting := Counting()))
    assert untimed(result) == untimed(climbed()) and counting.calls == len(result.cells) - 2
