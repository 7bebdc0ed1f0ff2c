import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client

import qsum_ir as qs
from qsum_ir.cli import executors
from tests.comparison.cases import small, untimed
from tests.comparison.cluster import cluster

BACKENDS = ["reference", "braket:garnet"]


@pytest.fixture(scope="module")
def serial():
    return untimed(small(BACKENDS, repeats=6))


def test_threads_give_the_serial_values(serial):
    with ThreadPoolExecutor(4) as threads:
        assert untimed(small(BACKENDS, repeats=6, executor=threads)) == serial


def test_an_executor_that_breaks_fails_its_cells_with_the_reason():
    (threads := ThreadPoolExecutor()).shutdown()
    cells = small(executor=threads).cells
    assert all(cell.status == "failed" and "shutdown" in cell.reason for cell in cells)


def test_dask_gives_the_serial_values_even_when_a_worker_is_killed(serial):
    def cells_run(dask_worker):
        return dask_worker.state.executed_count

    with (
        cluster(workers=2) as (address, workers),
        executors.dask_cluster(address) as executor,
        Client(address, set_as_default=False) as watcher,
        ThreadPoolExecutor(1) as background,
    ):
        assert untimed(small(BACKENDS, repeats=6, executor=executor)) == serial
        before = watcher.run(cells_run)
        assert min(before.values()) > 0

        victim, survivor = workers
        running = background.submit(small, BACKENDS, repeats=6, executor=executor)
        while not (
            watcher.run(cells_run)[victim] > before[victim] and watcher.processing()[victim]
        ):
            assert not running.done(), "The comparison ended before the worker could be killed"
            time.sleep(0.005)
        workers[victim].kill()
        assert untimed(running.result(timeout=300)) == serial
        assert list(watcher.nthreads()) == [survivor]


def test_a_scheduler_that_does_not_answer_is_refused(monkeypatch):
    monkeypatch.setattr(executors, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(qs.InputError, match="Cannot reach"), executors.dask_cluster(address):
            pass
