"""Moves a run's tasks from planned to done, writing each step down before taking it."""

import collections
import contextlib
import functools
import math
import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import attrs

from qsum_ir.backends.pricing import total
from qsum_ir.backends.service import Options, OverQuota, Payload, Service, Unavailable
from qsum_ir.devices.compiled import read_bits
from qsum_ir.errors import InputError, LimitError, QsumError, RunError
from qsum_ir.execution import journal_store
from qsum_ir.execution.budget import TIME_HEADROOM
from qsum_ir.execution.journal import AT_SERVICE, FAULTY, UNSENT, Entry, Journal, Task
from qsum_ir.execution.packing import pack
from qsum_ir.support.text import dollars, rounded_up

RETRY_SECONDS: Sequence[float] = (1, 2, 4, 8, 15, 35)
"""The waits after a fault that may pass, which outlast a limit on requests a minute.

The run then stops, and can be resumed.
"""


class TasksFailed(RunError):
    """Tasks failed or were cancelled, and no other is left to wait for."""


def plan(
    run_id: str, entries: Sequence[Entry], shots: Mapping[int, int], service: Service
) -> list[Task]:
    """The tasks that give entry i `shots[i]` shots."""
    sizes = [len(entry.program.text.encode()) for entry in entries]
    broadcasts = [entry.program.broadcasts for entry in entries]
    return [
        Task(
            token=f"qsum-{run_id}-{secrets.token_hex(8)}",
            entries=batch.circuits,
            shots=batch.shots,
            seconds=service.tariff.processor_seconds(
                batch.shots, [entries[i].program.seconds for i in batch.circuits]
            ),
        )
        for batch in pack(shots, sizes, service.limits, broadcasts)
    ]


def _sharing_time(tasks: list[Task], journal: Journal, *, sparing: bool) -> list[Task]:
    """Each with its share of the time that is left, so that together they cannot pass it."""
    options = journal.options or Options()
    if not (limit := options.max_seconds) or not (wanted := total(*(t.seconds for t in tasks))):
        return tasks
    left = limit - journal.seconds
    given = min(left, TIME_HEADROOM * wanted) if sparing else left
    shares = [int(round(given * (task.seconds or 0) / wanted, 6)) for task in tasks]
    if options.task_seconds:
        shares = [min(share, options.task_seconds) for share in shares]
    # The user was warned of a first job that may not fit. A later one would only waste the rest.
    if min(shares) < 1 or (journal.tasks and wanted > left):
        used = f"{journal.seconds:,.0f} s are used"
        if _untimed(journal):
            used += " (a task counts at its limit until the service reports its time)"
        raise LimitError(
            f"Stopped at the limit of {limit:,.6g} s: {used}, and the "
            f"next {len(tasks):,} task(s) need about {wanted:,.0f} s. Use `qsum runs resume "
            f"{journal.id} --max-seconds {math.ceil(journal.seconds + 2 * wanted)}`, or more."
        )
    return [attrs.evolve(t, max_seconds=share) for t, share in zip(tasks, shares, strict=True)]


def _untimed(journal: Journal) -> list[Task]:
    """The tasks that have ended, and still count at their limits."""
    ended = (task for task in journal.tasks if task.state in ("done", *FAULTY))
    return [task for task in ended if task.max_seconds and not task.is_timed]


def price(task: Task, entries: Sequence[Entry], service: Service) -> float | None:
    return service.tariff.cost(task.total_shots, sum(entries[i].seconds for i in task.entries))


