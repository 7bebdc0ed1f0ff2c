"""What may stand for a state or for weights: numbers, a data file, or anyone's circuit.

The labels of pandas objects are used where they have a meaning, and otherwise warned of. pandas is
not imported: its objects are known by their members.
"""

import contextlib
import math
import numbers
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence, Set, Sized, ValuesView
from pathlib import Path
from typing import Any

import numpy as np

from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.inputs.files import read_bytes
from qsum_ir.inputs.formulas import is_symbolic
from qsum_ir.inputs.tables.columns import Hints
from qsum_ir.inputs.tables.read import holds_circuit, names_data_file, parse_for_python
from qsum_ir.interop.bit_order import BitOrder
from qsum_ir.interop.importing import Text, format_of, import_unitary
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.program import Program
from qsum_ir.problems.state import State, prepared
from qsum_ir.support import entry_points
from qsum_ir.support.checks import require_real, shown
from qsum_ir.vectors.families import from_values
from qsum_ir.vectors.weights import Weights

_ONE_LINE = re.compile(r"[^;{\n]*")
"""No OpenQASM or JSON is like this."""
_FILE_NAME = re.compile(r".*\.[A-Za-z]\w*\s*")


def opened(source: Any, **context: Any) -> Any:
    """The values in a data file, if that is what `source` names. `context` is for `Hints`."""
    if not names_data_file(source):
        return source
    data = read_bytes(path := Path(source))
    if holds_circuit(data, path.name) or format_of(Text(data, path)):
        return path
    if b";" in data and path.suffix != ".csv":  # OpenQASM may lack any header.
        with contextlib.suppress(InputError):
            return import_unitary(path)
    return parse_for_python(data, Hints(**context), str(path))


def as_state(source: Any, tolerance: float) -> State:
    if isinstance(source, State):
        return source
    if isinstance(source, Weights):
        raise InputError("Weights were given in place of the state. The state comes first.")
    if is_formula(source):
        raise InputError(
            f"{shown(source)} is {_kind(source)}, not a state. Give a list of numbers or a "
            "circuit, or sample a function or a formula with qs.State.from_function."
        )
    if is_data(source):
        return State.from_values(source, tolerance=tolerance)
    return State.from_circuit(source)


def as_weights(source: Any) -> Weights:
    source = opened(source)
    if isinstance(source, Weights):
        return source
    if isinstance(source, State):
        raise InputError(
            "A State was given in place of weights. Pass its values, or "
            "state.norm * qs.weights.from_circuit(state.circuit.transpose())."
        )
    if is_formula(source):
        raise InputError(
            f"{shown(source)} is {_kind(source)}, not weights. Give a list with a weight for each "
            "value, such as [k**2 for k in range(4)], or call a function of qs.weights, such as "
            "qs.weights.polynomial([0, 0, 1], num_qubits=2)."
        )
    return from_values(source) if is_data(source) else weights_of_circuit(source)


def weights_of_circuit(source: Any, *, bit_order: BitOrder | None = None) -> Weights:
    return Weights(prepared(import_unitary(source, bit_order=bit_order).transpose()))


def is_circuit(source: Any) -> bool:
    """Whether this is meant as a circuit, where a function or a formula might stand too."""
    if isinstance(source, str):
        return holds_circuit(source.encode(errors="replace"), source) or source.count(";") > 1
    if isinstance(source, Circuit | Program | Path | bytes):
        return True
    return next(entry_points.load_for("importers", source), None) is not None


def is_formula(source: Any) -> bool:
    """Whether this is a function, or a line of text that is neither a circuit nor a file's name."""
    if isinstance(source, str):
        is_line = _ONE_LINE.fullmatch(source.strip()) and not _FILE_NAME.fullmatch(source)
        return bool(is_line) and not format_of(Text(source))
    if is_data(source) or is_circuit(source):
        return False  # Some SDKs' circuits and gates can be called.
    return callable(source) or is_symbolic(source)


def _kind(formula: object) -> str:
    return "text" if isinstance(formula, str) else "a function"


def is_data(source: Any) -> bool:
    """Whether this is meant as numbers, even if wrongly, and not as a circuit."""
    if isinstance(source, str | bytes):
        return False
    array_like = isinstance(source, Sized) and hasattr(source, "__array__")
    return array_like or isinstance(
        source, Sequence | Mapping | ValuesView | Set | Iterator | numbers.Number | None
    )


def require_bound(value: Any, name: str) -> float:
    """An end of a range: a real number, which may be infinite."""
    if not is_list(value) and value in (math.inf, -math.inf):
        return float(value)
    return require_real(value, name)


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or np.ndim(value) > 0


def has_labels(source: object) -> bool:
    return hasattr(source, "iloc") and hasattr(source, "index")


def numeric_labels(source: Any) -> Array | None:
    """The labels of a Series, or of a DataFrame's rows, if they are numbers or intervals."""
    if not has_labels(source):
        return None
    labels = np.asarray(getattr(source.index, "mid", source.index))
    return labels.astype(float) if labels.dtype.kind in "biuf" else None


def labels_of(source: Any) -> Array | None:
    """The outcomes that the labels name. Labels that are not numbers are warned of."""
    if (labels := numeric_labels(source)) is None and has_labels(source):
        _warn(
            f"The labels of the Series, such as {shown(next(iter(source.index), None))}, are not "
            "numbers, so its outcomes count as 0, 1, 2 and so on. To choose them, give a "
            "Distribution its values."
        )
    return labels


def warn_of_positions(source: Any) -> None:
    """For a sum of some values, where a number could be taken for a label or for a position."""
    labels = numeric_labels(source)
    if labels is not None and (labels != np.arange(len(labels))).any():
        _warn(
            f"The labels of the Series start {shown(labels[:3].tolist())}, but they are not used: "
            "values are taken by position, from 0. Pass series.to_numpy() to confirm that."
        )


def warn_of_spacing(source: Any) -> None:
    """For samples that are taken to be equally spaced."""
    labels = numeric_labels(source)
    if has_labels(source) and source.index.dtype.kind in "mM":
        labels = np.asarray((source.index - source.index[0]).total_seconds())
    steps = np.zeros(0) if labels is None else np.diff(labels)
    if steps.size and (steps[0] <= 0 or not np.allclose(steps, steps[0], rtol=1e-6, atol=0)):
        _warn(
            "The labels of the Series do not rise in equal steps, but they are not used: the "
            "samples are spread evenly between the limits. To use them, leave the limits out."
        )


def aligned(weights: Any, values: Any) -> Any:
    """The weights in the order of the values' labels, where both have the same labels."""
    if not has_labels(weights):
        return weights
    if not has_labels(values):
        warn_of_positions(weights)
        return weights
    for axis, (own, wanted) in enumerate(zip(weights.axes, values.axes, strict=False)):
        if own.equals(wanted) or len(own) == len(wanted) == 1:
            continue
        if own.is_unique and wanted.is_unique and set(own) == set(wanted):
            weights = weights.reindex(wanted, axis=axis)
        else:
            _warn(
                "The weights and the values have different labels, so they are paired by position. "
                "Give them the same labels, or pass weights.to_numpy() to confirm that."
            )
    return weights


def _warn(doubt: str) -> None:
    warnings.warn(doubt, QsumWarning, stacklevel=4)
