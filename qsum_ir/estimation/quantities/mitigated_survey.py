"""A survey on a noisy device, with the noise measured and taken out of any mean."""

import functools
from collections.abc import Sequence

import attrs

from qsum_ir.estimation.quantities.requests import LoaderRequest, Remarks
from qsum_ir.estimation.quantities.survey import Histogram, Reading, Survey
from qsum_ir.execution.strategy import Probe, Record
from qsum_ir.ir.circuit import Circuit
from qsum_ir.mitigation.mitigation import MitigatedCounts, Mitigation
from qsum_ir.problems.distributions.curve import Curve
from qsum_ir.support.checks import MAX_CALLS
from qsum_ir.support.intervals import Interval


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

    def share(self, curve: Curve, confidence: float) -> Interval:
        return self.counts.mean(curve.shares, confidence)

    def growth(self, curve: Curve, confidence: float, half_width: float) -> float:
        return min(self.share(curve, confidence).half_width / half_width, MAX_CALLS) ** 2

    def raw(self, curve: Curve) -> float | None:
        seen = self.histogram
        return float(seen.counts @ curve.at(seen.outcomes) / seen.shots) if seen.shots else None
