"""Playing a program along its route, into a device's native instructions."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from qsum_ir.devices.device import Device, dialect_of, working_graph
from qsum_ir.devices.interactions import STILL, Turn, then, turn_of, undone
from qsum_ir.devices.mapping.routes import Step, dag_of_nodes
from qsum_ir.devices.native_gates import NATIVE_NAMES, Instruction
from qsum_ir.devices.preparation import BARRIER_GATE
from qsum_ir.devices.routing_input import (
    Action,
    Event,
    RewriteRules,
    RoutingInput,
    Run,
    pairs_in,
    routing_input,
)
from qsum_ir.devices.translation import Translator
from qsum_ir.ir import instructions as ir
from qsum_ir.ir.conditions import Condition
from qsum_ir.ir.dag import NO_NODE
from qsum_ir.ir.gates import AnyGate, Gate
from qsum_ir.ir.operation import Operation
from qsum_ir.ir.parameters import Angle, substituted


@attrs.define
class Emitter:
    """Collects the instructions of one circuit, for one choice of its parameters."""

    device: Device
    places: list[int]
    """Where each wire is."""
    rules: RewriteRules
    values: Mapping[str, Angle] = attrs.Factory(dict)
    slots: Mapping[int, int] = attrs.Factory(dict)
    """The native bit of each of the program's bits that is used before the end."""
    conditions: list[Condition] = attrs.field(factory=list, init=False)
    translator: Translator = attrs.field(init=False)

    @translator.default
    def _translator(self) -> Translator:
        return Translator(self.device, moves_zeros=self.rules.moves_zeros)

    def play(self, routing: RoutingInput, steps: Sequence[Step]) -> None:
        """A pair that the route leaves apart is brought together, and then taken back."""
        places, translator, graph = self.places, self.translator, working_graph(self.device)
        groups, played = dag_of_nodes(routing.nodes).groups, dict.fromkeys(routing.runs, -1)
        occupant = {place: wire for wire, place in enumerate(places)}
        for node, a, b, swaps in steps:
            if node == NO_NODE:
                translator.swap(a, b)
            else:
                for wire, group in groups[node]:
                    if wire >= 0 and played[wire] < group:
                        played[wire] = group
                        self._turn(places[wire], routing.runs[wire][group])
                action, wires = routing.actions[node], routing.nodes[node].wires
                if isinstance(action, Event):
                    self._event(*action)
                elif places[wires[1]] in graph[places[wires[0]]]:
                    self._pair(places[wires[0]], places[wires[1]], action, swaps)
                elif routing.nodes[node].gates:
                    self._bridged(places[wires[0]], places[wires[1]], action)
            if swaps:
                occupant[a], occupant[b] = occupant[b], occupant[a]
                places[occupant[a]], places[occupant[b]] = a, b
        for wire, runs in routing.runs.items():
            for run in runs[played[wire] + 1 :]:
                self._turn(places[wire], run)

    def _turn(self, place: int, run: Run) -> None:
        for part in run:
            if isinstance(part, tuple):
                self.translator.turn(place, part)
            elif part is BARRIER_GATE:
                self.translator.frames([place])
            else:
                self.translator.turn(place, self._turn_of(part))

    def _turn_of(self, gate: AnyGate) -> Turn:
        if isinstance(gate, Gate) and gate.angles:
            gate = Gate(gate.name, self._bound(gate.angles))
        return turn_of(gate)

    def _bound(self, angles: Sequence[Angle]) -> tuple[float, ...]:
        return tuple(float(substituted(angle, self.values)) for angle in angles)

    def _pair(self, a: int, b: int, action: Action, swaps: bool) -> None:
        if action is None:
            (self.translator.cz_and_swap if swaps else self.translator.cz)(a, b)
        elif not isinstance(action, Event):
            x, y, z = action
            if isinstance(z, float):
                self.translator.interact(a, b, (x, y, z), swaps=swaps)
            else:
                self.translator.swept_zz(a, b, self._bound([z])[0], swaps=swaps)

    def _bridged(self, a: int, b: int, action: Action) -> None:
        *way, _ = self._path(a, b)
        hops = list(itertools.pairwise(way))
        for hop in hops:
            self.translator.swap(*hop)
        self._pair(way[-1], b, action, False)
        for hop in reversed(hops):
            self.translator.swap(*hop)

    def _path(self, a: int, b: int) -> list[int]:
        import networkx as nx  # It is slow to import, and most runs never need it.

        return list(nx.shortest_path(_graph(self.device, frozenset(self.places)), a, b))

    def _event(self, item: ir.Instruction, wires: Mapping[int, int]) -> None:
        at = {qubit: self.places[wire] for qubit, wire in wires.items()}
        on, direct = tuple(at.values()), self.translator.direct
        feeds = "feed_forward" in dialect_of(self.device).features
        match item:
            case ir.Barrier():
                direct(Instruction("barrier", on))
            case ir.Delay():
                for place in on:
                    direct(Instruction("delay", (place,), self._bound([item.duration])))
            case ir.Reset():
                direct(Instruction("reset", on))
            case ir.Measure():
                direct(
                    Instruction("measure_ff" if feeds else "measure", on, (self.slots[item.bit],))
                )
            case ir.Verbatim():
                self.translator.settle(dict.fromkeys(on, STILL))
                for gate in self._as_written(item, at):
                    direct(gate)
            case ir.Composite():  # An identity gate that is run as a wait.
                for gate in self._as_written(ir.Verbatim([item]), at):
                    direct(gate)
            case ir.If() if feeds:
                self._fed_forward(item, at)
            case ir.If() | ir.While():
                self._block(item, wires)

    def _as_written(self, block: ir.Verbatim, at: Mapping[int, int]) -> Iterator[Instruction]:
        """Whether the device has these gates is checked with all else, at the end."""
        for gate in block.body:
            assert isinstance(gate, Operation | ir.Composite)
            name = gate.name.lower() or "unitary"
            if getattr(gate, "open_controls", ()):
                name += " with an open control"
            elif NATIVE_NAMES.get(name) in self.device.gates:
                name = NATIVE_NAMES[name]
            on, angles = tuple(at[qubit] for qubit in gate.qubits), self._bound(gate.angles)
            spell = dialect_of(self.device).spellings.get(name)
            for native, own in spell(*angles) if spell else [(name, angles)]:
                yield Instruction(native, on, own)

    def _fed_forward(self, item: ir.If, at: Mapping[int, int]) -> None:
        """Gates on one qubit, where one bit is 1 and where it is 0."""
        (place,), key = at.values(), self.slots[item.condition.bits[0]]
        if item.then and isinstance(block := item.then[0], ir.Verbatim):
            self.translator.settle({place: STILL})
            for name, on, angles in self._as_written(block, at):
                self.translator.direct(Instruction(f"cc_{name}", on, (*angles, key)))
            return
        if_one, if_zero = (
            functools.reduce(then, (self._turn_of(op.gate) for op in body), STILL)  # type: ignore[union-attr]
            for body in (item.then, item.otherwise)
        )
        self.translator.turn(place, if_zero)
        self.translator.turn_if(place, then(undone(if_zero), if_one), key)

    def _block(self, item: ir.If | ir.While, wires: Mapping[int, int]) -> None:
        """Each body leaves every qubit where it found it, and in the same frame."""
        at = {qubit: self.places[wire] for qubit, wire in wires.items()}
        paths = (self._path(at[a], at[b]) for a, b in pairs_in(item))
        on = tuple(dict.fromkeys(itertools.chain(at.values(), *paths)))
        translator, frames = self.translator, self.translator.frames(on)
        number = (len(self.conditions),)
        self.conditions.append(item.condition.mapped(self.slots))
        inner = attrs.evolve(self.rules, relabel=False, measured=False)
        for part, body in item.bodies.items():
            if part != "otherwise":
                translator.direct(Instruction(ir.KINDS[type(item)], on, number))
            elif body:
                translator.direct(Instruction("else", on))
            routing = routing_input(body, wires, inner)
            self.play(routing, [Step(node) for node in range(len(routing.nodes))])
            translator.settle(frames)
        translator.direct(Instruction("end", on))


@functools.lru_cache(maxsize=8)
def _graph(device: Device, places: frozenset[int]) -> Any:
    import networkx as nx

    graph = working_graph(device)
    return nx.Graph({a: [b for b in graph[a] if b in places] for a in sorted(places)})
