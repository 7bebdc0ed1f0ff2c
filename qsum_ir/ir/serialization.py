"""Circuits and programs as JSON. docs/formats.md describes it; every double survives the trip.

The classes that are stored import this module, so a program hands in its kinds of instruction.
"""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.conditions import Condition
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import AnyGate, Gate, MatrixGate, MultiplexedRotation, Multiplexor
from qsum_ir.ir.operation import Operation
from qsum_ir.ir.parameters import FUNCTIONS, Angle, Expression, Parameter
from qsum_ir.support.checks import MAX_OPERATIONS, require_int, require_real, require_switch, shown
from qsum_ir.support.gc_pause import collector_paused
from qsum_ir.support.storage import Format

_CIRCUIT = Format("circuit", version=2)
# Version 2 adds parameters. A circuit without them is still written as the first release did.
_WITHOUT_PARAMETERS = Format("circuit", version=1)
_PROGRAM = Format("program", version=2)
# Version 2 lets a delay's length hold parameters. Other programs still open in older releases.
_WITH_FIXED_DELAYS = Format("program", version=1)

_QUBIT_FIELDS = ("targets", "controls", "open_controls")
_BODY_FIELDS = ("instructions", "body", "then", "otherwise")
_PROGRAM_FIELDS = frozenset(
    {"num_qubits", "instructions", "qubit_registers", "bit_registers", "global_phase"}
    | {"physical", "qubit_names", "inputs"}
)


def dump_circuit(circuit: Any) -> str:
    version = _CIRCUIT if circuit.parameters else _WITHOUT_PARAMETERS
    return version.dumps(_stored_circuit(circuit))


def load_circuit(text: str | bytes) -> dict[str, Any]:
    """The arguments of `Circuit`."""
    try:
        return _circuit_fields(_CIRCUIT.loads(text))
    except RecursionError:
        raise LimitError(
            "An angle of the stored circuit is nested too deeply. Save it again."
        ) from None


@collector_paused()
def dump_program(program: Any, kinds: Mapping[type, str], *, has_free_delays: bool) -> str:
    version = _PROGRAM if has_free_delays else _WITH_FIXED_DELAYS
    return version.dumps(_stored_fields(program, kinds))


@collector_paused()
def load_program(text: str | bytes, classes: Mapping[str, type]) -> dict[str, Any]:
    """The arguments of `Program`. `classes` has each kind of instruction, and the "circuit"."""
    document = _PROGRAM.loads(text)
    del document["format"], document["version"]
    if odd := _PROGRAM_FIELDS.symmetric_difference(document):
        raise InputError(
            f"The stored program has lost or gained the field {min(odd)!r}. Save it again."
        )
    try:
        return _read_fields(document, classes)
    except (TypeError, KeyError) as error:
        raise InputError(f"The stored program cannot be read ({error}). Save it again.") from error


def _stored_circuit(circuit: Any) -> dict[str, Any]:
    return {
        "num_qubits": circuit.num_qubits,
        "global_phase": _stored_angle(circuit.global_phase),
        "operations": list(map(_entry_of, circuit.operations)),
    }


def _circuit_fields(body: Mapping[str, Any]) -> dict[str, Any]:
    entries = _require_few(body.get("operations"))
    return {
        "num_qubits": require_int(body.get("num_qubits"), "The circuit's num_qubits", minimum=1),
        "operations": [_operation_of(entry, position) for position, entry in enumerate(entries)],
        "global_phase": _angle_of(body.get("global_phase"), "The circuit's global_phase"),
    }


def _stored_fields(value: Any, kinds: Mapping[type, str]) -> dict[str, Any]:
    """Those of a program, or of an instruction that is no gate."""
    fields = attrs.asdict(value, recurse=False)
    for name, field in fields.items():
        if name in _BODY_FIELDS:
            fields[name] = [
                _entry_of(item)
                if isinstance(item, Operation)
                else {"kind": kinds[type(item)], **_stored_fields(item, kinds)}
                for item in field
            ]
        elif name in _WRITERS:
            fields[name] = _WRITERS[name](field)
    return fields


def _read_fields(stored: Mapping[str, Any], classes: Mapping[str, type]) -> dict[str, Any]:
    fields = {}
    for name, field in stored.items():
        if name in _BODY_FIELDS:
            entries = enumerate(_require_few(field))
            fields[name] = [_instruction(entry, position, classes) for position, entry in entries]
        elif name == "definition":
            fields[name] = classes["circuit"](**_circuit_fields(field))
        else:
            fields[name] = _READERS[name](field) if name in _READERS else field
    return fields


