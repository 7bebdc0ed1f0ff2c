"""The shape that every way of estimating shares."""

import abc
from collections.abc import Sequence
from typing import Protocol

from qsum_ir.estimation.result import Estimate
from qsum_ir.execution.records import Probe, Record
from qsum_ir.ir.circuit import Circuit


class Strategy(Protocol):
    """Pure functions of a request and the records so far, so that any run can be resumed."""

    def next_job(self, records: Sequence[Record]) -> tuple[Probe, ...]:
        """The probes to run next; none when the run is over."""

    def forecast(self) -> tuple[tuple[Probe, ...], ...]:
        """The jobs of a whole run, for a quote: exact for fixed shots, otherwise typical."""

    def circuit(self, probe: Probe) -> Circuit: ...

    def conclude(self, records: Sequence[Record]) -> Estimate: ...


class OneJob(abc.ABC):
    """A strategy that runs the one job of its forecast, whatever the counts say."""

    @abc.abstractmethod
    def forecast(self) -> tuple[tuple[Probe, ...], ...]: ...

    def next_job(self, records: Sequence[Record]) -> tuple[Probe, ...]:
        return () if records else self.forecast()[0]
