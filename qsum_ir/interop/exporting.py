"""Writing a circuit or a whole program for another SDK or language.

A feature that the target lacks is refused, left out with a warning, or written out.
"""

import contextlib
import functools
import warnings
from collections.abc import Callable, Collection, Iterator
from typing import Any, Protocol, Self

import attrs

from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.interop.bit_order import BitOrder, reordered
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.instructions import (
    Barrier,
    Composite,
    Delay,
    If,
    Instruction,
    Measure,
    PauliMeasure,
    Repeat,
    Reset,
    Verbatim,
    While,
    numbers_of,
    walk,
    without,
)
from qsum_ir.ir.operation import Operation
from qsum_ir.ir.parameters import functions_in, parameters_in
from qsum_ir.ir.program import Program, as_program, mid_circuit_measurements, place_of
from qsum_ir.passes.lower import decompose, translate
from qsum_ir.passes.programs import expand, map_segments, unitary_of
from qsum_ir.support import entry_points
from qsum_ir.support.checks import require_choice
from qsum_ir.support.gc_pause import collector_paused

_OWN_FORMAT = "program-json"

_ESSENTIAL = {
    "parameters": "a free parameter",
    "mid-circuit measure": "a measurement in mid-circuit",
    "conditional measure": "a measurement under a condition",
    "reset": "a reset",
    "if": "a classical condition",
    "while": "a while loop",
}
"""These change the outcome, so a target without them refuses."""

_FORMAL = {
    Barrier: "barrier",
    Delay: "delay",
    Verbatim: "verbatim",
    Measure: "measure",
    PauliMeasure: "measure",
}
"""These are left out with a warning. A writer of bare circuits thus still gets the gates."""

_EXPANDED = {PauliMeasure: "pauli measure", Repeat: "repeat", Verbatim: "verbatim"}
"""These are written out in simpler instructions."""

_OF_KIND = {Reset: "reset", If: "if", While: "while"}


class Exporter(Protocol):
    """A target of `export`: a class registered in the entry-point group `qsum_ir.exporters`.

    These members are optional:

    gates
        The names of the gates that it writes, such as `{"rz", "sx", "cz"}`. All others are
        rewritten in these, and `supports` may then be left out.
    write_program(program)
        Writes a whole `Program`. Without it, `write` is given a program's gates.
    program_gates
        With `gates`: the names of more gates, which only `write_program` is given as they are.
    keeps(operation)
        Whether `write_program` also takes whole an operation that has no name, such as a matrix.
    features
        What `write_program` takes. A program is refused if it needs a missing "parameters",
        "mid-circuit measure", "conditional measure", "reset", "if" or "while". A missing
        "measure", "barrier", "delay" or "verbatim" is left out with a warning. A missing "repeat"
        or "pauli measure" is written out.
    missing_functions
        The functions of a parameter that it lacks, named as in `Expression.evaluate`.
    composites
        The names of the `Composite` gates that it writes whole.
    objection(instruction, program)
        Words for what it cannot express in an instruction that is no `Operation`, or None.

    Examples
    --------
    >>> class Names:
    ...     bit_order, gates = "little", {"rz", "sx", "cz"}
    ...     def write(self, circuit):
    ...         return [operation.name for operation in circuit.operations]
    """

    @property
    def bit_order(self) -> str:
        """ "little" if the target's wire 0 is the lowest bit of its index, "big" if the highest."""

    def supports(self, operation: Operation) -> bool:
        """Whether `write` takes this operation whole; the others are decomposed first.

        Named one-qubit gates, CX and CZ reach `write` whatever this says, unless there are `gates`.
        """

    def write(self, circuit: Circuit) -> Any:
        """The circuit in the target's terms: qubit i on wire i, idle wires and phase kept."""


@attrs.frozen(kw_only=True)
class _Abilities:
    """The optional members of an `Exporter`, with a default for each that it leaves out."""

    gates: Collection[str] | None = None
    supports: Callable[[Operation], bool] | None = None
    write_program: Callable[[Program], Any] | None = None
    program_gates: Collection[str] = ()
    keeps: Callable[[Operation], bool] = lambda operation: False
    features: Collection[str] = ()
    missing_functions: Collection[str] = ()
    composites: Collection[str] = ()
    objection: Callable[[Instruction, Program], str | None] = lambda instruction, program: None

    @classmethod
    def of(cls, exporter: Exporter) -> Self:
        members = {name: getattr(exporter, name, None) for name in attrs.fields_dict(cls)}
        given: dict[str, Any] = {name: x for name, x in members.items() if x is not None}
        return cls(**given)


def export_to(circuit: Circuit | Program, target: str, *, bit_order: BitOrder | None) -> Any:
    if target == _OWN_FORMAT:
        return reordered(as_program(circuit), bit_order, "little").to_json()
    return export_with(exporter_for(target), circuit, bit_order=bit_order, target=target)


def exporter_for(target: str) -> Exporter:
    name = require_choice(target, "target", entry_points.names("exporters"))
    exporter: Exporter = entry_points.load("exporters", name)()
    return exporter


