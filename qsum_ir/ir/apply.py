"""What operations mean: their action on dense vectors, where qubit i is bit i of the index."""

from collections.abc import Iterable

import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import MultiplexedRotation, Multiplexor
from qsum_ir.ir.operation import Operation


def evolve(vectors: Array, operations: Iterable[Operation]) -> Array:
    """The operations applied to a vector, or to each column of a matrix. Real stays real."""
    width = len(vectors).bit_length() - 1
    # One axis a qubit, the top one first, and a last axis for the columns.
    tensor = np.array(vectors, dtype=np.result_type(vectors, float), order="C")
    tensor = tensor.reshape((2,) * width + (-1,))
    for operation in operations:
        gate = operation.gate
        multiplexed = isinstance(gate, Multiplexor | MultiplexedRotation)
        entries = gate.matrices if multiplexed else gate.to_matrix()  # type: ignore[union-attr]
        if entries.dtype.kind == "c" and tensor.dtype.kind != "c":
            tensor = tensor.astype(complex)
        branch = _active_branch(tensor, operation)
        if multiplexed:
            _apply_blocks(branch, entries, gate.num_qubits)
        else:
            branch[...] = (entries @ branch.reshape(len(entries), -1)).reshape(branch.shape)
    return tensor.reshape(vectors.shape)


def _active_branch(tensor: Array, operation: Operation) -> Array:
    """A view of where the controls hold, with the targets as its first axes, last target first."""
    top = tensor.ndim - 2
    front = operation.controls + operation.open_controls + operation.targets[::-1]
    axes = [top - qubit for qubit in front]
    ordered = tensor.transpose(axes + [axis for axis in range(tensor.ndim) if axis not in axes])
    return np.asarray(ordered[(1,) * len(operation.controls) + (0,) * len(operation.open_controls)])


def _apply_blocks(branch: Array, blocks: Array, num_targets: int) -> None:
    # Elementwise, since a stack of a million 2 x 2 matrix products is slow.
    pairs = branch.reshape(1 << (num_targets - 1), 2, -1)
    result = blocks[:, :, :1] * pairs[:, :1] + blocks[:, :, 1:] * pairs[:, 1:]
    branch[...] = result.reshape(branch.shape)
