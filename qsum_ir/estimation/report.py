"""From what was measured to an `Estimate`, which `build` alone makes.

`report_sum` and `report_exact` scale an amplitude, and `report_quantity` takes a distribution's
answer. Each adds what its request knows of compression and of a grid.
"""

import math
import sys
from collections.abc import Sequence
from typing import Any

import attrs

from qsum_ir.estimation.request import LoaderRequest, Request, SumRequest
from qsum_ir.estimation.result import Estimate
from qsum_ir.execution.strategy import Record
from qsum_ir.ir.circuit import MAX_STATE_QUBITS
from qsum_ir.problems.overlap import GridError, Overlap
from qsum_ir.support.intervals import ANY_CHANCE, Interval, Remarks

EXACT = Remarks(covers=("rounding",))
_GRID = "the grid"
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


def build(
    request: Request,
    records: Sequence[Record],
    parts: Sequence[Interval],
    remarks: Remarks,
    *,
    raw: complex | None = None,
) -> Estimate:
    """`parts` are the answer's real part and any imaginary one, in the user's units."""
    join: Any = complex if len(parts) > 1 else float
    value, low, high = (join(*numbers) for numbers in zip(*map(attrs.astuple, parts), strict=True))
    grid = _grid_of(request)
    estimate = Estimate(
        value=value,
        low=low,
        high=high,
        backend=request.backend,
        confidence=1.0 if request.is_exact else request.confidence,
        raw=raw,
        records=() if request.is_exact else tuple(records),
        grid_error=grid.reported if grid else None,
        evaluations=grid.evaluations if grid else None,
        request=None if request.is_exact else request,
        **attrs.asdict(remarks),
    )
    if (precision := request.precision) is None:
        return estimate
    if not remarks.usable:  # Its own warning says why.
        return attrs.evolve(estimate, reached=False)
    if (half_width := measured_half_width(estimate)) <= precision * (1 + 1e-9):
        return attrs.evolve(estimate, reached=True)
    shortfall = (
        f"The precision {precision + grid_share(grid):g} was not reached: "
        f"the interval's half-width is {half_width + grid_share(grid):.3g}."
    )
    return attrs.evolve(estimate, reached=False, warnings=(shortfall, *estimate.warnings))


def remarks_of(part: Estimate) -> Remarks:
    """What a part of a run hands on. Its own precision was only a means to that of the whole."""
    remarks = Remarks(**{name: getattr(part, name) for name in attrs.fields_dict(Remarks)})
    if part.usable and part.reached is False:
        _shortfall, *others = part.warnings
        return attrs.evolve(remarks, warnings=tuple(others))
    return remarks


def report_sum(
    request: SumRequest,
    records: Sequence[Record],
    parts: Sequence[Interval],
    remarks: Remarks,
    *,
    raw: complex | None = None,
    slack: float = 0.0,
) -> Estimate:
    """Apply the known sign, the compression error and the scale.

    `parts` is the amplitude's magnitude if its sign is known, its value if it is real, and
    otherwise its real and imaginary parts. `raw` is in the same terms. Unusable remarks need no
    parts. A value may be moved by `slack` to a short decimal.
    """
    overlap = request.overlap
    if not remarks.usable:
        whole = ANY_CHANCE if request.is_sign_known else Interval.around(0.0, 1.0)
        parts = [whole, whole] if overlap.known == "complex" else [whole]
    parts = [part.widened(overlap.error) for part in parts]
    if request.is_sign_known:
        (magnitude,) = parts
        # A claim of the sign that the amplitude itself belies must not hide the amplitude.
        parts = [attrs.evolve(magnitude, low=max(magnitude.low, min(magnitude.value, 0.0)))]
    factor = _sign(overlap) * overlap.scale
    parts = [part.mapped(lambda number: float(factor * number) + 0.0) for part in parts]
    parts = [attrs.evolve(part, value=_tidied(part.value, slack * abs(factor))) for part in parts]
    if raw is not None:
        raw = complex(raw * factor) if overlap.known == "complex" else float(raw.real * factor)

    if overlap.error:
        kind = " (an estimate, not a bound)" if overlap.error_is_estimate else ""
        remarks += Remarks(covers=(f"compression{kind}",))
    remarks += Remarks(excludes=overlap.excludes) + improbability(overlap, parts)
    return build(request, records, *_with_grid(parts, remarks, overlap.grid), raw=raw)


