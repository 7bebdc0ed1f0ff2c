"""From a problem and options to a request, and from a request to its strategy."""

import secrets
from typing import Any

import attrs

from qsum_ir.backends.backend import Capabilities
from qsum_ir.backends.device_model import require_room
from qsum_ir.devices.preparation import shortened
from qsum_ir.errors import InputError, LimitError
from qsum_ir.estimation.quantities.amplified_sum import AmplifiedSum, AmplifyOrMitigate
from qsum_ir.estimation.quantities.cvar import CVaR
from qsum_ir.estimation.quantities.mean import mean_strategy
from qsum_ir.estimation.quantities.quantile import Quantile
from qsum_ir.estimation.quantities.ratio import Ratio
from qsum_ir.estimation.quantities.sampled_sum import ExactSum, MitigatedSum, SampledSum
from qsum_ir.estimation.report import (
    EXACT,
    covering_grid,
    is_sign_known,
    judged,
    report_exact,
    reported,
    shared_with_grid,
)
from qsum_ir.estimation.request import (
    MeanRequest,
    RatioRequest,
    Request,
    SumRequest,
    TailRequest,
    checked_options,
)
from qsum_ir.estimation.result import Estimate
from qsum_ir.execution.strategy import Kind, Strategy
from qsum_ir.problems.distributions.distribution import has_foreign_loader, loader_of
from qsum_ir.problems.distributions.quantity import Quantity, Tail, grid_error_of, parts_of
from qsum_ir.problems.problem import (
    Problem,
    divisor_qubits,
    has_foreign_state,
    overlap_for_amplitude,
    overlap_for_device,
)
from qsum_ir.support.checks import shown
from qsum_ir.support.intervals import Interval


def make_request(
    problem: Problem | Quantity, backend_name: str, traits: Capabilities, **options: Any
) -> Request:
    """Check the options of `estimate`, fill in their defaults and synthesise the problem."""
    require_problem(problem)
    given = checked_options(options)
    if "shots" not in given and "precision" not in given and not traits.exact:
        why = "is noisy, so it gives" if traits.noisy else "gives"
        raise InputError(
            f"{backend_name} {why} counts, and no exact amplitude. Give shots or a precision."
        )
    if traits.noisy:
        require_room(problem.num_qubits, backend_name, traits)
    given = {"noise_aware": traits.noisy, "mitigate": traits.noisy, **given}
    given.setdefault("seed", secrets.randbits(32))
    given |= {"backend": backend_name, "traits": traits}
    # An exact amplitude takes one pass of a simulator, which is quicker than the optimiser's.
    is_exact = traits.exact and traits.prefers_exact
    draws = "shots" in given or ("precision" in given and not is_exact)
    if isinstance(problem, Quantity):
        distribution, asked = parts_of(problem)
        loader = loader_of(distribution, traits.connectivity)
        if draws and has_foreign_loader(distribution):
            loader = attrs.evolve(loader, circuit=shortened(loader.circuit))
        given = covering_grid(grid_error_of(problem), given)
        if isinstance(asked, Tail):
            return TailRequest(loader=loader, tail=asked, **given)
        return MeanRequest(loader=loader, payoff=asked, **given)
    if "shots" in given or "precision" in given or traits.connectivity != "all":
        overlap = overlap_for_device(problem, traits.connectivity)
    else:
        overlap = overlap_for_amplitude(problem, runs_multiplexors=backend_name == "reference")
    if draws and has_foreign_state(problem):
        overlap = attrs.evolve(overlap, state=shortened(overlap.state))
    request = SumRequest(overlap=overlap, **shared_with_grid(given, overlap.grid))
    if qubits := divisor_qubits(problem):
        request = RatioRequest(overlap=overlap, given=qubits, **given)
    is_full = problem.num_qubits == traits.max_qubits
    if is_full and not (request.is_exact or is_sign_known(overlap)):
        raise LimitError(
            f"The problem fills all {traits.max_qubits} qubits of {backend_name}, and measuring "
            "its sign takes one more. Use fewer qubits."
        )
    return request


def strategy_for(request: Request) -> Strategy[Estimate]:
    match request:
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


def foregone(request: Request) -> Estimate:
    """The answer of a request whose scale is 0, which no count could change."""
    if isinstance(request, SumRequest):
        return judged(report_exact(request.overlap, 0j, request.backend), request)
    assert isinstance(request, MeanRequest | TailRequest)
    value = (request.payoff.curve if isinstance(request, MeanRequest) else request.tail.values).low
    found = reported(request, (), Interval(value, value, value), EXACT)
    return attrs.evolve(found, confidence=1.0)


KIND = Kind(SumRequest, strategy_for)
MEAN = Kind(MeanRequest, strategy_for)
TAIL = Kind(TailRequest, strategy_for)
RATIO = Kind(RatioRequest, strategy_for)


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem | Quantity):
        raise InputError(
            f"Cannot estimate {shown(problem)}: it is not a Problem. Make one with "
            "qs.partial_sum, qs.weighted_sum, qs.integral, qs.cdf, qs.expectation or qs.quantile."
        )
