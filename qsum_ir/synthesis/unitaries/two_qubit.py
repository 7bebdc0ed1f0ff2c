"""Two-qubit unitaries, isometries and states in the fewest CX, global phase included.

Every unitary is exp(i (a XX + b YY + c ZZ)) between one-qubit gates (the KAK decomposition),
and (a, b, c) says how many CX it needs: Shende, Markov and Bullock, arXiv:quant-ph/0308033.
Real maps have a closed form in RY, which keeps a real circuit real.
"""

import cmath
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import Gate
from qsum_ir.ir.operation import Operation, cx, cz, single
from qsum_ir.synthesis.unitaries.one_qubit import one_qubit_operations, preparing

# An interaction weaker than this is a rounding error, and gets no gate.
TOLERANCE = 1e-11

FULL = math.pi / 4
"""The strength of a CX or a CZ."""

# The matrices on qubits 0 and 1. A CX from 0 to 1 stands between one layer and the next.
_Layer: TypeAlias = tuple[Array, Array]

_I = np.eye(2)
_H, _S = Gate("h").to_matrix(), Gate("s").to_matrix()
_PAULIS = np.array([Gate(name).to_matrix() for name in "xyz"])
_AFTER_CX = [0, 3, 2, 1]
_ZZ = np.array([1, -1, -1, 1])
# In this basis one-qubit gates are real, and XX, YY and ZZ are diagonal. Each is -1 on the last
# column and on one other: XX on the first, YY on the second and ZZ on the third.
_MAGIC = np.array([[1j, 1, 0, 0], [0, 0, 1j, 1], [0, 0, 1j, -1], [-1j, 1, 0, 0]]) / math.sqrt(2)
_FROM_MAGIC = _MAGIC.conj().T
_PAIRS = np.array(list(itertools.combinations(range(4), 2)))
_DIRECTIONS = np.linspace(0, math.pi, 13, endpoint=False)

_ONE, _TURN, _SIGN = np.eye(2), np.array([[0.0, -1.0], [1.0, 0.0]]), np.diag([1.0, -1.0])


def two_qubit_circuit(matrix: Array) -> Circuit:
    """A 4 by 4 unitary, in as few CX as it allows: at most three."""
    return _circuit(_layers(matrix))


def fewest_cx(matrix: Array) -> int:
    """The number of CX in `two_qubit_circuit(matrix)`, found at a fraction of its cost."""
    return fewest_cx_and_swapped(matrix)[0]


def fewest_cx_and_swapped(matrix: Array) -> tuple[int, int]:
    """`fewest_cx` of a matrix, and of it times a swap, which adds pi/4 to each strength."""
    phases = _eigenphases(matrix).tolist()
    return gate_count(_strengths(phases)), gate_count(_strengths(phases, FULL))


def two_qubit_up_to_diagonal(matrix: Array) -> tuple[Array, Circuit]:
    """A diagonal, and a circuit of at most two CX that makes the unitary when run after it."""
    if fewest_cx(matrix) < 3:
        return np.ones(4), two_qubit_circuit(matrix)
    diagonal = _saving_diagonal(matrix)
    return diagonal, two_qubit_circuit(matrix / diagonal)


def two_qubit_isometry(columns: Array) -> Circuit:
    """A circuit with these two first columns, so for qubit 1 at zero, in at most two CX."""
    for layers in _short_isometries(columns):
        guess = _product(layers)
        if np.abs(guess.conj().T @ columns - np.eye(4, 2)).max() < TOLERANCE and _is_unitary(guess):
            return _circuit(layers)
    matrix = np.hstack([columns, np.linalg.svd(columns)[0][:, 2:]])
    diagonal = _saving_diagonal(matrix)
    (low, high), *later = _layers(matrix / diagonal)
    return _circuit([(low * diagonal[:2], high), *later])


def two_qubit_state(vector: Array) -> Circuit:
    """A circuit with this first column, in at most one CX."""
    high, weights, low = np.linalg.svd(vector.reshape(2, 2))
    if weights[1] < TOLERANCE:
        return _circuit([(preparing(low[0]), preparing(high[:, 0]))])
    return _circuit([(preparing(weights), _I), (low.T, high)])


