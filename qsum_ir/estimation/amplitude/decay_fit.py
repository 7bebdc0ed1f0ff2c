"""The angle behind noisy tallies, with the noise fitted beside it.

A hit has the chance `signal * ideal + (1 - signal) * floor`, where the signal starts at a
contrast and decays by a constant factor with each further call. The plain and the controlled
circuit each have their own contrast and decay, and each way of reading a hit has its own floor.

This is maximum-likelihood estimation under depolarising noise (Tanaka et al., arXiv:2006.16223),
with the contrast and the floor fitted too, and the noise profiled out.
"""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from qsum_ir.estimation.amplitude.search import KINDS, Tally, hit_chance, log_chances, zoom
from qsum_ir.ir.gate_table import Array

# The first guess, the least and the greatest value of each parameter.
_PARAMETERS = {
    "contrast": (0.9, 0.0, 1.0),
    "rate": (0.5, 0.0, 3.0),
    "floor of zeros": (0.1, 0.0, 0.55),
    "floor of the control": (0.5, 0.4, 0.6),
}
_MAX_STEPS = 12
"""Of Fisher scoring, which has then settled wherever the angle is plausible."""
_DAMPING_SHARE = 0.75
"""Our choice, of at most 1: how much of the squared decay is taken to damp the rotation."""
_PRIOR_CIRCUITS = 3
"""Our choice: the scatter is judged as if so many more circuits had fitted as shots explain."""
_FEWEST_HITS = 0.05
"""A floor under a circuit's expected hits, so that a chance of 0 or 1 has a finite weight."""

# When the fit at one angle stops, in chi-square. These decide only the time.
_SETTLED = 0.01
"""A step that no longer matters."""
_HOPELESS = 40
"""A lag behind the best angle that is past the 32 at which the scan drops one."""
_PATIENCE = 20
"""So many more steps of the same size must be able to make that up."""


@attrs.frozen(eq=False)
class DecayModel:
    """The chances of some circuits, given as (kind, depth), under the noise of some kinds."""

    kinds: tuple[str, ...]
    circuits: Sequence[tuple[str, int]]

    @functools.cached_property
    def names(self) -> list[tuple[str, str]]:
        """The kind and the name of each parameter."""
        return list(dict.fromkeys(n for k in self.kinds for m in (1, 2) for n in _names(k, m)))

    @functools.cached_property
    def limits(self) -> Array:
        return np.array([_PARAMETERS[name] for _, name in self.names]).T

    @functools.cached_property
    def depths(self) -> Array:
        return np.array([depth for _, depth in self.circuits], dtype=float)

    @functools.cached_property
    def frequencies(self) -> Array:
        return self.depths * [KINDS[kind].frequency for kind, _ in self.circuits]

    @functools.cached_property
    def _columns(self) -> Array:
        """For the contrast, the rate and the floor: each circuit's parameter."""
        return np.array([[self.names.index(n) for n in _names(*c)] for c in self.circuits]).T

    def ideal(self, angles: Array | float) -> Array:
        return hit_chance(self.frequencies, np.asarray(angles)[..., None])

    def chances(self, ideal: Array, noise: Array) -> tuple[Array, Array]:
        """Each circuit's chance of a hit, and its slopes by the parameters of the noise."""
        contrast, rate, floor = (noise[..., columns] for columns in self._columns)
        decay = np.exp(rate * (1 - self.depths))
        signal, swing = contrast * decay, ideal - floor
        slopes = np.zeros((*swing.shape, len(self.names)))
        partials = decay * swing, signal * swing * (1 - self.depths), 1 - signal
        for columns, partial in zip(self._columns, partials, strict=True):
            slopes[..., np.arange(len(columns)), columns] = partial
        return floor + signal * swing, slopes


@attrs.frozen(eq=False)
class DecayFit:
    """The profile likelihood: at each plausible angle, that of the noise which suits it best."""

    angles: Array
    width: float
    excess: Array
    """Each angle's chi-square above the best one's, in units of `scatter`."""
    noise: dict[tuple[str, str], float]
    """The parameters at the best angle, by kind and name."""
    scatter: float
    """How much more the counts scatter about the model than shots explain; at least 1."""

    @property
    def angle(self) -> float:
        return float(self.angles[self.excess.argmin()])

    def shift(self, kind: str) -> float:
        """An allowance for how far random errors move the amplitude, which no fit can see.

        Errors that keep the state in its plane of rotation damp the rotation, and a damped
        oscillator runs slow by `damping**2 / (2 * frequency)`. Most of the decay is taken as such.
        One part of a complex answer was measured to move further, by about the squared rate.
        """
        rate = self.noise[kind, "rate"]
        if kind != "magnitude":
            return rate**2
        turning = max(4 * abs(math.cos(self.angle)), 1.0)
        return _DAMPING_SHARE * rate**2 / (2 * turning)

    def signal(self, kind: str, depth: int) -> float:
        decay = np.exp(self.noise[kind, "rate"] * (1 - depth))
        return float(self.noise[kind, "contrast"] * decay)


