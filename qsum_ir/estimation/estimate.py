"""`qs.estimate`: a problem's exact amplitude, or a run of its circuits here or in the cloud."""

from typing import TYPE_CHECKING, Any, Unpack

import attrs

from qsum_ir.backends.backend import Experiment
from qsum_ir.backends.simulators.simulator import WIDE_TRUNCATION
from qsum_ir.errors import InputError
from qsum_ir.estimation.amplitude.strategy import Amplification
from qsum_ir.estimation.options import checked_options
from qsum_ir.estimation.planning import make_request, require_problem, strategy_for
from qsum_ir.estimation.request import Request
from qsum_ir.estimation.result import Estimate
from qsum_ir.estimation.scaling import report_exact
from qsum_ir.execution.budget import Quote
from qsum_ir.execution.options import CloudOptions, split_options
from qsum_ir.execution.quote import FREE, free_quote
from qsum_ir.execution.runner import Runner, notes_of
from qsum_ir.execution.strategy import issue_warnings, stamped
from qsum_ir.ir.circuit import MAX_STATE_QUBITS
from qsum_ir.problems.problem import Problem, overlap_for_reference

if TYPE_CHECKING:
    from qsum_ir.execution.handle import Run

_ZERO = "The values or the weights are all zero, so the answer is 0 and nothing needs to run."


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
    **cloud: Unpack[CloudOptions],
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
    runner = _open(problem, backend, options, {"max_cost": max_cost, **cloud})
    if _is_exact(runner, options):
        return _exact(problem, runner)
    request = make_request(problem, runner.name, runner.capabilities, **options)
    return issue_warnings(_measured(request, runner))


def quote(problem: Problem, *, backend: object = "reference", **options: Any) -> Quote:
    """What `estimate`, with the same arguments, would send and cost. Nothing is sent."""
    cloud, options = split_options(options)
    runner = _open(problem, backend, options, cloud)
    if _is_exact(runner, options):
        return free_quote(runner.name, FREE, circuits=1)
    request = make_request(problem, runner.name, runner.capabilities, **options)
    if not request.overlap.scale:
        return free_quote(runner.name, _ZERO, circuits=0)
    return runner.quote(strategy_for(request))


def submit(
    problem: Problem, *, backend: object, max_cost: float | None = None, **options: Any
) -> "Run":
    """Start `estimate` on a cloud device, and return without waiting.

    `qs.runs.resume(run.id)` gives the answer, in this process or any later one.
    """
    cloud, options = split_options(options)
    runner = _open(problem, backend, options, {"max_cost": max_cost, **cloud})
    request = make_request(problem, runner.service.name, runner.capabilities, **options)
    if not request.overlap.scale:
        raise InputError(_ZERO)
    return runner.submit(strategy_for(request))


def _open(
    problem: Problem, backend: object, options: dict[str, Any], cloud: dict[str, Any]
) -> Runner:
    """The arguments are checked first, since opening can take seconds or reach a service."""
    require_problem(problem)
    checked_options(options)
    return Runner.open(backend, **cloud)


def _is_exact(runner: Runner, options: dict[str, Any]) -> bool:
    sampled = any(options.get(name) is not None for name in ("shots", "precision"))
    return runner.capabilities.exact and not sampled


def _exact(problem: Problem, runner: Runner) -> Estimate:
    if runner.capabilities.whole_gates:
        overlap, truncation = overlap_for_reference(problem), 0.0
    else:
        overlap = problem.overlap(connectivity=runner.capabilities.connectivity)
        truncation = WIDE_TRUNCATION if problem.num_qubits > MAX_STATE_QUBITS else 0.0
    amplitude = runner.amplitude(overlap.circuit)
    result = report_exact(overlap, amplitude, runner.name, truncation=truncation)
    return stamped(result, notes=notes_of(runner.backend, [Experiment(overlap.circuit, 0)]))


def _measured(request: Request, runner: Runner) -> Estimate:
    if not request.overlap.scale:  # Every count would be multiplied by zero.
        zero = report_exact(request.overlap, 0j, runner.name)
        return attrs.evolve(zero, reached=None if request.precision is None else True)
    strategy = strategy_for(request)
    if isinstance(strategy, Amplification) and (speed := runner.capabilities.speed):
        strategy.require_quick(speed)
    return runner.run(strategy, seed=request.seed)
