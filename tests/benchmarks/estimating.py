"""The cost and coverage of amplitude estimation, beside two estimators of qiskit-algorithms.

The cost C is the number of calls, times the half-width in amplitude that was asked for. Except on
Aer, both sides get counts drawn from each circuit's known probability. Our constants were chosen on
other seeds.

In the first table, C is a mean over the amplitudes 0.1, 0.3, 0.5, 0.7 and 0.9. Qiskit's iterative
estimator stops on the angle, so it is given the half-width in angle at the true amplitude, which
favours it.

Qiskit's maximum-likelihood estimator has no stopping rule, so the second table gives it budgets.
For each, it gets the best of 40 schedules, chosen on other seeds: 1 to 32 shots a circuit, at
depths that grow by 1.1 to 2 times. Its likelihood is searched on a grid, as by default, but faster.
"""

import itertools
import math
import warnings
from types import SimpleNamespace

import numpy as np

import qsum_ir as qs
from qsum_ir.estimation.amplitude.noisy import NoisySearch
from tests.benchmarks.measure import span, table
from tests.estimation.drawn import MAGNITUDE, PART, SIGNED, runs
from tests.estimation.examples import example, holds, noisy_aer

SEED = 20_000
AMPLITUDES = (0.1, 0.3, 0.5, 0.7, 0.9)
HALF_WIDTHS = (1e-2, 1e-3, 1e-4)
MODES = {
    "Magnitude, at most 8 jobs": {"kinds": MAGNITUDE, "max_jobs": 8},
    "Magnitude, one job": {"kinds": MAGNITUDE, "max_jobs": 1},
    "With the sign, at most 9 jobs": {"kinds": SIGNED, "max_jobs": 9},
    "With the sign, one job": {"kinds": SIGNED, "max_jobs": 1},
}
STALLED_JOBS = 100
SPREAD = np.linspace(0.05, 0.95, 19)
SCHEDULES = list(itertools.product((1, 2, 3, 4, 6, 8, 16, 32), (1.1, 1.2, 1.35, 1.5, 2)))
"""The shots of a circuit, and the ratio of one depth to the next."""


def sweep(amplitudes, count, **options):
    return [runs(a, count, seed=[SEED, i], **options) for i, a in enumerate(amplitudes)]


def mean(rows, name):
    return np.mean([getattr(row, name) for row in rows])


def iterative(amplitude, half_width, shots, rng, risk=0.05):
    """The cost and the jobs of one run of Qiskit's estimator; None if it stalls."""
    from qiskit_algorithms import AlgorithmError, IterativeAmplitudeEstimation

    depths = []

    def sample(circuits):
        depths.append(2 * circuits[0][0] + 1)
        if len(depths) > STALLED_JOBS:
            raise TimeoutError
        hits = rng.binomial(shots, math.sin(depths[-1] * math.asin(amplitude)) ** 2)
        bits = SimpleNamespace(get_counts=lambda: {"1": hits, "0": shots - hits})
        data = SimpleNamespace(keys=lambda: ["c"], c=bits)
        result = SimpleNamespace(data=data, metadata={"shots": shots})
        return SimpleNamespace(result=lambda: [result])

    estimator = IterativeAmplitudeEstimation(
        half_width / math.sqrt(1 - amplitude**2), risk, sampler=SimpleNamespace(run=sample)
    )
    estimator.construct_circuit = lambda problem, power, measurement: power
    try:
        estimator.estimate(SimpleNamespace(is_good_state="1".__eq__, post_processing=float))
    except AlgorithmError:
        return None
    return shots * sum(depths) * half_width, len(depths)


def powers_within(calls, shots, ratio):
    """The deepest geometric schedule of Grover powers that takes at most these calls."""
    top = calls / shots
    while True:
        depths = top / ratio ** np.arange(math.log(max(top, 1), ratio) + 1)
        powers = np.union1d([0], np.rint((depths - 1) / 2).clip(0)).astype(int)
        if shots * (2 * powers + 1).sum() <= calls:
            return powers
        top *= 0.99


