import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.ir.operation import cx, cz, single
from qsum_ir.synthesis.line_routing import route_on_line
from tests import oracles


def routed_count(circuit):
    routed = route_on_line(circuit)
    assert all(max(op.qubits) - min(op.qubits) <= 1 for op in routed.operations)
    np.testing.assert_allclose(oracles.unitary(routed), oracles.unitary(circuit), atol=1e-12)
    return routed.two_qubit_count


@pytest.mark.parametrize("seed", range(12))
def test_routing_keeps_the_unitary(seed):
    rng = np.random.default_rng(seed)
    operations = []
    for _ in range(1 + seed):
        a, b = rng.permutation(5)[:2].tolist()
        operations += [single("u", a, *rng.normal(size=3)), (cx, cz)[rng.integers(2)](a, b)]
    routed_count(qs.Circuit(5, operations, global_phase=0.4))


@pytest.mark.parametrize("gate", [cx, cz])
@pytest.mark.parametrize(("pair", "count"), [((1, 0), 1), ((0, 2), 4), ((5, 0), 16)])
def test_one_far_gate_is_bridged(gate, pair, count):
    assert routed_count(qs.Circuit(6, [gate(*pair)])) == count


def test_a_busy_qubit_walks_along_the_line():
    fan = qs.Circuit(7, [op for q in range(1, 7) for op in (cz(0, q), single("ry", 0, 0.3))])
    assert routed_count(fan) == 6 + 2 * 3 * 5


def test_an_abstract_operation_is_refused():
    toffoli = qs.Operation(qs.Gate("x"), [0], controls=[1, 2])
    with pytest.raises(qs.QsumError, match=r"qs\.lower"):
        route_on_line(qs.Circuit(3, [toffoli]))
