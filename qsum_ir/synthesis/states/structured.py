"""Loading a vector by way of its structure, so that only what has none is fitted."""

import cmath
from typing import Literal, TypeAlias

import attrs
import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.operation import single
from qsum_ir.support.checks import MAX_DENSE_QUBITS
from qsum_ir.synthesis.line_routing import is_on_line, route_on_line
from qsum_ir.synthesis.states.dense import prepare_dense
from qsum_ir.synthesis.states.prefix import prepare_blocks, prepare_prefix_tree
from qsum_ir.synthesis.states.prepare import ARRAY_PRECISION, Preparation, prepare
from qsum_ir.synthesis.states.shallow import depth_and_count, prepare_shallow
from qsum_ir.vectors.forms import Blocks, Blockwise, FirstColumn, Form, Kron, Multiple, Piecewise
from qsum_ir.vectors.scalars import Exact
from qsum_ir.vectors.terms import Term, tight
from qsum_ir.vectors.trains.train import TensorTrain, distance_after_losing, unit_array

Aim: TypeAlias = Literal["best", "shallow", "quick", "unfitted"]
"""The fewest two-qubit gates that we can find, the least depth, or one of two lesser efforts.

Those are for an exact simulator, where a gate saved is worth no time. "quick" skips the long fit of
unstructured data. "unfitted" is for a simulator that runs a multiplexor in one step: there, only
short vectors and those of a low rank are fitted.
"""

_SHORT_QUBITS = 7
_LOW_ARRAY_RANK = 4
_LOW_TRAIN_RANK = 8


def prepare_form(form: Form, connectivity: str, tolerance: float, aim: Aim = "best") -> Preparation:
    """A circuit whose first column is `form` over its norm, which is not zero."""
    match form:
        case Piecewise((term,), width) if term.is_constant:
            flat = _prepare_range(tight(term.indices), width, connectivity, tolerance, aim)
            return with_phase_of(term.polynomial[0], flat)
        case Multiple(factor, bare):
            unscaled = prepare_form(bare, connectivity, tolerance, aim)
            return with_phase_of(factor, unscaled)
        case Blockwise(blocks, width):
            kept, error = _heavy_blocks(blocks, tolerance)
            return Preparation(_prepare_blocks(kept, width, connectivity, aim), error)
        case Kron(high, low):
            below = prepare_form(low, connectivity, tolerance / 2, aim)
            left = max(0.0, tolerance - below.error)
            above = prepare_form(high, connectivity, left, aim)
            raised = _raised(above.circuit, low.num_qubits, form.num_qubits)
            is_stand_in = below.is_stand_in or above.is_stand_in
            return Preparation(below.circuit.then(raised), below.error + above.error, is_stand_in)
        case FirstColumn(circuit, lower):
            routed = connectivity == "line" and not is_on_line(circuit.operations)
            return Preparation(route_on_line(lower(circuit)) if routed else circuit, 0.0)
    return _prepare_numbers(form.vector, connectivity, tolerance, aim)


def with_phase_of(factor: Exact, preparation: Preparation) -> Preparation:
    if not (turn := cmath.phase(factor.scaled.mantissa)):
        return preparation
    circuit = preparation.circuit
    turned = attrs.evolve(circuit, global_phase=circuit.global_phase + turn)
    return attrs.evolve(preparation, circuit=turned)


def _prepare_numbers(
    vector: TensorTrain | Array, connectivity: str, tolerance: float, aim: Aim
) -> Preparation:
    if aim == "shallow":
        return prepare_shallow(vector, line=connectivity == "line", tolerance=tolerance)
    if aim == "best":
        return prepare(vector, connectivity=connectivity, tolerance=tolerance)
    if aim == "quick" or tolerance or _is_soon_fitted(vector):
        return prepare(vector, connectivity=connectivity, tolerance=tolerance, quick=True)
    dense = prepare_dense(unit_array(vector), line=connectivity == "line", quick=True)
    return Preparation(dense, 0.0, is_stand_in=True)


