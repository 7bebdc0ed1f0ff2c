"""Amplitude estimation to a precision: a search for each part of the amplitude, in shared jobs."""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence

import attrs

from qsum_ir.backends.backend import Speed
from qsum_ir.backends.simulators.simulator import MAX_MINUTES
from qsum_ir.devices.pipeline import elementary
from qsum_ir.errors import LimitError
from qsum_ir.estimation.amplitude.circuits import ProbeCircuits
from qsum_ir.estimation.amplitude.ideal import IdealSearch
from qsum_ir.estimation.amplitude.noisy import LEAST_SHOTS, TYPICAL_RATE, NoisySearch
from qsum_ir.estimation.amplitude.search import (
    KINDS,
    Goal,
    Scenario,
    Search,
    Tally,
    rehearse,
    scenarios,
)
from qsum_ir.estimation.quantities.sampled_sum import MitigatedSum
from qsum_ir.estimation.report import (
    NOT_REAL,
    is_sign_known,
    judged,
    measured_half_width,
    report,
    report_no_signal,
)
from qsum_ir.estimation.request import SumRequest
from qsum_ir.estimation.result import Estimate
from qsum_ir.execution.strategy import Fidelity, Jobs, Probe, Record
from qsum_ir.ir.circuit import MAX_STATE_QUBITS, Circuit
from qsum_ir.ir.program import Program
from qsum_ir.mitigation import layout
from qsum_ir.mitigation.circuits import flipped, twirled
from qsum_ir.support.checks import MAX_CALLS, MAX_OPERATIONS
from qsum_ir.support.intervals import clopper_pearson, standard_errors

MAX_JOBS = 100
_BALANCED_TWIRLS, _SHOTS_OF_A_TWIRL = (1, 4, 16), 30
_WIDEST = 0.25
"""A looser goal, in amplitude, would hardly be cheaper."""
_WIDEST_USABLE = 1.5 * _WIDEST
"""Our choice: a fit that is half as wide again as the loosest goal has found no signal."""
_CHECK_SHOTS = 6
"""At each depth. One depth gives each shot an even chance or better of showing a broken promise."""
_PLAIN_CHECK_SHOTS = 10
"""Where no depth is allowed, the shots are this over the half-width."""
_FALSE_ALARM = 1e-6
"""About the most chance that a check doubts a real sum."""
_CHECK_DEPTH = 2.6
"""A promise of a real sum is checked to this depth, over the root of the half-width. That shows an
imaginary part of about that root, which is the least that moves the real part by the half-width."""
IGNORED_NOISE = (
    "The backend is noisy, but noise_aware is off: the interval is likely to miss the answer."
)


