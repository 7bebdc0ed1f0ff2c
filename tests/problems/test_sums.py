import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qsum_ir as qs
from qsum_ir.problems.problem import classical_value
from tests import oracles
from tests.problems.answers import answer
from tests.vectors.strategies import expressions


@pytest.mark.parametrize("method", ["best", "paper"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("terms", "amplitude"), [(10, 0.42803116489182735), (13, 0.5715243008198906)]
)
def test_the_papers_sums(method, sign, terms, amplitude):
    problem = qs.partial_sum(sign * oracles.PAPER_VECTOR, terms, method=method)
    assert problem.scale == pytest.approx(math.sqrt(terms))
    assert oracles.state(problem.circuit)[0] == pytest.approx(sign * amplitude, abs=1e-13)


@given(st.lists(st.floats(-1e3, 1e3), min_size=1, max_size=40), st.data())
def test_a_partial_sum_agrees_with_plain_addition(values, data):
    terms = data.draw(st.integers(1, len(values)))
    rounding = 1e-9 * math.hypot(*values) + 1e-320
    expected = pytest.approx(math.fsum(values[:terms]), abs=rounding)
    assert answer(qs.partial_sum(values, terms)) == expected


@given(
    st.integers(1, 5).flatmap(lambda n: st.tuples(expressions(n), expressions(n))),
    st.sampled_from([0.0, 0.3]),
    st.sampled_from(["all", "line"]),
)
def test_an_overlap_is_true_to_its_error_and_its_sign(pairs, tolerance, connectivity):
    (weights, row), (_, values) = pairs
    problem = qs.weighted_sum(values, weights, tolerance=tolerance)
    overlap, truth = problem.overlap(connectivity=connectivity), complex(row @ values)
    rounding = 1e-9 * max(1, overlap.scale)
    found = overlap.scale * oracles.state(overlap.circuit)[0]
    assert abs(found - truth) <= overlap.error * overlap.scale + rounding
    assert overlap.error <= tolerance + 1e-12
    assert classical_value(problem) == pytest.approx(truth, abs=rounding)
    assert overlap.known == "complex" or abs(truth.imag) <= rounding
    assert {"nonnegative": truth.real, "nonpositive": -truth.real}.get(
        overlap.known, 0
    ) >= -rounding


@pytest.mark.parametrize(
    ("state", "known"),
    [
        ([1, 2], "nonnegative"),
        ([-1, 0], "nonpositive"),
        ([5, -1], "real"),  # The sum is positive, but only adding up would tell.
        ([1, 1j], "complex"),
        (qs.Circuit(1, [qs.Operation(qs.Gate("h"), [0])]), "real"),
        (qs.Circuit(1, global_phase=1.0), "complex"),
        (qs.State.from_circuit(qs.Circuit(1), nonnegative=True), "nonnegative"),
    ],
)
def test_what_is_known_comes_from_the_construction(state, known):
    assert qs.partial_sum(state, 2).overlap().known == known


@pytest.mark.parametrize("scale", [0.0, 5e-324, 1e-300, 1e300])
def test_data_of_any_size(scale):
    assert answer(qs.partial_sum([scale, 2 * scale, 4 * scale], 2)) == pytest.approx(
        3 * scale, abs=5e-324, rel=1e-12
    )


def test_circuits_stand_for_states_and_for_weights():
    state, row = oracles.random_circuit(0), oracles.random_circuit(1)
    expected = oracles.unitary(row)[0] @ oracles.state(state)
    problem = qs.weighted_sum(qs.State.from_circuit(state, norm=7), row)
    assert answer(problem) == pytest.approx(7 * expected)
    assert classical_value(problem) == pytest.approx(7 * expected)
    assert problem.overlap().weights.operations[0].qubits == row.operations[0].qubits


def test_the_flag_is_set_exactly_on_the_answers_branch():
    problem = qs.partial_sum([1, -5, 2, 3, 1], 3)
    unflagged, flagged = oracles.state(problem.flagged()).reshape(2, 8)
    assert problem.scale * flagged == pytest.approx([-2] + [0] * 7)
    assert unflagged[0] == 0


def test_the_papers_circuit_is_routed_for_a_device_on_a_line():
    overlap = qs.partial_sum(range(16), 9, method="paper").overlap(connectivity="line")
    assert all(max(op.qubits) - min(op.qubits) <= 1 for op in overlap.weights.operations)
    assert overlap.scale * oracles.state(overlap.circuit)[0] == pytest.approx(36)


def test_a_problem_is_synthesised_once_and_pickles():
    problem = qs.weighted_sum(oracles.random_circuit(0), qs.weights.simpson(1, 8, num_qubits=4))
    copy = pickle.loads(pickle.dumps(problem))
    assert problem.overlap() is problem.overlap()
    assert copy.circuit == problem.circuit == pickle.loads(pickle.dumps(problem)).circuit


@pytest.mark.parametrize("unit", [1, -1e200, 1j])
def test_an_exact_sum_on_reference_fits_no_staircase_to_long_data(unit, monkeypatch):
    monkeypatch.delattr("qsum_ir.synthesis.states.prepare.build_staircase")
    values, weights = unit * (np.arange(3000) % 13 - 8), np.arange(3000) % 7
    result = qs.estimate(qs.weighted_sum(values, weights))
    assert result.value == pytest.approx(values @ weights, rel=1e-12)
    result = qs.estimate(qs.weighted_sum(values, qs.weights.interval(5, 2900, 31, num_qubits=12)))
    assert result.value == pytest.approx(values[5:2900:31].sum(), rel=1e-10)


def test_the_rounding_of_a_long_norm_stays_within_the_interval():
    result = qs.estimate(qs.partial_sum(np.full(2**21 - 5, 1 / 3), 2**20))
    assert result.low <= 2**20 / 3 <= result.high


def test_long_complex_data_is_refused_before_any_is_lowered(monkeypatch):
    monkeypatch.delattr("qsum_ir.passes.lower._Lowering")
    values = np.random.default_rng(0).normal(size=2**20).view(complex)
    with pytest.raises(qs.LimitError, match="1,000,000"):
        qs.lower(qs.State.from_values(values).circuit)


def test_lists_of_different_lengths_draw_a_warning():
    with pytest.warns(qs.QsumWarning, match=r"6 weight\(s\) for 5 value"):
        qs.weighted_sum([1] * 5, [1] * 6)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: qs.partial_sum([1, 2, 3], 4), "first 4 of 3"),
        (lambda: qs.partial_sum([1, 2, 3], 0), "from 1 to 3"),
        (lambda: qs.partial_sum([1, 2, 3], 2.5), "whole number"),
        (lambda: qs.weighted_sum(qs.weights.prefix(1, num_qubits=1), [1, 2]), "comes first"),
        (lambda: qs.weighted_sum([1, 2], qs.State.from_values([1, 2])), "in place of weights"),
        (lambda: qs.partial_sum(5, 1), "list or an array"),
        (lambda: qs.partial_sum([1e308] * 9, 9), "largest float"),
        (lambda: qs.weighted_sum([1, 2, 3], [1, 2]), "one weight for each value"),
        (lambda: qs.weighted_sum([1, 2, 3], qs.weights.prefix(1, num_qubits=1)), "num_qubits=2"),
        (lambda: qs.weighted_sum([1, 2], None), "list or an array"),
        (lambda: qs.partial_sum({0: 1}.values(), 1), "list or an array"),
        (lambda: qs.partial_sum(math.sin, 1), "from_function"),
        (lambda: qs.State([1, 2]), "State.from_values"),
        (lambda: qs.Weights([1, 2]), "qs.weights"),
        (lambda: qs.Problem([1, 2], 1), "qs.partial_sum"),
        (lambda: 1 - qs.weights.prefix(1, num_qubits=1), "for a constant"),
        (lambda: qs.weights.polynomial({0: 1, 2: 3}, num_qubits=2), "lowest first"),
        (lambda: qs.weights.polynomial(np.poly1d([1, 2]), num_qubits=2), "lowest first"),
        (lambda: qs.weighted_sum([1, 2], [1, 2], method="paper"), "only a prefix"),
    ],
)
def test_bad_sums_are_refused(build, message):
    with pytest.raises(qs.InputError, match=message):
        build()


