"""Nothing is spent without consent, or past the cap."""

import io
import math

import pytest

import qsum_ir as qs
from qsum_ir.backends.lookup import open_backend
from qsum_ir.estimation.planning import make_request, strategy_for
from qsum_ir.execution import cloud_runner
from qsum_ir.execution.quote import combined, quote_for
from tests import braket_documents as documents
from tests.braket_service import DM1, GARNET, aws_device
from tests.cloud_cases import SURE, TRUTH, TWO_TASKS, assert_right, integral, only_run


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_without_a_sufficient_cap_no_task_is_created(braket_service, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("yes\n"))  # A pipe is not a person.
    service = aws_device(GARNET)
    for max_cost, message in [
        (None, r"(?s)\$3\.20.*--max-cost 3\.20"),
        (3.19, "more than max_cost"),
        (0, "more than max_cost"),
        (-1, "0 or more"),
        (math.nan, "finite real"),
        (-math.inf, "finite real"),
        ("10", "finite real"),
        (True, "finite real"),
    ]:
        with pytest.raises(qs.InputError, match=message):
            qs.estimate(integral(), backend=service, shots=2000, max_cost=max_cost)
    assert (braket_service.count("create_task"), qs.runs.list()) == (0, [])


def test_a_yes_at_a_terminal_approves_the_stated_amount(braket_service, monkeypatch):
    service, screen = aws_device(GARNET), Terminal()
    monkeypatch.setattr("sys.stderr", screen)
    for reply in ("", "\n", "no\n", "yes please stop\n"):
        monkeypatch.setattr("sys.stdin", Terminal(reply))
        with pytest.raises(qs.InputError, match="not yes"):
            qs.submit(integral(), backend=service, shots=2000)
    assert not braket_service.tasks
    monkeypatch.setattr("sys.stdin", Terminal("Y\n"))
    assert qs.submit(integral(), backend=service, shots=2000).max_cost == braket_service.bill == 3.2
    assert "Spend up to $3.20? [y/N]" in screen.getvalue()


def test_the_cap_holds_over_rounds_and_resumes(braket_service):
    braket_service.simulator_seconds = 800  # A dollar a task, far above the estimate.
    service = aws_device(DM1)
    with pytest.warns(qs.QsumWarning) as caught:
        early = qs.estimate(integral(), backend=service, precision=0.003, max_cost=0.5, **SURE)
    assert any("Stopped at the cap of $0.5" in str(warning.message) for warning in caught)
    assert (early.jobs, early.reached, only_run().state) == (1, False, "paused")
    tasks = len(braket_service.tasks)
    with pytest.raises(qs.LimitError, match="Stopped at the cap"):
        qs.runs.advance(early.run_id, backend=service)
    assert len(braket_service.tasks) == tasks
    final = qs.runs.resume(early.run_id, max_cost=100, backend=service)
    assert_right(final, within=0.01)
    assert final.records[: len(early.records)] == early.records
    assert final.cost == braket_service.bill


def test_a_price_rise_is_seen_before_the_next_task(braket_service):
    braket_service.add_device(
        GARNET, documents.lattice_document(shots=(1, 3000), program_sets=False)
    )
    braket_service.fail("create_task", "DeviceOfflineException", skip=1)
    with pytest.raises(qs.RunError, match="offline"):
        qs.submit(integral(), backend="aws:garnet", **TWO_TASKS | {"max_cost": 10})
    document = braket_service.devices[GARNET]["document"]
    document["service"]["deviceCost"]["price"] = 0.01
    braket_service.add_device(GARNET, document)
    with pytest.raises(qs.LimitError, match=r"--max-cost 34\.95"):
        qs.runs.resume(only_run().id)
    assert len(braket_service.tasks) == 1
    assert qs.runs.resume(only_run().id, max_cost=34.95).cost == braket_service.bill == 34.95


def test_a_device_with_no_price_needs_explicit_consent(braket_service):
    document = documents.lattice_document()
    del document["service"]["deviceCost"]
    braket_service.add_device(GARNET, document)
    options = {"backend": aws_device(GARNET), "shots": 2000}
    assert "no known price for" in str(qs.quote(integral(), **options))
    for max_cost in (None, 10):
        with pytest.raises(qs.InputError, match="Nothing was sent"):
            qs.submit(integral(), max_cost=max_cost, **options)
    assert qs.submit(integral(), max_cost=math.inf, **options).cost is None


def test_runs_can_share_one_cap(braket_service):
    service = open_backend(aws_device(GARNET))
    request = make_request(integral(), service.name, service.capabilities, shots=2000)
    assert combined([quote_for(strategy_for(request), service)] * 3).cost == 9.6
    ids = [cloud_runner.begin(request, service, cap=7, run_id=f"study-{i}") for i in range(3)]
    for run_id in ids[:2]:
        qs.runs.advance(run_id, backend=service)
    with pytest.raises(qs.LimitError, match=r"\$6\.40 is spent"):
        qs.runs.advance(ids[2], backend=service)
    assert braket_service.bill == 6.4
    with pytest.raises(qs.InputError, match="already a run"):
        cloud_runner.begin(request, service, cap=7, run_id=ids[0])
    qs.runs.advance(ids[2], max_cost=9.6, backend=service)
    assert braket_service.bill == 9.6


def test_a_local_backend_is_free_and_has_no_queue():
    assert qs.quote(integral()).cost == 0
    quote = qs.quote(integral(), shots=1000)
    assert (quote.cost, quote.shots, quote.tasks) == (0, 1000, 0)
    with pytest.raises(qs.InputError, match="runs on this machine"):
        qs.submit(integral(), backend="reference", shots=1000)


def test_nothing_is_paid_for_a_sum_of_zeros(braket_service):
    zeros, options = qs.partial_sum([0, 0, 0], 2), {"backend": aws_device(GARNET), "shots": 2000}
    assert qs.quote(zeros, **options).cost == 0
    with pytest.raises(qs.InputError, match="all zero"):
        qs.submit(zeros, max_cost=10, **options)
    assert (qs.estimate(zeros, **options).value, braket_service.tasks) == (0, [])


def test_a_cap_below_an_estimate_starts_the_run_and_holds(braket_service):
    options = {"backend": aws_device(GARNET), "precision": 0.002, **SURE}
    quote = qs.quote(integral(), **options)
    with pytest.raises(qs.LimitError, match="the least that it starts with"):
        qs.estimate(integral(), max_cost=quote.min_cost - 0.01, **options)
    assert qs.runs.list() == []
    cap = quote.min_cost + 0.1
    with pytest.warns(qs.QsumWarning) as caught:
        result = qs.estimate(integral(), max_cost=cap, **options)
    assert "is below the estimate" in str(caught[0].message)
    assert 0 < result.cost == braket_service.bill <= cap < quote.cost
    assert result.low <= TRUTH <= result.high and not result.reached
