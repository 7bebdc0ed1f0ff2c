"""The Pauli axis that an operation leaves alone on each of its qubits.

Two operations commute if they have the same axis on every qubit that they share.
"""

import numpy as np

from qsum_ir.ir.gate_table import DEFINITIONS, Array
from qsum_ir.ir.gates import AnyGate, Gate, MultiplexedRotation, Multiplexor
from qsum_ir.ir.operation import Operation
from qsum_ir.synthesis.unitaries.one_qubit import NEGLIGIBLE


def axes(operation: Operation) -> tuple[str, ...]:
    """For each of `operation.qubits`, "x", "y" or "z", or "" where there is no such axis."""
    selecting = len(operation.controls) + len(operation.open_controls)
    return ("z",) * selecting + _gate_axes(operation.gate)


def _gate_axes(gate: AnyGate) -> tuple[str, ...]:
    if isinstance(gate, Gate):
        if gate.name == "u" and abs(gate.angles[0]) < NEGLIGIBLE:
            return ("z",)
        return (DEFINITIONS[gate.name].axis,) * gate.num_qubits
    selectors = ("z",) * (gate.num_qubits - 1)
    if isinstance(gate, MultiplexedRotation):
        return gate.axis, *selectors
    if isinstance(gate, Multiplexor):
        return "z" if _is_diagonal(gate.matrices) else "", *selectors
    return ("z" if _is_diagonal(gate.matrix) else "",) * gate.num_qubits


def _is_diagonal(matrices: Array) -> bool:
    beside = ~np.eye(matrices.shape[-1], dtype=bool)
    return bool(np.abs(matrices[..., beside]).max() < NEGLIGIBLE)