@pytest.mark.parametrize("values", [[3, -1, 4.5], [[1, 2, 3], [4, -5, 6]]])
def test_without_terms_all_values_are_summed(values):
    assert qs.estimate(qs.partial_sum(values)).value == pytest.approx(np.sum(values))


@pytest.mark.parametrize("wrong", ["x^2", "0.5*k", "1, 2, 3, 4", "simpson", np.sin, lambda k: k])
def test_a_formula_in_place_of_numbers_is_told_how_to_give_them(wrong):
    with pytest.raises(qs.InputError, match=r"not weights.*qs\.weights\.polynomial"):
        qs.weighted_sum([1, 2, 3, 4], wrong)
    with pytest.raises(qs.InputError, match="not weights"):
        qs.weights.kron(wrong, [1, 2])
    with pytest.raises(qs.InputError, match=r"not a state.*from_function"):
        qs.partial_sum(wrong, 2)


pytestmark = pytest.mark.filterwarnings("error::qsum_ir.QsumWarning")
TABLE = np.random.default_rng(0).uniform(size=(30, 20))


def test_an_array_of_several_axes_is_taken_as_it_is():
    rows, columns = np.linspace(1, 2, 30), np.linspace(-1, 3, 20)
    weights, expected = qs.weights.kron(rows, columns), rows @ TABLE @ columns
    for either in (weights, np.outer(rows, columns)):
        assert qs.estimate(qs.weighted_sum(TABLE, either)).value == pytest.approx(expected)
    with pytest.warns(qs.QsumWarning, match="rows of 20, flattened"):
        qs.weighted_sum(TABLE.ravel(), weights)
    with pytest.warns(qs.QsumWarning, match=r"\[3, 5\] qubits.*\[5, 3\]"):
        qs.weighted_sum(TABLE[:, :7], qs.weights.kron(columns[:7], rows))
    qs.weighted_sum(TABLE.ravel(), qs.weights.kron(np.ones(300), [1, 0]))


