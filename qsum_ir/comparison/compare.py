"""`qs.compare`: check everything, agree the price, then run what has not yet run."""

import contextlib
import itertools
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path

import attrs

from qsum_ir.comparison import cloud, storage
from qsum_ir.comparison.cell import Cell, is_within, key_of, united
from qsum_ir.comparison.contents import Contents, distinct_series, narrowed, priced
from qsum_ir.comparison.measuring import run_locally
from qsum_ir.comparison.plan import REPEATS, CompareOptions, Trial, make_plan
from qsum_ir.comparison.result import Comparison, require_plots
from qsum_ir.devices.options import Level
from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.execution.budget import require_cap
from qsum_ir.execution.quote import Quote, free_quote
from qsum_ir.execution.runner import require_priced
from qsum_ir.support.checks import require_switch, shown
from qsum_ir.support.progress import progress, say

_SECONDS_BETWEEN_LINES = 15


def compare(
    problems: object = None,
    backends: object = None,
    *,
    programs: object = None,
    optimize: Level | None = None,
    shots: int | None = None,
    threshold: float | None = None,
    budget: float | None = None,
    prices: Mapping[str, float | Mapping[str, float]] | None = None,
    repeats: int = REPEATS,
    families: Sequence[str] | None = None,
    widths: Iterable[int] | None = None,
    mitigate: bool | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    max_cost: float | None = None,
    wait: bool = True,
) -> Comparison:
    """Run problems whose answers are known on several backends, and see which device to use.

    Parameters
    ----------
    problems
        A sequence, or a mapping from name to problem. A circuit, a state or a list of values
        stands for the sum of all that it holds. The default is the built-in suite.
    backends
        Names or SDK objects, in a sequence or a mapping from name. The default is the models of
        seven devices, as far as their SDKs are installed, and one ideal simulator.
    programs
        Whatever `execute` runs, in a sequence or a mapping from name. Each is scored by how near
        its counts come to its ideal distribution.
    optimize
        For the programs, as in `execute`: True, or the level of the results in `out`.
    shots
        For each answer, in total over its circuits: 10,000, or those of the results in `out`.
    threshold
        The largest error that counts as right: 0.05, or that of the results in `out`.
    budget
        Recommend the device that gives the best answer for this many US dollars. Nothing is spent.
    prices
        Your own, by backend: dollars a shot, or a mapping from "shot", "task", "second", "minute".
    repeats
        The times that each problem runs on each backend.
    families, widths
        Choose from the built-in suite: "paper", "prefix", "gaussian", "integral", "signed",
        "entangled", "expectation" and "deep". Without widths, each backend goes on until it fails.
    mitigate
        The default corrects every noisy backend. True or False holds for ideal ones too.
    seed
        Each run's seed comes from this, its backend's and problem's names, and its repeat.
    executor
        Runs all that is not in the cloud. The default is one after another, here.
    out
        A folder for the report. Results are saved there as they end, and those already there are
        kept, returned with the rest, and not run again.
    overwrite
        Drop whatever in `out` is not part of this comparison.
    max_cost
        The most that all the cloud runs together may cost, in US dollars.
    wait
        False leaves cloud runs in the queue. The same call, made later, collects them.

    Examples
    --------
    >>> result = qs.compare([[1, 2]], ["reference"], shots=100, repeats=1)
    >>> len(result.standings)
    1
    """
    require_cap(max_cost)
    overwrite, wait = require_switch(overwrite, "overwrite"), require_switch(wait, "wait")
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor is {shown(executor)}, not a concurrent.futures.Executor. "
            "For a Dask client, pass client.get_executor()."
        )
    target = None if out is None else storage.require_path(out)
    if target:
        require_plots()
    options = CompareOptions(
        problems=problems,
        programs=programs,
        optimize=optimize,
        backends=backends,
        families=families,
        widths=widths,
        shots=shots,
        repeats=repeats,
        seed=seed,
        mitigate=mitigate,
        threshold=threshold,
        budget=budget,
        prices=prices,
    )
    trials, terms = make_plan(options, _continued(target, overwrite))
    for trial in trials:
        require_priced(trial.entrant.runner, max_cost)
    with storage.claimed(target) if target else contextlib.nullcontext():
        kept = _kept(trials, terms, target, overwrite)
        contents = _run(trials, kept, target, executor, max_cost, wait)
        if target:
            storage.write_report(target, contents)
    return Comparison(contents)


def quote(options: CompareOptions, target: Path | None, overwrite: bool) -> Quote:
    """What the comparison's cloud cells would send and cost. Nothing is sent."""
    trials, _ = make_plan(options, _continued(target, overwrite))
    remote = [trial for trial in trials if trial.entrant.service]
    orders, refused = cloud.quoted([trial for trial in remote if trial.cell.status == "waiting"])
    for reason in dict.fromkeys(f"{c.problem} on {c.backend}: {c.reason}" for c in refused):
        warnings.warn(reason, QsumWarning, stacklevel=2)
    if orders:
        return cloud.whole_quote(orders, ())
    names = ", ".join(dict.fromkeys(trial.cell.backend for trial in trials))
    local = len(trials) - len(remote)
    return free_quote(names, f"Nothing is sent. Up to {local:,} run(s) are local.", circuits=0)


