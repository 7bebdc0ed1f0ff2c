"""A circuit as a device runs it."""

import collections
import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import attrs

from qsum_ir.devices.device import Device, dialect_of
from qsum_ir.devices.native_gates import VIRTUAL, Instruction


@attrs.frozen(repr=False)
class CompiledCircuit:
    """Native gates on a device's own qubits, to be run from zeros and measured.

    It has the probabilities of the circuit that it came from, but not the phases.
    """

    device: Device
    _sections: tuple[tuple[Instruction, ...], ...]
    qubits: tuple[int, ...]
    """The device's qubit on which each of the circuit's qubits is measured."""

    @functools.cached_property
    def instructions(self) -> tuple[Instruction, ...]:
        """In time order. Each has a `name`, `qubits` and `angles`."""
        return tuple(itertools.chain(*self._sections))

    @property
    def native(self) -> Any:
        """A new circuit of the device's SDK, with measurements, ready to submit."""
        return dialect_of(self.device).write(self)

    @property
    def two_qubit_count(self) -> int:
        return sum(len(instruction.qubits) == 2 for instruction in self.instructions)

    @property
    def two_qubit_depth(self) -> int:
        return sum(len(layer[0].qubits) == 2 for layer in layers(self))

    @property
    def pulse_count(self) -> int:
        """The one-qubit gates, without the virtual rotations about Z."""
        return sum(
            len(qubits) == 1 and name not in VIRTUAL for name, qubits, _ in self.instructions
        )

    @functools.cached_property
    def fidelity(self) -> float:
        """The product of the calibrated fidelities of every gate and measurement."""
        qubits, couplers = self.device.qubits, self.device.couplers
        errors = [qubits[qubit].readout_error for qubit in self.qubits] + [
            couplers[on[0], on[1]].error if len(on) == 2 else qubits[on[0]].pulse_error
            for name, on, _ in self.instructions
            if name not in VIRTUAL
        ]
        return math.prod(1 - error for error in errors)

    def __repr__(self) -> str:
        return (
            f"<CompiledCircuit for {self.device.name}: {len(self.qubits)} qubit(s), "
            f"{self.two_qubit_count:,} two-qubit gate(s) in {self.two_qubit_depth:,} layer(s), "
            f"{self.pulse_count:,} pulse(s), expected fidelity {self.fidelity:.3g}>"
        )


def sections(compiled: CompiledCircuit) -> Sequence[Sequence[Instruction]]:
    """The instructions from each fence to the next."""
    return compiled._sections


def layers(compiled: CompiledCircuit) -> list[list[Instruction]]:
    """A schedule in which no layer mixes one-qubit and two-qubit gates.

    Every second section is scheduled backwards. In the inverse pass of a folded circuit, each
    qubit then waits as long as in the forward pass, and in the same states.
    """
    ways = zip(sections(compiled), itertools.cycle((1, -1)))
    return [layer for section, way in ways for layer in _scheduled(section[::way])[::way]]


def _scheduled(instructions: Sequence[Instruction]) -> list[list[Instruction]]:
    """Two-qubit gates run early. The pulses before them run late, so a fresh qubit waits in 0."""
    slots: dict[tuple[int, int], list[Instruction]] = collections.defaultdict(list)
    waiting: dict[int, list[Instruction]] = collections.defaultdict(list)
    depth: dict[int, int] = collections.defaultdict(int)

    def release(qubit: int, stage: int) -> None:
        for offset, pulse in enumerate(reversed(waiting.pop(qubit, [])), start=1):
            slots[stage, -offset].append(pulse)

    for instruction in instructions:
        if len(instruction.qubits) == 1:
            waiting[instruction.qubits[0]].append(instruction)
            continue
        stage = max(depth[qubit] for qubit in instruction.qubits)
        for qubit in instruction.qubits:
            release(qubit, stage)
            depth[qubit] = stage + 1
        slots[stage, 0].append(instruction)
    for qubit in list(waiting):
        release(qubit, depth[qubit])
    return [slots[key] for key in sorted(slots)]
