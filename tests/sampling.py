"""The one way in which tests judge sampled counts. It refuses to judge too few shots."""

import math

VISIBLE = 0.1
"""Counts from a distribution this far from the expected one, in total variation, must fail."""
FALSE_ALARM = 1e-9
"""At most this is the chance that right counts fail."""
MISS = 1e-4
"""At most this is the chance that an error of `VISIBLE` passes."""
_IMPOSSIBLE = 1e-12


def distance(one, other):
    """The total variation between two mappings from outcomes to chances."""
    return sum(abs(one.get(key, 0) - other.get(key, 0)) for key in {*one, *other}) / 2


def shots_for(expected, *, within=0.0):
    """The fewest shots that `assert_sampled` will judge."""
    outcomes = len(_possible(expected))
    if outcomes == 1 and not within:  # One stray shot fails.
        return math.ceil(math.log(MISS) / math.log(1 - VISIBLE))
    if within >= VISIBLE:
        raise ValueError(f"Allowing {within} would hide an error of {VISIBLE}.")
    # Hoeffding's bound, for the set of outcomes that a wrong distribution favours.
    margin = math.sqrt(-math.log(MISS) / 2)
    return math.ceil(((_scatter(outcomes) + margin) / (VISIBLE - within)) ** 2)


def assert_sampled(counts, expected, *, within=0.0):
    """`counts` were drawn from `expected`, or from a noisy distribution `within` that distance.

    `expected` gives each outcome's chance, as a mapping or an array.
    """
    chances, shots = _possible(expected), sum(counts.values())
    needed = shots_for(chances, within=within)
    if shots < needed:
        raise ValueError(f"{shots} shots would hide an error of {VISIBLE}. Take {needed}.")
    shares = {outcome: count / shots for outcome, count in counts.items() if count}
    found, allowed = distance(shares, chances), within + _scatter(len(chances)) / math.sqrt(shots)
    assert within or set(shares) <= set(chances), f"{shares} has outcomes outside {chances}"
    assert found <= allowed, f"{shares} is {found:.3f} from {chances}, past {allowed:.3f}"


def _possible(expected):
    pairs = expected.items() if hasattr(expected, "items") else enumerate(expected)
    return {outcome: float(chance) for outcome, chance in pairs if chance > _IMPOSSIBLE}


def _scatter(outcomes):
    """The distance that chance allows, times the root of the shots.

    The distance is the largest shortfall over all sets of the possible outcomes, and Hoeffding's
    bound holds for each set.
    """
    return math.sqrt((outcomes * math.log(2) - math.log(FALSE_ALARM)) / 2)
