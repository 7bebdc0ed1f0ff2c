"""The journalled loop: a run on a service is created, waited for, resumed and cancelled."""

import collections
import contextlib
import math
import secrets
import time
import warnings
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, cast

import attrs

from qsum_ir.backends.lookup import open_backend
from qsum_ir.backends.service import Service
from qsum_ir.errors import InputError, LimitError, QsumError, QsumWarning
from qsum_ir.execution import journal_store
from qsum_ir.execution.budget import (
    applied,
    approve,
    approve_time,
    require_cap,
    require_seconds,
    warned,
)
from qsum_ir.execution.dispatch import Dispatcher, TasksFailed
from qsum_ir.execution.journal import Entry, Journal, to_plain
from qsum_ir.execution.quote import Job, Quote, quote_for
from qsum_ir.execution.run import Run, answer, load_whole, records_of, strategy_of, trusting
from qsum_ir.execution.strategy import Probe, Question, Strategy, experiments_of, issue_warnings
from qsum_ir.support.progress import say

_FIRST_POLL_SECONDS, _LONGEST_POLL_SECONDS = 0.02, 20.0


def create(strategy: Strategy[Any], service: Service, *, max_cost: float | None) -> str:
    """Quote a run, get consent, and start its journal. Nothing is sent until it is resumed."""
    offer = quote_for(strategy, service)
    is_timed = offer.seconds is not None and not service.options.task_seconds
    seconds = service.options.max_seconds
    cap = consent(offer, max_cost, needed=service.tariff.needs_approval)
    if is_timed or (offer.seconds and seconds):
        seconds = approve_time(offer, seconds)
    return begin(strategy.request, service, cap=cap, seconds=seconds, run_id=secrets.token_hex(4))


def consent(offer: Quote, max_cost: float | None, *, needed: bool) -> float:
    """Show the quote, and return the cap that the user agrees to."""
    cap = approve(warned(offer), max_cost, needed=needed)
    if max_cost is not None or not needed:  # Otherwise the question at the terminal showed it.
        say(str(offer))
    return cap


def begin(
    question: Question, service: Service, *, cap: float, run_id: str, seconds: float | None = None
) -> str:
    """Start the journal of a run that has consent.

    Runs whose ids agree up to a hyphen, such as "3f9a-1" and "3f9a-2", share one cap.
    """
    journal = Journal(
        id=run_id,
        created=datetime.now(UTC),
        backend=service.name,
        account=service.account(),
        max_cost=_finite(cap),
        options=attrs.evolve(service.options, max_seconds=_finite(seconds)),
        question={question.kind: to_plain(question)},
    )
    with journal_store.locked(journal.id):
        if journal.id in journal_store.run_ids():
            raise InputError(f"There is already a run {journal.id}. Resume it, or use another id.")
        journal_store.save(journal)
    return journal.id


def resume(
    run_id: str | Run,
    *,
    max_cost: float | None = None,
    retry: bool = False,
    backend: object = None,
    max_seconds: float | None = None,
) -> Any:
    """Go on with a run where it stopped, and wait for its answer.

    `max_cost` replaces the cap on the whole run. `retry` pays again for the shots of failed or
    cancelled tasks. `backend` is the SDK's object, if the run needs the credentials that it holds.

    Parameters
    ----------
    run_id
        A run from `submit` or `qs.runs.list`, or its id.
    max_seconds
        Replaces the limit on processor time, on a service that has one.

    Examples
    --------
    >>> problem = qs.partial_sum([1, 2, 3], 2)
    >>> run = qs.submit(problem, backend="aws:garnet", shots=500, max_cost=2)
    >>> qs.runs.resume(run.id).shots
    500
    """
    return issue_warnings(
        finish(_id_of(run_id), backend, max_cost=max_cost, max_seconds=max_seconds, retry=retry)
    )


def advance(
    run_id: str | Run,
    *,
    max_cost: float | None = None,
    retry: bool = False,
    backend: object = None,
    max_seconds: float | None = None,
) -> Run:
    """Like `resume`, but never waits: collect what has finished, and send what is due.

    Parameters
    ----------
    run_id, max_cost, retry, backend, max_seconds
        As for `resume`.

    Examples
    --------
    >>> problem = qs.partial_sum([1, 2, 3], 2)
    >>> run = qs.submit(problem, backend="aws:garnet", shots=500, max_cost=2)
    >>> qs.runs.advance(run.id).shots
    500
    """
    with _driving(_id_of(run_id), backend, max_cost, max_seconds) as dispatcher:
        _step(dispatcher, strategy_of(dispatcher.journal), retry=retry)
    return Run(dispatcher.journal)


