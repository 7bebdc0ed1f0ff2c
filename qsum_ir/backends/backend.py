"""What a run needs from whatever runs its circuits."""

from collections.abc import Mapping, Sequence
from typing import Protocol, TypeAlias, runtime_checkable

import attrs

from qsum_ir.ir.circuit import Circuit

Counts: TypeAlias = Mapping[int, int]
"""Shots by outcome. Qubit i is bit i of the outcome, on every backend."""


@attrs.frozen
class Experiment:
    """A circuit to run from zeros, with every qubit measured at the end.

    With no shots, it asks for the exact amplitude `<0|circuit|0>`.
    """

    circuit: Circuit
    shots: int
    decouple: bool = attrs.field(default=False, kw_only=True)
    """Whether long waits should get dynamical decoupling, on a device that has timing."""


@attrs.frozen
class Speed:
    """Rough seconds for one gate: exporting it, and applying it to one amplitude."""

    per_gate: float
    per_amplitude: float


@attrs.frozen(kw_only=True)
class Capabilities:
    """What a backend can do, and so which circuits are worth sending to it."""

    max_qubits: int
    connectivity: str = "all"
    """The form to synthesise for: "all" or "line"."""
    noisy: bool = False
    min_shots: int = 1
    """The fewest shots of one circuit."""
    circuit_fee: float = 0.0
    """What one more circuit in a job costs, in shots: 0 unless each is a task with a fee."""
    free: bool = False
    """True if it is known to cost nothing. Without a price, a finite `max_cost` is refused."""
    exact: bool = False
    """True if its method `amplitude(circuit)` gives `<0|circuit|0>`."""
    truncation: float = 0.0
    """What an exact amplitude may lose beyond rounding, past the width of a dense state."""
    prefers_exact: bool = False
    """True if time is billed and shots are not, so that the amplitude is the cheapest precision."""
    speed: Speed | None = None
    """Lets a run that would take too long be refused before its first job."""


@runtime_checkable
class Backend(Protocol):
    """Runs circuits while the caller waits. One with a queue and a bill is a `Service`."""

    @property
    def name(self) -> str: ...

    @property
    def capabilities(self) -> Capabilities: ...

    def sample(self, experiments: Sequence[Experiment], *, seed: int | None) -> list[Counts]:
        """Run one job. No two-qubit gate is cancelled, so an echo stays an echo."""


class ExactBackend(Backend, Protocol):
    """A backend whose capabilities say `exact`."""

    def amplitude(self, circuit: Circuit) -> complex:
        """The exact `<0|circuit|0>`."""
