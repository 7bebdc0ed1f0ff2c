"""Partial and weighted sums."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.problems.boxes import box_problem, compare_factors, corner
from qsum_ir.problems.coercion import as_state, as_weights, is_data, opened
from qsum_ir.problems.labels import aligned, warn_of_positions
from qsum_ir.problems.problem import Problem, make_problem
from qsum_ir.problems.state import State, loading_of
from qsum_ir.support.checks import shown
from qsum_ir.synthesis.states.prepare import require_tolerance
from qsum_ir.vectors.families import prefix
from qsum_ir.vectors.forms import Stored
from qsum_ir.vectors.values import qubits_for
from qsum_ir.vectors.weights import form_of


def partial_sum(
    state: object,
    terms: int | Sequence[int] | None = None,
    *,
    method: str = "best",
    tolerance: float = 0.0,
) -> Problem:
    """The sum of a state's first M values.

    Parameters
    ----------
    state
        A `State`, a sequence, an array of several axes, a circuit, or the path of a file.
    terms
        M. For several axes, one for each, which sums a box such as `values[:2, :3]`.
        By default, all the values.
    method
        "paper" uses the paper's circuit as printed, and "shallow" the least depth.
    tolerance
        Lets the circuits be shortened, at the price of moving the answer by at most
        `tolerance * scale`.

    Examples
    --------
    >>> round(qs.estimate(qs.partial_sum([3, -1, 4, 1, -5], 3)).value, 9)
    6.0
    >>> round(qs.estimate(qs.partial_sum([[1, 2, 3], [4, 5, 6]], (2, 1))).value, 9)
    5.0
    """
    state = opened(state, axes=len(terms) if isinstance(terms, list | tuple) else 1)
    loaded, left = share_tolerance(state, tolerance)
    terms = loaded.shape if terms is None else terms
    factors = []
    for count, length in zip(corner(loaded, terms, "terms"), loaded.shape, strict=True):
        if not 1 <= count <= length:
            raise InputError(
                f"Cannot sum the first {shown(count)} of {shown(length)} value(s). "
                f"Give terms (--first) from 1 to {shown(length)}."
            )
        factors.append(prefix(count, num_qubits=qubits_for(length)))
    if np.ravel(terms).tolist() != list(loaded.shape):
        warn_of_positions(state)
    return box_problem(loaded, factors, method, left, reorder=is_data(state))


def weighted_sum(
    state: object, weights: Any, *, method: str = "best", tolerance: float = 0.0
) -> Problem:
    """The sum of `weights[k] * state[k]`, with no conjugation.

    Parameters
    ----------
    state, method, tolerance
        As for `partial_sum`.
    weights
        From `qs.weights`; or a sequence, an array of the state's shape, or a circuit whose first
        row holds them. For several axes, `qs.weights.kron` takes a factor for each. Two pandas
        Series are paired by their labels.

    Examples
    --------
    >>> round(qs.estimate(qs.weighted_sum([3, -1, 4], [1, 2, 0.5])).value, 9)
    3.0
    >>> table = [[1, 2, 3], [4, 5, 6]]
    >>> round(qs.estimate(qs.weighted_sum(table, qs.weights.kron([0, 1], [1, 0, 1]))).value, 9)
    10.0
    """
    if not is_data(weights := opened(weights)):
        warn_of_positions(state)
    state = opened(state, axes=max(1, getattr(weights, "ndim", 1)))
    weights = aligned(weights, state)
    loaded, left = share_tolerance(state, tolerance)
    row = as_weights(weights)
    if not is_data(weights):
        compare_factors(form_of(row), loaded)
    elif len(loaded.shape) > 1 or np.size(weights) != max(np.shape(weights)):
        _require_same_shape(np.shape(weights), loaded)
    else:
        _compare_lengths(np.size(weights), loaded)
    return make_problem(loaded, row, method, left)


def _require_same_shape(shape: tuple[int, ...], state: State) -> None:
    is_circuit = not isinstance(loading_of(state).form, Stored)  # Which has no shape of its own.
    if shape != state.shape and not is_circuit:
        raise InputError(
            f"The weights have the shape {shape}, but the values have {state.shape}. "
            "Give both the same shape, or one factor for each axis to qs.weights.kron."
        )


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
