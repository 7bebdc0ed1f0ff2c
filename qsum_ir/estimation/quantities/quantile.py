"""A quantile: plain shots bracket it, and amplification measures the CDF inside the bracket."""

import functools
import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from qsum_ir.errors import LimitError
from qsum_ir.estimation.amplitude.amplifier import goal_for
from qsum_ir.estimation.amplitude.circuits import AMPLITUDE, FLAG, Flag, chance_of
from qsum_ir.estimation.amplitude.ideal import IdealSearch, infer
from qsum_ir.estimation.amplitude.search import STRICTNESS, Scenario, Tally, pooled, rehearse
from qsum_ir.estimation.report import EXACT, report_quantity
from qsum_ir.estimation.request import TailRequest
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.score import (
    MITIGATED_PILOT_SHOTS,
    STOPPING_RISK,
    DirectSampling,
    Sample,
    is_spent,
    jobs_in,
)
from qsum_ir.estimation.stages import named, records_of, split
from qsum_ir.execution.strategy import Jobs, Probe, Record
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.program import Program
from qsum_ir.problems.distributions.curve import Support, first_rank
from qsum_ir.problems.distributions.quantity import LEVEL_ROUNDING
from qsum_ir.support.checks import MAX_CALLS
from qsum_ir.support.intervals import Interval, Remarks, clopper_pearson, standard_errors

# These figures were chosen on simulated searches: see the benchmark `quantities`.
_SHARED_RISK = 0.3
"""Of the risk, what each bound takes when several ranks are amplified."""
_AMPLIFIED_CALLS = 30
"""A search's calls, times its level's error, over the deviation of one shot."""
_NARROWING = 3.0
"""While jobs are to spare, one narrows a bound by this: the rank may turn out to be wrong."""
_LEAST_NARROWING = 0.8
"""Every job aims below this share of a bound's width."""
_LAST_AIM = 0.7
"""The last job aims further by this."""
_LATE = 3
"""With so few jobs left, each goes for all that is still needed."""
_NEAR = 0.5
"""A rank is kept while its CDF seems within this share of the error from the level."""
_PREFIX = "rank "

_clopper_pearson = functools.lru_cache(maxsize=4096)(clopper_pearson)


@attrs.frozen(eq=False)
class Levels:
    """What counts say about the CDF F at each rank, and so about where it crosses a level.

    A sample bounds F at every rank, and amplification bounds it closely at a few: the anchors.
    The sample's shots between an anchor and another rank carry the closer bound over to it.
    """

    request: TailRequest
    support: Support
    sample: Sample
    amplified: Mapping[int, Sequence[Tally]]
    confidence: float
    """Of each bound. Only those beside the true quantile can mislead, and only on one side."""

    def bounds(self, rank: int) -> Interval:
        """Of F(rank), the chance of a value no greater than that of this rank."""
        if not 0 <= rank < self.support.count - 1:
            return Interval.around(0.0 if rank < 0 else 1.0)
        if self.request.mitigate:
            found = self.sample.mean(self.support.at_most(rank).shares, self.confidence)
        else:
            found = self._mass(self._below(rank))
        low, high = found.low, found.high
        for anchor, there in self._anchors.items():
            between = abs(self._below(rank) - self._below(anchor))
            step = self._mass(between) if rank != anchor else Interval.around(0.0)
            step = step if rank >= anchor else step.mapped(lambda mass: -mass)
            low, high = max(low, there.low + step.low), min(high, there.high + step.high)
        return Interval(found.value, low, high).widened(self.request.loader.error)

    def guess(self, rank: int) -> float:
        """The sample's CDF, moved to fit the anchors as the Brownian bridge of its error would."""
        if self.request.mitigate or not 0 <= rank < self.support.count - 1:
            return self.bounds(rank).value
        level = self._smoothed(rank)
        places, weights = self._corrections
        return level + float((np.minimum(level, places) - level * places) @ weights)

    def first_surely(self, level: float) -> int:
        """The first rank at which F has certainly reached the level."""
        return first_rank(lambda rank: self.bounds(rank).low >= level, 0, self.support.count - 1)

    def first_possibly(self, level: float) -> int:
        return first_rank(lambda rank: self.bounds(rank).high >= level, 0, self.support.count - 1)

    def first_likely(self, level: float) -> int:
        return first_rank(lambda rank: self.guess(rank) >= level, 0, self.support.count - 1)

    def tallies(self, rank: int) -> list[Tally]:
        """Of the flag for this rank. The sample's shots are its draws at depth 1."""
        shots = self.sample.shots
        return [Tally(FLAG, 1, self._below(rank), shots), *self.amplified.get(rank, ())]

    def _mass(self, hits: int) -> Interval:
        """The chance behind so many of the sample's shots."""
        return _clopper_pearson(hits, self.sample.shots, self.confidence)

    def _below(self, rank: int) -> int:
        ranks, totals = self._cumulative
        return int(totals[np.searchsorted(ranks, rank, side="right")])

    def _smoothed(self, rank: int) -> float:
        """The sample's CDF, with one shot of each step spread over the gap that comes before."""
        ranks, totals = self._cumulative
        i = int(np.searchsorted(ranks, rank, side="right"))
        ramp = (rank - ranks[i - 1]) / (ranks[i] - ranks[i - 1]) if 0 < i < len(ranks) else 0.0
        return float((totals[i] + ramp) / max(totals[-1], 1))

    @functools.cached_property
    def _cumulative(self) -> tuple[Array, Array]:
        """The ranks that were seen, and the shots before each and in all."""
        seen = self.sample
        ranks, places = np.unique(self.support.ranks(seen.outcomes), return_inverse=True)
        counts = np.bincount(places, seen.counts, len(ranks)).astype(np.int64)
        return ranks, np.concatenate([[0], counts.cumsum()])

    @functools.cached_property
    def _anchors(self) -> dict[int, Interval]:
        posteriors = {k: infer(pooled(self.tallies(k)), np.pi, np.inf) for k in self.amplified}
        return {rank: chance_of(p.central(1 - self.confidence)) for rank, p in posteriors.items()}

    @functools.cached_property
    def _corrections(self) -> tuple[Array, Array]:
        places = np.array([self._smoothed(rank) for rank in self._anchors])
        found = np.array([(one.value, one.half_width) for one in self._anchors.values()])
        values, half_widths = found.reshape(-1, 2).T
        noise = (half_widths / standard_errors(1 - self.confidence)) ** 2
        covariance = np.minimum.outer(places, places) - np.outer(places, places)
        covariance += np.diag(noise * self.sample.shots + np.finfo(float).eps)
        return places, np.linalg.solve(covariance, values - places)


