"""The outcome probabilities of a noisy circuit, on only the qubits that it uses.

The density matrix is held in the Pauli basis, where every channel is a small real matrix. The
SDKs' own simulators give the same numbers, but take seconds for each of a job's many circuits.

A wide, shallow circuit runs as a matrix product density operator: see Verstraete, García-Ripoll and
Cirac, Phys. Rev. Lett. 93, 207204 (2004), and Noh, Jiang and Fefferman, Quantum 4, 318 (2020). What
is cut from its bonds is added up into a bound on the error of every outcome's probability.
"""

import collections
import functools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from qsum_ir.backends.backend import Counts
from qsum_ir.backends.simulators.shots import draw_along_chain
from qsum_ir.errors import LimitError
from qsum_ir.ir.gate_table import Array
from qsum_ir.vectors.trains.train import move_centre

MAX_DENSE_QUBITS = 12
MAX_BOND = 320
"""A step then diagonalises 1280 x 1280 numbers in a quarter of a second, and a qubit takes 3 MB."""

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_FRESH = np.array([[1.0], [0.0], [0.0], [1.0]])
_MEASURE = np.array([[0.5, 0.0, 0.0, 0.5], [0.5, 0.0, 0.0, -0.5]])
_NOTHING = np.eye(4)
_LEAST_CUT = 2e-8
"""Singular values come from their squares, which rounding blurs below this share of the norm."""
_FIRST_TRY = 4
"""Most steps lose less than they may: measured on sums of 40 qubits, a sixth of it on average."""
_SECONDS_PER_STEP = 2e-4  # This and the next were measured on one core of a server.
_SECONDS_PER_PRODUCT = 2e-10
_PREFIXES_AT_ONCE = 1 << 13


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
class FusedPair:
    """Consecutive channels on one pair: its axes are out a, out b, in a and in b."""

    pair: tuple[int, ...]
    tensor: Array


@attrs.frozen(eq=False)
class Fused:
    """A noisy circuit from zeros to its measurements, as few blocks as its pairs allow.

    A qubit's axis has length 1 before its first block and 2 after its last, in place of 4.
    """

    measured: Sequence[int]
    blocks: Sequence[FusedPair]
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
    blocks: list[FusedPair] = []
    last: dict[int, FusedPair] = {}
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
            last[a] = last[b] = FusedPair(qubits, step)
            blocks.append(last[a])
    readings = {qubit: _MEASURE @ waiting[qubit] for qubit in measured}
    for qubit, block in last.items():
        axis = block.pair.index(qubit)
        read = np.tensordot(readings.pop(qubit), block.tensor, (1, axis))
        block.tensor = np.moveaxis(read, 0, axis)
    return Fused(measured, blocks, readings)


def _extend(block: FusedPair, step: Array) -> None:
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


class TooEntangled(LimitError):
    """The circuit needs a larger bond, or more time, than is allowed."""


@attrs.frozen(eq=False)
class Outcomes:
    """A distribution as a product of matrices, one pair for each measured bit."""

    tensors: Sequence[Array]
    """The axes of each are the left bond, the bit's value and the right bond."""
    bits: Sequence[int]
    """Which bit of an outcome each tensor is."""
    error: float
    """No outcome's probability is further than this from the exact one."""

    @property
    def total(self) -> float:
        """The sum of the probabilities, which falls short of 1 if rare errors were cut."""
        return float(self._rests()[0][0])

    def draw(self, shots: int, rng: np.random.Generator) -> Counts:
        rests = self._rests()

        def branch(site: int, vectors: Array) -> tuple[Array, Array]:
            both = vectors @ self.tensors[site].transpose(1, 0, 2)
            return both, (both @ rests[site + 1]).clip(min=1e-300)

        counts = draw_along_chain(branch, self.bits, shots, rng, _PREFIXES_AT_ONCE)
        return dict(sorted(counts.items()))

    def _rests(self) -> list[Array]:
        """For each site, the sum over the bits from there on."""
        rests = [np.ones(1)]
        for tensor in reversed(self.tensors):
            rests.append(tensor.sum(axis=1) @ rests[-1])
        return rests[::-1]


def outcomes(circuit: Fused, *, tolerance: float, seconds: float = math.inf) -> Outcomes:
    """Each outcome's probability, and the sum of them all, to within `tolerance`.

    Raises `TooEntangled` as soon as a bond passes its limit, or the pace shows that the circuit
    would take more than about `seconds`.
    """
    cut = _FIRST_TRY * tolerance / max(len(circuit.blocks), 1)
    while True:
        found = _evolved(circuit, max(cut, _LEAST_CUT), seconds)
        excess = max(found.error, abs(found.total - 1)) / tolerance
        if excess <= 1:
            return found
        if cut <= _LEAST_CUT:
            raise TooEntangled(f"its probabilities cannot be held to {tolerance:.0e}")
        cut /= 2 * excess


