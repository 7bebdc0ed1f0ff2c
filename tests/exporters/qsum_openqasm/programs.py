"""Random programs, their exact outcomes in plain NumPy and those of the SDKs' circuits."""

import random

import attrs
import numpy as np
from qiskit import qasm2, qasm3

import qsum_ir as qs
from qsum_ir import instructions as ins
from tests import oracles
from tests.differential import oracle, readers
from tests.sampling import distance as distance

RELATIONS = {"==": int.__eq__, "!=": int.__ne__, "<": int.__lt__, "<=": int.__le__}
RELATIONS |= {">": int.__gt__, ">=": int.__ge__}


def gate(name, *qubits, angles=()):
    return qs.Operation(qs.Gate(name, angles), qubits[-1:], controls=qubits[:-1])


def holds(test, bits):
    if test.operator in RELATIONS:
        value = sum((bits >> bit & 1) << place for place, bit in enumerate(test.operands))
        return RELATIONS[test.operator](value, test.value)
    truths = [holds(part, bits) for part in test.operands]
    by_name = {"and": all(truths), "or": any(truths), "xor": sum(truths) % 2, "not": not truths[0]}
    return bool(by_name[test.operator])


def distribution(program):
    """By outcome, from a density matrix for each value of the bits."""
    index = np.arange(1 << program.num_qubits)

    def merged(pairs):
        total = {}
        for bits, rho in pairs:
            if np.trace(rho).real > 1e-13:
                total[bits] = total.get(bits, 0) + rho
        return total

    def part(rho, qubit, value):
        kept = (index >> qubit & 1) == value
        return rho * np.outer(kept, kept)

    def split(states, test):
        return ({b: r for b, r in states.items() if holds(test, b) == t} for t in (True, False))

    def step(item, states):
        if isinstance(item, qs.Operation):
            u = oracles.unitary(qs.Circuit(program.num_qubits, [item]))
            return {bits: u @ rho @ u.conj().T for bits, rho in states.items()}
        if isinstance(item, ins.Composite):
            return run([op.mapped(item.qubits) for op in item.definition.operations], states)
        if isinstance(item, ins.Measure):
            return merged(
                (bits & ~(1 << item.bit) | value << item.bit, part(rho, item.qubit, value))
                for bits, rho in states.items()
                for value in (0, 1)
            )
        if isinstance(item, ins.PauliMeasure):
            factors = [gate(p.lower(), q) for p, q in zip(item.paulis, item.qubits, strict=True)]
            pauli = oracles.unitary(qs.Circuit(program.num_qubits, factors))
            sides = [(np.eye(len(index)) + sign * pauli) / 2 for sign in (1, -1)]
            return merged(
                (bits & ~(1 << item.bit) | (k ^ item.inverted) << item.bit, side @ rho @ side)
                for bits, rho in states.items()
                for k, side in enumerate(sides)
            )
        if isinstance(item, ins.Reset):
            flip = np.ix_(index ^ 1 << item.qubit, index ^ 1 << item.qubit)
            return {
                b: part(r, item.qubit, 0) + part(r, item.qubit, 1)[flip] for b, r in states.items()
            }
        if isinstance(item, ins.If):
            yes, no = split(states, item.condition)
            return merged([*run(item.then, yes).items(), *run(item.otherwise, no).items()])
        if isinstance(item, ins.While):
            done = []
            while states:
                again, over = split(states, item.condition)
                done += over.items()
                states = run(item.body, again)
            return merged(done)
        return run(getattr(item, "body", ()) * getattr(item, "count", 1), states)

    def run(body, states):
        for item in body:
            states = step(item, states)
        return states

    start = np.outer(index == 0, index == 0).astype(complex)
    return {b: np.trace(r).real for b, r in run(program.instructions, {0: start}).items()}


def on_qiskit(text):
    """The exact distribution of what Qiskit reads."""
    if text.lstrip().startswith("OPENQASM 2") or "qelib1.inc" in text:
        return of_qiskit(qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS))
    return of_qiskit(qasm3.loads(text))


def of_qiskit(circuit):
    return oracle.chances(readers.from_qiskit(circuit), circuit.num_qubits)


def of_cirq(circuit, registers):
    wires = {qubit: place for place, qubit in enumerate(sorted(circuit.all_qubits()))}
    return oracle.chances(readers.from_cirq(circuit, registers, wires), len(wires))


def random_program(seed, *, simple=False):
    """On 3 qubits, with registers of 2 bits and 1. `simple` tests are those that Qiskit reads."""
    rng = random.Random(seed)

    def test(depth=1):
        if simple:
            return ins.Condition.compare(rng.choice([[0, 1], [1], [2]]), "==", rng.randrange(2))
        if depth and rng.random() < 0.4:
            joined = ins.Condition(rng.choice(["and", "or", "xor"]), [test(0), test(0)])
            return ~joined if rng.random() < 0.3 else joined
        bits = rng.sample(range(3), rng.randint(1, 3))
        return ins.Condition.compare(
            bits, rng.choice(list(RELATIONS)), rng.randint(0, 1 << len(bits))
        )

    def body(length, depth):
        items = []
        for _ in range(length):
            a, b = rng.sample(range(3), 2)
            kind = rng.choice("gggcmmrb" + "iiilw" * bool(depth))
            if kind == "g":
                items.append(gate("u", a, angles=[rng.uniform(0.5, 2.5) for _ in range(3)]))
            elif kind == "c":
                items.append(gate(rng.choice("xyz"), a, b))
            elif kind == "m":
                items.append(ins.Measure(a, b))
            elif kind in "rb":
                items.append(ins.Reset(a) if kind == "r" else ins.Barrier([a, b]))
            elif kind == "i":
                items.append(ins.If(test(), body(2, depth - 1), body(rng.randrange(2), 0)))
            elif kind == "l":
                items.append(ins.Repeat(2, body(2, 0)))
            elif depth == 2:
                toss = [ins.Reset(a), gate("ry", a, angles=[0.8]), ins.Measure(a, b)]
                items.append(ins.While(ins.Condition.compare([b], "==", 1), toss))
        return items

    opening = [gate("h", 0), gate("h", 1), ins.Measure(0, 0), ins.Measure(1, 1)]
    items = [*opening, *body(6, 2), ins.Measure(rng.randrange(3), rng.randrange(3))]
    return qs.Program(3, items, qubit_registers={"a": 1, "r": 2}, bit_registers={"c": 2, "d": 1})


def with_measured_resets(program):
    """Each reset follows a measurement into a new bit, as Braket's simulator needs."""

    def changed(body):
        for item in body:
            if isinstance(item, ins.Reset):
                yield ins.Measure(item.qubit, program.num_bits)
            bodies = getattr(item, "bodies", {})
            yield attrs.evolve(item, **{name: changed(inner) for name, inner in bodies.items()})

    registers = [*program.bit_registers, ("spare", 1)]
    return attrs.evolve(
        program, instructions=changed(program.instructions), bit_registers=registers
    )
