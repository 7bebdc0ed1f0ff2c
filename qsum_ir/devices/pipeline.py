"""From circuits and programs to checked native circuits on one device."""

import functools
import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

import attrs

from qsum_ir.devices import validation
from qsum_ir.devices.compiled import CompiledCircuit
from qsum_ir.devices.device import Device, dialect_of
from qsum_ir.devices.emission import Emitter
from qsum_ir.devices.mapping import planning
from qsum_ir.devices.mapping.routes import Route, direct
from qsum_ir.devices.native_gates import Instruction
from qsum_ir.devices.preparation import prepared, with_barriers
from qsum_ir.devices.shortening import rewritten
from qsum_ir.devices.skeleton import Freedom, Skeleton, skeleton, unbound_pairs
from qsum_ir.devices.translation import drive_of, takes_any_angle
from qsum_ir.errors import InputError, LimitError, QsumWarning
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.instructions import If, Verbatim, While, bits_of
from qsum_ir.ir.operation import Operation, X, Z, is_bound
from qsum_ir.ir.program import Program, measures
from qsum_ir.passes.lower import decompose
from qsum_ir.passes.programs import map_segments
from qsum_ir.support.checks import require_int, shown
from qsum_ir.support.gc_pause import collector_paused

Layout: TypeAlias = Sequence[int] | Mapping[int, int]
"""The device's qubit on which each of a program's qubits starts."""


@collector_paused()
def compile_job(
    circuits: Sequence[Circuit], device: Device, *, shots: Iterable[int] = ()
) -> list[CompiledCircuit]:
    """Place, route, translate and check. One error lists all that the device would refuse.

    Preserves the probabilities of the state made from zeros, and cancels no two-qubit gate.
    Circuits of one width share their qubits. `shots` are those that the circuits will get.
    """
    faults, freedom = _shot_faults(shots, device), Freedom(any_angle=takes_any_angle(device))
    compiled: dict[int, CompiledCircuit] = {}
    for width in sorted({circuit.num_qubits for circuit in circuits}):
        if too_wide := list(validation.width_faults(width, device)):
            faults += too_wide
            continue
        wires = {qubit: qubit for qubit in range(width)}
        group = {
            index: skeleton(list(with_barriers(_lowered(c, freedom).operations)), wires, freedom)
            for index, c in enumerate(circuits)
            if c.num_qubits == width
        }
        routes = planning.plan([bones.nodes for bones in group.values()], width, device)
        for (index, bones), route in zip(group.items(), routes, strict=True):
            emitter = Emitter(device, list(route.start), freedom)
            emitter.play(bones, route.steps)
            sections = _split(emitter.translator.finish(emitter.places, afresh=True), width)
            while len(sections) > 1 and not sections[-1]:
                sections = sections[:-1]
            compiled[index] = CompiledCircuit(device, sections, tuple(emitter.places))
    found = map(validation.circuit_faults, compiled.values())
    validation.require_none(itertools.chain(faults, *found), device)
    return [compiled[index] for index in range(len(circuits))]


@collector_paused()
def compile_programs(
    programs: Sequence[Program],
    device: Device,
    *,
    points: Sequence[Mapping[str, float]] = ({},),
    shots: Iterable[int] = (),
    optimize: bool = True,
    layout: Layout | None = None,
    verbatim: bool = False,
) -> list[CompiledCircuit]:
    """Each program at each of `points`, in that order. One error lists every fault.

    Preserves the distribution of the program's bits, which `read` gives from the device's counts.
    A program that measures nothing has bit i for qubit i. Each program is routed once.
    """
    drive_of(device)
    places = None if layout is None else _checked(layout, programs)
    faults, compiled = _shot_faults(shots, device), list[CompiledCircuit]()
    for index, program in enumerate(programs):
        own: list[str] = []
        compiled += _sweep(
            program, device, points, optimize and not verbatim, places, verbatim, own
        )
        faults += [f"Program {index}: {fault}" if programs[1:] else fault for fault in own]
    validation.require_none(faults, device)
    return compiled


def elementary(circuit: Circuit) -> Circuit:
    """The same unitary in one-qubit gates, CX and CZ."""
    return _lowered(circuit, Freedom())