@collector_paused()
def export_with(
    exporter: Any,
    circuit: Circuit | Program,
    *,
    bit_order: BitOrder | None = None,
    target: str = "",
) -> Any:
    able = _Abilities.of(exporter)
    if isinstance(circuit, Program):
        program = reordered(circuit, bit_order, "little")
    else:
        wired = reordered(circuit, bit_order, exporter.bit_order)
        if not wired.parameters:
            return exporter.write(_in_own_gates(wired, able))
        program = as_program(wired)
    program = _fitted(program, able, target or type(exporter).__name__)
    if able.write_program is None:
        return exporter.write(_in_own_gates(unitary_of(program), able))
    rewrite = functools.partial(_in_own_gates, able=able, is_program=True)
    return able.write_program(map_segments(program, rewrite, enter_verbatim=True))


def _in_own_gates(circuit: Circuit, able: _Abilities, *, is_program: bool = False) -> Circuit:
    more = frozenset(able.program_gates if is_program else ())
    named = more if able.supports else more.union(able.gates or ())

    def keep(op: Operation) -> bool:
        if op.name in named and not op.open_controls:
            return True
        return bool(able.supports and able.supports(op)) or (is_program and able.keeps(op))

    whole = decompose(circuit, keep=keep)
    return whole if able.gates is None else translate(whole, more.union(able.gates))


def _fitted(program: Program, able: _Abilities, target: str) -> Program:
    """The program with only the features and composite gates that the target has."""
    features = able.features
    if objection := _objection(program, able):
        raise InputError(
            f"{objection[0]}: {target} cannot express {objection[1]}. {_ways_out(program)}"
        )
    kinds = set(map(type, program.walk()))
    lost = {kind: name for kind, name in _FORMAL.items() if kind in kinds and name not in features}
    if missed := [name for kind, name in lost.items() if kind is not Barrier or _fences(program)]:
        names = " or ".join(dict.fromkeys(missed))
        warnings.warn(
            f"The target {target} has no {names} instruction, so the rest is written without it.",
            QsumWarning,
            stacklevel=4,
        )
    if lost:
        lost.pop(Verbatim, None)
        program = attrs.evolve(program, instructions=without(program.instructions, lost))

    def keep(item: Instruction) -> bool:
        if isinstance(item, Composite):
            return item.name in able.composites
        return _EXPANDED[type(item)] in features

    return expand(program, keep=keep)


def _fences(program: Program) -> bool:
    """Whether a barrier holds gates back, as the one that Qiskit's `measure_all` adds does not."""
    items = list(program.instructions)
    while items and isinstance(items[-1], Measure | Barrier):
        items.pop()
    return any(isinstance(item, Barrier) for item in walk(items))


def _objection(program: Program, able: _Abilities) -> tuple[str, str] | None:
    """The first place that the exporter cannot express, and what is there."""
    features, own, items = able.features, able.objection, program.instructions
    reused = () if "mid-circuit measure" in features else set(mid_circuit_measurements(items))
    lacks_parameters = "parameters" not in features and program.parameters
    for position, item in enumerate(items):
        if type(item) is Operation and not lacks_parameters:
            continue
        needs = list(_needs(item))
        if position in reused:
            needs.append("mid-circuit measure")
        found: list[str | None] = [_ESSENTIAL[need] for need in needs if need not in features]
        found += [own(inner, program) for inner in walk([item]) if type(inner) is not Operation]
        if what := next(filter(None, found), None):
            if what == _ESSENTIAL["parameters"]:
                what += f" ({', '.join(map(str, program.parameters[:8]))}) until it is bound"
            return f"At {place_of(items, position)}", what
    if lacks_parameters and parameters_in([program.global_phase]):
        return "At the global phase", _ESSENTIAL["parameters"]
    return _missing_function(program, able.missing_functions)


def _missing_function(program: Program, missing: Collection[str]) -> tuple[str, str] | None:
    if not missing or not program.parameters:
        return None
    for position, item in enumerate(program.instructions):
        angles = (angle for gate in walk([item]) for angle in numbers_of(gate))
        if name := next((name for name in functions_in(angles) if name in missing), None):
            place = place_of(program.instructions, position)
            return f"At {place}", f"the function {name} of a parameter"
    name = next((name for name in functions_in([program.global_phase]) if name in missing), None)
    return ("At the global phase", f"the function {name} of a parameter") if name else None


def _needs(instruction: Instruction) -> Iterator[str]:
    for item in walk([instruction]):
        if parameters_in(numbers_of(item)):
            yield "parameters"
        elif type(item) in _OF_KIND:
            yield _OF_KIND[type(item)]
        if isinstance(item, If) and any(
            isinstance(x, Measure | PauliMeasure) for x in walk([item])
        ):
            yield "conditional measure"


def _ways_out(program: Program) -> str:
    targets = []
    for name in entry_points.names("exporters"):
        with contextlib.suppress(InputError):  # Its SDK is not installed.
            if not _objection(program, _Abilities.of(exporter_for(name))):
                targets.append(name)
    return f"These targets can take it: {', '.join([*targets, 'program-json'])}."