def show(run_id: str | Run, *, refresh: bool = True, backend: object = None) -> Run:
    """A run, with news of its tasks from the service unless `refresh` is false. Sends nothing.

    Parameters
    ----------
    run_id, backend
        As for `resume`.

    Examples
    --------
    >>> problem = qs.partial_sum([1, 2, 3], 2)
    >>> run = qs.submit(problem, backend="aws:garnet", shots=500, max_cost=2)
    >>> qs.runs.show(run.id, refresh=False).state
    'waiting'
    """
    run_id = _id_of(run_id)
    journal = load_whole(journal_store.require_run(run_id))
    if not refresh or journal.ended == "done":
        return Run(journal)
    try:
        with journal_store.locked(run_id):
            dispatcher = _dispatcher(run_id, backend)
            dispatcher.collect()
            journal = dispatcher.journal
            if journal.is_caught_up and not _next_job(strategy_of(journal), journal):
                dispatcher.write(ended="done")
    except journal_store.Busy:
        pass  # Its driver keeps the journal fresh.
    except QsumError as error:
        warnings.warn(f"This may be out of date. {error}", QsumWarning, stacklevel=2)
    return Run(load_whole(run_id))


def cancel(run_id: str | Run, *, backend: object = None) -> Run:
    """Send no more, and ask the service to drop what is queued. The counts so far are kept.

    Parameters
    ----------
    run_id, backend
        As for `resume`.

    Examples
    --------
    >>> problem = qs.partial_sum([1, 2, 3], 2)
    >>> run = qs.submit(problem, backend="aws:garnet", shots=500, max_cost=2)
    >>> qs.runs.cancel(run.id).state
    'cancelled'
    """
    run_id = _id_of(run_id)
    with journal_store.locked(journal_store.require_run(run_id)):
        dispatcher = _dispatcher(run_id, backend)
        if dispatcher.journal.ended != "done":
            dispatcher.cancel()
    return Run(dispatcher.journal)


def list_runs() -> list[Run]:
    """Every run in the journal, newest first, without reaching any service.

    Examples
    --------
    >>> problem = qs.partial_sum([1, 2, 3], 2)
    >>> run = qs.submit(problem, backend="aws:garnet", shots=500, max_cost=2)
    >>> qs.runs.list()[0].id == run.id
    True
    """
    runs = []
    for run_id in journal_store.run_ids():
        try:
            runs.append(Run(journal_store.load(run_id)))
        except InputError as error:
            warnings.warn(str(error), QsumWarning, stacklevel=2)
    return sorted(runs, key=lambda run: run.created, reverse=True)


def finish(
    run_id: str,
    backend: object,
    *,
    max_cost: float | None = None,
    retry: bool = False,
    max_seconds: float | None = None,
    strategy: Strategy[Any] | None = None,
) -> Any:
    with _driving(run_id, backend, max_cost, max_seconds) as dispatcher:
        strategy = strategy or strategy_of(dispatcher.journal)
        try:
            _wait(dispatcher, strategy, retry=retry)
        except LimitError as stop:  # The cap, or a job that has outgrown the device.
            if not (dispatcher.journal.tasks and dispatcher.journal.is_caught_up):
                raise
            dispatcher.write(note=str(stop))  # Whole jobs give an answer, if a wider one.
        except TasksFailed as stop:
            if not (strategy.request.separable and records_of(dispatcher.journal)):
                raise
            dispatcher.write(note=str(stop))
    return answer(dispatcher.journal, strategy)


def _wait(dispatcher: Dispatcher, strategy: Strategy[Any], *, retry: bool) -> None:
    _step(dispatcher, strategy, retry=retry)
    said, jobs, seconds = "", 0, 0.0
    while (journal := dispatcher.journal).ended != "done":
        if (status := _status(journal)) != said:
            say(said := status)
        if len(journal.entries) > jobs:
            jobs, seconds = len(journal.entries), _FIRST_POLL_SECONDS
        time.sleep(seconds)
        seconds = min(2 * seconds, _LONGEST_POLL_SECONDS)
        _step(dispatcher, strategy, retry=False)


