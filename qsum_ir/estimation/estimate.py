"""`qs.estimate`: from a problem and options to a request, a strategy and an answer."""

import secrets
from typing import Any

import attrs

from qsum_ir.checks import shown
from qsum_ir.errors import InputError, LimitError
from qsum_ir.estimation.amplification import Amplification
from qsum_ir.estimation.driver import drive
from qsum_ir.estimation.options import checked_options
from qsum_ir.estimation.reporting import is_sign_known, issue_warnings, report_exact
from qsum_ir.estimation.request import Request
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.sampling import Sampling
from qsum_ir.estimation.strategy import Strategy
from qsum_ir.problems.problem import Problem, overlap_for_device, overlap_for_reference
from qsum_ir.runtime.backend import Backend, Traits
from qsum_ir.runtime.budget import require_cap
from qsum_ir.runtime.local import require_room
from qsum_ir.runtime.lookup import open_backend
from qsum_ir.runtime.reference import ReferenceBackend
from qsum_ir.runtime.simulator import Simulator


def estimate(
    problem: Problem,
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
    """Run the problem's circuit, and return its answer with an interval.

    With neither `shots` nor `precision`, an ideal simulator gives the exact amplitude.

    Parameters
    ----------
    backend
        A backend's name, or an SDK's own backend, sampler or device.
    shots
        Sample this many times, in total over all circuits.
    precision
        Use amplitude estimation until the interval's half-width, in the answer's units, is this.
    confidence
        The least chance that the interval holds the answer.
    max_jobs
        With `precision`, the most rounds of submitting and waiting.
    max_depth
        With `precision`, the most calls of the problem's circuit in one shot.
    noise_aware
        With `precision`, fit the noise too. The default is to do so on a noisy backend.
    mitigate
        Correct sampled counts for noise. The default is to do so on a noisy backend.
    seed
        Makes a local run repeatable.
    max_cost
        The most that a cloud run may cost, in US dollars.
    """
    options: dict[str, Any] = {
        "shots": shots,
        "precision": precision,
        "confidence": confidence,
        "max_jobs": max_jobs,
        "max_depth": max_depth,
        "noise_aware": noise_aware,
        "mitigate": mitigate,
        "seed": seed,
    }
    _require_problem(problem)
    checked_options(options)
    require_cap(max_cost)
    runner = open_backend(backend)
    if shots is None and precision is None and isinstance(runner, Backend):
        if isinstance(runner, ReferenceBackend):
            overlap = overlap_for_reference(problem)
        else:
            overlap = problem.overlap(connectivity=runner.traits.connectivity)
        return report_exact(overlap, runner.amplitude(overlap.circuit), runner.name)

    request = make_request(problem, runner.name, runner.traits, **options)
    if not request.overlap.scale:  # Every count would be multiplied by zero.
        zero = report_exact(request.overlap, 0j, runner.name)
        return attrs.evolve(zero, reached=None if precision is None else True)
    if not isinstance(runner, Backend):
        from qsum_ir.estimation.runs import run_in_cloud

        return issue_warnings(run_in_cloud(request, runner, max_cost=max_cost))
    strategy = strategy_for(request)
    if isinstance(strategy, Amplification) and isinstance(runner, Simulator):
        strategy.require_quick(runner.speed)
    return issue_warnings(drive(strategy, runner, seed=request.seed))


def make_request(problem: Problem, backend_name: str, traits: Traits, **options: Any) -> Request:
    """Check the options of `estimate`, fill in their defaults and synthesise the problem."""
    _require_problem(problem)
    given = checked_options(options)
    if "shots" not in given and "precision" not in given:
        raise InputError(
            f"{backend_name} gives counts, not exact amplitudes. Give shots or a precision."
        )
    if traits.noisy:
        require_room(problem.num_qubits, backend_name, traits)
    overlap = overlap_for_device(problem, traits.connectivity)
    if problem.num_qubits == traits.max_qubits and not is_sign_known(overlap):
        raise LimitError(
            f"The problem fills all {traits.max_qubits} qubits of {backend_name}, and measuring "
            "its sign takes one more. Use fewer qubits."
        )
    given = {"noise_aware": traits.noisy, "mitigate": traits.noisy, **given}
    given.setdefault("seed", secrets.randbits(32))
    return Request(overlap=overlap, backend=backend_name, traits=traits, **given)


def strategy_for(request: Request) -> Strategy:
    if request.precision is None and request.mitigate:
        from qsum_ir.estimation.mitigation import MitigatedSampling

        return MitigatedSampling(request)
    if request.precision is None:
        return Sampling(request)
    if request.noise_aware and request.mitigate:
        from qsum_ir.estimation.fallback import AmplifyOrMitigate

        return AmplifyOrMitigate(request)
    return Amplification(request)


def _require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"Cannot estimate {shown(problem)}: it is not a Problem. "
            "Make one with qs.partial_sum, qs.weighted_sum, qs.integral or qs.cdf."
        )
