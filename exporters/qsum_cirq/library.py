"""The gates of Cirq's library that we know by class, and so need no matrix or decomposition for."""

import cmath
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import cirq
import sympy

from qsum_ir import Gate, InputError
from qsum_ir.plugins import Expression, Fragment, from_sympy, shown

# None stands for a form of the gate that only its matrix describes.
Reader: TypeAlias = Callable[[Any, Sequence[int]], Fragment | None]

_PI = math.pi

# Cirq 1.6 lacks these two.
_CONTROLLED_Y = [getattr(cirq, name) for name in ("CYPowGate", "CCYPowGate") if hasattr(cirq, name)]

# The named gates among the powers of each involution, and the rotation that gives the others.
_X = {1: "x", 0.5: "sx", -0.5: "sxdg"}, "rx"
_Y = {1: "y"}, "ry"
_Z = {1: "z", 0.5: "s", -0.5: "sdg", 0.25: "t", -0.25: "tdg"}, "p"
_FAMILIES: Mapping[type, tuple[Mapping[Any, str], str | None]] = {
    **dict.fromkeys((cirq.XPowGate, cirq.CXPowGate, cirq.CCXPowGate), _X),
    **dict.fromkeys((cirq.YPowGate, *_CONTROLLED_Y), _Y),
    **dict.fromkeys((cirq.ZPowGate, cirq.CZPowGate, cirq.CCZPowGate), _Z),
    cirq.HPowGate: ({1: "h"}, None),
    cirq.SwapPowGate: ({1: "swap"}, None),
    cirq.XXPowGate: ({}, "rxx"),
    cirq.YYPowGate: ({}, "ryy"),
    cirq.ZZPowGate: ({}, "rzz"),
}
_TURNS = {
    cirq.XPowGate: "rx",
    cirq.YPowGate: "ry",
    cirq.ZPowGate: "rz",
    cirq.XXPowGate: "rxx",
    cirq.YYPowGate: "ryy",
    cirq.ZZPowGate: "rzz",
}


def _on(name: str, qubits: Sequence[int], *angles: Any) -> Fragment:
    return Fragment.of(Gate(name, angles), qubits)


def _power(family: type, gate: Any, qubits: Sequence[int]) -> Fragment | None:
    """A power t of an involution: eigenvalues 1 and exp(i pi t), times a shift of them both."""
    names, rotation = _FAMILIES[family]
    exponent, shift = from_sympy(gate.exponent), float(gate.global_shift)
    angle = _PI * exponent
    if shift == -0.5 and family in _TURNS:
        return _on(_TURNS[family], qubits, angle)
    if type(exponent) is float and (reduced := 1 - (1 - exponent) % 2) in names:
        return Fragment.of(Gate(names[reduced]), qubits, angle * shift)
    if rotation is None:
        return None
    turn = Gate(rotation, [angle])
    cut = len(qubits) - turn.num_qubits
    base = Fragment.of(turn, qubits[cut:], 0.0 if rotation == "p" else angle / 2)
    whole = base.controlled(qubits[:cut], [1] * cut)
    return Fragment(whole.operations, whole.phase + angle * shift) if shift else whole


def _permutation(gate: Any, qubits: Sequence[int]) -> Fragment:
    origins = sorted(range(len(qubits)), key=gate.permutation.__getitem__)
    return Fragment.permutation(origins, qubits)


def argument(number: Any) -> Any:
    """The angle of a complex number of size 1, which may hold symbols."""
    if getattr(number, "is_number", True):
        return cmath.phase(complex(number))
    if isinstance(number, sympy.exp):
        return from_sympy(sympy.expand_mul(number.args[0] / sympy.I))
    if number.is_Pow and number.base.is_number:
        return argument(number.base) * from_sympy(number.exp)
    if number.is_Mul:
        return sum(map(argument, number.args))
    raise InputError(f"The phase {shown(number)} cannot be carried. Write it as exp(I * angle).")


def _nothing(gate: Any, qubits: Sequence[int]) -> Fragment:
    return Fragment()


_READERS: Mapping[type, Reader] = {
    **{family: functools.partial(_power, family) for family in _FAMILIES},
    cirq.IdentityGate: _nothing,
    cirq.GlobalPhaseGate: lambda gate, qubits: Fragment((), argument(gate.coefficient)),
    cirq.CSwapGate: lambda gate, qubits: _on("swap", qubits),
    cirq.QubitPermutationGate: _permutation,
}


@functools.cache
def reader_for(kind: Any) -> Reader | None:
    """Cirq's own subclasses, such as `cirq.Rx`, mean what their base does. Others may not."""
    if kind.__module__.startswith("cirq."):
        return next((_READERS[base] for base in kind.__mro__ if base in _READERS), None)
    return None


def _turned(turns: Sequence[Any], inner: Fragment, phase: Any = 0.0) -> Fragment:
    """`inner` with qubit i turned about Z by -turns[i] before it, and back after it."""
    after = Fragment.joined(_on("rz", [qubit], turn) for qubit, turn in enumerate(turns))
    return Fragment.joined([after.inverse(), inner, after, Fragment((), phase)])


