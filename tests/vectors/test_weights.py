import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qsum_ir as qs
from qsum_ir import weights as w
from qsum_ir.vectors.weights import form_of
from tests.vectors.strategies import expressions, paper_blocks

SIGNS = {
    "nonnegative": lambda values: np.isrealobj(values) and values.min() >= -1e-9,
    "nonpositive": lambda values: np.isrealobj(values) and values.max() <= 1e-9,
    "real": np.isrealobj,
    "complex": lambda values: True,
}


@settings(max_examples=150)
@given(st.integers(1, 6).flatmap(expressions))
def test_any_expression_equals_the_same_one_in_numpy(pair):
    weights, values = pair
    rounding = 1e-10 * max(1.0, np.linalg.norm(values))
    assert weights.to_array() == pytest.approx(values, abs=rounding)
    assert [weights[k] for k in range(len(values))] == pytest.approx(list(values), abs=rounding)
    assert weights.norm == pytest.approx(np.linalg.norm(values), abs=rounding)
    assert form_of(weights).train.to_array() == pytest.approx(values, abs=rounding)
    assert SIGNS[form_of(weights).known](np.real_if_close(values, 1e6))


def test_plain_weights_are_exact():
    assert w.prefix(3, num_qubits=2).to_array().tolist() == [1, 1, 1, 0]
    assert w.trapezoid(1, 4, num_qubits=2).to_array().tolist() == [0, 0.5, 1, 0.5]
    assert list(w.simpson(0, 5, num_qubits=3)) == [1 / 3, 4 / 3, 2 / 3, 4 / 3, 1 / 3, 0, 0, 0]
    assert w.prefix(np.int8(13), num_qubits=np.uint64(4)).norm == math.sqrt(13)


def test_blocks_match_the_papers_formula():
    assert w.blocks(13, [0.6, -0.3], num_qubits=4).to_array() == pytest.approx(
        paper_blocks(13, [0.6, -0.3], 4)
    )


def unit_entries(weights, indices):
    """Entries as synthesis will see them, from the train."""
    return [form_of(weights).train.entry(index).value for index in indices]


@pytest.mark.parametrize("n", [200, 1024])
def test_three_cells_survive_on_a_wide_register(n):
    first, half = 2 ** (n - 1) - 1, n // 2
    edge = w.interval(first, first + 3, num_qubits=n)
    every, most = w.prefix(2**half, num_qubits=half), w.prefix(2 ** (half - 1), num_qubits=half)
    spellings = [
        edge,
        w.prefix(first + 3, num_qubits=n) - w.prefix(first, num_qubits=n),
        w.prefix(first + 3, num_qubits=n) * w.interval(first, 2**n, num_qubits=n),
        w.prefix(first + 3, num_qubits=n)
        - w.kron(most, every)
        + w.interval(first, first + 1, num_qubits=n),
        (w.prefix(2**n, num_qubits=n) + edge)
        - w.interval(0, 2**n, 2, num_qubits=n)
        - w.interval(1, 2**n, 2, num_qubits=n),
    ]
    around = range(first - 1, first + 4)
    for weights in spellings:
        assert weights.norm == pytest.approx(math.sqrt(3))
        assert [weights[k] for k in around] == [0, 1, 1, 1, 0]
    assert unit_entries(edge, around) == pytest.approx([0, 1, 1, 1, 0], abs=1e-12)


def test_narrow_weights_survive_kron_products_of_wide_ones():
    big = 2**99 + 12345
    wide, wider = w.prefix(big, num_qubits=100), w.prefix(big + 3, num_qubits=100)
    assert (w.kron(wider, wide) - w.kron(wide, wide)).norm == pytest.approx(math.sqrt(3 * big))
    edge = w.interval(5, 8, num_qubits=200)
    assert w.kron(wide, wide) + edge - w.kron(wide, wide) == edge
    corner = (big - 1 << 100) + big
    tail = w.kron(wide, wide) * w.interval(corner - 2, 2**200, num_qubits=200)
    assert tail.norm == pytest.approx(math.sqrt(2))
    assert unit_entries(tail, range(corner - 3, corner + 1)) == pytest.approx(
        [0, 1, 1, 0], abs=1e-9
    )


def test_cancellation_past_what_floats_resolve_is_refused_not_guessed():
    a, b = w.prefix(2**99 + 5, num_qubits=100), w.prefix(2**99 + 6, num_qubits=100)
    with pytest.raises(qs.LimitError, match="cancel"):
        _ = (w.kron(b, b) - w.kron(a, a)).norm


def test_a_ramp_far_along_a_wide_register_keeps_its_entries():
    strike = 2**199 + 7
    ramp = w.polynomial([-strike, 1], num_qubits=200) * w.interval(
        strike, strike + 5, num_qubits=200
    )
    assert unit_entries(ramp, range(strike, strike + 6)) == pytest.approx(
        [0, 1, 2, 3, 4, 0], abs=1e-9
    )
    assert form_of(ramp).known == "nonnegative"


