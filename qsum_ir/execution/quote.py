"""What a strategy would send to a backend, and at what price."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs

from qsum_ir.backends.backend import Backend, Experiment, in_groups
from qsum_ir.backends.pricing import total
from qsum_ir.backends.service import Payload, Service, Status
from qsum_ir.devices.device import Device
from qsum_ir.devices.pipeline import Sweep, compile_job, elementary
from qsum_ir.execution.packing import pack
from qsum_ir.execution.strategy import Jobs, Probe, Rehearsed, Strategy, experiments_of
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.program import compacted
from qsum_ir.passes.programs import keep_light_cone, unitary_of
from qsum_ir.support import views
from qsum_ir.support.text import counted, dollars

FREE = "It runs on this machine, for nothing."
_UNPRICED = "The backend does not say what it costs."
_ADAPTIVE = "The run adapts to its counts, so these figures are for a typical one."
_FEWEST_USEFUL_SHOTS = 10
"""A job is not cut below this for each circuit, since it would tell next to nothing."""
_MOST_DOUBTS = 5
_MARGIN = 2
"""The extremes of a few rehearsals are moved out by this, which the `quoting` benchmark checks."""
_USUAL_FIDELITY = 0.99
"""Of a two-qubit gate with its pulses, on a noisy backend that gives no figures."""


@attrs.frozen(kw_only=True)
class Quote:
    """What a run would send, and what that would cost. `qs.quote` makes one.

    Examples
    --------
    >>> quote = qs.quote(qs.partial_sum([1, 2, 3], 2), backend="aws:garnet", shots=2000)
    >>> quote.cost, quote.exact, quote.status.state
    (3.2, True, 'online')
    """

    backend: str
    jobs: int
    """Rounds of submitting and waiting."""
    circuits: int
    tasks: int
    shots: int
    cost: float | None
    """In US dollars; None where no price is known."""
    exact: bool
    """False for an estimate: the run adapts to its counts, or is billed by the minute."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Reasons why the run may fail or stop short, each also issued as a `QsumWarning`."""
    shots_range: tuple[int, int] | None = None
    """For a run that adapts: what holds the shots of nine runs in ten."""
    cost_range: tuple[float, float] | None = None
    """The same for the cost."""
    min_cost: float | None = None
    """The least `max_cost` under which the run starts, if that is below `cost`."""
    seconds: float | None = None
    """A guess at the processor time, on a service that limits it."""
    status: Status | None = None
    """The device's `state`, `queue` and `next_window`, and the account's `headroom`."""

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values."""
        fields = attrs.asdict(self) | {"status": self.status and self.status.to_dict()}
        return {key: list(x) if isinstance(x, tuple) else x for key, x in fields.items()}

    def __str__(self) -> str:
        return "\n  ".join(text for _, text in self._rows())

    def _repr_html_(self) -> str:
        return views.table([*self._rows(), *(("warning", text) for text in self.warnings)])

    def _rows(self) -> list[tuple[str, str]]:
        price = "no known price" if self.cost is None else dollars(self.cost)
        if self.seconds is not None:
            price = f"about {math.ceil(self.seconds):,} s of processor time, at {price},"
        counts = {"circuit": self.circuits, "task": self.tasks, "shot": self.shots}
        if self.jobs > 1:
            counts["job"] = self.jobs
        sizes = ", ".join(counted(n, noun) for noun, n in counts.items() if n)
        label = "Quote" if self.exact else "Estimate"
        rows = [("price", f"{label} for {self.backend}: {price} for {sizes or 'no circuits'}")]
        if self.shots_range:
            spend = "{:,} to {:,} shots".format(*self.shots_range)
            if self.cost_range and self.cost_range[1]:
                spend += ", for {} to {}".format(*map(dollars, self.cost_range))
            spread = f"The run adapts to its counts. Nine in ten should take {spend}."
            rows.append(("range", spread))
        rows += [("note", note) for note in self.notes]
        if self.status:
            rows.append(("device", str(self.status)))
        return rows


def combined(quotes: Sequence[Quote]) -> Quote:
    """Several runs as one. The cost is that of the runs whose price is known."""
    costs = [quote.cost for quote in quotes if quote.cost is not None]
    states = (f"{quote.backend}: {quote.status}" for quote in quotes if quote.status)
    return Quote(
        backend=", ".join(dict.fromkeys(quote.backend for quote in quotes)),
        jobs=sum(quote.jobs for quote in quotes),
        circuits=sum(quote.circuits for quote in quotes),
        tasks=sum(quote.tasks for quote in quotes),
        shots=sum(quote.shots for quote in quotes),
        cost=total(*costs) if costs else None,
        exact=all(quote.exact for quote in quotes),
        notes=tuple(dict.fromkeys([*(note for quote in quotes for note in quote.notes), *states])),
        warnings=tuple(dict.fromkeys(text for quote in quotes for text in quote.warnings)),
        seconds=total(*(quote.seconds for quote in quotes)) or None,
    )


def free_quote(backend: str, reason: str, *, circuits: int) -> Quote:
    sizes: dict[str, Any] = {"jobs": circuits, "circuits": circuits, "tasks": 0, "shots": 0}
    return Quote(backend=backend, cost=0.0, exact=True, notes=(reason,), **sizes)


def _sent(experiment: Experiment) -> Circuit:
    """The gates that a service gets. A transpiled program declares far more qubits than it uses."""
    if experiment.compilation is None:
        return experiment.circuit
    program = experiment.program
    needed = keep_light_cone(program) if experiment.compilation.optimize else program
    return unitary_of(compacted(needed))


@attrs.frozen
class Job:
    """A job's circuits as a service sees them, which can be priced at any shots."""

    service: Service
    payloads: Sequence[Payload]
    guesses: Sequence[float]
    """Each circuit's running time, where that is what is billed."""

    @classmethod
    def of(cls, experiments: Sequence[Experiment], service: Service) -> "Job":
        """Compiled and checked."""
        payloads = [each for group in in_groups(experiments) for each in service.compile(group)]
        tariff = service.tariff
        guesses = [tariff.guess_seconds(_sent(e)) if tariff.per_minute else 0 for e in experiments]
        return cls(service, payloads, guesses)

    def bill(self, shots: Sequence[int]) -> "Bill":
        tariff, sizes = self.service.tariff, [len(p.text.encode()) for p in self.payloads]
        broadcasts = [payload.broadcasts for payload in self.payloads]
        tasks = pack(dict(enumerate(shots)), sizes, self.service.limits, broadcasts)
        costs = (
            tariff.cost(t.total_shots, sum(self.guesses[i] for i in t.circuits)) for t in tasks
        )
        seconds = (
            tariff.processor_seconds(t.shots, [self.payloads[i].seconds for i in t.circuits])
            for t in tasks
        )
        return Bill(len(tasks), total(*costs), total(*seconds))

    def cut(self, shots: Sequence[int], share: float) -> list[int]:
        least = max(_FEWEST_USEFUL_SHOTS, self.service.limits.min_shots)
        return [max(int(share * count), min(count, least)) for count in shots]

    def within(self, shots: Sequence[int], cap: float) -> list[int]:
        """The largest share of these shots that bisection finds to cost at most `cap`."""
        low, high = 0.0, 1.0
        if self.bill(shots).cost <= cap:
            return list(shots)
        while (high - low) * max(shots) > 1:
            middle = (low + high) / 2
            fits = self.bill(self.cut(shots, middle)).cost <= cap
            low, high = (middle, high) if fits else (low, middle)
        return self.cut(shots, low)


