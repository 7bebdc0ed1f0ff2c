"""What a program holds besides gates: measurement, reset, timing and classical control."""

import functools
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import attrs

from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.conditions import Condition
from qsum_ir.ir.gates import as_angles
from qsum_ir.ir.operation import Operation, as_qubits
from qsum_ir.ir.parameters import Angle, Expression
from qsum_ir.support.checks import require_choice, require_int, require_real, shown

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "dt": None}


def _index(value: int) -> int:
    return require_int(value, "A qubit, a bit or a count", minimum=0)


def _duration(value: Angle) -> Angle:
    return value if isinstance(value, Expression) else require_real(value, "A duration")


def _turns(value: int) -> int:
    if (count := _index(value)) > sys.maxsize:
        raise LimitError(f"A loop of {shown(count)} turns could never end. Use fewer.")
    return count


def _distinct(values: Iterable[int]) -> tuple[int, ...]:
    qubits = as_qubits(values)
    if not qubits or len(set(qubits)) != len(qubits) or min(qubits) < 0:
        raise InputError(f"Give one or more distinct qubits, from 0 up, not {shown(qubits)}.")
    return qubits


def as_body(values: Iterable["Instruction"]) -> tuple["Instruction", ...]:
    if not isinstance(values, Iterable):
        raise InputError(f"Instructions must be a sequence, not {shown(values)}. Use a list.")
    body = tuple(values)
    if strangers := set(map(type, body)).difference(KINDS):
        stranger = next(item for item in body if type(item) in strangers)
        raise InputError(f"{shown(stranger)} is not an Operation, nor one of qs.instructions.")
    return body


def _condition(value: Condition) -> Condition:
    if not isinstance(value, Condition):
        raise InputError(f"{shown(value)} is not a Condition. Use Condition.compare.")
    return value


@attrs.frozen
class Composite:
    """An SDK's named gate. A target that has it keeps it, and the others use its definition.

    Parameters
    ----------
    name
        What importers and exporters call the gate.
    qubits
        Where each qubit of the definition goes.
    definition
        The gate's exact meaning, global phase included.
    angles
        The gate's own arguments.

    Examples
    --------
    >>> two_x = qs.Circuit(2, [qs.Operation(qs.Gate("x"), [q]) for q in (0, 1)])
    >>> qs.instructions.Composite("flip", [3, 4], two_x).qubits
    (3, 4)
    """

    name: str
    qubits: tuple[int, ...] = attrs.field(converter=_distinct)
    definition: Circuit
    angles: tuple[Angle, ...] = attrs.field(converter=as_angles, default=())

    def __attrs_post_init__(self) -> None:
        fits = isinstance(self.definition, Circuit) and isinstance(self.name, str)
        if not fits or self.definition.num_qubits != len(self.qubits):
            raise InputError(
                f"The gate {shown(self.name)} needs a name, and a Circuit of {len(self.qubits)} "
                f"qubit(s) as its definition, not {shown(self.definition)}."
            )


@attrs.frozen
class Measure:
    """Measure `qubit`, and write the result to the classical `bit`.

    Examples
    --------
    >>> qs.instructions.Measure(qubit=0, bit=1).qubits
    (0,)
    """

    qubit: int = attrs.field(converter=_index)
    bit: int = attrs.field(converter=_index)

    @property
    def qubits(self) -> tuple[int, ...]:
        """The one qubit, as every instruction gives them."""
        return (self.qubit,)


