"""What a service charges, in US dollars."""

import math
from collections.abc import Callable, Sequence

import attrs

from qsum_ir.ir.circuit import Circuit


@attrs.frozen(kw_only=True)
class Tariff:
    """What a service charges. A quote shows `basis` beside the sum.

    Parameters
    ----------
    per_task, per_shot, per_minute
        In US dollars.
    known
        False if there is no price. A finite `max_cost` is then refused.
    needs_approval
        Whether a run needs `max_cost`, or a yes at a terminal.
    guess_seconds
        From a circuit to its running time, where `per_minute` is billed.

    Examples
    --------
    >>> tariff = qs.plugins.Tariff(basis="List prices.", per_task=0.5, per_shot=0.001)
    >>> tariff.cost(shots=1000, seconds=0)
    1.5
    """

    basis: str
    """The prices in words, with their source; or why there are none."""
    known: bool = True
    needs_approval: bool = True
    per_task: float = 0.0
    per_shot: float = 0.0
    per_minute: float = 0.0
    min_seconds: float = 0.0
    """The least running time that a task is billed for."""
    guess_seconds: Callable[[Circuit], float] = lambda circuit: 0.0

    seconds_per_task: float = 0.0
    seconds_per_shot: float = 0.0
    """Processor time beside the circuits' own. With it, a run is quoted and limited in seconds."""

    def processor_seconds(self, shots: int, durations: Sequence[float]) -> float | None:
        """A guess at one task's time, with `shots` of each circuit; None if time is not counted."""
        if not self.seconds_per_shot:
            return None
        return self.seconds_per_task + shots * sum(self.seconds_per_shot + d for d in durations)

    def cost(self, shots: int, seconds: float) -> float | None:
        """The price of one task."""
        if not self.known:
            return None
        minutes = max(seconds, self.min_seconds) / 60
        return self.per_task + self.per_shot * shots + self.per_minute * minutes


def total(*costs: float | None) -> float:
    """The sum of the known costs, free of binary rounding, so that a cap can equal it."""
    return round(math.fsum(cost or 0.0 for cost in costs), 9)
