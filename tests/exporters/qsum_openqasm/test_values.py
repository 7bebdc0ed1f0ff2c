"""Classical values by their types, against the specification's examples, NumPy and the SDKs."""

import math
import random
import warnings

import numpy as np
import pytest
from braket.circuits import Circuit as BraketCircuit
from braket.ir.openqasm import Program as BraketText
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator
from scipy.linalg import expm

import qsum_ir as qs
from qsum_ir.api.running import plan
from tests import oracles
from tests.exporters.qsum_openqasm.programs import gate
from tests.exporters.qsum_openqasm.test_importer import V2, V3, by_qiskit
from tests.interop.targets import assert_close, assert_imports_as

pytestmark = pytest.mark.filterwarnings("error::qsum_ir.QsumWarning")

PI = math.pi
ANGLES = (
    "angle[4] a = 7 * (pi / 8); angle[4] b = pi / 8; angle[4] c = 5 * (pi / 4); uint[4] two = 2;"
)


def value(statements, expression, **inputs):
    text = f"qubit q; {statements} rx({expression}) q;"
    program = qs.import_program(text, parameters=inputs) if inputs else qs.import_program(text)
    return program.instructions[-1].angles[0]


@pytest.mark.parametrize(
    ("statements", "expression", "expected"),
    [
        ("uint[32] a = 4000000007; a = a*a*a; a %= 1000;", "a", 759),
        ("int[4] b = 7; b += 1;", "b", -8),
        ("uint[8] a = 200; uint[8] b = 100; int s = a + b;", "s", 44),
        ("uint[8] a = 200; int[16] b = 100; int s = a + b;", "s", 300),
        ("uint[8] a = 200;", "a + 100", 300),
        ("uint[32] a = 3; a **= 1000;", "a", pow(3, 1000, 2**32)),
        ("int n = 3**50 % 1000;", "n", 3**50 % 1000),
        ("int n = -7 / 2; int m = -7 % 2;", "10 * n + m", -31),
        ("uint n = -1; int k = n >> 60;", "k", 15),
        ("int[8] n = -8; n >>= 1;", "n", -4),
        ("int n = 7; int half = n / 2;", "half + int(n / 2) + floor(n / 2) + 6 / 3", 11),
        ("", "floor(3.5) / 2", 1.5),
        ("float x = 1; array[float, 1] y = {3};", "x / 2 + y[0] / 2", 2),
        ("float s = 0; for float x in {1, 2} s += x / 2;", "s", 1.5),
        ("int s = 0; for uint[2] k in [2:3] s += k + k;", "s", 2),
        ("def half(float x) -> float { return x / 2; }", "half(1)", 0.5),
        ("def next(int[4] x) -> int[4] { return x + 1; }", "next(7)", -8),
        ("duration d = 3ns / 2;", "d / 2ns", 0.75),
        ("float[32] x = 0.1;", "x", float(np.float32(0.1))),
        ("uint[6] b = 37;", "rotl(b, 3) + 100 * popcount(b)", 344),
        ("uint[6] b = 37;", "rotr(b, 1)", 0b110010),
        ("uint[6] b = 37;", "(b << 1) + 100 * ~b", 2610),
        ("const uint[3] n = 4; uint[n] a = 17; a[n - 1] = 1;", "a", 9),
        ("", 'int[4]("1001") + uint[4](int[4](-1))', 8),
        ("angle[2] a = 3.3;", "a", PI),
        ('bit[4] b = "1000"; angle[4] a = angle[4](b);', "a", PI),
        ("angle[4] a = pi / 2; bit[4] b = bit[4](a);", "uint[4](b) + a[2]", 5),
        ("angle[4] a; a[3] = 1;", "a", PI),
        ("angle[2] a = 3 * pi / 4; angle[2] b = pi / 4;", "a + b", PI),
        ("angle[4] a = 7 * pi / 8;", "angle[2](a)", PI),
        ("angle a = -1;", "a", 2 * PI - 1),
        ("angle[4] a = 9 * (pi / 8);", "a << 2", PI / 2),
        ("angle[4] a = 9 * (pi / 8);", "a >> 2", PI / 4),
        (ANGLES, "a + b", PI),
        (ANGLES, "b - a", 5 * PI / 4),
        (ANGLES, "a / two", 3 * PI / 8),
        (ANGLES, "two * c", PI / 2),
        (ANGLES, "c / b", 10),
        (ANGLES, "-b", 15 * PI / 8),
        (ANGLES, "a ^ b", 6 * PI / 8),
        (ANGLES, "cos(a + b) + (a + b == pi) + (b < a)", 1),
    ],
)
def test_values_follow_their_types(statements, expression, expected):
    assert value(statements, expression) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("kind", ["int8", "uint8", "int16", "uint32", "int64", "uint64"])
