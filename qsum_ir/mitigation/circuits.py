"""Programs with the same outcomes as a given one, but other noise: folded and twirled.

Each is made from a `twirlable` one, and holds only gates and barriers.
Pauli twirling is that of Wallman and Emerson, Phys. Rev. A 94, 052325 (2016).
"""

import cmath
import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from qsum_ir.devices.pipeline import elementary
from qsum_ir.devices.preparation import fenced, spelled_out
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.instructions import Barrier, Instruction
from qsum_ir.ir.operation import Operation, X, single
from qsum_ir.ir.program import Program

_BALANCED = 4
"""The X parts, or the Z parts, that a pair of Paulis can have."""
_PAULIS = {(1, 0): "x", (0, 1): "z", (1, 1): "y"}


def twirlable(source: Circuit | Program) -> Program:
    """In one-qubit gates, CX and CZ, with its loops written out."""
    return fenced(elementary(spelled_out(source)))


def two_qubit_count(program: Program) -> int:
    return sum(1 for gate in _gates(program.instructions) if gate.controls)


def folded(program: Program, passes: int) -> Program:
    """The program, its inverse, the program again and so on, each with all of its gates.

    Every error then has `passes` chances to occur, at the same points of the computation.
    """
    directions = program.instructions, inverted(program).instructions
    steps: list[Instruction] = []
    for index in range(passes):
        if index:
            steps.append(Barrier(range(program.num_qubits)))
        steps += directions[index % 2]
    return Program(program.num_qubits, steps)


def inverted(program: Program) -> Program:
    return Program(program.num_qubits, _each(Operation.inverse, program.instructions[::-1]))


def conjugated(program: Program) -> Program:
    """The complex conjugate, which has the same probabilities.

    To first order a real coherent error (Z, ZZ, a partial swap) moves the two in opposite ways.
    """
    return Program(program.num_qubits, _each(_conjugate, program.instructions))


def twirled(program: Program, variant: int, seed: Sequence[int]) -> Program:
    """Random Paulis around each CX and CZ, undone up to a phase.

    Averaged over variants, a gate's coherent error becomes a random one, which folding scales.
    The draws are balanced: a gate meets each pair of X parts once in 4 variants, and each pair
    of Paulis once in 16.
    """
    block, gates = variant // _BALANCED, two_qubit_count(program)
    x_parts = _shuffled([*seed, 0, block], gates)[variant % _BALANCED]
    z_parts = _shuffled([*seed, 1, block // _BALANCED], gates)[block % _BALANCED]
    draws = zip(x_parts, z_parts, strict=True)
    steps: list[Instruction] = []
    for step in program.instructions:
        if isinstance(step, Operation) and step.controls:
            steps += _dressed(step, *next(draws))
        else:
            steps.append(step)
    return Program(program.num_qubits, steps)


def flipped(program: Program, flips: int) -> Program:
    """The program, and then an X on each qubit whose bit is set in `flips`.

    A barrier keeps each X a pulse of its own, so that it errs as it does in the calibration.
    """
    qubits = range(program.num_qubits)
    pulses = (single("x", qubit) for qubit in qubits if flips >> qubit & 1)
    return Program(program.num_qubits, [*program.instructions, Barrier(qubits), *pulses])


def steadied(program: Program, flips: int) -> Program:
    """Like `flipped`, but a qubit that meets no other makes each turn in two quarter turns.

    No twirl reaches its pulses, and an echo undoes their errors. If both quarter turns go too far,
    that only tilts the axis of the whole turn, which moves a chance at second order. Its flip joins
    its last turn, since a pulse of its own would err at first order.
    """
    gates = _gates(program.instructions)
    lone = {gate.qubits[0] for gate in gates}
    lone -= {qubit for gate in gates if gate.controls for qubit in gate.qubits}
    if not lone:
        return flipped(program, flips)
    early = [single("x", qubit) for qubit in sorted(lone) if flips >> qubit & 1]
    steps: list[Instruction] = []
    axes: Mapping[int, Array | None] = dict.fromkeys(sorted(lone))
    for kind, each in itertools.groupby([*program.instructions, *early], type):
        run: list[Instruction] = list(each)
        if kind is Operation:
            run, axes = _in_quarter_turns(_gates(run), axes)
        steps += run
    late = flips & ~sum(1 << qubit for qubit in lone)
    return flipped(Program(program.num_qubits, steps), late)


def _in_quarter_turns(
    run: Sequence[Operation], axes: Mapping[int, Array | None]
) -> tuple[list[Instruction], dict[int, Array | None]]:
    """One pass, in which each lone qubit turns to an axis that its gates leave on the equator.

    The way back and the gates are then one pulse. Also gives where each axis ends: the next pass
    starts from there, so that its tilt undoes this one's. An axis is a sum of X and Y.
    """
    turns: dict[int, Array] = dict.fromkeys(axes, np.eye(2))
    own = [operation for operation in run if operation.qubits[0] in turns]
    for operation in own:
        turns[operation.qubits[0]] = operation.gate.to_matrix() @ turns[operation.qubits[0]]
    there, ends = [], dict(axes)
    for qubit, turn in turns.items():
        if (axis := axes[qubit]) is None:
            corner = cmath.rect(1, math.pi / 2 - cmath.phase(turn[0, 1] * turn[0, 0].conjugate()))
            axis = np.array([[0, corner.conjugate()], [corner, 0]])
        there += [single("rz", qubit, math.pi / 2 - cmath.phase(axis[1, 0])), single("sx", qubit)]
        ends[qubit] = turn @ axis @ turn.conj().T
    return [
        *(operation for operation in run if operation.qubits[0] not in turns),
        *there,
        Barrier(list(axes)),
        *(operation.inverse() for operation in reversed(there)),
        *own,
    ], ends


def _gates(steps: Sequence[Instruction]) -> list[Operation]:
    return [step for step in steps if isinstance(step, Operation)]


def _each(
    change: Callable[[Operation], Operation], steps: Sequence[Instruction]
) -> list[Instruction]:
    return [change(step) if isinstance(step, Operation) else step for step in steps]


@functools.lru_cache(maxsize=4096)
def _conjugate(operation: Operation) -> Operation:
    return operation.inverse().transpose()


def _shuffled(seed: Sequence[int], gates: int) -> list[list[int]]:
    """Columns that each hold 0 to 3 in a random order."""
    orders = np.random.default_rng(seed).random((_BALANCED, gates)).argsort(axis=0)
    return list(orders.tolist())


@functools.lru_cache(maxsize=4096)
def _dressed(gate: Operation, x_part: int, z_part: int) -> tuple[Operation, ...]:
    (x_control, x_target), (z_control, z_target) = divmod(x_part, 2), divmod(z_part, 2)
    control, target = gate.qubits
    before = _pauli(control, x_control, z_control) + _pauli(target, x_target, z_target)
    if gate.gate == X:
        x_target, z_control = x_target ^ x_control, z_control ^ z_target
    else:
        z_target, z_control = z_target ^ x_control, z_control ^ x_target
    after = _pauli(control, x_control, z_control) + _pauli(target, x_target, z_target)
    return (*before, gate, *after)


def _pauli(qubit: int, x: int, z: int) -> tuple[Operation, ...]:
    name = _PAULIS.get((x, z))
    return (single(name, qubit),) if name else ()
