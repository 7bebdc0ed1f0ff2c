import warnings

import numpy as np
import pytest
from scipy import stats

import qsum_ir as qs


def value(quantity):
    return qs.estimate(quantity).value


def random_loader(rng, width):
    """Entangled, with phases, so that unread qubits matter."""
    matrix = stats.unitary_group.rvs(1 << width, random_state=rng)
    return qs.Circuit(width, [qs.Operation(qs.MatrixGate(matrix), range(width))]), matrix[:, 0]


@pytest.mark.parametrize("seed", range(4))
def test_any_registers_of_any_circuit_give_the_plain_mean(seed):
    rng = np.random.default_rng(seed)
    loader, state = random_loader(rng, 5)
    a, b, c, *_ = rng.permutation(5).tolist()
    xs, ys, k = rng.normal(size=4), rng.normal(size=2), np.arange(32)
    x, y = xs[(k >> a & 1) + 2 * (k >> b & 1)], ys[k >> c & 1]
    both = qs.Distribution.from_circuit(loader, [xs, ys], [[a, b], [c]])
    for payoff in (lambda x, y: x * y - y, "x * y - y", np.outer(xs, ys) - ys):
        assert value(qs.expectation(both, payoff)) == pytest.approx(abs(state) ** 2 @ (x * y - y))
    one = qs.Distribution.from_circuit(loader, xs, [a, b])
    assert value(qs.cdf(one, xs[1])) == pytest.approx(abs(state) ** 2 @ (x <= xs[1]))
    assert value(qs.probability(one, upper=xs[1])) == pytest.approx(abs(state) ** 2 @ (x < xs[1]))


def test_wires_are_the_sources_own_and_the_default_order_is_its_sdks():
    import cirq
    from braket.circuits import Circuit

    first, second = cirq.LineQubit.range(2)
    source = cirq.Circuit(cirq.X(first), cirq.I(second))
    means = [
        value(qs.expectation(qs.Distribution.from_circuit(source, register=register)))
        for register in (None, [0, 1], [1, 0], 0, [1])
    ]
    assert means == pytest.approx([2, 1, 2, 1, 0])
    sparse = qs.Distribution.from_circuit(Circuit().x(3).h(7), register=[7, 3])
    assert value(qs.expectation(sparse)) == pytest.approx(2.5)


def test_an_array_has_an_axis_for_each_variable():
    joint = np.random.default_rng(1).dirichlet(np.ones(15)).reshape(3, 5)
    found = qs.Distribution.from_probabilities(joint, [[1, 2, 4], range(5)])
    truth = np.array([1, 2, 4]) @ joint @ np.arange(5) ** 2
    assert value(qs.expectation(found, lambda x, y: x * y * y)) == pytest.approx(truth)


@pytest.mark.parametrize(
    "law",
    [
        stats.binom(7, 0.5),
        stats.poisson(3, loc=-2),
        stats.rv_discrete(values=([1, 9], [0.3, 0.7])),
        stats.rv_discrete(values=([-1.5, 0.25, 7], [0.2, 0.3, 0.5]))(loc=1),
    ],
)
def test_a_discrete_scipy_law_is_taken_whole(law):
    assert value(qs.expectation(law)) == pytest.approx(law.mean())
    assert value(qs.cdf(law, 3)) == pytest.approx(law.cdf(3))
    assert value(qs.quantile(law, 0.8)) == law.ppf(0.8)


def test_a_continuous_scipy_law_is_rounded_to_a_grid_and_says_so():
    grid = qs.Distribution.from_probabilities(stats.norm(3, 2), np.linspace(-7, 13, 21))
    result = qs.estimate(qs.cdf(grid, 4))
    assert result.value == pytest.approx(stats.norm(3, 2).cdf(4.5))
    assert result.excludes == ("the grid of 21 values",)
    assert len(qs.Distribution.from_probabilities(stats.norm()).values) == 256


def test_a_series_labels_are_its_values():
    pandas = pytest.importorskip("pandas")
    die = pandas.Series([1 / 6] * 6, index=[6, 5, 4, 3, 2, 1])
    assert value(qs.cdf(die, 3)) == pytest.approx(0.5)
    assert value(qs.expectation(die)) == pytest.approx(3.5)
    joint = pandas.DataFrame([[0.5, 0.0], [0.25, 0.25]], index=[1, 2], columns=[10, 30])
    assert value(qs.expectation(joint, "x * y")) == pytest.approx(25)
    with pytest.warns(qs.QsumWarning, match="not numbers"):
        assert value(qs.expectation(pandas.Series({"a": 0.25, "b": 0.75}))) == pytest.approx(0.75)