def test_integers_wrap_as_numpys_do(kind):
    rng, limits = random.Random(kind), np.iinfo(kind)
    declared = f"{kind.rstrip('0123456789')}[{limits.bits}]"
    operators = {"+": np.add, "-": np.subtract, "*": np.multiply, "%": np.fmod}
    operators |= {"&": np.bitwise_and, "|": np.bitwise_or, "^": np.bitwise_xor}
    operators["/"] = lambda a, b: (a - np.fmod(a, b)) // b
    for _ in range(40):
        a, b, c = (np.array([rng.randint(limits.min, limits.max) | 1], kind) for _ in range(3))
        one, two = rng.choices(list(operators), k=2)
        (expected,) = operators[two](operators[one](a, b), c)
        given = zip("abc", (a, b, c), strict=True)
        text = "".join(f"{declared} {name} = {x[0]};" for name, x in given)
        assert value(f"{text} int r = (a {one} b) {two} c; bool same = r == {expected};", "same")


@pytest.mark.parametrize(
    ("statements", "expression", "expected"),
    [
        ("", "1/2*pi", 0),
        ("int n = 3;", "n/2", 1),
        ("const float t = 3/2*pi;", "t", PI),
        ("angle t; t = 3/2;", "t", 1),
        ("def f() -> float { return 1/2; }", "f()", 0),
        ("def f(float x) -> float { return x; }", "f(1/2)", 0),
        ("uint[8] n = 3;", "-n", 253),
        ("", "-7 % 2", -1),
    ],
)
def test_what_integers_lose_in_an_angle_is_warned_of(statements, expression, expected):
    with pytest.warns(qs.QsumWarning, match=r"line 1, column \d+: .* computes with integers"):
        assert value(statements, expression) == pytest.approx(expected)


@pytest.mark.parametrize("angle", ["1/2*pi", "7/2", "pi/2*1", "3/2.0"])
def test_division_is_that_of_qiskit_and_braket(angle):
    warnings.filterwarnings("ignore", ".*computes with integers")
    for header in (V2, V3):
        text = f"{header}qreg q[1]; rx({angle}) q[0];"
        assert_imports_as(text, by_qiskit(text))
    text = f"qubit[1] q; rx({angle}) q[0];"
    assert_imports_as(text, BraketCircuit.from_ir(text).to_unitary())


def test_a_gates_parameter_is_never_an_integer():
    text = V3 + "gate g(a) b { rx(a / 2) b; } qubit q; g(1) q;"
    assert_imports_as(text, by_qiskit(text))


def test_measured_bits_are_computed_with_their_width():
    text = "qubit[3] q; bit[2] c; bit d; x q[1]; c = measure q[0:1]; uint[2] k = uint[2](c);"
    text += "if (k + k == 0 && angle[2](c) == pi) x q[2]; d = measure q[2];"
    assert qs.execute(text, shots=3).counts == {6: 3}


@pytest.mark.parametrize(
    "text",
    [
        "ctrl @ U(pi, 0, pi) q[0], q[1];",
        "gate g a { U(1, 2, 3) a; } gate f a { inv @ g a; } negctrl @ f q[0], q[1];",
        "gate g(t) a, b { ctrl @ U(t, 0, 0) a, b; } g(1) q[0], q[1];",
        "input float t; ctrl @ U(t, 0, 0) q[0], q[1];",
        "ctrl @ u3(0, 1, 0) q[0], q[1];",
        "pow(0.5) @ U(pi, 0, pi) q[0];",
    ],
)
def test_a_phase_of_u_that_tools_disagree_on_is_warned_of(text):
    with pytest.warns(qs.QsumWarning, match="specification"):
        qs.import_program(f"{V3}qubit[2] q; {text}")


