"""The commands that write a circuit: circuit and convert."""

import warnings
from pathlib import Path
from typing import Annotated, Any, Literal

import attrs
from cyclopts import Group, Parameter

import qsum_ir as qs
from qsum_ir.cli.files import circuit_source, parse_circuit
from qsum_ir.cli.options import (
    WHOLE,
    Argument,
    BitOrder,
    Flag,
    Method,
    Range,
    parse_range,
    require_one,
)
from qsum_ir.cli.output import save, show_text
from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.inputs.text import read_bytes
from qsum_ir.support import entry_points
from qsum_ir.support.checks import require_choice, require_int

_Format = Annotated[str | None, Parameter(metavar="FORMAT")]

_OWN_FORMATS = ("text", "json", "program-json")
_SUFFIXES = {".txt": "text", ".qasm": "qasm3", ".json": "program-json"}
"""Any other suffix that is a format's name, such as .qpy or .qasm2, means that format."""


@Parameter(name="*", group=Group("Writing", sort_key=1))
@attrs.frozen(kw_only=True)
class WriteOptions:
    """What is done to a circuit on its way out.

    Parameters
    ----------
    optimize
        Simplify the circuit, keeping its whole unitary.
    lower
        Use only one-qubit gates, CX and CZ.
    out
        Write this file instead of standard output.
    """

    optimize: Flag = False
    lower: Flag = False
    out: Annotated[Path | None, Parameter(alias="-o", metavar="FILE")] = None


_AS_IT_IS = WriteOptions()


def circuit(
    *,
    first: Annotated[int | None, WHOLE, Parameter(metavar="M")] = None,
    span: Range = None,
    qubits: Annotated[int, WHOLE, Parameter(metavar="N")],
    to: _Format = None,
    method: Method = "best",
    connectivity: Literal["all", "line"] = "all",
    writing: WriteOptions = _AS_IT_IS,
) -> None:
    """Print the circuit that sums a range of amplitudes into the amplitude of index 0.

    Parameters
    ----------
    first
        Sum the first M amplitudes.
    span
        Sum the amplitudes from index A up to, but not including, index B.
    qubits
        The width of the register.
    to
        As for `qsum convert`. The default follows the name of --out, and is otherwise text.
    method
        The fewest two-qubit gates, the least two-qubit depth, or the paper's circuit as printed.
    connectivity
        Which pairs of qubits a gate may join: any, or neighbours on a line.
    """
    require_one(first=first, range=span)
    if first is not None:
        weights = qs.weights.prefix(require_int(first, "--first", minimum=1), num_qubits=qubits)
    else:
        weights = qs.weights.interval(*parse_range(str(span)), num_qubits=qubits)
    _write(qs.sum_circuit(weights, connectivity=connectivity, method=method), to, writing)


def convert(
    file: Argument,
    /,
    *,
    to: _Format = None,
    unitary: Flag = False,
    bit_order: BitOrder = None,
    writing: WriteOptions = _AS_IT_IS,
) -> None:
    """Rewrite a circuit file in another format, with its measurements, parameters and conditions.

    Parameters
    ----------
    file
        OpenQASM 2 or 3, QPY, Cirq's JSON or our own; - for standard input.
    to
        text (a drawing), qasm2, qasm3, qasm3-braket, qpy, cirq-json, program-json, or json (the
        gates alone). The default follows the name of --out.
    unitary
        Write only the gates, without the final measurements.
    bit_order
        Whether the file's first qubit is the lowest bit of the index, or the highest.
    """
    if (target := to or _named_format(writing.out)) is None:
        raise InputError("Say which format to write, as in --to qasm3 or --out FILE.qasm.")
    data = read_bytes(file)
    if not (unitary or _known(target) == "json"):
        _write(qs.import_program(circuit_source(data, file), bit_order=bit_order), target, writing)
        return
    gates = parse_circuit(data, file, bit_order)
    if not unitary:
        _warn_of_losses(qs.import_program(circuit_source(data, file)))
    _write(gates, target, writing)


def _warn_of_losses(program: qs.Program) -> None:
    kinds = qs.instructions
    names = {
        kinds.Measure: "measurements",
        kinds.PauliMeasure: "measurements",
        kinds.Barrier: "barriers",
        kinds.Delay: "delays",
        kinds.Verbatim: "verbatim blocks",
    }
    if lost := dict.fromkeys(names[type(item)] for item in program.walk() if type(item) in names):
        warnings.warn(
            f"--to json holds only the gates, so the {' and '.join(lost)} are left out. "
            "Use --to program-json to keep them, or --unitary to drop them without this warning.",
            QsumWarning,
            stacklevel=2,
        )


def _named_format(path: Path | None) -> str | None:
    suffix = path.suffix.lower() if path else ""
    return _SUFFIXES.get(
        suffix, suffix[1:] if suffix[1:] in entry_points.names("exporters") else None
    )


def _known(target: str) -> str:
    return require_choice(target, "format", [*_OWN_FORMATS, *entry_points.names("exporters")])


def _write(circuit: qs.Circuit | qs.Program, to: str | None, writing: WriteOptions) -> None:
    target = _known(to or _named_format(writing.out) or "text")
    if to is None and target == "program-json":  # A sum's circuit is only gates.
        target = "json"
    if writing.optimize:  # Naming the passes keeps the gates that no measurement sees.
        circuit = qs.optimize(circuit, passes=qs.standard_passes())
    if writing.lower:
        circuit = qs.lower(circuit)
    content = _content(circuit, target)
    if writing.out is not None:
        save(content, writing.out)
    elif isinstance(content, str):
        show_text(content)
    else:
        raise InputError(f"The format {target!r} is not text. Name a file for it, with --out.")


def _content(circuit: qs.Circuit | qs.Program, target: str) -> str | bytes:
    exported: Any
    if target in _OWN_FORMATS[:2]:
        exported = str(circuit) if target == "text" else circuit.to_json()
    else:
        exported = qs.export(circuit, target)
    if not isinstance(exported, str | bytes):
        raise InputError(
            f"The format {target!r} is a Python object, not a file. Use --to qasm2, qasm3 or "
            f"qasm3-braket, or call qs.convert(source, {target!r}) from Python."
        )
    return exported if isinstance(exported, bytes) else exported.removesuffix("\n") + "\n"
