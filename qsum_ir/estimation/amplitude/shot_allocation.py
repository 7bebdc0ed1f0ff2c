"""The shots that tell the fitted angle from its rivals in the fewest calls, under noise."""

from collections.abc import Sequence

import attrs
import numpy as np

from qsum_ir.estimation.amplitude.decay_fit import Fit, Model
from qsum_ir.estimation.likelihood import Tally
from qsum_ir.ir.gate_table import Array

_SHARPENINGS = 6
"""Our choice: few enough steps that the shots stay spread over several depths."""
_BUDGETS = np.geomspace(1, 1e18, 21 * 20).reshape(21, 20)
"""The calls that are tried, in steps of a tenth: first the rows' ends, and then one row."""
_LEAST_CHANCE = 1e-3
"""Our choice: no device is surer of an outcome, so no plan may count on a variance of 0."""


@attrs.frozen
class Rival:
    angle: float
    excess: float
    """Its chi-square above the best angle's, so far."""
    wanted: float


def cheapest_shots(
    fit: Fit,
    done: Sequence[Tally],
    circuits: Sequence[tuple[str, int]],
    rivals: Sequence[Rival],
    kinds: tuple[str, ...],
) -> Array:
    """The shots of each of `circuits` that should bring every rival to its wanted excess."""
    model = Model(kinds, [*((tally.kind, tally.depth) for tally in done), *circuits])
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
