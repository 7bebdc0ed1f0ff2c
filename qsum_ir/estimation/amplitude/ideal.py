"""Amplitude estimation without noise: a ladder, then the probes that teach most for each call.

All counts share one likelihood, as in Suzuki et al. (arXiv:1904.10246), and even depths are used
too, as in Rall and Fuller (arXiv:2207.08628). The constants follow from no theory: they were tuned
on drawn counts, and the `estimating` benchmark measures the calls and the coverage that result.
"""

import functools
import math
from collections import Counter
from collections.abc import Sequence

import attrs
import numpy as np

from qsum_ir.estimation.amplitude.search import (
    KINDS,
    Goal,
    Tally,
    hit_chance,
    log_chances,
    pooled,
    zoom,
)
from qsum_ir.execution.strategy import Probe
from qsum_ir.ir.gate_table import Array
from qsum_ir.support.intervals import Interval, Remarks, standard_errors

# The first job: a ladder.
_ONLY_RATIO = 1.25
"""Between the depths of a ladder that is the only job, and so must remove every alias itself."""
_OPENING_RATIO = 1.4
"""And of one that later jobs can mend."""
_WIDEST_OPENING = 0.3
"""The first job aims at `max_jobs` times the goal, but at no looser a half-width than this."""
_LEAST_RATIO = 1.15
_GREATEST_RATIO = 2.0
_RATIO_PER_SHOT = 0.05
"""Where a circuit must have many shots, rungs further apart still remove each other's aliases."""
_TOP_DRAWS = 2.0
"""At the deepest rung. Shallower ones cost less, and get more."""
_TOP_RUNGS = 3
"""The rungs that make up for any information that the ladder lacks."""
_MARGIN_OF_FEW = 1.55
"""The standard error is this much smaller than a normal one needs: few draws have heavy tails."""
_MARGIN_OF_MANY = 1.2
"""The same for many draws, as when the depth is limited."""
_TUNED_RISK = 0.05
"""The risk at which the draws were tuned. They grow with the logarithm of a smaller one."""
_JITTER = 0.3
"""Of a rung, either way."""
_FINE_ENOUGH = 8
"""Below this frequency, rounding the depths to whole numbers loses information."""

# Later jobs: shots picked one after another, and played out in imagined futures.
_CANDIDATES = 24
"""The depths among which a pick chooses."""
_MAX_PICKS = 150
_PICK_SHARE = 0.1
"""One pick adds at most this share to the run's calls."""
_TOP_TURN = 1.5
"""The most radians that the deepest probe turns within the goal."""
_TOP_TURN_OF_MANY = 2.6
"""The same, once divided by the root of the shots that a circuit must have."""
_FUTURES = 10
_LAST_FUTURES = 40
"""The last two jobs imagine more, since they must finish nearly all of them."""
_FINISHED_FUTURES = {1: 0.97, 2: 0.75}
"""The share of the futures that a job must finish, by the jobs that are left."""
_EARLY_FINISHED_FUTURES = 0.45
_EARLY_GROWTH = 6
"""An early job takes at most this over `max_jobs`, times the calls so far."""
_LATE_BUDGET = 5
"""A late one takes at most so many typical runs."""
_SHALLOW = 0.1
"""A search is shallow if its greatest depth times its goal is below this."""
_SHALLOW_HASTE = 8
"""Its jobs may be so many times as large, since shots gain less than depth would."""
_IGNORED_WEIGHT = 1e-4
"""Of the risk. Planning leaves out lighter cells for speed; the interval never does."""

# The end of a search, and its interval.
_CALLS_BY_DEPTH = 5
"""A run's calls over the Cramér-Rao figure, where depth is free."""
_CALLS_BY_SHOTS = 1.5
"""And where it is limited."""
_GIVE_UP = 20
"""Counts that no amplitude explains could go on for ever. This many typical runs end them."""
_CELLS_IN_A_WINDOW = 4
"""Our choice: the cells in a half-width, so that a window's edge cuts little of the weight."""
_PEAK = 1.5
"""The main peak is what lies within this many half-widths of the median."""
_OVERRULED = 3
"""The promised window stands until the weight outside it is so many times the risk."""
_SHRUNK = 20
"""It shrinks only to where that weight is the risk over this."""
_MISFIT = (
    "No noiseless amplitude explains these counts, so the interval may miss the answer. "
    "If the backend is noisy, use noise_aware=True."
)


