"""The paper's weights, a prefix or blocks: as printed, in few gates, or in a shallow tree.

With s the span of the set bits of M and k + 1 their number, `prepare_blocks` takes
(s - 1) + (k - 1) two-qubit gates all-to-all and 2s - 3 on a line, each at a depth of at most s.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import Gate
from qsum_ir.ir.operation import H, Operation, cx, cz, single
from qsum_ir.synthesis.unitaries.two_qubit import prepare_pair, staircase
from qsum_ir.vectors.forms import Blocks

_HALF = math.sqrt(0.5)

# The ends of runs of equal bits that are tried as a segment's cut, besides its middle. Twice as
# many take four times as long, and seldom save a layer.
_CUTS_TRIED = 4


def paper_circuit(blocks: Blocks, num_qubits: int) -> Circuit:
    """Algorithms 1 and 2 of Shukla and Vedula (arXiv:2411.10986), whose first row is `blocks`."""
    bits = blocks.set_bits
    operations = []
    for m, (b, a) in reversed(list(enumerate(blocks.splits))):
        low, high = bits[m], bits[m + 1]
        operations += [Operation(H, [q], open_controls=[high]) for q in reversed(range(low, high))]
        turn = Gate("ry", [2 * math.atan2(a, b)])
        operations.append(Operation(turn, [high], open_controls=[low] if m else []))
    operations += [single("h", qubit) for qubit in range(bits[0])]
    operations += [single("x", qubit) for qubit in bits[1:]]
    return Circuit(num_qubits, operations)


def prepare_blocks(blocks: Blocks, num_qubits: int, connectivity: str) -> Circuit:
    """A circuit of one-qubit gates, CX and CZ whose first column is `blocks`."""
    lowest, *higher = blocks.set_bits
    operations = [single("h", qubit) for qubit in range(lowest)]
    if higher:
        operations += _on_line(blocks) if connectivity == "line" else _all_to_all(blocks)
    return Circuit(num_qubits, operations)


def _all_to_all(blocks: Blocks) -> list[Operation]:
    """The paper's gates, reordered so that their chains overlap in time, at one CX each."""
    bits = blocks.set_bits
    first, *angles = (2 * math.atan2(b, a) for b, a in blocks.splits)
    # A set bit stays 1 if the index lies in a later block than that bit's own.
    operations = [single("ry", bits[1], first)]
    for (low, high), angle in zip(itertools.pairwise(bits[1:]), angles, strict=True):
        operations += choose(low, high, on_zero=angle, on_one=math.pi)
    # Where it is 0 instead, the bits under it run free. The set bit below is still a control
    # in the chain before, so its turn comes last.
    for low, high in itertools.pairwise(bits):
        for qubit in range(low + 1, high):
            operations += choose(high, qubit, on_zero=math.pi / 2, on_one=0.0)
        if low == bits[0]:
            operations += choose(high, low, on_zero=math.pi / 2, on_one=0.0)
        else:
            operations += _hadamard_on_zero(high, low)
    return operations


def choose(control: int, fresh: int, *, on_zero: float, on_one: float) -> list[Operation]:
    """Turn a qubit that is still 0 about Y, by an angle that depends on `control`."""
    return [
        single("ry", fresh, (on_zero - on_one + math.pi) / 2),
        cx(control, fresh),
        single("ry", fresh, (on_zero + on_one - math.pi) / 2),
    ]


def _hadamard_on_zero(control: int, target: int) -> list[Operation]:
    return [
        single("ry", target, math.pi / 4),
        cx(control, target),
        single("x", target),
        single("ry", target, -math.pi / 4),
    ]


