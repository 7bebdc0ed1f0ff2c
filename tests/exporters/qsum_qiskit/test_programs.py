"""Whole programs to and from Qiskit."""

import io
import warnings

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qpy, transpile
from qiskit.circuit import Clbit, Parameter, ParameterVector, Qubit, library
from qiskit.circuit.classical import expr
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Operator, Pauli
from qiskit_aer.noise import pauli_error

import qsum_ir as qs
from qsum_ir import instructions as ins
from tests.exporters.qsum_openqasm.programs import distribution
from tests.interop.simulators import assert_gives
from tests.interop.targets import assert_close

STANDARD = {
    name: gate
    for name, gate in library.get_standard_gate_name_mapping().items()
    if name not in ("measure", "reset", "delay", "global_phase")
}
ALIASES = {"u1": "p", "u3": "u", "cu1": "cp", "cu3": "cu"}


@pytest.mark.parametrize("name", STANDARD)
def test_a_standard_gate_stays_that_gate_and_has_its_exact_meaning(name):
    gate = STANDARD[name]
    source = QuantumCircuit(gate.num_qubits)
    source.append(gate, range(gate.num_qubits)[::-1])
    values = {each.name: 0.4 + i for i, each in enumerate(source.parameters)}
    expected = Operator(source.assign_parameters(values)).data
    back = qs.convert(source, "qiskit")
    assert [item.name for item in back.data] == [ALIASES.get(name, name)]
    for circuit in (back, qs.export(qs.lower(source), "qiskit")):
        assert_close(Operator(circuit.assign_parameters(values)).data, expected)


def test_wide_controls_and_matrices_stay_whole():
    source = QuantumCircuit(5)
    source.mcx([0, 1, 2, 3], 4, ctrl_state=5)
    source.mcp(0.3, [4, 1, 2], 0)
    source.unitary(Operator(library.QFTGate(2)), [3, 1])
    back = qs.convert(source, "qiskit")
    assert len(back.data) == 3
    assert Operator(back) == Operator(source)


def test_a_vector_comes_back_so_that_a_list_binds_in_the_same_order():
    source = QuantumCircuit(1)
    for angle in ParameterVector("θ", 12):
        source.rx(angle, 0)
    back = qs.convert(source, "qiskit").assign_parameters(range(12))
    assert [item.params[0] for item in back.data] == list(range(12))


def test_a_quotient_of_parameters_reaches_braket():
    source, a, c = QuantumCircuit(1), Parameter("a"), Parameter("c")
    source.rx(a / c, 0)
    source.rz(a - a, 0)
    circuit = qs.convert(source, "braket")
    assert {each.name for each in circuit.parameters} == {"a", "c"}
    assert circuit.make_bound_circuit({"a": 1, "c": 4}).instructions[0].operator.angle == 0.25


C, D = ClassicalRegister(2, "c"), ClassicalRegister(2, "d")
CONDITIONS = [
    ((C, 1), lambda c, d: c == 1),
    ((D[1], False), lambda c, d: d < 2),
    (expr.less(1, C), lambda c, d: c > 1),
    (expr.logic_or(expr.logic_not(C), D[0]), lambda c, d: not c or d & 1),
    (expr.bit_xor(C[0], D[1]), lambda c, d: (c ^ d >> 1) & 1),
    (expr.equal(C, D), lambda c, d: c == d),
    (expr.equal(expr.bit_and(expr.bit_not(C), 2), 2), lambda c, d: c < 2),
    (expr.index(D, 1), lambda c, d: d > 1),
    (expr.equal(expr.add(C, D), 1), lambda c, d: (c + d) % 4 == 1),
]