def _instruction(entry: Any, position: int, classes: Mapping[str, type]) -> Any:
    if "kind" not in entry:
        return _operation_of(entry, position)
    try:
        fields = _read_fields(entry, classes)
        return classes[fields.pop("kind")](**fields)
    except LimitError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"Instruction {position} of the stored program cannot be read. {error}"
        ) from error


def _stored_condition(part: Any) -> Any:
    if isinstance(part, int):
        return part
    operands = list(map(_stored_condition, part.operands))
    return {"operator": part.operator, "operands": operands, "value": part.value}


def _condition(part: Any) -> Any:
    if isinstance(part, int):
        return part
    return Condition(**part | {"operands": map(_condition, part["operands"])})


def _names(stored: Any) -> list[str]:
    if not all(isinstance(name, str) for name in _require_list(stored)):
        raise InputError(f"The stored names {shown(stored)} are not all text. Save it again.")
    return list(stored)


def _require_few(entries: object) -> list[Any]:
    if not isinstance(entries, list):
        raise InputError('The circuit has no list of "operations". Save it again with to_json.')
    if len(entries) > MAX_OPERATIONS:
        raise LimitError(
            f"The circuit has {len(entries):,} operations, past the limit of {MAX_OPERATIONS:,}. "
            "Split it into parts."
        )
    return entries


def _require_list(stored: object) -> list[Any]:
    if not isinstance(stored, list):
        raise InputError(f"A list was expected, not {shown(stored)}. Save the file again.")
    return stored


def _entry_of(operation: Operation) -> dict[str, Any]:
    qubits = {field: qubits for field in _QUBIT_FIELDS if (qubits := getattr(operation, field))}
    return _gate_fields(operation.gate) | qubits


def _stored_angle(angle: Angle) -> Any:
    """A number, `{"parameter": name}`, or a function's name with the list of its arguments."""
    return angle if type(angle) is float else angle.evaluate(lambda n: {"parameter": n}, _STORED)


def _angle_of(stored: Any, name: str = "An angle") -> Angle:
    if not isinstance(stored, dict) or len(stored) != 1:
        return require_real(stored, name)
    ((function, content),) = stored.items()
    if function == "parameter":
        return Parameter(content)
    if not isinstance(content, list):
        raise InputError(f"{name} applies {shown(function)} to {shown(content)}, not to a list.")
    return Expression.call(function, *map(_angle_of, content))


def _storing(function: str) -> Callable[..., Any]:
    return lambda *arguments: {function: arguments}


_STORED = {function: _storing(function) for function in FUNCTIONS}


def _gate_fields(gate: AnyGate) -> dict[str, Any]:
    match gate:
        case Gate():
            angles = list(map(_stored_angle, gate.angles))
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


def _operation_of(entry: Any, position: int) -> Operation:
    try:
        fields = dict(entry)
        gate = _take_gate(fields)
        targets, controls, open_controls = (
            [require_int(qubit, "A qubit") for qubit in _require_list(fields.pop(field, []))]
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
    angles = [_angle_of(angle) for angle in _require_list(fields.pop("angles", []))]
    if name == "multiplexed_rotation":
        return MultiplexedRotation(fields.pop("axis"), angles)
    return Gate(name, angles)


_WRITERS: Mapping[str, Callable[[Any], Any]] = {
    "global_phase": _stored_angle,
    "duration": _stored_angle,
    "angles": lambda angles: list(map(_stored_angle, angles)),
    "inputs": lambda parameters: [parameter.name for parameter in parameters],
    "condition": _stored_condition,
    "definition": _stored_circuit,
}
_READERS: Mapping[str, Callable[[Any], Any]] = {
    "global_phase": _angle_of,
    "duration": lambda stored: _angle_of(stored, "A duration"),
    "angles": lambda angles: list(map(_angle_of, _require_list(angles))),
    "condition": _condition,
    **dict.fromkeys(("qubits", "qubit_registers", "bit_registers"), _require_list),
    **dict.fromkeys(("qubit_names", "inputs"), _names),
    **dict.fromkeys(("physical", "inverted"), lambda flag: require_switch(flag, "A stored flag")),
}
