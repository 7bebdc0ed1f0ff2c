"""Algorithms 1 and 2 of Shukla and Vedula (arXiv:2411.10986), gate for gate."""

import math

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gates import Gate
from qsum_ir.ir.operation import H, Operation, single
from qsum_ir.vectors.blocks import Blocks


def paper_circuit(blocks: Blocks, num_qubits: int) -> Circuit:
    """The circuit as printed. Its first row is `blocks`."""
    bits = blocks.set_bits
    operations = []
    for m, (b, a) in reversed(list(enumerate(blocks.splits))):
        low, high = bits[m], bits[m + 1]
        operations += [Operation(H, [q], open_controls=[high]) for q in reversed(range(low, high))]
        turn = Gate("ry", [2 * math.atan2(a, b)])
        operations.append(Operation(turn, [high], open_controls=[low] if m else []))
    operations += [single("h", qubit) for qubit in range(bits[0])]
    operations += [single("x", qubit) for qubit in bits[1:]]
    return Circuit(num_qubits, operations)
