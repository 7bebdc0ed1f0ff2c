"""Typed variables, and what an index or a slice picks: wires, members of an array, or bits."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import attrs

from qsum_ir import InputError, LimitError
from qsum_ir.plugins import MAX_QUBITS, shown
from qsum_openqasm.linking.memory import Key
from qsum_openqasm.syntax.expressions import Lookup, Range, Subset, source_of, substituted
from qsum_openqasm.syntax.values import (
    MACHINE_WIDTH,
    Array,
    Duration,
    Expression,
    Unevaluated,
    Unsettled,
    Word,
    combined,
    is_known,
    plain,
    require_no_input,
)

# One wire goes with every member of a register; a register of one does not.
Wires: TypeAlias = int | Sequence[int]


@attrs.frozen
class TypedVariable:
    """Its value is in the memory under `key`. An array has its members' `kind` and `width`."""

    key: Key
    kind: str
    width: int | None
    constant: bool = False

    def cast(self, value: Expression) -> Expression:
        if isinstance(value, Array):
            return Array(tuple(map(self.cast, value.members)))
        if isinstance(value, Duration) or self.kind in ("duration", "stretch"):
            return value
        return combined(self.kind, value, self.width) if self.width else combined(self.kind, value)


def filled(sizes: Sequence[int], member: Callable[[str], Expression], path: str = "") -> Expression:
    """An array of these `sizes`. `member` is given the indices of each, as in "[1][0]"."""
    if not sizes:
        return member(path)
    return Array(tuple(filled(sizes[1:], member, f"{path}[{i}]") for i in range(sizes[0])))


def shape_of(value: Expression) -> tuple[int, ...]:
    if not isinstance(value, Array):
        return ()
    inner = set(map(shape_of, value.members))
    if len(inner) > 1:
        raise InputError("The rows of an array differ in length. Make them alike.")
    return (len(value.members), *next(iter(inner), ()))


def bits_of(value: Expression, width: int) -> Sequence[Expression]:
    """The `width` bits of `value`, lowest first."""
    if isinstance(value, Unevaluated) and value.symbol == "bits" and len(value.arguments) == width:
        return value.arguments
    if not is_known(value):
        if width == 1:
            return [combined("bit", value)]
        return [combined("bit", combined(">>", value, place)) for place in range(width)]
    number = value.value if isinstance(value, Word) and value.kind == "angle" else plain(value)
    if not isinstance(number, int) or not -(1 << width - 1) <= number < 1 << width:
        raise InputError(f"{shown(number)} does not fit {width} bit(s). Give that many.")
    return [number >> place & 1 for place in range(width)]


def element(
    value: Expression, indices: Sequence[Expression | Subset], width: int | None, lookup: Lookup
) -> Expression:
    if not indices or isinstance(value, Unsettled):
        return value
    parts, rest = _parts(value, width), indices[1:]
    chosen = picked(range(len(parts)), indices[0], lookup)
    if not isinstance(value, Array):
        return element(combined("bits", *(parts[i] for i in members(chosen))), rest, None, lookup)
    if isinstance(chosen, int):
        return element(parts[chosen], rest, width, lookup)
    return Array(tuple(element(parts[i], rest, width, lookup) for i in chosen))


def with_element(
    value: Expression,
    indices: Sequence[Expression | Subset],
    new: Expression,
    variable: TypedVariable,
    lookup: Lookup,
) -> Expression:
    """`value` with `new` where `indices` point."""
    if not indices:
        if not isinstance(value, Unsettled) and shape_of(new) != shape_of(value):
            raise InputError(
                f"A value of shape {shape_of(new)} cannot replace one of shape {shape_of(value)}."
            )
        return variable.cast(new)
    if isinstance(value, Unsettled):
        return value
    parts, rest = list(_parts(value, variable.width)), indices[1:]
    chosen = picked(range(len(parts)), indices[0], lookup)
    if not isinstance(value, Array):
        places = members(chosen)
        for place, bit in zip(places, bits_of(new, len(places) or 1), strict=False):
            parts[place] = bit
        return variable.cast(combined("bits", *parts))
    given = (new,) if isinstance(chosen, int) else getattr(new, "members", ())
    if not isinstance(given, tuple) or len(given) != len(members(chosen)):
        raise InputError(f"This slice needs an array of {len(members(chosen))} member(s).")
    for place, member in zip(members(chosen), given, strict=True):
        parts[place] = with_element(parts[place], rest, member, variable, lookup)
    return Array(tuple(parts))


