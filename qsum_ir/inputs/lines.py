"""The lines of a text table that hold something, each with its number in the file."""

import itertools
import re
import string
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from qsum_ir.checks import MAX_DENSE_VALUES, require_int
from qsum_ir.inputs.columns import require_count
from qsum_ir.inputs.hints import Hints
from qsum_ir.inputs.numerals import SPREADSHEET_ERROR

_ROOM_FOR_COMMENTS = 1 << 16
_PADDING = string.whitespace + ",;|\xa0\u200b\u3000"
_COMMENT = re.compile(rf'"?(?!{SPREADSHEET_ERROR})(?:#+|%+|//|```)(.*)')
_REMARK = re.compile(r'(?<=[\d.)ij])[ \t]+#(?![A-Z¡¿Н]\S*[!?/V])[^"\n]*$', re.MULTILINE)
_SEPARATOR_LINE = re.compile(r'"?sep=([^"])"?[,;\t ]*', re.IGNORECASE)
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
    texts, numbers = _numbered(_REMARK.sub("", text.rstrip("\n")) if "#" in text else text)
    keep = numbers > require_int(hints.skip_rows, f"{hints.prefix}skip-rows", minimum=0)
    comments, blanks, declared = {}, {}, None
    # The first character clears most lines, and the empty string is in every string.
    for row in [k for k, line in enumerate(texts) if line.lstrip(_PADDING)[:1] in '#%/`"sS']:
        line = texts[row].strip()
        if not line.strip(_PADDING) or ('""' in line[1:-1] and not line.strip(_PADDING + '"')):
            blanks[int(numbers[row])] = line
        elif comment := _COMMENT.match(line):
            comments[int(numbers[row])] = comment[1]
        elif row < 8 and (separator := _SEPARATOR_LINE.fullmatch(texts[row])):
            declared = separator[1]
        else:
            continue
        keep[row] = False
    lines = Lines(list(itertools.compress(texts, keep)), numbers[keep], comments, blanks, declared)
    footer = require_int(hints.skip_footer, f"{hints.prefix}skip-footer", minimum=0)
    return lines[: max(0, len(lines) - footer)] if footer else lines


def _numbered(text: str) -> tuple[list[str], NDArray[np.intp]]:
    """The rows and their line numbers. A quoted cell may run over several lines."""
    rows = text.split("\n")
    if '"' not in text or not any(row.count('"') % 2 for row in rows):
        return rows, np.arange(1, len(rows) + 1)
    rows = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", _FOLD), text).split("\n")
    heights = np.array([1 + row.count(_FOLD) for row in rows])
    return [row.replace(_FOLD, " ") for row in rows], 1 + heights.cumsum() - heights
