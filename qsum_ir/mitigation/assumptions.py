"""What the mitigation takes for granted, tested on the counts of its own circuits.

A test gives what to add to an interval's margin, what to say of it, or both.
"""

import collections
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from qsum_ir.execution.strategy import Probe, Record
from qsum_ir.mitigation.readout import PairReadout
from qsum_ir.mitigation.shots import Shots
from qsum_ir.support.intervals import Remarks, standard_errors

_FALSE_ALARMS = 1e-3
"""Our choice: how often each test may find a fault in a device that has none."""
_SIGMAS = standard_errors(_FALSE_ALARMS)
_MOST_DRIFT = 0.2
"""Interleaving cancels drift to first order. Past this, the square that is left passes 1%."""


def drift(records: Sequence[Record]) -> tuple[float, Remarks]:
    """Compares the calibrations and the echoes that ran in both halves of a job.

    The allowance is a share of the signal.
    """
    changes = [_change([r for r in records if r.probe.kind == kind]) for kind in ("zeros", "echo")]
    if not (change := max(changes, key=abs)):
        return 0.0, Remarks()
    seen = (
        f"The noise drifted: the same circuits gave {abs(change):.1%} "
        f"{'more' if change > 0 else 'fewer'} right outcomes in the second half of the job."
    )
    # A sudden change can fall anywhere between two calibrations.
    calibrations = collections.Counter(r.job for r in records if r.probe.kind == "zeros")
    allowance = abs(change) / min(calibrations.values())
    if abs(change) > _MOST_DRIFT:
        doubt = f"{seen} That is too much to correct, so the interval may miss. Run it again."
        return allowance, Remarks(warnings=(doubt,))
    return allowance, Remarks(notes=(f"{seen} The interval allows for that.",))


def correlation(readout: PairReadout, chance: float) -> tuple[float, Remarks]:
    """Looks for qubits that are misread together, in pairs and in larger bursts."""
    calibration, notes = readout.calibration, []
    if calibration.width < 2:
        return 0.0, Remarks()
    if found := _worst_pair(calibration, range(calibration.width)):
        notes.append(f"{found} That is corrected.")
    bursts = readout.lost_to_bursts()
    if bursts.value <= _SIGMAS * math.sqrt(bursts.variance):
        return 0.0, Remarks(notes=tuple(notes))
    notes.append(
        f"Pairs of misread qubits leave {bursts.value:.2%} of the calibration unexplained. "
        "The interval allows for that."
    )
    # The loss from zeros is corrected anyway. At worst, every other outcome leaks in as much.
    return bursts.value * (1 - chance), Remarks(notes=tuple(notes))


def independence(calibration: Shots, register: Sequence[int]) -> Remarks:
    """Looks for the same pairs, where each qubit is corrected alone."""
    if not (found := _worst_pair(calibration, register)):
        return Remarks()
    doubt = (
        f"{found} On {len(register)} qubits that is not corrected, so the interval may miss. "
        "Leave the low bits out of the register."
    )
    return Remarks(warnings=(doubt,))


def coherence(
    twirls: Iterable[Sequence[Record]], backwards: Callable[[Probe], bool], survival: float
) -> float:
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
        return 0.0
    # No note, since with enough shots the twirls of any device differ.
    return math.sqrt((squares - freedom) / weight) / survival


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


def _worst_pair(shots: Shots, register: Sequence[int]) -> str | None:
    """Names the pair whose joint misreads are the least likely, if chance does not explain them."""
    from scipy.special import gammainc

    errors = PairReadout(shots, covers_correlation=False).errors
    alone = np.where(shots.flips, errors[1], errors[0])
    seen, expected = ((rows.T * shots.hits) @ rows for rows in (shots.bits, alone))
    pairs = np.triu_indices(len(seen), 1)
    tails = gammainc(seen[pairs], expected[pairs])  # Of a Poisson count, at least as large.
    first, second = (int(bits[np.lexsort((-seen[pairs], tails))[0]]) for bits in pairs)
    if tails.min() * len(tails) >= _FALSE_ALARMS:
        return None
    return (
        f"Readout errors are correlated, most on qubits {register[first]} and {register[second]}, "
        f"which are misread together in {seen[first, second] / shots.totals.sum():.2%} of shots."
    )
