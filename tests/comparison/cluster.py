"""A real Dask scheduler and its workers, each a process of its own, on loopback."""

import asyncio
import contextlib
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from tests.isolation import isolate

# Given no host, Dask would find its address by connecting outward, and listen on every interface.
_LOOPBACK = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}


class Cluster(NamedTuple):
    address: str
    workers: dict[str, subprocess.Popen]
    """By address."""


@contextlib.contextmanager
def cluster(workers=2):
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen(
                [sys.executable, "-m", "tests.comparison.cluster", *arguments],
                cwd=Path(__file__).parents[2],
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        address = _address_of(start())
        started = [start(address) for _ in range(workers)]
        yield Cluster(address, {_address_of(worker): worker for worker in started})


def _address_of(process):
    address = process.stdout.readline().strip()
    assert address.startswith("tcp://127.0.0.1:"), "Dask did not start"
    return address


async def _serve(scheduler=None):
    from distributed import Scheduler, Worker

    node = Worker(scheduler, nthreads=1, **_LOOPBACK) if scheduler else Scheduler(**_LOOPBACK)
    async with node:
        print(node.address, flush=True)
        await node.finished()


if __name__ == "__main__":
    isolate()
    asyncio.run(_serve(*sys.argv[1:]))
