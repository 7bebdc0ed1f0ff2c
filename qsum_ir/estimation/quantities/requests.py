"""Questions about a distribution, and normalised sums, in plain values that a journal can store."""

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs

from qsum_ir.estimation.intervals import Interval
from qsum_ir.estimation.request import Request, Terms
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.scaling import judged
from qsum_ir.execution.records import Record
from qsum_ir.ir.circuit import Circuit
from qsum_ir.problems.distributions.distribution import Loader
from qsum_ir.problems.distributions.quantity import Payoff, Tail


@attrs.frozen(kw_only=True)
class LoaderRequest(Terms):
    loader: Loader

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
        excludes=(*remarks.excludes, *request.loader.excludes),
        notes=remarks.notes,
        warnings=remarks.warnings,
        records=() if request.is_exact else tuple(records),
    )
    return judged(estimate, request)
