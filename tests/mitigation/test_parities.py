"""Sums of parities, on counts that are drawn from a model with known errors."""

import collections

import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.execution.strategy import Record
from qsum_ir.mitigation.parities import ParityMitigation

NOISY = qs.plugins.Capabilities(max_qubits=100, noisy=True)


def mitigation_of(width, **fields):
    return ParityMitigation(qs.Circuit(width), range(width), NOISY, 0, fidelity=0.7, **fields)


def counts_of(ones, shots, seed, *, error=0.02, scatter=0.0, lose=()):
    """Qubit i should be 1 with the chance ones[i]. Each pass flips it with the chance `error`."""
    width, rng, records = len(ones), np.random.default_rng(seed), []
    mitigation = mitigation_of(width)
    shifts = collections.defaultdict(lambda: rng.normal(0, scatter))
    for probe in mitigation.job_of({0: {"Z" * width: shots}}, 0):
        size, shift = (probe.shots, width), shifts[probe.kind, probe.variant // 2]
        bits = rng.random(size) < np.multiply(np.add(ones, shift), probe.depth % 2)
        bits ^= rng.binomial(probe.depth, error, size) % 2 == 1
        bits ^= np.array([probe.flips >> qubit & 1 for qubit in range(width)], dtype=bool)
        bits ^= rng.random(size) < np.where(bits, 0.04, 0.01)
        rows, hits = np.unique(np.packbits(bits, 1, "little"), axis=0, return_counts=True)
        outcomes = [int.from_bytes(row.tobytes(), "little") for row in rows]
        counts = {} if probe.kind in lose else dict(zip(outcomes, hits.tolist(), strict=True))
        records.append(Record(probe, counts, 0))
    return mitigation.parities(records)


def total(counts, terms):
    width = len(counts.mitigation.register)
    letters = [["Z" if qubit in term else "I" for qubit in range(width)] for term in terms]
    return counts.total(0, np.array(letters), np.array(list(terms.values()), dtype=float))


@pytest.mark.parametrize("width", [3, 70])
def test_a_sum_is_recovered_at_any_width(width):
    ones = np.r_[0.1, np.zeros(width - 2), 0.9]
    found = total(counts_of(ones, 40_000, 1), {(0,): 2.0, (1, width - 1): -1.0})
    assert abs(found.value - 2.4) < 3 * found.variance**0.5 + found.allowance < 0.1
    assert found.raw < 2.2


@pytest.mark.parametrize("scatter", [0.0, 0.05])
def test_the_standard_error_is_that_of_repeated_runs(scatter):
    runs = [
        total(counts_of([0.2, 0.3], 10_000, seed, scatter=scatter), {(0,): 1.0, (0, 1): 1.0})
        for seed in range(60)
    ]
    errors = np.array([run.value - 0.84 for run in runs])
    assert 0.7 < np.sqrt(np.mean(errors**2) / np.mean([run.variance for run in runs])) < 1.2


def test_a_true_zero_is_told_from_one_that_noise_has_made():
    zero = total(counts_of([0.5], 10_000, 2), {(0,): 1.0})
    assert zero.remarks.usable and abs(zero.value) < 3 * zero.variance**0.5 < 0.1
    drowned = total(counts_of([0.0], 10_000, 2, error=0.5), {(0,): 1.0})
    assert not drowned.remarks.usable
    assert "Too little signal" in drowned.remarks.warnings[0]


def test_a_lost_term_widens_the_interval_by_its_coefficient():
    counts = counts_of(np.zeros(60), 10_000, 3)
    found = total(counts, {(0,): 1.0, tuple(range(60)): 0.3})
    assert found.value == pytest.approx(1, abs=0.05) and found.allowance >= 0.3
    assert "1 of the 2 terms" in found.remarks.warnings[0]


def test_no_value_is_given_without_the_calibration():
    found = total(counts_of([0.1], 1000, 4, lose=["zeros"]), {(0,): 1.0})
    assert not found.remarks.usable


def test_twirls_grow_with_the_shots_and_make_one_program_set():
    quarters = 2500, 25_000, 2_500_000
    jobs = [mitigation_of(2).job_of({0: {"ZZ": 3 * n, "XX": n}}, 0) for n in quarters]
    assert [len(job) for job in jobs] == [40, 100, 1000]
    assert [{probe.shots for probe in job} for job in jobs] == [{250}, {1000}, {10_000}]
    kinds = collections.Counter(probe.kind for probe in jobs[-1])
    assert kinds["once 0 ZZ"] == pytest.approx(3 * kinds["once 0 XX"], rel=0.05)


def test_points_share_one_calibration():
    job = mitigation_of(1, points=[{}] * 25).job_of({p: {"Z": 10**4} for p in range(25)}, 0)
    assert sum(probe.shots for probe in job) == 25 * 10**4
    assert 1200 < sum(probe.shots for probe in job if probe.kind == "zeros") < 10**4
