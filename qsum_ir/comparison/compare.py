"""`qs.compare`: check everything, agree the price, then run what has not yet run."""

import contextlib
import itertools
import os
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import attrs

from qsum_ir.comparison import folder, shared_budget
from qsum_ir.comparison.arguments import choose_cases, open_entrants
from qsum_ir.comparison.cell import Cell, Key, key_of, united
from qsum_ir.comparison.plan import Settings, Trial, lay_out
from qsum_ir.comparison.result import Comparison, contents_of, require_plots
from qsum_ir.comparison.run_cells import run_locally
from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.estimation.options import checked_options
from qsum_ir.execution.budget import Quote, require_cap
from qsum_ir.execution.quote import free_quote
from qsum_ir.execution.runner import require_priced
from qsum_ir.support.checks import require_int, require_switch, shown
from qsum_ir.support.progress import progress

# With a tenth of this, it is the luck of the shots that decides which model stays within 1%.
SHOTS = 1_000_000
REPEATS = 3


def compare(
    problems: object = None,
    backends: object = None,
    *,
    shots: int = SHOTS,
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
    """Run problems whose answers are known on several backends, and see how wrong each is.

    Parameters
    ----------
    problems
        A sequence, or a mapping from name to problem. A circuit, a state or a list of values
        stands for the sum of all that it holds. The default is the built-in suite.
    backends
        Names or SDK objects, in a sequence or a mapping from name. The default is the three ideal
        simulators and three vendors' noise models, as far as they are installed.
    shots
        For each cell, in total over its circuits.
    repeats
        The times that each problem runs on each backend.
    families, widths
        Choose from the built-in suite: "paper", "prefix", "gaussian", "integral" and "signed".
    mitigate
        The default corrects every noisy backend. True or False holds for ideal ones too.
    seed
        Each cell's seed comes from this, its backend's and problem's names, and its repeat.
    executor
        Runs the cells that are not in the cloud. The default is one after another, here.
    out
        A folder for the report. Cells are saved there as they end, and those already there are
        kept, returned with the rest, and not run again.
    overwrite
        Drop whatever in `out` is not part of this comparison.
    max_cost
        The most that all the cloud cells together may cost, in US dollars.
    wait
        False leaves cloud cells in the queue. The same call, made later, collects them.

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
    target = None if out is None else folder.require_path(out)
    if target:
        require_plots()
    options = {"shots": shots, "repeats": repeats, "seed": seed, "mitigate": mitigate}
    plan = make_plan(problems, backends, families=families, widths=widths, **options)
    for trial in plan.trials:
        require_priced(trial.entrant.runner, max_cost)
    with folder.claimed(target) if target else contextlib.nullcontext():
        cells = _run(
            plan, _starting_cells(plan, target, overwrite), target, executor, max_cost, wait
        )
        contents = contents_of(cells, plan.skipped)
        if target:
            folder.write_report(target, contents)
    return Comparison(contents)


@attrs.frozen
class Plan:
    trials: Sequence[Trial]
    skipped: Mapping[str, str]


def make_plan(
    problems: object, backends: object, *, families: object, widths: object, **options: Any
) -> Plan:
    """Check the arguments of `compare`, and lay out its cells. Nothing runs."""
    repeats = require_int(options.pop("repeats"), "repeats", minimum=1)
    given: dict[str, Any] = {"shots": SHOTS, "seed": 0, "mitigate": None} | checked_options(options)
    entrants, skipped = open_entrants(backends)
    cases = choose_cases(problems, families, widths)
    for name, reason in skipped.items():
        warnings.warn(f"{name} is left out. {reason}", QsumWarning, stacklevel=3)
    return Plan(lay_out(cases, entrants, Settings(repeats=repeats, **given)), skipped)


def quote(plan: Plan) -> Quote:
    """What the plan's cloud cells would send and cost. Nothing is sent."""
    remote = [trial for trial in plan.trials if trial.entrant.service]
    orders, refused = shared_budget.quoted(
        [trial for trial in remote if trial.cell.status == "waiting"]
    )
    for reason in dict.fromkeys(f"{c.problem} on {c.backend}: {c.reason}" for c in refused):
        warnings.warn(reason, QsumWarning, stacklevel=2)
    if orders:
        return shared_budget.whole_quote(orders, ())
    names = ", ".join(dict.fromkeys(trial.cell.backend for trial in plan.trials))
    local = len(plan.trials) - len(remote)
    return free_quote(names, f"Nothing is sent. {local:,} cell(s) run locally.", circuits=0)


def _starting_cells(plan: Plan, target: Path | None, overwrite: bool) -> dict[Key, Cell]:
    """The plan's cells, finished where the folder has them, then the folder's others."""
    planned = {key_of(trial.cell): trial.cell for trial in plan.trials}
    places = {key: place for place, key in enumerate(planned)}
    there = folder.earlier(target, overwrite=overwrite) if target else ()
    if overwrite:
        there = tuple(cell for cell in there if _answers(cell, planned.get(key_of(cell))))
    elif not any(cell.finished for cell in there):
        there = ()  # A false start holds no results to lose.
    there = tuple(cell for cell in there if cell.finished or key_of(cell) not in planned)
    try:
        cells = united([*there, *planned.values()])
    except InputError as error:
        raise InputError(
            f"{target} holds results that do not go with these. {error} {folder.OVERWRITE}"
        ) from error
    cells = tuple(sorted(cells, key=lambda cell: places.get(key_of(cell), len(places))))
    if kept := sum(cell.finished for cell in cells):
        print(f"Keeping the {kept:,} finished cell(s) in {target}.", file=sys.stderr)
    return {key_of(cell): cell for cell in cells}


def _answers(stored: Cell, planned: Cell | None) -> bool:
    asked = ("problem_id", "backend_id", "shots", "mitigated")
    return all(getattr(stored, name) == getattr(planned, name, None) for name in asked)


def _run(
    plan: Plan,
    cells: dict[Key, Cell],
    target: Path | None,
    executor: Executor | None,
    max_cost: float | None,
    wait: bool,
) -> tuple[Cell, ...]:
    """Cloud cells queue while the local ones run."""
    due = [trial for trial in plan.trials if cells[key_of(trial.cell)].status == "waiting"]
    finished = [cell for cell in cells.values() if cell.finished]
    orders, refused = shared_budget.quoted([trial for trial in due if trial.entrant.service])
    cap = shared_budget.agreed_cap(orders, finished, max_cost)
    start = contents_of(tuple(cells.values()), plan.skipped)
    log = folder.start_log(target, start) if target else lambda cell: None
    orders = shared_budget.send(orders, finished, cap)
    local = run_locally((trial for trial in due if not trial.entrant.service), executor)
    with progress("Comparing", len(due)) as advance, contextlib.closing(local):
        for cell in itertools.chain(refused, local, shared_budget.collect(orders, cap, wait=wait)):
            cells[key_of(cell)] = cell
            log(cell)
            advance()
    return tuple(cells.values())
