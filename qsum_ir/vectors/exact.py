"""Complex fractions and their polynomials, in which nothing is lost to cancellation."""

import functools
import itertools
import math
import numbers
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, TypeAlias

import attrs

from qsum_ir.errors import InputError
from qsum_ir.support.checks import shown
from qsum_ir.vectors.scaled import ONE, Scaled

_GUARD_BITS = 64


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
