import math
import re

import numpy as np
import pytest
from qiskit import qasm2, qasm3
from qiskit.quantum_info import Operator
from scipy.linalg import fractional_matrix_power

import qsum_ir as qs
from tests import oracles
from tests.interop.targets import assert_close, assert_imports_as, mirrored

V2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
V3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'


def by_qiskit(text):
    if text.startswith(V2):
        circuit = qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    else:
        circuit = qasm3.loads(text)
    return Operator(circuit).data


def call(name, num_angles, num_qubits):
    angles = f"({', '.join(['3', '-4.1', '2.3', '0.4'][:num_angles])})" if num_angles else ""
    return f"{name}{angles} {', '.join(f'q[{k}]' for k in [2, 0, 4, 1, 3][:num_qubits])};"


@pytest.mark.parametrize(
    "gate",
    [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name != "delay"],
    ids=lambda gate: gate.name,
)
def test_every_gate_of_version_2(gate):
    text = f"{V2}qreg q[5];{call(gate.name, gate.num_params, gate.num_qubits)}"
    assert_imports_as(text, by_qiskit(text))


@pytest.mark.parametrize("gate", qasm3.STDGATES_INC_GATES, ids=lambda gate: gate.name)
def test_every_gate_of_version_3(gate):
    text = f"{V3}qubit[5] q;{call(gate.name, gate.num_params, gate.num_qubits)}"
    assert_imports_as(text, by_qiskit(text))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("h q;", "h q[0]; h q[1]; h q[2]; h q[3];"),
        ("cx q[0], q[1:2];", "cx q[0], q[1]; cx q[0], q[2];"),
        ("cx q[:1], q[3:-1:2];", "cx q[0], q[3]; cx q[1], q[2];"),
        ("cx q[{3, 0}], q[1:2];", "cx q[3], q[1]; cx q[0], q[2];"),
        ("x q[-1]; h q[0:2:]; t q[2:][0];", "x q[3]; h q[0]; h q[2]; t q[2];"),
        ("cx q[:-1:][0:1], q[0:1];", "cx q[3], q[0]; cx q[2], q[1];"),
        ("let r = q[3] ++ q[0:1]; ch r[0], r[2];", "ch q[3], q[1];"),
        ("const int n = 7 / 2; const float[64] a = n / 2.0; rx(a) q[n];", "rx(1.5) q[3];"),
        ("uint[8] k = 1 << 1; angle a = 3 * pi; ry(a) q[k % 3];", "ry(pi) q[2];"),
        ("for int k in [0:2:3] rx(k + 1) q[k];", "rx(1) q[0]; rx(3) q[2];"),
        ("rx(float[64](1) / 2) q[int[8](1.5)];", "rx(0.5) q[1];"),
        ("for float a in {0.5, 1} { const float b = 2 * a; p(b) q[0]; }", "p(3) q[0];"),
        ("for uint k in [2:1] { x q[k]; }", ""),
        ("for int a in [1:2] for int b in [0:a - 1] h q[b];", "h q[1];"),
        ("for k in [0:5 / 2 - 1] { x q[k]; }", "x q[0]; x q[1];"),
        ("gate g(a) b { for int k in [1:3] { rx(a * k) b; } } g(0.1) q[0];", "rx(0.6) q[0];"),
        ("gate g(k) b { pow(k) @ t b; } g(2) q[0];", "s q[0];"),
        ("gate x b { x b; h b; } x q[0];", "x q[0]; h q[0];"),
        ("gate g(tau) b { rx(tau) b; } g(τ / 4) q[0];", "rx(pi / 2) q[0];"),
        ("gate g b { gphase(0.3); } ctrl @ g q[0], q[1];", "p(0.3) q[0];"),
        ("negctrl @ gphase(0.3) q[0]; gphase(0.1) q;", "p(-0.3) q[0]; gphase(0.4);"),
        (
            "negctrl @ ctrl @ inv @ s q[0], q[1], q[2];",
            "x q[0]; ctrl(2) @ sdg q[0], q[1], q[2]; x q[0];",
        ),
        ("pow(0.5) @ inv @ z q[0]; inv @ pow(0.5) @ z q[1];", "s q[0]; sdg q[1];"),
        ("pow(1000000000001) @ cx q[0], q[1];", "cx q[0], q[1];"),
        ("pow(0.5) @ p(3 * pi / 2) q[0];", "tdg q[0];"),
        ("box[20ns] { h q[0]; } delay[1us] q; barrier; { x q[1]; };", "h q[0]; x q[1];"),
        ("@hint 1 2\nh q[0];\npragma hint x q[0];\n#pragma braket result state_vector", "h q[0];"),
        ("/* x q; */ h/**/q[0] // x q;\n;", "h q[0];"),
        ("reset q; h q[0]; reset q[1]; bit[4] c = measure q; c[0] = measure q[0];", "h q[0];"),
        ('output bit[1] c = "0"; measure q[0] -> c[0]; measure q[0]; h q[1];', "h q[1];"),
    ],
)
def test_language_features(written, meant):
    assert_imports_as(f"{V3}qubit[4] q;{written}", by_qiskit(f"{V3}qubit[4] q;{meant}"))


