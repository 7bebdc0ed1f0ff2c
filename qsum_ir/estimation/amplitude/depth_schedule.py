"""A job that needs no earlier one: depths in geometric steps, each removing the next's aliases.

It is the schedule of Suzuki et al. (arXiv:1904.10246), with a ratio below their 2 and fewer shots.
The constants were tuned on drawn counts, like those of `bayesian`.
"""

import math
from collections import Counter

import numpy as np

from qsum_ir.estimation.amplitude.goal import Goal
from qsum_ir.estimation.likelihood import KINDS
from qsum_ir.execution.strategy import Probe
from qsum_ir.support.intervals import standard_errors

_TOP_DRAWS = 2.0
_TOP_RUNGS = 3
# The standard error is this much smaller than a normal estimate would need. Few draws have
# heavy tails; many, as when the depth is limited, do not.
_MARGIN_OF_FEW, _MARGIN_OF_MANY = 1.55, 1.2
_LEAST_RATIO, _RATIO_PER_SHOT, _GREATEST_RATIO = 1.15, 0.05, 2.0
"""Where a circuit must have many shots, rungs further apart still remove each other's aliases."""
_TUNED_RISK = 0.05
"""The risk at which the draws were tuned. They grow with the logarithm of a smaller one."""
_JITTER = 0.3
"""Of a rung, either way."""
_FINE_ENOUGH = 8
"""Below this frequency, rounding the depths to whole numbers loses information."""


def ladder(
    goal: Goal, half_width: float, ratio: float, rng: np.random.Generator
) -> tuple[Probe, ...]:
    """Probes that find any amplitude to `half_width`, with few shots deep and more shallow.

    The depths are jittered, so that no amplitude is unlucky in every run. Two kinds of probe
    take the rungs in turn: at equal frequency, a draw of the sign costs as much as any other.
    """
    kinds = [KINDS[name] for name in goal.kinds]
    ratio = min(_GREATEST_RATIO, max(ratio, _LEAST_RATIO + _RATIO_PER_SHOT * goal.min_shots))
    rungs = np.arange(math.ceil(math.log(8 / half_width, ratio)) + _TOP_RUNGS)
    draws = (_TOP_DRAWS + (ratio - 1) * rungs) * max(1.0, math.log(goal.risk, _TUNED_RISK))
    draws = np.maximum(draws, goal.min_shots)
    shape = ratio ** -rungs.astype(float)

    sharpness = standard_errors(goal.risk) / half_width
    wanted = _MARGIN_OF_FEW * sharpness / math.sqrt(draws @ shape**2)
    lowest = min(kind.frequency for kind in kinds)
    top = max(lowest, min(wanted, goal.max_depth * kinds[0].frequency))
    frequencies = top * shape * ratio ** rng.uniform(-_JITTER, _JITTER, len(rungs))
    used = (rungs < len(kinds)) | (top * shape * ratio > lowest)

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
