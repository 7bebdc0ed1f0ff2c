"""Amplitude estimation under noise: a shallow pilot, then the depths at which the signal lasts.

Past a depth of about 1 / decay, a call tells less than it costs: Tanaka et al., arXiv:2006.16223.
Constants called our choice set only what a run costs. The interval comes from the likelihood.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from qsum_ir.estimation.amplitude.decay_fit import DecayFit, DecayModel, fit_decay
from qsum_ir.estimation.amplitude.search import KINDS, Goal, Tally, pooled
from qsum_ir.execution.strategy import Probe
from qsum_ir.ir.gate_table import Array
from qsum_ir.support.checks import MAX_CALLS
from qsum_ir.support.intervals import Interval, Remarks, standard_errors

TYPICAL_RATE = 0.03
"""The decay to assume where no device is at hand: about ten two-qubit gates of a good one."""
_FITTED = ("fitted decay and contrast", "an allowance for the decay's pull on the angle")

# The pilot.
_PILOT_DEPTHS = (1, 2, 3, 4, 6)
"""Two more than the contrast, the decay and the floor need, and with both odd and even ones."""
_PILOT_SHOTS = 80
"""Our choice: they give each chance to about 6%."""
_MOST_PILOT_SHOTS = 500
"""And these to 2%."""
_ONLY_DEPTHS = (*_PILOT_DEPTHS, 5, 8, 11, 14)
"""Where no job can follow."""

# The depths and the calls of later jobs.
LEAST_SHOTS = 20
"""Fewer make a poor chi-square."""
_CANDIDATES = 12
"""Our choice: the depths among which a job's shots are shared."""
_MOST_SCATTER = 9.0
"""In variance. Counts three times as far from the fit as shots explain show a wrong model."""
_USEFUL_DECAY = 1.5
"""A call at depth m tells m exp(-2 rate m), which at this rate m is down to 0.4 of its best."""
_USEFUL_TURN = 0.25
"""In radians: a depth that turns the goal's half-width this far needs only tens of shots."""
_UNAMBIGUOUS_TURN = 1.5
"""Just under pi / 2: plausible angles that a depth turns further apart could be confused."""
_MOST_DEEPENING = 5.0
"""Our choice: how far past the deepest circuit so far the fitted decay is trusted."""
_GROWTH = 3
"""Our choice: a job's calls over all those before it."""
_GROWTH_IN_DEPTH = 4
"""The same, while it also goes deeper."""
_LEAST_GROWTH = 0.2
"""A smaller job is not worth its wait."""
_MOST_OVERSPEND = 20
"""Our choice: a job's calls over the fewest that the decay allows."""
_USELESS_RATE = 0.1
"""Past this decay, amplifying costs more calls than sampling would on a perfect device."""

# The sharing of a job's shots among its depths.
_NEAR_MARGIN = 1.1
"""Our choice: how far past the threshold to push each end of the interval."""
_ALIAS_MARGIN = 3
"""And each other peak."""
_MOST_ALIASES = 3
_SHARPENINGS = 6
"""Our choice: few enough steps that the shots stay spread over several depths."""
_BUDGETS = np.geomspace(1, 1e18, 21 * 20).reshape(21, 20)
"""The calls that are tried, in steps of a tenth: first the rows' ends, and then one row."""
_LEAST_CHANCE = 1e-3
"""Our choice: no device is surer of an outcome, so no plan may count on a variance of 0."""


@attrs.frozen
class Rival:
    """An angle that the next job should rule out."""

    angle: float
    excess: float
    """Its chi-square above the best angle's, so far."""
    wanted: float


