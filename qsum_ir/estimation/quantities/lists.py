"""Many answers from one run. Its parts share their jobs, and a calibration where that is sound."""

import collections
import functools
import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, ClassVar

import attrs

from qsum_ir.backends.backend import Experiment
from qsum_ir.devices.device import Device
from qsum_ir.devices.mapping.planning import has_room_for
from qsum_ir.errors import LimitError
from qsum_ir.estimation.quantities.mean import read_together
from qsum_ir.estimation.quantities.observable import mitigated_body
from qsum_ir.estimation.request import (
    MeanRequest,
    MeansRequest,
    ObservableRequest,
    RatioRequest,
    Request,
    SumRequest,
    TailRequest,
)
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.stages import named, split
from qsum_ir.execution.strategy import (
    Fidelity,
    Jobs,
    Probe,
    Question,
    Record,
    Rehearsed,
    Strategy,
    experiments_of,
)
from qsum_ir.ir.operation import Operation
from qsum_ir.mitigation.circuits import twirlable
from qsum_ir.mitigation.layout import interleaved

_FIELDS: Mapping[type[Request], str] = {
    SumRequest: "sums",
    RatioRequest: "ratios",
    MeansRequest: "means",
    TailRequest: "tails",
    ObservableRequest: "observables",
}
_CALIBRATION = "zeros"


@attrs.frozen(kw_only=True)
class ListRequest(Question):
    """Its parts are kept by type, which is how a journal can read them back."""

    kind: ClassVar[str] = "list"

    sums: tuple[SumRequest, ...] = ()
    ratios: tuple[RatioRequest, ...] = ()
    means: tuple[MeansRequest, ...] = ()
    tails: tuple[TailRequest, ...] = ()
    observables: tuple[ObservableRequest, ...] = ()
    groups: tuple[int, ...]
    """For each part, the first of those that run on the same qubits and share a calibration."""
    answers: tuple[tuple[tuple[int, int], ...], ...]
    """For each of the user's items at each point, a part and a place among that part's answers."""
    is_sweep: bool
    """Whether each item's answer is a list, by point."""

    @functools.cached_property
    def parts(self) -> Sequence[Request]:
        return [part for field in _FIELDS.values() for part in getattr(self, field)]

    @property
    def seed(self) -> int:
        return self.parts[0].seed

    @property
    def scale(self) -> float:
        return max(part.scale for part in self.parts)

    @property
    def adapts(self) -> bool:
        return any(part.adapts for part in self.parts if part.scale)

    @property
    def quote_notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(note for part in self.parts for note in part.quote_notes))

    @property
    def quote_warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(text for part in self.parts for text in part.quote_warnings))


def list_request(
    requests: Sequence[Request],
    answers: Sequence[Sequence[tuple[int, int]]],
    is_sweep: bool,
    device: Device | None,
) -> ListRequest:
    """One run for requests with the same options. `answers` count in them, and not yet in parts."""
    joined = sorted(_joined(requests), key=lambda pair: list(_FIELDS).index(type(pair[0])))
    parts = [part for part, _ in joined]
    places: dict[int, tuple[int, int]] = {}
    for number, (_, members) in enumerate(joined):
        places |= {member: (number, place) for place, member in enumerate(members)}
    firsts: dict[Hashable, int] = {}
    groups = [firsts.setdefault(_wiring(part, device) or i, i) for i, part in enumerate(parts)]
    fields: dict[str, Any] = {
        field: tuple(part for part in parts if type(part) is kind)
        for kind, field in _FIELDS.items()
    }
    moved = tuple(tuple((places[i][0], places[i][1] + at) for i, at in own) for own in answers)
    return ListRequest(**fields, groups=tuple(groups), answers=moved, is_sweep=is_sweep)


def _joined(requests: Sequence[Request]) -> list[tuple[Request, list[int]]]:
    """Each part, with the positions of the requests that it answers."""
    parts: list[tuple[Request, list[int]]] = []
    by_loader = collections.defaultdict(list)
    for position, request in enumerate(requests):
        if isinstance(request, MeanRequest):
            by_loader[request.loader].append((position, request))
        else:
            parts.append((request, [position]))
    for alike in by_loader.values():
        means = dict(alike)
        together = read_together(means)
        for members in [together, *([i] for i in means.keys() - set(together))]:
            if members:
                parts.append((MeansRequest.of([means[i] for i in members]), members))
    return parts


