"""The judge of sampled counts, on right distributions and on planted errors."""

import numpy as np
import pytest

from tests.sampling import assert_sampled, shots_for

SHAPES = [[1.0], [0.5, 0.5], [0.9, 0.1], [0.25] * 4, [1 / 32] * 32, [0.69] + [0.01] * 31]


def verdicts(drawn_from, expected, within):
    """How many of 200 runs of the fewest shots pass."""
    rng, passed = np.random.default_rng(0), 0
    for counts in rng.multinomial(shots_for(expected, within=within), drawn_from, 200):
        try:
            assert_sampled(dict(enumerate(counts)), expected, within=within)
        except AssertionError:
            continue
        passed += 1
    return passed


def planted(expected, error):
    """The hardest place for an error: spread thinly, over outcomes that are possible anyway."""
    if len(expected) == 1:
        return [1 - error, error]
    losers, winners = np.split(np.array(expected), 2)
    return [*losers * (1 - error / losers.sum()), *winners * (1 + error / winners.sum())]


@pytest.mark.parametrize("within", [0, 0.05])
@pytest.mark.parametrize("expected", SHAPES)
def test_an_error_of_a_tenth_always_fails_and_the_allowed_one_never(expected, within):
    assert verdicts(planted(expected, 0.1), expected, within) == 0
    assert verdicts(planted(expected, within), expected, within) == 200


def test_too_few_shots_are_refused_even_if_they_fit():
    with pytest.raises(ValueError, match="100 shots would hide"):
        assert_sampled({0: 50, 1: 50}, [0.5, 0.5])
    with pytest.raises(ValueError, match="would hide"):
        assert_sampled({0: 10**6}, [1.0], within=0.1)
