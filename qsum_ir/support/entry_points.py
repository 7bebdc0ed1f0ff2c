"""What is installed: plug-ins, and the optional packages that they need.

Our plug-ins register through entry points, as a third party's would. A missing package becomes the
command that installs it.
"""

import collections
import contextlib
import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from importlib import metadata
from typing import Any

from qsum_ir.errors import InputError, MissingDependencyError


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


@contextlib.contextmanager
def optional_imports(purpose: str, *, packages: Sequence[str] = ()) -> Iterator[None]:
    """Explain an optional package that the block fails to import.

    `packages` are all that `purpose` needs, where the first missing one is only part of that.
    """
    try:
        yield
    except ModuleNotFoundError as error:
        module = (error.name or "").partition(".")[0]
        # The command names the packages, and not our extra, since qsum-ir is on no index.
        if not (wanted := _extra_with(packages or [module]) or packages):
            raise
        quoted = " ".join(f'"{requirement}"' for requirement in wanted)
        raise MissingDependencyError(
            f"{purpose} needs the package {module}, which is not installed. "
            f"Install it with: python -m pip install {quoted}"
        ) from error


def _extra_with(names: Sequence[str]) -> list[str]:
    """The requirements of the smallest extra that mentions the most of these names, if any does."""
    extras = collections.defaultdict(list)
    for line in metadata.requires("qsum-ir") or ():
        if match := re.fullmatch(r"(.+?)\s*; extra == .(.+).", line):
            extras[match[2]].append(match[1])

    def mentions(extra: str) -> int:
        text = " ".join([extra, *extras[extra]])
        return sum(bool(re.search(rf"\b{re.escape(n.replace('_', '-'))}\b", text)) for n in names)

    best = max(extras, key=lambda extra: (mentions(extra), -len(extras[extra])))
    return extras[best] if mentions(best) else []
