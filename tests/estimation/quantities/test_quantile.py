import numpy as np
import pytest

import qsum_ir as qs
from tests import finance
from tests.estimation.quantities.drawn import run


@pytest.mark.parametrize("seed", range(4))
def test_exact_quantiles_and_cvar_of_unsorted_values_with_ties(seed):
    rng = np.random.default_rng(seed)
    values, chances, level = rng.integers(-3, 4, 7) / 2, rng.dirichlet(np.ones(7)), rng.random()
    found = qs.Distribution.from_probabilities(chances, values)
    truth = finance.quantile_of(values, chances, level)
    assert qs.estimate(qs.quantile(found, level)).value == truth
    truth = finance.cvar_of(values, chances, level)
    assert qs.estimate(qs.cvar(found, level)).value == pytest.approx(truth)


def test_a_level_that_the_cdf_just_reaches_counts_as_reached():
    assert [qs.estimate(qs.quantile([0.1] * 10, k / 10)).value for k in range(1, 10)] == [*range(9)]


def test_the_calls_for_the_95_percent_quantile_on_whole_circuits():
    prices, chances = finance.lognormal(8)
    quantity = qs.quantile(finance.price(8), 0.95, level_error=0.001)
    result = qs.estimate(quantity, precision=1e-6, seed=3)
    assert result.calls <= 22_000 and result.jobs <= 8
    assert chances[prices <= result.value].sum() >= 0.949
    assert chances[prices < result.value].sum() < 0.951


FLAT = np.array([0.2, 0.3, 0, 0, 0, 0.1, 0.4, 0])


@pytest.mark.parametrize("effort", [{"shots": 400}, {"precision": 0.03}])
@pytest.mark.parametrize(("chances", "level"), [(FLAT, 0.5), (finance.lognormal(5)[1], 0.98)])
@pytest.mark.parametrize(
    ("ask", "oracle"), [(qs.quantile, finance.quantile_of), (qs.cvar, finance.cvar_of)]
)
def test_intervals_hold_on_a_flat_stretch_and_in_a_tail(ask, oracle, chances, level, effort):
    values = np.linspace(0, 3, len(chances))
    quantity = ask(
        qs.Distribution.from_circuit(qs.Circuit(len(values).bit_length() - 1), values), level
    )
    results = [run(quantity, values, chances, seed=seed, **effort) for seed in range(12)]
    truth = oracle(values, chances, level)
    assert sum(r.low - 1e-12 <= truth <= r.high + 1e-12 for r in results) >= 11


def test_a_flat_cdf_ends_the_search_by_its_level():
    result = qs.estimate(qs.quantile(FLAT, 0.5), precision=0.1, seed=1)
    assert (result.low, result.high, result.reached) == (1, 5, False)
    assert "level is within 0.01" in result.notes[0] and not result.warnings


def test_cvar_reaches_its_precision_on_whole_circuits():
    result = qs.estimate(qs.cvar(finance.price(4), 0.9), precision=0.002, seed=1)
    assert result.reached and result.jobs <= 8
    assert result.low <= finance.cvar_of(*finance.lognormal(4), 0.9) <= result.high


def test_a_quantile_is_mitigated():
    prices, chances = finance.lognormal(3)
    options = {"backend": "braket:garnet", "shots": 100_000, "seed": 1}
    quantity, truth = (
        qs.quantile(finance.price(3), 0.985),
        finance.quantile_of(prices, chances, 0.985),
    )
    assert qs.estimate(quantity, **options).value == truth
    assert qs.estimate(quantity, mitigate=False, **options).value > truth


@pytest.mark.parametrize("ask", [qs.quantile, qs.cvar])
def test_a_quote_says_what_a_far_level_takes(ask):
    quantity = ask({0: 0.999, 1: 0.00095, 2: 0.00005}, 0.9999)
    quote = qs.quote(quantity, precision=0.1)
    assert "at least 1,000,000 plain shots" in str(quote)
    assert quote.shots >= 10**6
    assert qs.estimate(quantity, precision=0.1, seed=1).records[0].shots == pytest.approx(
        10**6, abs=1
    )
    assert "plain shots" not in str(qs.quote(quantity, shots=1000))
