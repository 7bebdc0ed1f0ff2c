"""Phases and Z rotations under many controls, in a number of CX linear in their number.

Any controlled one-qubit gate is these two in another basis. Both are diagonal, so what is done
before them and undone after may scramble phases freely, and such "loose" gates are much cheaper:
a loose Toffoli takes three CX, not six. Clean qubits start and end at 0. Borrowed qubits may
hold anything, and get it back.
"""

import itertools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from qsum_ir.ir.gates import NEGLIGIBLE, wrapped
from qsum_ir.ir.operation import Operation, cx, cz, single
from qsum_ir.synthesis.unitaries.multiplexors import multiplexed_rotation

_Qubits: TypeAlias = tuple[int, ...]
_Gates: TypeAlias = list[Operation]

# Gathering stops at this many flags: a last Toffoli on them is cheaper than going on.
FLAGS = 3
# Up to this many controls, a loose flip is at its cheapest with no other qubit.
_FEW_CONTROLS = 5
# From this many qubits on, counting makes a phase more cheaply than a chain of rotations.
_COUNTING_QUBITS = 15


def controlled_phase(
    angle: float, qubits: _Qubits, *, clean: _Qubits = (), borrowed: _Qubits = ()
) -> _Gates:
    """The factor exp(i angle) where all of n qubits are 1: 6n - 12 CX with one clean qubit."""
    angle = wrapped(angle)
    if abs(angle) < NEGLIGIBLE:
        return []
    if len(qubits) == 1:
        return [single("p", qubits[0], angle)]
    if len(qubits) > FLAGS and clean:
        gather, flags = gathered(qubits, clean)
        return conjugated(gather, controlled_phase(angle, flags))
    is_sign = math.pi - abs(angle) < NEGLIGIBLE
    if is_sign and len(qubits) == 2:
        return [cz(*qubits)]
    if is_sign and len(qubits) > 4 and borrowed:
        # A full turn is -1 on any state.
        return controlled_rz(math.tau, qubits, borrowed[0], borrowed=borrowed[1:])
    # Each step settles the last qubits, and leaves half of the angle for each to the others.
    if len(qubits) >= _COUNTING_QUBITS and borrowed:
        kept = max(_FEW_CONTROLS, (len(qubits) - len(borrowed) + 1) // 2)
        step = _counting_phase(angle, qubits[:kept], qubits[kept:], borrowed)
    else:
        kept = len(qubits) - 1
        step = controlled_rz(angle, qubits[:kept], qubits[kept], borrowed=borrowed)
    rest = math.ldexp(angle, kept - len(qubits))
    return controlled_phase(rest, qubits[:kept], borrowed=borrowed + qubits[kept:]) + step


def controlled_rz(
    angle: float, controls: _Qubits, target: int, *, clean: _Qubits = (), borrowed: _Qubits = ()
) -> _Gates:
    """RZ under k controls: 8k - 20 CX with k/2 qubits to borrow, and 12k - 52 with none."""
    if len(controls) <= 3:
        return _parity_walk(angle, controls, target)
    if len(controls) > _FEW_CONTROLS and clean:
        gather, flags = gathered(controls, clean)
        return conjugated(gather, _parity_walk(angle, flags, target))
    # Two half rotations cancel, unless the outer controls flip the target between them.
    split = 2 if len(controls) <= _FEW_CONTROLS else 3
    inner, outer = controls[:split], controls[split:]
    flip = _flip_given(inner, outer, target, borrowed)
    undo_half = conjugated(flip, _parity_walk(-angle / 2, inner, target))
    return undo_half + _parity_walk(angle / 2, inner, target)


def loose_flip(controls: _Qubits, target: int, borrowed: _Qubits = ()) -> _Gates:
    """X on the target where all controls are 1, times some diagonal."""
    if len(controls) == 1:
        return [cx(controls[0], target)]
    return _loose_reflection(math.pi / 2, controls, target, borrowed)


def gathered(qubits: _Qubits, clean: _Qubits) -> tuple[_Gates, _Qubits]:
    """n - 3 loose Toffolis, and three flags that are then all 1 just if all the qubits were.

    Where a batch's flag is 1 its qubits are known, so they serve as clean qubits for the next
    batch, twice as large (Khattar and Gidney, arXiv:2407.17966). Elsewhere nothing else matters.
    """
    gates: _Gates = []
    flags: list[int] = []
    reserves: list[int] = []
    zeros, ones = list(clean), list[int]()

    def conjoin(first: int, second: int, target: int) -> int:
        gates.extend([] if target in zeros else [single("x", target)])
        gates.extend(loose_flip((first, second), target))
        return target

    while qubits:
        spare = ones if flags else zeros
        size = min(len(spare) + 1, len(qubits) - max(0, FLAGS - 1 - len(flags)))
        tree, qubits = list(qubits[:size]), qubits[size:]
        for node in range(size - 1):
            tree.append(conjoin(tree[2 * node], tree[2 * node + 1], spare[node]))
        flags.append(tree.pop())
        zeros, ones = [], tree + (ones[size - 1 :] if len(flags) > 1 else [])
        if len(flags) > 1 and ones:
            reserves.append(ones.pop())
    while len(flags) > FLAGS:
        last, before = flags.pop(), flags.pop()
        flags.append(conjoin(before, last, reserves[len(flags) - 2]))
    return gates, tuple(flags)


def conjugated(outer: Sequence[Operation], inner: Sequence[Operation]) -> _Gates:
    """`outer`, then `inner`, then `outer` undone."""
    return [*outer, *inner, *undone(outer)]


def undone(gates: Sequence[Operation]) -> _Gates:
    """The inverse of a run of gates."""
    return [gate.inverse() for gate in reversed(gates)]


def _parity_walk(angle: float, controls: _Qubits, target: int) -> _Gates:
    """Controlled RZ in 2^k CX: the target takes on each parity of the controls in turn."""
    angles = np.array([0.0] * ((1 << len(controls)) - 1) + [angle])
    return multiplexed_rotation("z", angles, target, controls)[::-1]


def _loose_reflection(tilt: float, controls: _Qubits, target: int, borrowed: _Qubits) -> _Gates:
    """Where all controls are 1, Z tilted towards X; elsewhere a diagonal. Phases are loose."""
    if len(controls) == 1:
        return conjugated([single("ry", target, -tilt)], [cz(controls[0], target)])
    split = 1 if len(controls) < _FEW_CONTROLS else 2
    outer, inner = controls[:split], controls[split:]
    if len(inner) == 1:
        middle = [cz(inner[0], target)]
    else:
        middle = controlled_rz(math.pi, inner, target, borrowed=outer + borrowed)
    return conjugated(_loose_reflection(tilt / 2, outer, target, ()), middle)


def _flip_given(ones: _Qubits, controls: _Qubits, target: int, borrowed: _Qubits) -> _Gates:
    """A loose flip that is right only where `ones` are all 1, and scrambles borrowed qubits."""
    excess = len(controls) - _FEW_CONTROLS - 2 * len(borrowed)
    if excess > 0:
        gather, flags = gathered(controls[: excess + 3], ones)
        flip = _flip_given((), flags + controls[excess + 3 :], target, borrowed)
        return conjugated([*(single("x", qubit) for qubit in ones), *gather], flip)
    # Each rung turns a flip of a borrowed qubit into a flip of the target under two more controls.
    ladder: _Gates = []
    for rung in borrowed:
        if len(controls) <= _FEW_CONTROLS:
            break
        ladder += [*_loose_reflection(math.pi / 4, controls[:2], target, ()), cz(rung, target)]
        controls, target = controls[2:], rung
    return conjugated(ladder, loose_flip(controls, target))


def _counting_phase(angle: float, controls: _Qubits, counter: _Qubits, borrowed: _Qubits) -> _Gates:
    """Under the controls, the phase `angle` where a counter of b qubits is full, less angle / 2^b.

    A phase in proportion to the counter changes by the same small amount whenever the counter is
    incremented, except where it overflows.
    """
    carry, others = borrowed[0], borrowed[1:]
    add = _loose_adder((controls + others)[: len(counter) - 1], counter, carry)
    flip = loose_flip(controls, carry, counter + others)
    # Adding anything and taking it off with the other carry counts up or down, as the carry was.
    # Complementing the counter under the carry makes that always up.
    complement = [cx(carry, qubit) for qubit in counter]
    increment = conjugated(complement, undone(add) + conjugated(flip, add))
    slopes = [math.ldexp(angle, bit - len(counter)) for bit in range(len(counter))]
    ramp = [
        single("p", qubit, slope)
        for qubit, slope in zip(counter, slopes, strict=True)
        if abs(slope) >= NEGLIGIBLE
    ]
    return ramp + conjugated(increment, undone(ramp))


def _loose_adder(addend: _Qubits, total: _Qubits, carry: int) -> _Gates:
    """Add the carry and an addend of one bit fewer (Cuccaro et al., arXiv:quant-ph/0410184)."""
    carries = (carry, *addend)
    up: _Gates = []
    down: list[_Gates] = []
    for (below, own), bit in zip(itertools.pairwise(carries), total, strict=False):
        majority = loose_flip((below, bit), own)
        up += [cx(own, bit), cx(own, below), *majority]
        down.append([*majority, cx(own, below), cx(below, bit)])
    return [*up, cx(carries[-1], total[-1]), *itertools.chain.from_iterable(reversed(down))]
