"""`qs.sample`: the plain counts of one circuit, as a strategy."""

import warnings
from collections.abc import Sequence
from typing import Any, ClassVar, Unpack

import attrs

from qsum_ir.backends.backend import Capabilities, Counts
from qsum_ir.backends.device_model import require_room
from qsum_ir.errors import InputError, LimitError, QsumWarning
from qsum_ir.execution.options import CloudOptions
from qsum_ir.execution.records import Probe, Record
from qsum_ir.execution.runner import Runner
from qsum_ir.execution.strategy import Kind, OneJob, Question
from qsum_ir.interop.importing import import_program, import_unitary
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.instructions import Composite, Measure, PauliMeasure
from qsum_ir.ir.operation import Operation
from qsum_ir.passes.programs import expand
from qsum_ir.problems.distributions.quantity import Quantity, circuit_for_device
from qsum_ir.problems.problem import Problem, on_cheaper_grid, overlap_for_device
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
    """Run the gates of any circuit, or of a problem, and count the outcomes of all its qubits.

    An outcome is the index of its amplitude, as `import_circuit` numbers them. To run a circuit
    with its own measurements, use `execute`.

    Parameters
    ----------
    source
        A problem, or anything that `import_circuit` reads.
    shots, backend, seed, max_cost, cloud
        As for `estimate`. Nothing is mitigated.

    Examples
    --------
    >>> qs.sample(qs.Circuit(2, [qs.Operation(qs.Gate("x"), [1])]), shots=10)
    {2: 10}
    """
    total, seed = checked_sampling(shots, seed)
    runner = Runner.open(backend, max_cost=max_cost, **cloud)
    circuit = circuit_of(source, runner.name, runner.capabilities)
    if not isinstance(source, Problem | Quantity | Circuit) and _measures_otherwise(
        source, circuit
    ):
        warnings.warn(
            "qs.sample measures every qubit and keys its counts by amplitude index, which is not "
            "what this circuit's own measurements give. Use qs.execute for those.",
            QsumWarning,
            stacklevel=2,
        )
    return dict(sorted(runner.run(PlainCounts(CountsRequest(circuit, total)), seed=seed).items()))


def checked_sampling(shots: Any, seed: Any) -> tuple[int, int | None]:
    total = require_int(shots, "shots", minimum=1)
    if total > MAX_CALLS:
        raise LimitError(f"shots is {shown(total)}, past the limit of {MAX_CALLS:,}. Use fewer.")
    return total, None if seed is None else require_int(seed, "seed", minimum=0)


def _measures_otherwise(source: Any, circuit: Circuit) -> bool:
    """Whether it measures anything but every qubit, in order, in the Z basis."""
    with warnings.catch_warnings(action="ignore", category=QsumWarning):  # They were issued once.
        try:
            program = import_program(source)
        except InputError:  # Its gates have loaded, so it asks for what no counts give.
            return True
        if not (found := {x for x in program.walk() if isinstance(x, Measure | PauliMeasure)}):
            return False
        if found != {Measure(qubit, qubit) for qubit in range(circuit.num_qubits)}:
            return True
        # The observables of a source become gates in its program, and not in its circuit.
        flat = expand(program, keep=lambda item: isinstance(item, Composite)).instructions
        return sum(isinstance(x, Operation | Composite) for x in flat) > len(circuit.operations)


def circuit_of(source: Any, backend: str, capabilities: Capabilities) -> Circuit:
    """A problem's circuit in the form that suits the backend, or any other source's own."""
    if not isinstance(source, Problem | Quantity):
        return import_unitary(source, approximations="keep")
    if isinstance(source, Problem) and (capabilities.noisy or not capabilities.free):
        source = on_cheaper_grid(source, capabilities.max_qubits)
    require_room(source.num_qubits, backend, capabilities)
    if isinstance(source, Quantity):
        return circuit_for_device(source, capabilities.connectivity, capabilities.max_qubits)
    return overlap_for_device(source, capabilities.connectivity).circuit