@pytest.mark.parametrize(
    ("header", "text", "value"),
    [
        (V2, "-2^2", -4),
        (V2, "2^3^2/2^-1", 1024),
        (V2, "1-2-3*4/8", -2.5),
        (V2, "ln(exp(2))+sin(pi/2)", 3),
        (V2, "1.e-10", 1e-10),
        (V2, "+.5E1", 5),
        ('include "qelib1.inc";', "2^3", 8),
        (V3, "-2**-1", -0.5),
        (V3, "1/2.0", 0.5),
        (V2, "1/2", 0.5),
        (V3, "0x10 + 0b11 + 1_000", 1019),
        (V3, "mod(7, 4) + pow(2, 3) + floor(1.5) + ceiling(1.5) + int(-1.5)", 13),
        (V3, "euler * π", math.e * math.pi),
    ],
)
def test_expressions(header, text, value):
    (operation,) = qs.import_circuit(f"{header}qreg q[1]; rx({text}) q[0];").operations
    assert operation.gate.angles[0] == pytest.approx(value, rel=1e-15)


def test_version_2_may_use_the_keywords_of_version_3_as_names():
    text = V2 + "qreg input[2]; gate box(angle) bit { rx(angle) bit; }"
    text += "gate inv a { box(1) a; } inv\ninput;"
    assert_imports_as(text, by_qiskit(text))


def test_registers_lie_in_order_and_physical_qubits_by_number():
    assert oracles.state(qs.import_circuit("qubit[2] b; qubit a; qreg c[1]; x a;"))[4] == 1
    assert_close(oracles.state(qs.import_circuit("x $3; cx $3, $1;")), np.eye(16)[10])


@pytest.mark.parametrize("power", [0.3, -0.5, 5, -100])
def test_powers_of_defined_gates(power):
    opening = V3 + "qubit[3] q; gate g a, b { h a; gphase(0.4); crx(0.7) a, b; t b; }"
    expected = fractional_matrix_power(by_qiskit(opening + "negctrl @ g q[1], q[2], q[0];"), power)
    assert_imports_as(opening + f"negctrl @ pow({power}) @ g q[1], q[2], q[0];", expected)


