"""What the user says of a table, the choice of its column of values, and reading its cells."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Sequence
from typing import Any, Literal

import attrs
from numpy.typing import NDArray

from qsum_ir.errors import InputError, LimitError, QsumWarning
from qsum_ir.inputs.tables.numerals import (
    DECIMALS,
    BadCellError,
    Decimal,
    is_missing,
    is_number,
    parse_cells,
)
from qsum_ir.support.checks import MAX_DENSE_QUBITS, MAX_DENSE_VALUES, did_you_mean, shown

Delimiter = Literal["comma", "semicolon", "tab", "pipe", "space", "none"]

MAX_COLUMNS = 1 << 14
_INDEX_NAME = re.compile(
    r"#|[ijkntx]|id|idx|index|indice|no\.?|nr\.?|row|bin|step|time|year|outcome|unnamed: 0"
)
_UNIT = re.compile(r" (?:\([^()]*\)|\[[^\[\]]*\])$")


@attrs.frozen(kw_only=True)
class Hints:
    """Whatever is None is worked out from the file."""

    column: str | None = None
    sheet: str | None = None
    delimiter: Delimiter | None = None
    decimal: Decimal | None = None
    header: bool | None = None
    skip_rows: int = 0
    skip_footer: int = 0
    skip_blank: bool = False
    encoding: str | None = None
    by_index: bool = False
    """Whether the user names indices, and may take the labels of the rows for them."""
    as_shares: bool = False
    """Whether probabilities are wanted, so that a file of counts is divided by its total."""
    beside: str | None = None
    """A column that is read for another purpose, and so does not hold the values."""
    axes: int = 1
    """How many axes the user takes the values to have. With more than one, no column is chosen."""
    first_column: int = 1
    """The number of the table's first column. A sheet counts the empty ones to its left too."""
    prefix: str = "--"
    """How the user's options begin, so that a message can name them."""

    def refuse_skipping(self, source: str) -> None:
        """For a format with no lines to skip. To ignore the option would shift every index."""
        if self.skip_rows or self.skip_footer or self.header:
            raise InputError(
                f"{source} is not a text table, so nothing in it can be skipped. Leave out "
                f"{self.prefix}skip-rows, {self.prefix}skip-footer and {self.prefix}header."
            )


@attrs.frozen
class Column:
    name: str
    """Empty if it has none."""
    sample: Sequence[str]
    """Its first cells."""
    is_declared_index: bool = False
    """Whether the file says that it labels the rows."""

    @property
    def counts_from(self) -> int | None:
        """Its first number, if it counts up in ones."""
        try:
            numbers = parse_cells(self.sample, "point")
        except BadCellError:
            return None
        start = int(numbers[0].real)
        return start if numbers.tolist() == list(range(start, start + len(numbers))) else None

    @property
    def is_index(self) -> bool:
        """Whether it only numbers the rows. Without a name to say so, it must start at 0 or 1."""
        if self.is_declared_index:
            return True
        if not self.name:
            return self.counts_from in (0, 1)
        return bool(_INDEX_NAME.fullmatch(folded(self.name))) and self.counts_from is not None


