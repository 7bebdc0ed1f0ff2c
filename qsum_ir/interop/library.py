"""Braket's named gates that the IR lacks. Other SDKs have some too, so plug-ins share the names.

Every definition is linear in its angles and has the exact phase, so it holds for parameters.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gates import Gate
from qsum_ir.ir.operation import Operation
from qsum_ir.ir.parameters import Angle

_PI, _HALF = math.pi, math.pi / 2
_A, _B, _AB, _BA = (0,), (1,), (0, 1), (1, 0)


def _gates(width: int, *steps: tuple[Any, ...], phase: Angle = 0.0) -> Circuit:
    """Each step is a name, its qubits with the controls first, and its angles."""
    operations = []
    for name, qubits, *angles in steps:
        cut = len(qubits) - (gate := Gate(name, angles)).num_qubits
        operations.append(Operation(gate, qubits[cut:], controls=qubits[:cut]))
    return Circuit(width, operations, global_phase=phase)


def _prx(theta: Angle, phi: Angle) -> Circuit:
    return _gates(1, ("u", _A, theta, phi - _HALF, _HALF - phi))


def _xy(theta: Angle) -> Circuit:
    turn = ("x", _AB), ("rx", _A, -theta / 2), ("rz", _B, -theta / 2), ("x", _AB)
    return _gates(2, ("sx", _A), ("sx", _B), *turn, ("sxdg", _A), ("sxdg", _B))


def _ms(one: Angle, two: Angle, theta: Angle) -> Circuit:
    before = ("rz", _A, -one), ("rz", _B, -two)
    return _gates(2, *before, ("rxx", _AB, theta), ("rz", _A, one), ("rz", _B, two))


def _phase_where(first: int, second: int, angle: Angle) -> Circuit:
    flips = [("x", qubit) for qubit, value in ((_A, first), (_B, second)) if not value]
    return _gates(2, *flips, ("p", _AB, angle), *flips)


_LIBRARY: Mapping[str, Callable[..., Circuit]] = {
    "i": lambda: _gates(1),
    "prx": _prx,
    "gpi": lambda phi: _gates(1, ("u", _A, _PI, phi, _PI - phi)),
    "gpi2": lambda phi: _prx(_HALF, phi),
    "ms": _ms,
    "xy": _xy,
    "iswap": lambda: _gates(2, ("s", _A), ("s", _B), ("h", _A), ("x", _AB), ("x", _BA), ("h", _B)),
    "pswap": lambda theta: _gates(2, ("x", _BA), ("p", _A, theta), ("x", _AB), ("x", _BA)),
    "ecr": lambda: _gates(2, ("s", _A), ("sx", _B), ("x", _AB), ("x", _A), phase=-_PI / 4),
    "cphaseshift00": functools.partial(_phase_where, 0, 0),
    "cphaseshift01": functools.partial(_phase_where, 0, 1),
    "cphaseshift10": functools.partial(_phase_where, 1, 0),
}


@functools.lru_cache(maxsize=1024)
def definition(name: str, *angles: Angle) -> Circuit:
    return _LIBRARY[name](*angles)
