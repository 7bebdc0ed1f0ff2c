"""From a problem and options to a request, and from a request to its strategy."""

import secrets
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, cast

import attrs

from qsum_ir.backends.backend import Capabilities
from qsum_ir.backends.device_model import require_room
from qsum_ir.devices.preparation import shortened
from qsum_ir.errors import InputError, LimitError, QsumWarning
from qsum_ir.estimation.quantities.amplified_sum import AmplifiedSum, AmplifyOrMitigate
from qsum_ir.estimation.quantities.cvar import CVaR
from qsum_ir.estimation.quantities.lists import ListRequest, Together
from qsum_ir.estimation.quantities.mean import SharedMeans, mean_strategy
from qsum_ir.estimation.quantities.observable import observable_request, observable_strategy
from qsum_ir.estimation.quantities.quantile import Quantile
from qsum_ir.estimation.quantities.ratio import Ratio
from qsum_ir.estimation.quantities.sampled_sum import ExactSum, MitigatedSum, SampledSum
from qsum_ir.estimation.report import EXACT, grid_share, report_exact, report_quantity
from qsum_ir.estimation.request import (
    MeanRequest,
    MeansRequest,
    ObservableRequest,
    RatioRequest,
    Request,
    SumRequest,
    TailRequest,
    checked_options,
)
from qsum_ir.estimation.result import Estimate
from qsum_ir.execution.strategy import Kind, Strategy
from qsum_ir.problems.distributions.distribution import has_foreign_loader, loader_of
from qsum_ir.problems.distributions.quantity import (
    Observed,
    Quantity,
    Tail,
    grid_error_of,
    parts_of,
)
from qsum_ir.problems.overlap import GridError
from qsum_ir.problems.problem import (
    Problem,
    divisor_qubits,
    gridded_of,
    has_foreign_state,
    overlap_for_amplitude,
    overlap_for_device,
)
from qsum_ir.support.checks import shown
from qsum_ir.support.intervals import Interval

_GRID_SHARE = 0.8
"""If a law's grid took more of the precision, the shots would pay too much for the rest."""
_LEAST_HITS = 4
"""A run that expects fewer zeros than this gives no digit of its answer."""


def make_request(
    problem: Problem | Quantity, backend_name: str, capabilities: Capabilities, **options: Any
) -> Request:
    """Check the options of `estimate`, fill in their defaults and synthesise the problem."""
    require_problem(problem)
    if isinstance(problem, Observed):
        return request_for_observables(
            [problem], [{}], False, backend_name, capabilities, **options
        )
    given = _with_defaults(options, problem.num_qubits, backend_name, capabilities)
    # An exact amplitude takes one pass of a simulator, which is quicker than the optimiser's.
    is_exact = capabilities.exact and capabilities.prefers_exact
    draws = "shots" in given or ("precision" in given and not is_exact)
    if isinstance(problem, Quantity):
        distribution, asked = parts_of(problem)
        loader = loader_of(distribution, capabilities.connectivity)
        if draws and has_foreign_loader(distribution):
            loader = attrs.evolve(loader, circuit=shortened(loader.circuit))
        given = _covering_grid(grid_error_of(problem), given)
        if isinstance(asked, Tail):
            return TailRequest(loader=loader, tail=asked, **given)
        return MeanRequest(loader=loader, payoff=asked, **given)
    if "shots" in given or "precision" in given or capabilities.connectivity != "all":
        overlap = overlap_for_device(problem, capabilities.connectivity)
    else:
        overlap = overlap_for_amplitude(problem, runs_multiplexors=capabilities.multiplexors)
    if draws and has_foreign_state(problem):
        overlap = attrs.evolve(overlap, state=shortened(overlap.state))
    request = SumRequest(overlap=overlap, **_shared_with_grid(given, overlap.grid))
    if qubits := divisor_qubits(problem):
        request = RatioRequest(overlap=overlap, given=qubits, **given)
    is_full = problem.num_qubits == capabilities.max_qubits
    if is_full and not (request.is_exact or request.is_sign_known):
        raise LimitError(
            f"The problem fills all {capabilities.max_qubits} qubits of {backend_name}, and "
            "measuring its sign takes one more. Use fewer qubits."
        )
    return request


def request_for_observables(
    quantities: Sequence[Observed],
    points: Sequence[Mapping[str, float]],
    listed: bool,
    backend_name: str,
    capabilities: Capabilities,
    /,
    **options: Any,
) -> ObservableRequest:
    """The quantities share one program, and each point has a value for all its parameters."""
    program = quantities[0].program
    if names := [p.name for p in program.parameters if p.name not in points[0]]:
        raise InputError(f"There are unbound parameters: {shown(names)}. Bind the circuit first.")
    given = _with_defaults(options, len(program.used_qubits), backend_name, capabilities)
    observables = [quantity.observable for quantity in quantities]
    return observable_request(program, observables, points, listed=listed, **given)


