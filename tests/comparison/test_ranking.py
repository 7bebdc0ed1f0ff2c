import pytest

from qsum_ir.comparison.report.words import recommendation
from tests.comparison.cases import cell, judged


def ladder(*errors, **fields):
    return [cell(2 * step, error, **fields) for step, error in enumerate(errors, start=1)]


def repeated(backend, *repeats, **fields):
    return [
        one
        for repeat, errors in enumerate(repeats)
        for one in ladder(*errors, repeat=repeat, backend=backend, **fields)
    ]


@pytest.mark.parametrize(
    ("cells", "widest", "limit"),
    [
        (ladder(0.001, 0.01, 0.002), 6, "suite"),
        (ladder(0.001, 0.02, 0.001), 2, "error"),
        (ladder(0.02, 0.001), 0, "error"),
        (ladder(0.001, 0.001, None), 4, "not run"),
        ([cell(2, 0.0), cell(4, None, status="no signal")], 2, "error"),
        ([*ladder(0.001, 0.001), cell(4, 0.5, problem="other")], 2, "error"),
    ],
)
def test_the_widest_needs_every_problem_up_to_it(cells, widest, limit):
    (standing,) = judged(cells).standings
    assert (standing.widest, standing.limit) == (widest, limit)


def test_the_widest_is_that_of_the_middle_repeat():
    (standing,) = judged(repeated("b", (0, 0, 0), (0, 1, 1), (0, 0, 0.008), (0, 0, 1))).standings
    assert (standing.widest, standing.widest_by_repeat) == (4, (6, 2, 6, 4))
    assert (standing.cells, standing.within, standing.covered) == (12, 9, 8)


def steady(backend, widest, **fields):
    errors = [0.0 if width <= widest else 0.5 for width in range(2, widest + 3, 2)]
    return repeated(backend, errors, errors, errors, **fields)


def test_a_width_that_luck_may_undo_is_a_tie_and_a_safe_one_is_not():
    lucky = repeated("lucky", (0, 0.009, 0.5), (0, 0.009, 0.5), (0, 0.012))
    unlucky = repeated("unlucky", (0, 0.011), (0, 0.011), (0, 0.008, 0.5))
    ideal = steady("ideal", 8, kind="simulator")
    found = judged([*ladder(None, backend="mute"), *ideal, *unlucky, *lucky, *steady("best", 6)])
    assert [(name, standing.ranks) for name, standing in found.ranked.items()] == [
        ("best", (1, 1)),
        ("lucky", (2, 3)),
        ("unlucky", (2, 3)),
        ("ideal", None),
        ("mute", None),
    ]
    assert recommendation(found).headline == "Use best"
    assert recommendation(found).answers[2].headline == "A clear lead"


def test_a_backend_that_was_not_taken_to_its_limit_is_not_beaten():
    untried = repeated("untried", (0,), (0,), (0,))
    assert judged([*untried, *steady("wide", 6)]).ranked["untried"].ranks == (1, 2)


def test_failing_the_hard_problems_does_not_flatter_a_backend():
    cells = [*ladder(0.02, None, None, backend="quitter"), *ladder(0.02, 0.03, 0.04)]
    assert judged(cells).recommended == "b"


def test_a_tie_goes_to_the_cheapest_and_never_to_an_unknown_price():
    cells = [*steady("unknown", 4), *steady("dear", 4, price=9.0), *steady("cheap", 4, price=2.5)]
    found = recommendation(judged([*cells, *steady("narrow", 2, price=0.1)]))
    assert found.headline == "Use cheap"
    assert [answer.headline for answer in found.answers] == [
        "Right up to 4 qubits",
        "$2.50 an answer",
        "A tie with 2 others",
    ]


def test_an_unknown_price_may_win_on_width_and_the_best_with_a_price_is_named():
    found = recommendation(judged([*steady("unknown", 6), *steady("sold", 4, price=2.5)]))
    assert (found.headline, found.answers[1].headline) == ("Use unknown", "No known price")
    assert "sold, at $2.50" in found.answers[1].detail


def test_a_model_gives_way_to_its_own_device():
    cells = [*steady("model", 8), *steady("real", 2, kind="device"), *steady("other", 4)]
    assert judged(cells, model={"title": "Ring"}, real={"title": "Ring"}).recommended == "other"


def test_a_simulator_is_never_recommended_as_a_device():
    assert (
        recommendation(judged(ladder(0.0, kind="simulator"))).headline == "No device was measured"
    )
