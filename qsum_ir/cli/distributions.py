"""The commands that ask about a distribution: expect and quantile."""

import contextlib
import functools
import math
import re
import warnings
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import attrs
import numpy as np
from cyclopts import Parameter

import qsum_ir as qs
from qsum_ir.cli.answers import answer
from qsum_ir.cli.circuits import Settings, parse_points
from qsum_ir.cli.files import PLAIN_TABLE, DataTable, TableOptions, parse_wires, read_source
from qsum_ir.cli.options import EXACT_RUN, Argument, BitOrder, Flag, RunOptions
from qsum_ir.errors import InputError
from qsum_ir.inputs.files import STANDARD_INPUT, decode, read_bytes, source_name
from qsum_ir.inputs.formulas import parse_number
from qsum_ir.inputs.hamiltonians import parse_hamiltonian
from qsum_ir.support.checks import shown


@Parameter(name="*")
@attrs.frozen(kw_only=True)
class SourceOptions:
    """What DATA holds.

    Parameters
    ----------
    values
        What the outcomes stand for: A:B for equal steps from A to B, or a file. By default they
        are 0, 1, 2 and so on. Give it once, or once for each register. Every option for
        reading data has a twin for this file; --values.column alone names a column of DATA.
    register
        A loader's wires that hold the variable, lowest bit first, as in 3,4 or 0-7. Repeat it for
        the variables x, y and z.
    samples
        DATA holds observations, and not probabilities.
    normalize
        DATA holds counts: divide them by their total.
    tolerance
        How far any probability may move, for fewer gates.
    bit_order
        Without --register: whether a circuit's first qubit is the lowest bit, or the highest.
    """

    values: Annotated[
        tuple[str, ...],
        Parameter(metavar="A:B|FILE", allow_leading_hyphen=True, show_default=False),
    ] = ()
    values_table: Annotated[TableOptions, Parameter(name="--values", show=False)] = PLAIN_TABLE
    register: Annotated[tuple[str, ...], Parameter(metavar="WIRES", show_default=False)] = ()
    samples: Flag = False
    normalize: Flag = False
    tolerance: float = 0.0
    bit_order: BitOrder = None


_PLAIN_SOURCE = SourceOptions()
_NO_METHOD = "--method chooses the circuit of a sum, and none runs here. Leave it out."
_FILE_NAME = re.compile(r"\A-\Z|\.[a-z]{2,}\Z")


def expect(
    data: Argument,
    /,
    *,
    payoff: Annotated[str | None, Parameter(metavar="FORMULA", allow_leading_hyphen=True)] = None,
    observable: Annotated[
        str | None, Parameter(metavar="TEXT|FILE", allow_leading_hyphen=True)
    ] = None,
    settings: Settings = (),
    source: SourceOptions = _PLAIN_SOURCE,
    table: DataTable = PLAIN_TABLE,
    run: RunOptions = EXACT_RUN,
) -> None:
    """Give the mean of a distribution, of a formula in its variable, or of an observable.

    Parameters
    ----------
    data
        Probabilities, counts or samples in a data file; a loader's circuit, whose
        amplitudes are the square roots of probabilities; or - for standard input.
    payoff
        A function of x, such as "max(x - 2, 0)". A condition, such as "x <= 3", gives its chance.
    observable
        A sum such as "0.5*Z0 Z1 - X2 + 3", to measure in the state of the circuit DATA; or a text
        or JSON file of one. In a label such as IXZ qubit 0 is last, unless --bit-order is big.
    settings
        With --observable, a parameter's value or a sweep, as for `qsum execute`.
    """
    if observable is None:
        if settings:
            raise InputError("--set is for a circuit with an --observable. Leave it out.")
        answer(qs.expectation(_distribution(data, source, table, run), payoff), run)
        return
    if payoff is not None:
        raise InputError("Both --payoff and --observable were given. Choose one.")
    points = parse_points(settings)
    if isinstance(points, list) and run.plot is not None:
        raise InputError("--plot draws one estimate, and --set gives a sweep. Leave one out.")
    answer(_observed(data, observable, source, table, run), run, points)


def _observed(
    data: str, observable: str, options: SourceOptions, table: TableOptions, run: RunOptions
) -> Any:
    others = [name for name in attrs.fields_dict(SourceOptions) if name != "bit_order"]
    _refuse(options, "an observable", *others)
    if run.method not in (None, "best"):
        raise InputError(_NO_METHOD)
    if data == observable == STANDARD_INPUT:
        raise InputError("Standard input can be read only once. Name a file for DATA.")
    if isinstance(circuit := read_source(data, table), np.ndarray):
        raise InputError(
            f"{source_name(data)} holds numbers, and an observable needs a circuit. Name a "
            "circuit's file, or use --payoff."
        )
    with warnings.catch_warnings(action="ignore"):  # `expectation` reads it again, and warns.
        width = qs.import_program(circuit).num_qubits
    if observable and _names_file(observable):  # As a path, "" is the working folder.
        observable = decode(read_bytes(observable), source=source_name(observable))
    terms = parse_hamiltonian(observable, width, is_big=options.bit_order == "big")
    if options.bit_order == "big" and not re.search("[IXYZ]{2}", observable):
        raise InputError("--bit-order is for labels such as IXZ. Z0 is on wire 0: leave it out.")
    return qs.expectation(circuit, terms)


