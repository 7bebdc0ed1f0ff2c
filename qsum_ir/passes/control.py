"""Control of a circuit that starts from zeros."""

import attrs

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.operation import single


@attrs.frozen
class Branches:
    """From zeros, `circuit` makes (|0> |zeros> + |1> U|zeros>) / sqrt(2), phase included."""

    circuit: Circuit
    control: int
    """Where the control ends. The other qubits keep their order."""


def branch(circuit: Circuit, *, connectivity: str = "all") -> Branches:
    control = circuit.num_qubits
    return Branches(
        Circuit(control + 1, [single("h", control)]).then(circuit.controlled()), control
    )
