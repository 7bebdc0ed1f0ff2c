"""`qs.execute` and `qs.sample`: anyone's circuits, on any backend, as counts."""

import warnings
from typing import Any, Unpack

from qsum_ir.api import arguments
from qsum_ir.api.arguments import circuit_of
from qsum_ir.backends.programs import simplified_for_simulation
from qsum_ir.devices.options import Layout, Level, checked_compilation, with_layout
from qsum_ir.errors import InputError, LimitError, QsumWarning
from qsum_ir.estimation.counting import CountsRequest, PlainCounts, Programs, ProgramsRequest
from qsum_ir.execution.budget import CloudOptions
from qsum_ir.execution.runner import Runner
from qsum_ir.execution.strategy import issue_warnings
from qsum_ir.interop.importing import import_program
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.instructions import Barrier, Composite, Measure, PauliMeasure
from qsum_ir.ir.operation import Operation
from qsum_ir.ir.program import Program
from qsum_ir.mitigation import corrected_counts
from qsum_ir.passes.programs import expand
from qsum_ir.problems.distributions.quantity import Quantity
from qsum_ir.problems.problem import Problem
from qsum_ir.support.checks import MAX_CALLS, require_int, require_switch, shown

_UNSEEDED = "{}'s own sampler takes no seed, so {}."
_RECOMPILED = (
    "debias lets the vendor's compiler rewrite the circuit, so it may cancel gates {}. To run "
    "them as written, leave out debias."
)


def execute(
    source: Any,
    *,
    shots: int,
    backend: object = "reference",
    parameters: Any = None,
    seed: int | None = None,
    optimize: Level = True,
    layout: Layout | None = None,
    verbatim: bool = False,
    correct_readout: bool = False,
    max_cost: float | None = None,
    **cloud: Unpack[CloudOptions],
) -> Any:
    """Run a program, a list of them or a parameter sweep, and count the results of its bits.

    One program gives a `Result`. A list or a sweep gives a list of them, in the same order.

    Parameters
    ----------
    source
        Anything that `import_program` reads, or a list of such. A program that measures nothing
        has all its qubits measured, into a register "meas".
    shots
        For each program, and for each point of a sweep.
    backend
        A backend's name, an SDK's own backend, sampler or device, or a function.
    parameters
        A mapping from each parameter's name to its value, or from a `ParameterVector` to its
        values. A list of mappings is a sweep, and so is a `cirq.Sweep`. An array has a column for
        each parameter, in Qiskit's order for its circuits and else in that of
        `Program.parameters`. One of one dimension is one point.
    seed
        Makes a local run repeatable.
    optimize
        How far gates between barriers may change on their way to a device. "literal" translates
        each gate alone. False merges one-qubit gates. True rewrites any gates. "constants" also
        works out the values of qubits where it can, and drops the gates on them.
    layout
        The device's qubit for each of the program's. By default the best ones are chosen.
    verbatim
        Check that the program is in the device's native gates, and send it unchanged.
    correct_readout
        Also give each result's `corrected` probabilities. On a noisy device, that runs two more
        circuits of `shots` for each program, or for the whole of a sweep. `counts` stay raw.
    max_cost, cloud
        The terms of a cloud run, as for `estimate`.

    Examples
    --------
    >>> turn = "input float t; qubit q; bit c; U(t, 0, 0) q; c = measure q;"
    >>> qs.execute(turn, parameters={"t": 0}, shots=100).counts
    {0: 100}
    >>> sweep = qs.execute(turn, parameters=[{"t": 0}, {"t": 3.14159265}], shots=100)
    >>> [result.counts for result in sweep]
    [{0: 100}, {1: 100}]
    """
    how: dict[str, Any] = {"optimize": optimize, "layout": layout, "verbatim": verbatim}
    runner, strategy = plan(
        source,
        backend,
        shots=shots,
        parameters=parameters,
        seed=seed,
        correct_readout=correct_readout,
        max_cost=max_cost,
        **how,
        **cloud,
    )
    return issue_warnings(runner.run(strategy, seed=seed))


def plan(
    source: Any,
    backend: object,
    /,
    *,
    shots: int | None = None,
    parameters: Any = None,
    seed: int | None = None,
    optimize: Level = True,
    layout: Layout | None = None,
    verbatim: bool = False,
    correct_readout: bool = False,
    **cloud: Any,
) -> tuple[Runner, Programs]:
    """What `execute`, `quote` and `submit` share. The device's own checks come with its quote."""
    if shots is None:
        raise InputError("Say how many times to run the program, as in shots=1000.")
    shots, seed = checked_sampling(shots, seed)
    how = checked_compilation(optimize, verbatim)
    correct_readout = require_switch(correct_readout, "correct_readout")
    if cloud.get("debias") and (layout is not None or verbatim or correct_readout or how.literal):
        raise InputError(
            "debias lets the service place and compile the circuit, so layout, verbatim, "
            'correct_readout and optimize="literal" would not hold. Leave out one or the other.'
        )
    runner = Runner.open(backend, **cloud)
    device = getattr(runner.backend, "device", None)
    how = with_layout(how, layout, device)
    name, capabilities = runner.name, runner.capabilities
    source = arguments.held(source)
    parameters = arguments.as_mappings(parameters, lambda: arguments.columns_of(source))
    programs, points, faults = arguments.runs_of(source, parameters, name, capabilities)
    notes, doubts = [], []
    if cloud.get("debias") and any(map(_has_inner_barrier, programs)):
        doubts.append(_RECOMPILED.format("across the program's barriers"))
    if cloud.get("debias") and not how.optimize:
        doubts.append(_RECOMPILED.format("in spite of optimize=False"))
    if not capabilities.programs:
        faults += arguments.unmet(programs, how, name)
        if arguments.has_delays(programs):
            doubts.append(f"{name} runs plain circuits, so the program's delays were left out.")
    if correct_readout and (capabilities.noisy or not capabilities.programs):
        faults += corrected_counts.faults(programs, shots)
        if not (capabilities.programs and device):
            faults.append(
                f"{name} does not say which of its qubits it measures, so their readout cannot be "
                "calibrated. Leave correct_readout off, or name a device."
            )
    arguments.refuse(faults)
    if seed is not None and not capabilities.seeded:
        if any(simplified_for_simulation(program).is_dynamic for program in programs):
            doubts.append(_UNSEEDED.format(name, "a dynamic program's counts will not repeat"))
        if not all(simplified_for_simulation(program).is_dynamic for program in programs):
            notes.append(_UNSEEDED.format(name, "NumPy drew the shots from its probabilities"))
    request = ProgramsRequest(
        programs=programs,
        points=tuple(points),
        shots=shots,
        compilation=how,
        backend=name,
        listed=arguments.is_list(source) or arguments.is_list(parameters),
        correct_readout=bool(correct_readout),
        is_noisy=capabilities.noisy,
        notes=tuple(notes),
        warnings=tuple(doubts),
    )
    return runner, Programs(request)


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


def _has_inner_barrier(program: Program) -> bool:
    """Whether a barrier stands between two gates on one of its qubits."""
    used, fenced = set[int](), set[int]()
    for item in expand(program, keep=lambda _: False).walk():
        if isinstance(item, Barrier):
            fenced |= used.intersection(item.qubits)
        elif isinstance(item, Operation):
            if fenced.intersection(item.qubits):
                return True
            used.update(item.qubits)
    return False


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
