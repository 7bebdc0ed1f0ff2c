import itertools

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import unitary_group

from qsum_ir.synthesis.unitaries.two_qubit import (
    fewest_cx,
    two_qubit_circuit,
    two_qubit_isometry,
    two_qubit_state,
    two_qubit_up_to_diagonal,
)
from tests.oracles import NAMED, PAULI, state, unitary

QUARTER = np.pi / 4
CX = np.eye(4)[[0, 3, 2, 1]]
SWAP = NAMED["swap"][2]()
CORNERS = {
    (0, 0, 0): 0,
    (2 * QUARTER, 0, -2 * QUARTER): 0,
    (QUARTER, 0, 0): 1,
    (0, 2 * QUARTER, -QUARTER): 1,
    (0.3, 0, 0): 2,
    (QUARTER, QUARTER, 0): 2,
    (0.2, 0, 0.2): 2,
    (0, 0.5, -QUARTER): 2,
    (QUARTER, QUARTER, QUARTER): 3,
    (QUARTER / 2, QUARTER / 2, QUARTER / 2): 3,
    (0.1, 0.2, -0.7): 3,
}


def local(rng):
    return np.kron(*unitary_group.rvs(2, size=2, random_state=rng))


def interaction(strengths):
    return expm(1j * sum(s * np.kron(p, p) for s, p in zip(strengths, PAULI.values(), strict=True)))


def near_corners():
    """Where eigenvalues meet or almost meet, which is where decompositions go wrong."""
    rng = np.random.default_rng(1)
    for corner, distance in itertools.product(CORNERS, 10.0 ** np.arange(-15, -1)):
        for scales in ([1, 1, 1], [1, 1e-3, 0]):
            nudged = corner + distance * rng.normal(size=3) * rng.permutation(scales)
            yield local(rng) @ interaction(nudged) @ local(rng)


@pytest.mark.parametrize(("strengths", "count"), CORNERS.items())
def test_a_unitary_takes_the_fewest_cx(strengths, count):
    rng = np.random.default_rng(0)
    core = interaction(strengths)
    for matrix in [core, *(local(rng) @ core @ local(rng) for _ in range(8))]:
        circuit = two_qubit_circuit(matrix)
        assert circuit.two_qubit_count == fewest_cx(matrix) == count
        assert np.abs(unitary(circuit) - matrix).max() < 1e-12


def test_every_signed_permutation_is_exact():
    for order, sign in itertools.product(itertools.permutations(range(4)), [1, -1, 1j]):
        matrix = np.eye(4)[list(order)] * [1, 1, 1, sign]
        assert np.abs(unitary(two_qubit_circuit(matrix)) - matrix).max() < 1e-12


def test_nearly_degenerate_unitaries_are_exact():
    for matrix in near_corners():
        assert np.abs(unitary(two_qubit_circuit(matrix)) - matrix).max() < 1e-10


def test_two_cx_do_after_a_diagonal():
    for matrix in [*unitary_group.rvs(4, size=20, random_state=0), *near_corners()]:
        diagonal, circuit = two_qubit_up_to_diagonal(matrix)
        assert circuit.two_qubit_count <= 2
        assert np.abs(unitary(circuit) * diagonal - matrix).max() < 1e-10


@pytest.mark.parametrize(
    ("core", "count"),
    [
        (np.eye(4), 0),
        (CX, 1),
        (interaction([0.3, 0, 0]), 1),
        (interaction([1e-3, 0, 0]), 1),
        (SWAP, 2),
        (interaction([0.1, 0.2, 0.3]), 2),
    ],
)
def test_an_isometry_takes_the_fewest_cx(core, count):
    rng = np.random.default_rng(2)
    for _ in range(8):
        columns = (local(rng) @ core @ local(rng))[:, :2]
        circuit = two_qubit_isometry(columns)
        assert circuit.two_qubit_count == count
        assert np.abs(unitary(circuit)[:, :2] - columns).max() < 1e-10


def test_awkward_isometries_are_exact():
    permutations = [np.eye(4)[list(order)] for order in itertools.permutations(range(4))]
    for matrix in [*permutations, *near_corners()]:
        circuit = two_qubit_isometry(matrix[:, :2])
        assert circuit.two_qubit_count <= 2
        assert np.abs(unitary(circuit)[:, :2] - matrix[:, :2]).max() < 1e-10


@pytest.mark.parametrize(("weight", "count"), [(0, 0), (1e-9, 1), (0.4, 1), (0.5**0.5, 1)])
def test_a_state_takes_one_cx_only_if_it_is_entangled(weight, count):
    vector = local(np.random.default_rng(3)) @ [(1 - weight**2) ** 0.5, 0, 0, weight]
    circuit = two_qubit_state(vector)
    assert circuit.two_qubit_count == count
    assert np.abs(state(circuit) - vector).max() < 1e-12
