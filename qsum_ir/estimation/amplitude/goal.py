"""The statistics of amplitude estimation, apart from any circuit."""

import math
from collections.abc import Sequence
from typing import Protocol

import attrs
import numpy as np

from qsum_ir.estimation.likelihood import Tally
from qsum_ir.execution.strategy import Probe
from qsum_ir.support.intervals import Interval

STRICTNESS = 0.4
"""The share of the risk at which a search stops. The `estimation` benchmark checks the coverage."""


@attrs.frozen(kw_only=True)
class Goal:
    """How well to learn one part of an amplitude, and within what limits."""

    kinds: tuple[str, ...]
    """The kinds of probe to use. The magnitude alone leaves the sign out."""
    half_width: float
    confidence: float = 0.95
    max_jobs: int = 8
    max_depth: int = 10**6
    min_shots: int = 1
    seed: int = 0

    @property
    def lowest(self) -> float:
        return 0.0 if self.kinds == ("magnitude",) else -1.0

    @property
    def span(self) -> float:
        """The greatest angle."""
        return math.acos(self.lowest)

    @property
    def risk(self) -> float:
        return min(1 - self.confidence, 0.5)

    @property
    def strict_risk(self) -> float:
        """What a search stops at. The margin makes it right at each amplitude, not on average."""
        return STRICTNESS * self.risk

    def generator(self, job: int) -> np.random.Generator:
        """The same choices for a job however often it is planned, apart from the backend's."""
        return np.random.default_rng([self.seed, job, 1])


@attrs.frozen
class Finding:
    interval: Interval
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class Search(Protocol):
    """Pure functions of the tallies so far."""

    @property
    def goal(self) -> Goal: ...

    @property
    def typical_calls(self) -> float:
        """Roughly what a run costs, even one too large to rehearse."""

    def next_job(self, tallies: Sequence[Tally], job: int) -> tuple[Probe, ...]:
        """The probes of job number `job`, counted from 0; none when the search is over."""

    def conclude(self, tallies: Sequence[Tally]) -> Finding: ...
