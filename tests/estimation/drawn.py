"""Searches run on binomial draws, from formulas written apart from the library's."""

import math
from typing import NamedTuple

import numpy as np

from qsum_ir.estimation.amplitude.ideal import IdealSearch
from qsum_ir.estimation.amplitude.search import Goal, Tally

MAGNITUDE, SIGNED, PART = ("magnitude",), ("magnitude", "sign"), ("real",)


class Runs(NamedTuple):
    """Means over runs."""

    cost: float
    """Calls times the half-width that was asked for."""
    coverage: float
    reached: float
    jobs: float
    circuits: float
    warned: float
    near: float
    """The value is within the half-width that was asked for."""


def chance(kind, depth, amplitude, decay=1.0, contrast=1.0):
    chebyshev = math.cos(depth * math.acos(amplitude))
    ideal = chebyshev**2 if kind == "magnitude" else (1 + chebyshev) / 2
    floor = 1 / 2 if kind != "magnitude" and depth % 2 else 1 / 16
    signal = contrast * decay**depth
    return signal * ideal + (1 - signal) * floor


def run(search, amplitude, rng, **noise):
    """The tallies of a whole run, and the number of its jobs."""
    tallies, jobs = [], 0
    while probes := search.next_job(tallies, jobs):
        jobs += 1
        for probe in probes:
            draws = probe.shots * (2 if probe.kind == "sign" else 1)
            hits = rng.binomial(draws, chance(probe.kind, probe.depth, amplitude, **noise))
            tallies.append(Tally(probe.kind, probe.depth, int(hits), draws))
    return tallies, jobs


def runs(amplitude, count, *, seed, searcher=IdealSearch, noise=None, **goal):
    rng, rows = np.random.default_rng(seed), []
    for _ in range(count):
        search = searcher(Goal(seed=int(rng.integers(2**32)), **goal))
        tallies, jobs = run(search, amplitude, rng, **(noise or {}))
        (interval, remarks), half_width = search.conclude(tallies), goal["half_width"]
        calls = sum(t.depth * t.draws // (2 if t.kind == "sign" else 1) for t in tallies)
        low, high = interval.low, interval.high
        reached = high - low <= 2 * half_width * (1 + 1e-9)
        covered, warned = low <= amplitude <= high, bool(remarks.warnings)
        near = abs(interval.value - amplitude) <= half_width
        rows.append((calls * half_width, covered, reached, jobs, len(tallies), warned, near))
    return Runs(*np.mean(rows, axis=0))
