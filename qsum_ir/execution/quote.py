"""What a question would send to a service, and at what price."""

from collections.abc import Sequence

from qsum_ir.backends.backend import Backend, Experiment
from qsum_ir.backends.pricing import total
from qsum_ir.backends.service import Program, Service
from qsum_ir.estimation.request import Request
from qsum_ir.execution.budget import Quote
from qsum_ir.execution.dispatch import plan, price
from qsum_ir.execution.handle import PlainCounts, Question, strategy_of
from qsum_ir.execution.journal import Entry
from qsum_ir.execution.plain import to_plain
from qsum_ir.execution.records import Probe
from qsum_ir.execution.strategy import Strategy

FREE = "It runs on this machine, for nothing."
_ADAPTIVE = "The run adapts to its counts, so these figures are for a typical one."


def entries_for(
    probes: Sequence[Probe],
    strategy: Strategy | PlainCounts,
    service: Service,
    *,
    job: int,
    compiled: bool = True,
) -> list[Entry]:
    experiments = [Experiment(strategy.circuit(probe), probe.shots) for probe in probes]
    programs = service.compile(experiments) if compiled else [Program("")] * len(probes)
    guess = service.tariff.guess_seconds
    return [
        Entry(job=job, probe=to_plain(probe), program=program, seconds=guess(experiment.circuit))
        for probe, experiment, program in zip(probes, experiments, programs, strict=True)
    ]


def free_quote(backend: str, reason: str, *, circuits: int) -> Quote:
    sizes = {"jobs": circuits, "circuits": circuits, "tasks": 0, "shots": 0}
    return Quote(backend=backend, cost=0.0, exact=True, notes=(reason,), **sizes)


def quote_for(question: Question, runner: Backend | Service) -> Quote:
    """Compiles and checks the first job. Later ones are only typical, and may never be run."""
    strategy = strategy_of(question)
    jobs = strategy.forecast()
    adaptive = (
        isinstance(question, Request)
        and question.precision is not None
        and max(question.max_jobs, len(jobs)) > 1
    )
    costs: list[float | None] = []
    if isinstance(runner, Backend):
        known, exact, notes = True, not adaptive, [FREE]
    else:
        for job, probes in enumerate(jobs):
            entries = entries_for(probes, strategy, runner, job=job, compiled=job == 0)
            tasks = plan("quote", entries, dict(enumerate(p.shots for p in probes)), runner)
            costs += [price(task, entries, runner) for task in tasks]
        tariff = runner.tariff
        known, exact, notes = tariff.known, not (adaptive or tariff.per_minute), [tariff.basis]
    return Quote(
        backend=runner.name,
        jobs=len(jobs),
        circuits=sum(map(len, jobs)),
        tasks=len(costs),
        shots=sum(probe.shots for probes in jobs for probe in probes),
        cost=total(*costs) if known else None,
        exact=exact,
        notes=(*notes, _ADAPTIVE) if adaptive else tuple(notes),
    )
