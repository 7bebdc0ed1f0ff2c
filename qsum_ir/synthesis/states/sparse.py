"""Vectors with few entries that are not zero, all-to-all, by merging two entries at a time."""

import cmath

import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.operation import cx
from qsum_ir.synthesis.unitaries.builder import Step, Turn, assemble, to_zero, undone
from qsum_ir.synthesis.unitaries.multiplexors import Selection

MAX_SPARSE_ENTRIES = 64
"""With more, the circuit is too long for any device, and the dense one simulates far faster."""


def prepare_sparse(unit: Array) -> Circuit:
    """A circuit whose first column is this unit vector of 2^n entries."""
    num_qubits = len(unit).bit_length() - 1
    indices = np.flatnonzero(unit)
    amplitudes = unit[indices]
    bits = indices[:, None] >> np.arange(num_qubits) & 1
    steps: list[Step] = []
    while len(bits) > 1:
        pair, target, selectors = _pair_to_merge(bits)
        for qubit in np.flatnonzero(bits[pair[0]] != bits[pair[1]]).tolist():
            if qubit != target:
                steps.append(cx(target, qubit))
                bits[:, qubit] ^= bits[:, target]
        # The two now differ only in the target. Every other case is turned by a phase at most.
        cases, sides = bits[:, selectors] @ (1 << np.arange(len(selectors))), bits[:, target]
        states = np.tile(np.array([1, 0], unit.dtype), (1 << len(selectors), 1))
        states[cases[pair[0]]] = amplitudes[pair]
        steering, matrices = Selection([target, *selectors], 0, line=False).steer(states)
        steps += steering
        amplitudes = amplitudes * matrices[cases, sides, sides]
        amplitudes[pair[0]] = matrices[cases[pair[0]], 0] @ states[cases[pair[0]]]
        bits, amplitudes = np.delete(bits, pair[1], axis=0), np.delete(amplitudes, pair[1])
    steps += [Turn(qubit, to_zero(np.eye(2)[bit])) for qubit, bit in enumerate(bits[0])]
    return assemble(num_qubits, undone(steps), cmath.phase(amplitudes.item()))


def _pair_to_merge(bits: Array) -> tuple[list[int], int, list[int]]:
    """Two rows, a qubit that is 0 and 1 in them, and a few qubits that set them apart."""
    first, (*shared, target) = _single_out(bits, np.arange(len(bits)))
    agrees = (bits[:, shared] == bits[first, shared]).all(axis=1)
    rivals = np.flatnonzero(agrees & (bits[:, target] != bits[first, target]))
    second, others = _single_out(bits, rivals)
    return [second, first] if bits[first, target] else [first, second], target, shared + others


def _single_out(bits: Array, rows: Array) -> tuple[int, list[int]]:
    """One of the rows, and qubits that tell it from the rest. Each leaves the fewest candidates."""
    qubits = []
    while len(rows) > 1:
        ones = bits[rows].sum(axis=0)
        minority = np.minimum(ones, len(rows) - ones)
        qubit = int(np.where(minority, minority, len(rows)).argmin())
        rows = rows[bits[rows, qubit] == (ones[qubit] == minority[qubit])]
        qubits.append(qubit)
    return int(rows[0]), qubits