def tensor(low: Array, high: Array) -> Array:
    """The 4 by 4 matrix of `low` on qubit 0 and `high` on qubit 1; `np.kron` is much slower."""
    return np.asarray(high[:, None, :, None] * low[:, None, :]).reshape(4, 4)


def kak(matrices: Array) -> tuple[Array, Array, Array]:
    """`before`, `phases` and `after` of a 4 by 4 unitary, or of a stack of them all at once.

    In the magic basis each unitary is `after @ diag(exp(i phases)) @ before`, up to a phase. The
    outer two are real rotations, which `factors` turns into one-qubit gates.
    """
    magic = _FROM_MAGIC @ matrices @ _MAGIC
    squares = _symmetric_square(magic)
    # The square is before^T diag(exp(2i phases)) before, so its eigenvectors give `before`.
    axes = _real_eigenvectors(squares)
    axes[..., 3] *= np.sign(np.linalg.det(axes))[..., None]
    phases = np.angle(np.diagonal(axes.mT @ squares @ axes, axis1=-2, axis2=-1)) / 2
    # Halving leaves a sign open in each. They must add up to 0, for `after` to be a rotation.
    phases[..., 3] = -phases[..., :3].sum(axis=-1)
    special = magic / np.linalg.det(magic)[..., None, None] ** 0.25
    return axes.mT, phases, special @ axes * np.exp(-1j * phases)[..., None, :]


def factors(rotations: Array) -> _Layer:
    """The matrices on qubits 0 and 1 of a rotation of the magic basis, or of each of a stack."""
    return _tensor_factors(_MAGIC @ rotations @ _FROM_MAGIC)


def gate_count(
    strengths: Iterable[float], *, any_angle: bool = False, tolerance: float = TOLERANCE
) -> int:
    """The CX that an interaction takes, or the ZZ gates of any angle."""
    # A quarter turn about XX, YY or ZZ is a one-qubit gate on each qubit.
    sizes = [abs(math.remainder(strength, 2 * FULL)) for strength in strengths]
    sizes = [size for size in sizes if size > tolerance]
    is_partial_cx = len(sizes) == 1 and sizes[0] < FULL - tolerance
    return 2 if is_partial_cx and not any_angle else len(sizes)


def _layers(matrix: Array) -> list[_Layer]:
    before, phases, _ = kak(matrix)
    strengths = _strengths((2 * phases).tolist())
    count = gate_count(strengths)
    if count == 0:
        return [_tensor_factors(matrix)]
    # Reordering the axes reorders the strengths: the largest goes to XX and the least to YY.
    least, middle, largest = np.argsort(np.abs(strengths))
    before = before[[largest, least, middle, 3]]
    before[3] *= np.sign(np.linalg.det(before))
    low, high = factors(before)
    xx, yy, zz = strengths[largest], strengths[least], strengths[middle]
    (first_low, first_high), *later = _interaction(count, xx, yy, zz)
    layers = [(first_low @ low, first_high @ high), *later]
    # What remains is a product of one-qubit gates, which takes up every sign and phase.
    return [*layers, _tensor_factors(matrix @ _product([*layers, (_I, _I)]).conj().T)]


def _symmetric_square(magic: Array) -> Array:
    """M^T M, for M a matrix in the magic basis once its determinant is 1."""
    return np.asarray(magic.mT @ magic / np.sqrt(np.linalg.det(magic))[..., None, None])


def _eigenphases(matrix: Array) -> Array:
    """Those of a unitary's symmetric square, which one-qubit gates do not change."""
    return np.angle(np.linalg.eigvals(_symmetric_square(_FROM_MAGIC @ matrix @ _MAGIC)))


def _real_eigenvectors(squares: Array) -> Array:
    """A real orthogonal basis in which a symmetric unitary is diagonal.

    Project the eigenvalues on a direction along which every two of them keep a fixed part of
    their distance. Vectors then mix only as far as their eigenvalues are equal.
    """
    bisectors = np.angle(np.linalg.eigvals(squares))[..., _PAIRS].mean(axis=-1)
    separations = np.abs(np.sin(bisectors[..., None, :] - _DIRECTIONS[:, None])).min(axis=-1)
    directions = _DIRECTIONS[separations.argmax(axis=-1)]
    return np.linalg.eigh((squares * np.exp(-1j * directions)[..., None, None]).real)[1]


