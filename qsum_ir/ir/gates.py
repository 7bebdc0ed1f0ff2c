"""The four kinds of gate. Target j of an operation is bit j of its gate's matrix index."""

import cmath
import math
from collections.abc import Iterable
from typing import Any, Self, TypeAlias

import attrs
import numpy as np

from qsum_ir.errors import InputError
from qsum_ir.ir.gate_table import DEFINITIONS, Array
from qsum_ir.ir.parameters import Angle, Expression
from qsum_ir.support.checks import require_choice, shown

UNITARITY_TOLERANCE = 1e-8
NEGLIGIBLE = 1e-13
"""Angles and amplitudes below this are rounding errors."""
LARGEST_TAME_ANGLE = 1e3
"""Up to this size, angles can be added without losing digits that matter."""

_COMPLEX = (complex, np.complexfloating)


def as_angles(values: Iterable[Angle]) -> tuple[Angle, ...]:
    try:
        angles = tuple(values)
        for angle in angles:
            if type(angle) is not float or angle - angle:
                break
        else:
            return angles  # Finite floats, as nearly all are.
        # `isfinite` refuses text, which `float` would read, but not NumPy's complex numbers.
        if all(
            isinstance(angle, Expression)
            or (not isinstance(angle, _COMPLEX) and math.isfinite(angle))
            for angle in angles
        ):
            return tuple([x if isinstance(x, Expression) else float(x) for x in angles])
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"A gate's angles must be a sequence of finite reals or qs.Parameters, not {shown(values)}."
    )


def _frozen_array(values: Any) -> Array:
    """A read-only copy, real where it can be, in which equal values have equal bytes."""
    try:
        array = np.asarray(values)
        array = array.astype(float if array.dtype.kind in "biuf" else complex, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"A gate needs an array of numbers, not {shown(values)}.") from error
    if not np.isfinite(array).all():
        raise InputError("A gate's array holds NaN or infinity. Use finite numbers.")
    if np.iscomplexobj(array) and not array.imag.any():
        array = array.real
    array = np.asarray(array + 0.0)  # Also turns -0.0 into 0.0.
    array.flags.writeable = False
    return array


def _turns(values: Any) -> Array:
    """Rotation angles. Huge ones are reduced, since lowering adds each of them to all others."""
    angles = _frozen_array(values)
    if np.iscomplexobj(angles) or not (huge := np.abs(angles) > LARGEST_TAME_ANGLE).any():
        return angles
    return _frozen_array(np.where(huge, 2 * np.angle(np.exp(0.5j * angles)), angles))


def _contents(array: Array) -> tuple[tuple[int, ...], bytes]:
    return array.shape, array.tobytes()


def _require_unitary(matrices: Array) -> None:
    if matrices.ndim == 3:  # Elementwise, since a stack of a million matrix products is slow.
        a, b, c, d = matrices.reshape(-1, 4).T
        misses = [
            abs(a) ** 2 + abs(b) ** 2 - 1,
            abs(c) ** 2 + abs(d) ** 2 - 1,
            a * c.conj() + b * d.conj(),
        ]
    else:
        misses = [matrices @ matrices.conj().T - np.eye(len(matrices))]
    defect = np.max([abs(miss).max() for miss in misses])
    if not defect <= UNITARITY_TOLERANCE:
        raise InputError(
            f"A gate's matrix is not unitary: U U† is off the identity by {defect:.2g}. "
            "Give a unitary matrix, in full double precision."
        )


@attrs.frozen
class Gate:
    """A named gate, such as `Gate("h")` or `Gate("ry", [0.3])`.

    Parameters
    ----------
    name
        One of those in the reference.
    angles
        In radians, as many as the gate takes. Each is a number, or holds parameters.

    Examples
    --------
    >>> qs.Gate("rz", [0.3]).to_matrix().shape
    (2, 2)
    """

    name: str
    angles: tuple[Angle, ...] = attrs.field(converter=as_angles, default=())

    def __attrs_post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name in DEFINITIONS):
            require_choice(self.name, "gate", DEFINITIONS)
        definition = DEFINITIONS[self.name]
        if len(self.angles) != definition.num_angles:
            raise InputError(
                f"The gate {self.name} takes {definition.num_angles} angle(s), "
                f"not {len(self.angles)}."
            )

    @property
    def num_qubits(self) -> int:
        """The number of its targets."""
        return DEFINITIONS[self.name].num_qubits

    def to_matrix(self) -> Array:
        """Its unitary, global phase included."""
        return np.array(DEFINITIONS[self.name].rows(*self.angles))

    def inverse(self) -> "Gate":
        """The gate that undoes it."""
        if self.name == "u":
            theta, phi, lam = self.angles
            return Gate("u", (-theta, -lam, -phi))
        return Gate(DEFINITIONS[self.name].inverse or self.name, [-angle for angle in self.angles])

    def transpose(self) -> "Gate":
        """The gate whose matrix is its transpose."""
        match self.name, self.angles:
            case "u", (theta, phi, lam):
                return Gate("u", (-theta, lam, phi))
            case "ry", (angle,):
                return Gate("ry", (-angle,))
            case "y", _:
                return Gate("u", (-math.pi, math.pi / 2, math.pi / 2))
        return self  # Every other named gate is symmetric.


