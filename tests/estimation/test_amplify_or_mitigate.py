import pytest

import qsum_ir as qs
from tests.estimation.examples import Altered, example, holds

INTEGRAL = qs.integral("x - 1", 0, 0.75, domain=(0, 1), num_qubits=4)
ANSWER = 0.75**2 / 2 - 0.75  # The midpoint rule is exact for a line.


def kinds(result, job):
    return {record.probe.kind for record in result.records if record.job == job}


def test_a_device_on_which_the_signal_lasts_amplifies():
    problem, answer = example("negative")
    result = qs.estimate(problem, backend="braket:garnet", precision=0.03, seed=1)
    assert holds(result, answer) and result.reached
    assert max(record.probe.depth for record in result.records) > 6


def test_one_on_which_it_does_not_samples_after_the_pilot():
    problem = qs.integral("x - 1", 0, 0.75, domain=(0, 1), num_qubits=5)
    result = qs.estimate(problem, backend="braket:garnet", precision=0.01, seed=1)
    assert holds(result, ANSWER) and result.reached
    assert "magnitude" in kinds(result, 0) - kinds(result, 1)
    assert any("Amplification cannot help" in note for note in result.notes)


def test_one_job_leaves_no_room_for_a_pilot():
    result = qs.estimate(INTEGRAL, backend="braket:garnet", precision=0.02, max_jobs=1, seed=1)
    assert holds(result, ANSWER) and result.jobs == 1
    assert "magnitude" not in kinds(result, 0)


def test_sampling_stops_once_shots_no_longer_help():
    with pytest.warns(qs.QsumWarning, match="was not reached"):
        result = qs.estimate(INTEGRAL, backend="braket:garnet", precision=3e-5, max_depth=1, seed=1)
    assert holds(result, ANSWER) and result.jobs < 8


def test_absurd_shots_are_refused_before_any_job():
    backend = Altered(noisy=True)
    with pytest.raises(qs.LimitError, match=r"takes about \d\.\de\+\d+ shots"):
        qs.estimate(INTEGRAL, backend=backend, precision=1e-7, max_depth=1)
    assert not backend.jobs


def test_a_complex_sum_claims_no_more_precision_than_the_noise_leaves():
    """The noise moves this real part by about the precision, however many shots there are."""
    values = [0.26 - 0.69j, 0.33 - 1.06j, -0.36 - 0.05j, -0.11 + 1.73j]
    problem = qs.partial_sum(values, 3)
    with pytest.warns(qs.QsumWarning):
        result = qs.estimate(problem, backend="braket:garnet", precision=0.008, max_jobs=4, seed=3)
    assert holds(result, sum(values[:3])) and not result.reached
