"""Circuit JSON. docs/formats.md describes it; every double survives the round trip."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import AnyGate, Gate, MatrixGate, MultiplexedRotation, Multiplexor
from qsum_ir.ir.operation import Operation
from qsum_ir.ir.parameters import FUNCTIONS, Angle, Expression, Parameter
from qsum_ir.support.checks import MAX_OPERATIONS, require_int, require_real, shown
from qsum_ir.support.storage import Format

FORMAT = Format("circuit", version=2)
# Version 2 adds parameters. A circuit without them is still written as the first release did.
_WITHOUT_PARAMETERS = Format("circuit", version=1)

_QUBIT_FIELDS = ("targets", "controls", "open_controls")


def dumps(body: Mapping[str, Any], *, has_parameters: bool) -> str:
    return (FORMAT if has_parameters else _WITHOUT_PARAMETERS).dumps(body)


def loads(text: str | bytes) -> tuple[int, list[Operation], Angle]:
    try:
        return parts_of(FORMAT.loads(text))
    except RecursionError:
        raise LimitError(
            "An angle of the stored circuit is nested too deeply. Save it again."
        ) from None


def body_of(num_qubits: int, operations: Sequence[Operation], phase: Angle) -> dict[str, Any]:
    entries = list(map(entry_of, operations))
    return {"num_qubits": num_qubits, "global_phase": stored_angle(phase), "operations": entries}


def parts_of(body: Mapping[str, Any]) -> tuple[int, list[Operation], Angle]:
    """The width, the operations and the global phase."""
    entries = require_few(body.get("operations"))
    return (
        require_int(body.get("num_qubits"), "The circuit's num_qubits", minimum=1),
        [operation_of(entry, position) for position, entry in enumerate(entries)],
        angle_of(body.get("global_phase"), "The circuit's global_phase"),
    )


def require_few(entries: object) -> list[Any]:
    if not isinstance(entries, list):
        raise InputError('The circuit has no list of "operations". Save it again with to_json.')
    if len(entries) > MAX_OPERATIONS:
        raise LimitError(
            f"The circuit has {len(entries):,} operations, past the limit of {MAX_OPERATIONS:,}. "
            "Split it into parts."
        )
    return entries


def require_list(stored: object) -> list[Any]:
    if not isinstance(stored, list):
        raise InputError(f"A list was expected, not {shown(stored)}. Save the file again.")
    return stored


def entry_of(operation: Operation) -> dict[str, Any]:
    qubits = {field: qubits for field in _QUBIT_FIELDS if (qubits := getattr(operation, field))}
    return _gate_fields(operation.gate) | qubits


def stored_angle(angle: Angle) -> Any:
    """A number, `{"parameter": name}`, or a function's name with the list of its arguments."""
    return angle if type(angle) is float else angle.evaluate(lambda n: {"parameter": n}, _STORED)


def angle_of(stored: Any, name: str = "An angle") -> Angle:
    if not isinstance(stored, dict) or len(stored) != 1:
        return require_real(stored, name)
    ((function, content),) = stored.items()
    if function == "parameter":
        return Parameter(content)
    if not isinstance(content, list):
        raise InputError(f"{name} applies {shown(function)} to {shown(content)}, not to a list.")
    return Expression.call(function, *map(angle_of, content))


def _storing(function: str) -> Callable[..., Any]:
    return lambda *arguments: {function: arguments}


_STORED = {function: _storing(function) for function in FUNCTIONS}


def _gate_fields(gate: AnyGate) -> dict[str, Any]:
    match gate:
        case Gate():
            angles = list(map(stored_angle, gate.angles))
            return {"gate": gate.name} | ({"angles": angles} if angles else {})
        case MatrixGate():
            return {"gate": "matrix"} | _parts(gate.matrix)
        case Multiplexor():
            return {"gate": "multiplexor"} | _parts(gate.matrices)
        case MultiplexedRotation():
            angles = gate.angles.tolist()
            return {"gate": "multiplexed_rotation", "axis": gate.axis, "angles": angles}


def _parts(array: Array) -> dict[str, Any]:
    return {"real": array.real.tolist(), "imag": array.imag.tolist()}


def operation_of(entry: Any, position: int) -> Operation:
    try:
        fields = dict(entry)
        gate = _take_gate(fields)
        targets, controls, open_controls = (
            [require_int(qubit, "A qubit") for qubit in require_list(fields.pop(field, []))]
            for field in _QUBIT_FIELDS
        )
        if fields:  # Ignoring a misspelt "controls" would change the circuit.
            raise InputError(f"It has the unknown field {next(iter(fields))!r}.")
        return Operation(gate, targets, controls=controls, open_controls=open_controls)
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        cause = f"It lacks the field {error}." if isinstance(error, KeyError) else error
        raise InputError(
            f"Operation {position} of the stored circuit cannot be read. {cause}"
        ) from error


def _take_gate(fields: dict[str, Any]) -> AnyGate:
    name = fields.pop("gate")
    if name in ("matrix", "multiplexor"):
        real, imag = np.array([fields.pop("real"), fields.pop("imag")])
        return (MatrixGate if name == "matrix" else Multiplexor)(real + 1j * imag)
    angles = [angle_of(angle) for angle in require_list(fields.pop("angles", []))]
    if name == "multiplexed_rotation":
        return MultiplexedRotation(fields.pop("axis"), angles)
    return Gate(name, angles)
