"""A small, seeded part of the benchmark `noise`."""

import attrs
import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.mitigation import extrapolation
from tests.hardware import IBM_LIKE, IQM_LIKE, NOISES, PROBLEMS, Hardware, integral, repeated

MIX = NOISES["The mix"]


def runs(problem, hardware, draws=10, **options):
    """The results, how many held the truth, and their mean relative error."""
    problem, truth = problem
    results = repeated(problem, hardware, twirls=1, draws=draws, **options)
    held = sum(result.low <= truth <= result.high for result in results)
    return results, held, np.mean([result.value / truth - 1 for result in results])


@pytest.mark.parametrize("name", NOISES)
def test_the_interval_holds_and_stays_narrow(name):
    results, held, _ = runs(PROBLEMS["A"], NOISES[name], draws=20)
    assert held >= 18 and not any(result.warnings for result in results)
    assert max(result.half_width for result in results) < 0.025 * PROBLEMS["A"][1]


@pytest.mark.parametrize("problem", "BCD")
def test_the_mix(problem):
    results, held, _ = runs(PROBLEMS[problem], MIX)
    assert held >= 9 and not any(result.warnings for result in results)


@pytest.mark.parametrize(
    "noise",
    [{"together": 0.01}, {"crosstalk": 0.02}, {"misreads": (0.005, 0.08)}, {"preparation": 0.01}],
    ids=str,
)
def test_a_small_sum_is_corrected_and_not_just_widened(noise):
    small = integral(lambda x: x, 3 / 8, 3)
    _, _, error = runs(small, Hardware(cz_error=0.001, **noise), draws=1, shots=10**10)
    assert abs(error) < 0.004


def test_a_steady_drift_cancels_and_is_noted():
    (result,), _, error = runs(PROBLEMS["A"], Hardware(readout_drift=1), draws=1, shots=10**10)
    assert abs(error) < 3e-4 and "drifted" in result.notes[1]


def test_a_sudden_change_is_allowed_for_and_a_large_one_is_a_warning():
    assert runs(PROBLEMS["A"], Hardware(readout_drift=1, sudden=0.42), shots=10**8)[1] == 10
    (result,), _, _ = runs(PROBLEMS["A"], Hardware(readout_drift=9, sudden=0.5), draws=1)
    assert "too much to correct" in result.warnings[0]


def test_only_a_correlated_readout_is_called_one():
    (result,), _, _ = runs(PROBLEMS["A"], Hardware(together=0.01), draws=1)
    assert "misread together in 1." in result.notes[1] and len(result.notes) == 2
    results, _, _ = runs(PROBLEMS["A"], Hardware(misreads=(0.005, 0.08)), draws=50)
    assert sum(len(result.notes) > 1 for result in results) <= 1


def test_bursts_of_misreads_are_allowed_for():
    results, held, error = runs(PROBLEMS["C"], Hardware(bursts=0.01))
    assert error > 0.06 and held == 10 and "unexplained" in results[0].notes[-1]


def test_decoupling_saves_a_detuned_circuit():
    hardware = Hardware(detuning=50e3)
    with_it, without = (
        runs(PROBLEMS["B"], attrs.evolve(hardware, timed=timed), draws=1)[0][0]
        for timed in (True, False)
    )
    assert with_it.half_width < without.half_width / 3


def test_pulses_that_turn_too_far_are_allowed_for():
    problem, truth = integral(lambda x: x, 3 / 4, 2)
    hardware = Hardware(gates=IQM_LIKE, overturn=0.01)
    results = repeated(problem, hardware, twirls=4, draws=1, shots=10**9)
    assert all(result.low <= truth <= result.high for result in results)


@pytest.mark.parametrize("gates", [IBM_LIKE, IQM_LIKE])
@pytest.mark.parametrize("others", [[1, 0.7, 0.5, 0.35], [0.9, 0.2, 0.1, 0.6]])
def test_pulses_that_turn_too_far_do_not_move_a_qubit_that_meets_no_other(gates, others):
    vector = np.kron([0.5, 1], others)
    problem = qs.partial_sum(vector, 4), vector[:4].sum()
    _, held, bias = runs(problem, Hardware(gates=gates, overturn=0.02))
    assert held >= 9 and abs(bias) < 0.01


def test_two_errors_in_one_shot_need_their_allowance(monkeypatch):
    hardware = Hardware(cz_error=0.03, pulse_error=0)
    assert runs(PROBLEMS["A"], hardware, shots=10**9)[1] == 10
    monkeypatch.setattr(extrapolation, "_SECOND_ORDER", 0.0)
    assert runs(PROBLEMS["A"], hardware, shots=10**9)[1] == 0


def test_a_precision_is_reached_under_the_mix_in_jobs_of_equal_shots():
    problem, truth = integral(lambda x: x, 3 / 4, 2)
    result = qs.estimate(problem, backend=MIX.backend, precision=0.02 * truth, seed=0)
    assert result.reached and result.low <= truth <= result.high
    assert max(record.probe.depth for record in result.records) > 3
    for job in range(result.jobs):
        probes = [record.probe for record in result.records if record.job == job]
        assert len({probe.shots for probe in probes}) == 1 and len(probes) <= 100
        assert all(probe.flips is not None for probe in probes)
