"""The mean of a payoff: exactly, from a survey, or by amplifying a flag where that is cheaper."""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from qsum_ir.errors import LimitError
from qsum_ir.estimation.amplitude.circuits import AMPLITUDE, FLAG, Flag, chance_of, slope
from qsum_ir.estimation.amplitude.ideal import IdealSearch
from qsum_ir.estimation.amplitude.noisy import TYPICAL_RATE, NoisySearch
from qsum_ir.estimation.amplitude.search import Scenario, Search, Tally, rehearse
from qsum_ir.estimation.quantities.amplified_sum import IGNORED_NOISE, MAX_JOBS
from qsum_ir.estimation.report import EXACT, reported
from qsum_ir.estimation.request import MeanRequest
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.score import Reading, Survey, has_stalled, is_spent, jobs_in, survey_for
from qsum_ir.execution.strategy import Fidelity, Jobs, Probe, Record
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.program import Program
from qsum_ir.support.checks import MAX_CALLS
from qsum_ir.support.intervals import Interval, Remarks, standard_errors

STOPPING_RISK = 0.7
"""Sampling until the interval is narrow favours lucky counts, so it takes only this of the risk."""
_PILOT = 3.0
"""The pilot's shots, times the root of the goal: as many as a chance near 0 needs calls."""
_FEWEST_PILOT_SHOTS, MITIGATED_PILOT_SHOTS = 40, 8_000
_SEARCH_JOBS = 4
"""What a search usually takes. With fewer left, a run that began by sampling keeps to it."""
_GUESSES = (0.01, 0.1, 0.3, 0.5)
"""Chances at which a quote plays the run out, since it may not know the answer."""
_MITIGATION_COST = 8.0
"""Mitigation's shots for each of a perfect device's: 4 to 8 for a call on the vendors' models."""


@attrs.frozen
class FixedMean:
    """One job: the exact amplitude, or the shots that were asked for."""

    request: MeanRequest

    def __attrs_post_init__(self) -> None:
        self.forecast()

    def next_job(self, records: Sequence[Record]) -> tuple[Probe, ...]:
        return () if records else self.forecast()[0]

    def forecast(self) -> Jobs:
        request = self.request
        return ((AMPLITUDE,) if request.is_exact else self._survey.job(request.shots or 0, 0),)

    def circuit(self, probe: Probe) -> Circuit | Program:
        is_flagged = probe.kind in (FLAG, AMPLITUDE.kind)
        return (self._flag if is_flagged else self._survey).circuit(probe)

    def conclude(self, records: Sequence[Record]) -> Estimate:
        if self.request.is_exact:
            return self._flagged(records, self._flag.exact(records[0]), EXACT)
        return self._sampled(records, self.request.confidence)

    def _sampled(self, records: Sequence[Record], confidence: float) -> Estimate:
        curve, reading = self.request.payoff.curve, self._survey.read(records)
        mean = reading.share(curve, confidence).mapped(lambda h: curve.low + curve.span * h)
        return self._reported(records, mean, 0.0, reading.remarks, reading.raw(curve))

    def _flagged(self, records: Sequence[Record], chance: Interval, remarks: Remarks) -> Estimate:
        marked = self._flag.marking
        mean = chance.mapped(lambda p: marked.offset + marked.scale * p)
        return self._reported(records, mean, marked.error * marked.scale, remarks, None)

    def _reported(
        self,
        records: Sequence[Record],
        mean: Interval,
        error: float,
        remarks: Remarks,
        raw: float | None,
    ) -> Estimate:
        curve = self.request.payoff.curve
        if error := error + self._error:
            remarks = attrs.evolve(remarks, covers=(*remarks.covers, "compression"))
        answer = mean.clipped(curve.low, curve.high).widened(error).clipped(curve.low, curve.high)
        return reported(self.request, records, answer, remarks, raw=raw)

    @property
    def _error(self) -> float:
        """How far compression can have moved the mean, before any flag."""
        return self.request.loader.error * self.request.scale + self.request.payoff.distance

    @functools.cached_property
    def _survey(self) -> Survey:
        return survey_for(self.request)

    @functools.cached_property
    def _flag(self) -> Flag:
        return Flag(self.request, self.request.payoff.curve, self.request.payoff.tolerance)


