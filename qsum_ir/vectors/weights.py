"""The weights of a sum, and their algebra, which keeps each as exact and structured as it can."""

import itertools
import numbers
from fractions import Fraction
from typing import Any, NoReturn

import attrs
import numpy as np

from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.gate_table import Array
from qsum_ir.support.checks import made_by, require_int, shown
from qsum_ir.vectors.forms import Blockwise, Form, Kron, Multiple, Piecewise, Product, Stored, Sum
from qsum_ir.vectors.scalars import UNIT, Exact, require_exact
from qsum_ir.vectors.terms import Term, collected, common, kron_terms
from qsum_ir.vectors.trains.train import require_dense
from qsum_ir.vectors.values import real_if_possible

_MAX_KRON_TERMS = 64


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
        return Weights(_add(self._form, self._matching(other)))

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
            return Weights(_scale(self._form, require_exact(other, "A factor of weights")))
        return Weights(_multiply(self._form, self._matching(other)))

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex | Fraction) -> "Weights":
        number = require_exact(divisor, "A divisor of weights")
        if not number:
            raise InputError("Cannot divide weights by zero.")
        square = number.real**2 + number.imag**2
        reciprocal = Exact(number.real / square, -number.imag / square)
        return Weights(_scale(self._form, reciprocal))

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


def _scale(form: Form, factor: Exact) -> Form:
    own, bare = _unwrapped(form)
    factor *= own
    if not factor:
        return Piecewise((), form.num_qubits)
    if isinstance(bare, Piecewise):
        constant = Term(range(1 << form.num_qubits), (factor,))
        return Piecewise(tuple(term * constant for term in bare.terms), form.num_qubits)
    if isinstance(bare, Sum):
        return Sum(tuple(_scale(part, factor) for part in bare.parts))
    return bare if factor == UNIT else Multiple(factor, bare)


def _add(first: Form, second: Form) -> Form:
    parts = list(_parts(first))
    for new in _parts(second):
        for position, old in enumerate(parts):
            if (merged := _merged(old, new)) is not None:
                parts[position] = merged
                break
        else:
            parts.append(new)
    zero = Piecewise((), first.num_qubits)
    parts = [part for part in parts if part != zero] or [zero]
    return Sum(tuple(parts)) if len(parts) > 1 else parts[0]


def _multiply(first: Form, second: Form) -> Form:
    (a, left), (b, right) = _unwrapped(first), _unwrapped(second)
    match left, right:
        case Kron(h, x), Kron(g, y) if x.num_qubits == y.num_qubits:
            return _scale(Kron(_multiply(h, g), _multiply(x, y)), a * b)
    if (pair := _both_terms(first, second)) is not None:
        products = (x * y for x, y in itertools.product(*pair) if common(x.indices, y.indices))
        return Piecewise(collected(products), first.num_qubits)
    if isinstance(left, Stored) or isinstance(right, Stored):
        return _entrywise(np.multiply, first, second)
    return Product(first, second)


def _parts(form: Form) -> tuple[Form, ...]:
    return form.parts if isinstance(form, Sum) else (form,)


def _merged(first: Form, second: Form) -> Form | None:
    """The sum as one form, if the two have enough in common."""
    (a, left), (b, right) = _unwrapped(first), _unwrapped(second)
    if left == right:
        return _scale(left, a + b)
    match left, right:
        case Kron(h, x), Kron(g, y) if x == y:
            return Kron(_add(_scale(h, a), _scale(g, b)), x)
        case Kron(h, x), Kron(g, y) if h == g:
            return Kron(h, _add(_scale(x, a), _scale(y, b)))
    if (pair := _both_terms(first, second)) is not None:
        return Piecewise(collected(pair[0] + pair[1]), first.num_qubits)
    if isinstance(left, Stored) or isinstance(right, Stored):
        return _entrywise(np.add, first, second)
    return None


def _unwrapped(form: Form) -> tuple[Exact, Form]:
    return (form.factor, form.form) if isinstance(form, Multiple) else (UNIT, form)


def _both_terms(first: Form, second: Form) -> tuple[tuple[Term, ...], tuple[Term, ...]] | None:
    if (left := _terms(first)) is None or (right := _terms(second)) is None:
        return None
    return left, right


def _terms(form: Form) -> tuple[Term, ...] | None:
    """The form as exact terms, if it has such a spelling."""
    match form:
        case Piecewise(terms):
            return terms
        case Blockwise():
            return form.piecewise.terms
        case Multiple(factor, bare) if (inner := _terms(bare)) is not None:
            return _terms(_scale(Piecewise(inner, form.num_qubits), factor))
        case Kron(high, low) if (pair := _both_terms(high, low)) is not None:
            if len(pair[0]) * len(pair[1]) > _MAX_KRON_TERMS:
                return None
            parts = [kron_terms(x, y, low.num_qubits) for x, y in itertools.product(*pair)]
            return None if None in parts else tuple(term for part in parts for term in part or ())
    return None


def _entrywise(operation: np.ufunc, first: Form, second: Form) -> Stored:
    """One operand is already an array, so the result may be one too."""
    with np.errstate(all="ignore"):
        values: Array = operation(first.to_array(), second.to_array())
    if not np.isfinite(values).all():
        raise LimitError(
            f"Entry {int(np.isfinite(values).argmin())} of the combined weights is past the "
            "largest float. Scale the weights down first."
        )
    return Stored(real_if_possible(values))
