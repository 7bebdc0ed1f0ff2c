"""A list of programs, or a sweep of one, as a strategy of one job."""

from collections.abc import Sequence
from typing import ClassVar

import attrs

from qsum_ir.backends.backend import Compilation, Experiment
from qsum_ir.execution.programs.result import Result
from qsum_ir.execution.records import Probe, Record
from qsum_ir.execution.strategy import Kind, OneJob, Question
from qsum_ir.ir.program import Program


@attrs.frozen(kw_only=True)
class ProgramsRequest(Question):
    """Either `programs` or `points` has one entry only."""

    kind: ClassVar[str] = "execute"

    programs: tuple[Program, ...]
    points: tuple[dict[str, float], ...]
    shots: int
    """For each program at each point."""
    compilation: Compilation
    backend: str
    listed: bool
    """Whether the answer is a list."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def separable(self) -> bool:
        return True


@attrs.frozen
class Programs(OneJob):
    request: ProgramsRequest

    def forecast(self) -> tuple[tuple[Probe, ...], ...]:
        count = len(self.request.programs) * len(self.request.points)
        return (tuple(Probe("program", 1, self.request.shots, i) for i in range(count)),)

    def circuit(self, probe: Probe) -> Experiment:
        programs, points = self.request.programs, self.request.points
        program, point = divmod(probe.variant, len(points))
        return Experiment(
            programs[program],
            probe.shots,
            point=points[point],
            compilation=self.request.compilation,
        )

    def conclude(self, records: Sequence[Record]) -> Result | list[Result]:
        results = [self._result(record) for record in records]
        return results if self.request.listed else results[0]

    def _result(self, record: Record) -> Result:
        experiment = self.circuit(record.probe)
        names = [parameter.name for parameter in experiment.program.parameters]
        missing = f"Result {record.probe.variant} of the list has no counts yet."
        return Result(
            counts=dict(sorted(record.counts.items())),
            registers=experiment.program.bit_registers,
            backend=self.request.backend,
            parameters={name: experiment.point[name] for name in names},
            notes=self.request.notes,
            warnings=(*self.request.warnings, *[missing] * (not record.counts)),
        )


KIND = Kind(ProgramsRequest, Programs)
