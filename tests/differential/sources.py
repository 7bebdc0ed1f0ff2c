"""A sample in each format, written with that format's own tools and none of the library's."""

import contextlib
import functools
import io
import json
import math
import re

import cirq
import qiskit
import sympy
from braket import circuits as braket
from braket.circuits.measure import Measure as BraketMeasure
from braket.ir.openqasm import Program as BraketText
from qiskit import qpy
from qiskit.circuit import Parameter, library
from qiskit.circuit.classical import expr

from tests.differential import oracle as o


class Unwritable(Exception):
    """The format has no way to say it."""


def _require(condition):
    if not condition:
        raise Unwritable


def _angles(gate, symbol):
    return [x.at(symbol(x.name)) if type(x) is o.Free else x for x in gate.angles]


def _members(registers):
    return [(name, index) for name, size in registers.items() for index in range(size)]


# Qiskit

_QISKIT = library.get_standard_gate_name_mapping()
_EXPRESSIONS = {"==": expr.equal, "!=": expr.not_equal, "<": expr.less, ">=": expr.greater_equal}
_EXPRESSIONS |= {"and": expr.logic_and, "or": expr.logic_or}


def to_qiskit(sample):
    registers = {n: qiskit.ClassicalRegister(size, n) for n, size in sample.bit_registers.items()}
    wires = [qiskit.QuantumRegister(size, name) for name, size in sample.qubit_registers.items()]
    circuit, symbol = qiskit.QuantumCircuit(*wires, *registers.values()), functools.cache(Parameter)

    def test(condition, whole=True):
        if type(condition) is o.Join:
            return _EXPRESSIONS[condition.connective](*(test(x, False) for x in condition.parts))
        bits, relation, value = condition
        register = registers[_members(sample.bit_registers)[bits[0]][0]]
        if whole and relation == "==":
            return (register if bits[1:] else circuit.clbits[bits[0]]), value
        if bits[1:]:
            return _EXPRESSIONS[relation](register, value)
        return (expr.lift if value else expr.logic_not)(circuit.clbits[bits[0]])

    def add(body):
        for item in body:
            match item:
                case o.Gate(name, targets, _, controls, values):
                    gate = _QISKIT[name].base_class(*_angles(item, symbol))
                    if controls:
                        state = sum(value << place for place, value in enumerate(values))
                        gate = gate.control(len(controls), ctrl_state=state, annotated=False)
                    circuit.append(gate, controls + targets)
                case o.Measure(qubits, bits):
                    circuit.measure(qubits, bits)
                case o.Reset(qubit):
                    circuit.reset(qubit)
                case o.Barrier(qubits):
                    circuit.barrier(*qubits)
                case o.Delay(qubit, nanoseconds):
                    circuit.delay(nanoseconds, qubit, "ns")
                case o.If(condition, then, otherwise):
                    with circuit.if_test(test(condition)) as other:
                        add(then)
                    with other if otherwise else contextlib.nullcontext():
                        add(otherwise)
                case o.While(condition, inner):
                    with circuit.while_loop(test(condition)):
                        add(inner)
                case o.For(times, inner):
                    with circuit.for_loop(range(times)):
                        add(inner)

    add(sample.body)
    return circuit


def to_qpy(sample):
    qpy.dump(to_qiskit(sample), file := io.BytesIO())
    return file.getvalue()


# Cirq

_CIRQ = {name: getattr(cirq, name.upper()) for name in ("x", "y", "z", "h", "s", "t", "swap")}
_CIRQ |= {"sx": cirq.X**0.5, "rx": cirq.rx, "ry": cirq.ry, "rz": cirq.rz}
_CIRQ |= {"p": lambda angle: cirq.Z ** (angle / math.pi)}


