"""Long switches run and convert, deep nests are refused, and all that is written can be read."""

import json
import random
from pathlib import Path

import pytest
from qiskit import QuantumCircuit

import qsum_ir as qs
from qsum_ir import instructions as ins
from qsum_ir import instructions as kinds
from qsum_ir.instructions import Condition, If, Measure
from tests.exporters.qsum_openqasm.programs import distribution, gate, holds, on_qiskit

X, t = qs.Gate("x"), qs.Parameter("θ[0]")
TURN = qs.Operation(qs.Gate("rx", [2 * t + t.sin()]), [0])
IS_ONE = Condition.compare([0], "==", 1)
EVERYTHING = qs.Program(
    3,
    [
        TURN,
        kinds.Composite("turn", [2], qs.Circuit(1, [TURN], global_phase=t), [t]),
        Measure(0, 0),
        If(IS_ONE | Condition.compare([1, 2], "<", 2), [kinds.Reset(1)], [Measure(1, 1)]),
        kinds.While(~IS_ONE, [kinds.Repeat(3, [TURN]), Measure(0, 0)]),
        kinds.Barrier([0, 1]),
        kinds.Delay([1], 20, "ns"),
        kinds.Verbatim([qs.Operation(X, [2], open_controls=[1])]),
        kinds.PauliMeasure("XZ", [2, 0], 2, inverted=True),
    ],
    qubit_registers={"a": 1, "b": 2},
    bit_registers={"flag": 1, "out": 2},
    global_phase=t / 2,
    inputs=["unused"],
)
STORED = Path(__file__).parents[1] / "samples" / "program-v1.json"


def test_a_stored_program_of_version_1_opens_whole():
    assert qs.import_program(STORED) == EVERYTHING == qs.Program.from_json(EVERYTHING.to_json())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "newer qsum-ir"),
        ({"extra": 1}, "gained the field 'extra'"),
        ({"instructions": [{"kind": "mesure"}]}, "Instruction 0 .* cannot be read"),
        ({"instructions": [{"kind": "measure", "qubit": 0, "bit": 7}]}, "uses bit 7"),
        ({"instructions": [{"kind": "reset", "qubit": 0.5}]}, "whole number"),
        ({"instructions": [3]}, "cannot be read"),
        ({"qubit_registers": [["a", 1]]}, "do not cover"),
        ({"bit_registers": [["c", 10**9]]}, "past the limit"),
        ({"global_phase": {"exec": [1]}}, "Unknown function"),
    ],
)
def test_damage_is_named(change, message):
    with pytest.raises(qs.InputError, match=message):
        qs.Program.from_json(json.dumps(json.loads(EVERYTHING.to_json()) | change))


def test_binding_reaches_blocks_definitions_and_the_phase():
    assert EVERYTHING.parameters == ("unused", "θ[0]")
    bound = EVERYTHING.bind({"θ[0]": 0.0, "unused": 1})
    assert bound.parameters == bound.instructions[1].definition.parameters == ()
    assert bound.instructions[4].body[0].body[0].angles == (0.0,)


def test_the_dag_has_wires_for_bits():
    flip = qs.Operation(X, [1])
    program = qs.Program(3, [Measure(0, 0), If(IS_ONE, [flip]), qs.Operation(X, [2]), flip])
    assert dict(program.dag.edges) == {
        (0, 1): {"qubits": (), "bits": (0,)},
        (1, 3): {"qubits": (1,), "bits": ()},
    }


def test_the_drawing_names_registers_and_brackets_blocks():
    body = [Measure(0, 0), If(IS_ONE, [qs.Operation(X, [1])], [kinds.Reset(1)])]
    assert str(qs.Program(2, body, bit_registers={"m\n": 1})).splitlines() == [
        "q0: ─M→m?[0]────────────────────────────────",
        "q1: ─────────if m?[0]==1 [─X─]─else [─|0>─]─",
    ]


