"""What both amplitude searches share: tallies, a goal, the scan for the angle, and rehearsals.

One part of the amplitude is `cos(angle)`. Without noise, each draw of each probe is a hit with
probability `cos(frequency * angle / 2) ** 2`, and only the frequency depends on the probe.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, cast

import attrs
import numpy as np

from qsum_ir.execution.strategy import Probe
from qsum_ir.ir.gate_table import Array
from qsum_ir.support.intervals import Interval, Remarks

# The scan for the angle.
_FIRST_CELLS = 128
"""Our choice: the cells into which each step cuts what is still plausible."""
_MAX_CELLS = 4096
"""With more plausible cells, finer ones would only cost time."""
_NEGLIGIBLE = 16.0
"""The drop in log-likelihood past which an angle is given up."""

STRICTNESS = 0.4
"""The share of the risk at which a search stops. The `estimation` benchmark checks the coverage."""

# Rehearsals, for quotes: the `quoting` benchmark checks these.
# Amplitudes, each with a factor on the decay that the fidelity predicts. A gate loses 1.25 to 1.5
# times its average infidelity. Idle time, which no fidelity counts, doubles that on Google's model.
_GUESSES = ((0.07, 1.4), (0.3, 2.8), (0.45, 1.0), (0.6, 2.0), (0.7, 1.5), (0.85, 1.4), (0.95, 1.0))
# An amplitude is the cosine between the values and the weights. With no negative entry in either,
# it is seldom small: against even weights it is 0.75 for a parabola, 0.87 for a ramp and 0.90 for
# an arch. The shots go with 1 - cosine^2, so the guesses above would overstate the usual run. The
# first two here are the dear cases that the range must still hold.
_NONNEGATIVE_GUESSES = (
    (0.07, 1.4),
    (0.3, 2.8),
    (0.75, 1.4),
    (0.87, 1.25),
    (0.9, 1.75),
    (0.93, 1.4),
    (0.97, 1.25),
)
_PART_SIZE = 0.6
"""One part of a complex amplitude is smaller than the whole. Read off the vendors' models."""
_PART_DECAY = 1.25
"""Its controlled circuit leaves more qubits waiting. Read off the same runs."""


@attrs.frozen
class ProbeKind:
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


KINDS: Mapping[str, ProbeKind] = {
    "magnitude": ProbeKind(2),
    "sign": ProbeKind(1, draws=2, odd_only=True),
    "real": ProbeKind(1),
    "imag": ProbeKind(1),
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
        trust = np.where(frequencies * width < 1, np.minimum(1.0, 1 / (information * width**2)), 0)
        scores = score(angles, trust)
        keep = scores >= scores.max() - _NEGLIGIBLE
        angles = angles[keep]
        if last or 2 * len(angles) > _MAX_CELLS:
            return Cells(angles, width, scores[keep])
        parts = max(2, 2 * _FIRST_CELLS // len(angles))


@attrs.frozen(kw_only=True)
class Goal:
    """How well to learn one part of an amplitude, and within what limits."""

    kinds: tuple[str, ...]
    """The kinds of probe to use. The magnitude alone leaves the sign out."""
    half_width: float
    confidence: float = 0.95
    max_jobs: int = 8
    max_depth: int = 10**6
    min_shots: int = 1
    seed: int = 0

    @property
    def lowest(self) -> float:
        return 0.0 if self.kinds == ("magnitude",) else -1.0

    @property
    def span(self) -> float:
        """The greatest angle."""
        return math.acos(self.lowest)

    @property
    def risk(self) -> float:
        return min(1 - self.confidence, 0.5)

    @property
    def strict_risk(self) -> float:
        """What a search stops at. The margin makes it right at each amplitude, not on average."""
        return STRICTNESS * self.risk

    def generator(self, job: int) -> np.random.Generator:
        """The same choices for a job however often it is planned, apart from the backend's."""
        return np.random.default_rng([self.seed, job, 1])


class Search(Protocol):
    """Pure functions of the tallies so far."""

    @property
    def goal(self) -> Goal: ...

    @property
    def typical_calls(self) -> float:
        """Roughly what a run costs, even one too large to rehearse."""

    def next_job(self, tallies: Sequence[Tally], job: int) -> tuple[Probe, ...]:
        """The probes of job number `job`, counted from 0; none when the search is over."""

    def conclude(self, tallies: Sequence[Tally]) -> tuple[Interval, Remarks]: ...


@attrs.frozen(kw_only=True)
class Scenario:
    """What a rehearsed run might meet. Its amplitude is a guess: a quote may not know it."""

    amplitude: float = 0.27
    """By default one that is dearer than most."""
    contrast: float = 1.0
    rate: float = 0.0
    floor: float = 0.45
    """The chance of all zeros once the signal has gone."""

    def signal(self, depth: int) -> float:
        return self.contrast * math.exp(self.rate * (1 - depth))

    def chance(self, probe: Probe) -> float:
        """Of a hit."""
        frequency = KINDS[probe.kind].frequency * probe.depth
        ideal = float(hit_chance(frequency, math.acos(self.amplitude)))
        floor = 0.5 if probe.kind != "magnitude" and probe.depth % 2 else self.floor
        return floor + self.signal(probe.depth) * (ideal - floor)


def scenarios(
    once: float, thrice: float, width: int, *, is_nonnegative: bool, is_part: bool = False
) -> list[Scenario]:
    """From the fidelities of one call and of three, on `width` qubits."""
    size, decay = (_PART_SIZE, _PART_DECAY) if is_part else (1.0, 1.0)
    rate = decay * max(0.0, math.log(max(once, 1e-9) / max(thrice, 1e-18)) / 2)
    return [
        Scenario(amplitude=size * a, contrast=once**factor, rate=rate * factor, floor=0.5**width)
        for a, factor in (_NONNEGATIVE_GUESSES if is_nonnegative else _GUESSES)
    ]


def rehearse(search: Search, scenario: Scenario) -> list[tuple[Probe, ...]]:
    """The jobs of one whole search, on drawn counts. A single job is the very one that will run."""
    if search.goal.max_jobs > 1:  # So that asking for a quote twice gives the same figures.
        search = attrs.evolve(cast(Any, search), goal=attrs.evolve(search.goal, seed=0))
    rng = np.random.default_rng(search.goal.seed)
    jobs: list[tuple[Probe, ...]] = []
    tallies: list[Tally] = []
    while probes := search.next_job(tallies, len(jobs)):
        jobs.append(probes)
        for probe in probes:
            draws = probe.shots * KINDS[probe.kind].draws
            hits = rng.binomial(draws, scenario.chance(probe))
            tallies.append(Tally(probe.kind, probe.depth, int(hits), draws))
    return jobs
