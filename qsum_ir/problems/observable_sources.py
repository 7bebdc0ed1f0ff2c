"""Other people's observables, as coefficients by term."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.program import Program
from qsum_ir.problems.observables import MAX_TERMS
from qsum_ir.support import entry_points


def read_observable(observable: object, program: Program) -> dict[str, Any] | None:
    """The terms of an SDK's observable on the wires of `program`. None if it is no observable."""
    for kind in type(observable).__mro__:
        if str(kind.__module__).startswith("openfermion."):
            return _openfermion_terms(observable)
    for read in entry_points.load_for("observables", observable):
        if (terms := read(observable, program)) is not None:
            return dict(terms)
    return None


def multiplied_out(
    products: Iterable[tuple[Any, Sequence[Mapping[str, complex]]]],
) -> dict[str, Any]:
    """A sum of tensor products as coefficients by term, which a reader of observables returns.

    A reader goes in the entry-point group `qsum_ir.observables`, under the name of the package that
    defines the observable's class. It is a function of the observable and the circuit's `Program`,
    and returns None for an object that is no observable.

    Parameters
    ----------
    products
        Each is a coefficient and its factors. A factor is a sum of terms on qubits of its own.

    Examples
    --------
    >>> qs.plugins.multiplied_out([(2, [{"X0": 1}, {"": 0.5, "Z1": -0.5}])])
    {'X0': 1.0, 'X0 Z1': -1.0}
    """
    terms: dict[str, Any] = {}
    count = 0
    for coefficient, factors in products:
        count += math.prod(map(len, factors))
        if count > MAX_TERMS:
            raise LimitError(
                f"The observable has more than {MAX_TERMS:,} Pauli terms, which is the limit. A "
                "projector on n qubits has 2**n. Use fewer, or estimate it in parts."
            )
        for choice in itertools.product(*(factor.items() for factor in factors)):
            term = " ".join(text for text, _ in choice if text)
            terms[term] = terms.get(term, 0) + coefficient * math.prod(x for _, x in choice)
    return terms


def _openfermion_terms(operator: Any) -> dict[str, Any]:
    if not any(kind.__name__ == "QubitOperator" for kind in type(operator).__mro__):
        raise InputError(
            f"OpenFermion's {type(operator).__name__} is no operator on qubits. Make it a "
            "QubitOperator, as with openfermion.jordan_wigner."
        )
    return {
        " ".join(f"{letter}{qubit}" for qubit, letter in term): coefficient
        for term, coefficient in operator.terms.items()
    }
