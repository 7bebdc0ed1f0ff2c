"""Values to plain JSON and back. Reading coerces nothing, so damage is never read as data."""

import json
import math
from collections.abc import Callable
from datetime import datetime
from typing import Any

import cattrs

from qsum_ir.backends.backend import Counts
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.program import Program
from qsum_ir.support.checks import MAX_CALLS, shown


def _only(*kinds: type) -> Callable[[Any, type], Any]:
    def structure(value: Any, wanted: type) -> Any:
        if type(value) not in kinds or (type(value) is float and not math.isfinite(value)):
            raise TypeError(f"{shown(value)} is not of the type {wanted.__name__}")
        return wanted(value)

    return structure


def _counts(stored: Any, _: object) -> Counts:
    counts = {int(outcome): _converter.structure(n, int) for outcome, n in stored.items()}
    if any(min(pair) < 0 for pair in counts.items()):
        raise ValueError("a count or an outcome is negative")
    if sum(counts.values()) > MAX_CALLS:
        raise ValueError("there are more counts than any run has shots")
    return counts


def _time(text: str, _: object) -> datetime:
    return datetime.fromisoformat(text).astimezone()


_converter = cattrs.Converter(forbid_extra_keys=True, detailed_validation=False)
for _kind in (int, bool, str):
    _converter.register_structure_hook(_kind, _only(_kind))
_converter.register_structure_hook(float, _only(float, int))
_converter.register_structure_hook_func(lambda kind: kind == Counts, _counts)
_converter.register_structure_hook(
    complex, lambda pair, _: complex(*_converter.structure(pair, tuple[float, float]))
)
_converter.register_unstructure_hook(complex, lambda number: [number.real, number.imag])
_converter.register_structure_hook(datetime, _time)
_converter.register_unstructure_hook(datetime, datetime.isoformat)
for _stored in (Circuit, Program):
    _converter.register_structure_hook(_stored, lambda body, kind: kind.from_json(json.dumps(body)))
    _converter.register_unstructure_hook(_stored, lambda value: json.loads(value.to_json()))

to_plain = _converter.unstructure
from_plain = _converter.structure

UNREADABLE = (
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    OverflowError,
    cattrs.errors.CattrsError,
)
"""What `from_plain` raises."""
