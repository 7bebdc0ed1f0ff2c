"""What a strategy would send to a backend, and at what price."""

from collections.abc import Sequence
from typing import Any

from qsum_ir.backends.backend import Backend
from qsum_ir.backends.pricing import total
from qsum_ir.backends.service import Payload, Service
from qsum_ir.execution.budget import Quote
from qsum_ir.execution.packing import pack
from qsum_ir.execution.records import Probe
from qsum_ir.execution.strategy import Strategy, experiments_of

FREE = "It runs on this machine, for nothing."
_UNPRICED = "The backend does not say what it costs."
_ADAPTIVE = "The run adapts to its counts, so these figures are for a typical one."


def free_quote(backend: str, reason: str, *, circuits: int) -> Quote:
    sizes = {"jobs": circuits, "circuits": circuits, "tasks": 0, "shots": 0}
    return Quote(backend=backend, cost=0.0, exact=True, notes=(reason,), **sizes)


def quote_for(strategy: Strategy[Any], backend: Backend | Service) -> Quote:
    """Compiles and checks the first job. Later ones are only typical, and may never be run."""
    jobs = strategy.forecast()
    adaptive = strategy.request.adapts or len(jobs) > 1
    costs: list[float | None] = []
    if isinstance(backend, Service):
        for job, probes in enumerate(jobs):
            costs += _task_costs(strategy, probes, backend, compiled=job == 0)
        tariff = backend.tariff
        known, exact, basis = tariff.known, not (adaptive or tariff.per_minute), tariff.basis
    else:
        known, exact = backend.capabilities.free, not adaptive
        basis = FREE if known else _UNPRICED
    return Quote(
        backend=backend.name,
        jobs=len(jobs),
        circuits=sum(map(len, jobs)),
        tasks=len(costs),
        shots=sum(probe.shots for probes in jobs for probe in probes),
        cost=total(*costs) if known else None,
        exact=exact,
        notes=(basis, _ADAPTIVE) if adaptive else (basis,),
    )


def _task_costs(
    strategy: Strategy[Any], probes: Sequence[Probe], service: Service, *, compiled: bool
) -> list[float | None]:
    experiments, tariff = experiments_of(strategy, probes), service.tariff
    payloads = service.compile(experiments) if compiled else [Payload("")] * len(probes)
    seconds = [tariff.guess_seconds(experiment.circuit) for experiment in experiments]
    shots = dict(enumerate(probe.shots for probe in probes))
    return [
        tariff.cost(batch.total_shots, sum(seconds[index] for index in batch.circuits))
        for batch in pack(shots, [len(p.text.encode()) for p in payloads], service.limits)
    ]
