"""Weights as sums of terms, each a polynomial times an exponential on a range of indices.

Terms are closed under sums and products, and their arithmetic is exact. So the three cells that
are left between two huge prefixes are found before any float is.
"""

import bisect
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np

from qsum_ir.errors import LimitError
from qsum_ir.ir.gate_table import Array
from qsum_ir.vectors.scalars import (
    UNIT,
    ZERO,
    Exact,
    Known,
    Polynomial,
    Scaled,
    expanded_at,
    known_of_number,
    known_of_product,
    known_of_sum,
    polynomial_product,
    polynomial_sum,
)

MAX_DEGREE = 64
_MAX_PIECES = 64  # How finely one term is divided to line it up with others.


@attrs.frozen
class Term:
    """`polynomial(k) * ratio**k` for k in `indices`, and zero elsewhere."""

    indices: range
    polynomial: Polynomial = (UNIT,)
    ratio: Exact = UNIT

    def __attrs_post_init__(self) -> None:
        if len(self.polynomial) - 1 > MAX_DEGREE:
            raise LimitError(
                f"A polynomial of degree {len(self.polynomial) - 1:,} is past the limit of "
                f"{MAX_DEGREE}. Use a lower degree, or weights.from_values."
            )

    @property
    def is_constant(self) -> bool:
        return len(self.polynomial) == 1 and self.ratio == UNIT

    @property
    def known(self) -> Known:
        if self.ratio.imag or any(coefficient.imag for coefficient in self.polynomial):
            return "complex"
        sign = _known_of_polynomial(self.polynomial, self.indices)
        if self.ratio.real > 0:
            return sign
        parities = (known_of_number(Exact((-1) ** (k % 2))) for k in self.indices[:2])
        return known_of_product(sign, known_of_sum(parities))

    def on(self, indices: range) -> "Term":
        return Term(indices, self.polynomial, self.ratio)

    def expansion(self, origin: int) -> list[Scaled]:
        """The coefficients of `(k - origin)**j * ratio**(k - origin)`."""
        growth = self.ratio.power(origin)
        return [part.scaled * growth for part in expanded_at(self.polynomial, origin)]

    def entry(self, index: int) -> Scaled:
        return self.expansion(index)[0] if index in self.indices else ZERO

    def values(self) -> Array:
        """The entries at `indices`."""
        offsets = np.arange(len(self.indices), dtype=float) * tight(self.indices).step
        coefficients = [part.value for part in self.expansion(self.indices.start)]
        with np.errstate(all="ignore"):
            growth = 1.0 if self.ratio == UNIT else self.ratio.scaled.value**offsets
            return np.asarray(np.polyval(coefficients[::-1], offsets) * growth)

    def __mul__(self, other: "Term") -> "Term":
        return Term(
            common(self.indices, other.indices),
            polynomial_product(self.polynomial, other.polynomial),
            self.ratio * other.ratio,
        )


def collected(terms: Iterable[Term]) -> tuple[Term, ...]:
    """The same sum, with like terms added up wherever they overlap, and no empty ones."""
    totals: dict[tuple[range, Exact], Polynomial] = defaultdict(tuple)
    for segment in _segments([term for term in terms if term.indices and term.polynomial]):
        period = math.lcm(*(term.indices.step for term in segment))
        for term in segment:
            for indices in _residues(term.indices, period):
                key = tight(indices), term.ratio
                totals[key] = polynomial_sum(totals[key], term.polynomial)
    alike: dict[tuple[Polynomial, Exact], list[range]] = defaultdict(list)
    for (indices, ratio), polynomial in totals.items():
        if polynomial:
            alike[polynomial, ratio].append(indices)
    return tuple(Term(whole, *key) for key, parts in alike.items() for whole in _rejoined(parts))


