"""Reading a circuit or a whole program from another SDK or language."""

import contextlib
import functools
import os
import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Protocol, Self, cast

import attrs

from qsum_ir.errors import InputError, LimitError, QsumError, QsumWarning
from qsum_ir.inputs.files import decode, read_bytes
from qsum_ir.interop.bit_order import BitOrder, reordered
from qsum_ir.interop.builder import Approximations, Builder, located
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.fragment import Fragment
from qsum_ir.ir.instructions import Measure
from qsum_ir.ir.program import Program, as_program, place_of
from qsum_ir.support import entry_points
from qsum_ir.support.checks import shown
from qsum_ir.support.entry_points import optional_imports
from qsum_ir.support.gc_pause import collector_paused

_JSON = re.compile(r"\s*\{")
_PROGRAM_JSON = re.compile(r'"format"\s*:\s*"qsum-ir\\?/program"')
# Every OpenQASM statement holds a semicolon or a brace.
_FILE_NAME = re.compile(r"[^;{\n]{0,4096}\.[A-Za-z]\w{0,7}\s*")


@attrs.frozen
class Text:
    """What the importer of a file format is given.

    Parameters
    ----------
    data
        The bytes of the file, or the string that was passed.
    path
        The file, if there is one.

    Examples
    --------
    >>> qs.plugins.Text("h 0\\r\\n".encode("utf-16")).content
    'h 0\\n'
    """

    data: str | bytes = attrs.field(repr=False)
    path: Path | None = None

    @functools.cached_property
    def content(self) -> str:
        """The text, with no byte-order mark, and with a line feed alone at each line's end."""
        if isinstance(self.data, bytes):
            return decode(self.data, source=str(self.path or "The data"))
        return self.data.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")

    @classmethod
    def from_file(cls, path: Path) -> Self:
        """The file at `path`, if it is within the limit on size."""
        return cls(read_bytes(path), path)


class Importer(Protocol):
    """A source of `import_program` and `import_circuit`.

    A reader of objects goes in the entry-point group `qsum_ir.importers`, under the name of the
    package that defines their class. A reader of files goes in `qsum_ir.formats`. It is given a
    `Text`, and also has `accepts(text) -> bool`, which must be quick and import no SDK.

    In place of `build`, it may have `read(source)`. That gives a `Circuit`, a `Program`, or an
    object for another importer to read. If its SDK orders parameters, `parameter_order(source)`
    gives their names in that order.

    Examples
    --------
    >>> class Flips:
    ...     bit_order = "little"
    ...     def accepts(self, text):
    ...         return text.content.startswith("flip")
    ...     def build(self, text, builder):
    ...         qubits = [int(word) for word in text.content.split()[1:]]
    ...         builder.declare(max(qubits) + 1)
    ...         for qubit in qubits:
    ...             builder.add(qs.Operation(qs.Gate("x"), [qubit]))
    """

    @property
    def bit_order(self) -> str:
        """Which end of the source's index its wire 0 is: "little" or "big"."""

    def build(self, source: Any, builder: Builder) -> None:
        """Declare the source's wires to `builder`, and add its instructions in time order."""


def import_circuit(source: Any, *, bit_order: BitOrder | None = None) -> Circuit:
    """The unitary part of anyone's circuit. Final measurements, barriers and delays are dropped.

    Parameters
    ----------
    source
        A circuit of Qiskit, Cirq or Braket; OpenQASM, QPY, Cirq's JSON or our own, as text or
        bytes; or the `Path` of such a file.
    bit_order
        By default the result's matrix is the one that the source's own SDK computes, global phase
        included, so the wires of Cirq and Braket are mirrored. "little" reads wire i as qubit i.

    Examples
    --------
    >>> print(qs.import_circuit("qubit[2] q; bit c; U(pi, 0, pi) q[1]; c = measure q[1];"))
    q0: ────────────────────
    q1: ─U(3.1416,0,3.1416)─
    """
    return import_unitary(source, bit_order=bit_order, approximations="replace")


