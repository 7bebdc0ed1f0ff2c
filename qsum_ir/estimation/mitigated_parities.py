"""The mitigated way to measure a design's settings, on a noisy backend."""

import functools
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from qsum_ir.backends.backend import Experiment
from qsum_ir.devices.compiled import read_bits
from qsum_ir.estimation.parities import Parities, Reading
from qsum_ir.estimation.settings import Spread
from qsum_ir.execution.strategy import Probe, Record
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.instructions import Delay, Measure, Verbatim, without
from qsum_ir.ir.program import Program, compacted
from qsum_ir.mitigation.mitigation import SPENT_RISK
from qsum_ir.mitigation.parities import ParityMitigation, parts_of
from qsum_ir.passes.optimize import compiler_passes
from qsum_ir.passes.programs import expand, keep_light_cone, optimize_program
from qsum_ir.support.intervals import Remarks, standard_errors

_CIRCUITS_OF_A_SETTING = 8
"""At the least: a pair each for one pass, the fold, the echo and the calibration."""
_UNDONE = {Delay: "drops delays", Verbatim: "opens verbatim blocks"}
_PLACED_ANEW = "Mitigation chose the device's qubits. To keep the circuit's, use mitigate=False."


@attrs.frozen(eq=False)
class MitigatedParities(Parities):
    """A setting's shots pay for its twirls and folds, and for its part of the calibration."""

    @property
    def fewest_shots(self) -> int:
        return _CIRCUITS_OF_A_SETTING * self.request.traits.min_shots

    @property
    def overhead(self) -> float:
        return self.mitigation.overhead

    def job(self, shots: Array, number: int) -> tuple[Probe, ...]:
        spent = {point: self._by_basis(own) for point, own in enumerate(shots) if own.any()}
        return self.mitigation.job_of(spent, number)

    def place(self, probe: Probe) -> tuple[int, int] | None:
        """An echo is counted with its point's first setting."""
        kind, point, basis = parts_of(probe.kind)
        return None if kind == "zeros" else (point, self._numbers.get(basis, 0))

    def circuit(self, probe: Probe) -> Experiment:
        program = self.mitigation.circuit(probe)
        return Experiment(program, probe.shots, decouple=self.request.decouples)

    def read(self, records: Sequence[Record]) -> list[Reading]:
        places = filter(None, (self.place(record.probe) for record in records))
        point, _ = next(places, (0, 0))
        counts, risk = self.mitigation.parities(records), 1 - self.request.confidence
        widening = (standard_errors(SPENT_RISK * risk) / standard_errors(risk)) ** 2
        notes = (_PLACED_ANEW,) if self.request.program.physical else ()
        readings = []
        for letters, coefficients in self._sums():
            if not len(coefficients):
                readings.append(Reading(0.0, 0.0, Remarks(), raw=0.0))
                continue
            total = counts.total(point, letters, coefficients)
            raw = None if math.isnan(total.raw) else total.raw
            remarks = total.remarks + Remarks(notes=notes, warnings=self._changes)
            if remarks.usable:
                variance = widening * total.variance
                readings.append(Reading(total.value, variance, remarks, total.allowance, raw))
            else:
                readings.append(Reading(0.0, 1.0, remarks, raw=raw))
        return readings

    def spread(self, records: Sequence[Record]) -> Spread:
        """As the single passes show it. Mitigation scales every setting's about alike."""
        plain = []
        for record in records:
            kind, _, basis = parts_of(record.probe.kind)
            if kind == "once":
                probe = Probe("setting", 1, record.shots, self._numbers[basis])
                counts = read_bits(record.outcomes, self.mitigation.register)
                plain.append(Record(probe, counts, record.job))
        return super().spread(plain)

    def doubts(self) -> tuple[str, ...]:
        """What to say before anything runs. Of many observables, the first in doubt speaks."""
        request = self.request
        for one, (letters, shares) in zip(request.observables, self._sums(), strict=True):
            if doubts := self.mitigation.doubts(letters, one.reach * shares, request.precision):
                return (*self._changes, *doubts)
        return self._changes

    @functools.cached_property
    def _changes(self) -> tuple[str, ...]:
        kinds = {type(item) for item in self.request.program.walk()}
        if undone := " and ".join(text for kind, text in _UNDONE.items() if kind in kinds):
            return (f"Mitigation {undone}. To keep them, use mitigate=False.",)
        return ()

    @functools.cached_property
    def mitigation(self) -> ParityMitigation:
        """Of the gates that reach the register, shortened here since no later step may do so."""
        request = self.request
        gates = expand(request.program, keep=lambda _: False).instructions
        reads = [Measure(qubit, bit) for bit, qubit in enumerate(self._register)]
        whole = Program(request.program.num_qubits, [*without(gates, (Delay,)), *reads])
        needed = compacted(keep_light_cone(whole))
        register = [item.qubit for item in needed.instructions if isinstance(item, Measure)]
        source = optimize_program(
            Program(needed.num_qubits, without(needed.instructions, (Measure,))),
            preserve="first_column",
            passes=compiler_passes("first_column", before_routing=False),
        )
        return ParityMitigation(
            source, register, request.traits, request.seed, request.points, request.fidelity
        )

    def _learns(self, shots: Array) -> bool:
        """A term's shots are pooled, so that the same ones give its decay."""
        return False

    def _by_basis(self, shots: Array) -> dict[str, int]:
        """A setting that only helps must be worth its circuits, or the others get its shots."""
        is_needed = np.arange(len(shots)) < self.design.needed
        kept = np.where(is_needed | (shots >= shots[shots > 0].mean()), shots, 0)
        kept = np.floor(kept * (shots.sum() / kept.sum())).astype(np.int64)
        kept[kept.argmax()] += shots.sum() - kept.sum()
        return {basis: int(n) for basis, n in zip(self.design.settings, kept, strict=True) if n}

    def _sums(self) -> Iterator[tuple[Array, Array]]:
        """The letters and the coefficients of each observable's own terms."""
        terms = self.design.terms
        for coefficients in terms.coefficients.T:
            own = np.flatnonzero(coefficients)
            yield np.array(list("IXYZ"))[terms.letters[:, own].T], coefficients[own]

    @functools.cached_property
    def _numbers(self) -> dict[str, int]:
        return {basis: number for number, basis in enumerate(self.design.settings)}
