"""The commands that pose a problem and run it: sum, integrate and cdf."""

import contextlib
import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

import qsum_ir as qs
from qsum_ir.cli.files import (
    PLAIN_TABLE,
    WHOLE_STATE,
    Branch,
    DataTable,
    WeightsTable,
    read_samples,
    read_state,
    read_vector,
)
from qsum_ir.cli.options import (
    EXACT_RUN,
    Argument,
    BitOrder,
    Flag,
    Range,
    RunOptions,
    open_backends,
    parse_range,
    parse_whole,
    require_one,
)
from qsum_ir.cli.output import (
    named_format,
    require_picture,
    show,
    show_all,
    write_circuit,
    write_plot,
)
from qsum_ir.errors import InputError
from qsum_ir.inputs.files import STANDARD_INPUT
from qsum_ir.inputs.formulas import names_in, parse_limit, parse_number
from qsum_ir.inputs.tables.read import names_data_file

_WHOLES = Parameter(allow_leading_hyphen=True)
_POINTS = Parameter(metavar="A,B", allow_leading_hyphen=True, show_default=False)


def sum_data(
    data: Argument,
    /,
    *,
    first: Annotated[str | None, _WHOLES, Parameter(metavar="M")] = None,
    span: Range = None,
    weights: Annotated[str | None, Parameter(metavar="FILE", allow_leading_hyphen=True)] = None,
    tolerance: float = 0.0,
    norm: float | None = None,
    normalize: Flag = False,
    bit_order: BitOrder = None,
    branch: Branch = WHOLE_STATE,
    table: DataTable = PLAIN_TABLE,
    weights_table: WeightsTable = PLAIN_TABLE,
    run: RunOptions = EXACT_RUN,
) -> None:
    """Sum values from a file, or a circuit's amplitudes. The first has index 0.

    Parameters
    ----------
    data
        A table, spreadsheet, Parquet, NumPy or JSON file; a circuit; or - for standard input.
    first
        Sum the first M values, and not all. For an array of several axes, write one M for each,
        as in 3,4.
    span
        Sum the values from index A up to, but not including, index B.
    weights
        Sum each value times its weight in this file. Every option for reading data has a twin
        for this file, such as --weights.column.
    tolerance
        The error allowed in the normalised vectors, for fewer gates.
    norm
        Multiplies a circuit's amplitudes.
    normalize
        Divide them by their length on the branch of --given, which the run measures too.
    bit_order
        Whether a circuit's first qubit is the lowest bit of the index, or the highest.
    """
    if (first, span, weights) != (None, None, None):
        require_one(first=first, range=span, weights=weights)
    if weights is None and weights_table != PLAIN_TABLE:
        raise InputError("An option for the file of weights was given, but no --weights FILE.")
    if data == weights == STANDARD_INPUT:
        raise InputError("Only one of DATA and --weights can be standard input. Name a file.")
    bounds = None if span is None else parse_range(span)
    if normalize and not branch.given:
        raise InputError("--normalize divides by the length of a branch. Name it with --given.")
    counts = [] if first is None else _wholes(first, "--first")
    state: dict[str, Any] = {"norm": norm, "normalize": normalize, "axes": len(counts) or 1}
    vector = read_state(data, table, bit_order, branch, by_index=span is not None, **state)
    options: dict[str, Any] = {"method": run.method or "best", "tolerance": tolerance}
    if first is not None:
        problem = qs.partial_sum(vector, counts, **options)
    elif bounds is not None:
        from qsum_ir.problems.sums import range_sum

        problem = range_sum(vector, *bounds, **options)
    elif weights is None:
        problem = qs.partial_sum(vector, vector.shape, **options)
    else:
        factors = read_vector(weights, weights_table, bit_order, prefix="--weights.")
        problem = qs.weighted_sum(vector, factors, **options)
    answer(problem, run)