def import_unitary(
    source: Any, *, bit_order: BitOrder | None = None, approximations: Approximations = "warn"
) -> Circuit:
    """As `import_circuit`, but for gates that will run: a product formula stays one.

    It warns by default, since the amplitudes then differ from those that the source's SDK gives.
    """
    read, default = _read(source, unitary=True, approximations=approximations)
    if isinstance(read, Program) or read.parameters:
        read = _unitary_part(as_program(read))
    return reordered(read, bit_order, default)


def import_program(
    source: Any, *, bit_order: BitOrder | None = None, parameters: Mapping[Any, Any] | None = None
) -> Program:
    """Anyone's circuit, whole: with its registers, measurements, parameters and conditions.

    Parameters
    ----------
    source
        As for `import_circuit`.
    bit_order
        By default wire i is qubit i, whatever the source. "big" mirrors the qubits.
    parameters
        Values for some or all parameters, by name. An OpenQASM input that is used in a condition
        or as an index must get its value here, since `bind` would come too late.

    Examples
    --------
    >>> qs.import_program("input float t; qubit q; bit c; U(t, 0, 0) q; c = measure q;")
    <Program of 1 qubit(s), 1 bit(s), 2 instruction(s), 1 parameter(s)>
    """
    program, settled = import_given(source, parameters)
    if parameters is not None:
        values = named_values(parameters) if isinstance(parameters, Mapping) else parameters
        program = program.bind(values | settled if settled else values)
    return reordered(program, bit_order, "little")


def import_bound(source: Any, values: Mapping[str, float], bit_order: BitOrder | None) -> Circuit:
    """`import_unitary`, with `values` for the source's parameters."""
    if not values:
        return import_unitary(source, bit_order=bit_order, approximations="keep")
    default = _read(source, unitary=False, values=dict(values))[1]
    program = import_program(source, parameters=values)
    return import_circuit(program, bit_order=bit_order or cast(BitOrder, default))


def import_with_order(source: Any) -> tuple[Program, str]:
    """`import_program`, and which end of an amplitude's index its SDK has wire 0 at."""
    read, bit_order = _read(source, unitary=False)
    return as_program(read), bit_order


def import_given(source: Any, parameters: object) -> tuple[Program, dict[str, float]]:
    """The program, unbound, and those of the `parameters` that reading it has already settled."""
    given = named_values(parameters)
    left = dict(given)
    program = as_program(_read(source, unitary=False, values=left)[0])
    settled = {name: value for name, value in given.items() if name not in left}
    return program, {n: float(int(x, 2) if isinstance(x, str) else x) for n, x in settled.items()}


def parameter_order(source: Any) -> tuple[str, ...]:
    """The names of a source's parameters: in its SDK's order if that has one, and else sorted."""
    with warnings.catch_warnings(action="ignore", category=QsumWarning):  # Its reader warns.
        if isinstance(source, str | bytes | os.PathLike):
            source = _text(source)
        if isinstance(source, Text) and hasattr(importer := format_of(source), "read"):
            with optional_imports("Reading this format"):
                source = importer.read(source)
        importer = next(entry_points.load_for("importers", source), None)
        if importer is not None and hasattr(importer, "parameter_order"):
            return tuple(importer().parameter_order(source))
        return tuple(parameter.name for parameter in import_program(source).parameters)


