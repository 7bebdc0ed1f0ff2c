"""How near a program's counts come to its ideal distribution: a normalised Hellinger fidelity.

The fidelity is (sum of sqrt(p q))^2, rescaled so that uniform noise scores 0, as in QED-C's
benchmarks. Frequencies in place of q give too little, and next to nothing once outcomes outnumber
shots. So each q gets a gamma prior, whose mean and spread are fitted to all the counts, and its
root is averaged over the posterior. With many shots of an outcome, that is the frequency's root.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from qsum_ir.backends.backend import Counts, Experiment
from qsum_ir.backends.programs import simplified_for_simulation, unmeasured
from qsum_ir.backends.simulators import reference
from qsum_ir.backends.simulators.reference import ReferenceBackend
from qsum_ir.devices.options import Compilation
from qsum_ir.errors import LimitError
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.instructions import Measure
from qsum_ir.ir.program import Program
from qsum_ir.support.intervals import Interval

MAX_EXACT_QUBITS = 20
_DRAWS, _MOST_UNSEEN = 10**6, 0.002
"""Any other program's distribution is drawn, and this much of it may stay unseen."""
_NEGLIGIBLE, _LEAST_CONTRAST, _LEAST_SPREAD = 1e-14, 0.01, 1e-9
_REPLAYS, _SIGMAS = 40, 2.02
"""Student's 95% for that many replays."""
TOO_UNIFORM = (
    "Its ideal distribution is all but uniform, so noise hardly shows, and the fidelity is not "
    "normalised."
)


class Ideal(NamedTuple):
    places: dict[int, int]
    """Where each possible outcome's chance is."""
    chances: Array
    num_bits: int
    """Those that are measured."""

    @property
    def of_uniform(self) -> float:
        """The plain fidelity of uniform noise."""
        return math.ldexp(float(np.sqrt(self.chances).sum()) ** 2, -self.num_bits)

    @property
    def is_uniform(self) -> bool:
        return self.of_uniform > 1 - _LEAST_CONTRAST


@functools.lru_cache(maxsize=4)
def ideal_of(program: Program) -> Ideal:
    core = simplified_for_simulation(program)
    if core.is_dynamic or core.num_qubits > MAX_EXACT_QUBITS:
        outcomes, chances = _drawn(program)
    else:
        outcomes, chances = _exact(core)
    bits = {item.bit for item in program.walk() if isinstance(item, Measure)}
    places = {outcome: place for place, outcome in enumerate(outcomes)}
    return Ideal(places, chances / chances.sum(), len(bits) or program.num_bits)


def fidelity(ideal: Ideal, counts: Counts, seed: int) -> tuple[Interval, float]:
    """With its 95% interval, and its standard error."""
    shots, hits = sum(counts.values()), np.zeros(len(ideal.chances))
    for outcome, count in counts.items():
        if outcome in ideal.places:
            hits[ideal.places[outcome]] += count
    roots, rng = np.sqrt(ideal.chances), np.random.default_rng(seed)
    fit = _CountPosterior.of(ideal.chances, hits, shots)
    misses = []
    for _ in range(_REPLAYS):
        # Draw a device that the counts allow, run it, and see by how much the estimate misses.
        chances = rng.gamma(fit.shape, 1 / fit.rate) / shots
        chances /= max(float(chances.sum()), 1.0)
        replay = rng.multinomial(shots, [*chances, 0.0])[:-1]
        misses.append(
            roots @ (_CountPosterior.of(ideal.chances, replay, shots).roots - np.sqrt(chances))
        )
    overlap, error = float(roots @ fit.roots), math.sqrt(np.mean(np.square(misses)))
    # Where no shot strays, the replays have no spread, though up to 3 in all might have.
    margin = _SIGMAS * error + float(roots @ fit.doubts) + 1.5 / shots
    floor = 0.0 if ideal.is_uniform else ideal.of_uniform

    def normalised(value: float) -> float:
        return min(max((max(value, 0.0) ** 2 - floor) / (1 - floor), 0.0), 1.0)

    interval = Interval(overlap, overlap, overlap).widened(margin).mapped(normalised)
    return interval, 2 * overlap * error / (1 - floor)


class _CountPosterior(NamedTuple):
    """For each outcome, the gamma posterior of its expected count."""

    shape: Array
    rate: Array
    roots: Array
    """The mean root of its chance."""
    doubts: Array
    """What a prior of the same spread, but the least favourable form, would take from that."""

    @classmethod
    def of(cls, chances: Array, hits: Array, shots: int) -> "_CountPosterior":
        from scipy.special import poch

        # The prior's mean is a mixture of the ideal distribution and an even one.
        total, tilt = max(float(hits.sum()), _NEGLIGIBLE), chances - 1 / len(chances)
        share = np.clip(tilt @ hits / total / max(float(tilt @ tilt), _NEGLIGIBLE**2), 0.0, 1.0)
        means = np.maximum(total * (1 / len(chances) + share * tilt), _NEGLIGIBLE**2)
        # Its relative variance is what the counts have beyond Poisson's, by the method of moments.
        weights = 1 / (1 + means) ** 2
        excess = weights @ ((hits - means) ** 2 - hits) / (weights @ means**2)
        spread = max(float(excess), _LEAST_SPREAD)
        # A gamma prior and a Poisson count give a gamma posterior, whose mean root is known.
        shape, rate = 1 / spread + hits, 1 / (spread * means) + 1
        worst = poch(1 / spread, 0.5) * spread**0.5 - (1 + spread) ** -0.5
        doubts = worst * np.sqrt(means / shots) * np.exp(-means - hits / 2)
        return cls(shape, rate, poch(shape, 0.5) / np.sqrt(rate * shots), doubts)


def _exact(core: Program) -> tuple[list[int], Array]:
    gates, bits = unmeasured(core)
    chances = abs(reference.final_state(gates.num_qubits, reference.loop_of(gates))) ** 2
    read = sum(1 << qubit for qubit in set(bits) if qubit is not None)
    chances = np.bincount(np.arange(len(chances)) & read, chances)
    indices = np.flatnonzero(chances > _NEGLIGIBLE)
    outcomes = np.zeros(len(indices), np.int64 if len(bits) < 63 else object)
    for bit, qubit in enumerate(bits):
        if qubit is not None:
            outcomes += (indices >> qubit & 1).astype(outcomes.dtype) << bit
    return outcomes.tolist(), chances[indices]


def _drawn(program: Program) -> tuple[list[int], Array]:
    experiment = Experiment(program, _DRAWS, compilation=Compilation())
    (counts,) = ReferenceBackend().sample([experiment], seed=0)
    hits = np.array(list(counts.values()), float)
    if np.count_nonzero(hits == 1) > _MOST_UNSEEN * _DRAWS:  # Good and Turing's estimate.
        raise LimitError(
            f"It has too many outcomes for {_DRAWS:,} ideal shots to show them. Measure fewer "
            f"bits, or use at most {MAX_EXACT_QUBITS} qubits and measure only at the end."
        )
    return list(counts), hits
