"""Where the data of a table starts and stops: its titles, header and footer.

A line taken for a title by mistake would shift every index, so any line that could be data is
either read as data or asked about.
"""

import re
import warnings
from collections.abc import Callable, Sequence

import attrs

from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.inputs.tables.columns import Column, Hints, folded, require_narrow, without_unit
from qsum_ir.inputs.tables.lines import Lines, sample_of, usual_width
from qsum_ir.inputs.tables.numerals import is_missing, is_name, is_number
from qsum_ir.support.checks import shown

_SAMPLE_CELLS = 20_000
_SEARCHED_ROWS = 1000
_TITLE_ROWS = 20
_RULE = re.compile(r"[\s|+:]*[-=_─]{3}[-=_─\s|+:]*")
_UNIT = re.compile(r"\(.*\)|\[.*\]|[$€£¥%]|")
_NO_UNIT = re.compile(r"[-–—]{1,2}")
_USUAL_NAME = re.compile(
    r"[fpvwxy]|[fp]\(.\)|pmf|data|(?:value|amplitude|amount|weight|count|sample|number)s?"
    r"|probabilit(?:y|ies)|werte?|valeurs?|valor(?:es)?"
)
_TOTAL = re.compile(
    r"\W*(?:(?:grand |sub)?totals?|sum|summe|gesamt|somme|suma|totaa?le?|mean|average)\b"
    r"(?:[^a-z]|e(?=[+-]?\d))*+",
    re.IGNORECASE,
)
_NOTE = re.compile(
    r"[^\W\d]: |[^\W\d] ++[^\W\d]++ ++[^\W\d]|\d rows?\b|^\W*(?:end|eof)\W*$", re.IGNORECASE
)