def best_schedule(amplitudes, half_width, calls, count):
    """The shots and powers that most often come within the half-width, and how often they do."""
    rng, found = np.random.default_rng(SEED - 1), []
    angles = np.arange(half_width / 10, math.pi / 2, half_width / 5)
    truths = np.repeat(amplitudes, count)
    for shots, ratio in SCHEDULES:
        powers = powers_within(calls, shots, ratio)
        chances = np.sin(np.outer(2 * powers + 1, angles)) ** 2
        logs = np.log(np.vstack([chances, 1 - chances]) + 1e-30).astype(np.float32)
        hits = rng.binomial(shots, np.sin(np.outer(np.arcsin(truths), 2 * powers + 1)) ** 2)
        scores = np.hstack([hits, shots - hits]).astype(np.float32) @ logs
        errors = np.sin(angles[scores.argmax(axis=1)]) - truths
        found.append((shots, powers.tolist(), np.mean(abs(errors) <= half_width)))
    return max(found, key=lambda setting: setting[-1])


def likeliest(amplitude, half_width, shots, powers, rng):
    """One run of Qiskit's estimator: whether it is near enough, and whether its interval holds."""
    from qiskit_algorithms import MaximumLikelihoodAmplitudeEstimation

    def minimizer(loss, bounds):
        coarse = np.arange(half_width / 4, math.pi / 2, half_width / 2)
        near = coarse[np.argsort(loss(coarse))[:10], None] + np.linspace(-1, 1, 21) * half_width / 4
        fine = near.ravel().clip(*bounds[0])
        return fine[loss(fine).argmin()]

    def drawn(power):
        hits = rng.binomial(shots, math.sin((2 * power + 1) * math.asin(amplitude)) ** 2)
        bits = SimpleNamespace(get_counts=lambda: {"1": hits, "0": shots - hits})
        return SimpleNamespace(data=SimpleNamespace(c=bits))

    job = SimpleNamespace(result=lambda: [drawn(power) for power in powers])
    sampler = SimpleNamespace(run=lambda circuits: job, default_shots=shots)
    estimator = MaximumLikelihoodAmplitudeEstimation(powers, minimizer, sampler)
    circuit = SimpleNamespace(cregs=[SimpleNamespace(name="c")], num_qubits=1, num_ancillas=0)
    estimator.construct_circuits = lambda problem, measurement: [circuit] * len(powers)
    result = estimator.estimate(
        SimpleNamespace(state_preparation=circuit, is_good_state="1".__eq__, post_processing=float)
    )
    low, high = result.confidence_interval
    return abs(math.sqrt(result.estimation) - amplitude) <= half_width, low <= amplitude**2 <= high