def integrate(
    formula: Argument,
    lower: Annotated[Argument, Parameter(show_default=False)] = "",
    upper: Annotated[Argument, Parameter(show_default=False)] = "",
    /,
    *limits: Argument,
    domain: Annotated[
        tuple[str, str] | None, Parameter(metavar="A B", allow_leading_hyphen=True)
    ] = None,
    qubits: Annotated[str | None, _WHOLES, Parameter(metavar="N")] = None,
    accuracy: float | None = None,
    points: Annotated[tuple[str, ...], _POINTS] = (),
    variables: Annotated[str | None, Parameter(metavar="NAMES")] = None,
    rule: Literal["midpoint", "trapezoid", "simpson"] | None = None,
    grid: Literal["auto", "even"] = "auto",
    tolerance: float | None = None,
    norm: float | None = None,
    bit_order: BitOrder = None,
    branch: Branch = WHOLE_STATE,
    x_column: Annotated[str | None, Parameter(metavar="NAME")] = None,
    table: DataTable = PLAIN_TABLE,
    run: RunOptions = EXACT_RUN,
) -> None:
    """Integrate a formula in one variable or several, the samples in a file, or a circuit's state.

    Parameters
    ----------
    formula
        A function, such as "exp(-x^2 / 2)"; a file of samples, from limit to limit; or a circuit.
    lower
        The lower limit, such as 0, -pi/2 or -inf.
    upper
        The upper limit.
    limits
        A lower and an upper limit for each further variable.
    domain
        The interval that the grid spans; by default, the limits.
    qubits
        The grid has 2^N points for each variable. Write 8,6 for a width each.
    accuracy
        The error allowed to the grid, which is then chosen for you.
    points
        Where the function jumps, peaks or is singular, such as 0.3,pi/4. Give the option once
        for each variable.
    variables
        Their names, such as s,t. By default x, y, z or x1, x2, ...
    rule
        The quadrature rule: by default midpoint, and simpson for samples.
    grid
        even is the paper's method: equal steps, the paper's circuit, and no call of the function
        off the grid.
    tolerance
        The error allowed in the normalised vectors, for fewer gates.
    norm
        Multiplies a circuit's amplitudes.
    bit_order
        Whether a circuit's first qubit is the lowest bit of the index, or the highest.
    x_column
        In place of limits, the file's column that says where each sample was taken.
    """
    ends = [parse_limit(text) for text in (lower, upper, *limits) if text]
    if len(ends) % 2 or bool(ends) == bool(x_column):
        raise InputError(
            f"There are {len(ends)} limit(s). Give LOWER and UPPER for each variable, "
            "or else a file and its --x-column."
        )
    widths = [] if qubits is None else _wholes(qubits, "--qubits")
    given: dict[str, Any] = {
        "domain": tuple(map(parse_number, domain)) if domain else None,
        "num_qubits": widths[0] if len(widths) == 1 else widths or None,
        "accuracy": accuracy,
        "points": _points(points, len(ends) // 2),
        "variables": variables,
        "rule": rule,
        "grid": grid,
        "method": run.method,
        "tolerance": tolerance,
    }
    if len(ends) > 2:
        given |= {"lower": ends[::2], "upper": ends[1::2]}
    elif ends:
        given |= {"lower": ends[0], "upper": ends[1]}
    function: Any = formula
    if x_column or table != PLAIN_TABLE or _is_file(formula, (variables or "").split(",")):
        function, given["x"] = read_samples(formula, table, x_column, axes=len(ends) // 2 or 1)
    if isinstance(function, Path | bytes):
        size = 1.0 if norm is None else norm
        function = qs.State.from_circuit(
            function, norm=size, bit_order=bit_order, **branch.keywords
        )
    elif (norm, bit_order, branch) != (None, None, WHOLE_STATE):
        raise InputError(
            "--norm, --bit-order, --register, --given and --real are for a circuit. Leave them out."
        )
    options = {name: value for name, value in given.items() if value is not None}
    answer(qs.integral(function, **options), run)


def _wholes(text: str, name: str) -> list[int]:
    is_grouped = re.search(r",0\d", text)  # As in 1,000, which is refused and not read as 1 and 0.
    return [parse_whole(part, name) for part in ([text] if is_grouped else text.split(","))]


def _points(lists: Sequence[str], count: int) -> Any:
    found = [[parse_number(text) for text in each.split(",") if text.strip()] for each in lists]
    return (found if count > 1 else [x for each in found for x in each]) or None


def _is_file(text: str, variables: Sequence[str]) -> bool:
    """A formula stays one, even if a file has its name."""
    if text == STANDARD_INPUT or names_data_file(text):
        return True
    with contextlib.suppress(InputError):
        if names_in(text) <= {"x", "y", "z", *variables}:
            return False
    with contextlib.suppress(OSError, ValueError):
        return Path(text).exists()
    return False


def cdf(
    data: Argument,
    /,
    *,
    at: Annotated[str, _WHOLES, Parameter(metavar="K")],
    normalize: Flag = False,
    tolerance: float = 0.0,
    norm: float | None = None,
    bit_order: BitOrder = None,
    branch: Branch = WHOLE_STATE,
    table: DataTable = PLAIN_TABLE,
    run: RunOptions = EXACT_RUN,
) -> None:
    """Give P(X <= K), where the file's first value is P(X = 0).

    Parameters
    ----------
    data
        Probabilities or counts in a data file; a circuit whose amplitudes are
        proportional to them; or - for standard input.
    at
        The last outcome to count, from 0. For an array of several axes, one for each, as in 3,4.
    normalize
        The values are counts: divide them by their total. With --given, as for `qsum sum`.
    tolerance
        The error allowed in the normalised vectors, for fewer gates.
    norm
        The 2-norm of the probabilities, which a circuit does not hold.
    bit_order
        Whether a circuit's first qubit is the lowest bit of the index, or the highest.
    """
    divide = normalize and bool(branch.given)
    state: dict[str, Any] = {"norm": norm, "nonnegative": True, "normalize": divide}
    last = _wholes(at, "--at")
    state |= {"by_index": True, "as_shares": True, "axes": len(last)}
    pmf = read_state(data, table, bit_order, branch, **state)
    if isinstance(pmf, qs.State) and norm is None:
        raise InputError(
            "A circuit holds probabilities only up to their 2-norm. Give it as --norm. If its "
            f"amplitudes are their square roots, use `qsum expect --payoff 'x <= {at}'`."
        )
    normalize = normalize and not divide
    method = run.method or "best"
    answer(qs.cdf(pmf, last, normalize=normalize, method=method, tolerance=tolerance), run)


def answer(problem: "qs.Problem | qs.Quantity", run: RunOptions, parameters: Any = None) -> None:
    backends = open_backends(run.backend, run.cloud)
    subjects = _before_plotting(problem, run)
    if run.out is not None:
        if named_format(run.out) is None:
            raise InputError(
                f"--out writes the circuit, but the name {str(run.out)!r} says no format. "
                "End it in .qasm, .qpy, .json, .txt, .svg or .png."
            )
        write_circuit(problem.circuit, None, run.out)
    start = run.cloud.verb(qs.estimate)
    options = run.estimation | {"parameters": parameters}
    running = (start(problem, backend=backend, **options) for backend in backends)
    if isinstance(parameters, list) and start is qs.estimate:
        titles = [", ".join(f"{name}={x:g}" for name, x in point.items()) for point in parameters]
        results = show_all(
            itertools.chain.from_iterable(running), as_json=run.json, titles=titles * len(backends)
        )
    elif len(backends) > 1:
        results = show_all(running, as_json=run.json)
    else:
        results = list(running)
        show(results[0], as_json=run.json)
    if run.plot is not None:
        drawn = [r for r in results if isinstance(r, qs.Estimate) and r.calls and r.usable]
        write_plot([*subjects, *drawn] or results, run.plot)


def _before_plotting(problem: "qs.Problem | qs.Quantity", run: RunOptions) -> list[Any]:
    """What can be plotted before the run. A plot that cannot be made is refused now."""
    if run.plot is None:
        return []
    from qsum_ir.plotting import has_integrand

    require_picture(run.plot)
    converges = (run.shots or run.precision) and not (run.cloud.dry_run or run.cloud.no_wait)
    if not (converges or has_integrand(problem)):
        raise InputError(
            "--plot draws a formula of one variable, or how an estimate converged, and there is "
            "neither. Run with --shots or --precision, or draw the circuit with --out."
        )
    return [problem] if has_integrand(problem) else []
