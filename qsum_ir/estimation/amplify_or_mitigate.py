"""A precision on a noisy device: amplify if the signal lasts, and otherwise mitigate."""

import functools
import math
from collections.abc import Sequence

import attrs

from qsum_ir.devices.pipeline import elementary
from qsum_ir.errors import LimitError
from qsum_ir.estimation.amplitude.rehearsal import Scenario, scenarios
from qsum_ir.estimation.amplitude.strategy import Amplification, amplitude_half_width
from qsum_ir.estimation.circuits import ProbeCircuits
from qsum_ir.estimation.grid_error import measured_half_width
from qsum_ir.estimation.likelihood import KINDS
from qsum_ir.estimation.mitigation.strategy import MitigatedSampling
from qsum_ir.estimation.request import Request
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.scaling import is_sign_known, judged
from qsum_ir.execution.strategy import Fidelity, Jobs, Probe, Record
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.program import Program
from qsum_ir.mitigation import layout
from qsum_ir.support.checks import MAX_CALLS
from qsum_ir.support.intervals import standard_errors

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

    request: Request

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

    def _mitigation_with(self, shots: int) -> MitigatedSampling:
        return MitigatedSampling(attrs.evolve(self.request, shots=shots, precision=None))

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
    def _amplification(self) -> Amplification:
        return Amplification(self.request)

    @functools.cached_property
    def _mitigation(self) -> MitigatedSampling:
        return self._mitigation_with(self._fewest_shots)


def _sampled(records: Sequence[Record]) -> list[Record]:
    return [record for record in records if record.probe.kind not in KINDS]
