"""The options of `qs.estimate`, and a request for each kind of quantity.

A request is all that a strategy may know. A journal stores it by the names of its fields.
"""

import abc
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

import attrs

from qsum_ir.backends.backend import Capabilities
from qsum_ir.errors import InputError, LimitError
from qsum_ir.execution.strategy import Question
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.program import Program
from qsum_ir.passes.programs import unitary_of
from qsum_ir.problems.distributions.distribution import Loader
from qsum_ir.problems.distributions.quantity import Payoff, Tail
from qsum_ir.problems.observables import PauliSum
from qsum_ir.problems.overlap import GridError, Overlap
from qsum_ir.support.checks import (
    MAX_CALLS,
    require_choice,
    require_int,
    require_real,
    require_switch,
    shown,
)
from qsum_ir.support.text import counted

MAX_CONFIDENCE = 0.99999
# These figures were chosen on simulated searches: see the benchmark `quantities`.
_SHOTS_IN_THE_TAIL = 100
"""What plain shots should see beyond the level. They then bracket it to a quarter of that."""
_SHOTS_IN_AN_ERROR = 2
"""What they should see within `level_error`, if that takes fewer shots."""


def _count(value: Any, name: str) -> int:
    return require_int(value, name, minimum=1)


def _shots(value: Any, name: str) -> int:
    if (shots := _count(value, name)) > MAX_CALLS:
        raise LimitError(
            f"shots is {shown(shots)}, past the limit of {MAX_CALLS:,}. "
            "Ask for a precision, which needs far fewer."
        )
    return shots


def _precision(value: Any, name: str) -> float:
    if (precision := require_real(value, name)) <= 0:
        raise InputError(
            f"precision is {precision:g}, but an interval's half-width must be positive. "
            "Leave it out for a simulator's exact amplitude."
        )
    return precision


def _confidence(value: Any, name: str) -> float:
    if not 0 < (confidence := require_real(value, name)) <= MAX_CONFIDENCE:
        raise InputError(
            f"confidence is {confidence:.10g}, but it must be above 0 and at most "
            f"{MAX_CONFIDENCE}. For 95%, use 0.95."
        )
    return confidence


def _option(default: Any, check: Callable[[Any, str], Any]) -> Any:
    return attrs.field(default=default, metadata={"check": check})


@attrs.frozen(kw_only=True)
class EstimateOptions:
    """Each option with its default, and the check of what a user gives for it.

    The parts of a run get shares of these, which need not pass the same checks.
    """

    shots: int | None = _option(None, _shots)
    precision: float | None = _option(None, _precision)
    confidence: float = _option(0.95, _confidence)
    max_jobs: int = _option(8, _count)
    max_depth: int | None = _option(None, _count)
    noise_aware: bool = _option(False, require_switch)
    mitigate: bool = _option(False, require_switch)
    seed: int = _option(attrs.NOTHING, functools.partial(require_int, minimum=0))
    """Always set, so that a resumed run makes the same choices."""


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were given, as plain Python values."""
    fields, given = attrs.fields_dict(EstimateOptions), {}
    for name, value in options.items():
        check = fields[require_choice(name, "option", fields)].metadata["check"]
        if value is not None:
            given[name] = check(value, name)
    if "shots" in given and "precision" in given:
        raise InputError(
            f"Both shots ({given['shots']:,}) and precision ({given['precision']:g}) were given. "
            "Give shots to fix the effort, or precision to fix the interval's half-width."
        )
    return given


@attrs.frozen(kw_only=True)
class Request(EstimateOptions, Question, abc.ABC):
    """An estimate's backend and options. It has `shots` or a `precision`, unless it is exact."""

    backend: str
    traits: Capabilities

    @property
    @abc.abstractmethod
    def circuit(self) -> Circuit:
        """What one call runs."""

    @property
    @abc.abstractmethod
    def scale(self) -> float:
        """How far counts can move the answer. At 0, nothing needs to run."""

    @property
    def is_exact(self) -> bool:
        wanted = self.precision is None or self.traits.prefers_exact
        return self.traits.exact and self.shots is None and wanted

    @property
    def decouples(self) -> bool:
        return self.mitigate and self.traits.noisy

    @property
    def adapts(self) -> bool:
        return self.precision is not None and self.max_jobs > 1 and not self.is_exact

    def shared(self, **changes: Any) -> dict[str, Any]:
        """Its backend and options, for the request of a part of its run."""
        names = ["backend", "traits", *attrs.fields_dict(EstimateOptions)]
        return {name: getattr(self, name) for name in names} | changes

    def require_shots(self, shots: int, circuits: int) -> None:
        """Refuse shots that cannot be shared among so many circuits."""
        if shots < circuits * (each := self.traits.min_shots):
            or_else = ", or turn mitigation off" if self.mitigate else ""
            raise InputError(
                f"shots is {shots:,}, too few: this run needs {counted(circuits, 'circuit')} of at "
                f"least {counted(each, 'shot')} on {self.backend}. "
                f"Use {circuits * each:,} or more{or_else}."
            )