def _strengths(phases: Sequence[float], shift: float = 0.0) -> list[float]:
    """(a, b, c) from the square's eigenphases, less the quarter turns that are one-qubit gates."""
    total = sum(phases[:3])
    return [((total - phase) / 4 + shift + FULL) % (2 * FULL) - FULL for phase in phases[:3]]


def _interaction(count: int, xx: float, yy: float, zz: float) -> list[_Layer]:
    """The layers before each CX of exp(i (xx XX + yy YY + zz ZZ)), up to a last layer."""
    if count == 1:
        return [(_H, _I)]
    about_x, about_z = _exponential("rx", xx), _exponential("rz", zz)
    if count == 2:
        return [(_I, _I), (about_x, about_z)]
    return [(_I, _S.conj()), (_exponential("rx", -yy) @ _S, _H @ _S), (about_x, about_z @ _H)]


def _exponential(rotation: str, strength: float) -> Array:
    return Gate(rotation, (-2 * strength,)).to_matrix()


def _tensor_factors(products: Array) -> _Layer:
    """The two one-qubit unitaries of which each matrix is the tensor product."""
    blocks = products.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
    # Every block is a multiple of the low factor, and the largest is the most exact.
    norms = np.linalg.norm(blocks, axis=2)
    largest = blocks[np.arange(len(blocks)), norms.argmax(axis=1)]
    low = largest * (math.sqrt(2) / norms.max(axis=1, keepdims=True))
    high = np.matvec(blocks, low.conj()) / 2
    shape = (*products.shape[:-2], 2, 2)
    return low.reshape(shape), high.reshape(shape)


def _saving_diagonal(matrix: Array) -> Array:
    """The diagonal exp(i t ZZ) whose removal leaves a unitary of at most two CX.

    That is so when the square's trace is real. Its imaginary part is a sinusoid in 2t, equal to
    the product of the sines of twice the strengths, which stays accurate when they are small.
    """

    def defect(angle: float) -> float:
        phases = _eigenphases(matrix * np.exp(-1j * angle * _ZZ))[:3]
        return float(np.sin((phases.sum() - phases) / 2).prod())

    angle = 0.0
    for _ in range(6):
        here = defect(angle)
        angle += math.atan2(-here, defect(angle + math.pi / 4)) / 2
        if fewest_cx(matrix * np.exp(-1j * angle * _ZZ)) < 3:
            break
    return np.asarray(np.exp(1j * angle * _ZZ))


def _short_isometries(columns: Array) -> list[list[_Layer]]:
    """The best guesses with no CX and with one, which are right if any such circuit is."""
    kraus = columns.reshape(2, 2, 2)  # Output 1, output 0, input.
    high, _, low = np.linalg.svd(kraus.reshape(2, 4))
    plain = [(math.sqrt(2) * low[0].reshape(2, 2), preparing(high[:, 0]))]
    # After one CX, some basis of qubit 0 has come through whole, and has set the state of qubit 1.
    # It is the basis in which all of these products are diagonal.
    products = np.einsum("aki,bkj,pji->pab", kraus.conj(), kraus, _PAULIS).reshape(3, 4)
    axis = np.linalg.svd(np.hstack([products.real, products.imag]))[0][:, 0]
    basis = np.linalg.eigh(np.tensordot(axis, _PAULIS, 1))[1]
    marks, _, outputs = np.linalg.svd((columns @ basis).T.reshape(2, 2, 2))
    first, second = marks[:, :, 0]
    # The two marks are mirror images in the axis between them, once their phases agree.
    turn = cmath.exp(1j * cmath.phase(np.vdot(first, second)))
    mirror = preparing(first + second / turn) @ _H
    start = preparing(mirror.conj().T @ first)
    return [plain, [(basis.conj().T, start), (outputs[:, 0].T * [1, turn], mirror)]]


