"""A strategy made of others, in stages that depend on the results of earlier ones."""

import abc
import itertools
from collections.abc import Generator, Mapping, Sequence
from typing import Any, TypeAlias

import attrs

from qsum_ir.backends.backend import Experiment
from qsum_ir.estimation.result import Estimate
from qsum_ir.execution.strategy import Jobs, Probe, Record, Strategy
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.program import Program

Stage: TypeAlias = Mapping[str, Strategy[Any]]
"""Strategies that share their jobs, by names that no other stage has."""
Script: TypeAlias = Generator[Stage, dict[str, Any], Estimate]


class Staged(abc.ABC):
    """The script is replayed over the records, so it is as pure as its parts."""

    @abc.abstractmethod
    def script(self) -> Script:
        """Yields each stage, is sent its results by name, and returns the answer."""

    @abc.abstractmethod
    def part(self, name: str) -> Strategy[Any]:
        """A strategy with the circuits of the part of this name."""

    def next_job(self, records: Sequence[Record]) -> tuple[Probe, ...]:
        found = self._replayed(records, to_the_end=False)
        return () if isinstance(found, Estimate) else found

    def circuit(self, probe: Probe) -> Circuit | Program | Experiment:
        name, own = split(probe)
        return self.part(name).circuit(own)

    def conclude(self, records: Sequence[Record]) -> Estimate:
        found = self._replayed(records, to_the_end=True)
        assert isinstance(found, Estimate)
        return attrs.evolve(found, records=tuple(r for r in records if r.probe.shots))

    def _replayed(
        self, records: Sequence[Record], *, to_the_end: bool
    ) -> tuple[Probe, ...] | Estimate:
        script = self.script()
        try:
            stage = next(script)
            while True:
                own = {name: records_of(name, records) for name in stage}
                if not to_the_end and (job := _next_job(stage, own)):
                    return job
                stage = script.send({name: stage[name].conclude(own[name]) for name in stage})
        except StopIteration as end:
            answer: Estimate = end.value
            return answer


def named(name: str, probes: Sequence[Probe]) -> tuple[Probe, ...]:
    return tuple(attrs.evolve(probe, kind=f"{name}: {probe.kind}") for probe in probes)


def split(probe: Probe) -> tuple[str, Probe]:
    """The name that `named` gave a probe, and the probe as it was."""
    name, _, kind = probe.kind.partition(": ")
    return name, attrs.evolve(probe, kind=kind)


def records_of(name: str, records: Sequence[Record]) -> list[Record]:
    """A part's records, as if it had run alone."""
    own = [record for record in records if record.probe.kind.startswith(f"{name}: ")]
    jobs = sorted({record.job for record in own})
    return [attrs.evolve(r, probe=split(r.probe)[1], job=jobs.index(r.job)) for r in own]


def forecast_of(*stages: Stage) -> Jobs:
    jobs: list[tuple[Probe, ...]] = []
    for stage in stages:
        parts = ([named(name, job) for job in part.forecast()] for name, part in stage.items())
        jobs += [sum(shared, ()) for shared in itertools.zip_longest(*parts, fillvalue=())]
    return tuple(jobs)


def _next_job(stage: Stage, own: Mapping[str, Sequence[Record]]) -> tuple[Probe, ...]:
    jobs = (named(name, part.next_job(own[name])) for name, part in stage.items())
    return tuple(itertools.chain(*jobs))
