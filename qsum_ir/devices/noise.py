"""A vendor's noise model, asked once for each gate and qubit that a run uses."""

import functools
from collections.abc import Callable, Iterator, Sequence

import attrs

from qsum_ir.devices.compiled import CompiledCircuit, layers
from qsum_ir.devices.density import Channel, channel
from qsum_ir.devices.gates import MATRICES, Instruction
from qsum_ir.ir.matrices import Array


@attrs.frozen(kw_only=True)
class Noise:
    after: Callable[[str, tuple[int, ...]], Sequence[Channel]] = attrs.field(
        converter=functools.cache
    )
    """What follows a gate, by its name and qubits."""
    readout: Callable[[int], Sequence[Channel]] = attrs.field(converter=functools.cache)
    """What precedes a qubit's measurement."""
    idle: Callable[[str, int], Sequence[Channel]] = attrs.field(
        converter=functools.cache, default=lambda name, qubit: ()
    )
    """What a qubit suffers while it waits for a gate elsewhere, by that gate's name."""

    def channels(self, compiled: CompiledCircuit) -> Iterator[Channel]:
        """The circuit and its noise, in time order."""
        for layer in layers(compiled):
            resting = set(compiled.qubits)
            for instruction in layer:
                resting.difference_update(instruction.qubits)
                yield _ideal(instruction)
                yield from self.after(instruction.name, instruction.qubits)
            for qubit in resting:
                yield from self.idle(layer[0].name, qubit)
        for qubit in compiled.qubits:
            yield from self.readout(qubit)


def _ideal(instruction: Instruction) -> Channel:
    name, qubits, angles = instruction
    return Channel(qubits[::-1], _transfer(name, angles))


@functools.lru_cache(maxsize=4096)
def _transfer(name: str, angles: tuple[float, ...]) -> Array:
    matrix = MATRICES[name](*angles)
    return channel(range(len(matrix) // 2), [matrix]).matrix
