"""The limits that every layer shares, and checks of users' arguments."""

import difflib
import math
import numbers
import operator
import reprlib
from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar

from qsum_ir.errors import InputError, LimitError

MAX_QUBITS = 1024
MAX_DENSE_QUBITS = 22
MAX_DENSE_VALUES = 1 << MAX_DENSE_QUBITS
MAX_OPERATIONS = 1_000_000
MAX_CALLS = 10**10
"""The most shots of a run, each counted once for every call of the problem's circuit in it."""
MAX_SECONDS = 900
"""The longest that a simulator is expected to take over a job."""

_Choice = TypeVar("_Choice", bound=str)


def shown(value: object) -> str:
    """A value as a message quotes it: short, whatever its size.

    Examples
    --------
    >>> len(qs.plugins.shown("x" * 10_000)) < 100
    True
    """
    if isinstance(value, int) and value.bit_length() > 96:
        return f"about {'-' if value < 0 else ''}2^{value.bit_length() - 1}"
    brief = reprlib.Repr()
    brief.maxstring = brief.maxother = 60
    return brief.repr(value)


def require_int(value: Any, name: str, *, minimum: int | None = None) -> int:
    """`value` as a Python integer. NumPy integers pass; floats and booleans do not."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {shown(value)}. Pass an integer.")
    number = operator.index(value)
    if minimum is not None and number < minimum:
        raise InputError(f"{name} is {shown(number)}, which is too small. Use {minimum} or more.")
    return number


def require_real(value: Any, name: str) -> float:
    """`value` as a finite float. SymPy's constants, such as pi / 2, pass."""
    if getattr(value, "is_comparable", None) is True:
        value = float(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            if math.isfinite(value):
                return float(value)
        except OverflowError:  # An integer past the largest float.
            pass
    raise InputError(f"{name} must be a finite real number, not {shown(value)}.")


def require_switch(value: Any, name: str) -> bool:
    if not (
        isinstance(value, bool) or (getattr(value, "dtype", None) == "bool" and not value.shape)
    ):
        raise InputError(f"{name} must be True or False, not {shown(value)}.")
    return bool(value)


def require_width(value: Any, name: str = "num_qubits") -> int:
    """`value` as a number of qubits within the limit."""
    width = require_int(value, name, minimum=1)
    if width > MAX_QUBITS:
        raise LimitError(
            f"{name} is {shown(width)}, past the limit of {MAX_QUBITS:,} qubits. Use fewer qubits."
        )
    return width


def require_choice(value: Any, name: str, choices: Collection[_Choice]) -> _Choice:
    """The member of `choices` that `value` equals."""
    for choice in choices:
        if isinstance(value, str) and value == choice:
            return choice
    raise InputError(
        f"Unknown {name} {shown(value)}.{did_you_mean(str(value), choices)} "
        f"Choose from: {', '.join(choices)}."
    )


def made_by(kind: type, makers: str) -> Callable[[Any, Any, Any], None]:
    """An attrs validator for a public class whose constructor takes a `kind` that users lack."""

    def validate(instance: object, _: object, value: object) -> None:
        if not isinstance(value, kind):
            name = type(instance).__name__
            raise InputError(f"Cannot call {name} on {shown(value)}. Use {makers}.")

    return validate


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence, after a space, that offers the nearest known name; empty if none is near.

    Examples
    --------
    >>> "garnet" in qs.plugins.did_you_mean("granet", ["garnet", "ibex"])
    True
    """
    spellings = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name[:100].casefold(), spellings, n=1)
    return f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""


def require_quick(seconds: float, job: str, remedy: str) -> None:
    """Refuse a simulation that is predicted to take too long."""
    if seconds > MAX_SECONDS:
        minutes = math.ceil(seconds / 60)
        needs = f"{minutes / 60:,.1f} hours" if minutes > 90 else f"{minutes} minutes"
        raise LimitError(
            f"{job} would take about {needs}, past the limit of {MAX_SECONDS // 60} minutes. "
            + remedy
        )
