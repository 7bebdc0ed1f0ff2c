"""Journals on disk: one file a run, written atomically and twice, by one process at a time."""

import contextlib
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import filelock
import platformdirs

from qsum_ir.errors import InputError, QsumWarning, RunError
from qsum_ir.execution.journal import UNREADABLE, Journal, from_plain, to_plain
from qsum_ir.support.checks import did_you_mean, shown
from qsum_ir.support.storage import Format, write_atomically

FORMAT = Format("run", version=3)
"""Each version only adds fields, with defaults under which the earlier ones mean what they did."""

Check = Callable[[Journal], object]

_ANY_VERSION = Format(FORMAT.kind, version=sys.maxsize)
_ID = re.compile(r"[a-z0-9][a-z0-9-]{0,39}")


def folder() -> Path:
    home = os.environ.get("QSUM_HOME") or platformdirs.user_data_dir("qsum-ir", appauthor=False)
    return Path(home).expanduser() / "runs"


def run_ids() -> list[str]:
    with _disk_faults():
        stems = {path.name.partition(".")[0] for path in folder().glob("*.json*")}
    return sorted(filter(_ID.fullmatch, stems))


def require_run(run_id: object) -> str:
    known = run_ids()
    if not isinstance(run_id, str) or run_id not in known:
        raise InputError(
            f"There is no run {shown(run_id)} in {folder()}.{did_you_mean(str(run_id), known)} "
            "`qsum runs list` shows the runs, and QSUM_HOME chooses the folder."
        )
    return run_id


def save(journal: Journal) -> None:
    """Nothing is acted on until both copies hold it, so either is safe to go on from."""
    text = FORMAT.dumps(to_plain(journal))
    with _disk_faults():
        for path in _copies(journal.id):
            write_atomically(path, text)


def load(run_id: str, check: Check = lambda journal: None) -> Journal:
    """`check` raises if the question or a probe, which this layer does not read, is damaged."""
    first, second = _copies(run_id)
    try:
        return _read(first, run_id, check)
    except _Damaged as damage:
        with contextlib.suppress(_Damaged):
            journal = _read(second, run_id, check)
            warnings.warn(f"{first} is damaged, so its copy is used.", QsumWarning, stacklevel=2)
            return journal
        raise damaged(run_id, damage) from damage


def damaged(run_id: str, cause: Exception) -> InputError:
    return InputError(
        f"The journal {_copies(run_id)[0]} is damaged ({cause}). Nothing was sent or changed. "
        "Restore it from a backup. The service still has the results: "
        f"the tags of the run's tasks start with qsum-{run_id}-."
    )


@contextlib.contextmanager
def locked(run_id: str) -> Iterator[None]:
    """Be the only driver of a run. The system frees the lock when a process dies."""
    if not _ID.fullmatch(run_id):
        raise InputError(f"{shown(run_id)} cannot name a run. Use up to 40 of a-z, 0-9 and '-'.")
    with _holding(f"{run_id}.lock", timeout=0):
        with _disk_faults():
            for draft in folder().glob(f".{run_id}.json*.tmp"):  # Left by a process that died.
                draft.unlink()
        yield


def pool_of(run_id: str) -> str:
    """Runs whose ids agree up to the first hyphen share one cap."""
    return run_id.partition("-")[0]


@contextlib.contextmanager
def siblings(run_id: str) -> Iterator[list[Journal]]:
    """The other runs under the same cap, none of which can spend until the block ends."""
    pool = pool_of(run_id)
    with _holding(f"{pool}.cap.lock", timeout=600):
        yield [load(other) for other in run_ids() if pool_of(other) == pool and other != run_id]


class Busy(RunError):
    """Another process holds the lock."""


class _Damaged(Exception):
    pass


def _copies(run_id: str) -> tuple[Path, Path]:
    return folder() / f"{run_id}.json", folder() / f"{run_id}.json.copy"


def _read(path: Path, run_id: str, check: Check) -> Journal:
    try:
        text = path.read_bytes()
        _ANY_VERSION.loads(text, source="it")
    except (OSError, InputError) as error:
        raise _Damaged(str(error).partition(". ")[0]) from error
    # A newer release's file is refused as such: an older copy must not stand in for it.
    document = FORMAT.loads(text, source=str(path))
    del document["format"], document["version"]
    try:
        journal = from_plain(document, Journal)
        check(journal)
    except UNREADABLE as error:
        raise _Damaged(repr(error.__cause__ or error)[:200]) from error
    if journal.id != run_id:
        raise _Damaged(f"it is the journal of run {shown(journal.id)}")
    return journal


@contextlib.contextmanager
def _holding(name: str, *, timeout: float) -> Iterator[None]:
    with _disk_faults():
        folder().mkdir(parents=True, exist_ok=True, mode=0o700)
        lock = filelock.FileLock(folder() / name, timeout=timeout)
        try:
            lock.acquire()
        except filelock.Timeout as error:
            raise Busy(
                f"Another process is driving run {name.partition('.')[0]}. "
                "Let it finish, or stop it with Ctrl-C and try again."
            ) from error
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def _disk_faults() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"Cannot keep the run journal in {folder()}: {error.strerror or error}. "
            "Make room there, or set QSUM_HOME to a folder that you can write to."
        ) from error