def _names_file(text: str) -> bool:
    with contextlib.suppress(OSError, ValueError):  # A long sum is too long for a name.
        return bool(_FILE_NAME.search(text)) or Path(text).exists()
    return False


def quantile(
    data: Argument,
    /,
    *,
    level: float,
    level_error: float | None = None,
    cvar: Flag = False,
    source: SourceOptions = _PLAIN_SOURCE,
    table: DataTable = PLAIN_TABLE,
    run: RunOptions = EXACT_RUN,
) -> None:
    """Give the least x at which P(X <= x) reaches a level: the value at risk.

    Parameters
    ----------
    data
        Probabilities, counts or samples in a data file; a loader's circuit, whose
        amplitudes are the square roots of probabilities; or - for standard input.
    level
        Between 0 and 1, such as 0.95.
    level_error
        Under --precision, also stop once the level of x is known to this.
    cvar
        Give the mean of the tail beyond that level instead.
    """
    if cvar and level_error is not None:
        raise InputError("--level-error is for a quantile. For --cvar, --precision is enough.")
    ask = qs.cvar if cvar else functools.partial(qs.quantile, level_error=level_error)
    answer(ask(_distribution(data, source, table, run), level), run)


def _distribution(
    data: str, options: SourceOptions, table: TableOptions, run: RunOptions
) -> "qs.Distribution":
    if run.method not in (None, "best"):
        raise InputError(_NO_METHOD)
    files = options.values
    if not files and options.values_table != PLAIN_TABLE:
        files = (data,)  # The values are another column of the same file.
    if data == STANDARD_INPUT and data in files:
        raise InputError("Standard input can be read only once. Name a file for DATA or --values.")
    context = {"by_index": not (files or options.samples), "as_shares": not options.samples}
    source = read_source(data, table, **context)
    if not isinstance(source, np.ndarray):
        _refuse(options, "a circuit", "samples", "normalize", "tolerance")
        registers = [parse_wires(wires, "--register") for wires in options.register]
        wired = functools.partial(
            qs.Distribution.from_circuit, register=registers or None, bit_order=options.bit_order
        )
        if not files:
            return wired(source)
        outcomes = wired(source).values
        lengths = [len(one) for one in (outcomes if len(registers) > 1 else [outcomes])]
        return wired(source, _values(files, options, PLAIN_TABLE, lengths))
    _refuse(options, "data", "register", "bit_order")
    if options.samples:
        _refuse(options, "samples", "values", "values_table", "normalize")
        return qs.Distribution.from_samples(source, tolerance=options.tolerance)
    values = _values(files, options, table if data in files else PLAIN_TABLE, [len(source)])
    return qs.Distribution.from_probabilities(
        source, values, options.tolerance, normalize=options.normalize
    )


def _values(
    given: tuple[str, ...], options: SourceOptions, table: TableOptions, lengths: list[int]
) -> Any:
    """For each variable, or None if none were given."""
    if not given:
        return None
    if len(given) not in (1, len(lengths)):
        raise InputError(f"--values was given {len(given)} times, for {len(lengths)} variable(s).")
    twins = attrs.asdict(options.values_table, filter=lambda field, value: value != field.default)
    table = attrs.evolve(attrs.evolve(table, column=None), **twins)
    found = [_listed(given[i % len(given)], table, length) for i, length in enumerate(lengths)]
    return found if len(found) > 1 else found[0]


def _listed(text: str, table: TableOptions, length: int) -> Any:
    if text.count(":") == 1 and not Path(text).exists():
        first, last = map(parse_number, text.split(":"))
        return _steps(first, last, length)
    if not isinstance(values := read_source(text, table, prefix="--values."), np.ndarray):
        raise InputError(f"--values is {shown(text)}, a circuit. Give A:B, or a file of numbers.")
    return values


def _steps(first: float, last: float, length: int) -> Any:
    """Rounded once from the decimals, so that 0:0.9 holds the 0.3 that a formula compares with."""
    ends = Fraction(repr(first)), Fraction(repr(last))
    unit, steps = math.lcm(*(end.denominator for end in ends)), max(length - 1, 1)
    start, stop = (int(end * unit) for end in ends)
    if max(abs(start), abs(stop), unit) * steps > 2**53:
        return np.linspace(first, last, length)
    return (start * steps + (stop - start) * np.arange(length)) / (unit * steps)


def _refuse(options: SourceOptions, what: str, *names: str) -> None:
    for name in names:
        if getattr(options, name) != getattr(_PLAIN_SOURCE, name):
            flag = name.removesuffix("_table").replace("_", "-")
            raise InputError(f"--{flag} does not apply to {what}. Leave it out.")
