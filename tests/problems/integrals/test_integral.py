import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qsum_ir as qs
from qsum_ir.problems.problem import classical_value
from tests.problems.answers import answer

RULES = ["midpoint", "trapezoid", "simpson"]
SINE = (math.cos(0.1 * math.pi) - math.cos(0.77 * math.pi)) / math.pi


@pytest.mark.parametrize("method", ["best", "paper"])
def test_the_papers_integral_is_a_plain_prefix(method):
    problem = qs.integral("sin(pi*x)", 0, 0.75, domain=(0, 1), num_qubits=4, method=method)
    assert answer(problem) == pytest.approx(0.5442628374252914, abs=1e-14)
    prefix = qs.sum_circuit(qs.weights.prefix(12, num_qubits=4), method=method)
    assert problem.overlap().weights == prefix
    assert problem.overlap().excludes == ("the grid",)


def recorded(function):
    """The function, and the list that gets every point that it is called at."""
    seen = []

    def recording(*points):
        seen.extend(zip(*map(np.ravel, points), strict=True))
        return function(*points)

    return recording, seen


def test_an_even_grid_is_the_papers_method_and_nothing_else():
    function, seen = recorded(lambda x: np.sin(np.pi * x))
    problem = qs.integral(function, 0, 0.75, domain=(0, 1), num_qubits=4, grid="even")
    result = qs.estimate(problem)
    assert result.value == pytest.approx(0.5442628374252914, abs=1e-14)
    assert seen == [((k + 0.5) / 16,) for k in range(16)]
    assert (result.evaluations, result.grid_error, result.excludes) == (16, None, ("the grid",))
    assert "sum on this even grid" in result.notes[0]
    assert "classical" not in str(result)
    assert qs.plot(problem).axes


@pytest.mark.parametrize(("options", "method"), [({}, "paper"), ({"method": "best"}, "best")])
def test_an_even_grid_is_summed_by_the_papers_gates_unless_told(options, method):
    problem = qs.integral("x", 0, 13 / 16, domain=(0, 1), num_qubits=4, grid="even", **options)
    prefix = qs.weights.prefix(13, num_qubits=4)
    assert problem.overlap().weights == qs.sum_circuit(prefix, method=method)


@pytest.mark.parametrize("widths", [[5], [24], [3, 2], [8, 8, 8]])
def test_an_even_grid_never_calls_the_function_off_its_points(widths):
    function, seen = recorded(lambda *x: sum(x))
    count = len(widths)
    problem = qs.integral(
        function, [0.1] * count, [0.7] * count, domain=(0, 1), num_qubits=widths, grid="even"
    )
    assert (np.array(seen) * 2 ** np.array(widths) % 1 == 0.5).all()
    assert problem.evaluations == len(seen)
    assert classical_value(problem) == pytest.approx(0.4 * count * 0.6**count)


@pytest.mark.parametrize(
    ("function", "upper", "options"),
    [
        (np.exp, 1, {}),
        (np.exp, 1, {"num_qubits": 3}),
        (lambda x: x > 0.3137, 1, {}),
        (lambda x: math.exp(-x), math.inf, {"accuracy": 1e-3}),
        (lambda x, y: np.exp(x * y), [1, 1], {"num_qubits": 2}),
    ],
)
def test_a_result_counts_the_classical_work_and_says_that_it_had_the_answer(
    function, upper, options
):
    sizes = []

    def counted(*points):
        sizes.append(np.size(points[0]))
        return function(*points)

    problem = qs.integral(counted, 0, upper, **options)
    for result in (qs.estimate(problem), qs.estimate(problem, shots=100, seed=1)):
        assert result.evaluations == result.to_dict()["evaluations"] == sum(sizes)
        assert sum("classical" in note for note in result.notes) == 1
        assert f"{sum(sizes):,} evaluations" in str(result)


def test_without_a_function_nothing_is_counted():
    for problem in (qs.integral([1, 2, 3], 0, 1), qs.partial_sum([1, 2], 2)):
        result = qs.estimate(problem)
        assert (result.evaluations, result.to_dict()["evaluations"], result.notes) == (
            None,
            None,
            (),
        )


