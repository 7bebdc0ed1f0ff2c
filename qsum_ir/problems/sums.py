"""Partial and weighted sums. Over several axes, the weights have one factor for each."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.coercion import (
    aligned,
    as_state,
    as_weights,
    is_data,
    opened,
    warn_of_positions,
)
from qsum_ir.problems.problem import Problem, make_problem
from qsum_ir.problems.state import Loading, State, loading_of
from qsum_ir.support.checks import require_int, shown
from qsum_ir.synthesis.states.compression import find_trains
from qsum_ir.synthesis.states.dense import dense_cost
from qsum_ir.synthesis.states.prepare import require_tolerance
from qsum_ir.synthesis.states.staircase import staircase_cost
from qsum_ir.vectors.families import interval, prefix
from qsum_ir.vectors.forms import Form, Kron, Multiple, Piecewise, Stored, kron_of
from qsum_ir.vectors.trains.train import unit_array
from qsum_ir.vectors.values import qubits_for
from qsum_ir.vectors.weights import Weights, form_of

_ROUNDING = 1e-12
_WORTH_REORDERING = 1.1  # Ranks foretell the gates only roughly.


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
        _compare_factors(form_of(row), loaded)
    elif len(loaded.shape) > 1 or np.size(weights) != max(np.shape(weights)):
        _require_same_shape(np.shape(weights), loaded)
    else:
        _compare_lengths(np.size(weights), loaded)
    return make_problem(loaded, row, method, left)


def range_sum(
    state: object, start: int, stop: int, step: int, *, method: str = "best", tolerance: float = 0.0
) -> Problem:
    """The sum over range(start, stop, step), which may not reach into the padding of data."""
    loaded, left = share_tolerance(state, tolerance)
    if stop > loaded.length:
        raise InputError(
            f"The range ends at {shown(stop)}, but there are {shown(loaded.length)} value(s). "
            f"End it at {shown(loaded.length)} or before."
        )
    weights = interval(start, stop, step, num_qubits=loaded.num_qubits)
    return make_problem(loaded, weights, method, left)


def share_tolerance(source: object, tolerance: float) -> tuple[State, float]:
    """The state that `source` stands for, and the tolerance that it leaves to the weights."""
    tolerance = require_tolerance(tolerance)
    share = tolerance / 2 if is_data(source) else 0.0
    return as_state(source, share), tolerance - share


def corner(state: State, given: Any, name: str) -> list[int]:
    """One whole number for each axis of the state."""
    if len(state.shape) == 1 and not isinstance(given, list | tuple):
        return [require_int(given, name)]
    if np.shape(given) != (len(state.shape),):
        raise InputError(
            f"{name} is {shown(given)}, but the values have the shape {state.shape}. "
            "Give one number for each axis, or flatten the values with ravel()."
        )
    return [require_int(each, name) for each in given]


def box_problem(
    state: State, factors: Sequence[Weights], method: str, tolerance: float, *, reorder: bool
) -> Problem:
    """The first axis is on the highest qubits, unless `reorder` finds a cheaper order."""
    weights, loading = _product(factors), loading_of(state)
    numbers = loading.form.vector if isinstance(loading.form, Stored) else None
    has_choice = len(factors) > 1 and method != "paper" and state.norm and weights.norm
    if reorder and has_choice and isinstance(numbers, np.ndarray):
        widths, flat = [factor.num_qubits for factor in factors], is_uniform(form_of(weights))
        serial = [numbers] if flat else [numbers, weights.to_array()]
        mixed = [_interleaved(vector, widths) for vector in serial]
        before, after = (
            sum(_gates(v, loading.tolerance) for v in each) for each in (serial, mixed)
        )
        if _WORTH_REORDERING * after < before:
            form = Stored(mixed[0])
            state = State(Loading(form, len(numbers), loading.connectivity, loading.tolerance))
            weights = weights if flat else Weights(Stored(mixed[1]))
    return make_problem(state, weights, method, tolerance)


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


def _compare_factors(weights: Form, state: State) -> None:
    """Warn where a Kronecker product's factors clearly do not lie along the values' axes."""
    factors, length = _factors(weights), state.length
    widths = [factor.num_qubits for factor in factors]
    if len(factors) == 1 or weights.num_qubits != state.num_qubits:
        return
    if len(state.shape) > 1:
        wanted = [qubits_for(each) for each in state.shape]
        if len(widths) != len(wanted) or widths == wanted:
            return
        doubt = f"The factors are on {widths} qubits, but the values' axes are on {wanted}."
    else:
        # The length of the last axis, if the values were flattened with no padding.
        last = range((1 << widths[-1]) // 2 + 1, 1 << widths[-1]) if length.bit_count() > 1 else ()
        used = factors[-1].to_array().nonzero()[0].max(initial=0) + 1 if last else 0
        if used not in last or length % used:
            return
        doubt = (
            f"The {length:,} values look like rows of {used}, flattened, but kron pads each row of "
            f"the weights to {1 << widths[-1]}, so the two do not line up."
        )
    remedy = "Pass the array with its axes, and one factor for each in the same order."
    warnings.warn(f"{doubt} {remedy}", QsumWarning, stacklevel=3)


def _factors(form: Form) -> list[Form]:
    if isinstance(form, Multiple):
        return _factors(form.form)
    return [*_factors(form.high), *_factors(form.low)] if isinstance(form, Kron) else [form]


def _product(factors: Sequence[Weights]) -> Weights:
    forms = [form_of(factor) for factor in factors]
    if len(forms) == 1 or not all(map(is_uniform, forms[1:])) or not _is_prefix(forms[0]):
        return Weights(kron_of(forms))
    # That is one prefix, which the paper's circuit can sum.
    width, terms = sum(form.num_qubits for form in forms), [_terms(form)[0] for form in forms]
    stop = terms[0].indices.stop << width - forms[0].num_qubits
    height = math.prod(term.polynomial[0].real for term in terms)
    return interval(0, stop, num_qubits=width) * height


def _terms(form: Form) -> tuple[Any, ...]:
    return form.terms if isinstance(form, Piecewise) and form.is_flat else ()


def _is_prefix(form: Form) -> bool:
    return any(term.indices == range(term.indices.stop) for term in _terms(form))


def is_uniform(form: Form) -> bool:
    return any(term.indices == range(1 << form.num_qubits) for term in _terms(form))


def _interleaved(vector: Array, widths: Sequence[int]) -> Array:
    """The top bit of each axis, then the second of each, and so on."""
    depths = np.concatenate([np.arange(width) for width in widths])
    return vector.reshape((2,) * len(depths)).transpose(np.argsort(depths, kind="stable")).ravel()


def _gates(vector: Array, tolerance: float) -> float:
    tolerance = max(tolerance, _ROUNDING)
    trains = (train for train, _ in find_trains(unit_array(vector), tolerance))
    costs = (staircase_cost(train.rounded(tolerance)[0].ranks, line=False) for train in trains)
    return min([*costs, dense_cost(len(vector).bit_length() - 1, line=False)])
