"""Tensor trains: read an index bit by bit, and its entry is a product of small matrices."""

import itertools
import math
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from qsum_ir.errors import LimitError
from qsum_ir.ir.gate_table import Array
from qsum_ir.support.checks import MAX_DENSE_QUBITS
from qsum_ir.vectors.scalars import ONE, ZERO, Scaled, normalized

MAX_ENTRIES = 1 << 25
"""The most numbers that the cores of one train may hold."""
NOISE = 2e-14
"""Singular values of a unit vector that are smaller than this are rounding error."""


@attrs.frozen(eq=False, repr=False)
class TensorTrain:
    """`norm` times the unit vector `cores[0][:, b0] @ cores[1][:, b1] @ ...`.

    `cores[i]` has the shape (bond below, 2, bond above), and its middle index is bit i. The zero
    vector has a norm of zero, and the cores of the first basis vector.
    """

    cores: tuple[Array, ...] = attrs.field(converter=tuple[Array, ...])
    norm: Scaled = ONE

    @staticmethod
    def from_cores(cores: Iterable[Array], factor: Scaled = ONE) -> "TensorTrain":
        """`factor` times the product of any cores, in the form `canonical(top qubit)`."""
        swept: list[Array] = []
        carried = np.ones((1, 1))
        for core in cores:
            isometry, carried = np.linalg.qr(_rows(_from_below(carried, core)))
            carried, size = normalized(carried)
            swept.append(isometry.reshape(-1, 2, isometry.shape[1]))
            factor *= size
        if not factor:
            return TensorTrain.zero(len(swept))
        swept[-1] = swept[-1] * (carried.item() * (factor / abs(factor)).value)
        return TensorTrain(swept, abs(factor))

    @staticmethod
    def zero(num_qubits: int) -> "TensorTrain":
        return TensorTrain([np.eye(2, 1).reshape(1, 2, 1)] * num_qubits, ZERO)

    @staticmethod
    def from_array(values: Array) -> "TensorTrain":
        """The train of 2^n numbers, exact to rounding, in the form `canonical(0)`."""
        num_qubits = len(values).bit_length() - 1
        rest, norm = normalized(np.asarray(values))
        if not norm:
            return TensorTrain.zero(num_qubits)
        cores: list[Array] = []
        rest = rest.reshape(1, -1)
        for _ in range(num_qubits - 1):
            rest = rest.reshape(2 * len(rest), -1)
            # A QR first makes the SVD small, however long the rows are.
            square = np.asarray(np.linalg.qr(rest.T, mode="r")).T
            basis, singular, _ = svd(square)
            basis = basis[:, : kept_rank(singular)]
            cores.append(basis.reshape(-1, 2, basis.shape[1]).T)
            rest = basis.conj().T @ rest
        cores.append(rest.T[None] / np.linalg.norm(rest))
        return TensorTrain(cores[::-1], norm)

    @property
    def num_qubits(self) -> int:
        return len(self.cores)

    @property
    def ranks(self) -> tuple[int, ...]:
        """`ranks[i]` is the size of the bond between qubits i and i + 1."""
        return tuple(core.shape[2] for core in self.cores[:-1])

    @property
    def is_real(self) -> bool:
        return not any(np.iscomplexobj(core) for core in self.cores)

    def unit_array(self) -> Array:
        """The dense vector over its norm."""
        require_dense(self.num_qubits)
        middle = self.num_qubits // 2
        low = np.ones((1, 1))
        for core in self.cores[:middle]:
            low = np.concatenate([low @ core[:, 0], low @ core[:, 1]])
        high = np.ones((1, 1))
        for core in reversed(self.cores[middle:]):
            high = (core @ high).swapaxes(1, 2).reshape(len(core), -1)
        return np.asarray(high.T @ low.T).ravel()

    def to_array(self) -> Array:
        """The dense vector, norm included."""
        return self.norm.times(self.unit_array())

    def entry(self, index: int) -> Scaled:
        row, value = np.ones(1), self.norm
        for qubit, core in enumerate(self.cores):
            row, size = normalized(row @ core[:, index >> qubit & 1])
            value *= size
        return value * Scaled.of(row.item())

    def dot(self, other: "TensorTrain") -> Scaled:
        """The sum of the products of entries, with no conjugation."""
        bond, value = np.ones((1, 1)), self.norm * other.norm
        for mine, theirs in zip(self.cores, other.cores, strict=True):
            bond, size = normalized(_rows(mine).T @ _rows(_from_below(bond, theirs)))
            value *= size
        return value * Scaled.of(bond.item())

    def canonical(self, centre: int) -> "TensorTrain":
        """The same vector, with every core but `centre` an isometry that points away from it.

        Below the centre, `core.reshape(-1, bond above)` has orthonormal columns. Above it,
        `core.reshape(bond below, -1)` has orthonormal rows.
        """
        cores = list(self.cores)
        move_centre(cores, 0, centre)
        move_centre(cores, len(cores) - 1, centre)
        return TensorTrain(cores, self.norm)

    def schmidt_values(self) -> list[Array]:
        """The singular values of the unit vector across each bond, largest first."""
        cores = list(self.canonical(0).cores)
        return [truncate_bond(cores, bond)[0] for bond in range(len(cores) - 1)]

    def rounded(
        self, tolerance: float = 0.0, *, max_rank: int | Sequence[int] | None = None
    ) -> tuple["TensorTrain", float]:
        """A train of lower ranks and the same norm, and the distance between the unit vectors.

        The distance is within `tolerance`, unless `max_rank` (one for all bonds, or one for each)
        forces more. The result has the form `canonical(top qubit)`.
        """
        cores = list(self.canonical(0).cores)
        bonds = len(cores) - 1
        caps = np.broadcast_to(MAX_ENTRIES if max_rank is None else max_rank, bonds)
        if tolerance > 0 and bonds:
            caps = np.minimum(caps, _ranks_within(self.schmidt_values(), tolerance))
        lost = sum(truncate_bond(cores, bond, caps[bond])[1] for bond in range(bonds))
        cores[-1] = cores[-1] / np.linalg.norm(cores[-1])
        return TensorTrain(cores, self.norm), distance_after_losing(lost)

    def __repr__(self) -> str:
        return f"<TensorTrain of {self.num_qubits} qubit(s), rank {max(self.ranks, default=1)}>"