class Bill(NamedTuple):
    tasks: int = 0
    cost: float = 0.0
    seconds: float = 0.0


def quote_for(strategy: Strategy[Any], backend: Backend | Service) -> Quote:
    """Compiles and checks the first job. Later ones are only typical, and may never be run."""
    if strategy.request.adapts and isinstance(strategy, Rehearsed):
        runs = sorted(strategy.rehearsals(functools.partial(fidelity_on, backend)), key=_shots)
    else:
        runs = [strategy.forecast()]
    jobs, free = runs[len(runs) // 2], backend.capabilities.free
    adaptive = strategy.request.adapts or len(jobs) > 1
    shots_range = _range([_shots(run) for run in runs], _shots(jobs[:1]))
    notes = [FREE if free else _UNPRICED]
    if adaptive and not shots_range:
        notes.append(_ADAPTIVE)
    quote = Quote(
        backend=backend.name,
        jobs=len(jobs),
        circuits=sum(map(len, jobs)),
        tasks=0,
        shots=_shots(jobs),
        shots_range=shots_range and (int(shots_range[0]), math.ceil(shots_range[1])),
        cost=0.0 if free else None,
        exact=not adaptive,
        notes=tuple(notes),
    )
    quote = attrs.evolve(
        quote,
        notes=(*quote.notes, *strategy.request.quote_notes),
        warnings=strategy.request.quote_warnings,
    )
    return _priced(quote, strategy, runs, backend) if isinstance(backend, Service) else quote


def _shots(jobs: Jobs) -> int:
    return sum(probe.shots for probes in jobs for probe in probes)


def _range(figures: Sequence[float], certain: float) -> tuple[float, float] | None:
    if len(figures) == 1:
        return None
    return max(certain, min(figures) / _MARGIN), max(figures) * _MARGIN


def fidelity_on(backend: Backend | Service, circuit: Circuit, *, readout: bool = True) -> float:
    """The chance of no error in the circuit's gates, and with `readout` in its measurements."""
    if not backend.capabilities.noisy:
        return 1.0
    if isinstance(device := getattr(backend, "device", None), Device):
        (compiled,) = compile_job([Sweep(circuit)], device)
        if compiled.fidelity < 1:  # Otherwise it has no calibration.
            return (compiled if readout else attrs.evolve(compiled, measurements=())).fidelity
    return _USUAL_FIDELITY ** elementary(circuit).two_qubit_count


def _priced(quote: Quote, strategy: Strategy[Any], runs: Sequence[Jobs], service: Service) -> Quote:
    opening, tariff = runs[0][0], service.tariff
    first, shots = Job.of(experiments_of(strategy, opening), service), [p.shots for p in opening]
    certain = first.bill(shots)
    bills = [_sum([certain, *(_later_bill(job, opening, first) for job in r[1:])]) for r in runs]
    typical = bills[len(runs) // 2]
    is_cut = tariff.known and not quote.exact
    quote = attrs.evolve(
        quote,
        tasks=typical.tasks,
        cost=typical.cost if tariff.known else None,
        cost_range=_range([bill.cost for bill in bills], certain.cost) if tariff.known else None,
        min_cost=first.bill(first.cut(shots, 0)).cost if is_cut else None,
        seconds=typical.seconds or None,
        exact=quote.exact and not tariff.per_minute,
        notes=(tariff.basis, *quote.notes[1:]),
        status=service.status(),
    )
    doubts = _of_circuits(opening, first.payloads)
    cautions = [*quote.warnings, *service.cautions(first.payloads), *doubts, *_obstacles(quote)]
    if (limit := service.options.task_seconds) and certain.seconds > limit * certain.tasks:
        cautions.append(
            f"A task needs about {certain.seconds / certain.tasks:,.0f} s, and the sampler's own "
            f"limit is {limit:,} s. The service ends a task at the limit, with no counts."
        )
    return attrs.evolve(quote, warnings=tuple(cautions))


def _of_circuits(probes: Sequence[Probe], payloads: Sequence[Payload]) -> list[str]:
    """What their results will warn of. Deeper circuits are meant to lose much of their signal."""
    found = (p.footprint for probe, p in zip(probes, payloads, strict=True) if probe.depth == 1)
    doubts = dict.fromkeys(text for footprint in found if footprint for text in footprint.warnings)
    return list(doubts)[:_MOST_DOUBTS]


def _sum(bills: Sequence[Bill]) -> Bill:
    tasks, costs, seconds = zip(*bills, strict=True)
    return Bill(sum(tasks), total(*costs), total(*seconds))


def _later_bill(probes: Sequence[Probe], known: Sequence[Probe], first: Job) -> Bill:
    """Its circuits are not built, which may take gigabytes: their times grow with their depths."""
    calls = sum(probe.depth for probe in known)
    guess, duration = sum(first.guesses) / calls, sum(p.seconds for p in first.payloads) / calls
    payloads = [Payload("", seconds=duration * probe.depth) for probe in probes]
    job = Job(first.service, payloads, [guess * probe.depth for probe in probes])
    return job.bill([probe.shots for probe in probes])


def _obstacles(quote: Quote) -> Iterator[str]:
    if (status := quote.status) is None:
        return
    if status.state != "online":
        yield f"{quote.backend} is {status.state}, so its tasks may be refused or wait long."
    if status.headroom == 0:
        yield (
            f"The account's spending limit for {quote.backend} is used up or outside its period, "
            "so every task will be refused. Raise the limit, or give it a new period."
        )
    elif status.headroom is not None and (quote.cost or 0) > status.headroom:
        yield (
            f"The account's spending limit leaves ${status.headroom:,.2f} for {quote.backend}, "
            "which is less than the quote. The service refuses a task that would pass it."
        )
    if status.seconds_left is not None and (quote.seconds or 0) > status.seconds_left:
        yield f"The account's plan has {status.seconds_left:,.0f} s left, less than the quote."
