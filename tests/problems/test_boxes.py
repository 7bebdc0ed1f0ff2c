import numpy as np
import pytest

import qsum_ir as qs
from tests.problems.answers import answer

pytestmark = pytest.mark.filterwarnings("error::qsum_ir.QsumWarning")
TABLE = np.random.default_rng(0).uniform(size=(30, 20))


def test_an_array_of_several_axes_is_taken_as_it_is():
    rows, columns = np.linspace(1, 2, 30), np.linspace(-1, 3, 20)
    weights, expected = qs.weights.kron(rows, columns), rows @ TABLE @ columns
    for given in (weights, np.outer(rows, columns)):
        assert qs.estimate(qs.weighted_sum(TABLE, given)).value == pytest.approx(expected)
    with pytest.warns(qs.QsumWarning, match="rows of 20, flattened"):
        qs.weighted_sum(TABLE.ravel(), weights)
    with pytest.warns(qs.QsumWarning, match=r"\[3, 5\] qubits.*\[5, 3\]"):
        qs.weighted_sum(TABLE[:, :7], qs.weights.kron(columns[:7], rows))
    qs.weighted_sum(TABLE.ravel(), qs.weights.kron(np.ones(300), [1, 0]))


@pytest.mark.parametrize("box", [(1, 1, 1), (2, 5, 3), (3, 4, 2)])
def test_sums_and_cdfs_over_boxes(box):
    values = np.random.default_rng(1).uniform(size=(3, 5, 3))
    expected = values[: box[0], : box[1], : box[2]].sum()
    assert answer(qs.partial_sum(qs.State.from_values(values), box)) == pytest.approx(expected)
    at = [count - 1 for count in box]
    assert answer(qs.cdf(values, at, normalize=True)) == pytest.approx(expected / values.sum())


def test_a_box_follows_the_values_when_their_qubits_are_interleaved():
    triangle = np.tri(16)
    problem = qs.partial_sum(triangle, (12, 10))
    assert qs.estimate(problem).value == pytest.approx(triangle[:12, :10].sum())
    serial = qs.partial_sum(qs.State.from_values(triangle), (12, 10))
    gates = [qs.lower(each.circuit).two_qubit_count for each in (problem, serial)]
    assert gates[0] < gates[1] / 5


def test_a_cdf_is_0_below_a_box_and_stops_at_its_edge():
    pmf = [[0.1, 0.2, 0.3], [0.2, 0.1, 0.1]]
    assert [answer(qs.cdf(pmf, at)) for at in [(-1, 2), (0, 9)]] == pytest.approx([0, 0.6])


@pytest.mark.parametrize(
    ("pose", "message"),
    [
        (lambda: qs.partial_sum(TABLE, 5), r"shape \(30, 20\)"),
        (lambda: qs.partial_sum(TABLE, (5, 21)), "from 1 to 20"),
        (lambda: qs.weighted_sum(TABLE, TABLE.T), r"\(20, 30\)"),
        (lambda: qs.weighted_sum(TABLE.ravel(), TABLE), r"\(600,\)"),
        (lambda: qs.cdf([[0.5, 1, 0], [0, -0.5, 0]], (0, 0)), r"pmf\[1, 1\]"),
        (lambda: qs.partial_sum([[1, 2], [np.nan, 3]], (1, 1)), r"values\[1, 0\]"),
        (lambda: qs.partial_sum(np.ones([3] * 12), [1] * 12), "24 qubits"),
    ],
)
def test_bad_boxes_are_refused(pose, message):
    with pytest.raises(qs.InputError, match=message):
        pose()
