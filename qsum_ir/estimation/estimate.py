"""`qs.estimate`: a problem's exact amplitude, or a run of its circuits here or in the cloud."""

from typing import Any

import attrs

from qsum_ir.backends.backend import Backend
from qsum_ir.backends.lookup import open_backend
from qsum_ir.backends.service import Service
from qsum_ir.backends.simulators.reference import ReferenceBackend
from qsum_ir.backends.simulators.simulator import WIDE_TRUNCATION, Simulator
from qsum_ir.estimation.amplitude.strategy import Amplification
from qsum_ir.estimation.options import checked_options
from qsum_ir.estimation.planning import make_request, require_problem, strategy_for
from qsum_ir.estimation.request import Request
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.scaling import issue_warnings, report_exact
from qsum_ir.execution.budget import require_cap
from qsum_ir.execution.runner import drive
from qsum_ir.ir.circuit import MAX_STATE_QUBITS
from qsum_ir.problems.problem import Problem, overlap_for_reference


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
    # Checked before the backend is opened, which can take seconds or reach a service.
    require_problem(problem)
    checked_options(options)
    require_cap(max_cost)
    runner = open_backend(backend)
    if shots is None and precision is None and isinstance(runner, Backend):
        return _exact(problem, runner)
    request = make_request(problem, runner.name, runner.traits, **options)
    return issue_warnings(_measured(request, runner, max_cost))


def _exact(problem: Problem, backend: Backend) -> Estimate:
    if isinstance(backend, ReferenceBackend):
        overlap, truncation = overlap_for_reference(problem), 0.0
    else:
        overlap = problem.overlap(connectivity=backend.traits.connectivity)
        truncation = WIDE_TRUNCATION if problem.num_qubits > MAX_STATE_QUBITS else 0.0
    amplitude = backend.amplitude(overlap.circuit)
    return report_exact(overlap, amplitude, backend.name, truncation=truncation)


def _measured(request: Request, runner: Backend | Service, max_cost: float | None) -> Estimate:
    if not request.overlap.scale:  # Every count would be multiplied by zero.
        zero = report_exact(request.overlap, 0j, runner.name)
        return attrs.evolve(zero, reached=None if request.precision is None else True)
    if not isinstance(runner, Backend):
        from qsum_ir.execution.cloud_runner import run_in_cloud  # The journal is slow to import.

        return run_in_cloud(request, runner, max_cost=max_cost)
    strategy = strategy_for(request)
    if isinstance(strategy, Amplification) and isinstance(runner, Simulator):
        strategy.require_quick(runner.speed)
    return drive(strategy, runner, seed=request.seed)