class Dispatcher:
    """The one driver of a run. Whoever makes it holds the run's lock."""

    def __init__(self, journal: Journal, connect: Callable[[], Service]) -> None:
        self.journal = journal
        self._connect = connect

    @functools.cached_property
    def service(self) -> Service:
        """Opened only when needed. Another account would not find a lost task, and pay again."""
        service, journal = self._connect(), self.journal
        if service.name != journal.backend:
            raise InputError(f"The run is on {journal.backend}, not {service.name}.")
        if (account := service.account()) != journal.account:
            raise InputError(
                f"The run belongs to the account {journal.account}, and these credentials to "
                f"{account}. Choose the profile that started it."
            )
        return service if journal.options is None else service.configured(journal.options)

    def write(self, **changes: Any) -> None:
        self._save(attrs.evolve(self.journal, **changes))

    def add_job(self, entries: Sequence[Entry], shots: Sequence[int], *, is_last: bool) -> None:
        """Plan a job, if all of it is within the cap: half a job is of little use."""
        wanted = dict(enumerate(shots, start=len(self.journal.entries)))
        # Where times are reported late, a job that got all that is left would hold up the next.
        may_be_late = not self.journal.tasks or bool(_untimed(self.journal))
        entries = (*self.journal.entries, *entries)
        tasks = plan(self.journal.id, entries, wanted, self.service)
        self._await_times(tasks)
        self._add_tasks(self.journal, entries, tasks, sparing=may_be_late and not is_last)

    def retry(self) -> None:
        """Plan again whatever failed, was cancelled or is in doubt. Only the user may ask this."""
        self._read_times()
        journal = attrs.evolve(self.journal, ended=None)
        for task in journal.tasks_in("sending"):
            journal = journal.with_task(attrs.evolve(task, state="planned"))
        wanted = collections.Counter[int]()
        for task in journal.tasks_in(*FAULTY):
            journal = journal.with_task(attrs.evolve(task, replaced=True))
            for entry in task.missing():
                wanted[entry] += task.shots
        tasks = plan(journal.id, journal.entries, wanted, self.service)
        self._add_tasks(journal, journal.entries, tasks, sparing=False)

    def collect(self) -> None:
        """Learn how each task stands. Sends nothing."""
        for task in self.journal.tasks_in("sending"):
            with contextlib.suppress(RunError):  # It stays in doubt, which only `send` minds.
                _patiently(functools.partial(self._locate_or_trust_token, task))
        for task in self.journal.tasks_in(*AT_SERVICE, "unread"):
            _patiently(functools.partial(self._poll, task))
        if self.journal.is_caught_up:  # The programs are large, and will not be sent again.
            bare = (
                attrs.evolve(entry, program=Payload("", footprint=entry.program.footprint))
                for entry in self.journal.entries
            )
            self.write(entries=tuple(bare))

    def reread(self) -> None:
        """Give results that are missing or cut off a little time to appear."""
        for seconds in RETRY_SECONDS:
            if not self.journal.tasks_in("unread"):
                return
            time.sleep(seconds)
            self.collect()

    def send(self) -> None:
        """Send the planned tasks. After a failure or a cancellation, nothing more is spent."""
        if self.journal.ended or self.journal.tasks_in(*FAULTY):
            if not self.journal.tasks_in(*AT_SERVICE):
                raise TasksFailed(_failures(self.journal))
            return
        for task in self.journal.tasks_in(*UNSENT):
            try:
                _patiently(functools.partial(self._send, task.token))
            except OverQuota:
                if not self.journal.tasks_in(*AT_SERVICE):
                    raise
                return  # Our own tasks may be what fills the quota, and they will end.

    def cancel(self) -> None:
        """Known tasks go first, so that a search that fails cannot keep them in the queue."""
        self.write(ended="cancelled")
        for task in self.journal.tasks_in(*AT_SERVICE) + self.journal.tasks_in(*UNSENT):
            _patiently(functools.partial(self._cancel, task))
        self.collect()

    def _cancel(self, task: Task) -> None:
        if task.state == "sending":
            task = self._locate(task)
        elif task.state == "planned":
            task = self._locate_or_trust_token(task)
        if task.id is not None:
            self.service.cancel(task.id)

    def _send(self, token: str) -> None:
        before = self._locate_or_trust_token(self.journal.task(token))
        if before.id is not None:
            return
        service = self.service
        if limit := before.max_seconds:
            own = service.options.task_seconds or limit
            service = service.configured(
                attrs.evolve(service.options, task_seconds=min(own, limit))
            )
        with journal_store.siblings(self.journal.id) as siblings:
            self._require_within_cap(self.journal, siblings)
            task = self._update(
                before,
                state="sending",
                attempted=before.attempted if before.state == "sending" else datetime.now(UTC),
                cost=price(before, self.journal.entries, service),
            )
        try:
            task_id = service.submit(self._programs(task), shots=task.shots, token=task.token)
        except Unavailable:
            raise
        except QsumError:
            self._update(task, state=before.state)
            raise
        self._update(task, state="queued", id=task_id)

    def _locate(self, task: Task) -> Task:
        """Ask whether an earlier attempt arrived. Even a refusal can hide an SDK's own retry."""
        if task.attempted is None:
            return task
        task_id = self.service.find(task.token, since=task.attempted)
        return self._update(task, state="planned" if task_id is None else "queued", id=task_id)

    def _locate_or_trust_token(self, task: Task) -> Task:
        """A failed search is no obstacle where the token keeps a task from being made twice."""
        try:
            return self._locate(task)
        except RunError as error:
            if not (lifetime := self.service.token_lifetime):
                raise
            now = datetime.now(UTC)
            is_recent = task.attempted and now - lifetime < task.attempted <= now
            # A planned task was refused or found absent, or else the user has asked for it.
            if is_recent or task.state == "planned":
                return task
            raise type(error)(
                f"{error}\nIt is unknown whether the task tagged {task.token} arrived. "
                "Resume with --retry to send it anyway, which may pay for it twice."
            ) from error

    def _poll(self, task: Task) -> None:
        programs = self._programs(task)
        report = self.service.poll(str(task.id), programs)
        read = tuple(
            counts if program.bits is None else read_bits(counts, program.bits)
            for counts, program in zip(report.counts, programs, strict=False)
        )
        cost, seconds = task.cost, task.seconds
        if report.seconds is not None:
            seconds = seconds and report.seconds
            cost = self.service.tariff.cost(task.total_shots, report.seconds)
        # A result that was partly read before must not be forgotten if it then disappears.
        counts = read or task.counts
        if read and task.counts:
            counts = tuple(new or old for new, old in zip(counts, task.counts, strict=True))
        task = attrs.evolve(
            task,
            state=report.state,
            note=report.note,
            cost=cost,
            counts=counts,
            seconds=seconds,
            is_timed=task.is_timed or report.seconds is not None,
            amplitude=report.amplitude,
            retryable=report.retryable,
        )
        if task.state in ("done", *FAULTY) and not task.missing():
            task = attrs.evolve(task, state="done", note="")
        elif task.state == "done":
            task = attrs.evolve(task, state="failed", note="A circuit returned no shots")
        self._update(task)

    def _read_times(self) -> None:
        for task in _untimed(self.journal):
            with contextlib.suppress(RunError):  # It goes on counting at its limit.
                report = self.service.poll(str(task.id), self._programs(task))
                if report.seconds is not None:
                    self._update(task, seconds=report.seconds, is_timed=True)

    def _await_times(self, coming: Sequence[Task]) -> None:
        """Give the service a little time to report, if that may make room for these tasks."""
        self._read_times()
        limit = (self.journal.options or Options()).max_seconds or math.inf
        wanted = total(*(task.seconds for task in coming))
        for seconds in RETRY_SECONDS:
            if not _untimed(self.journal) or self.journal.seconds + 2 * wanted <= limit:
                return
            time.sleep(seconds)
            self._read_times()

    def _add_tasks(
        self, journal: Journal, entries: Sequence[Entry], tasks: list[Task], *, sparing: bool
    ) -> None:
        tasks = _sharing_time(tasks, journal, sparing=sparing)
        journal = attrs.evolve(journal, entries=tuple(entries), tasks=(*journal.tasks, *tasks))
        with journal_store.siblings(journal.id) as siblings:
            self._require_within_cap(journal, siblings)
        self._save(journal)

    def _require_within_cap(self, journal: Journal, siblings: Sequence[Journal]) -> None:
        """What is spent and all that is planned must fit, at today's prices."""
        if journal.max_cost is None:
            return
        if not self.service.tariff.known:
            raise InputError(
                f"{journal.backend} has no known price, so max_cost cannot be held. "
                "Give max_cost=inf to go on without a cap."
            )
        spent = total(journal.cost, *(sibling.cost for sibling in siblings))
        planned = journal.tasks_in("planned")
        coming = total(*(price(task, journal.entries, self.service) for task in planned))
        if (needed := total(spent, coming)) > journal.max_cost:
            raise LimitError(
                f"Stopped at the cap of ${journal.max_cost:,.6g}: {dollars(spent)} is spent, and "
                f"the next {len(planned):,} task(s) cost {dollars(coming)}. "
                f"Use `qsum runs resume {journal.id} --max-cost {rounded_up(needed):.2f}`, or more."
            )

    def _programs(self, task: Task) -> list[Payload]:
        return [self.journal.entries[entry].program for entry in task.entries]

    def _update(self, task: Task, **changes: Any) -> Task:
        task = attrs.evolve(task, **changes)
        self._save(self.journal.with_task(task))
        return task

    def _save(self, journal: Journal) -> None:
        if journal != self.journal:
            journal_store.save(journal)
            self.journal = journal


def _patiently(action: Callable[[], object]) -> object:
    for seconds in RETRY_SECONDS:
        try:
            return action()
        except Unavailable:
            time.sleep(seconds)
    return action()


def _failures(journal: Journal) -> str:
    verbs = {"failed": "failed", "cancelled": "was cancelled", "unread": "has no readable result"}
    faulty = journal.tasks_in(*FAULTY)
    if journal.ended or not faulty:
        return "The run was cancelled. Resume with --retry to take it up again."
    first, lost = faulty[0], sum(task.shots * len(task.missing()) for task in faulty)
    reason = f" ({first.note.rstrip('.')})" if first.note else ""
    others = f", and {len(faulty) - 1:,} more fell short" if len(faulty) > 1 else ""
    what = f"the {lost:,} missing shots anew, at their" if lost else "it anew, at its"
    advice = f"Resume with --retry to run {what} price."
    if not any(task.retryable for task in faulty):
        advice = "The service says that it would fail again, so change the circuit or the device."
    fate = f"{verbs[first.state]}{reason}{others}"
    return f"The task {first.id} {fate}. Nothing was sent again. {advice}"
