import numpy as np
import pytest
from scipy import integrate

import qsum_ir as qs
from tests.problems.answers import answer

PEERS = {"simpson": integrate.simpson, "trapezoid": integrate.trapezoid}


@pytest.mark.filterwarnings("ignore:The steps of x")
@pytest.mark.parametrize("count", [2, 3, 4, 7, 10])
@pytest.mark.parametrize("rule", PEERS)
def test_samples_integrate_as_in_scipy(count, rule):
    random = np.random.default_rng(count)
    y, even = random.normal(size=count), np.linspace(2, -1, count)
    options = {} if rule == "simpson" else {"rule": rule}
    assert answer(qs.integral(y, 2, -1, **options)) == pytest.approx(PEERS[rule](y, x=even))
    for x in (even, np.cumsum(random.uniform(0.2, 1, count))):
        assert answer(qs.integral(y, x=x, **options)) == pytest.approx(PEERS[rule](y, x=x))


@pytest.mark.filterwarnings("error::qsum_ir.QsumWarning")
def test_parabolas_that_swing_far_from_the_samples_are_warned_of():
    points = np.array([0, 100, 101, 2000, 2001])
    for y, x in [([4, 4, 4, 3, 4], points), ([4, 3, 4, 4, 4], points[::-1])]:
        with pytest.warns(qs.QsumWarning, match='rule="trapezoid"'):
            problem = qs.integral(y, x=x)
        assert answer(problem) == pytest.approx(integrate.simpson(y, x=x))
    qs.integral(y, x=x, rule="trapezoid")
    for smooth in (x**2, 0 * x + 0.3, np.exp(x / 2000)):
        qs.integral(smooth, x=x)


@pytest.mark.parametrize("count", [3, 6, 7, 8])
def test_log_spaced_samples_are_warned_of_where_simpson_loses_to_the_trapezoids(count):
    x = np.geomspace(1, 1000, count)
    for points in (x, x[::-1]):
        with pytest.warns(qs.QsumWarning, match='rule="trapezoid"'):
            qs.integral(5 + 1 / points, x=points)
    closer = np.geomspace(1, 1000, 10 + count)
    qs.integral(1 / closer, x=closer)
    qs.integral(x * (1400 - x), x=x)  # Its own peak lies between two samples.


def test_samples_on_two_axes():
    values = np.random.default_rng(0).normal(size=(5, 6))
    x, y = np.linspace(0, 1, 5), np.linspace(1, 4, 6)
    expected = integrate.simpson(integrate.simpson(values, x=y), x=x)
    assert answer(qs.integral(values, [0, 1], [1, 4])) == pytest.approx(expected)
    result = qs.estimate(qs.integral(values, x=[x, y]))
    assert result.value == pytest.approx(expected)
    assert (result.grid_error, result.excludes) == (None, ("the grid",))


def test_under_the_midpoint_rule_each_sample_has_a_cell():
    assert answer(qs.integral([1, 2, 6], 0, 6, rule="midpoint")) == pytest.approx(18)


@pytest.mark.parametrize(
    ("limits", "options", "message"),
    [
        ((), {"x": [0, 1]}, "2 point"),
        ((), {"x": [0, 1, 1]}, r"x\[2\] is 1, after 1"),
        ((0, 1), {"x": [0, 1, 2]}, "or else"),
        ((0, 1), {"accuracy": 0.1}, "need a function"),
        ((0, 1), {"num_qubits": 2}, "their own grid"),
        ((0, [1, 1]), {}, r"shape \(3,\)"),
    ],
)
def test_bad_samples_are_refused(limits, options, message):
    with pytest.raises(qs.InputError, match=message):
        qs.integral([1, 2, 3], *limits, **options)
