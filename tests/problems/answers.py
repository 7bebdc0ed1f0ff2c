"""What a problem's circuit gives, by simulators that share no code with the library."""

import numpy as np

import qsum_ir as qs
from tests import oracles


def answer(problem):
    if problem.num_qubits <= 10:
        return problem.scale * oracles.state(problem.circuit)[0]
    return problem.scale * zero_amplitude(problem.circuit)


def zero_amplitude(circuit):
    """On a matrix product state, whose qubits are swapped until those of a gate are neighbours."""
    order = list(range(circuit.num_qubits))
    cores = [np.eye(2, 1).reshape(1, 2, 1)] * len(order)
    centre = 0

    def rewrite(low, high, change):
        """Join the cores from `low` to `high`, change them, and part them again."""
        nonlocal centre
        while centre < low:
            cores[centre : centre + 2] = _parted(_joined(cores[centre : centre + 2]))
            centre += 1
        while centre > high:
            mirrored = _parted(_joined(cores[centre - 1 : centre + 1]).T)
            cores[centre - 1 : centre + 1] = [core.T for core in mirrored[::-1]]
            centre -= 1
        cores[low : high + 1], centre = _parted(change(_joined(cores[low : high + 1]))), high

    for op in circuit.operations:
        low, *others = sorted(map(order.index, op.qubits))
        for wanted, site in enumerate(others, start=low + 1):
            for left in reversed(range(wanted, site)):
                rewrite(left, left + 1, lambda block: block.swapaxes(1, 2))
                order[left], order[left + 1] = order[left + 1], order[left]
        high = low + len(others)
        if others:
            rewrite(low, high, lambda block, op=op, on=order[low : high + 1]: _acted(op, on, block))
        else:
            cores[low] = oracles.gate_matrix(op.gate) @ cores[low]
    row = np.ones(1)
    for core in cores:
        row = row @ core[:, 0]
    return np.exp(1j * circuit.global_phase) * row.item()


def _joined(cores):
    """With the axes: bond, a bit for each core, bond."""
    block = cores[0]
    for core in cores[1:]:
        block = np.tensordot(block, core, 1)
    return block


def _parted(block):
    cores = []
    while block.ndim > 3:
        left, sizes, right = np.linalg.svd(block.reshape(2 * len(block), -1), full_matrices=False)
        kept = sizes > 1e-14
        cores.append(left[:, kept].reshape(len(block), 2, -1))
        block = (sizes[kept, None] * right[kept]).reshape(-1, *block.shape[2:])
    return [*cores, block]


def _acted(op, qubits, block):
    """The first of `qubits` is the block's first bit, and so the top bit of its index."""
    bit = qubits[::-1].index
    local = qs.Operation(
        op.gate,
        list(map(bit, op.targets)),
        controls=list(map(bit, op.controls)),
        open_controls=list(map(bit, op.open_controls)),
    )
    columns = block.reshape(len(block), -1, block.shape[-1]).swapaxes(0, 1)
    acted = oracles.act(qs.Circuit(len(qubits), [local]), columns)
    return acted.swapaxes(0, 1).reshape(block.shape)
