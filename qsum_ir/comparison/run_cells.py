"""Runs the cells of simulators and models, in this process or through an executor."""

import time
from collections.abc import Generator, Iterable
from concurrent.futures import Executor, Future, as_completed
from typing import cast

import attrs

from qsum_ir.backends.backend import Backend
from qsum_ir.backends.lookup import open_backend
from qsum_ir.comparison.cell import Cell
from qsum_ir.comparison.measuring import answered, compiled, stopped
from qsum_ir.comparison.plan import Trial
from qsum_ir.estimation.planning import strategy_for
from qsum_ir.estimation.request import Terms
from qsum_ir.execution.runner import drive

# Any exception is caught here: whatever an SDK or a worker does to one cell, the others go on.


def run_locally(trials: Iterable[Trial], executor: Executor | None) -> Generator[Cell, None, None]:
    """Each cell as it ends. Closing the iterator cancels those that have not begun."""
    futures: dict[Future[Cell], Cell] = {}
    try:
        for trial in trials:
            cell, entrant = trial.cell, trial.entrant
            try:
                request, price = trial.request(), entrant.price(cell.shots)[0]
                if executor is not None:
                    futures[executor.submit(run_cell, cell, request, entrant.given, price)] = cell
                    continue
                cell = run_cell(cell, request, entrant.runner, price)
            except Exception as error:
                cell = stopped(cell, error)
            yield cell
        for future in as_completed(futures):
            yield _outcome(future, futures[future])
    finally:
        for future in futures:
            future.cancel()


def run_cell(cell: Cell, request: Terms, backend: object, price: float | None) -> Cell:
    """All that a worker does. The result depends only on the arguments, but for its timings."""
    try:
        runner = cast(Backend, open_backend(backend))
        cell = compiled(cell, request, runner)
        started = time.perf_counter()
        estimate = drive(strategy_for(request), runner, seed=request.seed)
        cell = answered(cell, request, estimate, time.perf_counter() - started)
        return attrs.evolve(cell, price=price)
    except Exception as error:
        return stopped(cell, error)


def _outcome(future: Future[Cell], waiting: Cell) -> Cell:
    try:
        return future.result()
    except Exception as error:
        return stopped(waiting, error)
