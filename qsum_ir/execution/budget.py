"""The price of a run before it starts, and the user's consent to it."""

import math
import numbers
import sys
from collections.abc import Sequence
from typing import Any

import attrs

from qsum_ir.backends.pricing import dollars, rounded_up, total
from qsum_ir.errors import InputError, LimitError
from qsum_ir.support.checks import require_real, shown

# A yes to an estimate approves this much of it, so that a run a little dearer still finishes.
_HEADROOM = 1.5


@attrs.frozen(kw_only=True)
class Quote:
    """What a run would send, and what that would cost."""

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

    def to_dict(self) -> dict[str, Any]:
        return attrs.asdict(self) | {"notes": list(self.notes)}

    def __str__(self) -> str:
        price = "no known price" if self.cost is None else dollars(self.cost)
        counts = {"circuit": self.circuits, "task": self.tasks, "shot": self.shots}
        if self.jobs > 1:
            counts["job"] = self.jobs
        sizes = ", ".join(f"{n:,} {noun}{'s' * (n != 1)}" for noun, n in counts.items() if n)
        label = "Quote" if self.exact else "Estimate"
        headline = f"{label} for {self.backend}: {price} for {sizes or 'no circuits'}"
        return "\n  ".join([headline, *self.notes])


def combined(quotes: Sequence[Quote]) -> Quote:
    """Several runs as one. The cost is that of the runs whose price is known."""
    costs = [quote.cost for quote in quotes if quote.cost is not None]
    return Quote(
        backend=", ".join(dict.fromkeys(quote.backend for quote in quotes)),
        jobs=sum(quote.jobs for quote in quotes),
        circuits=sum(quote.circuits for quote in quotes),
        tasks=sum(quote.tasks for quote in quotes),
        shots=sum(quote.shots for quote in quotes),
        cost=total(*costs) if costs else None,
        exact=all(quote.exact for quote in quotes),
        notes=tuple(dict.fromkeys(note for quote in quotes for note in quote.notes)),
    )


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
    if quote.cost is not None and quote.cost > cap:
        raise LimitError(
            f"{quote}\nNothing was sent: that is more than max_cost, ${cap:,.6g}. "
            "Raise max_cost (--max-cost), or ask for fewer shots or a wider precision."
        )
    return cap


def _ask(quote: Quote) -> float:
    cap = math.inf
    if quote.cost is not None:
        cap = rounded_up(quote.cost if quote.exact else _HEADROOM * quote.cost)
    if not all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr)):
        raise InputError(
            f"{quote}\nNothing was sent: a paid run needs a cap. "
            f"To go ahead, give max_cost={cap:.2f} (--max-cost {cap:.2f})."
        )
    amount = "an unknown amount" if cap == math.inf else f"up to {dollars(cap)}"
    print(f"{quote}\nSpend {amount}? [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().casefold() not in ("y", "yes"):
        raise InputError("Nothing was sent, since the answer was not yes.")
    return cap
