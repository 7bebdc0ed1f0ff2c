"""Which ladders of CZ to try for a block, and in what order."""

import functools
import itertools

import numpy as np

from qsum_ir.ir.matrices import Array
from qsum_ir.synthesis.fitting import Fit, Ladder, Link, fit_shortest

MAX_FITTED_WIDTH = 5
"""Wider blocks take too long to fit."""

_ROUNDS = 6
_TRIES = {2: 4, 3: 12, 4: 2, 5: 1}
"""How many starts a length gets in one batch, for each width of block."""
_SHORTER = 2
_FAVOURITES = 4


def generic_length(width: int, rank: int) -> int:
    """The CZ that clear one qubit of `rank` columns with no structure, by counting unknowns.

    Each column has 2^(width - 1) entries that must vanish, and each CZ brings two turns.
    """
    return (rank << width) // 4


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
        stride = 1 if width <= 3 else generic // 10
        reach = _SHORTER * stride if width < MAX_FITTED_WIDTH else 0
        longest = generic
        shortest = max(0, min([generic, *map(len, found[-1:])]) - reach)
        for failures in range(1, _ROUNDS + 1):
            lengths = range(longest, shortest - 1, -stride)
            if best := self._attempt(basis, slack, lengths, found):
                break
            shortest = generic + failures // 2 * max(1, generic // 32)
            longest = shortest + (failures > 1 and width <= 3)
        else:
            return None
        # If even the shortest length succeeded, the block has structure: look further down.
        while 0 < (length := len(best.ladder)) <= min(lengths[-1], generic):
            lengths = range(length - stride, max(-1, length - stride - reach - 1), -stride)
            if not lengths or not (better := self._attempt(basis, slack, lengths, found)):
                break
            best = better
        found[:] = [ladder for ladder in found if ladder != best.ladder] + [best.ladder]
        return best

    def _attempt(
        self, basis: Array, slack: Array, lengths: range, found: list[Ladder]
    ) -> Fit | None:
        width = len(basis).bit_length() - 1
        ladders: list[Ladder] = []
        for length in lengths:
            choices = _ladders(width, length, self._line)
            order = np.resize(self._rng.permutation(len(choices)), _TRIES[width])
            ladders += [choices[position] for position in order[: 4 * len(choices)]]
        if width == 3:
            ladders += 2 * [ladder for ladder in found[-_FAVOURITES:] if len(ladder) in lengths]
        return fit_shortest(ladders, basis, slack, self._rng)


@functools.cache
def _ladders(width: int, length: int, line: bool) -> list[Ladder]:
    """The ladders worth trying. Each ends on qubit 0, since later gates could not clear it."""
    chain = [(qubit, qubit + 1) for qubit in range(width - 1)]
    if width != 3 or length > 8:
        return [tuple(itertools.islice(itertools.cycle(chain), length))[::-1]]
    links = chain if line else [*chain, (0, 2)]
    return [ladder for ladder in itertools.product(links, repeat=length) if _is_lean(ladder)]


def _is_lean(ladder: tuple[Link, ...]) -> bool:
    if any(a == b == c for a, b, c in zip(ladder, ladder[1:], ladder[2:], strict=False)):
        return False
    return not ladder or ladder[-1][0] == 0
