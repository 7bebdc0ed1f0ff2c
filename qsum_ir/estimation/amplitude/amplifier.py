"""The second primitive: amplitude estimation, from the first job to the intervals.

An `Amplifier` joins the circuits of a sum or a flag with a search for each part of the amplitude.
The searches see only tallies, and share their jobs.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence

import attrs

from qsum_ir.estimation.amplitude.circuits import Flag, ProbeCircuits
from qsum_ir.estimation.amplitude.ideal import IdealSearch
from qsum_ir.estimation.amplitude.noisy import LEAST_SHOTS, TYPICAL_RATE, NoisySearch
from qsum_ir.estimation.amplitude.search import KINDS, Goal, Scenario, Search, Tally, rehearse
from qsum_ir.estimation.request import Request
from qsum_ir.execution.strategy import Jobs, Probe, Record
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.program import Program
from qsum_ir.mitigation import layout
from qsum_ir.mitigation.circuits import flipped, twirlable, twirled
from qsum_ir.support.checks import MAX_OPERATIONS
from qsum_ir.support.intervals import Interval, Remarks

MAX_JOBS = 100
WIDEST = 0.25
"""A looser goal, in amplitude, would hardly be cheaper."""
_WIDEST_USABLE = 1.5 * WIDEST
"""Our choice: a fit that is half as wide again as the loosest goal has found no signal."""
_BALANCED_TWIRLS = (1, 4, 16)
"""The numbers of twirls in which each gate meets its Paulis equally often."""
_SHOTS_OF_A_TWIRL = 30
"""Our choice: with fewer, a twirl is not worth compiling."""
_IGNORED_NOISE = Remarks(
    excludes=("device noise",),
    warnings=(
        "The backend is noisy, but noise_aware is off: the interval is likely to miss the answer.",
    ),
)


def goal_for(
    request: Request,
    circuits: ProbeCircuits | Flag,
    kinds: tuple[str, ...],
    half_width: float,
    *,
    confidence: float,
    max_jobs: int,
) -> Goal:
    """Within the limits of the request, of its backend and of a circuit's length."""
    fitting = max(1, int(MAX_OPERATIONS // max(map(circuits.size, kinds))))
    return Goal(
        kinds=kinds,
        half_width=min(max(half_width, 1e-300), WIDEST),
        confidence=confidence,
        max_jobs=min(max_jobs, MAX_JOBS),
        max_depth=min(request.max_depth or fitting, fitting),
        min_shots=request.traits.min_shots,
        seed=request.seed,
    )


@attrs.frozen
class Amplifier:
    """Its methods pass over records of other kinds. `known` tallies come from elsewhere."""

    request: Request
    circuits: ProbeCircuits | Flag
    goals: Sequence[Goal]

    @property
    def typical_calls(self) -> float:
        return sum(search.typical_calls for search in self._searches)

    def next_job(
        self, records: Sequence[Record], number: int, known: Sequence[Tally] = ()
    ) -> tuple[Probe, ...]:
        """The job of this number, counted from 0; none when every search is over."""
        tallies = self._tallies(records, known)
        if number and not all(tallies):
            return ()
        plans = (s.next_job(own, number) for s, own in zip(self._searches, tallies, strict=True))
        return self._job(plans, number, records)

    def first_job_again(self, factor: int, earlier: Sequence[Record] = ()) -> tuple[Probe, ...]:
        """As the second job, with so many times the shots."""
        first = (search.next_job([], 0) for search in self._searches)
        plans = ([attrs.evolve(p, shots=factor * p.shots) for p in plan] for plan in first)
        return self._job(plans, 1, earlier)

    def rehearsed(self, scenario: Scenario) -> Jobs:
        """The jobs of a whole run on drawn counts."""
        runs = (rehearse(search, scenario) for search in self._searches)
        jobs = itertools.zip_longest(*runs, fillvalue=())
        return tuple(self._job(plans, number) for number, plans in enumerate(jobs))

    @property
    def typical(self) -> Scenario:
        """What a run meets on a device of which nothing is known."""
        return Scenario(rate=TYPICAL_RATE if self.request.noise_aware else 0.0)

    def circuit(self, probe: Probe) -> Circuit | Program:
        looped = self.circuits.looped(probe.kind, probe.depth)
        if not self._twirls:
            return looped
        # A coherent error would shift the angle unseen. Twirled, it scatters the counts instead.
        seed = [self.request.seed, list(KINDS).index(probe.kind), probe.depth]
        circuit = twirled(twirlable(looped), probe.variant, seed)
        return circuit if probe.flips is None else flipped(circuit, probe.flips)

    def conclude(
        self, records: Sequence[Record], known: Sequence[Tally] = ()
    ) -> tuple[list[Interval], Remarks]:
        """An interval for each goal, unless the remarks say that there is no signal."""
        if not all(tallies := self._tallies(records, known)):
            return [], Remarks.no_signal("The backend returned no shots.")
        found = [search.conclude(own) for search, own in zip(self._searches, tallies, strict=True)]
        parts, remarks = [part for part, _ in found], sum((said for _, said in found), Remarks())
        if self.request.noise_aware:
            if max(part.half_width for part in parts) > _WIDEST_USABLE:
                reason = "Too little signal survives the noise to tell the amplitude from it."
                return [], Remarks.no_signal(reason)
        elif self.request.traits.noisy:
            remarks += _IGNORED_NOISE
        return parts, remarks

    def surviving_signal(self, records: Sequence[Record], depth: int) -> float:
        """The share of the signal that the fitted noise leaves at `depth`, in the worst part."""
        parts = zip(self.goals, self._tallies(records), strict=True)
        signals = [NoisySearch(goal).surviving_signal(own, depth) for goal, own in parts if own]
        return min(signals, default=1.0)

    @functools.cached_property
    def _searches(self) -> list[Search]:
        search = NoisySearch if self.request.noise_aware else IdealSearch
        return [search(goal) for goal in self.goals]

    @property
    def _twirls(self) -> bool:
        return self.request.mitigate and self.request.traits.noisy

    def _tallies(self, records: Sequence[Record], known: Sequence[Tally] = ()) -> list[list[Tally]]:
        """Those of each goal."""
        kinds = {kind for goal in self.goals for kind in goal.kinds}
        own = [self.circuits.tally(r) for r in records if r.probe.kind in kinds and r.shots]
        return [[t for t in (*known, *own) if t.kind in goal.kinds] for goal in self.goals]

    def _job(
        self, plans: Iterable[Sequence[Probe]], number: int, earlier: Sequence[Record] = ()
    ) -> tuple[Probe, ...]:
        """The plans as one job, in which each circuit shares its shots among twirls.

        Flips change the contrast, so either every circuit of a run has them in pairs, or none has.
        """
        probes = tuple(itertools.chain(*plans))
        if not self._twirls:
            return probes
        is_dear = layout.shots_worth_a_circuit(self.request.traits) > LEAST_SHOTS / 2
        if is_dear or any(record.probe.flips is None for record in earlier):
            return tuple(layout.interleaved(self._shared(probe, number) for probe in probes))
        return tuple(
            attrs.evolve(
                probe,
                variant=probe.variant + number * layout.VARIANTS_OF_A_JOB,
                flips=layout.flips_of(probe.variant, range(self.circuits.width(probe.kind))),
            )
            for probe in layout.in_pairs(probes, _SHOTS_OF_A_TWIRL)
        )

    def _shared(self, probe: Probe, number: int) -> list[Probe]:
        """Equal shots, so that a service can take the twirls as one task."""
        least = max(_SHOTS_OF_A_TWIRL, layout.shots_worth_a_circuit(self.request.traits))
        count = max(n for n in _BALANCED_TWIRLS if n == 1 or n * least <= probe.shots)
        shots, first = math.ceil(probe.shots / count), number * max(_BALANCED_TWIRLS)
        return [attrs.evolve(probe, shots=shots, variant=first + i) for i in range(count)]
