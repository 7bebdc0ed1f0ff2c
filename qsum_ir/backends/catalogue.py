"""The backends that can be named, found without reaching any service."""

import inspect
from collections.abc import Iterator

import attrs

from qsum_ir.errors import MissingDependencyError
from qsum_ir.support import entry_points

_CLOUD = {"aws": "aws:NAME_OR_ARN", "ibm": "ibm:NAME", "google": "google:PROJECT/PROCESSOR"}


@attrs.frozen
class Family:
    """Backends of one kind from one plug-in: "simulator", "model" or "cloud"."""

    kind: str
    names: tuple[str, ...]
    missing: str | None = None
    """What to install before they can be used."""


def families() -> Iterator[Family]:
    """A provider lists its local models if its module has a function `list_models`."""
    for name in entry_points.names("simulators"):
        yield Family("simulator", (name,), _missing("simulators", name))
    for prefix in entry_points.names("providers"):
        if prefix in _CLOUD:
            yield Family("cloud", (_CLOUD[prefix],), _missing("providers", prefix))
        else:
            yield _models(prefix)


def _models(prefix: str) -> Family:
    try:
        module = inspect.getmodule(entry_points.load("providers", prefix))
        models = getattr(module, "list_models", lambda: ["DEVICE"])()
    except MissingDependencyError as error:
        return Family("model", (f"{prefix}:DEVICE",), str(error))
    return Family("model", tuple(f"{prefix}:{model}" for model in models))


def _missing(group: str, name: str) -> str | None:
    try:
        entry_points.load(group, name)
    except MissingDependencyError as error:
        return str(error)
    return None
