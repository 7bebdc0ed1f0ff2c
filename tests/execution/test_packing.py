import collections
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qsum_ir as qs
from qsum_ir.backends.service import Limits
from qsum_ir.execution.packing import pack


def sets(**changes):
    garnet = {"max_shots": 20_000, "max_total_shots": 200_000}
    return Limits(**garnet | {"max_listings": 100, "max_repeats": 100} | changes)


def packed(shots, limits, size=100):
    """The tasks, once they are known to give exactly the shots and to break no limit."""
    batches = pack(dict(enumerate(shots)), [size] * len(shots), limits)
    given_shots = [0] * len(shots)
    for batch in batches:
        listings = len(batch.circuits)
        assert limits.min_shots <= batch.shots <= limits.max_shots
        assert 1 <= listings <= limits.max_listings
        assert max(collections.Counter(batch.circuits).values()) <= limits.max_repeats
        assert listings * size <= limits.max_bytes
        if listings > 1:
            assert limits.min_total_shots <= batch.shots * listings <= limits.max_total_shots
        for circuit in batch.circuits:
            given_shots[circuit] += batch.shots
    assert given_shots == list(shots)
    return batches


@pytest.mark.parametrize(
    ("shots", "limits", "fewest"),
    [
        ([50] * 40, sets(), 1),
        ([200_000], sets(), 1),
        ([1500, 500, 250], sets(), 1),
        ([63] * 16 + [62] * 16, sets(), 2),
        ([140_001, 59_999], sets(), 2),
        ([1009, 2003, 3001, 4001], sets(), 2),
        ([1_000_000], sets(), 5),
        ([10] * 250, sets(), 3),
        ([10, 10], sets(min_total_shots=100), 2),
        ([10] * 10, sets(max_bytes=450), 3),
        ([1500, 500, 500], sets(max_repeats=1), 2),
        ([5050], Limits(min_shots=100, max_shots=5000), 2),
    ],
)
def test_fewest_task_fees(shots, limits, fewest):
    assert len(packed(shots, limits)) == fewest


@settings(max_examples=100)
@given(
    st.lists(st.integers(10, 9000), min_size=1, max_size=8),
    st.builds(
        Limits,
        min_shots=st.sampled_from([1, 10]),
        max_shots=st.sampled_from([500, 2000, 20_000]),
        max_listings=st.sampled_from([1, 3, 20]),
        max_repeats=st.sampled_from([1, 20]),
        min_total_shots=st.sampled_from([0, 300]),
        max_total_shots=st.sampled_from([1000, 10_000]),
        max_bytes=st.sampled_from([250, math.inf]),
    ),
)
def test_shots_are_exact_and_never_dearer_than_plain_tasks(shots, limits):
    assert len(packed(shots, limits)) <= sum(math.ceil(n / limits.max_shots) for n in shots)


@pytest.mark.parametrize(
    ("shots", "limits", "message"),
    [
        ([99], Limits(min_shots=100, max_shots=5000), "Use more shots"),
        ([10**10], sets(), "1,000 tasks"),
        ([1] * 1001, Limits(max_shots=10), "1,000 tasks"),
        ([10], sets(max_bytes=99), "100 bytes"),
    ],
)
def test_what_cannot_fit_is_refused(shots, limits, message):
    with pytest.raises(qs.InputError, match=message):
        packed(shots, limits)


def test_a_circuit_with_more_broadcasts_than_a_task_takes_is_refused():
    with pytest.raises(qs.LimitError, match="11 measured bits"):
        pack({0: 5}, [1], Limits(max_shots=5, max_broadcasts=10), [11])
