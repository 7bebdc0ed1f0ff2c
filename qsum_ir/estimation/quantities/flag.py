"""Amplitude estimation of a flag's chance P (Brassard et al., arXiv:quant-ph/0005055).

With 2P - 1 = cos(angle), a circuit of m calls gives a hit with the chance cos(m angle / 2)^2, as
the kind of probe "real" does. At odd depths a hit is a 1 on the flag, and at even ones all zeros.
"""

import functools
import sys
from collections.abc import Sequence

import attrs

from qsum_ir.estimation.amplitude.goal import Goal
from qsum_ir.estimation.circuits import amplified, reflection
from qsum_ir.estimation.likelihood import Tally
from qsum_ir.estimation.quantities.requests import LoaderRequest
from qsum_ir.execution.strategy import Probe, Record
from qsum_ir.ir.circuit import MAX_STATE_QUBITS, Circuit
from qsum_ir.ir.program import Program
from qsum_ir.passes.programs import unitary_of
from qsum_ir.problems.distributions.curve import Curve
from qsum_ir.problems.distributions.marking import Marking, marking
from qsum_ir.support.checks import MAX_OPERATIONS
from qsum_ir.support.intervals import Interval

KIND = "real"
AMPLITUDE = Probe("amplitude", 2, 0)
"""Asks a simulator for the amplitude 1 - 2P."""
_WIDEST = 0.125
"""A looser goal for a chance would hardly be cheaper."""


@attrs.frozen
class Flag:
    """The circuits that put the mean of a curve into a flag, and the reading of their counts."""

    request: LoaderRequest
    curve: Curve
    tolerance: float = 0.0

    @functools.cached_property
    def marking(self) -> Marking:
        loader, traits = self.request.loader, self.request.traits
        return marking(
            loader.circuit,
            loader.register,
            self.curve,
            tolerance=self.tolerance,
            max_qubits=traits.max_qubits,
            narrow=traits.exact,
        )

    def circuit(self, probe: Probe) -> Circuit | Program:
        marked = self.marking
        if probe.kind == AMPLITUDE.kind:
            return marked.prepare.then(marked.reflect).then(marked.prepare.inverse())
        mark = [marked.mark] * (probe.depth % 2)
        return amplified(marked.prepare, marked.reflect, self._zeros, probe.depth, *mark)

    def exact(self, record: Record) -> Interval:
        circuit, traits = unitary_of(self.circuit(AMPLITUDE)), self.request.traits
        chance = (1 - (record.amplitude or 0j).real) / 2
        lost = traits.truncation * (circuit.num_qubits > MAX_STATE_QUBITS)
        rounding = 4 * sys.float_info.epsilon * (len(circuit.operations) + 8) + lost
        return Interval(chance, chance, chance).widened(rounding).clipped(0.0, 1.0)

    def tallies(self, records: Sequence[Record]) -> list[Tally]:
        mine = (record for record in records if record.probe.kind == KIND and record.shots)
        return [Tally(KIND, r.probe.depth, self._hits(r), r.shots) for r in mine]

    def goal(self, half_width: float, *, confidence: float, max_jobs: int) -> Goal:
        """For a chance to within `half_width`."""
        request, marked = self.request, self.marking
        step = (marked.prepare, marked.prepare, marked.reflect, self._zeros)
        fitting = max(1, 2 * MAX_OPERATIONS // (sum(len(part.operations) for part in step) + 4))
        return Goal(
            kinds=(KIND,),
            half_width=2 * min(max(half_width, 1e-300), _WIDEST),
            confidence=confidence,
            max_jobs=max_jobs,
            max_depth=min(request.max_depth or fitting, fitting),
            min_shots=request.traits.min_shots,
            seed=request.seed,
        )

    def _hits(self, record: Record) -> int:
        if record.probe.depth % 2 == 0:
            return record.counts.get(0, 0)
        return sum(n for outcome, n in record.counts.items() if outcome >> self.marking.flag & 1)

    @functools.cached_property
    def _zeros(self) -> Circuit:
        """The reflection about zeros. An ancilla that it may take goes above the flag."""
        live, width = self.marking.live, self.marking.prepare.num_qubits
        room = self.request.traits.max_qubits - (width - len(live))
        zeros = reflection(len(live), None, attrs.evolve(self.request.traits, max_qubits=room))
        places = [*live, width][: zeros.num_qubits]
        return zeros.on(places, num_qubits=max(width, places[-1] + 1))


def slope(chance: Interval) -> float:
    """The greatest sine of the angle over these chances: how fast 2P - 1 moves with it."""
    nearest = min(max(0.5, chance.low), chance.high)
    return float(2 * (nearest * (1 - nearest)) ** 0.5)


def chance_of(cosine: Interval) -> Interval:
    return cosine.mapped(lambda number: (1 + number) / 2)
