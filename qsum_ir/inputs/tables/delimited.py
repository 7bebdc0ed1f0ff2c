"""Values from text: a table, a single row, or a list in brackets."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.inputs.tables.columns import (
    Column,
    Hints,
    choose_column,
    in_use,
    read_cells,
    require_count,
)
from qsum_ir.inputs.tables.counts import by_outcome, name_outcomes
from qsum_ir.inputs.tables.headers import Table, find_end, find_header
from qsum_ir.inputs.tables.lines import (
    NONE,
    SPACE,
    WIDE_SPACE,
    Lines,
    find_delimiter,
    split_lines,
    splitter,
)
from qsum_ir.inputs.tables.numerals import Decimal, is_name, is_number, marks_in_use
from qsum_ir.support.checks import MAX_DENSE_QUBITS, shown

# As NumPy, Python and MATLAB print a vector.
_LIST = re.compile(
    r"\s*+(?:\w++ ?= ?)?(?:(?:np\.)?array\()?\[([^\[\]]*+)\](?:,\s*dtype=\w+)?\)?;?\s*"
)
# A comma in [1,5 2,5] or [1,000, 2,000], where something else parts the values.
_INNER_COMMA = re.compile(r",(?<=\d,)(?:\d+ [-+\d]|\d{3}(?:\.\d+)?, )")
_SAMPLE_CELLS = 5000


def read_sheet(text: str, hints: Hints, source: str) -> NDArray[Any]:
    if listed := _LIST.fullmatch(text):
        return _read_list(listed[1], hints, source)
    lines = split_lines(text, hints, source)
    require_count(min(len(lines), 1), source)
    delimiter = find_delimiter(lines, hints, source)
    if _is_single_row(lines, delimiter, hints):
        return _read_row(lines[-1:], delimiter, hints, source)
    table = Table.of(lines, splitter(delimiter), source)
    names, start = find_header(table, hints)
    body = lines[start : find_end(table, start)]
    require_count(len(body), source)

    columns = _columns(table, body, names, spaced=delimiter in (SPACE, WIDE_SPACE))
    _cells(table, body[:100], 0, len(columns), delimiter, hints)  # A ragged table fails first.
    seen = [cell for column in columns for cell in column.sample]
    # A single column is quoted only by a program that parts cells with commas.
    quoted = delimiter == "," or (delimiter == NONE and '"' in "".join(body.texts))

    def read(chosen: int) -> NDArray[Any]:
        label = shown(columns[chosen].name or chosen + hints.first_column)
        return read_cells(
            _cells(table, body, chosen, len(columns), delimiter, hints),
            lambda row: f"{source}, line {body.numbers[row]}, column {label}",
            hints,
            likely=_likely_mark(seen, columns[chosen].sample, delimiter),
            quoted=quoted,
        )

    if hints.axes > 1:
        require_count(len(body) * len(columns), source)
        filled = in_use(columns)
        first = columns[filled[0]]
        labels = not any(map(is_number, first.sample)) or (any(names) and first.is_index)
        chosen = filled[1] if labels and len(filled) > 1 else filled[0]
        values = np.column_stack([read(each) for each in range(chosen, filled[-1] + 1)])
    elif labelled := _outcomes(table, body, columns, delimiter, hints):
        chosen, keys = labelled
        return by_outcome(keys, read(chosen), hints, source)
    else:
        values = read(chosen := choose_column(columns, hints, source))
        _warn_of_bare_total(values, body, table, hints)
    _warn_of_blanks(body, columns, hints, source)
    _warn_of_comments(table, chosen)
    if hints.by_index and chosen and columns[0].counts_from == 0:
        _warn_of_skipped_labels(body, table)
    return values


def _outcomes(
    table: Table, body: Lines, columns: Sequence[Column], delimiter: str, hints: Hints
) -> tuple[int, list[str]] | None:
    """In a table of counts, the column of those and the bits of each row."""
    bits = next((k for k, column in enumerate(columns) if name_outcomes(column.sample)), None)
    if bits is None or len(table.numeric) < 2 or hints.beside is not None:
        return None
    if not name_outcomes(keys := _cells(table, body, bits, len(columns), delimiter, hints)):
        return None
    others = [attrs.evolve(c, sample=["bits"]) if k == bits else c for k, c in enumerate(columns)]
    chosen = choose_column(others, attrs.evolve(hints, by_index=False), table.source)
    return None if chosen == bits or len(keys[0]) > MAX_DENSE_QUBITS else (chosen, keys)


def _read_list(text: str, hints: Hints, source: str) -> NDArray[Any]:
    hints.refuse_skipping(source)
    require_count(max(1, text.count(",")), source)
    # NumPy pads between the two parts of a complex number, and before the j.
    joined = re.sub(r"(?<=[\d.]) ([+-]) ?(?=[\d.e+-]+ ?[ij])| (?=j)", r"\1", " ".join(text.split()))
    joined = joined.rstrip(",;")
    cells = re.split(r" ?[,;] ?| ", joined) if joined else []
    if 0 < joined.count(";") < len(cells) - 1:
        raise InputError(f"{source} holds a matrix in brackets. Save it as a table, a row a line.")
    if _INNER_COMMA.search(joined):
        raise InputError(
            f"{source}: a comma in {shown(joined)} may part two values or belong to one. "
            "Put a comma and a space between all values, or save one value a line."
        )
    require_count(len(cells), source)
    choose_column([Column("", cells[:1])], hints, source)
    return read_cells(cells, lambda k: f"{source}, item {k + 1}", hints)


def _is_single_row(lines: Lines, delimiter: str, hints: Hints) -> bool:
    """Whether the values run along the last line, under nothing but titles."""
    if hints.column is not None or hints.header or len(lines) > 8:
        return False
    split = splitter(delimiter)
    *titles, row = (split(line[:1000]) for line in lines.texts)
    count = sum(map(is_number, row))
    if not titles:
        return count > 1 or len(row) > 2
    # A line as full as the row is a header. Between spaces, an index's empty name is lost.
    fewest_in_header = count - 1 if delimiter == SPACE else count
    return count > 1 and all(
        is_name(title[0])
        and sum(map(bool, title)) < fewest_in_header
        and not any(map(is_number, title))
        for title in titles
    )


def _read_row(line: Lines, delimiter: str, hints: Hints, source: str) -> NDArray[Any]:
    text = line.texts[0].rstrip(delimiter + " ")
    if delimiter.strip(" "):
        require_count(text.count(delimiter) + 1, source)
    cells = [cell.strip() for cell in splitter(delimiter)(text)]
    start = 1 if hints.header is None and is_name(cells[0]) else 0  # After the row's label.
    require_count(len(cells) - start, source)
    return read_cells(
        cells[start:],
        lambda k: f"{source}, line {line.numbers[0]}, column {start + k + hints.first_column}",
        hints,
        likely=_likely_mark(cells[:100], cells[:100], delimiter),
        quoted=delimiter == ",",
    )


def _columns(table: Table, body: Lines, names: Sequence[str], *, spaced: bool) -> list[Column]:
    rows = [table.split(line) for line in body.texts[: min(100, 3 + _SAMPLE_CELLS // table.width)]]
    if len(names) == table.width - 1 and (spaced or Column("", [row[0] for row in rows]).is_index):
        names = ["", *names]
    elif spaced and len(names) != table.width:  # Names with spaces in them cannot be told apart.
        names = [" ".join(names)] if table.width == 1 else []
    return [
        Column(
            names[k] if k < len(names) else "",
            [row[k].strip() if k < len(row) else "" for row in rows],
        )
        for k in range(max(table.width, len(names)))
    ]


def _cells(
    table: Table, body: Lines, chosen: int, width: int, delimiter: str, hints: Hints
) -> list[str]:
    """The chosen column. A row with too few or too many cells may have slid sideways."""
    if delimiter == NONE and '"' not in "".join(body.texts):
        return list(map(str.strip, body.texts))
    spaced = not delimiter.strip(" ")

    def from_uneven(row: int, cells: Sequence[str]) -> str:
        only_notes_differ = len(cells) > max(table.numeric) and not "".join(cells[width:]).strip()
        if only_notes_differ and not spaced:
            return cells[chosen] if chosen < len(cells) else ""
        raise InputError(
            f"{table.source}, line {body.numbers[row]}: {shown(body.texts[row].strip())} has "
            f"{len(cells)} cell(s) where the table has {width}. Fill any gap, and quote any cell "
            f"that holds the delimiter; or say how to read the file, with {hints.prefix}delimiter, "
            f"{hints.prefix}skip-rows or {hints.prefix}skip-footer."
        )

    return [
        (cells[chosen] if len(cells) == width else from_uneven(row, cells)).strip()
        for row, cells in enumerate(map(table.split, body.texts))
    ]


def _likely_mark(around: Sequence[str], column: Sequence[str], delimiter: str) -> Decimal | None:
    """The decimal mark of 1,234 or 1.234, by the cells around it; None if they do not tell."""
    for marks in (marks_in_use(column), marks_in_use(around)):
        if len(marks) == 1:
            return marks.pop()
    written = "".join(column)
    if delimiter == ";":  # The sign of a locale with decimal commas.
        return "comma" if "," in written and "." not in written else None
    return "point" if "." in written and "," not in written else None


def _warn_of_blanks(body: Lines, columns: Sequence[Column], hints: Hints, source: str) -> None:
    """Empty rows take no index. But in a single column, a spreadsheet saves a gap as one."""
    steps = np.diff(body.numbers)
    double_spaced = len(steps) > 1 and steps[0] > 1 and (steps == steps[0]).all()
    if hints.skip_blank or double_spaced:
        return
    filled = [column for column in columns if any(column.sample)]
    single = len(filled) == 1
    first, last = int(body.numbers[0]), int(body.numbers[-1])
    # A blank line below a title is ordinary; one below the column's name may be its first cell.
    if single and len(filled[0].name.split()) == 1:
        first -= 1
    doubtful = [
        line
        for line, delimiters in body.blanks.items()
        if first <= line < last and (single or delimiters) and line + 1 not in body.comments
    ]
    if doubtful:
        _warn(
            f"{source}, line {doubtful[0]} is empty ({len(doubtful):,} such line(s) in all) and "
            "was given no index. If a value is missing there, every later one has shifted: fill "
            f"it in. If not, {hints.prefix}skip-blank confirms it."
        )


def _warn_of_bare_total(values: NDArray[Any], body: Lines, table: Table, hints: Hints) -> None:
    """A total with no label. In 1, 2, 3, 6 that may be chance, so it takes a second sign."""
    above, last = values[:-1], values[-1]
    with np.errstate(all="ignore"):
        if np.count_nonzero(above) < 2 or not last or not abs(above.sum() / last - 1) < 1e-9:
            return
    before, own = (sum(bool(cell.strip()) for cell in table.split(row)) for row in body.texts[-2:])
    is_round = float(f"{last.real:.2g}") == last.real
    if own < before or (len(above) > 2 and not is_round):
        _warn(
            f"{table.source}, line {body.numbers[-1]} was read as a value, but it equals the sum "
            "of those above. If it is a total, "
            f"add {hints.prefix}skip-footer {hints.skip_footer + 1}."
        )


def _warn_of_comments(table: Table, chosen: int) -> None:
    """A row whose name starts with # or %, such as "#1,5", cannot be told from a comment."""
    for line, comment in table.lines.comments.items():
        cells = table.split(comment) if comment[:1].isalnum() else []
        if len(cells) == table.width > 1 and chosen and any(map(is_number, cells[chosen:][:1])):
            _warn(
                f"{table.source}, line {line} looks like a row, but starts as a comment does and "
                "was left out. If it is data, take the mark off its first cell."
            )
            return


def _warn_of_skipped_labels(body: Lines, table: Table) -> None:
    """Only the first labels were seen to count the rows."""
    label = table.split(body.texts[-1])[0].strip()
    if label.isdecimal() and label != str(len(body) - 1):
        _warn(
            f"{table.source}, line {body.numbers[-1]}: the row labelled {label} has the index "
            f"{len(body) - 1}, since indices count the rows. Give each missing label a row of 0."
        )


def _warn(doubt: str) -> None:
    warnings.warn(doubt, QsumWarning, stacklevel=3)