@attrs.frozen(kw_only=True)
class Bracket:
    """The quantile's rank is `rank` at a guess, and from `low` to `high` with confidence."""

    rank: int
    low: int
    high: int
    remarks: Remarks
    is_level_known: bool = False
    records: Sequence[Record]
    """Those of the search, which a CVaR uses again."""
    gap: float = 0.0
    """How far `t (1 - level) + E[max(X - t, 0)]` at this rank can be above its least value."""


class _Unmeasured(Exception):
    """The exact search needs the CDF at the rank that is this exception's argument."""


@attrs.frozen
class RankSearch:
    """Ends when the bracket is within the precision, or the level within `level_error`."""

    request: TailRequest
    gap: float | None = None
    """For a CVaR: end instead when the bracket's gap is no more than this."""

    def __attrs_post_init__(self) -> None:
        if not self.request.is_exact:
            self._first_job()

    @functools.cached_property
    def support(self) -> Support:
        return Support(self.request.tail.values, len(self.request.loader.register))

    def next_job(self, records: Sequence[Record]) -> tuple[Probe, ...]:
        request = self.request
        if request.is_exact:
            try:
                self._exact(records)
            except _Unmeasured as needed:
                return named(f"{_PREFIX}{needed.args[0]}", [AMPLITUDE])
            return ()
        if not records:
            return self._first_job()
        if request.precision is None or is_spent(records, request.max_jobs):
            return ()
        levels = self._levels(records)
        if not levels.sample.remarks.usable or self._is_enough(
            bracket := self._bracket(levels, records)
        ):
            return ()
        error = self._level_error(bracket.low, bracket.high)
        if levels.amplified or self._amplifies(error):
            return self._amplified_job(levels, bracket.rank, error, jobs_in(records))
        return self._sampled_job(levels, bracket, error, records)

    def forecast(self) -> Jobs:
        request, middle = self.request, f"{_PREFIX}{(self.support.count - 1) // 2}"
        if request.is_exact:
            return (named(middle, [AMPLITUDE]),) * (self.support.count - 1).bit_length()
        first, error = self._first_job(), request.tail.level_error
        if not request.adapts:
            return (first,)
        if not self._amplifies(error):
            return first, self._sampling.job(self._shots_for(error), 1)
        search = self._search(0, error / 3, jobs=request.max_jobs - 1)  # As dear as three ranks.
        jobs = rehearse(search, Scenario(amplitude=2 * request.tail.level - 1))
        return first, *(named(middle, job) for job in jobs)

    def circuit(self, probe: Probe) -> Circuit | Program:
        if not probe.kind.startswith(_PREFIX):
            return self._sampling.circuit(probe)
        name, own = split(probe)
        return self._flag(int(name.removeprefix(_PREFIX))).looped(own.kind, own.depth)

    def conclude(self, records: Sequence[Record]) -> Bracket:
        if self.request.is_exact:
            return self._exact(records)
        return self._bracket(self._levels(records), records)

    def _first_job(self) -> tuple[Probe, ...]:
        request, tail = self.request, self.request.tail
        if request.precision is None:
            return self._sampling.job(request.shots or 0, 0)
        shots: float = self._shots_for(tail.level_error)
        if request.adapts:
            shots = max(request.bracketing_shots, self._sampling.fewest_shots)
            if request.mitigate:
                shots = max(shots, MITIGATED_PILOT_SHOTS)
        if shots > MAX_CALLS:
            raise LimitError(
                f"The level {tail.level:.12g} takes {shots:.1e} shots, past the limit of "
                f"{MAX_CALLS:.0e}. Choose a milder one, or leave out precision for an exact value."
            )
        return self._sampling.job(math.ceil(shots), 0)

    def _exact(self, records: Sequence[Record]) -> Bracket:
        def reaches(level: float, rank: int) -> bool:
            if not (found := records_of(f"{_PREFIX}{rank}", records)):
                raise _Unmeasured(rank)
            return self._flag(rank).exact(found[0]).high >= level - LEVEL_ROUNDING

        level, error = self.request.tail.level, self.request.loader.error
        low, rank, high = (
            first_rank(functools.partial(reaches, level + shift), 0, self.support.count - 1)
            for shift in (-error, 0.0, error)
        )
        gap = error * (self.support.value(high) - self.support.value(low))
        return Bracket(rank=rank, low=low, high=high, remarks=EXACT, records=records, gap=gap)

    def _levels(self, records: Sequence[Record]) -> Levels:
        request = self.request
        flagged = (record.probe for record in records if record.probe.kind.startswith(_PREFIX))
        amplified: dict[int, list[Tally]] = {}
        for name in dict.fromkeys(split(probe)[0] for probe in flagged):
            rank = int(name.removeprefix(_PREFIX))
            amplified[rank] = [
                self._flag(rank).tally(r) for r in records_of(name, records) if r.shots
            ]
        share = STOPPING_RISK if request.adapts else 1.0
        if amplified:
            share = _SHARED_RISK
        confidence = 1 - share * (1 - request.confidence)
        return Levels(request, self.support, self._sampling.read(records), amplified, confidence)

    def _bracket(self, levels: Levels, records: Sequence[Record]) -> Bracket:
        level, value = self.request.tail.level, self.support.value
        low, high = sorted((levels.first_possibly(level), levels.first_surely(level)))
        rank, error = _clamped(levels.first_likely(level), low, high), self._level_error(low, high)
        least, most = levels.first_surely(level - error), levels.first_possibly(level + error)
        if least <= most:
            rank = _clamped(rank, least, most)  # Prefer a rank whose level is known to be near.
            rank = _clamped(rank, low, high)  # But never leave the bracket.
        above = (value(high) - value(rank)) * (level - levels.bounds(rank).low)
        below = (value(rank) - value(low)) * (levels.bounds(rank - 1).high - level)
        return Bracket(
            rank=rank,
            low=low,
            high=high,
            remarks=levels.sample.remarks,
            records=records,
            is_level_known=least <= rank <= most,
            gap=max(above, below, 0.0),
        )

    def _is_enough(self, bracket: Bracket) -> bool:
        if self.gap is not None:
            return bracket.gap <= self.gap
        width = self.support.value(bracket.high) - self.support.value(bracket.low)
        return bracket.is_level_known or width <= 2 * (self.request.precision or 0.0)

    def _level_error(self, low: int, high: int) -> float:
        if self.gap is None:
            return self.request.tail.level_error
        width = self.support.value(high) - self.support.value(low)
        return min(self.gap / (width or 1.0), self._tail / 2)

    def _sampled_job(
        self, levels: Levels, bracket: Bracket, error: float, records: Sequence[Record]
    ) -> tuple[Probe, ...]:
        def half_width(of: Levels) -> float:
            return max(of.bounds(rank).half_width for rank in (bracket.rank, bracket.rank - 1))

        if self._sampling.has_stalled(records, lambda some: half_width(self._levels(some))):
            return ()
        if self.gap is None:
            width = self.support.value(bracket.high) - self.support.value(bracket.low)
            excess = min(half_width(levels) / error, width / 2 / (self.request.precision or 0.0))
        else:  # The bracket narrows with its bounds, and the gap is their product.
            excess = math.sqrt(bracket.gap / self.gap)
        return self._sampling.further_job(records, max(excess * excess, 2.0))

    def _amplified_job(
        self, levels: Levels, rank: int, error: float, jobs: int
    ) -> tuple[Probe, ...]:
        """F must be shown to be above `level - error` at the rank, and below the rest before it."""
        level, left = self.request.tail.level, self.request.max_jobs - jobs
        room = {}
        if levels.bounds(rank).low < level - error:
            room[rank] = levels.guess(rank) - (level - error)
        if levels.bounds(rank - 1).high >= level + error:
            room[rank - 1] = level + error - levels.guess(rank - 1)
        if levels.guess(rank) - levels.guess(rank - 1) < error:
            # The steps are so fine that one rank near the level can show both.
            near = [k for k in levels.amplified if abs(levels.guess(k) - level) < _NEAR * error]
            rank = near[-1] if near else rank
            room = {rank: min(error - abs(levels.guess(rank) - level), (1 - _NEAR / 2) * error)}
        elif left > _LATE and len(room) > 1:
            room = dict([min(room.items(), key=lambda item: item[1])])
        probes: tuple[Probe, ...] = ()
        for one, half_width in room.items():
            if not 0 <= one < self.support.count - 1:
                continue
            now = levels.bounds(one).half_width
            aim = max(half_width, error / 2)
            if left > _LATE:
                aim = max(aim, now / _NARROWING)
            aim = min(aim, _LEAST_NARROWING * now)
            if left == 1:
                aim *= _LAST_AIM
            search = self._search(one, aim, jobs=_LATE)
            job = search.planned(levels.tallies(one), jobs, left=min(left, 2))
            probes += named(f"{_PREFIX}{one}", job)
        return probes

    def _search(self, rank: int, half_width: float, *, jobs: int) -> IdealSearch:
        confidence = 1 - _SHARED_RISK * (1 - self.request.confidence) / STRICTNESS
        request, flag = self.request, self._flag(rank)
        return IdealSearch(
            goal_for(request, flag, (FLAG,), 2 * half_width, confidence=confidence, max_jobs=jobs)
        )

    def _amplifies(self, error: float) -> bool:
        request = self.request
        has_room = request.loader.circuit.num_qubits < request.traits.max_qubits
        if request.mitigate or request.traits.noisy or not has_room:
            return False
        return _AMPLIFIED_CALLS * self._deviation / error < self._shots_for(error)

    def _shots_for(self, error: float) -> int:
        """Plain shots that bound the CDF at the level to within `error`."""
        ratio = standard_errors(STOPPING_RISK * (1 - self.request.confidence)) / max(error, 1e-99)
        return max(math.ceil((ratio * self._deviation) ** 2), self._sampling.fewest_shots)

    def _flag(self, rank: int) -> Flag:
        if rank not in self._flags:
            self._flags[rank] = Flag(self.request, self.support.at_most(rank))
        return self._flags[rank]

    @property
    def _tail(self) -> float:
        return min(self.request.tail.level, 1 - self.request.tail.level)

    @property
    def _deviation(self) -> float:
        return math.sqrt(self._tail * (1 - self._tail))

    @functools.cached_property
    def _flags(self) -> dict[int, Flag]:
        return {}

    @functools.cached_property
    def _sampling(self) -> DirectSampling:
        loader = self.request.loader
        return DirectSampling(loader.circuit, loader.register, self.request)


