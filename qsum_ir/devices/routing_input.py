"""A program as the DAG that is routed, and what each qubit does between the DAG's nodes."""

import collections
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from qsum_ir.devices import interactions
from qsum_ir.devices.interactions import (
    STILL,
    TOLERANCE,
    Interaction,
    Turn,
    about_z,
    gate_count,
    spelled,
    then,
    turn_of,
)
from qsum_ir.devices.mapping.routes import Node
from qsum_ir.devices.preparation import BARRIER_GATE
from qsum_ir.ir.dag import Dag
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import Gate
from qsum_ir.ir.instructions import Block, If, Instruction, While, bits_of, numbers_of
from qsum_ir.ir.operation import Operation, X, Z, is_bound
from qsum_ir.ir.parameters import Angle
from qsum_ir.synthesis.unitaries.two_qubit import FULL, tensor

Run: TypeAlias = Sequence[Turn | Gate]
"""What one qubit does between two nodes. A gate has parameters, or ends a literal translation."""

_H, _X = spelled("h"), spelled("x")
_CZ = np.diag([1.0, 1.0, 1.0, -1.0])
_MIRRORED = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])
# A CZ is the full ZZ interaction, and a quarter turn of each qubit about Z.
_AS_CZ = Interaction((STILL, STILL), (0.0, 0.0, FULL), (about_z(2 * FULL),) * 2)


class Event(NamedTuple):
    """An instruction that is no gate, or is sent as written, and the wire of each of its qubits."""

    instruction: Instruction
    wires: Mapping[int, int]


Action: TypeAlias = tuple[float, float, Angle] | Event | None
"""What a node does: the strengths of an interaction, an event, or with None a CZ."""


@attrs.frozen
class RoutingInput:
    nodes: tuple[Node, ...]
    actions: Sequence[Action]
    runs: Mapping[int, Sequence[Run]]
    """`runs[w][k]` comes before the commuting group number k of wire w, or last."""
    ends: Mapping[int, int]
    """The wire on which each qubit ends. Swaps that were relabelled have changed it."""
    relabels: bool


@attrs.frozen(kw_only=True)
class RewriteRules:
    """What may be done to a program's two-qubit gates."""

    merge: bool = False
    """Those on one pair become one interaction, and those that commute may change order."""
    relabel: bool = False
    """A swap changes only the names of the wires."""
    any_angle: bool = False
    """The device's ZZ gate takes any angle."""
    measured: bool = False
    """Every qubit is measured at the end, so that its last phases do not matter."""
    moves_zeros: bool = False
    """A swap with a qubit that is still 0 is shortened."""
    literal: bool = False
    """One-qubit gates do not merge across `p(0)`."""


@attrs.define
class _Entry:
    """Gates on one pair, or an event, with the run that leads up to it on each qubit."""

    qubits: Sequence[int]
    leads: Sequence[Run]
    what: Array | Instruction | None
    """The gates' matrix, or None for one CZ."""


def routing_input(
    body: Sequence[Instruction], wires: Mapping[int, int], rules: RewriteRules
) -> RoutingInput:
    """Of gates on one or two qubits and of events, with each qubit first on its one of `wires`."""
    entries, closing = _entries(body, wires, rules)
    found = interactions.decomposed([e.what for e in entries if isinstance(e.what, np.ndarray)])
    builder = _Builder(dict(wires), rules)
    for entry in entries:
        if entry.what is None and not rules.merge:
            builder.add(entry, None)
        elif entry.what is None:
            builder.interact(entry, _AS_CZ)
        elif isinstance(entry.what, np.ndarray):
            builder.interact(entry, next(found))
        elif isinstance(entry.what, Operation):
            strengths = (0.0, 0.0, entry.what.angles[0] / -2)
            builder.interact(entry, Interaction((STILL, STILL), strengths, (STILL, STILL)))
        else:
            builder.event(entry, entry.what)
    return builder.finish(closing)


def unbound_pairs(body: Sequence[Instruction]) -> list[Instruction]:
    """With each CX, RZ of a parameter and CX as the one RZZ that they are, up to a phase."""
    done, dag = dict(enumerate(body)), Dag.of(body)
    for node, item in enumerate(body):
        if not (isinstance(item, Operation) and item.name == "cx" and item.controls):
            continue
        first, middle = dag.predecessors[node].values()
        turn = done.get(middle)
        is_free = isinstance(turn, Operation) and turn.name in ("rz", "p") and not is_bound(turn)
        if is_free and done.get(first) == item and first in dag.predecessors[middle].values():
            done[first] = Operation(Gate("rzz", numbers_of(body[middle])), item.qubits)
            del done[middle], done[node]
    return list(done.values())


