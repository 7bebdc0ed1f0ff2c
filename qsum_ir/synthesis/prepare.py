"""Any vector, loaded by the cheapest construction that applies."""

import math

import attrs
import numpy as np

from qsum_ir.checks import MAX_DENSE_QUBITS, MAX_OPERATIONS, require_choice, require_real, shown
from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.matrices import Array
from qsum_ir.synthesis.budget import Budget, plan
from qsum_ir.synthesis.compression import find_trains, unentangled
from qsum_ir.synthesis.dense import dense_cost, prepare_dense
from qsum_ir.synthesis.staircase import build_staircase, staircase_cost
from qsum_ir.synthesis.steps import Turn, assemble, to_zero, undone
from qsum_ir.vectors.scaled import normalized
from qsum_ir.vectors.train import TensorTrain, distance_after_losing, require_dense

MAX_RANK = 256
MAX_STAIRCASE_GATES = MAX_OPERATIONS // 3
"""Two-qubit gates, each with up to two one-qubit gates."""

# What passes for exact. Weights on wide registers have Schmidt values of every size, and the least
# are not worth their gates. Data may hold small entries that matter beside large ones.
_TRAIN_PRECISION = 3e-10
_ARRAY_PRECISION = 3e-13

_FITS_SAVE = 0.8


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
    return (
        _around_unentangled(unit, tolerance, line)
        or _compressed(unit, tolerance, line)
        or Preparation(prepare_dense(unit, line=line), 0.0)
    )


def _compressed(unit: Array, tolerance: float, line: bool) -> Preparation | None:
    found = find_trains(unit, tolerance + _ARRAY_PRECISION)
    if not found:
        return None
    budgets = [plan(t, max(0.0, tolerance - d), _ARRAY_PRECISION, line=line) for t, d in found]
    costs = [staircase_cost(budget.ranks, line=line) for budget in budgets]
    # The first leaves most of the tolerance to the fits, which save more than ranks can show.
    choice = 0 if _FITS_SAVE * costs[0] <= costs[-1] else -1
    train, moved = found[choice]
    staircase = _staircase(train, budgets[choice], line)
    return staircase and Preparation(staircase.circuit, min(tolerance, moved + staircase.error))


def _around_unentangled(unit: Array, tolerance: float, line: bool) -> Preparation | None:
    """Each qubit that can be loaded by itself halves the dense construction."""
    width = len(unit).bit_length() - 1
    if width == 1:
        return None
    for qubit in (0, width - 1) if line else range(width):
        if parts := unentangled(unit, qubit, _ARRAY_PRECISION):
            state, rest = parts
            others = _from_array(rest, tolerance, line)
            placed = others.circuit.on([q for q in range(width) if q != qubit], num_qubits=width)
            alone = assemble(width, undone([Turn(qubit, to_zero(state))]))
            return Preparation(placed.then(alone), others.error)
    return None


def _from_train(train: TensorTrain, tolerance: float, line: bool) -> Preparation:
    if not train.norm:
        raise InputError("Cannot load a vector that is all zeros.")
    rank = max(train.ranks, default=1)
    if rank <= MAX_RANK:
        budget = plan(train, tolerance, _TRAIN_PRECISION, line=line)
        if staircase := _staircase(train, budget, line):
            return Preparation(staircase.circuit, min(tolerance, staircase.error))
    if train.num_qubits <= MAX_DENSE_QUBITS:
        return _from_array(_unit(train.unit_array()), tolerance, line)
    raise LimitError(
        f"A vector of rank {rank:,} on {train.num_qubits:,} qubits is past the limits of a "
        f"staircase: rank {MAX_RANK}, and {MAX_STAIRCASE_GATES:,} two-qubit gates. "
        "Give a larger tolerance, or use fewer qubits."
    )


def _staircase(train: TensorTrain, budget: Budget, line: bool) -> Preparation | None:
    """The staircase, unless it is too large or the dense construction is cheaper."""
    storable = train.num_qubits <= MAX_DENSE_QUBITS
    rival = dense_cost(train.num_qubits, line=line) if storable else math.inf
    if staircase_cost(budget.ranks, line=line) > min(rival, MAX_STAIRCASE_GATES):
        return None
    circuit, lost = build_staircase(train, budget, line=line)
    if circuit.two_qubit_count > rival:  # Only when fits have failed.
        return None
    return Preparation(circuit, distance_after_losing(lost))
