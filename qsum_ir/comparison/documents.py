"""A comparison as JSON and as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from qsum_ir.comparison.cell import Cell, Imaginary
from qsum_ir.comparison.contents import Contents, from_first_release
from qsum_ir.comparison.judging.choice import Judgement, judgements
from qsum_ir.errors import InputError
from qsum_ir.execution.journal import UNREADABLE, from_plain, to_plain
from qsum_ir.support.storage import Format

FORMAT = Format("comparison", version=3)

_FORMULA_SIGNS = tuple("=+-@＝＋－＠")


def to_json(contents: Contents, *, whole: bool = True) -> str:
    """Indented, with what the cells come to; or else on one line, for the log of a comparison."""
    body = to_plain(contents)
    if not whole:
        return FORMAT.dumps(body)
    judged = judgements(contents)
    summary = {
        "recommended": judged[0].recommended,
        "standings": [to_plain(standing) for each in judged for standing in each.standings],
        "forecasts": _forecasts(judged[0]),
    }
    return FORMAT.dumps(summary | body, indent=1)


def from_json(text: str | bytes, source: str) -> Contents:
    """What the cells come to is written for readers, and worked out anew."""
    document = FORMAT.loads(text, source=source)
    try:
        is_first = document["version"] == 1
        names = ("cells", "skipped") if is_first else attrs.fields_dict(Contents)
        contents = from_plain({name: document[name] for name in names}, Contents)
        _require_sound(contents.cells)
        contents = from_first_release(contents) if is_first else contents
        _require_described(contents)
    except UNREADABLE as error:
        raise InputError(
            f"{source} is damaged ({error!r:.200}). Restore it from a copy, or compare again."
        ) from error
    return contents


def to_csv(cells: Iterable[Cell]) -> str:
    """A row for each cell. All text is quoted, and none can be taken for a formula."""
    rows = [_flat(cell) for cell in cells]
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([list(rows[0]), *(map(_inert, row.values()) for row in rows)])
    return text.getvalue()


def _require_sound(cells: Sequence[Cell]) -> None:
    if not cells:
        raise ValueError("it has no cells")
    for cell in cells:
        figures = (cell.true_value, cell.value, cell.low, cell.high, cell.error)
        if (cell.status == "done") != (None not in figures):
            raise ValueError(f"{cell.problem} on {cell.backend} contradicts its status")
        sizes = cell.width, cell.error, cell.raw_error, cell.price, cell.scatter, cell.circuits
        if cell.shots < 1 or any((size or 0) < 0 for size in sizes):
            raise ValueError(f"{cell.problem} on {cell.backend} has a negative size")


def _require_described(contents: Contents) -> None:
    if {series.shots for series in contents.series} != {cell.shots for cell in contents.cells}:
        raise ValueError("its series are not those of its cells")
    if not all(0 < series.threshold < 1 for series in contents.series):
        raise ValueError("a threshold is not between 0 and 1")
    if missing := {cell.backend for cell in contents.cells} - set(contents.backends):
        raise ValueError(f"it does not describe {min(missing)}")


def _forecasts(judged: Judgement) -> list[dict[str, Any]]:
    found = (judged.forecasts(error).values() for error in judged.targets)
    return [to_plain(forecast) for each in found for forecast in each]


def _flat(cell: Cell) -> Mapping[str, Any]:
    row = attrs.asdict(cell)
    imag = row.pop("imag") or dict.fromkeys(attrs.fields_dict(Imaginary))
    return row | {f"imag_{name}": part for name, part in imag.items()}


def _inert(field: object) -> object:
    is_risky = isinstance(field, str) and field.lstrip().startswith(_FORMULA_SIGNS)
    return f"'{field}" if is_risky else field
