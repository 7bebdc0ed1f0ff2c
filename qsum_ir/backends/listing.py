"""A real device as its seller lists it: its name and its prices, known without an account."""

import math

import attrs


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
