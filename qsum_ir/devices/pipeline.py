"""From a job of programs to checked native circuits on one device.

Each program is prepared, reduced to what the router needs, and routed once. It is then translated
to native gates, and checked, at each of its points.
"""

import collections
import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence

import attrs

from qsum_ir.devices import validation
from qsum_ir.devices.compiled import CompiledCircuit, Sections
from qsum_ir.devices.device import Device, dialect_of, working_graph
from qsum_ir.devices.emission import Emitter
from qsum_ir.devices.mapping import planning
from qsum_ir.devices.mapping.routes import Route, direct
from qsum_ir.devices.native_gates import Instruction
from qsum_ir.devices.options import Compilation, require_layout_fits, start_of
from qsum_ir.devices.preparation import Prepared, fenced, prepared, rewritten
from qsum_ir.devices.routing_input import RewriteRules, RoutingInput, routing_input, unbound_pairs
from qsum_ir.devices.translation import Translator, drive_of, takes_any_angle
from qsum_ir.errors import LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.instructions import If, Verbatim, While, bits_of
from qsum_ir.ir.operation import Operation, X, Z, is_bound
from qsum_ir.ir.program import Program, measures
from qsum_ir.passes.lower import decompose
from qsum_ir.passes.programs import map_segments
from qsum_ir.support.checks import shown
from qsum_ir.support.gc_pause import collector_paused


@attrs.frozen
class Sweep:
    """A program, and the values of its parameters for each time that it runs."""

    program: Program = attrs.field(converter=fenced)
    points: Sequence[Mapping[str, float]] = ({},)

    def bound_if_fixed(self) -> Program:
        """Bound, if all points give the same values: more gates merge once angles are known."""
        names = [parameter.name for parameter in self.program.parameters]
        first = {name: self.points[0][name] for name in names if name in self.points[0]}
        if first and all(first.items() <= point.items() for point in self.points):
            return self.program.bind(first)
        return self.program


@collector_paused()
def compile_job(
    job: Sequence[Sweep],
    device: Device,
    how: Compilation | None = None,
    *,
    shots: Iterable[int] = (),
    own_bits: bool = False,
) -> list[CompiledCircuit]:
    """Each program at each of its points, in that order. One error lists every fault.

    Preserves the distribution of a program's bits, which `read` gives from the device's counts.
    A program that measures nothing has bit i for qubit i. `shots` are those that the circuits get.
    With `own_bits`, a native circuit measures only what its program does, into the same registers.

    Without `how`, the programs are the circuits of one estimate. Every qubit is then measured and
    no two-qubit gate cancels. Those of one width share their qubits, as mitigation needs.
    """
    drive_of(device)
    if how is not None and how.layout is not None:
        require_layout_fits(how.layout, [sweep.program for sweep in job])
    faults: list[list[str]] = [[] for _ in job]
    job = [_with_every_value(sweep, own) for sweep, own in zip(job, faults, strict=True)]
    programs = [sweep.bound_if_fixed() for sweep in job]
    if how is None:
        plans = _routed_together(programs, device, faults)
    else:
        plans = _routed_apart(programs, device, how, faults)

    compiled = []
    for index, plan in plans.items():
        for point in job[index].points:
            compiled.append(plan.at(point, own_bits=own_bits))
            known = set(faults[index])
            faults[index] += [f for f in validation.circuit_faults(compiled[-1]) if f not in known]
    if how is not None and len(job) > 1:
        faults = _numbered(faults, job)
    too_few = (fault for count in set(shots) for fault in validation.shot_faults(count, device))
    validation.require_none(itertools.chain(too_few, *faults), device)
    return compiled


def elementary(circuit: Circuit) -> Circuit:
    """The same unitary in one-qubit gates, CX and CZ."""
    return _lowered(circuit, RewriteRules())


def _with_every_value(sweep: Sweep, faults: list[str]) -> Sweep:
    """Any value stands in for a missing one, so that other faults are found too."""
    names = [parameter.name for parameter in sweep.program.parameters]
    if unbound := [name for name in names if not all(name in point for point in sweep.points)]:
        listed = shown(unbound).strip("[]")
        faults.append(f"There is no value for {listed}. Give each one, as with Program.bind.")
    return Sweep(sweep.program, [{n: point.get(n, 1.0) for n in names} for point in sweep.points])


def _numbered(faults: Sequence[Sequence[str]], job: Sequence[Sweep]) -> list[list[str]]:
    """Each fault with the place of its program among the job's results."""
    places = itertools.accumulate((len(sweep.points) for sweep in job), initial=0)
    return [[f"Program {i}: {f}" for f in own] for own, i in zip(faults, places, strict=False)]


