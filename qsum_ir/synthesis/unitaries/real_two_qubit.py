"""Real maps on two qubits, in closed form, from RY and the fewest two-qubit gates."""

import math

import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.operation import Operation, cx, cz, single

_ONE, _TURN, _SIGN = np.eye(2), np.array([[0.0, -1.0], [1.0, 0.0]]), np.diag([1.0, -1.0])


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
