"""What the SDKs' own objects hold besides plain gates, and what happens when they fail."""

import io
import math
import re
from pathlib import Path

import cirq
import numpy as np
import pytest
import sympy
from braket import circuits as braket
from braket.circuits.observables import X
from qiskit import QuantumCircuit, qasm3, qpy
from qiskit import circuit as qk
from qiskit.circuit import library
from qiskit.quantum_info import Operator
from qiskit_ibm_runtime import circuit as ibm

import qsum_ir as qs
from tests.exporters.qsum_openqasm.programs import distribution
from tests.interop.targets import assert_close
from tests.sampling import assert_sampled

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def test_a_replaced_angle_reaches_the_base_of_a_controlled_gate():
    t, circuit = qk.Parameter("t"), QuantumCircuit(3)
    circuit.x(0)
    circuit.append(library.RZXGate(t).control(1), range(3))
    doubled = circuit.assign_parameters({t: 2 * t})
    assert qs.execute(doubled, parameters={"t": math.pi / 2}, shots=100).counts == {5: 100}


def test_an_angle_negated_twice_is_its_parameter():
    circuit = QuantumCircuit(4)
    circuit.mcp(-qk.Parameter("a"), [0, 1, 2], 3)
    back = qs.convert(circuit.inverse(), "qiskit").assign_parameters([0.3])
    assert_close(Operator(back).data, np.diag([1] * 15 + [np.exp(0.3j)]))


class BrokenInQiskit(qk.Gate):
    def __init__(self):
        super().__init__("broken", 1, [])

    def _define(self):
        raise KeyError("gone")


class BrokenInCirq(cirq.Gate):
    def _num_qubits_(self):
        return 1

    def _unitary_(self):
        raise KeyError("gone")


class BrokenInBraket(braket.Gate):
    def __init__(self):
        super().__init__(1, ["B"])

    def to_matrix(self):
        raise KeyError("gone")


def after_x(gate):
    circuit = QuantumCircuit(gate.num_qubits, gate.num_clbits)
    circuit.x(0)
    circuit.append(gate, circuit.qubits, circuit.clbits)
    return circuit


@pytest.mark.parametrize("read", [qs.import_circuit, qs.import_program])
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: after_x(library.MCXVChain(3, dirty_ancillas=True)), "instruction 1 .*defines it"),
        (lambda: after_x(library.RVGate(qk.Parameter("t"), 1, 2)), "instruction 1 .*Assign"),
        (lambda: after_x(BrokenInQiskit()), "instruction 1 .*KeyError.*gone"),
        (lambda: cirq.Circuit(BrokenInCirq().on(cirq.q(0))), "moment 0 .*KeyError.*gone"),
        (
            lambda: braket.Circuit().x(0).add(braket.Instruction(BrokenInBraket(), 0)),
            "instruction 1 .*KeyError.*gone",
        ),
    ],
)
def test_what_an_sdk_raises_is_an_input_error_with_the_place(read, make, message):
    with pytest.raises(qs.InputError, match=message):
        read(make())


def saved(circuit):
    qpy.dump(circuit, file := io.BytesIO())
    return file.getvalue()


def with_last_measurement(instruction):
    circuit = QuantumCircuit(1, 2)
    circuit.x(0)
    circuit.append(instruction, [0], [0][: instruction.num_clbits])
    circuit.measure(0, 1)
    return circuit


@pytest.mark.parametrize(
    ("instruction", "outcome"),
    [
        (ibm.MidCircuitMeasure(), 0b11),
        (ibm.MidCircuitMeasure("measure_3"), 0b11),
        (ibm.MidCircuitReset(), 0b00),
        (ibm.MeasureReset(), 0b01),
        (ibm.XSlowGate(), 0b00),
    ],
    ids=lambda each: getattr(each, "name", None),
)
def test_ibms_own_instructions(instruction, outcome):
    circuit = with_last_measurement(instruction)
    for source in (circuit, saved(circuit)):
        assert distribution(qs.import_program(source)) == pytest.approx({outcome: 1})


def test_ibms_measurement_runs_on_a_model_that_has_it():
    circuit = with_last_measurement(ibm.MidCircuitMeasure())
    counts = qs.execute(circuit, backend="qiskit:fake_kingston", shots=6000, seed=1).counts
    assert_sampled(counts, {3: 1}, within=0.028)


RESULT_TYPES = {
    "expectation": braket.Circuit().h(0).cnot(0, 1).expectation(X() @ X(), [0, 1]),
    "probability": braket.Circuit().h(0).probability(),
    "state": braket.Circuit().h(0).state_vector(),
}


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize("name", RESULT_TYPES)
def test_result_types_are_not_lost_in_silence(name, as_text):
    source = RESULT_TYPES[name].to_ir("OPENQASM") if as_text else RESULT_TYPES[name]
    for target in ("braket", "qiskit", "cirq", "qasm3", "program-json"):
        with pytest.warns(qs.QsumWarning, match=f"(?i)result types \\({name}"):
            qs.convert(source, target)
    with pytest.warns(qs.QsumWarning, match="result types"):
        qs.execute(source, shots=10)


def through_text(circuit):
    text = qs.convert(circuit, "braket").to_ir("OPENQASM").source
    return text.partition("b[0] = measure")[0]


@pytest.mark.filterwarnings("ignore:Names that are illegal")
@pytest.mark.parametrize(
    "there",
    [
        *("braket", "cirq", "cirq-json", "qasm3", "qasm3-braket", "qpy", "program-json"),
        through_text,
        lambda circuit: qs.convert(qs.convert(circuit, "braket"), "cirq"),
        lambda circuit: qasm3.loads(qs.convert(circuit, "qasm3")),
    ],
)
def test_parameters_come_back_in_their_order(there):
    source, values = library.real_amplitudes(4, reps=2), np.linspace(0.1, 3, 12)
    back = qs.convert(there(source) if callable(there) else qs.convert(source, there), "qiskit")
    assert_close(*(Operator(each.assign_parameters(values)).data for each in (back, source)))


def test_names_that_come_to_sort_differently_are_warned_of():
    circuit = QuantumCircuit(1)
    circuit.rx(qk.ParameterVector("a", 1)[0], 0)
    circuit.ry(qk.Parameter("a1"), 0)
    with pytest.warns(qs.QsumWarning, match="sort differently"):
        qs.convert(circuit, "braket")


def test_a_loops_condition_follows_its_renamed_and_scoped_keys():
    q = cirq.q(0)
    until = cirq.SympyCondition(sympy.Eq(sympy.Symbol("m"), 0))
    loop = cirq.CircuitOperation(
        cirq.FrozenCircuit(cirq.X(q), cirq.measure(q, key="m")),
        repeat_until=until,
        measurement_key_map={"m": "toss"},
        parent_path=("outer",),
    )
    assert qs.execute(cirq.Circuit(loop), shots=10).counts == {0: 10}


def test_no_importer_or_exporter_reads_a_private_attribute_of_an_sdk():
    folder = Path(qs.plugins.__file__).parents[1] / "exporters"
    if not folder.is_dir():  # An installed wheel has these packages beside the library.
        folder = folder.parent
    names = ("importer", "exporter", "library")
    files = [path for name in names for path in folder.glob(f"qsum_*/{name}.py")]
    private = re.compile(r"(?<!self)\._[a-z]\w*|getattr\(\w+, \"_\w+")
    assert files
    assert [found for path in files for found in private.findall(path.read_text("utf-8"))] == []