def test_a_long_drawing_wraps_to_the_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    drawing = str(qs.Circuit(2, [qs.Operation(X, [0], controls=[1])] * 100))
    assert max(map(len, drawing.splitlines())) <= 60
    assert drawing.count("X") == 100


@pytest.mark.parametrize(
    "body", ["for int i in [1:3] { x q; c = measure q; }", "c = measure q; x q;"]
)
def test_a_measurement_in_the_first_instruction_makes_a_program_dynamic(body):
    assert qs.import_program(f"qubit q; bit c; {body}").is_dynamic


FLIP = gate("x", 0)
IS_SET = ins.Condition.compare([0], "==", 1)


def answer(value):
    return value * 7 % 3 + 1


def flips(value, first):
    return [first + bit for bit in range(9) if value >> bit & 1]


def spelled(value):
    """Statements that put `value` in the register c, through qubit 0."""
    steps = ("x q[0];" * (digit == "1") for digit in f"{value ^ value << 1:010b}"[:0:-1])
    return "".join(f"{step} c[{bit}] = measure q[0];" for bit, step in enumerate(steps))


def switch_text(values, chosen):
    cases = (f"case {v} {{ {''.join(f'x q[{k}];' for k in flips(answer(v), 1))} }}" for v in values)
    return (
        f"qubit[3] q; bit[9] c; bit[2] d; {spelled(chosen)}"
        f"switch (int(c)) {{ {' '.join(cases)} default {{ z q[1]; }} }} d = measure q[1:2];"
    )


def switch_circuit(chosen):
    circuit = QuantumCircuit(2, 8)
    for bit in range(8):
        circuit.reset(0)
        if chosen >> bit & 1:
            circuit.x(0)
        circuit.measure(0, bit)
    with circuit.switch(circuit.cregs[0]) as case:
        for value in range(256):
            with case(value):
                (circuit.x if value % 3 else circuit.z)(1)
    circuit.measure(1, 0)
    return circuit


@pytest.mark.parametrize("count", [70, 300])
def test_a_long_switch_takes_the_right_case(count):
    values = random.Random(count).sample(range(512), count)
    absent = min(set(range(512)) - set(values))
    for chosen in [values[-1], min(values), max(values), absent]:
        outcome = chosen | (0 if chosen == absent else answer(chosen)) << 9
        assert qs.execute(switch_text(values, chosen), shots=5).counts == {outcome: 5}


@pytest.mark.parametrize("backend", ["reference", "qiskit", "cirq", "braket"])
def test_a_switch_from_qiskit_runs_on_every_simulator(backend):
    assert qs.execute(switch_circuit(200), shots=2, backend=backend).counts == {201: 2}


@pytest.mark.parametrize("target", ["qasm2", "qasm3", "qasm3-braket", "program-json", "qiskit"])
def test_a_switch_from_qiskit_comes_back_from_every_format(target):
    written = qs.convert(switch_circuit(200), target)
    assert qs.execute(written, shots=2).counts == {201: 2}
    if target == "qasm2":
        assert on_qiskit(written) == pytest.approx({201: 1})


def test_only_one_case_runs_though_it_changes_the_subject():
    cases = " ".join(f"case {v} {{ x q; c[0] = measure q; }}" for v in range(80))
    text = f"qubit q; bit[7] c; c[6] = measure q; switch (uint[7](c)) {{ {cases} }}"
    assert distribution(qs.import_program(text)) == pytest.approx({1: 1})


