"""What a circuit of each format means, as steps for the oracle. The SDKs give the matrices."""

import json
import operator
import re

import cirq
from braket.circuits.measure import Measure as BraketMeasure
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program as BraketText
from qiskit.circuit import Clbit
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Operator

from tests.differential import oracle as o
from tests.oracles import NAMED

_OPERATORS = {
    "LOGIC_NOT": operator.not_,
    "BIT_NOT": operator.not_,
    "LOGIC_AND": operator.and_,
    "BIT_AND": operator.and_,
    "LOGIC_OR": operator.or_,
    "BIT_OR": operator.or_,
    "BIT_XOR": operator.xor,
    "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne,
    "LESS": operator.lt,
    "LESS_EQUAL": operator.le,
    "GREATER": operator.gt,
    "GREATER_EQUAL": operator.ge,
}


def from_qiskit(circuit, places=None):
    """`places` renumbers the qubits."""
    bound = circuit.assign_parameters(o.VALUES, strict=False)
    return list(
        _qiskit_steps(bound, places or range(circuit.num_qubits), range(circuit.num_clbits))
    )


def _qiskit_steps(circuit, qubit_places, bit_places):
    place = dict(zip(circuit.clbits, bit_places, strict=True))

    def value(node, outcome):
        match node:
            case (target, wanted):
                return value(target, outcome) == wanted
            case expr.Value():
                return node.value
            case expr.Var():
                return value(node.var, outcome)
            case expr.Cast():
                inner = value(node.operand, outcome)
                return bool(inner) if str(node.type) == "Bool()" else inner
            case expr.Unary():
                return _OPERATORS[node.op.name](value(node.operand, outcome))
            case expr.Binary():
                return _OPERATORS[node.op.name](
                    value(node.left, outcome), value(node.right, outcome)
                )
        return o.number(outcome, [place[x] for x in ([node] if isinstance(node, Clbit) else node)])

    for item in circuit.data:
        if item.name in ("barrier", "delay"):
            continue
        op, bits = item.operation, [place[bit] for bit in item.clbits]
        qubits = [qubit_places[circuit.find_bit(qubit).index] for qubit in item.qubits]
        bodies = [list(_qiskit_steps(x, qubits, bits)) for x in getattr(op, "blocks", ())]

        def test(outcome, op=op):
            return value(op.condition, outcome)

        match item.name:
            case "measure":
                yield o.Measure(qubits, bits)
            case "reset":
                yield o.Reset(*qubits)
            case "if_else":
                yield o.If(test, bodies[0], bodies[1] if bodies[1:] else [])
            case "while_loop":
                yield o.While(test, *bodies)
            case "for_loop":
                yield o.For(len(op.params[0]), *bodies)
            case _:
                yield o.Matrix(Operator(op).data, qubits)


def from_cirq(circuit, registers, places=None):
    """The key c is the whole register, and c[1] is one bit of it. Cirq resolves the conditions."""
    firsts, known = {}, {}
    places = places or {qubit: qubit.x for qubit in circuit.all_qubits()}
    for name, size in registers:
        first = sum("[" in key for key in firsts)
        firsts |= {name: first} | {f"{name}[{i}]": first + i for i in range(size)}

    def test_of(conditions, wanted=True):
        keys = {key: known[str(key)] for each in conditions for key in each.keys}

        def test(outcome):
            records = {key: [tuple(outcome >> b & 1 for b in bits)] for key, bits in keys.items()}
            qubits = {key: [tuple(cirq.LineQubit.range(len(bits)))] for key, bits in keys.items()}
            data = cirq.ClassicalDataDictionaryStore(_records=records, _measured_qubits=qubits)
            return all(each.resolve(data) for each in conditions) == wanted

        return test

    def steps(operations):
        for op in operations:
            qubits = [places[qubit] for qubit in op.qubits]
            if isinstance(op, cirq.ClassicallyControlledOperation):
                test = test_of(op.classical_controls)
                yield o.If(test, list(steps([op.without_classical_controls()])), [])
            elif isinstance(op, cirq.CircuitOperation):
                once = op.replace(repetitions=1, repeat_until=None).mapped_circuit()
                body = list(steps(once.all_operations()))
                yield o.For(op.repetitions, body)
                if op.repeat_until:
                    yield o.While(test_of([op.repeat_until], wanted=False), body)
            elif isinstance(op.gate, cirq.MeasurementGate | cirq.PauliMeasurementGate):
                yield from measured(op.gate, qubits)
            elif isinstance(op.gate, cirq.ResetChannel):
                yield o.Reset(*qubits)
            elif qubits:
                yield o.Matrix(cirq.unitary(cirq.resolve_parameters(op, o.VALUES)), qubits[::-1])

    def measured(gate, qubits):
        key = gate.key
        if isinstance(gate, cirq.PauliMeasurementGate):
            wires = [wire for qubit in qubits for wire in places if places[wire] == qubit]
            return list(steps(cirq.decompose_once(gate.on(*wires))))
        known[key] = range(firsts[key], firsts[key] + len(qubits))
        inverted = zip(qubits, gate.full_invert_mask(), strict=True)
        flips = [o.Gate("x", (qubit,)) for qubit, flip in inverted if flip]
        return [*flips, o.Measure(qubits, known[key]), *flips]

    return list(steps(circuit.all_operations()))


