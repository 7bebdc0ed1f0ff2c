"""pandas objects and data files, wherever a list of numbers is taken."""

from pathlib import Path

import pandas as pd
import pytest

import qsum_ir as qs

pytestmark = pytest.mark.filterwarnings("error::qsum_ir.QsumWarning")

DIE = pd.Series([1 / 6] * 6, index=range(1, 7))


def value(problem):
    return pytest.approx(qs.estimate(problem).value)


def test_the_labels_of_a_series_are_its_outcomes():
    assert value(qs.cdf(DIE, 3)) == value(qs.cdf(DIE.to_frame(), 3)).expected == 0.5
    assert value(qs.expectation(DIE)) == 3.5


@pytest.mark.parametrize("kind", ["float64", "Int64", "Float64", "int64[pyarrow]", "object"])
def test_a_series_or_a_column_is_summed(kind):
    series = pd.Series([3, -1, 4], index=list("abc"), dtype=kind)
    assert value(qs.partial_sum(series, 2)) == 2
    assert value(qs.partial_sum(series.to_frame(), 2)) == 2


def test_a_gap_in_a_series_is_refused():
    with pytest.raises(qs.InputError, match=r"values\[1\]"):
        qs.partial_sum(pd.Series([3, None], dtype="Int64"), 2)


def test_labels_that_look_like_positions_are_warned_of_unless_all_are_summed():
    assert value(qs.partial_sum(DIE, 6)) == 1
    with pytest.warns(qs.QsumWarning, match="by position"):
        assert value(qs.partial_sum(DIE, 2)) == 1 / 3


def test_two_series_are_paired_by_label():
    prices, stock = pd.Series({"tea": 2, "oil": -5, "rice": 1}), pd.Series({"oil": 1, "rice": 7})
    with pytest.warns(qs.QsumWarning, match="different labels"):
        qs.weighted_sum(prices[:2], stock)
    stock["tea"] = 30
    assert value(qs.weighted_sum(prices, stock)) == prices.dot(stock)


def test_a_series_is_integrated_over_its_labels():
    squares = pd.Series([0, 1, 9], index=[0, 1, 3])
    assert value(qs.integral(squares)) == 9
    with pytest.warns(qs.QsumWarning, match="equal steps"):
        qs.integral(squares, 0, 3)


@pytest.mark.parametrize("spelled", [str, Path])
def test_a_data_file_stands_for_its_values(tmp_path, spelled):
    (tmp_path / "data.csv").write_text("k;p\n0;0,25\n1;0,5\n2;0,25\n")
    file = spelled(tmp_path / "data.csv")
    assert value(qs.partial_sum(file, 2)) == 0.75
    assert value(qs.cdf(file, 1)) == 0.75
    assert value(qs.weighted_sum(file, file)) == 0.375
    assert value(qs.expectation(file)) == 1
    assert value(qs.integral(file, 0, 2, rule="trapezoid")) == 0.75
    assert qs.State.from_values(file).length == 3
    assert qs.Distribution.from_samples(file).values.tolist() == [0.25, 0.5]


@pytest.mark.parametrize("name", ["flip.qasm", "flip.txt", "flip"])
def test_the_path_of_a_circuit_still_stands_for_its_state(tmp_path, name):
    (tmp_path / name).write_text("qubit q;\nU(pi, 0, 0) q;\n")
    assert value(qs.weighted_sum(tmp_path / name, [3, 5])) == 5
