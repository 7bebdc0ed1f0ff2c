import cirq
import numpy as np
import pytest
from braket.circuits import Circuit as BraketCircuit
from braket.devices import LocalSimulator
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator

import qsum_ir as qs
from tests.braket_service import serving
from tests.devices.samples import assert_drawn_from, chain, chances, native_chances, tangle
from tests.sampling import assert_sampled

FLIPS = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; x q[0]; x q[1];'


def test_a_problem_is_compiled_in_its_form_for_the_device():
    problem = qs.integral("sin(pi*x)", 0, 171 / 256, domain=(0, 1), num_qubits=8)
    compiled = qs.compile(problem, backend="braket:garnet")
    assert compiled.two_qubit_count <= 28
    assert 0.6 < compiled.fidelity < 0.9
    assert native_chances(compiled)[0] == pytest.approx(chances(problem.circuit)[0])


def test_a_users_circuit_is_left_for_the_devices_router():
    problem = qs.partial_sum(tangle(5), 21)
    compiled = qs.compile(problem, backend="braket:garnet")
    on_a_line = problem.overlap(connectivity="line").circuit
    assert compiled.two_qubit_count < 0.8 * on_a_line.two_qubit_count
    assert native_chances(compiled)[0] == pytest.approx(chances(on_a_line)[0])


def test_a_device_stands_for_its_backend():
    device = qs.device("braket:garnet")
    assert qs.compile(chain(16), backend=device).two_qubit_count == 30


@pytest.mark.parametrize(
    "run", [qs.compile, lambda c, backend: qs.sample(c, backend=backend, shots=1)]
)
def test_a_circuit_wider_than_the_device_is_refused(run):
    with pytest.raises(qs.LimitError, match="21 qubits, and the device has 20"):
        run(chain(21), backend="braket:garnet")


def test_a_wide_problem_is_refused_before_it_is_synthesised():
    problem = qs.partial_sum(np.random.default_rng(0).random(1 << 21), 5)
    with pytest.raises(qs.LimitError, match="21 qubits, past the limit of 20"):
        qs.compile(problem, backend="braket:garnet")
    with pytest.raises(qs.LimitError, match="21 qubits, past the limit of 20"):
        qs.sample(problem, backend="braket:garnet", shots=100)


def test_an_ideal_simulator_has_no_device():
    with pytest.raises(qs.InputError, match="ideal simulator"):
        qs.compile(chain(2), backend="reference")


@pytest.mark.parametrize("backend", ["reference", "braket:garnet", "cirq:willow_pink"])
def test_an_imported_circuit_gives_plain_repeatable_counts(backend):
    counts = qs.sample(FLIPS, backend=backend, shots=10**5, seed=3)
    assert sum(counts.values()) == 10**5
    assert_sampled(counts, {3: 1}, within=0.07)
    assert counts == qs.sample(FLIPS, backend=backend, shots=10**5, seed=3)


def test_counts_follow_the_amplitudes():
    assert_drawn_from(qs.sample(tangle(3), shots=5000, seed=0), chances(tangle(3)))