@pytest.mark.parametrize("form", ["ours", "qiskit", "cirq", "braket", "qasm3"])
def test_any_circuit_is_a_state(form):
    values = np.array([1, -2, 3, 4, 5, 1, 0, 2]) / 60**0.5
    circuit = qs.State.from_values(values).circuit
    source = circuit if form == "ours" else qs.export(circuit, form)
    assert answer(qs.integral(source, 0, 1)) == pytest.approx(values.mean())
    part = qs.integral(source, 0, 3, domain=(0, 8), grid="even")
    assert answer(part) == pytest.approx(values[:3].sum())
    box = qs.integral(source, [0, 0], [1, 2], domain=[(0, 2), (0, 4)], num_qubits=[1, 2])
    assert answer(box) == pytest.approx(values[:2].sum())


def test_a_limit_that_misses_an_edge_only_by_rounding_is_on_it():
    problem = qs.integral("1", 0.1, 0.1 + 0.2, domain=(0.1, 0.9), num_qubits=2, method="paper")
    assert answer(problem) == pytest.approx(0.2)


@pytest.mark.parametrize("backend", ["reference", "qiskit"])
def test_forty_qubits(backend):
    problem = qs.integral("sin(pi*x)", 0.1, 0.77, domain=(0, 1), num_qubits=40)
    assert qs.estimate(problem, backend=backend).value == pytest.approx(SINE, abs=1e-8)


@pytest.mark.parametrize(("rule", "order"), list(zip(RULES, [2, 2, 4], strict=True)))
@pytest.mark.parametrize(("lower", "upper"), [(0.1, 0.77), (0, 1), (1e-4, 0.5)])
def test_each_rule_keeps_its_order_between_grid_points_and_at_the_edges(rule, order, lower, upper):
    exact = (math.exp(3 * upper) - math.exp(3 * lower)) / 3
    coarse, fine = (
        answer(qs.integral("exp(3*x)", lower, upper, domain=(0, 1), num_qubits=n, rule=rule))
        - exact
        for n in (7, 9)
    )
    assert math.log2(abs(coarse / fine)) / 2 == pytest.approx(order, abs=0.25)


@given(st.floats(-1, 2), st.floats(-1, 2), st.integers(2, 6), st.sampled_from(RULES))
def test_a_rule_is_exact_up_to_its_degree_for_any_limits(lower, upper, num_qubits, rule):
    polynomial = np.polynomial.Polynomial([1, -2, 0.5, 3][: 4 if rule == "simpson" else 2])
    problem = qs.integral(
        polynomial, lower, upper, domain=(-1, 2), num_qubits=num_qubits, rule=rule
    )
    expected = polynomial.integ()(upper) - polynomial.integ()(lower)
    assert classical_value(problem) == pytest.approx(expected, abs=1e-11)


def test_reversed_limits_change_the_sign_and_equal_ones_give_zero():
    backwards = qs.integral("x", 3, 1, num_qubits=3)
    assert answer(backwards) == pytest.approx(-4)
    assert backwards.overlap().known == "nonpositive"
    assert (
        answer(qs.integral("1/x", 0, 0, num_qubits=40))
        == answer(qs.integral("x", 1, 1, domain=(0, 2)))
        == 0
    )


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: 3, 6),
        (lambda x: np.max([x, 0 * x]), 0.5),
        (np.linalg.norm, 1),
        (lambda x: x.conjugate() + x.is_integer(), 0),
    ],
)
def test_a_function_of_one_number_is_not_given_all_the_points_at_once(function, expected):
    assert answer(qs.integral(function, -1, 1, num_qubits=3)) == pytest.approx(expected, abs=1e-9)


def test_a_state_may_hold_the_samples():
    assert answer(
        qs.integral(qs.State.from_values([1, 2, 3, 4]), 0, 1, domain=(0, 2))
    ) == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("x", 0, 2), {"domain": (0, 1)}, "inside the domain"),
        (("x", 0, math.nan), {}, "upper limit"),
        (("x", 0, 1), {"rule": "simson"}, "Did you mean 'simpson'"),
        (("x", 0, 0.7), {"domain": (0, 1), "method": "paper"}, "edge of a cell"),
        (("x", 0, 1), {"grid": "evn"}, "Did you mean 'even'"),
        (("x", 0, 1), {"grid": "even", "accuracy": 0.1}, "cannot take accuracy"),
        (("x", 0, 1), {"grid": "even", "points": [0.1]}, "cannot take points"),
        (("exp(-x)", 0, math.inf), {"grid": "even"}, "cannot take an infinite limit"),
        ((None, 1, 1), {}, "not a function"),
        ((qs.State.from_values([1, 2, 3]), 0, 1), {}, "3 samples"),
    ],
)
def test_bad_integrals_are_refused(arguments, options, message):
    with pytest.raises(qs.InputError, match=message):
        qs.integral(*arguments, **options)
