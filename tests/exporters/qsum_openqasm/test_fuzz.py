"""Seeded random programs: valid ones mean what Qiskit says, and broken ones are refused."""

import random
import re

import pytest

import qsum_ir as qs
from tests.exporters.qsum_openqasm.test_importer import V2, V3, by_qiskit
from tests.interop.targets import assert_imports_as
from tests.support.test_storage import SCALE, SEED, USES, assert_only_our_errors

pytestmark = pytest.mark.filterwarnings("ignore::qsum_ir.QsumWarning")

# name: (angles, qubits)
GATES = {"h": (0, 1), "sx": (0, 1), "rz": (1, 1), "u2": (2, 1), "U": (3, 1), "cx": (0, 2)}
GATES |= {"cry": (1, 2), "swap": (0, 2), "cu": (4, 2), "ccx": (0, 3)}
MODIFIERS = {"inv @": 0, "pow(2) @": 0, "pow(-1) @": 0, "ctrl @": 1, "negctrl @": 1}

RICH = (
    V3
    + """const int n = 3; qubit[n] q; bit[n] c; let r = q[0:1] ++ q[{2}]; reset q;
gate g(a, b) x, y { rx(a / b ** 2) x; pow(a) @ inv @ cx x, y; gphase(-arccos(0.5)); }
for int k in [0:1:n - 2] { negctrl(1) @ g(1.5e-1, 2) q[k], r[-1], q[1 - k]; }
#pragma braket unitary([[0, 1im], [1, 0]]) q[0]
box { h q; } opaque o(t) a; barrier q; delay[1ns] q; /* done */ c = measure q;"""
)
TOKEN = re.compile(r'"[^"]*"|/\*.*?\*/|\d[\d.]*(?:e-?\d+)?|\w+|\*\*|\+\+|\n|\S')
ODD = ["$1", "1e308", "9" * 30, "9" * 5000, "0x", "1_", "\0", "²", "٣", "\ud800", "'", "<<", "%"]


def angle(rng, names, version, depth=2):
    if names and version == 3:  # Qiskit will not add a number to a parameter.
        return rng.choice(["{}", "-{}", "2 * {}", "{} / 4"]).format(rng.choice(names))
    if depth == 0 or rng.random() < 0.4:
        return rng.choice([*names, "pi", f"{rng.uniform(0.1, 3):.4f}", repr(rng.uniform(0.1, 3))])
    left, right = (angle(rng, names, version, depth - 1) for _ in range(2))
    forms = [f"{left}+{right}", f"{left} - {right}", f"{left}*({right})", f"-({left})/3.0"]
    return rng.choice(forms + [f"cos({left})^2", f"-2^sin({right})"] * (version == 2))


def statement(rng, gates, qubits, names, version):
    name = rng.choice([name for name, (_, size) in gates.items() if size <= len(qubits)])
    num_angles, size = gates[name]
    prefix = ""
    # Qiskit cannot modify a gate whose angles are still parameters.
    while version == 3 and not names and size < len(qubits) and rng.random() < 0.3:
        modifier = rng.choice(list(MODIFIERS))
        prefix, size = f"{modifier} {prefix}", size + MODIFIERS[modifier]
    angles = ", ".join(angle(rng, names, version) for _ in range(num_angles))
    operands = rng.choice([",", ", ", ",\n"]).join(rng.sample(qubits, size))
    return f"{prefix}{name}{f'({angles})' * bool(angles)} {operands};"


def program(seed, version):
    rng, gates = random.Random(seed), dict(GATES)
    lines = [V2 if version == 2 else V3, "qreg a[1]; qreg b[2];"]
    for name in ("first", "second"):
        names = [f"{name}_v", f"{name}_w"]  # Qiskit confuses parameters of the same name.
        body = " ".join(statement(rng, gates, ["m", "n"], names, version) for _ in range(2))
        lines.append(f"gate {name}({', '.join(names)}) m, n {{ {body} }}")
        gates[name] = (2, 2)
    lines += [statement(rng, gates, ["a[0]", "b[0]", "b[1]"], [], version) for _ in range(6)]
    return "\n".join([*lines, "cx a[0], b;"])


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("version", "count"), [(2, 100), (3, 15)])
def test_valid_programs_agree_with_qiskit(version, count):
    for seed in range(count):
        text = program(seed, version)
        assert_imports_as(text, by_qiskit(text))


