"""A fixed number of shots on a noisy device, in one job, with the noise measured and taken out."""

import cmath
import functools
import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence

import attrs

from qsum_ir.devices.pipeline import elementary
from qsum_ir.errors import InputError, LimitError
from qsum_ir.estimation.circuits import ProbeCircuits
from qsum_ir.estimation.mitigation import phase
from qsum_ir.estimation.request import Request
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.scaling import report, report_no_signal
from qsum_ir.execution.strategy import OneJob, Probe, Record
from qsum_ir.ir.circuit import Circuit
from qsum_ir.mitigation import assumptions, layout
from qsum_ir.mitigation.assumptions import Verdict
from qsum_ir.mitigation.circuits import conjugated, folded, steadied, twirled
from qsum_ir.mitigation.extrapolation import Extrapolation, extrapolate
from qsum_ir.mitigation.layout import DEPTHS
from qsum_ir.mitigation.readout import Readout, Shots, flips_of
from qsum_ir.support.intervals import Interval
from qsum_ir.synthesis.line_routing import is_on_line

_FOLDS = ("once", "echo", "thrice")
_TESTS = {"real": ("real test",), "complex": ("real test", "imag test")}
_WIDEST_USABLE = 0.5
"""A magnitude's full width, or a signed amplitude's half-width: half of all that is possible."""
_MOST_GATES = 10_000
"""At an error of 0.1%, the best of today's, three passes of so many leave 1e-13 of the signal."""
_REMEDY = "Use more shots, fewer qubits or a tolerance, or a better device."
_NO_DIRECTION = f"Too little signal in the Hadamard tests to tell the sum's sign. {_REMEDY}"