@attrs.frozen
class AmplifiedSum:
    request: SumRequest

    def __attrs_post_init__(self) -> None:
        calls = sum(search.typical_calls for search in self._searches)
        if calls > MAX_CALLS:
            overlap, goal = self.request.overlap, self._searches[0].goal
            figure = f"about {calls:.1e}" if math.isfinite(calls) else "over 1e300"
            noise = "typical noise and " if self.request.noise_aware else ""
            raise LimitError(
                f"The precision {self.request.precision:g} is {goal.half_width:.1e} of the "
                f"problem's scale, {abs(overlap.scale):.3g}. With {noise}a depth of at most "
                f"{goal.max_depth:,}, that takes {figure} calls, past the limit of "
                f"{MAX_CALLS:.0e}. Loosen the precision, or leave it out for an exact amplitude."
            )

    def next_job(self, records: Sequence[Record]) -> tuple[Probe, ...]:
        job = 1 + max((record.job for record in records), default=-1)
        if records and self._is_starved(records):
            return ()
        plans = (search.next_job(self._tallies(search, records), job) for search in self._searches)
        return self._job(plans, job, records)

    def forecast(self) -> Jobs:
        return self.rehearsed(Scenario(rate=TYPICAL_RATE * self.request.noise_aware))

    def rehearsals(self, fidelity: Fidelity) -> list[Jobs]:
        return [self.rehearsed(scenario) for scenario in self.scenarios(fidelity)]

    def scenarios(self, fidelity: Fidelity) -> list[Scenario]:
        once, thrice = (self._circuits.circuit(self._searches[0].goal.kinds[0], n) for n in (1, 3))
        is_part = len(self._searches) > 1
        return scenarios(
            fidelity(once),
            fidelity(thrice),
            once.num_qubits,
            is_nonnegative=is_sign_known(self.request.overlap),
            is_part=is_part,
        )

    def rehearsed(self, scenario: Scenario) -> Jobs:
        runs = (rehearse(search, scenario) for search in self._searches)
        jobs = itertools.zip_longest(*runs, fillvalue=())
        return tuple(self._job(plans, job) for job, plans in enumerate(jobs))

    def circuit(self, probe: Probe) -> Circuit | Program:
        if not self._twirls:
            return self._circuits.looped(probe.kind, probe.depth)
        # A coherent error would shift the angle unseen. Twirled, it scatters the counts instead.
        seed = [self.request.seed, list(KINDS).index(probe.kind), probe.depth]
        plain = elementary(self._circuits.circuit(probe.kind, probe.depth))
        circuit = twirled(plain, probe.variant, seed)
        return circuit if probe.flips is None else flipped(circuit, probe.flips)

    def conclude(self, records: Sequence[Record]) -> Estimate:
        request = self.request
        if not all(self._tallies(search, records) for search in self._searches):
            return report_no_signal(request, records, "The backend returned no shots.")
        findings = [search.conclude(self._tallies(search, records)) for search in self._searches]
        parts = [finding.interval for finding in findings]
        if request.noise_aware and max(part.half_width for part in parts) > _WIDEST_USABLE:
            reason = "Too little signal survives the noise to tell the amplitude from it."
            return report_no_signal(request, records, reason)
        warnings = [text for finding in findings for text in finding.warnings]
        if self._is_seen_complex(records):
            warnings = [NOT_REAL]  # Which is also why no amplitude may have explained the counts.
        covers, excludes = ["shots"], []
        if request.noise_aware:
            covers += [
                "fitted decay and contrast",
                "an allowance for the decay's pull on the angle",
            ]
            excludes.append("coherent errors and drift")
        elif request.traits.noisy:
            excludes.append("device noise")
            warnings.append(IGNORED_NOISE)
        notes = dict.fromkeys(text for finding in findings for text in finding.notes)
        return report(
            request,
            records,
            parts,
            covers=covers,
            excludes=excludes,
            notes=list(notes),
            warnings=list(dict.fromkeys(warnings)),
        )

    def surviving_signal(self, records: Sequence[Record], depth: int) -> float:
        """The share of the signal that the fitted noise leaves at `depth`, in the worst part."""
        noisy = [search for search in self._searches if isinstance(search, NoisySearch)]
        tallies = [self._tallies(search, records) for search in noisy]
        signals = [s.surviving_signal(t, depth) for s, t in zip(noisy, tallies, strict=True) if t]
        return min(signals, default=1.0)

    @functools.cached_property
    def gates(self) -> int:
        """About how many a simulator applies in the whole run."""
        circuit = self.request.overlap.circuit
        per_call = len(circuit.operations) + 20 * circuit.num_qubits  # With a lowered reflection.
        return per_call * sum(probe.depth for job in self.forecast() for probe in job)

    def require_quick(self, speed: Speed) -> None:
        """Refuse before its first job a run that would keep a simulator too long."""
        width = self.request.overlap.circuit.num_qubits
        per_gate = speed.per_gate + speed.per_amplitude * 2**width * (width <= MAX_STATE_QUBITS)
        if (minutes := self.gates * per_gate / 60) > 2 * MAX_MINUTES:
            raise LimitError(
                f"The {self.request.backend!r} simulator would need about {minutes:,.0f} minutes "
                f"for the {self.gates:.1e} gates of this run, past the limit of "
                f"{2 * MAX_MINUTES}. Loosen the precision, use the backend 'reference', or set "
                "max_depth, since shots cost a simulator nothing."
            )

    @functools.cached_property
    def _circuits(self) -> ProbeCircuits:
        return ProbeCircuits(self.request.overlap, self.request.traits)

    @functools.cached_property
    def _searches(self) -> list[Search]:
        request = self.request
        if is_sign_known(request.overlap):
            parts: list[tuple[str, ...]] = [("magnitude",)]
        elif request.overlap.known == "real":
            # Under noise, only a test that has even depths can measure its own contrast.
            parts = [("magnitude", "real" if request.noise_aware else "sign")]
        else:
            parts = [("real",), ("imag",)]
        fitting = max(1, MAX_OPERATIONS // max(map(self._circuits.size, parts[0])))
        goals = [
            Goal(
                kinds=kinds,
                half_width=amplitude_half_width(request),
                # The parts are measured apart, so their chances of being covered multiply.
                confidence=request.confidence ** (1 / len(parts)),
                max_jobs=min(request.max_jobs, MAX_JOBS),
                max_depth=min(request.max_depth or fitting, fitting),
                min_shots=request.traits.min_shots,
                seed=request.seed + index,
            )
            for index, kinds in enumerate(parts)
        ]
        return [NoisySearch(goal) if request.noise_aware else IdealSearch(goal) for goal in goals]

    @property
    def _twirls(self) -> bool:
        return self.request.mitigate and self.request.traits.noisy

    def _job(
        self, plans: Iterable[Sequence[Probe]], job: int, earlier: Sequence[Record] = ()
    ) -> tuple[Probe, ...]:
        """The plans as one job, in which each circuit shares its shots among twirls.

        Flips change the contrast, so either every circuit of a run has them in pairs, or none has.
        """
        probes, traits = tuple(itertools.chain(*plans)), self.request.traits
        if job == 0:
            probes += self._checks()
        if not self._twirls:
            return probes
        is_dear = layout.shots_worth_a_circuit(traits) > LEAST_SHOTS / 2
        if is_dear or any(record.probe.flips is None for record in earlier):
            return tuple(layout.interleaved(self._shared(probe, job) for probe in probes))
        width = self.request.overlap.circuit.num_qubits
        return tuple(
            attrs.evolve(
                probe,
                variant=probe.variant + job * layout.VARIANTS_OF_A_JOB,
                flips=layout.flips_of(probe.variant, range(width + (probe.kind != "magnitude"))),
            )
            for probe in layout.in_pairs(probes, _SHOTS_OF_A_TWIRL)
        )

    def _checks(self) -> tuple[Probe, ...]:
        """At twice an odd depth, the imaginary part's test never reads zeros if the sum is real.

        At depth d, it does so with the chance sin(d asin(part) / 2)^2, so the depths triple.
        """
        request, goal = self.request, self._searches[0].goal
        if not request.overlap.is_promised_real or request.traits.noisy or request.noise_aware:
            return ()
        if goal.max_depth == 1:  # The plain test reads 0 and 1 equally often if the sum is real.
            shots = math.ceil(_PLAIN_CHECK_SHOTS / goal.half_width)
            return (Probe("imag", 1, max(shots, goal.min_shots)),)
        fitting = MAX_OPERATIONS // self._circuits.size("imag")
        wanted = max(6, _CHECK_DEPTH / math.sqrt(goal.half_width))
        if request.overlap.error:  # Compression may itself leave an imaginary part.
            wanted = min(wanted, math.sqrt(_FALSE_ALARM) / request.overlap.error)
        depth, probes = 2, []
        while depth <= min(wanted, goal.max_depth, fitting):
            probes.append(Probe("imag", depth, max(_CHECK_SHOTS, goal.min_shots)))
            depth *= 3
        return tuple(probes)

    def _is_seen_complex(self, records: Sequence[Record]) -> bool:
        if not self.request.overlap.is_promised_real:
            return False
        for check in (self._circuits.tally(r) for r in records if r.probe.kind == "imag"):
            if check.depth > 1 and check.hits:
                return True
            if check.depth == 1 and check.draws:
                chance = clopper_pearson(check.hits, check.draws, 1 - _FALSE_ALARM)
                if abs(chance.value - 0.5) > chance.half_width + self.request.overlap.error:
                    return True
        return False

    def _shared(self, probe: Probe, job: int) -> list[Probe]:
        """Equal shots, so that a service can take the twirls as one task."""
        least = max(_SHOTS_OF_A_TWIRL, layout.shots_worth_a_circuit(self.request.traits))
        count = max(n for n in _BALANCED_TWIRLS if n == 1 or n * least <= probe.shots)
        shots, first = math.ceil(probe.shots / count), job * max(_BALANCED_TWIRLS)
        return [attrs.evolve(probe, shots=shots, variant=first + i) for i in range(count)]

    def _tallies(self, search: Search, records: Sequence[Record]) -> list[Tally]:
        mine = (r for r in records if r.probe.kind in search.goal.kinds and r.shots)
        return [self._circuits.tally(record) for record in mine]

    def _is_starved(self, records: Sequence[Record]) -> bool:
        """Whether the last job brought nothing, or some part has had nothing yet."""
        last = [record for record in records if record.job == records[-1].job]
        has_each = all(self._tallies(search, records) for search in self._searches)
        return not (has_each and any(record.shots for record in last))


def amplitude_half_width(request: SumRequest) -> float:
    """What the shots may leave uncertain of the amplitude, beside the compression error."""
    overlap, precision = request.overlap, request.precision or 0.0
    whole = precision / abs(overlap.scale) if overlap.scale else math.inf
    if overlap.error and overlap.error >= whole:
        raise LimitError(
            f"The precision {precision:g} is out of reach: compression alone may move the "
            f"answer by {overlap.error * abs(overlap.scale):.3g}. "
            "Build the problem with a smaller tolerance, or loosen the precision."
        )
    return min(max(whole - overlap.error, 1e-300), _WIDEST)


_DEPTH, _LEAST_SIGNAL = 4, 0.45
"""The decay is fitted only if this much of the signal is left at this depth."""
_MOST_GATES = 300
"""With more two-qubit gates in a call and its reflection, the best devices leave less."""
_FEWEST_SHOTS, _MOST_FIRST_SHOTS, _MOST_GROWTH = 4_000, 200_000, 10
"""Our choice: enough to calibrate, and no great spend before the counts have shown the cost."""
_HARD_AMPLITUDE, _WEAKEST = 0.1, 0.2
"""Only for quotes, and read off runs on the vendors' models."""
_LEAST_GROWTH, _SPARE = 2.0, 1.3
"""Our choice: a job is a wait, so it at least doubles the shots, and adds some to spare."""
_CALLS_IN_THREE = 2.5
"""Three calls have only two reflections between them."""
_HANDED_OVER = "Amplification cannot help here, so the shots went to mitigated sampling."


@attrs.frozen
class AmplifyOrMitigate:
    """The pilot of the noise-aware search decides which."""

    request: SumRequest

    def __attrs_post_init__(self) -> None:
        if self._is_worth_a_pilot:
            _ = self._amplification  # Building it refuses a request that is out of reach.
        elif self._shots_wanted > MAX_CALLS:
            raise LimitError(
                f"Without amplification, the precision {self.request.precision:g} takes about "
                f"{min(self._shots_wanted, 1e300):.1e} shots on {self.request.backend}, past the "
                f"limit of {MAX_CALLS:.0e}. Loosen the precision."
            )

    def next_job(self, records: Sequence[Record]) -> tuple[Probe, ...]:
        if self._amplifies(records):
            return self._amplification.next_job(records)
        sampled = _sampled(records)
        left = self.request.max_jobs - len({record.job for record in records})
        if left <= 0:
            return ()
        shots = self._further_shots(sampled) if sampled else self._first_shots(left)
        return self._job(shots, len({record.job for record in sampled})) if shots else ()

    def forecast(self) -> Jobs:
        """The dearer way, for a device of which nothing is known."""
        pilot = [self._amplification.next_job([])] if self._is_worth_a_pilot else []
        return (*pilot, self._job(self._first_shots(1), 0))

    def rehearsals(self, fidelity: Fidelity) -> list[Jobs]:
        if self._is_worth_a_pilot:
            return [self._rehearsed(s) for s in self._amplification.scenarios(fidelity)]
        call, is_known = self.request.overlap.circuit, is_sign_known(self.request.overlap)
        guesses = scenarios(fidelity(call), 0.0, call.num_qubits, is_nonnegative=is_known)
        return [self._rehearsed(scenario) for scenario in guesses]

    def circuit(self, probe: Probe) -> Circuit | Program:
        return (self._amplification if probe.kind in KINDS else self._mitigation).circuit(probe)

    def conclude(self, records: Sequence[Record]) -> Estimate:
        if not (sampled := _sampled(records)) and self._is_worth_a_pilot:
            return self._amplification.conclude(records)
        estimate = self._mitigation.conclude(sampled)
        notes = (*estimate.notes, _HANDED_OVER)
        return judged(attrs.evolve(estimate, records=tuple(records), notes=notes), self.request)

    def _amplifies(self, records: Sequence[Record]) -> bool:
        if not self._is_worth_a_pilot:
            return False
        pilot = [record for record in records if record.job == records[0].job]
        return self._amplification.surviving_signal(pilot, _DEPTH) >= _LEAST_SIGNAL

    def _rehearsed(self, scenario: Scenario) -> Jobs:
        """Mitigation's counts are not drawn: the shots that it needs come from a formula."""
        jobs = [self._amplification.next_job([])] if self._is_worth_a_pilot else []
        if jobs and scenario.signal(_DEPTH) >= _LEAST_SIGNAL:
            return self._amplification.rehearsed(scenario)
        # The square is what is measured, so a small amplitude is as hard as a weak signal.
        variance = (1 - scenario.amplitude**2) * (1 + _HARD_AMPLITUDE / scenario.amplitude)
        needed, spent = self._shots_wanted * variance / max(scenario.contrast, _WEAKEST) ** 2, 0
        shots = self._first_shots(self.request.max_jobs - len(jobs))
        while len(jobs) < self.request.max_jobs and shots:
            jobs.append(self._job(shots, 0))
            spent += shots
            shots = self._more(spent, math.sqrt(needed / spent)) if spent < needed else 0
        return tuple(jobs)

    def _first_shots(self, jobs: int) -> int:
        limit = _MOST_FIRST_SHOTS if jobs > 1 else MAX_CALLS
        return max(math.ceil(min(self._shots_wanted, limit)), self._fewest_shots)

    def _further_shots(self, sampled: Sequence[Record]) -> int:
        """What should reach the precision; none if it is reached, or shots no longer help."""
        now, shots = self._mitigation.conclude(sampled), sum(record.shots for record in sampled)
        excess = measured_half_width(now) / (self.request.precision or 0.0)
        if excess <= 1 or not shots:
            return 0
        if earlier := [record for record in sampled if record.job < sampled[-1].job]:
            before = self._mitigation.conclude(earlier)
            promised = math.sqrt(shots / max(before.shots, 1))
            if measured_half_width(before) / measured_half_width(now) <= math.sqrt(promised):
                return 0
        return self._more(shots, excess)

    def _more(self, shots: int, excess: float) -> int:
        """To follow `shots` that left the interval `excess` times too wide."""
        growth = min(_MOST_GROWTH, max(_LEAST_GROWTH, _SPARE * excess * excess))
        more = max(math.ceil(shots * (growth - 1)), self._fewest_shots)
        return more if shots + more <= MAX_CALLS else 0

    def _job(self, shots: int, earlier_jobs: int) -> tuple[Probe, ...]:
        (probes,) = self._mitigation_with(shots).forecast()
        fresh = earlier_jobs * layout.VARIANTS_OF_A_JOB
        each = max(probe.shots for probe in probes)  # So that a service takes them as one task.
        return tuple(attrs.evolve(p, shots=each, variant=p.variant + fresh) for p in probes)

    def _mitigation_with(self, shots: int) -> MitigatedSum:
        return MitigatedSum(attrs.evolve(self.request, shots=shots, precision=None))

    @property
    def _fewest_shots(self) -> int:
        return max(_FEWEST_SHOTS, layout.FEWEST_CIRCUITS * self.request.traits.min_shots)

    @property
    def _shots_wanted(self) -> float:
        """Eight times what a perfect device would need, for the calibration and the loss."""
        ratio = standard_errors(1 - self.request.confidence) / amplitude_half_width(self.request)
        return 2 * ratio * ratio

    @functools.cached_property
    def _is_worth_a_pilot(self) -> bool:
        request = self.request
        if request.max_jobs == 1 or (request.max_depth or _DEPTH) < _DEPTH:
            return False
        # A reflection takes six gates a qubit at best, so a wide one need not be built.
        if request.overlap.circuit.num_qubits > _MOST_GATES / 6:
            return False
        kind = "real" if request.overlap.known == "complex" else "magnitude"
        thrice = ProbeCircuits(request.overlap, request.traits).circuit(kind, 3)
        return elementary(thrice).two_qubit_count <= _CALLS_IN_THREE * _MOST_GATES

    @functools.cached_property
    def _amplification(self) -> AmplifiedSum:
        return AmplifiedSum(self.request)

    @functools.cached_property
    def _mitigation(self) -> MitigatedSum:
        return self._mitigation_with(self._fewest_shots)


def _sampled(records: Sequence[Record]) -> list[Record]:
    return [record for record in records if record.probe.kind not in KINDS]
