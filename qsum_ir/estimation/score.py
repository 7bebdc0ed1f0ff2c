"""Measuring a loader's register with no added gates. One set of counts gives any mean."""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from qsum_ir.errors import InputError
from qsum_ir.estimation.request import LoaderRequest
from qsum_ir.execution.strategy import Probe, Record
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.mitigation.mitigation import MitigatedCounts, Mitigation
from qsum_ir.problems.distributions.curve import PiecewiseLinear
from qsum_ir.support.checks import MAX_CALLS
from qsum_ir.support.intervals import Interval, Remarks, bounded_mean

UNCORRECTED = "Mitigation is off: the interval is for what the device does, errors and all."
_MOST_GROWTH = 30
"""A job multiplies the shots by no more than this, since few shots misjudge the variance."""
_GROWTH_STEPS = 10
"""Each at least halves the logarithm of what the growth still lacks."""
_SPARE = 1.15
"""Shots beyond those that should just reach the precision, which spare most runs another job."""


@attrs.frozen(eq=False)
class Histogram:
    """Shots by the register's outcome."""

    outcomes: Array
    counts: Array

    @staticmethod
    def of(records: Iterable[Record], register: Sequence[int]) -> "Histogram":
        totals: Counter[int] = Counter()
        for record in records:
            for outcome, count in record.outcomes.items():
                totals[sum((outcome >> q & 1) << bit for bit, q in enumerate(register))] += count
        outcomes, counts = np.array(sorted(totals.items()), dtype=np.int64).reshape(-1, 2).T
        return Histogram(outcomes, counts)

    @property
    def shots(self) -> int:
        return int(self.counts.sum())


@attrs.frozen(eq=False)
class Reading:
    """What a survey's counts say, taken as they are."""

    histogram: Histogram
    remarks: Remarks

    def share(self, curve: PiecewiseLinear, confidence: float) -> Interval:
        """The mean of the curve, rescaled to run from 0 to 1."""
        seen = self.histogram
        return bounded_mean(curve.shares(seen.outcomes), seen.counts, confidence)

    def growth(self, curve: PiecewiseLinear, confidence: float, half_width: float) -> float:
        """How many times the shots should give that half-width, if more are like these."""
        shares, counts = curve.shares(self.histogram.outcomes), self.histogram.counts
        growth = 1.0
        for _ in range(_GROWTH_STEPS):  # The width falls between 1 / shots and its root.
            growth *= bounded_mean(shares, counts * growth, confidence).half_width / half_width
            growth = min(growth, float(MAX_CALLS) ** 2)
        return growth

    def raw(self, curve: PiecewiseLinear) -> float | None:
        """The curve's mean before mitigation, if there was any."""
        return None


@attrs.frozen
class Survey:
    request: LoaderRequest

    @property
    def fewest_shots(self) -> int:
        return self.request.traits.min_shots

    def job(self, shots: int, number: int) -> tuple[Probe, ...]:
        """The probes that spend these shots, in the job of this number."""
        self._require(shots)
        return (Probe("loader", 1, shots),)

    def circuit(self, probe: Probe) -> Circuit:
        return self.request.loader.circuit

    def read(self, records: Sequence[Record]) -> Reading:
        mine = (record for record in records if record.probe.kind == "loader")
        histogram = Histogram.of(mine, self.request.loader.register)
        if not histogram.shots:
            return Reading(histogram, no_signal("The backend returned no shots."))
        noisy = Remarks(covers=("shots",), excludes=("device noise",), notes=(UNCORRECTED,))
        return Reading(
            histogram, noisy if self.request.traits.noisy else Remarks(covers=("shots",))
        )

    def further_job(self, records: Sequence[Record], growth: float) -> tuple[Probe, ...]:
        """What brings the shots to `growth` times as many; none if that is too dear."""
        number, shots = jobs_in(records), sum(record.shots for record in records)
        # The last job cannot be followed up, so it aims further.
        is_last = number + 1 >= self.request.max_jobs
        growth = _SPARE ** (1 + 2 * is_last) * min(growth, MAX_CALLS)
        growth = growth if is_last else min(growth, _MOST_GROWTH)
        more = max(math.ceil(shots * (growth - 1)), self.fewest_shots)
        return self.job(more, number) if shots + more <= MAX_CALLS else ()

    def _require(self, shots: int) -> None:
        if shots < self.fewest_shots:
            raise InputError(
                f"shots is {shots:,}, too few for this run on {self.request.backend}. "
                f"Use {self.fewest_shots:,} or more."
            )


def no_signal(reason: str) -> Remarks:
    return Remarks(covers=(), warnings=(reason,), usable=False)


def has_stalled(before: Reading, now: Reading, narrowing: float) -> bool:
    """Whether many more shots did little, as they do when noise sets an interval's width."""
    promised = math.sqrt(now.histogram.shots / max(before.histogram.shots, 1))
    return promised > 2 and narrowing <= math.sqrt(promised)


def jobs_in(records: Sequence[Record]) -> int:
    return len({record.job for record in records})


def is_spent(records: Sequence[Record], max_jobs: int) -> bool:
    """Whether no job is left, or the last one brought nothing."""
    last = (record for record in records if record.job == records[-1].job)
    return jobs_in(records) >= max_jobs or not any(record.shots for record in last)


@attrs.frozen
class MitigatedSurvey(Survey):
    @property
    def fewest_shots(self) -> int:
        return self._mitigation.fewest_shots

    def job(self, shots: int, number: int) -> tuple[Probe, ...]:
        self._require(shots)
        return self._mitigation.job(shots, number)

    def circuit(self, probe: Probe) -> Circuit:
        return self._mitigation.circuit(probe)

    def read(self, records: Sequence[Record]) -> Reading:
        once = (record for record in records if record.probe.kind == "once")
        counts = self._mitigation.read(records)
        remarks = Remarks(**attrs.asdict(counts.remarks))
        return _Mitigated(Histogram.of(once, self.request.loader.register), remarks, counts)

    @functools.cached_property
    def _mitigation(self) -> Mitigation:
        request, loader = self.request, self.request.loader
        return Mitigation(loader.circuit, loader.register, request.traits, request.seed)


def survey_for(request: LoaderRequest) -> Survey:
    return MitigatedSurvey(request) if request.mitigate else Survey(request)


@attrs.frozen(eq=False)
class _Mitigated(Reading):
    counts: MitigatedCounts

    def share(self, curve: PiecewiseLinear, confidence: float) -> Interval:
        return self.counts.mean(curve.shares, confidence)

    def growth(self, curve: PiecewiseLinear, confidence: float, half_width: float) -> float:
        return min(self.share(curve, confidence).half_width / half_width, MAX_CALLS) ** 2

    def raw(self, curve: PiecewiseLinear) -> float | None:
        seen = self.histogram
        return float(seen.counts @ curve.at(seen.outcomes) / seen.shots) if seen.shots else None
