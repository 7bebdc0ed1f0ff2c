"""A fixed number of shots of the unamplified circuit, in one job."""

import functools
import math
from collections.abc import Sequence

import attrs

from qsum_ir.errors import InputError
from qsum_ir.estimation.circuits import ProbeCircuits
from qsum_ir.estimation.likelihood import Tally, pooled
from qsum_ir.estimation.request import Request
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.scaling import NOT_REAL, report, report_no_signal
from qsum_ir.execution.strategy import OneJob, Probe, Record
from qsum_ir.ir.circuit import Circuit
from qsum_ir.support.intervals import Interval, clopper_pearson

_KINDS = {
    "nonnegative": ("magnitude",),
    "nonpositive": ("magnitude",),
    "real": ("sign",),
    "complex": ("real", "imag"),
}
_FALSE_ALARM, _FAR = 1e-6, 3
"""An imaginary part is reported only past this chance, and so many real half-widths."""
UNCORRECTED = "Mitigation is off: the interval is for what the device does, errors and all."


@attrs.frozen
class Sampling(OneJob):
    """One circuit for each unknown part of the amplitude, with a binomial interval."""

    request: Request

    def __attrs_post_init__(self) -> None:
        self.forecast()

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
        read = self._circuits.tally if kinds == ("magnitude",) else self._circuits.paired_tally
        totals = {total.kind: total for total in pooled([read(record) for record in records])}
        if kinds == ("magnitude",):
            total = totals["magnitude"]
            parts = [clopper_pearson(total.hits, total.draws, request.confidence).mapped(math.sqrt)]
        elif kinds == ("sign",):
            parts = [_part(totals["sign"], 1.0, request.confidence)]
        else:
            parts = _both_parts(totals["real"], totals["imag"], request.confidence)
        if not request.traits.noisy:
            is_complex = kinds == ("sign",) and self._is_seen_complex(records, parts[0])
            return report(request, records, parts, warnings=[NOT_REAL] * is_complex)
        return report(request, records, parts, excludes=["device noise"], notes=[UNCORRECTED])

    def _is_seen_complex(self, records: Sequence[Record], real: Interval) -> bool:
        """Whatever the control reads, the rest are zeros with the chance (1 + |a|^2) / 2."""
        outcomes = (0, 1 << self._circuits.control)
        zeros = sum(record.counts.get(outcome, 0) for record in records for outcome in outcomes)
        chance = clopper_pearson(zeros, sum(record.shots for record in records), 1 - _FALSE_ALARM)
        return 2 * chance.low - 1 > (abs(real.value) + _FAR * real.half_width) ** 2

    @functools.cached_property
    def _circuits(self) -> ProbeCircuits:
        return ProbeCircuits(self.request.overlap, self.request.traits)


def _part(pairs: Tally, worth: float, confidence: float) -> Interval:
    """A part of the amplitude, if each draw is `worth` this much of an independent one."""
    chance = clopper_pearson(worth * pairs.hits, worth * pairs.draws, confidence)
    return chance.mapped(lambda p: 2 * p - 1)


def _both_parts(real: Tally, imag: Tally, confidence: float) -> list[Interval]:
    """The draws of one part x are correlated by the other, y: by y^2 / (1 - x^2), at most 1."""
    each = math.sqrt(confidence)  # The parts are measured apart, so their chances multiply.
    rough = [_part(pairs, 0.5, each) for pairs in (real, imag)]
    x, y = (max(-part.low, part.high) ** 2 for part in rough)
    return [
        _part(pairs, 0.5 if own + other >= 1 else 1 / (1 + other / (1 - own)), each)
        for pairs, own, other in [(real, x, y), (imag, y, x)]
    ]
