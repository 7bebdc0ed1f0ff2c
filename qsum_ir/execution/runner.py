"""The one road to a backend: any strategy is run, quoted or submitted here."""

import collections
import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self, TypeVar, Unpack, cast

import attrs

from qsum_ir.backends.backend import Backend, Capabilities, ExactBackend, Experiment
from qsum_ir.backends.lookup import open_backend
from qsum_ir.backends.means import exact_values
from qsum_ir.backends.programs import DeviceCounts, through_circuits
from qsum_ir.backends.service import Service
from qsum_ir.errors import InputError, LimitError, RunError
from qsum_ir.execution.budget import CloudOptions, applied, checked_cloud, require_cap, warned
from qsum_ir.execution.quote import Quote, quote_for
from qsum_ir.execution.strategy import Probe, Record, Strategy, experiments_of, shortfall, stamped
from qsum_ir.support.progress import progress

if TYPE_CHECKING:
    from qsum_ir.execution.run import Run

_Result = TypeVar("_Result")


@attrs.frozen
class Runner:
    """A backend and the user's terms. A `Service` gets a journal; any other runs in this call."""

    backend: Backend | Service
    max_cost: float | None = None

    @classmethod
    def open(
        cls, backend: object, *, max_cost: float | None = None, **cloud: Unpack[CloudOptions]
    ) -> Self:
        """The options are checked first, since opening can take seconds or reach a service."""
        cap, given = require_cap(max_cost), checked_cloud(cloud)
        return cls(applied(open_backend(backend), given), cap)

    @property
    def name(self) -> str:
        return self.backend.name

    @property
    def capabilities(self) -> Capabilities:
        return self.backend.capabilities

    def quote(self, strategy: Strategy[Any]) -> Quote:
        """What the run would send and cost. Nothing is sent."""
        return warned(quote_for(strategy, self.backend))

    def run(self, strategy: Strategy[_Result], *, seed: int | None = None) -> _Result:
        """Run to the end. The result carries its warnings, for the caller to issue."""
        if isinstance(self.backend, Service):
            from qsum_ir.execution import cloud_runner  # The journal is slow to import.

            run_id = cloud_runner.create(strategy, self.backend, max_cost=self.max_cost)
            return cast(_Result, cloud_runner.finish(run_id, self.backend, strategy=strategy))
        require_priced(self.backend, self.max_cost)
        return drive(strategy, self.backend, seed=seed)

    def submit(self, strategy: Strategy[Any]) -> "Run":
        """Journal the run and send its first job, without waiting."""
        from qsum_ir.execution import cloud_runner

        run_id = cloud_runner.create(strategy, self.service, max_cost=self.max_cost)
        return cloud_runner.advance(run_id, backend=self.backend)

    @property
    def service(self) -> Service:
        """The backend, which is refused unless it has a queue."""
        if not isinstance(self.backend, Service):
            raise InputError(
                f"{self.name} runs on this machine, so there is no queue to leave it in. "
                "Wait for its answer, or use a cloud backend from `qsum devices`."
            )
        return self.backend


def require_priced(backend: Backend | Service, max_cost: float | None) -> None:
    """A service's tariff is judged with its quote. Any other backend is free, or has no price."""
    is_capped = max_cost is not None and max_cost < math.inf
    if is_capped and not (isinstance(backend, Service) or backend.capabilities.free):
        raise InputError(
            f"Nothing was run: the backend {backend.name} has no known price, so max_cost cannot "
            "be held. Leave it out, and limit the run by its shots."
        )


def drive(
    strategy: Strategy[_Result],
    backend: Backend,
    *,
    seed: int | None,
    records: Sequence[Record] = (),
) -> _Result:
    """The local loop. Continuing from a run's first `records` repeats the rest of that run."""
    done, notes, doubts = list(records), dict[str, None](), []
    with progress(f"Running jobs on {backend.name}", None) as advance:
        while probes := strategy.next_job(done):
            job = done[-1].job + 1 if done else 0
            experiments = experiments_of(strategy, probes)
            try:
                done += _job_records(
                    backend, probes, experiments, job, strategy.request.job_seed(seed, job)
                )
            except LimitError as error:
                if not done:
                    raise
                doubts.append(f"The run stopped before job {job + 1}. {error}")
                break
            notes |= dict.fromkeys(getattr(backend, "notes", lambda _: ())(experiments))
            advance()
    doubts += shortfall(sum(r.shots for r in done), sum(r.probe.shots for r in done))
    return stamped(strategy.conclude(done), doubts=doubts, notes=list(notes))


def _job_records(
    backend: Backend,
    probes: Sequence[Probe],
    experiments: Sequence[Experiment],
    job: int,
    seed: int | None,
) -> list[Record]:
    """A list may mix amplitudes, circuits and programs, which a backend takes in separate calls."""
    kinds = collections.defaultdict(list)
    for place, experiment in enumerate(experiments):
        kinds[bool(experiment.shots), bool(experiment.compilation)].append(place)
    records: dict[int, Record] = {}
    for number, places in enumerate(kinds.values()):
        own = [probes[i] for i in places], [experiments[i] for i in places]
        found = _records(backend, *own, job, None if seed is None else seed ^ number)
        records.update(zip(places, found, strict=True))
    return [records[place] for place in range(len(probes))]


def _records(
    backend: Backend,
    probes: Sequence[Probe],
    experiments: Sequence[Experiment],
    job: int,
    seed: int | None,
) -> list[Record]:
    if not any(probe.shots for probe in probes):
        amplitudes = exact_values(cast(ExactBackend, backend), experiments)
        return [Record(p, {}, job, amplitude=a) for p, a in zip(probes, amplitudes, strict=True)]
    sample: Any = functools.partial(backend.sample, seed=seed)
    if experiments[0].compilation and not backend.capabilities.programs:
        sample = functools.partial(through_circuits, sample=sample, ideal=False)
    results = sample(experiments)
    if len(results) != len(probes):
        raise RunError(
            f"{backend.name} returned counts for {len(results)} of {len(probes)} circuits. "
            "Run again, or use another backend."
        )
    return [
        Record(probe, dict(counts), job, footprint=counts.footprint)
        if isinstance(counts, DeviceCounts)
        else Record(probe, counts, job)
        for probe, counts in zip(probes, results, strict=True)
    ]
