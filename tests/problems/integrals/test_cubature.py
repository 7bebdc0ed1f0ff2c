import math

import attrs
import numpy as np
import pytest
import sympy
from scipy import special, stats

import qsum_ir as qs
from qsum_ir.problems.integrals import cubature
from qsum_ir.problems.integrals.cubature import reference
from qsum_ir.problems.problem import classical_value, gridded_of
from tests.problems.answers import answer
from tests.problems.integrals.integrands import genz, needs_long_floats

pytestmark = pytest.mark.filterwarnings("error::qsum_ir.QsumWarning")
INF, PI = math.inf, math.pi


@pytest.mark.parametrize("name", ["oscillatory", "corner peak"])  # A benchmark runs all five.
def test_genzs_families_on_ten_axes(name):
    function, on_grid, truth = genz(name, 10, 8, seed=3)
    problem = qs.integral(function, [0] * 10, [1] * 10, num_qubits=8, tolerance=1e-3)
    assert qs.estimate(problem).value == pytest.approx(on_grid, rel=2e-4)
    assert qs.lower(problem.circuit).two_qubit_count <= 300
    assert abs(on_grid - truth) <= problem.grid_error <= 1e-3 * abs(truth)


@pytest.mark.parametrize("backend", ["qiskit", "cirq", "braket"])
def test_two_variables_on_each_sdk(backend):
    function, on_grid, _ = genz("Gaussian", 2, 3, seed=0)
    problem = qs.integral(function, [0, 0], [1, 1], num_qubits=3)
    assert qs.estimate(problem, backend=backend).value == pytest.approx(on_grid, rel=1e-7)


def test_two_variables_on_a_noisy_model():
    problem = qs.integral("exp(-x * y)", [0, 0], [1, 1], accuracy=0.02)
    result = qs.estimate(problem, backend="qiskit:fake_manila", shots=20_000, seed=1)
    assert result.low <= 0.7965995993 <= result.high < result.low + 0.15


@pytest.mark.parametrize("rule", ["midpoint", "simpson"])
def test_each_axis_has_its_own_limits_domain_and_width(rule):
    options = {"domain": [(0, 2), None], "num_qubits": [3, 2], "variables": "s, t", "rule": rule}
    problem = qs.integral("s + 10 * s * t", [0, 3], [1.5, 1], **options)
    assert answer(problem) == pytest.approx(-1.125 * 42)
    assert problem.grid_points(1).tolist() == [1.25, 1.75, 2.25, 2.75]


def test_the_papers_circuit_sums_a_whole_box():
    problem = qs.integral("x1 + x2 + x3 + x4", 0, [1] * 4, num_qubits=1, method="paper")
    assert answer(problem) == pytest.approx(2)


@pytest.mark.parametrize(
    ("function", "lower", "upper", "truth"),
    [
        ("exp(-x^2 - y^2 + 1.8*x*y)", -INF, [INF, INF], PI / 0.19**0.5),
        ("exp(-x^2 - y^2)", -1e4, [1e4, 1e4], PI),
        ("1 / sqrt(x * y)", 0, [1, 1], 4),
        ("(x < 0.3) * (y > 0.6)", 0, [1, 1], 0.12),
        ("sin(x + y + z)", 0, [1, 1, 1], ((np.exp(1j) - 1) ** 3 / -1j).imag),
        ("exp(i * (x + y + z) - x)", 0, [INF, 1, 1], (1 - np.exp(1j)) ** 2 / (1j - 1)),
        (lambda x, y: math.exp(x + y), 0, [1, 1], (math.e - 1) ** 2),
    ],
)
def test_an_accuracy_is_reached(function, lower, upper, truth):
    problem = qs.integral(function, lower, upper, accuracy=1e-5)
    assert abs(classical_value(problem) - truth) <= problem.grid_error <= 1e-5


