"""The shape of everything that runs: a pure function from the counts so far to the next circuits.

A new kind of run is a `Question`, a `Strategy`, and a `Kind` that joins them, registered in the
entry-point group `qsum_ir.strategies` under the question's `kind`.
"""

import abc
import warnings
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Protocol, TypeAlias, TypeVar, cast, runtime_checkable

import attrs
import numpy as np

from qsum_ir.backends.backend import Counts, Experiment
from qsum_ir.devices.footprint import Footprint
from qsum_ir.errors import QsumWarning
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.program import Program


@attrs.frozen
class Probe:
    """One circuit to run, by description: a strategy turns it into gates."""

    kind: str
    depth: int
    """The calls of the problem's circuit, or its inverse, in one shot."""
    shots: int
    variant: int = 0
    """Tells apart circuits of one kind and depth, such as twirls."""
    flips: int | None = attrs.field(default=None, kw_only=True)
    """The qubits that get an X just before they are measured, as the bits of a number.

    None where the readout is not twirled, as in every run of the first release.
    """


@attrs.frozen
class Record:
    """A probe's raw counts, which may total fewer shots than it asked for."""

    probe: Probe
    counts: Counts
    job: int
    amplitude: complex | None = attrs.field(default=None, kw_only=True, repr=False)
    """In place of counts, for a probe of no shots."""
    _footprint: Footprint | None = attrs.field(default=None, kw_only=True, repr=False, eq=False)

    @property
    def shots(self) -> int:
        return sum(self.counts.values())

    @property
    def outcomes(self) -> Counts:
        """The counts with the probe's flips undone."""
        flips = self.probe.flips
        return {key ^ flips: hits for key, hits in self.counts.items()} if flips else self.counts

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values. An outcome is written in decimal, and so are the flips, if any."""
        return {
            "job": self.job,
            "kind": self.probe.kind,
            "depth": self.probe.depth,
            "shots": self.shots,
            "counts": {str(outcome): int(n) for outcome, n in sorted(self.counts.items())},
            **({"flips": str(self.probe.flips)} if self.probe.flips else {}),
        }


def footprint_in(record: Record) -> Footprint | None:
    """What the device ran for these counts, where that is known."""
    return record._footprint


_Result = TypeVar("_Result")
_Result_co = TypeVar("_Result_co", covariant=True)

Jobs: TypeAlias = tuple[tuple[Probe, ...], ...]
Fidelity: TypeAlias = Callable[[Circuit], float]
"""The chance that a circuit runs without an error, once compiled for the device."""


class Question:
    """The base of every request. A subclass is an attrs value, stored by its fields' names."""

    kind: ClassVar[str]
    """The journal's key for it."""

    @property
    def adapts(self) -> bool:
        """Whether the counts may call for jobs that the forecast lacks."""
        return False

    @property
    def separable(self) -> bool:
        """Whether the circuits that ran are an answer when others have failed."""
        return False

    @property
    def decouples(self) -> bool:
        """Whether its circuits should get dynamical decoupling, where the device has timing."""
        return False

    @property
    def quote_notes(self) -> tuple[str, ...]:
        """What a quote should say of where the shots go."""
        return ()

    @property
    def quote_warnings(self) -> tuple[str, ...]:
        """What is known to limit the answer, and so is said before anything is spent."""
        return ()

    def job_seed(self, seed: int | None, job: int) -> int | None:
        """Unrelated seeds for the jobs of a local run, small enough for every SDK."""
        return None if seed is None else int(np.random.default_rng([seed, job]).integers(1 << 31))


class Strategy(Protocol[_Result_co]):
    """Pure functions of a request and the records so far, so that any run can be resumed."""

    @property
    def request(self) -> Question: ...

    def next_job(self, records: Sequence[Record]) -> tuple[Probe, ...]:
        """The probes to run next; none when the run is over."""

    def forecast(self) -> tuple[tuple[Probe, ...], ...]:
        """The jobs of a whole run, for a quote: exact for fixed shots, otherwise typical."""

    def circuit(self, probe: Probe) -> Circuit | Program | Experiment:
        """The gates to run. For counts over a program's own bits, give the whole experiment."""

    def conclude(self, records: Sequence[Record]) -> _Result_co: ...


@runtime_checkable
class Rehearsed(Protocol):
    """A strategy that adapts, and can show how. Its quote then has a range."""

    def rehearsals(self, fidelity: Fidelity) -> list[Jobs]:
        """A few whole runs, from lucky to unlucky in any order, that share their first job."""


@attrs.frozen
class Kind:
    """How a resumed run gets from its stored question to its strategy."""

    question: type[Question]
    strategy: Callable[[Any], Strategy[Any]]


class OneJob(abc.ABC):
    """A strategy that runs the one job of its forecast, whatever the counts say."""

    @abc.abstractmethod
    def forecast(self) -> tuple[tuple[Probe, ...], ...]: ...

    def next_job(self, records: Sequence[Record]) -> tuple[Probe, ...]:
        return () if records else self.forecast()[0]


def experiments_of(strategy: Strategy[Any], probes: Sequence[Probe]) -> list[Experiment]:
    """What a backend is given for these probes."""
    decouple = strategy.request.decouples
    made = ((strategy.circuit(probe), probe.shots) for probe in probes)
    return [
        x if isinstance(x, Experiment) else Experiment(x, n, decouple=decouple) for x, n in made
    ]


def shortfall(returned: int, asked: int) -> list[str]:
    """A doubt, if shots are missing."""
    if returned >= asked:
        return []
    return [f"The device returned {returned:,} of {asked:,} shots; only those are counted."]


def stamped(
    result: _Result, *, doubts: Sequence[str] = (), notes: Sequence[str] = (), **fields: object
) -> _Result:
    """A result, or each of a list, with what only the runner knows: `cost`, `run_id` and remarks.

    Plain counts have nowhere to keep doubts, which are therefore issued at once.
    """
    if isinstance(result, list):
        return cast(_Result, [stamped(r, doubts=doubts, notes=notes, **fields) for r in result])
    value: Any = result
    if not attrs.has(type(result)):
        _warn(doubts)
        return result
    # A cloud run leads with its own state, and a local one ends with why it stopped.
    ordered = (*doubts, *value.warnings) if "run_id" in fields else (*value.warnings, *doubts)
    remarks = {"warnings": ordered, "notes": (*value.notes, *notes)}
    return cast(_Result, attrs.evolve(value, **remarks, **fields))


def issue_warnings(result: _Result) -> _Result:
    """Issue a result's warnings at the line that called our caller, and pass it on."""
    _warn([text for one in flattened(result) for text in getattr(one, "warnings", ())])
    return result


def flattened(result: Any) -> list[Any]:
    """One result, a list, or a list of sweeps, as a plain list."""
    if not isinstance(result, list):
        return [result]
    return [one for each in result for one in flattened(each)]


def _warn(texts: Sequence[str]) -> None:
    for text in dict.fromkeys(texts):
        warnings.warn(text, QsumWarning, stacklevel=4)
