"""The commands on circuit files: execute, circuit and convert."""

import functools
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import attrs
import numpy as np
from cyclopts import Group, Parameter

import qsum_ir as qs
from qsum_ir.api.arguments import MAX_RESULTS, refuse
from qsum_ir.cli.files import circuit_source
from qsum_ir.cli.options import (
    NO_CLOUD_FLAGS,
    WHOLE,
    Argument,
    Backends,
    BitOrder,
    CloudFlags,
    Flag,
    Method,
    Optimize,
    Range,
    open_backends,
    parse_range,
    parse_whole,
    require_one,
)
from qsum_ir.cli.output import (
    exit_code,
    named_format,
    require_format,
    require_picture,
    show,
    show_all,
    write_circuit,
    write_plot,
)
from qsum_ir.devices.options import LEVELS
from qsum_ir.errors import InputError, LimitError, QsumWarning
from qsum_ir.inputs.files import read_bytes, source_name
from qsum_ir.inputs.formulas import parse_number
from qsum_ir.interop.importing import import_bound
from qsum_ir.support.checks import require_int, shown

_TRUTHS = {"false": "0", "true": "1"}

_MOST_HISTOGRAMS = 12
Settings = Annotated[
    tuple[str, ...], Parameter(name="--set", metavar="NAME=VALUES", show_default=False)
]

_Format = Annotated[str | None, Parameter(metavar="FORMAT")]


def execute(
    *files: Annotated[Argument, Parameter(name="FILE")],
    shots: Annotated[int, WHOLE],
    backend: Backends = (),
    settings: Settings = (),
    seed: Annotated[int | None, WHOLE] = None,
    optimize: Optimize = None,
    no_optimize: Flag = False,
    layout: Annotated[str | None, Parameter(metavar="QUBITS")] = None,
    verbatim: Flag = False,
    correct_readout: Flag = False,
    plot: Annotated[Path | None, Parameter(metavar="FILE")] = None,
    json: Flag = False,
    cloud: CloudFlags = NO_CLOUD_FLAGS,
) -> int:
    """Run circuit files on a backend, and show the counts of their classical bits.

    Parameters
    ----------
    files
        OpenQASM 2 or 3, QPY, Cirq's JSON or our own; - for standard input.
    shots
        For each file, and for each point of a sweep.
    backend
        reference (the default), qiskit, cirq, braket, or a device from `qsum devices`.
        List several, with spaces or commas, to run on each.
    settings
        A parameter's value, as in t=pi/2. Several values are a sweep: t=0.1,0.2,0.4, or t=0:pi:20
        for 20 values from 0 to pi. Repeat it for each parameter; the lists advance together.
    seed
        Makes a local run repeatable.
    optimize
        How far gates may change on their way to a device: literal (not at all), false (one-qubit
        gates merge), true (any rewriting; the default) or constants (known values are worked out).
    no_optimize
        The same as --optimize false.
    layout
        The device's qubit for each of the program's, as in 3,4.
    verbatim
        Check that the gates are the device's own, and send them unchanged.
    correct_readout
        Also show the shares with misreads undone. A device runs two more circuits for each file.
    plot
        Also draw each result's histogram, in a .png, .svg or .pdf file.
    json
        Print one JSON object.
    """
    if no_optimize and optimize:
        raise InputError("Both --optimize and --no-optimize were given. Choose one.")
    programs = _programs(files, is_set=bool(settings))
    places = None if layout is None else [parse_whole(q, "--layout") for q in layout.split(",")]
    start, points = cloud.verb(qs.execute), parse_points(settings)
    backends = list(open_backends(backend, cloud))
    if plot is not None:
        count = len(backends) * len(files) * (len(points) if isinstance(points, list) else 1)
        _require_histograms(plot, count, has_counts=start is qs.execute)
    run = functools.partial(
        start,
        programs if len(programs) > 1 else programs[0],
        shots=shots,
        parameters=points,
        seed=seed,
        optimize=LEVELS[optimize] if optimize else not no_optimize,
        layout=places,
        verbatim=verbatim,
        correct_readout=correct_readout,
        **cloud.keywords,
    )
    answers = [run(backend=each) for each in backends]
    results = [one for each in answers for one in (each if isinstance(each, list) else [each])]
    if len(answers) == 1 and not isinstance(answers[0], list):
        show(answers[0], as_json=json)
    elif len(files) > 1 and start is qs.execute:
        show_all(results, as_json=json, titles=[source_name(f) for _ in answers for f in files])
    else:
        show_all(results, as_json=json)
    if plot is not None and (drawn := [result for result in results if result.counts]):
        write_plot(drawn, plot)
    return exit_code(results)


def _require_histograms(path: Path, count: int, *, has_counts: bool) -> None:
    """A plot that cannot be made is refused before anything runs."""
    require_picture(path)
    if not has_counts:
        raise InputError("--dry-run and --no-wait give no counts to plot. Leave out --plot.")
    if count > _MOST_HISTOGRAMS:
        raise LimitError(
            f"--plot would draw {count:,} histograms, past the limit of {_MOST_HISTOGRAMS}. "
            "Run fewer at a time, or use --json and plot what you need."
        )


def _programs(files: Sequence[str], *, is_set: bool) -> list[Any]:
    """Where values are set, a file may need them in order to be read."""
    if not files:
        raise InputError("Name a circuit file to run, as in `qsum execute bell.qasm --shots 100`.")
    programs, faults = [], []
    for file in files:
        try:
            source = circuit_source(read_bytes(file), file)
            programs.append(source if is_set else qs.import_program(source))
        except InputError as error:
            faults.append(str(error))
    refuse(faults)
    return programs


def parse_points(settings: Sequence[str]) -> dict[str, float] | list[dict[str, float]]:
    """One value serves every point."""
    values: dict[str, list[float]] = {}
    for setting in settings:
        name, _, text = (part.strip() for part in setting.rpartition("="))
        if not name or name in values:
            raise InputError(f"--set is {shown(setting)}. Name each parameter once, as in t=0.5.")
        values[name] = _values(name, text)
    lengths = {name: len(listed) for name, listed in values.items() if len(listed) > 1}
    if len(set(lengths.values())) > 1:
        raise InputError(
            f"The lists of --set advance together, but their lengths differ: {shown(lengths)}. "
            "Give each parameter one value, or as many as the others."
        )
    points = [
        {name: listed[index % len(listed)] for name, listed in values.items()}
        for index in range(max(lengths.values(), default=1))
    ]
    return points if lengths else points[0]


def _values(name: str, text: str) -> list[float]:
    if ":" not in text:
        return [parse_number(_TRUTHS.get(part.strip().lower(), part)) for part in text.split(",")]
    if text.count(":") != 2:
        raise InputError(f"--set {name} is {shown(text)}. Write FIRST:LAST:COUNT, as in 0:pi:20.")
    first, last, how_many = text.split(":")
    count = parse_whole(how_many, f"The count in --set {name}=FIRST:LAST:COUNT")
    if not 2 <= count <= MAX_RESULTS:
        raise LimitError(f"--set {name} asks for {count:,} values. Ask for 2 to {MAX_RESULTS:,}.")
    return list(map(float, np.linspace(parse_number(first), parse_number(last), count)))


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
    if isinstance(values := parse_points(settings), list):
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
