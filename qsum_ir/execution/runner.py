"""Runs a strategy's jobs on a local backend."""

from collections.abc import Sequence

import attrs
import numpy as np

from qsum_ir.backends.backend import Backend, Experiment
from qsum_ir.errors import LimitError, RunError
from qsum_ir.estimation.result import Estimate
from qsum_ir.execution.records import Record
from qsum_ir.execution.strategy import Strategy
from qsum_ir.support.progress import progress


def drive(
    strategy: Strategy, backend: Backend, *, seed: int, records: Sequence[Record] = ()
) -> Estimate:
    """Run to the end. Continuing from a run's first `records` repeats the rest of that run."""
    done = list(records)
    with progress(f"Running jobs on {backend.name}", None) as advance:
        while probes := strategy.next_job(done):
            job = done[-1].job + 1 if done else 0
            experiments = [Experiment(strategy.circuit(probe), probe.shots) for probe in probes]
            try:
                results = backend.sample(experiments, seed=job_seed(seed, job))
            except LimitError as error:
                if not done:
                    raise
                return _stopped_short(strategy.conclude(done), error)
            if len(results) != len(probes):
                raise RunError(
                    f"{backend.name} returned counts for {len(results)} of {len(probes)} circuits. "
                    "Run again, or use another backend."
                )
            done += [Record(p, counts, job) for p, counts in zip(probes, results, strict=True)]
            advance()
    return strategy.conclude(done)


def job_seed(seed: int, job: int) -> int:
    """Unrelated seeds for the jobs of a run, small enough for every SDK."""
    return int(np.random.default_rng([seed, job]).integers(1 << 31))


def _stopped_short(estimate: Estimate, error: LimitError) -> Estimate:
    reason = f"The run stopped before job {estimate.jobs + 1}. {error}"
    return attrs.evolve(estimate, warnings=(*estimate.warnings, reason))