def from_braket(circuit, places=None, first_key=0):
    """Bits follow the order of the measurements. The keys of feed-forward start at `first_key`."""
    steps, column = [], 0
    bound = circuit.make_bound_circuit(o.VALUES) if circuit.parameters else circuit
    for item in bound.instructions:
        op = item.operator
        qubits = [places[qubit] if places else int(qubit) for qubit in item.target]
        assert not item.control and item.power == 1
        if isinstance(op, BraketMeasure):
            steps.append(o.Measure(qubits, [column]))
            column += 1
        elif op.name == "MeasureFF":
            steps.append(o.Measure(qubits, [first_key + op.parameters[0]]))
        elif op.name == "CCPRx":
            angle, axis, key = op.parameters
            turns = [("rz", -axis), ("rx", angle), ("rz", axis)]
            pulse = [o.Gate(name, tuple(qubits), (x,)) for name, x in turns]
            steps.append(o.If(o.Compare((first_key + key,), "==", 1), pulse, []))
        elif qubits and op.name != "Barrier":
            steps.append(o.Matrix(op.to_matrix(), qubits[::-1]))
    return steps


def run_braket_text(text, shots, inputs=o.VALUES):
    """Counts from Braket's simulator, which reports the measured bits, the lowest first."""
    bits = sorted({int(bit) for bit in re.findall(r"b\[(\d+)\] = measure", text)})
    result = LocalSimulator().run(BraketText(source=text), shots=shots, inputs=inputs).result()
    return {
        sum(int(digit) << bit for digit, bit in zip(key, bits, strict=True)): count
        for key, count in result.measurement_counts.items()
    }


def from_json(text):
    """The library's stored form."""

    def angle(x):
        if not isinstance(x, dict):
            return x
        ((name, operands),) = x.items()
        if name == "parameter":
            return o.VALUES[operands]
        return _ARITHMETIC[name](*map(angle, operands))

    def holds(test, outcome):
        name, operands = test["operator"], test["operands"]
        if name in _RELATIONS:
            return _RELATIONS[name](o.number(outcome, operands), test["value"])
        truths = [holds(part, outcome) for part in operands]
        return {
            "and": all(truths),
            "or": any(truths),
            "xor": sum(truths) % 2,
            "not": not truths[0],
        }[name]

    def steps(body, places):
        for item in body:

            def test(outcome, item=item):
                return holds(item["condition"], outcome)

            def inner(name, item=item):
                return list(steps(item.get(name, ()), places))

            match item.get("kind"):
                case None:
                    closed, opened = item.get("controls", []), item.get("open_controls", [])
                    matrix = NAMED[item["gate"]][2](*map(angle, item.get("angles", ())))
                    matrix = o.controlled(matrix, [1] * len(closed) + [0] * len(opened))
                    yield o.Matrix(matrix, [places[q] for q in item["targets"] + closed + opened])
                case "composite":
                    own = [places[qubit] for qubit in item["qubits"]]
                    yield from steps(item["definition"]["operations"], own)
                case "measure":
                    yield o.Measure([item["qubit"]], [item["bit"]])
                case "reset":
                    yield o.Reset(item["qubit"])
                case "if":
                    yield o.If(test, inner("then"), inner("otherwise"))
                case "while":
                    yield o.While(test, inner("body"))
                case "repeat":
                    yield o.For(item["count"], inner("body"))
                case kind:
                    assert kind in ("barrier", "delay"), item

    document = json.loads(text)
    return list(steps(document["instructions"], range(document["num_qubits"])))


_RELATIONS = o.RELATIONS | {"<=": operator.le, ">": operator.gt}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_ARITHMETIC |= {"neg": operator.neg}
