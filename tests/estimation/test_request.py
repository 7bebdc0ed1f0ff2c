"""Each kind of request goes through a journal, and is finished from it alone."""

import math

import pytest
from scipy import stats

import qsum_ir as qs
from tests.estimation.quantities.test_ratio import seldom

LOSS = {0: 0.6, 10: 0.25, 50: 0.1, 80: 0.05}
ASKED = [
    (lambda: qs.expectation(LOSS), 11.5, 3.0),
    (lambda: qs.quantile(LOSS, 0.9), 50, 1.0),
    (lambda: qs.cvar(LOSS, 0.9), 65, 12.0),
    (lambda: seldom(0.5), math.cos(0.5) + math.sin(0.5), 0.4),
]


@pytest.mark.parametrize(("make", "truth", "precision"), ASKED)
def test_a_cloud_run_is_resumed(braket_service, make, truth, precision):
    options = {"backend": "aws:garnet", "precision": precision, "confidence": 0.999, "seed": 1}
    assert qs.quote(make(), **options).cost > 0
    assert not braket_service.tasks
    result = qs.runs.resume(qs.submit(make(), max_cost=2000, **options).id)
    assert result.low <= truth <= result.high and abs(result.value - truth) <= precision
    assert not result.warnings  # A quantile may end by its level, short of the precision.
    assert qs.runs.show(result.run_id).result() == result


@pytest.mark.parametrize(("make", "truth", "precision"), ASKED)
def test_a_cloud_simulator_gives_the_exact_value(braket_service, make, truth, precision):
    result = qs.estimate(make(), backend="aws:sv1", precision=precision, max_cost=1)
    assert result.value == pytest.approx(truth)


def test_a_laws_grid_is_kept_in_the_journal(braket_service):
    run = qs.submit(qs.expectation(stats.expon()), backend="aws:sv1", shots=1000, max_cost=1)
    result = qs.runs.resume(run.id)
    assert 0 < result.grid_error < 1e-4 and "the grid" in result.covers
