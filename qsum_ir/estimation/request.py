"""A question put to a backend, in plain values that a run journal can store."""

from typing import ClassVar

import attrs

from qsum_ir.backends.backend import Capabilities
from qsum_ir.execution.strategy import Question
from qsum_ir.problems.overlap import Overlap


@attrs.frozen(kw_only=True)
class Request(Question):
    """One of `shots` and `precision` is set, unless the amplitude is exact."""

    kind: ClassVar[str] = "estimate"

    overlap: Overlap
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
    def is_exact(self) -> bool:
        wanted = self.precision is None or self.traits.prefers_exact
        return self.traits.exact and self.shots is None and wanted

    @property
    def adapts(self) -> bool:
        return self.precision is not None and self.max_jobs > 1 and not self.is_exact
