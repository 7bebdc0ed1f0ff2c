import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.estimation.amplitude.circuits import ProbeCircuits
from qsum_ir.estimation.amplitude.decay_fit import fit_decay
from qsum_ir.estimation.amplitude.noisy import NoisySearch
from qsum_ir.estimation.amplitude.search import Goal, Tally
from tests.devices.samples import compile_circuits
from tests.estimation.drawn import MAGNITUDE, PART, chance, run, runs
from tests.estimation.examples import Altered, example, holds, noisy_aer
from tests.hardware import Hardware


def finding(amplitude, half_width, *, max_jobs=8, **noise):
    search = NoisySearch(Goal(kinds=MAGNITUDE, half_width=half_width, max_jobs=max_jobs))
    tallies, _ = run(search, amplitude, np.random.default_rng(0), **noise)
    return search.conclude(tallies), tallies


def exact_tallies(depths, amplitude, **noise):
    chances = {depth: chance("magnitude", depth, amplitude, **noise) for depth in depths}
    return tuple(Tally("magnitude", m, round(1e6 * p), 10**6) for m, p in chances.items())


def test_the_fit_recovers_the_angle_the_decay_and_the_contrast():
    tallies = exact_tallies((1, 2, 3, 5, 8, 13, 21), 0.42, decay=0.95, contrast=0.9)
    fit = fit_decay(tallies, MAGNITUDE, np.pi / 2)
    assert np.cos(fit.angle) == pytest.approx(0.42, abs=1e-4)
    assert fit.signal("magnitude", 10) == pytest.approx(0.9 * 0.95**10, abs=2e-3)


@pytest.mark.parametrize("decay", [0.97, 0.90])
def test_coverage_under_decay_and_lost_contrast(decay):
    cases = [(MAGNITUDE, 0.3), (MAGNITUDE, 0.9), (("magnitude", "real"), -0.6), (PART, -0.2)]
    options = {"searcher": NoisySearch, "noise": {"decay": decay, "contrast": 0.95}}
    cells = [runs(a, 20, seed=5, kinds=kinds, half_width=0.02, **options) for kinds, a in cases]
    assert np.mean([cell.coverage for cell in cells]) >= 0.93
    assert np.mean([cell.reached for cell in cells]) >= 0.9


def test_depth_follows_the_decay():
    deepest = [max(t.depth for t in finding(0.5, 1e-3, decay=d)[1]) for d in (0.95, 0.999)]
    assert deepest[0] < 80 < deepest[1]


def test_it_says_when_amplification_cannot_help_and_the_precision_is_out_of_reach():
    (interval, result), _ = finding(0.5, 1e-3, decay=0.8)
    assert "Amplification cannot help" in result.notes[-1]
    assert "cannot be reached" in result.warnings[0]
    assert interval.low < 0.5 < interval.high


def test_a_run_out_of_jobs_gives_the_calls_that_it_lacks():
    (_, result), _ = finding(0.05, 0.01, max_jobs=1, decay=0.9)
    assert "more calls" in result.warnings[0]


def test_counts_that_stray_from_the_model_widen_the_interval():
    search = NoisySearch(Goal(kinds=MAGNITUDE, half_width=0.01))
    clean = exact_tallies(range(1, 13), 0.42, decay=0.97)
    strayed = [Tally(t.kind, t.depth, t.hits + 9000 * (t.depth % 3), t.draws) for t in clean]
    assert "scatter" in search.conclude(strayed)[1].warnings[0]
    widths = [search.conclude(tallies)[0].half_width for tallies in (clean, strayed)]
    assert widths[1] > 2 * widths[0]


def test_pure_noise_gives_no_confident_number():
    def scrambled(counts, job):
        return dict.fromkeys(range(4), sum(counts.values()) // 4)

    backend, (problem, answer) = Altered(scrambled, noisy=True), example("positive")
    with pytest.warns(qs.QsumWarning, match="Too little signal"):
        result = qs.estimate(problem, backend=backend, precision=0.1, mitigate=False, max_jobs=3)
    assert not result.usable
    assert holds(result, answer)


@pytest.mark.parametrize("name", ["positive", "negative"])
def test_one_percent_gate_noise_on_aer(name):
    (problem, answer), backend = example(name), noisy_aer(0.01)
    results = [qs.estimate(problem, backend=backend, precision=0.04, seed=s) for s in range(8)]
    assert sum(holds(result, answer) for result in results) >= 7
    assert all(
        result.reached and "fitted decay and contrast" in result.covers for result in results
    )


def test_ignoring_known_noise_brings_a_warning():
    problem, _ = example("positive")
    with pytest.warns(qs.QsumWarning) as caught:
        qs.estimate(problem, backend=noisy_aer(0.01), precision=0.1, noise_aware=False, seed=1)
    assert any("noise_aware is off" in str(warning.message) for warning in caught)


def test_the_decay_pulls_the_angle_further_than_the_fit_can_see():
    """Depolarising noise alone, on whole circuits: only the allowance holds the truth."""
    problem, hardware = qs.partial_sum([8, 7, 6, 1, 1, 2, 1, 1], 3), Hardware(cz_error=0.01)
    backend = hardware.backend
    circuits = ProbeCircuits(problem.overlap(connectivity="line"), backend.capabilities)
    job = compile_circuits([circuits.circuit("magnitude", m) for m in range(1, 9)], backend.device)
    hits = [round(1e6 * chances[0]) for chances in hardware.job(job)]
    tallies = tuple(Tally("magnitude", m, n, 10**6) for m, n in enumerate(hits, start=1))
    found = NoisySearch(Goal(kinds=MAGNITUDE, half_width=1e-4)).conclude(tallies)[0]
    error, fit = abs(found.value - 21 / problem.scale), fit_decay(tallies, MAGNITUDE, np.pi / 2)
    assert found.half_width - fit.shift("magnitude") < error < found.half_width