def _on_line(blocks: Blocks) -> list[Operation]:
    """Every cut has Schmidt rank 2: make the middle one, then climb outwards on both sides.

    Looking up from a cut, the bond is 1 where the bits above equal those of M, and 0 where
    they are already below it. On the top qubit, that is the qubit's own value.
    """
    bits = blocks.set_bits
    splits = dict(zip(bits, blocks.splits, strict=False))
    bottom, top = bits[0], bits[-1]
    middle = (bottom + top - 1) // 2
    upward = np.array([_upward_step(splits.get(qubit)) for qubit in range(bottom + 1, top)])
    upward = upward.reshape(-1, 4, 2)

    b, a = splits[bottom]
    cut = np.array([[a * _HALF, a * _HALF], [b, 0.0]])  # [bond looking up, bond looking down]
    downward = []
    for step in upward[: middle - bottom]:
        # QR moves the cut up one qubit, and leaves the step that leads back down.
        joined = (step @ cut).reshape(2, 2, 2).T.reshape(4, 2)
        isometry, triangle = np.linalg.qr(joined)
        downward.append(isometry)
        cut = triangle.T
    return [
        *prepare_pair(cut, middle, middle + 1),
        *staircase(upward[middle - bottom :], range(middle + 1, top + 1)),
        *staircase(np.reshape(downward[::-1], (-1, 4, 2)), range(middle, bottom - 1, -1)),
    ]


def _upward_step(split: tuple[float, float] | None) -> Array:
    """From the bond under a qubit to (the bond above it, the qubit). `split` marks a set bit."""
    if split is None:
        return np.array([[_HALF, 0.0], [_HALF, 0.0], [0.0, 1.0], [0.0, 0.0]])
    b, a = split
    return np.array([[a * _HALF, 0.0], [a * _HALF, 0.0], [b, 0.0], [0.0, 1.0]])


def prepare_prefix_tree(count: int, num_qubits: int) -> Circuit:
    """The uniform state over [0, M), in at most 4.5 n real two-qubit gates at a depth of 6 log2 n.

    On a segment of the register where the bits of M spell m, the state is made of three parts: the
    uniform states over the values equal to, less than and greater than m. Call them E, L and G, and
    the uniform state over all values F. Cutting the segment into a high and a low part gives

        E = E_high E_low
        L = sqrt(1 - p) L_high F_low + sqrt(p) E_high L_low,    p = (m of the low part) / m

    and likewise for G. A segment names its part in two of its own qubits: the flag for L is its
    highest qubit where M has a 1, and the flag for G its highest where M has a 0. No flag means E.
    The circuit raises the whole register's flag for L, and hands it down a binary tree of segments.
    """
    bits = f"{count:b}".rstrip("0")
    bottom = count.bit_length() - len(bits)
    operations = [single("h", qubit) for qubit in range(bottom)]
    if len(bits) > 1:
        whole = _Segment(bits, count.bit_length() - 1, is_top=True)
        operations += [single("x", whole.top), *_tree(whole)]
        # A single qubit's flag says whether it differs from its bit of M.
        operations += [single("x", whole.top - at) for at, bit in enumerate(bits) if bit == "1"]
    return Circuit(num_qubits, operations)


class _Segment(NamedTuple):
    """The qubits from `top` downwards, and the bits of M on them, highest first."""

    bits: str
    top: int
    is_top: bool
    """A segment that starts at the highest bit of M is never greater than M."""

    @property
    def flags(self) -> dict[str, int]:
        """The qubit of the flag for L, under "1", and of that for G, under "0"."""
        kinds = "1" if self.is_top else "10"
        return {bit: self.top - self.bits.index(bit) for bit in kinds if bit in self.bits}

    def size_of(self, flag: str) -> int:
        """The number of values in L or G."""
        less = int(self.bits, 2)
        return less if flag == "1" else (1 << len(self.bits)) - 1 - less

    def cut(self, at: int) -> tuple["_Segment", "_Segment"]:
        high = _Segment(self.bits[:at], self.top, self.is_top)
        return high, _Segment(self.bits[at:], self.top - at, is_top=False)


class _Cut(NamedTuple):
    """What a segment's tree costs, and where it is cut. The least is the best."""

    depth: int
    gates: int
    cut: int
    depth_after: dict[str, int]
    """The layers that follow once each flag has been set."""


def _tree(segment: _Segment) -> Iterator[Operation]:
    if len(segment.bits) > 1:
        high, low = segment.cut(_plan(segment.bits, segment.is_top).cut)
        yield from _split(segment, high, low) if _is_mixed(segment) else _split_run(high, low)
        yield from _tree(high)
        yield from _tree(low)


