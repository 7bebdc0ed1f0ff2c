"""Amplitude estimation without noise: a ladder, then the probes that teach most for each call.

All counts share one likelihood, as in Suzuki et al. (arXiv:1904.10246), and even depths are used
too, as in Rall and Fuller (arXiv:2207.08628). The constants follow from no theory: they were tuned
on drawn counts, and the `estimating` benchmark measures the calls and the coverage that result.
"""

import math
from collections import Counter
from collections.abc import Sequence

import attrs
import numpy as np

from qsum_ir.estimation.amplitude.depth_schedule import ladder
from qsum_ir.estimation.amplitude.goal import Finding, Goal
from qsum_ir.estimation.amplitude.posterior import Posterior, infer
from qsum_ir.estimation.likelihood import KINDS, Tally, hit_chance, log_chances, pooled
from qsum_ir.execution.strategy import Probe
from qsum_ir.ir.gate_table import Array
from qsum_ir.support.intervals import Interval, standard_errors

_ONLY_RATIO, _OPENING_RATIO = 1.25, 1.4
_CANDIDATES = 24
_FUTURES, _LAST_FUTURES = 10, 40
_MAX_PICKS = 150
_WIDEST_OPENING = 0.3
"""The first job aims at `max_jobs` times the goal, but at no looser a half-width than this."""
_CALLS_BY_DEPTH, _CALLS_BY_SHOTS = 5, 1.5
"""A run's calls over the Cramér-Rao figure: where depth is free, and where it is limited."""
_GIVE_UP = 20
"""Counts that no amplitude explains could go on for ever. This many typical runs end them."""
_FINISHED_FUTURES, _EARLY_FINISHED_FUTURES = {1: 0.97, 2: 0.75}, 0.45
"""The share of imagined futures that a job must finish, by the jobs that are left."""
_EARLY_GROWTH, _LATE_BUDGET = 6, 5
"""An early job takes at most the first of these over `max_jobs`, times the calls so far. A late one
takes at most the second, in typical runs."""
_SHALLOW, _SHALLOW_HASTE = 0.1, 8
"""Where the greatest depth times the goal is below the first, a job may be the second as large."""
_IGNORED_WEIGHT = 1e-4
"""Of the risk. Planning leaves out lighter cells for speed; the interval never does."""
_CELLS_IN_A_WINDOW = 4
"""Our choice: the cells in a half-width, so that a window's edge cuts little of the weight."""
_PICK_SHARE = 0.1
"""One pick adds at most this share to the run's calls."""
_TOP_TURN, _TOP_TURN_OF_MANY = 1.5, 2.6
"""The most radians that the deepest probe turns within the goal. The second is divided by the root
of the shots that a circuit must have."""
_OVERRULED, _SHRUNK = 3, 20
"""The promised window stands until the weight outside is the first of these times the risk. It
shrinks only to where that weight is the risk over the second."""


