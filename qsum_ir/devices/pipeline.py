"""From circuits and programs to checked native circuits on one device."""

import collections
import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence

import attrs

from qsum_ir.devices import validation
from qsum_ir.devices.compiled import CompiledCircuit
from qsum_ir.devices.device import Device, dialect_of, working_graph
from qsum_ir.devices.emission import Emitter
from qsum_ir.devices.layouts import Layout, checked_layout, start_of
from qsum_ir.devices.mapping import groups, planning
from qsum_ir.devices.mapping.routes import Route, direct
from qsum_ir.devices.native_gates import Instruction
from qsum_ir.devices.preparation import Prepared, prepared, with_barriers
from qsum_ir.devices.shortening import rewritten
from qsum_ir.devices.skeleton import Freedom, Skeleton, skeleton, unbound_pairs
from qsum_ir.devices.translation import drive_of, takes_any_angle
from qsum_ir.errors import LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.instructions import If, Verbatim, While, bits_of
from qsum_ir.ir.operation import Operation, X, Z, is_bound
from qsum_ir.ir.program import Program, measures
from qsum_ir.passes.lower import decompose
from qsum_ir.passes.programs import map_segments
from qsum_ir.support.checks import shown
from qsum_ir.support.gc_pause import collector_paused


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
        # These gates all stay, so a circuit with too many is refused before the slow steps.
        longest = max(_entanglers(circuit) for circuit in circuits if circuit.num_qubits == width)
        too_long = validation.length_faults(longest, device, "two-qubit gates")
        if too_large := [*validation.width_faults(width, device), *too_long]:
            faults += too_large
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
            layout = tuple(route.start[:width])
            compiled[index] = CompiledCircuit(
                device, sections, tuple(emitter.places), layout=layout
            )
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
    literal: bool = False,
    constants: bool = False,
) -> list[CompiledCircuit]:
    """Each program at each of `points`, in that order. One error lists every fault.

    Preserves the distribution of the program's bits, which `read` gives from the device's counts.
    A program that measures nothing has bit i for qubit i. Each program is routed once.
    """
    drive_of(device)
    places = None if layout is None else checked_layout(layout, programs, device)
    faults, compiled = _shot_faults(shots, device), list[CompiledCircuit]()
    options = {"optimize": optimize and not verbatim, "verbatim": verbatim, "literal": literal}
    for index, program in enumerate(programs):
        names = [parameter.name for parameter in program.parameters]
        unbound = [name for name in names if not all(name in point for point in points)]
        own: list[str] = []
        if unbound:
            listed = ", ".join(map(shown, unbound[:10])) + ", ..." * bool(unbound[10:])
            own.append(f"There is no value for {listed}. Give each one, as with Program.bind.")
        # Any values will do to go on, and find the other faults.
        values = [{name: point.get(name, 1.0) for name in names} for point in points]
        source = program.bind(values[0]) if names and len(values) == 1 else program
        ready = prepared(source, device, **options)
        own += ready.faults
        try:
            plan = _planned(source, ready, device, places, constants=constants, **options)
        except LimitError as error:
            own.append(str(error))
        else:
            for point in values:
                compiled.append(plan.at(point, verbatim=verbatim))
                known = set(own)
                own += [f for f in validation.circuit_faults(compiled[-1]) if f not in known]
        faults += [f"Program {index}: {fault}" if programs[1:] else fault for fault in own]
    validation.require_none(faults, device)
    return compiled


def elementary(circuit: Circuit) -> Circuit:
    """The same unitary in one-qubit gates, CX and CZ."""
    return _lowered(circuit, Freedom())


@attrs.frozen
class _Plan:
    """A program that has been routed, and waits only for the values of its parameters."""

    device: Device
    bones: Skeleton
    route: Route
    freedom: Freedom
    order: Sequence[int]
    """The wires, in the order in which they are measured."""
    slots: Mapping[int, int]
    bits: tuple[int | None, ...]
    layout: tuple[int | None, ...]

    def at(self, values: Mapping[str, float], *, verbatim: bool) -> CompiledCircuit:
        emitter = Emitter(self.device, list(self.route.start), self.freedom, values, self.slots)
        emitter.play(self.bones, self.route.steps)
        measured = tuple(emitter.places[wire] for wire in self.order)
        sections = _split(emitter.translator.finish(() if verbatim else measured), len(measured))
        return CompiledCircuit(
            self.device,
            sections,
            measured,
            bits=self.bits,
            conditions=tuple(emitter.conditions),
            layout=self.layout,
        )