@attrs.frozen
class NoisySearch:
    """Stops when the profile likelihood's interval is as narrow as the goal."""

    goal: Goal

    @property
    def typical_calls(self) -> float:
        return 2 * self._calls_at(max(TYPICAL_RATE, 1 / self.goal.max_depth))

    def next_job(self, tallies: Sequence[Tally], job: int) -> tuple[Probe, ...]:
        if job == 0:
            return self._pilot()
        goal, fit = self.goal, self._fit(tallies)
        if job >= goal.max_jobs or self._interval(fit).half_width <= self._aim(fit):
            return ()
        if job > 1 and fit.scatter > _MOST_SCATTER:
            return ()
        spent, left = sum(tally.calls for tally in tallies), goal.max_jobs - job
        deepest, is_deepening = self._deepest(fit, tallies)
        model, shots = self._design(fit, tallies, deepest, goal.generator(job))
        needed = float(shots @ model.depths)
        if spent + needed > MAX_CALLS and not is_deepening:
            return ()
        shots *= self._budget(needed, spent, left, deepest, is_deepening) / needed
        least = max(LEAST_SHOTS, goal.min_shots)
        chosen = shots >= min(least / 3, shots.max())
        return tuple(
            Probe(*circuit, max(least, math.ceil(count)))
            for circuit, count, wanted in zip(model.circuits, shots, chosen, strict=True)
            if wanted
        )

    def conclude(self, tallies: Sequence[Tally]) -> tuple[Interval, Remarks]:
        goal, fit = self.goal, self._fit(tallies)
        kind = goal.kinds[0]
        wide = self._interval(fit).widened(fit.shift(kind))
        low, high = max(goal.lowest, wide.low), min(1.0, wide.high)
        # The precision is also a promise about the value, so keep that within reach of both ends.
        reach = max(goal.half_width, (high - low) / 2)
        interval = Interval(min(max(wide.value, high - reach), low + reach), low, high)

        rate = fit.noise[kind, "rate"]
        notes = [
            f"The signal of the {kind!r} circuits starts at {fit.signal(kind, 1):.0%} "
            f"and falls by {-math.expm1(-rate):.1%} with each further call."
        ]
        if rate > _USELESS_RATE:
            notes.append("Amplification cannot help at this noise: depth only measured the noise.")
        is_short = interval.half_width > goal.half_width or fit.scatter > _MOST_SCATTER
        return interval, Remarks(
            covers=("shots", *_FITTED),
            excludes=("coherent errors and drift",),
            notes=tuple(notes),
            warnings=(self._obstacle(fit, tallies),) if is_short else (),
        )

    def surviving_signal(self, tallies: Sequence[Tally], depth: int) -> float:
        return self._fit(tallies).signal(self.goal.kinds[0], depth)

    @property
    def _threshold(self) -> float:
        """The chi-square within which an angle belongs to the interval."""
        return standard_errors(self.goal.strict_risk) ** 2

    def _budget(
        self, needed: float, spent: int, left: int, deepest: float, is_deepening: bool
    ) -> float:
        """The calls of the next job, when `needed` more should finish and `left` jobs remain."""
        # Aim higher as the jobs run out, but not far past what the decay itself should cost.
        calls = max(needed + (spent + needed) / (2 * left), _LEAST_GROWTH * spent)
        ample = max(_GROWTH * spent, _MOST_OVERSPEND * self._calls_at(1 / deepest))
        calls = min(calls, ample, MAX_CALLS - spent)
        if left > 1:  # Grow in steps, so that each job is planned on a better fit than the last.
            growth = max(_GROWTH, (needed / spent) ** (1 / min(3, left - 1)))
            calls = min(calls, spent * (_GROWTH_IN_DEPTH if is_deepening and left > 2 else growth))
        return float(calls)

    def _aim(self, fit: DecayFit) -> float:
        """The half-width left for the shots, or that past which more of them would be wasted."""
        shift = fit.shift(self.goal.kinds[0])
        return max(self.goal.half_width - shift, shift / 2)

    def _obstacle(self, fit: DecayFit, tallies: Sequence[Tally]) -> str:
        if fit.scatter > _MOST_SCATTER:
            return (
                f"The counts scatter {math.sqrt(fit.scatter):.1f} times as far about the fitted "
                "decay as shots explain. The interval is widened by as much, and more shots would "
                "not narrow it."
            )
        if self._interval(fit).half_width <= self._aim(fit):
            return "The precision cannot be reached: noise this strong shifts the angle itself."
        deepest = self._deepest(fit, tallies)[0]
        model, shots = self._design(fit, tallies, deepest, self.goal.generator(0))
        return f"At this noise, the precision needs about {shots @ model.depths:.1e} more calls."

    def _calls_at(self, rate: float) -> float:
        """About the fewest calls that reach the goal when the signal decays at `rate`."""
        step = self.goal.half_width * KINDS[self.goal.kinds[0]].frequency
        return 4 * rate * self._threshold / step / step

    def _fit(self, tallies: Sequence[Tally]) -> DecayFit:
        return fit_decay(pooled(tallies), self.goal.kinds, self.goal.span)

    def _interval(self, fit: DecayFit) -> Interval:
        angles = fit.angles[fit.excess <= self._threshold]
        greatest, least = angles.max() + fit.width, angles.min() - fit.width
        low = math.cos(greatest) if greatest < self.goal.span else self.goal.lowest
        return Interval(math.cos(fit.angle), low, math.cos(max(0.0, least)))

    def _pilot(self) -> tuple[Probe, ...]:
        goal = self.goal
        depths = _ONLY_DEPTHS if goal.max_jobs == 1 else _PILOT_DEPTHS
        shots = 3 * self._calls_at(_USELESS_RATE) / sum(depths)
        if goal.max_jobs > 1:
            shots = min(shots / goal.max_jobs**2, _MOST_PILOT_SHOTS)
        shots = max(math.ceil(shots), _PILOT_SHOTS, goal.min_shots)
        return tuple(
            Probe(kind, depth, shots)
            for kind in goal.kinds
            for depth in sorted(depths)
            if depth <= goal.max_depth
        )

    def _deepest(self, fit: DecayFit, tallies: Sequence[Tally]) -> tuple[float, bool]:
        """The deepest circuit worth running now, and whether a later job may go deeper."""
        goal, reached = self.goal, max(tally.depth for tally in tallies)
        rate = max(fit.noise[goal.kinds[0], "rate"], 1e-12)
        lasting = max(_USEFUL_DECAY / rate, _PILOT_DEPTHS[-1])
        useful = min(lasting, _USEFUL_TURN / goal.half_width + _PILOT_DEPTHS[-1], goal.max_depth)
        magnitudes = np.abs(fit.angles[fit.excess <= self._threshold] - math.pi / 2)
        unambiguous = _UNAMBIGUOUS_TURN / (np.ptp(magnitudes) + fit.width)
        safe = min(_MOST_DEEPENING * reached, max(reached, unambiguous))
        return min(useful, safe), safe < useful / _USEFUL_DECAY

    def _design(
        self, fit: DecayFit, tallies: Sequence[Tally], deepest: float, rng: np.random.Generator
    ) -> tuple[DecayModel, Array]:
        """Candidate circuits, and the shots of each that would rule out every rival angle."""
        goal = self.goal
        spread = deepest * (np.arange(_CANDIDATES) + rng.random(_CANDIDATES)) / _CANDIDATES
        depths = KINDS["magnitude"].nearest_depths(np.append(spread, (1, 2)), goal.max_depth)
        circuits = [(kind, depth) for kind in goal.kinds for depth in sorted(set(depths.tolist()))]
        shots = _cheapest_shots(fit, pooled(tallies), circuits, self._rivals(fit), goal.kinds)
        return DecayModel(goal.kinds, circuits), shots

    def _rivals(self, fit: DecayFit) -> list[Rival]:
        """The angles to rule out: those a half-width away, and the best of the other peaks."""
        goal, value, excess = self.goal, math.cos(fit.angle), fit.excess
        values, aim = np.cos(fit.angles), self._aim(fit)
        rivals = [
            Rival(
                math.acos(near),
                float(np.interp(near, values, excess)),
                _NEAR_MARGIN * self._threshold,
            )
            for near in (value - aim, value + aim)
            if goal.lowest <= near <= 1
        ]
        padded = np.pad(excess, 1, constant_values=np.inf)
        is_peak = (excess <= padded[:-2]) & (excess < padded[2:]) & (excess <= self._threshold)
        aliases = np.flatnonzero(is_peak & (np.abs(values - value) > aim))
        # Either of two peaks may be the true one, so leave room for the lead to change hands.
        return rivals + [
            Rival(float(fit.angles[cell]), float(excess[cell]), _ALIAS_MARGIN * self._threshold)
            for cell in aliases[np.argsort(excess[aliases])[:_MOST_ALIASES]]
        ]


