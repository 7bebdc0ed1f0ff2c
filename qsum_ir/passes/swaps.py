"""Moving swaps to the start of a circuit, by renaming the qubits of all that they pass.

That changes which qubits meet, so a circuit between neighbours only is left as it is.
"""

import math

import attrs

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gates import Gate
from qsum_ir.ir.operation import Operation
from qsum_ir.passes.cost import lowered_count
from qsum_ir.passes.decompositions import Step, placed
from qsum_ir.passes.rewrite import Block, blocks
from qsum_ir.synthesis.line_routing import is_on_line
from qsum_ir.synthesis.unitaries.two_qubit import fewest_cx, two_qubit_circuit

_SWAP = Gate("swap")


def drop_swaps(circuit: Circuit) -> Circuit:
    """Remove swaps, and those hidden in blocks: zeros swap for free. Preserves the first column."""
    return _without_swaps(circuit)[0]


def gather_swaps(circuit: Circuit) -> Circuit:
    """Replace all swaps by the fewest that do as they did, if that pays. Preserves the unitary."""
    rest, names = _without_swaps(circuit)
    if rest is circuit:
        return circuit
    swaps = []
    for qubit in range(circuit.num_qubits):
        while (name := names[qubit]) != qubit:
            swaps.append(Operation(_SWAP, (qubit, name)))
            names[qubit], names[name] = names[name], name
    gathered = attrs.evolve(rest, operations=(*swaps, *rest.operations))
    return min(circuit, gathered, key=lambda each: lowered_count(each.operations, each.num_qubits))


def _without_swaps(circuit: Circuit) -> tuple[Circuit, list[int]]:
    """A circuit that does the same once each qubit q has been moved to `names[q]`, and `names`."""
    names = list(range(circuit.num_qubits))
    if is_on_line(circuit.operations):
        return circuit, names
    backwards: list[Operation] = []
    phases = []
    for block in reversed(list(blocks(circuit, 2))):
        step = _after_swap(block)
        for operation in reversed(step.operations if step else block.operations):
            is_moved = any(names[qubit] != qubit for qubit in operation.qubits)
            backwards.append(operation.mapped(names) if is_moved else operation)
        if step:
            first, second = block.qubits
            names[first], names[second] = names[second], names[first]
            phases.append(step.phase)
    if not phases:
        return circuit, names
    phase = circuit.global_phase + math.fsum(phases)
    return Circuit(circuit.num_qubits, reversed(backwards), global_phase=phase), names


def _after_swap(block: Block) -> Step | None:
    """What is left of a block once a swap has been done first, if that is the cheaper."""
    if len(block.qubits) != 2 or (count := lowered_count(block.operations, 2)) < 2:
        return None
    rest = block.to_matrix() @ _SWAP.to_matrix()
    return placed(two_qubit_circuit(rest), block.qubits) if fewest_cx(rest) < count else None
