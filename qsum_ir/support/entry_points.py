"""The look-up of plug-ins. Ours register through entry points, as a third party's would."""

import functools
from collections.abc import Iterator, Mapping
from importlib import metadata
from typing import Any

from qsum_ir.errors import InputError
from qsum_ir.support.extras import optional_imports


def names(group: str) -> list[str]:
    """The names registered in the entry-point group `qsum_ir.<group>`. Imports no plug-in."""
    return sorted(_registered(group))


def load(group: str, name: str) -> Any:
    """The object registered under `name`, which must be one of `names(group)`."""
    entry, *rivals = _registered(group)[name]
    if rivals:
        claimants = " and ".join(sorted(claim.value for claim in (entry, *rivals)))
        raise InputError(f"The plug-in name {name!r} is claimed by {claimants}. Uninstall one.")
    with optional_imports(f"Using {name!r}"):
        return entry.load()


def load_for(group: str, instance: object) -> Iterator[Any]:
    """The plug-ins named after a package that defines the class of `instance`, or a base of it.

    The most specific comes first, and no other SDK is imported.
    """
    # A class made at run time may have None for a module.
    modules = (str(cls.__module__).split(".") for cls in type(instance).__mro__)
    packages = (".".join(parts[:end]) for parts in modules for end in range(len(parts), 0, -1))
    for package in dict.fromkeys(packages):
        if package in _registered(group):
            yield load(group, package)


@functools.cache
def _registered(group: str) -> Mapping[str, tuple[metadata.EntryPoint, ...]]:
    claims: dict[str, dict[str, metadata.EntryPoint]] = {}
    for entry in metadata.entry_points(group=f"qsum_ir.{group}"):
        claims.setdefault(entry.name, {})[entry.value] = entry
    return {name: tuple(entries.values()) for name, entries in claims.items()}