def report_exact(request: SumRequest, amplitude: complex, notes: Sequence[str] = ()) -> Estimate:
    """With an interval for the simulator's rounding, and a warning if a promise was broken."""
    overlap, call = request.overlap, request.circuit
    rounding = 8 * sys.float_info.epsilon * (len(call.operations) + 8)
    if call.num_qubits > MAX_STATE_QUBITS:
        rounding += request.traits.truncation
    values, doubts = [amplitude.real * _sign(overlap)], []
    noticed = max(rounding + overlap.error, _NOTICED * abs(amplitude))
    if overlap.known == "complex":
        values.append(amplitude.imag)
    elif abs(amplitude.imag) > noticed:
        size = abs(amplitude)  # As a run on counts would find it.
        values = [size if request.is_sign_known else math.copysign(size, values[0])]
        doubts = [NOT_REAL]
    elif request.is_sign_known and values[0] < -noticed:
        doubts = [_NEGATIVE]
    parts = [Interval.around(value, rounding) for value in values]
    remarks = EXACT + Remarks(notes=tuple(notes), warnings=tuple(doubts))
    return report_sum(request, (), parts, remarks, slack=min(rounding, _STRAY))


def report_quantity(
    request: LoaderRequest,
    records: Sequence[Record],
    answer: Interval,
    remarks: Remarks,
    *,
    raw: float | None = None,
) -> Estimate:
    """`answer` is in the user's units, and already allows for compression."""
    if request.loader.error:
        remarks += Remarks(covers=("compression",))
    if request.grid is None:
        remarks += Remarks(excludes=request.loader.excludes)
    estimate = build(request, records, *_with_grid([answer], remarks, request.grid), raw=raw)
    if request.grid and request.grid.warnings:  # The grid took no share of the precision.
        return attrs.evolve(estimate, reached=estimate.half_width <= (request.precision or 0.0))
    return estimate


def improbability(overlap: Overlap, parts: Sequence[Interval]) -> Remarks:
    """A warning, if the answer is a probability that clearly lies outside 0 to 1."""
    if not overlap.is_probability:
        return Remarks()
    # By a half-width more, so that a true 0 or 1 is not doubted whenever its interval misses.
    slack = max(part.half_width for part in parts) + _NOTICED
    real, *imaginary = (part.widened(slack) for part in parts)
    if real.low > 1:
        return Remarks(warnings=(_ABOVE_ONE,))
    if real.high < 0 or any(part.low > 0 or part.high < 0 for part in imaginary):
        return Remarks(warnings=(f"The result is no probability. {_LOST_PHASE}",))
    return Remarks()


def measured_half_width(estimate: Estimate) -> float:
    """The part of the half-width that is not the grid's, and that a request's precision is for."""
    if _GRID not in estimate.covers or estimate.grid_error is None:
        return estimate.half_width
    return max(0.0, estimate.half_width - estimate.grid_error)


def grid_share(grid: GridError | None) -> float:
    """What the grid takes of the precision that the user asked for."""
    return grid.size if grid and grid.in_precision else 0.0


def _grid_of(request: Request) -> GridError | None:
    if isinstance(request, LoaderRequest):
        return request.grid
    return request.overlap.grid if isinstance(request, SumRequest) else None


def _with_grid(
    parts: Sequence[Interval], remarks: Remarks, grid: GridError | None
) -> tuple[Sequence[Interval], Remarks]:
    if grid is None:
        return parts, remarks
    remarks += Remarks(notes=grid.notes, warnings=grid.warnings)
    if not grid.covered:
        return parts, remarks
    return [part.widened(grid.size) for part in parts], remarks + Remarks(covers=(_GRID,))


def _sign(overlap: Overlap) -> float:
    return -1.0 if overlap.known == "nonpositive" else 1.0


def _tidied(value: float, slack: float) -> float:
    """A short decimal within `slack` of the value, if there is one: 6 for 5.999999999999998."""
    if not 0 < slack < math.inf:
        return value
    # So few digits that hardly one value in a thousand is this near to them by chance.
    short = round(value, -math.ceil(math.log10(slack)) - 3) + 0.0
    return short if abs(short - value) <= slack and (short or not value) else value
