"""The means of Pauli sums in a program's state: exact, or from shots in shared settings."""

import functools
import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from qsum_ir.backends.backend import Backend, Experiment
from qsum_ir.backends.means import MeanExperiment, sandwich
from qsum_ir.backends.service import Service
from qsum_ir.devices.preparation import spelled_out
from qsum_ir.errors import InputError, LimitError
from qsum_ir.estimation.mitigated_parities import MitigatedParities
from qsum_ir.estimation.parities import Parities, Reading
from qsum_ir.estimation.report import EXACT, build
from qsum_ir.estimation.request import ObservableRequest
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.score import MITIGATED_PILOT_SHOTS, is_spent, jobs_in
from qsum_ir.estimation.settings import Design, Terms, allocate, choose_settings, in_whole_shots
from qsum_ir.execution.packing import MAX_TASKS
from qsum_ir.execution.quote import fidelity_on
from qsum_ir.execution.strategy import Jobs, OneJob, Probe, Record
from qsum_ir.ir.circuit import MAX_STATE_QUBITS, Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.instructions import unrolled_size
from qsum_ir.ir.program import Program
from qsum_ir.passes.programs import unitary_of
from qsum_ir.problems.observables import PauliSum
from qsum_ir.support.checks import MAX_CALLS
from qsum_ir.support.intervals import Interval, Remarks, standard_errors
from qsum_ir.support.text import counted

_MAX_CIRCUITS = 200_000
_PILOT_SHOTS = 20
"""For each setting, at least."""
_MITIGATED_PILOT_SHOTS = 200
"""For each setting that is needed, beside those of any mitigated pilot."""
_PILOT_FEES = 20
"""A pilot of fewer shots than so many fees would buy is not worth its task."""
_HOPELESS = 100
"""A state seldom needs so many times fewer shots than the weights foretell."""
_LEARNING_ROUNDS = 6
_NOISE_FLOOR = "More shots would not help: the allowance for the bias that noise leaves is wider."


def observable_request(
    program: Program,
    observables: Sequence[PauliSum],
    points: Sequence[Mapping[str, float]],
    **options: Any,
) -> ObservableRequest:
    """`options` are the other fields of the request. Unless it is exact, this plans its bases."""
    if len(points) == 1 and program.parameters:  # More gates merge once the angles are known.
        program, points = program.bind(points[0]), [{}]
    request = ObservableRequest(
        program=program, observables=tuple(observables), points=tuple(map(dict, points)), **options
    )
    if request.is_exact:
        return request
    settings, needed = choose_settings(Terms.of(observables))
    if needed * len(points) > _MAX_CIRCUITS:
        raise LimitError(
            f"{counted(len(points), 'point')} in {needed:,} bases are past the limit of "
            f"{_MAX_CIRCUITS:,} circuits. Split the points."
        )
    return attrs.evolve(request, settings=settings, needed=needed)


def observable_strategy(request: ObservableRequest) -> "ExactObservables | SampledObservables":
    if request.is_exact or not request.settings:
        return ExactObservables(request)
    design = Design(Terms.of(request.observables), request.settings, request.needed)
    way = MitigatedParities if request.mitigate else Parities
    return SampledObservables(request, way(request, design))


def mitigated_body(request: ObservableRequest) -> Program:
    """The gates of one pass that mitigation runs, before the turn to any basis."""
    design = Design(Terms.of(request.observables), request.settings, request.needed)
    return MitigatedParities(request, design).mitigation.body


def with_calibration(request: ObservableRequest, backend: Backend | Service) -> ObservableRequest:
    """A request to mitigate, with what the device's own figures foretell. Nothing is sent."""
    if not (request.mitigate and request.settings):
        return request
    design = Design(Terms.of(request.observables), request.settings, request.needed)
    once = MitigatedParities(request, design).mitigation.twirled(Probe("once", 1, 0))
    request = attrs.evolve(request, fidelity=fidelity_on(backend, spelled_out(once), readout=False))
    return attrs.evolve(request, doubts=MitigatedParities(request, design).doubts())


