import math
import warnings

import numpy as np
import pytest

import qsum_ir as qs
from tests.finance import MATRIX, RIGHT_SIDE, SOLVED, hhl

SOLUTION = np.linalg.solve(MATRIX, RIGHT_SIDE)
UNIT = SOLUTION / np.linalg.norm(SOLUTION)


@pytest.fixture(scope="module")
def solver():
    return qs.import_circuit(hhl())


@pytest.mark.parametrize("backend", ["reference", "qiskit", "cirq", "braket"])
def test_hhl_gives_the_sum_and_the_normalised_sum(solver, backend):
    scaled = qs.State.from_circuit(solver, **SOLVED, norm=np.linalg.norm(RIGHT_SIDE), real=True)
    unit = qs.State.from_circuit(solver, **SOLVED, normalize=True, real=True)
    sums = [
        qs.estimate(qs.partial_sum(state, 4), backend=backend).value for state in (scaled, unit)
    ]
    assert sums == pytest.approx([SOLUTION.sum(), UNIT.sum()], abs=1e-9)


@pytest.mark.parametrize("effort", [{"shots": 100_000}, {"precision": 0.05}])
@pytest.mark.parametrize("real", [True, False])
def test_a_normalised_sum_keeps_its_sign(solver, real, effort):
    state = qs.State.from_circuit(solver, **SOLVED, normalize=True, real=real)
    result = qs.estimate(qs.partial_sum(state, 2), seed=1, **effort)
    assert result.low.real <= UNIT[:2].sum() <= result.high.real < 0
    assert result.half_width <= 0.05 and result.jobs <= 8


def test_integrals_weights_and_the_register_order(solver):
    state = qs.State.from_circuit(solver, register=[4, 3], given=SOLVED["given"], normalize=True)
    swapped = UNIT[[0, 2, 1, 3]]
    assert (state.num_qubits, state.length) == (2, 4)
    weighted = qs.estimate(qs.weighted_sum(state, [1, 2, 3, 4]))
    assert weighted.value == pytest.approx(swapped @ [1, 2, 3, 4])
    area = qs.estimate(qs.integral(state, 0, 1, domain=(0, 2)))
    assert area.value == pytest.approx(swapped[:2].sum() / 2)


def seldom(chance):
    turns = [qs.Gate("ry", [1.0]), qs.Gate("ry", [2 * math.asin(math.sqrt(chance))])]
    circuit = qs.Circuit(2, [qs.Operation(turn, [q]) for q, turn in enumerate(turns)])
    return qs.partial_sum(qs.State.from_circuit(circuit, given={1: 1}, normalize=True), 2)


def test_a_rare_condition_states_its_cost_before_it_is_spent():
    calls = []

    def backend(circuit, shots):
        calls.append(len(circuit.operations) * shots)
        return qs.sample(circuit, shots=shots, seed=len(calls))

    with pytest.warns(qs.QsumWarning, match="rest of this run takes about"):
        result = qs.estimate(seldom(7e-4), backend=backend, precision=0.1, seed=1)
    assert result.reached and result.low <= math.cos(0.5) + math.sin(0.5) <= result.high
    whole, calls[:] = sum(calls), []
    with pytest.raises(qs.QsumWarning), warnings.catch_warnings(action="error"):
        qs.estimate(seldom(7e-4), backend=backend, precision=0.1, seed=1)
    assert sum(calls) < whole / 2


def test_a_condition_that_never_holds():
    with pytest.raises(qs.InputError, match="Check given"):
        qs.estimate(seldom(0))
    for effort in ({"shots": 1000}, {"precision": 0.01, "max_jobs": 5}):
        with pytest.warns(qs.QsumWarning, match="chance of at most"):
            assert not qs.estimate(seldom(0), seed=1, **effort).usable


def test_pilots_that_see_nothing_state_the_cost_and_then_give_up():
    with pytest.warns(qs.QsumWarning) as caught:
        assert not qs.estimate(seldom(0), precision=0.05, seed=1).usable
    first, last = (str(one.message) for one in caught)
    assert "more calls" in first and "not spent" in last


def test_a_normalised_sum_is_mitigated():
    result = qs.estimate(seldom(0.4), backend="braket:garnet", shots=100_000, seed=1)
    assert result.low <= math.cos(0.5) + math.sin(0.5) <= result.high
    assert result.half_width < 0.1


@pytest.mark.parametrize(
    ("wires", "message"),
    [
        ({"register": [0, 1], "given": {1: 0, 2: 0}}, "more than once"),
        ({"register": [0], "given": {1: 0}}, r"\[2\] are in neither"),
        ({"given": {0: 2}}, "0 or 1"),
        ({"given": {7: 0}}, "does not have"),
        ({"given": dict.fromkeys(range(3), 0)}, "none is left"),
    ],
)
def test_bad_wires_are_named(wires, message):
    with pytest.raises(qs.InputError, match=message):
        qs.State.from_circuit(qs.Circuit(3), **wires)


HADAMARDS = qs.Circuit(2, [qs.Operation(qs.Gate("h"), [q]) for q in (0, 1)])


@pytest.mark.parametrize("effort", [{}, {"shots": 1000}, {"precision": 0.05}])
def test_a_cdf_of_square_roots_points_to_distribution(effort):
    with pytest.warns(qs.QsumWarning, match="norm is 1.*Distribution"):
        wrong = qs.cdf(qs.State.from_circuit(HADAMARDS, nonnegative=True), 2)
    with pytest.warns(qs.QsumWarning, match="above 1.*Distribution"):
        qs.estimate(wrong, seed=1, **effort)
    right = qs.estimate(qs.cdf(qs.Distribution.from_circuit(HADAMARDS), 2), seed=1, **effort)
    assert right.low <= 0.75 <= right.high


@pytest.mark.parametrize("effort", [{}, {"shots": 5000}])
def test_a_state_that_is_not_real_after_all(effort):
    turned = qs.Circuit(2, HADAMARDS.operations, global_phase=1.2)
    with pytest.warns(qs.QsumWarning, match="global phase"):
        qs.estimate(qs.partial_sum(qs.State.from_circuit(turned, real=True), 4), seed=1, **effort)
