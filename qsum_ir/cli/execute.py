"""`qsum execute`: run the programs in files, and show their counts."""

import functools
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from cyclopts import Parameter

import qsum_ir as qs
from qsum_ir.api.arguments import MAX_RESULTS, refuse
from qsum_ir.cli.files import circuit_source
from qsum_ir.cli.options import (
    WHOLE,
    Argument,
    Backends,
    CloudFlags,
    Flag,
    Optimize,
    open_backends,
    parse_whole,
)
from qsum_ir.cli.output import show, show_json, show_text
from qsum_ir.devices.options import LEVELS
from qsum_ir.errors import InputError, LimitError
from qsum_ir.inputs.formulas import parse_number
from qsum_ir.inputs.text import read_bytes, source_name
from qsum_ir.support.checks import shown

_TRUTHS = {"false": "0", "true": "1"}

Settings = Annotated[
    tuple[str, ...], Parameter(name="--set", metavar="NAME=VALUES", show_default=False)
]
_NO_TERMS = CloudFlags()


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
    json: Flag = False,
    cloud: CloudFlags = _NO_TERMS,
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
    json
        Print one JSON object.
    """
    if no_optimize and optimize:
        raise InputError("Both --optimize and --no-optimize were given. Choose one.")
    programs = _read(files, is_set=bool(settings))
    places = None if layout is None else [parse_whole(q, "--layout") for q in layout.split(",")]
    start: Any = qs.quote if cloud.dry_run else qs.submit if cloud.no_wait else qs.execute
    run = functools.partial(
        start,
        programs if len(programs) > 1 else programs[0],
        shots=shots,
        parameters=points_of(settings),
        seed=seed,
        optimize=LEVELS[optimize] if optimize else not no_optimize,
        layout=places,
        verbatim=verbatim,
        correct_readout=correct_readout,
        **cloud.keywords,
    )
    answers = [run(backend=each) for each in open_backends(backend, cloud)]
    if len(answers) == 1 and not isinstance(answers[0], list):
        show(answers[0], as_json=json)
        return 0
    results = [one for each in answers for one in (each if isinstance(each, list) else [each])]
    is_titled = len(files) > 1 and start is qs.execute
    return show_all(results, as_json=json, titles=files * len(answers) if is_titled else ())


def show_all(results: Sequence[qs.Result], *, as_json: bool, titles: Sequence[str] = ()) -> int:
    """Print a list's results, and give the exit code: 1 if some have no counts."""
    if as_json:
        show_json({"results": [result.to_dict() for result in results]})
    else:
        heads = [f"{source_name(title)}: " for title in titles] or [""] * len(results)
        show_text("\n\n".join(f"{head}{one}" for head, one in zip(heads, results, strict=True)))
    return int(not all(getattr(result, "counts", True) for result in results))


def _read(files: Sequence[str], *, is_set: bool) -> list[Any]:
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


def points_of(settings: Sequence[str]) -> dict[str, float] | list[dict[str, float]]:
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
