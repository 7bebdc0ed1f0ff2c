"""Reading a circuit from another SDK or language."""

import os
import re
from pathlib import Path
from typing import Any, Protocol

from qsum_ir.errors import InputError, LimitError
from qsum_ir.interop.bit_order import BitOrder, reordered
from qsum_ir.interop.builder import located
from qsum_ir.interop.texts import Text
from qsum_ir.ir.circuit import Circuit
from qsum_ir.support import entry_points
from qsum_ir.support.checks import shown
from qsum_ir.support.gc_pause import collector_paused

_JSON = re.compile(r"\s*\{")
# Every OpenQASM statement holds a semicolon or a brace.
_FILE_NAME = re.compile(r"[^;{\n]{0,4096}\.[A-Za-z]\w{0,7}\s*")


class Importer(Protocol):
    """A source of `import_circuit`: a class in the entry-point group `qsum_ir.importers`.

    The entry is named after the package that defines the class of the foreign circuits.
    """

    @property
    def bit_order(self) -> str:
        """Which end of the source's index its wire 0 is: "little" or "big"."""

    def read(self, source: Any) -> Circuit:
        """The circuit in our terms: wire i on qubit i, idle wires and phase kept."""


@collector_paused()
def import_circuit(source: Any, *, bit_order: BitOrder | None = None) -> Circuit:
    """A Qiskit, Cirq or Braket circuit, OpenQASM or circuit JSON, or the `Path` of such a file.

    By default the result's matrix is the one that the source's own SDK computes, global phase
    included, so the wires of Cirq and Braket are mirrored. `bit_order="little"` reads wire i as
    qubit i everywhere. Final measurements and barriers are dropped.
    """
    if isinstance(source, str | bytes | os.PathLike):
        source = _text(source)
        if _JSON.match(source.content):
            source = _stored(source)
    if isinstance(source, Circuit):
        return reordered(source, bit_order, "little")
    importer = _importer_for(source)
    try:
        circuit = importer.read(source)
    except RecursionError:
        raise LimitError(
            "The circuit's definitions are nested too deeply, or contain themselves. Flatten it."
        ) from None
    return reordered(circuit, bit_order, importer.bit_order)


def _text(source: str | bytes | os.PathLike[str]) -> Text:
    if isinstance(source, os.PathLike):
        return Text.from_file(Path(source))
    if isinstance(source, bytes):
        return Text.from_bytes(source)
    if _FILE_NAME.fullmatch(source):
        raise InputError(
            f"{shown(source)} looks like a file name, but a string is read as the circuit's own "
            f"text. To read the file, pass pathlib.Path({shown(source)})."
        )
    return Text(source)


def _stored(text: Text) -> Circuit:
    try:
        return Circuit.from_json(text.content)
    except InputError as error:
        raise located(error, text.path) from None


def _importer_for(source: object) -> Importer:
    if isinstance(source, Text):
        found = entry_points.load("importers", "openqasm")
    else:
        found = next(entry_points.load_for("importers", source), None)
    if found is None:
        raise InputError(
            f"Cannot import {shown(source)}, of type {type(source).__name__}. Pass a Qiskit, Cirq "
            "or Braket circuit, OpenQASM text, or the pathlib.Path of a file."
        )
    importer: Importer = found()
    return importer