def _sweep(
    source: Program,
    device: Device,
    points: Sequence[Mapping[str, float]],
    optimize: bool,
    layout: Mapping[int, int] | None,
    verbatim: bool,
    faults: list[str],
) -> Iterator[CompiledCircuit]:
    names = [parameter.name for parameter in source.parameters]
    if unbound := [name for name in names if not all(name in point for point in points)]:
        faults.append(f"There is no value for {shown(', '.join(unbound))}. Give each one a value.")
        points = [dict.fromkeys(names, 1.0)]  # To go on, and find the other faults.
    values = [{name: point[name] for name in names} for point in points]
    if names and len(values) == 1:
        source = source.bind(values[0])
    ready = prepared(source, device, optimize=optimize, verbatim=verbatim)
    faults += ready.faults
    qubits = list(dict.fromkeys([*ready.finals.values(), *ready.program.used_qubits])) or [0]
    # The program's own qubits go in order, so that a simulator keeps their numbers.
    wires = {qubit: wire for wire, qubit in enumerate(sorted(qubits))}
    kinds = set(map(type, ready.program.walk()))
    own = [qubit for qubit in wires if qubit < source.num_qubits]
    start = _start(source, own, layout, device, verbatim or Verbatim in kinds)
    misplaced = list(validation.width_faults(len(wires), device))
    if start is not None and Verbatim not in kinds:
        misplaced += validation.qubit_faults(start, device)
    faults += misplaced
    if misplaced:
        return
    # A swap would take a qubit from under its verbatim gates, or from the one that it follows.
    feeds = If in kinds and "feed_forward" in dialect_of(device).features
    is_pinned, has_blocks = Verbatim in kinds or feeds, bool(kinds & {If, While})
    freedom = Freedom(
        merge=optimize,
        relabel=optimize and not is_pinned,
        any_angle=takes_any_angle(device),
        measured=optimize,
        moves_zeros=optimize and not is_pinned and not has_blocks,
    )
    program = rewritten(ready.program) if optimize else ready.program
    program = map_segments(program, functools.partial(_lowered, freedom=freedom))
    try:
        bones, route = _routed(program, wires, start, device, freedom, is_pinned)
    except LimitError as error:
        faults.append(str(error))
        return
    if ready.faults and has_blocks:
        return
    used = sorted(
        {bit for x in program.instructions if type(x) is not Operation for bit in bits_of(x)}
    )
    feeds = "feed_forward" in dialect_of(device).features
    slots = {bit: slot for slot, bit in enumerate(used, 0 if feeds else len(route.start))}
    order = list(dict.fromkeys([*(bones.ends[q] for q in qubits), *range(len(route.start))]))
    columns = {} if feeds else dict(slots)
    columns |= {bit: order.index(bones.ends[qubit]) for bit, qubit in ready.finals.items()}
    bits = tuple(
        map(columns.get, range(source.num_bits if measures(source) else source.num_qubits))
    )
    found: dict[str, None] = {}
    for point in values:
        emitter = Emitter(device, list(route.start), freedom, point, slots)
        emitter.play(bones, route.steps)
        measured = tuple(emitter.places[wire] for wire in order)
        steps = emitter.translator.finish(() if verbatim else measured)
        compiled = CompiledCircuit(
            device,
            _split(steps, len(order)),
            measured,
            bits=bits,
            conditions=(*emitter.conditions,),
        )
        new = [fault for fault in validation.circuit_faults(compiled) if fault not in found]
        found |= dict.fromkeys(new)
        faults += new
        yield compiled


