"""Indices and slices, and which wires or members they pick."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from qsum_ir import InputError, LimitError
from qsum_ir.plugins import MAX_QUBITS, shown
from qsum_openqasm.syntax.expressions import Names, Range, Selection, leaves, substituted
from qsum_openqasm.syntax.values import Expression, Unsettled, is_known, plain, require_no_input

# One wire goes with every member of a register; a register of one does not.
Wires: TypeAlias = int | Sequence[int]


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


def picked(wires: Sequence[int], index: Expression | Selection, names: Names) -> Wires:
    if type(index) is int or not isinstance(index, tuple | Range):
        return wires[_offset(wires, index, names)]
    if isinstance(index, tuple):
        return [wires[_offset(wires, member, names)] for member in index]
    step = integer(index.step, names)
    first, last = (0, -1) if step > 0 else (-1, 0)
    start = _offset(wires, first if index.start is None else index.start, names)
    stop = _offset(wires, last if index.stop is None else index.stop, names)
    offsets = inclusive_range(start, step, stop)
    return wires[start : None if offsets.stop < 0 else offsets.stop : step]


def inclusive_range(start: int, step: int, stop: int) -> range:
    if not step:
        raise InputError("A range has a step of 0. Use a step that reaches its end.")
    return range(start, stop + (1 if step > 0 else -1), step)


def integer(expression: Expression, names: Names) -> int:
    value = plain(substituted(expression, names))
    require_no_input(value)
    if not is_known(value):
        raise InputError(f"A constant is needed here, but this depends on {source_of(value)}.")
    if not isinstance(value, int | float) or value != int(value):
        raise InputError(f"A whole number is needed here, not {shown(value)}.")
    return int(value)


def source_of(unknown: Expression) -> str:
    """Why a value is not known, for messages."""
    if isinstance(unknown, Unsettled):
        return f"{shown(unknown.name)}, which is assigned under a condition on measured bits"
    are_names = all(isinstance(leaf, str) for leaf in leaves(unknown))
    return "the gate's parameters" if are_names else "a measurement"


def require_register_size(size: int) -> int:
    if size > MAX_QUBITS:
        raise LimitError(
            f"That makes {shown(size)} qubits, past the limit of {MAX_QUBITS:,}. Use fewer qubits."
        )
    return size


def _offset(wires: Sequence[int], index: Expression, names: Names) -> int:
    """An index from 0, where a negative one counts from the end."""
    offset = index if type(index) is int else integer(index, names)
    if not -len(wires) <= offset < len(wires):
        raise InputError(
            f"The index {shown(offset)} is outside a register of size {len(wires)}. "
            "Indices start at 0, and a slice includes its end."
        )
    return offset % len(wires)
