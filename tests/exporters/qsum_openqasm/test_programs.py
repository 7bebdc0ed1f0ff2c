"""Whole programs, read and written, against plain NumPy and the readers of Qiskit and Braket."""

import math
import re

import pytest
from qiskit import qasm3
from qiskit.quantum_info import Operator

import qsum_ir as qs
from qsum_ir import instructions as ins
from tests import oracles
from tests.differential.readers import run_braket_text
from tests.exporters.qsum_openqasm.programs import (
    distance,
    distribution,
    gate,
    on_qiskit,
    random_program,
    with_measured_resets,
)
from tests.interop.targets import assert_close
from tests.sampling import assert_sampled

OPENING = 'include "stdgates.inc"; qubit[3] q; bit[2] c;'
COIN = "h q[0]; c[0] = measure q[0];"
READ = "c[1] = measure q[1];"
COPIED, FLIPPED = {0: 0.5, 3: 0.5}, {2: 0.5, 1: 0.5}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x q[0]; measure q[0] -> c[1];", {2: 1}),
        ("x q[0]; c[0] = measure q[0]; reset q[0]; c[1] = measure q[0];", {1: 1}),
        ("def f(qubit a) { x a; } f(q[1]);" + READ, {2: 1}),
        ("const int n = 1; int k; if (n == 1 && k == 0) x q[1];" + READ, {2: 1}),
        (
            "array[int, 2] a = {0, 1}; a[0] += 1; bool b = a[0] > 0; if (b) x q[a[1]];" + READ,
            {2: 1},
        ),
        ("int k = 0; while (true) { k += 1; x q[1]; if (k == 3) break; }" + READ, {2: 1}),
        (
            "def f(mutable array[int, 1] a) { a[0] = 1; } array[int, 1] b; f(b); x q[b[0]];" + READ,
            {2: 1},
        ),
        ("uint[2] k = 3; k += 2; if (k[0] && !k[1]) x q[1];" + READ, {2: 1}),
        (COIN + "if (c == 1) x q[1];" + READ, COPIED),
        (COIN + 'if (c == "01") { } else x q[1];' + READ, FLIPPED),
        (COIN + "if (popcount(c) + 1 > 1) x q[1];" + READ, COPIED),
        (COIN + "bool b = !c[0]; if (b ^ c[1]) x q[1];" + READ, FLIPPED),
        (COIN + "switch (int(c)) { case 1, 3 { x q[1]; } default { } }" + READ, COPIED),
        (COIN + "while (c[0]) { h q[0]; c[0] = measure q[0]; }", {0: 1}),
        (COIN + "int k; while (c[0] && k < 2) {" + COIN + "k += 1; }", {0: 7 / 8, 1: 1 / 8}),
        ('c = "01"; while (c[0]) {' + COIN + "}", {0: 1}),
        ("bool done; while (!done) {" + COIN + "done = c[0]; }", {1: 1}),
        ("for int k in [0:2] { x q[1]; " + READ + "}", {2: 1}),
        ("def m(qubit a) -> bit { bit b; x a; b = measure a; return b; } c[1] = m(q[0]);", {2: 1}),
        ("def m(qubit[2] a) -> bit[2] { return measure a; } x q[2]; c = m(q[1:2]);", {2: 1}),
        ("x q[0]; measure_ff(0) q[0]; cc_prx(pi, 0, 0) q[1];" + READ, {6: 1}),
    ],
)
def test_the_language(text, expected):
    assert distance(distribution(qs.import_program(OPENING + text)), expected) < 1e-9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (COIN + "rx(c[0]) q[1];", "depends on a measurement"),
        (COIN + "int k; if (c[0]) k = 1; x q[k];", "'k', which is assigned under a condition"),
        (COIN + "bool b = c[0];" + COIN + "if (b) x q[1];", "measured again"),
        (COIN + "for int k in [0:1] { if (c[0]) break; }", "break depends on a measurement"),
        (COIN + "c[1] = 1;", "ends with an assigned value"),
        ("input float a; if (a > 0) x q;", "input a needs its value"),
        ("#pragma braket result sample x(q[0])\n#pragma braket result sample z(q[0])", "bases"),
    ],
)
def test_what_no_program_holds_is_refused(text, message):
    with pytest.raises(qs.InputError, match=message):
        qs.import_program(OPENING + text)


@pytest.mark.parametrize("target", ["qasm3", "qasm3-braket"])
def test_random_programs_come_back(target):
    for seed in range(30):
        program = random_program(seed)
        back = qs.import_program(qs.export(program, target))
        assert distance(distribution(back), distribution(program)) < 1e-9


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.filterwarnings("error::qsum_ir.QsumWarning")
def test_qiskit_and_braket_read_random_programs(seed):
    program = random_program(seed, simple=True)
    assert distance(on_qiskit(qs.export(program, "qasm3")), distribution(program)) < 1e-9
    program = with_measured_resets(random_program(seed))
    assert_sampled(run_braket_text(qs.export(program, "qasm3-braket"), 5000), distribution(program))


def test_version_2_tests_one_bit_by_the_values_of_its_register():
    text = OPENING + COIN + "if (c[0]) x q[1]; else id q[1];" + READ
    assert distance(on_qiskit(qs.convert(text, "qasm2")), COPIED) < 1e-9