@pytest.mark.parametrize(
    "text",
    [
        "ctrl @ U(0, 1, 2) q[0], q[1]; inv @ U(1, 2, 3) q[0]; cu(1, 2, 3, 0) q[0], q[1];",
        "gate g a { U(1, 0, 0) a; h a; U(-1, 2, 0) a; } ctrl @ g q[0], q[1];",
        "ctrl @ u3(1, 2, -2) q[0], q[1];",
    ],
)
def test_a_phase_of_u_that_all_agree_on_is_not(text):
    assert_imports_as(f"{V3}qubit[2] q; {text}", by_qiskit(f"{V3}qubit[2] q; {text}"))


@pytest.mark.parametrize("target", ["qasm3", "qasm3-braket"])
def test_what_we_write_means_one_thing(target):
    t, u = qs.Parameter("a"), qs.Gate("u", [1, 2, 3])
    controls = [{"controls": [1]}, {"open_controls": [1]}, {"controls": [1, 2]}]
    gates = [qs.Operation(u, [0], **each) for each in controls]
    program = qs.Program(3, [*gates, gate("rx", 0, angles=[1 / t + (t / 2) % 2])])
    back = qs.import_program(qs.export(program, target))
    one, other = (qs.import_circuit(each.bind({"a": -3})) for each in (program, back))
    assert_close(oracles.unitary(one), oracles.unitary(other))


@pytest.mark.parametrize("angles", [(0, PI, PI), (1, 2, 0.5)])
def test_version_2_means_the_same_under_either_header(angles):
    # The specification's cu3 controls Rz Ry Rz, which lacks the phase of Qiskit's.
    cu3 = "gate mine(t, p, l) a, b { cu3(t, p, l) a, b; u1(-(p + l) / 2) a; }"
    program = qs.Program(2, [gate("u", 0, 1, angles=angles)])
    text = qs.export(program, "qasm2")
    theirs = text.replace("cu3(", "mine(").replace("qreg", f"{cu3} qreg")
    for each in (text, theirs):
        assert Operator(qasm2.loads(each)).equiv(oracles.unitary(qs.import_circuit(program)))


def test_nop_does_nothing_but_names_its_qubits():
    assert qs.import_program("qubit[2] q; nop; box { nop q[0], q[1]; }").instructions == ()
    assert qs.import_program("nop $3;").num_qubits == 4
    assert qs.import_program("gate nop a { x a; } qubit q; nop q;").instructions == (gate("x", 0),)
    with pytest.raises(qs.InputError, match="not a declared qubit"):
        qs.import_program("qubit q; nop r;")


def test_quantinuums_header():
    x, y, z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
    generators = {
        "U1q(1, 2) q[0];": np.kron(np.eye(2), math.cos(2) * x + math.sin(2) * y),
        "Rz(1) q[1];": np.kron(z, np.eye(2)),
        "ZZ() q[0], q[1];": PI / 2 * np.kron(z, z),
        "RZZ(1/2) q[0], q[1];": np.kron(z, z) / 2,
        "Rxxyyzz(1, 2, 3) q[0], q[1];": np.kron(x, x) + 2 * np.kron(y, y) + 3 * np.kron(z, z),
    }
    for call, generator in generators.items():
        assert_imports_as(f'include "hqslib1.inc"; qreg q[2]; {call}', expm(-0.5j * generator))


def test_quantinuums_assignments_to_bits():
    text = 'OPENQASM 2.0; include "hqslib1.inc"; qreg q[3]; creg c[3]; creg s[1]; x q[0];'
    text += "measure q[0] -> c[0]; measure q[1] -> c[1]; s[0] = c[0] ^ c[1];"
    with pytest.warns(qs.QsumWarning, match="'s' is computed"):
        result = qs.execute(text + "if(s[0]==1) x q[2]; measure q[2] -> c[2];", shots=3)
    assert result.counts == {5: 3}


