"""What the commands print and write: results, circuits and pictures."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import qsum_ir as qs
from qsum_ir.errors import InputError, RunError
from qsum_ir.support import entry_points
from qsum_ir.support.checks import require_choice
from qsum_ir.support.storage import write_atomically

_PLAIN = str.maketrans(
    {"±": "+/-", "─": "-", "┼": "|", "●": "*", "○": "o", "◆": "#", "…": "~", "█": "#"}
    | {"→": ">", "░": ":"}
)

PICTURES = ("svg", "png", "pdf")
_OWN_FORMATS = ("text", "json", "program-json", *PICTURES)
_SUFFIXES = {"txt": "text", "qasm": "qasm3", "json": "program-json"}
"""Any other suffix that is a format's name, such as .qpy or .png, means that format."""


def show(answer: Any, *, as_json: bool = False) -> None:
    """Print one result, a list of them, or bare counts."""
    if as_json:
        show_json(as_document(answer))
    elif isinstance(answer, list):
        show_all(one for each in answer for one in (each if isinstance(each, list) else [each]))
    elif isinstance(answer, dict):
        show_text("\n".join(f"{outcome}: {count}" for outcome, count in answer.items()))
    else:
        show_text(str(answer))


def show_all(
    results: Iterable[Any], *, as_json: bool = False, titles: Sequence[str] = ()
) -> list[Any]:
    """Print several results, and return them. As text, each appears as soon as it is ready."""
    if as_json:
        show_json(as_document(ready := list(results)))
        return ready
    ready = []
    for place, result in enumerate(results):
        if ready:
            show_text("")
        show_text(f"{titles[place]}: {result}" if titles else str(result))
        ready.append(result)
    return ready


def as_document(answer: Any) -> dict[str, Any]:
    if isinstance(answer, list):
        return {"results": list(map(as_document, answer))}
    return {"counts": answer} if isinstance(answer, dict) else answer.to_dict()


def exit_code(answer: Any) -> int:
    """1 for a list in which some result has no counts, and otherwise 0."""
    results = answer if isinstance(answer, list) else []
    return 0 if all(getattr(result, "counts", True) for result in results) else 1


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


def _printable(text: str) -> str:
    try:
        text.encode(getattr(sys.stdout, "encoding", None) or "utf-8")
    except UnicodeEncodeError:
        return text.translate(_PLAIN)
    return text


def named_format(path: Path | None) -> str | None:
    suffix = path.suffix.lower()[1:] if path else ""
    return _SUFFIXES.get(suffix, suffix if suffix in _formats() else None)


def require_format(name: str) -> str:
    return require_choice(name, "format", _formats())


def require_picture(path: Path) -> str:
    """The format of a file for --plot. Asked before a run, so that no result is lost to it."""
    import qsum_ir.pictures  # noqa: F401

    if (kind := named_format(path)) not in PICTURES:
        raise InputError(f"--plot is {str(path)!r}. Name a file that ends in .png, .svg or .pdf.")
    if not path.resolve().parent.is_dir():
        raise InputError(f"Cannot write {path}: its folder does not exist. Make it first.")
    return str(kind)


def write_circuit(circuit: "qs.Circuit | qs.Program", to: str | None, out: Path | None) -> None:
    target = require_format(to or named_format(out) or "text")
    if to is None and target == "program-json":  # A sum's circuit is only gates.
        target = "json"
    content = _content(circuit, target)
    if out is not None:
        save(content, out)
    elif isinstance(content, str):
        show_text(content)
    else:
        raise InputError(f"The format {target!r} is not text. Name a file for it, with --out.")


def write_plot(subjects: list[Any], path: Path) -> None:
    figure: Any = qs.plot(*subjects)
    save(figure.encoded(require_picture(path)), path)


def _formats() -> list[str]:
    return [*_OWN_FORMATS, *entry_points.names("exporters")]


def _content(circuit: "qs.Circuit | qs.Program", target: str) -> str | bytes:
    exported: Any
    if target in PICTURES:
        figure: Any = qs.draw(circuit)
        exported = figure.encoded(target)
    elif target in _OWN_FORMATS[:2]:
        exported = str(circuit) if target == "text" else circuit.to_json()
    else:
        exported = qs.export(circuit, target)
    if not isinstance(exported, str | bytes):
        raise InputError(
            f"The format {target!r} is a Python object, not a file. Use --to qasm2, qasm3 or "
            f"qasm3-braket, or call qs.convert(source, {target!r}) from Python."
        )
    return exported if isinstance(exported, bytes) else exported.removesuffix("\n") + "\n"
