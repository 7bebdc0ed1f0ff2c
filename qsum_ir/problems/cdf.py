"""Cumulative probabilities, as partial sums of amplitudes that are proportional to p."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, cast, overload

import attrs
import numpy as np

from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import Gate
from qsum_ir.problems.coercion import is_data, labels_of, opened
from qsum_ir.problems.distributions.distribution import Distribution
from qsum_ir.problems.distributions.quantity import Quantity, probability_up_to
from qsum_ir.problems.distributions.sources import TOTAL_ROUNDING, is_law
from qsum_ir.problems.problem import Problem, classical_value
from qsum_ir.problems.state import State, loading_of
from qsum_ir.problems.sums import box_problem, corner, partial_sum, share_tolerance
from qsum_ir.support.checks import require_real
from qsum_ir.synthesis.states.prepare import require_method
from qsum_ir.vectors.families import piecewise
from qsum_ir.vectors.forms import Stored
from qsum_ir.vectors.terms import Term
from qsum_ir.vectors.trains.train import TensorTrain
from qsum_ir.vectors.values import qubits_for

_BIN_QUBITS = 16
_UNIT_NORM = (
    "The state's norm is 1, which probabilities have only if one outcome is certain. If its "
    "amplitudes are their square roots, as a loader's are, use qs.Distribution.from_circuit "
    "(qsum expect). Otherwise give the 2-norm of the probabilities as norm."
)


@overload
def cdf(
    pmf: Distribution,
    at: float | Sequence[int],
    *,
    normalize: bool = False,
    method: str = "best",
    tolerance: float = 0.0,
) -> Quantity: ...
@overload
def cdf(
    pmf: object,
    at: float | Sequence[int],
    *,
    normalize: bool = False,
    method: str = "best",
    tolerance: float = 0.0,
) -> Any: ...
def cdf(
    pmf: object,
    at: float | Sequence[int],
    *,
    normalize: bool = False,
    method: str = "best",
    tolerance: float = 0.0,
) -> Problem | Quantity:
    """P(X <= at).

    Parameters
    ----------
    pmf
        A `Distribution`, a mapping or a scipy.stats distribution, which gives a `Quantity`. Or
        probabilities, where X is k with the chance `pmf[k]`, or a `State` whose amplitudes are
        proportional to them and not to their square roots: those give a `Problem`, a partial sum.
        The labels of a pandas Series are its values.
    at
        In the units of the values. For an array of several axes, one index for each.
    normalize
        Divide counts by their total.
    method, tolerance
        As in `partial_sum`.

    Examples
    --------
    >>> round(qs.estimate(qs.cdf([0.1, 0.2, 0.3, 0.4], 2)).value, 9)
    0.6
    >>> round(qs.estimate(qs.cdf({1.5: 0.25, 2.5: 0.75}, 2.0)).value, 9)
    0.25
    """
    pmf = opened(pmf, axes=np.size(at) or 1, by_index=True, as_shares=True)
    if is_law(pmf) or isinstance(pmf, Mapping):
        pmf = Distribution.from_probabilities(pmf, tolerance=tolerance, normalize=normalize)
    if isinstance(pmf, Distribution):
        if require_method(method) == "paper":
            raise InputError("The paper's circuit sums amplitudes, not their squares. Use 'best'.")
        return probability_up_to(pmf, cast(float, at))
    if not isinstance(pmf, State) and not is_data(pmf):
        raise InputError(
            "cdf needs probabilities, a Distribution or a State. If the circuit's amplitudes are "
            "the square roots of probabilities, pass qs.Distribution.from_circuit(circuit). If "
            "they are proportional to them, it holds them only up to their 2-norm: "
            "pass qs.State.from_circuit(circuit, norm=..., nonnegative=True)."
        )
    if np.ndim(at) == 0 and (labels := labels_of(pmf)) is not None:
        pmf = np.asarray(pmf)[np.argsort(labels, kind="stable")]
        at = int((labels <= require_real(at, "at")).sum()) - 1
    state, left = share_tolerance(pmf, tolerance)
    total = _checked_total(state, normalize)
    factors = [
        piecewise([Term(range(min(last + 1, length)))], qubits_for(length))
        for last, length in zip(corner(state, at, "at"), state.shape, strict=True)
    ]
    factors[0] /= total
    problem = box_problem(state, factors, method, left, reorder=is_data(pmf))
    return attrs.evolve(problem, is_probability=True)


def _checked_total(state: State, normalize: bool) -> float:
    """What to divide by. A circuit is taken at its word, since only running it could tell."""
    form = loading_of(state).form
    if not isinstance(form, Stored):
        if normalize:
            raise InputError(
                "normalize=True needs the probabilities' total, which a circuit does not give. "
                "Give State.from_circuit the 2-norm of the normalised probabilities instead."
            )
        if state.num_qubits == form.num_qubits and state.norm == 1 and _spreads(state.circuit):
            warnings.warn(_UNIT_NORM, QsumWarning, stacklevel=3)
        return 1.0
    if form.known == "complex":
        raise InputError("Probabilities cannot be complex. For amplitudes, pass abs(values)**2.")
    if isinstance(form.numbers, np.ndarray) and form.known != "nonnegative":
        index = int(np.argmax(form.numbers < 0))
        padded = [1 << qubits_for(length) for length in state.shape]
        place = ", ".join(map(str, np.unravel_index(index, padded)))
        raise InputError(
            f"pmf[{place}] is {form.numbers[index]:g}, but a probability cannot be negative. "
            "Correct it, or use partial_sum for signed values."
        )
    if isinstance(form.numbers, TensorTrain):
        _require_no_dip(form.numbers, loading_of(state).estimated_error or 0.0)
    total = classical_value(partial_sum(state, state.shape)).real
    if total <= 0:
        raise InputError(f"The probabilities total {total:g}. Give at least one that is positive.")
    if not normalize and abs(total - 1) > TOTAL_ROUNDING:
        raise InputError(
            f"The probabilities total {total:.9g}, not 1. If they are counts or were rounded, "
            "pass normalize=True (--normalize) to divide them by their total."
        )
    return total if normalize else 1.0


def _spreads(circuit: Circuit) -> bool:
    """Whether some gate takes one outcome to several."""
    gates = {operation.gate for operation in circuit.operations}
    return not all(isinstance(gate, Gate) and _is_monomial(gate.to_matrix()) for gate in gates)


def _is_monomial(matrix: Array) -> bool:
    return bool(np.abs(matrix).max(axis=0).min() > 1 - TOTAL_ROUNDING)


def _require_no_dip(train: TensorTrain, error: float) -> None:
    """A vector too long to read is summed in bins, none of which may be negative past `error`."""
    low, (first, *rest) = train.cores[:-_BIN_QUBITS], train.cores[-_BIN_QUBITS:]
    bond = np.ones(1)
    for core in low:
        bond = bond @ core.sum(axis=1) / math.sqrt(2)
    bins = TensorTrain([np.tensordot(bond, first, 1)[None], *rest]).unit_array()
    if bins.min() < -error - TOTAL_ROUNDING * bins.max():
        raise InputError(
            f"pmf is negative {100 * (bins.argmin() + 0.5) / len(bins):.3g}% of the way through "
            "its outcomes, but a probability cannot be. Correct it, or use partial_sum for "
            "signed values."
        )
