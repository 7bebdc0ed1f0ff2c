"""The circuit of each kind of probe, and the reading of its counts."""

import functools

import attrs

from qsum_ir.estimation.records import Record
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.operation import single
from qsum_ir.passes.control import Branches, branch
from qsum_ir.problems.overlap import Overlap
from qsum_ir.runtime.backend import Traits


@attrs.frozen
class ProbeCircuits:
    overlap: Overlap
    traits: Traits

    @property
    def control(self) -> int:
        """The qubit on which a Hadamard test is read."""
        return self._branches.control

    def circuit(self, kind: str, depth: int = 1) -> Circuit:
        if kind == "magnitude":
            return self.overlap.circuit
        closing = [single("sdg", self.control)] * (kind == "imag") + [single("h", self.control)]
        return self._branches.circuit.then(Circuit(self.control + 1, closing))

    def tally(self, record: Record) -> tuple[int, int]:
        """The hits and the draws."""
        zeros, shots = record.counts.get(0, 0), record.shots
        if record.probe.kind == "magnitude":
            return zeros, shots
        if record.probe.kind == "sign":
            return shots + zeros - record.counts.get(1 << self.control, 0), 2 * shots
        return sum(n for k, n in record.counts.items() if not k >> self.control & 1), shots

    @functools.cached_property
    def _branches(self) -> Branches:
        return branch(self.overlap.circuit, connectivity=self.traits.connectivity)
