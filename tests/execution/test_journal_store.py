"""Stored runs: damaged ones, old ones, and ones from the future."""

import json
import shutil
from datetime import datetime
from pathlib import Path

import pytest

import qsum_ir as qs
from tests.braket_service import FORTE, SV1, aws_device
from tests.cloud_cases import TWO_TASKS, assert_right, integral, only_run

SAMPLE = Path(__file__).parents[1] / "samples" / "run-v1.json"


@pytest.fixture
def sample(qsum_home):
    """An adaptive run on aws:sv1, saved by release 0.1 between two of its jobs."""
    (qsum_home / "runs").mkdir()
    run_id = json.loads(SAMPLE.read_text())["id"]
    return Path(shutil.copy(SAMPLE, qsum_home / "runs" / f"{run_id}.json"))


def test_a_journal_of_version_1_is_continued(braket_service, sample):
    run = only_run()
    early = run.result()
    assert (run.state, run.backend, early.jobs) == ("paused", "aws:sv1@us-east-1", 1)
    assert_right(early, within=0.2)
    final = qs.runs.resume(run.id)
    assert_right(final, within=0.012)
    assert final.records[: len(early.records)] == early.records
    assert final.shots == early.shots + sum(t.request["shots"] for t in braket_service.tasks)


def test_a_journal_left_waiting_by_version_1_sends_no_task_twice(braket_service, qsum_home):
    """Release 0.1 was stopped with one task queued, one sent but not noted, and one unsent."""
    journal = SAMPLE.with_name("run-v1-waiting.json")
    stored = json.loads(journal.read_text())
    (qsum_home / "runs").mkdir()
    shutil.copy(journal, qsum_home / "runs" / f"{stored['id']}.json")
    for arn, request in json.loads(journal.with_suffix(".requests.json").read_text()).items():
        braket_service.add_task(arn, request).created = datetime.fromisoformat(stored["created"])
    braket_service.remembers_tokens = False
    result = qs.runs.resume(stored["id"])
    assert_right(result)
    tokens = [task.request["clientToken"] for task in braket_service.tasks]
    assert tokens == [task["token"] for task in stored["tasks"]]
    assert (result.shots, result.cost, braket_service.bill) == (11_000, 880.9, 880.9)


def test_a_journal_of_version_2_is_sent_with_its_options(braket_service, qsum_home):
    journal = SAMPLE.with_name("run-v2.json")
    run_id = json.loads(journal.read_text())["id"]
    (qsum_home / "runs").mkdir()
    shutil.copy(journal, qsum_home / "runs" / f"{run_id}.json")
    assert_right(qs.runs.resume(run_id), within=0.03)
    (request,) = (task.request for task in braket_service.tasks)
    assert (request["tags"]["team"], request["outputS3Bucket"]) == (
        "optics",
        "amazon-braket-optics",
    )


def test_a_job_too_large_to_send_ends_with_the_answer_so_far(braket_service, sample, monkeypatch):
    monkeypatch.setattr("qsum_braket.cloud._MAX_BYTES", 100)
    with pytest.warns(qs.QsumWarning) as caught:
        result = qs.runs.resume(sample.stem, backend=aws_device(SV1))
    assert "past the service's limit" in str(caught[0].message)
    assert (result.jobs, result.reached, braket_service.tasks) == (1, False, [])


def test_a_newer_version_is_refused_even_with_an_older_copy(sample):
    shutil.copy(sample, f"{sample}.copy")
    sample.write_text(json.dumps(json.loads(sample.read_text()) | {"version": 99}))
    with pytest.raises(qs.InputError, match=r"version 99.*Upgrade"):
        qs.runs.resume(sample.stem)


def edited(*path, to):
    def edit(text):
        document = place = json.loads(text)
        for key in path[:-1]:
            place = place[key]
        place[path[-1]] = to
        return json.dumps(document)

    return edit


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "",
        lambda text: text[: len(text) // 2],
        lambda text: "\0" * len(text),
        lambda text: "[]",
        lambda text: text.replace('"max_cost"', '"max_cots"'),
        edited("id", to="another"),
        edited("max_cost", to="10"),
        edited("max_cost", to=float("nan")),
        edited("created", to=7),
        edited("tasks", 0, "shots", to=2.7),
        edited("tasks", 0, "state", to="planned"),
        edited("tasks", 0, "state", to="lost"),
        edited("tasks", 0, "entries", to=[99]),
        edited("tasks", 0, "counts", to=[{"0": -1}]),
        edited("tasks", 0, "cost", to=-5),
        edited("tasks", to=[]),
        edited("entries", 0, "probe", "depth", to="1"),
        edited("question", to={}),
        edited("question", "estimate", "overlap", "state", to={}),
    ],
)
def test_damage_is_reported_and_nothing_is_sent(braket_service, sample, damage):
    text = damage(sample.read_text())
    sample.write_text(text)
    with pytest.raises(qs.InputError, match=r"is damaged.*Restore it"):
        qs.runs.resume(sample.stem)
    assert (braket_service.calls, sample.read_text()) == ([], text)


@pytest.mark.parametrize("damage", [lambda text: text[:100], edited("question", to={})])
def test_the_copy_stands_in_for_a_damaged_file(braket_service, qsum_home, damage):
    run = qs.submit(integral(), backend=aws_device(FORTE), **TWO_TASKS)
    path = qsum_home / "runs" / f"{run.id}.json"
    path.write_text(damage(path.read_text()))
    with pytest.warns(qs.QsumWarning, match="its copy is used"):
        assert_right(qs.runs.resume(run.id, backend=aws_device(FORTE)))
    assert (braket_service.bill, json.loads(path.read_text())["ended"]) == (480.6, "done")


def test_one_damaged_run_does_not_hide_the_others(sample):
    sample.with_name("0badf11e.json").write_text("{")
    with pytest.warns(qs.QsumWarning, match="0badf11e.json is damaged"):
        assert only_run().id == sample.stem


@pytest.mark.parametrize("run_id", ["absent", "../runs", "", None, ["a"]])
def test_an_unknown_id_is_refused(sample, run_id):
    with pytest.raises(qs.InputError, match="There is no run"):
        qs.runs.show(run_id)


def test_nothing_is_sent_if_the_journal_cannot_be_written(braket_service, qsum_home):
    (qsum_home / "runs").write_text("A file is in the folder's way.")
    with pytest.raises(qs.RunError, match="QSUM_HOME"):
        qs.estimate(integral(), backend=aws_device(FORTE), **TWO_TASKS)
    assert not braket_service.tasks


def test_show_falls_back_on_the_journal_without_a_network(braket_service):
    run = qs.submit(integral(), backend=aws_device(FORTE), **TWO_TASKS)
    braket_service.fail("get_task", "AccessDeniedException")
    with pytest.warns(qs.QsumWarning, match="out of date"):
        assert qs.runs.show(run.id).state == "waiting"