def _planned(
    source: Program,
    ready: Prepared,
    device: Device,
    layout: Mapping[int, int] | None,
    *,
    optimize: bool,
    verbatim: bool,
    literal: bool,
    constants: bool,
) -> _Plan:
    program, kinds = ready.program, set(map(type, ready.program.walk()))
    qubits = list(dict.fromkeys([*ready.finals.values(), *program.used_qubits])) or [0]
    # In their own order, so that a simulator keeps their numbers. Spare qubits come last.
    wires = {qubit: wire for wire, qubit in enumerate(sorted(qubits))}
    own = [qubit for qubit in wires if qubit < source.num_qubits]
    start = start_of(source, own, layout, device, verbatim=verbatim or Verbatim in kinds)
    for fault in validation.width_faults(len(wires), device):
        raise LimitError(fault)
    # A swap would take a qubit from under its verbatim gates, or from the one that it follows.
    feeds = "feed_forward" in dialect_of(device).features
    is_pinned = Verbatim in kinds or (feeds and If in kinds)
    freedom = Freedom(
        merge=optimize,
        relabel=optimize and not is_pinned,
        any_angle=takes_any_angle(device),
        measured=optimize,
        moves_zeros=optimize and not is_pinned and not kinds & {If, While},
        literal=literal,
    )
    shorter = rewritten(program, constants=constants) if optimize else program
    bones, route = _Router(device, wires, start, is_pinned).best(program, shorter, freedom)
    if feeds and If in kinds:
        route = groups.within_groups(route, bones.nodes, device, fixed=len(start or ()))
    events = (item for item in program.instructions if type(item) is not Operation)
    early = sorted({bit for item in events for bit in bits_of(item)})
    slots = {bit: slot for slot, bit in enumerate(early, 0 if feeds else len(route.start))}
    order = list(dict.fromkeys([*(bones.ends[q] for q in qubits), *range(len(route.start))]))
    columns = {} if feeds else dict(slots)
    columns |= {bit: order.index(bones.ends[qubit]) for bit, qubit in ready.finals.items()}
    bits = map(columns.get, range(source.num_bits if measures(source) else source.num_qubits))
    starts = {**(layout or {}), **{qubit: route.start[wires[qubit]] for qubit in own}}
    placed = tuple(map(starts.get, range(source.num_qubits)))
    return _Plan(device, bones, route, freedom, order, slots, tuple(bits), placed)


@attrs.frozen
class _Router:
    device: Device
    wires: Mapping[int, int]
    start: Sequence[int] | None
    is_pinned: bool

    def best(self, program: Program, shorter: Program, freedom: Freedom) -> tuple[Skeleton, Route]:
        bones = self._skeleton(shorter, freedom)
        options = [(bones, route := self._route(bones.nodes, freedom))]
        # A circuit that was written for the device's edges may be best with its own wiring.
        if freedom.relabel and any(step.swaps for step in route.steps):
            forms = [shorter] * bones.relabels + [program] * (shorter != program)
            for form in filter(self._may_fit, forms):
                kept = self._skeleton(form, attrs.evolve(freedom, relabel=False))
                if self.start is not None:
                    options.append((kept, self._route(kept.nodes, freedom)))
                elif found := planning.embedded(kept.nodes, len(self.wires), self.device):
                    options.append((kept, found))
        if not options[1:]:
            return options[0]
        return min(options, key=lambda x: planning.error_of(x[1], x[0].nodes, self.device))

    def _skeleton(self, program: Program, freedom: Freedom) -> Skeleton:
        body = map_segments(program, functools.partial(_lowered, freedom=freedom)).instructions
        if program.parameters and (freedom.merge or freedom.any_angle):
            body = tuple(unbound_pairs(body))
        return skeleton(body, self.wires, freedom)

    def _route(self, nodes: planning.Nodes, freedom: Freedom) -> Route:
        device, start, width = self.device, self.start, len(self.wires)
        if start is None:
            best = planning.placed(nodes, width, device, moves_zeros=freedom.moves_zeros)
            return direct(nodes, best.start) if self.is_pinned else best
        if len(start) == width and planning.fits(nodes, start, device):
            return direct(nodes, start)
        if faults := list(validation.qubit_faults(start, device)):
            raise LimitError(" ".join(faults))
        region = planning.region_around(nodes, start, width, device)
        return (
            direct(nodes, region) if self.is_pinned else planning.from_start(nodes, region, device)
        )

    def _may_fit(self, program: Program) -> bool:
        """Whether no qubit has more partners than any of the device's has neighbours."""
        gates = {item.qubits for item in program.instructions if type(item) is Operation}
        pairs = {pair for qubits in gates for pair in itertools.permutations(qubits, 2)}
        partners = collections.Counter(qubit for qubit, _ in pairs)
        return max(partners.values(), default=0) <= max(
            map(len, working_graph(self.device).values())
        )


def _entanglers(circuit: Circuit) -> int:
    return sum(operation.name in ("cx", "cz") for operation in circuit.operations)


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