def _routed(
    program: Program,
    wires: Mapping[int, int],
    start: Sequence[int] | None,
    device: Device,
    freedom: Freedom,
    is_pinned: bool,
) -> tuple[Skeleton, Route]:
    body, width = program.instructions, len(wires)
    if program.parameters and (freedom.merge or freedom.any_angle):
        body = tuple(unbound_pairs(body))
    bones = skeleton(body, wires, freedom)

    def route(bones: Skeleton) -> Route:
        nodes = bones.nodes
        if start is None:
            best = planning.placed(nodes, width, device, moves_zeros=freedom.moves_zeros)
            return direct(nodes, best.start) if is_pinned else best
        if len(start) == width and planning.fits(nodes, start, device):
            return direct(nodes, start)
        if faults := list(validation.qubit_faults(start, device)):
            raise LimitError(" ".join(faults))
        region = planning.region_around(nodes, start, width, device)
        return direct(nodes, region) if is_pinned else planning.from_start(nodes, region, device)

    options = [(bones, route(bones))]
    if bones.relabels and (start or any(step.swaps for step in options[0][1].steps)):
        # The swaps may be those of a circuit that is already routed.
        kept = skeleton(body, wires, attrs.evolve(freedom, relabel=False))
        if found := route(kept) if start else planning.embedded(kept.nodes, width, device):
            options.append((kept, found))
    if not options[1:]:
        return options[0]
    return min(options, key=lambda each: planning.error_of(each[1], each[0].nodes, device))


def _start(
    program: Program,
    qubits: Sequence[int],
    layout: Mapping[int, int] | None,
    device: Device,
    verbatim: bool,
) -> list[int] | None:
    """The places that the caller or the program chose for `qubits`, if either did."""
    if layout is not None:
        if missing := [qubit for qubit in qubits if qubit not in layout]:
            raise InputError(
                f"The layout has no place for qubit {missing[0]}. Give one for each of the "
                f"program's {program.num_qubits} qubit(s)."
            )
        return [layout[qubit] for qubit in qubits]
    if device.is_simulator or not (verbatim or program.physical):
        return None
    number, names = dialect_of(device).number, program.qubit_names
    places = [own if names and (own := number(names[q])) is not None else q for q in qubits]
    if not verbatim and (fault := next(validation.qubit_faults(places, device), None)):
        message = f"The program names its qubits, but on {device.name} it is placed anew: {fault}"
        warnings.warn(message, QsumWarning, stacklevel=2)
        return None
    return places


def _checked(layout: Layout, programs: Sequence[Program]) -> dict[int, int]:
    if isinstance(layout, str | bytes | set | frozenset) or not isinstance(layout, Iterable):
        raise InputError(
            f"layout must list the device's qubits, as in [3, 4], not {shown(layout)}."
        )
    pairs = layout.items() if isinstance(layout, Mapping) else enumerate(layout)
    places = {
        require_int(qubit, "A layout's key", minimum=0): require_int(place, "A layout's qubit")
        for qubit, place in pairs
    }
    if len(set(places.values())) < len(places):
        raise InputError(f"The layout {shown(layout)} repeats a qubit. Name each only once.")
    if (top := max(places, default=-1)) >= (width := max(p.num_qubits for p in programs)):
        raise InputError(
            f"The layout places qubit {top}, but the program has {width} qubit(s), numbered from "
            "0. Give one place for each."
        )
    return places


def _shot_faults(shots: Iterable[int], device: Device) -> list[str]:
    return [fault for count in set(shots) for fault in validation.shot_faults(count, device)]


def _lowered(circuit: Circuit, freedom: Freedom) -> Circuit:
    """In the gates that a skeleton takes."""

    def keep(operation: Operation) -> bool:
        size = len(operation.qubits)
        if size != 2:
            return size == 1
        if operation.controls and operation.gate in (X, Z):
            return True
        is_single = len(operation.targets) == 1 or operation.name in ("rxx", "ryy", "rzz")
        return (freedom.merge or (freedom.any_angle and is_single)) and is_bound(operation)

    return circuit if all(map(keep, circuit.operations)) else decompose(circuit, keep=keep)


def _split(steps: Iterable[Instruction], width: int) -> tuple[tuple[Instruction, ...], ...]:
    """At each barrier across all the qubits that is in no block."""
    sections: list[list[Instruction]] = [[]]
    depth = 0
    for step in steps:
        depth += (step.name in ("if", "while")) - (step.name == "end")
        if step.name == "barrier" and len(step.qubits) == width and not depth:
            sections.append([])
        else:
            sections[-1].append(step)
    return tuple(map(tuple, sections))
