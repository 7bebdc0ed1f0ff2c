"""Any lowered circuit, rewritten for qubits in a line."""

import collections
import itertools
from collections.abc import Iterable, Sequence

import attrs

from qsum_ir.errors import InputError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.operation import Operation, cx, single

_LOOKAHEAD = 8


def is_on_line(operations: Iterable[Operation]) -> bool:
    """Whether each operation acts on one qubit, or on two neighbours."""
    return all(max(op.qubits) - min(op.qubits) <= 1 for op in operations)


def route_on_line(circuit: Circuit) -> Circuit:
    """One-qubit gates, CX and CZ, the last two on neighbours only. Preserves the unitary."""
    pairs = [operation for operation in circuit.operations if len(operation.qubits) > 1]
    for operation in pairs:
        if operation.name not in ("cx", "cz") or operation.open_controls:
            raise InputError(
                f"Cannot route the operation on qubits {operation.qubits}: it is not a CX or a CZ. "
                "Call qs.lower on the circuit first."
            )
    if all(_reach(operation.qubits) == 1 for operation in pairs):
        return circuit
    bridged = _cancelled([part for op in circuit.operations for part in _bridged(op)])
    swapped = _cancelled(_swapped(circuit, pairs))
    best = min(bridged, swapped, key=lambda ops: sum(len(op.qubits) > 1 for op in ops))
    return attrs.evolve(circuit, operations=best)


def _reach(qubits: Sequence[int]) -> int:
    return max(qubits) - min(qubits)


def _bridged(operation: Operation) -> list[Operation]:
    """A gate across d links from 4 (d - 1) CX, which leave the qubits between as they were."""
    if _reach(operation.qubits) < 2:
        return [operation]
    control, target = operation.qubits
    way = 1 if control < target else -1
    chain = [cx(qubit, qubit + way) for qubit in range(control, target, way)]
    # Each pass adds a parity to the target: first with the control in it, then without.
    gates = chain + chain[-2::-1] + chain[1:] + chain[-2:0:-1]
    turn = [single("h", target)] if operation.name == "cz" else []
    return turn + gates + turn


def _swapped(circuit: Circuit, pairs: list[Operation]) -> list[Operation]:
    """Walk one qubit of each pair to the other, and sort them all back at the end."""
    place = list(range(circuit.num_qubits))
    holder = list(place)
    routed: list[Operation] = []

    def swap(low: int) -> None:
        routed.extend([cx(low, low + 1), cx(low + 1, low), cx(low, low + 1)])
        holder[low], holder[low + 1] = holder[low + 1], holder[low]
        place[holder[low]], place[holder[low + 1]] = low, low + 1

    done = 0
    for operation in circuit.operations:
        if len(operation.qubits) > 1:
            done += 1
            low, high = sorted(place[qubit] for qubit in operation.qubits)
            ahead = [[place[q] for q in op.qubits] for op in pairs[done : done + _LOOKAHEAD]]
            lows, highs = list(map(min, ahead)), list(map(max, ahead))
            # Move whichever end the coming gates pull the harder towards the other.
            pull_up = lows.count(low) - highs.count(low)
            pull_down = highs.count(high) - lows.count(high)
            for link in range(low, high - 1) if pull_up >= pull_down else range(high - 1, low, -1):
                swap(link)
        routed.append(operation.mapped(place))
    for qubit in range(circuit.num_qubits):
        while place[qubit] > qubit:
            swap(place[qubit] - 1)
    return routed


def _cancelled(operations: list[Operation]) -> list[Operation]:
    """Without the two-qubit gates that meet their own twin."""
    kept = [True] * len(operations)
    history: dict[int, list[int]] = collections.defaultdict(lambda: [-1])
    for position, operation in enumerate(operations):
        last, *others = (history[qubit][-1] for qubit in operation.qubits)
        if last >= 0 and others == [last] and operations[last] == operation:
            kept[last] = kept[position] = False
            for qubit in operation.qubits:
                history[qubit].pop()
        else:
            for qubit in operation.qubits:
                history[qubit].append(position)
    return list(itertools.compress(operations, kept))
