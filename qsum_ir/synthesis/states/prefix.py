"""The paper's weights in few two-qubit gates and little depth, from zeros.

With s the span of the set bits of M and k + 1 their number, all-to-all takes (s - 1) + (k - 1)
two-qubit gates and a line 2s - 3, each at a two-qubit depth of at most s.
"""

import itertools
import math

import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.operation import Operation, cx, single
from qsum_ir.synthesis.unitaries.real_two_qubit import prepare_pair, staircase
from qsum_ir.vectors.blocks import Blocks

_HALF = math.sqrt(0.5)


def prepare_blocks(blocks: Blocks, num_qubits: int, connectivity: str) -> Circuit:
    """A circuit of one-qubit gates, CX and CZ whose first column is `blocks`."""
    lowest, *higher = blocks.set_bits
    operations = [single("h", qubit) for qubit in range(lowest)]
    if higher:
        operations += _on_line(blocks) if connectivity == "line" else _all_to_all(blocks)
    return Circuit(num_qubits, operations)


def _all_to_all(blocks: Blocks) -> list[Operation]:
    """The paper's gates, reordered so that their chains overlap in time, at one CX each."""
    bits = blocks.set_bits
    first, *angles = (2 * math.atan2(b, a) for b, a in blocks.splits)
    # A set bit stays 1 if the index lies in a later block than that bit's own.
    operations = [single("ry", bits[1], first)]
    for (low, high), angle in zip(itertools.pairwise(bits[1:]), angles, strict=True):
        operations += choose(low, high, on_zero=angle, on_one=math.pi)
    # Where it is 0 instead, the bits under it run free. The set bit below is still a control
    # in the chain before, so its turn comes last.
    for low, high in itertools.pairwise(bits):
        for qubit in range(low + 1, high):
            operations += choose(high, qubit, on_zero=math.pi / 2, on_one=0.0)
        if low == bits[0]:
            operations += choose(high, low, on_zero=math.pi / 2, on_one=0.0)
        else:
            operations += _hadamard_on_zero(high, low)
    return operations


def choose(control: int, fresh: int, *, on_zero: float, on_one: float) -> list[Operation]:
    """Turn a qubit that is still 0 about Y, by an angle that depends on `control`."""
    return [
        single("ry", fresh, (on_zero - on_one + math.pi) / 2),
        cx(control, fresh),
        single("ry", fresh, (on_zero + on_one - math.pi) / 2),
    ]


def _hadamard_on_zero(control: int, target: int) -> list[Operation]:
    return [
        single("ry", target, math.pi / 4),
        cx(control, target),
        single("x", target),
        single("ry", target, -math.pi / 4),
    ]


def _on_line(blocks: Blocks) -> list[Operation]:
    """Every cut has Schmidt rank 2: make the middle one, then climb outwards on both sides.

    Looking up from a cut, the bond is 1 where the bits above equal those of M, and 0 where
    they are already below it. On the top qubit, that is the qubit's own value.
    """
    bits = blocks.set_bits
    splits = dict(zip(bits, blocks.splits, strict=False))
    bottom, top = bits[0], bits[-1]
    middle = (bottom + top - 1) // 2
    upward = np.array([_upward_step(splits.get(qubit)) for qubit in range(bottom + 1, top)])
    upward = upward.reshape(-1, 4, 2)

    b, a = splits[bottom]
    cut = np.array([[a * _HALF, a * _HALF], [b, 0.0]])  # [bond looking up, bond looking down]
    downward = []
    for step in upward[: middle - bottom]:
        # QR moves the cut up one qubit, and leaves the step that leads back down.
        joined = (step @ cut).reshape(2, 2, 2).T.reshape(4, 2)
        isometry, triangle = np.linalg.qr(joined)
        downward.append(isometry)
        cut = triangle.T
    return [
        *prepare_pair(cut, middle, middle + 1),
        *staircase(upward[middle - bottom :], range(middle + 1, top + 1)),
        *staircase(np.reshape(downward[::-1], (-1, 4, 2)), range(middle, bottom - 1, -1)),
    ]


def _upward_step(split: tuple[float, float] | None) -> Array:
    """From the bond under a qubit to (the bond above it, the qubit). `split` marks a set bit."""
    if split is None:
        return np.array([[_HALF, 0.0], [_HALF, 0.0], [0.0, 1.0], [0.0, 0.0]])
    b, a = split
    return np.array([[a * _HALF, 0.0], [a * _HALF, 0.0], [b, 0.0], [0.0, 1.0]])
