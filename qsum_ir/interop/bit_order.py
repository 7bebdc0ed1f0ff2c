"""How our qubits correspond to a foreign circuit's wires."""

from typing import Literal, TypeAlias

from qsum_ir.ir.circuit import Circuit
from qsum_ir.support.checks import require_choice

BitOrder: TypeAlias = Literal["little", "big"]
_BIT_ORDERS: tuple[BitOrder, ...] = ("little", "big")


def reordered(circuit: Circuit, bit_order: str | None, default: str) -> Circuit:
    """Our qubits as foreign wires, or the reverse: "big" makes wire 0 the index's top bit."""
    order = require_choice(default if bit_order is None else bit_order, "bit_order", _BIT_ORDERS)
    return circuit if order == "little" else circuit.on(range(circuit.num_qubits)[::-1])
