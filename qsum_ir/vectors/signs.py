"""What the construction of a vector says about the signs of its entries."""

import math
from collections.abc import Iterable
from typing import Literal, TypeAlias

import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import AnyGate, MultiplexedRotation, Multiplexor
from qsum_ir.vectors.exact import Exact

Known: TypeAlias = Literal["nonnegative", "nonpositive", "real", "complex"]


def known_of_number(number: Exact) -> Known:
    return "complex" if number.imag else "nonpositive" if number.real < 0 else "nonnegative"


def known_of_array(values: Array) -> Known:
    if np.iscomplexobj(values):
        return "complex"
    return "nonnegative" if values.min() >= 0 else "nonpositive" if values.max() <= 0 else "real"


def known_of_circuit(circuit: Circuit) -> Known:
    """Real gates make real amplitudes."""
    gates = {operation.gate for operation in circuit.operations}
    real = abs(circuit.global_phase) in (0, math.pi) and all(map(_is_real, gates))
    return "real" if real else "complex"


def known_of_sum(terms: Iterable[Known]) -> Known:
    kinds = set(terms) or {"nonnegative"}
    return kinds.pop() if len(kinds) == 1 else "complex" if "complex" in kinds else "real"


def known_of_product(first: Known, second: Known) -> Known:
    if "complex" in (first, second):
        return "complex"
    if "real" in (first, second):
        return "real"
    return "nonnegative" if first == second else "nonpositive"


def _is_real(gate: AnyGate) -> bool:
    multiplexed = isinstance(gate, Multiplexor | MultiplexedRotation)
    entries = gate.matrices if multiplexed else gate.to_matrix()  # type: ignore[union-attr]
    return bool(np.abs(entries.imag).max() < 1e-15)
