"""A survey on a noisy device, with the noise measured and taken out of any mean.

Readout: X gates before the measurement, undone in the counts, make the pattern of misreads
independent of the outcome (van den Berg et al., arXiv:2012.09738). An empty circuit shows how
those patterns are distributed, correlations included, and a Walsh transform divides them out.

Gates: after k passes of the loader a mean is close to `floor + survival**k * (m - floor + k *
leak)`, as in `mitigation/zne.py`. The echo gives the survival, and runs of one pass and of
several give m.
"""

import functools
import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from qsum_ir.devices.pipeline import elementary
from qsum_ir.errors import LimitError
from qsum_ir.estimation.quantities.requests import LoaderRequest, Remarks
from qsum_ir.estimation.quantities.survey import Histogram, Reading, Survey, no_signal
from qsum_ir.execution.strategy import Probe, Record
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.mitigation.assumptions import drift
from qsum_ir.mitigation.circuits import folded, steadied, twirled
from qsum_ir.mitigation.layout import DEPTHS, FEWEST_CIRCUITS, variants
from qsum_ir.mitigation.readout import flips_of
from qsum_ir.problems.distributions.curve import Curve
from qsum_ir.support.checks import MAX_CALLS
from qsum_ir.support.intervals import Interval, standard_errors

MAX_REGISTER_QUBITS = 20
"""The correction holds a number for each outcome."""
_KINDS = ("once", "folded", "echo", "zeros")
_TWIRLS_IN_A_JOB = 64
"""More than any kind of circuit has, so that each job draws fresh ones."""
_SPENT_RISK = 0.6
"""Our choice: the rest is room for a variance that comes from few misreads and few twirls."""
_LEAST_CONTRAST = 0.1
"""Dividing by a smaller parity of the misreads would only magnify its own error."""
_LEAST_SIGNAL = 0.06
"""With less left after all its passes, the second order is as large as the first."""
_MOST_PASSES, _FOLDED_GATES = 7, 30
"""A short loader is folded further, up to so many two-qubit gates, where today's devices keep
most of the signal. Seven passes give half the variance of three."""
_REMEDY = "Use more shots, a shorter loader or a better device."


@attrs.frozen
class MitigatedSurvey(Survey):
    def __attrs_post_init__(self) -> None:
        if (width := len(self.request.loader.register)) > MAX_REGISTER_QUBITS:
            raise LimitError(
                f"The register has {width} qubits, past the limit of {MAX_REGISTER_QUBITS} for "
                "mitigation. Leave its low bits out of the register, or turn mitigation off."
            )

    @property
    def fewest_shots(self) -> int:
        return FEWEST_CIRCUITS * self.request.traits.min_shots

    def job(self, shots: int, number: int) -> tuple[Probe, ...]:
        self._require(shots)
        slots, first = variants(shots, 0, self.request.traits), number * _TWIRLS_IN_A_JOB
        probes = []
        for i, (kind, k) in enumerate(slots):
            kind, depth = ("folded", self._passes) if kind == "thrice" else (kind, DEPTHS[kind])
            share = (shots + i) // len(slots)
            probes.append(Probe(kind, depth, share, first + k, flips=self._flips(k)))
        return tuple(probes)

    def circuit(self, probe: Probe) -> Circuit:
        loader, seed = self._elementary, [self.request.seed, probe.depth]
        body = folded(loader, probe.depth) if probe.depth else Circuit(loader.num_qubits)
        return steadied(twirled(body, probe.variant, seed), probe.flips or 0)

    def read(self, records: Sequence[Record]) -> Reading:
        register = self.request.loader.register
        runs: dict[str, list[Histogram]] = {kind: [] for kind in _KINDS}
        upright = sorted((r for r in records if r.shots), key=lambda r: r.probe.variant)
        for record in upright:
            runs[record.probe.kind].append(Histogram.of([record], register))
        once = Histogram.of((r for r in upright if r.probe.kind == "once"), register)
        if not all(runs.values()):
            return _Blank(once, no_signal("A circuit returned no shots."))
        passes = next(r.probe.depth for r in upright if r.probe.kind == "folded")
        verdict = drift(records, 1.0, len(register))
        found = _Extrapolation(once, Remarks(), runs, len(register), passes, verdict.allowance)
        if found.parities.min() < _LEAST_CONTRAST or found.survival**passes < _LEAST_SIGNAL:
            return _Blank(once, no_signal(f"Too little signal survives the noise. {_REMEDY}"))
        remarks = Remarks(
            covers=("shots", "readout", "gate noise (extrapolated)"),
            excludes=("drift", "noise that folding and twirling miss"),
            notes=(f"{found.survival:.0%} of the signal survives the gates.", *verdict.notes),
            warnings=verdict.warnings,
        )
        return attrs.evolve(found, remarks=remarks)

    def _flips(self, variant: int) -> int:
        register = self.request.loader.register
        flips = flips_of(variant, len(register))
        return sum((flips >> bit & 1) << qubit for bit, qubit in enumerate(register))

    @property
    def _passes(self) -> int:
        fitting = _FOLDED_GATES // max(self._elementary.two_qubit_count, 1)
        return min(max(fitting - 1 + fitting % 2, DEPTHS["thrice"]), _MOST_PASSES)

    @functools.cached_property
    def _elementary(self) -> Circuit:
        return elementary(self.request.loader.circuit)


