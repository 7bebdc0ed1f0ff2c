"""A program is all that surrounds unitaries: registers, measurement, reset and conditions."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import attrs

from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir import drawing, serialization
from qsum_ir.ir.circuit import Circuit, as_phase, as_width
from qsum_ir.ir.conditions import Condition
from qsum_ir.ir.dag import Dag, Graph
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
    Reset,
    While,
    as_body,
    bits_of,
    moved,
    numbers_of,
    rewritten,
    walk,
    wires_of,
    with_bodies,
)
from qsum_ir.ir.operation import Operation, bound
from qsum_ir.ir.parameters import (
    Angle,
    Expression,
    Parameter,
    checked_values,
    parameters_in,
    substituted,
)
from qsum_ir.support.checks import require_int, shown

MAX_BITS = 65_536

MAX_NESTING = 100
"""Passes, SDKs and parsers all recurse into blocks, on Python's short stack."""

_LONGEST_CHAIN = 16

_Body: TypeAlias = tuple[Instruction, ...]


class Register(NamedTuple):
    """A `name` for the next `size` qubits or bits of a program.

    Examples
    --------
    >>> qs.Program(1, bit_registers={"c": 2}).bit_registers
    (Register(name='c', size=2),)
    """

    name: str
    size: int


def _registers(values: Mapping[str, int] | Iterable[tuple[str, int]]) -> tuple[Register, ...]:
    try:
        pairs = [
            Register(*pair) for pair in (values.items() if isinstance(values, Mapping) else values)
        ]
    except TypeError:
        raise InputError(f"Give registers as in {{'c': 2}}, not as {shown(values)}.") from None
    names = [name for name, _ in pairs]
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise InputError(f"Each register needs a name of its own, unlike {shown(names)}.")
    return tuple(Register(n, require_int(size, f"The size of {n}", minimum=1)) for n, size in pairs)


def _names(values: Iterable[str]) -> tuple[str, ...]:
    return tuple(map(str, _listed(values, "qubit_names")))


def _listed(values: Iterable[Any], name: str) -> Iterable[Any]:
    if not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list of names, not {shown(values)}.")
    return values


def _inputs(values: Iterable[str | Parameter]) -> tuple[Parameter, ...]:
    return parameters_in(
        each if isinstance(each, Parameter) else Parameter(each)
        for each in _listed(values, "inputs")
    )


def within_limit(instructions: Iterable[Instruction]) -> _Body:
    """The instructions as they are, unless only `balanced` brings them within the limit."""
    body = as_body(instructions)
    if _is_too_deep(body) and _is_too_deep(body := balanced(body)):
        raise _too_deep()
    return body


