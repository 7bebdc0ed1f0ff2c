"""From a backend's name, an SDK's own object or a function, to something that runs circuits."""

import difflib
import numbers
import pkgutil
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, cast

import attrs

from qsum_ir.backends.backend import Backend, Capabilities, Counts, Experiment
from qsum_ir.backends.pricing import Listing
from qsum_ir.backends.service import Service
from qsum_ir.errors import InputError, MissingDependencyError, RunError
from qsum_ir.support import entry_points
from qsum_ir.support.checks import MAX_QUBITS, did_you_mean, shown
from qsum_ir.support.entry_points import optional_imports


@attrs.frozen(kw_only=True)
class Provider:
    """Opens the backends named PREFIX:DEVICE. Register it in `qsum_ir.providers`, as PREFIX.

    A function may be given as "module:name", so that its SDK is imported only when it is used.

    Parameters
    ----------
    remote
        True if its devices are elsewhere. Each must then be a `Service`, which states its price.
    open
        A function from DEVICE to a `Backend` or a `Service`.
    devices
        The names that `qsum devices` shows, or a function that lists them and reaches no service.
    packages
        The distributions that it needs, for install advice and a comparison's list of versions.
    compared
        Whole names of its free backends that `qs.compare` runs by default.
    listing
        A function from DEVICE to the `Listing` of the real device, or None. It imports no SDK.

    Examples
    --------
    >>> qs.plugins.Provider(remote=True, open="acme.cloud:AcmeService", devices=["ring"]).remote
    True
    """

    remote: bool = attrs.field(validator=attrs.validators.instance_of(bool))
    open: Callable[[str], Backend | Service] | str
    devices: Sequence[str] | Callable[[], Sequence[str]] | str = ("DEVICE",)
    packages: Sequence[str] = ()
    compared: Sequence[str] = ()
    listing: Callable[[str], Listing | None] | str | None = None


@attrs.frozen
class Family:
    """Backends of one kind from one plug-in: "simulator", "model" or "cloud"."""

    kind: str
    names: tuple[str, ...]
    missing: str | None = None
    """What to install before they can be used."""


def provider_named(prefix: str) -> Provider:
    provider = entry_points.load("providers", prefix)
    if not isinstance(provider, Provider):
        raise InputError(
            f"The plug-in {prefix!r} does not say whether it is remote, so its price is unknown. "
            "Its entry point must name a qs.plugins.Provider."
        )
    return provider


def open_device(provider: Provider, prefix: str, device: str) -> Backend | Service:
    with optional_imports(f"Using {prefix!r}", packages=provider.packages):
        backend = _resolved(provider.open)(device)
    if not isinstance(backend, Service if provider.remote else Service | Backend):
        wanted = "Service, which states its price" if provider.remote else "Backend"
        raise InputError(
            f"Cannot use {prefix}:{device}. Its provider gave a {type(backend).__name__}, "
            f"and must give a qs.plugins.{wanted}."
        )
    return cast(Backend | Service, backend)


def listing_of(backend: str) -> Listing | None:
    """Of the device that the backend of this name is, or is a model of."""
    prefix, _, device = backend.partition(":")
    if not device or prefix not in entry_points.names("providers"):
        return None
    listing = _resolved(provider_named(prefix).listing)
    return cast(Listing | None, listing and listing(device))


def families() -> Iterator[Family]:
    """Every backend that can be named, found without reaching any service."""
    for name in entry_points.names("backends"):
        try:
            entry_points.load("backends", name)
            yield Family("simulator", (name,))
        except MissingDependencyError as error:
            yield Family("simulator", (name,), str(error))
    for prefix in entry_points.names("providers"):
        yield _family(prefix, provider_named(prefix))


def _family(prefix: str, provider: Provider) -> Family:
    devices, missing = provider.devices, None
    is_lazy = isinstance(devices, str) or callable(devices)
    names = ("DEVICE",) if is_lazy else cast(Sequence[str], devices)
    try:
        with optional_imports(f"Using {prefix!r}", packages=provider.packages):
            _resolved(provider.open)
            names = _resolved(devices)() if is_lazy else names
    except MissingDependencyError as error:
        missing = str(error)
    kind = "cloud" if provider.remote else "model"
    return Family(kind, tuple(f"{prefix}:{name}" for name in names), missing)


def _resolved(function: Any) -> Any:
    return pkgutil.resolve_name(function) if isinstance(function, str) else function


@attrs.frozen
class FunctionBackend:
    """Nothing is known of it: it has no price, and is taken to have no noise."""

    function: Callable[[Any, int], Any]
    capabilities = Capabilities(max_qubits=2 * MAX_QUBITS)

    @property
    def name(self) -> str:
        return str(getattr(self.function, "__name__", "function")).replace("<lambda>", "function")

    def sample(self, experiments: Sequence[Experiment], *, seed: int | None) -> list[Counts]:
        return [checked(self.function(e.circuit, e.shots), e, self.name) for e in experiments]


def checked(counts: object, experiment: Experiment, backend: str) -> Counts:
    """Counts from code that is not ours, as plain integers, if the experiment could give them."""

    def refuse(fault: str) -> RunError:
        return RunError(
            f"The backend {backend} returned {fault}. It must return a mapping from outcome to "
            "count, both whole numbers, where qubit i is bit i of the outcome."
        )

    if not isinstance(counts, Mapping):
        raise refuse(shown(counts))
    width = getattr(experiment.circuit, "num_bits", 0) or experiment.circuit.num_qubits
    for outcome, count in counts.items():
        if not isinstance(outcome, numbers.Integral) or not 0 <= int(outcome) < 1 << width:
            raise refuse(f"the outcome {shown(outcome)} for {width} bit(s)")
        if not isinstance(count, numbers.Integral) or int(count) < 0:
            raise refuse(f"the count {shown(count)}")
    plain = {int(outcome): int(count) for outcome, count in counts.items() if count}
    if (total := sum(plain.values())) > experiment.shots:
        raise refuse(f"{total:,} shots where {experiment.shots:,} were asked for")
    return plain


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