def test_brakets_matrix_pragma():
    matrix = "[[1, 0, 0, 0], [0, 0, 0, 0.6 - 0.8im], [0, 0, -1im, 0], [0, 1.0, 0, 0]]"
    expected = np.array([[1, 0, 0, 0], [0, 0, 0, 0.6 - 0.8j], [0, 0, -1j, 0], [0, 1, 0, 0]])
    text = f"qubit[2] q;\n#pragma braket unitary({matrix}) q[0], q[1]\ni q[0];"
    assert_imports_as(text, mirrored(expected))


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("h q[0] h q[1];", 8, "expected ',' or ';', but found 'h'"),
        ("h q[0]", 7, "the end of the text"),
        ("h q; /* open", 6, "never closed"),
        ("rx(1 +) q;", 7, "expected a number"),
        ("h q; cnto q[0], q[1];", 6, "'cnto' is an unknown gate. Did you mean 'cnot'?"),
        ("h r;", 1, "'r' is not a declared qubit register"),
        ("h q[2];", 1, "index 2 is outside a register of size 2"),
        ("h q[0.5];", 1, "whole number"),
        ("h q[0][0];", 1, "single qubit"),
        ("h q[0:0:1];", 1, "step of 0"),
        ("cx q[0], q[0];", 1, "same qubit"),
        ("qubit[3] r; cx q, r;", 13, "different sizes"),
        ("rx q;", 1, "takes 1 angle(s) and 1 qubit(s) here, but has 0 and 1"),
        ("ctrl(3) @ x q[0], q[1];", 1, "ctrl(3) does not fit"),
        ("rx(theta) q;", 1, "'theta' has no value"),
        ("rx(sine(1)) q;", 8, "Did you mean 'sin'?"),
        ("rx(1/0) q;", 7, "1 / 0 has no finite real value"),
        ("rx(sqrt(-1)) q;", 11, "sqrt(-1) has no finite"),
        ("rx(1e999) q;", 4, "a double can hold"),
        ("rx(2^3) q;", 5, "A power is **"),
        ("gate g(a) b { rx(1/a) b; } g(0) q;", 28, "no finite real value"),
        ("input float theta; rx(theta) q;", 20, "unbound parameter: theta"),
        ("measure q[0] -> c[0]; h q;", 23, "follows the measurement at line 4, column 1"),
        ("measure q -> d;", 1, "'d' is not a declared bit register"),
        ("measure q -> c[0];", 1, "2 qubit(s) into 1 bit(s)"),
        ("h q; reset q[1];", 6, "reset in mid-circuit"),
        ("if (c == 1) x q;", 1, "'if' is a classical condition"),
        ("while (c[0]) { }", 1, "'while' is a classical condition"),
        ("const int k = 1; k += 1;", 18, "not a variable"),
        ("extern f();", 1, "'extern' is outside"),
        ("#pragma braket noise bit_flip(0.1) q[0]", 1, "'bit_flip' is noise"),
        ("#pragma braket unitary([[1, 1], [0, 1]]) q[0]", 1, "not unitary"),
        ("opaque o a; gate g a { o a; } g q;", 31, "'o' is an unknown gate"),
        ("gate g a { g a; }", 12, "'g' is an unknown gate"),
        ("gate g a { h q; }", 12, "'q' is not a declared qubit"),
        ("gate g a { reset a; }", 12, "cannot stand in a gate's body"),
        ("gate g a { } gate g a { }", 14, "defined twice"),
        ("gate g a, a { }", 1, "named apart"),
        ("const float pi = 3;", 13, "a name of your own"),
        ("pow(1e308) @ gphase(3);", 1, "finite"),
        ("qubit q;", 1, "declared twice"),
        ("x $0;", 1, "mixed"),
        ("for int k in [0:1] { qubit r; }", 22, "cannot be declared in a block"),
        ("for int k in [0:1] { } x q[k];", 24, "'k' has no value"),
    ],
)
def test_refusals_give_line_and_column(text, column, message):
    with pytest.raises(qs.InputError, match=re.escape(message)) as caught:
        qs.import_circuit(f"{V3}qubit[2] q; bit[2] c;\n{text}")
    assert str(caught.value).startswith(f"At line 4, column {column}: ")


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "no qubits"), ("OPENQASM 4.0;", "version"), (V2 + "qubit[2] q;", "If this is version 3")],
)
def test_programs_that_never_start(text, message):
    with pytest.raises(qs.InputError, match=message):
        qs.import_circuit(text)


def doubling(levels, seed="x a;"):
    steps = (f"gate g{k + 1}(t) a {{ g{k}(t + 1) a; g{k}(2 * t) a; }}" for k in range(levels))
    return f"gate g0(t) a {{ {seed} }}" + "".join(steps)


