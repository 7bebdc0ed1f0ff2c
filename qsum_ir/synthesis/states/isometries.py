"""Clear one qubit of a subspace in closed form, by the cosine-sine decomposition."""

from collections.abc import Iterator, Sequence

import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.synthesis.unitaries.builder import Step
from qsum_ir.synthesis.unitaries.multiplexors import Selection, steering_cost


def clear_exactly(
    basis: Array, state: Array, qubits: Sequence[int], *, line: bool
) -> tuple[list[Step], Array]:
    """Steps after which `qubits[0]` is 0 on the first half of the columns of the unitary `basis`.

    Also returns what the steps make of the columns of `state`. Real input gives real steps.
    """
    size = len(basis)
    selections = [Selection(qubits, target, line=line) for target in range(len(qubits))]
    steps: list[Step] = []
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
