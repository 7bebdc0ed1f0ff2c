"""Each fault gives a clear message or a bounded retry, and keeps what was paid for."""

import json
import traceback
from datetime import timedelta

import pytest

import qsum_ir as qs
from qsum_braket.cloud import BraketService
from tests import braket_documents as documents
from tests.braket_service import FORTE, GARNET, SV1, aws_device
from tests.cloud_cases import SURE, TWO_TASKS, assert_right, integral, only_run


@pytest.fixture
def forte(braket_service):
    return aws_device(FORTE)


def assert_finishes_with_each_task_billed_once(braket_service, backend):
    braket_service.recover()
    result = qs.runs.resume(only_run().id, backend=backend)
    assert_right(result)
    assert (result.shots, len(braket_service.tasks), braket_service.bill) == (6000, 2, 480.6)


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [
        ("AWS_ACCESS_KEY_ID", "", "no AWS credentials"),
        ("AWS_PROFILE", "absent", r"profile \(absent\) could not be found"),
        ("AWS_DEFAULT_REGION", None, "no AWS region"),
    ],
)
def test_missing_credentials_or_region(braket_service, monkeypatch, variable, value, message):
    monkeypatch.delenv(variable) if value is None else monkeypatch.setenv(variable, value)
    with pytest.raises(qs.QsumError, match=message):
        qs.estimate(integral(), backend="aws:sv1", shots=100, max_cost=1)
    assert not braket_service.calls


def test_no_network():
    """With no service started, the endpoint is a loopback port on which nothing listens."""
    with pytest.raises(qs.RunError, match="Check the network"):
        qs.quote(integral(), backend="aws:sv1", shots=100)


@pytest.mark.parametrize(
    ("operation", "code", "message", "tries"),
    [
        ("create_task", "AccessDeniedException", "access was denied", 1),
        ("create_task", "UnrecognizedClientException", "refused the credentials", 1),
        ("create_task", "DeviceOfflineException", "offline", 1),
        ("create_task", "DeviceRetiredException", "retired", 1),
        ("create_task", "ValidationException", "spending limit", 1),
        ("create_task", "ThrottlingException", "throttled", 3),
        ("create_task", "InternalServiceException", "InternalService", 3),
        ("get_task", "AccessDeniedException", "access was denied", 1),
        ("get_task", "ThrottlingException", "throttled", 3),
        ("get_object", "AccessDenied", "s3://.*access was denied", 1),
    ],
)
def test_a_lasting_fault_stops_the_run(braket_service, forte, operation, code, message, tries):
    braket_service.fail(operation, code, skip=1, times=99)
    with pytest.raises(qs.RunError, match=f"(?s){message}.*qsum runs resume"):
        qs.estimate(integral(), backend=forte, **TWO_TASKS)
    assert braket_service.count(operation) == 1 + tries
    assert only_run().cost >= braket_service.bill
    assert_finishes_with_each_task_billed_once(braket_service, forte)


def test_a_passing_fault_is_ridden_out(braket_service, forte):
    braket_service.remembers_tokens = False
    braket_service.fail("create_task", "ThrottlingException", times=2)
    braket_service.fail("create_task", "InternalServiceException", after=True, skip=1)
    braket_service.fail("get_task", "ResourceNotFoundException")
    braket_service.fail("get_object", "InternalServiceException")
    assert_right(qs.estimate(integral(), backend=forte, **TWO_TASKS))
    assert braket_service.bill == 480.6


def test_the_sdks_own_retry_carries_the_token(braket_service, monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "2")
    braket_service.fail("create_task", "InternalServiceException", after=True)
    assert_right(qs.estimate(integral(), backend="aws:forte-1", **TWO_TASKS))
    assert (braket_service.count("create_task"), len(braket_service.tasks)) == (3, 2)


def test_without_the_search_a_fresh_token_is_trusted(braket_service, forte):
    braket_service.fail("create_task", "InternalServiceException", after=True)
    braket_service.fail("search_tasks", "AccessDeniedException", times=99)
    assert_right(qs.estimate(integral(), backend=forte, **TWO_TASKS))
    assert (braket_service.count("create_task"), braket_service.bill) == (3, 480.6)


@pytest.fixture
def no_search(braket_service, monkeypatch):
    """The tasks cannot be searched, and every token is too old to be trusted."""
    monkeypatch.setattr(BraketService, "token_lifetime", timedelta(microseconds=1))
    braket_service.fail("search_tasks", "AccessDeniedException", times=99)


@pytest.fixture
def second_task_in_doubt(braket_service, forte, no_search):
    braket_service.fail("create_task", "InternalServiceException", after=True, skip=1)
    with pytest.raises(qs.RunError, match=r"(?s)Cannot search.*--retry"):
        qs.estimate(integral(), backend=forte, **TWO_TASKS)
    return only_run()