def folded(name: str) -> str:
    """A name without its case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def without_unit(name: str) -> str:
    """The folded name, less a unit in brackets at its end."""
    return _UNIT.sub("", folded(name))


def in_use(columns: Sequence[Column]) -> list[int]:
    """The positions of those with a name or a cell, or else of the first."""
    return [k for k, column in enumerate(columns) if column.name or any(column.sample)] or [0]


def choose_column(columns: Sequence[Column], hints: Hints, source: str) -> int:
    """The position of the column that the user named, or else of the only one with values."""
    if hints.column is None and hints.beside is not None and len(columns) == 2:
        return 1 - _named(columns, attrs.evolve(hints, column=hints.beside), source)
    chosen = (
        _only(columns, hints, source) if hints.column is None else _named(columns, hints, source)
    )
    labels = columns[0].sample
    numbered = chosen > 0 and bool(labels) and all(map(is_number, labels))
    if hints.by_index and numbered and columns[0].counts_from != 0:
        warnings.warn(
            f"{source} labels its rows {', '.join(labels[:3])} and on, but indices count the rows "
            f"from 0: index 0 is the row labelled {labels[0]}.",
            QsumWarning,
            stacklevel=2,
        )
    return chosen


def _only(columns: Sequence[Column], hints: Hints, source: str) -> int:
    filled = in_use(columns)
    if len(filled) > 1 and columns[filled[0]].is_index:
        del filled[0]
    # A column of nothing but NaN may well be the one that the user means.
    numeric = [k for k in filled if any(map(_is_value, columns[k].sample))] or filled
    if len(numeric) > 1:
        raise InputError(
            f"{source} has {len(numeric)} columns that could hold the values: "
            f"{_listed(columns, numeric, hints)}. Choose one by name or number, "
            f"with {hints.prefix}column."
        )
    return numeric[0]


def read_cells(
    cells: Sequence[str],
    place: Callable[[int], str],
    hints: Hints,
    *,
    likely: Decimal | None = "point",
    quoted: bool = False,
) -> NDArray[Any]:
    """The cells as numbers. `likely` settles "1,234" when no other cell of the column does.

    Failing that, a `quoted` comma in a comma-separated file is presumed to mark thousands.
    """
    marks = [hints.decimal] if hints.decimal else sorted(DECIMALS, key=lambda mark: mark != likely)
    arrays, failures = [], []
    for mark in marks:
        try:
            arrays.append(parse_cells(cells, mark))
        except BadCellError as error:
            failures.append(error.position)
        if arrays and likely:
            break
    if not arrays:
        position = max(failures)  # The mark that reads furthest is the file's own.
        raise _bad_cell(cells[position], place(position), hints)
    if not (differ := arrays[0] != arrays[-1]).any():
        return arrays[0]
    position = int(differ.argmax())
    point, comma = (f"{array[position]:.15g}" for array in arrays)
    doubt = (
        f"{place(position)}: {shown(cells[position])} can be read two ways. Add "
        f"{hints.prefix}decimal point if it is {point}, or {hints.prefix}decimal comma "
        f"if it is {comma}."
    )
    if not quoted:
        raise InputError(doubt)
    warnings.warn(f"{doubt} It was read as {point}.", QsumWarning, stacklevel=2)
    return arrays[0]


def require_count(count: int, source: str, *, of: str = "values") -> None:
    if count > MAX_DENSE_VALUES:
        raise LimitError(
            f"{source} holds {count:,} {of}, past the limit of {MAX_DENSE_VALUES:,} "
            f"(2^{MAX_DENSE_QUBITS}). Split the file, or give a formula to `qsum integrate`."
        )
    if not count:
        raise InputError(f"{source} holds no values. Give a file with one number on each row.")


def require_narrow(count: int, source: str) -> None:
    if count > MAX_COLUMNS:
        raise LimitError(
            f"{source} has {count:,} columns, past the limit of {MAX_COLUMNS:,}. "
            "Save the values alone, as one row or one column."
        )


def _is_value(cell: str) -> bool:
    return is_number(cell.strip("[]{}();")) or is_number(cell) or cell.lower() == "nan"


def _named(columns: Sequence[Column], hints: Hints, source: str) -> int:
    wanted = (hints.column or "").strip()
    for spelling in (str.strip, folded):
        found = [k for k, each in enumerate(columns) if spelling(each.name) == spelling(wanted)]
        if len(found) == 1:
            return found[0]
        if found and wanted:
            numbers = ", ".join(str(k + hints.first_column) for k in found)
            raise InputError(
                f"{source} has {len(found)} columns named {shown(wanted)}: numbers "
                f"{numbers}. Give {hints.prefix}column the number."
            )
    if re.fullmatch(r"[0-9]{1,9}", wanted) and 1 <= int(wanted) <= len(columns):
        return int(wanted) - 1
    bare = [k for k, each in enumerate(columns) if without_unit(each.name) == folded(wanted)]
    if len(bare) == 1 and wanted:
        return bare[0]
    suggestion = did_you_mean(wanted, [column.name for column in columns if column.name])
    raise InputError(
        f"{source} has no column {shown(wanted)}.{suggestion} Its columns, numbered from "
        f"{hints.first_column}, are: {_listed(columns, range(len(columns)), hints)}. "
        f"Give {hints.prefix}column one of them."
    )


def _listed(columns: Sequence[Column], positions: Sequence[int], hints: Hints) -> str:
    names = [shown(columns[k].name or k + hints.first_column) for k in positions[:12]]
    if len(positions) > len(names):
        names.append("...")
    return ", ".join(names)


def _bad_cell(cell: str, place: str, hints: Hints) -> InputError:
    remedy = "Write 0 if it should count as nothing; deleting it would shift every later index."
    if not cell:
        return InputError(f"{place}: the value is missing. {remedy}")
    if is_missing(cell):
        return InputError(f"{place}: {shown(cell)} is not a finite number. {remedy}")
    if not is_number(cell):
        return InputError(
            f"{place}: {shown(cell)} is not a number. Correct it, or leave out lines that are "
            f"not data with {hints.prefix}skip-rows or {hints.prefix}skip-footer."
        )
    if not {",", "."} & set(cell) or re.search(r"[eEdD]\+?\d{3}|\d{309}", cell):
        return InputError(f"{place}: {shown(cell)} is past the largest number, about 1.8e308.")
    expected = f"{hints.prefix}decimal {hints.decimal}" if hints.decimal else "the values before it"
    return InputError(
        f"{place}: the decimal mark of {shown(cell)} does not agree with {expected}. "
        "Write every value with the same mark."
    )
