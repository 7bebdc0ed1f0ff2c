"""Values from the files that programs write: .npy, .npz and JSON."""

import io
import json
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from qsum_ir.errors import InputError, LimitError
from qsum_ir.inputs.files import member
from qsum_ir.inputs.tables.columns import (
    Column,
    Hints,
    choose_column,
    read_cells,
    require_count,
    require_narrow,
)
from qsum_ir.inputs.tables.counts import counts_in_json, read_counts
from qsum_ir.support.checks import MAX_DENSE_VALUES, shown

MAX_JSON_ITEMS = 2 * MAX_DENSE_VALUES
SAMPLE_ROWS = 20

_Columns = Sequence[tuple[str, Any]]
"""Each column's name and items."""


def read_npy(data: bytes, hints: Hints, source: str) -> NDArray[Any]:
    hints.refuse_skipping(source)
    array = _load_npy(data, source)
    if hints.axes > 1:
        require_count(array.size, source)
        return finite_numbers(array, source)
    if hints.column is None or array.ndim != 2:
        array = np.atleast_1d(array.squeeze())
    if array.ndim > (1 if array.dtype.names else 2):
        raise InputError(f"{source} has the shape {array.shape}. Save one vector, or a table.")
    require_count(len(array) if array.size else 0, source)
    require_narrow(array.size // len(array), source)
    table: _Columns = [(name, array[name]) for name in array.dtype.names or ()] or [
        ("", column) for column in array.reshape(len(array), -1).T
    ]
    columns = [Column(name, list(map(str, items[:SAMPLE_ROWS]))) for name, items in table]
    values = table[choose_column(columns, hints, source)][1]
    return finite_numbers(values, source, axes=1)


def read_npz(data: bytes, names: Sequence[str], hints: Hints, source: str) -> NDArray[Any]:
    """Each array is a column, and only the chosen one is unpacked."""
    if {"format.npy", "shape.npy", "data.npy"} <= set(names):
        raise InputError(f"{source} is a sparse matrix of SciPy. Save matrix.toarray() instead.")
    if len(names) == 1 and (hints.column or "").isdecimal():
        return read_npy(member(data, names[0], source), hints, source)
    arrays = [Column(name.removesuffix(".npy"), ["0.5"]) for name in names]
    chosen = choose_column(arrays, attrs.evolve(hints, by_index=False), source)
    within = f"{source}, array {shown(arrays[chosen].name)}"
    return read_npy(
        member(data, names[chosen], source), attrs.evolve(hints, column=None, beside=None), within
    )


def finite_numbers(values: NDArray[Any], source: str, axes: int | None = None) -> NDArray[Any]:
    if values.dtype.kind not in "biufc" or axes not in (None, values.ndim):
        raise InputError(f"{source} holds items of type {values.dtype}. Save it as floats.")
    with np.errstate(over="ignore"):
        values = values.astype(complex if values.dtype.kind == "c" else float)
    if not (finite := np.isfinite(values)).all():
        index = np.unravel_index(finite.argmin(), values.shape)
        raise InputError(
            f"{source}, index {', '.join(map(str, index))}: {values[index]} is not a finite number."
            " Write 0 if it should count as nothing."
        )
    return np.asarray(values)


def _load_npy(data: bytes, source: str) -> NDArray[Any]:
    """A view of `data`, so that a false shape in the header cannot make us allocate."""
    file = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            first_version = npy.read_magic(file) == (1, 0)
            read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
            shape, by_columns, dtype = read_header(file)
        if not dtype.hasobject:
            require_count(max(shape, default=1), source)
            flat = np.frombuffer(data, dtype, count=math.prod(shape), offset=file.tell())
            return flat.reshape(shape, order="F" if by_columns else "C")
    except InputError:
        raise
    except Exception as error:  # A damaged header fails in the tokenizer, the parser or NumPy.
        raise InputError(f"{source} is a damaged .npy file ({error}). Save it again.") from error
    raise InputError(
        f"{source} holds Python objects, which only unsafe unpickling could load. "
        "Save it as numbers, with array.astype(float)."
    )


def read_json(text: str, hints: Hints, source: str) -> NDArray[Any]:
    """Raises `json.JSONDecodeError` if the text is not JSON."""
    if text.count(",") > MAX_JSON_ITEMS:
        raise LimitError(
            f"{source} is past the limit of {MAX_JSON_ITEMS:,} items of JSON, for at most "
            f"{MAX_DENSE_VALUES:,} values. Save only the values that you need, as .npy."
        )
    document = _load_json(text, source)
    if hints.axes > 1:
        return _json_array(document, hints, source)
    if counts := counts_in_json(document, hints):
        return read_counts(counts, hints, source)
    table = _json_table(document, hints, source)
    hints.refuse_skipping(source)
    require_count(max((len(items) for _, items in table), default=0), source)
    columns = [Column(name, list(map(_cell, items[:SAMPLE_ROWS]))) for name, items in table]
    name, items = table[choose_column(columns, hints, source)]
    require_count(len(items), source)
    within = f" of {shown(name)}" if name else ""
    return read_cells(list(map(_cell, items)), lambda k: f"{source}, index {k}{within}", hints)


def _json_array(document: Any, hints: Hints, source: str) -> NDArray[Any]:
    hints.refuse_skipping(source)
    items, shape = [document], list[int]()
    while items and _all_of(list, items) and len(shape) <= hints.axes:
        if len(lengths := set(map(len, items))) > 1:
            raise InputError(
                f"{source} has lists of {min(lengths)} and of {max(lengths)} items along one axis. "
                "Fill the gaps with 0."
            )
        shape, items = [*shape, lengths.pop()], [item for row in items for item in row]
    if not shape:
        raise InputError(f"{source} holds no array. Save nested lists, such as [[1, 2], [3, 4]].")
    require_count(len(items), source)

    def place(position: int) -> str:
        return f"{source}, index {', '.join(map(str, np.unravel_index(position, shape)))}"

    return read_cells(list(map(_cell, items)), place, hints).reshape(shape)


def _load_json(text: str, source: str) -> Any:
    # Numbers stay text, to be read like any other cell.
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    try:
        lines = [line for line in text.split("\n") if line.strip()] if "}\n{" in text else []
        return decoder.decode(f"[{','.join(lines)}]" if lines else text)  # One record a line.
    except RecursionError as error:
        raise InputError(f"{source} nests too deeply. Save the values as one list.") from error


def _json_table(document: Any, hints: Hints, source: str) -> _Columns:
    if isinstance(document, dict) and isinstance(document.get("data"), list):
        rows, names = document["data"], document.get("columns")
        if isinstance(names, list) and _all_of(list, rows):  # pandas, with orient="split".
            return [(str(name), _taken(rows, k)) for k, name in enumerate(names)]
        if _all_of(dict, rows):
            document = rows
    if isinstance(document, dict) and (items := _vector(document)) is not None:
        document = items
    if isinstance(document, dict):
        named = [(name, _vector(value)) for name, value in document.items()]
        if table := [(name, items) for name, items in named if items is not None]:
            return table
    if not isinstance(document, list):
        raise InputError(
            f"{source} holds no list of values. Save a list such as [1.5, 2], a list of records, "
            'or named lists such as {"value": [1.5, 2]}.'
        )
    if _all_of(dict, document):
        keys = dict.fromkeys(key for record in document[:SAMPLE_ROWS] for key in record)
        return [(key, [record.get(key) for record in document]) for key in keys]
    if not _all_of(list, document):
        return [("", document)]
    if len(document) == 1 and hints.column is None:
        return [("", document[0])]
    width = max(map(len, document))
    require_narrow(width, source)
    if (short := min(document, key=len)) and len(short) < width:
        raise InputError(
            f"{source}, index {document.index(short)}: the row has {len(short)} item(s) where "
            f"another has {width}. Make every row as long."
        )
    return [("", _taken(document, k)) for k in range(width)]


def _vector(value: Any) -> list[Any] | None:
    """A list, or the values of an object with the keys "0", "1" and on, as pandas writes."""
    if isinstance(value, Mapping) and value and all(str(k) in value for k in range(len(value))):
        return [value[str(k)] for k in range(len(value))]
    return value if isinstance(value, list) else None


def _all_of(kind: type, items: Sequence[Any]) -> bool:
    return bool(items) and all(isinstance(item, kind) for item in items)


def _taken(rows: Sequence[Sequence[Any]], position: int) -> list[Any]:
    return [row[position] if position < len(row) else None for row in rows]


def _cell(item: Any) -> str:
    if isinstance(item, str):
        return item.strip().replace("\n", " ")
    return shown(item) if isinstance(item, list | dict) else json.dumps(item)
