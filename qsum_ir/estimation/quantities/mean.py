"""The mean of a payoff: exactly, by sampling, or by amplifying a flag where that is cheaper."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Self

import attrs
import numpy as np

from qsum_ir.errors import LimitError
from qsum_ir.estimation.amplitude.amplifier import Amplifier, goal_for
from qsum_ir.estimation.amplitude.circuits import AMPLITUDE, FLAG, Flag, chance_of, slope
from qsum_ir.estimation.amplitude.search import Tally
from qsum_ir.estimation.report import EXACT, report_quantity
from qsum_ir.estimation.request import MeanRequest, MeansRequest
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.score import (
    MITIGATED_PILOT_SHOTS,
    STOPPING_RISK,
    DirectSampling,
    is_spent,
    jobs_in,
    shots_in,
)
from qsum_ir.execution.strategy import Fidelity, Jobs, Probe, Record
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.program import Program
from qsum_ir.support.checks import MAX_CALLS
from qsum_ir.support.intervals import ANY_CHANCE, Interval, Remarks, standard_errors

# The benchmark `quantities` checks these.
_PILOT = 3.0
"""The pilot's shots, times the root of the goal: as many as a chance near 0 needs calls."""
_FEWEST_PILOT_SHOTS = 40
_SEARCH_JOBS = 4
"""What a search usually takes. With fewer left, a run that began by sampling keeps to it."""
_GUESSES = (0.01, 0.1, 0.3, 0.5)
"""Chances at which a quote plays the run out, since it may not know the answer."""
_MITIGATION_COST = 8.0
"""Mitigation's shots for each of a perfect device's: 4 to 8 for a call on the vendors' models."""
_SHARING_MARGIN = 10
"""Our choice: shared shots may take this many times the calls of amplifying each mean apart,
since those come in deeper circuits and in more jobs."""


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
        return ((AMPLITUDE,) if request.is_exact else self._sampling.job(request.shots or 0, 0),)

    def circuit(self, probe: Probe) -> Circuit | Program:
        if probe.kind in (FLAG, AMPLITUDE.kind):
            return self._flag.looped(probe.kind, probe.depth)
        return self._sampling.circuit(probe)

    def conclude(self, records: Sequence[Record]) -> Estimate:
        if self.request.is_exact:
            return self._flagged(records, self._flag.exact(records[0]), EXACT)
        return self._sampled(records, self.request.confidence)

    def _sampled(self, records: Sequence[Record], confidence: float) -> Estimate:
        curve, sample = self.request.payoff.curve, self._sampling.read(records)
        mean, raw = sample.mean(curve.shares, confidence), sample.raw(curve.shares)
        raw = None if raw is None else self._height(raw)
        return self._reported(records, mean.mapped(self._height), 0.0, sample.remarks, raw)

    def _height(self, share: float) -> float:
        """The payoff that lies this share of the way from its least to its greatest."""
        curve = self.request.payoff.curve
        return curve.low + curve.span * share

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
            remarks += Remarks(covers=("compression",))
        answer = mean.clipped(curve.low, curve.high).widened(error).clipped(curve.low, curve.high)
        return report_quantity(self.request, records, answer, remarks, raw=raw)

    @property
    def _error(self) -> float:
        """How far compression can have moved the mean, before any flag."""
        return self.request.loader.error * self.request.scale + self.request.payoff.distance

    @functools.cached_property
    def _sampling(self) -> DirectSampling:
        loader = self.request.loader
        return DirectSampling(loader.circuit, loader.register, self.request)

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
    amplifies: bool = True
    """False if other means are read from its counts, which a flag's would not serve."""

    def __attrs_post_init__(self) -> None:
        request = self.request
        if self._half_width <= 0:
            raise LimitError(
                f"The precision {request.precision:g} is out of reach: compression alone may move "
                f"the answer by {self._error:.3g}. Loosen it, or use a smaller tolerance."
            )
        chance = self.known or ANY_CHANCE
        # A rare event is far cheaper than this, and only the pilot can tell: see `next_job`.
        if (calls := self._calls(chance)) * math.sqrt(self._half_width) > MAX_CALLS / 100:
            raise self._too_dear(calls)

    def next_job(self, records: Sequence[Record]) -> tuple[Probe, ...]:
        if not records:
            return self._first_job
        if is_spent(records, self.request.max_jobs):
            return ()
        if any(record.probe.kind == FLAG for record in records):
            number = jobs_in(records) - self._pilots
            return self._amplifier.next_job(records, number, self._pilot_tallies(records))
        sample, score = self._sampling.read(records), self.request.payoff.curve.shares
        share = sample.mean(score, self._stricter)
        if share.half_width <= self._half_width:
            return ()
        if self._sampling.has_stalled(records, self._sampled_half_width):
            return ()
        growth = sample.growth(score, self._stricter, self._half_width)
        shots = shots_in(records) * (growth - 1)
        if (calls := min(shots, self._amplified_calls(share))) > MAX_CALLS:
            raise self._too_dear(calls)
        if calls < shots and jobs_in(records) <= max(1, self.request.max_jobs - _SEARCH_JOBS):
            return self._opening(share)
        return self._sampling.further_job(records, growth)

    def forecast(self) -> Jobs:
        return self._rehearsed(self.known.value if self.known else _GUESSES[-2])

    def rehearsals(self, fidelity: Fidelity) -> list[Jobs]:
        return [self._rehearsed(chance) for chance in _GUESSES]

    def conclude(self, records: Sequence[Record]) -> Estimate:
        if not any(record.probe.kind == FLAG and record.shots for record in records):
            return self._sampled(records, self._stricter)
        parts, remarks = self._amplifier.conclude(records, self._pilot_tallies(records))
        return self._flagged(records, chance_of(parts[0]) if parts else ANY_CHANCE, remarks)

    @functools.cached_property
    def _first_job(self) -> tuple[Probe, ...]:
        chance = self.known or ANY_CHANCE
        if self._pilots:
            fewest = MITIGATED_PILOT_SHOTS if self.request.mitigate else _FEWEST_PILOT_SHOTS
            shots = max(_PILOT / math.sqrt(self._half_width), fewest)
        elif self._amplified_calls(chance) < (shots := self._sampled_calls(chance)):
            return self._opening(chance)
        return self._sampling.job(max(math.ceil(shots), self._sampling.fewest_shots), 0)

    def _opening(self, share: Interval) -> tuple[Probe, ...]:
        """The search's first job. Near 0 or 1, a shallower one finds the chance as well."""
        amplifier, marked = self._amplifier, self._flag.marking
        if not self.request.noise_aware:
            (goal,) = amplifier.goals
            chance = share.mapped(lambda h: (self._height(h) - marked.offset) / marked.scale)
            steepness = slope(chance.clipped(0.0, 1.0)) + math.sqrt(goal.half_width)
            wider = attrs.evolve(goal, half_width=goal.half_width / min(steepness, 1.0))
            amplifier = attrs.evolve(amplifier, goals=[wider])
        return amplifier.next_job([], 0)

    def _rehearsed(self, chance: float) -> Jobs:
        share, first = Interval.around(chance), self._first_job
        if not self._pilots and first[0].kind != FLAG:
            return (first,)
        if self._pilots and (shots := self._sampled_calls(share)) <= self._amplified_calls(share):
            if (more := math.ceil(shots) - sum(probe.shots for probe in first)) <= 0:
                return (first,)
            return first, self._sampling.job(max(more, self._sampling.fewest_shots), 1)
        scenario = attrs.evolve(self._amplifier.typical, amplitude=2 * chance - 1)
        search = self._amplifier.rehearsed(scenario)
        return (first, *search) if self._pilots else search

    def _sampled_half_width(self, records: Sequence[Record]) -> float:
        score = self.request.payoff.curve.shares
        return self._sampling.read(records).mean(score, self._stricter).half_width

    def _pilot_tallies(self, records: Sequence[Record]) -> list[Tally]:
        """The pilot's shots count too: a seeded coin sets each one's flag as the gate would."""
        seen, marked = self._sampling.read(records), self._flag.marking
        if not seen.shots or self.request.noise_aware:
            return []
        heights = self.request.payoff.curve.at(seen.outcomes)
        chances = ((heights - marked.offset) / marked.scale).clip(0, 1)
        hits = np.random.default_rng([self.request.seed, 2]).binomial(seen.counts, chances).sum()
        return [Tally(FLAG, 1, int(hits), seen.shots)]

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
        is_full = request.loader.circuit.num_qubits >= request.traits.max_qubits
        if request.mitigate or is_full or not self.amplifies:
            return math.inf
        steepness = min(1.0, slope(share) + math.sqrt(self._half_width))
        calls = self._amplifier.typical_calls * steepness
        return 2 * calls if self._amplifier.goals[0].max_jobs < 3 else calls

    def _too_dear(self, calls: float) -> LimitError:
        figure = f"about {calls:.1e}" if math.isfinite(calls) else "over 1e300"
        return LimitError(
            f"The precision {self.request.precision:g} is {self._half_width:.1e} of the payoff's "
            f"range. On {self.request.backend} that takes {figure} calls, past the limit of "
            f"{MAX_CALLS:.0e}. Loosen the precision, or leave it out for an exact value."
        )

    @property
    def _pilots(self) -> int:
        """The jobs of plain shots that come before any search."""
        is_wanted = self.known is None or self.request.mitigate
        return 1 if is_wanted and self.request.max_jobs > 1 else 0

    @property
    def _half_width(self) -> float:
        """What the shots may leave uncertain, as a share of the payoff's range."""
        return min(((self.request.precision or 0.0) - self._error) / self.request.scale, 0.5)

    @property
    def _stricter(self) -> float:
        return 1 - STOPPING_RISK * (1 - self.request.confidence)

    @functools.cached_property
    def _amplifier(self) -> Amplifier:
        request, flag = self.request, self._flag
        half_width = self._half_width * request.scale / flag.marking.scale - flag.marking.error
        confidence, jobs = request.confidence, request.max_jobs - self._pilots
        goal = goal_for(
            request, flag, (FLAG,), 2 * half_width, confidence=confidence, max_jobs=jobs
        )
        return Amplifier(request, flag, [goal])


