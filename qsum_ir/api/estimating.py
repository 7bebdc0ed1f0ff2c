"""`qs.estimate` of a problem, and `qs.quote` and `qs.submit`, which take programs too."""

import collections
import contextlib
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

from qsum_ir.api.arguments import held, is_list, points_of
from qsum_ir.api.running import plan as plan_programs
from qsum_ir.errors import InputError
from qsum_ir.estimation.planning import (
    foregone,
    list_strategy,
    make_request,
    request_for_observables,
    require_problem,
    strategy_for,
    warn_beforehand,
)
from qsum_ir.estimation.quantities.amplified_sum import AmplifiedSum
from qsum_ir.estimation.quantities.lists import ListRequest, Together, list_request
from qsum_ir.estimation.quantities.observable import with_calibration
from qsum_ir.estimation.request import Request, checked_options
from qsum_ir.execution.budget import CloudOptions, split_options
from qsum_ir.execution.quote import Quote, free_quote
from qsum_ir.execution.runner import Runner
from qsum_ir.execution.strategy import Strategy, issue_warnings
from qsum_ir.ir.program import Program
from qsum_ir.problems.distributions.quantity import Observed, Quantity
from qsum_ir.problems.problem import Problem, on_cheaper_grid, unrefined

if TYPE_CHECKING:
    from qsum_ir.execution.run import Run

_QUICK_GATES = 300_000  # On up to 11 qubits, a few seconds of a simulator's time.
_ZERO = "Nothing needs to run: the values or the weights are all zero, or the payoff is constant."


def estimate(
    problem: Problem | Quantity | Iterable[Problem | Quantity],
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
    """Run the problem's circuit, and return its answer with an interval: an `Estimate`.

    With neither `shots` nor `precision`, an ideal simulator gives the exact amplitude.

    Parameters
    ----------
    problem
        A `Problem`, or a `Quantity` of a distribution. A list of them is one run, which gives a
        list of answers; `shots` and `precision` are then for each.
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
        For an observable of a circuit that has some, as for `execute`. A sweep gives a list
        in place of each answer.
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
    runner, request = _plan(_held(problem), backend, max_cost=max_cost, **options, **cloud)
    if not request.scale:  # Every count would be multiplied by zero.
        if isinstance(request, ListRequest):
            return issue_warnings(list_strategy(request).conclude([]))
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
    if not _asks_for_answers(problem := _held(problem)):
        runner, programs = plan_programs(problem, backend, **options)
        return runner.quote(programs)
    runner, request = _plan(problem, backend, **options)
    if not request.scale:
        return free_quote(runner.name, _ZERO, circuits=0)
    return runner.quote(_strategy(request))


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
    if not _asks_for_answers(problem := _held(problem)):
        runner, programs = plan_programs(problem, backend, max_cost=max_cost, **options)
        return runner.submit(programs)
    runner, request = _plan(problem, backend, max_cost=max_cost, **options)
    if not request.scale:
        raise InputError(_ZERO)
    return runner.submit(_strategy(request))


def _held(source: Any) -> Any:
    """An iterator can be read only once."""
    return held(source) if isinstance(source, Iterator) else source


def _asks_for_answers(source: Any) -> bool:
    """Whether it is for `estimate`. Anything else is for `execute`."""
    members = source if is_list(source) else [source]
    return any(isinstance(one, Problem | Quantity) for one in members)


def _plan(
    problem: Any, backend: object, /, **keywords: Any
) -> tuple[Runner, Request | ListRequest]:
    """The arguments are checked first, since opening can take seconds or reach a service."""
    parameters = keywords.pop("parameters", None)
    cloud, options = split_options(keywords)
    is_many = is_list(problem) and _asks_for_answers(problem)
    members = held(problem) if is_many else [problem]
    for position, member in enumerate(members):
        with _placing_errors(position if is_many else None):
            require_problem(member)
    if observed := [member for member in members if isinstance(member, Observed)]:
        points, is_sweep = points_of(observed, parameters)
    elif parameters is None:
        points, is_sweep = [{}], False
    else:
        raise InputError("parameters is only for the expectation of an observable. Leave it out.")
    given = checked_options(options)
    runner = Runner.open(backend, **cloud)
    if cloud.get("debias") and given.setdefault("mitigate", False):
        raise InputError(
            "debias lets the service recompile the circuits, which would undo the folds that "
            "mitigation needs. Leave out debias or mitigate."
        )
    if is_many:
        return runner, _list_request(members, points, is_sweep, runner, given)
    if observed:
        where = runner.name, runner.capabilities
        request = request_for_observables([problem], points, is_sweep, *where, **given)
        return runner, with_calibration(request, runner.backend)
    if isinstance(problem, Problem):
        problem = _affordable(problem, runner, given)
        warn_beforehand(problem, given.get("shots"), is_free=runner.capabilities.free)
    return runner, make_request(problem, runner.name, runner.capabilities, **given)


def _list_request(
    members: Sequence[Problem | Quantity],
    points: Sequence[Mapping[str, float]],
    is_sweep: bool,
    runner: Runner,
    given: dict[str, Any],
) -> ListRequest:
    """Observables of one circuit are one request. An item with no parameters runs only once."""
    given = {"seed": secrets.randbits(32), **given}
    where = runner.name, runner.capabilities
    requests: list[Request] = []
    answers: dict[int, list[tuple[int, int]]] = {}
    by_program: dict[Program, dict[int, Observed]] = collections.defaultdict(dict)
    for position, member in enumerate(members):
        if isinstance(member, Observed):
            by_program[member.program][position] = member
            continue
        answers[position] = [(len(requests), 0)] * len(points)
        with _placing_errors(position):
            if isinstance(member, Problem):
                member = _affordable(member, runner, given)
                warn_beforehand(member, given.get("shots"), is_free=runner.capabilities.free)
            requests.append(make_request(member, *where, **given))
    for program, alike in by_program.items():
        names = [parameter.name for parameter in program.parameters]
        own = [{name: point[name] for name in names} for point in points] if names else [{}]
        for place, position in enumerate(alike):
            rows = (row % len(own) for row in range(len(points)))
            answers[position] = [(len(requests), row * len(alike) + place) for row in rows]
        with _placing_errors(min(alike)):
            request = request_for_observables([*alike.values()], own, True, *where, **given)
        requests.append(with_calibration(request, runner.backend))
    in_order = [answers[position] for position in range(len(members))]
    return list_request(requests, in_order, is_sweep, getattr(runner.backend, "device", None))


@contextlib.contextmanager
def _placing_errors(position: int | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if position is None:
            raise
        raise type(error)(f"Item {position} of the list: {error}") from error


def _strategy(request: Request | ListRequest) -> Strategy[Any]:
    return list_strategy(request) if isinstance(request, ListRequest) else strategy_for(request)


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


def _quick_strategy(request: Request | ListRequest) -> Strategy[Any]:
    strategy = _strategy(request)
    for part in strategy.strategies.values() if isinstance(strategy, Together) else [strategy]:
        if isinstance(part, AmplifiedSum) and (speed := part.request.traits.speed):
            part.require_quick(speed)
    return strategy