@attrs.frozen
class Quantile:
    """The search, with its answer in the user's units."""

    request: TailRequest
    _search: RankSearch = attrs.field(
        init=False, default=attrs.Factory(lambda self: RankSearch(self.request), takes_self=True)
    )

    def next_job(self, records: Sequence[Record]) -> tuple[Probe, ...]:
        return self._search.next_job(records)

    def forecast(self) -> Jobs:
        return self._search.forecast()

    def circuit(self, probe: Probe) -> Circuit | Program:
        return self._search.circuit(probe)

    def conclude(self, records: Sequence[Record]) -> Estimate:
        request, found = self.request, self._search.conclude(records)
        answer = Interval(*map(self._search.support.value, (found.rank, found.low, found.high)))
        estimate = report_quantity(request, records, answer, found.remarks)
        if found.is_level_known and found.low < found.high:
            known = f"The value's level is within {request.tail.level_error:g} of the one wanted."
            # That is an end which the user chose, so it is no reason for doubt.
            doubts = (*found.remarks.warnings, *(request.grid.warnings if request.grid else ()))
            return attrs.evolve(estimate, notes=(*estimate.notes, known), warnings=doubts)
        if estimate.reached is False and jobs_in(records) >= request.max_jobs:
            advice = f"The search used all {request.max_jobs} job(s): raise max_jobs."
            return attrs.evolve(estimate, warnings=(*estimate.warnings, advice))
        return estimate


def _clamped(rank: int, least: int, most: int) -> int:
    return min(max(rank, least), most)
