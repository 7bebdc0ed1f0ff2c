import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import qsum_ir as qs

LAWS = {
    "lognorm": stats.lognorm(1),
    "pareto": stats.pareto(1.5),
    "t": stats.t(3, loc=5),
    "gamma": stats.gamma(0.3),
    "norm": stats.norm(3, 2),
}


def assert_found(quantity, truth, share):
    result = qs.estimate(quantity)
    assert result.low <= truth <= result.high
    assert result.half_width <= share * abs(truth)
    assert "the grid" in result.covers
    assert not result.excludes


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_intervals_hold_the_laws_own_answers(law):
    loaded = qs.Distribution.from_probabilities(law)
    assert_found(qs.expectation(loaded), law.mean(), 2e-4)
    for level in (0.5, 0.999):
        assert_found(qs.quantile(loaded, level), law.ppf(level), 0.06)
    body = integrate.quad(law.ppf, 0, 0.95)[0]
    assert_found(qs.cvar(loaded, 0.95), (law.mean() - body) / 0.05, 2e-3)
    assert_found(qs.cdf(loaded, law.ppf(0.8)), 0.8, 1e-3)
    assert_found(qs.probability(loaded, law.ppf(0.3), law.ppf(0.99)), 0.69, 1e-3)
    assert_found(qs.expectation(loaded, lambda x: x > law.ppf(0.8)), 0.2, 0.05)


def test_a_lognormals_mean_and_median():
    assert round(qs.estimate(qs.expectation(stats.lognorm(1))).value, 3) == 1.649
    assert round(qs.estimate(qs.quantile(stats.lognorm(0.9), 0.5)).value, 3) == 1


def test_the_interval_covers_what_a_curved_payoff_loses_in_a_tail():
    assert_found(qs.expectation(stats.lognorm(2), "x^2"), math.exp(8), 0.1)


@pytest.mark.parametrize(
    ("law", "payoff"),
    [(stats.norm(), "1/x^2"), (stats.uniform(), "1/sqrt(x)"), (stats.norm(), "max(x - 6, 0)")],
)
def test_a_payoff_that_the_grid_does_not_resolve_is_warned_of(law, payoff):
    with pytest.warns(qs.QsumWarning, match="does not resolve the payoff"):
        qs.expectation(law, payoff)


@pytest.mark.filterwarnings("error::qsum_ir.QsumWarning")
@pytest.mark.parametrize("payoff", ["0", "x", "sin(3*x)", "x > 2", "max(x - 1, 0)"])
def test_a_resolved_payoff_is_not_warned_of_though_its_mean_is_zero(payoff):
    assert qs.estimate(qs.expectation(stats.norm(), payoff)).grid_error < 0.01


def test_a_payoff_need_not_be_defined_off_the_grid():
    truth = integrate.quad(lambda x: math.log(x) * stats.norm.pdf(x, 10), 1, 20)[0]
    assert_found(qs.expectation(stats.norm(10), math.log), truth, 1e-4)


@pytest.mark.parametrize(
    "ask",
    [
        lambda: qs.expectation(stats.cauchy()),
        lambda: qs.expectation(stats.levy_l()),
        lambda: qs.expectation(stats.pareto(1)),
        lambda: qs.expectation(stats.t(2), "x^2"),
        lambda: qs.expectation(stats.expon(), math.exp),
        lambda: qs.expectation(stats.uniform(), "1 / (1 - x)"),
        lambda: qs.cvar(stats.levy(), 0.9),
    ],
)
def test_a_mean_that_does_not_exist_is_refused(ask):
    with pytest.raises(qs.InputError, match="does not exist"):
        ask()


def test_a_law_with_no_mean_has_quantiles_and_bounded_payoffs():
    law = stats.cauchy()
    assert_found(qs.quantile(law, 0.75), 1, 0.05)
    assert_found(qs.expectation(law, "1 / (1 + x^2)"), 0.5, 1e-3)


def test_a_density_on_a_circle_has_a_mean():
    assert_found(qs.expectation(stats.vonmises(2, loc=1)), 1, 1e-3)


@pytest.mark.parametrize("payoff", [np.arange(256.0), lambda x: np.arange(256.0)])
def test_a_table_of_payoffs_is_about_the_grid_alone(payoff):
    result = qs.estimate(qs.expectation(stats.norm(), payoff))
    assert result.value == pytest.approx(127.5)
    assert result.excludes == ("the grid of 256 values",)


def test_a_level_past_the_grid_is_refused():
    with pytest.raises(qs.InputError, match="past this distribution's grid"):
        qs.quantile(stats.lognorm(1), 1 - 1e-8)


def test_a_heavy_discrete_tail_is_refused_before_scipy_searches_it():
    class Zipf(type(stats.zipf)):
        def _ppf(self, level, power):
            assert np.all(level == 0.5)
            return super()._ppf(level, power)

    with pytest.raises(qs.LimitError, match="coarser grid"):
        qs.expectation(Zipf(a=1)(2.5))


def test_the_grid_takes_its_share_of_a_precision():
    mean = pickle.loads(pickle.dumps(qs.expectation(stats.lognorm(1))))
    result = qs.estimate(mean, precision=0.05, seed=1)
    assert result.reached
    assert result.half_width <= 0.05 * (1 + 1e-9)
    assert result.low < math.exp(0.5) < result.high


def test_a_precision_finer_than_the_grid_is_not_claimed():
    with pytest.warns(qs.QsumWarning, match="grid alone may be off"):
        result = qs.estimate(qs.quantile(stats.lognorm(0.9), 0.5), precision=1e-3, seed=1)
    assert result.reached is False
    assert result.low < 1 < result.high
