"""What the commands print: results on standard output, and all else on standard error."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

from qsum_ir.errors import InputError, RunError
from qsum_ir.support.storage import write_atomically


class Result(Protocol):
    """Its `str` is for reading, and its dictionary for programs."""

    def to_dict(self) -> dict[str, Any]: ...


def show(result: Result, *, as_json: bool = False) -> None:
    if as_json:
        show_json(result.to_dict())
    else:
        show_text(str(result))


def show_json(document: Mapping[str, Any]) -> None:
    show_text(json.dumps(document, allow_nan=False))


def show_text(text: str) -> None:
    try:
        print(_printable(text.removesuffix("\n")), flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RunError(f"Cannot write to standard output: {error.strerror}.") from error


def save(content: str | bytes, path: Path) -> None:
    """Write a whole file, or leave the old one as it was."""
    try:
        if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        else:
            write_atomically(path.resolve(), content)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Name a file in a folder that you can write to."
        ) from error


_PLAIN = str.maketrans(
    {"±": "+/-", "─": "-", "┼": "|", "●": "*", "○": "o", "◆": "#", "…": "~", "█": "#"}
    | {"→": ">", "░": ":", "█": "#"}
)


def _printable(text: str) -> str:
    try:
        text.encode(getattr(sys.stdout, "encoding", None) or "utf-8")
    except UnicodeEncodeError:
        return text.translate(_PLAIN)
    return text
