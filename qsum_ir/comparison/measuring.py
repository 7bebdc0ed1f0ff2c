"""Runs a cell, here or through an executor, and fills in its answer or why it has none."""

import collections
import contextlib
import functools
import platform
import queue
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from datetime import UTC, datetime
from importlib import metadata
from typing import Any, cast

import attrs
import numpy as np

from qsum_ir.backends.backend import Backend, Capabilities, Counts, Experiment
from qsum_ir.backends.lookup import open_backend, provider_named
from qsum_ir.backends.programs import simplified_for_simulation, unmeasured
from qsum_ir.backends.service import Service
from qsum_ir.backends.simulators.simulator import Simulator
from qsum_ir.comparison.cell import Cell, Imaginary
from qsum_ir.comparison.fidelity import TOO_UNIFORM, fidelity, ideal_of
from qsum_ir.comparison.plan import Asked, Trial, strategy_of
from qsum_ir.devices.compiled import CompiledCircuit
from qsum_ir.devices.device import dialect_of
from qsum_ir.devices.options import Compilation
from qsum_ir.devices.pipeline import Sweep, compile_job, elementary
from qsum_ir.errors import InputError, QsumError
from qsum_ir.estimation.histogram import Result
from qsum_ir.estimation.planning import strategy_for
from qsum_ir.estimation.request import Request
from qsum_ir.estimation.result import Estimate
from qsum_ir.execution.runner import drive
from qsum_ir.execution.strategy import Record
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.instructions import Measure
from qsum_ir.ir.program import Program
from qsum_ir.passes.programs import unitary_of
from qsum_ir.support import entry_points

_ZERO = 1e-12
"""A true value below this share of the scale is rounding, and no measure of an error."""
_REPLAYS, _SIGMAS = 24, 2.07
"""Student's 95% for that many replays."""


