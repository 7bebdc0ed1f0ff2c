"""A comparison's folder: the three files of the report, and a log while it runs.

The log's first line holds every cell, and each later line one that has since ended. Where there is
a log, it is newer than the report and includes it.
"""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import attrs
import filelock

from qsum_ir.comparison import documents
from qsum_ir.comparison.cell import Cell, key_of
from qsum_ir.comparison.contents import Contents, narrowed
from qsum_ir.errors import InputError, QsumError, RunError
from qsum_ir.support.checks import shown
from qsum_ir.support.storage import write_atomically

JSON, CSV, HTML = "comparison.json", "comparison.csv", "comparison.html"
LOG = "comparison.partial.jsonl"
OVERWRITE = "Choose another folder, or replace them with overwrite=True (--overwrite)."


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
        return documents.from_json(source.read_bytes(), str(source))
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename}: {error.strerror}. "
            "Name a comparison's folder, or its JSON file."
        ) from error


def earlier(folder: Path, *, overwrite: bool) -> Contents | None:
    """What the folder holds. Files that cannot be read are in the way."""
    present = [name for name in (LOG, JSON, CSV, HTML) if os.path.lexists(folder / name)]
    try:
        return read(folder) if present else None
    except InputError as error:
        if overwrite:
            return None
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
        write_atomically(folder / LOG, documents.to_json(contents, whole=False) + "\n")

    def add(cell: Cell) -> None:
        with _writing(folder, RunError), (folder / LOG).open("a", encoding="utf-8") as log:
            log.write(documents.to_json(narrowed(contents, [cell]), whole=False) + "\n")

    return add


def write_report(folder: Path, contents: Contents) -> None:
    """The log goes last, so that a crash on the way loses nothing."""
    from qsum_ir.comparison.report.page import render

    with _writing(folder, RunError):
        write_atomically(folder / JSON, documents.to_json(contents) + "\n")
        write_atomically(folder / CSV, documents.to_csv(contents.cells))
        write_atomically(folder / HTML, render(contents))
        (folder / LOG).unlink(missing_ok=True)


def _replay(log: Path) -> Contents:
    first, *later = log.read_bytes().split(b"\n")
    start = documents.from_json(first, str(log))
    cells = {key_of(cell): cell for cell in start.cells}
    for line in later:
        with contextlib.suppress(InputError):  # A line that a crash cut off: its cell runs again.
            cells.update((key_of(cell), cell) for cell in documents.from_json(line, "").cells)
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
