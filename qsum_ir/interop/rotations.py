"""Readers disagree on the phase of u and p, and devices lack them; all agree on rotations."""

import math
from collections.abc import Callable, Collection, Mapping

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gates import Gate
from qsum_ir.ir.operation import single
from qsum_ir.ir.parameters import total

# Each gate as (its rotations in time order, the phase that they lack).
_ROTATIONS: Mapping[str, Callable[..., tuple[list[tuple[str, float]], float]]] = {
    "u": lambda theta, phi, lam: ([("rz", lam), ("ry", theta), ("rz", phi)], (phi + lam) / 2),
    "p": lambda angle: ([("rz", angle)], angle / 2),
    "sx": lambda: ([("rx", math.pi / 2)], math.pi / 4),
    "sxdg": lambda: ([("rx", -math.pi / 2)], -math.pi / 4),
}


def as_rotations(circuit: Circuit, names: Collection[str]) -> Circuit:
    """The same unitary, with the uncontrolled gates of these names written as RX, RY and RZ."""
    operations, phases = [], [circuit.global_phase]
    for operation in circuit.operations:
        gate = operation.gate
        if isinstance(gate, Gate) and gate.name in names and len(operation.qubits) == 1:
            rotations, phase = _ROTATIONS[gate.name](*gate.angles)
            operations += [single(r, operation.targets[0], a) for r, a in rotations if a]
            phases.append(phase)
        else:
            operations.append(operation)
    return Circuit(circuit.num_qubits, operations, global_phase=total(phases))