def _entries(
    body: Sequence[Instruction], wires: Mapping[int, int], rules: RewriteRules
) -> tuple[list[_Entry], Mapping[int, Run]]:
    """The entries in time order, and the run that follows each qubit's last."""
    entries: list[_Entry] = []
    turns = dict.fromkeys(wires, STILL)
    unmerged: dict[int, list[Turn | Gate]] = collections.defaultdict(list)
    growing: dict[int, _Entry | None] = dict.fromkeys(wires)

    def take(qubit: int) -> Run:
        turn, turns[qubit], growing[qubit] = turns[qubit], STILL, None
        return (*unmerged.pop(qubit), turn) if qubit in unmerged else (turn,)

    def keep_apart(qubit: int, gate: Gate) -> None:
        unmerged[qubit] += turns[qubit], gate
        turns[qubit], growing[qubit] = STILL, None

    for item in body:
        qubits = item.qubits
        if not isinstance(item, Operation) or (len(qubits) > 1 and not is_bound(item)):
            qubits = tuple(qubit for qubit in qubits if qubit in wires)
            if qubits:
                entries.append(_Entry(qubits, list(map(take, qubits)), item))
        elif len(qubits) == 1:
            if isinstance(item.gate, Gate) and item.gate.angles and not is_bound(item):
                keep_apart(qubits[0], item.gate)
            elif rules.literal and item.gate == BARRIER_GATE:
                keep_apart(qubits[0], BARRIER_GATE)
            else:
                turns[qubits[0]] = then(turns[qubits[0]], turn_of(item.gate))
        else:
            a, b = qubits
            is_cx = bool(item.controls) and item.gate == X
            matrix = None if is_cx or (item.controls and item.gate == Z) else _matrix(item)
            if is_cx:
                turns[b] = then(turns[b], _H)
            if (entry := growing[a]) is not None and entry is growing[b]:
                between = tensor(*(_of_turn(turns[qubit]) for qubit in entry.qubits))
                if matrix is None:
                    matrix = _CZ
                elif entry.qubits[0] != a:
                    matrix = matrix[_MIRRORED]
                entry.what = matrix @ between @ (_CZ if entry.what is None else entry.what)
            else:
                entries.append(entry := _Entry(qubits, (take(a), take(b)), matrix))
                growing[a] = growing[b] = entry if rules.merge else None
            turns[a], turns[b] = STILL, _H if is_cx else STILL
    return entries, {qubit: take(qubit) for qubit in wires}


def _of_turn(turn: Turn) -> Array:
    a, b = turn
    return np.array([[a, -b.conjugate()], [b, a.conjugate()]])


def _matrix(operation: Operation) -> Array:
    """On two qubits, of which the first is the low bit."""
    if len(operation.targets) == 2:
        return operation.gate.to_matrix().astype(complex)
    matrix, low = np.eye(4, dtype=complex), len(operation.controls)
    matrix[low::2, low::2] = operation.gate.to_matrix()
    return matrix


