"""Making blocks on one to four qubits afresh from their matrices, and taking out their swaps.

A swap moves to the start of a circuit by renaming the qubits of all that it passes. That changes
which qubits meet, so a circuit between neighbours only keeps its swaps.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import attrs

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.dag import Runs, Subcircuit, dag_of
from qsum_ir.ir.fragment import Fragment, placed
from qsum_ir.ir.gates import Gate
from qsum_ir.ir.operation import Operation, permuted
from qsum_ir.passes.decompositions import is_elementary
from qsum_ir.passes.rewrite import (
    Shape,
    lowered_count,
    matrix_of,
    rebuilt,
    rewrite_blocks,
    shape_of,
)
from qsum_ir.synthesis.line_routing import is_on_line, route_on_line
from qsum_ir.synthesis.unitaries.one_qubit import simplest_gate
from qsum_ir.synthesis.unitaries.shannon import matrix_circuit
from qsum_ir.synthesis.unitaries.two_qubit import fewest_cx_and_swapped, two_qubit_circuit

# The most CX that any unitary on this many qubits takes.
_MOST_CX = {3: 19, 4: 95}

_SWAP = Gate("swap")
# The most operations that are worth renaming to save one gate.
_RENAMED_FOR_A_GATE = 2000


def fuse_runs(circuit: Circuit) -> Circuit:
    """Make each run of one-qubit gates one named gate, or none. Preserves the unitary."""
    given = circuit.operations
    operations: list[Operation] = []
    phases = []

    def fuse(runs: Runs) -> None:
        for qubit, run in runs.items():
            if len(run) == 1:
                operations.append(given[run[0]])
                continue
            product = given[run[0]].gate.to_matrix()
            for node in run[1:]:
                product = given[node].gate.to_matrix().dot(product)
            gate, phase = simplest_gate(product)
            phases.append(phase)
            if gate:
                operations.append(Operation(gate, (qubit,)))

    leads, tails = dag_of(circuit).runs()
    for node, runs in leads.items():
        fuse(runs)
        operations.append(given[node])
    fuse(tails)
    return rebuilt(circuit, operations, phases)


def resynthesize_pairs(circuit: Circuit) -> Circuit:
    """Give each block on two qubits the fewest CX that its matrix allows. Preserves the unitary.

    Where a block needs none, the blocks on either side of it meet and are taken as one.
    """
    done: dict[Subcircuit, None] = {}
    history: defaultdict[int, list[Subcircuit]] = defaultdict(list)
    waiting: defaultdict[int, list[Operation]] = defaultdict(list)
    phases = []
    for block in dag_of(circuit).blocks(2):
        qubits = block.qubits
        if waiting:
            block.operations[:0] = [op for qubit in qubits for op in waiting.pop(qubit, ())]
        is_local = len(qubits) == 1
        if len(qubits) == 2:
            low, high = history[qubits[0]], history[qubits[1]]
            if low and high and low[-1] is high[-1] and low[-1].qubits == qubits:
                block.operations[:0] = low[-1].operations
                del done[low[-1]], low[-1], high[-1]
            if step := _cheaper_pair(block):
                block.operations = list(step.operations)
                phases.append(step.phase)
                is_local = all(len(operation.qubits) == 1 for operation in step.operations)
        if is_local:
            for operation in block.operations:
                waiting[operation.targets[0]].append(operation)
        else:
            done[block] = None
            for qubit in qubits:
                history[qubit].append(block)
    parts = itertools.chain(*(block.operations for block in done), *waiting.values())
    return rebuilt(circuit, parts, phases)


def resynthesize_groups(circuit: Circuit) -> Circuit:
    """Remake blocks on three or four qubits that cost more than any matrix of their size would.

    Preserves the unitary.
    """
    width = circuit.num_qubits
    on_line = functools.cache(functools.partial(is_on_line, circuit.operations))

    def cheaper(size: int, block: Subcircuit) -> Fragment | None:
        if not 2 < len(block.qubits) <= size:
            return None
        if (count := lowered_count(block.operations, width)) <= _MOST_CX[3]:
            return None
        step = None
        if len(block.qubits) == 4:  # Its own blocks on three qubits go first.
            whole = Circuit(width, block.operations)
            if (inner := rewrite_blocks(whole, 3, functools.partial(cheaper, 3))) is not whole:
                step = Fragment(inner.operations, inner.global_phase)
            if (count := lowered_count(inner.operations, width)) <= _MOST_CX[4]:
                return step
        made = matrix_circuit(matrix_of(shape_of(block), len(block.qubits)))
        made = resynthesize_pairs(route_on_line(made)) if on_line() else made
        return placed(made, block.qubits) if made.two_qubit_count < count else step

    return rewrite_blocks(circuit, 4, functools.partial(cheaper, 4))


class Core(NamedTuple):
    """A block on two qubits without the one-qubit gates at its ends, which change no count."""

    start: int
    stop: int
    shape: Shape
    gates: int
    fewest: int
    fewest_after_swap: int


def core_of(block: Subcircuit) -> Core | None:
    """The core of a block on two qubits, unless it is just one CX or the like."""
    operations = block.operations
    start, stop = 0, len(operations)
    while len(operations[start].qubits) == 1:
        start += 1
    while len(operations[stop - 1].qubits) == 1:
        stop -= 1
    if stop - start == 1 and is_elementary(operations[start]):
        return None
    inner = Subcircuit(block.qubits, operations[start:stop])
    if (gates := lowered_count(inner.operations, 2)) == 1:
        return None
    shape = shape_of(inner)
    return Core(start, stop, shape, gates, *_fewest(shape))


def after_swap(block: Subcircuit) -> Fragment:
    """What is left of a block with a core, once a swap has been done first."""
    core, (low, high) = core_of(block), block.qubits
    assert core
    lead = [permuted(op, {low: high, high: low}) for op in block.operations[: core.start]]
    made = placed(_remade(((Gate("swap"), (0, 1), 0), *core.shape)), block.qubits)
    return Fragment([*lead, *made.operations, *block.operations[core.stop :]], made.phase)


def _cheaper_pair(block: Subcircuit) -> Fragment | None:
    # A block that costs nothing is still remade, so that it no longer ties its qubits together.
    if not (core := core_of(block)) or core.fewest >= max(core.gates, 1):
        return None
    made = placed(_remade(core.shape), block.qubits)
    return Fragment(
        [*block.operations[: core.start], *made.operations, *block.operations[core.stop :]],
        made.phase,
    )


# Rounds meet the same blocks again, and many circuits repeat theirs.
@functools.lru_cache(maxsize=4096)
def _fewest(shape: Shape) -> tuple[int, int]:
    return fewest_cx_and_swapped(matrix_of(shape, 2))


@functools.lru_cache(maxsize=256)
def _remade(shape: Shape) -> Circuit:
    return two_qubit_circuit(matrix_of(shape, 2))


def drop_swaps(circuit: Circuit) -> Circuit:
    """Remove swaps, and those hidden in blocks: zeros swap for free. Preserves the first column."""
    return _without_swaps(circuit, _savings(circuit))


def gather_swaps(circuit: Circuit) -> Circuit:
    """Replace all swaps by the fewest that do as they did, if that pays. Preserves the unitary."""
    savings = _savings(circuit)
    names: dict[int, int] = {}
    for block, saving in reversed(savings):
        if saving:
            _exchange(names, block)
    swaps = []
    for qubit in sorted(names):
        while (name := names[qubit]) != qubit:
            swaps.append(Operation(_SWAP, (qubit, name)))
            names[qubit], names[name] = names[name], name
    least = len(circuit.operations) // _RENAMED_FOR_A_GATE
    if sum(saving for _, saving in savings) - 3 * len(swaps) <= least:
        return circuit
    rest = _without_swaps(circuit, savings)
    return attrs.evolve(rest, operations=(*swaps, *rest.operations))


def _savings(circuit: Circuit) -> list[tuple[Subcircuit, int]]:
    """Each block, and the two-qubit gates that it saves if a swap has been done before it."""
    if is_on_line(circuit.operations):
        return []
    savings = []
    for block in dag_of(circuit).blocks(2):
        core = core_of(block) if len(block.qubits) == 2 else None
        savings.append((block, max(0, core.gates - core.fewest_after_swap) if core else 0))
    return savings


def _without_swaps(circuit: Circuit, savings: list[tuple[Subcircuit, int]]) -> Circuit:
    """A circuit that does the same once the qubits have been moved by all the swaps."""
    if not any(saving for _, saving in savings):
        return circuit
    names = dict(enumerate(range(circuit.num_qubits)))
    backwards: list[Operation] = []
    phases = []
    for block, saving in reversed(savings):
        operations: Sequence[Operation] = block.operations
        if saving:
            rest = after_swap(block)
            operations = rest.operations
            phases.append(rest.phase)
        backwards += [permuted(op, names) for op in reversed(operations)]
        if saving:
            _exchange(names, block)
    return rebuilt(circuit, reversed(backwards), phases)


def _exchange(names: dict[int, int], block: Subcircuit) -> None:
    first, second = block.qubits
    names[first], names[second] = names.get(second, second), names.get(first, first)
