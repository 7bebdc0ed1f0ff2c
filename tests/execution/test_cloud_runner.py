"""Real processes, killed at each step. They are forked, so that they need not import the SDK."""

import itertools
import math
import multiprocessing
import os
import signal
import sys
import threading

import pytest

import qsum_ir as qs
from qsum_ir.cli.main import main
from tests.braket_service import FORTE, Fault, aws_device
from tests.cloud_cases import SURE, TWO_TASKS, assert_right, integral, only_run

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only on Linux"),
    pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning"),
]


@pytest.fixture
def child():
    """Makes a process that has yet to start, and ends it if the test does not."""
    made = []

    def make(work):
        made.append(multiprocessing.get_context("fork").Process(target=work))
        return made[-1]

    yield make
    for process in made:
        process.kill()


def exit_code(process):
    process.start()
    process.join(120)
    return process.exitcode


def killer(process):
    def kill():
        while process.pid is None:
            os.sched_yield()
        process.kill()
        raise Fault("InternalServiceException", "Nobody is left to hear this")

    return kill


@pytest.mark.parametrize(
    ("operation", "after", "skip", "tasks_so_far"),
    [
        ("create_task", False, 0, 0),
        ("create_task", True, 0, 1),
        ("create_task", False, 1, 1),
        ("create_task", True, 1, 2),
        ("get_task", False, 1, 2),
        ("get_object", True, 1, 2),
    ],
)
def test_killed_at_a_request(braket_service, child, operation, after, skip, tasks_so_far):
    braket_service.remembers_tokens = False  # As after a long night.
    forte, problem = aws_device(FORTE), integral()
    process = child(lambda: qs.estimate(problem, backend=forte, **TWO_TASKS))
    braket_service.on(operation, killer(process), after=after, skip=skip)
    assert exit_code(process) == -signal.SIGKILL
    assert len(braket_service.tasks) == tasks_so_far
    result = qs.runs.resume(only_run().id, backend=forte)
    assert_right(result)
    assert (result.shots, len(braket_service.tasks), braket_service.bill) == (6000, 2, 480.6)


@pytest.mark.parametrize("skip", [0, 2])
def test_an_observable_is_resumed_in_any_job(braket_service, child, skip):
    braket_service.remembers_tokens = False
    forte = aws_device(FORTE)
    energy = qs.expectation("input float t; qubit q; U(t, 0, 0) q;", {"X0": 1, "Z0": 2})
    options = {"precision": 0.25, "mitigate": False, "max_cost": 500, **SURE}
    process = child(lambda: qs.estimate(energy, parameters=[1.0], backend=forte, **options))
    braket_service.on("create_task", killer(process), after=True, skip=skip)
    assert exit_code(process) == -signal.SIGKILL
    result = qs.runs.resume(only_run().id, backend=forte)
    assert result.reached
    assert result.jobs > 1
    assert result.low < math.sin(1) + 2 * math.cos(1) < result.high
    assert len(braket_service.tasks) == len(result.records)
    assert braket_service.bill == pytest.approx(0.3 * len(result.records) + 0.08 * result.shots)


def test_killed_in_every_write_of_the_journal(braket_service, child, monkeypatch, tmp_path):
    braket_service.remembers_tokens = False
    forte, problem = aws_device(FORTE), integral()
    options = {"backend": forte, "shots": 100, "mitigate": False, "max_cost": 8.3}
    qs.estimate(problem, **options)  # So that no child has to load boto3's models.

    def work():
        renames = itertools.count()

        def die(event, arguments):
            if event == "os.rename" and ".json" in str(arguments[1]) and next(renames) == survived:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(die)
        qs.estimate(problem, **options)

    for survived in itertools.count(1):
        monkeypatch.setenv("QSUM_HOME", str(tmp_path / str(survived)))
        braket_service.tasks.clear()
        if (code := exit_code(child(work))) == 0:
            break
        assert code == -signal.SIGKILL
        assert qs.runs.resume(only_run().id, backend=forte).shots == 100
        assert (len(braket_service.tasks), braket_service.bill) == (1, 8.3)
        assert not list(tmp_path.rglob("*.tmp"))
    assert survived >= 10


def test_killed_in_a_later_round(braket_service, child):
    problem, options = integral(), {"precision": 0.004, "max_cost": 1, **SURE}
    process = child(lambda: qs.estimate(problem, backend="aws:dm1", **options))

    def kill_once_there_are_counts():
        if braket_service.objects and not killed:
            killed.append(killer(process))
            killed[0]()

    killed = []
    braket_service.on("create_task", kill_once_there_are_counts, after=True, times=99)
    assert exit_code(process) == -signal.SIGKILL
    before = only_run().result().records
    result = qs.runs.resume(only_run().id)
    assert_right(result, within=0.012)
    assert result.records[: len(before)] == before
    assert result.shots == sum(task.request["shots"] for task in braket_service.tasks)


def test_one_driver_at_a_time_and_ctrl_c_says_how_to_go_on(braket_service, child, capfd):
    braket_service.queue_polls, waiting = 10**6, threading.Event()
    run = qs.submit(integral(), backend="aws:forte-1", **TWO_TASKS)
    braket_service.on("get_task", waiting.set, skip=2)

    def work():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.exit(main(["runs", "resume", run.id]))

    process = child(work)
    process.start()
    assert waiting.wait(120)
    for drive in (qs.runs.resume, qs.runs.advance, qs.runs.cancel):
        with pytest.raises(qs.RunError, match="Another process is driving"):
            drive(run.id)
    assert qs.runs.show(run.id).state == "waiting"
    os.kill(process.pid, signal.SIGINT)
    process.join(120)
    assert process.exitcode == 130
    assert f"qsum runs resume {run.id}" in capfd.readouterr().err
    braket_service.queue_polls = 0
    assert_right(qs.runs.resume(run.id))
    assert braket_service.bill == 480.6


def test_a_run_stands_for_its_id(braket_service):
    run = qs.submit("qubit q; x q;", backend="aws:garnet", shots=10, max_cost=1)
    assert qs.runs.resume(run).counts == {1: 10}
    assert {act(run).id for act in (qs.runs.show, qs.runs.advance, qs.runs.cancel)} == {run.id}
