"""A circuit as text: one row a qubit, time running to the right."""

from collections.abc import Sequence

from qsum_ir.errors import LimitError
from qsum_ir.ir.dag import layers
from qsum_ir.ir.gates import Gate, MatrixGate, MultiplexedRotation
from qsum_ir.ir.operation import Operation

MAX_CELLS = 10_000_000


def draw(num_qubits: int, operations: Sequence[Operation], global_phase: float) -> str:
    """● is a control on 1, ○ a control on 0, and ◆ a selector of a multiplexed gate."""
    spans = [range(min(op.qubits), max(op.qubits) + 1) for op in operations]
    columns: dict[int, dict[int, str]] = {}
    for operation, span, layer in zip(operations, spans, layers(spans), strict=True):
        columns.setdefault(layer, {}).update(dict.fromkeys(span, "┼") | _symbols(operation))
        if len(columns) * num_qubits > MAX_CELLS:
            raise LimitError(
                f"A drawing of {len(operations):,} operations on {num_qubits} qubits is past the "
                f"limit of {MAX_CELLS:,} cells. Write the circuit as OpenQASM or JSON."
            )
    sized = [(cells, max(map(len, cells.values()))) for cells in columns.values()]
    margin = len(f"q{num_qubits - 1}:")
    rows = [
        f"{f'q{qubit}:':{margin}} ─"
        + "".join(cells.get(qubit, "").center(size, "─") + "─" for cells, size in sized)
        for qubit in range(num_qubits)
    ]
    if global_phase:
        rows.append(f"global phase: {global_phase:.5g}")
    return "\n".join(rows)


def _symbols(operation: Operation) -> dict[int, str]:
    gate, targets = operation.gate, operation.targets
    if isinstance(gate, Gate):
        angles = ",".join(f"{angle:.5g}" for angle in gate.angles)
        labels = [gate.name.upper() + (f"({angles})" if angles else "")] * len(targets)
    elif isinstance(gate, MatrixGate):
        labels = [f"M[{bit}]" for bit in range(len(targets))]
    else:
        name = f"R{gate.axis.upper()}" if isinstance(gate, MultiplexedRotation) else "U"
        labels = [f"{name}(…)"] + ["◆"] * (len(targets) - 1)
    return (
        dict(zip(targets, labels, strict=True))
        | dict.fromkeys(operation.controls, "●")
        | dict.fromkeys(operation.open_controls, "○")
    )