@attrs.frozen
class Table:
    """Lines, how to split them, and the shape that most of them have."""

    lines: Lines
    split: Callable[[str], list[str]]
    width: int
    numeric: Sequence[int]
    """The columns that mostly hold numbers."""
    source: str

    @staticmethod
    def of(lines: Lines, split: Callable[[str], list[str]], source: str) -> "Table":
        sample = sample_of(lines.texts)
        longest = len(split(max(sample, key=len)))
        require_narrow(longest, source)
        rows = [split(line) for line in sample[: 3 + _SAMPLE_CELLS // max(1, longest)]]
        rows = [row for row in rows if any(map(is_number, row))] or rows
        width = usual_width(rows)
        rows = [row for row in rows if len(row) == width]
        numeric = [k for k in range(width) if 2 * sum(is_number(r[k]) for r in rows) >= len(rows)]
        return Table(lines, split, width, numeric or range(width), source)

    def cells(self, row: int) -> list[str]:
        return [cell.strip() for cell in self.split(self.lines.texts[row])]

    def values(self, row: int) -> list[str]:
        """The row's cells in the numeric columns."""
        cells = self.cells(row)
        return [cells[k] if k < len(cells) else "" for k in self.numeric]

    def is_data(self, row: int) -> bool:
        return len(self.cells(row)) == self.width and all(map(is_number, self.values(row)))

    def warn(self, row: int, doubt: str) -> None:
        warnings.warn(f"{self.quote(row)} {doubt}", QsumWarning, stacklevel=2)

    def quote(self, row: int) -> str:
        return (
            f"{self.source}, line {self.lines.numbers[row]}: {shown(self.lines.texts[row].strip())}"
        )


def find_header(table: Table, hints: Hints) -> tuple[list[str], int]:
    """The names of the columns, if there are any, and the first row of data.

    Only the rows above the first that is plainly data are in doubt. Numbers above a header that
    the user named, as in the title "Budget, 2025", are not data.
    """
    if hints.header is False:
        return _commented_names(table, 0), 0
    searched = range(min(len(table.lines), _SEARCHED_ROWS))
    named = _named_row(table, hints)
    first = next(filter(table.is_data, searched[named:]), min(len(table.lines), named + 2))
    above = [row for row in range(first) if not _RULE.fullmatch(table.lines.texts[row])]
    header = _header_row(table, above, first, hints)
    if header is None:
        _question_labels(table, first, hints)
        start = _after_titles(table, above, first, hints)
        return _commented_names(table, start), start
    below = (row for row in above if row > header and not _continues_header(table, row))
    return table.cells(header), next(below, max(first, header + 1))


def _named_row(table: Table, hints: Hints) -> int:
    """The first row that has the name of the user's column, if it is a header; else 0."""
    if hints.column is not None and is_name(hints.column):
        for row in range(min(len(table.lines), _TITLE_ROWS)):
            cells = table.cells(row)
            if folded(hints.column) in {*map(folded, cells), *map(without_unit, cells)}:
                return row if _holds_names(table, row) else 0
    return 0


def _header_row(table: Table, above: Sequence[int], first: int, hints: Hints) -> int | None:
    worded = [row for row in above if _holds_names(table, row)]
    if hints.column is not None:
        # A column's number is no name, unless the table is too narrow for it, as for a year.
        is_position = hints.column.isdecimal() and int(hints.column[:9]) <= table.width
        for row in reversed(worded if is_position else [*above, first][: len(table.lines)]):
            if folded(hints.column) in map(folded, table.cells(row)):
                return row
    if worded:
        return _last_header(table, worded, hints)
    if hints.header:
        return next((row for row in above if all(table.values(row))), first)
    return None


def _holds_names(table: Table, row: int) -> bool:
    """Whether the row has a name over each numeric column, an index aside."""
    cells, values = table.cells(row), table.values(row)
    if len(cells) == table.width > 1 and cells == ["", *map(str, range(table.width - 1))]:
        return _is_counted(table, row)  # As pandas heads an index and unnamed columns.
    if len(cells) == table.width - 1:  # R gives the index no cell at all.
        if len(table.numeric) > 1 and not _is_counted(table, row):
            return False
        values = cells
    elif table.numeric[0] == 0 and len(values) > 1 and not values[0]:
        values = values[1:]
    named = all(is_name(cell) or _is_worded(cell) for cell in values) and any(map(is_name, cells))
    return named and not _holds_units(table, row)


def _is_worded(cell: str) -> bool:
    """A name such as "2024 sales", which stands as one only beside plainer names."""
    return bool(re.match(r"\d+\W?[^\W\d]{2}", cell))


def _is_counted(table: Table, header: int) -> bool:
    """Whether the first column, below `header`, is an index."""
    rows = range(header + 1, min(header + 3, len(table.lines)))
    return bool(rows) and Column("", [table.cells(row)[0] for row in rows]).is_index


def _holds_units(table: Table, row: int) -> bool:
    values = table.values(row)
    bracketed = (
        any(values) and all(map(_UNIT.fullmatch, values)) and not any(map(is_number, values))
    )
    return row > 0 and bracketed


def _continues_header(table: Table, row: int) -> bool:
    is_names = len(table.numeric) > 1 and (
        _holds_names(table, row) or _holds_bare_units(table, row)
    )
    return is_names or _holds_units(table, row)


def _holds_bare_units(table: Table, row: int) -> bool:
    """Units such as "s, -, V", where a dash or a gap stands for a pure number."""
    values = table.values(row)
    units = [cell for cell in values if not (_NO_UNIT.fullmatch(cell) or _UNIT.fullmatch(cell))]
    return any(map(is_name, values)) and all(map(is_name, units))


def _last_header(table: Table, worded: Sequence[int], hints: Hints) -> int:
    """Of lines of names, the header. With one numeric column, the last could be a bad value."""
    row = worded[-1]
    if row - 1 not in worded or table.lines.numbers[row] - table.lines.numbers[row - 1] > 1:
        return row
    if len(table.numeric) > 1 or _USUAL_NAME.fullmatch(folded(table.values(row)[0])):
        return row
    if (
        len(table.cells(row - 1)) != table.width
        or hints.header
        or table.values(row)[0].count(" ") > 1
    ):
        return row
    remedy = f"add {hints.prefix}skip-rows {table.lines.numbers[row] - 1}"
    if " " not in table.values(row - 1)[0]:
        raise InputError(
            f"{table.quote(row)} holds no number. Correct it if it is the first row of data, "
            f"or {remedy} if it is the header."
        )
    table.warn(row, f"was taken for the header, below a title. To confirm, {remedy}.")
    return row


def _question_labels(table: Table, row: int, hints: Hints) -> None:
    """Speak up if the first row of numbers looks like a header."""
    rows = [table.values(k) for k in range(row, min(row + 20, len(table.lines)))]
    if len(rows) < 2 or not all(re.fullmatch(r"[0-9]{1,5}", label) for label in rows[0]):
        return
    labels, below = rows[0], [cell for cells in rows[1:] for cell in cells]
    years = len(labels) > 1 and all(1900 <= int(label) <= 2100 for label in labels)
    if years and not any(re.fullmatch(r"(?:19|20)\d\d", cell) for cell in below):
        raise _header_or_data(table, row, hints)
    # pandas heads unnamed columns 0, 1, 2, and writes every float with a point.
    if labels == list(map(str, range(len(labels)))) and all("." in cell for cell in below):
        if len(labels) > 2 or any(cell.endswith(".0") for cell in below):
            raise _header_or_data(table, row, hints)
        table.warn(
            row,
            "was read as data. If it is the header that pandas gives unnamed "
            f"columns, add {hints.prefix}header; if not, {hints.prefix}no-header confirms it.",
        )


def _after_titles(table: Table, above: Sequence[int], first: int, hints: Hints) -> int:
    """The first row of a table with no header."""
    for row in above:
        cells, values = table.cells(row), table.values(row)
        fits = len(cells) == table.width
        if fits and any(map(is_number, values)) and any(map(is_name, values)):
            raise _header_or_data(table, row, hints)
        if fits and _is_worded(values[0]):
            raise _header_or_data(table, row, hints)
        if not is_name(cells[0]) or (fits and 0 not in table.numeric):
            return row
    return first


def _header_or_data(table: Table, row: int, hints: Hints) -> InputError:
    return InputError(
        f"{table.quote(row)} could be a header or the first row of data. "
        f"Say which, with {hints.prefix}header or {hints.prefix}no-header."
    )


def _commented_names(table: Table, start: int) -> list[str]:
    """The header that numpy.savetxt writes, as a comment."""
    comment = table.lines.comment_above(start) if start < len(table.lines) else None
    names = [name.strip() for name in table.split(comment or "")]
    return names if comment and len(names) == table.width else []


def find_end(table: Table, start: int) -> int:
    """The row after the last row of data. Totals and notes below it are left out, with a word."""
    end = len(table.lines)
    while end > start + 1 and _is_footer(table, end - 1):
        end -= 1
    for row in range(end, len(table.lines)):
        if not _RULE.fullmatch(table.lines.texts[row]):
            table.warn(row, "and any lines after it were left out, as a footer.")
            break
    for row in range(start, min(end, start + _SEARCHED_ROWS)):
        if table.width > 1 and _TOTAL.fullmatch(table.lines.texts[row]):
            table.warn(row, "was read as a value, since more follow. Delete it if it is a total.")
            break
    return end


def _is_footer(table: Table, row: int) -> bool:
    text, cells = table.lines.texts[row], table.cells(row)
    if _TOTAL.fullmatch(text) or (table.width > 1 and _RULE.fullmatch(text)):
        return True
    if table.is_data(row) or is_number(cells[0]) or is_missing(cells[0]):
        return False
    if len(cells) == table.width > 1 and any(cells[1:]) and any(map(is_number, table.values(row))):
        return False
    return bool(_NOTE.search(text)) or (table.lines.follows_blank(row) and is_name(cells[0]))
