import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import Client

import qsum_ir as qs
from qsum_ir.cli import compare
from tests.comparison.cases import small, untimed
from tests.comparison.cluster import cluster

SMALL = "compare --families prefix --widths 2,3 --repeats 1 --shots 2000"


def figures(document):
    return [(cell["backend"], cell["problem"], cell["value"]) for cell in document["cells"]]


def test_the_report_is_printed_saved_and_drawn_again(qsum, answer):
    code, out, err = qsum(f"{SMALL} --backends qiskit cirq braket --out report")
    assert code == 0 and "widest within 5%" in out and "comparison.html" in err
    files = {path.suffix: path.read_text() for path in Path("report").glob("comparison.*")}
    assert set(files) == {".html", ".json", ".csv"}
    assert answer("compare --load report --out again") == json.loads(files[".json"])
    assert Path("again/comparison.html").read_text() == files[".html"]


def test_saved_comparisons_merge(answer):
    for name in ("reference", "cirq"):
        Path(name).write_text(json.dumps(answer(f"{SMALL} --backends {name}")))
    together = answer(f"{SMALL} --backends reference,cirq")
    assert sorted(figures(answer("compare --load reference cirq"))) == sorted(figures(together))


def test_files_of_data_and_circuits_are_problems(answer):
    Path("data.csv").write_text("value\n1\n-2\n4\n8\n")
    Path("state.qasm").write_text('OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\nh q;\n')
    line = "compare --backends reference --repeats 1 --shots 1000000 --problems data.csv state.qasm"
    for option, sums in (("", [11, 2]), ("--first 3", [3, 1.5])):
        cells = answer(f"{line} {option}")["cells"]
        assert [cell["true_value"] for cell in cells] == pytest.approx(sums)
        assert [cell["value"] for cell in cells] == pytest.approx(sums, rel=0.02)


def test_programs_are_compared_and_saved_results_are_judged_anew(answer):
    Path("bell.qasm").write_text('include "qelib1.inc"; qreg q[2]; h q[0]; cx q[0], q[1];')
    first = answer("compare --backends braket:garnet --programs bell.qasm --repeats 1")
    assert first["recommended"] == "braket:garnet" and first["cells"][0]["is_program"]
    Path("saved").write_text(json.dumps(first))
    assert answer("compare --load saved --budget 5")["recommended"] is None
    again = answer(
        "compare --load saved --budget 5 --threshold 2% --price braket:garnet=1e-4+1/task"
    )
    assert (again["recommended"], again["cells"][0]["price"]) == ("braket:garnet", 2.0)
    assert again["standings"][0]["threshold"] == 0.02


def test_processes_give_the_serial_values(answer):
    line = f"{SMALL} --backends reference"
    assert figures(answer(f"{line} --workers 2")) == figures(answer(line))


def test_a_dry_run_gives_the_price_and_sends_nothing(answer, braket_service):
    assert answer(f"{SMALL} --backends aws:garnet reference --dry-run")["cost"] == 6.4
    assert answer(f"{SMALL} --backends reference --dry-run")["cost"] == 0
    assert not braket_service.tasks


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ("--backends nope", 2, "Unknown backend"),
        ("--backends reference --widths x", 2, "whole number"),
        ("--load nowhere", 2, "Cannot read nowhere"),
        ("--load report --shots 5", 2, "runs nothing"),
        ("--first 3", 2, "no --problems"),
        ("--workers 0", 2, "too small"),
        ("--workers 2 --scheduler x", 2, "Choose one"),
        ("--backends braket:garnet --families paper --shots 1", 1, "Nothing could run"),
        ("--backends reference --price 0.1", 2, "NAME=0.001/shot"),
        ("--backends reference --price reference=cheap", 2, "NAME=0.001/shot"),
        ("--backends reference --price reference=1/hour", 2, "unit of a price"),
        ("--backends reference --programs nowhere.qasm", 2, "nowhere.qasm"),
    ],
)
def test_faults_have_their_exit_codes(qsum, options, code, message):
    outcome = qsum(f"compare {options}")
    assert outcome.code == code and message in outcome.err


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
        compare.dask_cluster(address) as executor,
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
    monkeypatch.setattr(compare, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(qs.InputError, match="Cannot reach"), compare.dask_cluster(address):
            pass
