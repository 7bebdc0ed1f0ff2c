"""Rewrites that follow what each qubit holds, along every path through the basis states.

A qubit's value is an exclusive or of terms. X under controls adds a term, a diagonal gate changes
nothing, and any other gate starts a new term. A phase that depends on some values is the same
wherever in the circuit those values are held (Amy, Maslov and Mosca, arXiv:1303.2042).
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.dag import dag_of
from qsum_ir.ir.gates import Gate
from qsum_ir.ir.operation import Operation, cx, single
from qsum_ir.passes.rewrite import axes, rebuilt
from qsum_ir.synthesis.unitaries.multi_controlled import conjugated, loose_flip, undone
from qsum_ir.synthesis.unitaries.one_qubit import one_qubit_operations

_Value: TypeAlias = frozenset[int]

_ONE: _Value = frozenset({0})
# Longer values get a new name, which loses some matches but keeps the time linear.
_MAX_TERMS = 32
_PAIRED = ("ccx", "cccx")

_Pair = tuple[int, ...]


def fold_phases(circuit: Circuit) -> Circuit:
    """Merge one-qubit phases on the same parity, however far apart. Preserves the unitary."""
    alike: defaultdict[_Value, list[tuple[int, bool]]] = defaultdict(list)
    for position, (operation, held, _) in enumerate(_values(circuit)):
        if len(held) == 1 and axes(operation) == ("z",):
            alike[held[0] - _ONE].append((position, held[0] >= _ONE))
    changes: dict[int, list[Operation]] = {}
    phases = []
    for group in (group for group in alike.values() if len(group) > 1):
        first, first_negated = group[0]
        factors = np.ones(2, dtype=complex)
        for position, negated in group:
            diagonal = circuit.operations[position].gate.to_matrix().diagonal()
            factors *= diagonal if negated == first_negated else diagonal[::-1]
            changes[position] = []
        (qubit,) = circuit.operations[first].targets
        changes[first], phase = one_qubit_operations([(np.diag(factors), qubit)])
        phases.append(phase)
    return _changed(circuit, changes, math.fsum(phases))


def pair_toffolis(circuit: Circuit) -> Circuit:
    """Halve each Toffoli that is later undone, and its partner: their stray phases cancel.

    Preserves the unitary.
    """
    if not any(len(op.qubits) > 2 and op.name in _PAIRED for op in circuit.operations):
        return circuit
    waiting: dict[Hashable, tuple[int, tuple[_Value, ...]]] = {}
    changes: dict[int, list[Operation]] = {}
    for position, (operation, held, result) in enumerate(_values(circuit)):
        if operation.name not in _PAIRED:
            continue
        conditions = held[:-1]
        if match := waiting.pop((frozenset(conditions), held[-1]), None):
            earlier, order = match
            changes[earlier] = _loose(circuit.operations[earlier], range(len(order)))
            changes[position] = undone(_loose(operation, map(conditions.index, order)))
        else:
            waiting[frozenset(conditions), result] = position, conditions
    return _changed(circuit, changes, 0.0)


def _values(circuit: Circuit) -> Iterator[tuple[Operation, tuple[_Value, ...], _Value]]:
    """Each operation, the values that it meets, and the value that it leaves on its last qubit.

    The value on an open control is given negated, as the condition that it stands for.
    """
    terms = (frozenset({number}) for number in itertools.count(1))
    values: defaultdict[int, _Value] = defaultdict(terms.__next__)
    products: defaultdict[frozenset[_Value], _Value] = defaultdict(terms.__next__)
    for operation in circuit.operations:
        qubits, negated, gate = operation.qubits, operation.open_controls, operation.gate
        held = tuple([values[q] ^ _ONE if q in negated else values[q] for q in qubits])
        if isinstance(gate, Gate) and gate.name == "x":
            if len(held) > 2:
                added = products[frozenset(held[:-1])]
            else:
                added = held[0] if len(held) == 2 else _ONE
            value = held[-1] ^ added
            values[qubits[-1]] = value if len(value) <= _MAX_TERMS else next(terms)
        else:
            for qubit, axis in zip(qubits, axes(operation), strict=True):
                if axis != "z":
                    values[qubit] = next(terms)
        yield operation, held, values[qubits[-1]]


def _loose(toffoli: Operation, order: Iterable[int]) -> list[Operation]:
    """The gate up to a diagonal, which depends on the order in which its controls are taken."""
    flip = loose_flip(tuple(toffoli.qubits[index] for index in order), toffoli.targets[0])
    return conjugated([single("x", qubit) for qubit in toffoli.open_controls], flip)


def _changed(circuit: Circuit, changes: Mapping[int, list[Operation]], phase: float) -> Circuit:
    parts = (changes.get(position, (op,)) for position, op in enumerate(circuit.operations))
    return rebuilt(circuit, itertools.chain.from_iterable(parts), [phase] if changes else [])


def resynthesize_parities(circuit: Circuit) -> Circuit:
    """Shorten runs of CX, with no new pair of qubits. Preserves the unitary.

    A CX from every qubit to every later one, as in an ansatz, is one chain of n - 1.
    """
    parts = dag_of(circuit).stages(map(_is_wall, circuit.operations))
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
    from networkx.utils import UnionFind

    joined = UnionFind()
    for pair in pairs:
        joined.union(*pair)
    groups = defaultdict(list)
    for pair in pairs:
        groups[joined[pair[0]]].append(pair)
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
