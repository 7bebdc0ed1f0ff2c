"""The commands that write a circuit: circuit and convert."""

from pathlib import Path
from typing import Annotated, Literal

import attrs
from cyclopts import Group, Parameter

import qsum_ir as qs
from qsum_ir.cli.files import parse_circuit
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
from qsum_ir.errors import InputError
from qsum_ir.inputs.text import read_bytes
from qsum_ir.support import entry_points
from qsum_ir.support.checks import require_choice

_Format = Annotated[str, Parameter(metavar="FORMAT")]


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
    to: _Format = "text",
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
        text (a drawing), qasm2, qasm3, qasm3-braket or json.
    method
        The cheapest circuit, or the paper's as printed.
    connectivity
        Which pairs of qubits a gate may join: any, or neighbours on a line.
    """
    require_one(first=first, range=span)
    if first is not None:
        weights = qs.weights.prefix(first, num_qubits=qubits)
    else:
        weights = qs.weights.interval(*parse_range(str(span)), num_qubits=qubits)
    _write(qs.sum_circuit(weights, connectivity=connectivity, method=method), to, writing)


def convert(
    file: Argument, /, *, to: _Format, bit_order: BitOrder = None, writing: WriteOptions = _AS_IT_IS
) -> None:
    """Rewrite a circuit file in another format, with its global phase and idle qubits.

    Parameters
    ----------
    file
        OpenQASM 2 or 3, or circuit JSON; - for standard input.
    to
        text (a drawing), qasm2, qasm3, qasm3-braket or json.
    bit_order
        Whether the file's first qubit is the lowest bit of the index, or the highest.
    """
    _write(parse_circuit(read_bytes(file), file, bit_order), to, writing)


def _write(circuit: qs.Circuit, target: str, writing: WriteOptions) -> None:
    target = require_choice(target, "format", ["text", "json", *entry_points.names("exporters")])
    if writing.optimize:
        circuit = qs.optimize(circuit)
    if writing.lower:
        circuit = qs.lower(circuit)
    text = _as_text(circuit, target).removesuffix("\n") + "\n"
    if writing.out is None:
        show_text(text)
    else:
        save(text, writing.out)


def _as_text(circuit: qs.Circuit, target: str) -> str:
    if target == "text":
        return str(circuit)
    exported = circuit.to_json() if target == "json" else qs.export(circuit, target)
    if not isinstance(exported, str):
        raise InputError(
            f"The format {target!r} is a Python object, not a file. Use --to qasm2, qasm3 or "
            f"qasm3-braket, or call qs.export(circuit, {target!r}) from Python."
        )
    return exported
