"""What a run needs from a cloud device. Nothing here keeps state: the journal does."""

import abc
import copy
import functools
import math
import re
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import Any, Literal, Self, TypeAlias

import attrs

from qsum_ir.backends.backend import Capabilities, Counts, Experiment
from qsum_ir.backends.device_model import as_asked, capabilities_of
from qsum_ir.backends.pricing import Tariff
from qsum_ir.backends.programs import compile_experiments, footprints
from qsum_ir.devices.compiled import CompiledCircuit
from qsum_ir.devices.device import Device
from qsum_ir.devices.footprint import Footprint
from qsum_ir.errors import RunError
from qsum_ir.support.checks import MAX_CALLS

Progress: TypeAlias = Literal["queued", "running", "done", "failed", "cancelled", "unread"]
"""A task is "failed" if any of its programs is, and "unread" while its result cannot be read."""


class Unavailable(RunError):
    """A fault that may pass. It leaves unknown whether the service acted on the request.

    Examples
    --------
    >>> type(qs.plugins.Service.fault("create a job", "Bad gateway", status=502)).__name__
    'Unavailable'
    """


class OverQuota(RunError):
    """The service takes no more tasks for now.

    Examples
    --------
    >>> isinstance(qs.plugins.OverQuota("Five tasks are queued already."), qs.RunError)
    True
    """


@attrs.frozen
class Payload:
    """A circuit exactly as it is sent, so that sending it again sends the same.

    Examples
    --------
    >>> qs.plugins.Payload("sx 3", qubits=(3,)).text
    'sx 3'
    """

    text: str
    qubits: tuple[int, ...] = ()
    """Where each of the circuit's qubits is read, if the result does not say."""
    seconds: float = 0.0
    """How long one shot of it lasts, where processor time is limited."""
    bits: tuple[int | None, ...] | None = None
    """For a user's program, the bit of the service's outcome that gives each of its own."""
    footprint: Footprint | None = None
    """What the device will run. `Service.compile` fills it in."""
    broadcasts: int = 0
    """The measured bits that its conditions read, where a task may have only so many."""


@attrs.frozen
class Report:
    """How far a task has got, and what it has given.

    Parameters
    ----------
    state
        "queued", "running", "done", "failed" if any program did, "cancelled", or "unread".

    Examples
    --------
    >>> qs.plugins.Report("done", counts=({0: 52, 3: 48},)).retryable
    True
    """

    state: Progress
    note: str = ""
    """The place in the queue, or the reason for a failure."""
    counts: tuple[Counts, ...] = ()
    """One for each program, empty where it gave nothing; or none at all."""
    seconds: float | None = None
    """The running time, where that is what is billed; None until the service knows it."""
    amplitude: complex | None = None
    """In place of counts, for a task of no shots."""
    retryable: bool = True
    """False if the service says that it would fail again."""


@attrs.frozen(kw_only=True)
class Status:
    """When a task would run, as far as the account may know. A quote shows it.

    Examples
    --------
    >>> print(qs.plugins.Status(queue=12))
    The device is online; 12 task(s) in its queue.
    """

    state: str = "online"
    reason: str = ""
    queue: int | None = None
    """The tasks that wait already."""
    next_window: datetime | None = None
    """When it next runs tasks, if it does not now."""
    headroom: float | None = None
    """The US dollars left under the account's own spending limit."""
    seconds_left: float | None = None
    """The processor time left on the account's plan."""

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values."""
        window = self.next_window and self.next_window.isoformat()
        return attrs.asdict(self) | {"next_window": window}

    def __str__(self) -> str:
        state = f"{self.state} ({self.reason})" if self.reason else self.state
        parts = [f"The device is {state}"]
        if self.queue is not None:
            parts.append(f"{self.queue:,} task(s) in its queue")
        if self.next_window is not None:
            parts.append(f"it next runs tasks at {self.next_window:%a %Y-%m-%d %H:%M %Z}")
        if self.headroom is not None:
            parts.append(f"${self.headroom:,.2f} left under the account's spending limit")
        if self.seconds_left is not None:
            parts.append(f"{self.seconds_left:,.0f} s left on the account's plan")
        return "; ".join(parts) + "."


@attrs.frozen(kw_only=True)
class Options:
    """How a run's tasks are sent. Its journal keeps them, so that every task is sent alike."""

    tags: dict[str, str] = attrs.field(factory=dict)
    bucket: str | None = None
    reservation: str | None = None
    debias: bool = False
    max_seconds: float | None = None
    """The most processor time of the whole run."""
    task_seconds: int | None = None
    """The most of one task, which the service enforces."""
    configuration: tuple[str, ...] = ()
    """Which of the device's configurations to use, in the service's own terms."""
    rep_delay: float | None = None
    """The seconds between shots, where the user has chosen them."""


@attrs.frozen(kw_only=True)
class Limits:
    """What one task may hold.

    Examples
    --------
    >>> qs.plugins.Limits(max_shots=1000, max_listings=50, max_total_shots=20_000).min_shots
    1
    """

    min_shots: int = 1
    max_shots: int
    """For each listing of a circuit."""
    max_listings: int = 1
    max_repeats: int = 1
    """The most listings of one circuit."""
    min_total_shots: int = 0
    """Binds only a task of several listings, as does the maximum."""
    max_total_shots: int = 0
    max_bytes: float = math.inf
    max_broadcasts: float = math.inf
    """Of all its circuits together."""


