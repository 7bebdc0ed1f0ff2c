"""`qs.estimate` of a problem, and `qs.quote` and `qs.submit`, which take programs too."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Unpack

from qsum_ir.api.arguments import MAX_RESULTS, is_list, points_of
from qsum_ir.api.running import plan as plan_programs
from qsum_ir.errors import InputError
from qsum_ir.estimation.planning import (
    foregone,
    make_request,
    request_for_observables,
    require_problem,
    strategy_for,
    warn_beforehand,
)
from qsum_ir.estimation.quantities.amplified_sum import AmplifiedSum
from qsum_ir.estimation.quantities.observable import with_calibration
from qsum_ir.estimation.request import Request, checked_options
from qsum_ir.estimation.result import Estimate
from qsum_ir.execution.budget import CloudOptions, split_options
from qsum_ir.execution.quote import Quote, free_quote
from qsum_ir.execution.runner import Runner
from qsum_ir.execution.strategy import Strategy, issue_warnings
from qsum_ir.problems.distributions.quantity import Observed, Quantity
from qsum_ir.problems.problem import Problem, on_cheaper_grid, unrefined

if TYPE_CHECKING:
    from qsum_ir.execution.run import Run

_QUICK_GATES = 300_000  # On up to 11 qubits, a few seconds of a simulator's time.
_ZERO = "Nothing needs to run: the values or the weights are all zero, or the payoff is constant."


def estimate(
    problem: Problem | Quantity,
    *,
    backend: object = "reference",
    shots: int | None = None,
    precision: float | None = None,
    confidence: float = 0.95,
    max_jobs: int = 8,
    max_depth: int | None = None,
    noise_aware: bool | None = None,
    mitigate: bool | None = None,
    parameters: Any = None,
    seed: int | None = None,
    max_cost: float | None = None,
    **cloud: Unpack[CloudOptions],
) -> Any:
    """Run the problem's circuit, and return its answer with an interval.

    With neither `shots` nor `precision`, an ideal simulator gives the exact amplitude.

    Parameters
    ----------
    problem
        A `Problem`, or a `Quantity` of a distribution.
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
    parameters
        For an observable of a circuit that has some, as for `execute`. A sweep gives a list.
    seed
        Makes a local run repeatable.
    max_cost
        The most that a cloud run may cost, in US dollars.
    max_seconds
        The most processor time, on a service that bills time and enforces a limit.
    tags, bucket, reservation
        Labels for the tasks, where their results go, and the reservation that they run in.
    debias
        Use the device's own debiasing in place of mitigation.

    Examples
    --------
    >>> qs.estimate(qs.partial_sum([1, 2, 3], 2), precision=0.1, seed=1).reached
    True
    """
    options: dict[str, Any] = {
        "shots": shots,
        "precision": precision,
        "confidence": confidence,
        "max_jobs": max_jobs,
        "max_depth": max_depth,
        "noise_aware": noise_aware,
        "mitigate": mitigate,
        "parameters": parameters,
        "seed": seed,
    }
    runner, request = _plan(problem, backend, max_cost=max_cost, **options, **cloud)
    if not request.scale:  # Every count would be multiplied by zero.
        return issue_warnings(foregone(request))
    return issue_warnings(runner.run(_quick_strategy(request), seed=request.seed))


def quote(problem: Any, *, backend: object = "reference", **options: Any) -> Quote:
    """What `estimate` or `execute`, with the same arguments, would send and cost. Nothing is sent.

    Parameters
    ----------
    problem, backend, options
        As for `estimate`, or for `execute` if the first is a program or a list of programs. A
        cloud backend is asked for its prices and its queue, which is free.

    Examples
    --------
    >>> print(qs.quote(qs.partial_sum([1, 2, 3], 2), shots=1000))
    Quote for reference: $0.00 for 1 circuit, 1,000 shots
      It runs on this machine, for nothing.
    """
    if not isinstance(problem, Problem | Quantity):
        runner, programs = plan_programs(_without_problems(problem), backend, **options)
        return runner.quote(programs)
    runner, request = _plan(problem, backend, **options)
    if not request.scale:
        return free_quote(runner.name, _ZERO, circuits=0)
    return runner.quote(strategy_for(request))


def submit(
    problem: Any, *, backend: object, max_cost: float | None = None, **options: Any
) -> "Run":
    """Start `estimate` or `execute` on a cloud device, and return without waiting.

    `qs.runs.resume(run.id)` gives the answer, in this process or any later one.

    Parameters
    ----------
    problem, backend, max_cost, options
        As for `estimate`, or for `execute` if the first is a program or a list of programs.

    Examples
    --------
    >>> run = qs.submit(qs.partial_sum([1, 2, 3], 2), backend="aws:garnet", shots=500, max_cost=2)
    >>> run.state
    'waiting'
    """
    if not isinstance(problem, Problem | Quantity):
        source = _without_problems(problem)
        runner, programs = plan_programs(source, backend, max_cost=max_cost, **options)
        return runner.submit(programs)
    runner, request = _plan(problem, backend, max_cost=max_cost, **options)
    if not request.scale:
        raise InputError(_ZERO)
    return runner.submit(strategy_for(request))


def _without_problems(source: Any) -> Any:
    """A list of problems would run as programs, and be billed for counts in place of answers."""
    if isinstance(source, Iterator):
        source = list(itertools.islice(source, MAX_RESULTS + 1))
    if is_list(source) and any(isinstance(one, Problem | Quantity) for one in source):
        raise InputError(
            "Nothing was sent: a list of problems or quantities cannot be estimated as one run. "
            "Pass each in a call of its own. For their circuits' raw counts, use qs.execute."
        )
    return source


def _plan(
    problem: Problem | Quantity, backend: object, /, **keywords: Any
) -> tuple[Runner, Request]:
    """The arguments are checked first, since opening can take seconds or reach a service."""
    parameters = keywords.pop("parameters", None)
    cloud, options = split_options(keywords)
    require_problem(_without_problems(problem))
    if isinstance(problem, Observed):
        points, is_sweep = points_of(problem, parameters)
    elif parameters is not None:
        raise InputError("parameters is only for the expectation of an observable. Leave it out.")
    given = checked_options(options)
    runner = Runner.open(backend, **cloud)
    if cloud.get("debias") and given.setdefault("mitigate", False):
        raise InputError(
            "debias lets the service recompile the circuits, which would undo the folds that "
            "mitigation needs. Leave out debias or mitigate."
        )
    if isinstance(problem, Observed):
        where = runner.name, runner.capabilities
        request = request_for_observables([problem], points, is_sweep, *where, **given)
        return runner, with_calibration(request, runner.backend)
    if isinstance(problem, Problem):
        problem = _affordable(problem, runner, given)
        warn_beforehand(problem, given.get("shots"), is_free=runner.capabilities.free)
    return runner, make_request(problem, runner.name, runner.capabilities, **given)


def _affordable(problem: Problem, runner: Runner, given: dict[str, Any]) -> Problem:
    """A grid that was refined unasked runs only where it adds no bill, refusal or long wait."""
    traits, plain = runner.capabilities, unrefined(problem)

    def work(each: Problem) -> float:
        request = make_request(each, runner.name, traits, **given)
        if request.scale and isinstance(strategy := _quick_strategy(request), AmplifiedSum):
            return strategy.gates * max(1.0, 2.0 ** (min(each.num_qubits, 20) - 11))
        return 0.0

    if traits.noisy or not traits.free:
        return on_cheaper_grid(problem, traits.max_qubits)
    if plain is not problem:
        refined = None
        with contextlib.suppress(InputError):
            refined = work(problem)
            if refined > _QUICK_GATES and refined > 2 * work(plain):
                return plain
        if refined is not None:
            return problem
    return plain


def _quick_strategy(request: Request) -> Strategy[Estimate]:
    strategy = strategy_for(request)
    if isinstance(strategy, AmplifiedSum) and (speed := request.traits.speed):
        strategy.require_quick(speed)
    return strategy
