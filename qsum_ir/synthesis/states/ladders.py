"""Short ladders of CZ that clear one qubit of a block: which to try, and fitting their turns.

NumPy's overhead dwarfs the arithmetic on matrices this small. So one Levenberg-Marquardt
iteration serves a whole batch of ladders, and each leaves the batch when it stalls.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import TypeAlias

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.operation import cz
from qsum_ir.synthesis.unitaries.multiplexors import exact_cost
from qsum_ir.synthesis.unitaries.one_qubit import Draft, Turn

Link: TypeAlias = tuple[int, int]
Ladder: TypeAlias = tuple[Link, ...]
"""The pairs of qubits that get a CZ, in time order. Each qubit has a turn before each of its CZ."""

# A turn is a unit quaternion, and a real turn needs only the first two units. Small turns about
# the last are never needed: they commute with CZ, and so join the next turn on their qubit.
_UNITS = np.array([[[1, 0], [0, 1]], [[0, -1], [1, 0]], [[0, -1j], [-1j, 0]], [[1j, 0], [0, -1j]]])
_LEFT_PRODUCTS = np.einsum("gab,ibc,jac->gij", _UNITS[1:3], _UNITS, _UNITS.conj()).real / 2

_MAX_ITERATIONS = 100
_PATIENCE = 3  # The iterations over which a fit must make progress.
_PROGRESS = 0.8  # The share of its excess that it may keep after them.
_FIRST_DAMPING = 0.2
_LEAST_DAMPING = 0.01
_EASE = 0.6  # The damping's factor after a step that helps.
_STIFFEN = 4.0  # Its factor after one that does not.
_RIDGE = 1e-13
_SCATTER = 0.35

MAX_FITTED_WIDTH = 5
"""Wider blocks take too long to fit."""

_TRIES = {2: (2, 2), 3: (5, 18), 4: (2, 1), 5: (1, 1)}
"""For each width of block, the starts that a generic length and a shorter one get in a batch."""
_EXTRA_LENGTHS = (0, 0, 1, 1, 2, 4)
_STARTS_EACH = 2
_HARDER = 4
_FAVOURITES = 8


@attrs.frozen(eq=False)
class FittedLadder:
    """A ladder, its turns as quaternions, and the unitary that they make."""

    ladder: Ladder
    turns: Array
    matrix: Array

    def steps(self, qubits: Sequence[int]) -> list[Draft]:
        steps: list[Draft] = []
        matrices = np.tensordot(self.turns, _units(self.turns.shape[-1]), 1)
        for link, (first, second) in itertools.zip_longest(self.ladder, matrices):
            a, b = link or (0, 1)
            steps += [Turn(qubits[a], first), Turn(qubits[b], second)]
            if link:
                steps.append(cz(qubits[a], qubits[b]))
        return steps


def fit_shortest(
    ladders: Sequence[Ladder], basis: Array, slack: Array, rng: np.random.Generator
) -> FittedLadder | None:
    """The shortest ladder that, from one random start, learns to clear qubit 0 of every column.

    The columns of `basis` are orthonormal. If column j keeps a squared norm `lost[j]` where the
    qubit is 1, a fit succeeds when `lost / slack` totals 1 at most.
    """
    batch = _Fits.start(ladders, basis, rng)
    share, weights = slack / len(slack), 1 / slack
    best = None
    for iteration in range(_MAX_ITERATIONS):
        lost = batch.run(basis)
        hopeful = batch.record(np.maximum(lost - share, 0).sum(axis=1), iteration)
        if len(done := np.flatnonzero(lost @ weights <= 1)):
            best = batch.only(done[[batch.lengths[done].argmin()]])
            hopeful &= batch.lengths < best.lengths
        if not hopeful.any():
            break
        if not hopeful.all():
            batch = batch.only(hopeful)
        batch.improve(share)
    if best is None:
        return None
    # An exact fit is one step from full precision, and an approximate one may lose less.
    fit, before = best.fit(ladders), best.lost() @ weights
    best.improve(share)
    return best.fit(ladders) if best.run(basis) @ weights < before else fit


@attrs.define(eq=False)
class _Fits:
    """The fits in progress. The first axis of every array counts them, and the second layers."""

    positions: Array
    lengths: Array
    turns: Array
    kinds: Array
    generators: Array
    damping: Array
    excess: Array
    history: Array
    matrices: Array
    states: Array

    @staticmethod
    def start(ladders: Sequence[Ladder], basis: Array, rng: np.random.Generator) -> "_Fits":
        size, units = len(basis), 4 if np.iscomplexobj(basis) else 2
        kinds, _, generators = _layers(size, units)
        count, depth = len(ladders), max(map(len, ladders)) + 1
        layers = np.array(
            [[kinds[link] for link in ladder] + [0] * (depth - len(ladder)) for ladder in ladders]
        )
        # Starts are scattered round a quarter turn. Near none at all, turns act alike and stall.
        turns = _SCATTER * rng.normal(size=(count, depth, 2, units))
        turns[..., :2] += 1
        return _Fits(
            positions=np.arange(count),
            lengths=np.count_nonzero(layers, axis=1),
            turns=_unit(turns),
            kinds=np.eye(len(generators))[layers],
            generators=generators[layers],
            damping=np.full(count, _FIRST_DAMPING),
            excess=np.full(count, np.inf),
            history=np.full((count, _PATIENCE), np.inf),
            matrices=np.empty((count, depth, size, size), basis.dtype),
            states=np.empty((count, depth, *basis.shape), basis.dtype),
        )

    def only(self, chosen: Array) -> "_Fits":
        return _Fits(*(array[chosen] for array in attrs.astuple(self, recurse=False)))

    def fit(self, ladders: Sequence[Ladder]) -> FittedLadder:
        """The first member as it stands."""
        matrix = functools.reduce(np.matmul, self.matrices[0, ::-1])
        return FittedLadder(ladders[self.positions[0]], self.turns[0], matrix)

    def run(self, state: Array) -> Array:
        """Work out each layer's matrix and the state after it, and return `lost()`."""
        count, depth, _, units = self.turns.shape
        pairs = self.turns[:, :, 0, :, None] * self.turns[:, :, 1, None, :]
        terms = self.kinds[..., None] * pairs.reshape(count, depth, 1, -1)
        entries = terms.reshape(count * depth, -1) @ _layers(len(state), units)[1]
        self.matrices = entries.view(state.dtype).reshape(self.matrices.shape)
        for layer in range(depth):
            state = np.matmul(self.matrices[:, layer], state, out=self.states[:, layer])
        return self.lost()

    def lost(self) -> Array:
        """The squared norm that each column keeps where qubit 0 is 1."""
        residuals = self.states[:, -1, 1::2].mT
        return np.asarray(np.vecdot(residuals, residuals).real)

    def record(self, excess: Array, iteration: int) -> Array:
        """Adapt the damping to the latest result, and say which fits are still making progress."""
        change = np.where(excess < self.excess, _EASE, _STIFFEN)
        self.damping = np.maximum(self.damping * change, _LEAST_DAMPING)
        self.excess = excess
        least = np.minimum(excess, self.history[:, (iteration - 1) % _PATIENCE])
        hopeful: Array = least < _PROGRESS * self.history[:, iteration % _PATIENCE]
        self.history[:, iteration % _PATIENCE] = least
        return hopeful

    def improve(self, share: Array) -> None:
        """One damped step, solved in the space of residuals.

        There a column's weight is only a term on the diagonal, so Schmidt values that span many
        orders of magnitude leave the system well conditioned.
        """
        count, _, _, units = self.turns.shape
        jacobian = self._jacobian()
        residuals = np.ascontiguousarray(self.states[:, -1, 1::2]).reshape(count, -1).view(float)
        gram = jacobian.mT @ jacobian
        diagonal = gram.reshape(count, -1)[:, :: gram.shape[1] + 1]
        permitted = share[np.arange(gram.shape[1]) // (units // 2) % len(share)]
        diagonal += self.damping[:, None] * (self.excess[:, None] + permitted) + _RIDGE
        step = (jacobian @ np.linalg.solve(gram, residuals[:, :, None])).reshape(-1, units // 2)
        nudges = step @ _LEFT_PRODUCTS[: units // 2, :units, :units].reshape(units // 2, -1)
        nudges = nudges.reshape(*self.turns.shape, units)
        self.turns = _unit(self.turns - np.einsum("...i,...ij->...j", self.turns, nudges))

    def _jacobian(self) -> Array:
        """The derivatives of the real residuals (last axis) by small turns after each turn."""
        count, depth, size, rank = self.states.shape
        onward = np.empty((count, depth, size // 2, size), self.states.dtype)
        onward[:, -1] = np.eye(size)[1::2]
        for layer in range(depth - 1, 0, -1):
            np.matmul(onward[:, layer], self.matrices[:, layer], out=onward[:, layer - 1])
        nudged = (self.generators @ self.states).reshape(count, depth, size, -1)
        changes: Array = (onward @ nudged).reshape(count, depth, size // 2, -1, rank)
        return changes.swapaxes(2, 3).reshape(count, -1, size // 2 * rank).view(float)


def _unit(quaternions: Array) -> Array:
    squares = quaternions**2 @ np.ones(quaternions.shape[-1])
    return np.asarray(quaternions / np.sqrt(squares)[..., None])


def _units(count: int) -> Array:
    return _UNITS[:2].real if count == 2 else _UNITS


@functools.cache
def _layers(size: int, num_units: int) -> tuple[dict[Link, int], Array, Array]:
    """A layer is a turn on each qubit of a link, and then their CZ. Kind 0 has no CZ.

    Returns each link's kind and, for each kind, its matrix for each product of quaternion units,
    and the generators of small changes after it.
    """
    width = size.bit_length() - 1
    links = list(itertools.combinations(range(width), 2))
    index = np.arange(size)
    free = slice(1, 1 + num_units // 2)
    products, generators = [], []
    for kind, link in enumerate([(0, 1), *links]):
        signs = 1 - 2 * (index >> link[0] & index >> link[1] & 1) if kind else np.ones(size, int)
        first, second = (
            np.kron(
                np.kron(np.eye(1 << (width - qubit - 1)), _units(num_units)), np.eye(1 << qubit)
            )
            for qubit in link
        )
        products.append((signs[:, None] * (first[:, None] @ second)).reshape(num_units**2, -1))
        turning = np.outer(signs, signs) * np.vstack([first[free], second[free]])
        generators.append(turning.swapaxes(0, 1).reshape(-1, size))
    kinds = {link: kind for kind, link in enumerate(links, start=1)}
    return kinds, np.vstack(products).view(float), np.array(generators)


def generic_length(width: int, rank: int) -> int:
    """The CZ that clear one qubit of `rank` columns with no structure, by counting unknowns.

    Each column has 2^(width - 1) entries that must vanish, and each CZ brings two turns.
    """
    return (rank << width) // 4


def block_cost(width: int, rank: int, *, line: bool) -> int:
    """The two-qubit gates that clear one of `width` qubits, when the block has no structure."""
    if width <= MAX_FITTED_WIDTH:
        return generic_length(width, rank)
    return exact_cost(width, line=line)


class LadderSearch:
    """Finds short ladders for one block after another, and learns from those before."""

    def __init__(self, *, line: bool) -> None:
        self._line = line
        self._rng = np.random.default_rng(0)
        self._found: dict[tuple[int, int], list[Ladder]] = {}

    def shortest(self, basis: Array, slack: Array) -> FittedLadder | None:
        """The shortest fit that turns up, in the terms of `fit_shortest`."""
        width, rank = len(basis).bit_length() - 1, len(slack)
        generic = generic_length(width, rank)
        found = self._found.setdefault((width, rank), [])
        stride = max(1, generic // 10)
        recent = min([generic, *map(len, found[-2:])])
        lengths = range(generic, max(0, recent - stride) - 1, -stride)
        best = self._attempt(basis, slack, lengths, found)
        # While even the shortest length succeeds, the block has structure: look further down.
        while best and lengths and len(best.ladder) == lengths[-1]:
            lengths = range(lengths[-1] - stride, -1, -stride)[:2]
            best = self._attempt(basis, slack, lengths, found) or best
        # Structure in earlier blocks is a reason to look harder before settling for none.
        promising = width == 3 and any(len(old) < generic for old in found[-_FAVOURITES:])
        if promising and not (best and len(best.ladder) < generic):
            best = self._attempt(basis, slack, [generic - 1] * _HARDER, found) or best
        for extra in _EXTRA_LENGTHS:
            longer = generic + extra * max(1, generic // 32)
            best = best or self._attempt(basis, slack, [longer], found)
        if best:
            found.append(best.ladder)
        return best

    def _attempt(
        self, basis: Array, slack: Array, lengths: Sequence[int], found: list[Ladder]
    ) -> FittedLadder | None:
        width = len(basis).bit_length() - 1
        generic = generic_length(width, len(slack))
        ladders = [
            old for old in found[-_FAVOURITES:] if len(old) in lengths and len(old) < generic
        ]
        generic_tries, structured_tries = _TRIES[width]
        for length in lengths:
            structured = length < generic
            tries = structured_tries if structured else generic_tries
            ladders += self._sample(_ladders(width, length, line=True), tries)
            # With no structure to exploit, far links are no help.
            if structured and width == 3 and not self._line:
                ladders += self._sample(_ladders(width, length, line=False), tries)
        return fit_shortest(ladders, basis, slack, self._rng) if ladders else None

    def _sample(self, choices: list[Ladder], tries: int) -> list[Ladder]:
        order = np.tile(self._rng.permutation(len(choices)), _STARTS_EACH)
        return [choices[position] for position in order[:tries]]


@functools.cache
def _ladders(width: int, length: int, *, line: bool) -> list[Ladder]:
    """The ladders worth trying: those on a line, or else the others."""
    chain = [(qubit, qubit + 1) for qubit in range(width - 1)]
    if width != 3 or length > 8:
        return [tuple(itertools.islice(itertools.cycle(chain), length))[::-1]]
    ladders = itertools.product(chain if line else [*chain, (0, 2)], repeat=length)
    return [ladder for ladder in ladders if (line or (0, 2) in ladder) and _is_lean(ladder)]


def _is_lean(ladder: Ladder) -> bool:
    """A third CZ in a row on one link adds nothing, nor does any after the last on qubit 0."""
    if any(a == b == c for a, b, c in zip(ladder, ladder[1:], ladder[2:], strict=False)):
        return False
    return not ladder or ladder[-1][0] == 0
