"""Declarations and assignments."""

import math
from collections.abc import Sequence
from typing import Any

from qsum_ir import InputError, LimitError, Parameter
from qsum_ir.plugins import MAX_OPERATIONS, shown
from qsum_openqasm.linking import variables
from qsum_openqasm.linking.scopes import NamedWires, Scope
from qsum_openqasm.linking.variables import TypedVariable, members, require_register_size
from qsum_openqasm.syntax import statements as st
from qsum_openqasm.syntax.expressions import Invocation, Operand
from qsum_openqasm.syntax.values import (
    FINE_ANGLE,
    GIVE_VALUE,
    MACHINE_WIDTH,
    AngleInput,
    Array,
    Duration,
    Expression,
    WholeInput,
    plain,
)

_WIDEST_NUMBER = 1024
_DOUBLE_BITS = 53
_WHOLE_KINDS = ("int", "uint", "bit", "bool")
_REAL_KINDS = ("float", "angle")


def register(statement: st.RegisterDeclaration, scope: Scope) -> None:
    linked = scope.linked
    if statement.quantum and statement.size is not None:  # Qubits have a tighter limit than bits.
        require_register_size(max(1, scope.integer(statement.size)))
    size = 1 if statement.size is None else _size(statement.size, scope)
    if not statement.quantum:
        is_global = scope.outer is None
        linked.count_work(0 if is_global else size)
        wires = linked.memory.reserve(size) if is_global else linked.memory.reserve_local(size)
    elif scope.outer is not None or linked.physical:
        raise InputError(
            "Qubits cannot be declared in a block, or beside physical qubits such as $0. "
            "Declare them all at the top."
        )
    else:
        wires = range(linked.num_qubits, require_register_size(linked.num_qubits + size))
        linked.num_qubits = wires.stop
    kind = "qubit" if statement.quantum else "bit"
    declared = NamedWires(kind, wires[0] if statement.size is None else wires)
    scope.declare(statement.name, declared)
    if scope.outer is None:
        linked.registers[statement.name] = declared


def alias(statement: st.Alias, scope: Scope) -> None:
    kind = "bit" if getattr(scope.find(statement.parts[0].name), "kind", "") == "bit" else "qubit"
    parts = [scope.wires(part, kind) for part in statement.parts]
    size = sum(len(members(part)) for part in parts)
    scope.linked.count_work(require_register_size(size) if kind == "qubit" else size)
    wires = parts[0] if len(parts) == 1 else [wire for part in parts for wire in members(part)]
    scope.declare(statement.name, NamedWires(kind, wires))


def declaration(statement: st.Declaration, scope: Scope) -> None:
    value = None if statement.value is None else scope.value(statement.value, statement.type.kind)
    declare(statement.name, statement.type, value, scope, constant=statement.constant)


def declare(
    name: str, kind: st.Type, value: Expression | None, scope: Scope, *, constant: bool = False
) -> TypedVariable:
    """A variable that is given no value starts at 0."""
    memory, sizes = scope.linked.memory, _sizes(kind, scope)
    variable = TypedVariable(
        (f"={name}", memory.reserve(1)[0]), kind.kind, width_of(kind, scope), constant
    )
    if value is None:
        is_time = kind.kind in ("duration", "stretch")
        zero = Duration(0, "stretch" if kind.kind == "stretch" else "ns") if is_time else 0
        value = variables.filled(sizes, lambda _: zero)
    elif variables.shape_of(value) != sizes and kind.dimensions != ():
        raise InputError(
            f"{shown(name)} has the shape {sizes}, but its value has {variables.shape_of(value)}."
        )
    memory[variable.key] = variable.cast(value)
    scope.declare(name, variable)
    return variable


def cast(value: Expression, kind: st.Type | None, scope: Scope) -> Expression:
    if kind is None:
        return value
    return TypedVariable(("=", 0), kind.kind, width_of(kind, scope)).cast(value)


