"""Sums, products and multiples of forms, each kept as exact and as structured as it can be."""

import itertools

import numpy as np

from qsum_ir.errors import LimitError
from qsum_ir.ir.gate_table import Array
from qsum_ir.vectors.composites import Kron, Multiple, Product, Sum
from qsum_ir.vectors.exact import UNIT, Exact
from qsum_ir.vectors.forms import Blockwise, Form, Piecewise, Stored
from qsum_ir.vectors.progressions import common
from qsum_ir.vectors.terms import Term, collected, kron_terms
from qsum_ir.vectors.values import real_if_possible

_MAX_KRON_TERMS = 64


def scale(form: Form, factor: Exact) -> Form:
    own, bare = _unwrapped(form)
    factor *= own
    if not factor:
        return Piecewise((), form.num_qubits)
    if isinstance(bare, Piecewise):
        constant = Term(range(1 << form.num_qubits), (factor,))
        return Piecewise(tuple(term * constant for term in bare.terms), form.num_qubits)
    if isinstance(bare, Sum):
        return Sum(tuple(scale(part, factor) for part in bare.parts))
    return bare if factor == UNIT else Multiple(factor, bare)


def add(first: Form, second: Form) -> Form:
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


def multiply(first: Form, second: Form) -> Form:
    (a, left), (b, right) = _unwrapped(first), _unwrapped(second)
    match left, right:
        case Kron(h, x), Kron(g, y) if x.num_qubits == y.num_qubits:
            return scale(Kron(multiply(h, g), multiply(x, y)), a * b)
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
        return scale(left, a + b)
    match left, right:
        case Kron(h, x), Kron(g, y) if x == y:
            return Kron(add(scale(h, a), scale(g, b)), x)
        case Kron(h, x), Kron(g, y) if h == g:
            return Kron(h, add(scale(x, a), scale(y, b)))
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
            return _terms(scale(Piecewise(inner, form.num_qubits), factor))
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
