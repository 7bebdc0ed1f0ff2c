"""The chance of reading all zeros, taken back to no noise.

After k passes of a circuit it is close to `floor + survival**k * (p - floor + k * leak)`. The echo
(k = 2, where p is 1) gives the survival, one and three passes give p and the leak into zeros from
other outcomes, and readout errors are undone first, since folding does not repeat them.
"""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from qsum_ir.backends.backend import Counts
from qsum_ir.estimation.intervals import Interval
from qsum_ir.ir.gate_table import Array

# An outcome with more ones than this is too many misreads away from zeros to weigh anything.
_MOST_ONES = 6


@attrs.frozen
class Mean:
    value: float
    variance: float


@attrs.frozen
class Readout:
    """Each qubit's chance of a misread: row 0 for a true 0, and row 1 for a true 1."""

    errors: Array
    variances: Array

    @property
    def contrast(self) -> Array:
        return np.asarray(1 - self.errors.sum(axis=0))

    @property
    def tells_apart(self) -> bool:
        """Whether every qubit's reading says more about its state than chance would."""
        return bool((self.contrast > np.sqrt(self.variances.sum(axis=0))).all())

    def weights(self, bits: Array) -> Array:
        """For each outcome, its entry in the first row of the inverse of the confusion matrix."""
        return np.asarray(((1 - self.errors[1] - bits) / self.contrast).prod(axis=1))

    def slopes(self, bits: Array, shares: Array) -> Array:
        """How the weighted sum of `shares` moves with each of `errors`."""
        terms = self.weights(bits) * shares
        through_contrast = terms.sum() / self.contrast
        return np.array(
            [through_contrast, through_contrast - terms @ (1 / (1 - self.errors[1] - bits))]
        )


@attrs.frozen(kw_only=True)
class Extrapolation:
    value: float
    deviation: float
    """The standard error, from shots, twirls and calibration."""
    allowance: float
    """The size of the second-order terms that the model leaves out."""
    leak: float
    survival: float
    """The share of the signal that is left after one pass."""

    def magnitude(self, sigmas: float) -> Interval:
        """Of the amplitude, whose square the value is."""
        chance = min(max(self.value, 0.0), 1.0)
        margin = sigmas * self.deviation + self.allowance
        return Interval(chance, max(chance - margin, 0.0), min(chance + margin, 1.0)).mapped(
            math.sqrt
        )


def calibrate(zeros: Sequence[Counts], ones: Sequence[Counts], width: int) -> Readout:
    """From runs of the states of all zeros and of all ones."""
    errors, variances = [], []
    for truth, runs in enumerate((zeros, ones)):
        misreads = sum(_hits(counts) @ (_bits(counts, width) != truth) for counts in runs)
        shots = sum(sum(counts.values()) for counts in runs)
        errors.append((misreads + 1e-9) / shots)  # Never exactly 0, which `slopes` divides by.
        variances.append((misreads + 1) / shots**2)
    return Readout(np.array(errors), np.array(variances))


def extrapolate(
    runs: Mapping[int, Sequence[Counts]], readout: Readout, sigmas: float
) -> Extrapolation | None:
    """From the twirls of 1, 2 and 3 passes. None if the echo is within `sigmas` of pure noise."""
    width = len(readout.contrast)
    floor = 0.5**width
    means, slopes = zip(*(_zeros(runs[passes], readout) for passes in (1, 2, 3)), strict=True)
    once, echo, thrice = (mean.value - floor for mean in means)
    if echo <= sigmas * math.sqrt(means[1].variance):
        return None
    survival = math.sqrt(echo / (1 - floor))
    leak = (thrice / survival**3 - once / survival) / 2
    value = floor + once / survival - leak
    gradient = np.array([1.5 / survival, 1.5 * leak / echo, -0.5 / survival**3])
    variance = gradient**2 @ [mean.variance for mean in means]
    variance += (np.tensordot(gradient, slopes, axes=1) ** 2 * readout.variances).sum()
    # Two errors in one shot bias the result by 3/2 decay^2 times their effect. They leak as one
    # error does, leak / decay; and one time in `width` they meet on a qubit, where they may cancel.
    decay = max(0.0, -math.log(survival))
    return Extrapolation(
        value=value,
        deviation=math.sqrt(variance),
        allowance=1.5 * decay * (abs(leak) + decay * abs(value) / width),
        leak=leak,
        survival=survival,
    )


def pooled(runs: Sequence[tuple[Array, Array, int]]) -> Mean:
    """The mean score of a shot. Each twirl gives scores, their hits, and its shots in all.

    Twirls that scatter more than their shots explain show coherent error, which adds variance.
    """
    shots = np.array([total for _, _, total in runs], dtype=float)
    sums, squares = (np.array([hits @ scores**k for scores, hits, _ in runs]) for k in (1, 2))
    total = shots.sum()
    mean = sums.sum() / total
    # As if two more shots had gone the other way, so that a unanimous count is not certain.
    variance = (squares.sum() - total * mean**2 + 2) / total**2
    if (freedom := len(runs) - 1) > 0:
        scatter = shots @ (sums / shots - mean) ** 2 / (freedom * total)
        variance += max(0.0, scatter - variance) * (1 + 2 / freedom)
    return Mean(float(mean), float(variance))


def _zeros(runs: Sequence[Counts], readout: Readout) -> tuple[Mean, Array]:
    """The chance of all zeros before the readout, and its slopes in the readout errors."""
    near = [{k: n for k, n in counts.items() if k.bit_count() <= _MOST_ONES} for counts in runs]
    bits = [_bits(counts, len(readout.contrast)) for counts in near]
    hits, shots = [_hits(counts) for counts in near], [sum(counts.values()) for counts in runs]
    mean = pooled(list(zip(map(readout.weights, bits), hits, shots, strict=True)))
    return mean, readout.slopes(np.concatenate(bits), np.concatenate(hits) / sum(shots))


def _hits(counts: Counts) -> Array:
    return np.array(list(counts.values()), dtype=float)


def _bits(counts: Counts, width: int) -> Array:
    """A row for each outcome."""
    size = -(-width // 8)
    packed = np.frombuffer(b"".join(k.to_bytes(size, "little") for k in counts), dtype=np.uint8)
    return np.unpackbits(packed.reshape(-1, size), axis=1, count=width, bitorder="little")
