import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import unitary_group

import qsum_ir as qs
from qsum_ir.ir.gate_table import DEFINITIONS
from qsum_ir.passes import lower as lowering
from qsum_ir.passes.lower import decompose, translate
from tests import oracles
from tests.oracles import NAMED, act, random_circuit, unitary
from tests.passes.circuits import ANGLES, MIXED, named_circuit, op

U2, U4, U8 = (unitary_group.rvs(size, random_state=size) for size in (2, 4, 8))


def assert_lowers_exactly(circuit, ancillas=0):
    lowered = qs.lower(circuit, ancillas=ancillas)
    assert lowered.num_qubits == circuit.num_qubits + ancillas
    for operation in lowered.operations:
        assert not operation.open_controls
        assert operation.name in ("cx", "cz") or NAMED[operation.name][0] == 1
    vector = np.random.default_rng(0).normal(size=2**circuit.num_qubits)
    above = (0, 2**lowered.num_qubits - len(vector))
    expected = np.pad(act(circuit, vector), above)
    assert np.abs(act(lowered, np.pad(vector, above)) - expected).max() < 1e-10
    return lowered.two_qubit_count


def under(gate, num_controls):
    size = gate.num_qubits + num_controls
    operation = qs.Operation(gate, range(num_controls, size), controls=range(num_controls))
    return qs.Circuit(size, [operation])


@pytest.mark.parametrize("seed", range(30))
def test_any_circuit_keeps_its_unitary_and_phase(seed):
    assert_lowers_exactly(random_circuit(seed, 6, length=4, max_controls=5), ancillas=seed % 3)


@pytest.mark.parametrize("name", NAMED)
def test_every_named_gate_is_exact_at_special_angles(name):
    num_angles = NAMED[name][1]
    for angle in [*ANGLES, 4 * np.pi, 1e-10, 1e3] if num_angles else [0]:
        for num_controls in range(4):
            assert_lowers_exactly(under(qs.Gate(name, [angle] * num_angles), num_controls))


@pytest.mark.parametrize(
    ("gate", "num_controls", "count"),
    [
        (qs.Gate("h"), 1, 1),
        (qs.Gate("y"), 1, 1),
        (qs.Gate("ry", [np.pi]), 1, 1),
        (qs.Gate("p", [np.pi]), 1, 1),
        (qs.MatrixGate(1j * U2 @ np.diag([1, -1]) @ U2.conj().T), 1, 1),
        (qs.MatrixGate(1j * np.eye(2)), 1, 0),
        (qs.Gate("rz", [2 * np.pi]), 1, 0),
        (qs.Gate("ry", [1e-10]), 1, 2),
        (qs.MatrixGate(U2), 1, 2),
        (qs.Gate("x"), 2, 6),
        (qs.Gate("h"), 2, 6),
        (qs.Gate("rx", [5.0]), 2, 4),
        (qs.MatrixGate(U2), 2, 6),
        (qs.Gate("swap"), 0, 3),
        (qs.Gate("swap"), 1, 8),
        (qs.Gate("ryy", [0.3]), 0, 2),
        (qs.Gate("rxx", [np.pi / 2]), 0, 1),
        (qs.Gate("rzz", [np.pi]), 0, 0),
        (qs.Gate("rzz", [0.3]), 1, 4),
        (qs.MultiplexedRotation("y", [0.1, 0.5, 0.2, 1.3]), 1, 8),
        (qs.MatrixGate(U4), 0, 3),
        (qs.MatrixGate(U4), 1, 12),
        (qs.MatrixGate(U8), 0, 19),
        (qs.MatrixGate(np.kron(U2, U4)), 0, 3),
        (qs.MatrixGate(np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]]), 0, 6),
        (qs.MatrixGate(block_diag(U2, np.eye(6))), 0, 6),
        (qs.MatrixGate(np.diag(np.exp(1j * np.arange(16) ** 0.5))), 0, 14),
    ],
)
def test_two_qubit_counts(gate, num_controls, count):
    assert assert_lowers_exactly(under(gate, num_controls)) == count


@pytest.mark.parametrize(
    ("gate", "count"),
    [
        (qs.Gate("x"), 36),
        (qs.Gate("h"), 36),
        (qs.Gate("p", [0.3]), 36),
        (qs.Gate("ry", [0.3]), 32),
        (qs.MatrixGate(U2), 38),
    ],
)
def test_one_ancilla_serves_any_gate_with_many_controls(gate, count):
    assert assert_lowers_exactly(under(gate, 7), ancillas=1) == count


def test_idle_qubits_are_borrowed_and_given_back():
    assert assert_lowers_exactly(under(qs.Gate("x"), 7).then(qs.Circuit(9))) == 44


def test_a_reflection_on_the_widest_register():
    reflection = qs.Circuit(1024, [op("z", 0, open_controls=range(1, 1024))])
    assert qs.lower(reflection, ancillas=1).two_qubit_count == 6 * 1024 - 12


