"""Sums of Pauli strings with the noise taken out, for any number of bases and points.

    mitigation = ParityMitigation(program, range(width), capabilities, seed, points)
    probes = mitigation.job_of({0: {"XXZ": 6000, "ZZZ": 4000}}, 0)
    mitigation.parities(records).total(0, letters, coefficients)

Each basis at each point runs once and folded, and all share one calibration. With the flips, a
misread only scales a parity, so dividing by the calibration's parity undoes it at any width.

A parity feels only the gates in its light cone, so the decay comes from the terms themselves. An
echo at each point stands in where they are near 0: it tells a true 0 from one that noise has made.
"""

import collections
import functools
import math
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from qsum_ir.devices.preparation import BARRIER_GATE
from qsum_ir.execution.strategy import Probe, Record
from qsum_ir.ir.gate_table import TO_Z, Array
from qsum_ir.ir.operation import Operation, single
from qsum_ir.ir.program import Program
from qsum_ir.mitigation import assumptions, layout
from qsum_ir.mitigation.circuits import conjugated, folded, twirled
from qsum_ir.mitigation.extrapolation import sensitivities, undamped
from qsum_ir.mitigation.mitigation import Mitigation
from qsum_ir.mitigation.readout import LEAST_CONTRAST
from qsum_ir.mitigation.shots import Shots
from qsum_ir.support.intervals import Remarks

_ZEROS_SHARE = 0.12
_ECHO_SHARE = 0.05
_FOLDED_SURVIVAL = 0.5
"""Our choice: the circuit is folded until about this share of the shots has no error."""
_FELT = 0.5
"""The share of the errors in a parity's light cone that flip it, for a forecast."""
_MOST_OVERHEAD = 20.0
"""For a forecast. A wide circuit's fidelity is low, though each term keeps most of its signal."""
_VARIANTS_OF_A_JOB = 1 << 20
"""More than a job can have, so that no twirl is used twice."""
_FAINT = 0.1
"""Our choice: a term below this says more of what errors leak into it than of its own decay."""
_SEEN = 3.0
"""The standard errors at which a term stands out from 0."""
_ENTRIES_AT_ONCE = 1 << 22
_REMEDY = "Use a shorter circuit, terms on fewer qubits, or a better device."
_REMARKS = Remarks(
    covers=("shots", "readout", "correlated readout", "drift", "gate noise (extrapolated)"),
    excludes=("state preparation", "noise that folding and twirling miss"),
)


