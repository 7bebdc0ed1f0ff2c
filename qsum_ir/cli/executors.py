"""The executors that the command line can ask for: processes here, or a Dask cluster."""

import contextlib
import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor

from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.support.checks import require_int, shown
from qsum_ir.support.entry_points import optional_imports

CONNECT_SECONDS = 10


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