@attrs.frozen(eq=False)
class Posterior:
    """What tallies say of the angle, under a flat prior on the amplitude: a weight for each cell.

    A leading axis of `weights` holds alternative futures.
    """

    angles: Array
    width: float
    weights: Array
    deviance: float
    """Twice the log-likelihood that the best angle leaves unexplained."""

    def window(self, half_width: float) -> tuple[Array, Array]:
        """The centre of the window about the main peak, and the weight outside it."""
        values, widths = np.cos(self.angles), self.width * np.sin(self.angles)
        median = values[(self.weights.cumsum(-1) < 0.5).sum(-1)]
        peak = np.where(np.abs(values - median[..., None]) < _PEAK * half_width, self.weights, 0)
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

    def conclude(self, tallies: Sequence[Tally]) -> tuple[Interval, Remarks]:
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
            return interval, Remarks(covers=("shots",))
        return interval, Remarks(covers=("shots",), warnings=(_MISFIT,))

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
        if goal.max_depth * half_width < _SHALLOW:
            budget *= _SHALLOW_HASTE
        truths = np.searchsorted(posterior.weights.cumsum()[:-1], _stratified(count, rng))
        weights = np.tile(posterior.weights, (count, 1))
        going = np.ones(count, dtype=bool)

        plan: Counter[tuple[str, int]] = Counter()
        calls = 0
        for _ in range(_MAX_PICKS):
            # Pick the probe whose outcome tells most about the angle, for each call.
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


def ladder(
    goal: Goal, half_width: float, ratio: float, rng: np.random.Generator
) -> tuple[Probe, ...]:
    """Probes that find any amplitude to `half_width`, with few shots deep and more shallow.

    The depths go in geometric steps, each of which removes the next one's aliases. That is the
    schedule of Suzuki et al., with a ratio below their 2 and fewer shots. The depths are jittered,
    so that no amplitude is unlucky in every run. Two kinds of probe take the rungs in turn: at
    equal frequency, a draw of the sign costs as much as any other.
    """
    kinds = [KINDS[name] for name in goal.kinds]
    ratio = min(_GREATEST_RATIO, max(ratio, _LEAST_RATIO + _RATIO_PER_SHOT * goal.min_shots))
    rungs = np.arange(math.ceil(math.log(8 / half_width, ratio)) + _TOP_RUNGS)
    draws = (_TOP_DRAWS + (ratio - 1) * rungs) * max(1.0, math.log(goal.risk, _TUNED_RISK))
    draws = np.maximum(draws, goal.min_shots)
    shape = ratio ** -rungs.astype(float)

    # The top frequency at which the rungs' Fisher information just gives the half-width.
    sharpness = standard_errors(goal.risk) / half_width
    wanted = _MARGIN_OF_FEW * sharpness / math.sqrt(draws @ shape**2)
    lowest = min(kind.frequency for kind in kinds)
    top = max(lowest, min(wanted, goal.max_depth * kinds[0].frequency))
    frequencies = top * shape * ratio ** rng.uniform(-_JITTER, _JITTER, len(rungs))
    used = (rungs < len(kinds)) | (top * shape * ratio > lowest)

    # Whole depths, and whole shots by rounding their running total at random.
    plan: Counter[tuple[str, int]] = Counter()
    tops = []
    for turn, (name, kind) in enumerate(zip(goal.kinds, kinds, strict=True)):
        mine = used & (rungs % len(kinds) == turn)
        depths = kind.nearest_depths(frequencies[mine] / kind.frequency, goal.max_depth).tolist()
        shots = np.diff(np.floor(np.cumsum([rng.random(), *draws[mine] / kind.draws])))
        for depth, count in zip(depths, shots, strict=True):
            plan[name, depth] += int(count)
        tops += [(name, depth) for depth in set(depths[:_TOP_RUNGS])]

    if top < wanted or wanted < _FINE_ENOUGH:  # The limit on depth, or rounding, has cost some.
        margin = _MARGIN_OF_MANY + (_MARGIN_OF_FEW - _MARGIN_OF_MANY) * min(1.0, top / wanted)
        lacking = (margin * sharpness) ** 2 - sum(_information(*key) * n for key, n in plan.items())
        extra = math.ceil(lacking / sum(_information(*key) for key in tops))
        plan.update(dict.fromkeys(tops, max(0, extra)))
    return tuple(Probe(*key, max(shots, goal.min_shots)) for key, shots in sorted(plan.items()))


def _information(name: str, depth: int) -> int:
    """The Fisher information on the angle in one shot."""
    return KINDS[name].draws * (KINDS[name].frequency * depth) ** 2
