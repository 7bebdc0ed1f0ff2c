"""Any vector, loaded by the cheapest construction that applies."""

import attrs
import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.matrices import Array
from qsum_ir.synthesis.dense import prepare_dense
from qsum_ir.vectors.scaled import normalized
from qsum_ir.vectors.train import TensorTrain


@attrs.frozen
class Preparation:
    """A circuit whose first column is within `error` of a unit vector, in the 2-norm."""

    circuit: Circuit
    error: float


def prepare(
    vector: TensorTrain | Array, *, connectivity: str = "all", tolerance: float = 0.0
) -> Preparation:
    """A circuit whose first column is `vector` over its norm, phase included."""
    unit = vector.unit_array() if isinstance(vector, TensorTrain) else normalized(vector)[0]
    if np.iscomplexobj(unit) and not unit.imag.any():
        unit = unit.real
    return Preparation(prepare_dense(unit, line=connectivity == "line"), 0.0)