class _Builder:
    def __init__(self, wires: dict[int, int], rules: RewriteRules) -> None:
        self._wires, self._rules = wires, rules
        self._relabels = False
        self._nodes: list[Node] = []
        self._actions: list[Action] = []
        self._runs: dict[int, list[Run]] = {wire: [] for wire in wires.values()}
        # By wire: what follows its last node, and the ZZ nodes that have commuted up to there.
        self._tails: dict[int, Run] = dict.fromkeys(self._runs, (STILL,))
        self._groups: dict[int, list[int]] = {wire: [] for wire in self._runs}

    def add(self, entry: _Entry, action: Action, bits: Sequence[int] = ()) -> None:
        """A node that commutes with nothing."""
        wires = [self._wires[qubit] for qubit in entry.qubits]
        for wire, lead in zip(wires, entry.leads, strict=True):
            self._runs[wire].append(
                self._joined(wire, lead) if self._tails[wire] != (STILL,) else lead
            )
            self._tails[wire], self._groups[wire] = (STILL,), []
        self._nodes.append(Node((*wires, *bits), is_pair=action is None))
        self._actions.append(action)

    def event(self, entry: _Entry, item: Instruction) -> None:
        if isinstance(item, If | While):
            # Empty gates ask the router to bring the block's pairs together, the first ones last.
            for pair in reversed(dict.fromkeys(pairs_in(item))):
                self.add(_Entry(pair, [(STILL,)] * 2, None), None)
                self._nodes[-1] = self._nodes[-1]._replace(gates=0, swapped=3)
                self._actions[-1] = (0.0, 0.0, 0.0)
        wires = {qubit: self._wires[qubit] for qubit in entry.qubits}
        self.add(entry, Event(item, wires), [~bit for bit in bits_of(item)])

    def interact(self, entry: _Entry, interaction: Interaction) -> None:
        before, (x, y, z), after = interaction
        gates, swapped = self._counts((x, y, z))
        wires = [self._wires[qubit] for qubit in entry.qubits]
        if self._rules.relabel and swapped < gates:
            opening, (x, y, z), closing = interactions.reduced(interactions.swapped((x, y, z)))
            before = then(before[0], opening), then(before[1], opening)
            after = then(closing, after[1]), then(closing, after[0])
            gates, swapped, self._relabels = swapped, gates, True
            self._wires.update(zip(entry.qubits, wires[::-1], strict=True))
        is_zz = self._rules.merge and not x and not y
        commutes = []
        for wire, lead, first, last in zip(wires, entry.leads, before, after, strict=True):
            *start, turn = self._joined(wire, lead)
            turn = then(turn, first)  # type: ignore[arg-type]
            if not gates:
                self._tails[wire] = (*start, then(turn, last))
                continue
            if is_zz and abs(turn[1]) > abs(turn[0]) + TOLERANCE:  # An X passes, for a sign.
                turn, z, last = then(turn, _X), -z, then(_X, last)
            if is_zz and self._groups[wire] and not start and abs(turn[1]) < TOLERANCE:
                commutes.append(wire)
                last = then(turn, last)
            else:
                self._runs[wire].append((*start, turn))
                self._groups[wire] = []
            if is_zz:
                self._groups[wire].append(len(self._nodes))
            self._tails[wire] = (last,)
        if gates:
            self._nodes.append(Node(tuple(wires), gates, swapped, tuple(commutes)))
            self._actions.append((x, y, z))

    def finish(self, closing: Mapping[int, Run]) -> RoutingInput:
        unseen = collections.Counter[int]()
        for qubit, wire in self._wires.items():
            self._runs[wire].append(run := self._joined(wire, closing[qubit]))
            if self._rules.measured and len(run) == 1 and min(map(abs, run[0])) < TOLERANCE:  # type: ignore[arg-type]
                unseen.update(self._groups[wire])
        # A ZZ gate changes no probability if both of its qubits go on to be measured along Z.
        nodes, actions, opens = [], [], set[int]()
        for index, (node, action) in enumerate(zip(self._nodes, self._actions, strict=True)):
            if unseen[index] == 2:
                opens |= set(node.wires).difference(node.commutes)
                continue
            if opens:
                node = node._replace(commutes=tuple(w for w in node.commutes if w not in opens))
                opens -= set(node.wires)
            nodes.append(node)
            actions.append(action)
        return RoutingInput(tuple(nodes), actions, self._runs, self._wires, self._relabels)

    def _counts(self, strengths: tuple[float, float, Angle]) -> tuple[int, int]:
        """The native gates of an interaction, alone and with a swap."""
        x, y, z = strengths
        any_angle = self._rules.any_angle
        if not isinstance(z, float):
            return (1 if any_angle else 2), 3
        with_swap = interactions.swapped((x, y, z))
        return gate_count((x, y, z), any_angle=any_angle), gate_count(
            with_swap, any_angle=any_angle
        )

    def _joined(self, wire: int, lead: Run) -> Run:
        """The wire's tail and then `lead`. Every run starts and ends with a turn."""
        tail = self._tails[wire]
        return (*tail[:-1], then(tail[-1], lead[0]), *lead[1:])  # type: ignore[arg-type]


def pairs_in(block: Block) -> Iterator[tuple[int, ...]]:
    """Those that may be routed, which the gates of a verbatim block are not."""
    for item in itertools.chain(*block.bodies.values()):
        if isinstance(item, If | While):
            yield from pairs_in(item)
        elif isinstance(item, Operation) and len(item.qubits) == 2:
            yield tuple(sorted(item.qubits))