@pytest.mark.parametrize(("unit", "centre"), [(1, (100, -40)), (1e-9, (7, 16)), (1e6, (-9, 70))])
def test_a_peak_is_found_far_out_and_in_any_units(unit, centre):
    def density(x, y):
        return np.exp(-((x / unit - centre[0]) ** 2) - (y / unit - centre[1]) ** 2) / unit**2

    problem = qs.integral(density, -INF, [INF, INF], accuracy=1e-3)
    assert abs(answer(problem) - PI) <= problem.grid_error <= 1e-3


def test_a_wave_along_one_axis_is_resolved_on_that_axis_alone():
    problem = qs.integral("2 + sin(328.4588*x + 3.4930) * y", 0, [1, 1], accuracy=0.1)
    assert len(problem.grid_points(0)) >= 2 * 52 > len(problem.grid_points(1))


@pytest.mark.parametrize("options", [{"accuracy": 1e-2}, {}])
def test_the_classical_figure_chooses_no_grid(monkeypatch, options):
    def shifted(*arguments):
        truth, curves = reference(*arguments)
        return attrs.evolve(truth, value=truth.value + 0.06), curves

    before = qs.integral("exp(x * y)", 0, [1, 1], **options)
    monkeypatch.setattr(cubature, "reference", shifted)
    after = qs.integral("exp(x * y)", 0, [1, 1], **options)
    assert classical_value(after) == classical_value(before)
    assert after.grid_error > 0.05


@pytest.mark.parametrize(("level", "height"), [(0, 1), (1, 1e5)])
def test_a_small_box_is_found_or_warned_of(level, height):
    def formula(side):
        box = " * ".join(f"(0.7 < {name} < {0.7 + side})" for name in "xyz")
        return f"{level} + {height} * {box}"

    result = qs.estimate(qs.integral(formula(0.02), 0, [1] * 3))
    assert result.value == pytest.approx(level + height * 0.02**3, rel=1e-3)
    for options in ({}, {"num_qubits": 2}):
        with pytest.warns(qs.QsumWarning, match="at every point that was sampled"):
            qs.estimate(qs.integral(formula(1e-4), 0, [1] * 3, **options))


def test_a_formula_with_no_variable_is_known_to_be_constant():
    assert qs.estimate(qs.integral("2", 0, [1, 3])).value == pytest.approx(6)


def test_one_limit_beside_a_list_is_refused_only_where_it_has_two_readings():
    for lower, upper in [(0, [0.2, 0.5, 1]), (np.array([0.2, 0.5, 1]), 2)]:
        with pytest.raises(qs.InputError, match=r"3 separate integrals.*one integral over 3"):
            qs.integral("x", lower, upper)
    for formula, lower, value in [("x", [0, 0], 2), ("x * y", 0, 1)]:
        assert answer(qs.integral(formula, lower, [2, 1], num_qubits=1)) == pytest.approx(value)


@pytest.mark.parametrize(
    "function", [np.sin, sympy.sin, special.erf, stats.norm.pdf, lambda x, k=2: x**k]
)
def test_a_callable_of_one_variable_is_refused_beside_a_list_of_limits(function):
    with pytest.raises(qs.InputError, match="separate integrals"):
        qs.integral(function, 0, [1, 2])


def test_a_ufunc_gets_only_as_many_variables_as_it_has_inputs():
    assert answer(qs.integral(np.add, 0, [1, 2], num_qubits=1)) == pytest.approx(3)
    with pytest.raises(qs.InputError, match="add is not a function of 3"):
        qs.integral(np.add, [0, 0, 0], [1, 2, 3])


@needs_long_floats
def test_a_formula_of_two_variables_has_its_true_values_past_an_overflow():
    result = qs.estimate(qs.integral("y*x^4*exp(x)/(exp(x)-1)^2", [0, 0], [1000, 1]))
    assert result.low <= 2 * PI**4 / 15 <= result.high < result.low + 0.01


