"""Users' sequences of numbers, checked and made into arrays."""

import numbers
from collections.abc import Mapping, Set, Sized
from typing import Any

import numpy as np

from qsum_ir.errors import InputError, LimitError
from qsum_ir.inputs.tables.read import names_data_file, read_values
from qsum_ir.ir.gate_table import Array
from qsum_ir.support.checks import MAX_DENSE_QUBITS, MAX_DENSE_VALUES, shown


def require_values(values: Any, name: str) -> Array:
    """A read-only copy of finite numbers along one axis, in floats unless some are complex."""
    if (array := require_array(values, name)).ndim > 1:
        raise InputError(
            f"{name} must be one-dimensional, but its shape is {array.shape}. "
            "Pick one column, or flatten it with ravel()."
        )
    return array


def require_array(values: Any, name: str) -> Array:
    """As `require_values`, but with any axes. A lone row or column is a vector."""
    array = _as_array(values, name)
    _require_length(array.size, name)
    shape = (array.size,) if array.size == max(array.shape) else array.shape
    array = real_if_possible(_as_numbers(array.ravel(), name))
    gaps = ~np.isfinite(array) | np.ravel(np.ma.getmask(values))
    if gaps.any():
        index = int(gaps.argmax())
        found = "masked" if np.isfinite(array[index]) else array[index]
        place = ", ".join(map(str, np.unravel_index(index, shape)))
        raise InputError(
            f"{name}[{place}] is {found}. A value's position is its index, so none is skipped: "
            "replace it with a finite number, such as 0."
        )
    array.flags.writeable = False
    return array.reshape(shape)


def real_if_possible(array: Array) -> Array:
    return array.real.copy() if np.iscomplexobj(array) and not array.imag.any() else array


def qubits_for(length: int) -> int:
    """The narrowest register that holds this many values."""
    return max(1, (length - 1).bit_length())


def padded(values: Array, num_qubits: int) -> Array:
    return np.pad(values, (0, (1 << num_qubits) - len(values)))


def padded_axes(array: Array) -> Array:
    """The array as one vector, with each axis padded to a power of two."""
    widths = [qubits_for(length) for length in array.shape]
    if sum(widths) > MAX_DENSE_QUBITS:
        raise LimitError(
            f"An array of shape {array.shape} takes {sum(widths)} qubits once each axis is padded, "
            f"past the limit of {MAX_DENSE_QUBITS}. Sum it in parts, or describe it by a function."
        )
    pads = [(0, (1 << width) - length) for width, length in zip(widths, array.shape, strict=True)]
    return np.pad(array, pads).ravel()


def _as_array(values: Any, name: str) -> Array:
    if names_data_file(values):
        return read_values(values)
    try:
        if isinstance(values, Sized) and not isinstance(values, str | bytes | Mapping | Set):
            _require_length(len(values), name)
            if (array := np.asarray(values)).ndim:
                return array
    except InputError:
        raise
    except OverflowError:  # A range too long for `len`.
        _require_length(MAX_DENSE_VALUES + 1, name)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a list or an array of numbers, not {shown(values)}.")


def _require_length(length: int, name: str) -> None:
    if not length:
        raise InputError(f"{name} is empty. Give at least one number.")
    if length > MAX_DENSE_VALUES:
        raise LimitError(
            f"{name} holds more numbers than the limit of 2^{MAX_DENSE_QUBITS} "
            f"({MAX_DENSE_VALUES:,}). Sum it in parts, or describe it by a function."
        )


def _as_numbers(array: Array, name: str) -> Array:
    if array.dtype.kind in "biufc":
        with np.errstate(over="ignore"):
            return array.astype(complex if array.dtype.kind == "c" else float)
    result = np.empty(len(array), complex)
    for index, item in enumerate(array.tolist()):
        if not isinstance(item, numbers.Number):
            raise InputError(f"{name}[{index}] is {shown(item)}, which is not a number.")
        try:
            result[index] = item
        except (OverflowError, TypeError, ValueError):
            raise InputError(
                f"{name}[{index}] is {shown(item)}, which no float can hold. Rescale the values."
            ) from None
    return result
