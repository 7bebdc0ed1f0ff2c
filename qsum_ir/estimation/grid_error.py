"""An integral's grid in a run: how its error enters the precision and the result."""

import warnings
from typing import Any

import attrs

from qsum_ir.errors import LimitError, QsumWarning
from qsum_ir.estimation.result import Estimate
from qsum_ir.problems.overlap import GridError
from qsum_ir.problems.problem import Problem, gridded_of

_COVERED = "the grid"
_LEAST_HITS = 4


def with_grid_error(estimate: Estimate, grid: GridError | None) -> Estimate:
    if grid is None:
        return estimate
    estimate = attrs.evolve(
        estimate,
        grid_error=grid.reported,
        evaluations=grid.evaluations,
        notes=(*estimate.notes, *grid.notes),
        warnings=(*estimate.warnings, *grid.warnings),
    )
    if not grid.covered:
        return estimate
    step = grid.size * (1 + 1j if isinstance(estimate.value, complex) else 1)
    covers = (*estimate.covers, _COVERED)
    return attrs.evolve(estimate, low=estimate.low - step, high=estimate.high + step, covers=covers)


def measured_half_width(estimate: Estimate) -> float:
    """The part of the half-width that is not the grid's, and that a request's precision is for."""
    if _COVERED not in estimate.covers or estimate.grid_error is None:
        return estimate.half_width
    return max(0.0, estimate.half_width - estimate.grid_error)


def grid_share(grid: GridError | None) -> float:
    """What the grid takes of the precision that the user asked for."""
    return grid.size if grid and grid.in_precision else 0.0


def shared_with_grid(options: dict[str, Any], grid: GridError | None) -> dict[str, Any]:
    """The options, with the precision that the grid leaves."""
    if not (share := grid_share(grid)) or (precision := options.get("precision")) is None:
        return options
    if share >= precision:
        raise LimitError(
            f"The precision {precision:g} is out of reach: the grid alone may be off by "
            f"{share:.2g}. Ask for a smaller accuracy, such as {precision / 10:g}, or loosen the "
            "precision."
        )
    return options | {"precision": precision - share}


def warn_beforehand(problem: Problem, shots: int | None, *, is_free: bool) -> None:
    """Say what is known to be wrong while the shots can still be saved."""
    if (gridded := gridded_of(problem)) is None:
        return
    doubts = [] if is_free else list(gridded.error.warnings)
    signal = gridded.mass / problem.scale if gridded.mass and problem.scale else 1.0
    if shots and signal < 0.25 and shots * signal**2 < _LEAST_HITS:
        doubts.append(
            f"The signal is too small for {shots:,} shot(s): the amplitude is at most about "
            f"{signal:.2g}, and one digit of it takes some {100 / max(signal, 1e-99) ** 2:.0e} "
            "shots. Narrow the limits to where the function is large, give accuracy= in place of "
            "num_qubits, or ask for a precision."
        )
    for doubt in doubts:
        warnings.warn(doubt, QsumWarning, stacklevel=4)
