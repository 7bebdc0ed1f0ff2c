import pytest

import qsum_ir as qs
from qsum_ir.comparison import storage
from qsum_ir.comparison.report import page
from tests.comparison.cases import Counting, Faulty, small, untimed


@pytest.fixture(autouse=True)
def plain_page(monkeypatch):
    """Drawing takes most of the time, and has tests of its own."""
    monkeypatch.setattr(page, "render", lambda contents: "page")


def files(path):
    return {file.name: file.read_bytes() for file in path.glob("[!.]*")}


def test_an_interrupted_comparison_continues(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        small([Faulty(KeyboardInterrupt(), at=3)], out=tmp_path)
    with (tmp_path / storage.LOG).open("a") as log:
        log.write('{"format": "qsum-ir/comparison", "vers')
    so_far = qs.Comparison.load(tmp_path)
    assert [cell.status for cell in so_far.cells] == ["done", "done", "waiting", "waiting"]

    result = small([backend := Faulty()], out=tmp_path)
    assert backend.jobs == 2 and result.cells[:2] == so_far.cells[:2]
    assert untimed(result) == untimed(small([Faulty()]))
    assert set(files(tmp_path)) == {storage.HTML, storage.JSON, storage.CSV}
    assert qs.Comparison.load(tmp_path) == result


def test_a_failed_cell_is_tried_again(tmp_path):
    small([Faulty(qs.RunError("Not today."), at=2)], out=tmp_path)
    result = small([backend := Faulty()], out=tmp_path)
    assert backend.jobs == 1 and result.standings["faulty"].answered == 4


def test_other_cells_in_the_folder_are_kept(tmp_path, capsys):
    first = small(out=tmp_path)
    both = small(out=tmp_path, widths=[4], executor=(counting := Counting()))
    assert counting.calls == 4 and set(first.cells) < set(both.cells)
    assert "Keeping the 4 finished" in capsys.readouterr().err
    assert small(out=tmp_path, overwrite=True, executor=counting) == first
    assert counting.calls == 4


def test_a_folder_keeps_its_terms_and_other_shots_are_added_apart(tmp_path):
    first = small(out=tmp_path, threshold=0.2, prices={"reference": 0.5})
    assert small(out=tmp_path, shots=None) == first
    both = small(out=tmp_path, shots=3000)
    assert both.at_shots(2000) == first and both.standings["reference"].price == 1500


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"mitigate": True}, "mitigation"),
        ({"problems": {"mine": [2, 1]}}, "problem named 'mine'"),
        ({"backends": {"reference": "cirq"}}, "backend named 'reference'"),
    ],
)
def test_different_results_are_replaced_only_on_request(tmp_path, change, cause):
    options = {"problems": {"mine": [1, 2]}, "out": tmp_path}
    small(**options)
    before = files(tmp_path)
    with pytest.raises(qs.InputError, match=f"{cause}.*--overwrite"):
        small(**options | change)
    assert files(tmp_path) == before
    replaced = small(**options | change, overwrite=True)
    assert untimed(replaced) == untimed(small(**options | change | {"out": None}))


@pytest.mark.parametrize("name", [storage.JSON, storage.CSV, storage.HTML, storage.LOG])
def test_files_that_are_not_ours_are_left_alone(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(qs.InputError, match="--overwrite"):
        small(out=tmp_path)
    assert files(tmp_path) == {name: b"mine"}
    assert small(out=tmp_path, overwrite=True) == qs.Comparison.load(tmp_path)


def test_saving_loses_no_result_unasked(tmp_path):
    first, second = small(), small(seed=1)
    first.save(tmp_path)
    small().save(tmp_path)
    with pytest.raises(qs.InputError, match="4 other result"):
        second.save(tmp_path)
    first.merge(second).save(tmp_path)
    second.save(tmp_path, overwrite=True)
    assert qs.Comparison.load(tmp_path / storage.JSON) == second


def test_an_unwritable_or_busy_folder_is_refused_before_any_work(tmp_path):
    (tmp_path / "file").touch()
    counting = Counting()
    with pytest.raises(qs.InputError, match="Cannot write in"):
        small(out=tmp_path / "file" / "report", executor=counting)
    with storage.claimed(tmp_path), pytest.raises(qs.InputError, match="Another comparison"):
        small(out=tmp_path, executor=counting)
    assert counting.calls == 0
