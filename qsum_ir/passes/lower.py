"""Any circuit as one-qubit gates, CX and CZ, with the same unitary and global phase."""

import math
from collections.abc import Callable, Iterable

import attrs
import numpy as np

from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gates import MatrixGate, Multiplexor
from qsum_ir.ir.operation import Operation
from qsum_ir.passes.decompositions import Room, Step, expand, is_elementary
from qsum_ir.support.checks import MAX_OPERATIONS, require_int, shown
from qsum_ir.support.gc_pause import collector_paused
from qsum_ir.synthesis.unitaries.multi_controlled import FLAGS, conjugated, gathered


def lower(circuit: Circuit, *, ancillas: int = 0) -> Circuit:
    """The same unitary, global phase included, from named one-qubit gates, CX and CZ only.

    `ancillas` clean qubits are added above the top qubit. They must start at 0, they end at 0, and
    one is enough to make gates with many controls much cheaper. Operations on two neighbouring
    qubits stay on those two.
    """
    require_circuit(circuit, "lower")
    width = circuit.num_qubits
    if require_int(ancillas, "ancillas", minimum=0):
        circuit = attrs.evolve(circuit, num_qubits=width + int(ancillas))
    return _rewritten(circuit, Room(width, circuit.num_qubits - width, is_elementary))


def decompose(circuit: Circuit, *, keep: Callable[[Operation], bool]) -> Circuit:
    """The same unitary, rewritten step by step until `keep` accepts each operation.

    Named one-qubit gates, CX and CZ always stay.
    """
    return _rewritten(
        circuit, Room(circuit.num_qubits, 0, lambda op: is_elementary(op) or keep(op))
    )


def rough_cost(operation: Operation) -> int:
    """The CX that an operation of this shape usually takes, or somewhat fewer, found at once."""
    gate, size = operation.gate, 1 << len(operation.targets)
    is_dense = isinstance(gate, MatrixGate) and np.count_nonzero(gate.matrix) > size
    for_controls = 6 * max(0, len(operation.qubits) - len(operation.targets) - 1)
    if isinstance(gate, Multiplexor) and np.iscomplexobj(gate.matrices):
        return for_controls + 3 * (size // 2 - 1)  # It takes a diagonal besides.
    return for_controls + (size * (size - 2) // 2 if is_dense else size // 2 - 1)


def require_circuit(value: object, action: str) -> None:
    if not isinstance(value, Circuit):
        raise InputError(
            f"Cannot {action} {shown(value)}: it is not a qsum-ir Circuit. "
            "Convert it with import_circuit first."
        )


@collector_paused()
def _rewritten(circuit: Circuit, room: Room) -> Circuit:
    pending = [operation for operation in circuit.operations if not room.accepts(operation)]
    if not pending:
        return circuit
    _require_few(sum(map(rough_cost, pending)))
    lowering = _Lowering(room)
    # Each distinct operation is lowered once, so the size is known before the result is built.
    steps: dict[int, Step] = {}
    total = 0
    for operation in pending:
        steps[id(operation)], count = lowering.finished(operation)
        _require_few(total := total + count)
    operations: list[Operation] = []
    for operation in circuit.operations:
        operations += step.operations if (step := steps.get(id(operation))) else (operation,)
    phase = circuit.global_phase + math.fsum(steps[id(op)].phase for op in pending)
    return Circuit(circuit.num_qubits, operations, global_phase=phase)


@attrs.frozen
class _Lowering:
    room: Room
    _known: dict[Operation, tuple[Step, int]] = attrs.field(factory=dict, init=False)

    def finished(self, operation: Operation) -> tuple[Step, int]:
        """An operation as accepted ones, and how many of them act on more than one qubit."""
        if (known := self._known.get(operation)) is None:
            step = self._joined(*self._expanded(operation))
            known = step, sum(len(part.qubits) > 1 for part in step.operations)
            self._known[operation] = known
        return known

    def _joined(self, operations: Iterable[Operation], phase: float) -> Step:
        done: list[Operation] = []
        for operation in operations:
            if self.room.accepts(operation):
                done.append(operation)
            else:
                step, _ = self.finished(operation)
                done += step.operations
                phase += step.phase
        return Step(done, phase)

    def _expanded(self, operation: Operation) -> Step:
        step = expand(operation, self.room)
        if not self.room.ancillas or len(operation.controls) <= FLAGS:
            return step
        if sum(len(part.controls) >= FLAGS for part in step.operations) < 2:
            return step
        # Several parts wait on the same controls, which are better gathered once for them all.
        gather, flags = gathered(operation.controls, self.room.clean_for(operation))
        width = self.room.num_qubits + self.room.ancillas
        inner = lower(Circuit(width, [attrs.evolve(operation, controls=flags)]))
        return Step(conjugated(gather, inner.operations), inner.global_phase)


def _require_few(two_qubit_gates: int) -> None:
    if two_qubit_gates > MAX_OPERATIONS:
        raise LimitError(
            f"Lowering this circuit takes about {two_qubit_gates:,} two-qubit gates or more, past "
            f"the limit of {MAX_OPERATIONS:,}. Use smaller matrices, fewer values or a "
            "tolerance, or give gates with many controls an ancilla."
        )
