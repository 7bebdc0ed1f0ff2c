"""Any unitary on n qubits, in at most (22/48) 4^n - (3/2) 2^n + 5/3 CX.

This is the quantum Shannon decomposition (Shende, Bullock and Markov, arXiv:quant-ph/0406176)
with the middle factor merged as in Krol and Al-Ars, arXiv:2403.13692.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import NEGLIGIBLE, eigenbasis
from qsum_ir.ir.operation import Operation, single
from qsum_ir.synthesis.unitaries.multiplexors import multiplexed_rotation
from qsum_ir.synthesis.unitaries.one_qubit import one_qubit_operations
from qsum_ir.synthesis.unitaries.two_qubit import two_qubit_circuit, two_qubit_up_to_diagonal

# A matrix on qubits 0 and 1, or a gate that commutes with any diagonal on them.
_Piece: TypeAlias = Array | Operation


def matrix_circuit(matrix: Array) -> Circuit:
    """The unitary as one-qubit gates and CX, global phase included."""
    if len(matrix) == 2:
        gates, phase = one_qubit_operations([(matrix, 0)])
        return Circuit(1, gates, global_phase=phase)
    first, *later = _pieces(matrix)
    assert not isinstance(first, Operation)
    # Each two-qubit matrix saves a CX by leaving a diagonal to the one before it.
    backwards: list[Operation] = []
    diagonal, phase = np.ones(4), 0.0
    for piece in reversed(later):
        if isinstance(piece, Operation):
            backwards.append(piece)
        else:
            diagonal, circuit = two_qubit_up_to_diagonal(diagonal[:, None] * piece)
            backwards += reversed(circuit.operations)
            phase += circuit.global_phase
    rest = Circuit(len(matrix).bit_length() - 1, reversed(backwards), global_phase=phase)
    return two_qubit_circuit(diagonal[:, None] * first).then(rest)


def demultiplex(on_zero: Array, on_one: Array) -> tuple[Array, Array, Array]:
    """A choice between two matrices, as a matrix, the angles of an RZ on top, and a matrix."""
    basis, phases = eigenbasis(on_zero @ on_one.conj().T)
    return np.exp(0.5j * phases)[:, None] * (basis.conj().T @ on_one), -phases, basis


def polished(matrices: Array) -> Array:
    """The unitaries nearest to matrices that are almost unitary, by one step of Newton's method."""
    defect = matrices.conj().swapaxes(-1, -2) @ matrices - np.eye(matrices.shape[-1])
    return np.asarray(matrices - matrices @ defect / 2)


def _pieces(matrix: Array) -> Iterator[_Piece]:
    half = len(matrix) // 2
    if half == 2:
        yield matrix
    elif np.abs(matrix[half:, :half]).max() < NEGLIGIBLE:
        yield from _selected(matrix[:half, :half], matrix[half:, half:])
    else:
        yield from _mixed(matrix)


def _mixed(matrix: Array) -> Iterator[_Piece]:
    """Three choices between two matrices by the top qubit, with H on it between them."""
    from scipy.linalg import cossin

    half = len(matrix) // 2
    after, angles, before = cossin(matrix, half, half, separate=True)
    first, first_walk, second = _demultiplexed(before[0], -1j * before[1], half // 2)
    third, last_walk, last = _demultiplexed(after[0], 1j * after[1], half // 2)
    # Beyond an H, the CX that would close each walk is a CZ, which the middle choice takes up.
    signs = np.repeat([1, -1], half // 2)
    on_zero = third * np.exp(-1j * angles) @ second
    on_one = signs[:, None] * (third * np.exp(1j * angles) @ second) * signs
    turn = single("h", half.bit_length() - 1)
    yield from (*_pieces(first), *reversed(first_walk), turn)
    yield from _selected(on_zero, on_one)
    yield from (turn, *last_walk, *_pieces(last))


def _selected(on_zero: Array, on_one: Array) -> Iterator[_Piece]:
    first, walk, last = _demultiplexed(on_zero, on_one)
    yield from (*_pieces(first), *walk, *_pieces(last))


def _demultiplexed(
    on_zero: Array, on_one: Array, flipped: int = 0
) -> tuple[Array, list[Operation], Array]:
    """`demultiplex` with its RZ as gates, after a CX from each qubit in the mask `flipped`."""
    first, angles, last = demultiplex(on_zero, on_one)
    top = len(last).bit_length() - 1
    return first, multiplexed_rotation("z", angles, top, range(top), flipped=flipped), last
