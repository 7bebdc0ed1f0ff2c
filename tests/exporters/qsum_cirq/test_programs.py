"""Whole programs to and from Cirq."""

import cirq
import numpy as np
import pytest
import sympy

import qsum_ir as qs
from qsum_ir import instructions as ins
from tests.exporters.qsum_openqasm.programs import distribution, gate, of_cirq
from tests.interop.simulators import SIMULATORS, assert_gives
from tests.interop.targets import assert_close

A, B, C, D = QUBITS = cirq.LineQubit.range(4)
S, T, M = sympy.symbols("s t m")
VALUES = {"s": 0.37, "t": -1.21}
POWERS = [cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.CX, cirq.CZ, cirq.SWAP, cirq.ISWAP, cirq.CCX]
NATIVE = [
    *(each**T for each in [*POWERS, cirq.CCZ, cirq.XX, cirq.YY, cirq.ZZ]),
    *(type(each**0.3)(exponent=T, global_shift=0.2) for each in POWERS),
    cirq.rx(T),
    cirq.ISWAP,
    cirq.FSimGate(S, T),
    cirq.PhasedFSimGate(S, T, 0.3, S * T, 0.9),
    cirq.PhasedXPowGate(exponent=T, phase_exponent=S),
    cirq.PhasedXPowGate(exponent=T, phase_exponent=S, global_shift=-0.5),
    cirq.PhasedXZGate(x_exponent=S, z_exponent=T, axis_phase_exponent=0.3),
    cirq.PhasedISwapPowGate(exponent=T, phase_exponent=S),
    cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=1)),
]
OTHERS = [
    cirq.PauliStringPhasorGate(cirq.DensePauliString("XYZ"), exponent_neg=S, exponent_pos=T),
    cirq.DiagonalGate([S, T, 0.3, 0.0]),
    cirq.ParallelGate(cirq.H**T, 2),
    (cirq.ISWAP**T).controlled(control_values=[0]),
    cirq.GlobalPhaseGate(sympy.exp(sympy.I * (S + 2 * T))).controlled(),
]


def unitary(circuit):
    return cirq.resolve_parameters(circuit, VALUES).unitary(dtype=np.complex128)


@pytest.mark.parametrize("each", NATIVE + OTHERS, ids=lambda each: type(each).__name__)
def test_a_gate_has_its_exact_meaning_with_symbols_and_without(each):
    free = cirq.Circuit(each.on(*QUBITS[: cirq.num_qubits(each)][::-1]))
    for source in (free, cirq.resolve_parameters(free, VALUES)):
        back = qs.convert(source, "cirq")
        assert_close(unitary(back), unitary(source))
        assert_close(unitary(qs.export(qs.lower(source), "cirq")), unitary(source))
        if any(each is native for native in NATIVE):
            (operation,) = back.all_operations()
            assert isinstance(each, type(operation.gate))


def test_registers_come_back_with_their_order_sizes_and_positions():
    measured = [ins.Measure(2, 0), ins.Measure(1, 3), ins.Measure(0, 1)]
    program = qs.Program(
        3, measured, qubit_registers={"y": 2, "x": 1}, bit_registers={"z": 2, "a": 3, "idle": 1}
    )
    circuit = qs.export(program, "cirq")
    assert set(circuit.all_operations()) == {
        cirq.measure(C, A, key="z"),
        cirq.measure(B, key="a[1]"),
    }
    back = qs.import_program(cirq.to_json(circuit))
    assert set(back.instructions) == set(measured)
    assert (back.qubit_registers, back.bit_registers) == (
        program.qubit_registers,
        program.bit_registers,
    )


@pytest.mark.parametrize(
    "qubits", [cirq.GridQubit.rect(1, 2, 5, -7), cirq.NamedQubit.range(2, prefix="a"), [B, D]]
)
def test_qubits_come_back_as_they_were(qubits):
    source = cirq.Circuit(cirq.CZ(*qubits), cirq.wait(qubits[0], nanos=30), cirq.measure(*qubits))
    assert list(qs.convert(source, "cirq").all_operations()) == list(source.all_operations())


@pytest.mark.parametrize("target", SIMULATORS)
def test_feed_forward_always_gives_zero(target):
    source = cirq.Circuit(
        cirq.H(A),
        cirq.measure(A, key="m"),
        cirq.X(A).with_classical_controls("m"),
        cirq.measure(A, key="o"),
    )
    assert_gives(target, qs.convert(source, target), [("m", 1), ("o", 1)], {0: 0.5, 1: 0.5})


CONDITIONS = [
    "m",
    sympy.Eq(M, 4),
    M > 2,
    sympy.Eq(M % 3, 1),
    sympy.Xor(sympy.Eq(sympy.IndexedBase("m")[0], 1), sympy.Eq(sympy.IndexedBase("m")[2], 1)),
    cirq.BitMaskKeyCondition("m", bitmask=6, target_value=2, equal_target=True),
    cirq.BitMaskKeyCondition("m", bitmask=1, target_value=2),
    cirq.BitMaskKeyCondition("m", target_value=3),
]


