import math

import numpy as np
import pytest
from scipy.stats import binom

import qsum_ir as qs
from tests.problems.answers import answer

PMF = binom.pmf(np.arange(11), 10, 0.3)


@pytest.mark.parametrize("at", [-3, 0, 4, 10, 10**30])
def test_a_binomial_cdf(at):
    expected = pytest.approx(binom.cdf(min(at, 99), 10, 0.3), abs=1e-10)
    assert answer(qs.cdf(PMF, at)) == expected
    assert answer(qs.cdf(1e6 * PMF, at, normalize=True, method="paper")) == expected


def test_a_circuit_comes_with_the_norm_of_its_probabilities():
    loaded = qs.State.from_values(PMF)
    state = qs.State.from_circuit(loaded.circuit, norm=loaded.norm, nonnegative=True)
    assert answer(qs.cdf(state, 4)) == pytest.approx(binom.cdf(4, 10, 0.3))


def test_a_density_on_a_wide_grid():
    density = qs.State.from_function("exp(-x)", (0, 1), num_qubits=30)
    expected = (1 - math.exp(-0.5)) / (1 - math.exp(-1))
    assert answer(qs.cdf(density, 2**29 - 1, normalize=True)) == pytest.approx(expected)


def test_a_density_on_a_wide_grid_may_touch_zero_but_not_cross_it():
    bell = qs.State.from_function("exp(-x^2)", (-40, 40), num_qubits=24, tolerance=1e-2)
    assert qs.cdf(bell, 2**23, normalize=True).num_qubits == 24
    dipping = qs.State.from_function("(x - 0.75)^2 - 0.01", (0, 1), num_qubits=24)
    with pytest.raises(qs.InputError, match="negative 75% of the way"):
        qs.cdf(dipping, 5, normalize=True)


@pytest.mark.parametrize(
    ("pmf", "normalize", "message"),
    [
        ([0.5, -0.1, 0.6], False, r"pmf\[1\] is -0.1"),
        ([0.5, 0.5j], False, "complex"),
        ([1, 2], False, "total 3, not 1"),
        ([0, 0], True, "total 0"),
        (qs.Circuit(1), False, "from_circuit"),
        (qs.State.from_circuit(qs.Circuit(1)), True, "normalize=True needs"),
    ],
)
def test_what_is_no_distribution_is_refused(pmf, normalize, message):
    with pytest.raises(qs.InputError, match=message):
        qs.cdf(pmf, 0, normalize=normalize)
