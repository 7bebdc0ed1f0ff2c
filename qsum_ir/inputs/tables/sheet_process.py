"""A script: a workbook on standard input becomes JSON on standard output.

Calamine holds a sheet as a dense grid and aborts its process if that does not fit, which two
far-apart cells are enough to cause. So it runs in a process of its own, with a cap on memory.
"""

import contextlib
import io
import json
import os
import subprocess
import sys
import tempfile
from typing import Any

MAX_SHEET_CELLS = 1 << 24
MAX_MEMORY = 2 << 30


def _sheets(data: bytes, wanted: str) -> dict[str, Any]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    listed = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in listed]
    chosen = [sheet.name for sheet in listed if sheet.visible == SheetVisibleEnum.Visible]
    if wanted:
        chosen = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        chosen = chosen or [name for k, name in enumerate(names, 1) if str(k) == wanted]
    rows, cells = {}, 0
    for name in chosen:
        sheet = book.get_sheet_by_name(name)
        height, width = sheet.end or (-1, -1)
        if (cells := cells + (height + 1) * (width + 1)) > MAX_SHEET_CELLS:
            raise MemoryError
        rows[name] = sheet.to_python(skip_empty_area=False) if sheet.end else []
    return {"names": names, "rows": rows}


def output_of(arguments: list[str], *parts: bytes) -> bytes | None:
    """What Python writes when it is run with `arguments` and given `parts`; None if it crashes."""
    env = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    with tempfile.TemporaryFile() as given:  # `run` would feed a pipe 4 KiB at a time.
        given.writelines(parts)
        given.seek(0)
        command = [sys.executable, "-P", *arguments]
        done = subprocess.run(
            command, stdin=given, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=env
        )
    return None if done.returncode else done.stdout


def set_limits(memory: int | None = None) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # Not every system has caps.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if memory:
            resource.setrlimit(resource.RLIMIT_AS, (memory, memory))


def _main(wanted: str) -> None:
    set_limits(MAX_MEMORY)
    try:
        answer = _sheets(sys.stdin.buffer.read(), wanted)
    except MemoryError:
        raise
    except BaseException as error:  # A panic in Rust is no Exception.
        answer = {"error": str(error)}
    sys.stdout.write(json.dumps(answer, default=str))


if __name__ == "__main__":
    _main(sys.argv[1])
