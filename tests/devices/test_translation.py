import itertools

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import unitary_group

from qsum_ir.devices import interactions
from qsum_ir.devices.interactions import STILL
from qsum_ir.devices.translation import Translator
from tests.devices.samples import NATIVE, X, Y, Z, make_device

SWAP = np.eye(4)[[0, 2, 1, 3]]
SIZES = [0.0, np.pi / 4, -0.3, 1.9, -np.pi / 2]


def matrix_of(turn):
    a, b = turn
    return np.array([[a, -np.conj(b)], [b, np.conj(a)]])


def both(turns):
    return np.kron(matrix_of(turns[1]), matrix_of(turns[0]))


def interaction(strengths):
    return expm(1j * sum(s * np.kron(p, p) for s, p in zip(strengths, (X, Y, Z), strict=True)))


def assert_same(found, expected):
    assert abs(np.vdot(found, expected)) == pytest.approx(len(found), abs=1e-9)


def test_any_two_qubit_gate_is_an_interaction_between_turns():
    local = np.kron(*unitary_group.rvs(2, 2, random_state=0))
    matrices = [local @ interaction(s) @ local.T for s in itertools.product(SIZES, repeat=3)]
    matrices += [*unitary_group.rvs(4, 20, random_state=1), SWAP.astype(complex)]
    for matrix, found in zip(matrices, interactions.decomposed(matrices), strict=True):
        assert_same(both(found.after) @ interaction(found.strengths) @ both(found.before), matrix)
        assert max(map(abs, found.strengths)) <= np.pi / 4 + 1e-12


@pytest.mark.parametrize(
    "gates", [("prx", "cz"), ("rz", "sx", "x", "ecr"), ("gpi", "gpi2", "zz"), ("prx", "rz", "xx")]
)
@pytest.mark.parametrize("swaps", [False, True])
def test_an_interaction_takes_the_gates_that_the_router_counts(gates, swaps):
    device, start = make_device([(0, 1)], gates), [(0.6, 0.8j), (0.5 + 0.5j, -(0.5**0.5))]
    for strengths in itertools.product(SIZES, repeat=3):
        translator = Translator(device)
        translator.cz(0, 1)  # On fresh qubits a phase would be dropped.
        translator.settle({0: STILL, 1: STILL})
        translator.steps.clear()
        translator.turn(0, start[0])
        translator.turn(1, start[1])
        translator.interact(0, 1, strengths, swaps=swaps)
        translator.settle({0: STILL, 1: STILL})
        found = np.eye(4)
        for name, on, angles in translator.steps:
            gate = NATIVE[name](*angles)
            found = (gate if on[1:] else np.kron(*[np.eye(2), gate][:: 1 - 2 * on[0]])) @ found
        assert_same(found, (SWAP if swaps else np.eye(4)) @ interaction(strengths) @ both(start))
        total = interactions.swapped(strengths) if swaps else strengths
        counted = interactions.gate_count(total, any_angle=gates[-1] in ("xx", "zz"))
        assert sum(len(step.qubits) == 2 for step in translator.steps) == counted
