"""A vendor's noise model, asked once for each gate and qubit that a run uses."""

import functools
from collections.abc import Callable, Iterator, Sequence

from qsum_ir.backends.simulators.density import Channel
from qsum_ir.devices.compiled import CompiledCircuit, layers
from qsum_ir.devices.native_gates import MATRICES, Instruction
from qsum_ir.ir.gate_table import Array


class Noise:
    """A device's errors, as channels by gate and qubit. Each function is asked only once.

    Parameters
    ----------
    after
        `(gate name, qubits) -> channels` that follow the gate.
    readout
        `qubit -> channels` that precede its measurement.
    idle
        `(gate name, qubit) -> channels` that it suffers while it waits for that gate elsewhere.

    Examples
    --------
    >>> misread = qs.plugins.Channel.misread
    >>> noise = qs.plugins.Noise(after=lambda *_: [], readout=lambda q: [misread(q, 0.01, 0.03)])
    >>> compiled = qs.compile(qs.Circuit(1), backend="braket:garnet")
    >>> list(noise.channels(compiled))[-1].qubits == compiled.qubits
    True
    """

    def __init__(
        self,
        *,
        after: Callable[[str, tuple[int, ...]], Sequence[Channel]],
        readout: Callable[[int], Sequence[Channel]],
        idle: Callable[[str, int], Sequence[Channel]] = lambda name, qubit: (),
    ) -> None:
        self._after = functools.cache(after)
        self._readout = functools.cache(readout)
        self._idle = functools.cache(idle)

    def channels(self, compiled: CompiledCircuit) -> Iterator[Channel]:
        """The gates of `compiled` and their noise, in time order."""
        for layer in layers(compiled):
            resting = set(compiled.qubits)
            for instruction in layer:
                resting.difference_update(instruction.qubits)
                yield _ideal(instruction)
                yield from self._after(instruction.name, instruction.qubits)
            for qubit in resting:
                yield from self._idle(layer[0].name, qubit)
        for qubit in compiled.qubits:
            yield from self._readout(qubit)


def _ideal(instruction: Instruction) -> Channel:
    name, qubits, angles = instruction
    return Channel(qubits[::-1], _transfer(name, angles))


@functools.lru_cache(maxsize=4096)
def _transfer(name: str, angles: tuple[float, ...]) -> Array:
    matrix = MATRICES[name](*angles)
    return Channel.from_kraus(range(len(matrix) // 2), [matrix]).matrix
