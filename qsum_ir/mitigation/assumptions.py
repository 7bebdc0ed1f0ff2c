"""What the mitigation takes for granted, tested on the counts of its own circuits."""

import collections
import math
import statistics
from collections.abc import Callable, Iterable, Sequence

import attrs
import numpy as np

from qsum_ir.execution.strategy import Probe, Record
from qsum_ir.mitigation.readout import Readout

_FALSE_ALARMS = 1e-3
"""Our choice: how often each test may find a fault in a device that has none."""
_SIGMAS = -statistics.NormalDist().inv_cdf(_FALSE_ALARMS / 2)
_MOST_DRIFT = 0.2
"""Interleaving cancels drift to first order. Past this, the square that is left passes 1%."""


@attrs.frozen
class Verdict:
    allowance: float = 0.0
    """What to add to the margin of the chance of zeros."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __add__(self, other: "Verdict") -> "Verdict":
        remarks = self.notes + other.notes, self.warnings + other.warnings
        return Verdict(self.allowance + other.allowance, *remarks)


def drift(records: Sequence[Record], chance: float, width: int) -> Verdict:
    """Compares the calibrations and the echoes that ran in both halves of a job."""
    changes = [_change([r for r in records if r.probe.kind == kind]) for kind in ("zeros", "echo")]
    if not (change := max(changes, key=abs)):
        return Verdict()
    seen = (
        f"The noise drifted: the same circuits gave {abs(change):.1%} "
        f"{'more' if change > 0 else 'fewer'} right outcomes in the second half of the job."
    )
    # A sudden change can fall anywhere between two calibrations. What it takes from one outcome
    # it spreads over about `width` others, so some comes back to zeros.
    calibrations = collections.Counter(r.job for r in records if r.probe.kind == "zeros")
    allowance = abs(change) * (chance + (1 - chance) / width) / min(calibrations.values())
    if abs(change) > _MOST_DRIFT:
        doubt = f"{seen} That is too much to correct, so the interval may miss. Run it again."
        return Verdict(allowance, warnings=(doubt,))
    return Verdict(allowance, notes=(f"{seen} The interval allows for that.",))


def correlation(readout: Readout, chance: float) -> Verdict:
    """Looks for qubits that are misread together, in pairs and in larger bursts."""
    if len(readout.pairs) < 2:
        return Verdict()
    notes = []
    if worst := _worst_pair(readout):
        first, second, share = worst
        notes.append(
            f"Readout errors are correlated, most on qubits {first} and {second}, "
            f"which are misread together in {share:.2%} of shots. That is corrected."
        )
    if bursts := _beyond_pairs(readout):
        notes.append(
            f"Pairs of misread qubits leave {bursts:.2%} of the calibration unexplained. "
            "The interval allows for that."
        )
    # The loss from zeros is corrected anyway. At worst, every other outcome leaks in as much.
    return Verdict(bursts * (1 - chance), tuple(notes))


def coherence(
    twirls: Iterable[Sequence[Record]], backwards: Callable[[Probe], bool], survival: float
) -> Verdict:
    """Compares the twirls of one pass. Where they disagree, their mean may be off as well.

    Twirls make a pulse of angle t one of t or of t - pi. If it turns too far by a share e, it errs
    by e pi/2 either way about a mean of e (t - pi/2), which is never larger. So the allowance is
    the standard deviation of one twirl, among those with the same flips and the same direction.
    """
    from scipy.special import chdtri

    alike: dict[object, list[tuple[int, int]]] = collections.defaultdict(list)
    for twirl in twirls:
        key = (
            twirl[0].job,
            backwards(twirl[0].probe),
            frozenset(record.probe.flips for record in twirl),
        )
        alike[key].append((sum(r.outcomes.get(0, 0) for r in twirl), sum(r.shots for r in twirl)))
    squares = freedom = weight = 0.0
    for counts in alike.values():
        hits, shots = np.array(counts, dtype=float).T
        share = (hits.sum() + 1) / (shots.sum() + 2)
        precisions = shots / (share * (1 - share))
        squares += precisions @ (hits / shots - hits.sum() / shots.sum()) ** 2
        freedom += len(counts) - 1
        weight += (len(counts) - 1) * precisions.mean()
    if not freedom or squares <= chdtri(freedom, _FALSE_ALARMS):
        return Verdict()
    # No note, since with enough shots the twirls of any device differ.
    return Verdict(math.sqrt((squares - freedom) / weight) / survival)


def _change(records: Sequence[Record]) -> float:
    """The relative change in the share of zeros between repeats; 0 if shots explain it."""
    repeats: dict[object, list[Record]] = collections.defaultdict(list)
    for record in records:
        twirl = record.probe.variant if record.probe.depth else None
        repeats[record.job, twirl, record.probe.flips].append(record)
    pairs = [
        [(r.outcomes.get(0, 0), r.shots) for r in (same[0], same[-1])]
        for same in repeats.values()
        if len(same) > 1 and same[0].shots and same[-1].shots
    ]
    if not pairs:
        return 0.0
    hits, shots = np.array(pairs, dtype=float).T
    shares, weights = hits.sum(axis=0) / shots.sum(axis=0), 1 / (1 / shots).sum(axis=0)
    difference = weights @ (hits[1] / shots[1] - hits[0] / shots[0])
    if abs(difference) <= _SIGMAS * math.sqrt(weights @ (shares * (1 - shares))):
        return 0.0
    return float(difference / (weights @ shares))


def _worst_pair(readout: Readout) -> tuple[int, int, float] | None:
    """The pair whose joint misreads are the least likely, if chance does not explain them."""
    from scipy.special import gammainc

    shots = readout.shots
    alone = np.where(shots.flips, readout.errors[1], readout.errors[0])
    seen, expected = ((rows.T * shots.hits) @ rows for rows in (shots.bits, alone))
    pairs = np.triu_indices(len(seen), 1)
    tails = gammainc(seen[pairs], expected[pairs])  # Of a Poisson count, at least as large.
    first, second = (int(qubits[np.lexsort((-seen[pairs], tails))[0]]) for qubits in pairs)
    if tails.min() * len(tails) >= _FALSE_ALARMS:
        return None
    return first, second, float(seen[first, second] / shots.totals.sum())


def _beyond_pairs(readout: Readout) -> float:
    """The share of the calibration's shots that is lost to larger bursts; 0 if none shows."""
    itself, upper = readout.itself, np.triu(readout.pairs)
    restored = 1 / np.prod(1 - upper / 4)
    by_pairs = itself.by_pairs + itself.mean.value / 4 * (1 - np.eye(len(upper)))
    deviation = restored * math.sqrt(readout.variance(itself.by_errors, by_pairs, 1.0))
    lost = float(1 - restored * itself.mean.value)
    return lost if lost > _SIGMAS * deviation else 0.0