def _wiring(part: Request, device: Device | None) -> Hashable:
    """Equal for parts that one calibration serves; None for a part that needs its own.

    Circuits on the same pairs, with no swap, are placed alike and end where they began. In a run of
    several jobs that place could move whenever a part ends.
    """
    if isinstance(part, RatioRequest | TailRequest) or not (
        part.mitigate and part.shots and part.scale
    ):
        return None
    body = mitigated_body(part) if isinstance(part, ObservableRequest) else twirlable(part.circuit)
    width, gates = body.num_qubits, body.instructions
    joined = (gate.qubits for gate in gates if type(gate) is Operation and len(gate.qubits) == 2)
    pairs = frozenset((min(qubits), max(qubits)) for qubits in joined)
    if device is not None and not has_room_for(pairs, width, device):
        return None
    return width, pairs


@attrs.frozen
class Together:
    """The strategies of a list's parts, side by side. A probe's kind begins with its part."""

    request: ListRequest
    strategies: Mapping[int, Strategy[Any]]
    """By part. One whose answer no count could change has none."""
    foregone: Callable[[Request], Estimate]

    def next_job(self, records: Sequence[Record]) -> tuple[Probe, ...]:
        jobs = {}
        for part, own in self._records(records).items():
            try:
                jobs[part] = self.strategies[part].next_job(own)
            except LimitError:
                # A part that has grown too dear ends short of its precision, and the rest go on.
                if not own:
                    raise
        return self._merged(jobs)

    def forecast(self) -> Jobs:
        return self._side_by_side({part: s.forecast() for part, s in self.strategies.items()})

    def rehearsals(self, fidelity: Fidelity) -> list[Jobs]:
        """With every part lucky, every part typical, and every part unlucky."""
        lucky, typical, unlucky = {}, {}, {}
        for part, strategy in self.strategies.items():
            if strategy.request.adapts and isinstance(strategy, Rehearsed):
                runs = strategy.rehearsals(fidelity)
            else:
                runs = [strategy.forecast()]
            runs.sort(key=lambda jobs: sum(probe.shots for job in jobs for probe in job))
            lucky[part], typical[part], unlucky[part] = runs[0], runs[len(runs) // 2], runs[-1]
        plays = [typical] if lucky == unlucky else [lucky, typical, unlucky]
        return list(map(self._side_by_side, plays))

    def circuit(self, probe: Probe) -> Experiment:
        name, own = split(probe)
        (experiment,) = experiments_of(self.strategies[int(name)], [own])
        return attrs.evolve(experiment, group=self.request.groups[int(name)])

    def conclude(self, records: Sequence[Record]) -> list[Any]:
        found, own = [], self._records(records)
        for number, part in enumerate(self.request.parts):
            if number in self.strategies:
                answer = self.strategies[number].conclude(own[number])
            else:
                answer = self.foregone(part.members[0] if isinstance(part, MeansRequest) else part)
            found.append(answer if isinstance(answer, list) else [answer])
        items = [[found[part][place] for part, place in item] for item in self.request.answers]
        return items if self.request.is_sweep else [only for (only,) in items]

    def _side_by_side(self, runs: Mapping[int, Jobs]) -> Jobs:
        rounds = itertools.zip_longest(*runs.values(), fillvalue=())
        return tuple(self._merged(dict(zip(runs, jobs, strict=True))) for jobs in rounds)

    def _merged(self, jobs: Mapping[int, Sequence[Probe]]) -> tuple[Probe, ...]:
        """Group by group. The parts of one take turns, so that its calibration spans them all."""
        groups = collections.defaultdict(list)
        for part, job in jobs.items():
            own = [probe for probe in job if (part, probe) not in self._lenders]
            groups[self.request.groups[part]].append(named(str(part), own))
        return tuple(probe for group in groups.values() for probe in interleaved(group))

    def _records(self, records: Sequence[Record]) -> dict[int, list[Record]]:
        """Those of each part, as if it had run alone."""
        own: dict[int, list[Record]] = {part: [] for part in self.strategies}
        for record in records:
            name, probe = split(record.probe)
            own[int(name)].append(attrs.evolve(record, probe=probe))
        if records:
            ran = {(part, record.probe): record for part in own for record in own[part]}
            for part in {part for part, _ in self._lenders}:
                left = iter(own[part])
                wanted = ((part, probe) for probe in self.strategies[part].forecast()[0])
                own[part] = [
                    ran[self._lenders[key], key[1]] if key in self._lenders else next(left)
                    for key in wanted
                ]
        return own

    @functools.cached_property
    def _lenders(self) -> Mapping[tuple[int, Probe], int]:
        """For each calibration that a part need not run, the part that runs the very same one."""
        groups, sizes = self.request.groups, collections.Counter(self.request.groups)
        firsts: dict[Hashable, int] = {}
        lenders = {}
        for part, strategy in self.strategies.items():
            if sizes[groups[part]] > 1:
                for probe in strategy.forecast()[0]:
                    if probe.kind == _CALIBRATION:
                        same = groups[part], probe, strategy.circuit(probe)
                        if (first := firsts.setdefault(same, part)) != part:
                            lenders[part, probe] = first
        return lenders
