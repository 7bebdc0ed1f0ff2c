"""`qs.device`, `qs.compile` and `qs.sample`: a backend's device, its circuit and plain counts."""

from typing import Any

from qsum_ir.backends.backend import Backend, Experiment, Traits
from qsum_ir.backends.device_model import require_room, traits_of
from qsum_ir.backends.lookup import open_backend
from qsum_ir.devices.compiled import CompiledCircuit
from qsum_ir.devices.device import Device
from qsum_ir.devices.pipeline import compile_job
from qsum_ir.errors import InputError, LimitError
from qsum_ir.estimation.amplitude.goal import MAX_CALLS
from qsum_ir.execution.budget import require_cap
from qsum_ir.interop.importing import import_circuit
from qsum_ir.ir.circuit import Circuit
from qsum_ir.problems.problem import Problem, overlap_for_device
from qsum_ir.support.checks import require_int, shown


def device(backend: object) -> Device:
    """The native gates, edges, error rates and limits of a backend's device.

    A cloud backend is asked for its description, which is free.
    """
    if isinstance(backend, Device):
        return backend
    runner = open_backend(backend)
    found = getattr(runner, "device", None)
    if not isinstance(found, Device):
        raise InputError(
            f"{runner.name!r} is an ideal simulator: it takes any gate on any qubits, and has no "
            "errors. Name a device, such as 'qiskit:fake_fez'. `qsum devices` lists them."
        )
    return found


def compile(source: Any, *, backend: object) -> CompiledCircuit:
    """A problem or any circuit in the native gates of a device, placed and checked, but not run.

    `backend` is as for `estimate`, or a `Device`. The result gives the SDK's own circuit, the
    gate counts and the expected fidelity. No two-qubit gate is cancelled: use `optimize` first.
    """
    target = device(backend)
    (compiled,) = compile_job([_circuit(source, target.name, traits_of(target))], target)
    return compiled


def sample(
    source: Any,
    *,
    shots: int,
    backend: object = "reference",
    seed: int | None = None,
    max_cost: float | None = None,
) -> dict[int, int]:
    """Run any circuit, or a problem's, from zeros, and count the outcomes with no mitigation.

    An outcome is the index of its amplitude, as `import_circuit` numbers them. A cloud backend
    needs `max_cost`, and keeps the run in the journal, as for `estimate`.
    """
    total = require_int(shots, "shots", minimum=1)
    if total > MAX_CALLS:
        raise LimitError(f"shots is {shown(total)}, past the limit of {MAX_CALLS:,}. Use fewer.")
    seed = None if seed is None else require_int(seed, "seed", minimum=0)
    require_cap(max_cost)
    runner = open_backend(backend)
    circuit = _circuit(source, runner.name, runner.traits)
    if isinstance(runner, Backend):
        (counts,) = runner.sample([Experiment(circuit, total)], seed=seed)
    else:
        from qsum_ir.execution.cloud_runner import sample_in_cloud

        counts = sample_in_cloud(circuit, runner, shots=total, max_cost=max_cost)
    return dict(sorted(counts.items()))


def _circuit(source: Any, backend: str, traits: Traits) -> Circuit:
    if not isinstance(source, Problem):
        return import_circuit(source)
    require_room(source.num_qubits, backend, traits)
    return overlap_for_device(source, traits.connectivity).circuit
