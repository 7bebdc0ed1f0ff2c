import collections

import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.ir.instructions import Barrier
from qsum_ir.ir.operation import cx, cz, single
from qsum_ir.mitigation.circuits import conjugated, folded, steadied, twirlable, twirled
from qsum_ir.passes.programs import unitary_of
from tests import oracles
from tests.devices.samples import tangle


def unitary(program):
    return oracles.unitary(unitary_of(program))


@pytest.mark.parametrize("variant", [0, 5, 64])
def test_a_twirl_keeps_the_unitary_up_to_a_phase(variant):
    circuit = tangle(4)
    product = unitary(twirled(twirlable(circuit), variant, [1])).conj().T @ oracles.unitary(circuit)
    assert abs(np.trace(product)) == pytest.approx(16)


@pytest.mark.parametrize("gate", [cx(0, 1), cz(0, 1)])
def test_sixteen_twirls_show_a_gate_every_pair_of_paulis_once(gate):
    twirls = (twirled(qs.Program(2, [gate]), variant, [7]).instructions for variant in range(16))
    assert len(collections.Counter(twirl[: twirl.index(gate)] for twirl in twirls)) == 16


@pytest.mark.parametrize("flips", [0, 0b0110, 0b1111])
def test_steadying_keeps_the_unitary_and_adds_the_flips(flips):
    gates = [single("u", 0, 0.4, 1.1, -2.0), cx(1, 3), single("y", 2), single("t", 0)]
    circuit = qs.Circuit(4, gates)
    expected = oracles.unitary(circuit)[np.arange(16) ^ flips]
    assert unitary(steadied(folded(twirlable(circuit), 3), flips)) == pytest.approx(expected)


def test_the_conjugate():
    circuit = tangle(3)
    assert unitary(conjugated(twirlable(circuit))) == pytest.approx(oracles.unitary(circuit).conj())


def test_odd_folds_are_the_circuit_and_even_ones_nothing():
    circuit = tangle(3)
    assert unitary(folded(twirlable(circuit), 3)) == pytest.approx(oracles.unitary(circuit))
    assert sum(type(step) is Barrier for step in folded(twirlable(circuit), 3).instructions) == 2
    assert unitary(folded(twirlable(circuit), 2)) == pytest.approx(np.eye(8))
