"""The gates of Cirq's library that we know by class, and so need no matrix or decomposition for."""

import cmath
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import cirq

from qsum_ir.interop.modifiers import Fragment, applied, permutation
from qsum_ir.ir.gates import Gate

# None stands for a form of the gate that only its matrix describes.
Reader: TypeAlias = Callable[[Any, Sequence[int]], Fragment | None]

# The named gates among the powers of each involution, and the rotation that gives the others.
_X = {1: "x", 0.5: "sx", -0.5: "sxdg"}, "rx"
_Y = {1: "y"}, "ry"
_Z = {1: "z", 0.5: "s", -0.5: "sdg", 0.25: "t", -0.25: "tdg"}, "p"
_FAMILIES: Mapping[type, tuple[Mapping[Any, str], str | None]] = {
    **dict.fromkeys((cirq.XPowGate, cirq.CXPowGate, cirq.CCXPowGate), _X),
    **dict.fromkeys((cirq.YPowGate, cirq.CYPowGate, cirq.CCYPowGate), _Y),
    **dict.fromkeys((cirq.ZPowGate, cirq.CZPowGate, cirq.CCZPowGate), _Z),
    cirq.HPowGate: ({1: "h"}, None),
    cirq.SwapPowGate: ({1: "swap"}, None),
    cirq.XXPowGate: ({}, "rxx"),
    cirq.YYPowGate: ({}, "ryy"),
    cirq.ZZPowGate: ({}, "rzz"),
}


def _power(family: type, gate: Any, qubits: Sequence[int]) -> Fragment | None:
    """A power t of an involution: eigenvalues 1 and exp(i pi t), times a shift of them both."""
    names, rotation = _FAMILIES[family]
    exponent, shift = float(gate.exponent), float(gate.global_shift)
    angle, reduced = math.pi * exponent, 1 - (1 - exponent) % 2
    if shift == -0.5 and family in (cirq.XPowGate, cirq.YPowGate, cirq.ZPowGate):
        return applied(Gate("rz" if rotation == "p" else str(rotation), [angle]), qubits)
    if reduced in names:
        return applied(Gate(names[reduced]), qubits, angle * shift)
    if rotation is None:
        return None
    turn = Gate(rotation, [angle])
    cut = len(qubits) - turn.num_qubits
    base = applied(turn, qubits[cut:], 0.0 if rotation == "p" else angle / 2)
    whole = base.controlled(qubits[:cut], [1] * cut)
    return Fragment(whole.operations, whole.phase + angle * shift)


def _permutation(gate: Any, qubits: Sequence[int]) -> Fragment:
    return permutation(sorted(range(len(qubits)), key=gate.permutation.__getitem__), qubits)


def _nothing(gate: Any, qubits: Sequence[int]) -> Fragment:
    return Fragment()


_READERS: Mapping[type, Reader] = {
    **{family: functools.partial(_power, family) for family in _FAMILIES},
    cirq.IdentityGate: _nothing,
    cirq.WaitGate: _nothing,
    cirq.GlobalPhaseGate: lambda gate, qubits: Fragment((), cmath.phase(gate.coefficient)),
    cirq.CSwapGate: lambda gate, qubits: applied(Gate("swap"), qubits),
    cirq.QubitPermutationGate: _permutation,
}


def reader_for(kind: type) -> Reader | None:
    """Cirq's own subclasses, such as `cirq.Rx`, mean what their base does. Others may not."""
    if kind.__module__.startswith("cirq."):
        return next((_READERS[base] for base in kind.__mro__ if base in _READERS), None)
    return None
