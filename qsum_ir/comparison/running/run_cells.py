"""Runs the cells of simulators and models, in this process or through an executor."""

import collections
import queue
import time
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Executor, Future
from typing import cast

import attrs

from qsum_ir.backends.backend import Backend, Capabilities, Counts, Experiment
from qsum_ir.backends.lookup import open_backend
from qsum_ir.backends.simulators.simulator import Simulator
from qsum_ir.comparison.cell import Cell
from qsum_ir.comparison.planning.plan import Asked, Trial, strategy_of
from qsum_ir.comparison.running.measuring import answered, compiled, stopped
from qsum_ir.devices.options import Compilation
from qsum_ir.execution.runner import drive
from qsum_ir.ir.instructions import Measure
from qsum_ir.ir.program import Program

# Any exception is caught here: whatever an SDK or a worker does to one cell, the others go on.


def run_locally(
    trials: Iterable[Trial], executor: Executor | None, unlocked: Callable[[Cell], Iterable[Trial]]
) -> Generator[Cell, None, None]:
    """Each cell as it ends, and then those that it has `unlocked`.

    Closing the iterator cancels those that have not begun.
    """
    due, futures = collections.deque(trials), dict[Future[Cell], Cell]()
    ended = queue.SimpleQueue[Future[Cell]]()
    try:
        while due or futures:
            if due and ended.empty():
                trial = due.popleft()
                cell, entrant = trial.cell, trial.entrant
                try:
                    if executor is not None:
                        future = executor.submit(run_cell, cell, trial.request(), entrant.given)
                        futures[future] = cell
                        future.add_done_callback(ended.put)
                        continue
                    cell = run_cell(cell, trial.request(), entrant.runner)
                except Exception as error:
                    cell = stopped(cell, error)
            else:
                future = ended.get()
                cell = _outcome(future, futures.pop(future))
            yield cell
            due.extend(unlocked(cell))
    finally:
        for future in futures:
            future.cancel()


def run_cell(cell: Cell, request: Asked, backend: object) -> Cell:
    """All that a worker does. The result depends only on the arguments, but for its timings."""
    try:
        runner = cast(Backend, open_backend(backend))
        cell = compiled(cell, request, runner)
        if isinstance(runner, Simulator) and not cell.is_program:
            runner = _OwnSampler(runner)
        started = time.perf_counter()
        result = drive(strategy_of(request), runner, seed=cell.seed)
        return answered(cell, request, result, time.perf_counter() - started)
    except Exception as error:
        return stopped(cell, error)


@attrs.frozen
class _OwnSampler:
    """Sends circuits as `qs.execute` would, so that the SDK's sampler is what gets compared."""

    simulator: Simulator

    @property
    def name(self) -> str:
        return self.simulator.name

    @property
    def capabilities(self) -> Capabilities:
        return self.simulator.capabilities

    def sample(self, experiments: Sequence[Experiment], *, seed: int | None) -> list[Counts]:
        return self.simulator.sample(list(map(_measured, experiments)), seed=seed)


def _measured(experiment: Experiment) -> Experiment:
    width = experiment.circuit.num_qubits
    reads = [Measure(qubit, qubit) for qubit in range(width)]
    program = Program(width, [*experiment.circuit.operations, *reads], bit_registers=[("c", width)])
    return Experiment(program, experiment.shots, compilation=Compilation(optimize=False))


def _outcome(future: Future[Cell], waiting: Cell) -> Cell:
    try:
        return future.result()
    except Exception as error:
        return stopped(waiting, error)
