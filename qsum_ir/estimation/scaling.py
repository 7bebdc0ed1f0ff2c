"""From intervals on the amplitude to an estimate in the user's units."""

import math
import sys
from collections.abc import Sequence
from typing import Any

import attrs

from qsum_ir.estimation.grid_error import grid_share, measured_half_width, with_grid_error
from qsum_ir.estimation.request import Request, Terms
from qsum_ir.estimation.result import Estimate
from qsum_ir.execution.strategy import Record
from qsum_ir.problems.overlap import GridError, Overlap
from qsum_ir.support.intervals import Interval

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
    request: Request,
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
    request: Request, records: Sequence[Record], reason: str, *, raw: complex | None = None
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


def judged(estimate: Estimate, request: Terms, grid: GridError | None = None) -> Estimate:
    """The estimate, saying whether it reached the request's precision. `grid` is a loader's."""
    estimate = attrs.evolve(estimate, request=None if request.is_exact else request)
    if (precision := request.precision) is None:
        return estimate
    if (half_width := measured_half_width(estimate)) <= precision * (1 + 1e-9):
        return attrs.evolve(estimate, reached=True)
    share = grid_share(request.overlap.grid if isinstance(request, Request) else grid)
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
