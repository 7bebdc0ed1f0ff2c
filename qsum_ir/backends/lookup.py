"""From a backend's name, an SDK's own object or a function, to something that runs circuits."""

import difflib
import re
from typing import cast

from qsum_ir.backends.backend import Backend
from qsum_ir.backends.function import FunctionBackend
from qsum_ir.backends.provider import families, open_device, provider_named
from qsum_ir.backends.service import Service
from qsum_ir.errors import InputError
from qsum_ir.support import entry_points
from qsum_ir.support.checks import did_you_mean, shown

_VENDORS_NAMES = {
    r"(?:qiskit.)?aer.*": "'qiskit'",
    r"(?:braket_[sd][vm]|local.?simulator)": "'braket'",
    r"ibmq?[_-](\w+)": r"'ibm:ibm_\1', or its free model 'qiskit:fake_\1'",
    r"arn:aws:braket:.*|[sdt][vmn]1": r"'aws:\g<0>'",
}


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
    near = did_you_mean(name, [f"{each}:{device}" for each in providers] if device else simulators)
    near = _as_vendor_names(name) or near or _nearest_device(name)
    raise InputError(
        f"Unknown backend {shown(name)}.{near} "
        f"Choose from: {', '.join(choices)}. `qsum devices` lists the devices."
    )


def _as_vendor_names(name: str) -> str:
    for pattern, ours in _VENDORS_NAMES.items():
        if found := re.fullmatch(pattern, name, re.IGNORECASE):
            return f" Did you mean {found.expand(ours)}?"
    return ""


def _nearest_device(name: str) -> str:
    """For a device that was named without its prefix."""
    free = (each for family in families() if family.kind != "cloud" for each in family.names)
    known = {each.rpartition(":")[2]: each for each in free}
    nearest = difflib.get_close_matches(name[:100].casefold(), known, n=1)
    return f" Did you mean {known[nearest[0]]!r}?" if nearest else ""
