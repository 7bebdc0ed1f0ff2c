"""The uniform state over [0, M) on n qubits, at a two-qubit depth under 6 log2 n, all-to-all.

On a segment of the register where the bits of M spell m, the state is made of three parts: the
uniform states over the values equal to, less than and greater than m. Call them E, L and G, and
the uniform state over all values F. Cutting the segment into a high and a low part gives

    E = E_high E_low
    L = sqrt(1 - p) L_high F_low + sqrt(p) E_high L_low,    p = (m of the low part) / m

and likewise for G. A segment names its part in two of its own qubits: the flag for L is its
highest qubit where M has a 1, and the flag for G its highest where M has a 0. No flag means E.
The circuit raises the whole register's flag for L, and hands it down a binary tree of segments.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.operation import Operation, cx, cz, single
from qsum_ir.synthesis.states.prefix import choose

# The ends of runs of equal bits that are tried as a segment's cut, besides its middle. Twice as
# many take four times as long, and seldom save a layer.
_CUTS_TRIED = 4


def prepare_prefix_tree(count: int, num_qubits: int) -> Circuit:
    """A real circuit of at most 4.5 n two-qubit gates whose state is uniform over [0, count)."""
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


class _Plan(NamedTuple):
    """What a segment's tree costs, and where it is cut. The least plan is the best."""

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
def _plan(bits: str, is_top: bool) -> _Plan:
    if len(bits) == 1:
        return _Plan(0, 0, 0, {bits: 0})
    middle = (len(bits) + 1) // 2
    ends = [
        at for at in range(middle // 2 or 1, len(bits) - middle // 2) if bits[at] != bits[at - 1]
    ]
    ends.sort(key=lambda at: abs(at - middle))
    segment = _Segment(bits, len(bits) - 1, is_top)
    return min(_plan_with_cut(segment, at) for at in {middle, *ends[:_CUTS_TRIED]})


def _plan_with_cut(segment: _Segment, at: int) -> _Plan:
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
    return _Plan(max(depths.values()), gates, at, after)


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
