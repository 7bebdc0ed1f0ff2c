"""Vectors with no low-rank structure, loaded straight from their entries.

Any takes at most 2^n - n - 1 two-qubit gates all-to-all. One with few entries that are not zero
takes far fewer, by merging two entries at a time.
"""

import cmath
from collections.abc import Sequence

import numpy as np

from qsum_ir.errors import LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import MatrixGate, MultiplexedRotation, Multiplexor
from qsum_ir.ir.operation import Operation, cx
from qsum_ir.support.checks import MAX_OPERATIONS
from qsum_ir.support.progress import progress
from qsum_ir.synthesis.states.wide_fitting import WIDE_QUBITS
from qsum_ir.synthesis.unitaries.multiplexors import Multiplexing, steering_cost
from qsum_ir.synthesis.unitaries.one_qubit import Draft, Turn, assemble, to_zero, undone
from qsum_ir.synthesis.unitaries.shannon import demultiplex
from qsum_ir.vectors.trains.train import svd

MAX_LOWERED_QUBITS = MAX_OPERATIONS.bit_length() - 2
"""Past this width, an unstructured vector has more gates than a circuit may hold."""

MAX_SPARSE_ENTRIES = 64
"""With more, the circuit is too long for any device, and the dense one simulates far faster."""


def prepare_dense(unit: Array, *, line: bool, quick: bool = False) -> Circuit:
    """A circuit whose first column is this unit vector of 2^n entries.

    All-to-all it is a few abstract operations, which are quick to build and to simulate. Wide real
    vectors save a tenth of their gates by being treated as complex, unless `quick`.
    """
    num_qubits = len(unit).bit_length() - 1
    if line or (np.iscomplexobj(unit) and num_qubits <= 3):
        return _gate_by_gate(unit, num_qubits, line=line)
    as_complex = np.iscomplexobj(unit) or (num_qubits >= WIDE_QUBITS.stop and not quick)
    if as_complex and num_qubits <= MAX_LOWERED_QUBITS:
        return Circuit(num_qubits, _schmidt(unit, num_qubits))
    return Circuit(num_qubits, _qubit_by_qubit(unit, range(num_qubits)))


def dense_cost(num_qubits: int, *, line: bool) -> int:
    """The most two-qubit gates in `prepare_dense`, once lowered."""
    middles = {width: (width - 1) // 2 if line else 0 for width in range(1, num_qubits + 1)}
    return sum(steering_cost(w, middle, line=line) + 2 * middle for w, middle in middles.items())


def _qubit_by_qubit(unit: Array, qubits: Sequence[int]) -> list[Operation]:
    """From the top down, each qubit splits the amplitudes so far in two."""
    operations = []
    for position in range(len(qubits)):
        pairs = unit.reshape(-1, 2)
        unit = np.sqrt(np.vecdot(pairs, pairs).real)
        matrices = np.empty((len(pairs), 2, 2), pairs.dtype)
        # Squares of smaller numbers lose digits, and such amplitudes are far below rounding.
        empty = unit < 1e-140
        matrices[:, :, 0] = pairs / np.where(empty, 1.0, unit)[:, None]
        matrices[empty, :, 0] = 1.0, 0.0
        matrices[:, 0, 1] = -matrices[:, 1, 0].conj()
        matrices[:, 1, 1] = matrices[:, 0, 0].conj()
        # The qubit is still 0, so a CZ first changes nothing. It cancels one in lowering.
        matrices[max(1, len(pairs) // 2) :, :, 1] *= -1
        operations.append(Operation(Multiplexor(matrices), qubits[position:]))
    return operations[::-1]


def _schmidt(unit: Array, num_qubits: int) -> list[Operation]:
    """Load the Schmidt values on the low half, copy them, and turn each half to its own basis."""
    half = num_qubits // 2
    low, high = range(half), range(half, 2 * half)
    upper, values, lower = svd(unit.reshape(-1, 1 << half))
    operations = _qubit_by_qubit(values, low)
    operations += [cx(j, k) for j, k in zip(low, high, strict=True)]
    operations.append(Operation(MatrixGate(lower.T), low))
    if num_qubits % 2:
        return operations + _widening(upper, high, num_qubits - 1)
    return [*operations, Operation(MatrixGate(upper), high)]


def _widening(isometry: Array, qubits: Sequence[int], fresh: int) -> list[Operation]:
    """An isometry from `qubits` to them and a top qubit at 0, as three unitaries on `qubits`."""
    import scipy.linalg

    size = 1 << len(qubits)
    whole = np.hstack([isometry, np.linalg.qr(isometry, mode="complete")[0][:, size:]])
    (on_zero, on_one), angles, (first, _) = scipy.linalg.cossin(whole, size, size, separate=True)
    middle, about_z, last = demultiplex(on_zero, on_one)
    return [
        Operation(MatrixGate(first), qubits),
        Operation(MultiplexedRotation("y", 2 * angles), [fresh, *qubits]),
        Operation(MatrixGate(middle), qubits),
        Operation(MultiplexedRotation("z", about_z), [fresh, *qubits]),
        Operation(MatrixGate(last), qubits),
    ]


def _gate_by_gate(unit: Array, num_qubits: int, *, line: bool) -> Circuit:
    """Clear one qubit at a time. On a line the middle one is cheapest, and the gap is closed."""
    if num_qubits > MAX_LOWERED_QUBITS:
        raise LimitError(
            f"This vector on {num_qubits} qubits has no low-rank structure, so on a line it takes "
            f"{dense_cost(num_qubits, line=True):,} two-qubit gates. The limit is "
            f"{MAX_LOWERED_QUBITS} qubits. Give a tolerance, or use connectivity='all'."
        )
    steps: list[Draft] = []
    with progress("Building the circuit", num_qubits) as advance:
        for low in range(num_qubits):
            middle = (num_qubits - low - 1) // 2 if line else 0
            selection = Multiplexing(range(low, num_qubits), middle, line=line)
            clearing, matrices = selection.steer(unit[selection.pairs])
            left = np.matvec(matrices, unit[selection.pairs])[:, 0]
            unit = left[np.argsort(selection.pairs[:, 0])]
            steps += clearing
            for gap in range(low + middle, low, -1):
                steps += [cx(gap - 1, gap), cx(gap, gap - 1)]
            advance()
    return assemble(num_qubits, undone(steps), cmath.phase(unit.item()))


def prepare_sparse(unit: Array) -> Circuit:
    """A circuit whose first column is this unit vector of 2^n entries."""
    num_qubits = len(unit).bit_length() - 1
    indices = np.flatnonzero(unit)
    amplitudes = unit[indices]
    bits = indices[:, None] >> np.arange(num_qubits) & 1
    steps: list[Draft] = []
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
        steering, matrices = Multiplexing([target, *selectors], 0, line=False).steer(states)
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
        rarer = 1 if ones[qubit] == minority[qubit] else 0
        rows = rows[bits[rows, qubit] == rarer]
        qubits.append(qubit)
    return int(rows[0]), qubits
