"""Where a program's qubits start, when the caller or the program itself says so."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from qsum_ir.devices import validation
from qsum_ir.devices.device import Device, dialect_of, working_graph
from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.ir.instructions import Composite
from qsum_ir.ir.operation import Operation
from qsum_ir.ir.program import Program
from qsum_ir.support.checks import require_int, shown

Layout: TypeAlias = Sequence[Any] | Mapping[int, Any]
"""The device's qubit on which each of a program's qubits starts: its number, or the SDK's own."""


def numbered(layout: Layout, device: Device | None) -> dict[int, int]:
    """By the device's numbers. A qubit that the program does not use may have None for a place."""
    if isinstance(layout, str | bytes | set | frozenset) or not isinstance(layout, Iterable):
        raise InputError(
            f"layout must list the device's qubits, as in [3, 4], not {shown(layout)}."
        )
    pairs = layout.items() if isinstance(layout, Mapping) else enumerate(layout)
    places = {}
    for qubit, place in pairs:
        if device and (number := dialect_of(device).number(str(place))) is not None:
            place = number
        if place is not None:
            key = require_int(qubit, "A layout's key", minimum=0)
            places[key] = require_int(place, "A layout's qubit", minimum=0)
    if len(set(places.values())) < len(places):
        raise InputError(f"The layout {shown(layout)} repeats a qubit. Name each only once.")
    return places


def checked_layout(layout: Layout, programs: Sequence[Program], device: Device) -> dict[int, int]:
    places = numbered(layout, device)
    if (top := max(places, default=-1)) >= (width := max(p.num_qubits for p in programs)):
        raise InputError(
            f"The layout places qubit {top}, but the program has {width} qubit(s), numbered from "
            "0. Give one place for each."
        )
    return places


def start_of(
    program: Program,
    qubits: Sequence[int],
    layout: Mapping[int, int] | None,
    device: Device,
    *,
    verbatim: bool,
) -> list[int] | None:
    """The places of `qubits`; None if the compiler is to choose them."""
    if layout is not None:
        if missing := [qubit for qubit in qubits if qubit not in layout]:
            raise InputError(
                f"The layout has no place for qubit {missing[0]}. Give one for each of the "
                f"program's {program.num_qubits} qubit(s)."
            )
        return [layout[qubit] for qubit in qubits]
    named = dict(enumerate(map(dialect_of(device).number, program.qubit_names)))
    is_physical = program.physical or any(number in device.qubits for number in named.values())
    if device.is_simulator or not (verbatim or is_physical):
        return None
    places = {q: q if (number := named.get(q)) is None else number for q in qubits}
    if not verbatim and (reason := next(_misfits(program, places, device), None)):
        warnings.warn(
            f"The program names a device's qubits, but is placed anew on {device.name}. {reason} "
            "Give a layout to choose the qubits.",
            QsumWarning,
            stacklevel=2,
        )
        return None
    return list(places.values())


def _misfits(program: Program, places: Mapping[int, int], device: Device) -> Iterator[str]:
    yield from validation.qubit_faults(places.values(), device)
    graph = working_graph(device)
    for item in program.walk():
        if isinstance(item, Operation | Composite) and len(item.qubits) == 2:
            a, b = map(places.get, item.qubits)
            if a is not None and b is not None and b not in graph[a]:
                yield f"No working edge joins qubits {a} and {b}."
