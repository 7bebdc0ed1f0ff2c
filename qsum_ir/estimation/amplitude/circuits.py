"""The amplified circuits of a sum and of a flag, and the reading of their counts.

For a sum, with U its circuit, a = <0|U|0> and T the Chebyshev polynomial of the probe's depth:

    magnitude     U and its inverse in turn, between reflections    P(zeros) = T(|a|)^2
    sign          a Hadamard test of that, for a real a             P(zeros) = (1 + T(a))^2 / 4
    real, imag    a Hadamard test of U, amplified as a whole        P(hit) = (1 + T(part of a)) / 2

A flag's chance P is amplified as in Brassard et al. (arXiv:quant-ph/0005055), with the counts of
the kind "real" for the amplitude 2P - 1. A hit is a 1 on the flag at odd depths, and else zeros.
"""

import functools
import sys
from collections.abc import Sequence

import attrs

from qsum_ir.backends.backend import Capabilities
from qsum_ir.devices.preparation import fenced, spelled_out
from qsum_ir.estimation.amplitude.search import Tally
from qsum_ir.estimation.request import LoaderRequest
from qsum_ir.execution.strategy import Probe, Record
from qsum_ir.ir.circuit import MAX_STATE_QUBITS, Circuit
from qsum_ir.ir.instructions import Instruction, Repeat
from qsum_ir.ir.operation import Operation, Z, single
from qsum_ir.ir.program import Program
from qsum_ir.passes.control import Branches, branch
from qsum_ir.passes.lower import lower
from qsum_ir.problems.distributions.curve import PiecewiseLinear
from qsum_ir.problems.distributions.marking import FlagOracle, marking
from qsum_ir.problems.overlap import Overlap
from qsum_ir.support.intervals import Interval
from qsum_ir.synthesis.line_routing import is_on_line, route_on_line

FLAG = "real"
AMPLITUDE = Probe("amplitude", 2, 0)
"""Asks a simulator for the amplitude 1 - 2P."""


@attrs.frozen
class ProbeCircuits:
    """Of a sum."""

    overlap: Overlap
    capabilities: Capabilities

    @property
    def control(self) -> int:
        """The qubit on which a Hadamard test is read."""
        return self._branches.control

    def circuit(self, kind: str, depth: int = 1) -> Circuit:
        """The circuit that calls U or its inverse `depth` times."""
        return spelled_out(self.looped(kind, depth))

    def looped(self, kind: str, depth: int) -> Circuit | Program:
        """The same with its rounds as a loop, which a simulator need not run one by one."""
        if kind == "sign":
            return self._sign_test(depth)
        call = self._call if kind == "magnitude" else self._hadamard_test(kind)
        if depth == 1:
            return call
        zeros = reflection(call.num_qubits, None, self.capabilities)
        hits = zeros if kind == "magnitude" else self._on_control("z")
        return amplified(call, hits, zeros, depth)

    def width(self, kind: str) -> int:
        """The qubits that are read."""
        return self._call.num_qubits if kind == "magnitude" else self._call.num_qubits + 1

    def size(self, kind: str) -> int:
        """About the operations that one more call adds to a circuit."""
        if kind == "sign":
            kind = "magnitude"
        return len(self.circuit(kind, 3).operations) // 3 + 2

    def tally(self, record: Record) -> Tally:
        kind, depth, shots = record.probe.kind, record.probe.depth, record.shots
        counts = record.outcomes
        zeros = counts.get(0, 0)
        if kind == "sign":
            return self.paired_tally(record)
        if kind == "magnitude" or depth % 2 == 0:
            return Tally(kind, depth, zeros, shots)
        hits = sum(n for outcome, n in counts.items() if not outcome >> self.control & 1)
        return Tally(kind, depth, hits, shots)

    def paired_tally(self, record: Record) -> Tally:
        """A Hadamard test's shots as two draws each, which are independent if `a` is real.

        Zeros with the control at 0 are two hits, zeros with it at 1 are none, and the rest one.
        """
        lead = record.counts.get(0, 0) - record.counts.get(1 << self.control, 0)
        return Tally(record.probe.kind, record.probe.depth, record.shots + lead, 2 * record.shots)

    @functools.cached_property
    def _call(self) -> Circuit:
        return self.overlap.circuit

    @functools.cached_property
    def _branches(self) -> Branches:
        # A circuit that is off the line anyway is better left to the device's own router.
        connectivity = (
            self.capabilities.connectivity if is_on_line(self._call.operations) else "all"
        )
        return branch(self._call, connectivity=connectivity)

    def _on_control(self, *names: str) -> Circuit:
        return Circuit(self._call.num_qubits + 1, [single(name, self.control) for name in names])

    def _hadamard_test(self, kind: str) -> Circuit:
        closing = ("sdg", "h") if kind == "imag" else ("h",)
        return self._branches.circuit.then(self._on_control(*closing))

    def _sign_test(self, depth: int) -> Circuit | Program:
        """Only the first call and every other reflection are controlled.

        Where the control is 0, the other reflections meet zeros and the other calls cancel.
        """
        if depth == 1:
            return self._hadamard_test("sign")
        width = self._call.num_qubits
        others = [qubit for qubit in range(width + 2) if qubit != self.control]
        call, zeros = self._call, reflection(width, None, self.capabilities)
        call, zeros = (part.on(others[: part.num_qubits]) for part in (call, zeros))
        # Each reflection negates zeros, where the formula negates the rest.
        controlled = reflection(width + 1, self.control, self.capabilities).then(
            self._on_control("z")
        )
        cycle = [zeros, call.inverse(), controlled, call]
        return _joined([self._branches.circuit], cycle, 2 * (depth - 1), [self._on_control("h")])


