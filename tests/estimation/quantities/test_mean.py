import numpy as np
import pytest

import qsum_ir as qs
from tests import finance
from tests.estimation.quantities.drawn import run

OPTIONS = [lambda: finance.call(3), lambda: finance.call(5), finance.basket]


@pytest.mark.parametrize("backend", ["qiskit", "cirq", "braket"])
def test_the_options_are_priced_exactly_on_each_sdk(backend):
    for quantity, truth in (make() for make in OPTIONS):
        assert qs.estimate(quantity, backend=backend).value == pytest.approx(truth, abs=1e-9)


@pytest.mark.parametrize(("make", "most"), [*zip(OPTIONS, (4_500, 4_500, 11_000), strict=True)])
def test_the_calls_for_a_thousandth_on_whole_circuits(make, most):
    quantity, truth = make()
    results = [qs.estimate(quantity, precision=0.001, seed=seed) for seed in range(7)]
    assert np.median([result.calls for result in results]) <= most
    assert all(result.reached and abs(result.value - truth) < 0.002 for result in results)


@pytest.mark.parametrize("effort", [{"shots": 60}, {"precision": 0.1}, {"precision": 0.01}])
@pytest.mark.parametrize(
    "chances", [[0.0, 0.96, 0.0, 0.04], [0.999, 0, 0, 0.001], [0, 0, 0, 1.0], [0.3, 0.1, 0.2, 0.4]]
)
def test_intervals_hold_at_the_ends_and_with_a_rare_large_value(chances, effort):
    values, chances = np.array([0, 0.02, 0.5, 1]), np.array(chances)
    quantity = qs.expectation(qs.Distribution.from_probabilities(chances, values))
    results = [run(quantity, values, chances, values, seed=seed, **effort) for seed in range(30)]
    assert sum(r.low <= chances @ values <= r.high for r in results) >= 27


def test_the_cheaper_of_sampling_and_amplifying_is_used():
    narrow = qs.expectation(qs.Distribution.from_probabilities([0, 0.5, 0.5, 0], [0, 50, 51, 100]))
    sampled, amplified = (qs.estimate(narrow, precision=p, seed=1) for p in (1.0, 0.001))
    assert sampled.reached and sampled.calls == sampled.shots
    assert amplified.reached and amplified.calls > 100 * amplified.shots


@pytest.mark.parametrize("max_jobs", [1, 2, 3])
def test_the_limits_on_jobs_and_depth_hold(max_jobs):
    quantity, truth = finance.call(3)
    result = qs.estimate(quantity, precision=0.003, max_jobs=max_jobs, max_depth=9, seed=2)
    assert result.jobs <= max_jobs and max(r.probe.depth for r in result.records) <= 9
    assert abs(result.value - truth) < 0.006


def test_a_constant_runs_nothing():
    result = qs.estimate(qs.cdf(finance.price(3), 100), precision=0.01)
    assert (result.value, result.shots, result.reached) == (1, 0, True)


def test_a_precision_out_of_reach_is_refused():
    with pytest.raises(qs.LimitError, match="past the limit"):
        qs.estimate(finance.call(3)[0], precision=1e-30)


@pytest.mark.parametrize("backend", ["qiskit:fake_fez", "cirq:willow_pink", "braket:garnet"])
def test_the_call_is_within_2_percent_on_each_vendors_model(backend):
    quantity, truth = finance.call(3)
    result = qs.estimate(quantity, backend=backend, shots=200_000, seed=1)
    assert result.value == pytest.approx(truth, rel=0.02)
    assert result.low <= truth <= result.high


def test_mitigation_removes_a_bias_that_plain_shots_keep():
    prices, chances = finance.lognormal(3)
    rare, options = (
        qs.probability(finance.price(3), prices[7]),
        {"backend": "braket:garnet", "seed": 1},
    )
    plain = qs.estimate(rare, shots=100_000, mitigate=False, **options)
    assert plain.low > chances[7]
    mitigated = qs.estimate(rare, precision=0.003, **options)
    assert mitigated.reached and mitigated.low <= chances[7] <= mitigated.high


def test_a_quantity_is_compiled_quoted_and_compared():
    quantity, truth = finance.call(3)
    assert 10 <= qs.compile(quantity, backend="braket:garnet").two_qubit_count <= 30
    assert qs.quote(quantity, shots=500).shots == 500
    problems = {"call": quantity, "risk": qs.cvar([0.5, 0.3, 0.2], 0.7)}
    cells = qs.compare(problems, backends=["reference"], shots=20_000, repeats=1).cells
    assert [cell.true_value for cell in cells] == pytest.approx([truth, 5 / 3])
    assert all(cell.error < 0.03 for cell in cells)