BOMBS = {
    "doubling": doubling(40) + "g40(1) q[0];",
    "empty doubling": doubling(40, "") + "g40(1) q[0];",
    "several large calls": doubling(19) + "g19(1) q[0]; g19(2) q[0];",
    "broadcast": doubling(19) + "g19(1) q;",
    "chain": "gate g0 a { }" + "".join(f"gate g{k + 1} a {{ g{k} a; }}" for k in range(5000)),
    "loop": "for int k in [0:10**30] { x q[0]; }",
    "broadcast in a loop": "for int k in [0:500000] x q;",
    "empty loop": "for int k in [0:1000000000] { }",
    "nested loops": "for int k in [0:1] " * 40 + "{ }",
    "triangle": "for int a in [0:99999] for int b in [0:a] x q[0];",
    "loop in a gate": "gate g a { for int k in [0:9999] for int j in [0:9999] x a; }",
    "power": "gate g a, b, c { h a; ccx a, b, c; } pow(1e15) @ g q[0], q[1], q[2];",
    "parentheses": "rx(" + "(" * 10_000 + "1" + ")" * 10_000 + ") q;",
    "signs": "rx(" + "-" * 10_000 + "1) q;",
    "tower": "rx(" + "1**" * 10_000 + "1) q;",
    "long formula": "gate g(t) a { rx(" + "t+" * 10_000 + "t) a; }",
    "endless while": "while (true) { }",
    "recursion": "def f(qubit a) { f(a); } f(q[0]);",
    "subroutines": "def f0(qubit a) { x a; }"
    + "".join(f"def f{k + 1}(qubit a) {{ f{k}(a); f{k}(a); }}" for k in range(40))
    + "f40(q[0]);",
    "array": "array[int, 10000, 10000] a;",
    "braces": "{" * 10_000,
    "register": "qubit[10**30] r;",
    "registers": "qubit[1000] r; qubit[1000] s;",
    "bits": "bit[10**30] c;",
    "aliases": "let a0 = q;" + "".join(f"let a{k + 1} = a{k} ++ a{k};" for k in range(60)),
    "statements": "x q[0];" * 1_200_000,
}


@pytest.mark.parametrize("name", BOMBS)
def test_programs_past_a_limit_are_refused_unexpanded(name):
    with pytest.raises(qs.LimitError, match="limit of"):
        qs.import_circuit("qubit[3] q;" + BOMBS[name])


def test_a_huge_definition_that_is_never_called_is_harmless():
    assert len(qs.import_circuit("qubit q;" + doubling(40) + "g3(1) q;").operations) == 8


class TestIncludes:
    @pytest.fixture
    def folder(self, tmp_path):
        (tmp_path / "work" / "sub").mkdir(parents=True)
        for name in ("outside.inc", "work/sub/below.inc", "work/beside.inc"):
            (tmp_path / name).write_text("gate mine a { rx(2^2) a; }")
        return tmp_path / "work"

    def including(self, folder, name):
        (folder / "main.qasm").write_text(f'{V2}include "{name}";\nqreg q[1]; mine q;')
        return qs.import_circuit(folder / "main.qasm")

    def test_a_file_beside_the_source_is_read_in_the_same_version(self, folder):
        assert self.including(folder, "beside.inc").operations[0].gate.angles == (4,)

    def test_nothing_else_is_read(self, folder):
        (folder / "link.inc").symlink_to(folder.parent / "outside.inc")
        absolute = folder.parent / "outside.inc"
        for name in ("../outside.inc", absolute, "sub/below.inc", "link.inc", "sub", "no.inc", ""):
            with pytest.raises(qs.InputError, match=r"line 3, column 1.*Cannot include"):
                self.including(folder, name)

    def test_text_has_no_folder(self, folder, monkeypatch):
        monkeypatch.chdir(folder)
        with pytest.raises(qs.InputError, match="given as text"):
            qs.import_circuit('include "beside.inc";')

    def test_errors_name_the_included_file(self, folder):
        (folder / "bad.inc").write_text('\n  include "bad.inc";')
        with pytest.raises(qs.InputError, match=r"^At line 2, column 3 of bad\.inc: .* twice"):
            self.including(folder, "bad.inc")
