"""Any circuit as one-qubit gates, CX and CZ, with the same unitary and global phase."""

import functools
import math
from collections.abc import Callable, Iterable

import numpy as np

from qsum_ir.checks import MAX_OPERATIONS, require_int, shown
from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gates import MatrixGate
from qsum_ir.ir.operation import Operation
from qsum_ir.passes.rules import Room, Step, expand, is_elementary


def lower(circuit: Circuit, *, ancillas: int = 0) -> Circuit:
    """The same unitary, global phase included, from named one-qubit gates, CX and CZ only.

    `ancillas` clean qubits are added above the top qubit. They must start at 0, they end at 0, and
    one is enough to make gates with many controls much cheaper. Operations on two neighbouring
    qubits stay on those two.
    """
    require_circuit(circuit, "lower")
    room = Room(circuit.num_qubits, require_int(ancillas, "ancillas", minimum=0))
    return _rewritten(circuit, is_elementary, room)


def decompose(circuit: Circuit, *, keep: Callable[[Operation], bool]) -> Circuit:
    """The same unitary, rewritten step by step until `keep` accepts each operation.

    Named one-qubit gates, CX and CZ always stay.
    """
    return _rewritten(circuit, lambda op: is_elementary(op) or keep(op), Room(circuit.num_qubits))


def require_circuit(value: object, action: str) -> None:
    if not isinstance(value, Circuit):
        raise InputError(
            f"Cannot {action} {shown(value)}: it is not a qsum-ir Circuit. "
            "Convert it with import_circuit first."
        )


def _rewritten(circuit: Circuit, is_done: Callable[[Operation], bool], room: Room) -> Circuit:
    pending = [operation for operation in circuit.operations if not is_done(operation)]
    if not pending and not room.ancillas:
        return circuit
    empty = Circuit(room.num_qubits + room.ancillas, global_phase=circuit.global_phase)
    _require_few(sum(map(_rough_cost, pending)))

    def joined(operations: Iterable[Operation], phase: float) -> tuple[Step, int]:
        done: list[Operation] = []
        phases, added = [phase], 0
        for operation in operations:
            if is_done(operation):
                done.append(operation)
                added += len(operation.qubits) > 1
            else:
                step, cost = finished(operation)
                done += step.operations
                phases.append(step.phase)
                added += cost
                _require_few(added)
        return Step(done, math.fsum(phases)), added

    @functools.cache
    def finished(operation: Operation) -> tuple[Step, int]:
        return joined(*expand(operation, room))

    (operations, phase), _ = joined(circuit.operations, circuit.global_phase)
    return Circuit(empty.num_qubits, operations, global_phase=phase)


def _rough_cost(operation: Operation) -> int:
    """About the fewest CX that an operation of this shape takes, known without lowering it."""
    gate, size = operation.gate, 1 << len(operation.targets)
    is_dense = isinstance(gate, MatrixGate) and np.count_nonzero(gate.matrix) > size
    for_controls = 6 * max(0, len(operation.qubits) - len(operation.targets) - 1)
    return for_controls + (size * (size - 2) // 2 if is_dense else size // 2 - 1)


def _require_few(two_qubit_gates: int) -> None:
    if two_qubit_gates > MAX_OPERATIONS:
        raise LimitError(
            f"Lowering this circuit takes about {two_qubit_gates:,} two-qubit gates or more, past "
            f"the limit of {MAX_OPERATIONS:,}. Use smaller matrices, fewer values or a "
            "tolerance, or give gates with many controls an ancilla."
        )
