"""Cumulative probabilities, as partial sums of amplitudes that are proportional to p."""

import math

import numpy as np

from qsum_ir.errors import InputError
from qsum_ir.problems.coercion import is_data
from qsum_ir.problems.problem import Problem, classical_value, make_problem
from qsum_ir.problems.state import State, loading_of
from qsum_ir.problems.sums import partial_sum, share_tolerance
from qsum_ir.support.checks import require_int
from qsum_ir.vectors.families import piecewise
from qsum_ir.vectors.forms import Stored
from qsum_ir.vectors.terms import Term
from qsum_ir.vectors.train import TensorTrain

_TOTAL_ROUNDING = 1e-6
_BIN_QUBITS = 16


def cdf(
    pmf: object, at: int, *, normalize: bool = False, method: str = "best", tolerance: float = 0.0
) -> Problem:
    """P(X <= at), where X takes the value k with probability `pmf[k]`.

    The probabilities must total 1; `normalize=True` divides counts by their total first. A
    circuit's amplitudes must be proportional to p, not to its square root, and it comes as a
    `State` with the norm of p. The other options are as in `partial_sum`.
    """
    if not isinstance(pmf, State) and not is_data(pmf):
        raise InputError(
            "cdf needs probabilities or a State. A circuit holds them only up to their 2-norm: "
            "pass qs.State.from_circuit(circuit, norm=..., nonnegative=True)."
        )
    state, left = share_tolerance(pmf, tolerance)
    total = _checked_total(state, normalize)
    outcomes = range(min(require_int(at, "at") + 1, state.length))
    return make_problem(state, piecewise([Term(outcomes)], state.num_qubits) / total, method, left)


def _checked_total(state: State, normalize: bool) -> float:
    """What to divide by. A circuit is taken at its word, since only running it could tell."""
    form = loading_of(state).form
    if not isinstance(form, Stored):
        if normalize:
            raise InputError(
                "normalize=True needs the probabilities' total, which a circuit does not give. "
                "Give State.from_circuit the 2-norm of the normalised probabilities instead."
            )
        return 1.0
    if form.known == "complex":
        raise InputError("Probabilities cannot be complex. For amplitudes, pass abs(values)**2.")
    if isinstance(form.numbers, np.ndarray) and form.known != "nonnegative":
        index = int(np.argmax(form.numbers < 0))
        raise InputError(
            f"pmf[{index}] is {form.numbers[index]:g}, but a probability cannot be negative. "
            "Correct it, or use partial_sum for signed values."
        )
    if isinstance(form.numbers, TensorTrain):
        _require_no_dip(form.numbers, loading_of(state).estimated_error or 0.0)
    total = classical_value(partial_sum(state, state.length)).real
    if total <= 0:
        raise InputError(f"The probabilities total {total:g}. Give at least one that is positive.")
    if not normalize and abs(total - 1) > _TOTAL_ROUNDING:
        raise InputError(
            f"The probabilities total {total:.9g}, not 1. If they are counts or were rounded, "
            "pass normalize=True (--normalize) to divide them by their total."
        )
    return total if normalize else 1.0


def _require_no_dip(train: TensorTrain, error: float) -> None:
    """A vector too long to read is summed in bins, none of which may be negative past `error`."""
    low, (first, *rest) = train.cores[:-_BIN_QUBITS], train.cores[-_BIN_QUBITS:]
    bond = np.ones(1)
    for core in low:
        bond = bond @ core.sum(axis=1) / math.sqrt(2)
    bins = TensorTrain([np.tensordot(bond, first, 1)[None], *rest]).unit_array()
    if bins.min() < -error - _TOTAL_ROUNDING * bins.max():
        raise InputError(
            f"pmf is negative {100 * (bins.argmin() + 0.5) / len(bins):.3g}% of the way through "
            "its outcomes, but a probability cannot be. Correct it, or use partial_sum for "
            "signed values."
        )
