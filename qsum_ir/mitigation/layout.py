"""Which circuits a mitigated job holds, and in what order."""

import heapq
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TypeVar

import attrs

from qsum_ir.backends.backend import Capabilities
from qsum_ir.execution.strategy import Probe

_Item = TypeVar("_Item")

DEPTHS = {"once": 1, "thrice": 3, "echo": 2, "zeros": 0, "real test": 1, "imag test": 1}
"""Each kind of circuit, and its passes through the problem's circuit."""
OWN_KINDS = ("once", "thrice", "echo", "zeros")
"""Those that every job has; "zeros" has no gates, and calibrates the readout.

The folded one, "thrice", may be given more passes and another name.
"""
_FLIPS = (0b0011, 0b1100, 0b0110, 0b1001)
"""Repeated along the qubits. Each is followed by its complement, every qubit has one flipped
neighbour, and over the four, two neighbours meet each pair of flips once."""

# The circuits of each kind, by the number of Hadamard tests and the size of the job. They all get
# the same shots, so that a service takes them as one task. The shares follow each kind's part in
# the standard error, rounded to pairs of opposite flips; the echo's part is of second order.
_LAYOUTS: Mapping[int, Mapping[int, Sequence[int]]] = {
    0: {10: (4, 2, 2, 2), 20: (10, 4, 2, 4), 40: (20, 8, 4, 8)},
    1: {10: (2, 2, 2, 2, 2), 20: (6, 4, 2, 4, 4), 40: (16, 8, 2, 8, 6)},
    2: {10: (2, 1, 1, 2, 2, 2), 20: (6, 2, 2, 2, 4, 4), 40: (12, 6, 2, 4, 8, 8)},
}
FEWEST_CIRCUITS = min(_LAYOUTS[0])
_SHOTS_FOR_MORE_TWIRLS = 1000
"""More twirls pay only once their scatter, a percent or two, stands out from that of the shots."""
_FEE_SHARE = 0.1
"""Our choice: twirls that can be done without may add this much to a bill, in task fees."""
_SHOTS_AT_ONE_TWIRL = 10
"""Our choice: 100,000 shots then make 100 circuits, which is one program set on Braket."""
_MOST_TWIRLS = 1000
"""At one point of a job. Each must be compiled, and a model takes seconds for so many."""
_PAIRS_TO_WEIGH = 2
"""For each kind on average, so that there are some to share out by weight."""
_VARIANTS = 48
"""In a job of amplified circuits. Rounding adds at most two for each of its 26 or fewer probes,
which leaves it within the 100 that a program set on Braket holds."""
VARIANTS_OF_A_JOB = 64
"""What each job adds to its variants, so that no twirl is used twice. A multiple of 16, which
keeps twirls and flips balanced."""


def flips_of(variant: int, register: Iterable[int]) -> int:
    """The qubits to flip in this variant of a circuit, as the bits of a number."""
    pattern = _FLIPS[variant % len(_FLIPS)]
    return sum((pattern >> bit % 4 & 1) << qubit for bit, qubit in enumerate(register))


def shots_worth_a_circuit(capabilities: Capabilities) -> float:
    """The fewest shots that the device takes for one more circuit, and that justify its fee."""
    return max(capabilities.min_shots, capabilities.circuit_fee / _FEE_SHARE)


def variants(shots: int, tests: int, capabilities: Capabilities) -> list[tuple[str, int]]:
    """The kind and the variant of each circuit, in the order in which they run."""
    each = max(shots_worth_a_circuit(capabilities), _SHOTS_FOR_MORE_TWIRLS)
    size = max((n for n in _LAYOUTS[tests] if n * each <= shots), default=FEWEST_CIRCUITS)
    counts = dict(zip(DEPTHS, _LAYOUTS[tests][size], strict=False))
    # The second half of the echoes repeats the first, so that any difference is drift.
    distinct = counts | {"echo": -(-counts["echo"] // 2)}
    return interleaved([(kind, i % distinct[kind]) for i in range(n)] for kind, n in counts.items())


def circuits_for(shots: int, kinds: int, capabilities: Capabilities) -> int:
    """An even number of circuits to share these shots, with at least a pair for each kind.

    Twirls scatter however many shots each has, so their number grows, as the root of the shots.
    """
    twirls = min(math.sqrt(shots / _SHOTS_AT_ONE_TWIRL), _MOST_TWIRLS)
    wanted = max(twirls, 2 * _PAIRS_TO_WEIGH * kinds)
    pairs = max(int(min(wanted, shots / shots_worth_a_circuit(capabilities)) / 2), kinds)
    most = min(pairs + pairs // 3, shots // (2 * capabilities.min_shots))
    # Only equal shots make one task.
    near = (*range(pairs, most + 1), *range(pairs, max(pairs * 3 // 4, kinds) - 1, -1))
    return 2 * next((count for count in near if shots % (2 * count) == 0), pairs)


def apportioned(total: int, weights: Sequence[float]) -> list[int]:
    """Whole shares of at least 1, which make the sum of weight^2 / share least."""
    shares = [1] * len(weights)
    gains = [(-(weight**2) / 2, index) for index, weight in enumerate(weights)]
    heapq.heapify(gains)
    for _ in range(total - len(weights)):
        index = gains[0][1]
        shares[index] += 1
        gain = weights[index] ** 2 / (shares[index] * (shares[index] + 1))
        heapq.heapreplace(gains, (-gain, index))
    return shares


def in_pairs(probes: Sequence[Probe], least: int) -> list[Probe]:
    """The probes' shots in interleaved pairs of variants, all equal, and so one program set.

    A variant gets at least `least` shots, unless one pair would then outnumber its probe.
    """
    if not probes:
        return []
    fewest, total = min(probe.shots for probe in probes), sum(probe.shots for probe in probes)
    each = math.ceil(max(total / _VARIANTS, min(least, fewest / 2)))
    if fewest > 2 * each:  # So that probes of equal shots get just those.
        each = math.ceil(fewest / (2 * (fewest // (2 * each))))
    counts = (2 * max(1, round(probe.shots / (2 * each))) for probe in probes)
    return interleaved(
        [attrs.evolve(probe, shots=each, variant=variant) for variant in range(count)]
        for probe, count in zip(probes, counts, strict=True)
    )


def interleaved(groups: Iterable[Sequence[_Item]]) -> list[_Item]:
    """Each group spread evenly, so that the second half mirrors the first.

    Every group then runs at the middle of the job on average, and a steady drift moves all alike.
    """
    slots = []
    for rank, group in enumerate(groups):
        for index, item in enumerate(group):
            offset = Fraction(2 * index + 1, len(group)) - 1
            slots.append((offset, rank if offset <= 0 else -rank, item))
    return [item for *_, item in sorted(slots, key=lambda slot: slot[:2])]
