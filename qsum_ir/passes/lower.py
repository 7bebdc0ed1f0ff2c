"""Any circuit as one-qubit gates, CX and CZ, and those in a target's own gates.

The unitary stays the same, global phase included.
"""

import functools
import math
from collections.abc import Callable, Collection, Mapping

import attrs
import numpy as np

from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.fragment import Fragment
from qsum_ir.ir.gate_table import DEFINITIONS
from qsum_ir.ir.gates import Gate, MatrixGate, Multiplexor
from qsum_ir.ir.operation import Operation, cx, cz, single
from qsum_ir.ir.parameters import Angle, total
from qsum_ir.passes.decompositions import Room, expand, is_elementary
from qsum_ir.support.checks import MAX_OPERATIONS, require_int, shown
from qsum_ir.support.gc_pause import collector_paused
from qsum_ir.synthesis.unitaries.multi_controlled import FLAGS, conjugated, gathered


def lower(circuit: Circuit, *, ancillas: int = 0) -> Circuit:
    """The same unitary, global phase included, from named one-qubit gates, CX and CZ only.

    `ancillas` clean qubits are added above the top qubit. They must start at 0, they end at 0, and
    one is enough to make gates with many controls much cheaper. Operations on two neighbouring
    qubits stay on those two.
    """
    require_circuit(circuit, "lower")
    width = circuit.num_qubits
    if require_int(ancillas, "ancillas", minimum=0):
        circuit = attrs.evolve(circuit, num_qubits=width + int(ancillas))
    return _rewritten(circuit, Room(width, circuit.num_qubits - width, is_elementary))


def decompose(circuit: Circuit, *, keep: Callable[[Operation], bool]) -> Circuit:
    """The same unitary, rewritten step by step until `keep` accepts each operation.

    Named one-qubit gates, CX and CZ always stay.
    """
    return _rewritten(
        circuit, Room(circuit.num_qubits, 0, lambda op: is_elementary(op) or keep(op))
    )


