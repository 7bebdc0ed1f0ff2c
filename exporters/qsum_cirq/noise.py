"""Cirq's noise as channels."""

from collections.abc import Iterator

import cirq
from cirq.devices.noise_utils import PHYSICAL_GATE_TAG

from qsum_cirq.native import GATES, grid_qubit, number_of
from qsum_ir import InputError
from qsum_ir.plugins import Channel, Noise

_ANY_ANGLES = {"prx": (1.0, 0.0), "cz": ()}
# Where the gate that an idle qubit waits for is put: on no processor, so that it has no noise.
_ELSEWHERE = cirq.LineQubit.range(2)


def tabulated(model: cirq.NoiseModelFromNoiseProperties) -> Noise:
    """One of Google's models, whose noise depends only on a gate's kind and qubits."""

    def around(operation: cirq.Operation) -> list[Channel]:
        return _added(cirq.Circuit(operation).with_noise(model), operation)

    def after(name: str, qubits: tuple[int, ...]) -> list[Channel]:
        if name == "rz":
            return []
        return around(GATES[name](*_ANY_ANGLES[name]).on(*map(grid_qubit, qubits)))

    def idle(name: str, qubit: int) -> list[Channel]:
        gate = GATES[name](*_ANY_ANGLES[name])
        operation = gate.on(*_ELSEWHERE[: gate.num_qubits()])
        moment = cirq.Moment(operation.with_tags(PHYSICAL_GATE_TAG))
        noisy = [part.noisy_moment(moment, [grid_qubit(qubit)]) for part in model.noise_models]
        return _added(noisy, operation)

    return Noise(after=after, idle=idle, readout=lambda q: around(cirq.measure(grid_qubit(q))))


def channels_of(circuit: cirq.Circuit) -> Iterator[Channel]:
    """The gates and the noise on each qubit, up to its measurement."""
    measured: set[cirq.Qid] = set()
    for operation in circuit.all_operations():
        if cirq.is_measurement(operation):
            measured.update(operation.qubits)
        elif len(operation.qubits) > 2:
            raise InputError(f"Cannot simulate {operation}: use noise on one or two qubits.")
        elif measured.isdisjoint(operation.qubits):
            yield Channel.from_kraus(map(number_of, operation.qubits), cirq.kraus(operation))


def _added(noisy: cirq.OP_TREE, operation: cirq.Operation) -> list[Channel]:
    noise = (other for other in cirq.flatten_to_ops(noisy) if other.untagged != operation)
    return list(channels_of(cirq.Circuit(noise)))
