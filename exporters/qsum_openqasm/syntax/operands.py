"""Registers, indices and slices: how they are written, and which wires they pick."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from qsum_ir.errors import InputError, LimitError
from qsum_ir.support.checks import MAX_QUBITS, did_you_mean, shown
from qsum_openqasm.syntax import expressions
from qsum_openqasm.syntax.expressions import Expression, Values, integer
from qsum_openqasm.syntax.statements import Operand, Range, Selection
from qsum_openqasm.syntax.tokens import Cursor

# One wire goes with every member of a register; a register of one does not.
Wires: TypeAlias = int | Sequence[int]


def parse_operand(cursor: Cursor) -> Operand:
    name = cursor.name("a register or a qubit")
    indices = []
    while cursor.accept("["):
        indices.append(parse_index(cursor))
        cursor.expect("]")
    return Operand(name, tuple(indices))


def parse_index(cursor: Cursor) -> Expression | Selection:
    """What stands between brackets: a number, a range, or a set in braces."""
    if cursor.token == "{":
        return parse_set(cursor, whole=True)
    parts = [_bound(cursor)]
    while len(parts) < 3 and cursor.accept(":"):
        parts.append(_bound(cursor))
    if len(parts) > 1:
        step = parts[1] if len(parts) == 3 else None
        return Range(parts[0], 1 if step is None else step, parts[-1])
    if parts[0] is None:
        cursor.fail("an index")
    return parts[0]


def parse_set(cursor: Cursor, *, whole: bool) -> tuple[Expression, ...]:
    cursor.expect("{")
    members = cursor.listed(lambda: expressions.parse(cursor, whole=whole), until="}")
    cursor.expect("}")
    return members


def resolve(operand: Operand, registers: Mapping[str, Wires], values: Values, kind: str) -> Wires:
    """The wires that `operand` picks. `kind` says what `registers` hold, for messages."""
    wires = registers.get(operand.name)
    if wires is None:
        raise InputError(
            f"{shown(operand.name)} is not a declared {kind} register."
            f"{did_you_mean(operand.name, registers)} Declare it before its first use."
        )
    for index in operand.indices:
        if isinstance(wires, int):
            raise InputError(f"{shown(operand.name)} gives a single {kind} here. Drop the index.")
        wires = _picked(wires, index, values)
    return wires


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


def inclusive_range(start: int, step: int, stop: int) -> range:
    if not step:
        raise InputError("A range has a step of 0. Use a step that reaches its end.")
    return range(start, stop + (1 if step > 0 else -1), step)


def require_register_size(size: int) -> int:
    if size > MAX_QUBITS:
        raise LimitError(
            f"That makes {shown(size)} qubits, past the limit of {MAX_QUBITS:,}. Use fewer qubits."
        )
    return size


def _bound(cursor: Cursor) -> Expression | None:
    return None if cursor.token in (":", "]") else expressions.parse(cursor, whole=True)


def _picked(wires: Sequence[int], index: Expression | Selection, values: Values) -> Wires:
    if isinstance(index, tuple):
        return [wires[_offset(wires, member, values)] for member in index]
    if not isinstance(index, Range):
        return wires[_offset(wires, index, values)]
    step = integer(index.step, values)
    first, last = (0, -1) if step > 0 else (-1, 0)
    start = _offset(wires, first if index.start is None else index.start, values)
    stop = _offset(wires, last if index.stop is None else index.stop, values)
    offsets = inclusive_range(start, step, stop)
    return wires[start : None if offsets.stop < 0 else offsets.stop : step]


def _offset(wires: Sequence[int], index: Expression, values: Values) -> int:
    """An index from 0, where a negative one counts from the end."""
    offset = index if type(index) is int else integer(index, values)
    if not -len(wires) <= offset < len(wires):
        raise InputError(
            f"The index {shown(offset)} is outside a register of size {len(wires)}. "
            "Indices start at 0, and a slice includes its end."
        )
    return offset % len(wires)
