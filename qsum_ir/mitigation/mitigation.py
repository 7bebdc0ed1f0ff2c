"""A circuit's mitigated job, and the mean of any score from its counts.

    mitigation = Mitigation(circuit, register, capabilities, seed)
    probes = mitigation.job(shots, 0)      # A runner makes each into mitigation.circuit(probe).
    mitigation.read(records).mean(score, 0.95)

The job holds twirls of four kinds of circuit: one pass of the gates, an odd number of passes, the
echo of two passes, and no gates at all. None of them depends on the score.
"""

import collections
import functools
import math
from collections.abc import Mapping, Sequence

import attrs

from qsum_ir.backends.backend import Capabilities
from qsum_ir.errors import LimitError
from qsum_ir.execution.strategy import Probe, Record
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.program import Program
from qsum_ir.mitigation import assumptions, layout
from qsum_ir.mitigation.circuits import (
    conjugated,
    folded,
    inverted,
    steadied,
    twirlable,
    twirled,
    two_qubit_count,
)
from qsum_ir.mitigation.extrapolation import Extrapolation, echoed, extrapolate, floor_of
from qsum_ir.mitigation.layout import DEPTHS, flips_of
from qsum_ir.mitigation.readout import PairReadout, Readout, readout_for
from qsum_ir.mitigation.shots import Mean, Score, Shots, all_zeros
from qsum_ir.passes.programs import unitary_of
from qsum_ir.support.intervals import ANY_CHANCE, Interval, Remarks, standard_errors
from qsum_ir.synthesis.line_routing import is_on_line

_MOST_GATES = 10_000
"""At an error of 0.1%, the best of today's, three passes of so many leave 1e-13 of the signal."""
_FOLDED_GATES = 30
"""A short circuit is folded up to so many two-qubit gates, which keep most of the signal."""
_MOST_PASSES = 7
"""They give half the variance of three."""
SPENT_RISK = 0.6
"""Our choice: the rest is room for a variance that comes from few misreads and few twirls."""
REMEDY = "Use more shots, fewer qubits or a tolerance, or a better device."


@attrs.frozen
class Mitigation:
    """For any score of the outcomes of `register`, after `source` has run from zeros."""

    source: Circuit | Program
    """With no measurements."""
    register: Sequence[int]
    capabilities: Capabilities
    seed: int

    folded_kind = "folded"
    least_signal = 0.06
    """With less left after all the passes, the second order is as large as the first."""

    @property
    def passes(self) -> int:
        """Of the folded circuit: an odd number."""
        fitting = self.fitting_passes
        if fitting % 2 == 0:
            fitting -= 1
        return min(max(fitting, DEPTHS["thrice"]), _MOST_PASSES)

    @property
    def fitting_passes(self) -> int:
        """How many would keep most of the signal."""
        return _FOLDED_GATES // max(two_qubit_count(self.body), 1)

    @property
    def further_kinds(self) -> Sequence[str]:
        """Any kinds of circuit that share the job with the four."""
        return ()

    @property
    def runs_both_ways(self) -> bool:
        """Whether half of the runs are of the inverse circuit."""
        return False

    @functools.cached_property
    def body(self) -> Program:
        """One pass, in the gates that can be twirled."""
        body = twirlable(self.source)
        if (gates := two_qubit_count(body)) > _MOST_GATES:
            raise LimitError(
                f"The circuit has {gates:,} two-qubit gates, past the limit of "
                f"{_MOST_GATES:,} for mitigation: no signal would be left. Use fewer qubits, or "
                "a tolerance."
            )
        return body

    def job(self, shots: int, number: int) -> tuple[Probe, ...]:
        """The probes that spend these shots. The job of each `number` has twirls of its own."""
        _ = self.body  # Building it refuses a circuit that is too long.
        slots = layout.variants(shots, len(self.further_kinds), self.capabilities)
        each, spare = divmod(shots, len(slots))
        first, probes = number * layout.VARIANTS_OF_A_JOB, []
        for slot, (kind, variant) in enumerate(slots):
            depth, share = DEPTHS[kind], each + 1 if slot < spare else each
            if kind == "thrice":
                kind, depth = self.folded_kind, self.passes
            flips = self.flips(kind, variant)
            probes.append(Probe(kind, depth, share, first + variant, flips=flips))
        return tuple(probes)

    def circuit(self, probe: Probe) -> Program:
        return steadied(self.twirled(probe), probe.flips or 0)

    def read(self, records: Sequence[Record]) -> "MitigatedCounts":
        return MitigatedCounts(self, records)

    def flips(self, kind: str, variant: int) -> int:
        return flips_of(variant, self.register)

    def twirled(self, probe: Probe) -> Program:
        return twirled(folded(self.body, probe.depth), probe.variant, [self.seed, probe.depth])

    def twirl_of(self, probe: Probe) -> int:
        """Which circuits are averaged before their scatter is judged: those of opposite flips."""
        return probe.variant // 2

    def readout(self, calibration: Shots, *, is_twirled: bool) -> Readout:
        return readout_for(calibration, self.seed)


