"""From intervals on the amplitude to an estimate in the user's units."""

import math
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import attrs

from qsum_ir.errors import LimitError, QsumWarning
from qsum_ir.estimation.request import LoaderRequest, Request, SumRequest
from qsum_ir.estimation.result import Estimate
from qsum_ir.execution.strategy import Record
from qsum_ir.problems.overlap import GridError, Overlap
from qsum_ir.problems.problem import Problem, gridded_of
from qsum_ir.support.intervals import Interval, Remarks

_GRID_SHARE = 0.8
"""If a grid took more of the precision, the shots would pay too much for the rest."""
_KNOWN_SIGNS = {"nonnegative": 1.0, "nonpositive": -1.0}
_STRAY = 1e-14
"""The most rounding, as a share of the scale, that an exact value is cleaned of."""
_NOTICED = 1e-5
"""A smaller departure from what was promised may come from angles that a file has rounded."""
_LOST_PHASE = (
    "If the circuit came from a file, that may have lost its global phase: OpenQASM 2 has none."
)
NOT_REAL = f"The state was declared real or non-negative, but its sum is complex. {_LOST_PHASE}"
_NEGATIVE = f"The state was declared non-negative, but its sum has the other sign. {_LOST_PHASE}"
_ABOVE_ONE = (
    "The probability is above 1. If the amplitudes are the square roots of probabilities, as a "
    "loader's are, use qs.Distribution.from_circuit (qsum expect). Otherwise check the norm."
)


