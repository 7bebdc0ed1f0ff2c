"""Any vector, loaded by the cheapest construction that applies."""

import attrs
import numpy as np

from qsum_ir.checks import MAX_DENSE_QUBITS, MAX_OPERATIONS, require_choice, require_real, shown
from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.matrices import Array
from qsum_ir.synthesis.compression import distance_after, find_train, loss_within, plan_ranks
from qsum_ir.synthesis.dense import dense_cost, prepare_dense
from qsum_ir.synthesis.staircase import build_staircase, staircase_cost
from qsum_ir.vectors.scaled import normalized
from qsum_ir.vectors.train import TensorTrain, require_dense

MAX_RANK = 256
MAX_STAIRCASE_GATES = MAX_OPERATIONS // 3
"""Two-qubit gates, each with up to two one-qubit gates."""

_SHARE_FOR_RANKS = 0.8


@attrs.frozen
class Preparation:
    """A circuit whose first column is within `error` of a unit vector, in the 2-norm.

    `error` leaves out rounding, which is less than 1e-9.
    """

    circuit: Circuit
    error: float


def prepare(
    vector: TensorTrain | Array, *, connectivity: str = "all", tolerance: float = 0.0
) -> Preparation:
    """A circuit whose first column is `vector` over its norm, phase included, within `tolerance`.

    An array has 2^n entries. A real vector gives a real circuit, and the same input the same one.
    """
    line = require_choice(connectivity, "connectivity", ("all", "line")) == "line"
    if require_real(tolerance, "tolerance") < 0:
        raise InputError(f"tolerance is {shown(tolerance)}. Use 0 for exact, or a positive number.")
    if isinstance(vector, TensorTrain):
        return _from_train(vector, tolerance, line)
    return _from_array(_unit(np.asarray(vector)), tolerance, line)


def _unit(values: Array) -> Array:
    if values.ndim != 1 or len(values) < 2 or len(values).bit_count() != 1:
        raise InputError(f"Cannot load an array of shape {values.shape}. Pad it to 2^n entries.")
    require_dense(len(values).bit_length() - 1)
    is_complex = np.iscomplexobj(values) and values.imag.any()
    values = values.astype(complex, copy=False) if is_complex else values.real.astype(float)
    if not np.isfinite(values).all() or not values.any():
        raise InputError("Cannot load a vector that is all zeros, or that holds NaN or infinity.")
    return normalized(values)[0]


def _from_array(unit: Array, tolerance: float, line: bool) -> Preparation:
    if found := find_train(unit, tolerance):
        train, moved = found
        if staircase := _staircase(train, max(0.0, tolerance - moved), line):
            return Preparation(staircase.circuit, min(tolerance, moved + staircase.error))
    return Preparation(prepare_dense(unit, line=line), 0.0)


def _from_train(train: TensorTrain, tolerance: float, line: bool) -> Preparation:
    if not train.norm:
        raise InputError("Cannot load a vector that is all zeros.")
    rank = max(train.ranks, default=1)
    if rank <= MAX_RANK and (staircase := _staircase(train, tolerance, line)):
        return staircase
    if train.num_qubits <= MAX_DENSE_QUBITS:
        return (
            _from_array(_unit(train.unit_array()), tolerance, line)
            if rank > MAX_RANK
            else Preparation(prepare_dense(_unit(train.unit_array()), line=line), 0.0)
        )
    raise LimitError(
        f"A vector of rank {rank:,} on {train.num_qubits:,} qubits is past the limits of a "
        f"staircase: rank {MAX_RANK}, and {MAX_STAIRCASE_GATES:,} two-qubit gates. "
        "Give a larger tolerance, or use fewer qubits."
    )


def _staircase(train: TensorTrain, tolerance: float, line: bool) -> Preparation | None:
    """The staircase, unless it is too large or the dense construction is cheaper."""
    budget = loss_within(tolerance)
    ranks, reserved = plan_ranks(train, _SHARE_FOR_RANKS * budget, line=line)
    limit = min(dense_cost(min(train.num_qubits, 32), line=line), MAX_STAIRCASE_GATES)
    if staircase_cost(ranks, line=line) > limit:
        return None
    circuit, lost = build_staircase(train, reserved, budget - sum(reserved), line=line)
    if circuit.two_qubit_count > limit and train.num_qubits <= MAX_DENSE_QUBITS:
        return None
    return Preparation(circuit, min(tolerance, distance_after(lost)))
