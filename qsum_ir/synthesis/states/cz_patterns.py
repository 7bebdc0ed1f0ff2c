"""Which ladders of CZ to try for a block, and in what order."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.synthesis.states.cz_fitting import Fit, Ladder, fit_shortest
from qsum_ir.synthesis.states.isometries import exact_cost

MAX_FITTED_WIDTH = 5
"""Wider blocks take too long to fit."""

_TRIES = {2: (2, 2), 3: (5, 18), 4: (2, 1), 5: (1, 1)}
"""For each width of block, the starts that a generic length and a shorter one get in a batch."""
_EXTRA_LENGTHS = (0, 0, 1, 1, 2, 4)
_STARTS_EACH = 2
_HARDER = 4
_FAVOURITES = 8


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


class Search:
    """Finds short ladders for one block after another, and learns from those before."""

    def __init__(self, *, line: bool) -> None:
        self._line = line
        self._rng = np.random.default_rng(0)
        self._found: dict[tuple[int, int], list[Ladder]] = {}

    def shortest(self, basis: Array, slack: Array) -> Fit | None:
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
    ) -> Fit | None:
        width = len(basis).bit_length() - 1
        generic = generic_length(width, len(slack))
        ladders = [
            old for old in found[-_FAVOURITES:] if len(old) in lengths and len(old) < generic
        ]
        for length in lengths:
            structured = length < generic
            tries = _TRIES[width][structured]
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
