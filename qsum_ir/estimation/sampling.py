"""A fixed number of shots of the unamplified circuit, in one job."""

import functools
import math
from collections.abc import Sequence

import attrs

from qsum_ir.errors import InputError
from qsum_ir.estimation.circuits import ProbeCircuits
from qsum_ir.estimation.intervals import Interval, clopper_pearson
from qsum_ir.estimation.likelihood import pooled
from qsum_ir.estimation.records import Probe, Record
from qsum_ir.estimation.reporting import report, report_no_signal
from qsum_ir.estimation.request import Request
from qsum_ir.estimation.result import Estimate
from qsum_ir.ir.circuit import Circuit

_KINDS = {
    "nonnegative": ("magnitude",),
    "nonpositive": ("magnitude",),
    "real": ("sign",),
    "complex": ("real", "imag"),
}


@attrs.frozen
class Sampling:
    """One circuit for each unknown part of the amplitude, with an exact binomial interval."""

    request: Request

    def __attrs_post_init__(self) -> None:
        self.forecast()

    def next_job(self, records: Sequence[Record]) -> tuple[Probe, ...]:
        return () if records else self.forecast()[0]

    def forecast(self) -> tuple[tuple[Probe, ...], ...]:
        kinds, shots = _KINDS[self.request.overlap.known], self.request.shots or 0
        each = self.request.traits.min_shots
        if shots < len(kinds) * each:
            raise InputError(
                f"shots is {shots:,}, too few: this problem needs {len(kinds)} circuit(s) of at "
                f"least {each:,} shot(s) on {self.request.backend}. "
                f"Use {len(kinds) * each:,} or more."
            )
        return (tuple(Probe(k, 1, (shots + i) // len(kinds)) for i, k in enumerate(kinds)),)

    def circuit(self, probe: Probe) -> Circuit:
        return self._circuits.circuit(probe.kind, probe.depth)

    def conclude(self, records: Sequence[Record]) -> Estimate:
        request, kinds = self.request, _KINDS[self.request.overlap.known]
        if set(kinds) - {record.probe.kind for record in records if record.shots}:
            return report_no_signal(request, records, "A circuit returned no shots.")
        # The parts are measured apart, so their chances of being covered multiply.
        confidence = request.confidence ** (1 / len(kinds))
        parts = [self._part(kind, records, confidence) for kind in kinds]
        noise = ["device noise"] if request.traits.noisy else []
        return report(request, records, parts, excludes=noise)

    def _part(self, kind: str, records: Sequence[Record], confidence: float) -> Interval:
        tallies = [self._circuits.tally(record) for record in records if record.probe.kind == kind]
        (total,) = pooled(tallies)
        chance = clopper_pearson(total.hits, total.draws, confidence)
        return chance.mapped(math.sqrt if kind == "magnitude" else lambda p: 2 * p - 1)

    @functools.cached_property
    def _circuits(self) -> ProbeCircuits:
        return ProbeCircuits(self.request.overlap, self.request.traits)