@attrs.frozen(repr=False, cache_hash=True)
class Program:
    """Gates, measurements, resets and conditions, on qubits and classical bits that start at 0.

    Most programs come from `qs.import_program`. Bit i of an outcome is classical bit i.

    Parameters
    ----------
    num_qubits
        The width. Qubit i is wire i on every target.
    instructions
        In time order: each an `Operation`, or one of the kinds in `qs.instructions`.
    qubit_registers, bit_registers
        Names and sizes, in order of declaration. The defaults are one register "q" of all the
        qubits, and one register "c" of as many bits as the instructions use.
    global_phase
        In radians. It may hold parameters.
    physical
        The qubits' numbers are those of a device, as with `$3` in OpenQASM.
    qubit_names
        The source's own name for each qubit, where a number does not say it all.
    inputs
        Parameters that `bind` takes even if no angle uses them.

    Examples
    --------
    >>> from qsum_ir.instructions import Measure
    >>> program = qs.Program(1, [qs.Operation(qs.Gate("x"), [0]), Measure(0, bit=1)])
    >>> program.num_bits
    2
    >>> print(program)
    q0: ─X─M→c[1]─
    """

    num_qubits: int = attrs.field(converter=as_width)
    instructions: tuple[Instruction, ...] = attrs.field(converter=within_limit, default=())
    qubit_registers: tuple[Register, ...] = attrs.field(converter=_registers, kw_only=True)
    bit_registers: tuple[Register, ...] = attrs.field(converter=_registers, kw_only=True)
    global_phase: Angle = attrs.field(converter=as_phase, default=0.0, kw_only=True)
    physical: bool = attrs.field(converter=bool, default=False, kw_only=True)
    qubit_names: tuple[str, ...] = attrs.field(converter=_names, default=(), kw_only=True)
    inputs: tuple[Parameter, ...] = attrs.field(converter=_inputs, default=(), kw_only=True)

    @qubit_registers.default
    def _all_qubits(self) -> dict[str, int]:
        return {"q": self.num_qubits}

    @bit_registers.default
    def _all_bits(self) -> dict[str, int]:
        return {"c": count} if (count := self._bits_needed()) else {}

    def __attrs_post_init__(self) -> None:
        if self.num_bits > MAX_BITS:
            raise LimitError(
                f"The program has {shown(self.num_bits)} bits, past the limit of {MAX_BITS:,}."
            )
        declared = sum(register.size for register in self.qubit_registers)
        if declared != self.num_qubits or len(self.qubit_names) not in (0, declared):
            raise InputError(
                f"The program's registers or names do not cover its {self.num_qubits} qubit(s)."
            )
        barred = [max(item.qubits) for item in self.walk() if type(item) is Barrier]
        needs = {
            "qubit": (max([*self.used_qubits, *barred], default=-1), self.num_qubits),
            "bit": (self._bits_needed() - 1, self.num_bits),
        }
        for wire, (top, count) in needs.items():
            if top >= count:
                raise InputError(
                    f"An instruction uses {wire} {shown(top)}, but the program has {count} "
                    f"{wire}(s), numbered from 0. Declare more."
                )

    @property
    def num_bits(self) -> int:
        """The classical bits, over all registers."""
        return sum(register.size for register in self.bit_registers)

    @functools.cached_property
    def used_qubits(self) -> tuple[int, ...]:
        """The qubits that anything but a barrier acts on, in order."""
        acting = (item for item in self.walk() if not isinstance(item, Barrier | Block))
        return tuple(sorted(set(itertools.chain.from_iterable(item.qubits for item in acting))))

    @functools.cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The free parameters, sorted by name, with t2 before t10."""
        numbers = itertools.chain.from_iterable(map(numbers_of, self.walk()))
        return parameters_in(itertools.chain(numbers, self.inputs, [self.global_phase]))

    @functools.cached_property
    def dag(self) -> Graph:
        """The frozen networkx DAG. Node i is `instructions[i]`; edges list `qubits` and `bits`."""
        return self._index.to_networkx(with_bits=True)

    @functools.cached_property
    def _index(self) -> Dag:
        return Dag(self.instructions, list(map(wires_of, self.instructions)))

    @functools.cached_property
    def is_dynamic(self) -> bool:
        """Whether it has a condition, a reset, or a measured qubit that is used again."""
        if any(isinstance(item, If | While | Reset) for item in self.walk()):
            return True
        return next(mid_circuit_measurements(self.instructions), None) is not None

    def walk(self) -> Iterator[Instruction]:
        """Every instruction in the order written, each block before what it holds."""
        return walk(self.instructions)

    def bits(self, register: str) -> range:
        """The numbers of the bits in the classical `register`, lowest first."""
        spans = spans_of(self.bit_registers)
        if register not in spans:
            raise InputError(f"There is no register {shown(register)}. Choose from {list(spans)}.")
        return spans[register]

    def bind(self, values: Mapping[Any, Any]) -> "Program":
        """The program with `values`, keyed by name, in place of some or all of its parameters."""
        checked = checked_values(values, self.parameters)

        def change(item: Instruction) -> Instruction:
            if isinstance(item, Composite) and (own := item.definition.parameters):
                definition = item.definition.bind({p: checked[p.name] for p in own if p in checked})
                item = attrs.evolve(item, definition=definition)
            if isinstance(item, Composite) and item.angles:
                return attrs.evolve(item, angles=[substituted(a, checked) for a in item.angles])
            if isinstance(item, Delay):
                return attrs.evolve(item, duration=substituted(item.duration, checked))
            return bound(item, checked) if isinstance(item, Operation) else item

        return attrs.evolve(
            self,
            instructions=rewritten(self.instructions, change),
            global_phase=substituted(self.global_phase, checked),
            inputs=[parameter for parameter in self.inputs if parameter not in checked],
        )

    def to_json(self) -> str:
        """The whole program as text, which `from_json` reads in this and every later release."""
        lengths = (item.duration for item in self.walk() if type(item) is Delay)
        is_free = any(isinstance(length, Expression) for length in lengths)
        return serialization.dump_program(self, KINDS, has_free_delays=is_free)

    @staticmethod
    def from_json(text: str | bytes) -> "Program":
        """The program that `to_json` wrote as `text`."""
        classes = {kind: cls for cls, kind in KINDS.items()} | {"circuit": Circuit}
        try:
            fields = serialization.load_program(text, classes)
        except RecursionError:
            raise _too_deep() from None
        return Program(**fields)

    def __str__(self) -> str:
        return drawing.draw(wire_names(self), list(labels_of(self)), self.global_phase)

    def _repr_html_(self) -> str:
        return drawing.view(repr(self), wire_names(self), labels_of(self), self.global_phase)

    def __repr__(self) -> str:
        free = f", {len(self.parameters):,} parameter(s)" if self.parameters else ""
        return (
            f"<Program of {self.num_qubits} qubit(s), {self.num_bits:,} bit(s), "
            f"{len(self.instructions):,} instruction(s){free}>"
        )

    def _bits_needed(self) -> int:
        others = (item for item in self.instructions if type(item) is not Operation)
        return 1 + max((bit for item in others for bit in bits_of(item)), default=-1)


def as_program(circuit: Circuit | Program) -> Program:
    if isinstance(circuit, Program):
        return circuit
    return Program(circuit.num_qubits, circuit.operations, global_phase=circuit.global_phase)


def measures(program: Program) -> bool:
    return any(isinstance(item, Measure | PauliMeasure) for item in program.walk())


def placed(program: Program, places: Mapping[int, int], num_qubits: int) -> Program:
    """The program with qubit q on `places[q]`. A barrier forgets the qubits that have no place."""

    def move(body: Sequence[Instruction]) -> Iterator[Instruction]:
        for item in body:
            if isinstance(item, Block):
                yield with_bodies(item, move)
            elif not isinstance(item, Barrier):
                yield moved(item, places)
            elif kept := [places[qubit] for qubit in item.qubits if qubit in places]:
                yield Barrier(kept)

    return Program(
        num_qubits,
        move(program.instructions),
        bit_registers=program.bit_registers,
        global_phase=program.global_phase,
        inputs=program.inputs,
    )


def compacted(program: Program) -> Program:
    """The program on only the qubits that it uses, in their order."""
    used = program.used_qubits or (0,)
    if len(used) == program.num_qubits and not program.physical:
        return program
    return placed(program, {qubit: place for place, qubit in enumerate(used)}, len(used))


def spans_of(registers: Iterable[Register]) -> dict[str, range]:
    ends = itertools.accumulate(register.size for register in registers)
    return {name: range(end - size, end) for (name, size), end in zip(registers, ends, strict=True)}


def labels_of(program: Program) -> Iterator[dict[int, str]]:
    return drawing.labelled(program.instructions, KINDS, spans_of(program.bit_registers))


def wire_names(program: Program) -> list[str]:
    if program.physical:
        return [f"${qubit}" for qubit in range(program.num_qubits)]
    numbered = [f"{name}{i}" for name, size in program.qubit_registers for i in range(size)]
    return list(program.qubit_names) or numbered


def mid_circuit_measurements(instructions: Sequence[Instruction]) -> Iterator[int]:
    """The positions, last first, of those that measure a qubit or a bit that is used again."""
    qubits: set[int] = set()
    bits: set[int] = set()
    for position in reversed(range(len(instructions))):
        item = instructions[position]
        if isinstance(item, Barrier | Delay):
            continue
        if isinstance(item, Measure | PauliMeasure):
            if not qubits.isdisjoint(item.qubits) or item.bit in bits:
                yield position
        elif isinstance(item, Block) and any(
            isinstance(inner, Measure | PauliMeasure) for inner in walk([item])
        ):
            yield position
        qubits.update(item.qubits)
        if type(item) is not Operation:
            bits.update(bits_of(item))


def place_of(instructions: Sequence[Instruction], position: int) -> str:
    """What messages call an instruction."""
    item = instructions[position]
    return f"instruction {position} ({getattr(item, 'name', '') or KINDS[type(item)]})"


def balanced(body: Sequence[Instruction], depth: int = 0) -> _Body:
    """The same instructions, with each long chain of else-ifs as a search by halves."""
    if depth > MAX_NESTING:
        raise _too_deep()
    result: list[Instruction] = []
    for item in body:
        if isinstance(item, If):
            cases, rest = [], (item,)
            while len(rest) == 1 and isinstance(link := rest[0], If):
                cases.append((link.condition, balanced(link.then, depth + 1)))
                rest = link.otherwise  # type: ignore[assignment]
            result += _tree(cases, balanced(rest, depth + 1))
        elif isinstance(item, Block):
            result.append(with_bodies(item, lambda inner: balanced(inner, depth + 1)))
        else:
            result.append(item)
    return tuple(result)


def _tree(cases: Sequence[tuple[Condition, _Body]], default: _Body) -> _Body:
    """The first case that holds runs. It may change the bits, so none is tested after it."""
    if len(cases) <= _LONGEST_CHAIN:
        for condition, body in reversed(cases):
            default = (If(condition, body, default),)
        return default
    bits = cases[0][0].bits
    if all(_values(condition, bits) for condition, _ in cases):
        bodies = {v: body for condition, body in reversed(cases) for v in _values(condition, bits)}
        return _search(bits, sorted(bodies), bodies, default)
    first, second = cases[: len(cases) // 2], cases[len(cases) // 2 :]
    is_in_first = Condition("or", [condition for condition, _ in first])
    return (If(is_in_first, _tree(first, ()), _tree(second, default)),)


def _search(
    bits: Sequence[int], values: Sequence[int], bodies: Mapping[int, _Body], default: _Body
) -> _Body:
    if len(values) <= _LONGEST_CHAIN // 2:
        return _tree([(Condition.compare(bits, "==", v), bodies[v]) for v in values], default)
    half = len(values) // 2
    low, high = (_search(bits, part, bodies, default) for part in (values[:half], values[half:]))
    return (If(Condition.compare(bits, "<", values[half]), low, high),)


def _values(condition: Any, bits: Sequence[int]) -> list[int]:
    """The numbers that `condition` compares `bits` with, if it does nothing else."""
    tests = condition.operands if condition.operator == "or" else [condition]
    are_plain = all(test.operator == "==" and test.operands == bits for test in tests)
    return [test.value for test in tests] if are_plain else []


def _is_too_deep(body: _Body) -> bool:
    """It goes level by level, since recursion is what would fail."""
    level: Sequence[Any] = body
    conditions = []
    for _ in range(MAX_NESTING + 1):
        if not (blocks := [item for item in level if isinstance(item, Block)]):
            break
        conditions += [block.condition for block in blocks if isinstance(block, If | While)]
        level = [item for block in blocks for inner in block.bodies.values() for item in inner]
    else:
        return True
    for _ in range(MAX_NESTING):
        parts = (part for condition in conditions for part in condition.operands)
        if not (conditions := [part for part in parts if isinstance(part, Condition)]):
            return False
    return True


def _too_deep() -> LimitError:
    return LimitError(
        f"The program's blocks or conditions are nested past the limit of {MAX_NESTING} levels. "
        "Flatten them."
    )
