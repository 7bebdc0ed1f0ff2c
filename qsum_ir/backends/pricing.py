"""What a service charges, in US dollars, and what its seller lists without an account."""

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


@attrs.frozen(kw_only=True)
class Listing:
    """What `qs.compare` says of the device behind a backend, and how it prices any shots there.

    Parameters
    ----------
    title
        The maker and the name. A model and a real device with one title are the same hardware.
    basis
        The prices in words, with their date; or why there are none.
    per_task, per_shot, per_second
        In US dollars. The price is unknown without one of the last two.
    seconds_per_task, seconds_per_shot
        The processor's time, where that is billed.
    min_shots, max_shots
        For one circuit.
    task_shots
        The most in a task that holds several circuits. Without it, each circuit is a task.

    Examples
    --------
    >>> ring = qs.plugins.Listing(title="Acme Ring", basis="May.", per_task=0.5, per_shot=0.001)
    >>> ring.cost(1000, circuits=2)
    2.0
    """

    title: str = ""
    basis: str
    per_task: float = 0.0
    per_shot: float | None = None
    per_second: float | None = None
    seconds_per_task: float = 0.0
    seconds_per_shot: float = 0.0
    min_shots: int = 1
    max_shots: int | None = None
    task_shots: int | None = None

    def cost(self, shots: int, *, circuits: int = 1, duration: float = 0.0) -> float | None:
        """The price of `shots` in all, shared equally by `circuits`; None if it is not known.

        `duration` is that of one shot's circuit, in seconds.
        """
        if self.per_shot is None and self.per_second is None:
            return None
        parts = circuits * math.ceil(shots / circuits / (self.max_shots or shots))
        tasks = min(parts, math.ceil(shots / self.task_shots)) if self.task_shots else parts
        seconds = tasks * self.seconds_per_task + shots * (self.seconds_per_shot + duration)
        usage = shots * (self.per_shot or 0.0) + seconds * (self.per_second or 0.0)
        return round(tasks * self.per_task + usage, 9)
