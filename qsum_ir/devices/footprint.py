"""What a device really runs for a user's program, and how that differs from what was written."""

import collections
import itertools
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from qsum_ir.devices.compiled import CompiledCircuit
from qsum_ir.devices.interactions import STILL, Turn, then, turn_of
from qsum_ir.ir.instructions import Composite, Instruction, Verbatim
from qsum_ir.ir.operation import Operation, is_bound
from qsum_ir.ir.program import Program
from qsum_ir.passes.programs import expand
from qsum_ir.passes.rewrite import lowered_count

_HOPELESS_FIDELITY = 0.01
_SHORTEST_ECHO = 8
"""The fewest gates, in both halves together, that make a long stretch and its inverse.

A large gate counts as the two-qubit gates that it is worth.
"""
_LEAST_ECHO_SHARE = 0.25
"""Of the gates on its qubits. The ladders that cancel between Pauli rotations are less."""
_CERTAIN_ECHO = 200
"""So many gates are an echo in a program of any length."""
_MOST_PARTS = 8
"""The longest definition of an SDK's own gate on two qubits, such as ECR or iSWAP."""


class Written(NamedTuple):
    """The size of a program before it is compiled."""

    gates: int = 0
    two_qubit_gates: int = 0
    """Those that its gates come to, if each is lowered alone."""
    echoed: int = 0
    """The gates in long stretches that are followed by their own inverse."""


@attrs.frozen(kw_only=True)
class Footprint:
    """The facts of a compiled circuit that its result keeps. A journal stores them."""

    layout: tuple[int | None, ...] | None
    two_qubit_count: int
    fidelity: float | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def footprint_of(compiled: CompiledCircuit, written: Written) -> Footprint:
    is_calibrated = compiled.fidelity < 1
    return Footprint(
        layout=None if compiled.device.is_simulator else compiled.layout,
        two_qubit_count=compiled.two_qubit_count,
        fidelity=compiled.fidelity if is_calibrated else None,
        notes=tuple(_notes(compiled, written)),
        warnings=tuple(_warnings(compiled, written)),
    )


def as_written(program: Program, *, cancels_pairs: bool) -> Written:
    """Without `cancels_pairs`, the compiler will merge only one-qubit gates."""
    body = expand(program, keep=_stays_whole, enter_verbatim=False).instructions
    gates = [item for item in body if isinstance(item, Operation | Composite)]
    parts = [part for gate in gates for part in _parts(gate)]
    echoed = _in_long_stretches(body, _cancelled(body, cancels_pairs), program.num_qubits)
    return Written(len(gates), lowered_count(parts, program.num_qubits), echoed)


def _notes(compiled: CompiledCircuit, written: Written) -> Iterator[str]:
    pulses, pairs = compiled.pulse_count, compiled.two_qubit_count
    if pairs < written.two_qubit_gates or pulses + pairs < written.gates:
        yield (
            f"The program's {written.gates:,} gate(s), worth {written.two_qubit_gates:,} two-qubit "
            f"gate(s), became {pulses:,} pulse(s) and {pairs:,} two-qubit gate(s)."
        )


def _warnings(compiled: CompiledCircuit, written: Written) -> Iterator[str]:
    if written.echoed:
        yield (
            f"{written.echoed:,} of the program's {written.gates:,} gates cancel against their own "
            "inverse, so the device does not run them. To run them, put barriers between them, "
            'or use optimize="literal".'
        )
    if compiled.fidelity < _HOPELESS_FIDELITY and compiled.two_qubit_count:
        yield (
            f"The circuit's expected fidelity on {compiled.device.name} is "
            f"{compiled.fidelity:.1g}: almost every shot has an error, so expect only noise in "
            "its outcomes. Use a shorter circuit, or a better device."
        )


def _stays_whole(item: Instruction) -> bool:
    """The inverse of an SDK's gate need not be defined as its own parts backwards."""
    if isinstance(item, Composite):
        return len(item.qubits) <= 2 and len(item.definition.operations) <= _MOST_PARTS
    return isinstance(item, Verbatim)


