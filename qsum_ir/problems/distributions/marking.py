"""Circuits in which the chance that a flag qubit is 1 gives the mean of a curve, with no bias.

There are three constructions, and the one with the fewest two-qubit gates is used:

    rotation    any curve; the flag is turned by an angle that the register selects      2^n
    threshold   a curve that jumps between two heights; the register is compared with
                each place where it jumps                                                6n a jump
    ramp        a rising curve g has the mean g(0) + sum of (g(u + 1) - g(u)) P(X > u), so
                a second register draws u in proportion to those steps, and is compared  10n
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import attrs
import numpy as np

from qsum_ir.errors import LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import MultiplexedRotation
from qsum_ir.ir.operation import Operation, X, Z, cx, single
from qsum_ir.problems.distributions.curve import MAX_CORNERS, PiecewiseLinear
from qsum_ir.support.checks import MAX_DENSE_QUBITS
from qsum_ir.synthesis.states.structured import prepare_form
from qsum_ir.synthesis.unitaries.multi_controlled import conjugated, loose_flip
from qsum_ir.vectors.families import constant_term
from qsum_ir.vectors.forms import Form, Kron, Piecewise, Stored
from qsum_ir.vectors.terms import Term

_PER_QUBIT = 6
"""The two-qubit gates that one more qubit adds to a reflection, or to a chain and its undoing."""
_PER_COMPARED_BIT = 10
_SIMULATED_TABLE_QUBITS = 16
"""Up to here a simulator is quicker with 2^n gates than with twice the qubits."""


@attrs.frozen(kw_only=True)
class FlagOracle:
    """After `prepare` and `mark`, the mean is `offset + scale * P(the top qubit is 1)`."""

    prepare: Circuit
    mark: Circuit
    reflect: Circuit
    """Equal to `mark`, Z on the top qubit and `mark` undone, but shorter."""
    live: tuple[int, ...]
    """The qubits that `prepare` and `reflect` may leave changed. The others end at 0."""
    offset: float
    scale: float
    error: float = 0.0
    """How far compression can have moved the chance."""

    @property
    def flag(self) -> int:
        return self.mark.num_qubits - 1


@attrs.frozen
class _Test:
    """Passes where, after `setup`, all of `ones` are 1."""

    setup: Sequence[Operation]
    ones: tuple[int, ...]


def marking(
    loader: Circuit,
    register: Sequence[int],
    curve: PiecewiseLinear,
    *,
    tolerance: float = 0.0,
    max_qubits: float = math.inf,
    narrow: bool = False,
) -> FlagOracle:
    """The cheapest marking that fits. `narrow` spares qubits and not gates, for a simulator."""
    n = len(register)
    spare = max_qubits - loader.num_qubits - 1
    rotation = (1 << n) + _PER_QUBIT if n <= MAX_DENSE_QUBITS else math.inf
    if (edges := curve.edges) is not None and len(edges) <= MAX_CORNERS:
        chained = sum(_PER_QUBIT * (n - (edge & -edge).bit_length()) for edge in edges)
        tests = (test for edge in edges for test in _below(register, edge))
        unchained = sum(_phase_cost(len(test.ones)) for test in tests)
        may_chain = not narrow and spare >= n and chained < unchained
        if (chained if may_chain else unchained) <= rotation:
            return _threshold(loader, register, curve, edges, chain=may_chain)
    least = (_PER_COMPARED_BIT + _PER_QUBIT) * n
    if least < rotation and spare > n and not (narrow and n <= _SIMULATED_TABLE_QUBITS):
        ramp = _ramp(loader, register, curve, tolerance)
        if ramp:
            loading = ramp.prepare.two_qubit_count - loader.two_qubit_count
            # The calls of an estimate grow with the scale, which a wavy curve inflates.
            if (least + 2 * loading) * ramp.scale < rotation * curve.span:
                return ramp
    if n > MAX_DENSE_QUBITS:
        raise LimitError(
            f"This payoff on {n} qubits turns too often, or its second register of {n + 2} qubits "
            f"does not fit the backend. Use at most {MAX_DENSE_QUBITS} qubits, on which any "
            "payoff can be loaded, or a payoff that only rises or only falls."
        )
    return _rotation(loader, register, curve)


def _rotation(loader: Circuit, register: Sequence[int], curve: PiecewiseLinear) -> FlagOracle:
    flag, shares = loader.num_qubits, curve.shares(np.arange(1 << len(register)))
    angles = 2 * np.arctan2(np.sqrt(shares), np.sqrt(1 - shares))
    once, twice = (
        Operation(MultiplexedRotation("y", k * angles), (flag, *register)) for k in (1, 2)
    )
    return FlagOracle(
        prepare=attrs.evolve(loader, num_qubits=flag + 1),
        mark=Circuit(flag + 1, [once]),
        reflect=Circuit(flag + 1, [twice, single("z", flag)]),  # RY(-t) Z RY(t) = Z RY(2t)
        live=tuple(range(flag + 1)),
        offset=curve.low,
        scale=curve.span,
    )


def _threshold(
    loader: Circuit,
    register: Sequence[int],
    curve: PiecewiseLinear,
    edges: Sequence[int],
    *,
    chain: bool,
) -> FlagOracle:
    helped = register if chain else ()
    places = _spaced(loader.num_qubits, helped)
    qubits = [places[qubit] for qubit in register]
    if chain:
        tests = [_chain_below(qubits, edge) for edge in edges]
    else:
        tests = [test for edge in edges for test in _below(qubits, edge)]
    prepare = loader.on(places, num_qubits=loader.num_qubits + len(helped) + 1)
    ends_high = curve.heights[-1] > curve.low
    return _from_tests(prepare, tests, ends_high, places, curve.low, curve.span)


def _ramp(
    loader: Circuit, register: Sequence[int], curve: PiecewiseLinear, tolerance: float
) -> FlagOracle | None:
    """Where the curve falls the comparison is negated. None if it turns too often for that."""
    n = len(register)
    knots = [*(curve.knots or range(len(curve.heights)))]
    slopes = np.diff(curve.array) / np.array([b - a for a, b in itertools.pairwise(knots)], float)
    # No outcome is above the last, so the step from it is free: a smooth one takes fewer gates.
    if knots[-1] == (1 << n) - 1 and (knots[-1] - knots[-2] > 1 or not curve.knots):
        knots[-1] += 1
    rises = slopes * np.array([b - a for a, b in itertools.pairwise(knots)], float)
    moving = np.flatnonzero(rises)
    turns = moving[1:][np.diff(rises[moving] < 0)].tolist()
    if len(turns) > MAX_CORNERS:
        return None
    steps = prepare_form(_roots(knots, np.abs(slopes) / np.abs(slopes).max(), n), "all", tolerance)

    places = _spaced(loader.num_qubits, [*register, register[0]])
    own = [places[qubit] for qubit in register]
    drawn, width = [qubit + 1 for qubit in own], loader.num_qubits + n + 2
    prepare = loader.on(places, num_qubits=width).then(steps.circuit.on(drawn))
    tests = [test for turn in turns for test in _below(drawn, knots[turn])]
    tests.append(_exceeds(own, drawn, carry=own[0] + 2))
    offset, scale = curve.heights[0] + rises.clip(max=0).sum(), np.abs(rises).sum()
    found = _from_tests(prepare, tests, rises[moving[-1]] < 0, places + drawn, offset, scale)
    return attrs.evolve(found, error=steps.error)


def _roots(knots: Sequence[int], slopes: Array, n: int) -> Form:
    """For each outcome, the square root of the slope that starts there."""
    roots = np.sqrt(slopes)
    if len(roots) <= MAX_CORNERS:
        pieces = zip(itertools.pairwise(knots), roots.tolist(), strict=True)
        terms = (constant_term(range(*ends), Fraction(root)) for ends, root in pieces if root)
        return Piecewise(tuple(terms), n)
    # So many knots are evenly spaced, and the bits below that spacing are uniform.
    even = Stored(np.pad(roots, (0, (1 << n) // knots[1] - len(roots))))
    low = knots[1].bit_length() - 1
    return Kron(even, Piecewise((Term(range(knots[1])),), low)) if low else even


def _from_tests(
    prepare: Circuit,
    tests: Sequence[_Test],
    negated: bool,
    live: Sequence[int],
    offset: float,
    scale: float,
) -> FlagOracle:
    """The flag is 1 where an odd number of the tests pass; an even number if `negated`."""
    width = prepare.num_qubits
    mark: list[Operation] = [single("x", width - 1)] if negated else []
    reflect: list[Operation] = []
    for test in tests:
        flip = Operation(X, (width - 1,), controls=test.ones)
        mark += [*test.setup, flip] if test is tests[-1] else conjugated(test.setup, [flip])
        reflect += conjugated(test.setup, [Operation(Z, test.ones[:1], controls=test.ones[1:])])
    return FlagOracle(
        prepare=prepare,
        mark=Circuit(width, mark),
        reflect=Circuit(width, reflect, global_phase=math.pi if negated else 0.0),
        live=tuple(sorted(live)),
        offset=float(offset),
        scale=float(scale),
    )


def _spaced(width: int, gaps_after: Sequence[int]) -> list[int]:
    """A place for each qubit. Helpers lie beside their bits, as lines and tensor trains need."""
    gaps = np.bincount(np.array(gaps_after, dtype=int) + 1, minlength=width).cumsum()
    return [qubit + int(gaps[qubit]) for qubit in range(width)]


def _below(qubits: Sequence[int], edge: int) -> Iterator[_Test]:
    """One of these passes if the outcome is below `edge`: that of the highest bit that differs."""
    for bit in range(len(qubits)):
        if edge >> bit & 1:
            pattern = edge ^ 1 << bit
            zeros = (qubits[j] for j in range(bit, len(qubits)) if not pattern >> j & 1)
            yield _Test([single("x", qubit) for qubit in zeros], tuple(qubits[bit:]))


def _chain_below(qubits: Sequence[int], edge: int) -> _Test:
    """From the low bits up, the helper after each qubit says if the bits so far are below."""
    lowest = (edge & -edge).bit_length() - 1
    below, setup = qubits[lowest], [single("x", qubits[lowest])]
    for bit in range(lowest + 1, len(qubits)):
        qubit, helper = qubits[bit], qubits[bit] + 1
        both = loose_flip((below, qubit), helper)
        if edge >> bit & 1:  # Below, unless this bit is 1 and the lower ones were not below.
            setup += [single("x", below), *both, single("x", helper)]
        else:
            setup += [single("x", qubit), *both]
        below = helper
    return _Test(setup, (below,))


def _exceeds(first: Sequence[int], second: Sequence[int], *, carry: int) -> _Test:
    """The carry out of first + not second (Cuccaro et al., arXiv:quant-ph/0410184)."""
    setup = [*(single("x", qubit) for qubit in second), *loose_flip((first[0], second[0]), carry)]
    for own, other in zip(first[1:], second[1:], strict=True):
        setup += [cx(own, other), cx(own, carry), *loose_flip((carry, other), own)]
        carry = own
    return _Test(setup, (carry,))


def _phase_cost(qubits: int) -> int:
    """The two-qubit gates of a sign where all of so many qubits are 1, given a clean one."""
    return max(qubits - 1, _PER_QUBIT * (qubits - 2))
