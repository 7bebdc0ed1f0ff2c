import json
import math
import pickle

import attrs
import numpy as np
import pytest
import sympy
from scipy import special

import qsum_ir as qs
from qsum_ir.problems.integrals import integrand
from qsum_ir.problems.problem import classical_value, gridded_of
from tests.problems.integrals.integrands import (
    FAMILIES,
    kahaner,
    needs_long_floats,
    one_qubit_finer,
    wave,
)

pytestmark = pytest.mark.filterwarnings("error::qsum_ir.QsumWarning")
INF, PI = math.inf, math.pi
BELL = "exp(x) / (1 + exp(x))^2"


def is_bounded(problem, truth):
    return abs(classical_value(problem) - truth) <= problem.grid_error


@pytest.mark.parametrize("accuracy", [None, 1e-3, 1e-6])
def test_the_bound_holds_for_all_of_kahaners_integrands(accuracy):
    for function, lower, upper, truth in kahaner():
        problem = qs.integral(function, lower, upper, accuracy=accuracy)
        assert is_bounded(problem, truth)
        assert problem.grid_error <= (accuracy or 2e-4 * abs(truth))


@pytest.mark.parametrize("name", [name for name in FAMILIES if "spike" not in name])
def test_the_bound_holds_for_features_at_random_places(name):
    random = np.random.default_rng(7)
    for _ in range(4):
        function, truth = FAMILIES[name](random)
        problem = qs.integral(function, 0, 1, accuracy=1e-5)
        assert is_bounded(problem, truth)
        assert problem.grid_error <= 1e-5


@pytest.mark.parametrize("name", [name for name in FAMILIES if "spike" not in name])
def test_a_grid_with_one_more_qubit_is_within_the_accuracy_too(name):
    random = np.random.default_rng(8)
    for accuracy in (1e-1, 1e-1, 1e-2, 1e-2, 1e-3):
        function, truth = FAMILIES[name](random)
        problem = qs.integral(function, 0, 1, accuracy=accuracy)
        assert abs(one_qubit_finer(problem, function) - truth) <= accuracy


@pytest.mark.parametrize("family", [wave, FAMILIES["Jumps"], FAMILIES["Power singularities"]])
def test_one_more_qubit_keeps_an_accuracy_that_is_given_beside_it(family):
    random = np.random.default_rng(10)
    for accuracy in (1e-2, 1e-6):
        function, truth, *_ = family(random)
        width = qs.integral(function, 0, 1, accuracy=accuracy).num_qubits + 1
        held = qs.integral(function, 0, 1, accuracy=accuracy, num_qubits=width)
        assert held.num_qubits == width
        assert abs(classical_value(held) - truth) <= held.grid_error <= accuracy
        assert is_bounded(qs.integral(function, 0, 1, num_qubits=width), truth)


def test_a_width_that_cannot_hold_an_accuracy_is_told():
    with pytest.warns(qs.QsumWarning, match="not reached.*more qubits"):
        result = qs.estimate(qs.integral("sin(40*x)", 0, 1, accuracy=1e-6, num_qubits=3))
    assert result.low <= (1 - math.cos(40)) / 40 <= result.high
    with pytest.raises(qs.LimitError, match="limit of 20"):
        qs.integral("x", 0, 1, accuracy=1e-6, num_qubits=30)


@pytest.mark.parametrize("accuracy", [1e-1, 1e-2, 1e-4, 1e-6])
def test_a_wave_gets_two_points_in_every_period(accuracy):
    random = np.random.default_rng(9)
    for _ in range(4):
        function, truth, periods = wave(random)
        problem = qs.integral(function, 0, 1, accuracy=accuracy)
        assert np.diff(problem.grid_points()).max() <= 0.5 / periods
        assert is_bounded(problem, truth)
        assert problem.grid_error <= accuracy


@pytest.mark.parametrize(
    "formula", ["2 + sin(328.4588*x + 3.4930)", "9 * x + sin(328.4588*x) / 50"]
)
def test_a_sum_that_is_right_by_luck_is_not_trusted(formula):
    assert qs.integral(formula, 0, 1, accuracy=1e-2).num_qubits >= 7
    assert qs.integral(formula, 0, 1, num_qubits=2).grid_error > 1e-2


@pytest.mark.parametrize("options", [{"accuracy": 1e-2}, {}, {"num_qubits": 5, "points": [0.5]}])
@pytest.mark.parametrize("formula", ["2 + sin(328.4588*x + 3.4930)", "1 / sqrt(x)"])
def test_the_classical_figure_moves_the_bound_but_not_the_value(monkeypatch, formula, options):
    before, survey = qs.integral(formula, 0, 1, **options), integrand.survey

    def shifted(*arguments):
        found = survey(*arguments)
        return attrs.evolve(found, value=found.value + 0.06)

    monkeypatch.setattr(integrand, "survey", shifted)
    after = qs.integral(formula, 0, 1, **options)
    assert classical_value(after) == classical_value(before)
    assert after.grid_error > 0.05