@attrs.frozen
class AdaptiveMean(FixedMean):
    """To a precision. A pilot of plain shots shows whether sampling or amplifying is cheaper.

    Mitigated runs always sample: with two loaders and a reflection in each step, today's devices
    lose the signal sooner than depth would pay.
    """

    known: Interval | None = None
    """Where earlier counts have put the curve's share. It sizes the search in place of a pilot."""

    def __attrs_post_init__(self) -> None:
        request = self.request
        if self._half_width <= 0:
            raise LimitError(
                f"The precision {request.precision:g} is out of reach: compression alone may move "
                f"the answer by {self._error:.3g}. Loosen it, or use a smaller tolerance."
            )
        chance = self.known or Interval(0.5, 0.0, 1.0)
        # A rare event is far cheaper than this, and only the pilot can tell: see `next_job`.
        if (calls := self._calls(chance)) * math.sqrt(self._half_width) > MAX_CALLS / 100:
            raise self._too_dear(calls)

    def next_job(self, records: Sequence[Record]) -> tuple[Probe, ...]:
        if not records:
            return self._first_job
        if is_spent(records, self.request.max_jobs):
            return ()
        if any(record.probe.kind == FLAG for record in records):
            job = jobs_in(records) - self._has_pilot
            return self._search.next_job(self._tallies(records), job)
        reading = self._survey.read(records)
        share = reading.share(self.request.payoff.curve, self._stricter)
        if share.half_width <= self._half_width or self._has_stalled(records, reading, share):
            return ()
        growth = reading.growth(self.request.payoff.curve, self._stricter, self._half_width)
        shots = sum(record.shots for record in records) * (growth - 1)
        if (calls := min(shots, self._amplified_calls(share))) > MAX_CALLS:
            raise self._too_dear(calls)
        if calls < shots and jobs_in(records) <= max(1, self.request.max_jobs - _SEARCH_JOBS):
            return self._opening(share)
        return self._survey.further_job(records, growth)

    def forecast(self) -> Jobs:
        return self._rehearsed(self.known.value if self.known else _GUESSES[-2])

    def rehearsals(self, fidelity: Fidelity) -> list[Jobs]:
        return [self._rehearsed(chance) for chance in _GUESSES]

    def conclude(self, records: Sequence[Record]) -> Estimate:
        if not self._flag.tallies(records):
            return self._sampled(records, self._stricter)
        finding, request = self._search.conclude(self._tallies(records)), self.request
        remarks = Remarks(covers=("shots",), notes=finding.notes, warnings=finding.warnings)
        if request.noise_aware:
            covers = ("shots", "fitted decay and contrast")
            remarks = attrs.evolve(remarks, covers=covers, excludes=("coherent errors and drift",))
        elif request.traits.noisy:
            doubts = (*finding.warnings, IGNORED_NOISE)
            remarks = attrs.evolve(remarks, excludes=("device noise",), warnings=doubts)
        return self._flagged(records, chance_of(finding.interval), remarks)

    @functools.cached_property
    def _first_job(self) -> tuple[Probe, ...]:
        chance = self.known or Interval(0.5, 0.0, 1.0)
        if self._has_pilot:
            shots = max(_PILOT / math.sqrt(self._half_width), _FEWEST_PILOT_SHOTS)
            shots = max(shots, MITIGATED_PILOT_SHOTS * self.request.mitigate)
        elif self._amplified_calls(chance) < (shots := self._sampled_calls(chance)):
            return self._opening(chance)
        return self._survey.job(max(math.ceil(shots), self._survey.fewest_shots), 0)

    def _opening(self, share: Interval) -> tuple[Probe, ...]:
        """The search's first job. Near 0 or 1, a shallower one finds the chance as well."""
        goal, marked, curve = self._search.goal, self._flag.marking, self.request.payoff.curve
        chance = share.mapped(lambda h: (curve.low + curve.span * h - marked.offset) / marked.scale)
        steepness = slope(chance.clipped(0.0, 1.0)) + math.sqrt(goal.half_width)
        wider = attrs.evolve(goal, half_width=goal.half_width / min(steepness, 1.0))
        return (self._search if self.request.noise_aware else IdealSearch(wider)).next_job([], 0)

    def _rehearsed(self, chance: float) -> Jobs:
        share = Interval(chance, chance, chance)
        pilot = (self._first_job,) * self._has_pilot
        if not pilot and self._first_job[0].kind != FLAG:
            return (self._first_job,)
        if (shots := self._sampled_calls(share)) <= self._amplified_calls(share) and pilot:
            more = math.ceil(shots) - sum(probe.shots for probe in self._first_job)
            rest = [self._survey.job(max(more, self._survey.fewest_shots), 1)] if more > 0 else []
            return (*pilot, *rest)
        rate = TYPICAL_RATE * self.request.noise_aware
        return (*pilot, *rehearse(self._search, Scenario(amplitude=2 * chance - 1, rate=rate)))

    def _has_stalled(self, records: Sequence[Record], reading: Reading, share: Interval) -> bool:
        earlier = [record for record in records if record.job < records[-1].job]
        if not (self.request.mitigate and earlier):
            return False
        before = self._survey.read(earlier)
        then = before.share(self.request.payoff.curve, self._stricter).half_width
        return has_stalled(before, reading, then / share.half_width)

    def _tallies(self, records: Sequence[Record]) -> list[Tally]:
        """The pilot's shots count too: a seeded coin sets each one's flag as the gate would."""
        tallies, curve = self._flag.tallies(records), self.request.payoff.curve
        seen, marked = self._survey.read(records).histogram, self._flag.marking
        if not seen.shots or self.request.noise_aware:
            return tallies
        chances = ((curve.at(seen.outcomes) - marked.offset) / marked.scale).clip(0, 1)
        hits = np.random.default_rng([self.request.seed, 2]).binomial(seen.counts, chances).sum()
        return [Tally(FLAG, 1, int(hits), seen.shots), *tallies]

    def _calls(self, share: Interval) -> float:
        return min(self._sampled_calls(share), self._amplified_calls(share))

    def _sampled_calls(self, share: Interval) -> float:
        """If the payoff were all or nothing, which is the worst case."""
        width, errors = self._half_width, standard_errors(1 - self._stricter)
        ratio = errors / (2 * width)
        shots = (slope(share) * ratio) * (slope(share) * ratio) + 1.5 / width
        return shots * (_MITIGATION_COST if self.request.mitigate else 1)

    def _amplified_calls(self, share: Interval) -> float:
        request = self.request
        if request.mitigate or request.loader.circuit.num_qubits >= request.traits.max_qubits:
            return math.inf
        steepness = min(1.0, slope(share) + math.sqrt(self._half_width))
        return self._search.typical_calls * steepness * (2 if self._search.goal.max_jobs < 3 else 1)

    def _too_dear(self, calls: float) -> LimitError:
        figure = f"about {calls:.1e}" if math.isfinite(calls) else "over 1e300"
        return LimitError(
            f"The precision {self.request.precision:g} is {self._half_width:.1e} of the payoff's "
            f"range. On {self.request.backend} that takes {figure} calls, past the limit of "
            f"{MAX_CALLS:.0e}. Loosen the precision, or leave it out for an exact value."
        )

    @property
    def _has_pilot(self) -> bool:
        request = self.request
        return (self.known is None or request.mitigate) and request.max_jobs > 1

    @property
    def _half_width(self) -> float:
        """What the shots may leave uncertain, as a share of the payoff's range."""
        return min(((self.request.precision or 0.0) - self._error) / self.request.scale, 0.5)

    @property
    def _stricter(self) -> float:
        return 1 - STOPPING_RISK * (1 - self.request.confidence)

    @functools.cached_property
    def _search(self) -> Search:
        request, marked = self.request, self._flag.marking
        half_width = self._half_width * request.scale / marked.scale - marked.error
        jobs = min(request.max_jobs - self._has_pilot, MAX_JOBS)
        goal = self._flag.goal(half_width, confidence=request.confidence, max_jobs=jobs)
        return NoisySearch(goal) if request.noise_aware else IdealSearch(goal)


def mean_strategy(request: MeanRequest, known: Interval | None = None) -> FixedMean:
    is_fixed = request.is_exact or request.precision is None
    return FixedMean(request) if is_fixed else AdaptiveMean(request, known)
