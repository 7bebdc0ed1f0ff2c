"""Our circuits and programs as Cirq's."""

import cmath
import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import cirq
import sympy

from qsum_cirq import keys
from qsum_cirq.library import NATIVE
from qsum_ir import Circuit, Gate, MatrixGate, Operation, Program, QsumWarning
from qsum_ir import instructions as ir
from qsum_ir.plugins import Builder, Expression, to_sympy

GATES: Mapping[str, Callable[..., cirq.Gate]] = {
    "x": lambda: cirq.X,
    "y": lambda: cirq.Y,
    "z": lambda: cirq.Z,
    "h": lambda: cirq.H,
    "s": lambda: cirq.S,
    "sdg": lambda: cirq.S**-1,
    "t": lambda: cirq.T,
    "tdg": lambda: cirq.T**-1,
    "sx": lambda: cirq.X**0.5,
    "sxdg": lambda: cirq.X**-0.5,
    "rx": cirq.rx,
    "ry": cirq.ry,
    "rz": cirq.rz,
    "p": lambda angle: cirq.ZPowGate(exponent=angle / math.pi),
    "swap": lambda: cirq.SWAP,
    "rxx": lambda angle: cirq.XXPowGate(exponent=angle / math.pi, global_shift=-0.5),
    "ryy": lambda angle: cirq.YYPowGate(exponent=angle / math.pi, global_shift=-0.5),
    "rzz": lambda angle: cirq.ZZPowGate(exponent=angle / math.pi, global_shift=-0.5),
    "cx": lambda: cirq.CNOT,
    "cz": lambda: cirq.CZ,
    "ccx": lambda: cirq.TOFFOLI,
    "ccz": lambda: cirq.CCZ,
    "cswap": lambda: cirq.CSWAP,
}
_PROGRAM_GATES: Mapping[str, Callable[..., cirq.Gate]] = {
    **GATES,
    "cy": lambda: cirq.Y.controlled(),
    "cp": lambda angle: cirq.CZPowGate(exponent=angle / math.pi),
    "ccp": lambda angle: cirq.CCZPowGate(exponent=angle / math.pi),
}
_SHARED: Mapping[str, Callable[..., cirq.Gate]] = {
    "i": lambda: cirq.I,
    "iswap": lambda: cirq.ISWAP,
    "xy": lambda angle: cirq.ISwapPowGate(exponent=angle / math.pi),
    "prx": lambda angle, axis: cirq.PhasedXPowGate(
        exponent=angle / math.pi, phase_exponent=axis / math.pi, global_shift=-0.5
    ),
}
_NUMBERED = re.compile(r"q\((-?[0-9]{1,9})(?:, (-?[0-9]{1,9}))?\)")
_Measure = ir.Measure | ir.PauliMeasure

_PADDED = (
    "Cirq pads the records of a loop with zeros, up to the longest shot. The last row of a key "
    "that the loop measures is a shot's last result only if you run one repetition at a time."
)


class CirqExporter:
    bit_order = "big"
    gates = frozenset(GATES)
    composites = frozenset([*_SHARED, *NATIVE])
    features = frozenset(
        {"parameters", "measure", "pauli measure", "mid-circuit measure", "reset"}
        | {"if", "while", "repeat", "delay"}
    )

    def supports(self, operation: Operation) -> bool:
        return operation.name.lstrip("c") in GATES

    def keeps(self, operation: Operation) -> bool:
        return isinstance(operation.gate, MatrixGate)

    def objection(self, item: Any, program: Program) -> str | None:
        if isinstance(item, ir.While) and _as_do_while(item, program) is None:
            return "a while loop that may not run at all, or that does not measure what it tests"
        return None

    def write(self, circuit: Circuit) -> cirq.Circuit:
        wires = cirq.LineQubit.range(circuit.num_qubits)
        written = [cirq.I(wires[qubit]) for qubit in circuit.idle_qubits]  # Or they would vanish.
        for op in circuit.operations:
            written.append(_gate(op, op.angles, GATES).on(*[wires[q] for q in op.qubits]))
        return cirq.Circuit(written + _phase(circuit.global_phase))

    def write_program(self, program: Program) -> cirq.Circuit:
        slots, tag = keys.slots(program)
        writer = _Writer(program, slots)
        written = list(writer.body(_without_first_turns(program.instructions)))
        for caution in writer.cautions:
            warnings.warn(caution, QsumWarning, stacklevel=2)
        idle = [] if program.physical else writer.untouched(written)
        return cirq.Circuit(cirq.I.on_each(idle), written, _phase(program.global_phase), tags=[tag])


