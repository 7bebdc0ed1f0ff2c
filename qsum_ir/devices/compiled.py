"""A circuit as a device runs it."""

import collections
import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import attrs

from qsum_ir.devices.device import Device, Qubit, dialect_of, edge_of
from qsum_ir.devices.native_gates import MARKERS, NOT_GATES, READINGS, VIRTUAL, Instruction
from qsum_ir.ir.conditions import Condition
from qsum_ir.ir.dag import Dag
from qsum_ir.ir.program import Register

Sections: TypeAlias = tuple[tuple[Instruction, ...], ...]
"""The instructions from each barrier across all qubits to the next."""


@attrs.frozen(repr=False)
class CompiledCircuit:
    """Native gates on a device's own qubits, to be run from zeros and measured.

    It has the probabilities of the circuit that it came from, but not the phases.

    Examples
    --------
    >>> flip = qs.Circuit(1, [qs.Operation(qs.Gate("x"), [0])])
    >>> qs.compile(flip, backend="braket:garnet").pulse_count
    1
    """

    device: Device
    _sections: Sections
    qubits: tuple[int, ...]
    """The device's qubits that it uses: first those that give the source's bits, in their order.

    For a circuit, that is where each of its qubits ends.
    """
    bits: tuple[int | None, ...] = attrs.field(kw_only=True)
    """The bit of `native` that gives each of the source's bits; None for one that stays 0."""
    conditions: tuple[Condition, ...] = attrs.field(default=(), kw_only=True)
    """On the bits of `native`. An "if" or a "while" has the number of one in place of an angle."""
    layout: tuple[int | None, ...] = attrs.field(default=(), kw_only=True)
    """The device's qubit on which each of the source's starts; None for one that is not needed."""
    measurements: tuple[tuple[int, int], ...] = attrs.field(kw_only=True)
    """Each qubit that is measured at the end, with its bit of `native`."""
    registers: tuple[Register, ...] = attrs.field(default=(), kw_only=True)
    """The source's classical registers, if `native` is to have them."""
    _as_native: "CompiledCircuit | None" = attrs.field(default=None, kw_only=True)
    """What `native` is written from, where `qubits` and `bits` are mirrored."""

    @measurements.default
    def _in_order(self) -> tuple[tuple[int, int], ...]:
        return tuple((qubit, bit) for bit, qubit in enumerate(self.qubits))

    @bits.default
    def _every_qubit(self) -> tuple[int, ...]:
        return tuple(range(len(self.qubits)))

    @functools.cached_property
    def instructions(self) -> tuple[Instruction, ...]:
        """In time order, without barriers. Each has a `name`, `qubits` and `angles`."""
        return tuple(step for step in itertools.chain(*self._sections) if step.name != "barrier")

    @property
    def steps(self) -> tuple[Instruction, ...]:
        """What is sent: the instructions, with their barriers if the device has those."""
        if "barrier" not in dialect_of(self.device).features:
            return self.instructions
        first, *later = self._sections
        barrier = Instruction("barrier", self.qubits)
        return (*first, *(step for section in later for step in (barrier, *section)))

    @property
    def layers(self) -> list[list[Instruction]]:
        """The instructions in moments, none of which mixes one-qubit and two-qubit gates."""
        return layers(self)

    @property
    def native(self) -> Any:
        """A new circuit of the device's SDK, with measurements, ready to submit."""
        return dialect_of(self.device).write(self._as_native or self)

    @functools.cached_property
    def is_dynamic(self) -> bool:
        """Whether it measures or resets in mid-circuit, or has a condition."""
        return bool(self.conditions) or any(name in READINGS for name, _, _ in self.instructions)

    @functools.cached_property
    def two_qubit_count(self) -> int:
        return sum(len(on) == 2 and name not in MARKERS for name, on, _ in self.instructions)

    @property
    def two_qubit_depth(self) -> int:
        return sum(len(layer[0].qubits) == 2 for layer in layers(self))

    @property
    def pulse_count(self) -> int:
        """The one-qubit gates, without the virtual rotations about Z."""
        free = VIRTUAL | NOT_GATES
        return sum(len(qubits) == 1 and name not in free for name, qubits, _ in self.instructions)

    @functools.cached_property
    def fidelity(self) -> float:
        """The product of the calibrated fidelities of every gate, delay and measurement."""
        qubits, free = self.device.qubits, VIRTUAL | MARKERS
        errors = [qubits[qubit].readout_error for qubit, _ in self.measurements]
        for name, on, angles in self.instructions:
            if name in READINGS:
                errors.append(qubits[on[0]].readout_error)
            elif name == "delay":
                errors.append(_idle_error(qubits[on[0]], angles[0]))
            elif name not in free:
                errors.append(
                    edge_of(self.device, on).error if on[1:] else qubits[on[0]].pulse_error
                )
        return math.prod(1 - error for error in errors)

    def read(self, counts: Mapping[int, int]) -> dict[int, int]:
        """The `counts` of `native`, whose bit i is bit i of an outcome, over the source's bits.

        Examples
        --------
        >>> program = qs.Program(1, [qs.instructions.Measure(0, bit=1)])
        >>> qs.compile(program, backend="braket:garnet").read({0: 97, 1: 3})
        {0: 97, 2: 3}
        """
        return read_bits(counts, self.bits)

    def __repr__(self) -> str:
        return (
            f"<CompiledCircuit for {self.device.name}: {len(self.qubits)} qubit(s), "
            f"{self.two_qubit_count:,} two-qubit gate(s) in {self.two_qubit_depth:,} layer(s), "
            f"{self.pulse_count:,} pulse(s), expected fidelity {self.fidelity:.3g}>"
        )


def _idle_error(qubit: Qubit, seconds: float) -> float:
    """The average infidelity of a wait: two axes shrink by T2, and the third by T1."""
    t1, t2 = qubit.t1 or math.inf, qubit.t2 or math.inf
    return (3 - math.exp(-seconds / t1) - 2 * math.exp(-seconds / min(t2, 2 * t1))) / 6


def read_bits(counts: Mapping[int, int], bits: Sequence[int | None]) -> dict[int, int]:
    """Counts in which bit i of an outcome is bit `bits[i]` of the given ones."""
    moves = [(source, bit) for bit, source in enumerate(bits) if source is not None]
    found = collections.Counter[int]()
    for outcome, hits in counts.items():
        found[sum((outcome >> source & 1) << bit for source, bit in moves)] += hits
    return dict(sorted(found.items()))


def sections(compiled: CompiledCircuit) -> Sequence[Sequence[Instruction]]:
    """The instructions from each barrier across all qubits to the next."""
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
    dag = Dag.of(instructions)
    markers = {node for node, step in enumerate(instructions) if step.name in MARKERS}
    leads, tails = dag.runs(markers)
    stages = list(dag.starts(1 if node in leads else 0 for node in range(len(instructions))))
    slots: dict[tuple[int, int], list[Instruction]] = collections.defaultdict(list)

    def play_before(stage: int, run: Sequence[int]) -> None:
        for offset, node in enumerate(reversed(run), start=1):
            slots[stage, -offset].append(instructions[node])

    for node, runs in leads.items():
        for run in runs.values():
            play_before(stages[node], run)
        if node not in markers:
            slots[stages[node], 0].append(instructions[node])
    for run in tails.values():
        play_before(stages[run[0]], run)
    return [slots[key] for key in sorted(slots)]
