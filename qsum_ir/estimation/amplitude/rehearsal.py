"""Adaptive runs played out on drawn counts, so that a quote can say what they will spend."""

import math
from typing import Any, cast

import attrs
import numpy as np

from qsum_ir.estimation.amplitude.goal import Search
from qsum_ir.estimation.likelihood import KINDS, Tally, hit_chance
from qsum_ir.execution.strategy import Probe


@attrs.frozen(kw_only=True)
class Scenario:
    """What a run might meet. The amplitude is a guess, since a quote may not know the answer."""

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
_PART_SIZE, _PART_DECAY = 0.6, 1.25
"""One part of a complex amplitude is smaller than the whole, and its controlled circuit leaves more
qubits waiting. Both are read off runs on the vendors' models."""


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
    """The jobs of one whole search. A single job is the very one that will run."""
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
