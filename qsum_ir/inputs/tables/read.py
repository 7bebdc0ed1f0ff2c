"""A data file, in whichever format, as a vector in which each value keeps its position."""

import json
import os
import re
import warnings
from collections.abc import Mapping
from typing import Any

import attrs
from numpy.lib.format import MAGIC_PREFIX
from numpy.typing import NDArray

from qsum_ir.errors import InputError
from qsum_ir.inputs.files import ZIP, Source, decode, member_names, read_bytes, source_name
from qsum_ir.inputs.tables.columns import Delimiter, Hints, require_count
from qsum_ir.inputs.tables.counts import counts_in_text, read_counts
from qsum_ir.inputs.tables.delimited import read_sheet
from qsum_ir.inputs.tables.lines import NAMED_DELIMITERS
from qsum_ir.inputs.tables.npy_json import read_json, read_npy, read_npz
from qsum_ir.inputs.tables.numerals import Decimal
from qsum_ir.inputs.tables.parquet import PARQUET, read_parquet
from qsum_ir.inputs.tables.workbooks import OLD_OFFICE, is_workbook, read_workbook
from qsum_ir.support.checks import (
    MAX_DENSE_VALUES,
    require_choice,
    require_int,
    require_switch,
    shown,
)

_MOST_LINES = 8 * MAX_DENSE_VALUES
"""More than indented JSON needs. A file past it is refused before it is decoded."""
_DATA_NAME = re.compile(
    r"[^;{\n]{0,4096}\.(?:[ct]sv|txt|dat|np[yz]|jsonl?|xls[xmb]?|ods|parquet|gz|bz2|xz|zip)",
    re.IGNORECASE,
)
_CIRCUIT_NAME = re.compile(r".*\.qasm[23]?(?:\.(?:gz|bz2|xz|zip))?", re.IGNORECASE)
_CIRCUIT = re.compile(
    rb'^QISKIT[\x01-\x1f]|"format"\s*:\s*"qsum-ir/(?:circuit|program)"|"cirq_type"\s*:'
    rb"|(?:^|[\r\n;])[ \t]*(?:OPENQASM\s+\d|qreg\s+\w+\s*\[|qubit\s*\[\d+\]\s*\w+;|include\s+\")"
)
_OPENING_BRACKET = re.compile(r"(?:\s*(?:#|//|```).*+)*+\s*[\[{]")
_COMMENT_LINE = re.compile(r"^[ \t]*(?:#|//|```).*", re.MULTILINE)
_JSON_STRUCTURE = re.compile(r'\s*(?:\{|\[\s*[\[{"])')
_FLAG = re.compile(r"\0([a-z-]+)(?: (point|comma|none|space|\d+)\b)?")
_SWITCHES = {"header": "header=True", "no-header": "header=False", "skip-blank": "skip_blank=True"}
_ARCHIVES = {
    "word/": "a Word document. Copy its table into a spreadsheet",
    "ppt/": "a PowerPoint presentation. Copy its table into a spreadsheet",
    ".iwa": "an Apple Numbers document. Export it as .xlsx or CSV",
    "data.pkl": "a PyTorch file, whose pickle could run code. Save the values with numpy.save",
}


def read_values(
    file: Source,
    *,
    column: str | int | None = None,
    sheet: str | int | None = None,
    delimiter: Delimiter | None = None,
    decimal: Decimal | None = None,
    header: bool | None = None,
    skip_rows: int = 0,
    skip_footer: int = 0,
    skip_blank: bool = False,
    encoding: str | None = None,
    axes: int = 1,
) -> NDArray[Any]:
    """The numbers in a data file, read as the `qsum` command reads them.

    Parameters
    ----------
    file
        A text table, a spreadsheet, Parquet, .npy, .npz, JSON or counts. It may be compressed.
    column, sheet
        By name, or by number from 1. For an .npz file, `column` names the array.
    delimiter, decimal, header, encoding
        What the file may leave open. Each is worked out from the file, if it is None.
    skip_rows, skip_footer
        The lines to leave out, at the top and at the bottom.
    skip_blank
        Confirms that blank lines are not missing values.
    axes
        With 2 or more, the whole table or array is read.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "stock.csv")
    ...     _ = path.write_text("item;price;stock\\ntea;1,5;20\\nrice;2,25;35\\n")
    ...     qs.read_values(path, column="price").tolist()
    [1.5, 2.25]
    """
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"file must be a path, not {shown(file)}.")
    hints = Hints(
        column=None if column is None else str(column),
        sheet=None if sheet is None else str(sheet),
        delimiter=_named(delimiter, "delimiter", NAMED_DELIMITERS),
        decimal=_named(decimal, "decimal", {"point": ".", "comma": ","}),
        header=None if header is None else require_switch(header, "header"),
        skip_rows=skip_rows,
        skip_footer=skip_footer,
        skip_blank=skip_blank,
        encoding=encoding,
        axes=require_int(axes, "axes", minimum=1),
    )
    return parse_for_python(read_bytes(file), hints, source_name(file))


