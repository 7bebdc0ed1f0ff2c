"""A program's instructions as stored JSON, and as the cells of a drawing."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs

from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir import drawing, serialization
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.conditions import Condition, described
from qsum_ir.ir.instructions import (
    KINDS,
    Barrier,
    Block,
    Composite,
    Delay,
    If,
    Instruction,
    Measure,
    PauliMeasure,
    Repeat,
    Reset,
    While,
    walk,
)
from qsum_ir.ir.nesting import too_deep
from qsum_ir.ir.operation import Operation
from qsum_ir.ir.parameters import Expression
from qsum_ir.support.checks import require_switch, shown
from qsum_ir.support.gc_pause import collector_paused
from qsum_ir.support.storage import Format

FORMAT = Format("program", version=2)
# Version 2 lets a delay's length hold parameters. Other programs still open in older releases.
_WITH_FIXED_DELAYS = Format("program", version=1)

_CLASSES = {name: kind for kind, name in KINDS.items()}
_PROGRAM_FIELDS = frozenset(
    {"num_qubits", "instructions", "qubit_registers", "bit_registers", "global_phase"}
    | {"physical", "qubit_names", "inputs"}
)


@collector_paused()
def dumps(fields: Mapping[str, Any]) -> str:
    lengths = (item.duration for item in walk(fields["instructions"]) if type(item) is Delay)
    is_free = any(isinstance(length, Expression) for length in lengths)
    return (FORMAT if is_free else _WITH_FIXED_DELAYS).dumps(_converted(fields, _WRITERS))


@collector_paused()
def loads(text: str | bytes) -> dict[str, Any]:
    """The arguments of `Program`."""
    document = FORMAT.loads(text)
    del document["format"], document["version"]
    if odd := _PROGRAM_FIELDS.symmetric_difference(document):
        raise InputError(
            f"The stored program has lost or gained the field {min(odd)!r}. Save it again."
        )
    try:
        return _converted(document, _READERS)
    except RecursionError:
        raise too_deep() from None
    except (TypeError, KeyError) as error:
        raise InputError(f"The stored program cannot be read ({error}). Save it again.") from error


def _converted(
    fields: Mapping[str, Any], converters: Mapping[str, Callable[[Any], Any]]
) -> dict[str, Any]:
    return {k: converters[k](value) if k in converters else value for k, value in fields.items()}


def _entries(instructions: Sequence[Instruction]) -> list[dict[str, Any]]:
    return [
        serialization.entry_of(item)
        if isinstance(item, Operation)
        else {"kind": KINDS[type(item)], **_converted(attrs.asdict(item, recurse=False), _WRITERS)}
        for item in instructions
    ]


def _instructions(entries: Any) -> list[Instruction]:
    serialization.require_few(entries)
    return [_instruction(entry, position) for position, entry in enumerate(entries)]


def _instruction(entry: Any, position: int) -> Instruction:
    if "kind" not in entry:
        return serialization.operation_of(entry, position)
    try:
        fields = _converted(entry, _READERS)
        instruction: Instruction = _CLASSES[fields.pop("kind")](**fields)
    except LimitError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"Instruction {position} of the stored program cannot be read. {error}"
        ) from error
    return instruction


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
    if not all(isinstance(name, str) for name in serialization.require_list(stored)):
        raise InputError(f"The stored names {shown(stored)} are not all text. Save it again.")
    return list(stored)


def _definition(body: Mapping[str, Any]) -> Circuit:
    num_qubits, operations, global_phase = serialization.parts_of(body)
    return Circuit(num_qubits, operations, global_phase=global_phase)


_BODIES = ("instructions", "body", "then", "otherwise")
_WRITERS: Mapping[str, Callable[[Any], Any]] = {
    **dict.fromkeys(_BODIES, _entries),
    "global_phase": serialization.stored_angle,
    "duration": serialization.stored_angle,
    "angles": lambda angles: list(map(serialization.stored_angle, angles)),
    "inputs": lambda parameters: [parameter.name for parameter in parameters],
    "condition": _stored_condition,
    "definition": lambda c: serialization.body_of(c.num_qubits, c.operations, c.global_phase),
}
_READERS: Mapping[str, Callable[[Any], Any]] = {
    **dict.fromkeys(_BODIES, _instructions),
    "global_phase": serialization.angle_of,
    "duration": lambda stored: serialization.angle_of(stored, "A duration"),
    "angles": lambda angles: list(map(serialization.angle_of, serialization.require_list(angles))),
    "condition": _condition,
    **dict.fromkeys(("qubits", "qubit_registers", "bit_registers"), serialization.require_list),
    **dict.fromkeys(("qubit_names", "inputs"), _names),
    **dict.fromkeys(("physical", "inverted"), lambda flag: require_switch(flag, "A stored flag")),
    "definition": _definition,
}


def labelled(
    instructions: Sequence[Instruction], registers: Mapping[str, range]
) -> Iterator[dict[int, str]]:
    """The label on each qubit of each instruction. A block's are brackets around its own."""

    def name_bits(bits: Sequence[int]) -> str:
        for name, span in registers.items():
            if len(bits) > 1 and list(bits) == list(span):
                return name
        spans = registers.items()
        return ",".join(f"{n}[{bit - s.start}]" for bit in bits for n, s in spans if bit in s)

    for item in instructions:
        if isinstance(item, Operation):
            yield drawing.symbols(item)
        elif not isinstance(item, Block):
            yield dict(zip(item.qubits, _labels(item, name_bits), strict=True))
        elif qubits := item.qubits:
            opening = KINDS[type(item)]
            if isinstance(item, If | While):
                opening += f" {described(item.condition, name_bits)}"
            elif isinstance(item, Repeat):
                opening += f" {item.count}"
            for body in item.bodies.values():
                if body:
                    yield dict.fromkeys(qubits, "[") | {qubits[0]: f"{opening} ["}
                    yield from labelled(body, registers)
                    yield dict.fromkeys(qubits, "]")
                opening = "else" if body else f"un{opening}".replace("unif", "unless", 1)


def _labels(item: Any, name_bits: Callable[[Sequence[int]], str]) -> list[str]:
    count = len(item.qubits)
    match item:
        case Measure(_, bit):
            return [f"M→{name_bits([bit])}"]
        case PauliMeasure(paulis, _, bit):
            return [f"M({'-' * item.inverted}{pauli})→{name_bits([bit])}" for pauli in paulis]
        case Composite(name, _, _, angles):
            label = drawing.gate_label(name, angles)
            return [f"{label}[{place}]" for place in range(count)] if count > 1 else [label]
        case Delay(_, Expression() as duration, unit):
            return [f"wait({duration} {unit})"] * count
        case Delay(_, duration, unit):
            return [f"wait({duration:g}{unit})"] * count
    return [{Reset: "|0>", Barrier: "░"}[type(item)]] * count
