"""The price of a run before it starts, and the user's consent to it."""

import math
import numbers
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import attrs

from qsum_ir.backends.pricing import total
from qsum_ir.backends.service import Status
from qsum_ir.errors import InputError, LimitError, QsumWarning
from qsum_ir.pictures import views
from qsum_ir.support.checks import require_real, shown
from qsum_ir.support.text import dollars, rounded_up

# A yes to an estimate with no range approves this much of it, so that a dearer run finishes.
_HEADROOM = 1.5
# A run that is given no time limit gets this multiple of its quote, since the formula is rough.
TIME_HEADROOM = 4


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
        sizes = ", ".join(f"{n:,} {noun}{'s' * (n != 1)}" for noun, n in counts.items() if n)
        label = "Quote" if self.exact else "Estimate"
        rows = [("price", f"{label} for {self.backend}: {price} for {sizes or 'no circuits'}")]
        if self.shots_range:
            spend = "{:,} to {:,} shots".format(*self.shots_range)
            if self.cost_range and self.cost_range[1]:
                spend += ", for {} to {}".format(*map(dollars, self.cost_range))
            spread = f"The run adapts to its counts. Nine in ten should take {spend}."
            rows.append(("range", spread))
        rows += [("note", note) for note in self.notes]
        return rows + [("device", str(self.status))] * bool(self.status)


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


def warned(quote: Quote) -> Quote:
    for text in quote.warnings:
        _warn(text)
    return quote


def require_cap(max_cost: Any) -> float | None:
    """`max_cost` in dollars, where infinity is consent to any cost."""
    if max_cost is None:
        return None
    unbounded = isinstance(max_cost, numbers.Real) and max_cost == math.inf
    cap = math.inf if unbounded else require_real(max_cost, "max_cost")
    if cap < 0:
        raise InputError(f"max_cost is {shown(max_cost)}. Give a number of US dollars, 0 or more.")
    return cap


def approve(quote: Quote, max_cost: Any, *, needed: bool = True) -> float:
    """The cap to hold the run to, from `max_cost` or a yes at a terminal. It may be infinite."""
    cap = require_cap(max_cost)
    if cap is None:
        return _ask(quote) if needed else math.inf
    if quote.cost is None and cap < math.inf:
        raise InputError(
            f"{quote}\nNothing was sent: with no price, max_cost cannot be held. "
            "Leave it out, and limit the run by its shots."
        )
    if quote.cost is None:
        return cap
    if (least := quote.cost if quote.min_cost is None else quote.min_cost) > cap:
        what = (
            "that" if least == quote.cost else f"the least that it starts with, {dollars(least)},"
        )
        raise LimitError(
            f"{quote}\nNothing was sent: {what} is more than max_cost, ${cap:,.6g}. "
            "Raise max_cost (--max-cost), or ask for fewer shots or a wider precision."
        )
    if quote.cost > cap:
        _warn(
            f"max_cost, ${cap:,.6g}, is below the estimate of {dollars(quote.cost)}. The run "
            "starts and keeps to the cap, so it may stop short of the precision."
        )
    return cap


def approve_time(quote: Quote, max_seconds: float | None) -> float:
    """The time limit of a run quoted in seconds: the user's, or one that follows the quote."""
    if max_seconds is not None:
        if quote.seconds is not None and quote.seconds > max_seconds:
            _warn(
                f"max_seconds, {max_seconds:,.6g}, is below the estimate, {quote.seconds:,.0f} s. "
                "The run starts, and the service ends a task at the limit, with no counts."
            )
        return max_seconds
    limit = usual_seconds(quote)
    if _at_terminal():
        _require_yes(f"Use up to {limit:,} s of processor time?")
    else:
        _warn(
            f"No max_seconds was given, so the run on {quote.backend} is limited to {limit:,} s "
            f"of processor time, {TIME_HEADROOM} times its quote."
        )
    return limit


def usual_seconds(quote: Quote) -> int:
    dearest = quote.shots_range[1] / quote.shots if quote.shots_range else 1
    return math.ceil(TIME_HEADROOM * dearest * (quote.seconds or 0))


def _ask(quote: Quote) -> float:
    cap = math.inf
    if quote.cost_range:
        cap = rounded_up(quote.cost_range[1])
    elif quote.cost is not None:
        cap = rounded_up(quote.cost if quote.exact else _HEADROOM * quote.cost)
    if not _at_terminal():
        raise InputError(
            f"{quote}\nNothing was sent: a paid run needs a cap. "
            f"To go ahead, give max_cost={cap:.2f} (--max-cost {cap:.2f})."
        )
    amount = "an unknown amount" if cap == math.inf else f"up to {dollars(cap)}"
    _require_yes(f"{quote}\nSpend {amount}?")
    return cap


def _at_terminal() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))


def _require_yes(question: str) -> None:
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().casefold() not in ("y", "yes"):
        raise InputError("Nothing was sent, since the answer was not yes.")


def _warn(text: str) -> None:
    warnings.warn(text, QsumWarning, stacklevel=3)
