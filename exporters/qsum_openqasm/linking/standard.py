"""The gates of qelib1.inc, of stdgates.inc and of Braket, with Qiskit's and Braket's phases.

The headers' own texts differ from those SDKs, and from each other, by global phases.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from qsum_ir import Gate
from qsum_ir.plugins import Fragment
from qsum_openqasm.linking.expansion import Primitive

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
    "u": ("u", "cu3"),
    "swap": ("swap", "cswap"),
    "rxx": ("rxx xx",),
    "ryy": ("ryy yy",),
    "rzz": ("rzz zz",),
}

# Toffoli gates up to relative phases: gates on the last qubit, where a digit is a CX's control.
_RCCX = "h t 1 tdg 0 t 1 tdg h"
_RC3X = "h t 2 tdg h 0 t 1 tdg 0 t 1 tdg h t 2 tdg h"


@functools.lru_cache(maxsize=1 << 14)
def _fixed(name: str, *qubits: int) -> Fragment:
    return Fragment.of(Gate(name), qubits)


def _primitive(name: str, num_controls: int) -> Primitive:
    def build(angles: Sequence[Any], qubits: Sequence[int]) -> Fragment:
        return Fragment.of(Gate(name, angles), qubits) if angles else _fixed(name, *qubits)

    num_angles, num_qubits = Fragment.SHAPES[name]
    return Primitive(num_angles, num_qubits + num_controls, build)


def _on_last(num_qubits: int, recipe: str) -> Primitive:
    def build(angles: Sequence[Any], qubits: Sequence[int]) -> Fragment:
        return Fragment.joined(
            _fixed("x", qubits[int(word)], qubits[-1])
            if word.isdigit()
            else _fixed(word, qubits[-1])
            for word in recipe.split()
        )

    return Primitive(0, num_qubits, build, size=len(recipe.split()))


def _cu(angles: Sequence[Any], qubits: Sequence[int]) -> Fragment:
    phase = [Fragment.of(Gate("p", angles[3:]), qubits[:1])] if angles[3] else []
    return Fragment.joined([*phase, Fragment.of(Gate("u", angles[:3]), qubits)])


def _u2(angles: Sequence[Any], qubits: Sequence[int]) -> Fragment:
    return Fragment.of(Gate("u", [math.pi / 2, *angles]), qubits)


def _gap_of_u3(angles: Sequence[Any]) -> Any:
    return -(angles[-2] + angles[-1]) / 2


def _rxxyyzz(angles: Sequence[Any], qubits: Sequence[int]) -> Fragment:
    turns = zip(("rxx", "ryy", "rzz"), angles, strict=True)
    return Fragment.joined(Fragment.of(Gate(name, [angle]), qubits) for name, angle in turns)


DELAY = Primitive(1, 1, lambda *_: Fragment())
GATES: Mapping[str, Primitive] = {
    **{
        spelling: _primitive(name, num_controls)
        for name, rows in _SPELLINGS.items()
        for num_controls, row in enumerate(rows)
        for spelling in row.split()
    },
    **{
        name: Primitive(*shape, functools.partial(Fragment.named, name))
        for name, shape in Fragment.SHAPES.items()
        if name not in _SPELLINGS
    },
    "id": Primitive(0, 1, functools.partial(Fragment.named, "i")),
    "u0": Primitive(1, 1, lambda *_: Fragment()),
    "U": attrs.evolve(_primitive("u", 0), gap=lambda angles: angles[0] / 2),
    "u3": attrs.evolve(_primitive("u", 0), gap=_gap_of_u3),
    "u2": Primitive(2, 1, _u2, gap=_gap_of_u3),
    "cu": Primitive(4, 2, _cu, size=2),
    "rccx": _on_last(3, _RCCX),
    "rc3x": _on_last(4, _RC3X),
    "delay": DELAY,
    "gphase": Primitive(1, 0, lambda angles, _: Fragment((), angles[0] * 1.0)),
}

_QUANTINUUM = {
    "Rz": GATES["rz"],
    "U1q": GATES["prx"],
    "ZZ": Primitive(0, 2, lambda _, qubits: Fragment.of(Gate("rzz", [math.pi / 2]), qubits)),
    "RZZ": GATES["rzz"],
    "Rxxyyzz": Primitive(3, 2, _rxxyyzz, size=3),
}
HEADERS: Mapping[str, Mapping[str, Primitive]] = {
    **{name: {} for name in ("qelib1.inc", "stdgates.inc", "braket_gates.inc")},
    **dict.fromkeys(("hqslib1.inc", "hqslib1_dev.inc"), _QUANTINUUM),
}
"""The headers that need no file, and the gates that each adds to `GATES`."""
