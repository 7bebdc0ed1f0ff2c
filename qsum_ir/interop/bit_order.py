"""How our qubits correspond to a foreign circuit's wires."""

from typing import Literal, TypeAlias, TypeVar

import attrs

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.program import Program, placed
from qsum_ir.support.checks import require_choice

BitOrder: TypeAlias = Literal["little", "big"]
_BIT_ORDERS: tuple[BitOrder, ...] = ("little", "big")

_Wired = TypeVar("_Wired", Circuit, Program)


def reordered(circuit: _Wired, bit_order: str | None, default: str) -> _Wired:
    """Our qubits as foreign wires, or the reverse: "big" makes wire 0 the index's top bit."""
    order = require_choice(default if bit_order is None else bit_order, "bit_order", _BIT_ORDERS)
    if order == "little":
        return circuit
    mirror = range(circuit.num_qubits)[::-1]
    if isinstance(circuit, Circuit):
        return circuit.on(mirror)
    mirrored = placed(circuit, dict(enumerate(mirror)), circuit.num_qubits)
    return attrs.evolve(mirrored, qubit_registers=circuit.qubit_registers[::-1])
