"""A comparison on disk: as JSON and CSV, and as a folder with the report and a log while it runs.

The log's first line holds every cell, and each later line one that has since ended. Where there is
a log, it is newer than the report and includes it.
"""

import contextlib
import csv
import io
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import filelock

from qsum_ir.comparison import first_release
from qsum_ir.comparison.cell import Cell, Imaginary, key_of
from qsum_ir.comparison.choice import Judgement, judgements
from qsum_ir.comparison.contents import Contents, narrowed
from qsum_ir.errors import InputError, QsumError, RunError
from qsum_ir.execution.journal import UNREADABLE, from_plain, to_plain
from qsum_ir.support.checks import shown
from qsum_ir.support.storage import Format, write_atomically

FORMAT = Format("comparison", version=3)

_FORMULA_SIGNS = tuple("=+-@＝＋－＠")

JSON, CSV, HTML = "comparison.json", "comparison.csv", "comparison.html"
LOG = "comparison.partial.jsonl"
OVERWRITE = "Choose another folder, or replace them with overwrite=True (--overwrite)."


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
        is_first = document["version"] == first_release.VERSION
        names = first_release.FIELDS if is_first else attrs.fields_dict(Contents)
        contents = from_plain({name: document[name] for name in names}, Contents)
        _require_sound(contents.cells)
        if is_first:
            contents = first_release.completed(contents)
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


def require_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise InputError(f"{shown(path)} is not a path. Give a str or a pathlib.Path.")
    return Path(path).expanduser()


def read(path: Path) -> Contents:
    """A folder's results so far, or those of a JSON file."""
    try:
        if (path / LOG).is_file():
            return _replay(path / LOG)
        source = path / JSON if path.is_dir() else path
        return from_json(source.read_bytes(), str(source))
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename}: {error.strerror}. "
            "Name a comparison's folder, or its JSON file."
        ) from error


def earlier(folder: Path | None, *, overwrite: bool) -> Contents:
    """What the folder holds, if anything. Files that cannot be read are in the way."""
    if folder is None:
        return Contents(())
    present = [name for name in (LOG, JSON, CSV, HTML) if os.path.lexists(folder / name)]
    try:
        return read(folder) if present else Contents(())
    except InputError as error:
        if overwrite:
            return Contents(())
        raise InputError(
            f"{error}\n{folder} already holds {', '.join(present)}. {OVERWRITE}"
        ) from error


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make the folder, prove that it can be written to, and be its only writer."""
    lock = filelock.FileLock(folder / ".comparison.lock", timeout=0)
    with _writing(folder, InputError):
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(folder / ".comparison.probe", "")
        (folder / ".comparison.probe").unlink(missing_ok=True)
        try:
            lock.acquire()
        except filelock.Timeout as error:
            raise InputError(
                f"Another comparison is running in {folder}. Let it end, or choose another folder."
            ) from error
    try:
        yield
    finally:
        lock.release()


def start_log(folder: Path, contents: Contents) -> Callable[[Cell], None]:
    """Write down every cell as it stands, and return the function that adds one that has ended."""
    with _writing(folder, RunError):
        write_atomically(folder / LOG, to_json(contents, whole=False) + "\n")

    def add(cell: Cell) -> None:
        with _writing(folder, RunError), (folder / LOG).open("a", encoding="utf-8") as log:
            log.write(to_json(narrowed(contents, [cell]), whole=False) + "\n")

    return add


def write_report(folder: Path, contents: Contents) -> None:
    """The log goes last, so that a crash on the way loses nothing."""
    from qsum_ir.comparison.report.page import render

    with _writing(folder, RunError):
        write_atomically(folder / JSON, to_json(contents) + "\n")
        write_atomically(folder / CSV, to_csv(contents.cells))
        write_atomically(folder / HTML, render(contents))
        (folder / LOG).unlink(missing_ok=True)


def _replay(log: Path) -> Contents:
    first, *later = log.read_bytes().split(b"\n")
    start = from_json(first, str(log))
    cells = {key_of(cell): cell for cell in start.cells}
    for line in later:
        with contextlib.suppress(InputError):  # A line that a crash cut off: its cell runs again.
            cells.update((key_of(cell), cell) for cell in from_json(line, "").cells)
    return attrs.evolve(start, cells=tuple(cells.values()))


@contextlib.contextmanager
def _writing(folder: Path, fault: type[QsumError]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise fault(
            f"Cannot write in {folder}: {error.strerror}. "
            "Name a folder that you can write to, on a disk with room."
        ) from error