def _evolved(circuit: Fused, cut: float, seconds: float) -> Outcomes:
    chain = _Mpdo(_line(circuit.blocks), cut)
    for done, block in enumerate(_nearest_first(circuit.blocks, chain), start=1):
        chain.apply(block)
        if chain.seconds / done * len(circuit.blocks) > seconds:
            raise TooEntangled(f"it would take more than {seconds:,.0f} seconds")
    lone = [reading.reshape(1, 2, 1) for reading in circuit.lone.values()]
    bit_of = {qubit: bit for bit, qubit in enumerate(circuit.measured)}
    bits = [bit_of[qubit] for qubit in (*chain.qubits, *circuit.lone)]
    return Outcomes([*chain.tensors, *lone], bits, chain.error)


def _line(blocks: Sequence[FusedPair]) -> list[int]:
    """The qubits in an order that keeps those of each block close, and a path as it is."""
    import networkx as nx  # It is slow to import, and most runs never need it.

    return list(nx.utils.cuthill_mckee_ordering(nx.Graph(block.pair for block in blocks)))


def _nearest_first(blocks: Sequence[FusedPair], chain: "_Mpdo") -> Iterator[FusedPair]:
    """The blocks in an order of their dependencies that moves the chain's centre least."""
    queues: dict[int, collections.deque[FusedPair]] = collections.defaultdict(collections.deque)
    for block in blocks:
        for qubit in block.pair:
            queues[qubit].append(block)
    for _ in blocks:
        by_distance = sorted(range(len(chain.qubits)), key=lambda site: abs(site - chain.centre))
        heads = (queue[0] for site in by_distance if (queue := queues[chain.qubits[site]]))
        block = next(head for head in heads if all(queues[q][0] is head for q in head.pair))
        for qubit in block.pair:
            queues[qubit].popleft()
        yield block


class _Mpdo:
    """Every tensor but the one at `centre` is an isometry, so a cut there is the best possible."""

    def __init__(self, qubits: list[int], cut: float) -> None:
        self.qubits = qubits
        self.tensors: list[Array] = [np.ones((1, 1, 1))] * len(qubits)
        self.centre = 0
        self.error = 0.0
        """A bound on the Frobenius norm of the error, and so on that of any one probability."""
        self.seconds = 0.0
        self._cut = cut

    def apply(self, block: FusedPair) -> None:
        tensor, (a, b) = block.tensor, map(self.qubits.index, block.pair)
        if a > b:
            tensor, a, b = tensor.transpose(1, 0, 3, 2), b, a
        for site in range(a, b - 1):
            self._swap(site)
        # In the orthonormal Pauli basis, an axis of length 4 carries a factor of 1/sqrt(2).
        gained = tensor.shape[:2].count(4) - tensor.shape[2:].count(4)
        self._step(b - 1, tensor * 0.5 ** (gained / 2))

    def _swap(self, site: int) -> None:
        left, right = (tensor.shape[1] for tensor in self.tensors[site : site + 2])
        self._step(site, np.eye(left * right).reshape(left, right, left, right).swapaxes(0, 1))
        self.qubits[site], self.qubits[site + 1] = self.qubits[site + 1], self.qubits[site]

    def _step(self, site: int, gate: Array) -> None:
        """Apply `gate` to this site and the next, and leave the centre on the far one."""
        nearer = site if self.centre <= site else site + 1
        move_centre(self.tensors, self.centre, nearer)
        first, second = gate.shape[:2]
        matrix = gate.reshape(first * second, -1)
        pair = np.tensordot(self.tensors[site], self.tensors[site + 1], axes=1)
        left, right = len(pair), pair.shape[-1]
        pair = (matrix @ pair.reshape(left, -1, right)).reshape(left * first, second * right)
        self.seconds += _SECONDS_PER_STEP + _SECONDS_PER_PRODUCT * pair.size * min(pair.shape)
        if nearer == site:
            before, after, lost = _low_rank(pair, self._cut)
        else:
            after, before, lost = _low_rank(pair.T, self._cut)
            before, after = before.T, after.T
        if len(after) > MAX_BOND:
            raise TooEntangled(f"it needs a bond of more than {MAX_BOND}")
        self.tensors[site] = before.reshape(left, first, -1)
        self.tensors[site + 1] = after.reshape(-1, second, right)
        self.centre = site + 1 if nearer == site else site
        # Relaxation and lopsided readout can stretch an earlier error a little.
        self.error = self.error * float(np.linalg.norm(matrix, 2)) + lost


def _low_rank(matrix: Array, cut: float) -> tuple[Array, Array, float]:
    """An isometry, the rest, and the norm that is lost: at most `cut` times the whole.

    Diagonalising the smaller Gram matrix is several times faster than a singular value
    decomposition.
    """
    is_wide = matrix.shape[0] <= matrix.shape[1]
    squares, vectors = np.linalg.eigh(matrix @ matrix.T if is_wide else matrix.T @ matrix)
    tails = np.cumsum(squares.clip(min=0.0))
    kept = vectors[:, min(int(np.searchsorted(tails, cut**2 * tails[-1])), len(tails) - 1) :]
    isometry = kept if is_wide else np.linalg.qr(matrix @ kept)[0]
    rest = isometry.T @ matrix
    return isometry, rest, float(np.linalg.norm(matrix - isometry @ rest))
