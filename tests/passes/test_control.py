import numpy as np
import pytest
from scipy.stats import unitary_group

import qsum_ir as qs
from qsum_ir.ir.operation import cx, single
from qsum_ir.passes.control import branch
from tests import oracles


def assert_branches(circuit, connectivity):
    result = branch(circuit, connectivity=connectivity)
    halves = oracles.state(result.circuit).reshape(-1, 2, 2**result.control) * np.sqrt(2)
    expected = oracles.state(circuit)
    assert halves[:, 0].ravel() == pytest.approx(np.eye(len(expected))[0], abs=1e-10)
    assert halves[:, 1].ravel() == pytest.approx(expected, abs=1e-10)
    if connectivity == "line":
        assert all(max(op.qubits) - min(op.qubits) <= 1 for op in result.circuit.operations)
    return result.circuit


def staircase(width, rng):
    operations = []
    for low in range(width - 1):
        for _ in range(2):
            operations += [single("ry", q, rng.uniform(-3, 3)) for q in (low, low + 1)]
            operations.append(cx(low, low + 1))
    return qs.Circuit(width, operations)


@pytest.mark.parametrize("connectivity", ["all", "line"])
@pytest.mark.parametrize("seed", range(12))
def test_any_circuit_runs_where_the_control_is_one(seed, connectivity):
    assert_branches(oracles.random_circuit(seed, 1 + seed % 4, length=8), connectivity)


@pytest.mark.parametrize("connectivity", ["all", "line"])
@pytest.mark.parametrize("seed", range(10))
def test_clifford_circuits_have_double_roots(seed, connectivity):
    rng, operations = np.random.default_rng(seed), []
    for _ in range(20):
        a, b = rng.permutation(4)[:2].tolist()
        operations += [single(str(rng.choice(["h", "s", "x", "t"])), a), cx(a, b)]
    assert_branches(qs.Circuit(4, operations), connectivity)


@pytest.mark.parametrize("angle", [1e-4, 1e-8, 1e-12])
def test_gates_that_barely_entangle(angle):
    weak = [qs.Operation(qs.Gate("rxx", [angle]), [q, q + 1]) for q in (0, 1, 0)]
    assert_branches(qs.Circuit(3, [single("ry", 1, 0.4), *weak]), "all")


def test_a_phase_alone_needs_no_two_qubit_gate():
    assert assert_branches(qs.Circuit(3, global_phase=np.pi), "line").two_qubit_count == 0


def test_gates_that_fix_zeros_stay_uncontrolled():
    ghz = qs.Circuit(8, [single("h", 0), *(cx(q, q + 1) for q in range(7))])
    assert assert_branches(ghz, "all").two_qubit_count == ghz.two_qubit_count + 1


def test_multiplexors_take_one_gate_a_qubit():
    rng = np.random.default_rng(0)
    layers = [
        qs.Operation(qs.MultiplexedRotation("y", rng.normal(size=2**q)), range(q, -1, -1))
        for q in range(6)
    ]
    circuit = qs.Circuit(6, layers)
    added = qs.lower(assert_branches(circuit, "all")).two_qubit_count
    assert added <= qs.lower(circuit).two_qubit_count + 6


def test_a_large_matrix_is_controlled_whole():
    gate = qs.MatrixGate(unitary_group.rvs(64, random_state=1))
    circuit = qs.Circuit(6, [single("h", 2), qs.Operation(gate, range(6))])
    assert len(assert_branches(circuit, "all").operations) < 10


@pytest.mark.parametrize(("connectivity", "extra"), [("all", 3), ("line", 6)])
def test_two_staircases_take_a_few_more_gates_a_qubit(connectivity, extra):
    rng = np.random.default_rng(1)
    circuit = staircase(8, rng).then(staircase(8, rng).inverse())
    added = assert_branches(circuit, connectivity).two_qubit_count - circuit.two_qubit_count
    assert added <= extra * 8
