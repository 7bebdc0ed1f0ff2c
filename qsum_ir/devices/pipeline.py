"""From a job's circuits to checked native circuits on one device."""

import itertools
from collections.abc import Iterable, Sequence

import attrs

from qsum_ir.devices import validation
from qsum_ir.devices.compiled import CompiledCircuit
from qsum_ir.devices.device import Device
from qsum_ir.devices.planning import plan
from qsum_ir.devices.routing import Pair, Route
from qsum_ir.devices.translation import Translator
from qsum_ir.devices.turns import Turn, turn_of
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gates import Gate
from qsum_ir.ir.operation import H, Operation, X, Z
from qsum_ir.passes.lower import decompose

FENCE = Gate("p", (0.0,))
"""An identity that is a barrier: no gates are merged or scheduled across it."""


@attrs.frozen
class _Skeleton:
    """A circuit as CZ gates, and what each qubit does between them."""

    pairs: tuple[Pair, ...]
    runs: Sequence[Sequence[Sequence[Turn | int]]]
    """`runs[q][k]` comes before the CZ number k of qubit q, or last.

    A number is a fence, and says which section follows it.
    """


def compile_job(
    circuits: Sequence[Circuit], device: Device, *, shots: Iterable[int] = ()
) -> list[CompiledCircuit]:
    """Place, route, translate and check. One error lists all that the device would refuse.

    Preserves the probabilities of the state made from zeros, and cancels no two-qubit gate.
    Circuits of one width share their qubits. `shots` are those that the circuits will get.
    """
    faults = [fault for count in set(shots) for fault in validation.shot_faults(count, device)]
    compiled: dict[int, CompiledCircuit] = {}
    for width in sorted({circuit.num_qubits for circuit in circuits}):
        if too_wide := list(validation.width_faults(width, device)):
            faults += too_wide
            continue
        group = {i: _skeleton(c) for i, c in enumerate(circuits) if c.num_qubits == width}
        routes = plan([skeleton.pairs for skeleton in group.values()], width, device)
        for (index, skeleton), route in zip(group.items(), routes, strict=True):
            compiled[index] = _translated(skeleton, route, device)
    found = map(validation.circuit_faults, compiled.values())
    validation.require_none(itertools.chain(faults, *found), device)
    return [compiled[index] for index in range(len(circuits))]


def elementary(circuit: Circuit) -> Circuit:
    """The same unitary in one-qubit gates, CX and CZ."""
    if all(map(_is_elementary, circuit.operations)):
        return circuit
    return decompose(circuit, keep=_is_elementary)


def _is_elementary(operation: Operation) -> bool:
    if len(operation.targets) > 1 or operation.open_controls:
        return False
    return not operation.controls or (len(operation.controls) == 1 and operation.gate in (X, Z))


def _skeleton(circuit: Circuit) -> _Skeleton:
    pairs: list[Pair] = []
    runs: list[list[list[Turn | int]]] = [[[]] for _ in range(circuit.num_qubits)]
    sections = [itertools.count(1) for _ in runs]
    for operation in elementary(circuit).operations:
        gate, target = operation.gate, operation.targets[0]
        if not operation.controls:
            runs[target][-1].append(next(sections[target]) if gate == FENCE else turn_of(gate))
            continue
        control = operation.controls[0]
        to_z: list[Turn | int] = [turn_of(H)] if gate == X else []
        pairs.append((min(control, target), max(control, target)))
        runs[target][-1] += to_z
        runs[target].append(to_z)
        runs[control].append([])
    return _Skeleton(tuple(pairs), runs)


def _translated(skeleton: _Skeleton, route: Route, device: Device) -> CompiledCircuit:
    translator = Translator(device)
    entangle = {"gate": translator.cz, "swap": translator.swap, "both": translator.cz_and_swap}
    runs_at = {place: iter(runs) for place, runs in zip(route.start, skeleton.runs, strict=True)}

    def advance(place: int) -> None:
        for turn in next(runs_at[place]):
            if isinstance(turn, int):
                translator.fence(place, turn)
            else:
                translator.turn(place, turn)

    for kind, a, b in route.steps:
        if kind != "swap":
            advance(a)
            advance(b)
        entangle[kind](a, b)
        if kind != "gate":
            runs_at[a], runs_at[b] = runs_at[b], runs_at[a]
    measured = route.end
    for place in measured:
        advance(place)
    return CompiledCircuit(device, translator.finish(measured), measured)
