"""The native gates that circuits are compiled to, and what they mean."""

import cmath
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import Gate


class Instruction(NamedTuple):
    """A native gate on the device's own qubits. Angles are in radians."""

    name: str
    qubits: tuple[int, ...]
    angles: tuple[float, ...] = ()


VIRTUAL = frozenset({"rz", "u1"})
"""Changes of frame, which take no pulse."""

MARKERS = frozenset({"barrier", "if", "else", "while", "end"})
"""They order the instructions on their qubits. An "if" or a "while" has a condition's number."""

READINGS = frozenset({"measure", "measure_ff", "reset"})
"""In mid-circuit. A measurement has the number of its bit or key in place of an angle."""

NOT_GATES = MARKERS | READINGS | {"delay"}

NATIVE_NAMES = {"p": "u1", "u": "u3", "rxx": "xx", "rzz": "zz", "r": "prx", "cnot": "cx"}
"""What devices call the gates that a program calls otherwise."""


def _named(name: str) -> Callable[..., Array]:
    return lambda *angles: Gate(name, angles).to_matrix()


def _prx(angle: float, axis: float) -> Array:
    """A rotation about the equator's point at longitude `axis`."""
    cos, sin = math.cos(angle / 2), -1j * math.sin(angle / 2)
    return np.array([[cos, sin * cmath.exp(-1j * axis)], [sin * cmath.exp(1j * axis), cos]])


_ECR = np.array([[0, 1, 0, 1j], [1, 0, -1j, 0], [0, 1j, 0, 1], [-1j, 0, 1, 0]]) / math.sqrt(2)

# Up to a phase. The first qubit is the lowest bit of the index.
MATRICES: Mapping[str, Callable[..., Array]] = {
    **{name: _named(name) for name in ("rz", "rx", "sx", "x")},
    "id": lambda: np.eye(2),
    "u1": _named("p"),
    "u3": _named("u"),
    "prx": _prx,
    "gpi": lambda axis: _prx(math.pi, axis),
    "gpi2": lambda axis: _prx(math.pi / 2, axis),
    "cz": lambda: np.diag([1.0, 1.0, 1.0, -1.0]),
    "cx": lambda: np.eye(4)[[0, 3, 2, 1]],
    "ecr": lambda: _ECR,
    "xx": _named("rxx"),
    "zz": _named("rzz"),
}
