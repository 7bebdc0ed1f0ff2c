"""The strategies that only count, in one job: those of `qs.execute` and `qs.sample`."""

import functools
from collections.abc import Mapping, Sequence
from typing import ClassVar

import attrs

from qsum_ir.backends.backend import Counts, Experiment
from qsum_ir.devices.options import Compilation
from qsum_ir.estimation.histogram import Result
from qsum_ir.execution.strategy import Kind, OneJob, Probe, Question, Record, footprint_in
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.program import Program
from qsum_ir.mitigation import corrected_counts

_CALIBRATIONS = {"zeros": 0, "ones": 1}
_CORRECTED = "The correction undoes each bit's own misreads, not correlated ones or gate errors."
_NO_MISREADS = "The backend has no noise, so the corrected shares are the plain ones."
_NOT_CORRECTED = (
    "The readout was not corrected: its calibration has no counts, or hardly tells some bit's 0 "
    "from its 1. Use more shots, or other qubits."
)


@attrs.frozen(kw_only=True)
class ProgramsRequest(Question):
    """Either `programs` or `points` has one entry only, or they go in pairs."""

    kind: ClassVar[str] = "execute"

    programs: tuple[Program, ...]
    points: tuple[dict[str, float], ...]
    shots: int
    """For each program at each point."""
    compilation: Compilation
    backend: str
    listed: bool
    """Whether the answer is a list."""
    correct_readout: bool = False
    is_noisy: bool = False
    """Whether a correction needs calibrations. Without noise, it gives the plain frequencies."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def separable(self) -> bool:
        return True

    @property
    def quote_warnings(self) -> tuple[str, ...]:
        doubts = (self.warnings, *self.readout_doubts)
        return tuple(dict.fromkeys(text for texts in doubts for text in texts))

    @functools.cached_property
    def readout_doubts(self) -> list[tuple[str, ...]]:
        """For each program, if its readout is calibrated."""
        if not (self.correct_readout and self.is_noisy):
            return []
        return [corrected_counts.doubts(program, self.shots) for program in self.programs]


@attrs.frozen
class Programs(OneJob):
    request: ProgramsRequest

    def forecast(self) -> tuple[tuple[Probe, ...], ...]:
        request, programs = self.request, len(self.request.programs)
        count = max(programs, len(request.points))
        own = [Probe("program", 1, request.shots, i) for i in range(count)]
        # A sweep is routed once, so its points share their calibrations.
        kinds = _CALIBRATIONS if request.correct_readout and request.is_noisy else ()
        return ((*own, *(Probe(k, 0, request.shots, i) for i in range(programs) for k in kinds)),)

    def circuit(self, probe: Probe) -> Experiment:
        programs, points = self.request.programs, self.request.points
        return Experiment(
            programs[probe.variant % len(programs)],
            probe.shots,
            point=points[probe.variant % len(points)],
            compilation=self.request.compilation,
            calibration=_CALIBRATIONS.get(probe.kind),
        )

    def conclude(self, records: Sequence[Record]) -> Result | list[Result]:
        counts = {(record.probe.kind, record.probe.variant): record.counts for record in records}
        own = [record for record in records if record.probe.kind == "program"]
        results = [self._result(record) for record in own]
        if self.request.correct_readout:
            results = [self._corrected(*each, counts) for each in enumerate(results)]
        return results if self.request.listed else results[0]

    def _corrected(
        self, index: int, result: Result, counts: Mapping[tuple[str, int], Counts]
    ) -> Result:
        if not result.counts:
            return result
        if not self.request.is_noisy:
            shares = {outcome: count / result.shots for outcome, count in result.counts.items()}
            return attrs.evolve(result, corrected=shares, notes=(*result.notes, _NO_MISREADS))
        index %= len(self.request.programs)
        zeros, ones = (counts.get((kind, index), {}) for kind in _CALIBRATIONS)
        found = corrected_counts.corrected(self.request.programs[index], result.counts, zeros, ones)
        if found is None:
            return attrs.evolve(result, warnings=(*result.warnings, _NOT_CORRECTED))
        doubts = (*result.warnings, *self.request.readout_doubts[index])
        return attrs.evolve(
            result, corrected=found, notes=(*result.notes, _CORRECTED), warnings=doubts
        )

    def _result(self, record: Record) -> Result:
        experiment = self.circuit(record.probe)
        names = [parameter.name for parameter in experiment.program.parameters]
        result = Result(
            counts=dict(sorted(record.counts.items())),
            registers=experiment.program.bit_registers,
            backend=self.request.backend,
            parameters={name: experiment.point[name] for name in names},
            notes=self.request.notes,
            warnings=self.request.warnings,
        )
        if ran := footprint_in(record):
            result = attrs.evolve(
                result,
                layout=ran.layout,
                two_qubit_count=ran.two_qubit_count,
                fidelity=ran.fidelity,
                notes=(*result.notes, *ran.notes),
                warnings=(*result.warnings, *ran.warnings),
            )
        if record.counts:
            return result
        missing = f"Result {record.probe.variant} of the list has no counts yet."
        return attrs.evolve(result, warnings=(*result.warnings, missing))


PROGRAMS = Kind(ProgramsRequest, Programs)


@attrs.frozen
class CountsRequest(Question):
    kind: ClassVar[str] = "counts"

    circuit: Circuit
    shots: int

    def job_seed(self, seed: int | None, job: int) -> int | None:
        """The user's own, so that a seed gives the counts that it always has."""
        return seed


@attrs.frozen
class PlainCounts(OneJob):
    request: CountsRequest

    def forecast(self) -> tuple[tuple[Probe, ...], ...]:
        return ((Probe("counts", 1, self.request.shots),),)

    def circuit(self, probe: Probe) -> Circuit:
        return self.request.circuit

    def conclude(self, records: Sequence[Record]) -> Counts:
        return records[0].counts


COUNTS = Kind(CountsRequest, PlainCounts)
