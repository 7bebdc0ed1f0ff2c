"""What separates the cells of a line: each way is tried, and the one that yields numbers wins."""

import collections
import csv
import re
from collections.abc import Callable, Sequence

import attrs

from qsum_ir.checks import shown
from qsum_ir.errors import InputError
from qsum_ir.inputs.hints import Hints
from qsum_ir.inputs.lines import Lines
from qsum_ir.inputs.numerals import is_name, is_number, readings

SPACE, WIDE_SPACE, NONE = " ", "  ", ""
_NAMED = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": SPACE, "none": NONE}
_SAMPLE_LINES = 120
_SAMPLE_CHARACTERS = 1000

# Spaces stay inside quotes, brackets, MATLAB's 1 + 2i, 5 % and thousands set off by a hard space.
_WORD = re.compile(
    r'"[^"]*"(?!\S)|\([^()]*\)(?!\S)'
    r"|(?:\S|(?<=\d)[\xa0\u2009\u202f](?=\d{3}))+"
    r"(?: +[+−-] +[\d.,]+(?:[eE][+-]?\d+)?(?:im?|j)\b|\s[%€](?!\S))?"
)


def splitter(delimiter: str) -> Callable[[str], list[str]]:
    """A function from a line to its cells, unquoted but perhaps still padded."""
    if by_spaces := {SPACE: _words, WIDE_SPACE: _phrases, NONE: _whole}.get(delimiter):
        return by_spaces
    dialect = csv.reader([], delimiter=delimiter, skipinitialspace=True).dialect

    def by_character(line: str) -> list[str]:
        if '"' not in line:
            return line.split(delimiter)
        try:
            return next(csv.reader([line], dialect))
        except csv.Error:  # A cell too long for the reader is no number either.
            return line.split(delimiter)

    return by_character


def _words(line: str) -> list[str]:
    if line.isascii() and not any(
        ('"' in line, "(" in line, "%" in line, "i" in line, "j" in line)
    ):
        return line.split()
    return [_unquoted(word) for word in _WORD.findall(line)]


def _phrases(line: str) -> list[str]:
    return [_unquoted(phrase) for phrase in re.split(r"\s{2,}|\t", line.strip())]


def _whole(line: str) -> list[str]:
    return [_unquoted(line.strip()) if '"' in line else line]


def _unquoted(cell: str) -> str:
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def sample_of(texts: Sequence[str]) -> Sequence[str]:
    """The first lines, and others from all over the file."""
    step = 1 + len(texts) // _SAMPLE_LINES
    return [*texts[:_SAMPLE_LINES], *texts[_SAMPLE_LINES::step]]


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """The commonest number of cells; of two as common, the larger."""
    counts = collections.Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width), default=0)


@attrs.frozen
class _Trial:
    """A sample of the file under one delimiter."""

    delimiter: str
    rows: Sequence[Sequence[str]]
    """Those with a number."""
    header: Sequence[str]
    """The cells of the line above them, if it holds only names."""

    @property
    def digits(self) -> int:
        """How many digits fall within numbers."""
        cells = (cell for row in self.rows for cell in row if is_number(cell))
        return sum(map(str.isdigit, "".join(cells)))

    @property
    def splits(self) -> bool:
        return usual_width(self.rows) > 1

    @property
    def is_even(self) -> bool:
        return len(set(map(len, self.rows))) == 1

    @property
    def fits_header(self) -> bool:
        return bool(self.header) and len(self.header) == usual_width(self.rows)

    @property
    def is_numeric(self) -> bool:
        return all(is_number(cell) for row in self.rows[1:] or self.rows for cell in row)

    @property
    def cuts_numbers(self) -> bool:
        """Whether some cell, such as 050 or -0, could only be a piece of a longer number."""
        return any(re.fullmatch(r"0\d+|-0", cell) for row in self.rows for cell in row)


def _try(delimiter: str, sample: Sequence[str]) -> _Trial:
    rows = list(map(splitter(delimiter), sample))
    numeric = [row for row in rows if any(map(is_number, row))]
    width = usual_width(numeric)
    first = next((row for row in numeric if len(row) == width and is_number(row[-1])), None)
    start = rows.index(first or numeric[0]) if numeric else 0
    if start and all(is_name(cell) or not cell.strip() for cell in rows[start - 1]):
        return _Trial(delimiter, [row for row in rows[start:] if row in numeric], rows[start - 1])
    return _Trial(delimiter, numeric, ())


def find_delimiter(lines: Lines, hints: Hints, source: str) -> str:
    if hints.delimiter not in (None, "space"):
        return _NAMED[hints.delimiter]
    if lines.declared and not hints.delimiter:
        return lines.declared
    sample = [line[:_SAMPLE_CHARACTERS] for line in sample_of(lines.texts)]
    spaced = _best_spacing(sample)
    trials = [_try(mark, sample) for mark in "\t;|," if any(mark in line for line in sample)]
    best = max(
        (trial for trial in trials if trial.splits or len(trial.header) > 1),
        key=lambda t: t.digits,
        default=None,
    )
    if best is None or hints.delimiter:
        # Named columns with no values under them are still columns.
        return (
            spaced.delimiter
            if spaced.rows or hints.delimiter or not trials
            else trials[0].delimiter
        )
    if best.delimiter == "\t" and spaced.is_numeric and not best.is_even and spaced.is_even:
        return spaced.delimiter  # Tabs were typed until the columns lined up.
    if best.delimiter != "," or spaced.digits < best.digits:
        return best.delimiter
    return _settle_commas(best, spaced, lines, hints, source).delimiter


def _best_spacing(sample: Sequence[str]) -> _Trial:
    """Cells end at any space, unless names with spaces in them make a better table."""
    words, phrases, whole = (_try(spacing, sample) for spacing in (SPACE, WIDE_SPACE, NONE))
    if not words.splits or (len(words.header) == 1 and whole.digits >= words.digits):
        return whole  # One name over 1 234,5 makes it one number.
    if not phrases.splits:
        return words
    return max(words, phrases, key=lambda trial: (trial.is_even, trial.fits_header))


def _settle_commas(
    commas: _Trial, spaced: _Trial, lines: Lines, hints: Hints, source: str
) -> _Trial:
    """Whether the comma of 1,5 parts two cells or belongs to one number."""
    marked = [cell for row in spaced.rows for cell in row if "," in cell and is_number(cell)]
    if not marked or (hints.decimal and not all(hints.decimal in readings(c) for c in marked)):
        return commas
    if commas.fits_header and hints.decimal != "comma":
        return commas
    if hints.decimal == "comma" or (spaced.is_numeric and not commas.is_numeric):
        return spaced
    if spaced.fits_header or (spaced.header and not spaced.splits):
        return spaced
    if spaced.is_even and not spaced.splits and (commas.cuts_numbers or not commas.is_even):
        return spaced
    if hints.column is not None:
        return commas
    number = next(
        n for n, line in zip(lines.numbers, lines.texts, strict=True) if marked[0] in line
    )
    option = hints.prefix
    thousands = f"{option}delimiter space {option}decimal point if the comma marks thousands, "
    raise InputError(
        f"{source}, line {number}: {shown(marked[0])} can be read two ways. "
        f"Add {option}decimal comma if it is one decimal number, "
        f"{thousands * ('point' in readings(marked[0]))}"
        f"or {option}delimiter comma if the comma parts two values."
    )