def members(wires: Wires) -> Sequence[int]:
    return (wires,) if isinstance(wires, int) else wires


def broadcast(operands: Sequence[Wires]) -> list[tuple[int, ...]]:
    """The qubits of each application of a gate to single qubits and whole registers."""
    sizes = {len(wires) for wires in operands if not isinstance(wires, int)}
    if len(sizes) > 1:
        raise InputError(
            f"The registers have different sizes, {sorted(sizes)}. Use registers of one size."
        )
    rows: list[Any] = [tuple(operands)]
    if sizes:
        (size,) = sizes
        columns = ([wires] * size if isinstance(wires, int) else wires for wires in operands)
        rows = list(zip(*columns, strict=True))
    for row in rows:
        if len(set(row)) < len(row):
            raise InputError("The same qubit is given twice. Give a gate distinct qubits.")
    return rows


def picked(wires: Sequence[int], index: Expression | Subset, lookup: Lookup) -> Wires:
    if type(index) is int or not isinstance(index, tuple | Range):
        return wires[_offset(wires, index, lookup)]
    if isinstance(index, tuple):
        return [wires[_offset(wires, member, lookup)] for member in index]
    step = integer(index.step, lookup)
    first, last = (0, -1) if step > 0 else (-1, 0)
    start = _offset(wires, first if index.start is None else index.start, lookup)
    stop = _offset(wires, last if index.stop is None else index.stop, lookup)
    offsets = inclusive_range(start, step, stop)
    return wires[start : None if offsets.stop < 0 else offsets.stop : step]


def inclusive_range(start: int, step: int, stop: int) -> range:
    if not step:
        raise InputError("A range has a step of 0. Use a step that reaches its end.")
    return range(start, stop + (1 if step > 0 else -1), step)


def integer(expression: Expression, lookup: Lookup) -> int:
    value = plain(substituted(expression, lookup))
    require_no_input(value)
    if not is_known(value):
        raise InputError(f"A constant is needed here, but this depends on {source_of(value)}.")
    if not isinstance(value, int | float) or value != int(value):
        raise InputError(f"A whole number is needed here, not {shown(value)}.")
    return int(value)


def require_register_size(size: int) -> int:
    if size > MAX_QUBITS:
        raise LimitError(
            f"That makes {shown(size)} qubits, past the limit of {MAX_QUBITS:,}. Use fewer qubits."
        )
    return size


def _parts(value: Expression, width: int | None) -> Sequence[Expression]:
    if isinstance(value, Array):
        return value.members
    if isinstance(value, Unevaluated) and value.symbol == "bits":
        return value.arguments
    if isinstance(value, float | Duration):
        raise InputError(f"{shown(value)} has no members or bits to pick. Drop the index.")
    return bits_of(value, value.width if isinstance(value, Word) else width or MACHINE_WIDTH)


def _offset(wires: Sequence[int], index: Expression, lookup: Lookup) -> int:
    """An index from 0, where a negative one counts from the end."""
    offset = index if type(index) is int else integer(index, lookup)
    if not -len(wires) <= offset < len(wires):
        raise InputError(
            f"The index {shown(offset)} is outside a register of size {len(wires)}. "
            "Indices start at 0, and a slice includes its end."
        )
    return offset % len(wires)
