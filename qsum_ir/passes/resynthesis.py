"""Making blocks on one to four qubits afresh from their matrices. All preserve the unitary."""

import functools
import itertools
from collections import defaultdict
from typing import NamedTuple

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gates import Gate
from qsum_ir.ir.operation import Operation, permuted
from qsum_ir.passes.cost import lowered_count
from qsum_ir.passes.decompositions import Step, is_elementary, placed
from qsum_ir.passes.rewrite import Block, Shape, blocks, matrix_of, rebuilt, rewrite_blocks
from qsum_ir.synthesis.line_routing import is_on_line, route_on_line
from qsum_ir.synthesis.unitaries.one_qubit import simplest_gate
from qsum_ir.synthesis.unitaries.shannon import matrix_circuit
from qsum_ir.synthesis.unitaries.two_qubit import fewest_cx_and_swapped, two_qubit_circuit

# The most CX that any unitary on this many qubits takes.
_MOST_CX = {3: 19, 4: 95}


def fuse_runs(circuit: Circuit) -> Circuit:
    """Make each run of one-qubit gates one named gate, or none. Preserves the unitary."""
    operations: list[Operation] = []
    phases = []
    runs: dict[int, list[Operation]] = {}

    def release(qubit: int) -> None:
        if len(run := runs.pop(qubit)) > 1:
            product = run[0].gate.to_matrix()
            for operation in run[1:]:
                product = operation.gate.to_matrix().dot(product)
            gate, phase = simplest_gate(product)
            run = [Operation(gate, (qubit,))] if gate else []
            phases.append(phase)
        operations.extend(run)

    for operation in circuit.operations:
        if len(qubits := operation.qubits) == 1:
            runs.setdefault(qubits[0], []).append(operation)
            continue
        for qubit in qubits:
            if qubit in runs:
                release(qubit)
        operations.append(operation)
    for qubit in list(runs):
        release(qubit)
    return rebuilt(circuit, operations, phases)


def resynthesize_pairs(circuit: Circuit) -> Circuit:
    """Give each block on two qubits the fewest CX that its matrix allows. Preserves the unitary.

    Where a block needs none, the blocks on either side of it meet and are taken as one.
    """
    done: dict[Block, None] = {}
    history: defaultdict[int, list[Block]] = defaultdict(list)
    waiting: defaultdict[int, list[Operation]] = defaultdict(list)
    phases = []
    for block in blocks(circuit, 2):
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

    def cheaper(size: int, block: Block) -> Step | None:
        if not 2 < len(block.qubits) <= size:
            return None
        if (count := lowered_count(block.operations, width)) <= _MOST_CX[3]:
            return None
        step = None
        if len(block.qubits) == 4:  # Its own blocks on three qubits go first.
            whole = Circuit(width, block.operations)
            if (inner := rewrite_blocks(whole, 3, functools.partial(cheaper, 3))) is not whole:
                step = Step(inner.operations, inner.global_phase)
            if (count := lowered_count(inner.operations, width)) <= _MOST_CX[4]:
                return step
        made = matrix_circuit(block.to_matrix())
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


def core_of(block: Block) -> Core | None:
    """The core of a block on two qubits, unless it is just one CX or the like."""
    operations = block.operations
    start, stop = 0, len(operations)
    while len(operations[start].qubits) == 1:
        start += 1
    while len(operations[stop - 1].qubits) == 1:
        stop -= 1
    if stop - start == 1 and is_elementary(operations[start]):
        return None
    inner = Block(block.qubits, operations[start:stop])
    if (gates := lowered_count(inner.operations, 2)) == 1:
        return None
    shape = inner.to_shape()
    return Core(start, stop, shape, gates, *_fewest(shape))


def after_swap(block: Block) -> Step:
    """What is left of a block with a core, once a swap has been done first."""
    core, (low, high) = core_of(block), block.qubits
    assert core
    lead = [permuted(op, {low: high, high: low}) for op in block.operations[: core.start]]
    made, phase = placed(_remade(((Gate("swap"), (0, 1), 0), *core.shape)), block.qubits)
    return Step([*lead, *made, *block.operations[core.stop :]], phase)


def _cheaper_pair(block: Block) -> Step | None:
    # A block that costs nothing is still remade, so that it no longer ties its qubits together.
    if not (core := core_of(block)) or core.fewest >= max(core.gates, 1):
        return None
    made, phase = placed(_remade(core.shape), block.qubits)
    return Step([*block.operations[: core.start], *made, *block.operations[core.stop :]], phase)


# Rounds meet the same blocks again, and many circuits repeat theirs.
@functools.lru_cache(maxsize=4096)
def _fewest(shape: Shape) -> tuple[int, int]:
    return fewest_cx_and_swapped(matrix_of(shape, 2))


@functools.lru_cache(maxsize=256)
def _remade(shape: Shape) -> Circuit:
    return two_qubit_circuit(matrix_of(shape, 2))