def _is_soon_fitted(vector: TensorTrain | Array) -> bool:
    if isinstance(vector, TensorTrain):
        is_long = _SHORT_QUBITS < vector.num_qubits <= MAX_DENSE_QUBITS
        return not is_long or max(vector.ranks) <= _LOW_TRAIN_RANK
    if (width := len(vector).bit_length() - 1) <= _SHORT_QUBITS:
        return True
    # A few random combinations of its columns show the rank across a cut.
    unit, rng = unit_array(vector), np.random.default_rng(0)
    for cut in width // 2, width // 4, 3 * width // 4:
        sketch = unit.reshape(-1, 1 << cut) @ rng.normal(size=(1 << cut, _LOW_ARRAY_RANK + 1))
        if np.linalg.matrix_rank(sketch, rtol=ARRAY_PRECISION) > _LOW_ARRAY_RANK:
            return False
    return True


def _prepare_blocks(blocks: Blocks, width: int, connectivity: str, aim: Aim) -> Circuit:
    circuits = [prepare_blocks(blocks, width, connectivity)]
    if aim == "shallow" and connectivity != "line":
        circuits.append(prepare_blocks(blocks, width, "line"))
        if blocks.ratios is None:
            circuits.append(prepare_prefix_tree(blocks.count, width))
    return min(circuits, key=depth_and_count) if circuits[1:] else circuits[0]


def _prepare_range(
    indices: range, width: int, connectivity: str, tolerance: float, aim: Aim
) -> Preparation:
    """Bits that all the indices share need only X. The rest may be a prefix, or one mirrored."""
    bottom = _trailing_zeros(indices.step)
    size = (indices[0] ^ indices[-1]).bit_length() - bottom
    varying = (1 << size) - 1 << bottom
    first, last = ((end & varying) >> bottom for end in (indices[0], indices[-1]))
    inner = range(first, last + 1, indices.step >> bottom)
    flipped = indices[0] & ~varying
    if inner.step == 1 and (first == 0 or inner.stop == 1 << size):
        terms, error = _round_count(inner.stop - first, tolerance)
        circuit = _prepare_blocks(Blocks(terms), width - bottom, connectivity, aim)
        if first:
            flipped |= varying & -(terms & -terms) << bottom  # Bits under these are symmetric.
    else:
        middle = Piecewise((Term(inner),), size)
        fitted = _prepare_numbers(middle.vector, connectivity, tolerance, aim)
        circuit, error = fitted.circuit, fitted.error
    flips = [single("x", qubit) for qubit in range(width) if flipped >> qubit & 1]
    raised = _raised(circuit, bottom, width)
    return Preparation(raised.then(Circuit(width, flips)) if flips else raised, error)


def _round_count(terms: int, tolerance: float) -> tuple[int, float]:
    """The cheapest prefix within `tolerance` of that of so many terms, and its distance."""
    if not tolerance:
        return terms, 0.0
    bits = range(terms.bit_length())
    nearby = {(terms >> bit) + up << bit for bit in bits for up in (0, 1)}
    errors = {
        other: distance_after_losing(abs(other - terms) / max(other, terms)) for other in nearby
    }
    within = [other for other, error in errors.items() if error <= tolerance]
    within = [other for other in within if (other - 1).bit_length() <= (terms - 1).bit_length()]
    best = min(within, key=lambda other: (_cost(other), abs(other - terms), other))
    return best, errors[best]


def _cost(terms: int) -> int:
    """The two-qubit gates of a prefix, but for a constant."""
    return terms.bit_length() - _trailing_zeros(terms) + terms.bit_count()


def _heavy_blocks(blocks: Blocks, tolerance: float) -> tuple[Blocks, float]:
    """The blocks without as many of the last as `tolerance` allows, and the distance."""
    terms, ratios, lost = blocks.count, blocks.ratios or (), 0.0
    while ratios and distance_after_losing(more := lost + (1 - lost) * ratios[0] ** 2) <= tolerance:
        terms, ratios, lost = terms & terms - 1, ratios[1:], more
    return Blocks(terms, ratios), distance_after_losing(lost)


def _raised(circuit: Circuit, bottom: int, width: int) -> Circuit:
    if not bottom and circuit.num_qubits == width:
        return circuit
    return circuit.on(range(bottom, bottom + circuit.num_qubits), num_qubits=width)


def _trailing_zeros(number: int) -> int:
    return (number & -number).bit_length() - 1