class CirqJsonExporter(CirqExporter):
    missing_functions = frozenset(
        {"sin", "cos", "tan", "arcsin", "arccos", "arctan", "exp", "log"}
        | {"abs", "sign", "floor", "ceiling", "mod"}
    )

    def write(self, circuit: Circuit) -> str:
        return str(cirq.to_json(super().write(circuit)))

    def write_program(self, program: Program) -> str:
        if isinstance(phase := program.global_phase, Expression):
            # Cirq's JSON has no exponential, but these two gates come to the same phase.
            qubit = program.used_qubits[:1] or (0,)
            pair = [Operation(Gate(n, [k * phase]), qubit) for n, k in (("p", 2), ("rz", -2))]
            instructions = [*pair, *program.instructions]
            program = attrs.evolve(program, instructions=instructions, global_phase=0.0)
        return str(cirq.to_json(super().write_program(program)))


class _Writer:
    def __init__(self, program: Program, slots: Sequence[keys.Slot]) -> None:
        self.cautions: dict[str, None] = {}
        self._program, self._slots, self._wires = program, slots, _wires(program)
        self._is_free = bool(program.parameters)
        self._measured: dict[int, keys.Slot] = {}
        self._waiting: dict[str, list[Any]] = {}
        self._unrolled = self._depth = 0

    def untouched(self, written: Sequence[Any]) -> list[Any]:
        unseen = set(self._wires)
        for operation in written:
            unseen.difference_update(operation.qubits)
            if not unseen:
                break
        return sorted(unseen)

    def body(self, instructions: Sequence[Any]) -> Iterator[Any]:
        for item in instructions:
            if isinstance(item, Operation | ir.Composite):
                angles = [*map(to_sympy, item.angles)] if self._is_free else item.angles
                gate = _gate(item, angles, _PROGRAM_GATES)
                yield gate.on(*[self._wires[qubit] for qubit in item.qubits])
            else:
                yield from self._other(item)

    def _other(self, item: Any) -> Iterator[Any]:
        match item:
            case ir.Measure() | ir.PauliMeasure():
                yield from self._measurement(item)
            case ir.Reset(qubit):
                yield cirq.reset(self._wires[qubit])
            case ir.Delay() if item.seconds is None:
                self.cautions["Cirq has no unit dt, so delays in that unit are left out."] = None
            case ir.Delay(qubits, duration):
                # The unit alone is rounded, so that a length in ns has the exact factor 1000.
                picos = duration * round(attrs.evolve(item, duration=1e12).seconds or 0)
                picos = to_sympy(picos) if isinstance(picos, Expression) else round(picos, 3)
                yield cirq.wait(*(self._wires[qubit] for qubit in qubits), picos=picos)
            case ir.If(condition, then, otherwise):
                yield from self._branch(condition, then)
                if otherwise:
                    yield from self._branch(~condition, otherwise)
            case ir.Repeat(count, body) if _measures(body):
                for _ in range(count):
                    self._unrolled += len(body)
                    Builder.require_room(self._unrolled)
                    yield from self.body(body)
            case ir.Repeat(count, body) if count:
                inner = self._subcircuit(body)
                yield cirq.CircuitOperation(inner, repetitions=count, use_repetition_ids=False)
            case ir.While(condition):
                inner = self._subcircuit(_as_do_while(item, self._program) or ())
                until = keys.written_condition(~condition, self._measured)
                self.cautions[_PADDED] = None
                yield cirq.CircuitOperation(inner, repeat_until=until, use_repetition_ids=False)

    def _branch(self, condition: ir.Condition, body: Sequence[Any]) -> Iterator[Any]:
        controls = keys.written_controls(condition, self._measured, is_nested=self._depth > 0)
        if controls is not None:
            yield from (op.with_classical_controls(*controls) for op in self.body(body))

    def _subcircuit(self, body: Sequence[Any]) -> cirq.FrozenCircuit:
        self._depth += 1
        inner = cirq.FrozenCircuit(self.body(body))
        self._depth -= 1
        return inner

    def _measurement(self, item: Any) -> Iterator[Any]:
        key, _, width = self._slots[item.bit]
        self._waiting.setdefault(key, []).append(item)
        if len(self._waiting[key]) < width:
            return
        items = sorted(self._waiting.pop(key), key=lambda each: each.bit)
        self._measured.update((each.bit, self._slots[each.bit]) for each in items)
        qubits = [self._wires[qubit] for each in items for qubit in each.qubits]
        flips = tuple(getattr(each, "inverted", False) for each in items)
        if keys.is_plain(item):
            yield cirq.measure(*qubits, key=key, invert_mask=flips if any(flips) else ())
        else:
            paulis = cirq.DensePauliString(item.paulis, coefficient=-1 if item.inverted else 1)
            yield cirq.PauliMeasurementGate(paulis, key=key).on(*qubits)


