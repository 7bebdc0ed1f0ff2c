"""Making blocks on one to four qubits afresh from their matrices. All preserve the unitary."""

import functools
import itertools
import math
from collections import defaultdict

import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.operation import Operation
from qsum_ir.passes.cost import lowered_count
from qsum_ir.passes.decompositions import Step, placed
from qsum_ir.passes.rewrite import Block, blocks, rewrite_blocks
from qsum_ir.synthesis.line_routing import is_on_line, route_on_line
from qsum_ir.synthesis.unitaries.one_qubit import one_qubit_operations
from qsum_ir.synthesis.unitaries.shannon import matrix_circuit
from qsum_ir.synthesis.unitaries.two_qubit import fewest_cx, two_qubit_circuit

# The most CX that any unitary on this many qubits takes.
_MOST_CX = {3: 19, 4: 95}


def fuse_runs(circuit: Circuit) -> Circuit:
    """Make each run of one-qubit gates one named gate, or none. Preserves the unitary."""

    def fused(block: Block) -> Step | None:
        if len(block.operations) == 1:
            return None
        matrices = (operation.gate.to_matrix() for operation in reversed(block.operations))
        product = functools.reduce(np.matmul, matrices)
        return Step(*one_qubit_operations([(product, block.qubits[0])]))

    return rewrite_blocks(circuit, 1, fused)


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
        operations = [op for qubit in qubits for op in waiting.pop(qubit, ())] + block.operations
        last = history[qubits[0]][-1:]
        if (
            len(qubits) == 2
            and last
            and last == history[qubits[1]][-1:]
            and last[0].qubits == qubits
        ):
            del done[last[0]], history[qubits[0]][-1], history[qubits[1]][-1]
            operations = last[0].operations + operations
        if len(qubits) == 2 and (step := _cheaper_pair(Block(qubits, operations))):
            operations = list(step.operations)
            phases.append(step.phase)
        if all(len(operation.qubits) == 1 for operation in operations):
            for operation in operations:
                waiting[operation.targets[0]].append(operation)
        else:
            done[kept := Block(qubits, operations)] = None
            for qubit in qubits:
                history[qubit].append(kept)
    if not phases:
        return circuit
    parts = itertools.chain(*(block.operations for block in done), *waiting.values())
    return Circuit(circuit.num_qubits, parts, global_phase=circuit.global_phase + math.fsum(phases))


def resynthesize_groups(circuit: Circuit) -> Circuit:
    """Remake blocks on three or four qubits that cost more than any matrix of their size would.

    Preserves the unitary.
    """
    width, on_line = circuit.num_qubits, is_on_line(circuit.operations)

    def cheaper(size: int, block: Block) -> Step | None:
        if len(block.qubits) != size:
            return None
        if (count := lowered_count(block.operations, width)) <= _MOST_CX[size]:
            return None
        made = matrix_circuit(block.to_matrix())
        made = resynthesize_pairs(route_on_line(made)) if on_line else made
        return placed(made, block.qubits) if made.two_qubit_count < count else None

    for size in _MOST_CX:
        circuit = rewrite_blocks(circuit, size, functools.partial(cheaper, size))
    return circuit


def _cheaper_pair(block: Block) -> Step | None:
    count = lowered_count(block.operations, 2)
    # A block that costs nothing is still remade, so that it no longer ties its qubits together.
    if count == 1 or fewest_cx(matrix := block.to_matrix()) >= max(count, 1):
        return None
    return placed(two_qubit_circuit(matrix), block.qubits)
