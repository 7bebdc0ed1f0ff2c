"""A circuit or a program as text or as a picture: one row a qubit, time running to the right."""

import itertools
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from qsum_ir.errors import LimitError
from qsum_ir.ir.conditions import described
from qsum_ir.ir.dag import Dag
from qsum_ir.ir.gates import Gate, MatrixGate, MultiplexedRotation
from qsum_ir.ir.operation import Operation
from qsum_ir.ir.parameters import Angle, Expression
from qsum_ir.support import views

if TYPE_CHECKING:
    from qsum_ir.pictures import Picture

MAX_CELLS = 10_000_000
MAX_PICTURED = 2000
_WIDTH_WITHOUT_TERMINAL = 100
_IN_A_NOTEBOOK = 150
_MOST_IDLE = 8
_BLOCKS = ("if", "while", "repeat", "verbatim")

_BitNames = Callable[[Sequence[int]], str]
_Column = tuple[Mapping[int, str], int]
"""The label on each qubit, and the width of the longest."""


def draw(names: Sequence[str], labels: Sequence[Mapping[int, str]], global_phase: Angle) -> str:
    """`labels` has one mapping for each instruction. Rows wider than the terminal are wrapped."""
    columns = []
    for moment in _moments(len(names), labels):
        spans = (range(min(each), max(each) + 1) for each in moment)
        crossed = {qubit: "┼" for span in spans for qubit in span}
        columns.append(crossed | {qubit: text for each in moment for qubit, text in each.items()})
    sized = [(cells, max(map(len, cells.values()))) for cells in columns]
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


def picture(names: Sequence[str], labels: Iterable[Mapping[int, str]], phase: Angle) -> "Picture":
    """As `draw`. A device's many idle qubits are left out."""
    from qsum_ir.pictures import diagram

    if len(listed := list(itertools.islice(labels, MAX_PICTURED + 1))) > MAX_PICTURED:
        raise LimitError(
            f"The circuit is past the limit of {MAX_PICTURED:,} operations in a picture. "
            "Draw a part of it, or print it as text."
        )
    used = sorted({qubit for each in listed for qubit in each}) or [0]
    notes = [f"global phase: {phase:.5g}"] if phase else []
    if len(names) - len(used) > _MOST_IDLE:
        notes.append(f"{len(names) - len(used):,} idle qubits are not drawn")
        rows = {qubit: row for row, qubit in enumerate(used)}
        names = [names[qubit] for qubit in used]
        listed = [{rows[qubit]: text for qubit, text in each.items()} for each in listed]
    return diagram(names, _moments(len(names), listed), "; ".join(notes))


def view(
    title: str, names: Sequence[str], labels: Iterable[Mapping[int, str]], phase: Angle
) -> str:
    """For a notebook: the start of the circuit, as a picture if Matplotlib is there."""
    first = list(itertools.islice(labels, _IN_A_NOTEBOOK + 1))
    title = title.strip("<>")
    if len(first) > _IN_A_NOTEBOOK:
        title += f". The first {_IN_A_NOTEBOOK} are shown: qs.draw and print show more."
    first = first[:_IN_A_NOTEBOOK]
    if views.can_draw():
        svg = picture(names, first, phase).encoded("svg")
        return views.caption(title) + views.image(svg, title)
    return views.caption(title) + views.preformatted(draw(names, first, phase))


def _moments(width: int, labels: Sequence[Mapping[int, str]]) -> list[list[Mapping[int, str]]]:
    """A block spans all wires here, so that it is never drawn before the measurement it tests."""
    spans = [
        range(width)
        if any(text.endswith(" [") for text in each.values())
        else range(min(each), max(each) + 1)
        for each in labels
    ]
    moments: dict[int, list[Mapping[int, str]]] = {}
    for each, layer in zip(labels, Dag(labels, spans).layers(), strict=True):
        moments.setdefault(layer, []).append(each)
        if len(moments) * width > MAX_CELLS:
            raise LimitError(
                f"A drawing of {len(labels):,} operations on {width} qubits is past the "
                f"limit of {MAX_CELLS:,} cells. Write the circuit as OpenQASM or JSON."
            )
    return list(moments.values())


def labelled(
    instructions: Sequence[Any], kinds: Mapping[type, str], registers: Mapping[str, range]
) -> Iterator[dict[int, str]]:
    """The label on each qubit of each instruction. A block's are brackets around its own."""

    def name_bits(bits: Sequence[int]) -> str:
        for name, span in registers.items():
            if len(bits) > 1 and list(bits) == list(span):
                return name
        spans = registers.items()
        return ",".join(f"{n}[{bit - s.start}]" for bit in bits for n, s in spans if bit in s)

    for item in instructions:
        if (kind := kinds[type(item)]) == "gate":
            yield symbols(item)
        elif kind not in _BLOCKS:
            yield dict(zip(item.qubits, _labels(kind, item, name_bits), strict=True))
        elif qubits := item.qubits:
            for opening, body in _headed(kind, item, name_bits):
                if body:
                    yield dict.fromkeys(qubits, "[") | {qubits[0]: f"{opening} ["}
                    yield from labelled(body, kinds, registers)
                    yield dict.fromkeys(qubits, "]")


def _headed(kind: str, block: Any, name_bits: _BitNames) -> list[tuple[str, Sequence[Any]]]:
    """Each body of a block, after the words that open it."""
    if kind == "verbatim":
        return [(kind, block.body)]
    if kind == "repeat":
        return [(f"repeat {block.count}", block.body)]
    test = described(block.condition, name_bits)
    if kind == "while":
        return [(f"while {test}", block.body)]
    if not block.then:
        return [(f"unless {test}", block.otherwise)]
    return [(f"if {test}", block.then), ("else", block.otherwise)]


def _labels(kind: str, item: Any, name_bits: _BitNames) -> list[str]:
    count = len(item.qubits)
    match kind:
        case "measure":
            return [f"M→{name_bits([item.bit])}"]
        case "pauli_measure":
            sign = "-" if item.inverted else ""
            return [f"M({sign}{pauli})→{name_bits([item.bit])}" for pauli in item.paulis]
        case "composite":
            label = gate_label(item.name, item.angles)
            return [f"{label}[{place}]" for place in range(count)] if count > 1 else [label]
        case "delay" if isinstance(item.duration, Expression):
            return [f"wait({item.duration} {item.unit})"] * count
        case "delay":
            return [f"wait({item.duration:g}{item.unit})"] * count
    return [{"reset": "|0>", "barrier": "░"}[kind]] * count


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
