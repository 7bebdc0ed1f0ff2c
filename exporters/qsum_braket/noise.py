"""Braket's noise as channels."""

from collections.abc import Iterator

import numpy as np
from braket.circuits import Circuit, Gate, Noise, noises

from qsum_ir import Device, InputError, plugins
from qsum_ir.plugins import Channel

# Braket's depolarising probability is this multiple of the average infidelity.
_ONE_QUBIT_RATE, _TWO_QUBIT_RATE = 3 / 2, 5 / 4


def emulated(device: Device, *, idle_decay: bool = False) -> plugins.Noise:
    """The noise that Braket's `LocalEmulator` makes of a calibration, without its slow start."""

    def after(name: str, qubits: tuple[int, ...]) -> list[Channel]:
        if len(qubits) == 1:
            error = noises.Depolarizing(_ONE_QUBIT_RATE * device.qubits[qubits[0]].pulse_error)
        else:
            a, b = qubits
            infidelity = (device.couplers.get((a, b)) or device.couplers[b, a]).error
            error = noises.TwoQubitDepolarizing(_TWO_QUBIT_RATE * infidelity)
        return [Channel.from_kraus(qubits, error.to_matrix())]

    def readout(qubit: int) -> list[Channel]:
        flip = device.qubits[qubit].readout_error
        return [Channel.misread(qubit, flip, flip)]

    return plugins.Noise(after=after, readout=readout, idle_decay=idle_decay)


def channels_of(circuit: Circuit) -> Iterator[Channel]:
    """The gates and the noise of a circuit to which a noise model has been applied."""
    for instruction in circuit.instructions:
        operator, qubits = instruction.operator, tuple(map(int, instruction.target))
        if len(qubits) > 2 and isinstance(operator, Noise):
            raise InputError(f"Cannot simulate {operator}: use noise on one or two qubits.")
        if isinstance(operator, Gate | Noise):
            size = 2 ** len(qubits)
            yield Channel.from_kraus(
                qubits, list(np.reshape(operator.to_matrix(), (-1, size, size)))
            )
