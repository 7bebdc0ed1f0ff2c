"""When each qubit of a compiled circuit waits, and dynamical decoupling of the long waits.

A qubit that is slightly out of tune turns about Z while it waits. Two X pulses undo that: see
Viola, Knill and Lloyd, Phys. Rev. Lett. 82, 2417 (1999).
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import attrs

from qsum_ir.devices.compiled import CompiledCircuit, sections
from qsum_ir.devices.device import Device, edge_of
from qsum_ir.devices.native_gates import VIRTUAL, Instruction
from qsum_ir.ir.dag import NO_NODE, Dag

_DETUNING = math.tau * 25e3
"""In radians a second. Our assumption, since no calibration gives it: transmons show tens of kHz.
It decides only how long a wait must be to repay the error of two pulses."""
_INSTANT = 1e-12


def has_timing(device: Device) -> bool:
    """Whether the calibration says how long the gates take."""
    pulses = (qubit.pulse_duration for qubit in device.qubits.values())
    return any(pulses) and any(coupler.duration for coupler in device.couplers.values())


def padded(compiled: CompiledCircuit) -> Iterator[Instruction]:
    """The instructions in time order, with a delay wherever a qubit waits."""
    for section in _sections(compiled):
        yield from (step.instruction for step in section)


def decoupled(compiled: CompiledCircuit) -> CompiledCircuit:
    """The circuit with its waits written as delays, and two X pulses in each long one.

    It has the same probabilities without noise. A device that has no timing, takes no delays or
    has no X gate gets the circuit as it was.
    """
    device = compiled.device
    if not (device.delay_step and "x" in device.gates and has_timing(device)):
        return compiled
    filled = (
        tuple(part for step in section for part in _filled(step, device, device.delay_step or 0))
        for section in _sections(compiled)
    )
    return attrs.evolve(compiled, sections=tuple(filled))


@attrs.frozen
class _Slot:
    instruction: Instruction
    is_wait: bool = False
    at_rest: bool = False
    """True for a wait in the state 0, which pulses could only harm."""


def _sections(compiled: CompiledCircuit) -> Iterator[list[_Slot]]:
    """Every second section is scheduled backwards, as in `layers`.

    Each pass of a folded circuit then has the same waits, in the same states.
    """
    for section, way in zip(sections(compiled), itertools.cycle((1, -1))):
        yield _scheduled(section[::way], compiled)[::way]


def _scheduled(instructions: Sequence[Instruction], compiled: CompiledCircuit) -> list[_Slot]:
    """A two-qubit gate starts at the end of the longest path to it in the DAG.

    The pulses before it run late, and those after a qubit's last one run early.
    """
    dag = Dag.of(instructions)
    durations = [_seconds(instruction, compiled.device) for instruction in instructions]
    starts = list(dag.starts(durations))
    ends = {NO_NODE: 0.0} | {node: starts[node] + length for node, length in enumerate(durations)}
    started: set[int] = set()

    def wait(qubit: int, seconds: float) -> list[_Slot]:
        if seconds <= _INSTANT:
            return []
        delay = Instruction("delay", (qubit,), (seconds,))
        return [_Slot(delay, is_wait=True, at_rest=qubit not in started)]

    steps: list[_Slot] = []
    leads, tails = dag.runs()
    for node, runs in leads.items():
        for qubit, earlier in dag.predecessors[node].items():
            steps += wait(qubit, starts[node] - ends[earlier])
            steps += [_Slot(instructions[pulse]) for pulse in runs.get(qubit, ())]
        started.update(dag.wires[node])
        steps.append(_Slot(instructions[node]))
    end = max(ends.values())
    for qubit in compiled.qubits:
        pulses = [_Slot(instructions[pulse]) for pulse in tails.get(qubit, ())]
        rest = wait(qubit, end - ends[dag.chains.get(qubit, [NO_NODE])[-1]])
        steps += pulses + rest if qubit in started else rest + pulses
    return steps


def _seconds(instruction: Instruction, device: Device) -> float:
    name, qubits, angles = instruction
    if name == "delay":
        return angles[0]
    if name == "barrier":
        return 0.0
    if len(qubits) == 2:
        return edge_of(device, qubits).duration or 0.0
    return 0.0 if name in VIRTUAL else device.qubits[qubits[0]].pulse_duration or 0.0


def _filled(step: _Slot, device: Device, grain: float) -> list[Instruction]:
    """A wait as a quarter of it, X, a half, X the other way round, and the last quarter."""
    if not step.is_wait:
        return [step.instruction]
    _, on, (seconds,) = step.instruction
    qubit = device.qubits[on[0]]

    def delay(grains: int) -> list[Instruction]:
        return [Instruction("delay", on, (grains * grain,))] if grains else []

    pulse = qubit.pulse_duration or seconds  # One of unknown length never fits.
    free = math.floor((seconds - 2 * pulse + _INSTANT) / grain)
    # Both sides are chances of a Pauli error, which is 3/2 of a pulse's average infidelity.
    repays = (_DETUNING * seconds / 2) ** 2 > 2 * 1.5 * qubit.pulse_error
    if step.at_rest or free < 0 or not repays:
        return delay(math.floor((seconds + _INSTANT) / grain))
    forth = back = [Instruction("x", on)]
    if "rz" in device.gates:  # So that pulses which turn too far cancel each other.
        back = [Instruction("rz", on, (math.pi,)), *forth, Instruction("rz", on, (-math.pi,))]
    first, middle = free // 4, free // 2
    return [*delay(first), *forth, *delay(middle), *back, *delay(free - first - middle)]
