"""A sum to a precision: by amplification, or by mitigated sampling where its signal fades."""

import functools
import math
from collections.abc import Sequence

import attrs

from qsum_ir.backends.backend import Speed
from qsum_ir.devices.pipeline import elementary
from qsum_ir.errors import LimitError
from qsum_ir.estimation.amplitude.amplifier import WIDEST, Amplifier, goal_for
from qsum_ir.estimation.amplitude.circuits import ProbeCircuits
from qsum_ir.estimation.amplitude.search import KINDS, Scenario, scenarios
from qsum_ir.estimation.quantities.sampled_sum import MitigatedSum
from qsum_ir.estimation.report import NOT_REAL, measured_half_width, report_sum
from qsum_ir.estimation.request import SumRequest
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.score import Pace, is_spent, jobs_in, shots_in
from qsum_ir.execution.strategy import Fidelity, Jobs, Probe, Record
from qsum_ir.ir.circuit import MAX_STATE_QUBITS, Circuit
from qsum_ir.ir.program import Program
from qsum_ir.mitigation import layout
from qsum_ir.support.checks import MAX_CALLS, MAX_OPERATIONS, MAX_SECONDS
from qsum_ir.support.intervals import Remarks, clopper_pearson, standard_errors

# The check of a promise that the sum is real.
_CHECK_SHOTS = 6
"""At each depth. One depth gives each shot an even chance or better of showing a broken promise."""
_PLAIN_CHECK_SHOTS = 10
"""Where no depth is allowed, the shots are this over the half-width."""
_FALSE_ALARM = 1e-6
"""About the most chance that a check doubts a real sum."""
_CHECK_DEPTH = 2.6
"""A promise of a real sum is checked to this depth, over the root of the half-width. That shows an
imaginary part of about that root, which is the least that moves the real part by the half-width."""

# The choice between amplifying and mitigating.
_DEPTH = 4
_LEAST_SIGNAL = 0.45
"""The decay is fitted only if this much of the signal is left at that depth."""
_MOST_GATES = 300
"""With more two-qubit gates in a call and its reflection, the best devices leave less."""
_CALLS_IN_THREE = 2.5
"""Three calls have only two reflections between them."""
_SECOND_PILOT = 4
"""A pilot that shows too little signal is repeated with so many times its shots. Near an amplitude
of 1, a slow rotation looks like decay, and up to one pilot in five mistakes it so."""
_HOPELESS_SIGNAL = 0.15
"""Hardly any of those mistakes leave less than this, so such a pilot is believed."""
_SECOND_PILOT_SHARE = 0.2
"""Our choice: the most that it may add to the shots of mitigation's first job."""
_JOBS_FOR_A_SECOND_PILOT = 4
"""With fewer, it would leave the run itself only one."""
_HANDED_OVER = "Amplification cannot help here, so the shots went to mitigated sampling."

# The shots of mitigated sampling.
_FEWEST_SHOTS = 4_000
"""Our choice: enough to calibrate."""
_MOST_FIRST_SHOTS = 200_000
"""Our choice: no great spend before the counts have shown the cost."""
_PACE = Pace(spare=1.3, least=2, most=10)
"""Our choice: a job is a wait, so it at least doubles the shots."""
_HARD_AMPLITUDE = 0.1
"""Only for quotes: the amplitude that doubles the variance, read off the vendors' models."""
_WEAKEST = 0.2
"""Only for quotes: the least contrast that the same runs showed."""


