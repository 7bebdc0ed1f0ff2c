"""What noiseless tallies say of an amplitude: one likelihood, and a flat prior."""

import functools

import attrs
import numpy as np

from qsum_ir.estimation.likelihood import Tally, hit_chance, log_chances, zoom
from qsum_ir.ir.gate_table import Array
from qsum_ir.support.intervals import Interval

_PEAK = 1.5
"""The main peak is what lies within this many half-widths of the median."""


@attrs.frozen(eq=False)
class Posterior:
    """Weights on cells of the angle. A leading axis of `weights` holds alternative futures."""

    angles: Array
    width: float
    weights: Array
    deviance: float
    """Twice the log-likelihood that the best angle leaves unexplained."""

    def window(self, half_width: float) -> tuple[Array, Array]:
        """The centre of the window about the main peak, and the weight outside it."""
        values, widths = np.cos(self.angles), self.width * np.sin(self.angles)
        median = values[(self.weights.cumsum(-1) < 0.5).sum(-1)]
        peak = self.weights * (np.abs(values - median[..., None]) < _PEAK * half_width)
        centre = peak @ values / peak.sum(-1)
        outside = (np.abs(values - centre[..., None]) - half_width) / widths + 0.5
        return centre, (self.weights * outside.clip(0, 1)).sum(-1)

    def radius(self, centre: float, risk: float) -> float:
        """How far from `centre` to go to leave out no more weight than `risk`."""
        reaches = np.abs(np.cos(self.angles) - centre) + self.width * np.sin(self.angles) / 2
        inwards = np.argsort(-reaches)
        return float(reaches[inwards[np.searchsorted(self.weights[inwards].cumsum(), risk)]])

    def central(self, risk: float) -> Interval:
        """The median, and the ends that each leave out half of `risk`."""
        cells = np.searchsorted(self.weights.cumsum()[:-1], (0.5, risk / 2, 1 - risk / 2))
        ends = self.angles[cells] + self.width * np.array([0, 0.5, -0.5])
        return Interval(*np.cos(ends).tolist())

    def trimmed(self, least: float) -> "Posterior":
        """Without the cells that weigh less than `least` times the heaviest."""
        keep = self.weights >= least * self.weights.max()
        weights = self.weights[keep]
        return attrs.evolve(self, angles=self.angles[keep], weights=weights / weights.sum())


@functools.lru_cache(maxsize=4)  # A run concludes from the tallies on which it stopped.
def infer(tallies: tuple[Tally, ...], span: float, finest: float) -> Posterior:
    columns = np.array([(t.frequency, t.hits, t.draws) for t in tallies], dtype=float)
    frequencies, hits, draws = columns.reshape(-1, 3).T
    misses = draws - hits

    def score(angles: Array, trust: Array) -> Array:
        used = trust > 0
        of_hit, of_miss = log_chances(hit_chance(frequencies[used, None], angles))
        return np.asarray((trust * hits)[used] @ of_hit + (trust * misses)[used] @ of_miss)

    cells = zoom(score, frequencies, frequencies**2 * draws, span=span, finest=finest)
    best = cells.scores.max()
    weights = np.exp(cells.scores - best) * np.sin(cells.angles)
    of_hit, of_miss = log_chances(hits / draws)
    deviance = 2 * float(hits @ of_hit + misses @ of_miss - best)
    return Posterior(cells.angles, cells.width, weights / weights.sum(), deviance)