@attrs.frozen(eq=False)
class ExactObservables(OneJob):
    """A local simulator gives a whole mean. A service gives amplitudes: one for each term."""

    request: ObservableRequest

    def forecast(self) -> Jobs:
        request = self.request
        if not request.scale:
            return ((),)
        if request.traits.free:
            count = len(request.points) * len(request.observables)
            return (tuple(Probe("mean", 1, 0, i) for i in range(count)),)
        if (count := len(request.points) * len(self._terms)) > MAX_TASKS:
            raise LimitError(
                f"An exact value on {request.backend} takes a task for each term and point: "
                f"{count:,}, past the limit of {MAX_TASKS:,}. Give shots, or use a local simulator."
            )
        return (tuple(Probe("term", 2, 0, i) for i in range(count)),)

    def circuit(self, probe: Probe) -> Circuit | Experiment:
        if probe.kind == "term":
            point, term = divmod(probe.variant, len(self._terms))
            return sandwich(self._at(point), self._factors[term])
        point, index = divmod(probe.variant, len(self.request.observables))
        one = self.request.observables[index]
        return MeanExperiment(self._at(point), 0, one.factors, one.coefficients)

    def conclude(self, records: Sequence[Record]) -> Estimate | list[Estimate]:
        request, estimates = self.request, []
        found = {r.probe.variant: r.amplitude.real for r in records if r.amplitude is not None}
        rounding = 16 * sys.float_info.epsilon * (unrolled_size(request.program.instructions) + 8)
        if request.program.num_qubits > MAX_STATE_QUBITS:
            rounding += 2 * request.traits.truncation
        for point in range(len(request.points)):
            for index, one in enumerate(request.observables):
                if request.traits.free and one.terms:
                    mean = found.get(point * len(request.observables) + index, math.nan)
                else:
                    places = (point * len(self._terms) + self._terms[term] for term in one.terms)
                    pairs = zip(places, one.coefficients, strict=True)
                    mean = math.fsum(found.get(i, math.nan) * weight for i, weight in pairs)
                answer, remarks = Interval.around(one.constant + mean, rounding * one.reach), EXACT
                if math.isnan(mean):
                    answer = Interval.around(one.constant, one.reach)
                    remarks = Remarks.no_signal("The backend gave no amplitude for some terms.")
                estimate = build(request, (), [answer], remarks)
                estimates.append(attrs.evolve(estimate, confidence=1.0, request=None))
        return estimates if request.listed else estimates[0]

    def _at(self, point: int) -> Circuit:
        if point not in self._last_circuit:
            self._last_circuit.clear()
            program = self.request.program
            bound = program.bind(self.request.points[point]) if program.parameters else program
            self._last_circuit[point] = unitary_of(bound)
        return self._last_circuit[point]

    @functools.cached_property
    def _last_circuit(self) -> dict[int, Circuit]:
        """The observables of a point share one object, and so one simulation."""
        return {}

    @functools.cached_property
    def _terms(self) -> dict[str, int]:
        distinct = dict.fromkeys(term for one in self.request.observables for term in one.terms)
        return {term: place for place, term in enumerate(distinct)}

    @functools.cached_property
    def _factors(self) -> list[dict[int, str]]:
        every = self.request.observables
        return [
            *{t: f for one in every for t, f in zip(one.terms, one.factors, strict=True)}.values()
        ]