@attrs.frozen
class AmplifiedSum:
    """A goal for each unknown part of the amplitude, and a check of any promise about it."""

    request: SumRequest

    def __attrs_post_init__(self) -> None:
        calls = self.amplifier.typical_calls
        if calls > MAX_CALLS:
            overlap, goal = self.request.overlap, self.amplifier.goals[0]
            figure = f"about {calls:.1e}" if math.isfinite(calls) else "over 1e300"
            noise = "typical noise and " if self.request.noise_aware else ""
            raise LimitError(
                f"The precision {self.request.precision:g} is {goal.half_width:.1e} of the "
                f"problem's scale, {abs(overlap.scale):.3g}. With {noise}a depth of at most "
                f"{goal.max_depth:,}, that takes {figure} calls, past the limit of "
                f"{MAX_CALLS:.0e}. Loosen the precision, or leave it out for an exact amplitude."
            )

    def next_job(self, records: Sequence[Record]) -> tuple[Probe, ...]:
        if not records:
            return self.amplifier.next_job(records, 0) + self._checks()
        if is_spent(records, self.request.max_jobs):
            return ()
        return self.amplifier.next_job(records, jobs_in(records))

    def forecast(self) -> Jobs:
        return self.rehearsed(self.amplifier.typical)

    def rehearsals(self, fidelity: Fidelity) -> list[Jobs]:
        return [self.rehearsed(scenario) for scenario in self.scenarios(fidelity)]

    def scenarios(self, fidelity: Fidelity) -> list[Scenario]:
        goals = self.amplifier.goals
        once, thrice = (self._circuits.circuit(goals[0].kinds[0], depth) for depth in (1, 3))
        return scenarios(
            fidelity(once),
            fidelity(thrice),
            once.num_qubits,
            is_nonnegative=self.request.is_sign_known,
            is_part=len(goals) > 1,
        )

    def rehearsed(self, scenario: Scenario) -> Jobs:
        first, *later = self.amplifier.rehearsed(scenario)
        return first + self._checks(), *later

    def circuit(self, probe: Probe) -> Circuit | Program:
        return self.amplifier.circuit(probe)

    def conclude(self, records: Sequence[Record]) -> Estimate:
        parts, remarks = self.amplifier.conclude(records)
        if remarks.usable and self._is_seen_complex(records):
            # Which is also why no amplitude may have explained the counts.
            remarks = attrs.evolve(remarks, warnings=(NOT_REAL,))
        return report_sum(self.request, records, parts, remarks)

    @functools.cached_property
    def gates(self) -> int:
        """About how many a simulator applies in the whole run."""
        circuit = self.request.overlap.circuit
        per_call = len(circuit.operations) + 20 * circuit.num_qubits  # With a lowered reflection.
        return per_call * sum(probe.depth for job in self.forecast() for probe in job)

    def require_quick(self, speed: Speed) -> None:
        """Refuse before its first job a run that would keep a simulator too long."""
        width = self.request.overlap.circuit.num_qubits
        per_gate = speed.per_gate
        if width <= MAX_STATE_QUBITS:
            per_gate += speed.per_amplitude * 2**width
        if (minutes := self.gates * per_gate / 60) > 2 * MAX_SECONDS / 60:
            raise LimitError(
                f"The {self.request.backend!r} simulator would need about {minutes:,.0f} minutes "
                f"for the {self.gates:.1e} gates of this run, past the limit of "
                f"{2 * MAX_SECONDS // 60}. Loosen the precision, use the backend 'reference', "
                "or set max_depth, since shots cost a simulator nothing."
            )

    @functools.cached_property
    def _circuits(self) -> ProbeCircuits:
        return ProbeCircuits(self.request.overlap, self.request.traits)

    @functools.cached_property
    def amplifier(self) -> Amplifier:
        request = self.request
        if request.is_sign_known:
            parts: list[tuple[str, ...]] = [("magnitude",)]
        elif request.overlap.known == "real":
            # Under noise, only a test that has even depths can measure its own contrast.
            parts = [("magnitude", "real" if request.noise_aware else "sign")]
        else:
            parts = [("real",), ("imag",)]
        goal = goal_for(
            request,
            self._circuits,
            parts[0],
            _amplitude_half_width(request),
            # The parts are measured apart, so their chances of being covered multiply.
            confidence=request.confidence ** (1 / len(parts)),
            max_jobs=request.max_jobs,
        )
        goals = [
            attrs.evolve(goal, kinds=kinds, seed=goal.seed + i) for i, kinds in enumerate(parts)
        ]
        return Amplifier(request, self._circuits, goals)

    def _checks(self) -> tuple[Probe, ...]:
        """At twice an odd depth, the imaginary part's test never reads zeros if the sum is real.

        At depth d, it does so with the chance sin(d asin(part) / 2)^2, so the depths triple.
        """
        request, goal = self.request, self.amplifier.goals[0]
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
        is_after_pilot = jobs_in(records) == 1 and not sampled
        if is_after_pilot and (again := self._second_pilot(self._signal(records, 1), records)):
            return again
        left = self.request.max_jobs - jobs_in(records)
        if left <= 0:
            return ()
        shots = self._further_shots(sampled) if sampled else self._first_shots(left)
        return self._job(shots, jobs_in(sampled)) if shots else ()

    def forecast(self) -> Jobs:
        """The dearer way, for a device of which nothing is known."""
        pilot = [self._amplification.next_job([])] if self._is_worth_a_pilot else []
        return (*pilot, self._job(self._first_shots(1), 0))

    def rehearsals(self, fidelity: Fidelity) -> list[Jobs]:
        if self._is_worth_a_pilot:
            return [self._rehearsed(s) for s in self._amplification.scenarios(fidelity)]
        call, is_known = self.request.overlap.circuit, self.request.is_sign_known
        guesses = scenarios(fidelity(call), 0.0, call.num_qubits, is_nonnegative=is_known)
        return [self._rehearsed(scenario) for scenario in guesses]

    def circuit(self, probe: Probe) -> Circuit | Program:
        return (self._amplification if probe.kind in KINDS else self._sampling).circuit(probe)

    def conclude(self, records: Sequence[Record]) -> Estimate:
        if not (sampled := _sampled(records)) and self._is_worth_a_pilot:
            return self._amplification.conclude(records)
        parts, remarks, raw = self._sampling.measured(sampled)
        remarks += Remarks(notes=(_HANDED_OVER,))
        return report_sum(self.request, records, parts, remarks, raw=raw)

    def _amplifies(self, records: Sequence[Record]) -> bool:
        if not self._is_worth_a_pilot or _sampled(records):
            return False
        return any(self._signal(records, pilots) >= _LEAST_SIGNAL for pilots in (1, 2))

    def _signal(self, records: Sequence[Record], jobs: int) -> float:
        """What is left at the depth that decides, according to the first jobs."""
        pilots = [record for record in records if record.job < records[0].job + jobs]
        return self._amplification.amplifier.surviving_signal(pilots, _DEPTH)

    def _second_pilot(self, signal: float, first: Sequence[Record] = ()) -> tuple[Probe, ...]:
        """If the first showed too little signal, but may be wrong, and asking again is cheap."""
        if signal < _HOPELESS_SIGNAL or self.request.max_jobs < _JOBS_FOR_A_SECOND_PILOT:
            return ()
        again = self._amplification.amplifier.first_job_again(_SECOND_PILOT, first)
        most = _SECOND_PILOT_SHARE * self._first_shots(self.request.max_jobs)
        return again if sum(probe.shots for probe in again) <= most else ()

    def _rehearsed(self, scenario: Scenario) -> Jobs:
        """Mitigation's counts are not drawn: the shots that it needs come from a formula."""
        jobs = []
        if self._is_worth_a_pilot:
            if scenario.signal(_DEPTH) >= _LEAST_SIGNAL:
                return self._amplification.rehearsed(scenario)
            pilots = self._amplification.next_job([]), self._second_pilot(scenario.signal(_DEPTH))
            jobs = [pilot for pilot in pilots if pilot]
        # The square is what is measured, so a small amplitude is as hard as a weak signal.
        variance = (1 - scenario.amplitude**2) * (1 + _HARD_AMPLITUDE / scenario.amplitude)
        needed, spent = self._shots_wanted * variance / max(scenario.contrast, _WEAKEST) ** 2, 0
        shots = self._first_shots(self.request.max_jobs - len(jobs))
        while len(jobs) < self.request.max_jobs and shots:
            jobs.append(self._job(shots, 0))
            spent += shots
            shots = _PACE.more(spent, needed / spent, self._fewest_shots) if spent < needed else 0
        return tuple(jobs)

    def _first_shots(self, jobs: int) -> int:
        limit = _MOST_FIRST_SHOTS if jobs > 1 else MAX_CALLS
        return max(math.ceil(min(self._shots_wanted, limit)), self._fewest_shots)

    def _further_shots(self, sampled: Sequence[Record]) -> int:
        """What should reach the precision; none if it is reached, or shots no longer help."""

        def half_width(records: Sequence[Record]) -> float:
            return measured_half_width(self._sampling.conclude(records))

        excess, shots = half_width(sampled) / (self.request.precision or 0.0), shots_in(sampled)
        if excess <= 1 or not shots or _PACE.has_stalled(sampled, half_width):
            return 0
        return _PACE.more(shots, excess * excess, self._fewest_shots)

    def _job(self, shots: int, number: int) -> tuple[Probe, ...]:
        probes = self._sampling.mitigation.job(shots, number)
        each = max(probe.shots for probe in probes)  # So that a service takes them as one task.
        return tuple(attrs.evolve(probe, shots=each) for probe in probes)

    @property
    def _fewest_shots(self) -> int:
        return max(_FEWEST_SHOTS, layout.FEWEST_CIRCUITS * self.request.traits.min_shots)

    @property
    def _shots_wanted(self) -> float:
        """Eight times what a perfect device would need, for the calibration and the loss."""
        ratio = standard_errors(1 - self.request.confidence) / _amplitude_half_width(self.request)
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
    def _sampling(self) -> MitigatedSum:
        return MitigatedSum(attrs.evolve(self.request, shots=self._fewest_shots, precision=None))


def _amplitude_half_width(request: SumRequest) -> float:
    """What the shots may leave uncertain of the amplitude, beside the compression error."""
    overlap, precision = request.overlap, request.precision or 0.0
    whole = precision / abs(overlap.scale) if overlap.scale else math.inf
    if overlap.error and overlap.error >= whole:
        raise LimitError(
            f"The precision {precision:g} is out of reach: compression alone may move the "
            f"answer by {overlap.error * abs(overlap.scale):.3g}. "
            "Build the problem with a smaller tolerance, or loosen the precision."
        )
    return min(max(whole - overlap.error, 1e-300), WIDEST)


def _sampled(records: Sequence[Record]) -> list[Record]:
    return [record for record in records if record.probe.kind not in KINDS]
