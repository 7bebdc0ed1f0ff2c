"""A sum over a normalised branch: a / s, where s^2 is the chance that the condition holds."""

import functools
import math
import operator
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from qsum_ir.errors import InputError, LimitError, QsumWarning
from qsum_ir.estimation.amplitude.amplifier import WIDEST
from qsum_ir.estimation.quantities.mean import FixedMean, mean_strategy
from qsum_ir.estimation.report import build, improbability, remarks_of
from qsum_ir.estimation.request import MeanRequest, RatioRequest, SumRequest
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.stages import Script, Stage, Staged, forecast_of
from qsum_ir.execution.strategy import Fidelity, Jobs, Record, Strategy
from qsum_ir.problems.distributions.curve import FLOAT_QUBITS, PiecewiseLinear
from qsum_ir.problems.distributions.distribution import Loader
from qsum_ir.problems.distributions.quantity import Payoff
from qsum_ir.support.checks import MAX_CALLS
from qsum_ir.support.intervals import ANY_CHANCE, Interval, Remarks

_SUM_SHARE = 0.55
"""Of the precision, what the sum takes. The chance is the cheaper, having no sign to find."""
_PILOT_STEP = 30
"""Each pilot looks for the chance to its upper bound over this, until it is known within 2."""
_TYPICAL_CHANCE = Interval(1 / 16, 1 / 24, 1 / 12)
"""What a quote assumes, and a run with no job to spare for a pilot."""
_RARE = 1e-3
"""Below this chance a run costs about ten times its quote, which is said before it is spent."""
_CALLS = 20
"""A run's calls, times its goal for the amplitude: for a real sum, measured on ideal draws."""


