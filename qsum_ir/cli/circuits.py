"""The commands that write a circuit: circuit and convert."""

import warnings
from pathlib import Path
from typing import Annotated, Literal

import attrs
from cyclopts import Group, Parameter

import qsum_ir as qs
from qsum_ir.cli.execute import Settings, points_of
from qsum_ir.cli.files import circuit_source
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
from qsum_ir.cli.writing import named_format, require_format, write_circuit
from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.inputs.text import read_bytes
from qsum_ir.interop.importing import import_bound
from qsum_ir.support.checks import require_int

_Format = Annotated[str | None, Parameter(metavar="FORMAT")]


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
    settings: Settings = (),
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
        qasm2, qasm3, qasm3-braket, qpy, cirq-json, program-json, json (the gates alone), or a
        drawing as text, svg, png or pdf. The default follows the name of --out.
    settings
        Give a parameter its value, as in t=pi/4. Repeat it for each parameter.
    unitary
        Write only the gates, without the final measurements.
    bit_order
        Whether the file's first qubit is the lowest bit of the index, or the highest.
    """
    if (target := to or named_format(writing.out)) is None:
        raise InputError("Say which format to write, as in --to qasm3 or --out FILE.qasm.")
    source = circuit_source(read_bytes(file), file)
    if isinstance(values := points_of(settings), list):
        raise InputError("A file holds one circuit. Give each parameter of --set one value.")
    if not (unitary or require_format(target) == "json"):
        program = qs.import_program(source, bit_order=bit_order, parameters=values or None)
        _write(program, target, writing)
        return
    gates = import_bound(source, values, bit_order)
    if not unitary:
        _warn_of_losses(qs.import_program(source, parameters=values or None))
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


def _write(circuit: qs.Circuit | qs.Program, to: str | None, writing: WriteOptions) -> None:
    require_format(to or "text")
    if writing.optimize:  # Naming the passes keeps the gates that no measurement sees.
        circuit = qs.optimize(circuit, passes=qs.standard_passes())
    if writing.lower:
        circuit = qs.lower(circuit)
    write_circuit(circuit, to, writing.out)
