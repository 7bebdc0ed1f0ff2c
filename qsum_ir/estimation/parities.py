"""Measuring a program in the settings of a design, and what the counts say of its observables."""

import functools
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from qsum_ir.backends.backend import Experiment
from qsum_ir.devices.options import Compilation
from qsum_ir.estimation.request import ObservableRequest
from qsum_ir.estimation.score import SHOTS, UNCORRECTED
from qsum_ir.estimation.settings import Design, Spread
from qsum_ir.execution.strategy import Probe, Record
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.instructions import Measure
from qsum_ir.ir.operation import single
from qsum_ir.ir.parameters import Parameter
from qsum_ir.ir.program import Program
from qsum_ir.mitigation.shots import bits_of
from qsum_ir.support.intervals import Remarks, standard_errors

TURNS = {"X": (math.pi / 2, math.pi), "Y": (math.pi / 2, math.pi / 2), "Z": (0.0, 0.0)}
"""The angles a and b of the gate u(a, 0, b) that takes each axis to Z."""
_PSEUDO_SHOTS = 4
"""Each setting's variance counts so many more shots, in which its terms are independent coins."""
_UNSEEN = 3
"""The variance also counts so many of the one outcome that would move the answer most. Three is
the most that no sighting leaves likely, at 95%."""
_MAX_LEARNT_TERMS = 2_500
_MAX_LEARNT_ENTRIES = 10_000_000
_FEWEST_TO_LEARN = 20
"""Shots for each setting, on average."""
_MOST_TO_HALVE = 10**9
"""NumPy draws without replacement only from fewer."""
_CHUNK = 2_000_000
_NO_SHOTS = "The backend returned no shots for some of the observable's terms."


@attrs.frozen
class Reading:
    """An observable's mean, without its constant and in units of its `reach`."""

    value: float
    variance: float
    remarks: Remarks
    allowance: float = 0.0
    """For a bias that shots do not shrink."""
    raw: float | None = None
    freedom: float = math.inf
    """The degrees of freedom of `variance`."""

    def margin(self, confidence: float) -> float:
        """The part of the half-width that shots shrink."""
        if self.freedom == math.inf:
            return standard_errors(1 - confidence) * math.sqrt(self.variance)
        from scipy.special import stdtrit

        return float(stdtrit(self.freedom, (1 + confidence) / 2)) * math.sqrt(self.variance)