def budgets(width=1e-3, count=200):
    def shares(by_amplitude):
        return f"{np.mean(by_amplitude):.1%} / {np.min(by_amplitude):.1%}"

    rows, spent = [], []
    for name, mode in list(MODES.items())[:2]:
        cells = sweep(SPREAD, count, half_width=width, **mode)
        spent.append(mean(cells, "cost"))
        near, held = ([getattr(cell, field) for cell in cells] for field in ("near", "coverage"))
        rows.append([name, f"{spent[-1]:.2f}", shares(near), shares(held)])
    rng = np.random.default_rng(SEED)
    for budget in sorted([5, 6, *spent]):
        shots, powers, _ = best_schedule(SPREAD, width, budget / width, count // 2)
        cells = [[likeliest(a, width, shots, powers, rng) for _ in range(count)] for a in SPREAD]
        near, held = np.mean(cells, axis=1).T
        name = f"Qiskit maximum likelihood, {len(powers)} circuits of {shots} shot(s)"
        calls = shots * sum(2 * power + 1 for power in powers)
        rows.append([name, f"{calls * width:.2f}", shares(near), shares(held)])
    header = ["Estimator", "C", f"Within {width}: mean / worst", "Its own 95% interval holds"]
    return (
        f"{table(header, rows)}\n\nEach row has {count} runs at each of {len(SPREAD)} amplitudes "
        "from 0.05 to 0.95. Qiskit's takes one job and gives no sign. Its interval is its default, "
        "from the Fisher information."
    )


def cost():
    def row(name, cells, stalled):
        costs, jobs = zip(*cells, strict=True)
        return [name, span(costs, ".2f"), span(jobs, ".1f"), stalled]

    rows = []
    modes = MODES | {"One part of a complex amplitude, 8 jobs": {"kinds": PART}}
    for name, mode in modes.items():
        sweeps = [sweep(AMPLITUDES, 80, half_width=width, **mode) for width in HALF_WIDTHS]
        short = 1 - np.mean([mean(cells, "reached") for cells in sweeps])
        cells = [(mean(cells, "cost"), mean(cells, "jobs")) for cells in sweeps]
        rows.append(row(name, cells, f"{short:.1%}"))
    rng = np.random.default_rng(SEED)
    for shots in (10, 32, 100):
        results = [
            [iterative(a, width, shots, rng) for a in AMPLITUDES for _ in range(30)]
            for width in HALF_WIDTHS
        ]
        cells = [np.mean([run for run in cell if run], axis=0) for cell in results]
        stalled = np.mean([run is None for cell in results for run in cell])
        rows.append(row(f"Qiskit iterative, {shots} shots", cells, f"{stalled:.1%}"))
    header = ["Estimator", "C", "Mean jobs", "Unfinished runs"]
    return (
        f"{table(header, rows)}\n\nRanges are over the half-widths 0.01, 0.001 and 0.0001, with "
        "400 of our runs or 150 of Qiskit's at each. An unfinished run of ours gives a wider "
        f"interval. One of Qiskit's had not ended after {STALLED_JOBS} jobs, and is left out of C."
    )


def coverage():
    means, worst = [], []
    for mode in MODES.values():
        is_quick, width = mode["max_jobs"] == 1, 1e-2
        weak = [width, 2 * width, 0.71, 1 - 2 * width]
        grid = np.union1d(np.linspace(0, 1, 21 if is_quick else 11), weak)
        if mode["kinds"] == SIGNED:
            grid = np.union1d(grid, -grid)
        elif not is_quick:  # The signed search tries the rest with the same probes.
            grid = np.union1d([0, 0.5, 1], weak)
        covered = [row.coverage for row in sweep(grid, 500, half_width=width, **mode)]
        means.append(np.mean(covered))
        worst.append(min(covered))
    return (
        f"In the first four modes, 95% intervals of half-width 0.01 hold in {span(means, '.1%')} "
        f"of runs, and in {min(worst):.1%} at the worst amplitude. Each amplitude gets 500 runs, "
        "and they include 0, 1, 0.71 and twice the half-width."
    )


def noise():
    rows = []
    signed, grid = ("magnitude", "real"), (0.02, *AMPLITUDES)
    for name, kinds, amplitudes, width, contrast, count in [
        ("Magnitude", MAGNITUDE, grid, 1e-2, 1.0, 200),
        ("Magnitude, 5% less contrast", MAGNITUDE, AMPLITUDES, 1e-3, 0.95, 40),
        ("With the sign", signed, (-0.5, 0.0), 1e-2, 1.0, 100),
    ]:
        for decay in (0.97, 0.90):
            options = {"searcher": NoisySearch, "noise": {"decay": decay, "contrast": contrast}}
            cells = sweep(amplitudes, count, kinds=kinds, half_width=width, **options)
            costs = span([cell.cost for cell in cells], ",.0f")
            covered = f"{min(cell.coverage for cell in cells):.1%}"
            rows.append([name, decay, width, covered, f"{mean(cells, 'reached'):.1%}", costs])
    header = ["Estimator", "Signal kept", "Half-width", "Worst coverage", "Finished", "C"]
    return (
        "Under noise, each call keeps only a share of the signal. Here C is a range over "
        f"amplitudes, each with 40 to 200 runs.\n\n{table(header, rows)}"
    )


def aer():
    shares, backend = [], noisy_aer(0.01)
    for name, aware, count in [
        ("positive", True, 30),
        ("negative", True, 30),
        ("positive", False, 15),
    ]:
        problem, answer = example(name)
        options = {"backend": backend, "precision": 0.01 * problem.scale, "noise_aware": aware}
        with warnings.catch_warnings(action="ignore", category=qs.QsumWarning):
            results = [qs.estimate(problem, seed=SEED + i, **options) for i in range(count)]
        shares.append(f"{sum(holds(result, answer) for result in results)} of {count}")
    return (
        "On Aer, with 1% depolarising noise on each CX and 0.5% readout error, intervals of "
        f"half-width 0.01 held a positive two-qubit sum in {shares[0]} runs, and a negative one in "
        f"{shares[1]}. With `noise_aware=False`, they held the positive one in {shares[2]}."
    )


def report() -> str:
    return "\n\n".join(section() for section in (cost, budgets, coverage, noise, aer))


if __name__ == "__main__":
    print(report())