def test_a_long_chain_of_else_ifs_takes_the_first_that_holds():
    tests = (f"if (uint[9](c) < {2 * k}) rx({k}.0) q[1];" for k in range(1, 200))
    program = qs.import_program("qubit[2] q; bit[9] c; c[0] = measure q[0];" + " else ".join(tests))

    def taken(body, bits):
        while body and isinstance(item := body[0], ins.If):
            body = item.then if holds(item.condition, bits) else item.otherwise
        return [operation.angles[0] for operation in body]

    for bits in range(400):
        assert taken(program.instructions[1:], bits) == ([bits // 2 + 1] if bits < 398 else [])


def test_a_stored_chain_of_cases_opens():
    chain = '{"gate": "z", "targets": [0]}'
    for value in reversed(range(150)):
        test = f'{{"operator": "==", "operands": {list(range(8))}, "value": {value}}}'
        then = '{"gate": "x", "targets": [0]}' if value == 0 else ""
        chain = f'{{"kind": "if", "condition": {test}, "then": [{then}], "otherwise": [{chain}]}}'
    text = qs.Program(1, [gate("h", 0), ins.Measure(0, 7)]).to_json()
    program = qs.Program.from_json(text.replace('{"gate": "h", "targets": [0]}', chain))
    assert qs.execute(program, shots=3).counts == {128: 3}


def nest(depth, test=IS_SET):
    body = [FLIP]
    for _ in range(depth):
        body = [ins.If(test, body)]
    return qs.Program(1, [FLIP, ins.Measure(0, 0), ins.Measure(0, 1), *body, ins.Measure(0, 0)])


@pytest.mark.parametrize("target", ["qasm3", "qasm3-braket", "program-json"])
@pytest.mark.parametrize("depth", [12, 60, 100])
def test_the_deepest_nest_is_read_back(target, depth):
    program = nest(depth, IS_SET & ins.Condition.compare([1], "==", 1))
    assert qs.execute(qs.export(program, target), shots=2).counts == {2: 2}


def test_the_deepest_nest_runs_or_is_refused_by_name():
    for backend in ("reference", "qiskit", "cirq"):
        assert qs.execute(nest(100), shots=2, backend=backend).counts == {2: 2}
    with pytest.raises(qs.LimitError, match="Braket's parser"):
        qs.execute(nest(100), shots=2, backend="braket")


@pytest.mark.parametrize("depth", [101, 5000])
def test_a_deeper_nest_is_refused(depth):
    with pytest.raises(qs.LimitError, match="100 levels"):
        nest(depth)
    with pytest.raises(qs.LimitError, match="100 levels"):
        qs.import_program("qubit q; bit c = measure q;" + "if (c) " * depth + "x q;")
    test = IS_SET
    for _ in range(depth):
        test = ins.Condition("not", [test])
    with pytest.raises(qs.LimitError, match="100 levels"):
        nest(1, test)


@pytest.mark.parametrize("target", ["qasm3", "qasm3-braket"])
def test_wide_conditions_are_read_back(target):
    rng = random.Random(0)
    value = rng.getrandbits(250) >> 100 << 100
    each = [ins.Condition.compare([bit], "==", 1) for bit in range(250)]
    tests = [
        ins.Condition.compare(range(250), sign, value) for sign in ("==", "!=", "<", ">=", ">")
    ]
    tests += [ins.Condition(connective, each) for connective in ("xor", "or", "and")]
    samples = [0, value, 2**250 - 1, *(value ^ 1 << bit for bit in range(0, 250, 31))]
    measured = [ins.Measure(0, bit) for bit in range(250)]
    for test in tests:
        body = [*measured, ins.If(test, [FLIP], [gate("z", 0)])]
        program = qs.Program(1, body, bit_registers={"c": 150, "d": 100})
        back = qs.import_program(qs.export(program, target)).instructions[-1].condition
        assert [holds(back, bits) for bits in samples] == [holds(test, bits) for bits in samples]


def test_a_long_sum_of_parameters_is_read_back():
    names = [f"t{k}" for k in range(500)]
    angle = qs.plugins.Expression.call("+", *map(qs.Parameter, names))
    back = qs.import_program(qs.export(qs.Program(1, [gate("rx", 0, angles=[angle])]), "qasm3"))
    assert back.bind(dict.fromkeys(names, 0.5)).instructions[0].angles == (250,)
