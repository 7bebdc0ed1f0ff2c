"""A question put to a backend, in plain values that a run journal can store."""

import abc
from typing import ClassVar

import attrs

from qsum_ir.backends.backend import Capabilities
from qsum_ir.execution.strategy import Question
from qsum_ir.ir.circuit import Circuit
from qsum_ir.problems.overlap import Overlap


@attrs.frozen(kw_only=True)
class Terms(Question, abc.ABC):
    """Where and how well. One of `shots` and `precision` is set, unless the amplitude is exact."""

    backend: str
    traits: Capabilities
    seed: int
    """Always set, so that a resumed run makes the same choices."""
    shots: int | None = None
    precision: float | None = None
    confidence: float = 0.95
    max_jobs: int = 8
    max_depth: int | None = None
    noise_aware: bool = False
    mitigate: bool = False

    @property
    @abc.abstractmethod
    def circuit(self) -> Circuit:
        """What one call runs."""

    @property
    @abc.abstractmethod
    def scale(self) -> float:
        """How far counts can move the answer. At 0, nothing needs to run."""

    @property
    def is_exact(self) -> bool:
        wanted = self.precision is None or self.traits.prefers_exact
        return self.traits.exact and self.shots is None and wanted

    @property
    def decouples(self) -> bool:
        return self.mitigate and self.traits.noisy

    @property
    def adapts(self) -> bool:
        return self.precision is not None and self.max_jobs > 1 and not self.is_exact


@attrs.frozen(kw_only=True)
class Request(Terms):
    """For one amplitude."""

    kind: ClassVar[str] = "estimate"

    overlap: Overlap

    @property
    def circuit(self) -> Circuit:
        return self.overlap.circuit

    @property
    def scale(self) -> float:
        return self.overlap.scale