def test_a_matrix_given_to_nine_digits_is_lowered_to_nine_digits():
    for matrix in (U8, np.kron(U4, U2), block_diag(np.eye(4), U4)):
        lowered = qs.lower(under(qs.MatrixGate(matrix.round(9)), 0))
        assert np.abs(unitary(lowered) - matrix).max() < 1e-8


@pytest.mark.parametrize("seed", range(5))
def test_neighbours_stay_neighbours(seed):
    lowered = qs.lower(named_circuit(seed, MIXED, 5, 40, line=True), ancillas=1)
    assert max(np.ptp(operation.qubits) for operation in lowered.operations) == 1


def test_a_lowered_circuit_is_returned_as_it_is():
    lowered = qs.lower(random_circuit(0))
    assert qs.lower(lowered) is lowered


def test_equal_operations_are_lowered_once():
    first, second = np.reshape(
        qs.lower(qs.Circuit(3, [op("ccx", 0, 1, 2), op("ccx", 0, 1, 2)])).operations, (2, -1)
    )
    assert all(one is other for one, other in zip(first, second, strict=True))


def test_decompose_stops_at_what_is_kept():
    circuit = qs.Circuit(4, [op("ccz", 0, 1, 2), op("cswap", 1, 2, open_controls=[0])])
    kept = decompose(circuit, keep=lambda each: each.name == "ccx" and not each.open_controls)
    assert {operation.name for operation in kept.operations} == {"h", "x", "cx", "ccx"}
    assert np.abs(unitary(kept) - unitary(circuit)).max() < 1e-12


def test_an_absurd_lowering_is_refused_before_it_starts(monkeypatch):
    monkeypatch.delattr(lowering, "expand")
    with pytest.raises(qs.LimitError, match="limit of 1,000,000"):
        qs.lower(under(qs.MultiplexedRotation("y", np.arange(2**20)), 0))


def test_the_limit_holds_where_the_forecast_is_low():
    reflection = qs.Operation(qs.Gate("z"), [0], controls=range(1, 64))
    with pytest.raises(qs.LimitError, match="ancilla"):
        qs.lower(qs.Circuit(64, [reflection] * 300))


@pytest.mark.parametrize("ancillas", [-1, 1.5, "1", True, 10**9])
def test_bad_ancillas_are_refused(ancillas):
    with pytest.raises(qs.InputError):
        qs.lower(qs.Circuit(1), ancillas=ancillas)


def test_only_circuits_are_lowered():
    with pytest.raises(qs.InputError, match="Cannot import"):
        qs.lower(np.eye(2))


def test_a_huge_angle_does_not_swamp_the_others_of_a_multiplexor():
    gate = qs.MultiplexedRotation("z", [1e17, 0.3, -1e9, 0.0])
    halves = np.array([1e17, 0.3, -1e9, 0.0]) / 2
    expected = np.exp(1j * np.outer(halves, [-1, 1])).ravel()
    assert np.abs(unitary(qs.lower(under(gate, 0))) - np.diag(expected)).max() < 1e-12


@pytest.mark.parametrize("num_controls", [1, 2])
def test_angles_on_the_edge_of_negligible_are_lowered(num_controls):
    for name in ("rx", "rz"):
        for turns in range(-4, 5):
            for offset in (-2e-13, -1e-13, 1e-13, 2e-13):
                assert_lowers_exactly(under(qs.Gate(name, [turns * np.pi + offset]), num_controls))


SETS = ["rz sx cz", "u cx", "rz ry cx", "rz rx cz", "rx ry cz", "p h cx", "p sx x cz", "rz ry x cz"]
SETS += ["rx ry rxx", "rz ry rzz"]
ONE_QUBIT = [name for name, row in DEFINITIONS.items() if row.num_qubits == 1]


@pytest.mark.parametrize("gates", SETS)
def test_every_gate_keeps_its_matrix_and_phase_whatever_its_parameters_become(gates):
    values = {"a": 0.7, "b": -2.9, "c": 8.1}
    operations = [qs.Operation(qs.Gate(name), [1], controls=[0]) for name in "xz"]
    for name in ONE_QUBIT:
        angles = map(qs.Parameter, "abc"[: DEFINITIONS[name].num_angles])
        operations.append(qs.Operation(qs.Gate(name, angles), [0]))
    for operation in operations:
        circuit = qs.Circuit(2, [operation])
        written = translate(circuit, gates.split())
        assert {each.name for each in written.operations} <= set(gates.split())
        own = {name: values[name] for name in circuit.parameters}
        expected = oracles.unitary(circuit.bind(own))
        np.testing.assert_allclose(oracles.unitary(written.bind(own)), expected, atol=1e-12)


def test_a_set_that_is_not_universal_is_named():
    with pytest.raises(qs.InputError, match="cz, rz cannot make h"):
        translate(qs.Circuit(1, [qs.Operation(qs.Gate("h"), [0])]), {"rz", "cz"})
