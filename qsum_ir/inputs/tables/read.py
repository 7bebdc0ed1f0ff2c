"""A data file, in whichever format, as a vector in which each value keeps its position."""

import json
import re
from typing import Any

from numpy.lib.format import MAGIC_PREFIX
from numpy.typing import NDArray

from qsum_ir.errors import InputError
from qsum_ir.inputs.tables.delimited import read_sheet
from qsum_ir.inputs.tables.npy_json import read_json, read_npy
from qsum_ir.inputs.tables.options import Hints
from qsum_ir.inputs.text import decode

_CIRCUIT_SUFFIXES = (".qasm", ".qasm2", ".qasm3")
_CIRCUIT = re.compile(
    rb'"format"\s*:\s*"qsum-ir/circuit"'
    rb"|(?:^|[\r\n;])[ \t]*(?:OPENQASM\s+\d|qreg\s+\w+\s*\[|qubit\s*\[\d+\]\s*\w+;|include\s+\")"
)
_OPENING_BRACKET = re.compile(r"(?:\s*(?:#|//|```).*+)*+\s*[\[{]")
_COMMENT_LINE = re.compile(r"^[ \t]*(?:#|//|```).*", re.MULTILINE)
_JSON_STRUCTURE = re.compile(r'\s*(?:\{|\[\s*[\[{"])')


def holds_circuit(data: bytes, name: str) -> bool:
    """Whether a file is OpenQASM or circuit JSON, rather than data."""
    # Without its zero bytes, ASCII is the same in UTF-8, UTF-16 and UTF-32.
    start = data[: 1 << 16].replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    if data.startswith(MAGIC_PREFIX):
        return False
    return name.lower().endswith(_CIRCUIT_SUFFIXES) or bool(_CIRCUIT.search(start))


def parse_values(data: bytes, hints: Hints, source: str) -> NDArray[Any]:
    """The content decides the format, whatever the file is called."""
    if hints.axes > 1 and hints.column is not None:
        raise InputError(f"An array of several axes is read whole. Leave out {hints.prefix}column.")
    values = _parsed(data, hints, source)
    if values.ndim != hints.axes:
        raise InputError(
            f"{source} has the shape {values.shape}, but the command is for {hints.axes} axes. "
            "Give one number, or one pair of limits, for each axis."
        )
    return values


def _parsed(data: bytes, hints: Hints, source: str) -> NDArray[Any]:
    if data.startswith(MAGIC_PREFIX):
        return read_npy(data, hints, source)
    text = decode(data, encoding=hints.encoding, source=source)
    if _OPENING_BRACKET.match(text):
        if any(mark in text for mark in "#/`"):
            text = _COMMENT_LINE.sub("", text)
        try:
            return read_json(text, hints, source)
        except json.JSONDecodeError as error:
            # Otherwise it may be a vector as NumPy prints it, or a table under a title in brackets.
            if _JSON_STRUCTURE.match(text) or "]" not in text:
                raise InputError(
                    f"{source}, line {error.lineno}, column {error.colno}: not valid JSON "
                    f"({error.msg}). It may be cut off: correct it, or save it again."
                ) from error
    return read_sheet(text, hints, source)