def _cheapest_shots(
    fit: DecayFit,
    done: Sequence[Tally],
    circuits: Sequence[tuple[str, int]],
    rivals: Sequence[Rival],
    kinds: tuple[str, ...],
) -> Array:
    """The shots of each of `circuits` that should bring every rival to its wanted excess."""
    model = DecayModel(kinds, [*((tally.kind, tally.depth) for tally in done), *circuits])
    noise = np.array(list(fit.noise.values()))
    chances, slopes = model.chances(model.ideal(fit.angle), noise)
    here = _stabilised(chances)
    slopes = slopes / np.sqrt(chances * (1 - chances) + _LEAST_CHANCE)[:, None]
    within_limits = np.diag([1e-12, *np.ptp(model.limits, axis=0) ** -2])
    draws, depths = np.array([tally.draws for tally in done]), model.depths[len(done) :]
    shots = 1e-3 / depths
    for rival in rivals:
        # A secant, not a slope: at an amplitude of 0 the slope vanishes, and aliases have none.
        there = _stabilised(model.chances(model.ideal(rival.angle), noise)[0])
        old, new = np.split(np.column_stack([there - here, slopes]), [len(done)])
        known = within_limits + _information(old, draws)
        lacking = max(0.0, rival.wanted - rival.excess) * fit.scatter
        target = float(_separation(known)) + lacking
        shots += _shots_to_reach(target, known + _information(new, shots), new, depths)
    return shots


