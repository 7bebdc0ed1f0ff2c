"""The options of a cloud run, which every function that runs, quotes or submits shares."""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any, TypedDict

import attrs

from qsum_ir.backends.backend import Backend
from qsum_ir.backends.service import Service
from qsum_ir.errors import InputError
from qsum_ir.support.checks import require_choice, require_real, require_switch, shown


class CloudOptions(TypedDict, total=False):
    """The keywords beside `max_cost`."""

    max_seconds: float | None
    tags: Mapping[str, str] | None
    bucket: str | None
    reservation: str | None
    debias: bool | None


def split_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords for `Runner.open`, and the rest."""
    cloud = {name: value for name, value in options.items() if name in _NAMES}
    return cloud, {name: value for name, value in options.items() if name not in _NAMES}


def checked_cloud(cloud: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were given, as plain Python values."""
    for name in cloud:
        require_choice(name, "option", _NAMES)
    given = {name: _CHECKS[name](value, name) for name, value in cloud.items() if value is not None}
    return {name: value for name, value in given.items() if value}


def applied(backend: Backend | Service, given: Mapping[str, Any]) -> Backend | Service:
    """The backend with these options. A free one is a rehearsal, and lets the harmless ones by."""
    if isinstance(backend, Service):
        accepted = set(backend.accepts)
    else:
        accepted = set(_CHECKS) - {"debias"} if backend.capabilities.free else set()
    if refused := [name for name in given if name not in accepted]:
        raise InputError(
            f"Nothing was sent: {backend.name} does not take {' or '.join(refused)}. Leave it out."
        )
    if isinstance(backend, Service) and given:
        return backend.configured(attrs.evolve(backend.options, **given))
    return backend


def require_seconds(value: Any, name: str) -> float:
    """A time limit, where infinity is consent to any time."""
    if isinstance(value, numbers.Real) and value == math.inf:
        return math.inf
    if (seconds := require_real(value, name)) < 1:
        raise InputError(f"{name} is {shown(value)}. Give a number of seconds, 1 or more.")
    return seconds


def _text(value: Any, name: str) -> str:
    if not (isinstance(value, str) and value.strip() and value.isprintable()):
        raise InputError(f"{name} must be one line of text, not {shown(value)}.")
    return value


def _tags(value: Any, name: str) -> dict[str, str]:
    if not isinstance(value, Mapping):
        raise InputError(f"tags is {shown(value)}. Give a mapping, such as {{'team': 'optics'}}.")
    return {
        _text(key, "A tag's name"): text if text == "" else _text(text, f"The tag {shown(key)}")
        for key, text in value.items()
    }


_CHECKS: Mapping[str, Callable[[Any, str], Any]] = {
    "max_seconds": require_seconds,
    "tags": _tags,
    "bucket": _text,
    "reservation": _text,
    "debias": require_switch,
}
_NAMES = ("max_cost", *_CHECKS)
