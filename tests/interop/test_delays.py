"""A delay keeps its length, fixed or free, from every source to every target and device."""

import io
import math
from pathlib import Path

import cirq
import pytest
import sympy
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Duration, Parameter

import qsum_ir as qs
from qsum_ir.instructions import Delay, Measure
from tests.sampling import assert_sampled

Q = cirq.LineQubit(0)
T = qs.Parameter("t")


def in_qiskit():
    circuit = QuantumCircuit(1, 1)
    circuit.x(0)
    circuit.delay(Parameter("t"), 0, unit="us")
    circuit.measure(0, 0)
    return circuit


def in_openqasm(declaration, length):
    return f"input {declaration} t; qubit q; bit c; x q; delay[{length}] q; c = measure q;"


# Each flips a qubit, waits t microseconds, and measures.
DECAYS = {
    "qiskit": in_qiskit(),
    "cirq": cirq.Circuit(cirq.X(Q), cirq.wait(Q, micros=sympy.Symbol("t")), cirq.measure(Q)),
    "a float": in_openqasm("float", "t * 1us"),
    "a duration": in_openqasm("duration", "t / 1000000"),
    "a sum": in_openqasm("float", "2 * (t * 500ns + 1us) - 2us"),
}
every_source = pytest.mark.parametrize("source", DECAYS.values(), ids=DECAYS)


def seconds(program):
    return [item.seconds for item in program.walk() if isinstance(item, Delay)]


@every_source
@pytest.mark.parametrize("target", ["qiskit", "cirq", "cirq-json", "qasm3", "program-json"])
@pytest.mark.filterwarnings("ignore:Names that are illegal")
def test_a_free_length_goes_to_each_target_and_back(source, target):
    back = qs.import_program(qs.convert(source, target))
    assert seconds(back.bind({"t": 3})) == pytest.approx([3e-6])


def test_the_sdks_bind_the_length_that_we_write():
    bound = qs.convert(DECAYS["cirq"], "qiskit").assign_parameters([3]).data[1].operation
    assert (bound.duration, bound.unit) == (3000, "ns")
    bound = cirq.resolve_parameters(qs.convert(DECAYS["qiskit"], "cirq"), {"t": 3})
    assert bound[1].operations[0].gate.duration == cirq.Duration(micros=3)


@every_source
@pytest.mark.parametrize("backend", ["reference", "qiskit", "cirq", "braket"])
def test_a_sweep_on_a_simulator_gives_a_result_for_each_length(source, backend):
    points = [{"t": 0}, {"t": 50}]
    results = qs.execute(source, backend=backend, parameters=points, shots=10)
    assert [(each.parameters, each.counts) for each in results] == [(p, {1: 10}) for p in points]


@pytest.mark.parametrize("source", ["qiskit", "cirq", "a float"])
@pytest.mark.parametrize("backend", ["qiskit:fake_manila", "cirq:willow_pink"])
def test_a_sweep_on_a_model_decays_with_the_qubits_t1(source, backend):
    qubit, properties = next(iter(qs.device(backend).qubits.items()))
    points = [{"t": share * properties.t1 * 1e6} for share in (0, 0.5, 1, 3)]
    results = qs.execute(
        DECAYS[source], backend=backend, parameters=points, shots=10**5, layout=[qubit], seed=1
    )
    for result, share in zip(results, (0, 0.5, 1, 3), strict=True):
        assert_sampled(result.counts, [1 - math.exp(-share), math.exp(-share)], within=0.06)


@pytest.mark.parametrize("backend", ["reference", "qiskit:fake_manila"])
def test_a_negative_length_is_refused_with_its_point(backend):
    with pytest.raises(qs.InputError, match=r"\[1\] of the sweep.*negative"):
        qs.execute(in_qiskit(), backend=backend, parameters=[{"t": 1}, {"t": -1}], shots=10)
    with pytest.raises(qs.InputError, match="negative"):
        qs.import_program(in_qiskit()).bind({"t": -1})


def test_compiling_asks_for_the_length():
    with pytest.raises(qs.InputError, match="no value for 't'"):
        qs.compile(in_qiskit(), backend="qiskit:fake_manila", optimize=True)


def test_only_a_free_length_needs_the_second_stored_version():
    program = qs.Program(1, [Delay([0], 2 * T, "ns"), Measure(0, 0)])
    assert "wait(2*t ns)" in str(program)
    for each, version in ((program, 2), (program.bind({"t": 1}), 1)):
        assert f'"version": {version}' in each.to_json()
        assert qs.Program.from_json(each.to_json()) == each


def test_a_stored_program_of_version_2_opens_whole():
    stored = qs.import_program(Path(__file__).parents[1] / "samples" / "program-v2.json")
    assert stored == qs.Program(1, [Delay([0], 2 * T + 1, "us"), Measure(0, 0)])


def test_targets_without_delays_or_parameters_say_so():
    with pytest.warns(qs.QsumWarning, match="no delay"):
        qs.convert(in_qiskit(), "braket")
    with pytest.raises(qs.InputError, match=r"instruction 1 \(delay\).*free parameter"):
        qs.convert(in_qiskit(), "qasm2")


def test_qpy_keeps_the_unit_or_refuses():
    saved = qs.convert(in_qiskit().assign_parameters([3]), "qpy")
    assert qpy.load(io.BytesIO(saved))[0].data[1].operation.duration.value == Duration.us(3)
    assert seconds(qs.import_program(saved)) == pytest.approx([3e-6])
    with pytest.raises(qs.InputError, match="qpy cannot express a delay whose length"):
        qs.convert(in_qiskit(), "qpy")


def test_the_duration_of_a_box_is_not_lost_in_silence():
    circuit = QuantumCircuit(1)
    with circuit.box(duration=500, unit="us"):
        circuit.x(0)
    with pytest.warns(qs.QsumWarning, match="duration of a box"):
        qs.import_program(circuit)


@every_source
def test_the_unitary_has_no_need_of_the_length(source):
    assert [each.name for each in qs.import_circuit(source).operations] == ["x"]


class Echo(cirq.Gate):
    def _num_qubits_(self):
        return 1

    def _decompose_(self, qubits):
        return [cirq.X(*qubits), cirq.wait(*qubits, micros=500), cirq.X(*qubits)]


@pytest.mark.parametrize(
    "operation",
    [
        Echo().on(Q),
        cirq.ParallelGate(cirq.WaitGate(cirq.Duration(micros=500)), 1).on(Q),
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.S(Q), cirq.wait(Q, micros=500))) ** -1,
    ],
    ids=["own gate", "parallel", "inverted"],
)
def test_a_wait_inside_another_operation_is_kept(operation):
    assert seconds(qs.import_program(cirq.Circuit(operation))) == pytest.approx([5e-4])


def test_googles_wait_with_a_unit():
    import cirq_google
    import tunits

    if not hasattr(cirq_google, "WaitGateWithUnit"):
        pytest.skip("This version of cirq-google has no WaitGateWithUnit")
    circuit = cirq.Circuit(cirq.X(Q), cirq_google.WaitGateWithUnit(500 * tunits.us).on(Q))
    assert seconds(qs.import_program(circuit)) == pytest.approx([5e-4])
    with pytest.raises(qs.InputError, match="has no unit"):
        qs.import_program(cirq.Circuit(cirq_google.WaitGateWithUnit(sympy.Symbol("t")).on(Q)))