@pytest.mark.parametrize("periods", [64, 4060.1, 8192.4])
def test_a_wave_that_fits_the_finer_grids_is_resolved_too(periods):
    problem = qs.integral(f"2 + cos(2 * pi * {periods} * x)", 0, 1, accuracy=0.1)
    assert 2**problem.num_qubits > 2 * periods


def test_the_papers_circuit_gets_a_grid_on_which_the_limit_is_an_edge():
    problem = qs.integral("sin(pi*x)", 0, 13 / 16, domain=(0, 1), method="paper", accuracy=1e-2)
    assert problem.num_qubits == 4
    assert is_bounded(problem, (1 - math.cos(13 * PI / 16)) / PI)


def warnings_of(problem):
    return " ".join(gridded_of(problem).error.warnings)


@needs_long_floats
@pytest.mark.parametrize("options", [{}, {"accuracy": 1e-4}, {"num_qubits": 11}])
def test_overflow_where_the_function_has_died_away_is_no_fault(options):
    debye = qs.integral("x^4*exp(x)/(exp(x)-1)^2", 0, 1000, **options)
    assert classical_value(debye) == pytest.approx(4 * PI**4 / 15, abs=1e-4)
    mirrored = qs.integral("exp(-x)/(1 + exp(-x))^2", -900, 0, **options)
    assert classical_value(mirrored) == pytest.approx(0.5, abs=1e-4)
    assert not warnings_of(debye) + warnings_of(mirrored)


@needs_long_floats
@pytest.mark.parametrize("options", [{}, {"points": [900]}])
@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        (f"{BELL} + exp(x - 900) / (1 + exp(x - 900))^2", 1.5),
        (f"{BELL} + (x > 800)", 200.5),
        (f"{BELL} * i + erf(x - 800) + 1", 400 + 0.5j),
        ("exp(x) / sqrt(1 + exp(2*x))", 1000 + math.log(2) - math.asinh(1)),
    ],
)
def test_a_formula_has_its_true_values_past_an_overflow(formula, truth, options):
    problem = qs.integral(formula, 0, 1000, accuracy=1e-4, **options)
    assert is_bounded(problem, truth)
    assert not warnings_of(problem)


@pytest.mark.parametrize("options", [{}, {"accuracy": 1e-4}, {"num_qubits": 11}])
@pytest.mark.parametrize(
    "function",
    [
        "sqrt(5 - x) * exp(-x)",
        "log(x - 1) * (x > 2)",
        "exp(-x) / sqrt(100 - x)",
        "exp(-x) / (x < 100)",
        "exp(-(x - 500)^2) * sqrt(x - 400)",
        f"{BELL} * sqrt(800 - x)",
        lambda x: np.where(x > 100, np.inf, np.exp(-x)),
        lambda x: math.exp(-x) * math.sqrt(100 - x),
    ],
)
def test_an_undefined_stretch_is_refused_though_the_function_has_died_away(function, options):
    with pytest.raises(qs.InputError, match=r"(nan|inf|fails) at x = "):
        qs.integral(function, 0, 1000, **options)


@pytest.mark.parametrize(
    ("function", "lower", "upper", "place"),
    [
        (lambda x: np.exp(x) / (1 + np.exp(x)) ** 2, 0, 1000, "overflows above x = 7"),
        (lambda x: math.exp(-x) / (1 + math.exp(-x)) ** 2, -1000, 0, "overflows below x = -3"),
        (f"{BELL} + (x > 20000)", 0, 30000, "overflows above x = "),
        ("exp(-2*x) * (x < 100) / (x < 100)", 0, INF, "not finite above x = 10"),
    ],
)
def test_what_is_taken_as_zero_is_warned_of(function, lower, upper, place):
    with pytest.warns(qs.QsumWarning, match=f"{place}.*taken as 0"):
        result = qs.estimate(qs.integral(function, lower, upper, accuracy=1e-4))
    assert result.value == pytest.approx(0.5, abs=1e-4)


def test_overflow_on_the_way_to_infinity_is_noted():
    result = qs.estimate(qs.integral(BELL, 0, INF))
    assert any("overflows above x = " in note for note in result.notes)