def test_an_old_task_in_doubt_is_not_sent_but_the_rest_is_collected(
    braket_service, forte, second_task_in_doubt
):
    braket_service.remembers_tokens = False
    with pytest.raises(qs.RunError, match="Cannot search"):
        qs.runs.resume(second_task_in_doubt.id, backend=forte)
    assert (only_run().shots, only_run().cost, braket_service.bill) == (3000, 480.6, 480.6)
    assert_finishes_with_each_task_billed_once(braket_service, forte)


def test_a_retry_sends_a_task_in_doubt_with_its_token(braket_service, forte, second_task_in_doubt):
    assert qs.runs.resume(second_task_in_doubt.id, retry=True, backend=forte).shots == 6000
    assert braket_service.bill == 480.6


def test_a_task_in_doubt_keeps_no_other_from_being_cancelled(
    braket_service, forte, second_task_in_doubt
):
    with pytest.raises(qs.RunError, match="Cannot search"):
        qs.runs.cancel(second_task_in_doubt.id, backend=forte)
    assert [task.status for task in braket_service.tasks] == ["CANCELLED", "QUEUED"]


def test_a_refused_task_needs_no_search_the_next_day(braket_service, forte, no_search):
    braket_service.fail("create_task", "DeviceOfflineException")
    with pytest.raises(qs.RunError, match="offline"):
        qs.estimate(integral(), backend=forte, **TWO_TASKS)
    assert qs.runs.resume(only_run().id, backend=forte).cost == braket_service.bill == 480.6


def test_a_search_that_says_nothing_proves_nothing(braket_service, forte, monkeypatch):
    monkeypatch.setattr(BraketService, "token_lifetime", timedelta(microseconds=1))
    answer = braket_service.answer  # Which would refuse to give a reply that breaks the model.
    monkeypatch.setattr(
        braket_service, "answer", lambda c: {} if c.operation == "search_tasks" else answer(c)
    )
    braket_service.fail("create_task", "InternalServiceException", after=True)
    with pytest.raises(qs.RunError, match="the reply is empty"):
        qs.estimate(integral(), backend=forte, **TWO_TASKS)
    assert braket_service.count("create_task") == 1


def test_a_credential_that_http_refuses_is_not_quoted(braket_service, monkeypatch, qsum_home):
    run = qs.submit(integral(), backend="aws:forte-1", **TWO_TASKS)
    secret = "".join(reversed("terces"))  # So that no line of a traceback holds it.
    monkeypatch.setenv("AWS_SESSION_TOKEN", f"{secret}\r")
    with pytest.raises(qs.RunError, match="credentials hold a line break") as caught:
        qs.runs.resume(run.id)
    journal = (qsum_home / "runs" / f"{run.id}.json").read_text()
    assert secret not in journal + "".join(traceback.format_exception(caught.value))


def test_an_offline_device_costs_nothing(braket_service, forte):
    braket_service.devices[FORTE]["status"] = "OFFLINE"
    with pytest.raises(qs.RunError, match="offline"):
        qs.estimate(integral(), backend=forte, **TWO_TASKS)
    assert (only_run().state, only_run().cost) == ("paused", 0)


def test_a_retired_device_takes_no_run_but_gives_up_its_results(braket_service, forte):
    qs.submit(integral(), backend=forte, **TWO_TASKS)
    braket_service.add_device(FORTE, {}, status="RETIRED")
    with pytest.raises(qs.RunError, match="is retired"):
        qs.quote(integral(), backend="aws:forte-1", shots=6000)
    assert_finishes_with_each_task_billed_once(braket_service, None)


def test_a_quota_that_our_own_tasks_fill_is_waited_out(braket_service, forte):
    braket_service.max_queued, braket_service.queue_polls = 0, 2
    with pytest.raises(qs.RunError, match="quota is used up"):
        qs.estimate(integral(), backend=forte, **TWO_TASKS)
    braket_service.max_queued = 1
    assert_finishes_with_each_task_billed_once(braket_service, forte)


