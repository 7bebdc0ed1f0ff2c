"""The gates of qelib1.inc, of stdgates.inc and of Braket, with Qiskit's and Braket's phases.

The headers' own texts differ from those SDKs, and from each other, by global phases.
"""

import functools
from collections.abc import Mapping, Sequence

from qsum_ir.interop.modifiers import Fragment, applied
from qsum_ir.ir.gate_table import DEFINITIONS
from qsum_ir.ir.gates import Gate
from qsum_openqasm.linking.expansion import Primitive

HEADERS = ("qelib1.inc", "stdgates.inc", "braket_gates.inc")

# Each gate of the IR, and the names that it goes by under no control, under one, and so on.
_SPELLINGS = {
    "x": ("x", "cx CX cnot", "ccx ccnot", "c3x", "c4x"),
    "y": ("y", "cy"),
    "z": ("z", "cz", "ccz"),
    "h": ("h", "ch"),
    "s": ("s", "cs"),
    "sdg": ("sdg si", "csdg"),
    "t": ("t",),
    "tdg": ("tdg ti",),
    "sx": ("sx v", "csx cv", "", "c3sqrtx"),
    "sxdg": ("sxdg vi",),
    "rx": ("rx", "crx"),
    "ry": ("ry", "cry"),
    "rz": ("rz", "crz"),
    "p": ("p u1 phase phaseshift", "cp cu1 cphase cphaseshift"),
    "u": ("U u u3", "cu3"),
    "swap": ("swap", "cswap"),
    "rxx": ("rxx xx",),
    "ryy": ("ryy yy",),
    "rzz": ("rzz zz",),
}

COMPOSITES = """
gate id a { }
gate i a { }
gate u0(time) a { }
gate delay(time) a { }
gate u2(phi, lam) a { U(pi/2, phi, lam) a; }
gate cu(theta, phi, lam, gamma) c, a { p(gamma) c; cu3(theta, phi, lam) c, a; }
gate rccx a, b, c { h c; t c; cx b, c; tdg c; cx a, c; t c; cx b, c; tdg c; h c; }
gate rc3x a, b, c, d {
    h d; t d; cx c, d; tdg d; h d;
    cx a, d; t d; cx b, d; tdg d; cx a, d; t d; cx b, d; tdg d;
    h d; t d; cx c, d; tdg d; h d;
}

gate cphaseshift00(lam) a, b { negctrl(2) @ gphase(lam) a, b; }
gate cphaseshift01(lam) a, b { negctrl @ p(lam) a, b; }
gate cphaseshift10(lam) a, b { negctrl @ p(lam) b, a; }
gate iswap a, b { s a; s b; h a; cx a, b; cx b, a; h b; }
gate xy(theta) a, b {
    sx a; sx b; cx a, b; rx(-theta/2) a; rz(-theta/2) b; cx a, b; sxdg a; sxdg b;
}
gate pswap(theta) a, b { cx b, a; p(theta) a; cx a, b; cx b, a; }
gate ecr a, b { s a; sx b; cx a, b; x a; gphase(-pi/4); }
gate gpi(phi) a { U(pi, phi, pi - phi) a; }
gate prx(theta, phi) a { U(theta, phi - pi/2, pi/2 - phi) a; }
gate gpi2(phi) a { U(pi/2, phi - pi/2, pi/2 - phi) a; }
gate ms(one, two, theta) a, b { rz(-one) a; rz(-two) b; rxx(theta) a, b; rz(one) a; rz(two) b; }
"""


@functools.lru_cache(maxsize=1 << 14)
def _fixed(name: str, *qubits: int) -> Fragment:
    return applied(Gate(name), qubits)


def _primitive(name: str, num_controls: int) -> Primitive:
    shape = DEFINITIONS[name]

    def build(angles: Sequence[float], qubits: Sequence[int]) -> Fragment:
        return applied(Gate(name, angles), qubits) if angles else _fixed(name, *qubits)

    return Primitive(shape.num_angles, shape.num_qubits + num_controls, build)


PRIMITIVES: Mapping[str, Primitive] = {
    spelling: _primitive(name, num_controls)
    for name, rows in _SPELLINGS.items()
    for num_controls, row in enumerate(rows)
    for spelling in row.split()
} | {"gphase": Primitive(1, 0, lambda angles, _: Fragment((), float(angles[0])))}
