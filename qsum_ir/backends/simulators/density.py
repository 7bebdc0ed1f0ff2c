"""Exact outcome probabilities of a noisy circuit, on only the qubits that it uses.

The density matrix is held in the Pauli basis, where every channel is a small real matrix. The
SDKs' own simulators give the same numbers, but take seconds for each of a job's many circuits.
"""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array

MAX_DENSE_QUBITS = 12

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_FRESH = np.array([[1.0], [0.0], [0.0], [1.0]])
_MEASURE = np.array([[0.5, 0.0, 0.0, 0.5], [0.5, 0.0, 0.0, -0.5]])
_NOTHING = np.eye(4)


class Channel(NamedTuple):
    """A gate or an error on one or two qubits, for the noisy simulators.

    Parameters
    ----------
    qubits
        The device's own numbers. The first is the top digit of the matrix's index.
    matrix
        The Pauli transfer matrix.

    Examples
    --------
    >>> flip = qs.plugins.Channel.from_kraus([0], [np.array([[0, 1], [1, 0]])])
    >>> flip.matrix.diagonal().round().tolist()
    [1.0, 1.0, -1.0, -1.0]
    """

    qubits: tuple[int, ...]
    matrix: Array

    @classmethod
    def from_kraus(cls, qubits: Iterable[int], kraus: Sequence[Array]) -> "Channel":
        """From the operators `kraus`, in which the first of `qubits` is the top bit."""
        on = tuple(qubits)
        basis = _basis(len(on))
        superoperator = sum(_kron(operator, operator.conj()) for operator in kraus)
        return cls(on, (basis.conj() @ superoperator @ basis.T).real)

    @classmethod
    def misread(cls, qubit: int, zero_as_one: float, one_as_zero: float) -> "Channel":
        """The two chances of misreading `qubit`, as a channel just before its measurement."""
        matrix = np.zeros((4, 4))
        matrix[0, 0] = 1
        matrix[3, ::3] = one_as_zero - zero_as_one, 1 - zero_as_one - one_as_zero
        return cls((qubit,), matrix)


@attrs.define(eq=False)
class Block:
    """Consecutive channels on one pair: its axes are out a, out b, in a and in b."""

    pair: tuple[int, ...]
    tensor: Array


@attrs.frozen(eq=False)
class Fused:
    """A noisy circuit from zeros to its measurements, as few blocks as its pairs allow.

    A qubit's axis has length 1 before its first block and 2 after its last, in place of 4.
    """

    measured: Sequence[int]
    blocks: Sequence[Block]
    lone: Mapping[int, Array]
    """The chances of 0 and 1, for each qubit that is in no block."""

    def probabilities(self) -> Array:
        """By outcome, whose bit i is `measured[i]`."""
        state, axes = np.ones((1,) * len(self.measured)), list(self.measured)
        for qubit, reading in self.lone.items():
            state = state * reading.reshape([2 if other == qubit else 1 for other in axes])
        for block in self.blocks:
            state = np.tensordot(block.tensor, state, ((2, 3), [axes.index(q) for q in block.pair]))
            axes = [*block.pair, *(qubit for qubit in axes if qubit not in block.pair)]
        ordered = state.transpose([axes.index(qubit) for qubit in self.measured[::-1]])
        return np.asarray(ordered.ravel().clip(min=0.0))


def fused(channels: Iterable[Channel], measured: Sequence[int]) -> Fused:
    """The channels act on no other qubits than those that are measured."""
    waiting = dict.fromkeys(measured, _FRESH)
    blocks: list[Block] = []
    last: dict[int, Block] = {}
    for qubits, matrix in channels:
        if len(qubits) == 1:
            waiting[qubits[0]] = matrix @ waiting[qubits[0]]
            continue
        a, b = qubits
        step = (matrix @ _kron(waiting[a], waiting[b])).reshape(4, 4, waiting[a].shape[1], -1)
        waiting[a] = waiting[b] = _NOTHING
        if (block := last.get(a)) and block is last.get(b):
            _extend(block, step if block.pair == qubits else step.transpose(1, 0, 3, 2))
        else:
            last[a] = last[b] = Block(qubits, step)
            blocks.append(last[a])
    readings = {qubit: _MEASURE @ waiting[qubit] for qubit in measured}
    for qubit, block in last.items():
        axis = block.pair.index(qubit)
        read = np.tensordot(readings.pop(qubit), block.tensor, (1, axis))
        block.tensor = np.moveaxis(read, 0, axis)
    return Fused(measured, blocks, readings)


def probabilities(channels: Iterable[Channel], measured: Sequence[int]) -> Array:
    """By outcome, whose bit i is `measured[i]`."""
    return fused(channels, measured).probabilities()


def _extend(block: Block, step: Array) -> None:
    product = step.reshape(16, 16) @ block.tensor.reshape(16, -1)
    block.tensor = product.reshape(block.tensor.shape)


def _kron(a: Array, b: Array) -> Array:
    """NumPy's is ten times slower on matrices this small."""
    return np.asarray(a[:, None, :, None] * b[None, :, None, :]).reshape(len(a) * len(b), -1)


@functools.cache
def _basis(width: int) -> Array:
    """Orthonormal Pauli products, one to a row."""
    products = _PAULIS if width == 1 else [np.kron(p, q) for p in _PAULIS for q in _PAULIS]
    return np.reshape(products, (4**width, -1)) / math.sqrt(2**width)