def _parts(gate: Operation | Composite) -> Sequence[Operation]:
    return gate.definition.operations if isinstance(gate, Composite) else [gate]


@attrs.define
class _Stretch:
    """The one-qubit gates that a qubit has met since the instruction at `opening`."""

    opening: int | None
    turn: Turn = STILL
    positions: list[int] = attrs.Factory(list)
    products: dict[Hashable, None] = attrs.Factory(lambda: {_rounded(STILL): None})
    """What its first 0, 1, 2 and so on gates come to."""

    def add(self, position: int, gate: Operation | Composite) -> list[int]:
        """Take a gate. If the last gates now come to nothing, give up their positions."""
        for part in _parts(gate):
            self.turn = then(self.turn, turn_of(part.gate))
        self.positions.append(position)
        product, cancelled = _rounded(self.turn), []
        while product in self.products:
            self.products.popitem()
            cancelled.append(self.positions.pop())
        self.products[product] = None
        return cancelled


def _cancelled(body: Sequence[Instruction], cancels_pairs: bool) -> set[int]:
    """The positions of the gates that meet their inverse, once all between them has cancelled."""
    stacks: dict[int, list[_Stretch]] = collections.defaultdict(lambda: [_Stretch(None)])
    cancelled: set[int] = set()
    for position, item in enumerate(body):
        latest = [stacks[qubit][-1] for qubit in item.qubits]
        if isinstance(item, Operation | Composite) and all(map(is_bound, _parts(item))):
            if len(latest) == 1:
                cancelled.update(latest[0].add(position, item))
                continue
            before = latest[0].opening
            is_next = all(each.opening == before and not each.positions for each in latest)
            if cancels_pairs and is_next and before is not None and _undoes(item, body[before]):
                cancelled.update((before, position))
                for qubit in item.qubits:
                    stacks[qubit].pop()
                continue
        for qubit in item.qubits:
            stacks[qubit].append(_Stretch(position))
    return cancelled


def _undoes(gate: Operation | Composite, earlier: Instruction) -> bool:
    if isinstance(gate, Operation) and isinstance(earlier, Operation):
        return is_bound(earlier) and gate == earlier.inverse()
    if not (isinstance(gate, Composite) and isinstance(earlier, Composite)):
        return False
    if gate.qubits != earlier.qubits or earlier.definition.parameters:
        return False
    product = gate.definition.to_matrix() @ earlier.definition.to_matrix()
    return np.allclose(product, product[0, 0] * np.eye(len(product)))


def _in_long_stretches(body: Sequence[Instruction], cancelled: set[int], width: int) -> int:
    """How many of the `cancelled` gates lie in unbroken stretches that look like an echo."""

    def size(positions: Iterable[int]) -> int:
        gates = (
            x for x in map(body.__getitem__, positions) if isinstance(x, Operation | Composite)
        )
        return sum(max(1, lowered_count(_parts(gate), width)) for gate in gates)

    if size(cancelled) < _SHORTEST_ECHO:
        return 0
    import networkx as nx  # It is slow to import, and most runs never need it.

    wires = collections.defaultdict(list)
    for position, item in enumerate(body):
        for qubit in item.qubits:
            wires[qubit].append(position)
    neighbours = (pair for wire in wires.values() for pair in itertools.pairwise(wire))
    graph = nx.Graph([pair for pair in neighbours if cancelled.issuperset(pair)])
    total = 0
    for stretch in nx.connected_components(graph):
        if size(stretch) < _SHORTEST_ECHO:
            continue
        qubits = {qubit for position in stretch for qubit in body[position].qubits}
        around = {position for qubit in qubits for position in wires[qubit]}
        if size(stretch) >= min(_LEAST_ECHO_SHARE * size(around), _CERTAIN_ECHO):
            total += len(stretch)
    return total


def _rounded(turn: Turn) -> Hashable:
    """Equal for turns that differ only by rounding, or by their sign."""
    a, b = turn
    products = (a * a, a * b, b * b)
    return tuple((round(z.real, 9), round(z.imag, 9)) for z in products)