def to_cirq(sample):
    """Bit i has the key "c[i]". Cirq has no barrier, and reads no key before it is measured."""
    wires, known = cirq.LineQubit.range(sample.width), set()

    def test(condition):
        if type(condition) is o.Join:
            return {"and": sympy.And, "or": sympy.Or}[condition.connective](
                *map(test, condition.parts)
            )
        places = [(i, bit) for i, bit in enumerate(condition.bits) if bit in known]
        total = sympy.Add(*(sympy.Symbol(f"c[{bit}]") * 2**i for i, bit in places))
        return sympy.Rel(total, condition.value, condition.relation)

    def under(formula, body):
        _require(not any(type(x) is o.Measure for x in o.walk(body)))
        if formula in (sympy.true, sympy.false):
            return operations(body) if formula else []
        is_key = isinstance(formula, sympy.Eq) and formula.lhs.is_Symbol and formula.rhs == 1
        control = formula.lhs.name if is_key else formula
        return [op.with_classical_controls(control) for op in operations(body)]

    def operations(body):
        found = []
        for position, item in enumerate(body):
            match item:
                case o.Gate(name, targets, angles, controls, values):
                    gate = _CIRQ[name](*_angles(item, sympy.Symbol)) if angles else _CIRQ[name]
                    op = gate.on(*(wires[qubit] for qubit in targets))
                    found.append(
                        op.controlled_by(*(wires[q] for q in controls), control_values=values)
                    )
                case o.Measure(qubits, bits):
                    known.update(bits)
                    pairs = zip(qubits, bits, strict=True)
                    found += [cirq.measure(wires[qubit], key=f"c[{bit}]") for qubit, bit in pairs]
                case o.Reset(qubit):
                    found.append(cirq.reset(wires[qubit]))
                case o.Delay(qubit, nanoseconds):
                    found.append(cirq.wait(wires[qubit], nanos=nanoseconds))
                case o.If(condition, then, otherwise):
                    found += under(test(condition), then) + under(~test(condition), otherwise)
                case o.For(times, inner):
                    before, once = set(known), operations(inner)
                    if known == before:
                        block = cirq.FrozenCircuit(once)
                        found.append(cirq.CircuitOperation(block, times, use_repetition_ids=False))
                    else:  # Later turns can read more keys.
                        found += once + operations(inner * (times - 1))
                case o.While(condition, inner):
                    # Cirq's loop always takes a turn, which the sample has just before it.
                    _require(repr(body[:position][-len(inner) :]) == repr(inner))
                    once = operations(inner)
                    found[-len(once) :] = [
                        cirq.CircuitOperation(
                            cirq.FrozenCircuit(once),
                            repeat_until=cirq.SympyCondition(~test(condition)),
                            use_repetition_ids=False,
                        )
                    ]
        return found

    return cirq.Circuit(cirq.I.on_each(wires), operations(sample.body))


# Braket

_BRAKET = {"sx": "v", "p": "phaseshift"}


def to_braket(sample):
    """A `Circuit` holds gates, and then one measurement for each bit."""
    circuit, read = braket.Circuit().i(range(sample.width)), []

    def add(body):
        for item in body:
            _require(type(item) is o.Measure or not read)
            match item:
                case o.Gate(name, targets, _, controls, values):
                    angles = _angles(item, braket.FreeParameter)
                    modifiers = {"control": controls, "control_state": values} if controls else {}
                    getattr(circuit, _BRAKET.get(name, name))(*targets, *angles, **modifiers)
                case o.Measure(qubits, bits):
                    read.extend(zip(bits, qubits, strict=True))
                case o.Barrier(qubits):
                    circuit.barrier(list(qubits))
                case o.For(times, inner):
                    add(inner * times)
                case _:
                    raise Unwritable

    add(sample.body)
    _require(sorted(bit for bit, _ in read) == list(range(len({qubit for _, qubit in read}))))
    for bit, qubit in sorted(read):
        circuit.add_instruction(braket.Instruction(BraketMeasure(index=bit), qubit))
    return circuit


# OpenQASM


def _text(angle):
    return (
        f"{angle.scale} * {angle.name} + {angle.offset}" if type(angle) is o.Free else repr(angle)
    )


def _call(name, gate, wires):
    angles = f"({_text(gate.angles[0])})" if gate.angles else ""
    return f"{name}{angles} {', '.join(wires[q] for q in gate.controls + gate.targets)};"


def _names(registers):
    return [f"{name}[{index}]" for name, index in _members(registers)]


def to_qasm3(sample, *, for_braket=False):
    if for_braket:
        flat = {"qubit_registers": {"q": sample.width}, "bit_registers": {"b": sample.num_bits}}
        sample = sample._replace(**flat)
    wires, bits = _names(sample.qubit_registers), _names(sample.bit_registers)

    def test(condition):
        if type(condition) is o.Join:
            sign = {"and": " && ", "or": " || "}[condition.connective]
            return sign.join(f"({test(part)})" for part in condition.parts)
        first, relation, value = bits[condition.bits[0]], condition.relation, condition.value
        if condition.bits[1:]:
            _require(not for_braket)
            return f"{first.partition('[')[0]} {relation} {value}"
        if for_braket:
            return f"{first} == {value}"
        return first if value else f"!{first}"

    def block(body):
        return f"{{ {' '.join(map(line, body))} }}"

    def line(item):
        match item:
            case o.Gate(name):
                modifiers = "".join("ctrl @ " if value else "negctrl @ " for value in item.values)
                return modifiers + _call(
                    _BRAKET.get(name, name) if for_braket else name, item, wires
                )
            case o.Measure():
                return " ".join(
                    f"{bits[b]} = measure {wires[q]};" for q, b in zip(*item, strict=True)
                )
            case o.Reset(qubit):
                return f"reset {wires[qubit]};"
            case o.Barrier(qubits):
                return f"barrier {', '.join(wires[qubit] for qubit in qubits)};"
            case o.Delay(qubit, nanoseconds):
                return f"delay[{nanoseconds}ns] {wires[qubit]};"
            case o.If(condition, then, otherwise):
                ending = f" else {block(otherwise)}" if otherwise else ""
                return f"if ({test(condition)}) {block(then)}{ending}"
            case o.While(condition, body):
                return f"while ({test(condition)}) {block(body)}"
            case o.For(times, body):
                depth = sum(type(x) is o.For for x in o.walk(body))
                return f"for int i{depth} in [1:{times}] {block(body)}"

    lines = ["OPENQASM 3.0;"] if for_braket else ["OPENQASM 3.0;", 'include "stdgates.inc";']
    lines += [f"input float {name};" for name in sample.values]
    lines += [f"qubit[{size}] {name};" for name, size in sample.qubit_registers.items()]
    lines += [f"bit[{size}] {name};" for name, size in sample.bit_registers.items()]
    return "\n".join([*lines, *map(line, sample.body)])


