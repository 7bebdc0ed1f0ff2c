"""Any vector, loaded by the cheapest construction that applies."""

import math
from typing import Any

import attrs
import numpy as np

from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.support.checks import MAX_DENSE_QUBITS, MAX_OPERATIONS, require_choice, require_real
from qsum_ir.synthesis.states.compression import Budget, find_trains, plan, unentangled
from qsum_ir.synthesis.states.dense import (
    MAX_LOWERED_QUBITS,
    MAX_SPARSE_ENTRIES,
    dense_cost,
    prepare_dense,
    prepare_sparse,
)
from qsum_ir.synthesis.states.staircase import build_staircase, staircase_cost
from qsum_ir.synthesis.states.wide_fitting import WIDE_QUBITS, clear_lowest, fitted_cost
from qsum_ir.synthesis.unitaries.one_qubit import Turn, assemble, to_zero, undone
from qsum_ir.vectors.scalars import normalized
from qsum_ir.vectors.trains.train import TensorTrain, distance_after_losing, require_dense

MAX_RANK = 256
MAX_STAIRCASE_GATES = MAX_OPERATIONS // 3
"""Two-qubit gates, each with up to two one-qubit gates."""

# What passes for exact. Weights on wide registers have Schmidt values of every size, and the least
# are not worth their gates. Data may hold small entries that matter beside large ones.
TRAIN_PRECISION = 3e-10
ARRAY_PRECISION = 3e-13

# How many times fewer gates than its ranks suggest a fitted staircase may turn out to have.
_USUAL_SAVING = 1.25
_BEST_CASE_SAVING = 3


@attrs.frozen
class Preparation:
    """A circuit whose first column is within `error` of a unit vector, in the 2-norm.

    `error` leaves out rounding, which is less than 1e-9.
    """

    circuit: Circuit
    error: float
    is_stand_in: bool = False
    """True if a search for fewer gates was skipped, to save time."""


def prepare(
    vector: TensorTrain | Array,
    *,
    connectivity: str = "all",
    tolerance: float = 0.0,
    quick: bool = False,
) -> Preparation:
    """A circuit whose first column is `vector` over its norm, phase included, within `tolerance`.

    An array has 2^n entries. The same input gives the same circuit. With `quick`, real data with
    no structure takes a closed form.
    """
    line = require_connectivity(connectivity) == "line"
    tolerance = require_tolerance(tolerance)
    if isinstance(vector, TensorTrain):
        return _from_train(vector, tolerance, line, quick)
    return _from_array(_unit(np.asarray(vector)), tolerance, line, quick)


def _unit(values: Array) -> Array:
    if values.ndim != 1 or len(values) < 2 or len(values).bit_count() != 1:
        raise InputError(f"Cannot load an array of shape {values.shape}. Pad it to 2^n entries.")
    require_dense(len(values).bit_length() - 1)
    is_complex = np.iscomplexobj(values) and values.imag.any()
    values = values.astype(complex, copy=False) if is_complex else values.real.astype(float)
    if not np.isfinite(values).all() or not values.any():
        raise InputError("Cannot load a vector that is all zeros, or that holds NaN or infinity.")
    return normalized(values)[0]


def _from_train(train: TensorTrain, tolerance: float, line: bool, quick: bool) -> Preparation:
    if not train.norm:
        raise InputError("Cannot load a vector that is all zeros.")
    width, rank = train.num_qubits, max(train.ranks, default=1)
    storable = width <= MAX_DENSE_QUBITS
    if rank <= MAX_RANK:
        budget = plan(train, tolerance, TRAIN_PRECISION, line=line)
        is_real = not any(map(np.iscomplexobj, train.cores))
        rival = _dense_cost(width, is_real and not quick, line) if storable else math.inf
        if staircase := _staircase(train, budget, line, rival):
            return attrs.evolve(staircase, error=min(tolerance, staircase.error))
    if storable:
        return _from_array(_unit(train.unit_array()), tolerance, line, quick)
    raise LimitError(
        f"A vector of rank {rank:,} on {width:,} qubits is past the limits of a staircase: "
        f"rank {MAX_RANK}, and {MAX_STAIRCASE_GATES:,} two-qubit gates. "
        "Give a larger tolerance, or use fewer qubits."
    )


