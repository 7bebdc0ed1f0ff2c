"""Values from Parquet files. Only the chosen columns are read whole.

Some damage makes pyarrow abort its process, so it reads in a process of its own.
"""

import pickle
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsum_ir.errors import InputError, QsumError
from qsum_ir.inputs.files import damage_named, require_unpacked_size
from qsum_ir.inputs.tables import sheet_process
from qsum_ir.inputs.tables.columns import (
    Column,
    Hints,
    choose_column,
    read_cells,
    require_count,
    require_narrow,
)
from qsum_ir.inputs.tables.npy_json import SAMPLE_ROWS, finite_numbers
from qsum_ir.support.checks import shown
from qsum_ir.support.entry_points import optional_imports

PARQUET = b"PAR1"

_SCRIPT = f"import sys; sys.path.append(sys.argv[1]); from {__name__} import _main; _main()"


def read_parquet(data: bytes, hints: Hints, source: str) -> NDArray[Any]:
    hints.refuse_skipping(source)
    with optional_imports("Reading Parquet", packages=["pyarrow"]):
        import pyarrow  # noqa: F401
    home = str(Path(__file__).parents[3])  # The package may have been found in the current folder.
    output = sheet_process.output_of(["-c", _SCRIPT, home], pickle.dumps((hints, source)), data)
    if output is None:
        raise InputError(
            f"{source} is a damaged Parquet file, or too large for the memory: its reader "
            "crashed. Save or copy it again."
        )
    answer, doubts = pickle.loads(output)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    if isinstance(answer, QsumError):
        raise answer
    return np.asarray(answer)


def _main() -> None:
    """The options and the file on standard input become values, or an error, and warnings."""
    sheet_process.set_limits()
    hints, source = pickle.load(sys.stdin.buffer)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            answer: object = _values(sys.stdin.buffer.read(), hints, source)
        except QsumError as error:
            answer = error
    pickle.dump((answer, [each.message for each in caught]), sys.stdout.buffer)


def _values(data: bytes, hints: Hints, source: str) -> NDArray[Any]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with damage_named(source, "Parquet file"):
        metadata = pq.read_metadata(pa.BufferReader(data))
        _require_small(metadata, source)
        schema = metadata.schema.to_arrow_schema()
        flat = [field.name for field in schema if not pa.types.is_nested(field.type)]
        if not flat:
            raise InputError(f"{source} has lists in its cells. Save one number in each.")
        # Text stays in its dictionary, since one long word may fill every row.
        file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=flat)
        head = next(file.iter_batches(SAMPLE_ROWS, columns=flat, use_threads=False))
        labels, index_names = _index(schema.pandas_metadata or {}, head)
        names = [name for name in flat if name not in index_names]
        columns = [Column(name, _sample(head[name])) for name in names]
        if hints.axes > 1:
            is_label = columns[0].is_index or not _is_numeric(head[names[0]].type)
            if is_label and len(names) > 1:
                names = names[1:]
            require_count(len(names) * metadata.num_rows, source)
            return np.column_stack([_column(file, name, hints, source) for name in names])
        chosen = choose_column(labels + columns, hints, source)
        name = (index_names[:1] + names)[chosen]
        if name not in flat:
            return np.arange(metadata.num_rows) + float(labels[0].sample[0])
        return _column(file, name, hints, source)


def _require_small(metadata: Any, source: str) -> None:
    require_count(metadata.num_rows, source)
    require_narrow(metadata.num_columns, source)
    for position in range(metadata.num_columns):
        chunks = [metadata.row_group(k).column(position) for k in range(metadata.num_row_groups)]
        require_unpacked_size(sum(chunk.total_uncompressed_size for chunk in chunks), source)


def _index(pandas: Any, head: Any) -> tuple[list[Column], list[str]]:
    """The labels of the rows as a first column, and its name in the file.

    pandas stores them last, or keeps only their start if they count up.
    """
    match pandas.get("index_columns"):
        case [str(name)] if head.num_columns > 1:
            title = "index" if name.startswith("__index_level") else name
            return [Column(title, _sample(head[name]), is_declared_index=True)], [name]
        case [{"start": start, "step": 1} as counted] if start or counted.get("name"):
            sample = [str(start + k) for k in range(len(head))]
            return [Column(counted.get("name") or "index", sample)], [""]
    return [], []


def _sample(column: Any) -> list[str]:
    return ["" if item is None else str(item)[:100] for item in column.to_pylist()]


def _is_numeric(kind: Any) -> bool:
    from pyarrow import types

    checks = types.is_integer, types.is_floating, types.is_decimal, types.is_boolean
    return any(check(kind) for check in checks)


def _column(file: Any, name: str, hints: Hints, source: str) -> NDArray[Any]:
    column = file.read([name], use_threads=False)[name].combine_chunks()
    if len(column) != file.metadata.num_rows:
        raise ValueError(f"it declares {file.metadata.num_rows:,} rows, and has {len(column):,}")
    source = f"{source}, column {shown(name)}"
    if column.null_count:
        raise InputError(
            f"{source}, index {column.is_null().index(True)}: the value is missing. "
            "Write 0 if it should count as nothing."
        )
    if _is_numeric(column.type):
        return finite_numbers(column.cast("float64", safe=False).to_numpy(), source)
    coded = column.dictionary_encode()
    words, codes = _sample(coded.dictionary), coded.indices.to_numpy()
    return read_cells([words[code] for code in codes], lambda k: f"{source}, index {k}", hints)
