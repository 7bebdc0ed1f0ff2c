import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.backends.backend import Capabilities, Experiment
from qsum_ir.backends.lookup import open_backend
from qsum_ir.estimation.amplitude.circuits import ProbeCircuits
from qsum_ir.estimation.amplitude.search import hit_chance
from qsum_ir.execution.strategy import Probe, Record
from qsum_ir.ir.instructions import Barrier
from qsum_ir.ir.operation import single
from qsum_ir.passes.programs import expand
from tests import oracles
from tests.estimation.drawn import chance
from tests.estimation.examples import example

IDEAL = Capabilities(max_qubits=20)
PROBES = {
    "negative": [("magnitude", 2), ("magnitude", 5), ("sign", 1), ("sign", 3), ("sign", 5)],
    "complex": [("magnitude", 3), ("real", 1), ("real", 4), ("imag", 2), ("imag", 3)],
}


def assert_formula(circuits, kind, depth, amplitude, final_state):
    """The exact probabilities, read as counts are, against both copies of the formula."""
    probabilities = abs(final_state(circuits.circuit(kind, depth))) ** 2
    tally = circuits.tally(Record(Probe(kind, depth, 1), dict(enumerate(probabilities)), 0))
    part = {"magnitude": abs(amplitude), "imag": amplitude.imag}.get(kind, amplitude.real)
    expected = chance(kind, depth, part)
    assert tally.hits / tally.draws == pytest.approx(expected, abs=1e-9)
    assert hit_chance(tally.frequency, np.arccos(part)) == pytest.approx(expected)
    if kind == "sign":  # Both hits, as of two independent draws.
        assert probabilities[0] == pytest.approx(expected**2, abs=1e-9)


@pytest.mark.parametrize("sdk", ["qiskit", "cirq", "braket"])
@pytest.mark.parametrize("name", PROBES)
def test_amplified_circuits_follow_the_likelihood_on_each_sdk(sdk, name):
    problem, answer = example(name)
    backend = open_backend(sdk)
    circuits = ProbeCircuits(problem.overlap(), backend.capabilities)
    for kind, depth in PROBES[name]:
        assert_formula(circuits, kind, depth, answer / problem.scale, backend.final_state)


@pytest.mark.parametrize("connectivity", ["all", "line"])
@pytest.mark.parametrize("name", PROBES)
def test_the_forms_for_devices_follow_it_too(name, connectivity):
    rng = np.random.default_rng(3)
    values = rng.normal(size=32) - 0.5 + (1j * rng.normal(size=32) if name == "complex" else 0)
    problem = qs.partial_sum(values, 21)
    traits = Capabilities(max_qubits=8, connectivity=connectivity, noisy=True)
    circuits = ProbeCircuits(problem.overlap(connectivity=connectivity), traits)
    for kind, depth in PROBES[name]:
        assert_formula(circuits, kind, depth, values[:21].sum() / problem.scale, oracles.state)


def test_a_reflection_takes_an_ancilla_only_where_there_is_room_and_it_pays():
    def twice(width, max_qubits):
        overlap = qs.partial_sum(np.ones(2**width), 3).overlap()
        traits = Capabilities(max_qubits=max_qubits, noisy=True)
        return ProbeCircuits(overlap, traits).circuit("magnitude", 2)

    roomy, tight = twice(8, 9), twice(8, 8)
    assert (roomy.num_qubits, tight.num_qubits, twice(2, 9).num_qubits) == (9, 8, 2)
    assert roomy.two_qubit_count < tight.two_qubit_count / 2


def test_a_deep_sign_test_controls_one_call_only():
    circuits = ProbeCircuits(example("negative")[0].overlap(), IDEAL)

    def on_control(depth):
        operations = circuits.circuit("sign", depth).operations
        return sum(circuits.control in op.qubits and len(op.qubits) > 1 for op in operations)

    assert on_control(21) == on_control(1) + 10


def test_a_hadamard_test_stays_on_the_line_at_a_few_gates_a_qubit():
    problem = qs.integral("cos(4*x)", 0, 171 / 256, domain=(0, 1), num_qubits=8)
    overlap = problem.overlap(connectivity="line")
    test = ProbeCircuits(overlap, Capabilities(max_qubits=9, connectivity="line")).circuit("real")
    assert all(max(op.qubits) - min(op.qubits) <= 1 for op in test.operations)
    assert test.two_qubit_count <= qs.lower(overlap.circuit).two_qubit_count + 6 * 8


@pytest.mark.parametrize("name", ["reference", "qiskit", "cirq", "braket"])
def test_counts_have_one_bit_order_alone_and_in_a_batch(name):
    backend = open_backend(name)
    low, high = (Experiment(qs.Circuit(2, [qs.Operation(qs.Gate("x"), [q])]), 9) for q in (0, 1))
    assert backend.sample([low], seed=1) == [{1: 9}]
    assert backend.sample([high, low], seed=1) == [{2: 9}, {1: 9}]


@pytest.mark.parametrize("backend", ["reference", "cirq", "braket:garnet"])
def test_a_barrier_in_the_users_state_is_one_in_every_call(backend):
    gates = [single("ry", 0, 0.5), single("p", 0, 0.0), single("ry", 0, 0.5)]
    problem = qs.partial_sum(qs.State.from_circuit(qs.Circuit(1, gates), nonnegative=True), 1)
    circuits = ProbeCircuits(problem.overlap(), qs.plugins.Capabilities(max_qubits=4))
    flat = expand(circuits.looped("magnitude", 5), keep=lambda _: False)
    assert sum(type(step) is Barrier for step in flat.instructions) == 5
    result = qs.estimate(problem, backend=backend, precision=0.01, mitigate=False, seed=1)
    assert result.low <= np.cos(0.5) <= result.high and result.calls > result.shots