@pytest.mark.parametrize("options", [{}, {"accuracy": 1e-3}, {"num_qubits": 3}])
def test_a_function_that_never_varied_is_warned_of_unless_it_is_plainly_constant(options):
    peak = "exp(-(x - 333333)^2)"
    for function in (peak, f"1 + {peak}", lambda x: np.exp(-((x - 333333) ** 2))):
        with pytest.warns(qs.QsumWarning, match="at every point that was sampled"):
            result = qs.estimate(qs.integral(function, 0, 1e7, **options))
        assert "to within" not in str(result)
    for constant, upper in [("0", 1), ("1", 1), ("0", INF), (np.ones_like, 1)]:
        assert not warnings_of(qs.integral(constant, 0, upper, **options))


@pytest.mark.parametrize(
    ("formula", "lower", "upper", "truth"),
    [("1/sqrt(x)", 0, 1, 2), ("exp(-x^2)", -3, 3, PI**0.5 * math.erf(3))],
)
def test_a_device_gets_the_grid_that_is_cheaper_and_better(formula, lower, upper, truth):
    problem = qs.integral(formula, lower, upper)
    default = qs.integral(formula, lower, upper, num_qubits=10)
    ours, theirs = (qs.compile(each, backend="braket:garnet") for each in (problem, default))
    assert ours.two_qubit_count < theirs.two_qubit_count
    result = qs.estimate(problem, backend="braket:garnet", shots=4000, seed=1, confidence=0.999)
    assert result.low <= truth <= result.high
    assert result.grid_error < 1e-7
    assert result.evaluations == problem.evaluations


def test_a_device_too_small_for_the_default_grid_gets_a_narrower_one():
    problem = qs.integral("exp(x)", 0, 1)
    result = qs.estimate(problem, backend="qiskit:fake_manila", shots=4000, seed=1)
    assert result.grid_error <= problem.grid_error
    assert any("qubit(s) ran" in note for note in result.notes)


@pytest.mark.parametrize(
    ("function", "lower", "upper", "truth"),
    [
        ("exp(-x^2)", -1e4, 1e4, PI**0.5),
        ("exp(-x)", 0, 1e4, 1),
        ("exp(-x^2)", -INF, INF, PI**0.5),
        ("exp(-x)", 0, INF, 1),
        ("exp(-x)", INF, 0, -1),
        ("exp(x)", -INF, 2, math.e**2),
        ("exp(-(x - 1000)^2)", -INF, INF, PI**0.5),
        ("exp(x) / (1 + exp(x))^2", -INF, INF, 1),
        ("exp(-x / 1e20) / 1e20", 0, INF, 1),
        ("x^-1.1", 1, INF, 10),
        ("cos(2*pi*1024*x)", 0, 1, 0),
        ("(1 - x)^-0.9", 0, 1, 10),
        ("1 / sqrt(1 - x^2)", -1, 1, PI),
        ("log(sin(x))", 0, PI, -PI * math.log(2)),
        ("exp(i * x - x) / sqrt(x)", 0, INF, (PI / (1 - 1j)) ** 0.5),
        (lambda x: math.exp(-x) / math.sqrt(x), 0, INF, PI**0.5),
    ],
)
def test_by_default_hard_integrals_come_out_right(function, lower, upper, truth):
    result = qs.estimate(qs.integral(function, lower, upper))
    assert result.low.real <= truth.real <= result.high.real
    assert result.low.imag <= truth.imag <= result.high.imag
    assert result.half_width < 1e-7 * max(1, abs(truth))
    assert ("the grid" in result.covers, result.excludes) == (True, ())


@pytest.mark.parametrize(
    ("formula", "lower", "upper", "place"),
    [
        ("1/x^2", -1, 1, "near x = 0"),
        ("1/x", 0, 1, "near x = 0"),
        ("1/x", -1, 1, "near x = 0"),
        ("tan(x)", 0, 3, "near x = 1.5708"),
        ("x / (1 + x^2)", 0, INF, "towards x = inf"),
        ("1 + exp(x)", -INF, 0, "towards x = -inf"),
    ],
)
def test_an_integral_that_does_not_converge_is_refused(formula, lower, upper, place):
    for accuracy in (None, 1e-3):
        with pytest.raises(qs.InputError, match=f"does not converge {place}"):
            qs.integral(formula, lower, upper, accuracy=accuracy)


def test_rounding_beside_a_removable_singularity_is_no_divergence():
    problem = qs.integral("1 / (exp(x) - 1) - 1 / x", 0, 1)
    assert problem.num_qubits == 10
    assert is_bounded(problem, math.log(1 - 1 / math.e))


