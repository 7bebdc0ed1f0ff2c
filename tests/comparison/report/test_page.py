import base64
import itertools
import json
import re

import pytest
from matplotlib.figure import Figure

import qsum_ir as qs
from qsum_ir.comparison.report import page
from tests.comparison.browser import CHROMIUM, chromium
from tests.comparison.cases import SAMPLE, cell, small

MARKUP = '<img src="nowhere.png"><b id="injected">$\\x$ & {{ 1 }} 和'

_ROWS = """[...document.querySelectorAll('%s tbody tr')].map(
    row => [...row.children].map(field => field.textContent.trim()))"""
# How many of each picture's pixels have a colour, which axes and labels do not.
_COLOURED = """[...document.images].map(image => {
    const canvas = new OffscreenCanvas(image.width, image.height).getContext('2d');
    canvas.drawImage(image, 0, 0, image.width, image.height);
    const pixels = canvas.getImageData(0, 0, image.width, image.height).data;
    let coloured = 0;
    for (let i = 0; i < pixels.length; i += 4) coloured += Math.abs(pixels[i] - pixels[i + 2]) > 50;
    return coloured;
})"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    out = tmp_path_factory.mktemp("report")
    backends = {MARKUP: "reference", "braket:garnet": "braket:garnet"}
    problems = {MARKUP + "!": [1, 2, 3]}
    small(backends, problems=problems, widths=[2, 3, 21], families=["integral"], out=out)
    return out


@pytest.fixture(scope="module")
def tab():
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with chromium() as opened:
        yield opened


@pytest.mark.parametrize("width", [1280, 360])
def test_the_plots_show_and_nothing_is_fetched(tab, report, width):
    tab.open(page := report / "comparison.html", width=width)
    coloured = tab.evaluate(_COLOURED)
    assert len(coloured) == 2 and min(coloured) > 10
    assert [url for url in tab.requests if not url.startswith("data:")] == [page.as_uri()]
    tab.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert tab.evaluate("document.documentElement.scrollWidth") <= width


def test_the_browser_would_notice_a_request(tab, tmp_path):
    (page := tmp_path / "leaky.html").write_text('<img src="missing.png">')
    tab.open(page, width=400)
    assert (tmp_path / "missing.png").as_uri() in tab.requests


def test_the_figures_match_the_json(tab, report):
    stored = json.loads((report / "comparison.json").read_text())
    tab.open(report / "comparison.html", width=1280)
    rows = tab.evaluate(_ROWS % "#runs")
    for row, run in zip(rows, stored["cells"], strict=True):
        named = ("problem", "backend", "kind", "repeat", "width", "shots", "seed", "status")
        assert [*row[:5], row[14], *row[16:]] == [str(run[name]) for name in named]
        if run["status"] == "done":
            values = [float(text) for text in (*row[5:7], *row[7].split(" to "))]
            named = ("true_value", "value", "low", "high")
            assert values == pytest.approx([run[name] for name in named], rel=1e-5)
            assert_percentages(row[8:10], run)
            assert row[10:12] == [str(run["two_qubit_count"]), str(run["two_qubit_depth"])]
    model, ideal = tab.evaluate(_ROWS % ".standings")
    for row, standing in zip((ideal, model), stored["standings"], strict=True):
        assert standing["backend"] in row[1]
        assert row[2].startswith(str(standing["widest"] or "none"))
    assert "IQM Garnet noise model" in model[1]
    assert model[3:] == ["$3.20", "2026-05-05: depolarising, readout"]
    assert "21 qubits" in tab.evaluate("document.querySelector('#troubles').textContent")
    top = tab.evaluate("document.querySelector('header').innerText")
    assert "Use IQM Garnet" in top and f"Run on {stored['cells'][0]['date']}" in top


def assert_percentages(texts, figures):
    shares = [float(text.strip("<%")) / 100 for text in texts]
    assert shares == pytest.approx([figures["error"], figures["raw_error"]], abs=1e-3, rel=0.05)


@pytest.mark.parametrize("sizes", [3, 39])
def test_no_marker_hides_another(sizes):
    cells = [cell(width, 0.001, raw=1.001) for width in range(2, 2 + sizes)]
    axes = Figure(page.SIZE, dpi=72).add_axes(page.FRAME)
    page.error_by_size(cells, "b", 0.01, axes)
    marks = [line for line in axes.lines if line.get_marker() == "o"]
    places = sorted(axes.transData.transform(mark.get_xydata())[0, 0] for mark in marks)
    assert len(marks) == 2 * sizes
    assert min(b - a for a, b in itertools.pairwise(places)) > marks[0].get_markersize()


def test_names_stay_text(tab, report):
    tab.open(report / "comparison.html", width=1280)
    assert tab.evaluate("document.querySelectorAll('#injected, script').length") == 0
    assert MARKUP in tab.evaluate("document.querySelector('.standings').innerText")


def test_every_kind_of_cell_can_be_drawn():
    page = qs.Comparison.load(SAMPLE).to_html()
    pictures = [base64.b64decode(text) for text in re.findall('base64,([^"]+)', page)]
    assert len(pictures) >= 3 and all(b"<svg" in picture for picture in pictures)
    assert "real device" in page and "is left out" in page


def test_a_comparison_with_no_answer_has_a_page():
    assert "No answer yet" in small(["braket:garnet"], shots=1).to_html()