@attrs.frozen
class SharedMeans:
    """Several means of one loader from the same counts. The neediest sets the shots."""

    request: MeansRequest
    members: Sequence[FixedMean]

    @classmethod
    def of(cls, request: MeansRequest) -> Self:
        if len(members := request.members) == 1 or request.precision is None:
            return cls(request, list(map(mean_strategy, members)))
        return cls(request, [AdaptiveMean(member, amplifies=False) for member in members])

    def next_job(self, records: Sequence[Record]) -> tuple[Probe, ...]:
        return max(((member.next_job(records),) for member in self.members), key=_shots)[0]

    def forecast(self) -> Jobs:
        return self._finest.forecast()

    def rehearsals(self, fidelity: Fidelity) -> list[Jobs]:
        assert isinstance(self._finest, AdaptiveMean)
        return self._finest.rehearsals(fidelity)

    def circuit(self, probe: Probe) -> Circuit | Program:
        return self._finest.circuit(probe)

    def conclude(self, records: Sequence[Record]) -> list[Estimate]:
        return [member.conclude(records) for member in self.members]

    @functools.cached_property
    def _finest(self) -> FixedMean:
        return min(self.members, key=lambda m: m._half_width if isinstance(m, AdaptiveMean) else 0)


def read_together(requests: Mapping[int, MeanRequest]) -> list[int]:
    """Which means of one loader share plain shots. One that is far cheaper amplified does not."""
    sampled = {key: r for key, r in requests.items() if r.scale and not r.is_exact}
    if all(request.precision is None for request in sampled.values()):
        return list(sampled)
    means = {key: AdaptiveMean(request) for key, request in sampled.items()}
    keys = sorted(means, key=lambda key: means[key]._sampled_calls(ANY_CHANCE))
    apart, count = 0.0, 0
    for place, key in enumerate(keys, start=1):
        apart += means[key]._calls(ANY_CHANCE)
        if means[key]._sampled_calls(ANY_CHANCE) <= _SHARING_MARGIN * apart:
            count = place
    return keys[:count]


def _shots(jobs: Jobs) -> int:
    return sum(probe.shots for job in jobs for probe in job)


def mean_strategy(request: MeanRequest, known: Interval | None = None) -> FixedMean:
    is_fixed = request.is_exact or request.precision is None
    return FixedMean(request) if is_fixed else AdaptiveMean(request, known)
