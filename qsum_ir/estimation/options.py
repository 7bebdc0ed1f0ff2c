"""Checks of the options of `qs.estimate`."""

from collections.abc import Callable, Mapping
from typing import Any

from qsum_ir.errors import InputError, LimitError
from qsum_ir.support.checks import (
    MAX_CALLS,
    require_choice,
    require_int,
    require_real,
    require_switch,
    shown,
)

MAX_CONFIDENCE = 0.99999


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were given, as plain Python values."""
    given = {}
    for name, value in options.items():
        check = _CHECKS[require_choice(name, "option", _CHECKS)]
        if value is not None:
            given[name] = check(value, name)
    if "shots" in given and "precision" in given:
        raise InputError(
            f"Both shots ({given['shots']:,}) and precision ({given['precision']:g}) were given. "
            "Give shots to fix the effort, or precision to fix the interval's half-width."
        )
    return given


def _count(value: Any, name: str) -> int:
    return require_int(value, name, minimum=1)


def _shots(value: Any, name: str) -> int:
    if (shots := _count(value, name)) > MAX_CALLS:
        raise LimitError(
            f"shots is {shown(shots)}, past the limit of {MAX_CALLS:,}. "
            "Ask for a precision, which needs far fewer."
        )
    return shots


def _precision(value: Any, name: str) -> float:
    if (precision := require_real(value, name)) <= 0:
        raise InputError(
            f"precision is {precision:g}, but an interval's half-width must be positive. "
            "Leave it out for a simulator's exact amplitude."
        )
    return precision


def _confidence(value: Any, name: str) -> float:
    if not 0 < (confidence := require_real(value, name)) <= MAX_CONFIDENCE:
        raise InputError(
            f"confidence is {confidence:.10g}, but it must be above 0 and at most "
            f"{MAX_CONFIDENCE}. For 95%, use 0.95."
        )
    return confidence


_CHECKS: Mapping[str, Callable[[Any, str], Any]] = {
    "shots": _shots,
    "precision": _precision,
    "confidence": _confidence,
    "max_jobs": _count,
    "max_depth": _count,
    "noise_aware": require_switch,
    "mitigate": require_switch,
    "seed": lambda value, name: require_int(value, name, minimum=0),
}
