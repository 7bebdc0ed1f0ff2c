"""Sums over arrays of several axes, with one factor of the weights for each axis."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.problem import Problem, make_problem
from qsum_ir.problems.state import Loading, State, loading_of
from qsum_ir.support.checks import require_int, shown
from qsum_ir.synthesis.states.compression import find_trains
from qsum_ir.synthesis.states.dense import dense_cost
from qsum_ir.synthesis.states.staircase import staircase_cost
from qsum_ir.vectors.composites import Kron, Multiple, kron_of
from qsum_ir.vectors.families import interval
from qsum_ir.vectors.forms import Form, Piecewise, Stored
from qsum_ir.vectors.trains.train import unit_array
from qsum_ir.vectors.values import qubits_for
from qsum_ir.vectors.weights import Weights, form_of

_ROUNDING = 1e-12
_WORTH_REORDERING = 1.1  # Ranks foretell the gates only roughly.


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


def compare_factors(weights: Form, state: State) -> None:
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
