"""A sum in one job: its exact amplitude, or a fixed number of shots, plain or mitigated.

Under noise, Hadamard tests give the direction of the amplitude, which noise hardly turns, and the
shorter plain circuit gives its length. Near zero, where a length is a poor square root, the tests
bound it too.
"""

import cmath
import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from qsum_ir.estimation.amplitude.circuits import ProbeCircuits
from qsum_ir.estimation.amplitude.search import Tally, pooled
from qsum_ir.estimation.report import NOT_REAL, report_exact, report_sum
from qsum_ir.estimation.request import SumRequest
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.score import SHOTS, UNCORRECTED, shots_in
from qsum_ir.execution.strategy import Jobs, OneJob, Probe, Record
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.program import Program
from qsum_ir.mitigation import layout
from qsum_ir.mitigation.extrapolation import Extrapolation
from qsum_ir.mitigation.mitigation import (
    REMEDY,
    MitigatedCounts,
    ZerosMitigation,
    too_little_signal,
)
from qsum_ir.mitigation.shots import Mean, Shots
from qsum_ir.support.intervals import Interval, Remarks, clopper_pearson, standard_errors

_INSTEAD = "The simulator bills time and not shots, so it gave the amplitude itself, in one task."
_STAND_IN = (
    "To save time, the data was loaded in closed form, with more gates than the problem's circuit "
    "has. The amplitude is the same."
)

# Plain shots.
_KINDS = {
    "nonnegative": ("magnitude",),
    "nonpositive": ("magnitude",),
    "real": ("sign",),
    "complex": ("real", "imag"),
}
"""The circuits to run, by what is known of the amplitude."""
_FALSE_ALARM = 1e-6
"""The most chance that a real sum is said to be complex."""
_FAR = 3
"""Nor is that said unless the magnitude is past the real part by so many half-widths."""

# Mitigated shots: the benchmarks `devices` and `noise` check these.
_TESTS = {"real": ("real",), "complex": ("real", "imag")}
_WIDEST_USABLE = 0.5
"""A magnitude's full width, or a signed amplitude's half-width: half of all that is possible."""
_CONTROL_SHARE = 0.8
"""What a poor control qubit may leave of the signal by itself: one misread in ten shots."""
_USUAL_DECAY = 2
"""A test's signal needs the control's phase as well as the register, so it decays twice as fast."""
_FASTEST_DECAY = 3
"""Our choice: anything from not at all to this is allowed for."""
_NO_DIRECTION = f"Too little signal in the Hadamard tests to tell the sum's sign. {REMEDY}"


@attrs.frozen
class ExactSum(OneJob):
    """The amplitude itself, from a simulator that can give it."""

    request: SumRequest

    def forecast(self) -> Jobs:
        return ((Probe("amplitude", 1, 0),),)

    def circuit(self, probe: Probe) -> Circuit:
        return self.request.overlap.circuit

    def conclude(self, records: Sequence[Record]) -> Estimate:
        request, (record,), notes = self.request, records, []
        if request.precision is not None:
            notes.append(_INSTEAD)
        if request.overlap.is_stand_in:
            notes.append(_STAND_IN)
        return report_exact(request, record.amplitude or 0j, notes)


