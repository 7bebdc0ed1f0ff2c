import pytest

import qsum_ir as qs
from qsum_ir.devices.preparation import shortened
from qsum_ir.estimation.planning import make_request
from qsum_ir.ir.operation import cx, single
from qsum_ir.plugins import Capabilities
from tests import oracles
from tests.devices.samples import on_pairs

LONG = on_pairs(4, [(0, 1), (1, 2), (2, 3)] * 8)
PADDED = LONG.then(qs.Circuit(4, [cx(0, 3)] * 10))


def test_a_state_is_rewritten_and_never_loaded():
    found = shortened(PADDED)
    assert oracles.state(found) == pytest.approx(oracles.state(LONG))
    assert qs.optimize(PADDED, preserve="first_column").two_qubit_count < 12
    assert 20 <= found.two_qubit_count <= LONG.two_qubit_count


def test_a_state_with_a_barrier_is_left_alone():
    fenced = PADDED.then(qs.Circuit(4, [single("p", 0, 0.0)]))
    assert shortened(fenced) == fenced


@pytest.mark.parametrize(
    "problem", [qs.partial_sum(PADDED, 16), qs.expectation(qs.Distribution.from_circuit(PADDED))]
)
def test_an_estimate_runs_the_shorter_circuit(problem):
    request = make_request(problem, "any", Capabilities(max_qubits=9), shots=100)
    state = request.loader.circuit if hasattr(request, "loader") else request.overlap.state
    assert state.two_qubit_count <= LONG.two_qubit_count
