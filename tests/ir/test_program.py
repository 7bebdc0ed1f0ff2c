import json
from pathlib import Path

import pytest

import qsum_ir as qs
from qsum_ir import instructions as kinds
from qsum_ir.instructions import Condition, If, Measure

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
