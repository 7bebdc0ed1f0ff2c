"""What a problem keeps of its grid, and what the result is to say of it."""

import math
from collections.abc import Sequence

import attrs

from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.integrals.axis import Axis
from qsum_ir.problems.integrals.survey import Yardstick
from qsum_ir.problems.overlap import GridError

FOUR_DIGITS = 2e-4
"""The bound, as a share of the integral, of a grid that gives about four digits."""
_UNRESOLVED = 0.05
_FLOATS = 1e-12
_NAME_IT = (
    "The trouble is {}. Name jumps, peaks and singularities with points= (--points), or split the "
    "range."
)
_ACROSS = (
    "A jump, kink or peak that does not run along an axis is the usual cause. Change variables so "
    "that it does, or ask for a looser accuracy."
)
UNSEEN = (
    "The function is zero at every point that was sampled. If it has a narrow peak, name the "
    "place with points= (--points)."
)
FLAT = (
    "The function is {} at every point that was sampled. If it differs in a small region, narrow "
    "the limits, or name the region's edges with points= (--points)."
)
OF_EVEN_GRID = GridError(
    None,
    examined=False,
    notes=("The interval is about the sum on this even grid, and not about the integral.",),
)


@attrs.frozen(kw_only=True, eq=False)
class Gridded:
    axes: tuple[Axis, ...]
    error: GridError
    mass: float | None = None
    """The sum that the circuit would give if nothing cancelled, where that is known."""
    outline: tuple[Array, Array] | None = None
    """Points and values that draw a function of one variable, which itself may not pickle."""


def of_given_grid(truth: Yardstick, bound: float) -> GridError:
    """The user chose the width, so the interval is about the grid's own sum."""
    doubts = []
    if truth.fault:
        doubts.append(f"{truth.fault} The value is only the sum on this grid.")
    elif bound > _UNRESOLVED * max(abs(truth.value), truth.mass / 5):
        doubts.append(
            f"The grid does not resolve the function: its sum may be {bound:.2g} from the "
            "integral. Use more qubits, or give accuracy= (--accuracy) in their place."
        )
    return _error(truth, bound, doubts)


def of_chosen_grid(
    truth: Yardstick, bound: float, size: float, accuracy: float | None, remedy: str = ""
) -> GridError:
    """`remedy` is for a grid that falls short, where the function itself is not the cause."""
    if truth.fault:
        return of_given_grid(truth, bound)
    doubts = []
    if bound > (accuracy or FOUR_DIGITS * size):
        if accuracy and accuracy < _FLOATS * truth.mass:
            remedy = "That is more digits than floats can vouch for. Ask for fewer."
        elif not remedy:
            remedy = _NAME_IT.format(truth.where) if truth.where else _ACROSS
        missed = f"The accuracy {accuracy:g} was not reached" if accuracy else "The grid is coarse"
        doubts.append(f"{missed}: the grid's error may be {bound:.2g}. {remedy}")
    return _error(truth, bound, doubts, covered=True, in_precision=accuracy is not None)


def _error(truth: Yardstick, bound: float, doubts: Sequence[str], **reach: bool) -> GridError:
    if not math.isfinite(bound):
        return GridError(None, tuple(doubts))
    note = (
        "A classical quadrature, run to check the grid, had already found this integral to within "
        f"{truth.allowing(0.0):.2g}."
    )
    return GridError(bound, tuple(doubts), notes=(note,), **reach)
