"""The Pauli axis that an operation leaves alone on each of its qubits.

Two operations commute if they have the same axis on every qubit that they share.
"""

import numpy as np

from qsum_ir.ir.gate_table import DEFINITIONS, Array
from qsum_ir.ir.gates import Gate, MatrixGate, MultiplexedRotation, Multiplexor
from qsum_ir.ir.operation import Operation
from qsum_ir.synthesis.unitaries.one_qubit import NEGLIGIBLE

_NAMED_AXES = {name: (row.axis,) * row.num_qubits for name, row in DEFINITIONS.items()}


def axes(operation: Operation) -> tuple[str, ...]:
    """For each of `operation.qubits`, "x", "y" or "z", or "" where there is no such axis."""
    gate, selecting = operation.gate, len(operation.qubits) - len(operation.targets)
    if not isinstance(gate, Gate):
        own = _array_axes(gate)
    elif gate.name == "u" and abs(gate.angles[0]) < NEGLIGIBLE:
        own = ("z",)
    else:
        own = _NAMED_AXES[gate.name]
    return ("z",) * selecting + own if selecting else own


def _array_axes(gate: MatrixGate | Multiplexor | MultiplexedRotation) -> tuple[str, ...]:
    selectors = ("z",) * (gate.num_qubits - 1)
    if isinstance(gate, MultiplexedRotation):
        return gate.axis, *selectors
    if isinstance(gate, Multiplexor):
        return "z" if _is_diagonal(gate.matrices) else "", *selectors
    return ("z" if _is_diagonal(gate.matrix) else "",) * gate.num_qubits


def _is_diagonal(matrices: Array) -> bool:
    beside = ~np.eye(matrices.shape[-1], dtype=bool)
    return bool(np.abs(matrices[..., beside]).max() < NEGLIGIBLE)
