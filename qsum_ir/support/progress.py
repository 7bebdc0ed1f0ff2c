"""Messages on standard error, and a progress bar there for slow work on a terminal."""

import contextlib
import contextvars
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

PATIENCE_SECONDS = 0.5

_within_bar = contextvars.ContextVar("within_bar", default=False)


def say(message: str) -> None:
    if sys.stderr is not None:  # Given None, print would use standard output.
        print(message, file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress(description: str, total: int | None) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each of `total` steps.

    Steps within the steps of a known total get no bar of their own, since two bars would clash.
    """
    is_shown = sys.stderr is not None and sys.stderr.isatty() and not _within_bar.get()
    outer = _within_bar.set(_within_bar.get() or total is not None)
    started = time.monotonic()
    bar: Progress | None = None
    done = 0

    def advance() -> None:
        nonlocal bar, done
        done += 1
        if bar is None and is_shown and time.monotonic() - started > PATIENCE_SECONDS:
            bar = _start_bar(description, total)
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)

    try:
        yield advance
    finally:
        _within_bar.reset(outer)
        if bar is not None:
            bar.stop()


def _start_bar(description: str, total: int | None) -> "Progress":
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(escape(description), total=total)
    bar.start()
    return bar
