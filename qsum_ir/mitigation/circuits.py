"""Circuits with the same outcomes as a given one, but other noise: folded and twirled.

Pauli twirling is that of Wallman and Emerson, Phys. Rev. A 94, 052325 (2016).
"""

import cmath
import functools
import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from qsum_ir.devices.preparation import BARRIER_GATE
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.operation import Operation, X, single

_BALANCED = 4
"""The X parts, or the Z parts, that a pair of Paulis can have."""


def folded(circuit: Circuit, passes: int) -> Circuit:
    """The circuit, its inverse, the circuit again and so on, each with all of its gates.

    Every error then has `passes` chances to occur, at the same points of the computation.
    """
    operations: list[Operation] = []
    for index in range(passes):
        if index:
            operations += _barrier(circuit)
        operations += (circuit.inverse() if index % 2 else circuit).operations
    return Circuit(circuit.num_qubits, operations)


def flipped(circuit: Circuit, flips: int) -> Circuit:
    """The circuit, and then an X on each qubit whose bit is set in `flips`.

    A barrier keeps each X a pulse of its own, so that it errs as it does in the calibration.
    """
    pulses = (single("x", qubit) for qubit in range(circuit.num_qubits) if flips >> qubit & 1)
    return Circuit(circuit.num_qubits, [*circuit.operations, *_barrier(circuit), *pulses])


def steadied(circuit: Circuit, flips: int) -> Circuit:
    """Like `flipped`, but a qubit that meets no other makes each turn in two quarter turns.

    No twirl reaches its pulses, and an echo undoes their errors. If both quarter turns go too far,
    that only tilts the axis of the whole turn, which moves a chance at second order. Its flip joins
    its last turn, since a pulse of its own would err at first order.
    """
    lone = {operation.qubits[0] for operation in circuit.operations if not _is_barrier(operation)}
    lone -= {qubit for gate in circuit.operations if gate.controls for qubit in gate.qubits}
    if not lone:
        return flipped(circuit, flips)
    early = [single("x", qubit) for qubit in sorted(lone) if flips >> qubit & 1]
    operations: list[Operation] = []
    axes: Mapping[int, Array | None] = dict.fromkeys(sorted(lone))
    for are_barriers, each in itertools.groupby([*circuit.operations, *early], _is_barrier):
        run = list(each)
        if not are_barriers:
            run, axes = _in_quarter_turns(run, axes)
        operations += run
    late = flips & ~sum(1 << qubit for qubit in lone)
    return flipped(Circuit(circuit.num_qubits, operations), late)


def twirled(circuit: Circuit, variant: int, seed: Sequence[int]) -> Circuit:
    """Random Paulis around each CX and CZ of an elementary circuit, undone up to a phase.

    Averaged over variants, a gate's coherent error becomes a random one, which folding scales.
    The draws are balanced: a gate meets each pair of X parts once in 4 variants, and each pair
    of Paulis once in 16.
    """
    block, gates = variant // _BALANCED, circuit.two_qubit_count
    x_parts = _shuffled([*seed, 0, block], gates)[variant % _BALANCED]
    z_parts = _shuffled([*seed, 1, block // _BALANCED], gates)[block % _BALANCED]
    draws = zip(x_parts, z_parts, strict=True)
    operations: list[Operation] = []
    for operation in circuit.operations:
        operations += _dressed(operation, *next(draws)) if operation.controls else [operation]
    return Circuit(circuit.num_qubits, operations)


def conjugated(circuit: Circuit) -> Circuit:
    """The complex conjugate, which has the same probabilities.

    To first order a real coherent error (Z, ZZ, a partial swap) moves the two in opposite ways.
    """
    return Circuit(circuit.num_qubits, map(_conjugate, circuit.operations))


def _in_quarter_turns(
    run: Sequence[Operation], axes: Mapping[int, Array | None]
) -> tuple[list[Operation], dict[int, Array | None]]:
    """One pass, in which each lone qubit turns to an axis that its gates leave on the equator.

    The way back and the gates are then one pulse. Also gives where each axis ends: the next pass
    starts from there, so that its tilt undoes this one's. An axis is a sum of X and Y.
    """
    turns: dict[int, Array] = dict.fromkeys(axes, np.eye(2))
    own = [operation for operation in run if operation.qubits[0] in turns]
    for operation in own:
        turns[operation.qubits[0]] = operation.gate.to_matrix() @ turns[operation.qubits[0]]
    there, ends = [], dict(axes)
    for qubit, turn in turns.items():
        if (axis := axes[qubit]) is None:
            corner = cmath.rect(1, math.pi / 2 - cmath.phase(turn[0, 1] * turn[0, 0].conjugate()))
            axis = np.array([[0, corner.conjugate()], [corner, 0]])
        there += [single("rz", qubit, math.pi / 2 - cmath.phase(axis[1, 0])), single("sx", qubit)]
        ends[qubit] = turn @ axis @ turn.conj().T
    return [
        *(operation for operation in run if operation.qubits[0] not in turns),
        *there,
        *(Operation(BARRIER_GATE, (qubit,)) for qubit in axes),
        *(operation.inverse() for operation in reversed(there)),
        *own,
    ], ends


def _is_barrier(operation: Operation) -> bool:
    return operation.gate == BARRIER_GATE


def _barrier(circuit: Circuit) -> tuple[Operation, ...]:
    return tuple(Operation(BARRIER_GATE, (qubit,)) for qubit in range(circuit.num_qubits))


@functools.lru_cache(maxsize=4096)
def _conjugate(operation: Operation) -> Operation:
    return operation.inverse().transpose()


def _shuffled(seed: Sequence[int], gates: int) -> list[list[int]]:
    """Columns that each hold 0 to 3 in a random order."""
    orders = np.random.default_rng(seed).random((_BALANCED, gates)).argsort(axis=0)
    return list(orders.tolist())


@functools.lru_cache(maxsize=4096)
def _dressed(gate: Operation, x_part: int, z_part: int) -> tuple[Operation, ...]:
    (x_control, x_target), (z_control, z_target) = divmod(x_part, 2), divmod(z_part, 2)
    control, target = gate.qubits
    before = _pauli(control, x_control, z_control) + _pauli(target, x_target, z_target)
    if gate.gate == X:
        x_target, z_control = x_target ^ x_control, z_control ^ z_target
    else:
        z_target, z_control = z_target ^ x_control, z_control ^ x_target
    after = _pauli(control, x_control, z_control) + _pauli(target, x_target, z_target)
    return (*before, gate, *after)


def _pauli(qubit: int, x: int, z: int) -> tuple[Operation, ...]:
    return (single("xzy"[x + 2 * z - 1], qubit),) if x or z else ()