@attrs.frozen
class ZerosMitigation(Mitigation):
    """For the chance of zeros on every qubit, whose symmetries cancel more of the noise.

    The inverse circuit has the same chance of zeros, and so has the complex conjugate.
    """

    tests: Mapping[str, Circuit] = attrs.field(factory=dict)
    """The Hadamard tests that share the job, by kind."""
    control: int = 0
    """The qubit on which they are read."""
    is_complex: bool = False
    """If so, each twirl also runs as its conjugate."""

    folded_kind = "thrice"
    least_signal = 0.0
    """Wide circuits keep little, but little leaks into their zeros. The caller judges the echo."""

    @property
    def passes(self) -> int:
        return DEPTHS["thrice"]

    @property
    def further_kinds(self) -> Sequence[str]:
        return list(self.tests)

    @functools.cached_property
    def runs_both_ways(self) -> bool:
        """The calibration takes a qubit that starts wrong for one that is misread.

        The inverse swaps start and end, so that mistake cancels. Routing would end it elsewhere.
        """
        gates = unitary_of(self.body).operations
        return self.capabilities.connectivity == "all" or is_on_line(gates)

    def read(self, records: Sequence[Record]) -> "MitigatedCounts":
        return super().read([self._with_flips(record) for record in records])

    def chance(self, counts: "MitigatedCounts") -> tuple[Extrapolation, Remarks]:
        """Of zeros, with allowances for bursts of misreads and for twirls that disagree."""
        fit, readout = counts.extrapolated(all_zeros), counts.readout
        if not counts.is_twirled:
            return fit, counts.remarks
        assert isinstance(readout, PairReadout)
        bursts, remarks = assumptions.correlation(readout, fit.clipped)
        scatter = assumptions.coherence(counts.twirls["once"], self.is_backwards, counts.survival)
        return attrs.evolve(
            fit, allowance=fit.allowance + bursts + scatter
        ), counts.remarks + remarks

    def flips(self, kind: str, variant: int) -> int:
        """Half of the tests flip the control, which cancels any bias in reading it."""
        if kind in self.tests:
            return variant % 2 << self.control
        return super().flips(kind, variant)

    def twirled(self, probe: Probe) -> Program:
        seed, twirl = [self.seed, list(DEPTHS).index(probe.kind)], self.twirl_of(probe)
        if self._may_run_backwards(probe):  # Coherent errors differ by direction: balance each.
            twirl, seed = twirl // 2, [*seed, int(self.is_backwards(probe))]
        circuit = twirled(self.untwirled[probe.kind], twirl, seed)
        if self.is_complex and probe.variant % 2:
            circuit = conjugated(circuit)
        return inverted(circuit) if self.is_backwards(probe) else circuit

    def twirl_of(self, probe: Probe) -> int:
        return probe.variant // 2 if self.is_complex else probe.variant

    def is_backwards(self, probe: Probe) -> bool:
        """By the parity of the twirl's bits, which meets every flip equally and has no trend."""
        return self._may_run_backwards(probe) and self.twirl_of(probe).bit_count() % 2 == 1

    def readout(self, calibration: Shots, *, is_twirled: bool) -> Readout:
        return PairReadout(calibration, covers_correlation=is_twirled)

    @functools.cached_property
    def untwirled(self) -> Mapping[str, Program]:
        folds = {kind: folded(self.body, DEPTHS[kind]) for kind in layout.OWN_KINDS}
        return folds | {kind: twirlable(test) for kind, test in self.tests.items()}

    def _may_run_backwards(self, probe: Probe) -> bool:
        return probe.kind in ("once", "thrice") and self.runs_both_ways

    def _with_flips(self, record: Record) -> Record:
        """The first release stored no flips: its tests had them, and its calibration "ones"."""
        probe = record.probe
        if probe.kind == "ones":
            probe = attrs.evolve(probe, kind="zeros", flips=(1 << len(self.register)) - 1)
        elif probe.flips is None and probe.kind in self.tests:
            probe = attrs.evolve(probe, flips=self.flips(probe.kind, probe.variant))
        return attrs.evolve(record, probe=probe)


