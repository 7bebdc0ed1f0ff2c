"""A vendor's noise model, asked once for each gate and qubit that a run uses."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from qsum_ir.backends.simulators.density import Channel
from qsum_ir.devices.compiled import CompiledCircuit, layers
from qsum_ir.devices.device import Qubit
from qsum_ir.devices.native_gates import MATRICES, VIRTUAL, Instruction
from qsum_ir.devices.schedule import padded
from qsum_ir.errors import InputError
from qsum_ir.ir.gate_table import Array

_RESET = np.outer([1.0, 0.0, 0.0, 1.0], [1.0, 0.0, 0.0, 0.0])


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
    idle_decay
        Whether a qubit relaxes, by the device's T1 and T2, for as long as the device's gate
        times make it wait. It always does so during a delay.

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
        idle_decay: bool = False,
    ) -> None:
        self._after = functools.cache(after)
        self._readout = functools.cache(readout)
        self._idle = functools.cache(idle)
        self._idle_decay = idle_decay

    def channels(self, compiled: CompiledCircuit) -> Iterator[Channel]:
        """The gates of `compiled` and their noise, in time order."""
        if compiled.is_dynamic:
            yield from self._fed_forward(compiled)
        elif self._idle_decay:
            for instruction in padded(compiled):
                yield from self._noisy(instruction, compiled)
        else:
            for layer in layers(compiled):
                resting = set(compiled.qubits)
                for instruction in layer:
                    resting.difference_update(instruction.qubits)
                    yield from self._noisy(instruction, compiled)
                gate = next((name for name, _, _ in layer if name not in {"delay", *VIRTUAL}), None)
                for qubit in resting:
                    yield from self._idle(gate, qubit) if gate else ()
        for qubit in compiled.qubits:
            yield from self._readout(qubit)

    def _fed_forward(self, compiled: CompiledCircuit) -> Iterator[Channel]:
        """Each key is kept on an extra qubit, with a negative number, until its last use."""
        instructions = compiled.instructions
        last_use = {s.angles[2]: i for i, s in enumerate(instructions) if s.name == "cc_prx"}
        holders: dict[float, int] = {}
        for index, (name, qubits, angles) in enumerate(instructions):
            if name == "measure_ff":
                yield Channel(qubits, np.diag([1.0, 0.0, 0.0, 1.0]))
                if angles[0] in last_use:
                    holder = next(q for q in itertools.count(-1, -1) if q not in holders.values())
                    holders[angles[0]] = holder
                    yield Channel((holder,), _RESET)
                    yield Channel((holder, *qubits), _transfer("cx", ()))
                    yield from (Channel((holder,), c.matrix) for c in self._readout(qubits[0]))
            elif name == "cc_prx":
                gate = np.eye(4, dtype=complex)
                gate[2:, 2:] = MATRICES["prx"](*angles[:2])
                yield Channel.from_kraus((holders[angles[2]], *qubits), [gate])
                yield from self._after("prx", qubits)
                if last_use[angles[2]] == index:
                    del holders[angles[2]]
            elif name in MATRICES or name == "delay":
                yield from self._noisy(instructions[index], compiled)
            else:
                raise InputError(
                    f"This model of {compiled.device.name} cannot simulate {name!r} in "
                    "mid-circuit. Use one of the SDK's own simulators."
                )

    def _noisy(self, instruction: Instruction, compiled: CompiledCircuit) -> Iterator[Channel]:
        name, qubits, angles = instruction
        if name == "delay":
            yield Channel(qubits, _relaxation(compiled.device.qubits[qubits[0]], *angles))
        elif name != "barrier":
            yield Channel(qubits[::-1], _transfer(name, angles))
            yield from self._after(name, qubits)


def _relaxation(qubit: Qubit, seconds: float) -> Array:
    """Decay towards 0. No qubit's T2 can pass twice its T1, whatever a calibration says."""
    t1 = qubit.t1 or math.inf
    kept, coherent = math.exp(-seconds / t1), math.exp(-seconds / min(qubit.t2 or math.inf, 2 * t1))
    matrix = np.diag([1.0, coherent, coherent, kept])
    matrix[3, 0] = 1 - kept
    return matrix


@functools.lru_cache(maxsize=4096)
def _transfer(name: str, angles: tuple[float, ...]) -> Array:
    matrix = MATRICES[name](*angles)
    return Channel.from_kraus(range(len(matrix) // 2), [matrix]).matrix
