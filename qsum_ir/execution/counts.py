"""`qs.sample`: the plain counts of one circuit, as a strategy."""

from collections.abc import Sequence
from typing import Any, ClassVar, Unpack

import attrs

from qsum_ir.backends.backend import Capabilities, Counts
from qsum_ir.backends.device_model import require_room
from qsum_ir.errors import LimitError
from qsum_ir.execution.options import CloudOptions
from qsum_ir.execution.records import Probe, Record
from qsum_ir.execution.runner import Runner
from qsum_ir.execution.strategy import Kind, OneJob, Question
from qsum_ir.interop.importing import import_circuit
from qsum_ir.ir.circuit import Circuit
from qsum_ir.problems.distributions.quantity import Quantity, circuit_for_device
from qsum_ir.problems.problem import Problem, overlap_for_device
from qsum_ir.support.checks import MAX_CALLS, require_int, shown


@attrs.frozen
class CountsRequest(Question):
    kind: ClassVar[str] = "counts"

    circuit: Circuit
    shots: int

    def job_seed(self, seed: int | None, job: int) -> int | None:
        """The user's own, so that a seed gives the counts that it always has."""
        return seed


@attrs.frozen
class PlainCounts(OneJob):
    request: CountsRequest

    def forecast(self) -> tuple[tuple[Probe, ...], ...]:
        return ((Probe("counts", 1, self.request.shots),),)

    def circuit(self, probe: Probe) -> Circuit:
        return self.request.circuit

    def conclude(self, records: Sequence[Record]) -> Counts:
        return records[0].counts


KIND = Kind(CountsRequest, PlainCounts)


def sample(
    source: Any,
    *,
    shots: int,
    backend: object = "reference",
    seed: int | None = None,
    max_cost: float | None = None,
    **cloud: Unpack[CloudOptions],
) -> dict[int, int]:
    """Run any circuit, or a problem's, from zeros, and count the outcomes with no mitigation.

    An outcome is the index of its amplitude, as `import_circuit` numbers them. A cloud backend
    needs `max_cost`, and keeps the run in the journal, as for `estimate`.
    """
    total = require_int(shots, "shots", minimum=1)
    if total > MAX_CALLS:
        raise LimitError(f"shots is {shown(total)}, past the limit of {MAX_CALLS:,}. Use fewer.")
    seed = None if seed is None else require_int(seed, "seed", minimum=0)
    runner = Runner.open(backend, max_cost=max_cost, **cloud)
    circuit = circuit_of(source, runner.name, runner.capabilities)
    return dict(sorted(runner.run(PlainCounts(CountsRequest(circuit, total)), seed=seed).items()))


def circuit_of(source: Any, backend: str, capabilities: Capabilities) -> Circuit:
    """A problem's circuit in the form that suits the backend, or any other source's own."""
    if not isinstance(source, Problem | Quantity):
        return import_circuit(source)
    require_room(source.num_qubits, backend, capabilities)
    if isinstance(source, Quantity):
        return circuit_for_device(source, capabilities.connectivity, capabilities.max_qubits)
    return overlap_for_device(source, capabilities.connectivity).circuit
