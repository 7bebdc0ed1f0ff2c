"""Circuits whose first row holds the weights of a sum: loading, run backwards."""

import attrs

from qsum_ir.errors import InputError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.support.checks import shown
from qsum_ir.synthesis.states.prefix import paper_circuit
from qsum_ir.synthesis.states.prepare import (
    Preparation,
    require_connectivity,
    require_method,
    require_tolerance,
)
from qsum_ir.synthesis.states.structured import Aim, prepare_form, with_phase_of
from qsum_ir.vectors.forms import Blocks, Blockwise, Form, Multiple, Piecewise
from qsum_ir.vectors.scalars import UNIT, Exact
from qsum_ir.vectors.weights import Weights, form_of


def sum_circuit(
    weights: Weights, *, connectivity: str = "all", method: str = "best", tolerance: float = 0.0
) -> Circuit:
    """A circuit with no extra qubits whose first row is `weights / weights.norm`.

    Parameters
    ----------
    weights
        The weights of the sum, from `qs.weights`.
    connectivity
        "all", or "line" for two-qubit gates between neighbours only.
    method
        "best" for the fewest two-qubit gates, "shallow" for the least two-qubit depth, or "paper"
        for the paper's gates as printed, which sum only prefixes and blocks.
    tolerance
        A bound on the 2-norm error of the row.

    Examples
    --------
    >>> weights = qs.weights.prefix(2**32 - 1, num_qubits=32)
    >>> qs.sum_circuit(weights).two_qubit_depth
    32
    >>> qs.sum_circuit(weights, method="shallow").two_qubit_depth
    10
    """
    if not isinstance(weights, Weights):
        raise InputError(
            f"sum_circuit takes weights, not {shown(weights)}. Make them with qs.weights, "
            "such as qs.weights.prefix(13, num_qubits=4) or qs.weights.from_values(array)."
        )
    connectivity = require_connectivity(connectivity)
    summation = Summation(form_of(weights), method, tolerance)
    if method == "paper" and connectivity == "line":
        raise InputError(
            "The paper's circuit has gates between distant qubits, so it cannot be printed for a "
            "line. Use method='best', or connectivity='all'."
        )
    if not summation.form.norm:
        raise InputError("The weights are all zero, and no circuit has a row of zeros.")
    return summation.synthesized(connectivity).circuit


@attrs.frozen
class Summation:
    """Weights, and how they are to be turned into gates."""

    form: Form
    method: str = attrs.field(converter=require_method)
    tolerance: float = attrs.field(converter=require_tolerance)

    def __attrs_post_init__(self) -> None:
        if self.method == "paper" and self.form.norm:
            _as_blocks(self.form)

    def synthesized(self, connectivity: str, aim: Aim = "best") -> Preparation:
        """The circuit, and the error of its first row. The paper's ignores `connectivity`."""
        if self.method == "paper":
            factor, blocks = _as_blocks(self.form)
            printed = paper_circuit(blocks, self.form.num_qubits)
            return with_phase_of(factor, Preparation(printed, 0.0))
        if self.method == "shallow":
            aim = "shallow"
        loading = prepare_form(self.form, connectivity, self.tolerance, aim)
        return attrs.evolve(loading, circuit=loading.circuit.transpose())


def _as_blocks(form: Form) -> tuple[Exact, Blocks]:
    match form:
        case Blockwise(blocks):
            return UNIT, blocks
        case Multiple(factor, Blockwise(blocks)):
            return factor, blocks
        case Piecewise((term,)) if term.is_constant and term.indices == range(term.indices[-1] + 1):
            return term.polynomial[0], Blocks(term.indices[-1] + 1)
    raise InputError(
        "The paper's circuits sum only a prefix or blocks (for an integral: the midpoint rule, "
        "from the start of the domain to the edge of a cell). Use method='best' for these weights."
    )
