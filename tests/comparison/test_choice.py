import math

import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.backends.lookup import listing_of
from qsum_ir.comparison.report.words import recommendation
from tests.comparison.cases import cell, judged, small

PRICES = {
    "fine": {"per_shot": 0.01, "per_task": 5.0},
    "cheap": {"per_shot": 0.0001},
    "biased": {"per_shot": 0.00001},
}


def measured(backend, error, scatter):
    fields = {"backend": backend, "scatter": scatter, "mitigated": False}
    return [cell(2, error, repeat=repeat, **fields) for repeat in range(4)]


CELLS = [
    *measured("fine", 0, 0.002),
    *measured("cheap", 0, 0.008),
    *measured("biased", 0.009, 0.001),
    *measured("unknown", 0, 0.0001),
]


def test_shots_follow_the_square_law_until_the_bias_stops_them():
    found = judged(CELLS, **PRICES).forecasts(0.002)
    assert (found["fine"].shots, found["fine"].price) == (1000, 15.0)
    assert (found["cheap"].shots, found["cheap"].extrapolated) == (16_000, True)
    assert found["biased"].shots is None and found["biased"].bias == pytest.approx(0.009, rel=0.01)
    assert found["unknown"].shots and found["unknown"].price is None


@pytest.mark.parametrize(("budget", "best"), [(0.01, "biased"), (10, "cheap"), (1e-6, None)])
def test_a_budget_goes_to_the_smallest_error_that_it_buys(budget, best):
    found = judged(CELLS, budget=budget, **PRICES)
    assert found.recommended == best and ("buys no answer" in recommendation(found).headline) == (
        not best
    )
    assert all(offer.price <= budget for offer in found.offers.values() if offer.shots)
    assert found.offers["unknown"].shots is None


def test_the_forecast_shots_give_the_error():
    problem = qs.partial_sum([1, 2, 3, 4], 3)
    found = qs.compare([problem], "braket:garnet", repeats=2).forecast(0.02)["braket:garnet"]
    runs = (
        qs.estimate(problem, backend=found.backend, shots=found.shots, seed=s) for s in range(60)
    )
    error = math.sqrt(np.mean([(run.value / 6 - 1) ** 2 for run in runs]))
    assert 0.5 < (error / 0.02) ** 2 < 2


@pytest.mark.parametrize("shots", [2000, 300_000])
def test_a_model_has_the_price_of_the_services_own_quote(braket_service, shots):
    problem = qs.partial_sum([1, 2, 3, 4], 3)
    (one,) = qs.compare([problem], "braket:garnet", shots=shots, repeats=1).cells
    assert one.price == pytest.approx(qs.quote(problem, backend="aws:garnet", shots=shots).cost)


def test_time_and_separate_tasks_are_priced():
    assert listing_of("qiskit:fake_fez").cost(10_000) == pytest.approx((2 + 3.5) * 96 / 60)
    assert listing_of("aws:forte-1").cost(12_000, circuits=2) == pytest.approx(960 + 4 * 0.3)
    assert listing_of("cirq:willow_pink").cost(100) is None
    assert listing_of("ibm:ibm_fez").title == listing_of("qiskit:fake_fez").title == "IBM Fez"


def test_a_price_of_ones_own_replaces_the_listed_one_and_is_kept():
    listed = small(["braket:garnet"], repeats=1)
    own = listed.judged(prices={"braket:garnet": 0.001})
    assert [one.price for one in own.cells] == [2.3, 2.3] and "$2.30 an answer" in str(own)
    free = own.judged(prices={"braket:garnet": {"task": 0}})
    assert free.standings["braket:garnet"].price == 2.0
    with pytest.raises(qs.InputError, match="running time on braket:garnet is not known"):
        listed.judged(prices={"braket:garnet": {"minute": 96}})