def _from_array(unit: Array, tolerance: float, line: bool, quick: bool) -> Preparation:
    if factored := _around_unentangled(unit, tolerance, line, quick):
        return factored
    width, is_real = len(unit).bit_length() - 1, np.isrealobj(unit)
    rival = _dense_cost(width, is_real and not quick, line)
    candidates = []
    if not line and np.count_nonzero(unit) <= MAX_SPARSE_ENTRIES:
        sparse = prepare_sparse(unit)
        if sparse.two_qubit_count < rival:
            candidates.append(Preparation(sparse, 0.0))
            rival = min(rival, _BEST_CASE_SAVING * sparse.two_qubit_count)
    if staircase := _compressed(unit, tolerance, line, rival):
        candidates.append(staircase)
    if candidates:
        return min(candidates, key=lambda candidate: candidate.circuit.two_qubit_count)
    if is_real and width in WIDE_QUBITS and not quick and (cleared := clear_lowest(unit)):
        steps, rest = cleared
        others = _from_array(_unit(rest), tolerance, line, quick)
        raised = others.circuit.on(range(1, width))
        return Preparation(raised.then(assemble(width, undone(steps))), others.error)
    is_stand_in = quick and is_real and WIDE_QUBITS.start <= width <= MAX_LOWERED_QUBITS
    return Preparation(prepare_dense(unit, line=line, quick=quick), 0.0, is_stand_in)


def _dense_cost(width: int, may_fit: bool, line: bool) -> int:
    return fitted_cost(width) if may_fit and width in WIDE_QUBITS else dense_cost(width, line=line)


def _around_unentangled(
    unit: Array, tolerance: float, line: bool, quick: bool
) -> Preparation | None:
    """Load one qubit by itself, if there is one that can be. That halves the rest."""
    width = len(unit).bit_length() - 1
    if width == 1:
        return None
    for qubit in (0, width - 1) if line else range(width):
        if parts := unentangled(unit, qubit, ARRAY_PRECISION):
            state, rest = parts
            others = _from_array(rest, tolerance, line, quick)
            placed = others.circuit.on([q for q in range(width) if q != qubit], num_qubits=width)
            alone = assemble(width, undone([Turn(qubit, to_zero(state))]))
            return attrs.evolve(others, circuit=placed.then(alone))
    return None


def _compressed(unit: Array, tolerance: float, line: bool, rival: float) -> Preparation | None:
    found = find_trains(unit, tolerance + ARRAY_PRECISION)
    if not found:
        return None
    budgets = [
        plan(train, max(0.0, tolerance - moved), ARRAY_PRECISION, line=line)
        for train, moved in found
    ]
    costs = [staircase_cost(budget.ranks, line=line) for budget in budgets]
    # The nearest train leaves tolerance to the fits, which then save more than ranks can show.
    choice = 0 if _USUAL_SAVING * costs[-1] >= costs[0] else -1
    train, moved = found[choice]
    staircase = _staircase(train, budgets[choice], line, rival)
    return staircase and attrs.evolve(staircase, error=min(tolerance, moved + staircase.error))


def _staircase(train: TensorTrain, budget: Budget, line: bool, rival: float) -> Preparation | None:
    """The staircase, unless it is too large or has more two-qubit gates than `rival`."""
    if staircase_cost(budget.ranks, line=line) > min(rival, MAX_STAIRCASE_GATES):
        return None
    circuit, lost = build_staircase(train, budget, line=line)
    if circuit.two_qubit_count > rival:  # Only when fits have failed.
        return None
    return Preparation(circuit, distance_after_losing(lost))


def require_connectivity(value: Any) -> str:
    return require_choice(value, "connectivity", ("all", "line"))


def require_tolerance(value: Any) -> float:
    tolerance = require_real(value, "tolerance")
    if tolerance < 0:
        raise InputError(f"tolerance is {tolerance}, which is negative. Use 0 for no error.")
    return tolerance


def require_method(value: Any) -> str:
    return require_choice(value, "method", ("best", "paper", "shallow"))
