"""The user's terms for a cloud run: its options, its cap, and the consent to its quote."""

import math
import numbers
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypedDict

import attrs

from qsum_ir.backends.backend import Backend
from qsum_ir.backends.service import Service
from qsum_ir.errors import InputError, LimitError, QsumWarning
from qsum_ir.execution.quote import Quote
from qsum_ir.support.checks import require_choice, require_real, require_switch, shown
from qsum_ir.support.text import dollars, rounded_up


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


# A yes to an estimate with no range approves this much of it, so that a dearer run finishes.
_HEADROOM = 1.5
# A run that is given no time limit gets this multiple of its quote, since the formula is rough.
TIME_HEADROOM = 4


def warned(quote: Quote) -> Quote:
    for text in quote.warnings:
        _warn(text)
    return quote


def require_cap(max_cost: Any) -> float | None:
    """`max_cost` in dollars, where infinity is consent to any cost."""
    if max_cost is None:
        return None
    unbounded = isinstance(max_cost, numbers.Real) and max_cost == math.inf
    cap = math.inf if unbounded else require_real(max_cost, "max_cost")
    if cap < 0:
        raise InputError(f"max_cost is {shown(max_cost)}. Give a number of US dollars, 0 or more.")
    return cap


def approve(quote: Quote, max_cost: Any, *, needed: bool = True) -> float:
    """The cap to hold the run to, from `max_cost` or a yes at a terminal. It may be infinite."""
    cap = require_cap(max_cost)
    if cap is None:
        return _ask(quote) if needed else math.inf
    if quote.cost is None and cap < math.inf:
        raise InputError(
            f"{quote}\nNothing was sent: with no price, max_cost cannot be held. "
            "Leave it out, and limit the run by its shots."
        )
    if quote.cost is None:
        return cap
    if (least := quote.cost if quote.min_cost is None else quote.min_cost) > cap:
        what = (
            "that" if least == quote.cost else f"the least that it starts with, {dollars(least)},"
        )
        raise LimitError(
            f"{quote}\nNothing was sent: {what} is more than max_cost, ${cap:,.6g}. "
            "Raise max_cost (--max-cost), or ask for fewer shots or a wider precision."
        )
    if quote.cost > cap:
        _warn(
            f"max_cost, ${cap:,.6g}, is below the estimate of {dollars(quote.cost)}. The run "
            "starts and keeps to the cap, so it may stop short of the precision."
        )
    return cap


def approve_time(quote: Quote, max_seconds: float | None) -> float:
    """The time limit of a run quoted in seconds: the user's, or one that follows the quote."""
    if max_seconds is not None:
        if quote.seconds is not None and quote.seconds > max_seconds:
            _warn(
                f"max_seconds, {max_seconds:,.6g}, is below the estimate, {quote.seconds:,.0f} s. "
                "The run starts, and the service ends a task at the limit, with no counts."
            )
        return max_seconds
    limit = usual_seconds(quote)
    if _at_terminal():
        _require_yes(f"Use up to {limit:,} s of processor time?")
    else:
        _warn(
            f"No max_seconds was given, so the run on {quote.backend} is limited to {limit:,} s "
            f"of processor time, {TIME_HEADROOM} times its quote."
        )
    return limit


def usual_seconds(quote: Quote) -> int:
    dearest = quote.shots_range[1] / quote.shots if quote.shots_range else 1
    return math.ceil(TIME_HEADROOM * dearest * (quote.seconds or 0))


def _ask(quote: Quote) -> float:
    cap = math.inf
    if quote.cost_range:
        cap = rounded_up(quote.cost_range[1])
    elif quote.cost is not None:
        cap = rounded_up(quote.cost if quote.exact else _HEADROOM * quote.cost)
    if not _at_terminal():
        raise InputError(
            f"{quote}\nNothing was sent: a paid run needs a cap. "
            f"To go ahead, give max_cost={cap:.2f} (--max-cost {cap:.2f})."
        )
    amount = "an unknown amount" if cap == math.inf else f"up to {dollars(cap)}"
    _require_yes(f"{quote}\nSpend {amount}?")
    return cap


def _at_terminal() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))


def _require_yes(question: str) -> None:
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().casefold() not in ("y", "yes"):
        raise InputError("Nothing was sent, since the answer was not yes.")


def _warn(text: str) -> None:
    warnings.warn(text, QsumWarning, stacklevel=3)
