"""Braket's observables. A matrix's first target is the highest bit of its index."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from braket.circuits import Observable, observables

from qsum_ir import InputError, LimitError, Program
from qsum_ir.plugins import multiplied_out, shown

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_MOST_QUBITS = 10
_ROUNDING = 1e-14  # Of a matrix's largest weight.


def read(observable: Any, program: Program) -> dict[str, Any] | None:
    if not isinstance(observable, Observable):
        return None
    summands = observable.summands if isinstance(observable, observables.Sum) else [observable]
    return multiplied_out(_product(summand, program.num_qubits) for summand in summands)


def _product(observable: Any, width: int) -> tuple[complex, list[dict[str, complex]]]:
    if not observable.targets and observable.qubit_count != width:
        raise InputError(
            f"The observable {shown(observable)} has no targets, and is not as wide as the "
            "circuit. Give its qubits, as in observables.Z(0) @ observables.X(2)."
        )
    targets = map(int, observable.targets or range(width))
    if isinstance(observable, observables.TensorProduct):
        coefficient, factors = observable.coefficient, observable.factors
    else:
        coefficient, factors = 1, [observable]  # Its matrix holds its coefficient.
    return coefficient, [
        _terms(factor.to_matrix(), list(itertools.islice(targets, factor.qubit_count)))
        for factor in factors
    ]


def _terms(matrix: Any, qubits: Sequence[int]) -> dict[str, complex]:
    """The weight of a Pauli string P in a matrix M is the trace of P M, over M's size."""
    if len(qubits) > _MOST_QUBITS:
        raise LimitError(
            f"A Hermitian matrix is on {len(qubits)} qubits, past the limit of {_MOST_QUBITS}. "
            "Write it as a sum of tensor products."
        )
    weights = np.reshape(matrix, [2] * (2 * len(qubits)))
    for left in range(len(qubits), 0, -1):  # The next row and column become a last axis of letters.
        weights = np.tensordot(weights, _PAULIS / 2, axes=([0, left], [2, 1]))
    terms = {}
    for index in np.argwhere(abs(weights) > _ROUNDING * abs(weights).max()):
        letters = (f"{'IXYZ'[i]}{qubit}" for i, qubit in zip(index, qubits, strict=True) if i)
        terms[" ".join(letters)] = complex(weights[tuple(index)])
    return terms
