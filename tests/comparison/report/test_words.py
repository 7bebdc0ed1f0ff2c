import pytest

from qsum_ir.comparison.report.page import render
from qsum_ir.comparison.report.text import as_text
from qsum_ir.comparison.report.words import recommendation
from tests.comparison.cases import cell, judged

PROGRAMS = [
    cell(3, 0.08, backend="dear", is_program=True, price=15.0),
    cell(3, 0.2, backend="cheap", is_program=True, price=4.0),
    cell(3, 0.0, backend="ideal", is_program=True, kind="simulator"),
    cell(3, None, backend="narrow", is_program=True),
]


@pytest.mark.parametrize("draw", [as_text, render])
def test_programs_alone_are_ranked_by_their_fidelity(draw):
    report = draw(judged(PROGRAMS).contents).lower()
    assert "mean fidelity" in report and "widest" not in report
    assert all(text in report for text in ("0.800 ± 0.005", "1.000 ± 0.005", "no answer"))


def test_a_budget_for_programs_is_judged_at_their_shots():
    assert "runs 1,000 shots" in recommendation(judged(PROGRAMS, budget=1)).answers[0].detail
    only, both = (recommendation(judged(PROGRAMS, budget=budget)) for budget in (5, 20))
    assert only.headline.endswith("cheap") and only.answers[2].headline == "The only one in reach"
    assert both.headline.endswith("dear") and both.answers[2].headline == "A clear lead"


def test_programs_that_had_no_say_are_a_doubt():
    problems = [cell(5, 0.001, backend=name) for name in ("dear", "cheap")]
    assert "no say" in recommendation(judged(PROGRAMS + problems)).answers[2].detail
    assert all(
        "no say" not in recommendation(judged(c)).answers[2].detail for c in (PROGRAMS, problems)
    )


def test_a_lopsided_interval_is_given_by_its_ends():
    cells = [cell(3, 0.02, low=0.7, high=1.02), cell(4, 0.02)]
    page = render(judged(cells).contents)
    assert "2.0% [-30% to +2.0%]" in page
    assert "2.0% ± 0.50%" in page
