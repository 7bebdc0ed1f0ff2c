"""The amplitude itself, from a simulator that can give it."""

from collections.abc import Sequence

import attrs

from qsum_ir.estimation.request import Request
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.scaling import judged, report_exact
from qsum_ir.execution.strategy import OneJob, Probe, Record
from qsum_ir.ir.circuit import MAX_STATE_QUBITS, Circuit

_INSTEAD = "The simulator bills time and not shots, so it gave the amplitude itself, in one task."
_STAND_IN = (
    "To save time, the data was loaded in closed form, with more gates than the problem's circuit "
    "has. The amplitude is the same."
)


@attrs.frozen
class ExactAmplitude(OneJob):
    request: Request

    def forecast(self) -> tuple[tuple[Probe, ...], ...]:
        return ((Probe("amplitude", 1, 0),),)

    def circuit(self, probe: Probe) -> Circuit:
        return self.request.overlap.circuit

    def conclude(self, records: Sequence[Record]) -> Estimate:
        request, (record,) = self.request, records
        is_wide = self.circuit(record.probe).num_qubits > MAX_STATE_QUBITS
        estimate = report_exact(
            request.overlap,
            record.amplitude or 0j,
            request.backend,
            truncation=request.traits.truncation * is_wide,
        )
        notes = (_INSTEAD,) * (request.precision is not None)
        notes += (_STAND_IN,) * request.overlap.is_stand_in
        return judged(attrs.evolve(estimate, notes=(*notes, *estimate.notes)), request)