def test_a_payoff_table_follows_labels_that_were_sorted():
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame({"p": [0.2, 0.7, 0.1], "g": [10, 0, 1]}, index=[5, 3, 4])
    for payoff in (table.g, table.g[::-1], dict(table.g)):
        assert value(qs.expectation(table.p, payoff)) == pytest.approx(2.1)
    table.index = [5, 3, 5]
    assert value(qs.expectation(table.p, table.g)) == pytest.approx(2.1)
    unlabelled = qs.Distribution.from_probabilities(table.p.to_numpy(), values=[3, 5, 8])
    assert value(qs.expectation(unlabelled, table.g)) == pytest.approx(2.1)


def test_a_value_that_misses_a_bound_by_rounding_is_warned_of():
    tenths = qs.Distribution.from_probabilities([0.1] * 10, np.arange(10) * 0.1)
    with pytest.warns(qs.QsumWarning, match="0.30000000000000004 .* above"):
        assert value(qs.cdf(tenths, 0.3)) == pytest.approx(0.3)
    with pytest.warns(qs.QsumWarning, match="below"):
        qs.probability({0.7 - 0.4: 0.5, 1: 0.5}, 0.3)
    with warnings.catch_warnings(action="error"):
        assert value(qs.probability(tenths, 0.3, 0.5)) == pytest.approx(0.2)
        assert value(qs.cdf({1e-20: 0.5, 1e-18: 0.25, 1: 0.25}, 0)) == 0


def test_measurements_that_show_another_variable_are_warned_of():
    source = "qubit[2] q; bit[2] c; U(pi, 0, 0) q[1];"
    for ending in ("c[0] = measure q[1];", "c[0] = measure q[1]; c[1] = measure q[0];"):
        with pytest.warns(qs.QsumWarning, match=r"measures the wires \[1"):
            qs.Distribution.from_circuit(source + ending)
    with warnings.catch_warnings(action="error"):
        assert value(qs.expectation(source + "c = measure q;")) == pytest.approx(2)


def test_counts_and_samples():
    counts = qs.Distribution.from_probabilities({"00": 300, "11": 700}, normalize=True)
    assert value(qs.expectation(counts)) == pytest.approx(2.1)
    assert value(qs.quantile(qs.Distribution.from_samples([5, -1, 5, 2.5]), 0.5)) == 2.5


def test_a_tolerance_is_inside_the_interval():
    chances = np.random.default_rng(2).dirichlet(np.full(32, 50))
    loose = qs.Distribution.from_probabilities(chances, tolerance=0.1)
    result = qs.estimate(qs.cdf(loose, 10))
    assert "compression" in result.covers
    assert result.low <= chances[:11].sum() <= result.high


PAIR = qs.Circuit(2)
COIN = [0.5, 0.5]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qs.Distribution.from_circuit(PAIR, register=[[0], [0, 1]]), "more than once"),
        (lambda: qs.Distribution.from_circuit(PAIR, register=[2]), "does not have"),
        (lambda: qs.Distribution.from_circuit(PAIR, [1, 2, 3]), "4 outcomes"),
        (lambda: qs.Distribution.from_circuit(PAIR, 5), "4 outcomes"),
        (lambda: qs.Distribution.from_circuit(qs.Circuit(60)), "highest 53"),
        (lambda: qs.Distribution.from_probabilities([0.5, 0.6]), "total 1.1"),
        (lambda: qs.Distribution.from_probabilities([1.5, -0.5]), "negative"),
        (lambda: qs.Distribution.from_probabilities([0.5j, 0.5]), "real"),
        (lambda: qs.Distribution.from_probabilities(stats.binom), "parameters"),
        (lambda: qs.expectation("x^2"), "A payoff comes second"),
        (lambda: qs.quantile(np.sin, 0.5), "not a distribution"),
        (lambda: qs.expectation(COIN, "1 / x"), "finite"),
        (lambda: qs.expectation(COIN, [1, np.nan]), "finite"),
        (lambda: qs.expectation(COIN, "i * x"), "real"),
        (lambda: qs.expectation(COIN, [1, 2, 3]), "one entry for each"),
        (lambda: qs.expectation(np.eye(2) / 2), "one variable"),
        (lambda: qs.expectation(qs.State.from_values(COIN)), "square roots"),
        (lambda: qs.expectation({5: 0.2, 3: 0.8}, [0, 1]), "either order"),
        (lambda: qs.expectation(qs.Circuit(40), {0: 1, 1: 2}), "no entry for the value 2"),
        (lambda: qs.Distribution.from_circuit(PAIR, None, [0, 1], bit_order="big"), "reverse"),
        (lambda: qs.probability(COIN, 2, 1), "Swap"),
        (lambda: qs.quantile(COIN, 95), "0.95"),
        (lambda: qs.cvar(COIN, 1), "between 0 and 1"),
        (lambda: qs.quantile(COIN, 0.99, level_error=0.05), "nearer tail"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(qs.InputError, match=message):
        make()


def test_a_grid_that_cuts_off_a_tail_gets_a_warning():
    with pytest.warns(qs.QsumWarning, match="6.7% of this distribution lies outside"):
        qs.Distribution.from_probabilities(stats.norm(), np.arange(-6, 2))  # P(X > 1.5)
