"""Partial and weighted sums."""

import warnings
from typing import Any

import numpy as np

from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.problems.coercion import as_state, as_weights, is_data
from qsum_ir.problems.problem import Problem, make_problem
from qsum_ir.problems.state import State
from qsum_ir.support.checks import require_int, shown
from qsum_ir.synthesis.options import require_tolerance
from qsum_ir.vectors.families import prefix
from qsum_ir.vectors.values import qubits_for


def partial_sum(
    state: object, terms: int, *, method: str = "best", tolerance: float = 0.0
) -> Problem:
    """The sum of the first M = `terms` values of a `State`, a sequence, or a circuit's state.

    `method="paper"` uses the paper's circuit as printed. `tolerance` lets the circuits be
    shortened, at the price of moving the answer by at most `tolerance * scale`.
    """
    loaded, left = share_tolerance(state, tolerance)
    if not 1 <= (count := require_int(terms, "M")) <= loaded.length:
        raise InputError(
            f"Cannot sum the first {shown(count)} of {shown(loaded.length)} value(s). "
            f"Use an M from 1 to {shown(loaded.length)}."
        )
    return make_problem(loaded, prefix(count, num_qubits=loaded.num_qubits), method, left)


def weighted_sum(
    state: object, weights: Any, *, method: str = "best", tolerance: float = 0.0
) -> Problem:
    """The sum of `weights[k] * state[k]`, with no conjugation. Options are as in `partial_sum`.

    `weights` comes from `qs.weights`, or is a sequence, or a circuit whose first row holds them.
    """
    loaded, left = share_tolerance(state, tolerance)
    row = as_weights(weights)
    if is_data(weights):
        _compare_lengths(np.size(weights), loaded)
    return make_problem(loaded, row, method, left)


def _compare_lengths(given: int, state: State) -> None:
    counts = f"There are {given:,} weight(s) for {shown(state.length)} value(s)"
    if (width := qubits_for(given)) != state.num_qubits:
        raise InputError(
            f"{counts}, which take {width} and {state.num_qubits} qubit(s). Give one weight for "
            "each value, and 0 for those that do not count."
        )
    if given not in (state.length, 1 << width):
        warnings.warn(
            f"{counts}, so the shorter list is padded with zeros. Check that the two start at the "
            "same row.",
            QsumWarning,
            stacklevel=3,
        )


def share_tolerance(source: object, tolerance: float) -> tuple[State, float]:
    """The state that `source` stands for, and the tolerance that it leaves to the weights."""
    tolerance = require_tolerance(tolerance)
    share = tolerance / 2 if is_data(source) else 0.0
    return as_state(source, share), tolerance - share
