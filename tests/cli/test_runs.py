"""From quote to answer on the command line."""

import json
from pathlib import Path

from tests.braket_service import GARNET
from tests.cloud_cases import TRUTH

INTEGRATE = "integrate sin(pi*x) 0 0.75 --domain 0 1 --qubits 4 --shots 4000 --confidence 0.9999"


def assert_fails(outcome, code, message):
    assert outcome.code == code
    assert message in outcome.err


def test_quote_submit_list_show_resume(braket_service, qsum, answer):
    on_garnet = f"{INTEGRATE} --backend aws:garnet"
    assert "no cloud runs" in qsum("runs list").out
    assert answer(f"{on_garnet} --dry-run")["cost"] == 6.1
    assert_fails(qsum(on_garnet), 2, "--max-cost 6.10")
    assert not braket_service.tasks
    run_id = answer(f"{on_garnet} --max-cost 6.10 --no-wait")["id"]
    assert qsum("runs list").out.splitlines()[1].split()[3:] == [
        "waiting",
        "at",
        "most",
        "$6.10",
        "aws:garnet",
    ]
    assert f"qsum runs resume {run_id}" in qsum(f"runs show {run_id} --offline").out
    result = answer(f"runs resume {run_id}")
    assert result["low"] <= TRUTH <= result["high"]
    assert answer(f"runs show {run_id}")["result"] == result
    assert [run["state"] for run in answer("runs list")["runs"]] == ["done"]
    assert result["cost"] == braket_service.bill == 6.1


def test_cancel_and_retry(braket_service, qsum, answer):
    run_id = answer(f"{INTEGRATE} --backend aws:sv1 --max-cost 1 --no-wait")["id"]
    assert answer(f"runs cancel {run_id}")["tasks"][0]["state"] == "cancelled"
    assert_fails(qsum(f"runs resume {run_id}"), 1, "--retry")
    assert_fails(qsum(f"runs resume {run_id} --retry --max-cost nan"), 2, "finite")
    assert "waiting" in qsum(f"runs resume {run_id} --retry --no-wait").out
    assert_fails(qsum("runs show 1e5"), 2, "There is no run")


def test_a_saved_document_rehearses_locally(braket_service, qsum, answer):
    qsum("devices aws:garnet --save garnet.json")
    assert json.loads(Path("garnet.json").read_text()) == braket_service.devices[GARNET]["document"]
    calls = len(braket_service.calls)
    result = answer(f"{INTEGRATE} --backend braket:garnet.json --seed 1")
    assert result["low"] <= TRUTH <= result["high"]
    assert len(braket_service.calls) == calls
