import pytest

from qsum_ir.comparison.ranking import ranked, standings_of
from qsum_ir.comparison.report.text import verdict
from tests.comparison.cases import cell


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
    (standing,) = standings_of(cells)
    assert (standing.widest, standing.limit) == (widest, limit)


def test_the_widest_is_that_of_the_middle_repeat():
    (standing,) = standings_of(repeated("b", (0, 0, 0), (0, 1, 1), (0, 0, 0.008), (0, 0, 1)))
    assert (standing.widest, standing.widest_by_repeat) == (4, (6, 2, 6, 4))
    assert (standing.cells, standing.within, standing.covered) == (12, 9, 8)


def test_a_lucky_width_does_not_beat_a_smaller_error():
    lucky = repeated("lucky", (0.009, 0.009), (0.009, 0.009), (0.009, 0.02))
    steady = repeated("steady", (0.001, 0.011), (0.001, 0.011), (0.001, 0.002))
    narrow = repeated("narrow", (0.02, 0.0), (0.02, 0.0), (0.02, 0.0), kind="device")
    ideal = repeated("ideal", (0.0, 0.0), kind="simulator")
    order = ranked(standings_of([*ladder(None, backend="mute"), *ideal, *narrow, *lucky, *steady]))
    assert [standing.backend for standing in order] == [
        "steady",
        "lucky",
        "narrow",
        "ideal",
        "mute",
    ]


def test_failing_the_hard_problems_does_not_flatter_a_backend():
    cells = [*ladder(0.02, None, None, backend="quitter"), *ladder(0.02, 0.03, 0.04)]
    assert ranked(standings_of(cells))[0].backend == "b"


@pytest.mark.parametrize(
    ("rival", "words"),
    [
        ([(0.002, 0.002), (0.009, 0.009)], "within the spread of the repeats"),
        ([(0.005, 0.005), (0.009, 0.009)], "smallest error in every repeat"),
        ([(0.0, 0.5), (0.0, 0.5)], "No other went as wide"),
    ],
)
def test_the_verdict_says_how_sure_it_is(rival, words):
    cells = [*repeated("b", *rival), *repeated("a", (0.001, 0.001), (0.003, 0.003), price=2.5)]
    device, error, cost = verdict(cells)
    assert (device.headline, cost.headline) == ("a", "$2.50 an answer")
    assert error.headline.startswith("0.20%")
    assert device.detail.startswith("This noise model") and words in device.detail


def test_a_simulator_is_never_recommended_as_a_device():
    assert verdict(ladder(0.0, kind="simulator"))[0].headline == "No device was measured"