@functools.lru_cache(maxsize=8)  # A run plans and concludes from the same tallies.
def fit_decay(tallies: tuple[Tally, ...], kinds: tuple[str, ...], span: float) -> DecayFit:
    model = DecayModel(kinds, [(tally.kind, tally.depth) for tally in tallies])
    hits, draws = np.array([(tally.hits, tally.draws) for tally in tallies], dtype=float).T
    spare = len(tallies) - len(model.names) - 1
    best: list[tuple[Array, float]] = []

    def score(angles: Array, trust: Array) -> Array:
        squares, noise = _profile(model, angles, hits / draws, draws, trust)
        # Few spare circuits say little of the scatter, so lean towards none.
        scatter = max(1.0, (squares.min() + _PRIOR_CIRCUITS) / (max(spare, 0) + _PRIOR_CIRCUITS))
        best.append((noise[squares.argmin()], scatter))
        return np.asarray(-squares / (2 * scatter))

    cells = zoom(score, model.frequencies, model.frequencies**2 * draws, span=span)
    noise, scatter = best[-1]
    excess = 2 * (cells.scores.max() - cells.scores)
    named = dict(zip(model.names, noise.tolist(), strict=True))
    return DecayFit(cells.angles, cells.width, excess, named, scatter)


def _profile(
    model: DecayModel, angles: Array, seen: Array, draws: Array, trust: Array
) -> tuple[Array, Array]:
    """The least chi-square at each angle and its noise, by Fisher scoring within the limits."""
    guess, least, greatest = model.limits
    is_rate = np.array([name == "rate" for _, name in model.names])
    guess = np.where(is_rate, guess / model.depths.max(where=trust > 0, initial=1), guess)
    noise = np.tile(guess, (len(angles), 1))
    ideal, weight = model.ideal(angles), trust * draws
    hits, misses = weight * seen, weight * (1 - seen)
    perfect = hits @ log_chances(seen)[0] + misses @ log_chances(seen)[1]
    best, best_noise = np.full(len(angles), np.inf), noise.copy()
    identity, step, rows = np.eye(len(guess)), np.zeros_like(noise), np.arange(len(angles))
    for _ in range(_MAX_STEPS):
        chance, slopes = model.chances(ideal[rows], noise)
        of_hit, of_miss = log_chances(chance)
        squares = 2 * (perfect - of_hit @ hits - of_miss @ misses)
        gain = best[rows] - squares
        better = gain > 0
        best[rows[better]], best_noise[rows[better]] = squares[better], noise[better]

        # A Gauss-Newton step, with any parameter held that its limit stops. A bad one is cut back.
        stretch = np.sqrt(weight / np.maximum(chance * (1 - chance), _FEWEST_HITS / draws))
        residuals = stretch * (seen - chance)
        slopes *= stretch[..., None]
        pull = (residuals[:, None] @ slopes)[:, 0]
        free = ~(((noise <= least) & (pull < 0)) | ((noise >= greatest) & (pull > 0)))
        slopes *= free[:, None]
        curvature = slopes.swapaxes(1, 2) @ slopes * (1 + 1e-6 * identity) + identity
        onward = np.linalg.solve(curvature, (pull * free)[..., None])[..., 0]
        step = np.where(better[:, None], onward, step / 3)
        # An angle is settled once its fit stops moving, or moves too slowly ever to compete.
        going = np.abs(gain) > np.maximum(
            _SETTLED, (best[rows] - best.min() - _HOPELESS) / _PATIENCE
        )
        if not going.any():
            break
        rows, step = rows[going], step[going]
        noise = (best_noise[rows] + step).clip(least, greatest)
    return best, best_noise


def _names(kind: str, depth: int) -> list[tuple[str, str]]:
    on_control = kind != "magnitude" and depth % 2 == 1
    floor = "floor of the control" if on_control else "floor of zeros"
    return [(kind, "contrast"), (kind, "rate"), (kind, floor)]