def _measures(body: Sequence[Any]) -> bool:
    return any(isinstance(item, _Measure) for item in ir.walk(body))


def _as_do_while(loop: ir.While, program: Program) -> Sequence[Any] | None:
    """Cirq's loop tests after each turn. A body whose first turn is then harmless, if there is one.

    Either the first turn is certain, or the loop ends with the measurements that come just before
    it: repeating those changes nothing, and the rest can go under the loop's own condition.
    """
    position = next((i for i, item in enumerate(program.instructions) if item is loop), None)
    written = {item.bit for item in loop.body if isinstance(item, _Measure)}
    if position is None or written.isdisjoint(loop.condition.bits):
        return None
    is_copied = _follows_its_body(program.instructions, position)
    first_turn = position - len(loop.body) if is_copied else position
    before = program.instructions[:first_turn]
    known = {item.bit for item in ir.walk(before) if isinstance(item, _Measure)}
    seen = set(known)
    for item in ir.walk(loop.body):
        # A key cannot be read in the first turn before it is measured.
        if isinstance(item, ir.If) and written.intersection(item.condition.bits) - seen:
            return None
        if isinstance(item, _Measure):
            seen.add(item.bit)
    if is_copied:
        return loop.body
    if known.isdisjoint(loop.condition.bits):
        return loop.body if loop.condition.holds(0) else None
    start = 1 + max((i for i, x in enumerate(loop.body) if not keys.is_plain(x)), default=-1)
    head = loop.body[:start]
    tail: Sequence[Any] = loop.body[start:]
    is_repeat = len({x.bit for x in tail}) == len(tail) and all(_stands(x, before) for x in tail)
    return [ir.If(loop.condition, head), *tail] if is_repeat and not _measures(head) else None


def _follows_its_body(instructions: Sequence[Any], position: int) -> bool:
    loop = instructions[position]
    return isinstance(loop, ir.While) and instructions[:position][-len(loop.body) :] == loop.body


def _without_first_turns(instructions: Sequence[Any]) -> list[Any]:
    """A copy of a loop's body just before it is the turn that Cirq's loop always takes."""
    kept: list[Any] = []
    for position, item in enumerate(instructions):
        if _follows_its_body(instructions, position):
            del kept[-len(item.body) :]
        kept.append(item)
    return kept


def _stands(measurement: Any, before: Sequence[Any]) -> bool:
    """Whether this very measurement is the last thing done to its qubit and to its bit."""
    for item in reversed(before):
        if item == measurement:
            return True
        writes = any(getattr(x, "bit", None) == measurement.bit for x in ir.walk([item]))
        if writes or (measurement.qubits[0] in item.qubits and not isinstance(item, ir.Barrier)):
            return False
    return False


def _wires(program: Program) -> list[Any]:
    """The source's own qubits, if they sort in the order of their numbers."""

    def qubit(name: str) -> Any:
        if not (match := _NUMBERED.fullmatch(name)):
            return cirq.NamedQubit(name)
        return cirq.q(*(int(number) for number in match.groups() if number))

    named = [qubit(name) for name in program.qubit_names]
    is_usable = named and sorted(set(named)) == named
    return named if is_usable else cirq.LineQubit.range(program.num_qubits)


def _gate(item: Any, angles: Sequence[Any], gates: Mapping[str, Any]) -> cirq.Gate:
    name = item.name
    if isinstance(item, ir.Composite):
        if name in _SHARED:
            return _SHARED[name](*angles)
        return NATIVE[name].kind(**dict(zip(NATIVE[name].fields, angles, strict=True)))
    if name in gates and not item.open_controls:
        return gates[name](*angles)
    if name:
        base = gates[name.lstrip("c")](*angles)
    else:  # Cirq's first qubit is the top bit of a matrix.
        width = len(item.targets)
        mirror = [int(f"{index:0{width}b}"[::-1], 2) for index in range(1 << width)]
        base = cirq.MatrixGate(item.gate.matrix[mirror][:, mirror] + 0j, unitary_check=False)
    values = [1] * len(item.controls) + [0] * len(item.open_controls)
    return cirq.ControlledGate(base, control_values=values) if values else base


def _phase(angle: Any) -> list[Any]:
    if isinstance(angle, Expression):
        return [cirq.global_phase_operation(sympy.exp(sympy.I * to_sympy(angle)))]
    return [cirq.global_phase_operation(cmath.exp(1j * angle))] if angle else []
