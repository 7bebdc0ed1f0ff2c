"""Runs of CX alone, made afresh from the parities that they leave on each qubit."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.operation import Operation, cx
from qsum_ir.passes.rewrite import rebuilt, stages

_Pair = tuple[int, ...]


def resynthesize_parities(circuit: Circuit) -> Circuit:
    """Shorten runs of CX, with no new pair of qubits. Preserves the unitary.

    A CX from every qubit to every later one, as in an ansatz, is one chain of n - 1.
    """
    parts = stages(circuit.operations, _is_wall)
    phases = []
    for at in range(0, len(parts), 2):
        if len(parts[at]) > 3:
            pairs = [operation.qubits for operation in parts[at]]
            shorter = [pair for group in _connected(pairs) for pair in _shortest(group)]
            if len(shorter) < len(pairs):
                parts[at] = list(itertools.starmap(cx, shorter))
                phases.append(0.0)
    return rebuilt(circuit, itertools.chain.from_iterable(parts), phases)


def _is_wall(operation: Operation) -> bool:
    return len(operation.qubits) != 2 or not operation.controls or operation.name != "cx"


def _connected(pairs: Sequence[_Pair]) -> Iterable[list[_Pair]]:
    """The gates in groups that share no qubit."""
    leaders: dict[int, int] = {}

    def leader(qubit: int) -> int:
        while (above := leaders.setdefault(qubit, qubit)) != qubit:
            leaders[qubit] = qubit = leaders[above]
        return qubit

    for control, target in pairs:
        leaders[leader(target)] = leader(control)
    groups = defaultdict(list)
    for pair in pairs:
        groups[leader(pair[0])].append(pair)
    return groups.values()


def _shortest(pairs: list[_Pair]) -> list[_Pair]:
    if len(pairs) < max(4, len({qubit for pair in pairs for qubit in pair})):
        return pairs  # A tree has no gate to spare.
    # What undoes the gates, backwards, does as they do. So does what undoes them backwards.
    return min(pairs, _undoing(pairs)[::-1], _undoing(pairs[::-1]), key=len)


def _undoing(pairs: list[_Pair]) -> list[_Pair]:
    """Gates that undo these, each chosen to take the most terms out of the parities."""
    own = {qubit: 1 << place for place, qubit in enumerate({q for pair in pairs for q in pair})}
    held = dict(own)
    for control, target in pairs:
        held[target] ^= held[control]
    allowed = sorted({*pairs, *(pair[::-1] for pair in pairs)})
    found: list[_Pair] = []

    def gain(pair: _Pair) -> int:
        wrong = held[pair[1]] ^ own[pair[1]]
        return wrong.bit_count() - (wrong ^ held[pair[0]]).bit_count()

    while held != own:
        if gain(best := max(allowed, key=gain)) <= 0 or len(found) == len(pairs):
            return pairs[::-1]
        held[best[1]] ^= held[best[0]]
        found.append(best)
    return found
