"""Providers of backends named PREFIX:DEVICE, and the list of all that can be named."""

import pkgutil
from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast

import attrs

from qsum_ir.backends.backend import Backend
from qsum_ir.backends.listing import Listing
from qsum_ir.backends.service import Service
from qsum_ir.errors import InputError, MissingDependencyError
from qsum_ir.support import entry_points
from qsum_ir.support.extras import optional_imports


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
