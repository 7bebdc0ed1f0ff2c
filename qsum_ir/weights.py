"""Weights for `weighted_sum` and `sum_circuit`: vectors of 2^num_qubits entries, never dense."""

from qsum_ir.interop.bit_order import BitOrder
from qsum_ir.problems.coercion import as_weights, weights_of_circuit
from qsum_ir.support.checks import require_width
from qsum_ir.vectors.families import (
    blocks,
    exponential,
    from_values,
    interval,
    polynomial,
    prefix,
    simpson,
    trapezoid,
)
from qsum_ir.vectors.forms import kron_of
from qsum_ir.vectors.weights import Weights, form_of

__all__ = [
    "blocks",
    "exponential",
    "from_circuit",
    "from_values",
    "interval",
    "kron",
    "polynomial",
    "prefix",
    "simpson",
    "trapezoid",
]


def from_circuit(circuit: object, *, bit_order: BitOrder | None = None) -> Weights:
    """The first row of a circuit: ours, an SDK's, or OpenQASM. Sums run the circuit as it is.

    Parameters
    ----------
    circuit
        Anything that `qs.import_circuit` reads.
    bit_order
        As for `qs.import_circuit`.

    Examples
    --------
    >>> qs.weights.from_circuit("qubit q; U(pi/2, 0, pi) q;").to_array().real.round(3).tolist()
    [0.707, 0.707]
    """
    return weights_of_circuit(circuit, bit_order=bit_order)


def kron(high: object, low: object, *lower: object) -> Weights:
    """The Kronecker product, with the first factor on the highest qubits.

    Parameters
    ----------
    high, low, lower
        The factors: weights, sequences of numbers, or circuits whose first row holds weights.

    Examples
    --------
    >>> qs.weights.kron([1, 10], [1, 2]).to_array().real.round(3).tolist()
    [1.0, 2.0, 10.0, 20.0]
    """
    forms = [form_of(as_weights(factor)) for factor in (high, low, *lower)]
    require_width(sum(form.num_qubits for form in forms), "The width of the product")
    return Weights(kron_of(forms))
