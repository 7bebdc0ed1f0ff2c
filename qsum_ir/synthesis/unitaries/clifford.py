"""Clifford circuits, followed by what they do to Paulis, with the global phase kept exactly."""

import cmath
import functools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import LARGEST_TAME_ANGLE, AnyGate, Gate
from qsum_ir.ir.operation import Operation
from qsum_ir.synthesis.unitaries.one_qubit import NEGLIGIBLE, euler_angles

Rotations: TypeAlias = tuple[tuple[tuple[str, float], ...], float]
"""Axes and angles in time order, and the global phase that goes with them."""

_QUARTER = math.pi / 2


class Pauli(NamedTuple):
    """i^power X^x Z^z, where x and z are masks of qubits."""

    power: int
    x: int
    z: int

    def times(self, other: "Pauli", power: int = 0) -> "Pauli":
        power += self.power + other.power + 2 * (self.z & other.x).bit_count()
        return Pauli(power % 4, self.x ^ other.x, self.z ^ other.z)


class QuarterTurn(NamedTuple):
    """A rotation of one qubit by a number of quarter turns."""

    qubit: int
    axis: str
    quarters: int


Move: TypeAlias = QuarterTurn | Operation
"""An operation here is a CX or a CZ."""


def rotations(gate: AnyGate) -> Rotations:
    """A one-qubit gate as at most three rotations."""
    if not isinstance(gate, Gate):
        return _euler_rotations(gate)
    name, angles = gate.name, gate.angles
    if not angles:
        return _fixed_rotations(name)
    if name[0] == "r":
        return ((name[1], angles[0]),), 0.0
    theta, phi, lam = angles if name == "u" else (0.0, 0.0, angles[0])
    # With no tilt, only the sum of the other two says whether the gate is a Clifford.
    if abs(math.sin(theta)) < NEGLIGIBLE or max(abs(phi), abs(lam)) > LARGEST_TAME_ANGLE:
        return _euler_rotations(gate)
    return (("z", lam), ("y", theta), ("z", phi)), (phi + lam) / 2


def odd_quarter_turns(gate: AnyGate) -> str:
    """The axes of those of its `rotations` that exchange the other two axes."""
    if isinstance(gate, Gate):
        if not gate.angles:
            return _fixed_turns(gate.name)
        if gate.name != "u" and abs(gate.angles[0] % math.pi - _QUARTER) > 1e-9:
            return ""
    return _odd_turns(gate)


def quarters(angle: float) -> int | None:
    """The angle in quarter turns, if it is a few whole ones."""
    count = round(angle / _QUARTER)
    return count if abs(angle - count * _QUARTER) < NEGLIGIBLE and abs(count) < 99 else None


class Frame:
    """For a Clifford circuit C so far, the Paulis C† X C and C† Z C of each qubit."""

    def __init__(self, width: int) -> None:
        self.xs = [Pauli(0, 1 << qubit, 0) for qubit in range(width)]
        self.zs = [Pauli(0, 0, 1 << qubit) for qubit in range(width)]

    def pauli(self, qubit: int, axis: str) -> Pauli:
        x, z = self.xs[qubit], self.zs[qubit]
        return x if axis == "x" else z if axis == "z" else x.times(z, 1)

    def apply(self, move: Move) -> None:
        xs, zs = self.xs, self.zs
        if isinstance(move, QuarterTurn):
            qubit, axis, count = move
            about = self.pauli(qubit, axis)
            for _ in range(count % 4):
                for rows, own in (xs, "x"), (zs, "z"):
                    rows[qubit] = rows[qubit] if axis == own else about.times(rows[qubit], 1)
        elif move.name == "cx":
            a, b = move.qubits
            xs[a], zs[b] = xs[a].times(xs[b]), zs[a].times(zs[b])
        else:
            a, b = move.qubits
            xs[a], xs[b] = xs[a].times(zs[b]), xs[b].times(zs[a])

    @property
    def is_local(self) -> bool:
        """Whether C is a product of one-qubit gates."""
        rows = enumerate(zip(self.xs, self.zs, strict=True))
        return all(x.x | x.z | z.x | z.z == 1 << qubit for qubit, (x, z) in rows)


def local_factors(width: int, moves: Iterable[Move]) -> tuple[list[Array], float]:
    """The one-qubit matrices and the phase of a Clifford circuit that entangles nothing in the end.

    A frame has no phase, so one amplitude of the state made from zeros is followed beside it.
    """
    frame, index, amplitude = Frame(width), 0, 1 + 0j
    for move in moves:
        if isinstance(move, QuarterTurn):
            qubit, bit = move.qubit, index >> move.qubit & 1
            other = 0 if move.axis == "z" else _ratio(frame, index, qubit)
            after = [row[bit] + row[1 - bit] * other for row in _rows(move.axis, move.quarters % 8)]
            chosen = int(abs(after[1]) > abs(after[0]))
            amplitude *= after[chosen] / abs(after[chosen])
            index ^= (bit ^ chosen) << qubit
        elif index >> move.controls[0] & 1:
            if move.name == "cx":
                index ^= 1 << move.targets[0]
            elif index >> move.targets[0] & 1:
                amplitude = -amplitude
        frame.apply(move)
    factors = [
        _factor(*((p.power, p.x >> q, p.z >> q) for p in (frame.xs[q], frame.zs[q])))
        for q in range(width)
    ]
    own = sum(cmath.phase(factor[index >> q & 1, 0]) for q, factor in enumerate(factors))
    return factors, cmath.phase(amplitude) - own


def _ratio(frame: Frame, index: int, qubit: int) -> complex:
    """The amplitude at `index` with one qubit flipped, over that at `index`."""
    pivots: dict[int, Pauli] = {}
    for row in _signed_rows(frame, index, qubit):
        while row.x and (pivot := pivots.get(row.x.bit_length())):
            row = pivot.times(row)
        pivots[row.x.bit_length()] = row
    return 0 if row.x else 1j**row.power


def _signed_rows(frame: Frame, index: int, qubit: int) -> Iterator[Pauli]:
    for other, row in enumerate(frame.zs):
        if row.x:
            yield Pauli(row.power + 2 * (index >> other & 1), row.x, row.z)
    yield frame.xs[qubit]


@functools.cache
def _rows(axis: str, count: int) -> list[list[complex]]:
    return list(Gate(f"r{axis}", (count * _QUARTER,)).to_matrix().tolist())


@functools.cache
def _factor(*images: tuple[int, int, int]) -> Array:
    """A matrix M for which M† X M and M† Z M are these Paulis."""
    x_image, z_image = (1j**power * np.diag([1, 1 - 2 * z])[:: 1 - 2 * x] for power, x, z in images)
    zero = max((np.eye(2) + z_image).T, key=np.linalg.norm)
    return np.asarray(np.conj([zero, x_image @ zero]) / np.linalg.norm(zero))


@functools.cache
def _fixed_turns(name: str) -> str:
    return _odd_turns(Gate(name))


def _odd_turns(gate: AnyGate) -> str:
    return "".join([axis for axis, angle in rotations(gate)[0] if (quarters(angle) or 0) % 2])


@functools.cache
def _fixed_rotations(name: str) -> Rotations:
    return _euler_rotations(Gate(name))


def _euler_rotations(gate: AnyGate) -> Rotations:
    theta, phi, lam, phase = euler_angles(gate.to_matrix())
    turns = (("z", lam), ("y", theta), ("z", phi))
    return tuple(turn for turn in turns if turn[1]), phase + (phi + lam) / 2
