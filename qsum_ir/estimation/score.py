"""The first primitive: the mean of a score over a program's outcomes, plain or mitigated.

    sampling = DirectSampling(gates, register, request)
    probes = sampling.job(shots, 0)      # A runner makes each into sampling.circuit(probe).
    sampling.read(records).mean(score, 0.95)

A score gives each of the outcomes a number from 0 to 1: a payoff, a step of a CDF, a parity.
One set of counts serves any number of scores. A `Pace` adds shots until an interval is narrow.
"""

import functools
import math
from collections.abc import Callable, Iterable, Sequence

import attrs
import numpy as np

from qsum_ir.estimation.request import Request
from qsum_ir.execution.strategy import Probe, Record
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.program import Program
from qsum_ir.mitigation import layout
from qsum_ir.mitigation.mitigation import MitigatedCounts, Mitigation
from qsum_ir.mitigation.shots import Score, bits_of, outcomes_of
from qsum_ir.support.checks import MAX_CALLS
from qsum_ir.support.intervals import Interval, Remarks, bounded_mean

SHOTS = Remarks(covers=("shots",))
UNCORRECTED = Remarks(
    excludes=("device noise",),
    notes=("Mitigation is off: the interval is for what the device does, errors and all.",),
)
STOPPING_RISK = 0.7
"""Sampling until the interval is narrow favours lucky counts, so it takes only this of the risk."""
MITIGATED_PILOT_SHOTS = 8_000
"""Our choice: enough to calibrate, and so to tell how many more are needed."""
_GROWTH_STEPS = 10
"""Each at least halves the logarithm of what the growth still lacks."""


@attrs.frozen(eq=False)
class Sample:
    """The register's outcomes after one pass of the gates, and what they say of any score."""

    outcomes: Array
    """Those that were seen, rising."""
    counts: Array
    remarks: Remarks
    mitigated: MitigatedCounts | None = None

    @property
    def shots(self) -> int:
        return int(self.counts.sum())

    def mean(self, score: Score, confidence: float) -> Interval:
        if self.mitigated:
            return self.mitigated.mean(score, confidence)
        return bounded_mean(score(self.outcomes), self.counts, confidence)

    def raw(self, score: Score) -> float | None:
        """The mean before mitigation, if there was any."""
        if not (self.mitigated and self.shots):
            return None
        return float(self.counts @ score(self.outcomes) / self.shots)

    def growth(self, score: Score, confidence: float, half_width: float) -> float:
        """How many times the shots should give that half-width, if more are like these."""
        if self.mitigated:
            return min(self.mean(score, confidence).half_width / half_width, MAX_CALLS) ** 2
        scores, growth = score(self.outcomes), 1.0
        for _ in range(_GROWTH_STEPS):  # The width falls between 1 / shots and its root.
            growth *= bounded_mean(scores, self.counts * growth, confidence).half_width / half_width
            growth = min(growth, float(MAX_CALLS) ** 2)
        return growth


@attrs.frozen(kw_only=True)
class Pace:
    """How shots are added, job by job, until an interval is narrow or no longer narrows."""

    spare: float
    """A factor on the shots that should just do, which spares most runs another job."""
    least: float = 1.0
    """The least factor by which a job multiplies the shots so far."""
    most: float = math.inf
    """And the greatest, since few shots misjudge the variance."""
    trial: float = 0.0
    """A job must have multiplied them by more than this to show that they no longer help."""

    def more(self, shots: int, growth: float, fewest: int) -> int:
        """The shots of a job that aims at `growth` times as many; 0 if that is too dear."""
        growth = min(max(self.spare * min(growth, MAX_CALLS), self.least), self.most)
        more = max(math.ceil(shots * (growth - 1)), fewest)
        return more if shots + more <= MAX_CALLS else 0

    def has_stalled(
        self, records: Sequence[Record], half_width: Callable[[Sequence[Record]], float]
    ) -> bool:
        """Whether the last job did far less than it should, as when noise sets the width."""
        if not (earlier := [record for record in records if record.job < records[-1].job]):
            return False
        growth = shots_in(records) / max(shots_in(earlier), 1)
        promised = math.sqrt(growth)
        return growth > self.trial and half_width(earlier) <= half_width(records) * promised**0.5


_PACE = Pace(spare=1.15, most=30, trial=4)
_LAST_PACE = Pace(spare=_PACE.spare**3)
"""The last job cannot be followed up, so it aims further."""


@attrs.frozen
class DirectSampling:
    """Runs gates from zeros and reads the qubits of `register`, of which the first is bit 0."""

    source: Circuit | Program
    """With no measurements."""
    register: Sequence[int]
    request: Request

    @property
    def fewest_shots(self) -> int:
        return self._fewest_circuits * self.request.traits.min_shots

    def job(self, shots: int, number: int) -> tuple[Probe, ...]:
        """The probes that spend these shots, in the job of this number."""
        self.request.require_shots(shots, self._fewest_circuits)
        if self.request.mitigate:
            return self._mitigation.job(shots, number)
        return (Probe("loader", 1, shots),)

    def further_job(self, records: Sequence[Record], growth: float) -> tuple[Probe, ...]:
        """What brings the shots to `growth` times as many; none if that is too dear."""
        number = jobs_in(records)
        pace = _LAST_PACE if number + 1 >= self.request.max_jobs else _PACE
        more = pace.more(shots_in(records), growth, self.fewest_shots)
        return self.job(more, number) if more else ()

    def has_stalled(
        self, records: Sequence[Record], half_width: Callable[[Sequence[Record]], float]
    ) -> bool:
        """Only mitigation has errors that shots do not shrink."""
        return self.request.mitigate and _PACE.has_stalled(records, half_width)

    def circuit(self, probe: Probe) -> Circuit | Program:
        return self._mitigation.circuit(probe) if self.request.mitigate else self.source

    def read(self, records: Sequence[Record]) -> Sample:
        outcomes, counts = self._histogram(r for r in records if r.probe.kind in ("loader", "once"))
        if self.request.mitigate:
            mitigated = self._mitigation.read(records)
            return Sample(outcomes, counts, mitigated.remarks, mitigated)
        if not counts.sum():
            return Sample(outcomes, counts, Remarks.no_signal("The backend returned no shots."))
        return Sample(outcomes, counts, SHOTS + UNCORRECTED if self.request.traits.noisy else SHOTS)

    def _histogram(self, records: Iterable[Record]) -> tuple[Array, Array]:
        rows = [row for record in records for row in record.outcomes.items()]
        seen = outcomes_of(bits_of([outcome for outcome, _ in rows], self.register))
        outcomes, places = np.unique(seen, return_inverse=True)
        return outcomes, np.bincount(places, [hits for _, hits in rows]).astype(np.int64)

    @property
    def _fewest_circuits(self) -> int:
        return layout.FEWEST_CIRCUITS if self.request.mitigate else 1

    @functools.cached_property
    def _mitigation(self) -> Mitigation:
        return Mitigation(self.source, self.register, self.request.traits, self.request.seed)


def shots_in(records: Sequence[Record]) -> int:
    return sum(record.shots for record in records)


def jobs_in(records: Sequence[Record]) -> int:
    return len({record.job for record in records})


def is_spent(records: Sequence[Record], max_jobs: int) -> bool:
    """Whether no job is left, or the last one brought nothing."""
    last = (record for record in records if record.job == records[-1].job)
    return jobs_in(records) >= max_jobs or not any(record.shots for record in last)