def test_a_given_grid_keeps_its_value_and_interval_and_shows_its_error():
    problem = qs.integral("sin(pi*x)", 0, 0.75, num_qubits=4)
    result = qs.estimate(problem, precision=1e-5, seed=1)
    on_grid = np.sin(PI * problem.grid_points()).sum() * 0.75 / 16
    miss = on_grid - (1 + 0.5**0.5) / PI
    assert result.low <= on_grid <= result.high <= result.low + 2.001e-5
    assert miss <= result.grid_error <= 2 * miss
    assert result.excludes == ("the grid",)
    assert result.to_dict()["grid_error"] == result.grid_error
    assert all(f"error at most {result.grid_error:.2g}" in show(result) for show in (str, repr))
    assert qs.estimate(qs.partial_sum([1, 2], 2)).grid_error is None


def test_a_given_grid_is_flagged_and_never_refused():
    with pytest.warns(qs.QsumWarning, match="does not resolve"):
        assert qs.estimate(qs.integral("cos(2*pi*16*x)", 0, 1, num_qubits=4)).value < -0.99
    with pytest.warns(qs.QsumWarning, match="does not converge near x = 0"):
        result = qs.estimate(qs.integral("1/x", 0, 1, num_qubits=1))
    assert (result.value, result.grid_error) == (pytest.approx(8 / 3), INF)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["grid_error"] > 1e300
    with pytest.warns(qs.QsumWarning, match="not finite around"):
        qs.estimate(qs.integral(lambda x: {0.25: 1, 0.75: 3}[x], 0, 1, num_qubits=1))


def test_a_given_width_serves_infinite_limits_and_points():
    problem = qs.integral("1 / (1 + x^2)", -INF, INF, num_qubits=6)
    assert (problem.num_qubits, is_bounded(problem, PI)) == (6, True)
    assert problem.grid_error < 1e-6
    assert (np.diff(problem.grid_points()) > 0).all()
    step = qs.integral("x > 0.3", 0, 1, num_qubits=1, points=[0.3])
    assert qs.estimate(step).value == pytest.approx(0.7, abs=1e-9)


def test_points_reveal_a_peak_that_no_sampling_would_find():
    problem = qs.integral("1 + 1e9 * exp(-((x - 0.3) * 1e9)^2)", 0, 1, points=[0.3], accuracy=1e-4)
    assert is_bounded(problem, 1 + PI**0.5)
    assert problem.grid_error <= 1e-4
    with pytest.warns(qs.QsumWarning, match="zero at every point"):
        qs.estimate(qs.integral("exp(-(x - 123456789)^2)", 0, INF))


def test_an_accuracy_takes_no_more_qubits_than_it_needs():
    options = {"domain": (0, 1), "rule": "simpson"}
    width = qs.integral("exp(x)", 0.1, 0.9, accuracy=1e-8, **options).num_qubits
    errors = [qs.integral("exp(x)", 0.1, 0.9, num_qubits=width - k, **options) for k in (0, 1)]
    assert errors[0].grid_error <= 1e-8 < errors[1].grid_error


def test_an_accuracy_out_of_reach_is_flagged_with_its_place():
    with pytest.warns(qs.QsumWarning, match="not reached.*near x = 1"):
        result = qs.estimate(qs.integral("log(1 - x) / (1 - x)^0.7", 0, 1, accuracy=1e-8))
    assert result.low <= -1 / 0.3**2 <= result.high
    with pytest.warns(qs.QsumWarning, match="more digits than floats"):
        qs.estimate(qs.integral("exp(x)", 0, 1, accuracy=1e-20))


def test_precision_counts_the_grid_only_when_an_accuracy_was_given():
    problem = qs.integral("exp(x)", 0, 1, domain=(0, 1), accuracy=0.01)
    result = qs.estimate(problem, precision=0.01, seed=1)
    assert result.reached
    assert result.grid_error < result.half_width <= 0.01
    with pytest.raises(qs.LimitError, match="the grid alone"):
        qs.estimate(problem, precision=problem.grid_error / 2)
    result = qs.estimate(qs.integral("exp(30 * x) / 1e12", 0, 1), precision=1e-5, seed=1)
    assert result.reached
    assert result.half_width - result.grid_error <= 1.001e-5 < result.grid_error


