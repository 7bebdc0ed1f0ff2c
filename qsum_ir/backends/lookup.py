"""From a backend's name, an SDK's own object or a function, to something that runs circuits."""

from typing import cast

from qsum_ir.backends.backend import Backend
from qsum_ir.backends.function import FunctionBackend
from qsum_ir.backends.provider import open_device, provider_named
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
    if callable(backend) and not isinstance(backend, type):
        return FunctionBackend(backend)
    raise InputError(
        f"Cannot run circuits on {shown(backend)}. Give a name from `qsum devices`, an SDK's "
        "backend, sampler or device object, or a function (circuit, shots) -> counts."
    )


def _named(name: str) -> Backend | Service:
    simulators, providers = entry_points.names("backends"), entry_points.names("providers")
    prefix, _, device = name.partition(":")
    if name in simulators:
        return cast(Backend, entry_points.load("backends", name)())
    if prefix in providers and device:
        return open_device(provider_named(prefix), prefix, device)
    choices = simulators + [f"{provider}:DEVICE" for provider in providers]
    near = [f"{provider}:{device}" for provider in providers] if device else choices
    raise InputError(
        f"Unknown backend {shown(name)}.{did_you_mean(name, near)} "
        f"Choose from: {', '.join(choices)}. `qsum devices` lists the devices."
    )