@attrs.frozen
class _Plan:
    """A program that has been routed, and waits only for the values of its parameters."""

    source: Program
    ready: Prepared
    device: Device
    how: Compilation | None
    rules: RewriteRules
    routing: RoutingInput
    route: Route

    def at(self, values: Mapping[str, float], *, own_bits: bool) -> CompiledCircuit:
        features = dialect_of(self.device).features
        keeps_bits = own_bits and "registers" in features
        slots = self._slots(keeps_bits)
        emitter = Emitter(self.device, list(self.route.start), self.rules, values, slots)
        emitter.play(self.routing, self.route.steps)
        qubits = tuple(emitter.places[wire] for wire in self._order)

        columns = self._columns
        if keeps_bits:
            measurements = tuple((qubits[column], bit) for bit, column in columns.items())
            native_bits = slots | {bit: bit for bit in columns}
        else:
            count = len(set(columns.values())) if own_bits else len(qubits)
            measurements = tuple(zip(qubits[: max(count, 1)], itertools.count()))
            # No result reports the key of a measurement that is fed forward.
            native_bits = columns if "feed_forward" in features else slots | columns
        return CompiledCircuit(
            self.device,
            self._sections(emitter.translator, qubits),
            qubits,
            bits=tuple(map(native_bits.get, range(self._num_bits))),
            conditions=tuple(emitter.conditions),
            layout=self._layout,
            measurements=measurements,
            registers=self.source.bit_registers if own_bits else (),
        )

    def _sections(self, translator: Translator, qubits: Sequence[int]) -> Sections:
        if self.how is not None:
            return _split(translator.finish(() if self.how.verbatim else qubits), len(qubits))
        sections = _split(translator.finish(qubits, afresh=True), len(qubits))
        while len(sections) > 1 and not sections[-1]:
            sections = sections[:-1]
        return sections

    def _slots(self, keeps_bits: bool) -> dict[int, int]:
        """The native bit, or the key, of each bit that is used before the end."""
        if keeps_bits:
            return {bit: bit for bit in self._early_bits}
        feeds = "feed_forward" in dialect_of(self.device).features
        first = 0 if feeds else len(self.route.start)
        return {bit: slot for slot, bit in enumerate(self._early_bits, first)}

    @functools.cached_property
    def _early_bits(self) -> list[int]:
        events = (item for item in self.ready.program.instructions if type(item) is not Operation)
        return sorted({bit for item in events for bit in bits_of(item)})

    @functools.cached_property
    def _order(self) -> list[int]:
        """The wires in the order in which they are measured: first those that give a bit."""
        ends = (self.routing.ends[qubit] for qubit in self.ready.qubits)
        return list(dict.fromkeys([*ends, *range(len(self.route.start))]))

    @functools.cached_property
    def _columns(self) -> dict[int, int]:
        """For each bit that is measured at the end, the place of its wire in `_order`."""
        places = {wire: place for place, wire in enumerate(self._order)}
        return {bit: places[self.routing.ends[qubit]] for bit, qubit in self.ready.finals.items()}

    @functools.cached_property
    def _num_bits(self) -> int:
        return self.source.num_bits if measures(self.source) else self.source.num_qubits

    @functools.cached_property
    def _layout(self) -> tuple[int | None, ...]:
        starts = dict(enumerate(self.how.layout or ())) if self.how else {}
        starts |= {qubit: self.route.start[wire] for qubit, wire in self.ready.wires.items()}
        return tuple(map(starts.get, range(self.source.num_qubits)))


def _routed_together(
    programs: Sequence[Program], device: Device, faults: Sequence[list[str]]
) -> dict[int, _Plan]:
    """The plan of each program that has one, by its position. The others add to `faults`."""
    rules, plans = RewriteRules(any_angle=takes_any_angle(device)), {}
    for width in sorted({program.num_qubits for program in programs}):
        group = {i: program for i, program in enumerate(programs) if program.num_qubits == width}
        # These gates all stay, so a circuit with too many is refused before the slow steps.
        longest = max(map(_entanglers, group.values()))
        too_long = validation.length_faults(longest, device, "two-qubit gates")
        if too_large := [*validation.width_faults(width, device), *too_long]:
            faults[min(group)].extend(too_large)
            continue
        ready = {index: prepared(program, device, None) for index, program in group.items()}
        routing = {i: _routing_input(each.program, each.wires, rules) for i, each in ready.items()}
        routes = planning.plan([each.nodes for each in routing.values()], width, device)
        for i, route in zip(group, routes, strict=True):
            faults[i].extend(ready[i].faults)
            plans[i] = _Plan(group[i], ready[i], device, None, rules, routing[i], route)
    return dict(sorted(plans.items()))


