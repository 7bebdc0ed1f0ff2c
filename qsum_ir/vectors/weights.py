"""The weights of a sum, as users hold and combine them."""

import numbers
from fractions import Fraction
from typing import Any, NoReturn

import attrs

from qsum_ir.errors import InputError
from qsum_ir.ir.gate_table import Array
from qsum_ir.support.checks import made_by, require_int, shown
from qsum_ir.vectors import algebra
from qsum_ir.vectors.exact import Exact, require_exact
from qsum_ir.vectors.forms import Form
from qsum_ir.vectors.trains.train import require_dense


@attrs.frozen(repr=False)
class Weights:
    """A vector of 2^num_qubits weights that is never stored densely. See `qs.weights`.

    Weights of one width add, subtract and multiply pointwise, and any number scales them.

    Examples
    --------
    >>> ramp = qs.weights.polynomial([0, 1], num_qubits=2)
    >>> (2 * ramp * qs.weights.prefix(3, num_qubits=2)).to_array().real.round(3).tolist()
    [0.0, 2.0, 4.0, 0.0]
    """

    _form: Form = attrs.field(validator=made_by(Form, "a function of qs.weights"))

    __array_ufunc__ = None  # So that a NumPy number times weights comes to `__rmul__`.

    @property
    def num_qubits(self) -> int:
        """The width of the register."""
        return self._form.num_qubits

    @property
    def norm(self) -> float:
        """The 2-norm. It reads as infinity past the largest float, and is kept all the same."""
        return float(self._form.norm)

    def to_array(self) -> Array:
        """All the weights, on up to 22 qubits."""
        require_dense(self.num_qubits)
        return self._form.to_array()

    def __getitem__(self, index: int) -> complex:
        """One weight: a float, unless it is complex. A negative index counts from the end."""
        position, size = require_int(index, "The index"), 1 << self.num_qubits
        if not -size <= position < size:
            raise _OutOfRange(
                f"The index {shown(position)} is outside weights on {self.num_qubits} qubit(s). "
                f"Use one from 0 to {shown(size - 1)}."
            )
        return self._form.entry(position % size).value

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.to_array() if dtype is None else self.to_array().astype(dtype)

    def __add__(self, other: "Weights") -> "Weights":
        return Weights(algebra.add(self._form, self._matching(other)))

    def __radd__(self, other: int) -> "Weights":
        """For the built-in `sum`, which starts from 0."""
        return self if isinstance(other, int) and not other else _refuse(other)

    def __sub__(self, other: "Weights") -> "Weights":
        return self + -Weights(self._matching(other))

    def __rsub__(self, other: int) -> "Weights":
        return other + -self

    def __neg__(self) -> "Weights":
        return self * -1

    def __mul__(self, other: "Weights | complex | Fraction") -> "Weights":
        if isinstance(other, numbers.Number):
            return Weights(algebra.scale(self._form, require_exact(other, "A factor of weights")))
        return Weights(algebra.multiply(self._form, self._matching(other)))

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex | Fraction) -> "Weights":
        number = require_exact(divisor, "A divisor of weights")
        if not number:
            raise InputError("Cannot divide weights by zero.")
        square = number.real**2 + number.imag**2
        reciprocal = Exact(number.real / square, -number.imag / square)
        return Weights(algebra.scale(self._form, reciprocal))

    def __repr__(self) -> str:
        return f"<Weights on {self.num_qubits} qubit(s)>"

    def _matching(self, other: object) -> Form:
        if not isinstance(other, Weights):
            _refuse(other)
        if other.num_qubits != self.num_qubits:
            raise InputError(
                f"Cannot combine weights on {self.num_qubits} and on {other.num_qubits} qubit(s). "
                "Build both with the same num_qubits."
            )
        return other._form


class _OutOfRange(InputError, IndexError):
    """Also an `IndexError`, which is what ends a loop over the weights."""


def form_of(weights: Weights) -> Form:
    return weights._form


def _refuse(other: object) -> NoReturn:
    raise InputError(
        f"Cannot combine weights with {shown(other)}. Use qs.weights.from_values for a sequence, "
        "or qs.weights.polynomial([c], num_qubits=n) for a constant."
    )