@attrs.frozen
class MitigatedSampling(OneJob):
    """Twirled runs of one and of three passes, an echo, and a calibration of the readout.

    No circuit depends on the answer. A sum of unknown sign or phase adds Hadamard tests.
    """

    request: Request

    def __attrs_post_init__(self) -> None:
        self.forecast()

    def forecast(self) -> tuple[tuple[Probe, ...], ...]:
        shots, traits = self.request.shots or 0, self.request.traits
        if shots < (fewest := layout.FEWEST_CIRCUITS * traits.min_shots):
            raise InputError(
                f"shots is {shots:,}, too few: mitigation needs {layout.FEWEST_CIRCUITS} circuits "
                f"of at least {traits.min_shots:,} shot(s) on {self.request.backend}. "
                f"Use {fewest:,} or more, or turn mitigation off."
            )
        slots = layout.variants(shots, len(self._tests), traits)
        each, spare = divmod(shots, len(slots))
        return (
            tuple(
                Probe(kind, DEPTHS[kind], each + (slot < spare), i, flips=self._flips(kind, i))
                for slot, (kind, i) in enumerate(slots)
            ),
        )

    def circuit(self, probe: Probe) -> Circuit:
        seed = [self.request.seed, list(DEPTHS).index(probe.kind)]
        twirl = self._twirl_of(probe)
        if self._runs_both_ways(probe):  # Coherent errors differ by direction: balance each apart.
            twirl, seed = twirl // 2, [*seed, int(self._is_backwards(probe))]
        circuit = twirled(self._untwirled[probe.kind], twirl, seed)
        if self._is_complex and probe.variant % 2:
            circuit = conjugated(circuit)
        if self._is_backwards(probe):
            circuit = circuit.inverse()
        return steadied(circuit, probe.flips or 0)

    def conclude(self, records: Sequence[Record]) -> Estimate:
        request, groups = self.request, self._by_twirl(records)
        if missing := [kind for kind in (*_FOLDS, "zeros", *self._tests) if kind not in groups]:
            reason = f"The device returned no shots for the circuit {missing[0]!r}."
            return report_no_signal(request, records, reason)
        runs = {DEPTHS[kind]: Shots.of(groups[kind], self._width) for kind in _FOLDS}
        tests = [Shots.of(groups[kind], self._width + 1) for kind in self._tests]
        raw = self._raw(runs[1], tests)
        is_twirled = all(record.probe.flips is not None for record in records)
        readout = Readout(Shots.of(groups["zeros"], self._width), is_twirled)
        if not (readout.tells_apart and (fit := extrapolate(runs, readout, self._sigmas))):
            return report_no_signal(request, records, _too_little(None), raw=raw)
        verdict = Verdict()
        if is_twirled:
            verdict += assumptions.drift(records, fit.chance, self._width)
            verdict += assumptions.correlation(readout, fit.chance)
            verdict += assumptions.coherence(groups["once"], self._is_backwards, fit.survival)
        magnitude = fit.magnitude(self._sigmas, verdict.allowance)
        if 2 * magnitude.half_width > _WIDEST_USABLE:
            return report_no_signal(request, records, _too_little(fit), raw=raw)
        parts = self._directed(magnitude, fit, tests) if tests else [magnitude]
        if max(part.half_width for part in parts) > _WIDEST_USABLE:
            return report_no_signal(request, records, _NO_DIRECTION, raw=raw)
        is_lost = magnitude.low > 0 and all(part.low < 0 < part.high for part in parts)
        handled = {
            "shots": True,
            "readout": True,
            "correlated readout": is_twirled,
            "state preparation": is_twirled and self._is_reversible,
            "drift": is_twirled,
            "gate noise (extrapolated)": True,
            "noise that folding and twirling miss": False,
        }
        survives = f"{min(fit.survival, 1):.0%} of the signal survives the gates."
        return report(
            request,
            records,
            parts,
            raw=raw,
            covers=[error for error in handled if handled[error]],
            excludes=[error for error in handled if not handled[error]],
            notes=[survives, *verdict.notes],
            warnings=[*verdict.warnings, *[_NO_DIRECTION] * is_lost],
        )

    def _raw(self, once: Shots, tests: Sequence[Shots]) -> complex:
        """What the single passes say with no correction, in the direction of the tests."""
        length = math.sqrt(once.shares @ ~once.bits.any(axis=1))
        signals = (phase.signal(test, self._circuits.control).value for test in tests)
        return cmath.rect(length, cmath.phase(complex(*signals)))

    def _flips(self, kind: str, variant: int) -> int:
        """Half of the tests flip the control, which cancels any bias in reading it."""
        if kind in self._tests:
            return variant % 2 << self._circuits.control
        return flips_of(variant, self._width)

    def _twirl_of(self, probe: Probe) -> int:
        """A complex circuit shares each twirl with its conjugate."""
        return probe.variant // 2 if self._is_complex else probe.variant

    def _is_backwards(self, probe: Probe) -> bool:
        """By the parity of the twirl's bits, which meets every flip equally and has no trend."""
        return self._runs_both_ways(probe) and self._twirl_of(probe).bit_count() % 2 == 1

    def _runs_both_ways(self, probe: Probe) -> bool:
        return probe.kind in ("once", "thrice") and self._is_reversible

    def _by_twirl(self, records: Sequence[Record]) -> Mapping[str, Sequence[Sequence[Record]]]:
        """For each kind of circuit, the records of each twirl."""
        found: dict[str, dict[int, list[Record]]] = defaultdict(lambda: defaultdict(list))
        for record in (self._with_flips(record) for record in records if record.shots):
            found[record.probe.kind][self._twirl_of(record.probe)].append(record)
        return {kind: list(twirls.values()) for kind, twirls in found.items()}

    def _with_flips(self, record: Record) -> Record:
        """The first release stored no flips: its tests had them, and its calibration "ones"."""
        probe = record.probe
        if probe.kind == "ones":
            probe = attrs.evolve(probe, kind="zeros", flips=(1 << self._width) - 1)
        elif probe.flips is None and probe.kind in self._tests:
            probe = attrs.evolve(probe, flips=self._flips(probe.kind, probe.variant))
        return attrs.evolve(record, probe=probe)

    def _directed(
        self, magnitude: Interval, fit: Extrapolation, tests: Sequence[Shots]
    ) -> list[Interval]:
        control, signals = self._circuits.control, []
        # A shot with an error can leak into zeros with a phase of its own. It does so with at
        # least the amplitude that a scrambled state has there, which matters on few qubits.
        scrambled = (1 - fit.survival) * 0.5 ** (self._width / 2)
        offset = max(abs(fit.leak), scrambled)
        for test in tests:
            mean = phase.signal(test, control)
            margin = self._sigmas * math.sqrt(mean.variance) + offset
            signals.append(Interval(mean.value, mean.value, mean.value).widened(margin))
        return phase.parts(magnitude, signals, phase.survival(tests, control, magnitude.value))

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
    def _width(self) -> int:
        return self._plain.num_qubits

    @functools.cached_property
    def _is_reversible(self) -> bool:
        """Whether half of the runs can be of the inverse, which has the same chance of zeros.

        The calibration takes a qubit that starts wrong for one that is misread. The inverse swaps
        start and end, so that mistake cancels. Routing would end it on other qubits.
        """
        return self.request.traits.connectivity == "all" or is_on_line(self._plain.operations)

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
        return {
            **{kind: folded(self._plain, DEPTHS[kind]) for kind in _FOLDS},
            "zeros": Circuit(self._width),
            **{kind: elementary(self._circuits.circuit(kind.split()[0])) for kind in self._tests},
        }


def _too_little(fit: Extrapolation | None) -> str:
    found = "none stands out from the noise" if fit is None else f"{fit.survival:.0%} survives"
    return f"Too little signal for these shots to give a value: {found}. {_REMEDY}"
