"""The conformance tests of backends and of cloud services."""

import functools
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from qsum_ir.backends.backend import Backend, Counts, ExactBackend, Experiment
from qsum_ir.backends.lookup import checked, open_backend
from qsum_ir.backends.service import Service
from qsum_ir.errors import InputError
from qsum_ir.estimation.counting import CountsRequest, PlainCounts
from qsum_ir.execution import cloud_runner, journal_store
from qsum_ir.execution.runner import Runner
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.operation import cx, single
from qsum_ir.testing.cases import LOPSIDED, Trial, circuits, difference, require_all

# Qubits 0 and 1 end at 1, and qubit 2 is idle: a mirrored or shortened outcome shows.
_FLIPS = Circuit(3, [single("x", 0), cx(0, 1)])
_SHOTS = 1000
# The total variation distance allowed. The first is over six standard errors of the shots.
_IDEAL_DISTANCE, _NOISY_DISTANCE = 0.1, 0.35


def check_backend(backend: object, *, tolerance: float = 1e-9) -> None:
    """Raise `AssertionError` unless a backend's counts, and any exact amplitudes, are right.

    It takes 4,000 shots on three qubits. A noisy backend need only come near.

    Parameters
    ----------
    backend
        Anything that `backend=` takes, but a cloud service: that has `check_service`.
    tolerance
        The largest error allowed in an amplitude.

    Examples
    --------
    >>> qs.testing.check_backend("reference")
    """
    if isinstance(opened := open_backend(backend), Service):
        raise InputError(f"{opened.name} has a queue and a bill. Use check_service.")
    require_all("backend", _backend_trials(opened, tolerance))


def _backend_trials(backend: Backend, tolerance: float) -> Iterator[Trial]:
    def sampled(*job: Circuit) -> str | None:
        results = backend.sample([Experiment(circuit, _SHOTS) for circuit in job], seed=1)
        if len(results) != len(job):
            return f"gave {len(results)} result(s) for {len(job)} circuit(s)."
        faults = (_count_fault(*pair, _SHOTS, backend) for pair in zip(results, job, strict=True))
        return next(filter(None, faults), None)

    def exact(circuit: Circuit) -> str | None:
        found = np.array([cast(ExactBackend, backend).amplitude(circuit)])
        return difference(found, circuit.to_matrix()[0, :1], tolerance)

    yield "two flips and an idle qubit", functools.partial(sampled, _FLIPS)
    yield "three circuits in one job", functools.partial(sampled, LOPSIDED, Circuit(1), _FLIPS)
    for label, circuit in circuits() if backend.capabilities.exact else ():
        yield f"the amplitude of {label}", functools.partial(exact, circuit)


def check_service(backend: object, *, max_cost: float) -> None:
    """Raise `AssertionError` unless a cloud service keeps the promises that resuming rests on.

    It runs one real task of three qubits, at 100 shots or the fewest allowed, and waits for it.
    Then it opens the service anew by its name, and finds, reads and cancels that task.

    Parameters
    ----------
    backend
        A `Service`, or its name.
    max_cost
        The most that the task may cost, in US dollars.

    Examples
    --------
    >>> qs.testing.check_service("aws:garnet", max_cost=0.5)
    """
    runner = Runner.open(backend, max_cost=max_cost)
    shots = max(100, runner.service.limits.min_shots)
    journal = journal_store.load(runner.submit(PlainCounts(CountsRequest(_FLIPS, shots))).id)
    task, programs = journal.tasks[0], [journal.entries[0].program]
    counts = cloud_runner.finish(journal.id, runner.service)

    @functools.cache
    def anew() -> Service:
        return Runner.open(journal.backend).service

    def found(token: str, expected: str | None) -> str | None:
        actual = anew().find(token, since=journal.created)
        return None if actual == expected else f"gave {actual!r}, not {expected!r}."

    def read() -> str | None:
        report = anew().poll(str(task.id), programs)
        is_same = (report.state, [dict(c) for c in report.counts]) == ("done", [counts])
        return None if is_same else f"gave {report}, after the counts {counts}."

    def same_account() -> str | None:
        return None if anew().account() == journal.account else "changed between two openings."

    trials: dict[str, Any] = {
        "the counts": functools.partial(_count_fault, counts, _FLIPS, shots, runner.service),
        "the account": same_account,
        "find, of a task that was sent": functools.partial(found, task.token, task.id),
        "find, of one that was not": functools.partial(found, f"{task.token}0", None),
        "poll, a second time": read,
        "cancel, too late": lambda: anew().cancel(str(task.id)),
    }
    require_all("service", trials.items())


def _count_fault(
    counts: Counts, circuit: Circuit, shots: int, backend: Backend | Service
) -> str | None:
    counts = checked(counts, Experiment(circuit, shots), backend.name)
    if (total := sum(counts.values())) != shots:
        return f"gave {total:,} of {shots:,} shots."
    chances = abs(circuit.to_matrix()[:, 0]) ** 2
    seen = np.array([counts.get(outcome, 0) / total for outcome in range(len(chances))])
    allowed = _NOISY_DISTANCE if backend.capabilities.noisy else _IDEAL_DISTANCE
    if abs(seen - chances).sum() / 2 <= allowed:
        return None
    return (
        f"the counts {counts} do not fit the chances {chances.round(2).tolist()}. "
        "Qubit i is bit i of an outcome."
    )
