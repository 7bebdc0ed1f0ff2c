"""From a backend's name, or an SDK's own object, to something that runs circuits."""

from typing import cast

from qsum_ir.backends.backend import Backend
from qsum_ir.backends.service import Service
from qsum_ir.errors import InputError
from qsum_ir.support import entry_points
from qsum_ir.support.checks import did_you_mean, shown


def open_backend(backend: object) -> Backend | Service:
    if isinstance(backend, str):
        return _named(backend)
    if isinstance(backend, Service | Backend):
        return backend
    for adopt in entry_points.load_for("adapters", backend):
        if (adopted := adopt(backend)) is not None:
            return cast(Backend | Service, adopted)
    raise InputError(
        f"Cannot run circuits on {shown(backend)}. Give a backend's name, such as 'qiskit', "
        "or a backend, sampler or device object of Qiskit, Cirq or Braket."
    )


def _named(name: str) -> Backend | Service:
    simulators, providers = entry_points.names("simulators"), entry_points.names("providers")
    prefix, _, device = name.partition(":")
    if name in simulators:
        return cast(Backend, entry_points.load("simulators", name)())
    if prefix in providers and device:
        return cast(Backend | Service, entry_points.load("providers", prefix)(device))
    choices = simulators + [f"{provider}:DEVICE" for provider in providers]
    near = [f"{provider}:{device}" for provider in providers] if device else choices
    raise InputError(
        f"Unknown backend {shown(name)}.{did_you_mean(name, near)} "
        f"Choose from: {', '.join(choices)}. `qsum devices` lists the devices."
    )
