"""A problem once it is synthesised: all that an estimator may know about it."""

import attrs

from qsum_ir.ir.circuit import Circuit
from qsum_ir.vectors.signs import Known


@attrs.frozen(kw_only=True)
class Overlap:
    """The answer is `scale * <0| weights state |0>`."""

    state: Circuit
    """Only its first column matters."""
    weights: Circuit
    """Only its first row matters."""
    scale: float
    known: Known = "complex"
    """What the construction alone says of the true amplitude, before the scale."""
    error: float = 0.0
    """How far compression can have moved the amplitude."""
    error_is_estimate: bool = False
    """True when `error` comes from cross approximation, and so is not a bound."""
    excludes: tuple[str, ...] = ()
    """Errors that no interval on this amplitude covers, such as "the grid"."""
    is_probability: bool = False
    """True if an answer outside 0 to 1 shows that the state is not what it was said to be."""

    @property
    def circuit(self) -> Circuit:
        return self.state.then(self.weights)
