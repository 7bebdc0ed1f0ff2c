"""A fixed number of shots on a noisy device, in one job, with the noise measured and taken out."""

import cmath
import functools
import math
from collections.abc import Sequence

import attrs

from qsum_ir.errors import InputError
from qsum_ir.estimation.circuits import ProbeCircuits
from qsum_ir.estimation.mitigation import phase
from qsum_ir.estimation.request import Request
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.scaling import report, report_no_signal
from qsum_ir.execution.strategy import OneJob, Probe, Record
from qsum_ir.ir.circuit import Circuit
from qsum_ir.mitigation import layout
from qsum_ir.mitigation.extrapolation import Extrapolation
from qsum_ir.mitigation.mitigation import (
    REMEDY,
    MitigatedCounts,
    ZerosMitigation,
    too_little_signal,
)
from qsum_ir.mitigation.shots import Shots
from qsum_ir.support.intervals import Interval, Remarks, standard_errors

_TESTS = {"real": ("real",), "complex": ("real", "imag")}
_WIDEST_USABLE = 0.5
"""A magnitude's full width, or a signed amplitude's half-width: half of all that is possible."""
_NO_DIRECTION = f"Too little signal in the Hadamard tests to tell the sum's sign. {REMEDY}"


@attrs.frozen
class MitigatedSampling(OneJob):
    """Twirled runs of one and of three passes, an echo, and a calibration of the readout.

    No circuit depends on the answer. A sum of unknown sign or phase adds Hadamard tests.
    """

    request: Request

    def __attrs_post_init__(self) -> None:
        self.forecast()

    def forecast(self) -> tuple[tuple[Probe, ...], ...]:
        shots, traits = self.request.shots or 0, self.request.traits
        if shots < (fewest := layout.FEWEST_CIRCUITS * traits.min_shots):
            raise InputError(
                f"shots is {shots:,}, too few: mitigation needs {layout.FEWEST_CIRCUITS} circuits "
                f"of at least {traits.min_shots:,} shot(s) on {self.request.backend}. "
                f"Use {fewest:,} or more, or turn mitigation off."
            )
        return (self.mitigation.job(shots, 0),)

    def circuit(self, probe: Probe) -> Circuit:
        return self.mitigation.circuit(probe)

    def conclude(self, records: Sequence[Record]) -> Estimate:
        request, mitigation = self.request, self.mitigation
        counts, raw = mitigation.read(records), None
        if all(kind in counts.twirls for kind in ("once", *mitigation.tests)):
            raw = self._raw(counts)
        parts, remarks = self._parts(counts)
        if not remarks.usable:
            return report_no_signal(request, records, remarks.warnings[0], raw=raw)
        said = attrs.asdict(remarks, filter=lambda field, _: field.name != "usable")
        return report(request, records, parts, raw=raw, **said)

    @functools.cached_property
    def mitigation(self) -> ZerosMitigation:
        request, known = self.request, self.request.overlap.known
        circuits, call = ProbeCircuits(request.overlap, request.traits), request.overlap.circuit
        tests = {f"{part} test": circuits.circuit(part) for part in _TESTS.get(known, ())}
        return ZerosMitigation(
            call,
            range(call.num_qubits),
            request.traits,
            request.seed,
            tests=tests,
            control=circuits.control if tests else 0,
            is_complex=known == "complex",
        )

    def _parts(self, counts: MitigatedCounts) -> tuple[list[Interval], Remarks]:
        """The magnitude, or the parts of the amplitude if there are tests."""
        if not counts.remarks.usable:
            return [], counts.remarks
        if counts.echo.value <= self._sigmas * math.sqrt(counts.echo.variance):
            return [], too_little_signal(None)
        fit, remarks = self.mitigation.chance(counts)
        magnitude = fit.interval(self._sigmas).mapped(math.sqrt)
        if 2 * magnitude.half_width > _WIDEST_USABLE:
            return [], too_little_signal(counts.survival)
        if not self.mitigation.tests:
            return [magnitude], remarks
        parts = self._directed(magnitude, fit, counts)
        if max(part.half_width for part in parts) > _WIDEST_USABLE:
            return [], Remarks.no_signal(_NO_DIRECTION)
        if magnitude.low > 0 and all(part.low < 0 < part.high for part in parts):
            remarks += Remarks(warnings=(_NO_DIRECTION,))
        return parts, remarks

    def _directed(
        self, magnitude: Interval, fit: Extrapolation, counts: MitigatedCounts
    ) -> list[Interval]:
        control, tests, signals = self.mitigation.control, self._tests(counts), []
        # A shot with an error can leak into zeros with a phase of its own. It does so with at
        # least the amplitude that a scrambled state has there, which matters on few qubits.
        scrambled = (1 - counts.survival) * 0.5 ** (len(self.mitigation.register) / 2)
        offset = max(abs(fit.leak), scrambled)
        for test in tests:
            mean = phase.signal(test, control)
            margin = self._sigmas * math.sqrt(mean.variance) + offset
            signals.append(Interval.around(mean.value, margin))
        return phase.parts(magnitude, signals, phase.survival(tests, control, magnitude.value))

    def _raw(self, counts: MitigatedCounts) -> complex:
        """What the single passes say with no correction, in the direction of the tests."""
        once, control = counts.shots["once"], self.mitigation.control
        length = math.sqrt(once.shares @ ~once.bits.any(axis=1))
        signals = (phase.signal(test, control).value for test in self._tests(counts))
        return cmath.rect(length, cmath.phase(complex(*signals)))

    def _tests(self, counts: MitigatedCounts) -> list[Shots]:
        with_control = range(len(self.mitigation.register) + 1)
        return [Shots.of(counts.twirls[kind], with_control) for kind in self.mitigation.tests]

    @property
    def _sigmas(self) -> float:
        """The magnitude and the tests, if there are any, share the chance of a miss."""
        risk = 1 - self.request.confidence
        return standard_errors(risk / 2 if self.mitigation.tests else risk)