def test_refining_never_raises_a_bill_or_causes_a_refusal():
    problem, widths = qs.integral("exp(-x)", 0, 200), []

    def unpriced(circuit, shots):
        widths.append(circuit.num_qubits)
        return {0: shots // 100, 1: shots - shots // 100}

    with pytest.warns(qs.QsumWarning, match="10 qubits was kept"):
        result = qs.estimate(problem, backend=unpriced, shots=1000)
    assert set(widths) == {10} != {problem.num_qubits}
    assert result.grid_error > 1e-3 > qs.estimate(problem).grid_error
    wide = qs.integral("cos(2*pi*1024*x) + 1", 0, 1)  # The default grid sees only zeros.
    with pytest.warns(qs.QsumWarning, match="10 qubits was kept"):
        assert qs.estimate(wide, precision=1e-13).high >= 1


def test_refining_never_turns_a_quick_run_into_a_long_one():
    problem = qs.integral("sin(900 * x)", 0, 1)
    with pytest.warns(qs.QsumWarning, match="10 qubits was kept"):
        result = qs.estimate(problem, precision=0.01, seed=1)
    assert result.low <= (1 - math.cos(900)) / 900 <= result.high
    assert qs.estimate(qs.integral("1 / sqrt(x)", 0, 1), precision=0.01, seed=1).grid_error < 1e-6


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: np.cumsum(x) / len(x), "with the other points"),
        (lambda x: np.arange(1024) * x, "with the other points"),
        (lambda x: 1 / (x * np.log(x / 2) ** 2), "too slowly"),
        (lambda x: x**-0.999, "too slowly"),
        (lambda x: np.sin(1 / x) / x, "too slowly"),
    ],
)
def test_a_default_grid_that_cannot_be_bounded_still_gives_its_sum(function, message):
    with pytest.warns(qs.QsumWarning, match=message):
        result = qs.estimate(qs.integral(function, 0, 1))
    assert result.value == pytest.approx(function((np.arange(1024) + 0.5) / 1024).mean())
    assert result.grid_error == INF


def test_a_faint_signal_is_said_before_any_shot():
    problem = qs.integral("exp(-1e7 * (x - 0.5)^2)", 0, 1, num_qubits=14, tolerance=1e-2)
    with pytest.warns(qs.QsumWarning, match="signal is too small for 100 shot"):
        qs.quote(problem, shots=100)
    qs.quote(problem, shots=10**6)
    qs.quote(qs.integral("sin(2*pi*x)", 0, 1, num_qubits=4), shots=100)


def test_a_problem_made_from_a_lambda_pickles():
    problem = qs.integral(lambda x: np.exp(-x), 0, 1e3)
    again = pickle.loads(pickle.dumps(problem))
    assert again.grid_error == problem.grid_error
    assert again.grid_points().tolist() == problem.grid_points().tolist()


def test_sympy_stands_for_a_formula_and_for_a_limit():
    t, a = sympy.symbols("t a")
    cases = [
        (sympy.exp(-(t**2)), -sympy.oo, sympy.oo, PI**0.5),
        (sympy.sin, 0, sympy.pi, 2),
        (sympy.besselj(1, t), 0, sympy.Rational(3, 2), 1 - special.j0(1.5)),
        (sympy.Piecewise((t, t < 1), (2, True)), 0, 2, 2.5),
        (sympy.Lambda(a, a**2), 0, 3, 9),
        (sympy.Integer(3), 0, sympy.sqrt(2), 3 * 2**0.5),
    ]
    for expression, lower, upper, truth in cases:
        assert is_bounded(qs.integral(expression, lower, upper, accuracy=1e-6), truth)
    assert qs.State.from_function(2 * t, (0, 2), num_qubits=1).norm == pytest.approx(10**0.5)
    both = qs.integral(t * a**2, [0, 0], [1, 3], variables=[t, a], accuracy=1e-4)
    assert is_bounded(both, 4.5)
    for expression, message in [(a * t, "depends on a, t"), (sympy.Function("f")(t), "no defin")]:
        with pytest.raises(qs.InputError, match=message):
            qs.integral(expression, 0, 1)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("x", 0, 1), {"accuracy": 0}, "positive"),
        (("x", [0, 0], [1, 1]), {"accuracy": 1e-3, "num_qubits": 4}, "Both"),
        (("x", 0), {}, "a lower and an upper"),
        (("x", 0, INF), {"domain": (0, 1)}, "infinite limit"),
        (("x", 0, 1), {"points": [math.nan]}, "Each of points"),
        (("x", 0, 1), {"points": [0.2, 0.4], "num_qubits": 1}, "at least 2"),
        (("sqrt(x)", -1, 1), {"accuracy": 1e-3}, "nan at x = -"),
        (("sqrt(x - 5) * exp(-x)", 0, INF), {}, "nan at x = "),
        ((lambda x, y: x, 0, INF), {}, "one argument"),
    ],
)
def test_bad_arguments_are_refused(arguments, options, message):
    with pytest.raises(qs.InputError, match=message):
        qs.integral(*arguments, **options)