@pytest.mark.parametrize("box", [(1, 1, 1), (2, 5, 3), (3, 4, 2)])
def test_sums_and_cdfs_over_boxes(box):
    values = np.random.default_rng(1).uniform(size=(3, 5, 3))
    expected = values[: box[0], : box[1], : box[2]].sum()
    assert answer(qs.partial_sum(qs.State.from_values(values), box)) == pytest.approx(expected)
    at = [count - 1 for count in box]
    assert answer(qs.cdf(values, at, normalize=True)) == pytest.approx(expected / values.sum())


def test_a_box_follows_the_values_when_their_qubits_are_interleaved():
    triangle = np.tri(16)
    problem = qs.partial_sum(triangle, (12, 10))
    assert qs.estimate(problem).value == pytest.approx(triangle[:12, :10].sum())
    serial = qs.partial_sum(qs.State.from_values(triangle), (12, 10))
    gates = [qs.lower(each.circuit).two_qubit_count for each in (problem, serial)]
    assert gates[0] < gates[1] / 5


def test_a_cdf_is_0_below_a_box_and_stops_at_its_edge():
    pmf = [[0.1, 0.2, 0.3], [0.2, 0.1, 0.1]]
    assert [answer(qs.cdf(pmf, at)) for at in [(-1, 2), (0, 9)]] == pytest.approx([0, 0.6])


@pytest.mark.parametrize(
    ("pose", "message"),
    [
        (lambda: qs.partial_sum(TABLE, 5), r"shape \(30, 20\)"),
        (lambda: qs.partial_sum(TABLE, (5, 21)), "from 1 to 20"),
        (lambda: qs.weighted_sum(TABLE, TABLE.T), r"\(20, 30\)"),
        (lambda: qs.weighted_sum(TABLE.ravel(), TABLE), r"\(600,\)"),
        (lambda: qs.cdf([[0.5, 1, 0], [0, -0.5, 0]], (0, 0)), r"pmf\[1, 1\]"),
        (lambda: qs.partial_sum([[1, 2], [np.nan, 3]], (1, 1)), r"values\[1, 0\]"),
        (lambda: qs.partial_sum(np.ones([3] * 12), [1] * 12), "24 qubits"),
    ],
)
def test_bad_boxes_are_refused(pose, message):
    with pytest.raises(qs.InputError, match=message):
        pose()
