"""A problem once it is synthesised: all that an estimator may know about it."""

import math

import attrs

from qsum_ir.ir.circuit import Circuit
from qsum_ir.vectors.scalars import Known


@attrs.frozen
class GridError:
    """How far the sum on an integral's grid can be from the integral, in the answer's units."""

    bound: float | None
    """None if nothing bounds it."""
    warnings: tuple[str, ...] = ()
    covered: bool = False
    """Whether a result's interval is widened by it."""
    in_precision: bool = False
    """Whether `precision` is about the interval once it is."""
    examined: bool = True
    """False if the function was called on the grid alone, so that no bound was looked for."""
    notes: tuple[str, ...] = ()
    evaluations: int | None = None
    """The points at which the function was called. Early journals do not say."""

    @property
    def size(self) -> float:
        return math.inf if self.bound is None else self.bound

    @property
    def reported(self) -> float | None:
        """The `grid_error` of a problem or a result."""
        return self.size if self.examined else None


@attrs.frozen(kw_only=True)
class Overlap:
    """The answer is `scale * <0| weights state |0>`. `Problem.overlap` gives one.

    Examples
    --------
    >>> halves = qs.partial_sum([3, 4], 2).overlap()
    >>> round(float(halves.scale * halves.state.then(halves.weights).to_state()[0].real), 9)
    7.0
    """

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
    grid: GridError | None = None
    is_stand_in: bool = False
    """True if these circuits have more gates than the problem's own, and were quicker to make."""
    is_promised_real: bool = False
    """True if only the user's word makes the amplitude real, so that a run should check it."""

    @property
    def circuit(self) -> Circuit:
        return self.state.then(self.weights)
