"""An observable, as a real sum of Pauli strings. Its qubit i is the circuit's own wire i."""

import cmath
import functools
import numbers
import re
from collections.abc import Mapping
from typing import Any

import attrs

from qsum_ir.errors import InputError, LimitError
from qsum_ir.support.checks import MAX_QUBITS, shown

MAX_TERMS = 200_000
_ROUNDING = 1e-9
"""An imaginary part below this share of the largest coefficient is what arithmetic left over."""
_FACTOR = re.compile(r"([IXYZ])([0-9]{1,9})")
_TERM = re.compile(rf"\s*(I|({_FACTOR.pattern}\s*)*)\s*")


@attrs.frozen
class PauliSum:
    """`constant`, plus each of `terms` times its coefficient. Make one with `pauli_sum`."""

    terms: tuple[str, ...]
    """Distinct, each as "X0 Z3" with its qubits rising."""
    coefficients: tuple[float, ...]
    """None is 0."""
    constant: float = 0.0

    @functools.cached_property
    def factors(self) -> tuple[dict[int, str], ...]:
        """For each term, its letters by qubit."""
        return tuple(map(letters_of, self.terms))

    @property
    def qubits(self) -> list[int]:
        """Those that a term acts on, rising."""
        return sorted({qubit for letters in self.factors for qubit in letters})

    @functools.cached_property
    def reach(self) -> float:
        """How far from `constant` its mean can be, at most."""
        return sum(map(abs, self.coefficients))


def pauli_sum(terms: Mapping[Any, Any]) -> PauliSum:
    """From coefficients by term, as in {"Z0 Z1": 0.5, "X2": -1, "": 3}. Equal terms add up."""
    if len(terms) > MAX_TERMS:
        raise LimitError(
            f"The observable has {len(terms):,} terms, past the limit of {MAX_TERMS:,}. "
            "Drop its smallest terms, or estimate it in parts."
        )
    totals: dict[str, complex] = {}
    for term, coefficient in terms.items():
        text = " ".join(f"{letter}{qubit}" for qubit, letter in letters_of(term).items())
        totals[text] = totals.get(text, 0) + _number(coefficient, term)
    if not cmath.isfinite(sum(abs(total.real) + abs(total.imag) for total in totals.values())):
        raise LimitError("The coefficients add up past the largest float. Scale them down.")
    largest = max(map(abs, totals.values()), default=0.0)
    for text, total in totals.items():
        if abs(total.imag) > _ROUNDING * largest:
            raise InputError(
                f"The observable is not Hermitian: the coefficient of {shown(text or 'I')} is "
                f"{total:g}, and must be real. Estimate its real and imaginary parts as two "
                "observables."
            )
    constant = totals.pop("", 0j).real
    kept = {text: total.real for text, total in totals.items() if total.real}
    return PauliSum(tuple(kept), tuple(kept.values()), constant)


def is_term(key: object) -> bool:
    """Whether it is written as a Pauli string, such as "X0 Z3", or as the identity: "" or "I"."""
    return isinstance(key, str) and _TERM.fullmatch(key) is not None


def letters_of(term: str) -> dict[int, str]:
    """X, Y or Z for each qubit that the term acts on, rising."""
    if not is_term(term):
        raise InputError(
            f"Cannot read the term {shown(term)}. Write each letter with its qubit, as in "
            "'X0 Z3', and '' for a constant."
        )
    letters: dict[int, str] = {}
    for letter, digits in _FACTOR.findall(term):
        if (qubit := int(digits)) in letters:
            raise InputError(f"The term {shown(term)} names qubit {qubit} twice. Multiply it out.")
        if qubit >= MAX_QUBITS:
            raise LimitError(
                f"The term {shown(term)} names qubit {qubit:,}, past the limit of {MAX_QUBITS:,} "
                "qubits. They are counted from 0."
            )
        letters[qubit] = letter
    return {qubit: letter for qubit, letter in sorted(letters.items()) if letter != "I"}


def _number(coefficient: Any, term: str) -> complex:
    try:
        is_number = isinstance(coefficient, numbers.Number) or hasattr(coefficient, "__complex__")
        if is_number and cmath.isfinite(number := complex(coefficient)):
            return number
    except (TypeError, ValueError, OverflowError):  # A symbol with no value, or a huge integer.
        pass
    raise InputError(
        f"The coefficient of {shown(term)} is {shown(coefficient)}. Give a finite number."
    )
