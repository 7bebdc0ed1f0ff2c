"""Braket's result types, as the rotations and measurements that its devices run for them."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from qsum_ir import InputError
from qsum_ir import instructions as ins
from qsum_ir.plugins import Text
from qsum_openqasm.linking import quantum, standard
from qsum_openqasm.linking.expansion import Application
from qsum_openqasm.linking.scopes import Register, Scope
from qsum_openqasm.linking.steps import Single
from qsum_openqasm.syntax import pragmas
from qsum_openqasm.syntax import statements as st
from qsum_openqasm.syntax.expressions import Operand, parse_operand
from qsum_openqasm.syntax.tokens import Cursor

_OF_OBSERVABLES = ("expectation", "variance", "sample")
_TO_Z: dict[str, Sequence[tuple[Any, ...]]] = {
    "x": [("h",)],
    "y": [("sdg",), ("h",)],
    "h": [("ry", -math.pi / 4)],
    "z": [],
}


def note(statement: st.Result, scope: Scope) -> None:
    scope.linked.results.append(statement)


def measure_results(scope: Scope, qubits: Sequence[int]) -> None:
    """Every qubit is measured, as in Braket. A state or an amplitude needs no measurement."""
    linked = scope.linked
    for result in linked.results:
        if result.name == "adjoint_gradient":
            linked.position = result.position
            raise InputError("No counts give an adjoint_gradient. Ask for an expectation.")
    sampled = [each for each in linked.results if each.name in (*_OF_OBSERVABLES, "probability")]
    bases: dict[int, tuple[Any, ...]] = {}
    for result in sampled:
        linked.position = result.position
        if linked.memory.touched:
            raise InputError("A program cannot both measure and ask for a result type. Drop one.")
        for basis in _factors(result, scope, qubits) if result.name in _OF_OBSERVABLES else ():
            is_new = bases.keys().isdisjoint(basis[1])
            if any(bases.setdefault(qubit, basis) != basis for qubit in basis[1]):
                raise InputError(
                    "This observable and an earlier one need different bases for one qubit, so "
                    "no run can measure both. Ask for them in separate programs."
                )
            if is_new:
                _rotate(result, scope, *basis)
    if names := ", ".join(dict.fromkeys(each.name for each in linked.results)):
        linked.warn_once(
            f"The result types ({names}) are left out: a program gives only counts, taken in "
            "the bases of any observables. Work the values out from those counts."
        )
    if sampled:
        places = linked.memory.reserve(len(qubits))
        linked.registers[unused_name("b", linked.registers)] = Register("bit", places)
        for qubit, place in zip(qubits, places, strict=True):
            scope.add(Single(sampled[0].position, ins.Measure(qubit, place)))


def unused_name(name: str, taken: Any) -> str:
    while name in taken:
        name += "_"
    return name


def _factors(result: st.Result, scope: Scope, qubits: Sequence[int]) -> Iterator[tuple[Any, ...]]:
    """Each observable of a product: its letter or its matrix, and its qubits."""
    line = result.arguments.text.content[result.arguments.offset :].partition("\n")[0]
    cursor = Cursor(Text(line), 3, set())
    while True:
        if cursor.token not in (*_TO_Z, "i", "hermitian"):
            cursor.fail("an observable (x, y, z, h, i or hermitian)")
        what: Any = cursor.take()
        if what == "hermitian":
            what = pragmas.parse_matrix(cursor).tolist()
        groups: list[tuple[int, ...]]
        if cursor.accept("all"):
            groups = [(qubit,) for qubit in qubits]
        elif isinstance(what, str):
            cursor.expect("(")
            groups = [(qubit,) for qubit in quantum.qubits_of([parse_operand(cursor)], scope)]
            cursor.expect(")")
        else:
            groups = [tuple(quantum.qubits_of(pragmas.parse_operands(cursor), scope))]
        yield from ((what, group) for group in groups if what != "i")
        if not cursor.accept("@"):
            break
    if cursor.kind != "end":
        cursor.fail("'@' or the end of the line")


def _rotate(result: st.Result, scope: Scope, what: Any, qubits: tuple[int, ...]) -> None:
    if isinstance(what, str):
        for name, *angles in _TO_Z[what]:
            scope.add(Application(result.position, standard.GATES[name], angles, qubits))
        return
    matrix = np.array(what)
    is_square = matrix.ndim == 2 and len(matrix) == len(matrix.T) and np.isfinite(matrix).all()
    if not is_square or not np.allclose(matrix, matrix.conj().T):
        raise InputError("The observable's matrix is not Hermitian. Correct it.")
    inner = scope.inner()
    inner.names["targets"] = Register("qubit", qubits)
    change = np.linalg.eigh(matrix)[1].conj().T
    quantum.unitary(st.Unitary(result.position, change, (Operand("targets"),)), inner)
