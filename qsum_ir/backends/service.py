"""What a run needs from a cloud device. Nothing here keeps state: the journal does."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Literal, Protocol, TypeAlias, runtime_checkable

import attrs

from qsum_ir.backends.backend import Counts, Experiment, Traits
from qsum_ir.backends.pricing import Tariff
from qsum_ir.errors import RunError
from qsum_ir.execution.packing import Limits

if TYPE_CHECKING:
    from qsum_ir.devices.device import Device

Progress: TypeAlias = Literal["queued", "running", "done", "failed", "cancelled", "unread"]
"""A task is "failed" if any of its programs is, and "unread" while its result cannot be read."""


class Unavailable(RunError):
    """A fault that may pass. It leaves unknown whether the service acted on the request."""


class OverQuota(RunError):
    """The service takes no more tasks for now."""


@attrs.frozen
class Program:
    """A circuit exactly as it is sent, so that sending it again sends the same."""

    text: str
    qubits: tuple[int, ...] = ()
    """Where each of the circuit's qubits is read, if the result does not say."""


@attrs.frozen
class Report:
    """How far a task has got, and what it has given."""

    state: Progress
    note: str = ""
    """The place in the queue, or the reason for a failure."""
    counts: tuple[Counts, ...] = ()
    """One for each program, empty where it gave nothing; or none at all."""
    seconds: float | None = None
    """The running time, where that is what is billed."""


@runtime_checkable
class Service(Protocol):
    """Runs circuits elsewhere, later, and perhaps for money. Every fault is a `QsumError`."""

    @property
    def name(self) -> str:
        """The backend name that opens this same device in another process."""

    @property
    def traits(self) -> Traits: ...

    @property
    def device(self) -> "Device": ...

    @property
    def limits(self) -> Limits: ...

    @property
    def tariff(self) -> Tariff: ...

    @property
    def token_lifetime(self) -> timedelta:
        """How long a repeated token is trusted to create no second task."""

    def account(self) -> str:
        """Who is billed, as an identifier that is no secret; empty if the service does not say."""

    def compile(self, experiments: Sequence[Experiment]) -> list[Program]:
        """The circuits of one job, checked against the device. Sends nothing."""

    def submit(self, programs: Sequence[Program], *, shots: int, token: str) -> str:
        """Create one task, with `shots` for each program, and return its id."""

    def find(self, token: str, *, since: datetime) -> str | None:
        """The id of the task that was created with `token`, if there is one."""

    def poll(self, task_id: str, programs: Sequence[Program]) -> Report: ...

    def cancel(self, task_id: str) -> None:
        """Ask that a task not run. It is no fault if that is too late."""
