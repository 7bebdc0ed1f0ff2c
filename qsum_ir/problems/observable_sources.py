"""Other people's observables as coefficients by term, and the circuits that they are asked of."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from qsum_ir.errors import InputError, LimitError, QsumError, QsumWarning
from qsum_ir.interop.importing import import_program
from qsum_ir.ir.instructions import Barrier, PauliMeasure, without
from qsum_ir.ir.program import Program
from qsum_ir.passes.programs import drop_fresh_resets, split_final_measurements
from qsum_ir.problems.observables import MAX_TERMS, PauliSum, pauli_sum
from qsum_ir.support import entry_points
from qsum_ir.support.checks import shown
from qsum_ir.support.text import counted


def is_observable(value: object) -> bool:
    """Whether it is meant as one. Numbers, text and mappings keyed by numbers or bits are not."""
    if isinstance(value, Mapping):
        keys = [key.strip().upper() for key in value if isinstance(key, str)]
        return any(key[:1] in "IXYZ" and not key.startswith("INF") for key in keys)
    packages = (str(kind.__module__).partition(".")[0] for kind in type(value).__mro__)
    has_reader = next(entry_points.load_for("observables", value), None) is not None
    return has_reader or "openfermion" in packages


@contextlib.contextmanager
def naming_observables(source: object, payoff: object) -> Iterator[None]:
    """What fails as the payoff of a circuit may have been meant as an observable."""
    try:
        yield
    except InputError as error:
        if payoff is None or callable(payoff) or not _is_circuit(source):
            raise
        raise type(error)(
            f"{error} If an observable was meant, give a mapping such as {{'Z0 Z1': 0.5}}, "
            "an operator of Qiskit, Cirq, Braket or OpenFermion, or a flat list of those."
        ) from error


def _is_circuit(source: object) -> bool:
    with contextlib.suppress(QsumError), warnings.catch_warnings(action="ignore"):
        import_program(source)
        return True
    return False


def read_observed(source: object, observables: Sequence[Any]) -> tuple[Program, list[PauliSum]]:
    """The circuit without its final measurements, and each observable on its wires."""
    with warnings.catch_warnings(record=True, action="always", category=QsumWarning) as caught:
        program = import_program(source)
    # Qiskit's observables are for the wires of a transpiled circuit, and their reader checks that.
    is_laid_out = not any(isinstance(one, Mapping) for one in observables)
    for warning in caught:
        if "result type" in (text := str(warning.message)):
            raise InputError(
                "The circuit has result types, whose changes of basis would alter its state. "
                "Leave them out, and give their observables to qs.expectation."
            )
        if not (is_laid_out and "was transpiled" in text):
            warnings.warn(warning.message, stacklevel=3)
    return _unmeasured(program), [_pauli_sum_on(program, one) for one in observables]


def _pauli_sum_on(program: Program, observable: Any) -> PauliSum:
    terms = observable if isinstance(observable, Mapping) else read_observable(observable, program)
    if terms is None:
        raise InputError(
            f"{shown(observable)} is not an observable. Give a sum of Pauli strings, from an SDK "
            "or as in {'Z0 Z1': 0.5, 'X2': -1}."
        )
    found = pauli_sum(terms)
    if (top := max(found.qubits, default=0)) >= program.num_qubits:
        raise InputError(
            f"The observable names qubit {top}, but the circuit has "
            f"{counted(program.num_qubits, 'qubit')}, numbered from 0. Widen the circuit, or "
            "renumber the observable."
        )
    return found


def _unmeasured(program: Program) -> Program:
    plain = drop_fresh_resets(program)
    if plain.is_dynamic:
        raise InputError(
            "The circuit has conditions, resets or mid-circuit measurements, and an observable "
            "needs one that only prepares a state. Leave them out, or count with qs.execute."
        )
    body = without(split_final_measurements(plain.instructions)[0], [PauliMeasure])
    while body and isinstance(body[-1], Barrier):
        body.pop()
    return Program(plain.num_qubits, body, physical=plain.physical, inputs=program.parameters)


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
