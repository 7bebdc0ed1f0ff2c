"""The mean of any score, on counts that are drawn from a model with known errors."""

import functools

import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.execution.strategy import Record
from qsum_ir.ir.operation import single
from qsum_ir.mitigation.extrapolation import extrapolate
from qsum_ir.mitigation.mitigation import Mitigation
from qsum_ir.mitigation.readout import QubitReadout, WalshReadout
from qsum_ir.mitigation.shots import Mean, all_zeros

NOISY = qs.plugins.Capabilities(max_qubits=100, noisy=True)


def read(ones, shots, seed, *, misreads=(0.01, 0.03), error=0.002, together=0.0):
    """Qubit i should be 1 with the chance ones[i]. Each pass flips it with the chance `error`."""
    width, rng, records = len(ones), np.random.default_rng(seed), []
    mitigation = Mitigation(qs.Circuit(width), range(width), NOISY, seed)
    for probe in mitigation.job(shots, 0):
        size = probe.shots, width
        bits = rng.random(size) < np.multiply(ones, probe.depth % 2)
        bits ^= rng.binomial(probe.depth, error, size) % 2 == 1
        bits ^= np.array([probe.flips >> qubit & 1 for qubit in range(width)], dtype=bool)
        bits ^= rng.random(size) < np.take(misreads, bits.astype(int))
        bits[:, :2] ^= rng.random((probe.shots, 1)) < together
        rows, hits = np.unique(np.packbits(bits, 1, "little"), axis=0, return_counts=True)
        outcomes = [int.from_bytes(row.tobytes(), "little") for row in rows]
        records.append(Record(probe, dict(zip(outcomes, hits.tolist(), strict=True)), 0))
    return mitigation.read(records)


def even(outcomes):
    return np.array([1.0 - int(outcome).bit_count() % 2 for outcome in outcomes])


def below_five(outcomes):
    return np.asarray(outcomes < 5, dtype=float)


@pytest.mark.parametrize("passes", [3, 5, 7])
def test_any_odd_number_of_passes_recovers_the_models_mean(passes):
    truth, floor, survival, leak = 0.7, 0.2, 0.9, 0.01
    once, folded = (floor + survival**k * (truth - floor + k * leak) for k in (1, passes))
    means = (Mean(value, 0.0, np.zeros(2)) for value in (once, folded, survival**2))
    readout = WalshReadout(read([0], 100, 0).shots["zeros"])
    fit = extrapolate(*means, readout, passes=passes, floor=floor, width=1)
    assert (fit.value, fit.leak) == pytest.approx((truth, leak))


@pytest.mark.parametrize("width", [6, 24, 70])
def test_scores_of_every_kind_are_recovered_at_any_width(width):
    ones = np.r_[0.5, 0.5, 0.5, np.zeros(width - 4), 0.1]
    counts = read(ones, 20_000, 1, misreads=(0.004, 0.012), error=0.0002)
    truths = {
        below_five: 0.9 * 5 / 8,
        all_zeros: 0.9 / 8,
        lambda outcomes: np.asarray(outcomes / 2**width, dtype=float): 0.05 + 3.5 / 2**width,
    }
    assert counts.remarks.usable and not counts.remarks.warnings
    for score, truth in truths.items():
        found = counts.mean(score, 0.95)
        assert found.low <= truth <= found.high and found.half_width < 0.05


def test_a_parity_of_40_qubits_is_recovered():
    counts = read([0.005] * 40, 20_000, 2, misreads=(0.005, 0.015), error=0.0002)
    truth, once = (1 + 0.99**40) / 2, counts.shots["once"]
    found = counts.mean(even, 0.95)
    assert once.shares @ even(once.outcomes) < truth - 0.15
    assert found.low <= truth <= found.high and found.half_width < 0.06


def test_the_sampled_inverse_is_the_whole_inverse():
    counts = read([0.2, 0.9, 0.5, 0.0], 10**5, 3, misreads=(0.1, 0.2))
    once, readout = counts.shots["once"], QubitReadout(counts.shots["zeros"], 0)
    table = np.random.default_rng(0).random(16)

    def exact(errors):
        confusions = [[[1 - p, p], [p, 1 - p]] for p in errors[::-1]]
        seen = np.bincount(once.outcomes, once.shares, 16)
        return table @ np.linalg.solve(functools.reduce(np.kron, confusions), seen)

    found, truth = readout.mean(once, table.__getitem__), exact(readout.errors)
    assert abs(once.shares @ table[once.outcomes] - truth) > 0.02
    assert found.value == pytest.approx(truth, abs=0.004)
    slopes = [(exact(readout.errors + step) - truth) / 1e-6 for step in 1e-6 * np.eye(4)]
    assert found.slopes == pytest.approx(slopes, abs=0.04)


def test_the_stated_deviation_of_a_wide_mean_is_the_real_one():
    ones = np.r_[0.5, 0.5, 0.5, np.zeros(21)]
    fits = [read(ones, 4000, seed).extrapolated(below_five) for seed in range(50)]
    values = [fit.value for fit in fits]
    assert 0.85 < np.mean([fit.deviation for fit in fits]) / np.std(values) < 1.5
    assert np.mean(values) == pytest.approx(5 / 8, abs=0.015)


def test_correlated_misreads_are_corrected_where_that_is_possible_and_otherwise_warned_of():
    narrow, wide = (read([0] * width, 20_000, 0, together=0.02) for width in (4, 22))
    assert "correlated readout" in narrow.remarks.covers and not narrow.remarks.warnings
    assert "correlated readout" in wide.remarks.excludes
    assert "qubits 0 and 1" in wide.remarks.warnings[0]


def test_a_register_of_24_qubits_is_mitigated_on_a_vendors_model():
    loader = qs.Circuit(24, [single("h", 0), single("h", 1), single("ry", 23, 1.0)])
    options = {"backend": "braket:emerald", "shots": 4000, "seed": 1}
    result = qs.estimate(qs.cdf(qs.Distribution.from_circuit(loader), 2), **options)
    truth = 0.75 * np.cos(0.5) ** 2
    assert result.low <= truth <= result.high and result.half_width < 0.1
    assert result.raw < result.low
