"""A comparison as JSON and as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from qsum_ir.comparison.cell import Cell, Imaginary
from qsum_ir.comparison.ranking import standings_of
from qsum_ir.errors import InputError
from qsum_ir.execution.plain import UNREADABLE, from_plain, to_plain
from qsum_ir.support.storage import Format

FORMAT = Format("comparison", version=1)

_FORMULA_SIGNS = tuple("=+-@＝＋－＠")


@attrs.frozen
class Contents:
    """All that is stored. The standings are written for readers, and worked out anew."""

    cells: tuple[Cell, ...]
    skipped: dict[str, str] = attrs.field(factory=dict)


def to_json(contents: Contents, *, whole: bool = True) -> str:
    """Indented and with the standings; or else on one line, for the log of a running comparison."""
    body = to_plain(contents)
    if not whole:
        return FORMAT.dumps(body)
    standings = [to_plain(standing) for standing in standings_of(contents.cells)]
    return FORMAT.dumps({"standings": standings, **body}, indent=1)


def from_json(text: str | bytes, source: str) -> Contents:
    document = FORMAT.loads(text, source=source)
    try:
        contents = from_plain({key: document[key] for key in ("cells", "skipped")}, Contents)
        _require_sound(contents.cells)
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
        if any((size or 0) < 0 for size in (cell.width, cell.error, cell.raw_error, cell.price)):
            raise ValueError(f"{cell.problem} on {cell.backend} has a negative size")


def _flat(cell: Cell) -> Mapping[str, Any]:
    row = attrs.asdict(cell)
    imag = row.pop("imag") or dict.fromkeys(attrs.fields_dict(Imaginary))
    return row | {f"imag_{name}": part for name, part in imag.items()}


def _inert(field: object) -> object:
    is_risky = isinstance(field, str) and field.lstrip().startswith(_FORMULA_SIGNS)
    return f"'{field}" if is_risky else field
