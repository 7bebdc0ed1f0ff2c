"""Circuit JSON. docs/formats.md describes it; every double survives the round trip."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import AnyGate, Gate, MatrixGate, MultiplexedRotation, Multiplexor
from qsum_ir.ir.operation import Operation
from qsum_ir.support.checks import MAX_OPERATIONS, require_int, require_real
from qsum_ir.support.storage import Format

FORMAT = Format("circuit", version=1)

_QUBIT_FIELDS = ("targets", "controls", "open_controls")


def dumps(num_qubits: int, operations: Sequence[Operation], global_phase: float) -> str:
    entries = [
        _gate_fields(operation.gate)
        | {field: qubits for field in _QUBIT_FIELDS if (qubits := getattr(operation, field))}
        for operation in operations
    ]
    return FORMAT.dumps(
        {"num_qubits": num_qubits, "global_phase": global_phase, "operations": entries}
    )


def loads(text: str | bytes) -> tuple[int, list[Operation], float]:
    """The width, the operations and the global phase."""
    document = FORMAT.loads(text)
    entries = document.get("operations")
    if not isinstance(entries, list):
        raise InputError('The circuit has no list of "operations". Save it again with to_json.')
    if len(entries) > MAX_OPERATIONS:
        raise LimitError(
            f"The circuit has {len(entries):,} operations, past the limit of {MAX_OPERATIONS:,}. "
            "Split it into parts."
        )
    return (
        require_int(document.get("num_qubits"), "The circuit's num_qubits", minimum=1),
        [_operation(entry, position) for position, entry in enumerate(entries)],
        require_real(document.get("global_phase"), "The circuit's global_phase"),
    )


def _gate_fields(gate: AnyGate) -> dict[str, Any]:
    match gate:
        case Gate():
            return {"gate": gate.name} | ({"angles": gate.angles} if gate.angles else {})
        case MatrixGate():
            return {"gate": "matrix"} | _parts(gate.matrix)
        case Multiplexor():
            return {"gate": "multiplexor"} | _parts(gate.matrices)
        case MultiplexedRotation():
            angles = gate.angles.tolist()
            return {"gate": "multiplexed_rotation", "axis": gate.axis, "angles": angles}


def _parts(array: Array) -> dict[str, Any]:
    return {"real": array.real.tolist(), "imag": array.imag.tolist()}


def _operation(entry: Any, position: int) -> Operation:
    try:
        fields = dict(entry)
        gate = _take_gate(fields)
        targets, controls, open_controls = (
            [require_int(qubit, "A qubit") for qubit in fields.pop(field, ())]
            for field in _QUBIT_FIELDS
        )
        if fields:  # Ignoring a misspelt "controls" would change the circuit.
            raise InputError(f"It has the unknown field {next(iter(fields))!r}.")
        return Operation(gate, targets, controls=controls, open_controls=open_controls)
    except (KeyError, TypeError, ValueError) as error:
        cause = f"It lacks the field {error}." if isinstance(error, KeyError) else error
        raise InputError(
            f"Operation {position} of the stored circuit cannot be read. {cause}"
        ) from error


def _take_gate(fields: dict[str, Any]) -> AnyGate:
    name = fields.pop("gate")
    if name in ("matrix", "multiplexor"):
        real, imag = np.array([fields.pop("real"), fields.pop("imag")])
        return (MatrixGate if name == "matrix" else Multiplexor)(real + 1j * imag)
    angles = [require_real(angle, "An angle") for angle in fields.pop("angles", ())]
    if name == "multiplexed_rotation":
        return MultiplexedRotation(fields.pop("axis"), angles)
    return Gate(name, angles)