@attrs.frozen
class IdealSearch:
    """Stops when a window of the goal's half-width holds nearly all of the posterior."""

    goal: Goal

    @property
    def typical_calls(self) -> float:
        goal = self.goal
        sharpness = standard_errors(goal.risk) / goal.half_width
        by_depth = sharpness * sharpness * KINDS[goal.kinds[0]].frequency ** -2 / goal.max_depth
        free = _CALLS_BY_DEPTH * sharpness / KINDS[goal.kinds[0]].frequency
        return max(free, _CALLS_BY_SHOTS * by_depth)

    def next_job(self, tallies: Sequence[Tally], job: int) -> tuple[Probe, ...]:
        goal = self.goal
        if job == 0:
            ratio = _ONLY_RATIO if goal.max_jobs == 1 else _OPENING_RATIO
            opening = min(goal.half_width * goal.max_jobs, max(goal.half_width, _WIDEST_OPENING))
            return ladder(goal, opening, ratio, goal.generator(job))
        spent = sum(tally.calls for tally in tallies)
        if job >= goal.max_jobs or spent > _GIVE_UP * self.typical_calls * goal.min_shots:
            return ()
        posterior = self._posterior(tallies)
        if posterior.window(goal.half_width)[1] <= goal.strict_risk:
            return ()
        return self.planned(tallies, job, left=goal.max_jobs - job)

    def conclude(self, tallies: Sequence[Tally]) -> Finding:
        goal, posterior = self.goal, self._posterior(tallies)
        value, outside = map(float, posterior.window(goal.half_width))
        # The last job was sized for the half-width over all its outcomes, so the window stands
        # unless these counts speak clearly against it.
        if outside <= min(_OVERRULED * goal.risk, 0.5):
            radius = min(goal.half_width, posterior.radius(value, goal.risk / _SHRUNK))
        else:
            radius = posterior.radius(value, goal.strict_risk)
        interval = Interval(value, max(goal.lowest, value - radius), min(1.0, value + radius))
        if posterior.deviance < _most_deviance(len(pooled(tallies))):
            return Finding(interval)
        misfit = (
            "No noiseless amplitude explains these counts, so the interval may miss the answer. "
            "If the backend is noisy, use noise_aware=True."
        )
        return Finding(interval, warnings=(misfit,))

    def _posterior(self, tallies: Sequence[Tally]) -> Posterior:
        return infer(pooled(tallies), self.goal.span, self.goal.half_width / _CELLS_IN_A_WINDOW)

    def planned(self, tallies: Sequence[Tally], job: int, *, left: int) -> tuple[Probe, ...]:
        """Add the best shots one pick at a time, playing each out in a few imagined futures.

        `left` counts the jobs that may still run, with this one.
        """
        goal, rng = self.goal, self.goal.generator(job)
        spent = sum(tally.calls for tally in tallies)
        posterior = self._posterior(tallies).trimmed(_IGNORED_WEIGHT * goal.risk)
        half_width = max(goal.half_width, _CELLS_IN_A_WINDOW * posterior.width)
        candidates = self._candidates(posterior, half_width, rng)
        frequencies, draws, depths = np.array(
            [(KINDS[name].frequency * m, KINDS[name].draws, m) for name, m in candidates]
        ).T
        chances = hit_chance(frequencies, posterior.angles[:, None])
        entropies = _entropy(chances)

        # With jobs to spare, plan for luck. The last job must finish in almost every future.
        count = _FUTURES if left > 2 else _LAST_FUTURES
        enough = _FINISHED_FUTURES.get(left, _EARLY_FINISHED_FUTURES)
        late = _LATE_BUDGET * self.typical_calls * goal.min_shots
        budget = spent * _EARLY_GROWTH / goal.max_jobs if left > 2 else late
        if goal.max_depth * half_width < _SHALLOW:  # Shots gain less than depth would.
            budget *= _SHALLOW_HASTE
        truths = np.searchsorted(posterior.weights.cumsum()[:-1], _stratified(count, rng))
        weights = np.tile(posterior.weights, (count, 1))
        going = np.ones(count, dtype=bool)

        plan: Counter[tuple[str, int]] = Counter()
        calls = 0
        for _ in range(_MAX_PICKS):
            live = weights[going]
            gains = (_entropy((live @ chances).clip(0, 1)) - live @ entropies).mean(0)
            gains = np.maximum(gains * draws, 1e-30)
            best = np.argmax(np.log1p(goal.min_shots * gains) / depths)
            step = _PICK_SHARE * (spent + calls) / depths[best]
            shots = max(goal.min_shots, int(min(step, 1 / gains[best])))
            plan[candidates[best]] += shots
            calls += shots * int(depths[best])

            weights = _played_out(weights, chances[:, best], truths, shots * draws[best], rng)
            outside = attrs.evolve(posterior, weights=weights).window(half_width)[1]
            going = outside > goal.strict_risk
            if 1 - going.mean() >= enough or calls >= budget:
                break
        return tuple(Probe(*key, shots) for key, shots in sorted(plan.items()))

    def _candidates(
        self, posterior: Posterior, half_width: float, rng: np.random.Generator
    ) -> list[tuple[str, int]]:
        """Random depths, dense near the deepest of use, where the phase decides their worth."""
        goal = self.goal
        slope = min(1.0, posterior.weights @ np.sin(posterior.angles) + math.sqrt(half_width))
        top = min(_TOP_TURN, _TOP_TURN_OF_MANY / math.sqrt(goal.min_shots)) * slope / half_width
        candidates = []
        for name in goal.kinds:
            kind = KINDS[name]
            deepest = min(top / kind.frequency, goal.max_depth + 0.5)
            depths = deepest * _stratified(_CANDIDATES // kind.draws, rng) ** 3
            depths = kind.nearest_depths(depths, goal.max_depth)
            candidates += [(name, depth) for depth in sorted(set(depths.tolist()))]
        return candidates


def _most_deviance(circuits: int) -> float:
    """Far into a chi-square's tail, since circuits of a few shots follow one only roughly."""
    return 25 + 2 * circuits + 4 * math.sqrt(circuits)


def _played_out(
    weights: Array, chances: Array, truths: Array, draws: int, rng: np.random.Generator
) -> Array:
    """Each future's weights after `draws` at its own true cell."""
    hits = rng.binomial(draws, chances[truths])[:, None]
    of_hit, of_miss = log_chances(chances)
    scores = hits * of_hit + (draws - hits) * of_miss
    weights = weights * np.exp(scores - scores.max(1, keepdims=True)) + 1e-200
    return np.asarray(weights / weights.sum(1, keepdims=True))


def _entropy(chance: Array) -> Array:
    of_hit, of_miss = log_chances(chance)
    return np.asarray(-chance * of_hit - (1 - chance) * of_miss)


def _stratified(count: int, rng: np.random.Generator) -> Array:
    return (np.arange(count) + rng.random(count)) / count
