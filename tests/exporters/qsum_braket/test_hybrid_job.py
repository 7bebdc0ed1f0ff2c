"""The manual's recipe, in the environment that a Hybrid Job's container has."""

import json
import math
import re
import shutil
import tomllib

import pytest
from braket.jobs import load_job_result, save_job_result
from packaging.requirements import Requirement

import qsum_ir as qs
from tests.braket_service import GARNET
from tests.manual import ROOT

TRUTH = sum(math.sin(math.pi * (k + 0.5) / 4) for k in range(3)) / 4


def test_a_second_job_finishes_the_run_from_the_checkpoints(braket_service, tmp_path, monkeypatch):
    page, names = (ROOT / "docs" / "cloud.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(def integrate.*?)```", page, re.DOTALL)[1], names)
    settings = {
        "DEVICE_ARN": GARNET,
        "JOB_TOKEN": "first",
        "CHECKPOINT_DIR": tmp_path / "first",
        "JOB_RESULTS_DIR": tmp_path,
        "TASK_RESULTS_S3_URI": "s3://amazon-braket-jobs/tasks",
    }
    for name, value in settings.items():
        monkeypatch.setenv(f"AMZN_BRAKET_{name}", str(value))
    braket_service.fail("get_task", "AccessDeniedException")
    with pytest.raises(qs.RunError, match="is saved"):
        names["integrate"]()

    shutil.move(tmp_path / "first", tmp_path / "second")
    monkeypatch.setenv("AMZN_BRAKET_CHECKPOINT_DIR", str(tmp_path / "second"))
    monkeypatch.setenv("AMZN_BRAKET_JOB_TOKEN", "second")
    save_job_result(answer := names["integrate"]())
    assert load_job_result() == json.loads(json.dumps(answer))
    assert answer["value"] == pytest.approx(TRUTH, abs=0.009)
    assert answer["cost"] == pytest.approx(braket_service.bill)
    requests = [task.request for task in braket_service.tasks]
    assert answer["shots"] == sum(request["shots"] for request in requests)
    assert requests[0]["jobToken"] == "first"
    assert all(request["jobToken"] == "second" for request in requests[1:])
    assert {request["outputS3Bucket"] for request in requests} == {"amazon-braket-jobs"}


def test_the_recipe_names_the_extra_and_the_containers_python():
    recipe = (ROOT / "docs" / "cloud.md").read_text(encoding="utf-8").partition("def integrate")[2]
    assert "qsum-ir[braket]" in recipe and "container's version of Python" in recipe


def test_the_extra_rules_out_a_braket_that_cannot_run_dynamic_circuits():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extra = {
        r.name: r.specifier for r in map(Requirement, project["optional-dependencies"]["braket"])
    }
    assert "1.35.0" not in extra["amazon-braket-default-simulator"]
    assert "1.40.69" not in extra["boto3"] and "1.40.69" not in extra["botocore"]
