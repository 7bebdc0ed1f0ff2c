"""A fixed number of shots on a noisy device, in one job, with the noise measured and taken out."""

import cmath
import functools
import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import attrs

from qsum_ir.backends.backend import Counts
from qsum_ir.devices.pipeline import elementary
from qsum_ir.errors import InputError, LimitError
from qsum_ir.estimation.circuits import ProbeCircuits
from qsum_ir.estimation.intervals import Interval
from qsum_ir.estimation.mitigation import phase
from qsum_ir.estimation.mitigation.noise_scaling import conjugated, folded, twirled
from qsum_ir.estimation.mitigation.zne import Extrapolation, calibrate, extrapolate
from qsum_ir.estimation.request import Request
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.scaling import report, report_no_signal
from qsum_ir.execution.records import Probe, Record
from qsum_ir.execution.strategy import OneJob
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.operation import single

_Runs: TypeAlias = Mapping[str, Sequence[Counts]]
"""The counts of each twirl, by the kind of circuit."""

# Each kind of circuit, and its passes through the problem's circuit.
_DEPTHS = {"once": 1, "thrice": 3, "echo": 2, "zeros": 0, "ones": 0, "real test": 1, "imag test": 1}
_TESTS = {"real": ("real test",), "complex": ("real test", "imag test")}
# The circuits of each kind, by the number of Hadamard tests and the size of the job. They all get
# the same shots, so that a service takes them as one task. The shares follow the standard errors.
_LAYOUTS: Mapping[int, Mapping[int, Sequence[int]]] = {
    0: {10: (4, 2, 1, 2, 1), 20: (10, 5, 1, 3, 1), 40: (20, 12, 2, 4, 2)},
    1: {10: (3, 2, 1, 1, 1, 2), 20: (8, 4, 1, 2, 1, 4), 40: (16, 8, 2, 4, 2, 8)},
    2: {10: (2, 1, 1, 1, 1, 2, 2), 20: (6, 2, 1, 2, 1, 4, 4), 40: (12, 8, 1, 2, 1, 8, 8)},
}
# More twirls pay only once their scatter would stand out from that of the shots.
_SHOTS_FOR_MORE_TWIRLS = 1000
_WIDEST_USABLE = 0.5
"""A magnitude's full width, or a signed amplitude's half-width: half of all that is possible."""
_MOST_GATES = 10_000
_REMEDY = "Use more shots, fewer qubits or a tolerance, or a better device."
_NO_DIRECTION = f"Too little signal in the Hadamard tests to tell the sum's sign. {_REMEDY}"
_COVERS = ("shots", "readout", "gate noise (extrapolated)")
_EXCLUDES = ("drift", "noise that folding and twirling miss")


