"""What a caller asks of the compiler: how far it may go, and where the qubits start."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np

from qsum_ir.devices import validation
from qsum_ir.devices.device import Device, dialect_of, working_graph
from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.ir.instructions import Composite
from qsum_ir.ir.operation import Operation
from qsum_ir.ir.program import Program
from qsum_ir.support.checks import require_int, require_switch, require_width, shown

Layout: TypeAlias = Sequence[Any] | Mapping[int, Any]
"""The device's qubit on which each of a program's qubits starts: its number, or the SDK's own."""
Level: TypeAlias = bool | Literal["literal", "constants"]
"""How far the compiler may go: the argument `optimize`."""

LEVELS: Mapping[str, Level] = {
    "literal": "literal",
    "false": False,
    "true": True,
    "constants": "constants",
}
"""By the words that the command line and a comparison's files have for them."""

_SWITCHES: Mapping[object, Mapping[str, Any]] = {
    "literal": {"optimize": False, "literal": True},
    False: {"optimize": False},
    True: {"optimize": True},
    "constants": {"optimize": True, "constants": True},
}


@attrs.frozen(kw_only=True)
class Compilation:
    """How a user's program may be changed on its way to a device."""

    optimize: bool = True
    """Gates may be rewritten, and two-qubit gates may cancel."""
    layout: tuple[int | None, ...] | None = None
    verbatim: bool = False
    literal: bool = False
    """Not even one-qubit gates may merge."""
    constants: bool = False
    """The gates on a qubit may go, where its value can be worked out."""

    @property
    def rewrites(self) -> bool:
        return self.optimize and not self.verbatim


def checked_compilation(optimize: Any, verbatim: Any = False) -> Compilation:
    if not isinstance(optimize, bool | np.bool_ | str) or optimize not in _SWITCHES:
        raise InputError(
            f'optimize must be True or False, "literal" or "constants", not {shown(optimize)}.'
        )
    return Compilation(verbatim=require_switch(verbatim, "verbatim"), **_SWITCHES[optimize])


def with_layout(how: Compilation, layout: Layout | None, device: Device | None) -> Compilation:
    """By the device's numbers. A qubit that the program does not use may have None for a place."""
    if layout is None:
        return how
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
    width = require_width(max(places, default=0) + 1, "The length of layout")
    return attrs.evolve(how, layout=tuple(map(places.get, range(width))))


def require_layout_fits(layout: Sequence[int | None], programs: Sequence[Program]) -> None:
    if len(layout) > (width := max(program.num_qubits for program in programs)):
        raise InputError(
            f"The layout places qubit {len(layout) - 1}, but the program has {width} qubit(s), "
            "numbered from 0. Give one place for each."
        )


def start_of(
    program: Program,
    qubits: Sequence[int],
    layout: Sequence[int | None] | None,
    device: Device,
    *,
    verbatim: bool,
) -> list[int] | None:
    """The places of `qubits`; None if the compiler is to choose them."""
    if layout is not None:
        given = {qubit: place for qubit, place in enumerate(layout) if place is not None}
        if missing := [qubit for qubit in qubits if qubit not in given]:
            raise InputError(
                f"The layout has no place for qubit {missing[0]}. Give one for each of the "
                f"program's {program.num_qubits} qubit(s)."
            )
        return [given[qubit] for qubit in qubits]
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