@attrs.frozen(eq=False)
class MitigatedCounts:
    """What the records of a mitigation's jobs say. Look at `remarks.usable` before the rest."""

    mitigation: Mitigation
    records: Sequence[Record]

    def mean(self, score: Score, confidence: float) -> Interval:
        if not self.remarks.usable:
            return ANY_CHANCE
        return self.extrapolated(score).interval(standard_errors(SPENT_RISK * (1 - confidence)))

    def extrapolated(self, score: Score) -> Extrapolation:
        """With the allowance for any drift that was seen."""
        readout, width = self.readout, len(self.mitigation.register)
        kinds = "once", self.mitigation.folded_kind
        once, many = (readout.mean(self.shots[kind], score) for kind in kinds)
        floor = floor_of(score, width)
        fit = extrapolate(
            once, many, self.echo, readout, passes=self._passes, floor=floor, width=width
        )
        # What drift takes from one outcome it spreads over about `width` others.
        drifted = self._drift[0] * (fit.signal + (1 - fit.signal) / width)
        return attrs.evolve(fit, allowance=fit.allowance + drifted)

    @functools.cached_property
    def remarks(self) -> Remarks:
        """What every mean covers, and what the tests of the assumptions found."""
        mitigation = self.mitigation
        kinds = "once", "echo", mitigation.folded_kind, "zeros", *mitigation.further_kinds
        if missing := [kind for kind in kinds if kind not in self.twirls]:
            return Remarks.no_signal(
                f"The device returned no shots for the circuit {missing[0]!r}."
            )
        if not self.readout.is_usable or self.echo.value <= 0:
            return too_little_signal(None)
        if self.survival**self._passes < mitigation.least_signal:
            return too_little_signal(self.survival)
        handled = {
            "shots": True,
            "readout": True,
            "correlated readout": self.readout.covers_correlation,
            "state preparation": self.is_twirled and mitigation.runs_both_ways,
            "drift": self.is_twirled,
            "gate noise (extrapolated)": True,
            "noise that folding and twirling miss": False,
        }
        remarks = Remarks(
            covers=tuple(error for error in handled if handled[error]),
            excludes=tuple(error for error in handled if not handled[error]),
            notes=(f"{min(self.survival, 1):.0%} of the signal survives the gates.",),
        )
        if self.is_twirled and not self.readout.covers_correlation:
            remarks += assumptions.independence(self.shots["zeros"], mitigation.register)
        return remarks + self._drift[1]

    @functools.cached_property
    def twirls(self) -> Mapping[str, Sequence[Sequence[Record]]]:
        """For each kind of circuit that returned shots, the records of each twirl."""
        found: dict[str, dict[int, list[Record]]] = collections.defaultdict(dict)
        for record in self.records:
            if record.shots:
                twirl = self.mitigation.twirl_of(record.probe)
                found[record.probe.kind].setdefault(twirl, []).append(record)
        return {kind: list(twirls.values()) for kind, twirls in found.items()}

    @functools.cached_property
    def shots(self) -> Mapping[str, Shots]:
        """The register's outcomes in each of the four kinds of circuit."""
        own = (kind for kind in self.twirls if kind not in self.mitigation.further_kinds)
        return {kind: Shots.of(self.twirls[kind], self.mitigation.register) for kind in own}

    @property
    def is_twirled(self) -> bool:
        """Whether the circuits had flips, which those of the first release lack."""
        return all(record.probe.flips is not None for record in self.records)

    @functools.cached_property
    def readout(self) -> Readout:
        return self.mitigation.readout(self.shots["zeros"], is_twirled=self.is_twirled)

    @functools.cached_property
    def echo(self) -> Mean:
        """The share of the signal that is left after two passes."""
        zeros = self.readout.mean(self.shots["echo"], all_zeros)
        return echoed(zeros, len(self.mitigation.register))

    @property
    def survival(self) -> float:
        """And after one."""
        return math.sqrt(self.echo.value)

    @property
    def _passes(self) -> int:
        return self.twirls[self.mitigation.folded_kind][0][0].probe.depth

    @functools.cached_property
    def _drift(self) -> tuple[float, Remarks]:
        return assumptions.drift(self.records) if self.is_twirled else (0.0, Remarks())


def too_little_signal(survival: float | None) -> Remarks:
    found = "none stands out from the noise" if survival is None else f"{survival:.0%} survives"
    return Remarks.no_signal(
        f"Too little signal for these shots to give a value: {found}. {REMEDY}"
    )