@attrs.frozen
class Flag:
    """The circuits that put the mean of a curve into a flag, and the reading of their counts."""

    request: LoaderRequest
    curve: PiecewiseLinear
    tolerance: float = 0.0

    @functools.cached_property
    def marking(self) -> FlagOracle:
        loader, capabilities = self.request.loader, self.request.traits
        return marking(
            loader.circuit,
            loader.register,
            self.curve,
            tolerance=self.tolerance,
            max_qubits=capabilities.max_qubits,
            narrow=capabilities.exact,
        )

    def looped(self, kind: str, depth: int) -> Circuit | Program:
        marked = self.marking
        if kind == AMPLITUDE.kind:
            return marked.prepare.then(marked.reflect).then(marked.prepare.inverse())
        after = [marked.mark] if depth % 2 else []
        return amplified(marked.prepare, marked.reflect, self._zeros, depth, *after)

    def width(self, kind: str) -> int:
        return max(self.marking.prepare.num_qubits, self.marking.mark.num_qubits)

    def size(self, kind: str) -> float:
        marked = self.marking
        two_calls = (marked.prepare, marked.prepare, marked.reflect, self._zeros)
        return sum(len(part.operations) for part in two_calls) / 2 + 2

    def tally(self, record: Record) -> Tally:
        depth, counts = record.probe.depth, record.outcomes
        if depth % 2 == 0:
            return Tally(FLAG, depth, counts.get(0, 0), record.shots)
        hits = sum(n for outcome, n in counts.items() if outcome >> self.marking.flag & 1)
        return Tally(FLAG, depth, hits, record.shots)

    def exact(self, record: Record) -> Interval:
        """The chance, from the record of `AMPLITUDE`."""
        circuit = spelled_out(self.looped(AMPLITUDE.kind, AMPLITUDE.depth))
        rounding = 4 * sys.float_info.epsilon * (len(circuit.operations) + 8)
        if circuit.num_qubits > MAX_STATE_QUBITS:
            rounding += self.request.traits.truncation
        chance = (1 - (record.amplitude or 0j).real) / 2
        return Interval.around(chance, rounding).clipped(0.0, 1.0)

    @functools.cached_property
    def _zeros(self) -> Circuit:
        """The reflection about zeros. An ancilla that it may take goes above the flag."""
        live, width = self.marking.live, self.marking.prepare.num_qubits
        room = self.request.traits.max_qubits - (width - len(live))
        zeros = reflection(len(live), None, attrs.evolve(self.request.traits, max_qubits=room))
        places = [*live, width][: zeros.num_qubits]
        return zeros.on(places, num_qubits=max(width, places[-1] + 1))


def amplified(call: Circuit, hits: Circuit, zeros: Circuit, depth: int, *after: Circuit) -> Program:
    """`depth` calls, forwards and backwards in turn, between the two reflections."""
    return _joined([], [call, hits, call.inverse(), zeros], 2 * depth - 1, after)


@functools.lru_cache(maxsize=16)
def reflection(width: int, control: int | None, capabilities: Capabilities) -> Circuit:
    """Negates the state of zeros, or the one in which only `control` is 1.

    An ideal simulator applies it whole. A device gets its cheapest form, perhaps with an ancilla.
    """
    target = 0 if control is None else control
    flip = [single("x", target)] if control is None else []
    others = [qubit for qubit in range(width) if qubit != target]
    whole = Circuit(width, [*flip, Operation(Z, [target], open_controls=others), *flip])
    if not capabilities.noisy:
        return whole
    forms = [lower(whole, ancillas=0)]
    if width < capabilities.max_qubits:
        forms.append(lower(whole, ancillas=1))
    if capabilities.connectivity == "line":
        forms = [route_on_line(form) for form in forms]
    return min(forms, key=lambda form: form.two_qubit_count)


def _joined(
    before: Sequence[Circuit], cycle: Sequence[Circuit], count: int, after: Sequence[Circuit]
) -> Program:
    """With `count` parts of `cycle` in the middle, up to a global phase, which no count shows."""

    def gates(parts: Sequence[Circuit]) -> list[Instruction]:
        return [step for part in parts for step in fenced(part).instructions]

    rounds, left = divmod(count, len(cycle))
    width = max(part.num_qubits for part in (*before, *cycle[:count], *after))
    loop = [Repeat(rounds, gates(cycle))] if rounds else []
    return Program(width, [*gates(before), *loop, *gates([*cycle[:left], *after])])


def slope(chance: Interval) -> float:
    """The greatest sine of the angle over these chances: how fast 2P - 1 moves with it."""
    nearest = min(max(0.5, chance.low), chance.high)
    return float(2 * (nearest * (1 - nearest)) ** 0.5)


def chance_of(cosine: Interval) -> Interval:
    return cosine.mapped(lambda number: (1 + number) / 2)
