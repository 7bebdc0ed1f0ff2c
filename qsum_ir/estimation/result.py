"""An answer in the user's units, with how far to trust it and what it cost."""

import math
import sys
from collections.abc import Callable
from typing import Any

import attrs

from qsum_ir.errors import InputError
from qsum_ir.estimation.request import Request
from qsum_ir.execution.strategy import Record
from qsum_ir.support import views
from qsum_ir.support.text import aligned, counted, dollars

_MOST_DIGITS = 12
_LOPSIDED = 0.75
"""If one side of an interval is shorter than this share of the other, ± would misstate it."""


@attrs.frozen(kw_only=True, repr=False)
class Estimate:
    """The answer lies from `low` to `high`, with probability at least `confidence`.

    The three numbers are floats when the answer is real by construction. Otherwise they are
    complex, and `low` and `high` bound both parts at once.

    Examples
    --------
    >>> answer = qs.estimate(qs.partial_sum([1, 2, 3], 2), shots=1000, seed=1)
    >>> answer.low < 3 < answer.high
    True
    """

    value: Any
    low: Any
    high: Any
    backend: str
    confidence: float = 1.0
    """1 for an exact amplitude."""
    raw: Any = None
    """The value before mitigation, if there was any."""
    usable: bool = True
    """False when too little signal survived: only the interval means anything."""
    reached: bool | None = None
    """Whether the interval is as narrow as `precision` asked; None if none was asked."""
    covers: tuple[str, ...] = ()
    """The errors that the interval allows for."""
    excludes: tuple[str, ...] = ()
    """The errors that it does not."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Reasons for doubt, each also issued as a `QsumWarning`."""
    records: tuple[Record, ...] = ()
    """Each circuit that ran, with its raw counts."""
    cost: float | None = None
    """What a cloud run cost, in US dollars, where the price is known."""
    run_id: str | None = None
    """A cloud run's name in the journal."""
    grid_error: float | None = None
    """How far a grid can move the answer: a function's integral, or a continuous law's."""
    evaluations: int | None = None
    """For the integral of a function, the points at which it was called classically, in all."""
    _request: Request | None = attrs.field(default=None, eq=False)
    """What was asked, from which a plot works out the earlier estimates."""

    @property
    def calls(self) -> int:
        """The uses of the problem's circuit or its inverse, over all shots."""
        return sum(record.probe.depth * record.shots for record in self.records)

    @property
    def shots(self) -> int:
        return sum(record.shots for record in self.records)

    @property
    def jobs(self) -> int:
        return len({record.job for record in self.records})

    @property
    def half_width(self) -> float:
        """Half the interval's width; for a complex answer, that of the wider part."""
        half = complex(self.high / 2 - self.low / 2)
        return max(half.real, half.imag)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values. `value`, `low` and `high` are the real part's."""
        numbers = {"value": self.value, "low": self.low, "high": self.high}
        imag = {name: number.imag for name, number in numbers.items()}
        is_complex = isinstance(self.value, complex)
        return {
            **{name: number.real for name, number in numbers.items()},
            "imag": imag if is_complex else None,
            "raw": None if self.raw is None else self.raw.real,
            "raw_imag": self.raw.imag if is_complex and self.raw is not None else None,
            # JSON has no infinity.
            "grid_error": None
            if self.grid_error is None
            else min(self.grid_error, sys.float_info.max),
            "evaluations": self.evaluations,
            "confidence": self.confidence,
            "usable": self.usable,
            "reached": self.reached,
            "backend": self.backend,
            "calls": self.calls,
            "shots": self.shots,
            "jobs": self.jobs,
            "cost": self.cost,
            "run_id": self.run_id,
            "covers": list(self.covers),
            "excludes": list(self.excludes),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "records": [record.to_dict() for record in self.records],
        }

    def __float__(self) -> float:
        if not self.low.imag <= 0 <= self.high.imag:
            raise InputError(
                f"The answer {self._headline()} is not real. Use complex(), or .value.real."
            )
        return float(self.value.real)

    def __complex__(self) -> complex:
        return complex(self.value)

    def __format__(self, spec: str) -> str:
        """With a specification, such as ".3f", this formats the value alone."""
        if spec and not self.usable:
            return self._headline()
        return format(self.value, spec) if spec else str(self)

    def __repr__(self) -> str:
        facts = ["exact amplitude"]
        if self.records:
            facts = [f"{100 * self.confidence:.10g}% confidence", self._effort()]
        if self.reached is False:
            facts.append("precision not reached")
        grid = "" if self.grid_error is None else f", grid error {self._grid_error()}"
        return f"<Estimate {self._headline()} ({', '.join(facts)}, on {self.backend}){grid}>"

    def __str__(self) -> str:
        return aligned(self._headline(), self._rows())

    def _repr_html_(self) -> str:
        return views.table([("estimate", self._headline()), *self._rows()])

    def _headline(self) -> str:
        if not self.usable:
            return "unknown: too little signal"
        reach = _reach(self.value - self.low, self.high - self.value)
        margin = f" ± {_rounded(reach, reach)}"
        sides = complex(self.value - self.low), complex(self.high - self.value)
        if self.covers != ("rounding",) and (
            is_lopsided(*(side.real for side in sides)) or is_lopsided(*(x.imag for x in sides))
        ):
            margin = f" [{self._interval()}]"
        if self.records:
            return self._shown(self.value) + margin
        is_rounding = self.covers == ("rounding",) and reach <= 1e-9 * abs(self.value)
        return self._joined(self.value, repr) + ("" if is_rounding or not reach else margin)

    def _interval(self) -> str:
        return f"{self._shown(self.low)} to {self._shown(self.high)}"

    def _rows(self) -> list[tuple[str, str]]:
        interval = self._interval()
        if self.records:
            interval += f" ({100 * self.confidence:.10g}% confidence)"
        has_margin = self.records or self._headline() != self._joined(self.value, repr)
        has_raw = self.usable and self.raw is not None
        rows = [
            ("interval", interval if self.records and self.usable else ""),
            ("raw", f"{self._shown(self.raw)} before mitigation" if has_raw else ""),
            ("grid", "" if self.grid_error is None else f"error {self._grid_error()}"),
            ("function", f"{self.evaluations:,} evaluations" if self.evaluations else ""),
            ("covers", ", ".join(self.covers) if has_margin else ""),
            ("excludes", ", ".join(self.excludes)),
            ("backend", self.backend if self.records else f"{self.backend} (exact amplitude)"),
            ("effort", self._effort() if self.records else ""),
            ("cost", "" if self.cost is None else dollars(self.cost)),
            ("run", self.run_id or ""),
            *(("note", note) for note in self.notes),
            *(("warning", warning) for warning in self.warnings),
        ]
        return [(label, text) for label, text in rows if text]

    def _grid_error(self) -> str:
        return "unbounded" if self.grid_error == math.inf else f"at most {self.grid_error:.2g}"

    def _effort(self) -> str:
        counts = [(self.shots, "shot")]
        if self.calls != self.shots:
            counts.append((self.calls, "call"))
        if self.jobs != 1:
            counts.append((self.jobs, "job"))
        return ", ".join(counted(count, noun) for count, noun in counts)

    def _shown(self, number: Any) -> str:
        return self._joined(number, lambda part: _rounded(part, self.half_width))

    def _joined(self, number: Any, write: Callable[[float], str]) -> str:
        if not isinstance(self.value, complex):
            return write(number)
        sign = "-" if number.imag < 0 else "+"
        return f"({write(number.real)} {sign} {write(abs(number.imag))}j)"


def request_of(estimate: Estimate) -> Request | None:
    return estimate._request


def is_lopsided(below: float, above: float) -> bool:
    """Whether an interval that reaches so far to each side should be printed by its ends."""
    return min(below, above) < _LOPSIDED * max(below, above)


def _reach(below: complex, above: complex) -> float:
    return max(below.real, below.imag, above.real, above.imag)


def _rounded(number: float, uncertainty: float) -> str:
    """`number` down to the second digit of `uncertainty`."""
    size = max(abs(number), uncertainty)
    if not math.isfinite(size) or uncertainty <= size * 10.0 ** (2 - _MOST_DIGITS):
        return f"{number:z.{_MOST_DIGITS}g}"
    last = int(f"{uncertainty:.1e}".partition("e")[2]) - 1
    if 1e-6 <= size < 1e12:
        return f"{number:z.{max(0, -last)}f}"
    if abs(number) < 10.0**last:
        return "0"
    return f"{number:.{math.floor(math.log10(abs(number))) - last}e}"
