"""The numbers that vectors are made of, and what a construction says of their signs.

`Scaled` is a float with an exponent of any size, since norms outgrow floats on wide registers.
`Exact` is a complex fraction, in whose sums and polynomials nothing is lost to cancellation.
"""

import functools
import itertools
import math
import numbers
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np

from qsum_ir.errors import InputError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import AnyGate, MultiplexedRotation, Multiplexor
from qsum_ir.support.checks import shown

_FAR = 4096  # An exponent past which every float is zero or infinite.
_GUARD_BITS = 64
Known: TypeAlias = Literal["nonnegative", "nonpositive", "real", "complex"]


@attrs.frozen
class Scaled:
    """`mantissa * 2**exponent`, real or complex. Make one with `Scaled.of`."""

    mantissa: complex
    exponent: int

    @staticmethod
    def of(value: complex | Fraction, exponent: int = 0) -> "Scaled":
        """`value * 2**exponent`. Integers and fractions may have any size."""
        if isinstance(value, int | Fraction):
            top, bottom = value.as_integer_ratio()
            shift = top.bit_length() - bottom.bit_length()
            value = top / (bottom << shift) if shift >= 0 else (top << -shift) / bottom
            exponent += shift
        if not value:
            return ZERO
        shift = math.frexp(max(abs(value.real), abs(value.imag)))[1]
        return Scaled(_shifted(value, -shift), exponent + shift)

    @property
    def value(self) -> complex:
        """The nearest float or complex number, which may be zero or infinite."""
        return _shifted(self.mantissa, self.exponent)

    def __float__(self) -> float:
        return self.value.real

    def __bool__(self) -> bool:
        return bool(self.mantissa)

    def __abs__(self) -> "Scaled":
        return Scaled.of(abs(self.mantissa), self.exponent)

    def __add__(self, other: "Scaled") -> "Scaled":
        if not self or not other:
            return self or other
        top = max(self.exponent, other.exponent)
        first, second = (_shifted(term.mantissa, term.exponent - top) for term in (self, other))
        return Scaled.of(first + second, top)

    def __mul__(self, other: "Scaled") -> "Scaled":
        return Scaled.of(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __truediv__(self, other: "Scaled") -> "Scaled":
        return Scaled.of(self.mantissa / other.mantissa, self.exponent - other.exponent)

    def sqrt(self) -> "Scaled":
        half, odd = divmod(self.exponent, 2)
        return Scaled.of(math.sqrt(math.ldexp(self.mantissa.real, odd)), half)

    def times(self, array: Array) -> Array:
        """This number times an array, overflowing only where the product does."""
        entries = np.ascontiguousarray(array, np.result_type(array, float))
        with np.errstate(all="ignore"):
            shifted = np.ldexp(entries.view(float), max(-_FAR, min(self.exponent - 1, _FAR)))
            return np.asarray(shifted.view(entries.dtype) * (2 * self.mantissa))


ZERO, ONE = Scaled(0.0, 0), Scaled(0.5, 1)


def hypot(values: Iterable[Scaled]) -> Scaled:
    """The square root of the sum of the squared magnitudes."""
    terms = [value for value in values if value]
    top = max((term.exponent for term in terms), default=0)
    sizes = (_shifted(abs(term.mantissa), term.exponent - top).real for term in terms)
    return Scaled.of(math.hypot(*sizes), top)


def normalized(array: Array) -> tuple[Array, Scaled]:
    """The array over its 2-norm, and that norm. Zeros stay zeros, with a norm of zero."""
    peak = max(np.abs(array.real).max(), np.abs(array.imag).max() if np.iscomplexobj(array) else 0)
    if not peak:
        return array, ZERO
    exponent = math.frexp(peak)[1]
    moderate = Scaled.of(1.0, -exponent).times(array)
    # `sum` adds in pairs. The dot product of `np.linalg.norm` loses three digits on 2^22 values.
    norm = math.sqrt(np.square(moderate.view(float)).sum())
    return moderate / norm, Scaled.of(norm, exponent)


def _shifted(value: complex, exponent: int) -> complex:
    """`value * 2**exponent`, as a float when it is real."""
    if value.imag:
        return complex(_shifted(value.real, exponent), _shifted(value.imag, exponent))
    try:
        return math.ldexp(value.real, exponent)
    except OverflowError:
        return math.copysign(math.inf, value.real)


@attrs.frozen(cache_hash=True)
class Exact:
    """A complex number with rational parts. Every float is one."""

    real: Fraction = attrs.field(converter=Fraction)
    imag: Fraction = attrs.field(converter=Fraction, default=Fraction(0))

    @property
    def scaled(self) -> Scaled:
        return Scaled.of(self.real) + Scaled.of(self.imag) * Scaled.of(1j)

    def __bool__(self) -> bool:
        return bool(self.real or self.imag)

    def __add__(self, other: "Exact") -> "Exact":
        return Exact(self.real + other.real, self.imag + other.imag)

    def __mul__(self, other: "Exact") -> "Exact":
        if not self.imag and not other.imag:
            return Exact(self.real * other.real)
        return Exact(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
        )

    def power(self, exponent: int) -> Scaled:
        """Right to rounding, however large the exponent."""
        if self == UNIT:
            return ONE
        size = abs(exponent)
        squares = _squares(self, _GUARD_BITS * (size.bit_length() // _GUARD_BITS + 1))
        result = math.prod((x for bit, x in enumerate(squares) if size >> bit & 1), start=ONE)
        return result if exponent >= 0 else ONE / result


NIL, UNIT = Exact(0), Exact(1)

Polynomial: TypeAlias = tuple[Exact, ...]
"""Coefficients, the constant first, with no zero at the end."""


def require_exact(value: Any, name: str) -> Exact:
    """A user's finite number, real or complex."""
    if isinstance(value, numbers.Rational):
        return Exact(Fraction(int(value.numerator), int(value.denominator)))
    if isinstance(value, numbers.Complex):
        number = complex(value)
        if math.isfinite(number.real) and math.isfinite(number.imag):
            return Exact(number.real, number.imag)
    raise InputError(f"{name} must be a finite number, not {shown(value)}.")


def trimmed(coefficients: Iterable[Exact]) -> Polynomial:
    kept = list(coefficients)
    while kept and not kept[-1]:
        kept.pop()
    return tuple(kept)


def polynomial_sum(first: Polynomial, second: Polynomial) -> Polynomial:
    return trimmed(a + b for a, b in itertools.zip_longest(first, second, fillvalue=NIL))


def polynomial_product(first: Polynomial, second: Polynomial) -> Polynomial:
    product = [NIL] * (len(first) + len(second))
    for (i, a), (j, b) in itertools.product(enumerate(first), enumerate(second)):
        product[i + j] += a * b
    return trimmed(product)


def expanded_at(polynomial: Polynomial, origin: int) -> Polynomial:
    """The same polynomial, in powers of k - origin."""
    coefficients, shift = list(polynomial), Exact(origin)
    for done in range(len(coefficients) - 1):
        for degree in reversed(range(done, len(coefficients) - 1)):
            coefficients[degree] += shift * coefficients[degree + 1]
    return tuple(coefficients)


@functools.lru_cache(maxsize=64)
def _squares(base: Exact, count: int) -> tuple[Scaled, ...]:
    """`base ** 2**i` for i under `count`. Each squaring costs a bit, so carry that many more."""
    precision = count + _GUARD_BITS
    exponent = base.scaled.exponent - precision
    real, imag = (round(part / Fraction(2) ** exponent) for part in (base.real, base.imag))
    squares = []
    for _ in range(count):
        squares.append(Exact(real, imag).scaled * Scaled.of(1.0, exponent))
        real, imag = real * real - imag * imag, 2 * real * imag
        excess = max(real.bit_length(), imag.bit_length()) - precision
        real, imag, exponent = real >> excess, imag >> excess, 2 * exponent + excess
    return tuple(squares)


def known_of_number(number: Exact) -> Known:
    if number.imag:
        return "complex"
    return "nonpositive" if number.real < 0 else "nonnegative"


def known_of_array(values: Array) -> Known:
    if np.iscomplexobj(values):
        return "complex"
    if values.min() >= 0:
        return "nonnegative"
    return "nonpositive" if values.max() <= 0 else "real"


def known_of_circuit(circuit: Circuit) -> Known:
    """Real gates make real amplitudes."""
    gates = {operation.gate for operation in circuit.operations}
    real = abs(circuit.global_phase) in (0, math.pi) and all(map(_is_real, gates))
    return "real" if real else "complex"


def known_of_sum(terms: Iterable[Known]) -> Known:
    kinds = set(terms) or {"nonnegative"}
    if len(kinds) == 1:
        return kinds.pop()
    return "complex" if "complex" in kinds else "real"


def known_of_product(first: Known, second: Known) -> Known:
    if "complex" in (first, second):
        return "complex"
    if "real" in (first, second):
        return "real"
    return "nonnegative" if first == second else "nonpositive"


def _is_real(gate: AnyGate) -> bool:
    multiplexed = isinstance(gate, Multiplexor | MultiplexedRotation)
    entries = gate.matrices if multiplexed else gate.to_matrix()  # type: ignore[union-attr]
    return bool(np.abs(entries.imag).max() < 1e-15)
