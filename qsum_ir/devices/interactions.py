"""Gates up to a phase, as the compiler holds them: turns of one qubit, and interactions of two.

A turn is a pair of Python numbers, since a job has thousands of them. An interaction is
exp(i (x XX + y YY + z ZZ)) between turns. In this form a swap adds pi/4 to each strength, the
strengths tell the number of native gates, and ZZ gates commute in whatever basis they were written.
"""

import cmath
import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import AnyGate, Gate
from qsum_ir.synthesis.unitaries import two_qubit
from qsum_ir.synthesis.unitaries.two_qubit import FULL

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


Strengths: TypeAlias = tuple[float, float, float]


# In the magic basis XX, YY and ZZ are diagonal, with these signs.
_SIGNS = np.array([[-1, 1, 1], [1, -1, 1], [1, 1, -1], [-1, -1, -1]])
_PAULIS = [spelled(name) for name in "xyz"]
# Turn k takes the axis that is k places on from X, Y or Z back to it.
_CYCLES = [STILL, spelled("h s"), spelled("sdg h")]


class Interaction(NamedTuple):
    """Turns of the first and second qubit `before` and `after` the `strengths`."""

    before: tuple[Turn, Turn]
    strengths: Strengths
    after: tuple[Turn, Turn]


def decomposed(matrices: Sequence[Array]) -> Iterator[Interaction]:
    """Reduced interactions of 4 by 4 unitaries, all at once. The first qubit is the low bit."""
    if not matrices:
        return
    befores, phases, afters = two_qubit.kak(np.array(matrices))
    parts = zip(_turns(befores), (phases @ _SIGNS / 4).tolist(), _turns(afters), strict=True)
    for before, raw, after in parts:
        opening, strengths, closing = reduced(raw)
        yield Interaction(
            (then(before[0], opening), then(before[1], opening)),
            strengths,
            (then(closing, after[0]), then(closing, after[1])),
        )


def reduced(strengths: Sequence[float]) -> tuple[Turn, Strengths, Turn]:
    """Strengths of at most pi/4, and the turn of both qubits before and after them.

    Where some are 0, that of YY is; where two are, only that of ZZ is not.
    """
    small, after = [], STILL
    for strength, pauli in zip(strengths, _PAULIS, strict=True):
        quarters = round(strength / (2 * FULL))
        rest = strength - 2 * FULL * quarters
        small.append(rest if abs(rest) > TOLERANCE else 0.0)
        after = then(after, pauli) if quarters % 2 else after
    x, y, z = small
    if x and not z:
        shift = 1
    elif y and not x:
        shift = 2
    else:
        shift = 0
    x, y, z = small[shift:] + small[:shift]
    return _CYCLES[shift], (x, y, z), then(undone(_CYCLES[shift]), after)


def swapped(strengths: Strengths) -> Strengths:
    x, y, z = strengths
    return x + FULL, y + FULL, z + FULL


def gate_count(strengths: Strengths, *, any_angle: bool = False) -> int:
    """The CZ that it takes, or the ZZ gates of any angle."""
    return two_qubit.gate_count(strengths, any_angle=any_angle, tolerance=TOLERANCE)


def _turns(rotations: Array) -> Iterator[tuple[Turn, Turn]]:
    """The two turns of each rotation of the magic basis."""
    low, high = two_qubit.factors(rotations)
    # Their determinants are reciprocal, so one phase brings both to 1.
    root = np.sqrt(np.linalg.det(low))[:, None]
    columns = (low[:, :, 0] / root).tolist(), (high[:, :, 0] * root).tolist()
    return zip(map(tuple, columns[0]), map(tuple, columns[1]), strict=True)
