import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.estimation.planning import make_request, strategy_for
from qsum_ir.execution.runner import drive
from tests.estimation.examples import DATA, Altered, example, holds, with_amplitude


@pytest.mark.parametrize("backend", ["qiskit", "cirq", "braket"])
@pytest.mark.parametrize("name", ["negative", "complex"])
def test_each_sdk_reaches_a_precision(name, backend):
    problem, answer = example(name)
    result = qs.estimate(problem, backend=backend, precision=0.25, seed=1)
    assert holds(result, answer) and result.reached and result.calls > result.shots


@pytest.mark.parametrize("name", DATA)
@pytest.mark.parametrize("max_jobs", [1, 3, 8])
def test_calls_grow_as_one_over_the_precision(name, max_jobs):
    problem, answer = example(name)
    result = qs.estimate(problem, precision=1e-3 * problem.scale, max_jobs=max_jobs, seed=1)
    assert holds(result, answer) and result.reached and result.jobs <= max_jobs
    assert result.calls < (50_000 if name == "complex" else 10_000)  # Sampling takes a million.


@pytest.mark.parametrize("noise_aware", [False, True])
def test_a_run_resumes_from_any_job(noise_aware):
    backend, options = Altered(), {"precision": 0.02, "seed": 4, "noise_aware": noise_aware}
    request = make_request(example("complex")[0], "reference", backend.capabilities, **options)
    whole = drive(strategy_for(request), backend, seed=4)
    assert whole.jobs > 1
    for jobs in range(1, whole.jobs + 1):
        first = [record for record in whole.records if record.job < jobs]
        assert drive(strategy_for(request), backend, seed=4, records=first) == whole


def test_a_forecast_is_typical():
    problem, backend = example("negative")[0], Altered()
    request = make_request(problem, "reference", backend.capabilities, precision=0.003, seed=1)
    forecast = sum(p.depth * p.shots for job in strategy_for(request).forecast() for p in job)
    assert 0.5 < forecast / qs.estimate(problem, precision=0.003, seed=1).calls < 2.5


def test_the_backend_gets_no_circuit_too_deep_or_with_too_few_shots():
    (problem, answer), backend = example("negative"), Altered(min_shots=30)
    result = qs.estimate(problem, backend=backend, precision=0.01, max_depth=7, seed=1)
    assert holds(result, answer) and result.reached
    assert min(experiment.shots for job in backend.jobs for experiment in job) >= 30
    assert max(record.probe.depth for record in result.records) == 7


def test_a_backend_that_goes_silent_ends_the_run_with_a_wider_interval():
    backend = Altered(lambda counts, job: {} if job else counts)
    problem, answer = example("negative")
    with pytest.warns(qs.QsumWarning, match="The precision 0.001 was not reached"):
        result = qs.estimate(problem, backend=backend, precision=1e-3, max_jobs=10**9, seed=1)
    assert holds(result, answer) and not result.reached and result.jobs == 2


def test_a_limit_met_in_mid_run_keeps_the_earlier_jobs():
    def refuse_later(counts, job):
        if job:
            raise qs.LimitError("Too deep.")
        return counts

    problem, answer = example("positive")
    with pytest.warns(qs.QsumWarning):
        result = qs.estimate(problem, backend=Altered(refuse_later), precision=1e-3, seed=1)
    assert holds(result, answer)
    assert result.warnings[-1] == "The run stopped before job 2. Too deep."


def test_compression_error_takes_its_share_of_the_precision():
    values = np.exp(-(np.linspace(-3, 2, 64) ** 2))
    problem = qs.partial_sum(values, 41, tolerance=0.05)
    lost = problem.overlap().error * problem.scale
    assert lost > 0.01
    result = qs.estimate(problem, precision=1.2 * lost, seed=1)
    assert holds(result, values[:41].sum()) and result.reached and "compression" in result.covers
    with pytest.raises(qs.LimitError, match="compression alone"):
        qs.estimate(problem, precision=0.9 * lost)


@pytest.mark.parametrize("precision", [1e-9, 1e-200, 5e-324])
@pytest.mark.parametrize("noise_aware", [False, True])
def test_absurd_costs_are_refused_with_the_figure(precision, noise_aware):
    with pytest.raises(qs.LimitError, match=r"(about|over) [\d.e+]+ calls"):
        qs.estimate(with_amplitude(0.3, 10), precision=precision, noise_aware=noise_aware)


def test_hours_on_a_simulator_are_refused_at_once():
    with pytest.raises(qs.LimitError, match=r"about [\d,]+ minutes.*max_depth"):
        qs.estimate(example("negative")[0], backend="braket", precision=1e-5)


def test_a_precision_wider_than_the_scale_still_runs():
    result = qs.estimate(with_amplitude(-0.9), precision=1e300, seed=1)
    assert holds(result, -0.9) and result.reached and result.shots


def promised_real(phase, **options):
    """Complex gates, which make a real state but for the phase."""
    text = f"qubit[2] q; ry(1) q[0]; s q[0]; cx q[0], q[1]; sdg q[1]; h q[1]; gphase({phase});"
    return qs.partial_sum(qs.State.from_circuit(text, real=True, **options), 2)


CHECKED = [{}, {"precision": 0.1}, {"max_jobs": 1}, {"max_depth": 1}, {"backend": "cirq"}]


@pytest.mark.parametrize("options", CHECKED)
@pytest.mark.parametrize("phase", [1.0, np.pi / 2, -2.2])
def test_a_broken_promise_of_a_real_sum_gets_a_warning(phase, options):
    with pytest.warns(qs.QsumWarning) as caught:
        qs.estimate(promised_real(phase), seed=1, **{"precision": 0.02} | options)
    assert any("its sum is complex" in str(warning.message) for warning in caught)


def test_a_promise_is_checked_on_a_normalised_branch_too():
    with pytest.warns(qs.QsumWarning, match="its sum is complex"):
        qs.estimate(promised_real(1.0, given={1: 0}, normalize=True), precision=0.05, seed=1)


@pytest.mark.parametrize("options", CHECKED)
def test_a_kept_promise_gets_none(options):
    result = qs.estimate(promised_real(np.pi), seed=1, **{"precision": 0.02} | options)
    assert not result.warnings
    assert holds(result, -(np.cos(0.5) + np.sin(0.5)) / np.sqrt(2))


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
    assert "magnitude" in kinds(result, 0) - kinds(result, result.jobs - 1)
    assert any("Amplification cannot help" in note for note in result.notes)


@pytest.mark.parametrize("seed", [0, 4])
def test_a_pilot_that_takes_a_slow_rotation_for_decay_gets_a_second_look(seed):
    values = 1 + 2 * (np.arange(0, 16, 2) + 0.5) / 16
    problem = qs.partial_sum(values, 8)
    result = qs.estimate(
        problem, backend="braket:garnet", precision=0.005 * problem.scale, seed=seed
    )
    first, second = (sum(r.shots for r in result.records if r.job == job) for job in (0, 1))
    assert second == 4 * first
    assert holds(result, values.sum()) and result.reached and result.shots < 20_000  # Not 200,000.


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
