"""The lines of a text table that hold something, each with its number in the file."""

import itertools
import re
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from qsum_ir.inputs.tables.columns import require_count
from qsum_ir.inputs.tables.numerals import SPREADSHEET_ERROR
from qsum_ir.inputs.tables.options import Hints
from qsum_ir.support.checks import MAX_DENSE_VALUES, require_int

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