@pytest.mark.parametrize(
    "options", [{"shots": 0}, {"shots": 1.5}, {"shots": 10**11}, {"seed": -1}, {"max_cost": "1"}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(qs.InputError, match=next(iter(options))):
        qs.sample(FLIPS, **{"shots": 10} | options)


def test_a_noisy_model_has_no_exact_amplitude():
    with pytest.raises(qs.InputError, match="Give shots"):
        qs.estimate(qs.partial_sum([1, 2], 2), backend="braket:garnet")


def test_a_paid_device_needs_a_cap_for_counts_too():
    with serving() as service:
        with pytest.raises(qs.InputError, match="max_cost"):
            qs.sample(FLIPS, backend="aws:garnet", shots=100)
        assert qs.compile(FLIPS, backend="aws:garnet").pulse_count >= 2
        assert not service.tasks
        assert_sampled(qs.sample(FLIPS, backend="aws:garnet", shots=100, max_cost=1), {3: 1})


def crossed():
    circuit = QuantumCircuit(2, 2)
    circuit.x(0)
    circuit.measure([0, 1], [1, 0])
    return circuit


def with_registers():
    qubits, low, high = (
        QuantumRegister(3, "a"),
        ClassicalRegister(3, "q"),
        ClassicalRegister(1, "b"),
    )
    circuit = QuantumCircuit(qubits, low, high)
    circuit.x(2), circuit.cx(2, 0), circuit.cx(2, 1), circuit.x(1)
    circuit.measure([2, 1, 0], [low[2], low[1], high[0]])
    return circuit


def dynamic():
    circuit = QuantumCircuit(
        QuantumRegister(2), ClassicalRegister(1, "m"), ClassicalRegister(2, "z")
    )
    circuit.x(0), circuit.measure(0, 0), circuit.reset(0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.measure([1, 0], [1, 2])
    return circuit


@pytest.mark.parametrize("level", [False, True])
@pytest.mark.parametrize("make", [crossed, with_registers, dynamic])
def test_a_native_qiskit_circuit_gives_the_sources_counts(make, level):
    compiled = qs.compile(make(), backend="qiskit:fake_fez", optimize=level)
    ours, theirs = (
        AerSimulator().run(circuit, shots=20).result().get_counts()
        for circuit in (compiled.native, make())
    )
    assert ours == theirs
    assert compiled.native.cregs == make().cregs
    counts = {int(key.replace(" ", ""), 2): hits for key, hits in ours.items()}
    assert compiled.read(counts) == counts


@pytest.mark.parametrize("measured", [[0, 1, 2], [2, 0], None])
def test_a_native_braket_circuit_gives_the_sources_counts(measured):
    source = BraketCircuit().x(0).i(1).i(2)
    source = source.measure(measured) if measured else source
    native = qs.compile(source, backend="braket:garnet").native
    ours, theirs = (LocalSimulator().run(c, shots=20).result() for c in (native, source))
    assert ours.measurement_counts == theirs.measurement_counts


def test_a_native_cirq_circuit_has_the_sources_keys():
    a, b, c = cirq.LineQubit.range(3)
    source = cirq.Circuit(cirq.X(a), cirq.CX(a, c), cirq.measure(b, a, key="x"), cirq.measure(c))
    native = qs.compile(source, backend="cirq:willow_pink").native
    ours, theirs = (cirq.Simulator().run(each, repetitions=5) for each in (native, source))
    assert ours == theirs


def test_read_gives_the_sources_bits_where_a_device_has_no_registers():
    compiled = qs.compile(with_registers(), backend="braket:garnet")
    counts = LocalSimulator().run(compiled.native, shots=20).result().measurement_counts
    assert compiled.read({int(key[::-1], 2): hits for key, hits in counts.items()}) == {0b1100: 20}


@pytest.mark.parametrize("measures", [False, True])
def test_a_circuit_that_is_measured_in_order_keeps_its_qubits_and_bits(measures):
    circuit = QuantumCircuit(3)
    circuit.x(1)
    if measures:
        circuit.measure_all()
    compiled = qs.compile(circuit, backend="qiskit:fake_fez")
    assert (compiled.bits, compiled.read({2: 5})) == ((0, 1, 2), {2: 5})
    assert [step.qubits for step in compiled.instructions] == [compiled.qubits[1:2]]
    assert len(compiled.qubits) == 3


@pytest.mark.parametrize(
    "source",
    [
        BraketCircuit().x(0).i(1).i(2),
        BraketCircuit().x(0).i(1).i(2).measure([0, 1, 2]),
        BraketCircuit().x(3).cnot(3, 7).x(7),
        cirq.Circuit(cirq.X(cirq.q(0)), cirq.Z(cirq.q(1)), cirq.measure(cirq.q(0), cirq.q(1))),
    ],
)
@pytest.mark.filterwarnings("ignore:The program names a device's qubits")
def test_read_and_qubits_number_a_plain_circuit_as_sample_does(source):
    compiled = qs.compile(source, backend="braket:garnet")
    counts = LocalSimulator().run(compiled.native, shots=5).result().measurement_counts
    read = compiled.read({int(key[::-1], 2): hits for key, hits in counts.items()})
    top = len(compiled.bits) - 1
    assert read == qs.sample(source, shots=5) == {1 << top: 5}
    assert compiled.qubits[top] == compiled.layout[min(qs.import_program(source).used_qubits)]


def test_sampling_warns_where_an_evolution_is_not_its_matrix():
    circuit = QuantumCircuit(1)
    circuit.append(PauliEvolutionGate(SparsePauliOp(["X", "Z"]), 1), [0])
    with pytest.warns(qs.QsumWarning, match="product formula"):
        qs.sample(circuit, shots=1)
