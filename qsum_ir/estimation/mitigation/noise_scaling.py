"""Circuits with the same outcomes as a given one, but other noise: folded and twirled.

Pauli twirling is that of Wallman and Emerson, Phys. Rev. A 94, 052325 (2016).
"""

import functools
from collections.abc import Sequence

import numpy as np

from qsum_ir.devices.preparation import BARRIER_GATE
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.operation import Operation, X, single

_BALANCED = 4
"""The X parts, or the Z parts, that a pair of Paulis can have."""


def folded(circuit: Circuit, passes: int) -> Circuit:
    """The circuit, its inverse, the circuit again and so on, each with all of its gates.

    Every error then has `passes` chances to occur, at the same points of the computation.
    """
    barrier, operations = _barrier(circuit), list(circuit.operations)
    for index in range(1, passes):
        operations += barrier + (circuit.inverse() if index % 2 else circuit).operations
    return Circuit(circuit.num_qubits, operations)


def flipped(circuit: Circuit, flips: int) -> Circuit:
    """The circuit, and then an X on each qubit whose bit is set in `flips`.

    A barrier keeps each X a pulse of its own, so that it errs as it does in the calibration.
    """
    pulses = (single("x", qubit) for qubit in range(circuit.num_qubits) if flips >> qubit & 1)
    return Circuit(circuit.num_qubits, [*circuit.operations, *_barrier(circuit), *pulses])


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
