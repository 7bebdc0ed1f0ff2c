"""Cirq's observables, on the circuit's own qubits."""

from typing import Any

import cirq

from qsum_ir import InputError, Program
from qsum_ir.plugins import multiplied_out, shown


def read(observable: Any, program: Program) -> dict[str, Any] | None:
    if isinstance(observable, cirq.ProjectorString):
        observable = cirq.ProjectorSum.from_projector_strings(observable)
    if isinstance(observable, cirq.ProjectorSum):
        return multiplied_out(
            (string.coefficient, _projectors(string, program)) for string in observable
        )
    if isinstance(observable, cirq.Gate):
        raise InputError(f"{shown(observable)} has no qubits. Give them, as in cirq.Z(qubit).")
    if isinstance(observable, cirq.Operation) and isinstance(observable.gate, cirq.IdentityGate):
        return {"": 1}
    if isinstance(observable, cirq.PauliString):
        observable = [observable]
    elif not isinstance(observable, cirq.PauliSum):
        return None
    return multiplied_out(
        (string.coefficient, [{f"{pauli}{_wire(q, program)}": 1} for q, pauli in string.items()])
        for string in observable
    )


def _projectors(string: Any, program: Program) -> list[dict[str, complex]]:
    return [
        {"": 0.5, f"Z{_wire(qubit, program)}": -0.5 if bit else 0.5}
        for qubit, bit in string.projector_dict.items()
    ]


def _wire(qubit: Any, program: Program) -> int:
    """As the importer has it: line qubits keep their numbers, and other qubits their names."""
    names = program.qubit_names
    if not names and type(qubit) is cirq.LineQubit and qubit.x >= 0:
        return int(qubit.x)
    if names.count(str(qubit)) == 1:
        return names.index(str(qubit))
    if str(qubit) in names:
        raise InputError(f"Two qubits of the circuit are called {qubit}. Rename one.")
    known = shown(list(names)) if names else "numbered, as cirq.LineQubit's are"
    raise InputError(
        f"The observable names the qubit {qubit}, which the circuit lacks. Its qubits are {known}."
    )
