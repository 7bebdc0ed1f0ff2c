"""One-qubit gates, CX and CZ, rewritten in a target's own gates with the phase kept exactly."""

import functools
import math
from collections.abc import Callable, Collection, Mapping

from qsum_ir.errors import InputError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import DEFINITIONS
from qsum_ir.ir.gates import Gate
from qsum_ir.ir.operation import Operation, cx, cz, single
from qsum_ir.ir.parameters import Angle, total
from qsum_ir.passes.decompositions import is_elementary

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