@attrs.frozen
class MatrixGate:
    """Any unitary matrix on one or more qubits.

    Parameters
    ----------
    matrix
        Its side is a power of two. Target j is bit j of its index.

    Examples
    --------
    >>> qs.MatrixGate(np.eye(4)).num_qubits
    2
    """

    matrix: Array = attrs.field(converter=_frozen_array, eq=_contents)

    def __attrs_post_init__(self) -> None:
        shape = self.matrix.shape
        if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 2 or shape[0].bit_count() != 1:
            raise InputError(f"A matrix gate must be 2^k by 2^k, not of shape {shape}.")
        _require_unitary(self.matrix)

    @property
    def num_qubits(self) -> int:
        """The number of its targets."""
        return len(self.matrix).bit_length() - 1

    def to_matrix(self) -> Array:
        """Its unitary, global phase included."""
        return self.matrix

    def inverse(self) -> Self:
        """The gate that undoes it."""
        return attrs.evolve(self, matrix=self.matrix.conj().T)

    def transpose(self) -> Self:
        """The gate whose matrix is its transpose."""
        return attrs.evolve(self, matrix=self.matrix.T)


@attrs.frozen
class Multiplexor:
    """`matrices[k]` on the first target, where the other targets spell k, lowest bit first.

    Parameters
    ----------
    matrices
        2^k unitaries of 2 by 2, for k selecting qubits.

    Examples
    --------
    >>> qs.Multiplexor([np.eye(2), qs.Gate("x").to_matrix()]).num_qubits
    2
    """

    matrices: Array = attrs.field(converter=_frozen_array, eq=_contents)

    def __attrs_post_init__(self) -> None:
        shape = self.matrices.shape
        if shape[1:] != (2, 2) or shape[0].bit_count() != 1:
            raise InputError(f"A multiplexor needs 2^k matrices of 2 by 2, not the shape {shape}.")
        _require_unitary(self.matrices)

    @property
    def num_qubits(self) -> int:
        """The number of its targets."""
        return len(self.matrices).bit_length()

    def to_matrix(self) -> Array:
        """Its unitary, global phase included."""
        return _block_diagonal(self.matrices)

    def inverse(self) -> Self:
        """The gate that undoes it."""
        return attrs.evolve(self, matrices=self.matrices.conj().swapaxes(1, 2))

    def transpose(self) -> Self:
        """The gate whose matrix is its transpose."""
        return attrs.evolve(self, matrices=self.matrices.swapaxes(1, 2))


@attrs.frozen
class MultiplexedRotation:
    """A rotation by `angles[k]` about `axis`, selected as in `Multiplexor`.

    Parameters
    ----------
    axis
        "x", "y" or "z".
    angles
        2^k angles in radians, for k selecting qubits.

    Examples
    --------
    >>> qs.MultiplexedRotation("y", [0.1, 0.2, 0.3, 0.4]).num_qubits
    3
    """

    axis: str
    angles: Array = attrs.field(converter=_turns, eq=_contents)

    def __attrs_post_init__(self) -> None:
        require_choice(self.axis, "axis", ("x", "y", "z"))
        shape = self.angles.shape
        if len(shape) != 1 or shape[0].bit_count() != 1 or np.iscomplexobj(self.angles):
            raise InputError(
                f"A multiplexed rotation needs 2^k real angles, not {shown(self.angles)}."
            )

    @property
    def num_qubits(self) -> int:
        """The number of its targets."""
        return len(self.angles).bit_length()

    @property
    def matrices(self) -> Array:
        """The 2 by 2 rotation of each case."""
        generator = _frozen_array(-1j * Gate(self.axis).to_matrix())
        halves = self.angles[:, None, None] / 2
        return np.asarray(np.cos(halves) * np.eye(2) + np.sin(halves) * generator)

    def to_matrix(self) -> Array:
        """Its unitary, global phase included."""
        return _block_diagonal(self.matrices)

    def inverse(self) -> Self:
        """The gate that undoes it."""
        return attrs.evolve(self, angles=-self.angles)

    def transpose(self) -> Self:
        """The gate whose matrix is its transpose."""
        return self.inverse() if self.axis == "y" else self


AnyGate: TypeAlias = Gate | MatrixGate | Multiplexor | MultiplexedRotation


def wrapped(angle: float) -> float:
    """The same direction, as an angle in [-pi, pi]."""
    return math.remainder(angle, math.tau)


def diagonalized(matrix: Array) -> tuple[Array, float, float]:
    """A unitary B and two phases, with `matrix = B diag(exp(i first), exp(i second)) B†`."""
    (a, b), (c, d) = matrix.tolist()
    if abs(c) < NEGLIGIBLE:
        return np.eye(2), cmath.phase(a), cmath.phase(d)
    # Less its mean phase, the matrix is cos(half) - i sin(half) (x X + y Y + z Z).
    mean = cmath.phase(a * d - b * c) / 2
    top, bottom = a * cmath.exp(-1j * mean), c * cmath.exp(-1j * mean)
    half = math.atan2(math.hypot(abs(bottom), top.imag), top.real)
    tilt = math.atan2(abs(bottom), -top.imag)
    basis = Gate("u", (tilt, cmath.phase(1j * bottom), 0.0)).to_matrix()
    return basis, wrapped(mean - half), wrapped(mean + half)


def eigenbasis(matrix: Array) -> tuple[Array, Array]:
    """A unitary's eigenvectors, orthonormal even where eigenvalues repeat, and its eigenphases."""
    from scipy.linalg import schur

    triangle, basis = schur(matrix, output="complex")
    return basis, np.angle(np.diagonal(triangle))


def _block_diagonal(blocks: Array) -> Array:
    size = 2 * len(blocks)
    return np.asarray(np.einsum("kl,kab->kalb", np.eye(len(blocks)), blocks)).reshape(size, size)
