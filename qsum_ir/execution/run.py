"""A cloud run as its journal has it: the question, the records so far, and their answer."""

import contextlib
from collections.abc import Iterator
from datetime import datetime
from typing import Any, Literal, TypeVar

import attrs

from qsum_ir.errors import InputError, QsumError, RunError
from qsum_ir.execution import journal_store
from qsum_ir.execution.journal import AT_SERVICE, UNREADABLE, Journal, from_plain
from qsum_ir.execution.strategy import Kind, Probe, Question, Record, Strategy, shortfall, stamped
from qsum_ir.support import entry_points
from qsum_ir.support.text import aligned, dollars

_Value = TypeVar("_Value")


def strategy_of(journal: Journal) -> Strategy[Any]:
    kind, question = _question_of(journal)
    with trusting(journal):
        return kind.strategy(question)


@contextlib.contextmanager
def trusting(journal: Journal) -> Iterator[None]:
    """Around a strategy's work on stored values, which may be of the right types and yet absurd."""
    try:
        yield
    except QsumError:
        raise
    except (*UNREADABLE, ArithmeticError) as error:
        raise InputError(
            f"The values in the journal of run {journal.id} cannot be used ({error!r:.200}). "
            f"If its file in {journal_store.folder()} is damaged, restore it from a backup."
        ) from error


def _question_of(journal: Journal) -> tuple[Kind, Question]:
    for key in journal.question.keys() & entry_points.names("strategies"):
        kind: Kind = entry_points.load("strategies", key)
        return kind, _read(journal, journal.question[key], kind.question)
    raise journal_store.damaged(journal.id, ValueError("its question is of no known kind"))


def records_of(journal: Journal) -> list[Record]:
    """One for each circuit of each job that has returned anything."""
    amplitudes = journal.amplitudes()
    records = [
        Record(
            _read(journal, entry.probe, Probe),
            counts,
            entry.job,
            amplitude=amplitudes.get(i),
            footprint=entry.program.footprint,
        )
        for i, (entry, counts) in enumerate(zip(journal.entries, journal.counts(), strict=True))
    ]
    begun = {record.job for record in records if record.shots or record.amplitude is not None}
    return [record for record in records if record.job in begun]


def load_whole(run_id: str) -> Journal:
    """Read every part, so that a damaged file is never written over its sound copy."""
    return journal_store.load(run_id, lambda journal: (_question_of(journal), records_of(journal)))


def answer(journal: Journal, strategy: Strategy[_Value]) -> _Value:
    """What the counts so far say."""
    if not (records := records_of(journal)):
        raise RunError(
            f"Run {journal.id} has no counts yet. To wait for them, use "
            f"`qsum runs resume {journal.id}`, or qs.runs.resume({journal.id!r})."
        )
    with trusting(journal):
        result = strategy.conclude(records)
    return stamped(result, doubts=_doubts(journal), cost=journal.cost, run_id=journal.id)


def _doubts(journal: Journal) -> list[str]:
    if journal.ended != "done":
        unfinished = f"Run {journal.id} is not finished: this is from its counts so far."
        return [f"{unfinished} {journal.note}".strip()]
    done = journal.tasks_in("done")
    return shortfall(sum(t.shots_returned for t in done), sum(t.total_shots for t in done))


def _read(journal: Journal, plain: object, kind: type[_Value]) -> _Value:
    try:
        return from_plain(plain, kind)
    except UNREADABLE as error:
        raise journal_store.damaged(journal.id, error) from error


@attrs.frozen(repr=False)
class Run:
    """A cloud run, as it stood when it was read.

    Examples
    --------
    >>> problem = qs.partial_sum([1, 2, 3], 2)
    >>> run = qs.submit(problem, backend="aws:garnet", shots=500, max_cost=2)
    >>> run.backend, run.state, run.max_cost
    ('aws:garnet', 'waiting', 2.0)
    """

    _journal: Journal

    @property
    def id(self) -> str:
        return self._journal.id

    @property
    def backend(self) -> str:
        return self._journal.backend

    @property
    def created(self) -> datetime:
        return self._journal.created

    @property
    def state(self) -> Literal["waiting", "paused", "done", "cancelled"]:
        """A run is "waiting" for the service, or "paused" until it is resumed."""
        journal = self._journal
        return journal.ended or ("waiting" if journal.tasks_in(*AT_SERVICE) else "paused")

    @property
    def shots(self) -> int:
        """The shots that have come back."""
        return sum(task.shots_returned for task in self._journal.tasks)

    @property
    def cost(self) -> float | None:
        """The most that its tasks so far can cost, in US dollars; None where no price is known."""
        return self._journal.cost

    @property
    def max_cost(self) -> float | None:
        return self._journal.max_cost

    def result(self) -> Any:
        """The answer from the counts that have come back, without reaching the service."""
        return answer(self._journal, strategy_of(self._journal))

    def to_dict(self) -> dict[str, Any]:
        tasks = [
            {
                "id": task.id,
                "state": task.state,
                "shots": task.total_shots,
                "shots_returned": task.shots_returned,
                "note": task.note,
            }
            for task in self._journal.tasks
        ]
        return {
            "id": self.id,
            "backend": self.backend,
            "created": self.created.isoformat(),
            "state": self.state,
            "note": self._journal.note,
            "shots": self.shots,
            "cost": self.cost,
            "max_cost": self.max_cost,
            "tasks": tasks,
        }

    def __repr__(self) -> str:
        return f"<Run {self.id} on {self.backend}: {self.state}>"

    def __str__(self) -> str:
        cost = "no known price" if self.cost is None else f"at most {dollars(self.cost)}"
        cap = "" if self.max_cost is None else f", under a cap of {dollars(self.max_cost)}"
        rows = [("started", f"{self.created.astimezone():%Y-%m-%d %H:%M}"), ("cost", cost + cap)]
        for task in self._journal.tasks:
            shots = f"{task.shots_returned:,} of {task.total_shots:,} shots"
            rows.append(("task", ", ".join(filter(None, [task.state, task.note, shots, task.id]))))
        if self._journal.note:
            rows.append(("note", self._journal.note))
        if not self._journal.ended:
            rows.append(("next", f"qsum runs resume {self.id}"))
        return aligned(f"Run {self.id} on {self.backend}: {self.state}", rows)