def _step(dispatcher: Dispatcher, strategy: Strategy[Any], *, retry: bool) -> None:
    if dispatcher.journal.ended == "done":
        return
    dispatcher.collect()
    dispatcher.reread()
    if retry:
        dispatcher.retry()
    if (journal := dispatcher.journal).is_caught_up:
        if not (probes := _next_job(strategy, journal)):
            dispatcher.write(ended="done")
            return
        if not journal.ended:
            _add_job(dispatcher, strategy, probes)
    dispatcher.send()


def _next_job(strategy: Strategy[Any], journal: Journal) -> Sequence[Probe]:
    with trusting(journal):
        return strategy.next_job(records_of(journal))


def _add_job(dispatcher: Dispatcher, strategy: Strategy[Any], probes: Sequence[Probe]) -> None:
    journal, shots = dispatcher.journal, [probe.shots for probe in probes]
    with trusting(journal):
        experiments = experiments_of(strategy, probes)
    job = Job.of(experiments, dispatcher.service)
    # A cap below an estimate must still buy an answer, so the first job is cut to fit.
    if strategy.request.adapts and journal.max_cost is not None and not journal.entries:
        shots = job.within(shots, journal.max_cost)
    number = journal.entries[-1].job + 1 if journal.entries else 0
    entries = [
        Entry(
            job=number,
            probe=to_plain(attrs.evolve(probe, shots=count)),
            program=payload,
            seconds=guess,
        )
        for probe, count, payload, guess in zip(
            probes, shots, job.payloads, job.guesses, strict=True
        )
    ]
    is_last = not strategy.request.adapts and number + 1 >= len(strategy.forecast())
    dispatcher.add_job(entries, shots, is_last=is_last)


@contextlib.contextmanager
def _driving(
    run_id: str, backend: object, max_cost: float | None, max_seconds: float | None
) -> Iterator[Dispatcher]:
    """Hold a run, and however that ends, tell the user how to go on."""
    cap = require_cap(max_cost)
    seconds = None if max_seconds is None else require_seconds(max_seconds, "max_seconds")
    how = f"Run {run_id} is saved, and `qsum runs resume {run_id}` goes on with it."
    with journal_store.locked(journal_store.require_run(run_id)):
        dispatcher = _dispatcher(run_id, backend)
        if dispatcher.journal.ended != "done":
            dispatcher.write(note="", **({} if cap is None else {"max_cost": _finite(cap)}))
            if seconds is not None:
                service = cast(Service, applied(dispatcher.service, {"max_seconds": seconds}))
                dispatcher.write(
                    options=attrs.evolve(service.options, max_seconds=_finite(seconds))
                )
        try:
            yield dispatcher
        except KeyboardInterrupt:
            say(f"\n{how} Its tasks stay queued unless you use `qsum runs cancel {run_id}`.")
            raise
        except QsumError as error:
            with contextlib.suppress(QsumError):  # The disk may be the very fault.
                dispatcher.write(note=str(error))
            if Run(dispatcher.journal).shots:
                how += f" `qsum runs show {run_id}` gives the answer so far."
            raise type(error)(f"{error}\n{how}") from error


def _dispatcher(run_id: str, backend: object) -> Dispatcher:
    journal = load_whole(run_id)
    target = journal.backend if backend is None else backend
    return Dispatcher(journal, lambda: cast(Service, open_backend(target)))


def _id_of(run: str | Run) -> str:
    return run.id if isinstance(run, Run) else run


def _status(journal: Journal) -> str:
    job = journal.entries[-1].job
    tasks = [task for task in journal.tasks if journal.entries[task.entries[0]].job == job]
    states = collections.Counter(task.state for task in tasks)
    summary = ", ".join(f"{count} {state}" for state, count in states.items())
    place = next((f" ({task.note})" for task in journal.tasks_in("queued") if task.note), "")
    return f"Run {journal.id}, job {job + 1}, tasks: {summary}{place}"


def _finite(cap: float | None) -> float | None:
    return None if cap == math.inf else cap
