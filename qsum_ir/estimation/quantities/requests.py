"""Questions about a distribution, and normalised sums, in plain values that a journal can store."""

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs

from qsum_ir.estimation.grid_error import with_grid_error
from qsum_ir.estimation.request import Request, Terms
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.scaling import judged
from qsum_ir.execution.strategy import Record
from qsum_ir.ir.circuit import Circuit
from qsum_ir.problems.distributions.distribution import Loader
from qsum_ir.problems.distributions.quantity import Payoff, Tail
from qsum_ir.problems.overlap import GridError
from qsum_ir.support.intervals import Interval

# These figures were chosen on simulated searches: see the benchmark `quantities`.
_SHOTS_IN_THE_TAIL = 100
"""What the survey should see beyond the level. It then brackets the level to a quarter of that."""
_SHOTS_IN_AN_ERROR = 2
"""What it should see within `level_error`, if that takes fewer shots."""
_GRID_SHARE = 0.8
"""If a grid took more of the precision, the shots would pay too much for the rest."""


@attrs.frozen(kw_only=True)
class LoaderRequest(Terms):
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
class RatioRequest(Request):
    """The overlap, divided by the root of the chance that its state has 0 on the `given` qubits."""

    kind: ClassVar[str] = "ratio"

    given: tuple[int, ...]


def terms_of(request: Terms, **changes: Any) -> dict[str, Any]:
    """The options of a request, for a part of its run."""
    return {field.name: getattr(request, field.name) for field in attrs.fields(Terms)} | changes


@attrs.frozen(kw_only=True)
class Remarks:
    """What a way of measuring has to say about its interval."""

    covers: tuple[str, ...] = ("shots",)
    excludes: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    usable: bool = True


EXACT = Remarks(covers=("rounding",))


def reported(
    request: LoaderRequest,
    records: Sequence[Record],
    answer: Interval,
    remarks: Remarks,
    *,
    raw: float | None = None,
) -> Estimate:
    """`answer` is in the user's units, and already allows for compression."""
    compression = ("compression",) * bool(request.loader.error)
    estimate = Estimate(
        value=float(answer.value),
        low=float(answer.low),
        high=float(answer.high),
        backend=request.backend,
        confidence=1.0 if request.is_exact else request.confidence,
        raw=raw,
        usable=remarks.usable,
        covers=tuple(dict.fromkeys((*remarks.covers, *compression))),
        excludes=remarks.excludes
        if request.grid
        else (*remarks.excludes, *request.loader.excludes),
        notes=remarks.notes,
        warnings=remarks.warnings,
        records=() if request.is_exact else tuple(records),
    )
    estimate = judged(with_grid_error(estimate, request.grid), request, request.grid)
    if request.grid and request.grid.warnings:  # The grid took no share of the precision.
        return attrs.evolve(estimate, reached=estimate.half_width <= (request.precision or 0.0))
    return estimate


def covering_grid(error: float | None, options: dict[str, Any]) -> dict[str, Any]:
    """The options of a request, with a law's grid and the precision that it leaves to the shots."""
    if error is None:
        return options
    if (precision := options.get("precision")) is None:
        return options | {"grid": GridError(error, covered=True)}
    if error <= _GRID_SHARE * precision:
        grid = GridError(error, covered=True, in_precision=True)
        return options | {"grid": grid, "precision": precision - error}
    doubt = (
        f"The precision {precision:g} is too fine: the distribution's grid alone may be off by "
        f"{error:.2g}. Give Distribution.from_probabilities a finer grid as values."
    )
    return options | {"grid": GridError(error, (doubt,), covered=True)}
