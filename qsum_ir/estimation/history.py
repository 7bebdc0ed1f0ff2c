"""The estimates that a run would have given, had it stopped sooner."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from qsum_ir.estimation.planning import strategy_for
from qsum_ir.estimation.result import Estimate, request_of
from qsum_ir.execution.strategy import Record

_HALVINGS = 6
_FEWEST_SHOTS = 20
_MOST_SHOTS = 10**9
"""NumPy draws without replacement only from fewer."""


def history(estimate: Estimate) -> list[Estimate]:
    """One after each job. A run of one job is cut to random halves of its shots instead."""
    request, records = request_of(estimate), estimate.records
    if request is None or not estimate.shots:
        return [estimate]
    jobs = sorted({record.job for record in records})
    stages = [[record for record in records if record.job <= job] for job in jobs[:-1]]
    strategy = strategy_for(request)
    earlier = map(strategy.conclude, stages or list(_halves(records))[::-1])
    return [*(each for each in earlier if each.usable), estimate]


def _halves(records: Sequence[Record]) -> Iterator[list[Record]]:
    rng = np.random.default_rng(0)
    for _ in range(_HALVINGS):
        if not all(2 * _FEWEST_SHOTS <= record.shots < _MOST_SHOTS for record in records):
            return
        yield (records := [_halved(record, rng) for record in records])


def _halved(record: Record, rng: np.random.Generator) -> Record:
    drawn = rng.multivariate_hypergeometric(list(record.counts.values()), record.shots // 2)
    counts = {outcome: n for outcome, n in zip(record.counts, drawn.tolist(), strict=True) if n}
    probe = attrs.evolve(record.probe, shots=record.shots // 2)
    return attrs.evolve(record, counts=counts, probe=probe)
