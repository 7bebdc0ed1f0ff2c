"""What is known of a cloud run: enough to finish it from another process, or a later release.

It is stored as plain JSON. Reading coerces nothing, so damage is never read as data.
"""

import collections
import json
import math
from collections.abc import Callable
from datetime import datetime
from typing import Any, Literal, TypeAlias

import attrs
import cattrs

from qsum_ir.backends.backend import Counts
from qsum_ir.backends.pricing import total
from qsum_ir.backends.service import Options, Payload, Progress
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.program import Program
from qsum_ir.support.checks import MAX_CALLS, shown

TaskState: TypeAlias = Literal["planned", "sending", Progress]
"""While a task is "sending", nobody knows whether the service has it."""

UNSENT = ("planned", "sending")
AT_SERVICE = ("queued", "running")
FAULTY = ("failed", "cancelled", "unread")


@attrs.frozen(kw_only=True)
class Entry:
    """One circuit of a run."""

    job: int
    probe: dict[str, Any]
    """What the circuit is for. Only the layer above reads it."""
    program: Payload
    seconds: float = 0.0
    """A guess at its running time, where that is what is billed."""


@attrs.frozen(kw_only=True)
class Task:
    token: str
    """Chosen before the task is sent: its idempotency token, and the tag that finds it."""
    entries: tuple[int, ...]
    """Positions in the journal's entries, which may repeat."""
    shots: int
    """For each of `entries`."""
    state: TaskState = "planned"
    attempted: datetime | None = None
    """When it last went from planned to sending."""
    id: str | None = None
    note: str = ""
    cost: float | None = None
    counts: tuple[Counts, ...] = ()
    replaced: bool = False
    """True once other tasks stand in for what this one failed to give."""
    retryable: bool = True
    amplitude: complex | None = None
    """In place of counts, for a task of no shots."""
    seconds: float | None = None
    """Its processor time, where that is limited: a guess, until the service says."""
    max_seconds: int | None = None
    """Its share of the run's time limit."""
    is_timed: bool = False
    """True once `seconds` is the service's own figure."""

    @property
    def total_shots(self) -> int:
        return self.shots * len(self.entries)

    @property
    def shots_returned(self) -> int:
        return sum(sum(counts.values()) for counts in self.counts)

    def missing(self) -> list[int]:
        """The entries that gave no counts."""
        if self.amplitude is not None:
            return []
        given = self.counts or ({},) * len(self.entries)
        return [entry for entry, counts in zip(self.entries, given, strict=True) if not counts]


@attrs.frozen(kw_only=True)
class Journal:
    id: str
    created: datetime
    backend: str
    account: str
    max_cost: float | None
    options: Options | None = None
    """None in version 1, whose tasks go as the service was opened."""
    ended: Literal["done", "cancelled"] | None = None
    note: str = ""
    """Why the run last stopped."""
    tasks: tuple[Task, ...] = attrs.field(default=())
    entries: tuple[Entry, ...] = ()
    question: dict[str, Any]
    """What was asked. Only the layer above reads it."""

    @tasks.validator
    def _check(self, _: object, tasks: tuple[Task, ...]) -> None:
        if {entry for task in tasks for entry in task.entries} != set(range(len(self.entries))):
            raise ValueError("its tasks do not match its entries")
        for task in tasks:
            if not (
                task.entries
                and len(task.counts) in (0, len(task.entries))
                and (task.id is None) == (task.state in UNSENT)
                and (task.attempted or task.state == "planned")
                and task.shots >= 0
                and (task.cost or 0) >= 0
            ):
                raise ValueError(f"the task {task.token} contradicts itself")

    @property
    def cost(self) -> float | None:
        """The most that the tasks so far can cost; None if the service has no known price."""
        costs = [task.cost for task in self.tasks if task.state != "planned"]
        return None if None in costs else total(*costs)

    @property
    def seconds(self) -> float:
        """The processor time that its tasks have used, or may have: their limits, until known."""
        return total(*(t.seconds if t.is_timed else t.max_seconds or t.seconds for t in self.tasks))

    @property
    def is_caught_up(self) -> bool:
        """Whether every job so far has all its counts."""
        return all(task.state == "done" or task.replaced for task in self.tasks)

    def task(self, token: str) -> Task:
        return next(task for task in self.tasks if task.token == token)

    def tasks_in(self, *states: str) -> list[Task]:
        return [task for task in self.tasks if task.state in states and not task.replaced]

    def counts(self) -> list[Counts]:
        """For each entry, over all its tasks."""
        totals = [collections.Counter[int]() for _ in self.entries]
        for task in self.tasks:
            for entry, counts in zip(task.entries, task.counts, strict=False):
                totals[entry].update(counts)
        return [dict(sorted(counts.items())) for counts in totals]

    def amplitudes(self) -> dict[int, complex]:
        """By entry, for those that have one."""
        return {t.entries[0]: t.amplitude for t in self.tasks if t.amplitude is not None}

    def with_task(self, changed: Task) -> "Journal":
        tasks = tuple(changed if task.token == changed.token else task for task in self.tasks)
        return attrs.evolve(self, tasks=tasks)


def _only(*kinds: type) -> Callable[[Any, type], Any]:
    def structure(value: Any, wanted: type) -> Any:
        if type(value) not in kinds or (type(value) is float and not math.isfinite(value)):
            raise TypeError(f"{shown(value)} is not of the type {wanted.__name__}")
        return wanted(value)

    return structure


def _counts(stored: Any, _: object) -> Counts:
    counts = {int(outcome): _converter.structure(n, int) for outcome, n in stored.items()}
    if any(min(pair) < 0 for pair in counts.items()):
        raise ValueError("a count or an outcome is negative")
    if sum(counts.values()) > MAX_CALLS:
        raise ValueError("there are more counts than any run has shots")
    return counts


def _time(text: str, _: object) -> datetime:
    return datetime.fromisoformat(text).astimezone()


_converter = cattrs.Converter(forbid_extra_keys=True, detailed_validation=False)
for _kind in (int, bool, str):
    _converter.register_structure_hook(_kind, _only(_kind))
_converter.register_structure_hook(float, _only(float, int))
_converter.register_structure_hook_func(lambda kind: kind == Counts, _counts)
_converter.register_structure_hook(
    complex, lambda pair, _: complex(*_converter.structure(pair, tuple[float, float]))
)
_converter.register_unstructure_hook(complex, lambda number: [number.real, number.imag])
_converter.register_structure_hook(datetime, _time)
_converter.register_unstructure_hook(datetime, datetime.isoformat)
for _stored in (Circuit, Program):
    _converter.register_structure_hook(_stored, lambda body, kind: kind.from_json(json.dumps(body)))
    _converter.register_unstructure_hook(_stored, lambda value: json.loads(value.to_json()))

to_plain = _converter.unstructure
from_plain = _converter.structure

UNREADABLE = (
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    OverflowError,
    cattrs.errors.CattrsError,
)
"""What `from_plain` raises."""
