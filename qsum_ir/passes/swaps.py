"""Moving swaps to the start of a circuit, by renaming the qubits of all that they pass.

That changes which qubits meet, so a circuit between neighbours only is left as it is.
"""

from collections.abc import Sequence

import attrs

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gates import Gate
from qsum_ir.ir.operation import Operation, permuted
from qsum_ir.passes.resynthesis import after_swap, core_of
from qsum_ir.passes.rewrite import Block, blocks, rebuilt
from qsum_ir.synthesis.line_routing import is_on_line

_SWAP = Gate("swap")
# The most operations that are worth renaming to save one gate.
_RENAMED_FOR_A_GATE = 2000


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


def _savings(circuit: Circuit) -> list[tuple[Block, int]]:
    """Each block, and the two-qubit gates that it saves if a swap has been done before it."""
    if is_on_line(circuit.operations):
        return []
    cores = ((block, len(block.qubits) == 2 and core_of(block)) for block in blocks(circuit, 2))
    return [
        (block, max(0, core.gates - core.fewest_after_swap) if core else 0) for block, core in cores
    ]


def _without_swaps(circuit: Circuit, savings: list[tuple[Block, int]]) -> Circuit:
    """A circuit that does the same once the qubits have been moved by all the swaps."""
    if not any(saving for _, saving in savings):
        return circuit
    names = dict(enumerate(range(circuit.num_qubits)))
    backwards: list[Operation] = []
    phases = []
    for block, saving in reversed(savings):
        operations: Sequence[Operation] = block.operations
        if saving:
            operations, phase = after_swap(block)
            phases.append(phase)
        backwards += [permuted(op, names) for op in reversed(operations)]
        if saving:
            _exchange(names, block)
    return rebuilt(circuit, reversed(backwards), phases)


def _exchange(names: dict[int, int], block: Block) -> None:
    first, second = block.qubits
    names[first], names[second] = names.get(second, second), names.get(first, first)
