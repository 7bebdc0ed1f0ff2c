import csv
import io
import json

import pytest

import qsum_ir as qs
from tests.comparison.cases import SAMPLE, small, untimed


def test_a_report_of_version_1_opens_whole():
    stored = json.loads(SAMPLE.read_text())
    loaded = qs.Comparison.load(SAMPLE)
    now = loaded.to_dict()
    assert stored["version"] == 1 and now["skipped"] == stored["skipped"]
    for part in ("cells", "standings"):
        assert all(a.items() <= b.items() for a, b in zip(stored[part], now[part], strict=True))
    statuses = {"done", "no signal", "refused", "failed", "waiting"}
    assert {cell.status for cell in loaded.cells} == statuses
    assert {cell.kind for cell in loaded.cells} == {"simulator", "model", "device"}
    assert any(cell.imag for cell in loaded.cells) and loaded.skipped
    assert "How sure?" in str(loaded)


def test_a_report_of_version_2_opens_whole():
    path = SAMPLE.with_name("comparison-v2.json")
    stored, now = json.loads(path.read_text()), qs.Comparison.load(path).to_dict()
    for part in ("series", "backends", "budget", "skipped"):
        assert now[part] == stored[part]
    for cell, old in zip(now["cells"], stored["cells"], strict=True):
        added = {"optimize": "constants" if old["is_program"] else "", "duration": None}
        assert cell == old | added


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 99', "newer qsum-ir"),
        ("qsum-ir/comparison", "qsum-ir/run", "not a stored comparison"),
        ('"skipped"', "", "not valid JSON"),
        ('"shots": 2000', '"shots": "2000"', "damaged"),
        ('"status": "refused"', '"status": "done"', "damaged"),
        ('"price": 0.0', '"price": -1', "damaged"),
    ],
)
def test_a_newer_or_damaged_report_is_refused(tmp_path, old, new, message):
    (tmp_path / "changed.json").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(qs.InputError, match=message):
        qs.Comparison.load(tmp_path / "changed.json")


def test_merging_gives_what_one_comparison_would():
    merged = small(["reference"]).merge(small(["cirq"]), small(["cirq"], repeats=1))
    assert len(merged.cells) == 8
    assert set(untimed(merged)) == set(untimed(small(["reference", "cirq"])))


def test_another_seed_adds_repeats():
    assert len(small().merge(small(seed=1)).standings["reference"].widest_by_repeat) == 4


def test_unequal_comparisons_do_not_merge_unnoticed(tmp_path):
    with pytest.raises(qs.InputError, match="mitigation"):
        small().merge(small(mitigate=True, seed=1))
    changed = small().to_dict()
    changed["cells"][0]["raw"] += 1
    (tmp_path / "changed.json").write_text(json.dumps(changed))
    with pytest.raises(qs.InputError, match="the result of 'prefix-3'"):
        small().merge(qs.Comparison.load(tmp_path / "changed.json"))
    assert "not all get the same problems" in str(small().merge(small(["cirq"], widths=[2])))


def test_the_csv_has_the_figures_and_no_formula():
    names = ["=1+1", "+x", "-x", "@SUM(A1)", " =x", 'a,"b";=1', "é"]
    result = qs.compare({name: [-1, -2] for name in names}, {"=b": "reference"}, repeats=1)
    rows = list(csv.DictReader(io.StringIO(result.to_csv())))
    assert [row["problem"] for row in rows] == [f"'{name}" for name in names[:5]] + names[5:]
    for row, cell in zip(rows, result.cells, strict=True):
        assert (row["backend"], row["versions"], row["imag_value"]) == ("'=b", cell.versions, "")
        assert (float(row["value"]), int(row["seed"])) == (cell.value, cell.seed)
