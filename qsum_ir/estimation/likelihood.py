"""What every probe's counts have in common, and a global search for the angle behind them.

One part of the amplitude is `cos(angle)`. Without noise, each draw of each probe is a hit with
probability `cos(frequency * angle / 2) ** 2`, and only the frequency depends on the probe.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array

_MAX_CELLS = 4096
_FIRST_CELLS = 128
_NEGLIGIBLE = 16.0
"""The drop in log-likelihood past which an angle is given up."""


@attrs.frozen
class Kind:
    frequency: int
    """The frequency that one call adds."""
    draws: int = 1
    """The independent draws that one shot is worth."""
    odd_only: bool = False

    def nearest_depths(self, depths: Array, deepest: int) -> Array:
        """The depths of this kind, up to `deepest`, that are nearest to `depths`."""
        step = 2 if self.odd_only else 1
        steps = np.clip(np.rint((depths - 1) / step), 0, (deepest - 1) // step)
        return np.asarray(1 + step * steps.astype(int))


KINDS: Mapping[str, Kind] = {
    "magnitude": Kind(2),
    "sign": Kind(1, draws=2, odd_only=True),
    "real": Kind(1),
    "imag": Kind(1),
}


@attrs.frozen
class Tally:
    """All that the statistics need of one circuit's counts."""

    kind: str
    depth: int
    hits: int
    draws: int

    @property
    def frequency(self) -> int:
        return KINDS[self.kind].frequency * self.depth

    @property
    def calls(self) -> int:
        return self.depth * self.draws // KINDS[self.kind].draws


def pooled(tallies: Sequence[Tally]) -> tuple[Tally, ...]:
    """One tally for each circuit that returned shots."""
    totals: dict[tuple[str, int], tuple[int, int]] = {}
    for tally in tallies:
        hits, draws = totals.get((tally.kind, tally.depth), (0, 0))
        totals[tally.kind, tally.depth] = hits + tally.hits, draws + tally.draws
    return tuple(Tally(*key, *total) for key, total in sorted(totals.items()) if total[1])


def hit_chance(frequency: Array | int, angle: Array | float) -> Array:
    return np.asarray(0.5 + 0.5 * np.cos(frequency * angle))


def log_chances(chance: Array) -> tuple[Array, Array]:
    """The logarithms of the chances of a hit and of a miss, kept finite."""
    return np.log(chance + 1e-14), np.log(1 + 1e-14 - chance)


@attrs.frozen(eq=False)
class Cells:
    """The plausible angles, as the midpoints of equal cells, by rising amplitude."""

    angles: Array
    width: float
    scores: Array
    """Log-likelihoods, up to a constant."""


def zoom(
    score: Callable[[Array, Array], Array],
    frequencies: Array,
    information: Array,
    *,
    span: float,
    finest: float = math.inf,
) -> Cells:
    """Search the angles from 0 to `span`, from coarse cells to ones that resolve every tally.

    `score(angles, trust)` is the log-likelihood with each tally weighted by its trust. A tally
    is trusted only as far as the cells resolve it, so a narrow peak cannot fall between them,
    and the work grows with the logarithm of the precision.
    """
    finest = min(finest, 0.5 / math.sqrt(information.sum() + 1))
    parts, width = _FIRST_CELLS, span
    angles = np.array([span / 2])
    while True:
        parts = min(parts, math.ceil(width / finest))
        width /= parts
        angles = (angles[:, None] + width * ((parts - 1) / 2 - np.arange(parts))).ravel()
        last = width <= finest * (1 + 1e-9)
        trust = np.minimum(1.0, 1 / (information * width**2)) * (frequencies * width < 1)
        scores = score(angles, trust)
        keep = scores >= scores.max() - _NEGLIGIBLE
        angles = angles[keep]
        if last or 2 * len(angles) > _MAX_CELLS:
            return Cells(angles, width, scores[keep])
        parts = max(2, 2 * _FIRST_CELLS // len(angles))
