"""`qs.device` and `qs.compile`: a backend's device, and a circuit as it would run there."""

from typing import Any

from qsum_ir.backends.device_model import capabilities_of
from qsum_ir.backends.lookup import open_backend
from qsum_ir.devices.compiled import CompiledCircuit
from qsum_ir.devices.device import Device
from qsum_ir.devices.pipeline import compile_job
from qsum_ir.errors import InputError
from qsum_ir.execution.counts import circuit_of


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
    (compiled,) = compile_job([circuit_of(source, target.name, capabilities_of(target))], target)
    return compiled