@attrs.frozen
class PauliMeasure:
    """Measure a product of Paulis: `bit` is 0 for the eigenvalue 1, and 1 for -1.

    Parameters
    ----------
    paulis
        X, Y or Z for each of `qubits`.
    inverted
        Write the opposite bit. An inverted plain measurement has the `paulis` "Z".

    Examples
    --------
    >>> qs.instructions.PauliMeasure("XX", [0, 1], bit=0).inverted
    False
    """

    paulis: str
    qubits: tuple[int, ...] = attrs.field(converter=_distinct)
    bit: int = attrs.field(converter=_index)
    inverted: bool = attrs.field(converter=bool, default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        letters = self.paulis if isinstance(self.paulis, str) else ""
        if len(letters) != len(self.qubits) or set(letters) - set("XYZ"):
            raise InputError(f"{shown(self.paulis)} must have an X, Y or Z for each qubit.")


@attrs.frozen
class Reset:
    """Return `qubit` to 0.

    Examples
    --------
    >>> qs.instructions.Reset(2).qubits
    (2,)
    """

    qubit: int = attrs.field(converter=_index)

    @property
    def qubits(self) -> tuple[int, ...]:
        """The one qubit, as every instruction gives them."""
        return (self.qubit,)


@attrs.frozen
class Barrier:
    """No gate on `qubits` is merged, cancelled or moved across this.

    Examples
    --------
    >>> qs.instructions.Barrier(range(2))
    Barrier(qubits=(0, 1))
    """

    qubits: tuple[int, ...] = attrs.field(converter=_distinct)


@attrs.frozen
class Delay:
    """Leave `qubits` idle for `duration`, in the `unit` s, ms, us, ns, ps or a device's dt.

    The duration may hold parameters.

    Examples
    --------
    >>> qs.instructions.Delay([0], 500, "us").seconds
    0.0005
    """

    qubits: tuple[int, ...] = attrs.field(converter=_distinct)
    duration: Angle = attrs.field(converter=_duration)
    unit: str = "s"

    def __attrs_post_init__(self) -> None:
        require_choice(self.unit, "unit", _SECONDS)
        if not isinstance(self.duration, Expression) and self.duration < 0:
            raise InputError(
                f"A delay of {self.duration:g} {self.unit} is negative. Use 0 or more."
            )

    @property
    def seconds(self) -> Angle | None:
        """The duration in seconds, or None in units of dt, which only a device knows."""
        scale = _SECONDS[self.unit]
        return None if scale is None else scale * self.duration


class Block:
    """An instruction that holds others."""

    __slots__ = ()

    @property
    def bodies(self) -> Mapping[str, tuple["Instruction", ...]]:
        """The instructions inside, by the name of their field."""
        names = ("then", "otherwise") if isinstance(self, If) else ("body",)
        return {name: getattr(self, name) for name in names}

    @property
    def qubits(self) -> tuple[int, ...]:
        """All the qubits that it may act on, in order."""
        inner = (item for body in self.bodies.values() for item in body)
        return tuple(sorted({qubit for item in inner for qubit in item.qubits}))


@attrs.frozen
class If(Block):
    """Run `then` where `condition` holds, and `otherwise` where it does not.

    Examples
    --------
    >>> was_one = qs.instructions.Condition.compare([0], "==", 1)
    >>> qs.instructions.If(was_one, [qs.Operation(qs.Gate("x"), [1])]).qubits
    (1,)
    """

    condition: Condition = attrs.field(converter=_condition)
    then: tuple["Instruction", ...] = attrs.field(converter=as_body)
    otherwise: tuple["Instruction", ...] = attrs.field(converter=as_body, default=())


@attrs.frozen
class While(Block):
    """Run `body` for as long as `condition` holds, which is tested before each turn.

    Examples
    --------
    >>> is_zero = qs.instructions.Condition.compare([0], "==", 0)
    >>> toss = [qs.Operation(qs.Gate("h"), [0]), qs.instructions.Measure(0, 0)]
    >>> qs.instructions.While(is_zero, toss).qubits
    (0,)
    """

    condition: Condition = attrs.field(converter=_condition)
    body: tuple["Instruction", ...] = attrs.field(converter=as_body)


@attrs.frozen
class Repeat(Block):
    """Run `body` `count` times.

    Examples
    --------
    >>> qs.instructions.Repeat(100, [qs.Operation(qs.Gate("x"), [0])]).count
    100
    """

    count: int = attrs.field(converter=_turns)
    body: tuple["Instruction", ...] = attrs.field(converter=as_body)


@attrs.frozen
class Verbatim(Block):
    """Send `body` to a device exactly as it is written. No pass enters it.

    Examples
    --------
    >>> qs.instructions.Verbatim([qs.Operation(qs.Gate("rz", [0.1]), [3])]).qubits
    (3,)
    """

    body: tuple["Instruction", ...] = attrs.field(converter=as_body)


Instruction: TypeAlias = (
    Operation
    | Composite
    | Measure
    | PauliMeasure
    | Reset
    | Barrier
    | Delay
    | If
    | While
    | Repeat
    | Verbatim
)

KINDS: Mapping[type, str] = {
    Operation: "gate",
    Composite: "composite",
    Measure: "measure",
    PauliMeasure: "pauli_measure",
    Reset: "reset",
    Barrier: "barrier",
    Delay: "delay",
    If: "if",
    While: "while",
    Repeat: "repeat",
    Verbatim: "verbatim",
}
"""What messages and the stored form call each kind of instruction."""


def walk(instructions: Iterable[Instruction]) -> Iterator[Instruction]:
    """Every one of `instructions` in the order written, each block before what it holds.

    Examples
    --------
    >>> loop = qs.instructions.Repeat(3, [qs.instructions.Reset(0)])
    >>> [type(each).__name__ for each in qs.instructions.walk([loop])]
    ['Repeat', 'Reset']
    """
    for instruction in instructions:
        yield instruction
        if isinstance(instruction, Block):
            for body in instruction.bodies.values():
                yield from walk(body)


def bits_of(instruction: Instruction) -> tuple[int, ...]:
    """The classical bits that an instruction reads or writes."""
    if not isinstance(instruction, Block):
        return (instruction.bit,) if isinstance(instruction, Measure | PauliMeasure) else ()
    bits: set[int] = set()
    for item in walk([instruction]):
        if isinstance(item, If | While):
            bits.update(item.condition.bits)
        elif isinstance(item, Measure | PauliMeasure):
            bits.add(item.bit)
    return tuple(sorted(bits))


def wires_of(instruction: Instruction) -> tuple[int, ...]:
    """Its qubits, and then each of its bits b as ~b, which is how a `Dag` numbers wires."""
    if type(instruction) is Operation:
        return instruction.qubits
    return (*instruction.qubits, *(~bit for bit in bits_of(instruction)))


def numbers_of(instruction: Instruction) -> tuple[Angle, ...]:
    """All that may hold a parameter: a gate's angles, or the length of a delay."""
    if isinstance(instruction, Operation | Composite):
        return instruction.angles
    return (instruction.duration,) if isinstance(instruction, Delay) else ()


def unrolled_size(instructions: Iterable[Instruction]) -> int:
    """How many instructions there would be with every `Repeat` written out."""
    size = 0
    for item in instructions:
        inner = sum(map(unrolled_size, item.bodies.values())) if isinstance(item, Block) else 1
        size += max(1, inner) * (item.count if isinstance(item, Repeat) else 1)
    return size


def with_bodies(
    block: Any, rewrite: Callable[[tuple[Instruction, ...]], Iterable[Instruction]]
) -> Instruction:
    """The same block around rewritten bodies."""
    changed: Instruction = attrs.evolve(block, **{k: rewrite(v) for k, v in block.bodies.items()})
    return changed


def rewritten(
    instructions: Iterable[Instruction], change: Callable[[Any], Instruction]
) -> list[Instruction]:
    """`change` applied to each instruction that is no block, however deep it lies."""
    inside = functools.partial(rewritten, change=change)
    return [with_bodies(x, inside) if isinstance(x, Block) else change(x) for x in instructions]


def without(body: Sequence[Instruction], kinds: Collection[type]) -> list[Instruction]:
    """All but the instructions of these `kinds`, however deep they lie."""
    return [
        with_bodies(item, lambda inner: without(inner, kinds)) if isinstance(item, Block) else item
        for item in body
        if type(item) not in kinds
    ]


def moved(item: Any, qubits: Sequence[int] | Mapping[int, int]) -> Instruction:
    """An instruction that is no block, with each qubit q on `qubits[q]`."""
    if isinstance(item, Operation):
        return item.mapped(qubits)
    if isinstance(item, Measure | Reset):
        return attrs.evolve(item, qubit=qubits[item.qubit])
    changed: Instruction = attrs.evolve(item, qubits=[qubits[qubit] for qubit in item.qubits])
    return changed