@pytest.mark.parametrize(
    ("formula", "upper"),
    [
        ("2 + sin(395*x)", 1),
        ("(2 + sin(395*x)) * exp(-z)", INF),
        ("(2 + sin(395*x)) / sqrt(4*z)", 1),
    ],
)
def test_a_wave_is_not_taken_to_diverge(formula, upper):
    problem = qs.integral(formula, [0] * 3, [1, 1, upper], accuracy=0.1)
    truth = 2 + (1 - math.cos(395)) / 395
    assert abs(classical_value(problem) - truth) <= problem.grid_error <= 0.1


def test_a_pole_that_can_be_integrated_is_not_refused():
    problem = qs.integral("((x - 0.3)^2 + (y - 0.4)^2)^-0.9", 0, [1, 1], num_qubits=3)
    assert math.isfinite(problem.grid_error)


def test_a_curved_jump_is_flagged_and_still_covered():
    problem = qs.integral("x^2 + y^2 < 1", 0, [1, 1], accuracy=1e-6)
    assert "does not run along an axis" in gridded_of(problem).error.warnings[0]
    assert abs(classical_value(problem) - PI / 4) <= problem.grid_error < 0.005


def test_the_cheaper_order_of_qubits_is_taken():
    points = (np.arange(32) + 0.5) / 32
    for formula, values in [
        ("x < y", points[:, None] < points),
        ("(x < 0.3) * (y < 0.7)", np.outer(points < 0.3, points < 0.7)),
    ]:
        problem = qs.integral(formula, 0, [1, 1], num_qubits=5)
        mixed = values.reshape([2] * 10).transpose(0, 5, 1, 6, 2, 7, 3, 8, 4, 9)
        orders = [qs.State.from_values(each.ravel()).circuit for each in (values, mixed)]
        assert answer(problem) == pytest.approx(values.mean())
        gates, *others = (qs.lower(c).two_qubit_count for c in (problem.circuit, *orders))
        assert gates <= min(others) < max(others)


@pytest.mark.parametrize(
    ("function", "upper", "options", "message"),
    [
        ("1 / (x^2 + y^2)", [1, 1], {}, r"not converge near \(x, y\) = \(0, 0\)"),
        ("(x^2 - y^2) / (x^2 + y^2)^2", [1, 1], {}, "not converge absolutely"),
        ("(x - y) / (x + y)^3", [1, 1], {"accuracy": 0.1}, "not converge absolutely"),
        ("1 / (1 + x^2 + y^2)", [INF, INF], {}, "not converge"),
        ("(x^2 - y^2) / (x^2 + y^2)^2 * z", [1, 1, 1], {}, "not converge absolutely"),
        ("(x-.3) * (y-.4) / ((x-.3)^2 + (y-.4)^2)^2", [1, 1], {}, r"absolutely.*\(0.3, 0.4\)"),
        ("((x-.3)^2 - (y-.4)^2) / ((x-.3)^2 + (y-.4)^2)^2", [1, 1], {}, "absolutely"),
        ("1 / (1 - x*y)^2", [1, 1], {}, r"not converge.*\(1, 1\)"),
        ("y / x", [1, 1], {}, "not converge near x = 0"),
        ("sqrt(1 - x^2 - y^2)", [1, 1], {}, "nan at x = .*, y = "),
        ("sin(1e4 * x1 * x2 * x3 * x4)", [1] * 4, {"num_qubits": 6}, "reached rank.*tolerance"),
        ("x * z", [1, 1], {}, "variables are x, y"),
        ("x", [1, 1], {"num_qubits": [1, 2, 3]}, "3 entries"),
        ("x", [1, 1], {"points": [0.1, 0.2]}, "a list for each"),
        ("x", [1, 1], {"variables": "x"}, "2 variable"),
        (lambda x, y, z: x, [1, 1], {}, "2 arguments"),
    ],
)
def test_bad_integrals_are_refused(function, upper, options, message):
    with pytest.raises(qs.InputError, match=message):
        qs.integral(function, 0, upper, **options)
