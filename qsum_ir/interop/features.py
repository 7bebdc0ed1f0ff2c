"""What a program asks of a target, and what happens where the target lacks it."""

import contextlib
import warnings
from collections.abc import Collection, Iterator
from typing import Any

import attrs

from qsum_ir.errors import InputError, QsumWarning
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
from qsum_ir.ir.program import Program, mid_circuit_measurements, place_of
from qsum_ir.passes.programs import expand
from qsum_ir.support import entry_points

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


def fitted(program: Program, exporter: Any, target: str) -> Program:
    """The program with only the features and composite gates that `exporter` has."""
    features: Collection[str] = getattr(exporter, "features", ())
    composites: Collection[str] = getattr(exporter, "composites", ())
    if objection := _objection(program, exporter):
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
            return item.name in composites
        return _EXPANDED[type(item)] in features

    return expand(program, keep=keep)


def _fences(program: Program) -> bool:
    """Whether a barrier holds gates back, as the one that Qiskit's `measure_all` adds does not."""
    items = list(program.instructions)
    while items and isinstance(items[-1], Measure | Barrier):
        items.pop()
    return any(isinstance(item, Barrier) for item in walk(items))


def _objection(program: Program, exporter: Any) -> tuple[str, str] | None:
    """The first place that the exporter cannot express, and what is there."""
    features = getattr(exporter, "features", ())
    own = getattr(exporter, "objection", lambda item, program: None)
    items = program.instructions
    reused = () if "mid-circuit measure" in features else set(mid_circuit_measurements(items))
    lacks_parameters = "parameters" not in features and program.parameters
    for position, item in enumerate(items):
        if type(item) is Operation and not lacks_parameters:
            continue
        needs = [*_needs(item), *["mid-circuit measure"] * (position in reused)]
        found: list[str | None] = [_ESSENTIAL[need] for need in needs if need not in features]
        found += [own(inner, program) for inner in walk([item]) if type(inner) is not Operation]
        if what := next(filter(None, found), None):
            if what == _ESSENTIAL["parameters"]:
                what += f" ({', '.join(map(str, program.parameters[:8]))}) until it is bound"
            return f"At {place_of(items, position)}", what
    if lacks_parameters and parameters_in([program.global_phase]):
        return "At the global phase", _ESSENTIAL["parameters"]
    return _missing_function(program, getattr(exporter, "missing_functions", ()))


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
    able = []
    for name in entry_points.names("exporters"):
        with contextlib.suppress(InputError):  # Its SDK is not installed.
            if not _objection(program, entry_points.load("exporters", name)()):
                able.append(name)
    return f"These targets can take it: {', '.join([*able, 'program-json'])}."
