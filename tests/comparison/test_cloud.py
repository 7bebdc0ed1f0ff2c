import pytest

import qsum_ir as qs
from qsum_ir.execution import cloud_runner
from tests.comparison.cases import Counting, Faulty, small

CELL_PRICE = 0.30 + 2000 * 0.00145
TWO_CELLS = {"families": ["integral"], "widths": [2]}


def test_a_cloud_cell_runs_here_through_the_journal(braket_service, tmp_path, capsys):
    counting = Counting()
    result = small(
        ["aws:garnet", "reference"], **TWO_CELLS, executor=counting, max_cost=7, out=tmp_path
    )
    remote = [cell for cell in result.cells if cell.backend == "aws:garnet"]
    assert counting.calls == 2
    assert {cell.run_id for cell in remote} == {run.id for run in qs.runs.list()}
    for cell in remote:
        assert (cell.kind, cell.status, cell.mitigated) == ("device", "done", True)
        assert cell.value == qs.runs.resume(cell.run_id).value
        assert cell.error < 0.1 and cell.price == pytest.approx(CELL_PRICE)
    assert braket_service.bill == pytest.approx(2 * CELL_PRICE)
    assert capsys.readouterr().err.count("Quote for aws:garnet: $6.40") == 1
    assert "at most $6.40 in all" in (tmp_path / "comparison.html").read_text()
    beside = str(result.merge(small(["braket:garnet"], **TWO_CELLS, shots=1000)))
    assert "IQM Garnet: the device and its model" in beside
    assert "Measured: aws:garnet, 2,000 shots  Predicted: braket:garnet, 1,000 shots" in beside


def test_a_program_runs_in_the_cloud_under_the_same_cap(braket_service):
    bell = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; cx q[0], q[1];'
    for _ in range(2):
        result = qs.compare(None, "aws:garnet", programs=bell, shots=2000, repeats=1, max_cost=4)
        assert result.cells[0].value > 0.8 and result.cells[0].price == pytest.approx(CELL_PRICE)
    assert len(braket_service.tasks) == 1


@pytest.mark.parametrize(("cap", "message"), [(None, "needs a cap"), (6.39, "more than max_cost")])
def test_nothing_runs_unless_the_whole_price_is_agreed(braket_service, cap, message):
    with pytest.raises(qs.InputError, match=message):
        small([local := Faulty(), "aws:garnet"], **TWO_CELLS, max_cost=cap)
    assert (local.jobs, braket_service.tasks, qs.runs.list()) == (0, [], [])


def test_the_cap_counts_what_the_folder_has_already_cost(braket_service, tmp_path):
    small(["aws:garnet"], **TWO_CELLS, repeats=1, max_cost=4, out=tmp_path)
    with pytest.raises(qs.LimitError, match=r"\$3.20 spent"):
        small(["aws:garnet"], **TWO_CELLS, max_cost=4, out=tmp_path)
    small(["aws:garnet"], **TWO_CELLS, max_cost=6.4, out=tmp_path)
    assert len({run.id.partition("-")[0] for run in qs.runs.list()}) == 1
    assert braket_service.bill == pytest.approx(2 * CELL_PRICE)


def test_the_cap_holds_when_cells_cost_more_than_was_quoted(braket_service):
    braket_service.simulator_seconds = 600
    cells = small(["aws:sv1"], **TWO_CELLS, repeats=3, max_cost=0.5).cells
    assert [cell.status for cell in cells] == ["done", "refused", "refused"]
    assert "Stopped at the cap" in cells[1].reason and len(braket_service.tasks) == 1


def test_cells_billed_by_the_minute_never_queue_together(braket_service):
    braket_service.queue_polls = 3
    small(["aws:sv1"], **TWO_CELLS, max_cost=0.5, wait=False)
    assert len(braket_service.tasks) == 1


def test_an_interrupted_comparison_pays_for_each_cell_once(braket_service, monkeypatch):
    advance = cloud_runner.advance

    def send_one(*arguments, **options):
        advance(*arguments, **options)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(cloud_runner, "advance", send_one)
        small(["aws:garnet"], **TWO_CELLS, max_cost=6.4)
    assert len(braket_service.tasks) == 1
    result = small(["aws:garnet"], **TWO_CELLS, max_cost=6.4)
    assert result.standings["aws:garnet"].answered == len(braket_service.tasks) == 2


def test_cells_can_be_sent_now_and_collected_later(braket_service):
    braket_service.queue_polls = 3
    sent = small(["aws:garnet"], **TWO_CELLS, max_cost=6.4, wait=False)
    assert [cell.status for cell in sent.cells] == ["waiting"] * 2
    assert [cell.status for cell in small(["aws:garnet"], **TWO_CELLS).cells] == ["done"] * 2
    assert len(braket_service.tasks) == 2


def test_a_failed_task_is_shown_and_not_sent_again_unasked(braket_service):
    braket_service.fates.append("failed")
    options = {"families": ["integral"], "widths": [2, 21], "max_cost": 10}
    for _ in range(2):
        failed, wide, done, _ = small(["aws:garnet"], **options).cells
        assert (failed.status, wide.status, done.status) == ("failed", "refused", "done")
        assert "--retry" in failed.reason and len(braket_service.tasks) == 2
    qs.runs.resume(failed.run_id, retry=True)
    assert small(["aws:garnet"], **options).cells[0].status == "done"


def test_a_full_quota_only_delays_cells(braket_service):
    braket_service.max_queued, braket_service.queue_polls = 1, 2
    assert small(["aws:garnet"], **TWO_CELLS, max_cost=6.4).standings["aws:garnet"].answered == 2
