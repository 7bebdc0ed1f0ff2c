"""`qsum compare`: problems with known answers on several backends, and the report."""

import contextlib
import multiprocessing
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path
from typing import Annotated, Any

import attrs
from cyclopts import Group, Parameter

import qsum_ir as qs
from qsum_ir.cli.files import (
    PLAIN_TABLE,
    WHOLE_STATE,
    Branch,
    DataTable,
    TableOptions,
    circuit_source,
    read_state,
)
from qsum_ir.cli.options import WHOLE, BitOrder, Flag, Optimize, parse_whole
from qsum_ir.cli.output import show
from qsum_ir.comparison import storage
from qsum_ir.comparison.compare import quote
from qsum_ir.comparison.plan import REPEATS, CompareOptions
from qsum_ir.devices.options import LEVELS
from qsum_ir.errors import InputError, QsumWarning, RunError
from qsum_ir.inputs.files import read_bytes
from qsum_ir.inputs.formulas import parse_number
from qsum_ir.support.checks import require_int, shown
from qsum_ir.support.entry_points import optional_imports
from qsum_ir.support.progress import say

CONNECT_SECONDS = 10


def _several(metavar: str) -> Parameter:
    return Parameter(consume_multiple=True, metavar=metavar, show_default=False)


@Parameter(name="*", group=Group("Running", sort_key=0))
@attrs.frozen(kw_only=True)
class Choices:
    """What runs, and where.

    Parameters
    ----------
    backends
        Names from `qsum devices`. By default, models of seven devices and one ideal simulator.
    families
        From the built-in suite: paper, prefix, gaussian, integral, signed, entangled,
        expectation and deep.
    widths
        The sizes of the suite's families. By default, each backend goes on until it fails.
    problems
        Your own data or circuit files. Each poses the sum of its values or amplitudes.
    programs
        Your own program files. Each is scored by how near its counts come to the ideal ones.
    optimize
        How far those programs may change on their way to a device, as for `qsum execute`.
    first
        Sum only the first M of each file.
    bit_order
        Whether a circuit's first qubit is the lowest bit of the index, or the highest.
    shots
        For each answer, in all. By default 10,000, or those of the results in --out.
    repeats
        The times that each problem runs on each backend.
    seed
        Another seed gives other, independent repeats.
    mitigate
        Correct every backend for noise, or none. By default, the noisy ones.
    workers
        Run in this many processes.
    scheduler
        Run on the Dask cluster with this scheduler.
    max_cost
        The most that all the cloud runs together may cost, in US dollars.
    dry_run
        Print the price of the cloud runs, and run nothing.
    no_wait
        Leave cloud runs in the queue. The same command collects them later.
    """

    backends: Annotated[tuple[str, ...], _several("NAME"), Parameter(alias="--backend")] = ()
    families: Annotated[tuple[str, ...], _several("NAME")] = ()
    widths: Annotated[tuple[str, ...], _several("N")] = ()
    problems: Annotated[tuple[str, ...], _several("FILE")] = ()
    programs: Annotated[tuple[str, ...], _several("FILE")] = ()
    optimize: Optimize = None
    first: Annotated[int | None, WHOLE, Parameter(metavar="M")] = None
    bit_order: BitOrder = None
    shots: Annotated[int | None, WHOLE] = None
    repeats: Annotated[int, WHOLE] = REPEATS
    seed: Annotated[int, WHOLE] = 0
    mitigate: Annotated[bool | None, Parameter(negative_bool="no-", negative=None)] = None
    workers: Annotated[int | None, WHOLE, Parameter(metavar="N")] = None
    scheduler: Annotated[str | None, Parameter(metavar="ADDRESS")] = None
    max_cost: float | None = None
    dry_run: Flag = False
    no_wait: Flag = False


@Parameter(name="*", group=Group("Judging", sort_key=1))
@attrs.frozen(kw_only=True)
class Judging:
    """How the results are judged.

    Parameters
    ----------
    threshold
        The largest error that counts as right, as in 0.02 or 2%. By default 5%.
    budget
        Recommend the device that gives the best answer for this many US dollars.
    price
        Your own, in dollars, as in NAME=0.001/shot, NAME=0.001/shot+0.3/task or NAME=96/minute.
    """

    threshold: Annotated[str | None, Parameter(metavar="ERROR")] = None
    budget: Annotated[float | None, Parameter(metavar="DOLLARS")] = None
    price: Annotated[tuple[str, ...], _several("NAME=PRICE")] = ()

    @property
    def keywords(self) -> dict[str, Any]:
        share: str | float | None = self.threshold
        if self.threshold:
            share = parse_number(self.threshold.removesuffix("%"))
            if self.threshold.endswith("%"):
                share /= 100
        prices = dict(map(_price, self.price)) or None
        return {"threshold": share, "budget": self.budget, "prices": prices}


_DEFAULTS, _USUAL = Choices(), Judging()