class PendingRuns:
    """The cells so far, and which are due: those whose smaller problems all came out right."""

    def __init__(self, trials: Sequence[Trial], kept: Iterable[Cell], threshold: float) -> None:
        self._cells = {key_of(cell): cell for cell in kept}
        self._threshold = threshold
        self._places = {key_of(trial.cell): place for place, trial in enumerate(trials)}
        self._locked: dict[tuple[str, int], list[Trial]] = {}
        for trial in trials:
            if key_of(trial.cell) not in self._cells:
                self._locked.setdefault(_climber(trial.cell), []).append(trial)
        self.size = sum(map(len, self._locked.values()))
        """The most that may run."""
        self.ruled_out = 0

    @property
    def cells(self) -> tuple[Cell, ...]:
        """In the plan's order, and then the folder's others."""
        last = len(self._places)
        return tuple(sorted(self._cells.values(), key=lambda c: self._places.get(key_of(c), last)))

    def begin(self) -> list[Trial]:
        due = [trial for climber in self._locked for trial in self._unlock(climber)]
        return sorted(due, key=lambda trial: self._places[key_of(trial.cell)])

    def record(self, cell: Cell) -> None:
        self._cells[key_of(cell)] = cell

    def unlocked_by(self, cell: Cell) -> list[Trial]:
        return self._unlock(_climber(cell))

    def _unlock(self, climber: tuple[str, int]) -> list[Trial]:
        due, locked = [], []
        for trial in self._locked.get(climber, ()):
            before = [self._cells.get(key) for key in trial.after]
            ended = [cell for cell in before if cell and cell.status != "waiting"]
            if not all(is_within(cell, self._threshold) for cell in ended):
                self.ruled_out += 1
            elif len(ended) < len(before):
                locked.append(trial)
            else:
                self.record(trial.cell)
                due.append(trial)
        self._locked[climber] = locked
        return [trial for trial in due if trial.cell.status == "waiting"]


def _climber(cell: Cell) -> tuple[str, int]:
    return cell.backend, cell.repeat


def _continued(target: Path | None, overwrite: bool) -> Contents:
    """What gives a comparison its defaults. Overwriting starts anew, unless work was cut off."""
    there = storage.earlier(target, overwrite=overwrite)
    is_cut_off = any(cell.status == "waiting" for cell in there.cells)
    has_results = any(cell.finished for cell in there.cells)
    return there if is_cut_off or (has_results and not overwrite) else Contents(())


def _kept(
    trials: Sequence[Trial], terms: Contents, target: Path | None, overwrite: bool
) -> Contents:
    """The plan's terms, with the folder's cells that need not run again."""
    planned = {key_of(trial.cell): trial.cell for trial in trials}
    earlier = storage.earlier(target, overwrite=overwrite)
    there = earlier.cells
    if overwrite:
        there = tuple(cell for cell in there if _answers(cell, planned.get(key_of(cell))))
    elif not any(cell.finished for cell in there):
        there = ()  # A false start holds no results to lose.
    there = tuple(cell for cell in there if cell.finished or key_of(cell) not in planned)
    try:
        united([*there, *planned.values()])
    except InputError as error:
        raise InputError(
            f"{target} holds results that do not go with these. {error} {storage.OVERWRITE}"
        ) from error
    if kept := sum(cell.finished for cell in there):
        say(f"Keeping the {kept:,} finished run(s) in {target}.")
    backends = earlier.backends | terms.backends
    return attrs.evolve(
        terms,
        cells=tuple(
            priced(cell, facts) if (facts := backends[cell.backend]).is_overridden else cell
            for cell in there
        ),
        series=distinct_series([*terms.series, *earlier.series]),
        backends=backends,
    )


def _answers(stored: Cell, planned: Cell | None) -> bool:
    asked = ("problem_id", "backend_id", "mitigated", "optimize")
    return all(getattr(stored, name) == getattr(planned, name, None) for name in asked)


def _run(
    trials: Sequence[Trial],
    kept: Contents,
    target: Path | None,
    executor: Executor | None,
    max_cost: float | None,
    wait: bool,
) -> Contents:
    """Cloud cells queue while the local ones run."""
    pending = PendingRuns(trials, kept.cells, kept.series[0].threshold)
    due, finished = pending.begin(), [cell for cell in kept.cells if cell.finished]
    orders, refused = cloud.quoted([trial for trial in due if trial.entrant.service])
    cap = cloud.agreed_cap(orders, finished, max_cost)
    log = storage.start_log(target, narrowed(kept, pending.cells)) if target else lambda cell: None
    orders = cloud.send(orders, finished, cap)
    local = run_locally((t for t in due if not t.entrant.service), executor, pending.unlocked_by)
    with _progress(pending) as advance, contextlib.closing(local):
        for cell in itertools.chain(refused, local, cloud.collect(orders, cap, wait=wait)):
            pending.record(ended := priced(cell, kept.backends[cell.backend]))
            log(ended)
            advance(ended)
    return narrowed(kept, pending.cells)


@contextlib.contextmanager
def _progress(pending: PendingRuns) -> Iterator[Callable[[Cell], None]]:
    """A bar on a terminal, and elsewhere a line now and then. What is ruled out counts as done."""
    ran, drawn, said = 0, 0, time.monotonic()
    has_bar = sys.stderr is not None and sys.stderr.isatty()

    def advance(cell: Cell) -> None:
        nonlocal ran, drawn, said
        ran += 1
        while drawn < ran + pending.ruled_out:
            drawn += 1
            step()
        if not has_bar and time.monotonic() - said > _SECONDS_BETWEEN_LINES:
            said, left = time.monotonic(), pending.size - drawn
            say(f"Comparing: {ran:,} runs done, at most {left:,} to go, now at {cell.problem}.")

    with progress("Comparing", pending.size) as step:
        yield advance
