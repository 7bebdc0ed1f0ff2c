import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import qsum_ir as qs
from qsum_ir import weights as w
from qsum_ir.backends.simulators.reference import ReferenceBackend
from tests import oracles
from tests.vectors.strategies import expressions, paper_blocks


def first_row(circuit):
    return oracles.unitary(circuit)[0]


def cost(weights, **options):
    return qs.lower(qs.sum_circuit(weights, **options)).two_qubit_count


def is_on_line(circuit):
    return all(max(op.qubits) - min(op.qubits) <= 1 for op in qs.lower(circuit).operations)


@settings(max_examples=120)
@given(
    st.integers(1, 5).flatmap(expressions),
    st.sampled_from(["all", "line"]),
    st.sampled_from([0.0, 0.0, 0.05, 0.5]),
)
def test_the_first_row_holds_the_weights_within_the_tolerance(pair, connectivity, tolerance):
    weights, values = pair
    assume(np.linalg.norm(values) > 1e-6)
    circuit = qs.sum_circuit(weights, connectivity=connectivity, tolerance=tolerance)
    assert np.linalg.norm(first_row(circuit) - values / np.linalg.norm(values)) <= tolerance + 1e-9
    assert connectivity == "all" or is_on_line(circuit)


@pytest.mark.parametrize("step", [1, 2, 3, 4])
def test_every_interval_on_four_qubits(step):
    for start in range(16):
        for stop in range(start + 1, 17, step):
            values = np.isin(np.arange(16), range(start, stop, step))
            row = first_row(qs.sum_circuit(w.interval(start, stop, step, num_qubits=4)))
            assert row == pytest.approx(values / np.linalg.norm(values), abs=1e-9)


@pytest.mark.parametrize("connectivity", ["all", "line"])
def test_prefixes_in_disguise_cost_what_a_prefix_costs(connectivity):
    terms, n = 0b1011001101, 16
    plain = cost(w.prefix(terms, num_qubits=n), connectivity=connectivity)
    disguises = [
        w.interval(0, terms, num_qubits=n),
        w.from_values([0, 2.5] * terms),
        w.interval(0, 2 * terms, 2, num_qubits=n),
        w.interval(1, 2 * terms, 2, num_qubits=n),
        w.interval(5 * 1024, 5 * 1024 + terms, num_qubits=n),
        w.interval(3 * 1024 - terms, 3 * 1024, num_qubits=n),
        -2j * (w.prefix(100, num_qubits=n) + w.interval(100, terms, num_qubits=n)),
        w.kron(w.exponential(0.9, num_qubits=3), w.prefix(terms, num_qubits=10), [1, 2]),
    ]
    assert [cost(weights, connectivity=connectivity) for weights in disguises] == [plain] * 8


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3])
def test_with_a_tolerance_a_prefix_stops_growing(tolerance):
    counts = {cost(w.prefix(2**n // 3, num_qubits=n), tolerance=tolerance) for n in (40, 200, 1024)}
    assert len(counts) == 1
    assert counts.pop() <= 2 * 2 * np.log2(1 / tolerance)


def test_light_blocks_are_dropped_within_the_tolerance():
    weights = w.blocks(31, [1e-3, 1e-3, 0.5, 0.5], num_qubits=5)
    row = first_row(qs.sum_circuit(weights, tolerance=2e-3))
    assert np.linalg.norm(row - paper_blocks(31, [1e-3, 1e-3, 0.5, 0.5], 5)) <= 2e-3
    assert cost(weights, tolerance=2e-3) < cost(weights)


def test_the_papers_method_prints_the_papers_gates():
    circuit = qs.sum_circuit(w.prefix(13, num_qubits=4), method="paper")
    assert [op.gate.name for op in circuit.operations] == ["h", "ry", "h", "h", "ry", "x", "x"]
    negated = qs.sum_circuit(-w.blocks(13, [0.6, -0.3], num_qubits=4), method="paper")
    assert first_row(negated) == pytest.approx(-paper_blocks(13, [0.6, -0.3], 4))


@pytest.mark.parametrize("connectivity", ["all", "line"])
def test_the_users_circuits_run_on_parts_of_the_register(connectivity):
    top, left, right, bottom = (oracles.random_circuit(i, n, 5) for i, n in enumerate([1, 3, 3, 2]))
    middle = right.then(qs.sum_circuit(w.prefix(5, num_qubits=3), method="paper")).then(left)
    circuit = qs.sum_circuit(w.kron(top, middle, bottom), connectivity=connectivity)
    expected = np.kron(np.kron(first_row(top), first_row(middle)), first_row(bottom))
    assert first_row(circuit) == pytest.approx(expected, abs=1e-9)
    assert w.kron(top, middle, bottom).to_array() == pytest.approx(expected)
    assert connectivity == "all" or is_on_line(circuit)


def test_a_thousand_factors_need_no_two_qubit_gate():
    assert cost(w.kron(*[[1, 2]] * 1000)) == 0


def test_three_cells_in_the_middle_of_a_wide_register_are_summed():
    first = 2**199 - 1
    circuit = qs.sum_circuit(w.interval(first, first + 3, num_qubits=200), connectivity="line")
    for index, expected in [(first - 1, 0), (first, 3**-0.5), (first + 2, 3**-0.5)]:
        flips = [qs.Operation(qs.Gate("x"), [q]) for q in range(200) if index >> q & 1]
        entry = ReferenceBackend().amplitude(qs.Circuit(200, flips).then(circuit))
        assert entry == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("weights", "options", "message"),
    [
        ([1, 2], {}, "takes weights"),
        (0 * w.prefix(3, num_qubits=2), {}, "all zero"),
        (w.interval(1, 3, num_qubits=2), {"method": "paper"}, "only a prefix or blocks"),
        (w.prefix(3, num_qubits=2), {"method": "paper", "connectivity": "line"}, "line"),
        (w.prefix(3, num_qubits=2), {"method": "papre"}, "Did you mean 'paper'"),
        (w.prefix(3, num_qubits=2), {"connectivity": "ring"}, "Unknown connectivity"),
        (w.prefix(3, num_qubits=2), {"tolerance": -1}, "negative"),
    ],
)
def test_bad_requests_are_refused(weights, options, message):
    with pytest.raises(qs.InputError, match=message):
        qs.sum_circuit(weights, **options)