def _stabilised(chance: Array) -> Array:
    """The chance on a scale where one draw has variance 1."""
    return np.asarray(2 * np.arcsin(np.sqrt(_LEAST_CHANCE + (1 - 2 * _LEAST_CHANCE) * chance)))


def _information(rows: Array, shots: Array) -> Array:
    return np.asarray(rows.T @ (shots[:, None] * rows))


def _separation(information: Array) -> Array:
    """The chi-square that a rival keeps once the noise is refitted in its favour."""
    return np.asarray(1 / _inverse(information)[..., 0, 0])


def _inverse(information: Array) -> Array:
    return np.asarray(np.linalg.inv(information * (1 + 1e-12 * np.eye(information.shape[-1]))))


def _shots_to_reach(target: float, known: Array, rows: Array, depths: Array) -> Array:
    """A few steps of the multiplicative algorithm for c-optimal designs (Silvey et al., 1978).

    Stopping early leaves the shots spread over several depths, so the fit can check its model.
    """
    if _separation(known) >= target:
        return np.zeros(len(depths))

    def least_budget(per_call: Array) -> float:
        def first(budgets: Array) -> int:
            short = _separation(known + budgets[:, None, None] * per_call) < target
            return min(int(short.sum()), len(budgets) - 1)

        decade = _BUDGETS[first(_BUDGETS[:, -1])]
        return float(decade[first(decade)])

    shares = np.full(len(depths), 1 / len(depths))
    budget = least_budget(_information(rows, shares / depths))
    for _ in range(_SHARPENINGS):
        total = known + budget * _information(rows, shares / depths)
        shares *= np.abs(rows @ _inverse(total)[0]) / np.sqrt(depths) + 1e-100
        shares /= shares.sum()
    return np.asarray(least_budget(_information(rows, shares / depths)) * shares / depths)