def test_comments_between_tokens_change_nothing():
    # With them, no call is read by the parser's one-match route.
    for seed in range(30):
        text = program(seed, 2 + seed % 2)
        assert qs.import_circuit(" /**/".join(TOKEN.findall(text))) == qs.import_circuit(text)


def mutated(rng, tokens):
    vocabulary, tokens = tokens + ODD, list(tokens)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(tokens))
        tokens[at : at + rng.randint(0, 2)] = rng.choices(vocabulary, k=rng.randint(0, 1))
    return " ".join(tokens)


@pytest.mark.parametrize("text", [RICH, program(0, 2)], ids=["version 3", "version 2"])
def test_broken_programs_are_refused_with_a_position(text):
    rng, tokens, loaded = random.Random(0), TOKEN.findall(text), 0
    qs.import_circuit(" ".join(tokens))
    for _ in range(1500):
        try:
            qs.import_circuit(mutated(rng, tokens))
            loaded += 1
        except qs.InputError as error:
            assert re.match(r"At line \d+, column \d+: ", str(error))
    assert 0 < loaded < 750


TYPED = """input uint[2] n; input bool f; input float t; input angle[3] w; input duration d;
qubit[3] q; bit[2] c; bit e; uint[8] u = 200; int[4] i = -3; angle[4] a = pi / 2; float[32] x = 1;
array[int[8], 2, 2] m = {{1, 2}, {3, 4}}; bit[4] b = "0110"; duration l = 2 * 10ns; stretch s;
def g(qubit v, int k, mutable array[int[8], 2] r) -> bit {
  r[0] = k; rx(k / 2) v; return measure v; }
u = rotl(u, 3) * u % 7 ** 2; i -= int[4](b) >> 1; a = angle[4](b) + a / 2; u[0:1] = b[2:3];
h q; c = measure q[0:1]; e = g(q[n], sizeof(m, 1), m[0]); nop q[0]; delay[l + d] q; delay[s] q;
switch (uint[2](c) + 1) { case 0, 1 { ctrl @ U(t, a, x) q[0], q[1]; }
  case 3 { reset q; } default { } }
if (c[0] && f) rz(w * n) q[1]; else if (popcount(c ^ "01") < i) y q;
else { pow(0.5) @ u3(1, 2, 3) q; }
for uint[2] k in {1, 2} { if (k == 2) break; p(mod(t, k) + floor(x)) q[k]; } for bit z in b x += z;
while (e) { reset q[2]; e = measure q[2]; }"""
SORTS = [
    "0 1 2 3 4 7 8 64 200 1024 0.5 1e308 true pi 1dt n f t w d c e u i a x m b l s k",
    "+ - * / % ** << >> & | ^ && || == != < >= ++",
    "= += -= *= /= %= **= <<= >>= &= ^=",
    "int uint float angle bit bool duration stretch qubit",
    "rotl rotr mod pow sizeof popcount floor sqrt int angle",
]


def test_what_a_changed_program_gives_can_be_used():
    rng = random.Random(SEED)
    tokens = re.findall(r'"[^"]*"|[\d.]+|\w+|[-+*=&>]{2}|\S', TYPED)
    sorts = [sort.split() for sort in SORTS]
    sorted_places = [at for at, token in enumerate(tokens) if any(token in x for x in sorts)]

    def changed():
        """One token becomes another, most often of its own sort, so that many still parse."""
        at = rng.choice(sorted_places)
        kin = rng.choice([sort for sort in sorts if tokens[at] in sort])
        new = rng.choice(rng.choices([kin, tokens, ODD], [8, 1, 1])[0])
        text = " ".join([*tokens[:at], new, *tokens[at + 1 :]])
        return " ".join([*tokens[max(0, at - 4) : at], f"«{new}»", *tokens[at + 1 : at + 3]]), text

    def opened(text):
        return qs.import_program(text, parameters={"n": 2, "f": True})

    opened(" ".join(tokens))
    assert_only_our_errors((changed() for _ in range(150 * SCALE)), opened, USES)


def test_a_program_cut_off_anywhere_loads_or_is_refused():
    refused = 0
    for end in range(len(RICH)):
        try:
            qs.import_circuit(RICH[:end])
        except qs.InputError:
            refused += 1
    assert refused > len(RICH) / 2