@pytest.mark.parametrize("condition", CONDITIONS, ids=str)
def test_a_condition_holds_where_cirq_says(condition):
    source = cirq.Circuit(
        cirq.H.on_each(A, B, C),
        cirq.measure(A, B, C, key="m", invert_mask=(False, True)),
        cirq.X(D).with_classical_controls(condition),
        cirq.measure(D, key="o"),
    )
    registers = [("m", 3), ("o", 1)]
    expected = of_cirq(source, registers)
    assert set(SIMULATORS["cirq"](source, registers, 40)) == set(expected)
    assert distribution(qs.import_program(source)) == pytest.approx(expected)
    assert_gives("cirq", qs.convert(source, "cirq"), registers, expected)


def test_a_repeated_key_keeps_every_result_and_a_condition_may_read_the_first():
    first = cirq.KeyCondition(cirq.MeasurementKey("m"), 0)
    turn = cirq.FrozenCircuit(cirq.X(A), cirq.measure(A, key="m"))
    source = cirq.Circuit(
        cirq.CircuitOperation(turn, repetitions=2, use_repetition_ids=False),
        cirq.X(B).with_classical_controls(first),
        cirq.X(C).with_classical_controls("m"),
        cirq.measure(B, C, key="o"),
    )
    program = qs.import_program(source)
    assert program.bit_registers == (("m", 1), ("o", 2), ("m_earlier", 1))
    assert distribution(program) == pytest.approx({0b1010: 1})


def test_repeat_until_is_a_while_loop_and_comes_back_with_a_warning_of_its_padding():
    turn = cirq.FrozenCircuit(cirq.H(A), cirq.measure(A, key="m"), cirq.X(B))
    until = cirq.KeyCondition(cirq.MeasurementKey("m"))
    loop = cirq.CircuitOperation(turn, repeat_until=until, use_repetition_ids=False)
    source = cirq.Circuit(loop, cirq.measure(B, key="odd"))
    assert distribution(qs.import_program(source)) == pytest.approx({1: 1 / 3, 3: 2 / 3})
    with pytest.warns(qs.QsumWarning, match="pads the records"):
        back = qs.convert(source, "cirq")
    assert len(list(back.all_operations())) == 2
    assert_gives("cirq", back, [("m", 1), ("odd", 1)], {1: 1 / 3, 3: 2 / 3})


def test_a_bit_that_is_not_measured_yet_reads_zero():
    flips = [ins.If(ins.Condition.compare([q], "==", q), [gate("x", q)]) for q in (0, 1)]
    program = qs.Program(2, [*flips, ins.Measure(0, 0), ins.Measure(1, 1)])
    assert set(SIMULATORS["cirq"](qs.export(program, "cirq"), [("c", 2)], 100)) == {1}


def test_barriers_get_one_warning():
    with pytest.warns(qs.QsumWarning, match="no barrier") as caught:
        qs.export(qs.Program(1, [ins.Barrier([0]), gate("x", 0), ins.Barrier([0])]), "cirq")
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (cirq.depolarize(0.3).on(A), "noise"),
        (cirq.measure(A, confusion_map={(0,): np.eye(2)[::-1]}), "confusion_map.*noise"),
        (cirq.X(A).with_classical_controls("m"), "'m', which is not measured yet"),
        (cirq.rx(sympy.tanh(T)).on(A), "function tanh"),
    ],
)
def test_what_no_program_holds_is_refused_with_its_place(operation, message):
    with pytest.raises(qs.InputError, match=f"moment 0.*{message}"):
        qs.import_program(cirq.Circuit(operation))


def test_json_refuses_a_function_that_it_cannot_hold():
    with pytest.raises(qs.InputError, match=r"instruction 0 .*arcsin.*qasm3"):
        qs.convert(cirq.Circuit(cirq.rx(sympy.asin(T)).on(A)), "cirq-json")


def test_a_huge_loop_of_measurements_is_refused_before_it_is_opened():
    turn = cirq.FrozenCircuit(cirq.measure(A, key="m"))
    loop = cirq.CircuitOperation(turn, repetitions=10**9, use_repetition_ids=False)
    with pytest.raises(qs.LimitError):
        qs.import_program(cirq.Circuit(loop))


@pytest.mark.filterwarnings("error::qsum_ir.QsumWarning")
def test_the_barrier_before_the_last_measurements_gets_no_warning():
    program = qs.Program(1, [gate("x", 0), ins.Barrier([0]), ins.Measure(0, 0)])
    assert set(SIMULATORS["cirq"](qs.export(program, "cirq"), [("c", 1)], 100)) == {1}
