"""Floating-point numbers with an exponent of any size: norms outgrow floats on wide registers."""

import math
from collections.abc import Iterable
from fractions import Fraction

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array

_FAR = 4096  # An exponent past which every float is zero or infinite.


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