_QELIB = re.compile("c?[xyzh]|[st]|r[xy]|c?rz|c?u1|ccx")


def to_qasm2(sample):
    wires, bits = _names(sample.qubit_registers), _names(sample.bit_registers)
    _require(not sample.values)

    def lines(body):
        for item in body:
            match item:
                case o.Gate(name, _, _, controls, values):
                    name = "c" * len(controls) + {"p": "u1"}.get(name, name)
                    _require(_QELIB.fullmatch(name))
                    flips = [
                        f"x {wires[q]};" for q, v in zip(controls, values, strict=True) if not v
                    ]
                    yield from [*flips, _call(name, item, wires), *flips]
                case o.Measure():
                    yield from (
                        f"measure {wires[q]} -> {bits[b]};" for q, b in zip(*item, strict=True)
                    )
                case o.Reset(qubit):
                    yield f"reset {wires[qubit]};"
                case o.Barrier(qubits):
                    yield f"barrier {', '.join(wires[qubit] for qubit in qubits)};"
                case o.For(times, inner):
                    yield from lines(inner * times)
                case o.If(o.Compare(tested, "==", value), then, []):
                    name, inner = bits[tested[0]].partition("[")[0], list(lines(then))
                    _require(sample.bit_registers[name] == len(tested))
                    _require(not any(x.startswith(("if", "barrier")) for x in inner))
                    _require(not any(x.startswith("measure") for x in inner[:-1]))
                    yield from (f"if ({name} == {value}) {x}" for x in inner)
                case o.If() | o.While():
                    raise Unwritable

    opening = ["OPENQASM 2.0;", 'include "qelib1.inc";']
    opening += [f"qreg {name}[{size}];" for name, size in sample.qubit_registers.items()]
    opening += [f"creg {name}[{size}];" for name, size in sample.bit_registers.items()]
    return "\n".join([*opening, *lines(sample.body)])


# The library's stored form


def to_json(sample):
    def angle(x):
        return (
            {"+": [{"*": [x.scale, {"parameter": x.name}]}, x.offset]} if type(x) is o.Free else x
        )

    def test(condition):
        if type(condition) is o.Join:
            return {"operator": condition.connective, "operands": [*map(test, condition.parts)]}
        return {
            "operator": condition.relation,
            "operands": condition.bits,
            "value": condition.value,
        }

    def items(body):
        return [entry for item in body for entry in entries(item)]

    def entries(item):
        match item:
            case o.Gate(name, targets, angles, controls, values):
                pairs = list(zip(controls, values, strict=True))
                gate = {"gate": name, "angles": [*map(angle, angles)], "targets": targets}
                gate["controls"] = [qubit for qubit, value in pairs if value]
                yield gate | {"open_controls": [qubit for qubit, value in pairs if not value]}
            case o.Measure():
                yield from (
                    {"kind": "measure", "qubit": q, "bit": b} for q, b in zip(*item, strict=True)
                )
            case o.Reset(qubit):
                yield {"kind": "reset", "qubit": qubit}
            case o.Barrier(qubits):
                yield {"kind": "barrier", "qubits": qubits}
            case o.Delay(qubit, nanoseconds):
                yield {"kind": "delay", "qubits": [qubit], "duration": nanoseconds, "unit": "ns"}
            case o.If(condition, then, otherwise):
                bodies = {"then": items(then), "otherwise": items(otherwise)}
                yield {"kind": "if", "condition": test(condition)} | bodies
            case o.While(condition, body):
                yield {"kind": "while", "condition": test(condition), "body": items(body)}
            case o.For(times, body):
                yield {"kind": "repeat", "count": times, "body": items(body)}

    document = {"format": "qsum-ir/program", "version": 1, "num_qubits": sample.width}
    document["qubit_registers"] = list(sample.qubit_registers.items())
    document["bit_registers"] = list(sample.bit_registers.items())
    document |= {"global_phase": 0.0, "physical": False, "qubit_names": [], "inputs": []}
    return json.dumps(document | {"instructions": items(sample.body)})


SOURCES = {
    "qiskit": to_qiskit,
    "qpy": to_qpy,
    "cirq": to_cirq,
    "cirq-json": lambda sample: cirq.to_json(to_cirq(sample)),
    "braket": to_braket,
    "qasm3-braket": lambda sample: BraketText(source=to_qasm3(sample, for_braket=True)),
    "qasm2": to_qasm2,
    "qasm3": to_qasm3,
    "program-json": to_json,
}