def report(
    request: SumRequest,
    records: Sequence[Record],
    parts: Sequence[Interval],
    *,
    raw: complex | None = None,
    covers: Sequence[str] = ("shots",),
    excludes: Sequence[str] = (),
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> Estimate:
    """Apply the known sign, the compression error and the scale.

    `parts` is the amplitude's magnitude if its sign is known, its value if it is real, and
    otherwise its real and imaginary parts. `raw` is in the same terms.
    """
    overlap = request.overlap
    if raw is not None:
        raw = raw * overlap.scale * _KNOWN_SIGNS.get(overlap.known, 1.0)
        raw = complex(raw) if overlap.known == "complex" else float(raw.real)
    estimate = Estimate(
        **_in_user_units(overlap, parts),
        backend=request.backend,
        confidence=request.confidence,
        raw=raw,
        covers=(*covers, *_compression(overlap)),
        excludes=(*excludes, *overlap.excludes),
        notes=tuple(notes),
        warnings=tuple(warnings),
        records=tuple(records),
    )
    return judged(with_grid_error(doubted(estimate, overlap), overlap.grid), request)


def report_no_signal(
    request: SumRequest, records: Sequence[Record], reason: str, *, raw: complex | None = None
) -> Estimate:
    """All that was known before the run, with `reason` as a warning."""
    whole = Interval(0.5, 0.0, 1.0) if is_sign_known(request.overlap) else Interval(0.0, -1.0, 1.0)
    parts = [whole] * (2 if request.overlap.known == "complex" else 1)
    estimate = report(request, records, parts, raw=raw, covers=())
    known = request.overlap.grid.warnings if request.overlap.grid else ()
    return attrs.evolve(estimate, usable=False, warnings=(reason, *known))


def report_exact(
    overlap: Overlap, amplitude: complex, backend: str, *, truncation: float = 0.0
) -> Estimate:
    """`truncation` is what the simulator may lose beyond the rounding of each gate."""
    steps = len(overlap.state.operations) + len(overlap.weights.operations)
    rounding = 8 * sys.float_info.epsilon * (steps + 8) + truncation
    values, doubts = [amplitude.real * _KNOWN_SIGNS.get(overlap.known, 1.0)], []
    noticed = max(rounding + overlap.error, _NOTICED * abs(amplitude))
    if overlap.known != "complex" and abs(amplitude.imag) > noticed:
        size = abs(amplitude)  # As a run on counts would find it.
        values = [size if is_sign_known(overlap) else math.copysign(size, values[0])]
        doubts = [NOT_REAL]
    elif is_sign_known(overlap) and values[0] < -noticed:
        doubts = [_NEGATIVE]
    if overlap.known == "complex":
        values.append(amplitude.imag)
    parts = [Interval(value, value, value).widened(rounding) for value in values]
    found = _in_user_units(overlap, parts)
    slack = min(rounding, _STRAY) * abs(overlap.scale)
    estimate = Estimate(
        **found | {"value": _tidied(found["value"], slack)},
        backend=backend,
        covers=("rounding", *_compression(overlap)),
        excludes=overlap.excludes,
        warnings=tuple(doubts),
    )
    return with_grid_error(doubted(estimate, overlap), overlap.grid)


def _tidied(value: Any, slack: float) -> Any:
    """A short decimal within `slack` of the value, if there is one: 6 for 5.999999999999998."""
    if isinstance(value, complex):
        return complex(_tidied(value.real, slack), _tidied(value.imag, slack))
    if not 0 < slack < math.inf:
        return value
    # So few digits that hardly one value in a thousand is this near to them by chance.
    short = round(value, -math.ceil(math.log10(slack)) - 3) + 0.0
    return short if abs(short - value) <= slack and (short or not value) else value


def doubted(estimate: Estimate, overlap: Overlap) -> Estimate:
    """The estimate, with a warning if it is a probability that clearly lies outside 0 to 1."""
    if not overlap.is_probability:
        return estimate
    # By a half-width more, so that a true 0 or 1 is not doubted whenever its interval misses.
    slack = estimate.half_width + _NOTICED
    low, high = complex(estimate.low), complex(estimate.high)
    if low.real > 1 + slack:
        doubt = _ABOVE_ONE
    elif high.real < -slack or low.imag > slack or high.imag < -slack:
        doubt = f"The result is no probability. {_LOST_PHASE}"
    else:
        return estimate
    return attrs.evolve(estimate, warnings=(*estimate.warnings, doubt))


def judged(estimate: Estimate, request: Request, grid: GridError | None = None) -> Estimate:
    """The estimate, saying whether it reached the request's precision. `grid` is a loader's."""
    estimate = attrs.evolve(estimate, request=None if request.is_exact else request)
    if (precision := request.precision) is None:
        return estimate
    if (half_width := measured_half_width(estimate)) <= precision * (1 + 1e-9):
        return attrs.evolve(estimate, reached=True)
    share = grid_share(request.overlap.grid if isinstance(request, SumRequest) else grid)
    shortfall = (
        f"The precision {precision + share:g} was not reached: "
        f"the interval's half-width is {half_width + share:.3g}."
    )
    return attrs.evolve(estimate, reached=False, warnings=(shortfall, *estimate.warnings))


def is_sign_known(overlap: Overlap) -> bool:
    return overlap.known in _KNOWN_SIGNS


def _in_user_units(overlap: Overlap, parts: Sequence[Interval]) -> dict[str, Any]:
    parts = [part.widened(overlap.error) for part in parts]
    if is_sign_known(overlap):
        (magnitude,) = parts
        # A claim of the sign that the amplitude itself belies must not hide the amplitude.
        parts = [attrs.evolve(magnitude, low=max(magnitude.low, min(magnitude.value, 0.0)))]
    factor = overlap.scale * _KNOWN_SIGNS.get(overlap.known, 1.0)
    scaled = [part.mapped(lambda number: float(factor * number) + 0.0) for part in parts]
    join = complex if overlap.known == "complex" else float
    return {
        name: join(*(getattr(part, name) for part in scaled)) for name in ("value", "low", "high")
    }


def _compression(overlap: Overlap) -> tuple[str, ...]:
    if not overlap.error:
        return ()
    return (
        "compression (an estimate, not a bound)" if overlap.error_is_estimate else "compression",
    )


EXACT = Remarks(covers=("rounding",))


def reported(
    request: LoaderRequest,
    records: Sequence[Record],
    answer: Interval,
    remarks: Remarks,
    *,
    raw: float | None = None,
) -> Estimate:
    """`answer` is in the user's units, and already allows for compression."""
    compression = ("compression",) * bool(request.loader.error)
    estimate = Estimate(
        value=float(answer.value),
        low=float(answer.low),
        high=float(answer.high),
        backend=request.backend,
        confidence=1.0 if request.is_exact else request.confidence,
        raw=raw,
        usable=remarks.usable,
        covers=tuple(dict.fromkeys((*remarks.covers, *compression))),
        excludes=remarks.excludes
        if request.grid
        else (*remarks.excludes, *request.loader.excludes),
        notes=remarks.notes,
        warnings=remarks.warnings,
        records=() if request.is_exact else tuple(records),
    )
    estimate = judged(with_grid_error(estimate, request.grid), request, request.grid)
    if request.grid and request.grid.warnings:  # The grid took no share of the precision.
        return attrs.evolve(estimate, reached=estimate.half_width <= (request.precision or 0.0))
    return estimate


def covering_grid(error: float | None, options: dict[str, Any]) -> dict[str, Any]:
    """The options of a request, with a law's grid and the precision that it leaves to the shots."""
    if error is None:
        return options
    if (precision := options.get("precision")) is None:
        return options | {"grid": GridError(error, covered=True)}
    if error <= _GRID_SHARE * precision:
        grid = GridError(error, covered=True, in_precision=True)
        return options | {"grid": grid, "precision": precision - error}
    doubt = (
        f"The precision {precision:g} is too fine: the distribution's grid alone may be off by "
        f"{error:.2g}. Give Distribution.from_probabilities a finer grid as values."
    )
    return options | {"grid": GridError(error, (doubt,), covered=True)}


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