def compare(
    *,
    out: Annotated[Path | None, Parameter(metavar="DIR")] = None,
    overwrite: Flag = False,
    load: Annotated[tuple[Path, ...], _several("PATH")] = (),
    json: Flag = False,
    choices: Choices = _DEFAULTS,
    judging: Judging = _USUAL,
    branch: Branch = WHOLE_STATE,
    table: DataTable = PLAIN_TABLE,
) -> None:
    """Run problems with known answers on several backends, and say which device to use.

    Parameters
    ----------
    out
        A folder for the report, in HTML, JSON and CSV. An interrupted comparison continues there.
    overwrite
        Drop the results in that folder that are not part of this comparison.
    load
        Run nothing: show saved comparisons, merged, and with --out draw them again.
    json
        Print one JSON object.
    """
    if load and (choices, table, branch) != (_DEFAULTS, PLAIN_TABLE, WHOLE_STATE):
        raise InputError(
            "--load runs nothing. Leave out all but --out, --overwrite, --json, --threshold, "
            "--budget and --price."
        )
    terms = judging.keywords
    options = {} if load else _options(choices, table, branch) | terms
    if choices.dry_run:
        show(quote(CompareOptions(**options), out, overwrite), as_json=json)
        return
    try:
        if load:
            result = qs.Comparison.merge(*map(qs.Comparison.load, load)).judged(**terms)
            if out:
                result.save(out, overwrite=overwrite)
        else:
            options |= {"max_cost": choices.max_cost, "wait": not choices.no_wait}
            with _executor(choices) as executor:
                result = qs.compare(**options, executor=executor, out=out, overwrite=overwrite)
    except KeyboardInterrupt:
        if out and (out / storage.LOG).exists():
            say(f"The finished runs are in {out}, and the same command goes on from there.")
        raise
    show(result, as_json=json)
    if out:
        say(f"The report is {out / storage.HTML}, with the JSON and CSV beside it.")
    if not load and all(cell.status in ("refused", "failed") for cell in result.cells):
        raise RunError("Nothing could run. The reasons are in the results.")


def _options(choices: Choices, table: TableOptions, branch: Branch) -> dict[str, Any]:
    for_files = choices.first, choices.bit_order, table, branch
    if not choices.problems and for_files != (None, None, PLAIN_TABLE, WHOLE_STATE):
        raise InputError("An option for your own files was given, but no --problems FILE.")
    return {
        "problems": {file: _problem(file, choices, table, branch) for file in choices.problems}
        or None,
        "programs": {file: circuit_source(read_bytes(file), file) for file in choices.programs}
        or None,
        "optimize": LEVELS[choices.optimize] if choices.optimize else None,
        "backends": list(dict.fromkeys(_words(choices.backends))) or None,
        "families": list(_words(choices.families)) or None,
        "widths": [parse_whole(width, "--widths") for width in _words(choices.widths)] or None,
        "shots": choices.shots,
        "repeats": choices.repeats,
        "seed": choices.seed,
        "mitigate": choices.mitigate,
    }


def _problem(file: str, choices: Choices, table: TableOptions, branch: Branch) -> object:
    vector = read_state(file, table, choices.bit_order, branch)
    return vector if choices.first is None else qs.partial_sum(vector, choices.first)


def _executor(choices: Choices) -> contextlib.AbstractContextManager[Executor | None]:
    if choices.scheduler is None:
        workers = choices.workers
        return contextlib.nullcontext() if workers is None else processes(workers)
    if choices.workers is not None:
        raise InputError("Both --workers and --scheduler were given. Choose one.")
    return dask_cluster(choices.scheduler)


def _price(option: str) -> tuple[str, dict[str, float]]:
    name, _, text = option.rpartition("=")
    parts = [part.partition("/") for part in re.split(r"(?<![\d.][eE])\+", text)]
    units = [unit.strip() or "shot" for _, _, unit in parts]
    if name and len(set(units)) == len(units):
        with contextlib.suppress(InputError):
            rates = (parse_number(rate.strip().removeprefix("$")) for rate, _, _ in parts)
            return name.strip(), dict(zip(units, rates, strict=True))
    raise InputError(f"--price is {shown(option)}. Write it as in NAME=0.001/shot+0.3/task.")


def _words(options: Sequence[str]) -> Iterator[str]:
    """Commas part them as well as spaces do."""
    return (word.strip() for option in options for word in option.split(","))


@contextlib.contextmanager
def processes(workers: int) -> Iterator[Executor]:
    """Spawned, since a fork would copy the locks of the SDKs' threads."""
    count = min(require_int(workers, "--workers", minimum=1), os.cpu_count() or 1)
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _keep_quiet) as pool:
        yield pool


@contextlib.contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    """The scheduler gives the cells of a worker that dies to another."""
    with optional_imports("A Dask cluster"):
        from distributed import Client
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {shown(address)}: {error}. "
            "Give the address that `dask scheduler` printed, such as tcp://127.0.0.1:8786."
        ) from error
    with client:
        if not client.nthreads():
            message = f"The scheduler has no workers yet. Start some with `dask worker {address}`."
            warnings.warn(message, QsumWarning, stacklevel=2)
        yield client.get_executor(pure=False)


def _keep_quiet() -> None:
    """Ctrl-C and the terminal belong to the main process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
