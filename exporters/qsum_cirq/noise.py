"""Cirq's noise as channels."""

from collections.abc import Iterator, Sequence

import cirq

from qsum_cirq.native import GATES, grid_qubit, number_of
from qsum_ir.devices.density import Channel, channel
from qsum_ir.devices.noise import Noise
from qsum_ir.errors import InputError

_ANY_ANGLES = {"prx": (1.0, 0.0), "cz": ()}
# Where the gate that an idle qubit waits for is put: on no processor, so that it has no noise.
_ELSEWHERE = cirq.LineQubit.range(2)


def tabulated(model: cirq.NoiseModel) -> Noise:
    """One of Google's models, whose noise depends only on a gate's kind and qubits."""

    def noise_of(operation: cirq.Operation, on: Sequence[int]) -> list[Channel]:
        moments = model.noisy_moments([cirq.Moment(operation)], [grid_qubit(q) for q in on])
        added = (op for op in cirq.flatten_to_ops(moments) if op.untagged != operation)
        return list(channels_of(cirq.Circuit(added)))

    def gate(name: str) -> cirq.Gate:
        return GATES[name](*_ANY_ANGLES[name])

    return Noise(
        after=lambda name, qubits: noise_of(gate(name).on(*map(grid_qubit, qubits)), qubits),
        idle=lambda name, q: noise_of(gate(name).on(*_ELSEWHERE[: gate(name).num_qubits()]), [q]),
        readout=lambda qubit: noise_of(cirq.measure(grid_qubit(qubit)), [qubit]),
    )


def channels_of(circuit: cirq.Circuit) -> Iterator[Channel]:
    """The gates and the noise on each qubit, up to its measurement."""
    measured: set[cirq.Qid] = set()
    for operation in circuit.all_operations():
        if cirq.is_measurement(operation):
            measured.update(operation.qubits)
        elif len(operation.qubits) > 2:
            raise InputError(f"Cannot simulate {operation}: use noise on one or two qubits.")
        elif measured.isdisjoint(operation.qubits):
            yield channel(map(number_of, operation.qubits), cirq.kraus(operation))