def _named(given: object, option: str, marks: Mapping[str, str]) -> Any:
    """The name of a mark, which may also be given as itself."""
    name = next((name for name, mark in marks.items() if mark == given), given)
    return None if name is None else require_choice(name, option, marks)


def parse_for_python(data: bytes, hints: Hints, source: str) -> NDArray[Any]:
    """As `parse_values`, but messages name the keywords of `read_values` in place of flags."""
    doubts: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True, action="always") as doubts:
            values = parse_values(data, attrs.evolve(hints, prefix="\0"), source)
    except InputError as error:
        raise type(error)(_with_keywords(str(error))) from None
    for doubt in doubts:
        warnings.warn(_with_keywords(str(doubt.message)), doubt.category, stacklevel=3)
    return values


def _with_keywords(message: str) -> str:
    def keyword(flag: re.Match[str]) -> str:
        value = flag[2] if (flag[2] or "").isdecimal() else repr(flag[2]) if flag[2] else ""
        return _SWITCHES.get(flag[1], f"{flag[1].replace('-', '_')}={value or '...'}")

    message, count = _FLAG.subn(lambda flag: f"`{keyword(flag)}`", message)
    return f"{message} Options go to qs.read_values." if count else message


def names_data_file(source: object) -> bool:
    """Whether this is a path, or a string that ends as the name of a data file does."""
    is_name = isinstance(source, str) and _DATA_NAME.fullmatch(source)
    return bool(is_name) or isinstance(source, os.PathLike)


def holds_circuit(data: bytes, name: str) -> bool:
    """Whether a file is OpenQASM, QPY or a circuit's JSON, rather than data."""
    if data.startswith((MAGIC_PREFIX, ZIP, OLD_OFFICE, PARQUET)):
        return False
    # Without its zero bytes, ASCII is the same in UTF-8, UTF-16 and UTF-32.
    start = data[: 1 << 16].replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    return bool(_CIRCUIT_NAME.fullmatch(name) or _CIRCUIT.search(start))


def parse_values(data: bytes, hints: Hints, source: str) -> NDArray[Any]:
    """The content decides the format, whatever the file is called."""
    names = member_names(data, source) if data.startswith(ZIP) else []
    is_npz = bool(names) and all(name.endswith(".npy") for name in names)
    if hints.axes > 1 and hints.column is not None and not is_npz:
        raise InputError(f"An array of several axes is read whole. Leave out {hints.prefix}column.")
    if data.startswith(OLD_OFFICE) or is_workbook(names):
        values = read_workbook(data, hints, source)
    elif hints.sheet is not None:
        raise InputError(f"{source} is not a spreadsheet. Leave out {hints.prefix}sheet.")
    elif names and not is_npz:
        raise _unread_archive(names, source)
    else:
        values = read_npz(data, names, hints, source) if is_npz else _parsed(data, hints, source)
    if values.ndim != hints.axes:
        raise InputError(
            f"{source} has the shape {values.shape}, but the command is for {hints.axes} axes. "
            "Give one number, or one pair of limits, for each axis."
        )
    return values


def _unread_archive(names: list[str], source: str) -> InputError:
    for mark, verdict in _ARCHIVES.items():
        if any(name.startswith(mark) or name.endswith(mark) for name in names):
            return InputError(f"{source} is {verdict}.")
    return InputError(
        f"{source} is a zip archive of {len(names):,} files, {shown(names)}. "
        "Unpack it, and name one of them."
    )


def _parsed(data: bytes, hints: Hints, source: str) -> NDArray[Any]:
    if data.startswith(MAGIC_PREFIX):
        return read_npy(data, hints, source)
    if data.startswith(PARQUET) and (b"\0" in data or data.endswith(PARQUET)):
        return read_parquet(data, hints, source)
    if (lines := data.count(b"\n")) > _MOST_LINES:
        require_count(lines, source, of="lines")
    text = decode(data, encoding=hints.encoding, source=source)
    if _OPENING_BRACKET.match(text):
        if any(mark in text for mark in "#/`"):
            text = _COMMENT_LINE.sub("", text)
        try:
            return read_json(text, hints, source)
        except json.JSONDecodeError as error:
            # Otherwise it may be a vector as NumPy prints it, or a table under a title in brackets.
            if (_JSON_STRUCTURE.match(text) or "]" not in text) and not counts_in_text(text, hints):
                raise InputError(
                    f"{source}, line {error.lineno}, column {error.colno}: not valid JSON "
                    f"({error.msg}). It may be cut off: correct it, or save it again."
                ) from error
    if counts := counts_in_text(text, hints):
        return read_counts(counts, hints, source)
    return read_sheet(text, hints, source)
