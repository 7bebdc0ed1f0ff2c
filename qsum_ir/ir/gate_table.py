"""One row for each named gate: its matrix, global phase included, and what passes need to know.

`DEFINITIONS` has the gates of the IR. `COMPOSITES` has those of SDKs and devices that the IR lacks,
in terms of its own.
"""

import cmath
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
_Rows: TypeAlias = Sequence[Sequence[complex]]
_Steps: TypeAlias = Sequence[tuple[Any, ...]]

_HALF = math.sqrt(0.5)
_PI, _QUARTER = math.pi, math.pi / 2
_A, _B, _AB, _BA = (0,), (1,), (0, 1), (1, 0)


@attrs.frozen
class Definition:
    """A named gate's shape and meaning. The rows of a real gate hold floats."""

    num_qubits: int
    num_angles: int
    rows: Callable[..., _Rows]
    axis: str = ""
    """The Pauli, "x", "y" or "z", that it commutes with on each of its qubits, if there is one."""
    period: float = 0
    """The angle after which a rotation repeats, or the power after which a fixed gate does."""
    inverse: str = ""
    """The gate that undoes it, if that is not itself with its angles negated."""


def _fixed(rows: _Rows, axis: str, period: int, inverse: str = "") -> Definition:
    return Definition(len(rows).bit_length() - 1, 0, lambda: rows, axis, period, inverse)


def _rx(angle: float) -> _Rows:
    cos, sin = math.cos(angle / 2), math.sin(angle / 2)
    return (cos, -1j * sin), (-1j * sin, cos)


def _ry(angle: float) -> _Rows:
    cos, sin = math.cos(angle / 2), math.sin(angle / 2)
    return (cos, -sin), (sin, cos)


def _rz(angle: float) -> _Rows:
    return (cmath.exp(-0.5j * angle), 0.0), (0.0, cmath.exp(0.5j * angle))


def _p(angle: float) -> _Rows:
    return (1.0, 0.0), (0.0, cmath.exp(1j * angle))


def _u(theta: float, phi: float, lam: float) -> _Rows:
    cos, sin = math.cos(theta / 2), math.sin(theta / 2)
    after, before = cmath.exp(1j * phi), cmath.exp(1j * lam)
    return (cos, -before * sin), (after * sin, after * before * cos)


def _pair_rotation(pauli: Definition) -> Definition:
    pair = np.kron(pauli.rows(), pauli.rows())

    def rows(angle: float) -> _Rows:
        return list(math.cos(angle / 2) * np.eye(4) - 1j * math.sin(angle / 2) * pair)

    return Definition(2, 1, rows, pauli.axis, 2 * math.tau)


_X = _fixed([(0.0, 1.0), (1.0, 0.0)], "x", 2)
_Y = _fixed([(0.0, -1j), (1j, 0.0)], "y", 2)
_Z = _fixed([(1.0, 0.0), (0.0, -1.0)], "z", 2)

DEFINITIONS: Mapping[str, Definition] = {
    "x": _X,
    "y": _Y,
    "z": _Z,
    "h": _fixed([(_HALF, _HALF), (_HALF, -_HALF)], "", 2),
    "s": _fixed([(1.0, 0.0), (0.0, 1j)], "z", 4, "sdg"),
    "sdg": _fixed([(1.0, 0.0), (0.0, -1j)], "z", 4, "s"),
    "t": _fixed(_p(math.pi / 4), "z", 8, "tdg"),
    "tdg": _fixed(_p(-math.pi / 4), "z", 8, "t"),
    "sx": _fixed([(0.5 + 0.5j, 0.5 - 0.5j), (0.5 - 0.5j, 0.5 + 0.5j)], "x", 4, "sxdg"),
    "sxdg": _fixed([(0.5 - 0.5j, 0.5 + 0.5j), (0.5 + 0.5j, 0.5 - 0.5j)], "x", 4, "sx"),
    "rx": Definition(1, 1, _rx, "x", 2 * math.tau),
    "ry": Definition(1, 1, _ry, "y", 2 * math.tau),
    "rz": Definition(1, 1, _rz, "z", 2 * math.tau),
    "p": Definition(1, 1, _p, "z", math.tau),
    "u": Definition(1, 3, _u),
    "swap": _fixed(np.eye(4)[[0, 2, 1, 3]].tolist(), "", 2),
    "rxx": _pair_rotation(_X),
    "ryy": _pair_rotation(_Y),
    "rzz": _pair_rotation(_Z),
}

TO_Z: Mapping[str, tuple[str, ...]] = {"x": ("h",), "y": ("sx",), "z": ()}
"""The gates that take each axis to Z."""


@attrs.frozen
class Recipe:
    """A gate in terms of the IR's. It is linear in its angles, so it holds for parameters too."""

    num_qubits: int
    num_angles: int
    steps: Callable[..., _Steps]
    """Each is a gate's name, its qubits with the controls first, and its angles."""
    phase: float = 0.0


def _prx(theta: Any, phi: Any) -> _Steps:
    return [("u", _A, theta, phi - _QUARTER, _QUARTER - phi)]


def _xy(theta: Any) -> _Steps:
    turn = ("x", _AB), ("rx", _A, -theta / 2), ("rz", _B, -theta / 2), ("x", _AB)
    return ("sx", _A), ("sx", _B), *turn, ("sxdg", _A), ("sxdg", _B)


def _ms(one: Any, two: Any, theta: Any) -> _Steps:
    before = ("rz", _A, -one), ("rz", _B, -two)
    return *before, ("rxx", _AB, theta), ("rz", _A, one), ("rz", _B, two)


def _iswap() -> _Steps:
    return ("s", _A), ("s", _B), ("h", _A), ("x", _AB), ("x", _BA), ("h", _B)


def _phase_where(first: int, second: int, angle: Any) -> _Steps:
    flips = [("x", qubit) for qubit, value in ((_A, first), (_B, second)) if not value]
    return *flips, ("p", _AB, angle), *flips


# The names and the phases are Braket's.
COMPOSITES: Mapping[str, Recipe] = {
    "i": Recipe(1, 0, tuple),
    "prx": Recipe(1, 2, _prx),
    "gpi": Recipe(1, 1, lambda phi: [("u", _A, _PI, phi, _PI - phi)]),
    "gpi2": Recipe(1, 1, functools.partial(_prx, _QUARTER)),
    "ms": Recipe(2, 3, _ms),
    "xy": Recipe(2, 1, _xy),
    "iswap": Recipe(2, 0, _iswap),
    "pswap": Recipe(2, 1, lambda theta: [("x", _BA), ("p", _A, theta), ("x", _AB), ("x", _BA)]),
    "ecr": Recipe(2, 0, lambda: [("s", _A), ("sx", _B), ("x", _AB), ("x", _A)], -_PI / 4),
    "cphaseshift00": Recipe(2, 1, functools.partial(_phase_where, 0, 0)),
    "cphaseshift01": Recipe(2, 1, functools.partial(_phase_where, 0, 1)),
    "cphaseshift10": Recipe(2, 1, functools.partial(_phase_where, 1, 0)),
}