@attrs.frozen(kw_only=True)
class SumRequest(Request):
    """For one amplitude."""

    kind: ClassVar[str] = "estimate"

    overlap: Overlap

    @property
    def circuit(self) -> Circuit:
        return self.overlap.circuit

    @property
    def scale(self) -> float:
        return self.overlap.scale

    @property
    def is_sign_known(self) -> bool:
        return self.overlap.known in ("nonnegative", "nonpositive")


@attrs.frozen(kw_only=True)
class LoaderRequest(Request):
    loader: Loader
    grid: GridError | None = None
    """For a continuous law whose grid we chose."""

    @property
    def circuit(self) -> Circuit:
        return self.loader.circuit


@attrs.frozen(kw_only=True)
class MeanRequest(LoaderRequest):
    kind: ClassVar[str] = "mean"

    payoff: Payoff

    @property
    def scale(self) -> float:
        return self.payoff.curve.span


@attrs.frozen(kw_only=True)
class MeansRequest(LoaderRequest):
    """For several means from the same counts: a part of a list, which holds their loader once."""

    payoffs: tuple[Payoff, ...]
    grids: tuple[GridError | None, ...]
    precisions: tuple[float | None, ...]
    """What each one's grid has left of the precision."""

    @classmethod
    def of(cls, members: Sequence[MeanRequest]) -> Self:
        return cls(
            loader=members[0].loader,
            payoffs=tuple(member.payoff for member in members),
            grids=tuple(member.grid for member in members),
            precisions=tuple(member.precision for member in members),
            **members[0].shared(),
        )

    @property
    def members(self) -> list[MeanRequest]:
        return [
            MeanRequest(loader=self.loader, payoff=payoff, grid=grid, **self.shared(precision=aim))
            for payoff, grid, aim in zip(self.payoffs, self.grids, self.precisions, strict=True)
        ]

    @property
    def scale(self) -> float:
        return max(payoff.curve.span for payoff in self.payoffs)


@attrs.frozen(kw_only=True)
class TailRequest(LoaderRequest):
    kind: ClassVar[str] = "tail"

    tail: Tail

    @property
    def scale(self) -> float:
        return self.tail.values.span

    @property
    def bracketing_shots(self) -> float:
        """The plain shots with which a search brackets the level."""
        tail = min(self.tail.level, 1 - self.tail.level)
        return min(_SHOTS_IN_AN_ERROR / self.tail.level_error, _SHOTS_IN_THE_TAIL / tail)

    @property
    def quote_notes(self) -> tuple[str, ...]:
        if not self.adapts:
            return ()
        return (
            f"The level {self.tail.level:.12g} takes at least {self.bracketing_shots:,.0f} plain "
            "shots first, whatever the precision, so that enough of them fall in its tail.",
        )


@attrs.frozen(kw_only=True)
class RatioRequest(SumRequest):
    """The overlap, divided by the root of the chance that its state has 0 on the `given` qubits."""

    kind: ClassVar[str] = "ratio"

    given: tuple[int, ...]


@attrs.frozen(kw_only=True)
class ObservableRequest(Request):
    """For each point in turn, the mean of each observable. `shots` are for each answer."""

    kind: ClassVar[str] = "observable"

    program: Program
    """With no measurements, and its parameters free."""
    observables: tuple[PauliSum, ...]
    points: tuple[dict[str, float], ...]
    listed: bool
    """Whether the answer is a list."""
    settings: tuple[str, ...] = ()
    """Each has a letter for every qubit that an observable acts on, rising."""
    needed: int = 0
    """So many of the first settings read every term."""
    fidelity: float = 0.8
    """For mitigation: of the circuit's gates, by the device's calibration. Or else a guess."""
    doubts: tuple[str, ...] = ()
    """What that calibration says against the run."""

    @property
    def circuit(self) -> Circuit:
        return unitary_of(self.program)

    @property
    def scale(self) -> float:
        return max(one.reach for one in self.observables)

    @property
    def is_exact(self) -> bool:
        """Never for a precision, since a service would bill an amplitude for each term."""
        return self.traits.exact and self.shots is None and self.precision is None

    @property
    def quote_warnings(self) -> tuple[str, ...]:
        return self.doubts

    @property
    def quote_notes(self) -> tuple[str, ...]:
        if not self.adapts:
            return ()
        return ("The shots are for independent terms. A state near an eigenstate needs far fewer.",)