@pytest.mark.parametrize(
    ("text", "what"),
    [
        ("input float a; rx(a) q;", "a free parameter"),
        ("while (c[0]) { }", "a while loop"),
        ("bit d; if (d && c[0]) x q;", "a condition on several registers"),
        ("if (c == 0) c = measure q[0:1];", "a measurement into the register"),
    ],
)
def test_version_2_refuses_by_name(text, what):
    with pytest.raises(qs.InputError, match=f"qasm2 cannot express {what}.*qasm3"):
        qs.convert(OPENING + text, "qasm2")


def test_braket_reports_0_for_a_measurement_that_is_skipped():
    text = OPENING + "x q[1]; c[0] = measure q[0]; if (c[0]) " + READ
    assert run_braket_text(qs.convert(text, "qasm3-braket"), 100) == {0: 100}


def test_a_measured_program_needs_no_phase_and_no_identity_for_braket():
    text = qs.convert(OPENING + "gphase(1);" + COIN, "qasm3-braket")
    assert not re.search(r"^(gphase|i )", text, re.MULTILINE)


def test_a_bare_declaration_is_a_program_but_an_empty_text_is_not():
    assert qs.import_program("int n;").instructions == ()
    with pytest.raises(qs.InputError, match="empty"):
        qs.import_program("OPENQASM 3;")


def test_a_verbatim_box_stays_as_it_is():
    box = "#pragma braket verbatim\nbox {\n  prx(0.1, 0.2) $3;\n  cz $3, $4;\n}\n"
    assert qs.convert(box, "qasm3-braket") == "OPENQASM 3.0;\n" + box


def test_result_types_become_rotations_and_measurements():
    text = "qubit[3] q; h q; s q[1]; z q[2];\n#pragma braket result expectation x(q[0]) @ y(q[1])"
    text += " @ hermitian([[0, 1], [1, 0]]) q[2]"
    assert distance(distribution(qs.import_program(text)), {0: 1}) < 1e-9


def test_a_register_in_brakets_dialect_is_warned_of():
    with pytest.warns(qs.QsumWarning, match="reads it as the highest"):
        qs.import_program('qubit[2] q; bit[2] c = measure q; if (c == "10") cnot q[0], q[1];')


def test_delays_barriers_and_loops_are_kept():
    program = qs.import_program("qubit q; for int k in [1:9] { x q; barrier; delay[2 * 250us] q; }")
    body = [gate("x", 0), ins.Barrier([0]), ins.Delay([0], 500, "us")]
    assert program.instructions == (ins.Repeat(9, body),)
    assert qs.import_program(qs.export(program, "qasm3")) == program


def test_parameters_keep_their_phase():
    text = OPENING + "input float a; input float b; gphase(a - b); cp(2 * a / b) q[0], q[1];"
    program, values = (
        qs.import_program(text + "ctrl @ U(a, b, 1) q[1], q[2];"),
        {"a": 1.0, "b": 4.0},
    )
    theirs = qasm3.loads(qs.export(program, "qasm3")).assign_parameters(values)
    assert_close(oracles.unitary(qs.import_circuit(program.bind(values))), Operator(theirs).data)


@pytest.mark.parametrize("name", ["pi", "tau", "θ[0]", "angle", "1", 'a"; x q;\nx q; //'])
def test_illegal_names_are_changed_and_restored(name):
    turn = gate("rx", 0, angles=[qs.Parameter(name) ** 2])
    program = qs.Program(1, [turn, ins.Measure(0, 0)], bit_registers={name: 1})
    with pytest.warns(qs.QsumWarning, match="changed"):
        standard, brakets = (qs.export(program, each) for each in ("qasm3", "qasm3-braket"))
    assert qs.import_program(standard).instructions == program.instructions
    assert qs.import_program(standard).bit_registers == program.bit_registers
    (new,) = re.findall(r"input float (\w+);", brakets)
    assert run_braket_text(brakets, 100, {new: math.sqrt(math.pi)}) == {1: 100}


@pytest.mark.filterwarnings("ignore:Names that are")
def test_every_valid_file_is_written_and_read_back(shared_data):
    paths = [p for p in (shared_data / "openqasm").glob("*/*.qasm") if "uccsd" not in p.name]
    assert len(paths) == 53
    for path in paths:
        program = qs.import_program(path)
        back = qs.import_program(qs.export(program, "qasm3"))
        assert back.bit_registers == program.bit_registers
        if program.num_qubits <= 5 and len(program.instructions) < 100:
            assert distance(distribution(back), distribution(program)) < 1e-9, path.name


@pytest.mark.parametrize("name", ["shor_n5", "bb84_n8", "inverseqft_n4", "ipea_n2"])
@pytest.mark.filterwarnings("ignore:Names that are")
def test_dynamic_files_keep_their_distribution(shared_data, name):
    path = shared_data / "openqasm" / "nonunitary" / f"qasmbench_{name}.qasm"
    expected = on_qiskit(path.read_text(encoding="utf-8"))
    for target in ("qasm2", "qasm3"):
        assert distance(on_qiskit(qs.convert(path, target)), expected) < 1e-9