@pytest.mark.parametrize(
    ("fate", "message"), [("failed", r"failed \(The fridge warmed\)"), ("cancelled", "cancelled")]
)
def test_a_lost_task_is_sent_again_only_on_request(braket_service, forte, fate, message):
    braket_service.fates.append(fate)
    with pytest.raises(qs.RunError, match=f"{message}.*--retry"):
        qs.estimate(integral(), backend=forte, **TWO_TASKS)
    run = only_run()
    assert_right(run.result(), within=0.03)
    assert (run.shots, "not finished" in run.result().warnings[0]) == (3000, True)
    with pytest.raises(qs.RunError, match=message):
        qs.runs.resume(run.id, backend=forte)
    with pytest.raises(qs.LimitError, match="Stopped at the cap"):
        qs.runs.resume(run.id, retry=True, backend=forte)
    assert len(braket_service.tasks) == 2
    braket_service.fates.append(fate)
    with pytest.raises(qs.RunError, match=message):  # One request is one retry.
        qs.runs.resume(run.id, retry=True, max_cost=2000, backend=forte)
    assert qs.runs.resume(run.id, retry=True, backend=forte).shots == 6000
    assert [task.shots for task in braket_service.tasks] == [3000] * 4


@pytest.mark.parametrize("fate", ["partial", "failed"])
def test_only_the_failed_part_of_a_set_is_paid_for_again(braket_service, fate):
    braket_service.fates.append(fate)
    garnet = aws_device(GARNET)
    with pytest.raises(qs.RunError, match="An ion was lost" if fate == "partial" else "fridge"):
        qs.estimate(integral(), backend=garnet, shots=4000, max_cost=20, **SURE)
    lost = braket_service.tasks[0].shots if fate == "partial" else 4000
    assert only_run().shots == 4000 - lost
    assert qs.runs.resume(only_run().id, retry=True, backend=garnet).shots == 4000
    assert [task.request["shots"] for task in braket_service.tasks] == [4000, lost]


def spoil(braket_service, suffix, text, *, skip=0):
    """Change one result file once it exists, and return the files as they were."""
    whole = {}

    def change():
        whole.update(braket_service.objects)
        key = next(key for key in whole if key.endswith(suffix))
        del braket_service.objects[key]
        if text is not None:
            braket_service.objects[key] = text(whole[key])

    braket_service.on("get_object", change, skip=skip)
    return whole


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "missing from S3"),
        (lambda text: text[: len(text) // 2], "cut off"),
        (lambda text: "{}", "lacks 'measuredQubits'"),
    ],
)
def test_an_unreadable_result_is_read_again_not_run_again(braket_service, forte, text, message):
    whole = spoil(braket_service, "results.json", text)
    with pytest.raises(qs.RunError, match=message):
        qs.estimate(integral(), backend=forte, **TWO_TASKS)
    assert only_run().shots == 3000
    braket_service.objects.update(whole)
    assert_finishes_with_each_task_billed_once(braket_service, forte)


def test_one_lost_file_of_a_set_loses_one_program(braket_service):
    braket_service.add_device(GARNET, documents.lattice_document(shots=(1, 200)))
    spoil(braket_service, "programs/1/executables/0.json", None)
    garnet = aws_device(GARNET)
    with pytest.raises(qs.RunError, match="missing from S3"):
        qs.estimate(integral(), backend=garnet, shots=800, mitigate=False, max_cost=200, **SURE)
    braket_service.objects.clear()
    assert qs.runs.resume(only_run().id, retry=True, backend=garnet).shots == 800
    assert [task.request["shots"] for task in braket_service.tasks] == [800, 200]


@pytest.mark.parametrize("text", [None, lambda text: '{"status": "CANCELLED"}'])
def test_a_set_cancelled_part_way_keeps_what_ran(braket_service, text):
    braket_service.add_device(GARNET, documents.lattice_document(shots=(1, 200)))
    garnet = aws_device(GARNET)
    run = qs.submit(integral(), backend=garnet, shots=800, mitigate=False, max_cost=200, **SURE)
    (task,) = braket_service.tasks
    braket_service._run(task)
    task.status = "CANCELLED"
    spoil(braket_service, "programs/3/executables/0.json", text)
    with pytest.raises(qs.RunError, match=r"was cancelled \(1 of its 4 programs\)"):
        qs.runs.resume(run.id, backend=garnet)
    assert only_run().shots == 600


def test_counts_are_kept_without_a_running_time(braket_service):
    timeless = {"additionalMetadata": {"simulatorMetadata": {"executionDuration": None}}}
    spoil(braket_service, "results.json", lambda text: json.dumps(json.loads(text) | timeless))
    assert qs.estimate(integral(), backend=aws_device(SV1), shots=100, max_cost=1).shots == 100


def test_fewer_shots_than_asked_are_the_ones_counted(braket_service, forte):
    braket_service.fates.extend(["short", "probabilities"])
    with pytest.warns(qs.QsumWarning, match="5,700 of 6,000 shots"):
        result = qs.estimate(integral(), backend=forte, **TWO_TASKS)
    assert_right(result)
    assert (result.shots, len(braket_service.tasks)) == (5700, 2)
