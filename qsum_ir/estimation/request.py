"""A question put to a backend, in plain values that a run journal can store."""

import attrs

from qsum_ir.backends.backend import Traits
from qsum_ir.problems.overlap import Overlap


@attrs.frozen(kw_only=True)
class Request:
    """Exactly one of `shots` and `precision` is set."""

    overlap: Overlap
    backend: str
    traits: Traits
    seed: int
    """Always set, so that a resumed run makes the same choices."""
    shots: int | None = None
    precision: float | None = None
    confidence: float = 0.95
    max_jobs: int = 8
    max_depth: int | None = None
    noise_aware: bool = False
    mitigate: bool = False
