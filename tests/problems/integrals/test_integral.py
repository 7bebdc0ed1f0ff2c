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
        ((None, 1, 1), {}, "not a function"),
        ((qs.State.from_values([1, 2, 3]), 0, 1), {}, "3 samples"),
    ],
)
def test_bad_integrals_are_refused(arguments, options, message):
    with pytest.raises(qs.InputError, match=message):
        qs.integral(*arguments, **options)