@attrs.frozen
class SampledSum(OneJob):
    """One circuit for each unknown part of the amplitude, with a binomial interval."""

    request: SumRequest

    def __attrs_post_init__(self) -> None:
        self.forecast()

    def forecast(self) -> Jobs:
        kinds, shots = _KINDS[self.request.overlap.known], self.request.shots or 0
        self.request.require_shots(shots, len(kinds))
        return (tuple(Probe(k, 1, (shots + i) // len(kinds)) for i, k in enumerate(kinds)),)

    def circuit(self, probe: Probe) -> Circuit:
        return self._circuits.circuit(probe.kind, probe.depth)

    def conclude(self, records: Sequence[Record]) -> Estimate:
        request, kinds = self.request, _KINDS[self.request.overlap.known]
        if set(kinds) - {record.probe.kind for record in records if record.shots}:
            return report_sum(
                request, records, [], Remarks.no_signal("A circuit returned no shots.")
            )
        read = self._circuits.tally if kinds == ("magnitude",) else self._circuits.paired_tally
        totals = {total.kind: total for total in pooled([read(record) for record in records])}
        if kinds == ("magnitude",):
            total = totals["magnitude"]
            parts = [clopper_pearson(total.hits, total.draws, request.confidence).mapped(math.sqrt)]
        elif kinds == ("sign",):
            parts = [_part(totals["sign"], 1.0, request.confidence)]
        else:
            parts = _both_parts(totals["real"], totals["imag"], request.confidence)
        remarks = SHOTS
        if request.traits.noisy:
            remarks += UNCORRECTED
        elif kinds == ("sign",) and self._is_seen_complex(records, parts[0]):
            remarks += Remarks(warnings=(NOT_REAL,))
        return report_sum(request, records, parts, remarks)

    def _is_seen_complex(self, records: Sequence[Record], real: Interval) -> bool:
        """Whatever the control reads, the rest are zeros with the chance (1 + |a|^2) / 2."""
        outcomes = (0, 1 << self._circuits.control)
        zeros = sum(record.counts.get(outcome, 0) for record in records for outcome in outcomes)
        chance = clopper_pearson(zeros, shots_in(records), 1 - _FALSE_ALARM)
        return 2 * chance.low - 1 > (abs(real.value) + _FAR * real.half_width) ** 2

    @functools.cached_property
    def _circuits(self) -> ProbeCircuits:
        return ProbeCircuits(self.request.overlap, self.request.traits)


@attrs.frozen
class MitigatedSum(OneJob):
    """Twirled runs of one and of three passes, an echo, and a calibration of the readout.

    No circuit depends on the answer. A sum of unknown sign or phase adds Hadamard tests.
    """

    request: SumRequest

    def __attrs_post_init__(self) -> None:
        self.forecast()

    def forecast(self) -> Jobs:
        shots = self.request.shots or 0
        self.request.require_shots(shots, layout.FEWEST_CIRCUITS)
        return (self.mitigation.job(shots, 0),)

    def circuit(self, probe: Probe) -> Program:
        return self.mitigation.circuit(probe)

    def conclude(self, records: Sequence[Record]) -> Estimate:
        parts, remarks, raw = self.measured(records)
        return report_sum(self.request, records, parts, remarks, raw=raw)

    def measured(self, records: Sequence[Record]) -> tuple[list[Interval], Remarks, complex | None]:
        """The amplitude's parts, what is to be said of them, and its value before mitigation."""
        counts = self.mitigation.read(records)
        has_raw = all(kind in counts.twirls for kind in ("once", *self.mitigation.tests))
        return *self._parts(counts), self._raw(counts) if has_raw else None

    @functools.cached_property
    def mitigation(self) -> ZerosMitigation:
        request, known = self.request, self.request.overlap.known
        circuits, call = ProbeCircuits(request.overlap, request.traits), request.overlap.circuit
        plain = ZerosMitigation(call, range(call.num_qubits), request.traits, request.seed)
        if known not in _TESTS:
            return plain
        _ = plain.body  # A circuit that is too long is refused before the slow step of its control.
        tests = {f"{part} test": circuits.circuit(part) for part in _TESTS[known]}
        is_complex = known == "complex"
        return attrs.evolve(plain, tests=tests, control=circuits.control, is_complex=is_complex)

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
            mean = _signal(test, control)
            margin = self._sigmas * math.sqrt(mean.variance) + offset
            signals.append(Interval.around(mean.value, margin))
        return _joined_parts(magnitude, signals, _returned(tests, control, magnitude.value))

    def _raw(self, counts: MitigatedCounts) -> complex:
        """What the single passes say with no correction, in the direction of the tests."""
        once, control = counts.shots["once"], self.mitigation.control
        length = math.sqrt(once.shares @ ~once.bits.any(axis=1))
        signals = (_signal(test, control).value for test in self._tests(counts))
        return cmath.rect(length, cmath.phase(complex(*signals)))

    def _tests(self, counts: MitigatedCounts) -> list[Shots]:
        with_control = range(len(self.mitigation.register) + 1)
        return [Shots.of(counts.twirls[kind], with_control) for kind in self.mitigation.tests]

    @property
    def _sigmas(self) -> float:
        """The magnitude and the tests, if there are any, share the chance of a miss."""
        risk = 1 - self.request.confidence
        return standard_errors(risk / 2 if self.mitigation.tests else risk)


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


def _signal(runs: Shots, control: int) -> Mean:
    """The part of the amplitude, shrunk by noise, from the shots whose register is zeros."""
    return _scored(runs, control, np.array([1, -1]))


def _returned(runs: Sequence[Shots], control: int, magnitude: float) -> float:
    """How often the register came back to zeros, as a share of how often it should."""
    returns = [_scored(shots, control, np.ones(2)).value for shots in runs]
    share = np.average(returns, weights=[shots.totals.sum() for shots in runs])
    return min(1.0, 2 * float(share) / (1 + magnitude**2))


def _joined_parts(
    magnitude: Interval, signals: Sequence[Interval], survived: float
) -> list[Interval]:
    """The real part, and the imaginary part if there are two signals."""
    centre = complex(*(part.value for part in signals))
    margin = max(part.half_width for part in signals)
    spread = math.pi
    if margin < abs(centre):
        spread = math.asin(margin / abs(centre)) if len(signals) == 2 else 0.0
    axes = (0.0, math.pi / 2)
    return [
        _both(_projected(magnitude, cmath.phase(centre) - axis, spread), _unshrunk(part, survived))
        for part, axis in zip(signals, axes, strict=False)
    ]


def _scored(runs: Shots, control: int, scores: Array) -> Mean:
    on_control = runs.bits[:, control].astype(int)
    return runs.mean(np.where(runs.bits.sum(axis=1) == on_control, scores[on_control], 0))


def _projected(radius: Interval, angle: float, spread: float) -> Interval:
    """The cosine side of a sector of a ring."""
    nearest = abs(math.remainder(angle, math.tau))
    cosines = math.cos(max(0.0, nearest - spread)), math.cos(min(math.pi, nearest + spread))
    corners = [length * cosine for length in (radius.low, radius.high) for cosine in cosines]
    return Interval(radius.value * math.cos(angle), min(corners), max(corners))


def _unshrunk(part: Interval, survived: float) -> Interval:
    """The part before noise shrank it.

    In a short circuit most of the loss is in reading the control, which the register does not show.
    """
    least = max(survived, 1e-9)
    shares = 1.0, min(least**_FASTEST_DECAY, _CONTROL_SHARE)
    corners = [end / share for end in (part.low, part.high) for share in shares]
    return Interval(part.value / least**_USUAL_DECAY, min(corners), max(corners))


def _both(first: Interval, second: Interval) -> Interval:
    """What two intervals share, with the sharper one's value; all of both if they disagree."""
    low, high = max(first.low, second.low), min(first.high, second.high)
    if low > high:
        low, high = min(first.low, second.low), max(first.high, second.high)
    value = min(first, second, key=lambda interval: interval.half_width).value
    return Interval(min(max(value, low), high), low, high)
