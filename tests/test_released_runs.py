"""A run of each kind that release 0.2.0 stored is read whole, and finished, by this one."""

import functools
import gzip
import json
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import qsum_ir as qs
from tests import released_runs

SAMPLE = Path(__file__).parent / "samples" / "runs-0.2.0.json.gz"
RUNS = json.loads(gzip.decompress(SAMPLE.read_bytes()))
cases = functools.cache(released_runs.cases)

pytestmark = pytest.mark.filterwarnings("ignore::qsum_ir.QsumWarning")


def restore(journal, home):
    (home / "runs").mkdir()
    (home / "runs" / f"{journal['id']}.json").write_text(json.dumps(journal))
    return journal["id"]


def test_every_kind_of_run_is_stored():
    kinds = {kind for run in RUNS.values() for kind in run["waiting"]["question"]}
    assert kinds == {"counts", "execute", "estimate", "mean", "tail", "ratio"}
    assert {run["waiting"]["version"] for run in RUNS.values()} == {2}


@pytest.mark.parametrize("name", RUNS)
def test_a_finished_run_gives_the_answer_that_it_gave(name, qsum_home):
    run = qs.runs.show(restore(RUNS[name]["finished"], qsum_home), refresh=False)
    answer, then = run.result(), RUNS[name]["answer"]
    if not isinstance(answer, qs.Estimate):
        assert released_runs.summary(answer) == then
        return
    (value, low, high), (old_value, old_low, old_high) = np.array(
        [released_runs.summary(answer), then]
    )
    # The same counts may be analysed better, but not to another answer or a wider interval.
    assert np.all(abs(value - old_value) <= 0.1 * (old_high - old_low) + 1e-12)
    assert np.all(high - low <= 1.1 * (old_high - old_low) + 1e-12)


@pytest.mark.parametrize("name", RUNS)
def test_a_waiting_run_is_finished_with_no_task_sent_twice(name, qsum_home, braket_service):
    stored, truth = RUNS[name]["waiting"], cases()[name][2]
    for arn, request in RUNS[name]["requests"].items():
        braket_service.add_task(arn, request).created = datetime.fromisoformat(stored["created"])
    assert braket_service.tasks
    braket_service.remembers_tokens = False
    answer = qs.runs.resume(restore(stored, qsum_home))
    tokens = [task.request["clientToken"] for task in braket_service.tasks]
    paid = [task["token"] for task in stored["tasks"] if task["state"] == "done"]
    assert len({*tokens, *paid}) == len(tokens) + len(paid)
    run = qs.runs.show(stored["id"], refresh=False)
    assert run.state == "done"
    assert [task["id"] for task in run.to_dict()["tasks"]][: len(stored["tasks"])] == [
        task["id"] for task in stored["tasks"]
    ]
    if len(RUNS[name]["finished"]["tasks"]) == 1:
        assert len(tokens) == 1
    if isinstance(answer, qs.Estimate):
        assert answer.usable
        assert complex(answer.low).real - 1e-9 <= truth.real <= complex(answer.high).real + 1e-9
        assert complex(answer.low).imag <= truth.imag <= complex(answer.high).imag
    else:
        assert ([r.counts for r in answer] if isinstance(answer, list) else answer) == truth
