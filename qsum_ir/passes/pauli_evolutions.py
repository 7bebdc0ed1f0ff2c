"""Rotations about Pauli strings, recognised in their CX ladders and made afresh as a whole.

A ladder's gates are Cliffords that undo themselves. So a run of ladders is a run of rotations about
Pauli strings, and any other Cliffords will do that bring each string to one qubit in its turn.
"""

import functools
import itertools
import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import attrs

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.dag import Dag, dag_of
from qsum_ir.ir.fragment import Fragment
from qsum_ir.ir.operation import Operation, cx, single
from qsum_ir.passes.decompositions import is_elementary
from qsum_ir.passes.resynthesis import fuse_runs
from qsum_ir.passes.rewrite import rebuilt, rewrite_spans
from qsum_ir.synthesis.line_routing import is_on_line
from qsum_ir.synthesis.unitaries.one_qubit import one_qubit_operations
from qsum_ir.synthesis.unitaries.paulis import (
    Frame,
    Link,
    Move,
    Pauli,
    QuarterTurn,
    anticommute,
    find_links,
    letters,
    local_factors,
    odd_quarter_turns,
    quarters,
    rotations,
)

# The most gates that a qubit may meet between entering a ladder and leaving it.
_LONGEST_STAY = 40
# The operations on either side of a ladder that are looked at with it.
_MARGIN = 40
# Ladders on different qubits are pooled up to this many qubits and this many ladders.
_POOL_QUBITS = 8
_POOL_LADDERS = 16
# With fewer two-qubit gates than this for each string, a search is not worth its time.
_WORTH_ALONE = 1.5
_WORTH_POOLED = 2.5
# The quarter turns that take each axis to Z, and to X.
_QUARTER_TO_Z = {"x": ("y", -1), "y": ("x", 1)}
_QUARTER_TO_X = {"z": ("y", 1), "y": ("z", -1)}


@attrs.define(eq=False)
class _Region:
    """Operations that can run one straight after another."""

    qubits: set[int]
    operations: list[Operation]
    ladders: int
    """How many parts it has, if the Cliffords of each may undo themselves; otherwise 0."""


def resynthesize_paulis(circuit: Circuit) -> Circuit:
    """Remake runs of rotations about Pauli strings with shared gates. Preserves the unitary."""
    returns = _returns(circuit.operations)
    spans = [(first - _MARGIN, last + _MARGIN) for first, last, is_deep in returns if is_deep]
    line = bool(spans) and is_on_line(circuit.operations)
    return rewrite_spans(circuit, spans, functools.partial(_with_ladders_remade, line=line))


def _with_ladders_remade(circuit: Circuit, line: bool) -> Circuit:
    regions, phases = _regions(circuit), []
    # A pool of one region has been tried already, in the first round.
    for joins, least, worth in (_is_alike, 1, _WORTH_ALONE), (_fits_pool, 2, _WORTH_POOLED):
        regions = _joined(regions, joins)
        for region in regions:
            is_new = region.ladders >= least and len(region.qubits) > 2
            if is_new and (step := _remade(region, line, worth)):
                region.operations = list(step.operations)
                phases.append(step.phase)
            region.ladders = min(region.ladders, 1)
    operations = itertools.chain.from_iterable(region.operations for region in regions)
    return rebuilt(circuit, operations, phases)


