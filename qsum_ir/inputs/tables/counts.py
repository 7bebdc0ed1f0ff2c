"""Counts of measured outcomes, as a vector with a zero for each outcome that was never seen."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsum_ir.errors import InputError, LimitError
from qsum_ir.inputs.tables.columns import Hints, read_cells
from qsum_ir.support.checks import MAX_DENSE_QUBITS, shown

Pairs = Sequence[tuple[str, str]]

_FIELDS = ("counts", "measurementCounts", "measurement_counts", "measurementProbabilities")
_OUTCOME = re.compile(r"[01][01 ]*|0x[0-9a-fA-F]+|0b[01]+|[0-9]{1,18}")
# As Python prints a dict or a Counter.
_PRINTED = re.compile(r"\s*+(?:\w++\()?\{([^{}\[\]]++)\}\)?\s*")
_ITEM = re.compile(r"""\s*+['"]?([\w ]++)['"]?\s*+:\s*+([-+.\w()]++)\s*""")
_ROW = re.compile(r'[,;\t ]*+"?([01]{2,})"?[,;:\t ]++"?(\d+(?:\.\d+)?(?:[eE]-\d+)?)"? *')


def counts_in_json(document: Any, hints: Hints) -> Pairs | None:
    if not isinstance(document, Mapping) or hints.column not in (None, *_FIELDS):
        return None
    counts = next((document[f] for f in _FIELDS if isinstance(document.get(f), Mapping)), document)
    if len(document) > 1 and all(isinstance(value, Mapping) for value in document.values()):
        return None  # Columns, as pandas writes them.
    pairs = list(counts.items())
    if not _are_counts(pairs):
        return None
    # `qsum execute --json` writes outcomes in decimal, even where they look like bits.
    is_ours = "registers" in document and all(key.isdecimal() for key in counts)
    return [(hex(int(key)), n) for key, n in pairs] if is_ours else pairs


def counts_in_text(text: str, hints: Hints) -> Pairs | None:
    """A printed dict, or rows such as 01,300, which a table's reader could take for decimals."""
    if hints.column is None and (printed := _PRINTED.fullmatch(text)):
        items = [_ITEM.fullmatch(item) for item in printed[1].rstrip(", \n").split(",")]
        pairs = [(item[1], item[2]) for item in items if item]
        return pairs if len(pairs) == len(items) and _are_counts(pairs) else None
    is_table = hints.column or hints.decimal or hints.skip_rows or hints.skip_footer or hints.header
    if (
        is_table
        or hints.axes > 1
        or not _ROW.fullmatch(text[-4096:].rstrip(",; \t\n").rpartition("\n")[2])
    ):
        return None
    lines = [kept for line in text.split("\n") if (kept := line.rstrip(",;\t "))]
    start = next(k for k, line in enumerate(lines) if _ROW.fullmatch(line))
    if any(re.match(r'[\s"+-]*\d', line) for line in lines[:start]):
        return None
    rows = [_ROW.fullmatch(line) for line in lines[start:]]
    pairs = [(row[1], row[2]) for row in rows if row]
    return pairs if len(pairs) == len(rows) and name_outcomes([key for key, _ in pairs]) else None


def name_outcomes(cells: Sequence[str]) -> bool:
    """Whether a column lists distinct bit strings. With no leading zero, they may be numbers."""
    is_distinct = len(set(cells)) == len(cells)
    return _are_bits(cells) and min(cells)[:1] == "0" and len(cells[0]) > 1 and is_distinct


def read_counts(pairs: Pairs, hints: Hints, source: str) -> NDArray[Any]:
    hints.refuse_skipping(source)
    keys = [key.replace(" ", "") for key, _ in pairs]
    counts = read_cells([n for _, n in pairs], lambda k: f"{source}, key {shown(keys[k])}", hints)
    return by_outcome(keys, counts, hints, source)


def by_outcome(
    keys: Sequence[str], counts: NDArray[Any], hints: Hints, source: str
) -> NDArray[Any]:
    """Keys of 0 and 1 that are all as long are bits, with the highest first."""
    are_bits = _are_bits(keys)
    if are_bits:
        outcomes = [int(key, 2) for key in keys]
    else:
        outcomes = [int(key) if key.isdecimal() else int(key, 0) for key in keys]
    width = len(keys[0]) if are_bits else max(outcomes).bit_length()
    if width > MAX_DENSE_QUBITS:
        raise LimitError(
            f"{source} has outcomes of {width} bits, past the limit of {MAX_DENSE_QUBITS}. "
            "Keep only the bits that you need."
        )
    if len(set(outcomes)) < len(outcomes):
        raise InputError(f"{source} lists an outcome twice. Add up its counts.")
    is_whole = counts.dtype == float and (counts >= 0).all() and not (counts % 1).any()
    if hints.as_shares and is_whole and counts.any():
        counts = counts / counts.sum()
    values = np.zeros(1 << width if are_bits else max(outcomes) + 1, counts.dtype)
    values[outcomes] = counts
    return values


def _are_counts(pairs: Sequence[tuple[str, Any]]) -> bool:
    return bool(pairs) and all(_OUTCOME.fullmatch(k) and isinstance(n, str) for k, n in pairs)


def _are_bits(keys: Sequence[str]) -> bool:
    return len(set(map(len, keys))) == 1 and not "".join(keys).strip("01")