def test_exponentials_neither_overflow_nor_underflow():
    halving = w.exponential(0.5, num_qubits=300)
    assert halving.norm == pytest.approx(math.sqrt(4 / 3))
    assert (halving * w.polynomial([0, 1], num_qubits=300)).norm == pytest.approx(
        math.sqrt(20 / 27)
    )
    doubling = w.exponential(2, num_qubits=300)
    assert doubling.norm == math.inf
    assert (doubling * w.prefix(3, num_qubits=300)).norm == pytest.approx(math.sqrt(21))
    assert (doubling * halving).norm == pytest.approx(2.0**150)
    assert w.exponential(np.exp(0.3j), num_qubits=200).norm == pytest.approx(2.0**100)
    assert w.exponential(1j, num_qubits=200)[2**199 + 3] == -1j


def test_a_norm_past_the_largest_float_is_kept():
    squares = w.polynomial([0, 0, 1], num_qubits=512)
    assert squares.norm == math.inf
    assert (squares * Fraction(1, 2**1280)).norm == pytest.approx(math.sqrt(1 / 5))


@pytest.mark.parametrize("step", [3, 12, 7 * 2**70, 2**90 + 1])
def test_any_step_on_a_wide_register(step):
    indices = range(5, 2**93 + 17, step)
    weights = w.interval(5, 2**93 + 17, step, num_qubits=100)
    probes = [indices[0], indices[3], indices[3] + 1]
    assert [weights[k] for k in probes] == [1, 1, 0]
    assert float(form_of(weights).train.norm) == pytest.approx(weights.norm)


@pytest.mark.parametrize(
    ("coefficients", "known"),
    [([10**12, -2 * 10**6, 1], "nonnegative"), ([-5, 1], "real"), ([-1, 0, -1], "nonpositive")],
)
def test_the_sign_of_a_polynomial_is_known_exactly(coefficients, known):
    assert form_of(w.polynomial(coefficients, num_qubits=64)).known == known


def test_weights_behave_as_values():
    weights = w.simpson(1, 6, num_qubits=3)
    assert pickle.loads(pickle.dumps(weights)) == weights
    assert np.asarray(np.float64(3) * sum([weights, weights]) / 2).tolist() == [
        0,
        1,
        4,
        2,
        4,
        1,
        0,
        0,
    ]
    assert w.from_values([1, 2, 3], num_qubits=90)[2] == 3
    assert (weights - weights).norm == weights[-1] == 0


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: w.prefix(0, num_qubits=3), "terms is 0"),
        (lambda: w.prefix(9, num_qubits=3), "Use 4 qubits"),
        (lambda: w.prefix(2.0, num_qubits=3), "whole number"),
        (lambda: w.prefix(1, num_qubits=1025), "1,024"),
        (lambda: w.interval(3, 3, num_qubits=3), "empty"),
        (lambda: w.interval(-1, 3, num_qubits=3), "start is -1"),
        (lambda: w.interval(0, 3, 0, num_qubits=3), "step is 0"),
        (lambda: w.trapezoid(3, 4, num_qubits=3), "at least 2"),
        (lambda: w.simpson(0, 4, num_qubits=3), "odd number"),
        (lambda: w.blocks(13, [0.5], num_qubits=4), "takes 2"),
        (lambda: w.blocks(13, [0.5, 1.5], num_qubits=4), r"ratios\[1\] is 1.5"),
        (lambda: w.polynomial([1, math.nan], num_qubits=3), r"coefficients\[1\]"),
        (lambda: w.polynomial([1] * 99, num_qubits=3), "degree 98"),
        (lambda: w.exponential("2", num_qubits=3), "ratio"),
        (lambda: w.from_values([1, math.inf]), r"weights\[1\] is inf"),
        (lambda: w.prefix(1, num_qubits=3) + w.prefix(1, num_qubits=4), "on 3 and on 4"),
        (lambda: w.prefix(1, num_qubits=3) + 1, "constant"),
        (lambda: w.prefix(1, num_qubits=3) / 0, "zero"),
        (lambda: w.prefix(1, num_qubits=3)[8], "index 8"),
        (lambda: w.prefix(1, num_qubits=23).to_array(), r"2\^22"),
        (lambda: w.kron(*[w.prefix(1, num_qubits=600)] * 2), "1,024"),
        (lambda: qs.sum_circuit(w.interval(0, 2**60, 10**6 + 3, num_qubits=60)), "rank"),
    ],
)
def test_bad_weights_are_refused_clearly(build, message):
    with pytest.raises(qs.InputError, match=message):
        build()
