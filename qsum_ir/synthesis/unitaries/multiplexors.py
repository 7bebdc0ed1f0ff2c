"""Multiplexed one-qubit gates, exactly or up to a diagonal, from one CZ for each of their cases."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import MultiplexedRotation, Multiplexor
from qsum_ir.ir.operation import Operation, cx, cz, single
from qsum_ir.synthesis.unitaries.one_qubit import (
    SMALLEST_TURN,
    Draft,
    Turn,
    assemble,
    to_zero,
    undone,
)

_Z_ROWS = np.array([[1.0], [-1.0]])


def decompose_multiplexor(
    gate: Multiplexor | MultiplexedRotation, targets: Sequence[int]
) -> Circuit:
    """The gate on `targets` as one-qubit gates, CX and CZ. Preserves the unitary.

    With k selecting qubits, a rotation takes at most 2^k two-qubit gates, and anything else
    3 (2^k - 1). Rotations about Y that follow a CZ from the last selector take 2^k - 1.
    """
    target, *selectors = targets
    width = max(targets) + 1
    if isinstance(gate, MultiplexedRotation):
        return Circuit(width, multiplexed_rotation(gate.axis, gate.angles, target, selectors))
    matrices, selectors = _without_idle_selectors(gate.matrices, selectors)
    if not np.iscomplexobj(matrices) and (real := _real(matrices, target, selectors)) is not None:
        return Circuit(width, real)
    links = [[cz(selector, target)] for selector in selectors]
    steps, products = _steer(matrices[:, :, 0], target, links)
    turns, phase = diagonal_turns(np.angle(np.einsum("cab,cba->ca", products, matrices)).ravel())
    diagonal = [
        operation
        for at, (qubit, angles) in enumerate(zip([target, *selectors], turns, strict=True))
        for operation in multiplexed_rotation("z", angles, qubit, selectors[at:])
    ]
    return Circuit(width, diagonal).then(assemble(width, undone(steps), phase))


class Multiplexing:
    """How the other qubits of a register select what happens to one of them.

    On a line, a far qubit cannot select directly. The parity of the qubits from the target's
    neighbour out to it serves as well, and a ladder of CX brings that parity next door.
    """

    def __init__(self, qubits: Sequence[int], target: int, *, line: bool) -> None:
        """`target` is a position in `qubits`, whose entry j is bit j of an index."""
        self._target = qubits[target]
        others = sorted(set(range(len(qubits))) - {target}, key=lambda j: (abs(j - target), j))
        index = np.arange(1 << len(qubits))
        label = index >> target & 1
        self._links: list[list[Operation]] = []
        for bit, other in enumerate(others, start=1):
            path = range(other, target, 1 if other < target else -1) if line else [other]
            label |= (np.bitwise_count(index & sum(1 << j for j in path)) & 1).astype(int) << bit
            ladder = [cx(qubits[j], qubits[k]) for j, k in itertools.pairwise(path)]
            self._links.append([*ladder, cz(qubits[path[-1]], self._target), *ladder[::-1]])
        self.pairs = np.argsort(label).reshape(-1, 2)
        """For each case, the two indices that differ in the target's bit."""

    def steer(self, states: Array) -> tuple[list[Draft], Array]:
        """Steps that take each case's state to a multiple of |0>, and their matrix in each case."""
        return _steer(states, self._target, self._links)


def steering_cost(width: int, target: int, *, line: bool) -> int:
    """The gates in `Multiplexing.steer`. Each selector is used half as often as the last."""
    reaches = sorted(
        abs(other - target) if line else 1 for other in range(width) if other != target
    )
    return sum((2 * reach - 1) << (width - 2 - j) for j, reach in enumerate(reaches))


def _steer(
    states: Array, target: int, links: Sequence[list[Operation]]
) -> tuple[list[Draft], Array]:
    """`Multiplexing.steer`, where `links[j]` is a Z on the target if bit j of the case is set."""
    steps: list[Draft] = []

    def halve(states: Array) -> Array:
        if len(states) == 1:
            steps.append(Turn(target, turn := to_zero(states[0])))
            return turn[None]
        # Turn the midpoint of each two states to the pole. A Z then takes one onto the other.
        half = len(states) // 2
        low, high = states[:half], states[half:]
        overlap = np.vecdot(high, low)
        phases = np.sign(np.where(abs(overlap) < SMALLEST_TURN, overlap + 1, overlap))
        sums = low + phases[:, None] * high
        first = halve(sums / np.sqrt(np.vecdot(sums, sums).real)[:, None])
        steps.extend(links[half.bit_length() - 1])
        second = halve(np.matvec(first, low))
        return np.concatenate([second @ first, second @ (_Z_ROWS * first)])

    sizes = np.abs(states).max(axis=1, keepdims=True)
    empty = sizes < np.finfo(float).tiny
    states = np.where(empty, [1.0, 0.0], states / np.where(empty, 1.0, sizes))
    return steps, halve(states / np.linalg.norm(states, axis=1, keepdims=True))


def _without_idle_selectors(matrices: Array, selectors: list[int]) -> tuple[Array, list[int]]:
    needed: list[int] = []
    for selector in selectors:
        halves = matrices.reshape(-1, 2, 1 << len(needed), 2, 2)
        if np.abs(halves[:, 0] - halves[:, 1]).max() < SMALLEST_TURN:
            matrices = halves[:, 0].reshape(-1, 2, 2)
        else:
            needed.append(selector)
    return matrices, needed