def run_locally(
    trials: Iterable[Trial], executor: Executor | None, unlocked: Callable[[Cell], Iterable[Trial]]
) -> Generator[Cell, None, None]:
    """Each cell as it ends, and then those that it has `unlocked`.

    Closing the iterator cancels those that have not begun. Any exception is caught: whatever an
    SDK or a worker does to one cell, the others go on.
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


def compiled(cell: Cell, request: Asked, runner: Backend | Service) -> Cell:
    """With the size of one pass of its circuit: on the device, or else in CX and CZ."""
    device, started = getattr(runner, "device", None), time.perf_counter()
    native: Any
    if isinstance(request, Request):
        circuit = request.circuit
        native = elementary(circuit) if device is None else compile_job([Sweep(circuit)], device)[0]
    elif device is not None and not device.is_simulator:
        (native,) = compile_job([Sweep(request.programs[0])], device, request.compilation)
    elif not (core := simplified_for_simulation(request.programs[0])).is_dynamic:
        native = elementary(unitary_of(unmeasured(core).gates))
    else:
        native = None
    is_native = isinstance(native, CompiledCircuit)
    return attrs.evolve(
        cell,
        compile_seconds=round(time.perf_counter() - started, 6),
        two_qubit_count=None if native is None else native.two_qubit_count,
        two_qubit_depth=None if native is None else native.two_qubit_depth,
        duration=dialect_of(device).duration(native) if device and is_native else None,
        versions=_versions(runner.name.partition(":")[0]),
    )


def answered(cell: Cell, request: Asked, result: Any, seconds: float) -> Cell:
    today = datetime.now(UTC).date().isoformat()
    cell = attrs.evolve(cell, run_seconds=round(seconds, 6), date=today)
    if isinstance(request, Request):
        return _estimated(cell, request, result)
    return _counted(cell, request.programs[0], result)


def _estimated(cell: Cell, request: Request, estimate: Estimate) -> Cell:
    truth = complex(cell.true_value or 0.0, cell.imag.true_value if cell.imag else 0.0)
    scale = request.scale
    unit = abs(truth) if abs(truth) > _ZERO * scale else scale
    value = estimate.value if estimate.usable else None
    raw = estimate.raw if cell.mitigated else value
    numbers = {"value": value, "low": estimate.low, "high": estimate.high, "raw": raw}

    def part(name: str) -> dict[str, Any]:
        return {key: None if z is None else float(getattr(z, name)) for key, z in numbers.items()}

    replays = list(_replays(request, estimate.records))
    scatter = _deviation([one.value / unit for one in replays if one.usable])
    bounds: dict[str, Any] = {}
    if not cell.mitigated:
        bounds = {"raw_low": float(estimate.low.real), "raw_high": float(estimate.high.real)}
    elif raw is not None:
        spread = _deviation([one.raw.real / unit for one in replays if one.raw is not None])
        middle, reach = float(raw.real), _SIGMAS * (spread or 0.0) * unit
        bounds = {"raw_low": middle - reach, "raw_high": middle + reach} if reach else {}
    is_complex = isinstance(estimate.value, complex)
    return attrs.evolve(
        cell,
        status="done" if estimate.usable else "no signal",
        reason=" ".join(estimate.warnings),
        **part("real"),
        imag=Imaginary(true_value=truth.imag, **part("imag")) if is_complex else None,
        error=None if value is None else float(abs(value - truth) / unit),
        raw_error=None if raw is None else float(abs(raw - truth) / unit),
        **bounds,
        scatter=scatter if estimate.usable else None,
        circuits=len(estimate.records),
    )


def _counted(cell: Cell, program: Program, result: Result) -> Cell:
    if not result.counts:
        return attrs.evolve(cell, status="no signal", reason="No shots came back.")
    ideal = ideal_of(program)
    found, scatter = fidelity(ideal, result.counts, cell.seed)
    doubts = list(result.warnings)
    if ideal.is_uniform:
        doubts.append(TOO_UNIFORM)
    return attrs.evolve(
        cell,
        status="done",
        reason=" ".join(doubts),
        value=found.value,
        low=found.low,
        high=found.high,
        raw=found.value,
        raw_low=found.low,
        raw_high=found.high,
        error=1 - found.value,
        raw_error=1 - found.value,
        scatter=scatter,
        circuits=1,
    )


def _replays(request: Request, records: Sequence[Record]) -> Iterator[Estimate]:
    """The answer from counts that are drawn again from their own frequencies.

    An interval is no measure of the shots' scatter, since it also allows for what may be wrong.
    """
    strategy, rng = strategy_for(request), np.random.default_rng(request.seed)
    shares = [np.array(list(r.counts.values())) / max(r.shots, 1) for r in records]

    def again(record: Record, chances: Array) -> Record:
        hits = rng.multinomial(record.shots, chances).tolist() if record.shots else []
        return attrs.evolve(record, counts={k: n for k, n in zip(record.counts, hits) if n})  # noqa: B905

    for _ in range(_REPLAYS):
        yield strategy.conclude(list(map(again, records, shares)))


def _deviation(values: Sequence[complex]) -> float | None:
    return float(np.std(values, ddof=1)) if len(values) > _REPLAYS // 2 else None


def stopped(cell: Cell, error: BaseException) -> Cell:
    reason = str(error) if isinstance(error, QsumError) else f"{type(error).__name__}: {error}"
    status: Any = "refused" if isinstance(error, InputError) else "failed"
    printable = "".join(letter if letter.isprintable() else " " for letter in reason)
    return attrs.evolve(cell, status=status, reason=" ".join(printable.split()))


@functools.cache
def _versions(prefix: str) -> str:
    packages = provider_named(prefix).packages if prefix in entry_points.names("providers") else ()
    found = _installed("qsum-ir", "numpy", "scipy", *packages)
    return ", ".join([f"Python {platform.python_version()}", *found])


def _installed(*packages: str) -> Iterator[str]:
    for package in packages:
        with contextlib.suppress(metadata.PackageNotFoundError):
            yield f"{package} {metadata.version(package)}"
