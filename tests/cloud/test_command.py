"""From quote to answer on the command line."""

import json

import pytest

from qsum_ir.cli.main import main
from tests.braket_service import GARNET
from tests.cloud.cases import TRUTH

INTEGRATE = "integrate sin(pi*x) 0 0.75 --domain 0 1 --qubits 4 --shots 4000 --confidence 0.9999"


@pytest.fixture
def qsum(capsys):
    def run(line, *, exits=0):
        code, (out, err) = main(line.split()), capsys.readouterr()
        assert code == exits, err
        return err if exits else json.loads(out) if "--json" in line else out

    return run


def test_quote_submit_list_show_resume(braket_service, qsum):
    on_garnet = f"{INTEGRATE} --backend aws:garnet"
    assert "no cloud runs" in qsum("runs list")
    assert qsum(f"{on_garnet} --dry-run --json")["cost"] == 6.1
    assert "--max-cost 6.10" in qsum(on_garnet, exits=2)
    assert not braket_service.tasks
    run_id = qsum(f"{on_garnet} --max-cost 6.10 --no-wait --json")["id"]
    assert qsum("runs list").splitlines()[1].split()[3:] == ["waiting", "$6.10", "aws:garnet"]
    assert f"qsum runs resume {run_id}" in qsum(f"runs show {run_id} --offline")
    answer = qsum(f"runs resume {run_id} --json")
    assert answer["low"] <= TRUTH <= answer["high"]
    assert qsum(f"runs show {run_id} --json")["result"] == answer
    assert [run["state"] for run in qsum("runs list --json")["runs"]] == ["done"]
    assert answer["cost"] == braket_service.bill == 6.1


def test_cancel_and_retry(braket_service, qsum):
    run_id = qsum(f"{INTEGRATE} --backend aws:sv1 --max-cost 1 --no-wait --json")["id"]
    assert qsum(f"runs cancel {run_id} --json")["tasks"][0]["state"] == "cancelled"
    assert "--retry" in qsum(f"runs resume {run_id}", exits=1)
    assert "finite" in qsum(f"runs resume {run_id} --retry --max-cost nan", exits=2)
    assert "waiting" in qsum(f"runs resume {run_id} --retry --no-wait")
    assert "There is no run" in qsum("runs show 1e5", exits=2)


def test_a_saved_document_rehearses_locally(braket_service, qsum, tmp_path):
    path = tmp_path / "garnet.json"
    qsum(f"devices aws:garnet --save {path}")
    assert json.loads(path.read_text()) == braket_service.devices[GARNET]["document"]
    calls = len(braket_service.calls)
    answer = qsum(f"{INTEGRATE} --backend braket:{path} --seed 1 --json")
    assert answer["low"] <= TRUTH <= answer["high"]
    assert len(braket_service.calls) == calls
