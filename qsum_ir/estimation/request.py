"""A question put to a backend, in plain values that a run journal can store."""

import abc
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import attrs

from qsum_ir.backends.backend import Capabilities
from qsum_ir.errors import InputError, LimitError
from qsum_ir.execution.strategy import Question
from qsum_ir.ir.circuit import Circuit
from qsum_ir.problems.distributions.distribution import Loader
from qsum_ir.problems.distributions.quantity import Payoff, Tail
from qsum_ir.problems.overlap import GridError, Overlap
from qsum_ir.support.checks import (
    MAX_CALLS,
    require_choice,
    require_int,
    require_real,
    require_switch,
    shown,
)

MAX_CONFIDENCE = 0.99999


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were given, as plain Python values."""
    given = {}
    for name, value in options.items():
        check = _CHECKS[require_choice(name, "option", _CHECKS)]
        if value is not None:
            given[name] = check(value, name)
    if "shots" in given and "precision" in given:
        raise InputError(
            f"Both shots ({given['shots']:,}) and precision ({given['precision']:g}) were given. "
            "Give shots to fix the effort, or precision to fix the interval's half-width."
        )
    return given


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


_CHECKS: Mapping[str, Callable[[Any, str], Any]] = {
    "shots": _shots,
    "precision": _precision,
    "confidence": _confidence,
    "max_jobs": _count,
    "max_depth": _count,
    "noise_aware": require_switch,
    "mitigate": require_switch,
    "seed": lambda value, name: require_int(value, name, minimum=0),
}


@attrs.frozen(kw_only=True)
class Request(Question, abc.ABC):
    """Where and how well. One of `shots` and `precision` is set, unless the amplitude is exact."""

    backend: str
    traits: Capabilities
    seed: int
    """Always set, so that a resumed run makes the same choices."""
    shots: int | None = None
    precision: float | None = None
    confidence: float = 0.95
    max_jobs: int = 8
    max_depth: int | None = None
    noise_aware: bool = False
    mitigate: bool = False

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


# These figures were chosen on simulated searches: see the benchmark `quantities`.
_SHOTS_IN_THE_TAIL = 100
"""What the survey should see beyond the level. It then brackets the level to a quarter of that."""
_SHOTS_IN_AN_ERROR = 2
"""What it should see within `level_error`, if that takes fewer shots."""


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
class TailRequest(LoaderRequest):
    kind: ClassVar[str] = "tail"

    tail: Tail

    @property
    def scale(self) -> float:
        return self.tail.values.span

    @property
    def survey_shots(self) -> float:
        """The plain shots with which a search brackets the level."""
        tail = min(self.tail.level, 1 - self.tail.level)
        return min(_SHOTS_IN_AN_ERROR / self.tail.level_error, _SHOTS_IN_THE_TAIL / tail)

    @property
    def quote_notes(self) -> tuple[str, ...]:
        if not self.adapts:
            return ()
        return (
            f"The level {self.tail.level:.12g} takes at least {self.survey_shots:,.0f} plain shots "
            "first, whatever the precision, so that enough of them fall in its tail.",
        )


@attrs.frozen(kw_only=True)
class RatioRequest(SumRequest):
    """The overlap, divided by the root of the chance that its state has 0 on the `given` qubits."""

    kind: ClassVar[str] = "ratio"

    given: tuple[int, ...]


def terms_of(request: Request, **changes: Any) -> dict[str, Any]:
    """The options of a request, for a part of its run."""
    return {field.name: getattr(request, field.name) for field in attrs.fields(Request)} | changes
