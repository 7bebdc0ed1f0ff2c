"""Values from spreadsheets. A sheet is written out as text, and read as any other table is."""

import io
import json
import re
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
from numpy.typing import NDArray

from qsum_ir.errors import InputError, LimitError, QsumWarning
from qsum_ir.inputs.files import ZIP, members
from qsum_ir.inputs.tables import sheet_process
from qsum_ir.inputs.tables.columns import Hints, folded, without_unit
from qsum_ir.inputs.tables.delimited import read_sheet
from qsum_ir.inputs.tables.numerals import is_number
from qsum_ir.support.checks import did_you_mean, shown
from qsum_ir.support.entry_points import optional_imports

OLD_OFFICE = b"\xd0\xcf\x11\xe0"

_Rows = Sequence[Sequence[Any]]
_UNCALCULATED = "\ue000"  # A character for private use, which no sheet holds alone in a cell.
_FORMULA = rb'<c r="(\w+)"[^>]*+><f\b[^>]*+>(?:[^<]*+</f>)?'
_NO_VALUE = re.compile(rb'(?=<c )(?![^>]* t="str")' + _FORMULA + rb"(?:<v ?/>|<v></v>)?</c>")
_ZERO_VALUE = re.compile(_FORMULA + rb"<v>0</v></c>")
_LIKE_THOUSANDS = re.compile(r"-?\d+\.\d{3}")


def is_workbook(names: Sequence[str]) -> bool:
    """Whether these are the files in an .xlsx, .xlsm, .xlsb or .ods archive."""
    return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(names)


def read_workbook(data: bytes, hints: Hints, source: str) -> NDArray[Any]:
    with optional_imports("Reading a spreadsheet", packages=["python-calamine"]):
        import python_calamine  # noqa: F401
    book = _parsed(
        _with_faults_shown(data, source) if data.startswith(ZIP) else data, hints, source
    )
    name = _chosen_sheet(book["names"], book["rows"], hints, source)
    source, rows = f"{source}, sheet {shown(name)}", book["rows"][name]
    hints = _placed(rows, hints)
    text = _as_text(rows, hints)
    doubt = ""
    if uncalculated := text.count(_UNCALCULATED):
        doubt = (
            f"{uncalculated:,} formula(s) have no stored value, and were read as '?'. "
            "Open the file in a spreadsheet program and save it, which calculates them."
        )
    if data.startswith(OLD_OFFICE) and text and not text.rpartition("\n")[2].strip():
        doubt = "The last row looks empty, but may hold a failed formula. Save as .xlsx to see."
    hints = attrs.evolve(hints, delimiter="tab")
    try:
        values = read_sheet(text.replace(_UNCALCULATED, "?"), hints, source)
    except InputError as error:
        raise type(error)(f"{error} {doubt}".strip()) from None
    if doubt:
        warnings.warn(f"{source}: {doubt}", QsumWarning, stacklevel=2)
    return values


def _with_faults_shown(archive: bytes, source: str) -> bytes:
    """Calamine reads a failed or uncalculated formula as an empty cell. Here each becomes text."""
    parts = dict(members(archive, source, lambda name: "/media/" not in name))
    # XlsxWriter stores 0 for every formula, and asks the next program to calculate them.
    is_stale = b'fullCalcOnLoad="1"' in parts.get("xl/workbook.xml", b"")
    marked = rb'<c r="\1" t="str"><v>' + _UNCALCULATED.encode() + b"</v></c>"
    repacked = io.BytesIO()
    with zipfile.ZipFile(repacked, "w") as target:
        for name, content in parts.items():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                content = _NO_VALUE.sub(marked, content).replace(b' t="e"', b' t="str"')
                if is_stale and b"<f" in content:
                    zeroed = _ZERO_VALUE.sub(marked, content)
                    content = content if re.search(_FORMULA, zeroed) else zeroed
            elif name == "content.xml":
                content = content.replace(b' office:string-value=""', b"")
            target.writestr(name, content)
    return repacked.getvalue()


def _parsed(data: bytes, hints: Hints, source: str) -> Any:
    sheet = (hints.sheet or "").replace("\0", "?")
    output = sheet_process.output_of([sheet_process.__file__, sheet], data)
    book = {"error": "too large"} if output is None else json.loads(output)
    if re.search("too large|too many|limit|exceed", book.get("error", ""), re.IGNORECASE):
        raise LimitError(
            f"{source} is past the limit of {sheet_process.MAX_SHEET_CELLS:,} cells, counted from "
            f"A1 to the last that is filled. Name one sheet with {hints.prefix}sheet, clear any "
            "stray cell far from the table, or save the table as CSV."
        )
    if "error" in book:
        raise InputError(
            f"{source} cannot be read as a spreadsheet ({book['error']}). It may be another kind "
            f"of document, have a password, or have over {sheet_process.MAX_SHEET_CELLS:,} cells. "
            "Save the table as .xlsx or CSV."
        )
    return book


def _chosen_sheet(names: list[str], sheets: Mapping[str, _Rows], hints: Hints, source: str) -> str:
    """The one that was asked for, or else the only visible one with numbers."""
    if hints.sheet and not sheets:
        raise InputError(
            f"{source} has no sheet {shown(hints.sheet)}.{did_you_mean(hints.sheet, names)} "
            f"Its sheets, numbered from 1, are: {', '.join(map(shown, names))}."
        )
    if not sheets:
        raise InputError(f"{source} has no visible sheet of cells. Save the table as CSV.")
    filled = [name for name, rows in sheets.items() if _has_numbers(rows)] or list(sheets)[:1]
    if len(filled) > 1:
        raise InputError(
            f"{source} has {len(filled)} sheets that hold numbers: "
            f"{', '.join(map(shown, filled))}. Choose one with {hints.prefix}sheet."
        )
    return filled[0]


def _has_numbers(rows: _Rows) -> bool:
    cells = (cell for row in rows for cell in row if cell != "")
    return any(cell == _UNCALCULATED or is_number(str(cell)) for cell in cells)


def _placed(rows: _Rows, hints: Hints) -> Hints:
    """Where the table starts. Columns are numbered from A, and a letter is one unless a name."""
    width, column = len(rows[0]) if rows else 0, hints.column or ""
    if column.isdecimal():
        return hints
    if re.fullmatch("[A-Z]{1,2}", column):
        number = sum((ord(letter) - 64) * 26**k for k, letter in enumerate(reversed(column)))
        words = {cell for row in rows for cell in row if isinstance(cell, str)}
        if number <= width and all(folded(column) != without_unit(word) for word in words):
            # The zeros keep it from matching a header that is a number.
            return attrs.evolve(hints, column=f"{number:06}")
    margin = next((k for k in range(width) if any(row[k] != "" for row in rows)), 0)
    return attrs.evolve(hints, first_column=margin + 1)


def _as_text(rows: _Rows, hints: Hints) -> str:
    """One line for each row, so that a message's line is the sheet's row."""
    margin, mark = hints.first_column - 1, "," if hints.decimal == "comma" else "."
    return "\n".join("\t".join(_spelled(cell, mark) for cell in row[margin:]) for row in rows)


def _spelled(cell: object, mark: str) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        if _LIKE_THOUSANDS.fullmatch(text):
            text += "0"  # 1.234 could be read two ways, and 1.2340 cannot.
        return text.replace(".", mark)
    text = " ".join(str(cell).split())
    return '"{}"'.format(text.replace('"', '""')) if '"' in text else text