def rough_cost(operation: Operation) -> int:
    """The CX that an operation of this shape usually takes, or somewhat fewer, found at once."""
    gate, size = operation.gate, 1 << len(operation.targets)
    is_dense = isinstance(gate, MatrixGate) and np.count_nonzero(gate.matrix) > size
    for_controls = 6 * max(0, len(operation.qubits) - len(operation.targets) - 1)
    if isinstance(gate, Multiplexor) and np.iscomplexobj(gate.matrices):
        return for_controls + 3 * (size // 2 - 1)  # It takes a diagonal besides.
    return for_controls + (size * (size - 2) // 2 if is_dense else size // 2 - 1)


def require_circuit(value: object, action: str) -> None:
    if not isinstance(value, Circuit):
        raise InputError(
            f"Cannot {action} {shown(value)}: it is not a qsum-ir Circuit. "
            "Convert it with import_circuit first."
        )


@collector_paused()
def _rewritten(circuit: Circuit, room: Room) -> Circuit:
    pending = {at: op for at, op in enumerate(circuit.operations) if not room.accepts(op)}
    if not pending:
        return circuit
    _require_few(sum(map(rough_cost, pending.values())))
    lowering = _Lowering(room)
    # Each distinct operation is lowered once, so the size is known before the result is built.
    steps: dict[int, Fragment] = {}
    total = 0
    for at, operation in pending.items():
        steps[at], count = lowering.finished(operation)
        _require_few(total := total + count)
    operations: list[Operation] = []
    for at, operation in enumerate(circuit.operations):
        operations += steps[at].operations if at in steps else (operation,)
    phase = circuit.global_phase + math.fsum(step.phase for step in steps.values())
    return Circuit(circuit.num_qubits, operations, global_phase=phase)


@attrs.frozen
class _Lowering:
    room: Room
    _known: dict[Operation, tuple[Fragment, int]] = attrs.field(factory=dict, init=False)

    def finished(self, operation: Operation) -> tuple[Fragment, int]:
        """An operation as accepted ones, and how many of them act on more than one qubit."""
        if (known := self._known.get(operation)) is None:
            step = self._joined(self._expanded(operation))
            known = step, sum(len(part.qubits) > 1 for part in step.operations)
            self._known[operation] = known
        return known

    def _joined(self, parts: Fragment) -> Fragment:
        done: list[Operation] = []
        phase = parts.phase
        for operation in parts.operations:
            if self.room.accepts(operation):
                done.append(operation)
            else:
                step, _ = self.finished(operation)
                done += step.operations
                phase += step.phase
        return Fragment(done, phase)

    def _expanded(self, operation: Operation) -> Fragment:
        step = expand(operation, self.room)
        if not self.room.ancillas or len(operation.controls) <= FLAGS:
            return step
        if sum(len(part.controls) >= FLAGS for part in step.operations) < 2:
            return step
        # Several parts wait on the same controls, which are better gathered once for them all.
        gather, flags = gathered(operation.controls, self.room.clean_for(operation))
        width = self.room.num_qubits + self.room.ancillas
        inner = lower(Circuit(width, [attrs.evolve(operation, controls=flags)]))
        return Fragment(conjugated(gather, inner.operations), inner.global_phase)


def _require_few(two_qubit_gates: int) -> None:
    if two_qubit_gates > MAX_OPERATIONS:
        raise LimitError(
            f"Lowering this circuit takes about {two_qubit_gates:,} two-qubit gates or more, past "
            f"the limit of {MAX_OPERATIONS:,}. Use smaller matrices, fewer values or a "
            "tolerance, or give gates with many controls an ancilla."
        )


_Rule = Callable[..., tuple[list[tuple[Angle, ...]], Angle]]
"""From a gate's angles: other gates in time order, each a name and angles, and the phase left."""

_PI, _HALF = math.pi, math.pi / 2
_SX = ("sx",)


def _as(*gates: tuple[Angle, ...], phase: float = 0.0) -> _Rule:
    return lambda: (list(gates), phase)


# Every rule is linear in the angles, so it holds for parameters too. Of two that cost the same,
# the first is used: readers disagree on the phase of u and p, but all agree on rotations.
_RULES: Mapping[str, tuple[_Rule, ...]] = {
    "u": (
        lambda t, f, g: ([("rz", g), ("ry", t), ("rz", f)], (f + g) / 2),
        lambda t, f, g: (
            [("rz", g), _SX, ("rz", t + _PI), _SX, ("rz", f - _PI)],
            (f + g) / 2 - _HALF,
        ),
        lambda t, f, g: ([("rz", g - _HALF), ("rx", t), ("rz", f + _HALF)], (f + g) / 2),
    ),
    "p": (lambda a: ([("rz", a)], a / 2), lambda a: ([("u", 0.0, 0.0, a)], 0.0)),
    "rz": (
        lambda a: ([("p", a)], -a / 2),
        lambda a: ([("ry", _HALF), ("rx", a), ("ry", -_HALF)], 0.0),
    ),
    "ry": (
        lambda a: ([("u", a, 0.0, 0.0)], 0.0),
        lambda a: ([_SX, ("rz", a + _PI), _SX, ("rz", -_PI)], -_HALF),
        lambda a: ([("rz", -_HALF), ("rx", a), ("rz", _HALF)], 0.0),
    ),
    "rx": (
        lambda a: ([("u", a, -_HALF, _HALF)], 0.0),
        lambda a: ([("h",), ("rz", a), ("h",)], 0.0),
    ),
    "x": (_as(("rx", _PI), phase=_HALF), _as(_SX, _SX)),
    "y": (_as(("ry", _PI), phase=_HALF), _as(("z",), ("x",), phase=_HALF)),
    "z": (_as(("p", _PI)),),
    "s": (_as(("p", _HALF)),),
    "sdg": (_as(("p", -_HALF)),),
    "t": (_as(("p", _PI / 4)),),
    "tdg": (_as(("p", -_PI / 4)),),
    "h": (
        _as(("u", _HALF, 0.0, _PI)),
        _as(("z",), ("ry", _HALF)),
        _as(("s",), _SX, ("s",), phase=-_PI / 4),
    ),
    "sx": (_as(("rx", _HALF), phase=_PI / 4),),
    "sxdg": (_as(("rx", -_HALF), phase=-_PI / 4), _as(("z",), _SX, ("z",), phase=-_HALF)),
}

_PAIR_ROTATIONS: Mapping[str, tuple[str, ...]] = {"rzz": (), "rxx": ("h",)}
"""The gates of ion traps, and what turns their axis to Z and back."""


def translate(circuit: Circuit, gates: Collection[str]) -> Circuit:
    """The same unitary, with each one-qubit gate, CX and CZ written in the named `gates`."""
    names = frozenset(gates)
    if all(op.name in names or not is_elementary(op) for op in circuit.operations):
        return circuit
    rules = _cheapest_rules(names)
    operations: list[Operation] = []
    phases = [circuit.global_phase]

    def write(operation: Operation) -> None:
        name, target = operation.name, operation.targets[0]
        if name in names or not is_elementary(operation):
            operations.append(operation)
        elif operation.controls and names & {"cx", "cz"}:
            other = (cz if name == "cx" else cx)(operation.controls[0], target)
            for part in (single("h", target), other, single("h", target)):
                write(part)
        elif name == "cx" and names & _PAIR_ROTATIONS.keys():
            for part in (single("h", target), cz(*operation.qubits), single("h", target)):
                write(part)
        elif name == "cz" and names & _PAIR_ROTATIONS.keys():
            phases.append(-_PI / 4)
            for part in _cz_by_rotation(operation.qubits, names):
                write(part)
        elif name in rules:
            parts, phase = rules[name](*operation.angles)
            phases.append(phase)
            for part_name, *angles in parts:
                if any(angles) or not angles:
                    write(single(part_name, target, *angles))
        else:
            raise InputError(
                f"The gates {', '.join(sorted(names))} cannot make {name}. A target needs one of "
                "cx, cz, rzz and rxx; and u, or two rotations, or rz with sx or h."
            )

    for operation in circuit.operations:
        write(operation)
    return Circuit(circuit.num_qubits, operations, global_phase=total(phases))


def _cz_by_rotation(pair: tuple[int, ...], gates: Collection[str]) -> list[Operation]:
    """A CZ times exp(i pi/4)."""
    name = next(name for name in _PAIR_ROTATIONS if name in gates)
    change = [single(gate, qubit) for gate in _PAIR_ROTATIONS[name] for qubit in pair]
    frames = [single("rz", qubit, -_HALF) for qubit in pair]
    return [*change, Operation(Gate(name, (_HALF,)), pair), *change, *frames]


@functools.cache
def _cheapest_rules(gates: frozenset[str]) -> Mapping[str, _Rule]:
    """For each other gate, the rule that ends in the fewest of `gates`, by Bellman-Ford."""
    cost = dict.fromkeys(gates, 1.0)
    chosen: dict[str, _Rule] = {}
    for _ in _RULES:
        for name, rules in _RULES.items():
            for rule in rules:
                parts, _phase = rule(*[1.0] * DEFINITIONS[name].num_angles)
                price = sum(cost.get(part[0], math.inf) for part in parts)
                if price < cost.get(name, math.inf):
                    cost[name], chosen[name] = price, rule
    return chosen