@attrs.frozen
class ParityMitigation(Mitigation):
    """For a source whose parameters are free. A basis has a letter for each qubit of `register`.

    A probe's kind names its point and its basis, as in "once 3 XZY".
    """

    points: Sequence[Mapping[str, float]] = ({},)
    fidelity: float = 1.0
    """Of the gates of one pass, by the device's calibration."""

    @property
    def fitting_passes(self) -> int:
        return int(math.log(_FOLDED_SURVIVAL) / math.log(min(max(self.fidelity, 1e-9), 0.999)))

    def job_of(self, shots: Mapping[int, Mapping[str, int]], number: int) -> tuple[Probe, ...]:
        """Probes that spend the shots of each point and basis, calibration included.

        Each point needs the shots of four circuits for each basis, and of four more.
        """
        totals = {point: sum(own.values()) for point, own in shots.items()}
        # The calibration serves every point, so each further one needs less of it.
        shares = {"zeros": _ZEROS_SHARE * math.hypot(*totals.values())}
        circuits = 0
        for point, own in shots.items():
            circuits += layout.circuits_for(totals[point], 2 * len(own) + 2, self.capabilities)
            shares[f"echo {point}"] = _ECHO_SHARE * totals[point]
            for basis, count in own.items():
                for kind, share in zip(("once", "folded"), self._shares, strict=True):
                    shares[f"{kind} {point} {basis}"] = share * count
        pairs = layout.apportioned(circuits // 2, list(shares.values()))
        slots = layout.interleaved(
            [(kind, variant) for variant in range(2 * count)]
            for kind, count in zip(shares, pairs, strict=True)
        )
        depths = layout.DEPTHS | {"folded": self.passes}
        each, spare = divmod(sum(totals.values()), circuits)
        return tuple(
            Probe(
                kind,
                depths[kind.split()[0]],
                each + 1 if slot < spare else each,
                number * _VARIANTS_OF_A_JOB + variant,
                flips=self.flips(kind, variant),
            )
            for slot, (kind, variant) in enumerate(slots)
        )

    @property
    def overhead(self) -> float:
        """About how many times the plain shots it takes for the same standard error."""
        slopes = np.array(sensitivities(max(self.fidelity, 1e-9) ** (_FELT / 2), self.passes))
        return min(float(slopes**2 @ (1 / self._shares)), _MOST_OVERHEAD)

    def twirled(self, probe: Probe) -> Program:
        """The turn to the basis is folded with the rest, and each twirl runs as its conjugate."""
        _, point, basis = parts_of(probe.kind)
        turns = (
            single(name, qubit)
            for qubit, letter in zip(self.register, basis.lower(), strict=False)
            for name in TO_Z.get(letter, ())
        )
        program = Program(self.body.num_qubits, [*self._bound[point].instructions, *turns])
        seed = [self.seed, probe.depth, *basis.encode()]
        circuit = twirled(folded(program, probe.depth), self.twirl_of(probe), seed)
        return conjugated(circuit) if probe.variant % 2 else circuit

    def doubts(self, letters: Array, coefficients: Array, precision: float | None) -> list[str]:
        """What the device's calibration says against a sum of parities, before anything runs."""
        weights = abs(coefficients)
        if not weights.sum():
            return []
        shares = [self._share_of_gates(np.compress(term != "I", self.register)) for term in letters]
        decay = -math.log(max(self.fidelity, 1e-300)) * _FELT * np.average(shares, weights=weights)
        found = f"By the device's calibration, about {math.exp(-decay):.0%} of the signal survives"
        if math.exp(-decay * self.passes) < self.least_signal:
            return [f"{found}, which is likely to be too little to give a value. {_REMEDY}"]
        least = _bias_left(decay, decay * math.hypot(*weights), self.passes)
        if precision is None or least < precision:
            return []
        return [
            f"Noise is likely to put a precision of {precision:g} out of reach. {found}, and "
            f"mitigation then leaves about ±{least:.2g}, however many shots are spent. Ask for a "
            "wider precision, or use a shorter circuit or a better device."
        ]

    def parities(self, records: Sequence[Record]) -> "ParityCounts":
        return ParityCounts(self, records)

    @functools.cached_property
    def _shares(self) -> Array:
        """Of the shots, for one pass and for the fold, by their parts in the standard error."""
        parts = np.abs(sensitivities(_FOLDED_SURVIVAL ** (1 / self.passes), self.passes))
        return np.asarray(parts * (1 - _ZEROS_SHARE - _ECHO_SHARE) / parts.sum())

    def _share_of_gates(self, qubits: Iterable[int]) -> float:
        """Of the two-qubit gates, those in these qubits' light cone."""
        cones, gates = self._cones
        cone = functools.reduce(operator.or_, (cones[qubit] for qubit in qubits), 0)
        return cone.bit_count() / gates if gates else 0.0

    @functools.cached_property
    def _cones(self) -> tuple[Sequence[int], int]:
        """For each qubit, a bit for each two-qubit gate that can reach it; and their number."""
        cones, gates = [0] * self.body.num_qubits, 0
        for step in self.body.instructions:
            if isinstance(step, Operation) and step.controls:
                a, b = step.qubits
                cones[a] = cones[b] = cones[a] | cones[b] | 1 << gates
                gates += 1
        return cones, gates

    @functools.cached_property
    def _bound(self) -> Sequence[Program]:
        """Lowered before they are bound, so that no angle changes the two-qubit gates."""
        names = [parameter.name for parameter in self.body.parameters]
        programs = []
        for point in self.points:
            steps = self.body.bind({name: point[name] for name in names}).instructions
            # A p(0) would be taken for a barrier, and routed as one.
            kept = (x for x in steps if not (isinstance(x, Operation) and x.gate == BARRIER_GATE))
            programs.append(Program(self.body.num_qubits, kept))
        return programs


@attrs.frozen(kw_only=True)
class MitigatedTotal:
    """A weighted sum of parities. Look at `remarks.usable` before the rest."""

    remarks: Remarks
    raw: float = math.nan
    value: float = math.nan
    variance: float = math.inf
    allowance: float = math.inf
    """For errors that more shots do not shrink."""


@attrs.frozen(eq=False)
class _Parities:
    """Some terms, each from all the shots that measure it."""

    parts: Sequence[tuple[Shots, Array]]
    """Each kind of circuit, and the terms that it measures."""
    supports: Array

    @functools.cached_property
    def shots(self) -> Array:
        counts = np.zeros(len(self.supports))
        for shots, terms in self.parts:
            counts[terms] += shots.totals.sum()
        return counts

    @functools.cached_property
    def means(self) -> Array:
        sums = np.zeros(len(self.supports))
        for shots, terms, signs in self._blocks():
            sums[terms] += shots.hits @ signs
        return np.asarray(sums / np.maximum(self.shots, 1))

    @property
    def variances(self) -> Array:
        return np.asarray((1 - self.means**2 + 4 / (self.shots + 1)) / np.maximum(self.shots, 1))

    def spreads(self, slopes: Array) -> Iterator[tuple[float, float, int]]:
        """Each kind's variance in `slopes @ means` by shots and by twirls, and its freedom."""
        per_shot = slopes / np.maximum(self.shots, 1)
        scores: dict[Shots, Array] = {shots: np.zeros(len(shots.hits)) for shots, _ in self.parts}
        for shots, terms, signs in self._blocks():
            scores[shots] += signs @ per_shot[terms]
        for shots, terms in self.parts:
            total = shots.totals.sum()
            # As if four more shots had met terms that are 1 and -1 at random.
            furthest = total * math.sqrt(2 * per_shot[terms] @ per_shot[terms])
            _, variance, scatter = shots.spread(total * scores[shots], furthest)
            yield variance, scatter, len(shots.totals) - 1

    def _blocks(self) -> Iterator[tuple[Shots, Array, Array]]:
        """Each row's parity for a few terms at a time."""
        for shots, terms in self.parts:
            blocks = 1 + len(terms) * len(shots.hits) // _ENTRIES_AT_ONCE
            for block in np.array_split(terms, blocks):
                used = self.supports[block].any(axis=0)
                ones = shots.bits[:, used] @ self.supports[block][:, used].T.astype(np.float32)
                yield shots, block, 1.0 - 2 * (ones.astype(np.int32) & 1)


@attrs.frozen(eq=False)
class ParityCounts:
    """What the records of a `ParityMitigation` say."""

    mitigation: ParityMitigation
    records: Sequence[Record]

    def total(self, point: int, letters: Array, coefficients: Array) -> MitigatedTotal:
        """`letters` has a row for each term, with "I", "X", "Y" or "Z" along the register."""
        kinds = {"once": point, "folded": point, "echo": point, "zeros": 0}
        readings = {kind: self._reading(kind, at, letters) for kind, at in kinds.items()}
        for kind, reading in readings.items():
            if not reading.shots.all():
                reason = f"The device returned no shots for a circuit of the kind {kind!r}."
                return MitigatedTotal(remarks=Remarks.no_signal(reason))
        total = _extrapolated(coefficients, self.mitigation, **readings)
        drifted, remarks = self._drift
        return attrs.evolve(
            total,
            raw=float(coefficients @ readings["once"].means),
            allowance=total.allowance + (drifted * abs(total.value) if total.remarks.usable else 0),
            remarks=total.remarks + remarks,
        )

    def _reading(self, kind: str, point: int, letters: Array) -> _Parities:
        parts, supports = [], letters != "I"
        for basis, shots in self._shots[kind, point].items():
            fits = ~supports | (letters == np.array(list(basis))) if basis else supports | True
            if len(terms := np.flatnonzero(fits.all(axis=1))):
                parts.append((shots, terms))
        return _Parities(parts, supports)

    @functools.cached_property
    def _shots(self) -> Mapping[tuple[str, int], dict[str, Shots]]:
        """By kind and point, and then by basis."""
        twirls: dict[str, dict[int, list[Record]]] = collections.defaultdict(dict)
        for record in self.records:
            if record.shots:
                twirl = self.mitigation.twirl_of(record.probe)
                twirls[record.probe.kind].setdefault(twirl, []).append(record)
        found: dict[tuple[str, int], dict[str, Shots]] = collections.defaultdict(dict)
        for name, own in twirls.items():
            kind, point, basis = parts_of(name)
            found[kind, point][basis] = Shots.of(list(own.values()), self.mitigation.register)
        return found

    @functools.cached_property
    def _drift(self) -> tuple[float, Remarks]:
        return assumptions.drift(self.records)


def _extrapolated(
    coefficients: Array,
    mitigation: Mitigation,
    *,
    once: _Parities,
    folded: _Parities,
    echo: _Parities,
    zeros: _Parities,
) -> MitigatedTotal:
    passes, contrast = mitigation.passes, np.maximum(zeros.means, LEAST_CONTRAST)
    near, far, echoes = (reading.means / contrast for reading in (once, folded, echo))
    doubts = once.variances / contrast**2

    # A term that is lost could be anything from -1 to 1.
    least_echo = mitigation.least_signal ** (2 / passes)
    is_faded = echoes + np.sqrt(echo.variances) / contrast < least_echo
    is_lost = (zeros.means < LEAST_CONTRAST) | (is_faded & (near**2 < _SEEN**2 * doubts))
    unknown = float(abs(coefficients[is_lost]).sum())
    kept = np.where(is_lost, 0.0, coefficients)
    if unknown >= abs(kept).sum():
        return _too_little("none stands out from the noise")

    weights = abs(kept) / abs(kept).sum()
    guess = min(max(float(weights @ echoes), 1e-3), 1.0) ** ((passes - 1) / 2)
    trust = _FAINT**2 + _SEEN * weights @ doubts
    squares = weights @ np.maximum(near**2 - doubts, 0.0) + trust
    fitted = float((weights @ (near * far) + trust * guess) / squares)
    ratio = min(max(fitted, guess**3), 1.0)
    survival = ratio ** (1 / (passes - 1))
    if survival**passes < mitigation.least_signal:
        return _too_little(f"{survival:.0%} survives")
    value, leak = undamped(float(kept @ near), float(kept @ far), survival, passes)

    # The slopes in each term's four parities, both directly and through the ratio.
    by_ratio = passes / (passes - 1) * leak / ratio / squares if ratio == fitted else 0.0
    by_once, by_folded = sensitivities(survival, passes)
    by_near = by_once * kept + by_ratio * weights * (far - 2 * ratio * near)
    by_far = by_folded * kept + by_ratio * weights * near
    by_echoes = by_ratio * trust * weights * (passes - 1) / 2 * guess ** (1 - 2 / (passes - 1))
    by_zeros = -(by_near * near + by_far * far + by_echoes * echoes)
    slopes = (once, by_near), (folded, by_far), (echo, by_echoes), (zeros, by_zeros)
    spreads = [row for reading, slope in slopes for row in reading.spreads(slope / contrast)]

    # As much of the correction as chance explains shrinks with the shots, and so does its bias.
    decay, deviation = -math.log(survival), math.sqrt(_pooled(np.array(spreads)))
    correction = abs(value - float(kept @ near))
    by_chance = min(correction, 2 * deviation)
    remarks = _REMARKS + Remarks(notes=(f"{survival:.0%} of the signal survives the gates.",))
    if unknown:
        doubt = (
            f"Too little signal survives in {is_lost.sum():,} of the {len(kept):,} terms. They "
            f"are left out, and the interval allows for any value of theirs. {_REMEDY}"
        )
        remarks += Remarks(warnings=(doubt,))
    return MitigatedTotal(
        remarks=remarks,
        value=value,
        variance=(deviation + _bias_left(decay, by_chance, passes) / 2) ** 2,
        allowance=_bias_left(decay, correction - by_chance, passes) + unknown,
    )


def _bias_left(decay: float, correction: float, passes: int) -> float:
    """The second order, taken to be to the first as the first is to the signal."""
    return passes / 6 * decay * correction


def _pooled(spreads: Array) -> float:
    """The shots' variance, and what the twirls of all the circuits together show beyond it."""
    variances, scatters, freedoms = spreads.T
    if (excess := scatters.sum() - variances.sum()) <= 0:
        return float(variances.sum())
    # Satterthwaite's degrees of freedom, and about the square of Student's t over the normal's.
    seen = freedoms > 0
    freedom = scatters[seen].sum() ** 2 / (scatters[seen] ** 2 / freedoms[seen]).sum()
    return float(variances.sum() + excess * (1 + 2 / freedom))


def _too_little(found: str) -> MitigatedTotal:
    reason = f"Too little signal to give a value: {found}. {_REMEDY}"
    return MitigatedTotal(remarks=Remarks.no_signal(reason))


def parts_of(kind: str) -> tuple[str, int, str]:
    """A probe's kind of circuit, its point and its basis. Those that it lacks are 0 and empty."""
    name, *rest = kind.split()
    return name, int(rest[0]) if rest else 0, "".join(rest[1:])