def _routed_apart(
    programs: Sequence[Program], device: Device, how: Compilation, faults: Sequence[list[str]]
) -> dict[int, _Plan]:
    """The same, with each program on the qubits that suit it best."""
    plans = {}
    for index, program in enumerate(programs):
        ready = prepared(program, device, how)
        faults[index].extend(ready.faults)
        try:
            plans[index] = _routed(program, ready, device, how)
        except LimitError as error:
            faults[index].append(str(error))
    return plans


def _routed(source: Program, ready: Prepared, device: Device, how: Compilation) -> _Plan:
    program, kinds = ready.program, set(map(type, ready.program.walk()))
    own = [qubit for qubit in ready.wires if qubit < source.num_qubits]
    start = start_of(source, own, how.layout, device, verbatim=how.verbatim or Verbatim in kinds)
    for fault in validation.width_faults(len(ready.wires), device):
        raise LimitError(fault)
    # A swap would take a qubit from under its verbatim gates, or from the one that it follows.
    is_fed = "feed_forward" in dialect_of(device).features and If in kinds
    is_pinned = Verbatim in kinds or is_fed
    rules = RewriteRules(
        merge=how.rewrites,
        relabel=how.rewrites and not is_pinned,
        any_angle=takes_any_angle(device),
        measured=how.rewrites,
        moves_zeros=how.rewrites and not is_pinned and not kinds & {If, While},
        literal=how.literal,
    )
    shorter = rewritten(program, constants=how.constants) if how.rewrites else program
    routing, route = _Router(device, ready.wires, start, is_pinned).best(program, shorter, rules)
    if is_fed:
        route = planning.within_groups(route, routing.nodes, device, fixed=len(start or ()))
    return _Plan(source, ready, device, how, rules, routing, route)


@attrs.frozen
class _Router:
    device: Device
    wires: Mapping[int, int]
    start: Sequence[int] | None
    is_pinned: bool

    def best(
        self, program: Program, shorter: Program, rules: RewriteRules
    ) -> tuple[RoutingInput, Route]:
        routing = _routing_input(shorter, self.wires, rules)
        options = [(routing, route := self._route(routing.nodes, rules))]
        # A circuit that was written for the device's edges may be best with its own wiring.
        if rules.relabel and any(step.swaps for step in route.steps):
            forms = []
            if routing.relabels:
                forms.append(shorter)
            if shorter != program:
                forms.append(program)
            for form in filter(self._may_fit, forms):
                kept = _routing_input(form, self.wires, attrs.evolve(rules, relabel=False))
                if self.start is not None:
                    options.append((kept, self._route(kept.nodes, rules)))
                elif found := planning.embedded(kept.nodes, len(self.wires), self.device):
                    options.append((kept, found))
        if not options[1:]:
            return options[0]
        return min(options, key=lambda x: planning.error_of(x[1], x[0].nodes, self.device))

    def _route(self, nodes: planning.Nodes, rules: RewriteRules) -> Route:
        device, start, width = self.device, self.start, len(self.wires)
        if start is None:
            best = planning.placed(nodes, width, device, moves_zeros=rules.moves_zeros)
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


def _routing_input(program: Program, wires: Mapping[int, int], rules: RewriteRules) -> RoutingInput:
    body = program.instructions
    if not all(_is_routable(item, rules) for item in program.walk() if type(item) is Operation):
        body = map_segments(program, functools.partial(_lowered, rules=rules)).instructions
    if program.parameters and (rules.merge or rules.any_angle):
        body = tuple(unbound_pairs(body))
    return routing_input(body, wires, rules)


def _entanglers(program: Program) -> int:
    return sum(type(x) is Operation and x.name in ("cx", "cz") for x in program.instructions)


def _is_routable(operation: Operation, rules: RewriteRules) -> bool:
    """Whether `routing_input` takes it as it is."""
    size = len(operation.qubits)
    if size != 2:
        return size == 1
    if operation.controls and operation.gate in (X, Z):
        return True
    is_single = len(operation.targets) == 1 or operation.name in ("rxx", "ryy", "rzz")
    return (rules.merge or (rules.any_angle and is_single)) and is_bound(operation)


def _lowered(circuit: Circuit, rules: RewriteRules) -> Circuit:
    keep = functools.partial(_is_routable, rules=rules)
    return circuit if all(map(keep, circuit.operations)) else decompose(circuit, keep=keep)


def _split(steps: Iterable[Instruction], width: int) -> Sections:
    """At each barrier across all the qubits that is in no block."""
    sections: list[list[Instruction]] = [[]]
    depth = 0
    for step in steps:
        if step.name in ("if", "while"):
            depth += 1
        elif step.name == "end":
            depth -= 1
        if step.name == "barrier" and len(step.qubits) == width and not depth:
            sections.append([])
        else:
            sections[-1].append(step)
    return tuple(map(tuple, sections))