def _real(matrices: Array, target: int, selectors: list[int]) -> list[Operation] | None:
    """Real matrices as RY after Z, if a parity of the selectors says where there is a Z."""
    reflects = matrices[:, 0, 0] * matrices[:, 1, 1] < matrices[:, 0, 1] * matrices[:, 1, 0]
    differs = reflects ^ reflects[0]
    mask = sum(1 << j for j in range(len(selectors)) if differs[1 << j])
    if (differs != np.bitwise_count(np.arange(len(matrices)) & mask) & 1).any():
        return None
    angles = 2 * np.arctan2(matrices[:, 1, 0], matrices[:, 0, 0])
    always = [single("z", target)] if reflects[0] else []
    return always + multiplexed_rotation("y", angles, target, selectors, flipped=mask)


def multiplexed_rotation(
    axis: str, angles: Array, target: int, selectors: Sequence[int], *, flipped: int = 0
) -> list[Operation]:
    """One rotation for each parity of the selectors, in Gray order, with its sign set by it.

    The selectors in the mask `flipped` each apply one more flip first, which spares a gate.
    """
    flip = cx if axis == "z" else cz
    operations: list[Operation] = []

    def flip_by(mask: int) -> None:
        while mask:
            operations.append(flip(selectors[(mask & -mask).bit_length() - 1], target))
            mask &= mask - 1

    shares = _walsh(angles).tolist()
    for count in reversed(range(len(shares))):
        parity = count ^ count >> 1
        if abs(shares[parity]) > SMALLEST_TURN:
            flip_by(flipped ^ parity)
            operations.append(single(f"r{axis}", target, shares[parity]))
            flipped = parity
    flip_by(flipped)
    return operations


def _walsh(values: Array) -> Array:
    for _ in range(len(values).bit_length() - 1):
        even, odd = values[::2], values[1::2]
        values = np.concatenate([even + odd, even - odd]) / 2
    return values


def diagonal_turns(phases: Array) -> tuple[list[Array], float]:
    """A diagonal as the angles of an RZ on each qubit, selected by those above it, and a phase."""
    turns = []
    while len(phases) > 1:
        turns.append((phases[1::2] - phases[::2] + math.pi) % math.tau - math.pi)
        phases = phases[::2] + turns[-1] / 2
    return turns, phases.item()


def clear_exactly(
    basis: Array, state: Array, qubits: Sequence[int], *, line: bool
) -> tuple[list[Draft], Array]:
    """Steps after which `qubits[0]` is 0 on the first half of the columns of the unitary `basis`.

    They come in closed form, from the cosine-sine decomposition.
    Also returns what the steps make of the columns of `state`. Real input gives real steps.
    """
    size = len(basis)
    selections = [Multiplexing(qubits, target, line=line) for target in range(len(qubits))]
    steps: list[Draft] = []
    state = state.copy()
    # Each factor is only made up to a diagonal, which the next one undoes.
    phases = np.ones(size, basis.dtype)
    for target, rows, factors in _factors(basis):
        pairs = selections[target].pairs
        case = np.argsort(rows.ravel())[pairs[:, 0]] // 2
        wanted = phases[pairs][:, :, None] * factors[case]
        steering, matrices = selections[target].steer(wanted[:, :, 0])
        steps += steering
        phases[pairs] = np.einsum("cab,cba->ca", matrices, wanted)
        state[pairs] = matrices @ state[pairs]
    return steps, state


def exact_cost(width: int, *, line: bool) -> int:
    """The two-qubit gates in `clear_exactly`."""
    uses = [1] + [1 << (width - 1 - target) for target in range(1, width)]
    return sum(n * steering_cost(width, target, line=line) for target, n in enumerate(uses))


def _factors(basis: Array) -> Iterator[tuple[int, Array, Array]]:
    """Multiplexors to undo in turn: each one's target, its pairs of rows, and their matrices."""
    rows = np.arange(len(basis)).reshape(-1, 2).T
    halves, rotations, _ = _cosine_sine(basis[None, rows.ravel()])
    yield from _unitary_factors(halves, rows)
    yield 0, rows.T, rotations


def _unitary_factors(blocks: Array, rows: Array) -> Iterator[tuple[int, Array, Array]]:
    """The same for a whole unitary, in which block c acts on the rows `rows[c]`."""
    count, size = rows.shape
    if size == 2:
        yield 1, rows, blocks
        return
    left, rotations, right = _cosine_sine(blocks)
    halves = rows.reshape(2 * count, -1)
    yield from _unitary_factors(left, halves)
    yield size.bit_length() - 1, rows.reshape(count, 2, -1).mT.reshape(-1, 2), rotations
    yield from _unitary_factors(right, halves)


def _cosine_sine(blocks: Array) -> tuple[Array, Array, Array]:
    """Each block as two half-size blocks, rotations between its halves, and two more blocks."""
    import scipy.linalg

    half = blocks.shape[1] // 2
    parts = (scipy.linalg.cossin(block, half, half, separate=True) for block in blocks)
    left, angles, right = zip(*parts, strict=True)
    cos, sin = np.cos(angles).ravel(), np.sin(angles).ravel()
    rotations = np.stack([cos, -sin, sin, cos], axis=1).reshape(-1, 2, 2)
    return np.reshape(left, (-1, half, half)), rotations, np.reshape(right, (-1, half, half))
