"""Typed variables, and the members of arrays and the bits of integers."""

from collections.abc import Callable, Sequence

import attrs

from qsum_ir import InputError
from qsum_ir.plugins import shown
from qsum_openqasm.linking.memory import Key
from qsum_openqasm.linking.wires import members, picked
from qsum_openqasm.syntax.expressions import Names, Selection
from qsum_openqasm.syntax.values import (
    MACHINE_WIDTH,
    Array,
    Duration,
    Expression,
    Formula,
    Unsettled,
    Word,
    combined,
    is_known,
    plain,
)


@attrs.frozen
class Variable:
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
        return combined(self.kind, value, *([self.width] if self.width else []))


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
    if isinstance(value, Formula) and value.symbol == "bits" and len(value.arguments) == width:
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
    value: Expression, indices: Sequence[Expression | Selection], width: int | None, names: Names
) -> Expression:
    if not indices or isinstance(value, Unsettled):
        return value
    parts, rest = _parts(value, width), indices[1:]
    chosen = picked(range(len(parts)), indices[0], names)
    if not isinstance(value, Array):
        return element(combined("bits", *(parts[i] for i in members(chosen))), rest, None, names)
    if isinstance(chosen, int):
        return element(parts[chosen], rest, width, names)
    return Array(tuple(element(parts[i], rest, width, names) for i in chosen))


def with_element(
    value: Expression,
    indices: Sequence[Expression | Selection],
    new: Expression,
    variable: Variable,
    names: Names,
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
    chosen = picked(range(len(parts)), indices[0], names)
    if not isinstance(value, Array):
        for place, bit in zip(
            members(chosen), bits_of(new, len(members(chosen)) or 1), strict=False
        ):
            parts[place] = bit
        return variable.cast(combined("bits", *parts))
    given = (new,) if isinstance(chosen, int) else getattr(new, "members", ())
    if not isinstance(given, tuple) or len(given) != len(members(chosen)):
        raise InputError(f"This slice needs an array of {len(members(chosen))} member(s).")
    for place, member in zip(members(chosen), given, strict=True):
        parts[place] = with_element(parts[place], rest, member, variable, names)
    return Array(tuple(parts))


def _parts(value: Expression, width: int | None) -> Sequence[Expression]:
    if isinstance(value, Array):
        return value.members
    if isinstance(value, Formula) and value.symbol == "bits":
        return value.arguments
    if isinstance(value, float | Duration):
        raise InputError(f"{shown(value)} has no members or bits to pick. Drop the index.")
    return bits_of(value, value.width if isinstance(value, Word) else width or MACHINE_WIDTH)