def input_(statement: st.Input, scope: Scope) -> None:
    """An input that has a value is a constant, and any other a parameter."""
    linked, kind = scope.linked, statement.type
    name, width = linked.former_names.get(statement.name, statement.name), width_of(kind, scope)
    is_coarse = kind.kind == "angle" and (width or FINE_ANGLE) < FINE_ANGLE
    is_real = kind.kind not in _WHOLE_KINDS and not is_coarse

    def member(indices: str) -> Expression:
        linked.inputs.append(own := name + indices)
        if own in linked.values and (linked.settles_all or not is_real):
            linked.settled.add(own)
            return _given(own, linked.values[own], kind, scope)
        if is_coarse:
            linked.warn_once(
                f"The input {name} becomes a parameter, which is not rounded to an angle[{width}]. "
                f"{GIVE_VALUE}"
            )
        if kind.kind == "duration":
            return Duration(Parameter(own), "s")
        if kind.kind in _WHOLE_KINDS:
            return WholeInput(Parameter(own), _extremes(kind, scope))
        if kind.kind != "angle" or is_coarse:
            return Parameter(own)
        if own not in linked.values:  # It may go to a target that has no remainder.
            return AngleInput(Parameter(own))
        half_step = math.ldexp(math.pi, -(width or MACHINE_WIDTH))  # So much below 0 rounds to 0.
        return AngleInput((Parameter(own) + half_step) % math.tau - half_step)

    scope.declare(statement.name, variables.filled(_sizes(kind, scope), member))


def _extremes(kind: st.Type, scope: Scope) -> tuple[Expression, ...]:
    """Of a whole type, as far as a parameter's double can count."""
    bits = min(width_of(kind, scope) or _DOUBLE_BITS, _DOUBLE_BITS)
    least = -(1 << bits - 1) if kind.kind == "int" else 0
    return cast(least, kind, scope), cast(least + (1 << bits) - 1, kind, scope)


def _given(name: str, value: Any, kind: st.Type, scope: Scope) -> Expression:
    """An input's value in its type. Bits may be text, as they are in a program."""
    if kind.kind == "bit" and isinstance(value, str) and value and not value.strip("01"):
        value = int(value, 2)
    value = value.item() if getattr(value, "shape", None) == () else value  # NumPy's scalars.
    if isinstance(number := value, int | float) and abs(number) < math.inf:
        if kind.kind in _REAL_KINDS:
            return cast(number, kind, scope)
        if kind.kind not in _WHOLE_KINDS:
            return Duration(cast(number, st.Type("float"), scope), "s")
        if plain(typed := cast(int(number), kind, scope)) == number:
            return typed
    width = width_of(kind, scope)
    raise InputError(
        f"The input {name} cannot be {shown(value)}, since its type is "
        f"{kind.kind}{f'[{width}]' if width else ''}. Give a value that fits."
    )


def assignment(statement: st.Assignment, scope: Scope) -> None:
    memory, target = scope.linked.memory, statement.target
    since = memory.num_places, len(memory.touched)
    value = scope.value(statement.value, getattr(scope.find(target.name), "kind", ""))
    scope.linked.position = statement.position
    if not isinstance(scope.find(target.name), NamedWires):
        assign(target, value, scope)
        return
    places = members(scope.wires(target, "bit"))
    scope.linked.count_work(len(places))
    is_result = isinstance(statement.value, Invocation)
    for place, bit in zip(places, variables.bits_of(value, len(places) or 1), strict=False):
        if not (is_result and memory.move(bit, place, since)):
            memory["assigned", place] = bit


def assign(target: Operand, value: Expression, scope: Scope) -> None:
    memory, variable = scope.linked.memory, scope.find(target.name)
    if not isinstance(variable, TypedVariable) or variable.constant:
        raise InputError(
            f"{shown(target.name)} is not a variable, so it cannot be assigned. "
            "Declare it first, with neither const nor input."
        )
    if isinstance(old := memory[variable.key], Array):
        scope.linked.count_work(len(old.members) // 100)
    memory[variable.key] = variables.with_element(
        old, target.indices, value, variable, scope.value_of
    )


def width_of(kind: st.Type, scope: Scope) -> int | None:
    if kind.width is None or kind.kind not in ("bit", "int", "uint", *_REAL_KINDS):
        return None
    if not 0 < (width := scope.integer(kind.width)) <= _WIDEST_NUMBER:
        raise InputError(f"A width must be from 1 to {_WIDEST_NUMBER:,}, not {shown(width)}.")
    return width


def _sizes(kind: st.Type, scope: Scope) -> Sequence[int]:
    sizes = tuple(_size(size, scope) for size in kind.dimensions or ())
    scope.linked.count_work(_size(math.prod(size or 1 for size in sizes), scope))
    return sizes


def _size(expression: Expression, scope: Scope) -> int:
    if (size := scope.integer(expression)) < 0:
        raise InputError(f"A register cannot have {shown(size)} members. Use 1 or more.")
    if size > MAX_OPERATIONS:
        raise LimitError(f"{shown(size)} members are past the limit of {MAX_OPERATIONS:,}.")
    return size