@attrs.frozen(slots=False)
class Ratio(Staged):
    request: RatioRequest
    sum_strategy: Callable[[SumRequest], Strategy[Estimate]]
    _stated: set[str] = attrs.field(init=False, factory=set, eq=False)

    def __attrs_post_init__(self) -> None:
        if len(self.request.given) > FLOAT_QUBITS:
            raise LimitError(
                f"normalize=True takes at most {FLOAT_QUBITS} given wires, not "
                f"{len(self.request.given)}. Give the branch's length through norm instead."
            )
        _ = self._typical  # Building its parts refuses too few shots.

    def script(self) -> Script:
        request, chance, jobs = self.request, _TYPICAL_CHANCE, 0
        if request.adapts:
            chance = ANY_CHANCE
            while chance.high > 2 * chance.low and jobs < max(1, request.max_jobs - 3):
                try:
                    search = self._pilot(chance)
                except LimitError:
                    if not jobs:
                        raise
                    break  # No affordable pilot could find so small a chance.
                self._state_least_cost(chance)
                name, jobs = f"pilot {jobs + 1}", jobs + 1
                pilot = (yield {name: search})[name]
                chance = Interval(pilot.value, pilot.low, pilot.high)
                if self._cost(chance.high) > MAX_CALLS or not pilot.usable:
                    break
            if not chance.low or self._cost(chance.low) > MAX_CALLS:
                return self._unknown(pilot)
            self._state_cost(chance)
        found = yield self._main(chance, jobs)
        return self._divided(found["sum"], found["given"])

    def conclude(self, records: Sequence[Record]) -> Estimate:
        self._stated.update(("least", "rest"))  # Nothing is left to spend, so no cost is stated.
        return super().conclude(records)

    def part(self, name: str) -> Strategy[Any]:
        return self._typical["sum" if name == "sum" else "given"]

    def forecast(self) -> Jobs:
        return self._rehearsed(_TYPICAL_CHANCE)

    def rehearsals(self, fidelity: Fidelity) -> list[Jobs]:
        factors = (1 / 6, 1, 8)  # Chances from about 0.01 to 0.5.
        return [
            self._rehearsed(_TYPICAL_CHANCE.mapped(functools.partial(operator.mul, f)))
            for f in factors
        ]

    def _rehearsed(self, chance: Interval) -> Jobs:
        pilots = [{"pilot 1": self._pilot(ANY_CHANCE)}] if self.request.adapts else []
        return forecast_of(*pilots, self._main(chance, len(pilots)))

    def _state_least_cost(self, chance: Interval) -> None:
        """The pilots are dear too, where they have yet to see the condition hold."""
        if chance.high < _RARE and not chance.low:
            self._state(
                "least",
                f"The given values occur with a chance of at most {chance.high:.1e}, so this run "
                f"takes at least {self._cost(chance.high):.1e} more calls. Check given.",
            )

    def _state_cost(self, chance: Interval) -> None:
        if chance.value < _RARE:
            self._state(
                "rest",
                f"The given values occur with a chance of only about {chance.value:.1e}, so the "
                f"rest of this run takes about {self._cost(chance.low):.1e} calls. A looser "
                "precision costs less, and so does a known norm in place of normalize=True.",
            )

    def _state(self, topic: str, text: str) -> None:
        """A result's warnings come too late for a cost, so it is issued at once, and only once."""
        if topic not in self._stated:
            self._stated.add(topic)
            warnings.warn(text, QsumWarning, stacklevel=3)

    def _pilot(self, chance: Interval) -> FixedMean:
        return mean_strategy(self._chance(precision=chance.high / _PILOT_STEP, max_jobs=1), chance)

    def _main(self, chance: Interval, jobs: int) -> Stage:
        request = self.request
        # The two are measured apart, so their chances of being covered multiply.
        common = {"confidence": math.sqrt(request.confidence), "max_jobs": request.max_jobs - jobs}
        first: dict[str, Any] = dict(common)
        second: dict[str, Any] = dict(common, seed=request.seed + 2)
        if request.precision is not None:
            first["precision"] = _SUM_SHARE * self._goal * math.sqrt(chance.low) * request.scale
            second["precision"] = 2 * (1 - _SUM_SHARE) * self._goal * chance.low
        elif request.shots is not None:
            first["shots"], second["shots"] = (request.shots + 1) // 2, request.shots // 2
        overlap = attrs.evolve(request.overlap, is_probability=False)
        try:
            return {
                "sum": self.sum_strategy(SumRequest(overlap=overlap, **request.shared(**first))),
                "given": mean_strategy(self._chance(**second), chance),
            }
        except InputError as error:
            if request.shots is None:
                raise
            raise type(error)(
                f"normalize=True gives half of the shots to each part: {error}"
            ) from None

    def _chance(self, **changes: Any) -> MeanRequest:
        request = self.request
        loader = Loader(circuit=request.overlap.state, register=request.given)
        zeros = Payoff(PiecewiseLinear.of_range(0, 1, len(request.given)))
        return MeanRequest(loader=loader, payoff=zeros, **request.shared(**changes))

    def _divided(self, total: Estimate, chance: Estimate) -> Estimate:
        if not (chance.low > 0 and chance.usable):
            return self._unknown(chance)
        least, most, bound = math.sqrt(chance.low), math.sqrt(chance.high), self._bound

        def part(name: str) -> Interval:
            value, low, high = (getattr(z, name) for z in (total.value, total.low, total.high))
            low, high = min(low / least, low / most), max(high / least, high / most)
            return Interval(value / math.sqrt(chance.value), low, high).clipped(-bound, bound)

        parts = [part("real"), part("imag")] if isinstance(total.value, complex) else [part("real")]
        remarks = remarks_of(total) + Remarks(
            notes=(f"The given values occur with a chance of {chance.value:.3g}.",),
            warnings=remarks_of(chance).warnings,
        )
        remarks += improbability(self.request.overlap, parts)
        raw = total.raw / math.sqrt(chance.raw) if total.raw is not None and chance.raw else None
        return build(self.request, (), parts, remarks, raw=raw)

    def _unknown(self, chance: Estimate) -> Estimate:
        """All that was known before the run, and why that is all."""
        request = self.request
        reason = f"The given values occur with a chance of at most {chance.high:.2g}"
        if request.is_exact:
            raise InputError(f"{reason}, which is rounding: there is no vector. Check given.")
        if request.precision is None:
            reason += ", too seldom for these shots. Use more, or a precision."
        else:
            reason += (
                f", so the precision takes at least {self._cost(chance.high):.1e} calls, which "
                "were not spent. Check given; if it is right, raise max_jobs."
            )
        whole = Interval.around(0.0, self._bound)
        parts = [whole, whole] if request.overlap.known == "complex" else [whole]
        return build(
            request, (), parts, Remarks.no_signal(reason if chance.usable else chance.warnings[-1])
        )

    def _cost(self, chance: float) -> float:
        """About the calls of the main stage, if the condition has this chance."""
        steps = 1 / (self._goal * math.sqrt(max(chance, 1e-300)))
        if self.request.traits.noisy:
            return _CALLS * steps * steps
        return _CALLS * steps * (3 if self.request.overlap.known == "complex" else 1)

    @property
    def _goal(self) -> float:
        return min((self.request.precision or 0.0) / self.request.scale, WIDEST)

    @property
    def _bound(self) -> float:
        """No sum over a unit vector is greater."""
        return self.request.scale * (1 + self.request.overlap.error)

    @functools.cached_property
    def _typical(self) -> Stage:
        return self._main(_TYPICAL_CHANCE, 1 if self.request.adapts else 0)