def _is_unitary(matrix: Array) -> bool:
    return bool(np.abs(matrix.conj().T @ matrix - np.eye(4)).max() < TOLERANCE)


def _product(layers: Sequence[_Layer]) -> Array:
    matrix = tensor(*layers[0])
    for layer in layers[1:]:
        matrix = tensor(*layer) @ matrix[_AFTER_CX]
    return matrix


def _circuit(layers: Sequence[_Layer]) -> Circuit:
    operations: list[Operation] = []
    total = 0.0
    for low, high in layers:
        gates, phase = one_qubit_operations([(low, 0), (high, 1)])
        operations += [*gates, cx(0, 1)]
        total += phase
    return Circuit(2, operations[:-1], global_phase=total)


def _quaternion_units(i: Array, j: Array) -> Array:
    return np.array([np.eye(4), i, j, i @ j])


# SO(4) is a product of two commuting unit quaternions. In each, i generates an RY on one qubit
# and j an RY on the other between two CZ, so Euler angles give the circuit.
_HIGH_UNITS = _quaternion_units(np.kron(_TURN, _ONE), np.kron(_SIGN, _TURN))
_LOW_UNITS = _quaternion_units(np.kron(_ONE, _TURN), np.kron(_TURN, _SIGN))
_PRODUCTS = np.einsum("iab,jbc->ijac", _HIGH_UNITS, _LOW_UNITS).reshape(16, 16) / 4


def prepare_pair(amplitudes: Array, low: int, high: int) -> list[Operation]:
    """One CX that takes two zeros to the real unit vector `amplitudes[high, low]`."""
    (a, b), (c, d) = amplitudes
    # A real 2 x 2 matrix is a multiple of a rotation plus a multiple of a reflection.
    rotation, reflection = complex(a + d, c - b), complex(a - d, c + b)
    turn, flip = np.angle(rotation), np.angle(reflection)
    schmidt = math.atan2(abs(rotation) - abs(reflection), abs(rotation) + abs(reflection))
    return [
        single("ry", high, 2 * schmidt),
        cx(high, low),
        single("ry", high, flip + turn),
        single("ry", low, flip - turn),
    ]


def staircase(isometries: Array, qubits: range) -> list[Operation]:
    """Two CZ a step. Step t spreads `qubits[t]` over itself and `qubits[t + 1]`, which is 0.

    `isometries[t]` is real and 4 by 2; `qubits[t]` is the low bit of its row index.
    """
    operations = []
    carried = 0.0  # One step's last RY and the next one's first act on the same qubit.
    for step, (on_high, on_low) in enumerate(zip(*_angles(isometries), strict=True)):
        low, high = qubits[step], qubits[step + 1]
        operations += [
            single("ry", low, carried + on_low[0]),
            single("ry", high, on_high[0]),
            cz(low, high),
            single("ry", low, on_high[1]),
            single("ry", high, on_low[1]),
            cz(low, high),
            single("ry", low, on_low[2]),
        ]
        carried = on_high[2]
    return [*operations, single("ry", qubits[-1], carried)] if operations else []


def _angles(isometries: Array) -> tuple[list[list[float]], list[list[float]]]:
    """For each isometry, the Euler angles in time order of its high and its low quaternion."""
    completed = np.linalg.qr(isometries, mode="complete").Q
    completed[:, :, :2] = isometries
    completed[:, :, 3] *= np.sign(np.linalg.det(completed))[:, None]
    outer = (completed.reshape(-1, 16) @ _PRODUCTS.T).reshape(-1, 4, 4)
    # Every row of an outer product is a multiple of one factor; the longest is the most exact.
    low = outer[np.arange(len(outer)), np.linalg.norm(outer, axis=2).argmax(axis=1)]
    return _euler(np.einsum("tij,tj->ti", outer, low)), _euler(low)


def _euler(quaternions: Array) -> list[list[float]]:
    w, x, y, z = quaternions.T
    total, difference = np.arctan2(x, w), np.arctan2(z, y)
    middle = 2 * np.arctan2(np.hypot(y, z), np.hypot(w, x))
    return list(np.stack([total - difference, middle, total + difference], axis=1).tolist())