def _with_defaults(
    options: dict[str, Any], width: int, backend_name: str, capabilities: Capabilities
) -> dict[str, Any]:
    given = checked_options(options)
    if "shots" not in given and "precision" not in given and not capabilities.exact:
        why = "is noisy, so it gives" if capabilities.noisy else "gives"
        raise InputError(
            f"{backend_name} {why} counts, and no exact amplitude. Give shots or a precision."
        )
    if capabilities.noisy:
        require_room(width, backend_name, capabilities)
    given = {"noise_aware": capabilities.noisy, "mitigate": capabilities.noisy, **given}
    given.setdefault("seed", secrets.randbits(32))
    return given | {"backend": backend_name, "traits": capabilities}


def strategy_for(request: Request) -> Strategy[Estimate]:
    match request:
        case ObservableRequest():  # If it is `listed`, its conclusion is a list of them.
            return cast(Strategy[Estimate], observable_strategy(request))
        case MeanRequest():
            return mean_strategy(request)
        case TailRequest():
            return CVaR(request) if request.tail.mean else Quantile(request)
        case RatioRequest():
            return Ratio(request, strategy_for)
    assert isinstance(request, SumRequest)
    if request.is_exact:
        return ExactSum(request)
    if request.precision is None:
        return MitigatedSum(request) if request.mitigate else SampledSum(request)
    if request.noise_aware and request.mitigate:
        return AmplifyOrMitigate(request)
    return AmplifiedSum(request)


def list_strategy(request: ListRequest) -> Together:
    strategies: dict[int, Strategy[Any]] = {
        number: SharedMeans.of(part) if isinstance(part, MeansRequest) else strategy_for(part)
        for number, part in enumerate(request.parts)
        if part.scale
    }
    return Together(request, strategies, foregone)


def foregone(request: Request) -> Estimate:
    """The answer of a request whose scale is 0, which no count could change."""
    if isinstance(request, SumRequest):
        return attrs.evolve(report_exact(request, 0j), confidence=1.0)
    if isinstance(request, ObservableRequest):
        return strategy_for(request).conclude(())
    assert isinstance(request, MeanRequest | TailRequest)
    value = (request.payoff.curve if isinstance(request, MeanRequest) else request.tail.values).low
    found = report_quantity(request, (), Interval.around(value), EXACT)
    return attrs.evolve(found, confidence=1.0)


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem | Quantity):
        raise InputError(
            f"Cannot estimate {shown(problem)}: it is not a Problem. Make one with "
            "qs.partial_sum, qs.weighted_sum, qs.integral, qs.cdf, qs.expectation or qs.quantile."
        )


def _covering_grid(error: float | None, options: dict[str, Any]) -> dict[str, Any]:
    """The options of a request, with a law's grid and the precision that it leaves to the shots."""
    if error is None:
        return options
    if (precision := options.get("precision")) is None:
        return options | {"grid": GridError(error, covered=True)}
    if error <= _GRID_SHARE * precision:
        grid = GridError(error, covered=True, in_precision=True)
        return options | {"grid": grid, "precision": precision - error}
    doubt = (
        f"The precision {precision:g} is too fine: the distribution's grid alone may be off by "
        f"{error:.2g}. Give Distribution.from_probabilities a finer grid as values."
    )
    return options | {"grid": GridError(error, (doubt,), covered=True)}


def _shared_with_grid(options: dict[str, Any], grid: GridError | None) -> dict[str, Any]:
    """The options, with the precision that the grid leaves."""
    if not (share := grid_share(grid)) or (precision := options.get("precision")) is None:
        return options
    if share >= precision:
        raise LimitError(
            f"The precision {precision:g} is out of reach: the grid alone may be off by "
            f"{share:.2g}. Ask for a smaller accuracy, such as {precision / 10:g}, or loosen the "
            "precision."
        )
    return options | {"precision": precision - share}


def warn_beforehand(problem: Problem, shots: int | None, *, is_free: bool) -> None:
    """Say what is known to be wrong while the shots can still be saved."""
    if (gridded := gridded_of(problem)) is None:
        return
    doubts = [] if is_free else list(gridded.error.warnings)
    signal = gridded.mass / problem.scale if gridded.mass and problem.scale else 1.0
    if shots and signal < 0.25 and shots * signal**2 < _LEAST_HITS:
        doubts.append(
            f"The signal is too small for {shots:,} shot(s): the amplitude is at most about "
            f"{signal:.2g}, and one digit of it takes some {100 / max(signal, 1e-99) ** 2:.0e} "
            "shots. Narrow the limits to where the function is large, give accuracy= in place of "
            "num_qubits, or ask for a precision."
        )
    for doubt in doubts:
        warnings.warn(doubt, QsumWarning, stacklevel=4)


SUM = Kind(SumRequest, strategy_for)
MEAN = Kind(MeanRequest, strategy_for)
TAIL = Kind(TailRequest, strategy_for)
RATIO = Kind(RatioRequest, strategy_for)
OBSERVABLE = Kind(ObservableRequest, strategy_for)
LIST = Kind(ListRequest, list_strategy)
