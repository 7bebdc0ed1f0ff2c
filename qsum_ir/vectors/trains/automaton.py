"""Tensor trains whose bonds still have a meaning, so that their zeros are exact.

Each index of a bond is a state: what the vector looks like on the qubits below, given the bits
above. Making the cores orthogonal mixes the states, and a narrow feature would then drown in the
rounding of a wide one. So sums and products are taken here first.
"""

import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.vectors.scalars import ONE, UNIT, ZERO, Exact, Scaled, hypot, normalized
from qsum_ir.vectors.terms import Term, clipped, count, shifted
from qsum_ir.vectors.trains.train import TensorTrain, require_room

_Edge: TypeAlias = tuple[int, int, int, Scaled]  # The state below, the bit, the state above.


@attrs.frozen(eq=False)
class Automaton:
    """`factor` times the product of the cores, which are laid out as a train's."""

    cores: tuple[Array, ...] = attrs.field(converter=tuple[Array, ...])
    factor: Scaled

    @property
    def ranks(self) -> list[int]:
        return [len(core) for core in self.cores[1:]]

    def to_train(self) -> TensorTrain:
        return TensorTrain.from_cores(self.cores, self.factor).rounded()[0]

    def gross_norm(self) -> Scaled:
        """The norm that the vector would have if its states neither cancelled nor reinforced."""
        sizes, norm = np.ones(1), abs(self.factor)
        for core in self.cores:
            paths = np.abs(core) * sizes[:, None, None]
            sizes, size = normalized(np.hypot.reduce(paths, axis=(0, 1)))
            norm *= size
        return norm

    def kron(self, low: "Automaton") -> "Automaton":
        return Automaton(low.cores + self.cores, self.factor * low.factor)

    def __add__(self, other: "Automaton") -> "Automaton":
        require_room(a + b for a, b in zip(self.ranks, other.ranks, strict=True))
        total = hypot([self.factor, other.factor]) or ONE
        cores = [_side_by_side(a, b) for a, b in zip(self.cores, other.cores, strict=True)]
        cores[0] = cores[0].sum(axis=0, keepdims=True)
        cores[-1] = cores[-1] @ [[(self.factor / total).value], [(other.factor / total).value]]
        return Automaton(cores, total)

    def __mul__(self, other: "Automaton") -> "Automaton":
        require_room(a * b for a, b in zip(self.ranks, other.ranks, strict=True))
        cores = (
            np.einsum("asb,csd->acsbd", a, b).reshape(len(a) * len(b), 2, -1)
            for a, b in zip(self.cores, other.cores, strict=True)
        )
        return Automaton(tuple(cores), self.factor * other.factor)


@attrs.frozen
class _Monomial:
    """`(k - anchor)**degree * ratio**(k - anchor)` on `indices`, counted from a block's start."""

    indices: range
    ratio: Exact
    degree: int

    def half(self, start: int, size: int) -> Iterator[tuple["_State", Scaled]]:
        if part := clipped(self.indices, start, start + size):
            shift = _anchor(part, self.ratio) - _anchor(self.indices, self.ratio)
            growth = self.ratio.power(shift)
            for degree in range(self.degree + 1):
                binomial = math.comb(self.degree, degree) * shift ** (self.degree - degree)
                state = _Monomial(shifted(part, -start), self.ratio, degree)
                yield state, Scaled.of(binomial) * growth


@attrs.frozen(eq=False)
class _Boundary:
    """The terms that begin or end inside the block that starts at `offset`."""

    offset: int
    terms: Sequence[Term]

    def half(self, start: int, size: int) -> Iterator[tuple["_State", Scaled]]:
        start, stop = self.offset + start, self.offset + start + size
        unfinished = []
        for term in self.terms:
            part = clipped(term.indices, start, stop)
            if part and (part[0] - part.step >= start or part[-1] + part.step < stop):
                unfinished.append(term)
            elif part:
                for degree, weight in enumerate(term.expansion(_anchor(part, term.ratio))):
                    yield _Monomial(shifted(part, -start), term.ratio, degree), weight
        if unfinished:
            yield _Boundary(start, unfinished), ONE


_State: TypeAlias = _Monomial | _Boundary


def automaton_of(terms: Sequence[Term], num_qubits: int) -> Automaton:
    """The sum of one or more terms, with every state scaled to about unit size."""
    levels, leaves = _transitions(terms, num_qubits)
    sizes = [ONE if isinstance(leaf, _Monomial) and not leaf.degree else ZERO for leaf in leaves]
    cores = []
    for edges, states in reversed(levels):
        paths: list[list[Scaled]] = [[] for _ in range(states)]
        for below, _, above, weight in edges:
            paths[above].append(weight * sizes[below])
        sizes_above = [hypot(path) for path in paths]
        core = np.zeros((len(sizes), 2, states), complex)
        for below, bit, above, weight in edges:
            core[below, bit, above] += (weight * sizes[below] / (sizes_above[above] or ONE)).value
        cores.append(core if core.imag.any() else core.real.copy())
        sizes = sizes_above
    cores[0] = cores[0].sum(axis=0, keepdims=True)
    return Automaton(tuple(cores), sizes[0])


def _transitions(
    terms: Sequence[Term], num_qubits: int
) -> tuple[list[tuple[list[_Edge], int]], list[_State]]:
    """From the top qubit down: its edges and the states above it. Then the lowest states."""
    states: list[_State] = [_Boundary(0, terms)]
    levels: list[tuple[list[_Edge], int]] = []
    ranks = []
    for qubit in reversed(range(num_qubits)):
        below: dict[_State, int] = {}
        edges = [
            (below.setdefault(child, len(below)), bit, above, weight)
            for above, state in enumerate(states)
            for bit in (0, 1)
            for child, weight in state.half(bit << qubit, 1 << qubit)
        ]
        levels.append((edges, len(states)))
        states = list(below)
        ranks.append(len(states))
        if len(states) > 64:
            require_room(ranks)
    return levels, states


def _anchor(indices: range, ratio: Exact) -> int:
    """Where a term weighs most, so that an expansion about there does not cancel."""
    if ratio == UNIT:
        return indices[count(indices) // 2]
    return indices[-1] if ratio.real**2 + ratio.imag**2 > 1 else indices[0]


def _side_by_side(first: Array, second: Array) -> Array:
    below, _, above = first.shape
    shape = (below + len(second), 2, above + second.shape[2])
    core = np.zeros(shape, np.result_type(first, second))
    core[:below, :, :above] = first
    core[below:, :, above:] = second
    return core
