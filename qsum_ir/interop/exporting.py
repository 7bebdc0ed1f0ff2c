"""Writing a circuit for another SDK or language."""

from typing import Any, Protocol

from qsum_ir.interop.bit_order import BitOrder, reordered
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.operation import Operation
from qsum_ir.passes.lower import decompose, require_circuit
from qsum_ir.support import entry_points
from qsum_ir.support.checks import require_choice
from qsum_ir.support.gc_pause import collector_paused


class Exporter(Protocol):
    """A target of `export`: a class registered in the entry-point group `qsum_ir.exporters`."""

    @property
    def bit_order(self) -> str:
        """ "little" if the target's wire 0 is the lowest bit of its index, "big" if the highest."""

    def supports(self, operation: Operation) -> bool:
        """Whether `write` takes this operation whole; the others are decomposed first.

        Named one-qubit gates, CX and CZ reach `write` whatever this says.
        """

    def write(self, circuit: Circuit) -> Any:
        """The circuit in the target's terms: qubit i on wire i, idle wires and phase kept."""


def export(circuit: Circuit, target: str, *, bit_order: BitOrder | None = None) -> Any:
    """`circuit` for "qiskit", "cirq", "braket", "qasm2", "qasm3", "qasm3-braket" or a plug-in.

    By default the target's own unitary equals `circuit.to_matrix()`, so the wires of Cirq and
    Braket are mirrored. `bit_order="little"` puts qubit i on wire i everywhere.
    """
    return export_with(exporter_for(target), circuit, bit_order=bit_order)


def exporter_for(target: str) -> Exporter:
    name = require_choice(target, "target", entry_points.names("exporters"))
    exporter: Exporter = entry_points.load("exporters", name)()
    return exporter


@collector_paused()
def export_with(exporter: Exporter, circuit: Circuit, *, bit_order: BitOrder | None = None) -> Any:
    require_circuit(circuit, "export")
    wired = reordered(circuit, bit_order, exporter.bit_order)
    return exporter.write(decompose(wired, keep=exporter.supports))