def require_dense(num_qubits: int) -> None:
    if num_qubits > MAX_DENSE_QUBITS:
        raise LimitError(
            f"A dense vector of 2^{num_qubits} values is past the limit of 2^{MAX_DENSE_QUBITS}. "
            "Read single entries, or use fewer qubits."
        )


def require_room(ranks: Iterable[int]) -> None:
    """Refuse a train with these bonds if its cores would not fit in memory."""
    bonds = [1, *ranks, 1]
    entries = sum(2 * below * above for below, above in itertools.pairwise(bonds))
    if entries > MAX_ENTRIES:
        raise LimitError(
            f"A tensor train of rank {max(bonds):,} needs {entries:,} numbers, past the limit of "
            f"{MAX_ENTRIES:,}. Use a vector with more structure, or fewer qubits."
        )


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # The fast driver fails to converge on rare matrices.
        import scipy.linalg

        left, singular, right = scipy.linalg.svd(matrix, False, lapack_driver="gesvd")
        return left, singular, right


def kept_rank(singular: Array, floor: float = NOISE) -> int:
    return max(1, int(np.count_nonzero(singular > floor)))


def move_centre(cores: list[Array], start: int, stop: int) -> None:
    """Make the cores from `start` up to, but not including, `stop` isometries, in place.

    Their middle axes may have any length.
    """
    for qubit in range(start, stop):
        isometry, rest = np.linalg.qr(_rows(cores[qubit]))
        cores[qubit] = isometry.reshape(*cores[qubit].shape[:2], -1)
        cores[qubit + 1] = _from_below(rest, cores[qubit + 1])
    for qubit in range(start, stop, -1):
        isometry, rest = np.linalg.qr(cores[qubit].reshape(len(cores[qubit]), -1).T)
        cores[qubit] = isometry.T.reshape(-1, *cores[qubit].shape[1:])
        cores[qubit - 1] = cores[qubit - 1] @ rest.T


def truncate_bond(cores: list[Array], bond: int, cap: int = MAX_ENTRIES) -> tuple[Array, float]:
    """Move the centre up across `bond`, in place, keeping at most `cap` singular values.

    Returns those kept, and the sum of the squares of the others.
    """
    basis, singular, rest = svd(_rows(cores[bond]))
    rank = min(kept_rank(singular), cap)
    cores[bond] = basis[:, :rank].reshape(-1, 2, rank)
    cores[bond + 1] = _from_below(singular[:rank, None] * rest[:rank], cores[bond + 1])
    return singular[:rank], float(singular[rank:] @ singular[rank:])


def _ranks_within(spectra: list[Array], tolerance: float) -> Array:
    """The ranks left when the smallest singular values, of whatever bond, are dropped first."""
    chord = min(tolerance, 1.0) ** 2
    allowed = chord - chord**2 / 4  # The inverse of `distance_after_losing`.
    tails = np.concatenate([spectrum[1:] for spectrum in spectra])
    bonds = np.repeat(np.arange(len(spectra)), [len(spectrum) - 1 for spectrum in spectra])
    order = np.argsort(tails, kind="stable")
    kept = order[np.cumsum(tails[order] ** 2) > allowed]
    return 1 + np.bincount(bonds[kept], minlength=len(spectra))


def unit_array(vector: TensorTrain | Array) -> Array:
    """A train or an array, dense and over its norm."""
    return vector.unit_array() if isinstance(vector, TensorTrain) else normalized(vector)[0]


def distance_after_losing(lost: float) -> float:
    """How far a unit vector is from its normalised projection, which lost this squared norm."""
    return math.sqrt(2 * lost / (1 + math.sqrt(max(0.0, 1 - lost))))


def _rows(core: Array) -> Array:
    return core.reshape(-1, core.shape[2])


def _from_below(matrix: Array, core: Array) -> Array:
    return np.asarray(matrix @ core.reshape(len(core), -1)).reshape(-1, *core.shape[1:])
