"""Whole runs on counts that are drawn from the closed forms, for studies of many seeds."""

import math

import numpy as np

from qsum_ir.backends.backend import Capabilities
from qsum_ir.estimation.planning import make_request, strategy_for
from qsum_ir.execution.strategy import Record

IDEAL = Capabilities(max_qubits=64, exact=True)


def run(quantity, values, chances, heights=None, *, seed, **options):
    """The values rise, and the loader has no other qubits. `heights` is an expectation's payoff."""
    strategy = strategy_for(make_request(quantity, "drawn", IDEAL, seed=seed, **options))
    rng, records = np.random.default_rng([seed, 7]), []
    while probes := strategy.next_job(records):
        job = records[-1].job + 1 if records else 0
        for probe in probes:
            if probe.kind.endswith("loader"):
                counts = dict(enumerate(rng.multinomial(probe.shots, chances).tolist()))
            else:
                angle = math.acos(2 * _chance(probe.kind, values, chances, heights) - 1)
                hits = int(rng.binomial(probe.shots, math.cos(probe.depth * angle / 2) ** 2))
                ones = (1 << 64) - 1
                counts = {ones: hits, 0: probe.shots - hits}
                counts = counts if probe.depth % 2 else {0: hits, ones: probe.shots - hits}
            records.append(Record(probe, {k: n for k, n in counts.items() if n}, job))
    return strategy.conclude(records)


def _chance(kind, values, chances, heights):
    if "rank" in kind:
        threshold = values[int(kind.split("rank ")[1].split(":")[0])]
        heights = (
            np.maximum(values - threshold, 0) if "excess" in kind else 1.0 * (values <= threshold)
        )
    return min(chances @ (heights - heights.min()) / np.ptp(heights), 1.0)