@attrs.frozen
class MitigatedSampling(OneJob):
    """Twirled runs of one and of three passes, an echo, and a calibration of the readout.

    No circuit depends on the answer. A sum of unknown sign or phase adds Hadamard tests.
    """

    request: Request

    def __attrs_post_init__(self) -> None:
        self.forecast()

    def forecast(self) -> tuple[tuple[Probe, ...], ...]:
        shots, each = self.request.shots or 0, self.request.traits.min_shots
        layouts = _LAYOUTS[len(self._tests)]
        if shots < (fewest := min(layouts) * each):
            raise InputError(
                f"shots is {shots:,}, too few: mitigation needs {min(layouts)} circuits of at "
                f"least {each:,} shot(s) on {self.request.backend}. Use {fewest:,} or more, or "
                "turn mitigation off."
            )
        affordable = [size for size in layouts if size * max(each, _SHOTS_FOR_MORE_TWIRLS) <= shots]
        size = max(affordable, default=min(layouts))
        kinds = zip(_DEPTHS, layouts[size], strict=False)
        slots = enumerate((kind, variant) for kind, count in kinds for variant in range(count))
        return (
            tuple(
                Probe(kind, _DEPTHS[kind], shots // size + (slot < shots % size), variant)
                for slot, (kind, variant) in slots
            ),
        )

    def circuit(self, probe: Probe) -> Circuit:
        seed = [self.request.seed, list(_DEPTHS).index(probe.kind)]
        circuit = twirled(self._untwirled[probe.kind], self._twirl_of(probe), seed)
        if self._is_complex and probe.variant % 2:
            circuit = conjugated(circuit)
        if self._is_upside_down(probe):
            flip = single("x", self._circuits.control)
            circuit = circuit.then(Circuit(circuit.num_qubits, [flip]))
        return circuit

    def conclude(self, records: Sequence[Record]) -> Estimate:
        runs = self._by_twirl(records)
        if missing := [kind for kind in self._kinds if kind not in runs]:
            reason = f"The device returned no shots for the circuit {missing[0]!r}."
            return report_no_signal(self.request, records, reason)
        raw, fit = self._raw(runs), self._fit(runs)
        magnitude = fit.magnitude(self._sigmas) if fit else Interval(0.5, 0.0, 1.0)
        if fit is None or 2 * magnitude.half_width > _WIDEST_USABLE:
            return report_no_signal(self.request, records, _too_little(fit), raw=raw)
        parts = self._directed(magnitude, fit, runs) if self._tests else [magnitude]
        if max(part.half_width for part in parts) > _WIDEST_USABLE:
            return report_no_signal(self.request, records, _NO_DIRECTION, raw=raw)
        is_lost = magnitude.low > 0 and all(part.low < 0 < part.high for part in parts)
        return report(
            self.request,
            records,
            parts,
            raw=raw,
            covers=_COVERS,
            excludes=_EXCLUDES,
            notes=[f"{min(fit.survival, 1):.0%} of the signal survives the gates."],
            warnings=[_NO_DIRECTION] * is_lost,
        )

    def _twirl_of(self, probe: Probe) -> int:
        """A complex circuit shares each twirl with its conjugate."""
        return probe.variant // 2 if self._is_complex else probe.variant

    def _is_upside_down(self, probe: Probe) -> bool:
        """Half of the tests flip the control, which cancels any bias in reading it."""
        return probe.kind in self._tests and probe.variant % 2 == 1

    def _by_twirl(self, records: Sequence[Record]) -> _Runs:
        found: dict[str, dict[int, Counter[int]]] = defaultdict(lambda: defaultdict(Counter))
        for record in (record for record in records if record.shots):
            probe = record.probe
            flip = 1 << self._circuits.control if self._is_upside_down(probe) else 0
            upright = {outcome ^ flip: hits for outcome, hits in record.counts.items()}
            found[probe.kind][self._twirl_of(probe)].update(upright)
        return {kind: list(twirls.values()) for kind, twirls in found.items()}

    def _fit(self, runs: _Runs) -> Extrapolation | None:
        readout = calibrate(runs["zeros"], runs["ones"], self._plain.num_qubits)
        if not readout.tells_apart:
            return None
        by_passes = {_DEPTHS[kind]: runs[kind] for kind in ("once", "echo", "thrice")}
        return extrapolate(by_passes, readout, self._sigmas)

    def _directed(self, magnitude: Interval, fit: Extrapolation, runs: _Runs) -> list[Interval]:
        control, signals = self._circuits.control, []
        # A shot with an error can leak into zeros with a phase of its own. It does so with at
        # least the amplitude that a scrambled state has there, which matters on few qubits.
        scrambled = (1 - fit.survival) * 0.5 ** (self._plain.num_qubits / 2)
        offset = max(abs(fit.leak), scrambled)
        for kind in self._tests:
            mean = phase.signal(runs[kind], control)
            margin = self._sigmas * math.sqrt(mean.variance) + offset
            signals.append(Interval(mean.value, mean.value, mean.value).widened(margin))
        tests = [counts for kind in self._tests for counts in runs[kind]]
        survived = phase.survival(tests, control, magnitude.value)
        return phase.parts(magnitude, signals, survived)

    def _raw(self, runs: _Runs) -> complex:
        """What the single passes say with no correction, in the direction of the tests."""
        zeros = sum(counts.get(0, 0) for counts in runs["once"])
        length = math.sqrt(zeros / sum(sum(counts.values()) for counts in runs["once"]))
        signals = (phase.signal(runs[kind], self._circuits.control) for kind in self._tests)
        return cmath.rect(length, cmath.phase(complex(*(mean.value for mean in signals))))

    @property
    def _sigmas(self) -> float:
        """The magnitude and the tests, if there are any, share the chance of a miss."""
        miss = (1 - self.request.confidence) / (2 if self._tests else 1)
        return -statistics.NormalDist().inv_cdf(miss / 2)

    @property
    def _is_complex(self) -> bool:
        return self.request.overlap.known == "complex"

    @property
    def _tests(self) -> tuple[str, ...]:
        return _TESTS.get(self.request.overlap.known, ())

    @property
    def _kinds(self) -> list[str]:
        return [kind for kind in _DEPTHS if not kind.endswith("test") or kind in self._tests]

    @functools.cached_property
    def _circuits(self) -> ProbeCircuits:
        return ProbeCircuits(self.request.overlap, self.request.traits)

    @functools.cached_property
    def _plain(self) -> Circuit:
        plain = elementary(self._circuits.circuit("magnitude"))
        if plain.two_qubit_count > _MOST_GATES:
            raise LimitError(
                f"The circuit has {plain.two_qubit_count:,} two-qubit gates, past the limit of "
                f"{_MOST_GATES:,} for mitigation: no signal would be left. Use fewer qubits, or "
                "a tolerance."
            )
        return plain

    @functools.cached_property
    def _untwirled(self) -> Mapping[str, Circuit]:
        width = self._plain.num_qubits
        return {
            **{kind: folded(self._plain, _DEPTHS[kind]) for kind in ("once", "echo", "thrice")},
            "zeros": Circuit(width),
            "ones": Circuit(width, [single("x", qubit) for qubit in range(width)]),
            **{kind: elementary(self._circuits.circuit(kind.split()[0])) for kind in self._tests},
        }


def _too_little(fit: Extrapolation | None) -> str:
    found = "none stands out from the noise" if fit is None else f"{fit.survival:.0%} survives"
    return f"Too little signal for these shots to give a value: {found}. {_REMEDY}"