def _returns(operations: Sequence[Operation]) -> Iterator[tuple[int, int, bool]]:
    """Where Cliffords give a qubit back: the first gate, the last, and whether a ladder is between.

    A qubit is what its X and Z stand for. Gates only add these, so random bits can name them.
    The product of the names of X, Y and Z is the same in any basis.
    """
    name = functools.partial(random.Random(0).getrandbits, 60)
    held: defaultdict[int, tuple[int, int]] = defaultdict(lambda: (name(), name()))
    # For each qubit, what it has been on its way here, and when it last stopped being that.
    left: defaultdict[int, dict[int, tuple[int, int]]] = defaultdict(dict)
    met: defaultdict[int, int] = defaultdict(int)
    for position, operation in enumerate(operations):
        qubits = operation.qubits
        if len(qubits) == 1:
            for axis in odd_quarter_turns(operation.gate):
                x, z = held[qubits[0]]
                if axis == "x":
                    held[qubits[0]] = x, x ^ z
                elif axis == "y":
                    held[qubits[0]] = z, x
                else:
                    held[qubits[0]] = x ^ z, z
        elif is_elementary(operation):
            control, target = qubits
            (a, b), (c, d) = held[control], held[target]
            is_cx = operation.name == "cx"
            held[control], held[target] = (
                ((a ^ c, b), (c, d ^ b)) if is_cx else ((a ^ d, b), (c ^ b, d))
            )
            for qubit, was in (control, a * b * (a ^ b)), (target, c * d * (c ^ d)):
                trail, (x, z) = left[qubit], held[qubit]
                trail[was] = position, met[qubit]
                met[qubit] += 1
                if (now := x * z * (x ^ z)) in trail:
                    (start, count), length = trail[now], len(trail)
                    while now in trail:
                        trail.popitem()
                    # Four gates that do not nest, or fewer, are common by chance.
                    if (stay := met[qubit] - count) <= _LONGEST_STAY:
                        yield start, position, stay > 4 or (stay, length - len(trail)) == (4, 2)
        else:
            held.update({qubit: (name(), name()) for qubit in qubits})


def _regions(circuit: Circuit) -> list[_Region]:
    """The DAG in time order, with each ladder as one part.

    An edge back from a ladder's last gate to its first makes it a strongly connected component.
    """
    import networkx as nx

    operations = circuit.operations
    leads, tails = dag_of(circuit).runs()
    # One-qubit gates go with the wider gate that they lead up to.
    wide = list(leads)
    edges = Dag.of([operations[node] for node in wide]).edges()
    graph = nx.DiGraph()
    graph.add_nodes_from(wide)
    graph.add_edges_from((last, first) for first, last, _ in _returns(operations))
    graph.add_edges_from((wide[earlier], wide[later]) for earlier, later in edges)
    parts = nx.condensation(graph)
    members = {part: sorted(found) for part, found in parts.nodes(data="members")}
    regions = []
    for part in nx.lexicographical_topological_sort(parts, key=lambda part: members[part][0]):
        own = members[part]
        nodes = [each for node in own for each in itertools.chain(*leads[node].values(), [node])]
        qubits = {qubit for node in own for qubit in operations[node].qubits}
        regions.append(_Region(qubits, [operations[n] for n in nodes], 1 if len(own) > 1 else 0))
    ends = [_Region({qubit}, [operations[n] for n in run], 0) for qubit, run in tails.items()]
    return regions + ends


def _joined(regions: list[_Region], joins: Callable[[_Region, _Region], bool]) -> list[_Region]:
    """Add each ladder to the last region that it must wait for, if the two go together."""
    joined: list[_Region] = []
    last: dict[int, int] = {}
    for region in regions:
        at = max(last.get(qubit, -1) for qubit in region.qubits)
        if at >= 0 and region.ladders and (host := joined[at]).ladders and joins(host, region):
            host.qubits |= region.qubits
            host.operations += region.operations
            host.ladders += 1
        else:
            at = len(joined)
            joined.append(region)
        last.update(dict.fromkeys(region.qubits, at))
    return joined


def _is_alike(host: _Region, region: _Region) -> bool:
    return host.qubits == region.qubits and host.ladders < _POOL_LADDERS


def _fits_pool(host: _Region, region: _Region) -> bool:
    is_small = len(host.qubits | region.qubits) <= _POOL_QUBITS and host.ladders < _POOL_LADDERS
    return is_small and len(host.qubits) > 2