@attrs.frozen(eq=False)
class SampledObservables:
    """The first job shares its shots by weight. Later ones go by the variances that were seen."""

    request: ObservableRequest
    parities: Parities

    def next_job(self, records: Sequence[Record]) -> tuple[Probe, ...]:
        if not records:
            return self._job_at_every_point(self._first_shots, 0)
        if not self.request.adapts or is_spent(records, self.request.max_jobs):
            return ()
        number = jobs_in(records)
        shots = np.array([self._further_shots(own, number) for own in self._by_point(records)])
        if not shots.any() or shots.sum() + sum(record.shots for record in records) > MAX_CALLS:
            return ()
        return self.parities.job(shots, number)

    def forecast(self) -> Jobs:
        first = self.next_job(())
        if not self.request.adapts or (rest := self._by_weight - self._first_shots).sum() < 1:
            return (first,)
        return first, self._job_at_every_point(self._whole(np.maximum(rest, 0.0)), 1)

    def circuit(self, probe: Probe) -> Experiment:
        return self.parities.circuit(probe)

    def conclude(self, records: Sequence[Record]) -> Estimate | list[Estimate]:
        estimates = [
            self._estimate(own, one, reading)
            for own in self._by_point(records)
            for one, reading in zip(self.request.observables, self.parities.read(own), strict=True)
        ]
        if not self.request.listed:
            return estimates[0]
        # A plot works out earlier estimates from the request, which here would give a list.
        return [attrs.evolve(estimate, request=None) for estimate in estimates]

    def _estimate(self, records: Sequence[Record], one: PauliSum, reading: Reading) -> Estimate:
        request, remarks = self.request, reading.remarks
        margin = reading.margin(request.confidence) + reading.allowance
        share = Interval.around(reading.value, margin) if remarks.usable else Interval(0, -1, 1)
        answer = share.clipped(-1.0, 1.0).mapped(lambda x: float(one.constant + one.reach * x))
        if request.precision and reading.allowance * one.reach >= request.precision:
            remarks += Remarks(warnings=(_NOISE_FLOOR,))
        raw = None if reading.raw is None else one.constant + one.reach * reading.raw
        return build(request, records, [answer], remarks, raw=raw)

    def _by_point(self, records: Sequence[Record]) -> list[list[Record]]:
        found: list[list[Record]] = [[] for _ in self.request.points]
        for record in records:
            place = self.parities.place(record.probe)
            for own in found if place is None else [found[place[0]]]:
                own.append(record)
        return found

    def _job_at_every_point(self, shots: Array, number: int) -> tuple[Probe, ...]:
        return self.parities.job(np.tile(shots, (len(self.request.points), 1)), number)

    @functools.cached_property
    def _precisions(self) -> Array:
        """In units of each observable's reach, where 1 is as good as no demand."""
        precision = self.request.precision or math.inf
        shares = [precision / (one.reach or precision) for one in self.request.observables]
        return np.clip(shares, 1e-12, 1.0)

    @functools.cached_property
    def _by_weight(self) -> Array:
        """The shots that each answer would need, if its terms were independent coins."""
        request, design = self.request, self.parities.design
        if request.shots is not None:
            variances = design.alone(request.shots)
        else:
            variances = (self._precisions / standard_errors(1 - request.confidence)) ** 2
            variances = variances / self.parities.overhead
        return allocate(design.by_weight, variances, np.zeros(len(design.settings)))

    @functools.cached_property
    def _first_shots(self) -> Array:
        request, design, wanted = self.request, self.parities.design, self._by_weight
        needed, least = np.arange(len(wanted)) < design.needed, self.parities.fewest_shots
        total = float(wanted.sum())
        if request.precision and total > _HOPELESS * MAX_CALLS:
            raise LimitError(
                f"The precision {request.precision:g} may take {total:.0e} shots, far past the "
                f"limit of {MAX_CALLS:,}. Loosen it, or leave it out on an ideal simulator."
            )
        if request.shots is not None:
            # Answers that share every circuit need no more than one of them, but for rounding.
            is_shared = len(request.observables) == 1 or total < 1.02 * request.shots
            total = request.shots if is_shared else round(total)
            if total < design.needed * least:
                raise InputError(
                    f"shots is {request.shots:,}, too few: the terms need {design.needed:,} "
                    f"different bases, each with at least {counted(least, 'shot')} on "
                    f"{request.backend}. Use {design.needed * least:,} or more."
                )
        elif not request.adapts:
            # There is no second chance, and terms may move together.
            several = any(len(one.terms) > 1 for one in request.observables)
            wanted = (2.0 if several else 1.05) * wanted + _PILOT_SHOTS
            total = np.maximum(wanted, needed * least).sum()
        else:
            # The need may be anything from one shot of each setting to what the weights foretell.
            pilot = max(math.sqrt(total * len(wanted)), _PILOT_FEES * request.traits.task_fee)
            total = min(total, pilot)
            if request.mitigate:  # Enough to calibrate, and little if noise then ends the run.
                total = MITIGATED_PILOT_SHOTS + _MITIGATED_PILOT_SHOTS * design.needed
            wanted = np.maximum(wanted * total / wanted.sum(), _PILOT_SHOTS)
            total = np.maximum(wanted, needed * least).sum()
        if total * len(request.points) > MAX_CALLS:
            raise LimitError(
                f"This would take over {total * len(request.points):.2g} shots, past the limit of "
                f"{MAX_CALLS:,}. Ask for less, or leave out shots and precision on a simulator."
            )
        total = math.ceil(total) if request.shots else self._rounded_up(total)
        return in_whole_shots(wanted, total, needed, least, request.traits, len(request.points))

    def _further_shots(self, records: Sequence[Record], number: int) -> Array:
        """For one point. All are 0 once its intervals are as narrow as they should or can be."""
        taken, readings = np.zeros(len(self.request.settings)), self.parities.read(records)
        for record in records:
            if place := self.parities.place(record.probe):
                taken[place[1]] += record.shots
        margins = np.array([reading.margin(self.request.confidence) for reading in readings])
        room = self._precisions - [reading.allowance for reading in readings]
        is_open = (margins > room) & (room > 0) & [each.remarks.usable for each in readings]
        if not is_open.any():
            return np.zeros(len(taken), np.int64)
        # The spread says where shots help. How many are lacking is judged by the real intervals.
        spread, so_far = self.parities.spread(records), np.maximum(taken, 1e-9)
        now = (1 / so_far) @ spread(so_far)
        variances = np.full(len(now), math.inf)
        variances[is_open] = now[is_open] * (room[is_open] / margins[is_open]) ** 2
        wanted = allocate(spread, variances, taken, _LEARNING_ROUNDS)
        share = _share(wanted.sum() / taken.sum(), self.request.max_jobs - number)
        return self._whole(np.maximum(share * wanted - taken, 0.0))

    def _whole(self, wanted: Array) -> Array:
        least = self.parities.fewest_shots
        total = self._rounded_up(max(min(wanted.sum(), 2.0 * MAX_CALLS), least))
        none = np.zeros(len(wanted), bool)
        return in_whole_shots(wanted, total, none, least, self.request.traits)

    def _rounded_up(self, shots: float) -> int:
        """To a number that a task's circuits can share equally, since a remainder has its fee."""
        circuits = self.request.traits.task_circuits
        return circuits * math.ceil(shots / circuits)


def _share(growth: float, jobs_left: int) -> float:
    """How much to take of the shots that seem needed, which are `growth` times those so far.

    Few shots overstate the need, so while jobs are left a long way is gone in steps.
    """
    if jobs_left == 1:
        return 1.2
    if growth > 12 and jobs_left > 3:
        return min(0.25, 20 / growth)
    if growth > 2 and jobs_left > 2:
        return 0.75
    return 1.02
