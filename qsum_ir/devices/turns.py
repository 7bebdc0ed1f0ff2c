"""One-qubit gates up to a phase, as pairs of Python numbers: a job has thousands of them."""

import cmath
import functools
import math
from typing import TypeAlias

from qsum_ir.ir.gates import AnyGate, Gate

Turn: TypeAlias = tuple[complex, complex]
"""The first column of a matrix in SU(2)."""

STILL: Turn = (1.0, 0.0)
TOLERANCE = 1e-9


@functools.lru_cache(maxsize=4096)
def turn_of(gate: AnyGate) -> Turn:
    (a, b), (c, d) = gate.to_matrix().tolist()
    root = cmath.sqrt(a * d - b * c)
    return a / root, c / root


def then(first: Turn, second: Turn) -> Turn:
    (a, b), (c, d) = first, second
    return c * a - d.conjugate() * b, d * a + c.conjugate() * b


def undone(turn: Turn) -> Turn:
    return turn[0].conjugate(), -turn[1]


@functools.cache
def spelled(names: str) -> Turn:
    """Named gates, in time order."""
    return functools.reduce(then, (turn_of(Gate(name)) for name in names.split()), STILL)


def about_x(angle: float) -> Turn:
    return math.cos(angle / 2), -1j * math.sin(angle / 2)


def about_z(angle: float) -> Turn:
    return cmath.exp(-0.5j * angle), 0.0


def as_pulse(turn: Turn) -> tuple[float, float, float]:
    """`angle`, `axis` and `z`, where the turn is `prx(angle, axis)` and then `rz(z)`."""
    a, b = turn
    half = cmath.phase(a) if abs(a) > TOLERANCE else 0.0
    return 2 * math.atan2(abs(b), abs(a)), cmath.phase(b) + half + math.pi / 2, -2 * half
