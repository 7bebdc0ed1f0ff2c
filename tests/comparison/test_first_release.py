"""A folder of the first release, which that release itself wrote until it was interrupted."""

import json
import shutil

import pytest

import qsum_ir as qs
from qsum_ir.comparison import storage
from qsum_ir.comparison.report import page
from tests.comparison.cases import SAMPLE, Counting

COMMAND = {
    "problems": {"mine": [1, 2, 4, 3, -1]},
    "backends": ["reference", "braket:garnet"],
    "families": ["integral"],
    "widths": [3],
    "repeats": 2,
}


@pytest.fixture
def old(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "render", lambda contents: "page")
    shutil.copy(SAMPLE.with_name("comparison-v1-interrupted.jsonl"), tmp_path / storage.LOG)
    return tmp_path


def terms(result):
    return {(one.backend, one.shots, one.threshold) for one in result.standings.values()}


def test_the_command_that_made_it_continues_it(old):
    before = [cell for cell in qs.Comparison.load(old).cells if cell.finished]
    result = qs.compare(**COMMAND, out=old, executor=(counting := Counting()))
    assert (len(before), counting.calls, len(result.cells)) == (5, 3, 8)
    assert all(cell.finished for cell in result.cells) and set(before) < set(result.cells)
    assert terms(result) == {(name, 1_000_000, 0.01) for name in COMMAND["backends"]}
    assert qs.compare(**COMMAND, out=old, executor=counting) == result and counting.calls == 3


def test_with_no_arguments_it_keeps_its_backends_and_its_part_of_the_suite(old):
    result = qs.compare(out=old, repeats=2)
    assert {cell.problem for cell in result.cells} == {"integral-3", "mine"}
    assert terms(result) == {(name, 1_000_000, 0.01) for name in COMMAND["backends"]}


def test_another_problem_under_an_old_name_is_still_refused(old):
    with pytest.raises(qs.InputError, match="problem named 'mine'"):
        qs.compare(**COMMAND | {"problems": {"mine": [1, 2, 4, 3, 1]}}, out=old)


def test_it_merges_with_todays_defaults_and_the_shots_stay_apart(old):
    first, new = qs.Comparison.load(old), qs.compare(**COMMAND | {"repeats": 1})
    merged = first.merge(new)
    assert merged.standings == new.standings and len(merged.cells) == 8 + 4
    assert merged.at_shots(1_000_000).standings == first.standings
    stored = json.loads(merged.to_json())["standings"]
    assert {(one["shots"], one["threshold"]) for one in stored} == {(10**4, 0.05), (10**6, 0.01)}
