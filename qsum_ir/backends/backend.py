"""What estimation needs from whatever runs its circuits."""

from collections.abc import Mapping, Sequence
from typing import Protocol, TypeAlias, runtime_checkable

import attrs

from qsum_ir.ir.circuit import Circuit

Counts: TypeAlias = Mapping[int, int]
"""Shots by outcome. Qubit i is bit i of the outcome, on every backend."""


@attrs.frozen
class Experiment:
    """A circuit to run from zeros, with every qubit measured at the end."""

    circuit: Circuit
    shots: int


@attrs.frozen(kw_only=True)
class Traits:
    """What shapes the circuits that are worth sending to a backend."""

    max_qubits: int
    connectivity: str = "all"
    """The form to synthesise for: "all" or "line"."""
    noisy: bool = False
    min_shots: int = 1
    """The fewest shots of one circuit."""


@runtime_checkable
class Backend(Protocol):
    """Runs circuits here, for nothing. A cloud device is a `Service` instead."""

    @property
    def name(self) -> str: ...

    @property
    def traits(self) -> Traits: ...

    def amplitude(self, circuit: Circuit) -> complex:
        """The exact `<0|circuit|0>`. A noisy backend refuses, and asks for shots."""

    def sample(self, experiments: Sequence[Experiment], *, seed: int | None) -> list[Counts]:
        """Run one job. No two-qubit gate is cancelled, so an echo stays an echo."""