@pytest.mark.parametrize(("condition", "truth"), CONDITIONS)
def test_a_condition_keeps_its_truth_table(condition, truth):
    source = QuantumCircuit(QuantumRegister(1), C, D)
    with source.if_test(condition):
        source.x(0)
    for circuit in (source, qs.convert(source, "qiskit")):
        read = qs.import_program(circuit).instructions[0].condition
        assert [read.holds(k) for k in range(16)] == [bool(truth(k % 4, k // 4)) for k in range(16)]


def test_a_switch_and_a_break_run_as_they_do_on_aer():
    source = QuantumCircuit(QuantumRegister(3), C, D)
    source.h([0, 1])
    source.measure([0, 1], C)
    with source.switch(C) as case:
        with case(1):
            source.x(0)
            source.measure(0, C[0])
        with case(0, 3):
            source.x(2)
        with case(case.DEFAULT):
            source.h(2)
    source.measure(2, D[0])
    with source.for_loop(range(3)):
        source.ry(1.0, 1)
        source.measure(1, D[1])
        with source.if_test((D[1], 1)):
            source.break_loop()
    assert_gives("qiskit", source, [("c", 2), ("d", 2)], distribution(qs.import_program(source)))


def test_loose_bits_and_overlapping_registers_keep_their_numbers():
    source = QuantumCircuit([Qubit(), Clbit()], QuantumRegister(2, "q"), C)
    source.add_register(ClassicalRegister(name="alias", bits=[C[1], C[0]]))
    source.measure(2, 1)
    program = qs.import_program(source)
    assert program.qubit_registers == (("q_1", 1), ("q", 2))
    assert program.bit_registers == (("c_1", 1), ("c", 2))
    assert program.instructions == (ins.Measure(2, 1),)


def test_a_pauli_measurement_keeps_its_axes_and_sign():
    source = QuantumCircuit(3, 1)
    source.append(library.PauliProductMeasurement(Pauli("-XIZ")), [0, 1, 2], [0])
    expected = ins.PauliMeasure("ZX", [0, 2], 0, inverted=True)
    assert qs.import_program(source).instructions == (expected,)


def test_a_delay_keeps_its_unit_and_a_loop_stays_a_loop():
    source = QuantumCircuit(1)
    source.delay(160, 0)
    source.delay(2.5, 0, "us")
    with source.for_loop(range(1000)):
        source.x(0)
    back = qs.convert(source, "qiskit")
    assert [(x.operation.duration, x.operation.unit) for x in back.data[:2]] == [
        (160, "dt"),
        (2.5, "us"),
    ]
    assert len(back.data) == 3


def test_a_register_named_shape_no_longer_breaks_the_sampler():
    program = qs.Program(1, [ins.Measure(0, 0)], bit_registers={"shape": 1})
    with pytest.warns(qs.QsumWarning, match="'shape' is shape_1"):
        circuit = qs.export(program, "qiskit")
    assert StatevectorSampler().run([circuit], shots=3).result()[0].data.shape_1.num_shots == 3


def test_a_layout_is_warned_of_unless_measurements_make_up_for_it():
    source = QuantumCircuit(3)
    source.x(0)
    source.swap(0, 1)
    source.cx(1, 2)
    with pytest.warns(qs.QsumWarning, match=r"layout.*\[1, 0, 2\].*final_index_layout"):
        qs.import_circuit(transpile(source, optimization_level=2))
    source.measure_all()
    with warnings.catch_warnings(action="error", category=qs.QsumWarning):
        program = qs.import_program(transpile(source, optimization_level=2))
    assert program.physical
    assert distribution(program) == pytest.approx({6: 1})


def test_initialize_on_used_qubits_resets_them():
    source = QuantumCircuit(1, 1)
    source.h(0)
    source.initialize(np.sqrt([0.2, 0.8]), 0)
    source.measure(0, 0)
    assert distribution(qs.import_program(source)) == pytest.approx({0: 0.2, 1: 0.8})


def test_noise_and_variables_are_refused_with_their_place():
    noisy, varying = QuantumCircuit(1), QuantumCircuit(1)
    noisy.append(pauli_error([("X", 0.1), ("I", 0.9)]), [0])
    varying.add_var("flag", True)
    with pytest.raises(qs.InputError, match=r"instruction 0.*noise"):
        qs.import_program(noisy)
    with pytest.raises(qs.InputError, match=r"instruction 0 \(store\).*variable"):
        qs.import_program(varying)


def test_a_qpy_file_must_hold_one_circuit():
    qpy.dump([QuantumCircuit(1), QuantumCircuit(2)], file := io.BytesIO())
    with pytest.raises(qs.InputError, match="holds 2 circuits"):
        qs.import_program(file.getvalue())