def kron_terms(high: Term, low: Term, low_qubits: int) -> list[Term] | None:
    """The Kronecker product as a few terms, where it can be written so."""
    if not (high.is_constant and low.is_constant):
        return None
    rows, columns = high.indices, low.indices
    starts = range(rows.start << low_qubits, rows.stop << low_qubits, rows.step << low_qubits)
    if count(columns) * columns.step == starts.step:
        parts = [range(starts.start + columns.start, starts[-1] + columns.stop, columns.step)]
    else:
        few, many = sorted((starts, columns), key=count)
        if count(few) > _MAX_PIECES:
            return None
        parts = [shifted(many, offset) for offset in few]
    return [Term(part, polynomial_product(high.polynomial, low.polynomial)) for part in parts]


def _segments(terms: Sequence[Term]) -> Iterable[list[Term]]:
    """The terms, cut wherever one of them starts or ends, and grouped by the stretch they fill."""
    cuts = sorted({end for term in terms for end in (term.indices.start, term.indices[-1] + 1)})
    segments = defaultdict(list)
    for term in terms:
        first = bisect.bisect_left(cuts, term.indices.start)
        last = bisect.bisect_right(cuts, term.indices[-1])
        for start, stop in itertools.pairwise(cuts[first : last + 1]):
            if part := clipped(term.indices, start, stop):
                segments[start].append(term.on(part))
    return segments.values()


def _residues(indices: range, period: int) -> list[range]:
    """The indices as ranges whose step is `period`, unless that takes too many."""
    stride = period // indices.step
    pieces = min(stride, count(indices))
    return [indices[i::stride] for i in range(pieces)] if pieces <= _MAX_PIECES else [indices]


def _rejoined(parts: list[range]) -> Iterator[range]:
    current, *rest = sorted(parts, key=lambda part: part.start)
    for part in rest:
        if (longer := joined(current, part)) is None:
            yield current
        current = longer or part
    yield current


def _known_of_polynomial(polynomial: Polynomial, indices: range) -> Known:
    """The signs of a real polynomial, by halving the range until Descartes' rule settles them."""
    found: set[bool] = set()
    pending = [indices]
    for _ in range(2 * len(polynomial) * (count(indices).bit_length() + 1)):
        part = pending.pop()
        signs = _descartes_signs(polynomial, part)
        if len(signs) > 1:
            half = count(part) // 2
            pending += [part[:half], part[half:]]
        else:
            found |= signs
        if len(found) > 1:
            break
        if not pending:
            return "nonpositive" if False in found else "nonnegative"
    return "real"


def _descartes_signs(polynomial: Polynomial, indices: range) -> set[bool]:
    """Whether each nonzero coefficient is positive, once the range is mapped onto [0, inf]."""
    length = indices[-1] - indices.start
    local = expanded_at(polynomial, indices.start)
    stretched = tuple(part * Exact(length**degree) for degree, part in enumerate(local))
    return {part.real > 0 for part in expanded_at(stretched[::-1], 1) if part}


def count(indices: range) -> int:
    """Python's `len` stops at 2^63. This does not, nor do the other functions of ranges here."""
    return (indices[-1] - indices.start) // indices.step + 1 if indices else 0


def clipped(indices: range, start: int, stop: int) -> range:
    """The indices in [start, stop)."""
    first = max(indices.start, start + (indices.start - start) % indices.step)
    return range(first, min(indices.stop, stop), indices.step)


def shifted(indices: range, offset: int) -> range:
    return range(indices.start + offset, indices.stop + offset, indices.step)


def tight(indices: range) -> range:
    """Equal indices, stopping just after the last, and with a step of 1 if there is only one."""
    return range(indices.start, indices[-1] + 1, indices.step if indices[1:] else 1)


def common(first: range, second: range) -> range:
    """The indices in both, by the Chinese remainder theorem."""
    divisor = math.gcd(first.step, second.step)
    gap, misaligned = divmod(second.start - first.start, divisor)
    if misaligned:
        return range(0)
    period = second.step // divisor
    skipped = gap * pow(first.step // divisor, -1, period) % period
    return clipped(first[skipped::period], second.start, second.stop)


def joined(first: range, second: range) -> range | None:
    """Two tight ranges as one, if the second continues the first."""
    step = max(first.step, second.step)
    in_step = all(part.step == step or not part[1:] for part in (first, second))
    if in_step and second.start == first[-1] + step:
        return range(first.start, second.stop, step)
    return None