def survey_for(request: LoaderRequest) -> Survey:
    return MitigatedSurvey(request) if request.mitigate else Survey(request)


@attrs.frozen(eq=False)
class _Blank(Reading):
    """Counts that say no more than was known before the run."""

    def share(self, curve: Curve, confidence: float) -> Interval:
        return Interval(0.5, 0.0, 1.0)

    def growth(self, curve: Curve, confidence: float, half_width: float) -> float:
        return min(self.share(curve, confidence).half_width / half_width, MAX_CALLS) ** 2

    def raw(self, curve: Curve) -> float | None:
        seen = self.histogram
        return float(seen.counts @ curve.at(seen.outcomes) / seen.shots) if seen.shots else None


@attrs.frozen(eq=False)
class _Extrapolation(_Blank):
    runs: Mapping[str, Sequence[Histogram]]
    width: int
    passes: int
    drift: float
    """The share of the signal that a seen drift may have moved."""

    @functools.cached_property
    def parities(self) -> Array:
        """For each set of qubits, the mean of -1 to the number of its misreads."""
        return _walsh(self._frequencies("zeros"))

    @property
    def survival(self) -> float:
        return math.sqrt(min(max(self._echo[0], 0.0), 1.0))

    def share(self, curve: Curve, confidence: float) -> Interval:
        shares = curve.shares(np.arange(1 << self.width))
        floor, survival = shares.mean(), self.survival
        sigmas = standard_errors(_SPENT_RISK * (1 - confidence))
        scores = self._deconvolved(shares - floor)
        (once, first), (many, last) = (self._mean(kind, scores) for kind in ("once", "folded"))
        passes = self.passes
        leak = (many / survival**passes - once / survival) / (passes - 1)
        value = floor + once / survival - leak

        near, far = passes / (passes - 1) / survival, -1 / (passes - 1) / survival**passes
        mixture = near * self._frequencies("once") + far * self._frequencies("folded")
        # How the value moves with the frequency of each pattern of misreads.
        pull = self._deconvolved(_walsh(_walsh(mixture) * _walsh(scores)) / len(scores))
        variance = near**2 * first + far**2 * last + self._mean("zeros", pull)[1]
        variance += (passes / 2 * leak / survival**2) ** 2 * self._echo[1]
        # Two errors in one shot, which the model leaves out. The bound is that of `zne.py`.
        decay = -math.log(survival)
        allowance = passes / 2 * decay * (abs(leak) + decay * abs(value - floor) / self.width)
        allowance += self.drift * (abs(value - floor) + shares.std() / self.width)
        value = min(max(value, 0.0), 1.0)
        wide = Interval(value, value, value).widened(sigmas * math.sqrt(variance) + allowance)
        return wide.clipped(0.0, 1.0)

    @functools.cached_property
    def _echo(self) -> tuple[float, float]:
        """The share of the signal after two passes, and its variance."""
        floor = 0.5**self.width
        zeros = (np.eye(1, 1 << self.width)[0] - floor) / (1 - floor)
        return self._mean("echo", self._deconvolved(zeros))

    def _deconvolved(self, scores: Array) -> Array:
        """Scores whose mean after the misreads is the mean of these before them."""
        return _walsh(_walsh(scores) / self.parities) / len(scores)

    def _frequencies(self, kind: str) -> Array:
        size = 1 << self.width
        counts = np.sum([np.bincount(h.outcomes, h.counts, size) for h in self.runs[kind]], axis=0)
        return np.asarray(counts / counts.sum())

    def _mean(self, kind: str, scores: Array) -> tuple[float, float]:
        """And its variance, as if two more shots had given the furthest score.

        Opposite masks are taken together. Scatter beyond that of their shots is coherent error.
        """
        runs, frequencies = self.runs[kind], self._frequencies(kind)
        mean, shots = float(frequencies @ scores), sum(run.shots for run in runs)
        squares = (scores - mean) ** 2
        variance = float(frequencies @ squares + 2 * squares.max() / shots) / shots
        sums = np.array([(run.counts @ scores[run.outcomes], run.shots) for run in runs])
        totals, sizes = np.add.reduceat(sums, np.arange(0, len(runs), 2)).T
        if (freedom := len(sizes) - 1) > 0:
            scatter = float(sizes @ (totals / sizes - mean) ** 2) / (freedom * shots)
            variance = max(variance, scatter)
        return mean, variance


def _walsh(vector: Array) -> Array:
    """The Walsh-Hadamard transform, unnormalised."""
    for _ in range(len(vector).bit_length() - 1):
        vector = np.concatenate([vector[::2] + vector[1::2], vector[::2] - vector[1::2]])
    return vector
