"""CVaR as t + E[max(X - t, 0)] / (1 - level), which is least at the quantile t.

Being least there, it hardly moves with a small error in t (Rockafellar and Uryasev, "Optimization
of conditional value-at-risk", 2000). So a rough quantile comes first, and then one close mean.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs

from qsum_ir.estimation.quantities.mean import FixedMean, mean_strategy
from qsum_ir.estimation.quantities.quantile import Bracket, RankSearch
from qsum_ir.estimation.report import remarks_of, report_quantity
from qsum_ir.estimation.request import MeanRequest, TailRequest
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.score import jobs_in
from qsum_ir.estimation.stages import Script, Staged, forecast_of
from qsum_ir.execution.strategy import Jobs, Strategy
from qsum_ir.problems.distributions.quantity import Payoff
from qsum_ir.support.checks import MAX_CALLS
from qsum_ir.support.intervals import Interval, Remarks, standard_errors

_QUANTILE_SHARE = 0.25
"""Of the risk and of the precision. The quantile's error enters squared, so it needs the less."""
_EXCESS = "excess over rank "


@attrs.frozen(slots=False)
class CVaR(Staged):
    request: TailRequest

    def __attrs_post_init__(self) -> None:
        _ = self._threshold  # Building it refuses too few shots.

    def script(self) -> Script:
        request, support = self.request, self._threshold.support
        found: Bracket = (yield {"quantile": self._threshold})["quantile"]
        mean = self._mean(found.rank, found.gap, jobs_in(found.records))
        if not mean.scale:  # Nothing lies above the greatest value.
            return self._reported(found, Interval.around(0.0), found.remarks)
        if request.is_exact or request.adapts:
            name = f"{_EXCESS}{found.rank}"
            excess = (yield {name: mean_strategy(mean)})[name]
        else:  # The quantile's shots serve twice.
            excess = FixedMean(mean).conclude(found.records)
        usable = excess.usable and found.remarks.usable
        remarks = attrs.evolve(remarks_of(excess), excludes=found.remarks.excludes, usable=usable)
        raw = None if excess.raw is None else support.value(found.rank) + excess.raw / self._tail
        return self._reported(found, Interval(excess.value, excess.low, excess.high), remarks, raw)

    def part(self, name: str) -> Strategy[Any]:
        if name == "quantile":
            return self._threshold
        return self._circuits(int(name.removeprefix(_EXCESS)))

    def forecast(self) -> Jobs:
        first, middle = {"quantile": self._threshold}, (self._threshold.support.count - 1) // 2
        if not (self.request.is_exact or self.request.adapts):
            return forecast_of(first)
        mean = self._mean(middle, 0.0, self._threshold.request.max_jobs)
        return forecast_of(first, {f"{_EXCESS}{middle}": mean_strategy(mean)})

    def _reported(
        self, found: Bracket, excess: Interval, remarks: Remarks, raw: float | None = None
    ) -> Estimate:
        value, values = self._threshold.support.value, self.request.tail.values
        answer = excess.mapped(lambda mean: value(found.rank) + mean / self._tail)
        answer = attrs.evolve(answer, low=answer.low - found.gap / self._tail)
        answer = answer.clipped(value(found.low), values.high)
        return report_quantity(self.request, (), answer, remarks, raw=raw)

    def _mean(self, rank: int, gap: float, jobs_used: int) -> MeanRequest:
        request, precision = self.request, self._threshold.request.precision
        if precision is not None:
            whole = precision * self._tail
            precision = max(whole - gap / 2, whole / 2)
        terms = self._threshold.request.shared(
            precision=precision,
            confidence=1 - (1 - _QUANTILE_SHARE) * (1 - request.confidence),
            max_jobs=max(1, request.max_jobs - jobs_used),
        )
        payoff = Payoff(self._threshold.support.excess(rank))
        return MeanRequest(loader=request.loader, payoff=payoff, **terms)

    @functools.cached_property
    def _circuits(self) -> Callable[[int], FixedMean]:
        return functools.cache(lambda rank: mean_strategy(self._mean(rank, 0.0, 0)))

    @property
    def _tail(self) -> float:
        return 1 - self.request.tail.level

    @functools.cached_property
    def _threshold(self) -> RankSearch:
        request, precision = self.request, self.request.precision
        changes: dict[str, Any] = {
            "confidence": 1 - _QUANTILE_SHARE * (1 - request.confidence),
            "max_jobs": max(1, request.max_jobs // 2),
        }
        if precision is not None and not (request.adapts or request.is_exact):
            # One job, with the shots that a tail at the far end of the values would need.
            ratio = min(standard_errors(1 - changes["confidence"]) * request.scale / precision, 1e9)
            shots = max(min(ratio * ratio / self._tail, MAX_CALLS), 16 * request.traits.min_shots)
            changes |= {"precision": None, "shots": math.ceil(shots)}
        gap = None if precision is None else 2 * _QUANTILE_SHARE * precision * self._tail
        return RankSearch(attrs.evolve(request, **changes), gap)
