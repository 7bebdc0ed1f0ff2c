"""Text into lines, and lines into cells.

A line that holds something keeps its number in the file. Each delimiter is tried, and the one that
yields numbers wins.
"""

import collections
import csv
import itertools
import re
from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from qsum_ir.errors import InputError
from qsum_ir.inputs.tables.columns import Column, Hints, require_count
from qsum_ir.inputs.tables.numerals import SPREADSHEET_ERROR, is_name, is_number, readings
from qsum_ir.support.checks import MAX_DENSE_VALUES, require_int, shown

_ROOM_FOR_COMMENTS = 1 << 16
_SPACE = r"(?:[^\S\n]|\u200b)"
# A comment, Excel's sep= line, or a row of empty cells. A lone "" is an empty cell of one column.
_NOT_A_ROW = re.compile(
    rf"\n(?![-\d]){_SPACE}*+(?:"
    rf'"?(?!{SPREADSHEET_ERROR}|#"?[,;]"?\w)(?:#+|%+|!|//|```)(?P<comment>.*)'
    r'|"?(?i:sep)=(?P<separator>[^"\n])"?[,;\t ]*$'
    rf'|(?!""$)(?:{_SPACE}|[,;|]|"")*+$)',
    re.MULTILINE,
)
_REMARK = re.compile(rf'(?<=[\d.)ij])[ \t]+(?!{SPREADSHEET_ERROR})#[^"\n]*$', re.MULTILINE)
# Other marks start a remark only between numbers and a word, since names and "5 %" hold them too.
_WORDED_REMARK = re.compile(r"^([-+\d.,;eEdD \t]*\d)[ \t]+(?:%|!|//) ?[^\W\d].*", re.MULTILINE)
# A spreadsheet's stand-in for a number wider than its column is as doubtful as a blank line.
_OVERFLOW = re.compile(r'\s*"?#{3,}"?\s*')
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"[^"]*(?:""[^"]*)*"(?![^,;\t\n])')
_FOLD = "\x00"  # Stands for a line end inside a quoted cell. No decoded text holds it.

SPACE, WIDE_SPACE, NONE = " ", "  ", ""
NAMED_DELIMITERS = {
    "tab": "\t",
    "semicolon": ";",
    "pipe": "|",
    "comma": ",",
    "space": SPACE,
    "none": NONE,
}
_SAMPLE_LINES = 120
_SAMPLE_CHARACTERS = 1000

# Spaces stay inside quotes, brackets, MATLAB's 1 + 2i, 5 % and thousands set off by a hard space.
_WORD = re.compile(
    r'"[^"]*"(?!\S)|\([^()]*\)(?!\S)'
    r"|(?:\S|(?<=\d)[\xa0\u2009\u202f](?=\d{3}))+"
    r"(?: +[+−-] +[\d.,]+(?:[eE][+-]?\d+)?(?:im?|j)\b|\s[%€](?!\S))?"
)


@attrs.frozen(eq=False)
class Lines:
    texts: Sequence[str]
    numbers: NDArray[np.intp]
    comments: Mapping[int, str]
    blanks: Mapping[int, str]
    """The lines with nothing but spaces and delimiters."""
    declared: str | None
    """The delimiter that Excel's `sep=` line names."""

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, part: slice) -> "Lines":
        return attrs.evolve(self, texts=self.texts[part], numbers=self.numbers[part])

    def follows_blank(self, row: int) -> bool:
        return self.numbers[row] - 1 in self.blanks

    def comment_above(self, row: int) -> str | None:
        return self.comments.get(int(self.numbers[row]) - 1)


def split_lines(text: str, hints: Hints, source: str) -> Lines:
    if (count := text.count("\n")) > MAX_DENSE_VALUES + _ROOM_FOR_COMMENTS:
        require_count(count, source, of="lines")
    text, texts, numbers = _numbered(_without_remarks(text))
    keep = numbers > require_int(hints.skip_rows, f"{hints.prefix}skip-rows", minimum=0)
    comments, blanks, declared = {}, {}, None
    row = position = 0
    # One search of the whole text is far quicker than a look at each line.
    for found in _NOT_A_ROW.finditer("\n" + text):
        row += text.count("\n", position, found.start())
        position, keep[row] = found.start(), False
        if _OVERFLOW.fullmatch(texts[row]):
            blanks[int(numbers[row])] = ""
        elif found["comment"] is not None:
            comments[int(numbers[row])] = found["comment"]
        elif found["separator"]:
            declared = found["separator"]
        else:
            blanks[int(numbers[row])] = texts[row].strip()
    kept = list(itertools.compress(texts, keep.tolist()))
    footer = require_int(hints.skip_footer, f"{hints.prefix}skip-footer", minimum=0)
    return Lines(kept, numbers[keep], comments, blanks, declared)[: max(0, len(kept) - footer)]


def _without_remarks(text: str) -> str:
    if "#" in text:
        text = _REMARK.sub("", text)
    return _WORDED_REMARK.sub(r"\1", text) if any(mark in text for mark in "%!/") else text


def _numbered(text: str) -> tuple[str, list[str], NDArray[np.intp]]:
    """The text with one row a line, the rows, and the line on which each began.

    A quoted cell may run over several lines.
    """
    rows = text.split("\n")
    if '"' not in text or not any(row.count('"') % 2 for row in rows):
        return text, rows, np.arange(1, len(rows) + 1)
    folded = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", _FOLD), text)
    heights = np.array([1 + row.count(_FOLD) for row in folded.split("\n")])
    text = folded.replace(_FOLD, " ")
    return text, text.split("\n"), 1 + heights.cumsum() - heights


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
    return [_unquoted(line.strip())]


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
    start: int = 0
    """The row below the header."""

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
        return _Trial(
            delimiter, [row for row in rows[start:] if row in numeric], rows[start - 1], start
        )
    return _Trial(delimiter, numeric, ())


def find_delimiter(lines: Lines, hints: Hints, source: str) -> str:
    sample = [line[:_SAMPLE_CHARACTERS] for line in sample_of(lines.texts)]
    if hints.delimiter == "space":
        return _by_spaces(sample).delimiter
    if hints.delimiter:
        return NAMED_DELIMITERS[hints.delimiter]
    if lines.declared:
        return lines.declared
    spaced = _by_spaces_or_whole(sample, lines, hints, source)
    trials = [_try(mark, sample) for mark in "\t;|," if any(mark in line for line in sample)]
    splitting = [trial for trial in trials if trial.splits or len(trial.header) > 1]
    if not splitting:  # Named columns with no values under them are still columns.
        return trials[0].delimiter if trials and not spaced.rows else spaced.delimiter
    best = max(splitting, key=lambda trial: trial.digits)
    if best.delimiter == "\t" and spaced.is_numeric and spaced.is_even and not best.is_even:
        return spaced.delimiter  # Tabs were typed until the columns lined up.
    if best.delimiter != "," or spaced.digits < best.digits:
        return best.delimiter
    return _settle_commas(best, spaced, lines, hints, source).delimiter


def _by_spaces(sample: Sequence[str]) -> _Trial:
    """Cells end at any space, unless names with spaces in them make a better table."""
    words, phrases = _try(SPACE, sample), _try(WIDE_SPACE, sample)
    if not phrases.splits:
        return words
    return max(words, phrases, key=lambda trial: (trial.is_even, trial.fits_header))


def _by_spaces_or_whole(sample: Sequence[str], lines: Lines, hints: Hints, source: str) -> _Trial:
    """Whether the space of 1 234 parts two cells or belongs to one number."""
    spaced, whole = _by_spaces(sample), _try(NONE, sample)
    if not spaced.splits:
        return whole
    if all(row[0] == "-" for row in spaced.rows) and usual_width(spaced.rows) == 2:
        option = f"{hints.prefix}delimiter"
        advice = f"{option} none if the dash is a minus, or {option} space if it is a bullet"
        raise _two_ways(" ".join(spaced.rows[0]), advice, lines, source)
    if len(spaced.header) != 1 or whole.digits < spaced.digits:
        return spaced
    if spaced.is_even and Column("", [row[0] for row in spaced.rows[:_SAMPLE_LINES]]).is_index:
        option = f"{hints.prefix}delimiter"
        advice = f"{option} none if it is one number, or {option} space if it is two"
        raise _two_ways(whole.rows[0][0], advice, lines, source)
    return whole


def _settle_commas(
    commas: _Trial, spaced: _Trial, lines: Lines, hints: Hints, source: str
) -> _Trial:
    """Whether the comma of 1,5 parts two cells or belongs to one number."""
    marked = [cell for row in spaced.rows for cell in row if "," in cell and is_number(cell)]
    if not marked or (hints.decimal and not all(hints.decimal in readings(c) for c in marked)):
        return commas
    if hints.decimal == "comma" or (spaced.is_numeric and not commas.is_numeric):
        return spaced
    # Words above a blank line are a title, which says nothing of the columns. But prose has a
    # space after its commas.
    for trial in (commas, spaced):
        tight = trial is commas and not any(name.startswith(" ") for name in trial.header)
        if trial.fits_header and (tight or not lines.follows_blank(trial.start)):
            return trial
    if not spaced.splits and (commas.cuts_numbers or not commas.is_even):
        return spaced
    if hints.column is not None:
        return commas
    option = hints.prefix
    advice = f"{option}decimal comma if it is one decimal number, "
    if "point" in readings(marked[0]) and not spaced.splits:
        advice += f"{option}delimiter none {option}decimal point if the comma marks thousands, "
    advice += f"or {option}delimiter comma if the comma parts two values"
    raise _two_ways(marked[0], advice, lines, source)


def _two_ways(cell: str, advice: str, lines: Lines, source: str) -> InputError:
    line = lines.numbers[next((row for row, text in enumerate(lines.texts) if cell in text), 0)]
    return InputError(f"{source}, line {line}: {shown(cell)} can be read two ways. Add {advice}.")