def _xy(angle: Any) -> Fragment:
    return Fragment.named("xy", [angle], [0, 1])


def _phased_x(exponent: Any, axis: Any, shift: float) -> Fragment:
    turn = Fragment.named("prx", [_PI * exponent, _PI * axis], [0])
    return Fragment(turn.operations, _PI * exponent * (shift + 0.5))


def _phased_xz(x: Any, z: Any, axis: Any) -> Fragment:
    gate = Gate("u", [_PI * x, _PI * (z + axis - 0.5), _PI * (0.5 - axis)])
    return Fragment.of(gate, [0], _PI * x / 2)


def _phased_fsim(theta: Any, zeta: Any, chi: Any, gamma: Any, phi: Any) -> Fragment:
    def phases(difference: Any) -> list[Fragment]:
        return [_on("p", [0], (difference - gamma) / 2), _on("p", [1], (-difference - gamma) / 2)]

    return Fragment.joined([*phases(zeta + chi), _fsim(theta, phi), *phases(zeta - chi)])


def _fsim(theta: Any, phi: Any) -> Fragment:
    return Fragment.joined([_xy(-2 * theta), _on("p", [0, 1], -phi)])


def _h_power(exponent: Any, shift: float) -> Fragment:
    turn = Fragment.of(Gate("p", [_PI * exponent]), [0], _PI * exponent * shift)
    return Fragment.joined([_on("ry", [0], -_PI / 4), turn, _on("ry", [0], _PI / 4)])


def _swap_power(exponent: Any, shift: float) -> Fragment:
    angle = _PI * exponent
    zz = Fragment.of(Gate("rzz", [angle / 2]), [0, 1], angle * (shift + 0.25))
    return Fragment.joined([_xy(-angle), zz])


class Native(NamedTuple):
    """A class that a program keeps as a `Composite`, whose angles are the `fields`."""

    kind: type
    fields: tuple[str, ...]
    define: Callable[..., Fragment] | None = None
    """Its gates for any values of the fields, where no reader gives them."""


_POWER = ("exponent", "global_shift")
NATIVE: Mapping[str, Native] = {
    **{f"{kind.__name__[:-7].lower()}_pow": Native(kind, _POWER) for kind in _FAMILIES},
    "h_pow": Native(cirq.HPowGate, _POWER, _h_power),
    "swap_pow": Native(cirq.SwapPowGate, _POWER, _swap_power),
    "iswap_pow": Native(
        cirq.ISwapPowGate, _POWER, lambda t, shift: _turned((), _xy(_PI * t), _PI * t * shift)
    ),
    "phased_x": Native(
        cirq.PhasedXPowGate, ("exponent", "phase_exponent", "global_shift"), _phased_x
    ),
    "phased_xz": Native(
        cirq.PhasedXZGate, ("x_exponent", "z_exponent", "axis_phase_exponent"), _phased_xz
    ),
    "phased_iswap": Native(
        cirq.PhasedISwapPowGate,
        ("exponent", "phase_exponent", "global_shift"),
        lambda t, p, shift: _turned((-_PI * p, _PI * p), _xy(_PI * t), _PI * t * shift),
    ),
    "fsim": Native(cirq.FSimGate, ("theta", "phi"), _fsim),
    "phased_fsim": Native(
        cirq.PhasedFSimGate, ("theta", "zeta", "chi", "gamma", "phi"), _phased_fsim
    ),
}
_NATIVE_NAMES = {native.kind: name for name, native in NATIVE.items()}


def native(gate: Any, qubits: Sequence[int], known: Fragment | None) -> Fragment | None:
    """The gate as one instruction that goes back to Cirq unchanged. `known` is what was read."""
    if known and not known.phase and len(known.operations) == 1 and known.operations[0].name:
        return known
    if (name := _native_name(gate.__class__)) is None:
        return known
    _, fields, define = NATIVE[name]
    angles = [from_sympy(getattr(gate, field)) for field in fields]
    match name, angles:
        case "iswap_pow", (1.0, 0.0):
            return Fragment.named("iswap", (), qubits)
        case "iswap_pow", (exponent, 0.0):
            return Fragment.named("xy", [_PI * exponent], qubits)
        case "phased_x", (exponent, axis, -0.5):
            return Fragment.named("prx", [_PI * exponent, _PI * axis], qubits)
    own = range(len(qubits))
    if define is None:
        definition = _power(NATIVE[name].kind, gate, own)
    elif len(qubits) > 1 and not any(isinstance(angle, Expression) for angle in angles):
        # The synthesis of a matrix takes the fewest two-qubit gates.
        definition = Fragment.from_matrix(cirq.unitary(gate), own[::-1])
    else:
        definition = define(*angles)
    return None if definition is None else definition.as_gate(name, angles, qubits)


@functools.cache
def _native_name(kind: Any) -> str | None:
    if kind.__module__.startswith(("cirq.", "cirq_google.")):
        return next((_NATIVE_NAMES[base] for base in kind.__mro__ if base in _NATIVE_NAMES), None)
    return None