class TestInputs:
    FLAG = "input bool f; qubit[2] q; bit c; bit d; x q[0]; c = measure q[0];"
    FLAG += "if (c && f) x q[1]; d = measure q[1];"
    INDEX = "input uint[2] n; input float t; qubit[4] q; bit[4] c; rx(t) q[n]; c = measure q;"

    @pytest.mark.parametrize("backend", ["reference", "qiskit", "braket"])
    def test_a_flag_in_a_condition(self, backend):
        sweep = [{"f": True}, {"f": np.False_}, {"f": 1}]
        results = qs.execute(self.FLAG, parameters=sweep, shots=2, backend=backend)
        assert [result.counts for result in results] == [{3: 2}, {1: 2}, {3: 2}]

    @pytest.mark.parametrize("indices", [[3, 0, 2], [1, 1, 1]])
    def test_an_index(self, indices):
        sweep = [{"n": n, "t": t} for n, t in zip(indices, (PI, PI, 0), strict=True)]
        results = qs.execute(self.INDEX, parameters=sweep, shots=2, correct_readout=True)
        assert [[*result.counts] for result in results] == [
            [1 << indices[0]],
            [1 << indices[1]],
            [0],
        ]
        assert [result.parameters for result in results] == sweep

    def test_the_others_stay_free(self):
        program = qs.import_program(self.INDEX, parameters={"n": 2})
        assert program.parameters == ("t",)
        assert program.instructions[0].qubits == (2,)

    @pytest.mark.parametrize(
        ("statements", "expression", "inputs", "expected"),
        [
            ("input int n; int h = n / 2;", "h", {"n": 3.0}, 1),
            ("input angle[2] a;", "a", {"a": 3.3}, PI),
            ("input float a; float b = 1; if (a > 0) b = 2;", "a * b", {"a": 0.5}, 1),
            ("input bit[3] b;", "b[2]", {"b": "100"}, 1),
            ("input array[int, 2, 1] v; int s = v[0][0] % v[1][0];", "s", {"v": [[7], [4]]}, 3),
        ],
    )
    def test_a_value_takes_the_inputs_type(self, statements, expression, inputs, expected):
        assert value(statements, expression, **inputs) == pytest.approx(expected)
        text = f"qubit q; {statements} rx(pi * ({expression}) / {expected}) q;"
        assert qs.execute(text, parameters=inputs, shots=20).counts == {1: 20}

    @pytest.mark.parametrize("text", [FLAG, INDEX, "input int n; qubit q; rx((n + 1) / 2) q;"])
    def test_without_its_value_the_remedy_is_named(self, text):
        with pytest.raises(qs.InputError, match=r"input [fn] needs its value.*parameters="):
            qs.import_program(text)

    def test_a_gates_body_may_use_one(self):
        text = "input float t; qubit q; gate g(a) b { rx(a * t) b; } g(3) q;"
        assert qs.import_program(text).bind({"t": 0.5}).instructions[0].angles == (1.5,)

    def test_an_integer_that_only_scales_an_angle_is_a_parameter(self):
        assert value("input int n;", "(n + 1) * pi / 2").bind({"n": 2}) == pytest.approx(1.5 * PI)

    @pytest.mark.parametrize("n", [4, -1, 0.5, "1", None, math.nan])
    def test_a_value_that_does_not_fit_is_refused(self, n):
        with pytest.raises(qs.InputError, match=r"type is uint\[2\]"):
            qs.execute(self.INDEX, parameters={"n": n, "t": 0}, shots=1)

    def test_brakets_program_has_or_takes_them(self):
        own = BraketText(source=self.INDEX, inputs={"n": 2, "t": PI})
        assert qs.execute(own, shots=2).counts == {4: 2}
        bare = BraketText(source=self.INDEX)
        assert qs.execute(bare, parameters={"n": 3, "t": PI}, shots=2).counts == {8: 2}


@pytest.mark.parametrize(
    "text",
    [
        "duration T = 100us; delay[1/2*T] q;",
        "for int i in [1:3] delay[i/4*100us] q;",
        "duration T = 1/2*100us;",
        "duration T; T += 1/2*100us;",
        "def wait(duration d, qubit a) { delay[d] a; } wait(1/2*100us, q);",
        "for duration d in {1/2*100us} delay[d] q;",
        "angle a = 1; angle b = 2; rx(a/b) q;",
        "rx(angle[8](3)/angle(2)) q;",
    ],
)
def test_a_remainder_lost_in_a_duration_or_between_angles_is_warned_of(text):
    with pytest.warns(qs.QsumWarning, match="computes with integers"):
        qs.import_program(f"qubit q; {text}")


def test_a_duration_that_loses_nothing_is_not():
    program = qs.import_program("qubit q; duration T = 3us; delay[T/2 + 4/2*T + 1.0/2*T] q;")
    assert program.instructions[0].duration == 9


