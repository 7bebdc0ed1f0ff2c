"""What operations will cost once they are lowered, which is how passes judge a rewrite."""

import functools
from collections.abc import Iterable

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gates import AnyGate, MatrixGate
from qsum_ir.ir.operation import Operation
from qsum_ir.passes.decompositions import is_elementary
from qsum_ir.passes.lower import lower, rough_cost
from qsum_ir.synthesis.unitaries.shannon import polished
from qsum_ir.synthesis.unitaries.two_qubit import fewest_cx

# An operation of more two-qubit gates than this is judged by its shape, and left as it is.
_TOO_LARGE = 2048


def lowered_count(operations: Iterable[Operation], num_qubits: int) -> int:
    """The two-qubit gates that `lower` makes of these operations, in a circuit of this width."""
    total = 0
    for operation in operations:
        if len(operation.qubits) > 1:
            total += 1 if is_elementary(operation) else _count(operation, num_qubits)
    return total


def is_too_large(operation: Operation) -> bool:
    return rough_cost(operation) > _TOO_LARGE


def _count(operation: Operation, num_qubits: int) -> int:
    size = len(operation.qubits)
    if size > 2 and is_too_large(operation):
        return rough_cost(operation)
    # No construction borrows more qubits than it acts on.
    return _count_by_shape(operation.gate, size, min(size, num_qubits - size))


@functools.lru_cache(maxsize=4096)
def _count_by_shape(gate: AnyGate, size: int, idle: int) -> int:
    if isinstance(gate, MatrixGate) and size == gate.num_qubits == 2:
        return fewest_cx(polished(gate.matrix))
    operation = Operation(gate, range(gate.num_qubits), controls=range(gate.num_qubits, size))
    return lower(Circuit(size + idle, [operation])).two_qubit_count