def _remade(region: _Region, line: bool, worth: float) -> Fragment | None:
    """The region in fewer two-qubit gates, if they turn up."""
    qubits = sorted(region.qubits)
    width, place = len(qubits), {qubit: index for index, qubit in enumerate(qubits)}
    frame, entered = Frame(width), set[int]()
    before: list[Operation] = []
    cliffords: list[Move] = []
    terms: list[tuple[Pauli, float]] = []
    phases = []
    for operation in region.operations:
        if len(operation.qubits) > 1:
            if not is_elementary(operation):
                return None
            entered.update(operation.qubits)
            cliffords.append(operation.mapped(place))
            frame.apply(cliffords[-1])
        elif (qubit := operation.targets[0]) not in entered:
            before.append(operation)
        else:
            turns, phase = rotations(operation.gate)
            phases.append(phase)
            for axis, angle in turns:
                if (count := quarters(angle)) is None:
                    terms.append((frame.pauli(place[qubit], axis), angle))
                else:
                    cliffords.append(QuarterTurn(place[qubit], axis, count))
                    frame.apply(cliffords[-1])
    gates = sum(isinstance(move, Operation) for move in cliffords)
    codes = [pauli.x | pauli.z << width for pauli, _ in terms]
    weights = [(pauli.x | pauli.z).bit_count() for pauli, _ in terms]
    # Rotations on two qubits are left alone: sharing their gates would join new pairs for little.
    strings = sum(weight > 1 for weight in weights)
    if not frame.is_local or max(weights, default=3) < 3 or gates <= worth * strings:
        return None
    if strings == 1 and gates <= 2 * (max(weights) - 1):
        return None  # One ladder is as short as it can be.
    if (links := find_links(codes, width, line=line)) is None or len(links) >= gates:
        return None
    made, moves = _network(links, terms, width)
    undone = [
        m._replace(quarters=-m.quarters) if isinstance(m, QuarterTurn) else m for m in moves[::-1]
    ]
    factors, phase = local_factors(width, undone + cliffords)
    last, own = one_qubit_operations(zip(factors, range(width), strict=True))
    fused = fuse_runs(Circuit(width, made + last, global_phase=math.fsum([*phases, phase, own])))
    return Fragment(before + [op.mapped(qubits) for op in fused.operations], fused.global_phase)


def _network(
    links: Sequence[Link], terms: Sequence[tuple[Pauli, float]], width: int
) -> tuple[list[Operation], list[Move]]:
    """The links with each rotation as soon as it is on one qubit, and the Cliffords alone."""
    names = {
        letter: (qubit, axis)
        for qubit in range(width)
        for letter, axis in zip(letters(qubit, width), "xyz", strict=True)
    }
    frame, left = Frame(width), list(terms)
    operations: list[Operation] = []
    moves: list[Move] = []
    for link in (*links, None):
        single_qubit = {(p := frame.pauli(*name))[1:]: (*name, p.power) for name in names.values()}
        blocked: list[int] = []
        for term in tuple(left):
            pauli, angle = term
            code, found = pauli.x | pauli.z << width, single_qubit.get(pauli[1:])
            if found and not any(anticommute(code, other, width) for other in blocked):
                qubit, axis, power = found
                operations.append(
                    single(f"r{axis}", qubit, -angle if power != pauli.power else angle)
                )
                left.remove(term)
            else:
                blocked.append(code)
        if link:
            (control, first), (target, second) = names[link[0]], names[link[1]]
            ends = (control, _QUARTER_TO_Z.get(first)), (target, _QUARTER_TO_X.get(second))
            there = [QuarterTurn(qubit, *turn) for qubit, turn in ends if turn]
            back = [turn._replace(quarters=-turn.quarters) for turn in there]
            parts: list[Move] = [*there, cx(control, target), *back]
            for move in parts:
                frame.apply(move)
                moves.append(move)
                operations.append(_quarter_turn(move) if isinstance(move, QuarterTurn) else move)
    assert not left
    assert frame.is_local
    return operations, moves


@functools.lru_cache(maxsize=1024)
def _quarter_turn(turn: QuarterTurn) -> Operation:
    return single(f"r{turn.axis}", turn.qubit, turn.quarters * math.pi / 2)
