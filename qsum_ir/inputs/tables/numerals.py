"""Numbers as spreadsheets, programs and people spell them."""

import functools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Decimal = Literal["point", "comma"]

DECIMALS: tuple[Decimal, ...] = ("point", "comma")
# What spreadsheets write for a failed formula, in any language: #N/A, #DIV/0!, #WERT!, #NAME?
SPREADSHEET_ERROR = r"#(?:N/?[ABDV]\b|Н/Д|[¡¿]?[A-ZÀ-ÞА-Я][A-ZÀ-ÞА-Я/0_]+[!?])"

_MISSING = re.compile(
    rf"[+-]?(?:nan|inf|infinity|∞)|n[/.]?a\.?|<na>|nat|null|none|nil|missing|undefined|unknown"
    rf"|err(?:or)?|tbd|\\N|[-–—?.*…]*|#{{2,}}|(?-i:{SPREADSHEET_ERROR})",
    re.IGNORECASE,
)
_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("−–‒‐‑﹣－", "-")
    | dict.fromkeys("\t\xa0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u202a\u202c\u2060", "")
    | {"’": "'", "＋": "+", "．": ".", "，": ","}
)
_SWAP_MARKS = str.maketrans(",.", ".,")
# A comma is a decimal mark only between digits: "1," is a cell and a delimiter.
_LOOSE_POINT = re.compile(r"\.(?:(?<!\d\.)|(?!\d))")
_CURRENCIES = "$€£¥₹"
_REAL = r"[+-]?[\d.]+(?:[eEdD][+-]?\d+)?"
# A complex number as Fortran, C++ and Octave write it, and a pair that is no accountant's (1,234).
_PAIR = re.compile(rf"\( *({_REAL}) *, *({_REAL}) *\)$", re.MULTILINE)
_PLAIN_PAIR = re.compile(rf"(?=\()(?!\([1-9]\d?\d?,\d{{3}}[.)]){_PAIR.pattern}", re.MULTILINE)


def _group_mark(mark: str, size: int) -> str:
    """Matches a mark that parts thousands, with `size` digits in each group before the last."""
    leading = (rf"(?<=(?<![\d.])[1-9]\d{{{more}}}{mark})" for more in range(size))
    inner = rf"(?<=\d{mark}\d{{{size}}}{mark})"
    rest = rf"(?=(?:\d{{{size}}}{mark})*\d{{3}}(?![\d{mark}]))"
    return f"{mark}(?:{'|'.join(leading)}|{inner}){rest}"


# Each rewrites a whole column, one cell a line, towards what float() and complex() read. It is
# tried only if one of its characters occurs, so a plain column pays for none. Patterns for common
# characters start with that character, which makes the search many times faster.
_REWRITES: Sequence[tuple[str, str, str]] = (
    ("'=", r"""^'(.*?)'?$|^="(.*)"$""", r"\1\2"),  # A number stored as text.
    (_CURRENCIES, rf"^([(+-]?)[{_CURRENCIES}] *| *[{_CURRENCIES}]$", r"\1"),
    ("(", r"^(?:np|numpy)\.[a-z]+\d+\((.*)\)$", r"\1"),  # NumPy's repr of one number.
    ("dD", r"[dD](?<=[\d.].)(?=[+-]?\d)", "e"),  # Fortran's 1.5D+00.
    # Fortran leaves out the letter before an exponent of three digits: 0.1234-100.
    ("+-", r"(\.\d{4,}+)(?=[+-][1-3]\d\d$)", r"\1e"),
    (",", _group_mark(",", 2), ""),  # India's 12,34,567.
    *((mark, _group_mark(mark, 3), "") for mark in ",' _"),
    (" ", r" (?:(?<=[+-] ) *| *(?=[+%-]))", ""),
    ("*", r"\*(?=[iIj])", ""),
    ("iI", r"[iI](?<=[\d.].)m?\b", "j"),
    ("j", r"\+-", "-"),
    ("(", r"\(([\d.]+)\)$", r"-\1"),  # An accountant's negative.
    ("-", r"-$(?<=[\d.]-)", "\0"),  # A ledger's trailing minus, moved to the front in two steps.
    ("\0", r"^([\d.]+)\0", r"-\1"),
    ("%", r"%(?<=[\d.]%)$", "e-2"),
    # Python would take these for numbers: 2024_01, (-1) and a bare j.
    ("_", "_", "?"),
    ("(", r"\([^jJ\n]*+$", "?"),
    *((unit, rf"{unit}(?<![\d.]{unit})", "?") for unit in "jJ"),
)


class BadCellError(Exception):
    """The cell at `position` is not a finite number."""

    def __init__(self, position: int) -> None:
        self.position = position


def parse_cells(cells: Sequence[str], decimal: Decimal) -> NDArray[Any]:
    """The cells as floats, or as complex numbers if any is one."""
    text = _as_python("\n".join(cells), decimal)
    kind = complex if "j" in text or "J" in text else float
    numbers: list[complex] = []
    try:
        numbers.extend(map(kind, text.split("\n")))
    except ValueError:  # The numbers before it are kept.
        numbers.append(math.nan)
    values = np.array(numbers, dtype=kind)
    if not (finite := np.isfinite(values)).all():
        raise BadCellError(int(finite.argmin()))
    return values


@functools.lru_cache(maxsize=4096)
def readings(cell: str) -> frozenset[Decimal]:
    """The decimal marks under which the cell is a number."""
    if not any(map(str.isdigit, cell)):
        return frozenset()
    return frozenset(decimal for decimal in DECIMALS if _reads(cell.strip(), decimal))


def is_number(cell: str) -> bool:
    return bool(readings(cell))


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or says that its value is missing."""
    return bool(_MISSING.fullmatch(cell.strip()))


def is_name(cell: str) -> bool:
    """Whether the cell is a word, rather than a number, a gap or a mistyped number."""
    numeric_start = re.match(r"[-+−–<>~$€£.,\s]*\d|[OoIl][.,]\d", cell.strip())
    return not (numeric_start or is_missing(cell) or is_number(cell))


def marks_in_use(cells: Iterable[str]) -> set[Decimal]:
    """The decimal marks that some cell can only be read with."""
    return {decimal for cell in cells if len(marks := readings(cell)) == 1 for decimal in marks}


def _reads(cell: str, decimal: Decimal) -> bool:
    try:
        complex(_as_python(cell, decimal))
    except ValueError:
        return False
    return True


def _as_python(text: str, decimal: Decimal) -> str:
    if not text.isascii() or "\t" in text:
        text = "\n".join(map(str.strip, text.translate(_LOOK_ALIKES).split("\n")))
    if decimal == "comma":
        text = _LOOSE_POINT.sub("?", text.translate(_SWAP_MARKS))
    elif "(" in text and _PLAIN_PAIR.search(text):
        text = _PAIR.sub(r"(\1+\2j)", text)
    for characters, pattern, replacement in _REWRITES:
        if any(character in text for character in characters):
            text = re.sub(pattern, replacement, text, flags=re.MULTILINE)
    return text