@functools.lru_cache(maxsize=1 << 16)
def _plan(bits: str, is_top: bool) -> _Cut:
    if len(bits) == 1:
        return _Cut(0, 0, 0, {bits: 0})
    middle = (len(bits) + 1) // 2
    ends = [
        at for at in range(middle // 2 or 1, len(bits) - middle // 2) if bits[at] != bits[at - 1]
    ]
    ends.sort(key=lambda at: abs(at - middle))
    segment = _Segment(bits, len(bits) - 1, is_top)
    return min(_plan_with_cut(segment, at) for at in {middle, *ends[:_CUTS_TRIED]})


def _plan_with_cut(segment: _Segment, at: int) -> _Cut:
    high, low = segment.cut(at)
    above, below = high.flags, low.flags
    # The two-qubit gates of `_split` or `_split_run`, without the cost of their angles.
    pairs = [(above[flag], below[flag]) for flag in above if flag in below] * 2
    if _is_mixed(segment):
        first, *second = below.values()
        change = [(first, other) for other in second]
        pairs += [*change, *((qubit, first) for qubit in above.values()), *change]
    depths: dict[int, int] = {}
    gates = len(pairs)
    for child, flags in (high, above), (low, below):
        plan = _plan(child.bits, child.is_top)
        depths.update({qubit: plan.depth_after[flag] for flag, qubit in flags.items()})
        gates += plan.gates
    for one, other in reversed(pairs):
        depths[one] = depths[other] = 1 + max(depths[one], depths[other])
    after = {flag: depths[qubit] for flag, qubit in segment.flags.items()}
    return _Cut(max(depths.values()), gates, at, after)


def _is_mixed(segment: _Segment) -> bool:
    return "0" in segment.bits and "1" in segment.bits


def _split(segment: _Segment, high: _Segment, low: _Segment) -> Iterator[Operation]:
    """From a segment's flags to those of its two parts, in at most 8 two-qubit gates."""
    above, below = high.flags, low.flags
    for flag in above:
        if flag in below:
            passed, total = low.size_of(flag), segment.size_of(flag)
            angle = 2 * math.atan2(math.sqrt(passed / total), math.sqrt((total - passed) / total))
            yield from choose(above[flag], below[flag], on_zero=0.0, on_one=angle)
            yield cx(below[flag], above[flag])
    # Under either flag of the high part, a reflection takes the low part from E to F.
    sizes = 1, low.size_of("1"), low.size_of("0")
    equal, less, greater = (math.sqrt(size / sum(sizes)) for size in sizes)
    first, *others = below.values()
    from_z = [single("ry", first, math.atan2(less + greater, equal))]
    for second in others:
        from_z = [
            single("ry", first, -math.atan2(math.hypot(equal, greater), less)),
            cz(first, second),
            single("ry", first, math.pi / 2),
            single("ry", second, math.atan2(greater, equal)),
        ]
    yield from (gate.inverse() for gate in reversed(from_z))
    yield from (cz(qubit, first) for qubit in above.values())
    yield from from_z


def _split_run(high: _Segment, low: _Segment) -> list[Operation]:
    """The same for equal bits, in 2 gates. Only E and F arise there, and both are products."""
    sizes = len(high.bits) + len(low.bits), len(high.bits), len(low.bits)
    whole, upper, lower = (math.acos(2 ** (-size / 2)) for size in sizes)
    (cos_high, sin_high), (cos_low, sin_low) = (
        (math.cos(angle / 2), math.sin(angle / 2)) for angle in (upper, lower)
    )
    on_zero = 2 * math.atan2(sin_high * sin_low, cos_high * cos_low)
    on_one = 2 * math.atan2(cos_high * sin_low, sin_high * cos_low)
    return [
        single("ry", high.top, -whole),
        *choose(high.top, low.top, on_zero=on_zero, on_one=on_one),
        cx(low.top, high.top),
        single("ry", high.top, upper),
        single("ry", low.top, lower),
    ]