class Service(abc.ABC):
    """Runs circuits elsewhere, later, and perhaps for money. Every fault is a `QsumError`.

    Examples
    --------
    >>> sorted(qs.plugins.Service.__abstractmethods__)  # What a subclass must have, beside `name`.
    ['cancel', 'device', 'find', 'payload', 'poll', 'submit', 'tariff']
    """

    name: str
    """The backend name that opens this same device in another process."""
    accepts: Collection[str] = ()
    """Which of "tags", "bucket", "reservation", "debias" and "max_seconds" it acts on."""
    options = Options()
    """Their values, by those names, and `task_seconds`, the time limit to give the next task."""
    rehearsed_by: str | None = None
    """The prefix of the local model that reads its `document`, if it has that attribute."""
    token_lifetime = timedelta(0)
    """How long a repeated token is trusted to create no second task."""

    @property
    @abc.abstractmethod
    def device(self) -> Device:
        """Read only on demand: the results of a retired device can still be collected."""

    @property
    @abc.abstractmethod
    def tariff(self) -> Tariff:
        """What it charges."""

    @property
    def limits(self) -> Limits:
        """What one task may hold: by default one circuit, with the shots that the device takes."""
        return Limits(min_shots=self.device.min_shots, max_shots=self.device.max_shots or MAX_CALLS)

    @property
    def capabilities(self) -> Capabilities:
        """By default, what follows from the device, the limits and the tariff."""
        found, tariff = capabilities_of(self.device), self.tariff
        if not tariff.per_shot:
            return found
        limits, fee = self.limits, tariff.per_task / tariff.per_shot
        if limits.max_listings == 1:
            return attrs.evolve(found, circuit_fee=fee)
        most = max(limits.max_total_shots, 1)
        return attrs.evolve(found, task_circuits=limits.max_listings, task_shots=most, task_fee=fee)

    def configured(self, options: Options) -> Self:
        """The same service with other `options`. Override it to check them."""
        service = copy.copy(self)
        service.options = options
        if options != self.options:  # What was cached may follow from them.
            for name in ("device", "tariff", "limits"):
                if isinstance(getattr(type(self), name), functools.cached_property):
                    vars(service).pop(name, None)
        return service

    def status(self) -> Status | None:
        """The device's state and queue, if the service says. It must not fail a quote."""
        return None

    def cautions(self, programs: Sequence[Payload]) -> list[str]:
        """Reasons why `programs` may be paid for and yet fail, which a quote warns of."""
        return []

    def account(self) -> str:
        """Who is billed, as an identifier that is no secret; empty if the service does not say."""
        return ""

    def compile(self, experiments: Sequence[Experiment]) -> list[Payload]:
        """The circuits of one job, checked against the device. Sends nothing."""
        compiled = as_asked(compile_experiments(experiments, self.device), experiments)
        payloads = []
        facts = footprints(experiments, compiled, noisy=self.capabilities.noisy)
        for experiment, each, footprint in zip(experiments, compiled, facts, strict=True):
            bits = each.bits if experiment.compilation else None
            known = None if self.options.debias else footprint  # The service compiles it again.
            payloads.append(attrs.evolve(self.payload(each), bits=bits, footprint=known))
        return payloads

    @abc.abstractmethod
    def payload(self, compiled: CompiledCircuit) -> Payload:
        """The text to send for a circuit that is in the device's native gates."""

    @abc.abstractmethod
    def submit(self, programs: Sequence[Payload], *, shots: int, token: str) -> str:
        """Create one task, with `shots` for each program, and return its id."""

    @abc.abstractmethod
    def find(self, token: str, *, since: datetime) -> str | None:
        """The id of the task that was created with `token` after `since`, if there is one."""

    @abc.abstractmethod
    def poll(self, task_id: str, programs: Sequence[Payload]) -> Report:
        """How far the task with these programs has got."""

    @abc.abstractmethod
    def cancel(self, task_id: str) -> None:
        """Ask that a task not run. It is no fault if that is too late."""

    @staticmethod
    def brief(message: object) -> str:
        """The start of a service's `message`. The rest may quote the credentials."""
        # An HTTP library quotes a header that it refuses, such as a token with a line break.
        start = re.split(r"\n|(?<=header value)", str(message).strip(), maxsplit=1)[0]
        return start[:300].rstrip(".")

    @staticmethod
    def fault(action: str, message: object, *, status: int | None) -> RunError:
        """The error to raise for an HTTP `status`, or for no reply, with the service's `message`.

        `action` follows "Cannot", as in "create a job". Anything but a firm refusal may pass.
        """
        text = f"Cannot {action}: {Service.brief(message)}."
        if status is None or not 400 <= status < 500 or status in (408, 429):
            return Unavailable(f"{text} Try again later.")
        if status in (401, 403):
            return RunError(f"{text} Access was denied: check the account, its plan and its quota.")
        return RunError(f"{text} Check the device's status with its vendor.")
