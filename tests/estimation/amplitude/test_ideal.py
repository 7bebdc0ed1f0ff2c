import numpy as np
import pytest
from scipy.stats import binom

from qsum_ir.estimation.amplitude.ideal import IdealSearch, infer
from qsum_ir.estimation.amplitude.search import Goal, Tally, pooled
from tests.estimation.drawn import MAGNITUDE, PART, SIGNED, chance, run, runs


def assert_covers(coverage, count, confidence=0.95):
    """Fails a method that covers exactly `confidence` once in a hundred times."""
    assert round(coverage * count) >= binom.ppf(0.01, count, confidence)


@pytest.mark.parametrize(
    ("kinds", "max_jobs", "limit"), [(MAGNITUDE, 8, 5.0), (MAGNITUDE, 1, 9.0), (SIGNED, 9, 5.5)]
)
@pytest.mark.parametrize("half_width", [1e-2, 1e-4])
def test_cost(kinds, max_jobs, limit, half_width):
    goal = {"kinds": kinds, "max_jobs": max_jobs, "half_width": half_width}
    cells = [runs(a, 12, seed=i, **goal) for i, a in enumerate([0.1, 0.3, 0.5, 0.7, 0.9])]
    assert np.mean([cell.cost for cell in cells]) <= limit
    assert np.mean([cell.reached for cell in cells]) >= 0.9
    assert max(cell.jobs for cell in cells) <= max_jobs
    assert not any(cell.warned for cell in cells)


@pytest.mark.parametrize("amplitude", [-1, -0.71, -0.04, 0, 0.02, 0.04, 0.5, 0.71, 0.96, 1])
@pytest.mark.parametrize(("max_jobs", "count"), [(1, 200), (9, 50)])
def test_coverage_at_the_weak_points(amplitude, max_jobs, count):
    kinds = MAGNITUDE if amplitude > 0 else SIGNED
    cell = runs(amplitude, count, seed=1, kinds=kinds, half_width=0.02, max_jobs=max_jobs)
    assert_covers(cell.coverage, count)


@pytest.mark.parametrize("confidence", [0.3, 0.8, 0.999])
@pytest.mark.parametrize(("max_jobs", "count"), [(1, 300), (8, 60)])
def test_other_confidence_levels(confidence, max_jobs, count):
    goal = {"kinds": PART, "half_width": 0.02, "max_jobs": max_jobs, "confidence": confidence}
    assert_covers(runs(-0.3, count, seed=2, **goal).coverage, count, confidence)


@pytest.mark.parametrize("max_jobs", [1, 2, 8])
@pytest.mark.parametrize("limits", [{"max_depth": 1}, {"max_depth": 12}, {"min_shots": 100}])
def test_limits_are_kept_and_the_precision_still_reached(limits, max_jobs):
    goal = Goal(kinds=SIGNED, half_width=1e-3, max_jobs=max_jobs, **limits)
    tallies, jobs = run(IdealSearch(goal), -0.4, np.random.default_rng(3))
    assert jobs <= max_jobs
    assert all(t.depth <= goal.max_depth and t.calls >= goal.min_shots * t.depth for t in tallies)
    interval, _ = IdealSearch(goal).conclude(tallies)
    assert interval.low <= -0.4 <= interval.high <= interval.low + 2.000001e-3


def test_the_zoom_finds_what_a_plain_fine_grid_finds():
    goal = Goal(kinds=MAGNITUDE, half_width=1e-3, max_jobs=1)
    tallies = pooled(run(IdealSearch(goal), 0.37, np.random.default_rng(4))[0][::2])
    grid = np.linspace(0, 1, 20_001)
    weights = np.ones_like(grid)
    for t in tallies:
        weights *= binom.pmf(t.hits, t.draws, np.cos(t.depth * np.arccos(grid)) ** 2)
    posterior = infer(tallies, np.pi / 2, 2.5e-4)
    for power in (1, 2):
        mean = posterior.weights @ np.cos(posterior.angles) ** power
        assert mean == pytest.approx(weights @ grid**power / weights.sum(), abs=1e-4)


def test_an_unresolved_sign_gives_an_interval_over_both():
    search = IdealSearch(Goal(kinds=SIGNED, half_width=0.01))
    interval, _ = search.conclude([Tally("magnitude", 1, 25_000, 100_000)])
    assert interval.low < -0.5 < 0.5 < interval.high


def test_counts_that_no_amplitude_explains_bring_a_warning():
    depths = (1, 2, 3, 5, 8, 13)
    tallies = [
        Tally("magnitude", m, round(99 * chance("magnitude", m, 0.3, 0.9)), 99) for m in depths
    ]
    (warning,) = IdealSearch(Goal(kinds=MAGNITUDE, half_width=0.01)).conclude(tallies)[1].warnings
    assert "noise_aware=True" in warning