@attrs.frozen(eq=False)
class SettingCounts:
    """One setting's outcomes."""

    bits: Array
    """Outcomes by the register's qubits."""
    counts: Array
    supports: Array

    def signs(self) -> Iterator[tuple[Array, Array]]:
        """Each term's parity as 1 or -1, and the counts, for so many outcomes as memory holds."""
        step, supports = max(1, _CHUNK // self.supports.shape[1]), self.supports.astype(np.float32)
        for start in range(0, len(self.counts), step):
            ones = (self.bits[start : start + step] @ supports).astype(np.int16)
            yield 1.0 - 2 * (ones & 1), self.counts[start : start + step]

    def moments(self, weights: Array) -> tuple[Array, Array]:
        """For each column of `weights`, its score's mean and the sum of squared deviations."""
        sums, squares = np.zeros((2, weights.shape[1]))
        for signs, counts in self.signs():
            scores = signs @ weights
            sums, squares = sums + counts @ scores, squares + counts @ scores**2
        mean = sums / max(self.counts.sum(), 1)
        return mean, np.maximum(squares - sums * mean, 0.0)

    def covariance(self) -> Array:
        """Of the parities. Correlations shrink as far as chance could explain them."""
        size, shots = self.supports.shape[1], max(int(self.counts.sum()), 1)
        sums, products = np.zeros(size), np.zeros((size, size))
        for signs, counts in self.signs():
            sums, products = sums + counts @ signs, products + (signs.T * counts) @ signs
        scatter = products - np.outer(sums, sums) / shots
        own = scatter.diagonal().copy()
        found = (scatter**2).sum() - own @ own
        by_chance = (own.sum() ** 2 - own @ own) / shots
        scatter *= 1 - by_chance / found if found > by_chance > 0 else 0.0
        np.fill_diagonal(scatter, own + _PSEUDO_SHOTS)
        return np.asarray(scatter / (self.counts.sum() + _PSEUDO_SHOTS))


@attrs.frozen(eq=False)
class Parities:
    """The plain way to measure: one circuit for each point and setting, and no mitigation."""

    request: ObservableRequest
    design: Design

    @property
    def fewest_shots(self) -> int:
        """Of a setting that gets any in a job."""
        return self.request.traits.min_shots

    @property
    def overhead(self) -> float:
        """A factor on the shots that the weights foretell."""
        return 1.0

    def job(self, shots: Array, number: int) -> tuple[Probe, ...]:
        """The probes that spend `shots`, which is points by settings, in the job of this number."""
        return tuple(Probe("setting", 1, int(n), i) for i, n in enumerate(shots.ravel()) if n)

    def place(self, probe: Probe) -> tuple[int, int] | None:
        """The point and the setting whose shots it spends; None if it serves them all."""
        return divmod(probe.variant, len(self.design.settings))

    def circuit(self, probe: Probe) -> Experiment:
        point, setting = divmod(probe.variant, len(self.design.settings))
        values = dict(self.request.points[point])
        for qubit, letter in zip(self._register, self.design.settings[setting], strict=True):
            if qubit in self._free:
                values |= zip(self._free[qubit], TURNS[letter], strict=True)
        return Experiment(self._program, probe.shots, point=values, compilation=Compilation())

    def read(self, records: Sequence[Record]) -> list[Reading]:
        """Each observable, from the records of one point."""
        tallies = self._tallies(records)
        if not self.design.is_covered(shots := _shots(tallies)):
            return [Reading(0.0, 1.0, Remarks.no_signal(_NO_SHOTS))] * len(self.request.observables)
        parts = [(tallies, list(self.design.split(shots)))]
        if self._learns(shots):
            # Each half is weighed by what the other shows, so that no weight favours its own luck.
            first, second = self._halves(tallies)
            if all(self.design.is_covered(_shots(half)) for half in (first, second)):
                parts = [(first, self._split(first, second)), (second, self._split(second, first))]
        value, variance, jump = np.zeros((3, len(self.request.observables)))
        for own, split in parts:
            for tally, weights in zip(own, split, strict=True):
                if count := float(tally.counts.sum()):
                    mean, scatter = tally.moments(weights := weights / len(parts))
                    pseudo = _PSEUDO_SHOTS / len(parts)
                    value += mean
                    scatter += pseudo * (weights**2).sum(axis=0)
                    variance += scatter / (count * (count - 1 + pseudo))
                    jump = np.maximum(jump, (abs(weights).sum(axis=0) + abs(mean)) / (count + 1))
        variance += _UNSEEN * jump**2
        remarks = SHOTS + UNCORRECTED if self.request.traits.noisy else SHOTS
        return [Reading(float(v), float(s), remarks) for v, s in zip(value, variance, strict=True)]

    def spread(self, records: Sequence[Record]) -> Spread:
        """What the records of one point foretell of more shots."""
        tallies = self._tallies(records)
        if self._learns(shots := _shots(tallies)):
            covariances = [tally.covariance() for tally in tallies]
            inverses = list(map(np.linalg.inv, covariances))

            def learnt(shots: Array) -> Array:
                pairs = zip(self.design.best_split(shots, inverses), covariances, strict=True)
                return np.array([(weights * (own @ weights)).sum(axis=0) for weights, own in pairs])

            return learnt
        rows = []
        for tally, weights in zip(tallies, self.design.split(shots), strict=True):
            scatter = tally.moments(weights)[1] + _PSEUDO_SHOTS * (weights**2).sum(axis=0)
            rows.append(scatter / (tally.counts.sum() + _PSEUDO_SHOTS))
        return lambda _: np.array(rows)

    def _learns(self, shots: Array) -> bool:
        """Whether the terms' covariances are worth finding: some term must have a choice."""
        sizes = np.array([len(read) for read in self.design.reads])
        terms = len(self.design.terms.coefficients)
        is_small = terms <= _MAX_LEARNT_TERMS and sizes @ sizes <= _MAX_LEARNT_ENTRIES
        has_shots = _FEWEST_TO_LEARN * len(shots) <= shots.sum() < _MOST_TO_HALVE
        return bool(is_small and has_shots and sizes.sum() > terms)

    def _split(self, own: Sequence[SettingCounts], other: Sequence[SettingCounts]) -> list[Array]:
        return self.design.best_split(_shots(own), [np.linalg.inv(t.covariance()) for t in other])

    def _halves(
        self, tallies: Sequence[SettingCounts]
    ) -> tuple[list[SettingCounts], list[SettingCounts]]:
        rng, first, second = np.random.default_rng(self.request.seed), [], []
        for tally in tallies:
            drawn = tally.counts
            if len(drawn):
                drawn = rng.multivariate_hypergeometric(drawn, drawn.sum() // 2)
            first.append(attrs.evolve(tally, counts=drawn))
            second.append(attrs.evolve(tally, counts=tally.counts - drawn))
        return first, second

    def _tallies(self, records: Sequence[Record]) -> list[SettingCounts]:
        pooled: list[dict[int, int]] = [{} for _ in self.design.settings]
        for record in records:
            counts = pooled[record.probe.variant % len(pooled)]
            for outcome, hits in record.counts.items():
                counts[outcome] = counts.get(outcome, 0) + hits
        tallies = []
        for setting, counts in enumerate(pooled):
            seen = sorted(counts)  # A journal need not keep their order.
            bits = bits_of(seen, range(len(self._register))).astype(np.float32)
            each = np.array([counts[outcome] for outcome in seen], np.int64)
            tallies.append(SettingCounts(bits, each, self.design.supports(setting)))
        return tallies

    @property
    def _register(self) -> list[int]:
        return self.design.terms.register

    @functools.cached_property
    def _free(self) -> dict[int, tuple[str, str]]:
        """The names of the two angles of each qubit whose basis changes."""
        stem = "basis"
        while any(p.name.startswith(stem) for p in self.request.program.parameters):
            stem += "_"
        columns = zip(self._register, *self.design.settings, strict=True)
        return {q: (f"{stem}{q}a", f"{stem}{q}b") for q, *own in columns if len(set(own)) > 1}

    @functools.cached_property
    def _program(self) -> Program:
        """One program for every setting and point, so that it is routed once."""
        source, turns = self.request.program, []
        for qubit, letter in zip(self._register, self.design.settings[0], strict=True):
            a, b = map(Parameter, self._free[qubit]) if qubit in self._free else TURNS[letter]
            if qubit in self._free or letter != "Z":
                turns.append(single("u", qubit, a, 0.0, b))
        reads = [Measure(qubit, bit) for bit, qubit in enumerate(self._register)]
        return Program(
            source.num_qubits,
            [*source.instructions, *turns, *reads],
            physical=source.physical,
            inputs=source.inputs,
        )


def _shots(tallies: Sequence[SettingCounts]) -> Array:
    return np.array([tally.counts.sum() for tally in tallies], float)