class TestInputsThatWrap:
    HEAD = "input uint[2] n; input int[64] k; input angle[32] a; input angle b; input float t;"
    HEAD += "qubit q; qubit r;"

    @pytest.mark.parametrize(
        "text",
        [
            *(f"rx({x}*pi/4) q;" for x in ("n*n", "-n", "(n+n)", "n**2", "int(n*n)", "k*k")),
            *(f"rx({x}) q;" for x in ("-a/2", "b/2", "(a+b)*0.5", "a/b", "t*a", "(1-a)/2")),
            "int m = n*n; rx(m) q;",
            "delay[n*n*1us] q;",
            "float x = -a; rx(x/2) q;",
            "angle c = t; rx(-c/2) q;",
            "crx(-a) q, r;",
            "ctrl @ rz(2*a) q, r;",
            "gate g(x) s { rx(x/2) s; } g(-a) q;",
            "gate g(x) s { rx((x+a)/2) s; } g(1) q;",
        ],
    )
    def test_a_parameter_that_could_is_warned_of(self, text):
        with pytest.warns(qs.QsumWarning, match="does not wrap.*parameters="):
            qs.import_program(self.HEAD + text)

    @pytest.mark.parametrize(
        "angle",
        [
            "n*pi/4",
            "(n+1)*(n-1)*pi",
            "pi*n*n",
            "int(n)*n",
            "2**n",
            "(k+1)*pi",
            "a",
            "-a",
            "2*a+b",
            "n*a",
            "pi-a",
            "cos(a)/2",
            "-t/2",
        ],
    )
    def test_one_that_changes_no_outcome_is_not(self, angle):
        text = f"{self.HEAD} rx({angle}) q; cp({angle}) q, r; crx(a) q, r;"
        assert qs.import_program(text).parameters

    @pytest.mark.parametrize("kind", ["angle", "angle[32]"])
    @pytest.mark.parametrize(
        ("statements", "turn"),
        [
            ("rx(-a/2) q;", lambda a: -a % math.tau / 2),
            ("rx(a*0.5) q;", lambda a: a % math.tau / 2),
            ("angle b = a; b *= 3; rx(b/2) q;", lambda a: 3 * a % math.tau / 2),
            ("gate g(x) s { rx(x/2) s; } g(a) q;", lambda a: a % math.tau / 2),
            ("qubit r; h q; crz(a) q, r; h q;", lambda a: a % math.tau / 2),
        ],
    )
    def test_a_given_angle_does(self, kind, statements, turn):
        text = f"input {kind} a; qubit q; bit c; {statements} c = measure q;"
        sweep = [{"a": a} for a in (1, -1, 7)]
        results = qs.execute(text, parameters=sweep, shots=4000, seed=1)
        expected = [math.sin(turn(point["a"]) / 2) ** 2 for point in sweep]
        assert [x.counts.get(1, 0) / 4000 for x in results] == pytest.approx(expected, abs=0.03)

    @pytest.mark.parametrize("backend", ["reference", "qiskit", "cirq", "braket"])
    def test_a_sweep_of_a_bare_angle_is_one_program(self, backend):
        text, sweep = "input angle a; qubit q; rx(a) q;", [{"a": 0}, {"a": -PI}]
        assert len(plan(text, backend, shots=5, parameters=sweep)[1].request.programs) == 1
        results = qs.execute(text, parameters=sweep, shots=5, backend=backend)
        assert [result.counts for result in results] == [{0: 5}, {1: 5}]

    def test_a_given_angle_just_below_0_is_rounded_to_it(self):
        assert value("input angle[32] a;", "a", a=-1e-15) == pytest.approx(0)

    def test_what_we_and_qiskit_write_is_read_without_a_warning(self):
        a, b, circuit = Parameter("a"), Parameter("w"), QuantumCircuit(2)
        circuit.rx(-a / 2, 0)
        circuit.crz(a * b + 1, 0, 1)
        ours = [qs.export(qs.import_program(circuit), x) for x in ("qasm3", "qasm3-braket")]
        for text in (qasm3.dumps(circuit), *ours):
            assert qs.import_program(text).parameters == ("a", "w")

    def test_a_quotient_of_integers_names_both_remedies(self):
        with pytest.raises(qs.InputError, match=r"write 2\.0 or float\(n\).*parameters="):
            qs.convert("input int a; qubit q; rx(a/2*pi) q;", "qiskit")
        for angle in ("a/2.0*pi", "float(a)/2*pi"):
            assert value("input int a;", angle).bind({"a": 1}) == pytest.approx(PI / 2)
