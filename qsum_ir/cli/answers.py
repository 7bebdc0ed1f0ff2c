"""The commands that pose a problem and run it: sum, integrate and cdf."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

import qsum_ir as qs
from qsum_ir.cli.files import DataTable, TableOptions, WeightsTable, read_vector
from qsum_ir.cli.options import (
    WHOLE,
    Argument,
    BitOrder,
    Flag,
    Range,
    RunOptions,
    parse_range,
    require_one,
)
from qsum_ir.cli.output import show, show_json, show_text
from qsum_ir.errors import InputError
from qsum_ir.inputs.formulas import parse_number
from qsum_ir.inputs.text import STANDARD_INPUT

if TYPE_CHECKING:
    from qsum_ir.cli.output import Result

_PLAIN_TABLE = TableOptions()
_EXACT_RUN = RunOptions()


def sum_data(
    data: Argument,
    /,
    *,
    first: Annotated[int | None, WHOLE, Parameter(metavar="M")] = None,
    span: Range = None,
    weights: Annotated[str | None, Parameter(metavar="FILE", allow_leading_hyphen=True)] = None,
    tolerance: float = 0.0,
    norm: float | None = None,
    bit_order: BitOrder = None,
    table: DataTable = _PLAIN_TABLE,
    weights_table: WeightsTable = _PLAIN_TABLE,
    run: RunOptions = _EXACT_RUN,
) -> None:
    """Sum values from a file, or a circuit's amplitudes. The first has index 0.

    Parameters
    ----------
    data
        A table, .npy or .json file; a circuit in OpenQASM or JSON; or - for standard input.
    first
        Sum the first M values.
    span
        Sum the values from index A up to, but not including, index B.
    weights
        Sum each value times its weight in this file. Every option for reading data has a twin
        for this file, such as --weights.column.
    tolerance
        The error allowed in the normalised vectors, for fewer gates.
    norm
        Multiplies a circuit's amplitudes.
    bit_order
        Whether a circuit's first qubit is the lowest bit of the index, or the highest.
    """
    require_one(first=first, range=span, weights=weights)
    if weights is None and weights_table != _PLAIN_TABLE:
        raise InputError("An option for the file of weights was given, but no --weights FILE.")
    if data == weights == STANDARD_INPUT:
        raise InputError("Only one of DATA and --weights can be standard input. Name a file.")
    bounds = None if span is None else parse_range(span)
    vector = _with_norm(read_vector(data, table, bit_order, by_index=span is not None), norm)
    options: dict[str, Any] = {"method": run.method, "tolerance": tolerance}
    if first is not None:
        problem = qs.partial_sum(vector, first, **options)
    elif bounds is not None:
        from qsum_ir.problems.ranges import range_sum

        problem = range_sum(vector, *bounds, **options)
    else:
        factors = read_vector(str(weights), weights_table, bit_order, prefix="--weights.")
        problem = qs.weighted_sum(vector, factors, **options)
    _answer(problem, run)


def integrate(
    formula: Argument,
    lower: Argument,
    upper: Argument,
    /,
    *,
    domain: Annotated[
        tuple[str, str] | None, Parameter(metavar="A B", allow_leading_hyphen=True)
    ] = None,
    qubits: Annotated[int | None, WHOLE, Parameter(metavar="N")] = None,
    rule: Literal["midpoint", "trapezoid", "simpson"] = "midpoint",
    tolerance: float | None = None,
    run: RunOptions = _EXACT_RUN,
) -> None:
    """Integrate a formula in x.

    Parameters
    ----------
    formula
        A function of x, such as "exp(-x^2 / 2)".
    lower
        The lower limit, such as 0, -1 or -pi/2.
    upper
        The upper limit.
    domain
        The interval that the grid spans; by default, the limits.
    qubits
        The grid has 2^N points.
    rule
        The quadrature rule.
    tolerance
        The error allowed in the normalised vectors, for fewer gates.
    """
    given: dict[str, Any] = {
        "domain": domain and tuple(map(parse_number, domain)),
        "num_qubits": qubits,
        "tolerance": tolerance,
    }
    options = {name: value for name, value in given.items() if value is not None}
    limits = parse_number(lower), parse_number(upper)
    _answer(qs.integral(formula, *limits, rule=rule, method=run.method, **options), run)


def cdf(
    data: Argument,
    /,
    *,
    at: Annotated[int, WHOLE, Parameter(metavar="K")],
    normalize: Flag = False,
    tolerance: float = 0.0,
    norm: float | None = None,
    bit_order: BitOrder = None,
    table: DataTable = _PLAIN_TABLE,
    run: RunOptions = _EXACT_RUN,
) -> None:
    """Give P(X <= K), where the file's first value is P(X = 0).

    Parameters
    ----------
    data
        Probabilities in a table, .npy or .json file; a circuit whose amplitudes are
        proportional to them; or - for standard input.
    at
        The last outcome to count, from 0.
    normalize
        The values are counts: divide them by their total.
    tolerance
        The error allowed in the normalised vectors, for fewer gates.
    norm
        The 2-norm of the probabilities, which a circuit does not hold.
    bit_order
        Whether a circuit's first qubit is the lowest bit of the index, or the highest.
    """
    pmf = _with_norm(read_vector(data, table, bit_order, by_index=True), norm, nonnegative=True)
    if isinstance(pmf, qs.Circuit):
        raise InputError(
            "A circuit holds probabilities only up to their 2-norm. Give it as --norm."
        )
    _answer(qs.cdf(pmf, at, normalize=normalize, method=run.method, tolerance=tolerance), run)


def _with_norm(vector: Any, norm: float | None, *, nonnegative: bool = False) -> Any:
    if norm is None:
        return vector
    if not isinstance(vector, qs.Circuit):
        raise InputError("--norm is for a circuit: data has a norm of its own. Leave it out.")
    return qs.State.from_circuit(vector, norm=norm, nonnegative=nonnegative)


def _answer(problem: "qs.Problem", run: RunOptions) -> None:
    backends = _open_backends(run)
    results = (_result(problem, backend, run) for backend in backends)
    if run.json and len(backends) > 1:
        show_json({"results": [result.to_dict() for result in results]})
        return
    for position, result in enumerate(results):
        if position:
            show_text("")
        show(result, as_json=run.json)


def _open_backends(run: RunOptions) -> list[Any]:
    """All of them before any runs, so that a mistyped name costs nothing."""
    from qsum_ir.backends.lookup import open_backend
    from qsum_ir.backends.service import Service

    backends = [open_backend(name) for name in run.backends]
    if sum(isinstance(backend, Service) for backend in backends) > 1 and not run.cloud.dry_run:
        raise InputError(
            "Only one cloud backend can run in a command, so that --max-cost caps the whole "
            "bill. Run the others one at a time."
        )
    return backends


def _result(problem: "qs.Problem", backend: object, run: RunOptions) -> "Result":
    if run.cloud.dry_run:
        return qs.quote(problem, backend=backend, **run.estimation)
    start = qs.submit if run.cloud.no_wait else qs.estimate
    return start(problem, backend=backend, **run.estimation)
