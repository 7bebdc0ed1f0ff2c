"""`qs.estimate`: from a problem and options to a request, a strategy and an answer."""

import secrets
from typing import TYPE_CHECKING

from qsum_ir.checks import require_int, require_real, shown
from qsum_ir.errors import InputError, LimitError
from qsum_ir.estimation.driver import drive
from qsum_ir.estimation.reporting import issue_warnings, report_exact
from qsum_ir.estimation.request import Request
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.sampling import Sampling
from qsum_ir.estimation.strategy import Strategy
from qsum_ir.runtime.backend import Backend, Traits
from qsum_ir.runtime.lookup import open_backend

if TYPE_CHECKING:
    from qsum_ir.problems.problem import Problem

MAX_CALLS = 10**10


def estimate(
    problem: "Problem",
    *,
    backend: object = "reference",
    shots: int | None = None,
    precision: float | None = None,
    confidence: float = 0.95,
    max_jobs: int = 8,
    max_depth: int | None = None,
    noise_aware: bool | None = None,
    mitigate: bool | None = None,
    seed: int | None = None,
    max_cost: float | None = None,
) -> Estimate:
    """Run the problem's circuit, and return its answer with an interval."""
    runner = open_backend(backend)
    if shots is None and precision is None and isinstance(runner, Backend):
        overlap = problem.overlap(connectivity=runner.traits.connectivity)
        return report_exact(overlap, runner.amplitude(overlap.circuit), runner.name)
    request = make_request(
        problem,
        runner.name,
        runner.traits,
        shots=shots,
        precision=precision,
        confidence=confidence,
        max_jobs=max_jobs,
        max_depth=max_depth,
        noise_aware=noise_aware,
        mitigate=mitigate,
        seed=seed,
    )
    if isinstance(runner, Backend):
        return issue_warnings(drive(strategy_for(request), runner, seed=request.seed))
    from qsum_ir.estimation.runs import run_in_cloud

    return issue_warnings(run_in_cloud(request, runner, max_cost=max_cost))


def make_request(
    problem: "Problem",
    backend_name: str,
    traits: Traits,
    *,
    shots: int | None = None,
    precision: float | None = None,
    confidence: float = 0.95,
    max_jobs: int = 8,
    max_depth: int | None = None,
    noise_aware: bool | None = None,
    mitigate: bool | None = None,
    seed: int | None = None,
) -> Request:
    """Check the options of `estimate`, fill in their defaults and synthesise the problem."""
    if (shots is None) == (precision is None):
        raise InputError("Give one of shots and precision.")
    if shots is not None and require_int(shots, "shots", minimum=1) > MAX_CALLS:
        raise LimitError(f"shots is {shown(shots)}, past the limit of {MAX_CALLS:,}.")
    return Request(
        overlap=problem.overlap(connectivity=traits.connectivity),
        backend=backend_name,
        traits=traits,
        seed=secrets.randbits(32) if seed is None else require_int(seed, "seed", minimum=0),
        shots=None if shots is None else int(shots),
        precision=None if precision is None else require_real(precision, "precision"),
        confidence=confidence,
        max_jobs=max_jobs,
        max_depth=max_depth,
        noise_aware=traits.noisy if noise_aware is None else noise_aware,
        mitigate=traits.noisy if mitigate is None else mitigate,
    )


def strategy_for(request: Request) -> Strategy:
    if request.mitigate:
        from qsum_ir.estimation.mitigation import MitigatedSampling

        return MitigatedSampling(request)
    return Sampling(request)