def named_values(parameters: object) -> dict[str, Any]:
    """The values of an array `v` are those of `v[0]`, `v[1]` and so on."""

    def members(name: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0:
            for index, member in enumerate(value):
                yield from members(f"{name}[{index}]", member)
        else:
            yield name, value

    mapping = getattr(parameters, "param_dict", parameters)  # Cirq's resolver is no Mapping.
    items = mapping.items() if isinstance(mapping, Mapping) else ()
    return dict(pair for key, x in items for pair in members(str(getattr(key, "name", key)), x))


def import_wired(
    source: Any, bit_order: BitOrder | None
) -> tuple[Circuit, dict[int, int], list[int]]:
    """`import_unitary`, its qubit for each of the source's own wires, and the wires measured."""
    read, default = _read(source, unitary=True, approximations="warn")
    circuit = import_circuit(read, bit_order=bit_order or cast(BitOrder, default))
    qubits, wires = range(circuit.num_qubits), list(range(circuit.num_qubits))
    measured: dict[int, int] = {}
    if not isinstance(source, Circuit):
        # A circuit leaves out the wires that its source never names, where a program keeps them.
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
            program = import_program(source)
            named = sorted({qubit for item in program.instructions for qubit in item.qubits})
            wires = named if len(named) == len(wires) else wires
            measured = {x.bit: x.qubit for x in program.instructions if isinstance(x, Measure)}
    is_mirrored = (bit_order or default) == "big"
    ours = dict(zip(wires, qubits[::-1] if is_mirrored else qubits, strict=True))
    return circuit, ours, [measured[bit] for bit in sorted(measured)]


def format_of(text: Text) -> Any:
    """The importer of the plug-in that claims a file, if one does."""
    for name in entry_points.names("formats"):
        with contextlib.suppress(InputError):  # It asked a binary file for its text.
            if (importer := entry_points.load("formats", name)()).accepts(text):
                return importer
    return None


@collector_paused()
def _read(source: Any, *, unitary: bool, **options: Any) -> tuple[Circuit | Program, str]:
    """The source in our terms, and the bit order of the SDK that it came from.

    `options` are for the `Builder`.
    """
    if isinstance(source, Circuit | Program):
        return source, "little"
    if isinstance(source, str | bytes | os.PathLike):
        source = _text(source)
    if not isinstance(source, Text):
        importer = _importer_for(source)
    elif (importer := format_of(source)) is None:
        if _JSON.match(source.content):
            return _stored(source), "little"
        importer = entry_points.load("importers", "openqasm")()
    try:
        if hasattr(importer, "build"):
            builder = Builder(unitary=unitary, **options)
            with builder.locating_errors(), _failures_as_input_errors(source):
                importer.build(source, builder)
            return builder.circuit() if unitary else builder.program(), importer.bit_order
        with optional_imports("Reading this format"):
            read = importer.read(source)
    except RecursionError:
        raise LimitError(
            "The circuit's definitions are nested too deeply, or contain themselves. Flatten it."
        ) from None
    if isinstance(read, Circuit | Program):
        return read, importer.bit_order
    return _read(read, unitary=unitary, **options)


@contextlib.contextmanager
def _failures_as_input_errors(source: object) -> Iterator[None]:
    """Reading an object runs its SDK's code and its owner's, which may raise anything."""
    try:
        yield
    except (QsumError, Warning, RecursionError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Qiskit's Rust is no `Exception`.
        if isinstance(source, Text):
            raise
        raise InputError(
            f"This cannot be read: {type(error).__name__}: {shown(str(error))}. Check that its "
            "own SDK can simulate it, or write it in simpler gates."
        ) from error


def _unitary_part(program: Program) -> Circuit:
    builder = Builder(unitary=True)
    builder.declare(program.num_qubits)
    with builder.locating_errors():
        for position, instruction in enumerate(program.instructions):
            builder.position = place_of(program.instructions, position)
            builder.add(instruction)
        builder.position = "the global phase"
        builder.add(Fragment((), program.global_phase))
    return builder.circuit()


def _text(source: str | bytes | os.PathLike[str]) -> Text:
    if isinstance(source, os.PathLike):
        return Text.from_file(Path(source))
    if isinstance(source, str) and _FILE_NAME.fullmatch(source) and not format_of(Text(source)):
        raise InputError(
            f"{shown(source)} looks like a file name, but a string is read as the circuit's own "
            f"text. To read the file, pass pathlib.Path({shown(source)})."
        )
    return Text(source)


def _stored(text: Text) -> Circuit | Program:
    try:
        return (Program if _PROGRAM_JSON.search(text.content) else Circuit).from_json(text.content)
    except InputError as error:
        raise located(error, text.path) from None


def _importer_for(source: object) -> Any:
    if (found := next(entry_points.load_for("importers", source), None)) is None:
        raise InputError(
            f"Cannot import {shown(source)}, of type {type(source).__name__}. Pass a Qiskit, Cirq "
            "or Braket circuit, OpenQASM text, or the pathlib.Path of a file."
        )
    return found()
