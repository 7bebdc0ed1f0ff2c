"""Qiskit's observables. Qubit 0 is a label's rightmost letter."""

from collections.abc import Iterator
from typing import Any

from qiskit.quantum_info import Operator, Pauli, PauliList, SparseObservable, SparsePauliOp

from qsum_ir import InputError, Program
from qsum_ir.plugins import multiplied_out

# A projector is half of the identity, plus or minus half of a Pauli.
_PROJECTORS = {
    "PLUS": ("X", 0.5),
    "MINUS": ("X", -0.5),
    "RIGHT": ("Y", 0.5),
    "LEFT": ("Y", -0.5),
    "ZERO": ("Z", 0.5),
    "ONE": ("Z", -0.5),
}


def read(observable: Any, program: Program) -> dict[str, Any] | None:
    if isinstance(observable, PauliList):
        raise InputError("A PauliList is several observables. Pass list(paulis), or their sum.")
    if isinstance(observable, Operator):
        raise InputError("An Operator is a matrix. Pass SparsePauliOp.from_operator(operator).")
    if isinstance(observable, SparseObservable.Term):
        observable = observable.to_observable()
    if not isinstance(observable, Pauli | SparsePauliOp | SparseObservable):
        return None
    if observable.num_qubits < program.num_qubits:
        raise InputError(
            f"The observable is on {observable.num_qubits} qubit(s), and the circuit on "
            f"{program.num_qubits}. Say which are meant with observable.apply_layout: for a "
            "transpiled circuit, that is observable.apply_layout(circuit.layout)."
        )
    if isinstance(observable, SparseObservable):
        return multiplied_out((term.coeff, list(_factors(term))) for term in observable)
    labelled = SparsePauliOp(observable).label_iter()
    return multiplied_out((coefficient, [{_term(label): 1}]) for label, coefficient in labelled)


def _term(label: str) -> str:
    return " ".join(f"{letter}{qubit}" for qubit, letter in enumerate(label[::-1]) if letter != "I")


def _factors(term: Any) -> Iterator[dict[str, complex]]:
    for code, qubit in zip(term.bit_terms, term.indices, strict=True):
        name = SparseObservable.BitTerm(code).name
        if name in _PROJECTORS:
            letter, half = _PROJECTORS[name]
            yield {"": 0.5, f"{letter}{qubit}": half}
        else:
            yield {f"{name}{qubit}": 1}
