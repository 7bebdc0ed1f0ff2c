import attrs
import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.estimation.planning import make_request, strategy_for
from qsum_ir.execution.runner import drive
from tests.estimation.examples import DATA, Altered, example, holds, with_amplitude

EFFORTS = pytest.mark.parametrize("effort", [{"shots": 4000}, {"precision": 0.2}], ids=str)


@pytest.mark.parametrize("name", DATA)
def test_an_exact_amplitude_needs_no_shots(name):
    problem, answer = example(name)
    result = qs.estimate(problem)
    assert result.value == pytest.approx(answer, abs=1e-13) and holds(result, answer)
    assert type(result.value) is (complex if name == "complex" else float)
    assert (result.shots, result.jobs, result.reached) == (0, 0, None)


@EFFORTS
def test_the_scale_is_applied_once(effort):
    result = qs.estimate(with_amplitude(0.3, 10), seed=1, **effort)
    assert 2.5 < result.low < 3 < result.high < 3.5


@EFFORTS
def test_opposite_amplitudes_differ(effort):
    plus, minus = (qs.estimate(with_amplitude(a), seed=1, **effort) for a in (0.5, -0.5))
    assert holds(plus, 0.5) and holds(minus, -0.5) and minus.high < 0 < plus.low


@EFFORTS
@pytest.mark.parametrize(
    ("amplitude", "nonnegative"), [(0, True), (1, True), (0, False), (1, False), (-1, False)]
)
def test_the_extreme_amplitudes_get_an_interval_of_some_width(amplitude, nonnegative, effort):
    result = qs.estimate(with_amplitude(amplitude, nonnegative=nonnegative), seed=1, **effort)
    assert holds(result, amplitude) and result.high > result.low


@pytest.mark.parametrize("effort", [{"shots": 4000}, {"precision": 0.02, "max_depth": 2}], ids=str)
def test_the_shots_returned_are_the_ones_counted(effort):
    def thinned(counts, job):
        rng = np.random.default_rng(job)
        return {outcome: int(rng.binomial(n, 0.5)) for outcome, n in counts.items()}

    problem, answer = example("negative")
    result = qs.estimate(problem, backend=Altered(thinned), seed=1, **effort)
    asked = sum(record.probe.shots for record in result.records)
    assert holds(result, answer) and 0.4 * asked < result.shots < 0.6 * asked


@EFFORTS
def test_no_shots_at_all_give_no_number(effort):
    with pytest.warns(qs.QsumWarning, match="no shots"):
        result = qs.estimate(with_amplitude(0.5, 2), backend=Altered(lambda *_: {}), **effort)
    assert (result.usable, result.low, result.high) == (False, -2, 2)


@pytest.mark.parametrize("effort", [{}, {"shots": 10}, {"precision": 1e-30}], ids=str)
def test_a_scale_of_zero_is_an_answer_of_zero(effort):
    result = qs.estimate(qs.partial_sum([0.0, 0.0, 0.0], 2), **effort)
    assert (result.value, result.low, result.high, result.shots) == (0, 0, 0, 0)


@EFFORTS
@pytest.mark.parametrize("name", DATA)
def test_a_negative_scale_turns_the_interval_round(name, effort):
    (problem, answer), backend = example(name), Altered()
    request = make_request(problem, "reference", backend.capabilities, seed=1, **effort)
    request = attrs.evolve(request, overlap=attrs.evolve(request.overlap, scale=-problem.scale))
    assert holds(drive(strategy_for(request), backend, seed=1), -answer)


def test_an_integral_says_that_its_grid_is_left_out():
    result = qs.estimate(qs.integral("x", 0, 1, num_qubits=3), shots=np.int64(100))
    assert any("grid" in error for error in result.excludes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shots": 100, "precision": 0.1}, r"Both shots \(100\) and precision \(0.1\)"),
        ({"precision": 0}, "precision is 0, .* positive"),
        ({"precision": -0.5}, "precision is -0.5"),
        ({"precision": float("nan")}, "finite real"),
        ({"shots": 0}, "shots is 0"),
        ({"shots": 10.5}, "whole number"),
        ({"shots": 10**15}, "past the limit"),
        ({"confidence": 95}, "For 95%, use 0.95"),
        ({"confidence": 1}, "confidence is 1"),
        ({"max_jobs": 0}, "max_jobs is 0"),
        ({"max_depth": -1}, "max_depth is -1"),
        ({"seed": -1}, "seed is -1"),
        ({"mitigate": "no"}, "True or False"),
        ({"backend": "aws:garnet", "max_cost": -1}, "max_cost"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(qs.InputError, match=message):
        qs.estimate(example("positive")[0], **options)


def test_only_a_problem_can_be_estimated():
    with pytest.raises(qs.InputError, match="not a Problem"):
        qs.estimate([1, 2, 3])


def test_the_sign_needs_one_more_qubit():
    with pytest.raises(qs.LimitError, match="its sign takes one more"):
        qs.estimate(example("negative")[0], backend=Altered(max_qubits=2), shots=10)


def test_a_problem_too_wide_for_a_device_is_refused():
    with pytest.raises(qs.LimitError, match="has 2 qubits, past the limit of 1"):
        qs.estimate(example("positive")[0], backend=Altered(max_qubits=1, noisy=True), shots=99)


def test_a_circuit_off_the_line_keeps_its_wiring_and_its_sign_on_a_device():
    turn = qs.Operation(qs.Gate("ry", [4.0]), [0])
    far = qs.Circuit(3, [turn, qs.Operation(qs.Gate("x"), [2], controls=[0])])
    problem, backend = qs.partial_sum(far, 4), Altered(connectivity="line")
    assert holds(qs.estimate(problem, backend=backend, shots=4000, seed=1), np.cos(2.0))
    assert far.operations[1] in backend.jobs[0][0].circuit.operations
