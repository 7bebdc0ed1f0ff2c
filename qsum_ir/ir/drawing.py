"""A circuit as text: one row a qubit, time running to the right."""

import shutil
from collections.abc import Iterator, Mapping, Sequence

from qsum_ir.errors import LimitError
from qsum_ir.ir.dag import layers
from qsum_ir.ir.gates import Gate, MatrixGate, MultiplexedRotation
from qsum_ir.ir.operation import Operation
from qsum_ir.ir.parameters import Angle

MAX_CELLS = 10_000_000
_WIDTH_WITHOUT_TERMINAL = 100

_Column = tuple[Mapping[int, str], int]
"""The label on each qubit, and the width of the longest."""


def draw(names: Sequence[str], labels: Sequence[Mapping[int, str]], global_phase: Angle) -> str:
    """`labels` has one mapping for each instruction. Rows wider than the terminal are wrapped."""
    spans = [range(min(each), max(each) + 1) for each in labels]
    columns: dict[int, dict[int, str]] = {}
    for each, span, layer in zip(labels, spans, layers(spans), strict=True):
        columns.setdefault(layer, {}).update({**dict.fromkeys(span, "┼"), **each})
        if len(columns) * len(names) > MAX_CELLS:
            raise LimitError(
                f"A drawing of {len(labels):,} operations on {len(names)} qubits is past the "
                f"limit of {MAX_CELLS:,} cells. Write the circuit as OpenQASM or JSON."
            )
    sized = [(cells, max(map(len, cells.values()))) for cells in columns.values()]
    margin = max(map(len, names)) + 1
    room = shutil.get_terminal_size((_WIDTH_WITHOUT_TERMINAL, 0)).columns - margin - 2
    rows = []
    for strip in _strips(sized, room):
        rows += [
            f"{f'{name}:':{margin}} ─"
            + "".join(cells.get(qubit, "").center(size, "─") + "─" for cells, size in strip)
            for qubit, name in enumerate(names)
        ]
        rows.append("")
    rows[-1:] = [f"global phase: {global_phase:.5g}"] if global_phase else []
    # Names are users' text, which must not break a row or steer the terminal.
    return "\n".join(row if row.isprintable() else _escaped(row) for row in rows)


def symbols(operation: Operation) -> dict[int, str]:
    """● is a control on 1, ○ a control on 0, and ◆ a selector of a multiplexed gate."""
    gate, targets = operation.gate, operation.targets
    if isinstance(gate, Gate):
        labels = [gate_label(gate.name, gate.angles)] * len(targets)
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


def gate_label(name: str, angles: Sequence[Angle]) -> str:
    listed = ",".join(f"{angle:.5g}" for angle in angles)
    return name.upper() + (f"({listed})" if listed else "")


def _strips(columns: Sequence[_Column], room: int) -> Iterator[list[_Column]]:
    strip: list[_Column] = []
    used = 0
    for cells, size in columns:
        if strip and used + size + 1 > room:
            yield strip
            strip, used = [], 0
        strip.append((cells, size))
        used += size + 1
    yield strip


def _escaped(row: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in row)
