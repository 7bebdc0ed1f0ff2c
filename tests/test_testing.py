import subprocess
import sys
import textwrap

import attrs
import numpy as np
import pytest

import qsum_ir as qs
from qsum_qiskit.exporter import QiskitExporter
from tests.interop.targets import braket_dialect_unitary
from tests.sdks import UNITARY

READERS = UNITARY | {"qasm3-braket": braket_dialect_unitary}


@pytest.mark.parametrize("target", READERS)
def test_our_own_exporters_conform(target):
    qs.testing.check_exporter(target, READERS[target])


def without_idle_qubits(circuit):
    busy = sorted({qubit for op in circuit.operations for qubit in op.qubits})
    places = {qubit: place for place, qubit in enumerate(busy)}
    operations = [op.mapped(places) for op in circuit.operations]
    return qs.Circuit(max(1, len(busy)), operations, global_phase=circuit.global_phase)


def changing(change):
    return lambda circuit: attrs.evolve(circuit, operations=map(change, circuit.operations))


def closed(op):
    return attrs.evolve(op, controls=op.controls + op.open_controls, open_controls=())


def rounded(op):
    return attrs.evolve(op, gate=qs.Gate(op.gate.name, np.round(op.gate.angles, 6)))


@pytest.mark.parametrize(
    ("spoil", "diagnosis"),
    [
        (lambda circuit: attrs.evolve(circuit, global_phase=0), "global phase is off by -0.7"),
        (without_idle_qubits, "Keep idle qubits"),
        (lambda circuit: circuit.on(range(circuit.num_qubits)[::-1]), "reverse order"),
        (changing(closed), "x under 0 closed and 1 open"),
        (changing(rounded), r"ry\(1e-08\): the matrix is off"),
        (lambda circuit: {}["h"], "raised KeyError"),
    ],
)
def test_each_kind_of_fault_is_caught_and_named(spoil, diagnosis):
    class Faulty(QiskitExporter):
        def write(self, circuit):
            return spoil(circuit)

    with pytest.raises(AssertionError, match=diagnosis):
        qs.testing.check_exporter(Faulty(), qs.Circuit.to_matrix)


PLUG_IN = """
import attrs, qsum_ir as qs

@attrs.frozen
class Tape:
    circuit: qs.Circuit

class Exporter:
    bit_order = "little"
    def supports(self, operation): return False
    def write(self, circuit): return Tape(circuit)

class Careless(Exporter):
    def write(self, circuit): return Tape(attrs.evolve(circuit, global_phase=0))

class Importer:
    bit_order = "little"
    def read(self, source): return source.circuit
"""
ENTRY_POINTS = """
[qsum_ir.exporters]
tape = tapes:Exporter
careless = tapes:Careless
[qsum_ir.importers]
tapes = tapes:Importer
"""


def test_a_third_partys_plug_in_is_found_and_checked_with_no_sdk_or_pytest(tmp_path):
    (tmp_path / "tapes.py").write_text(PLUG_IN)
    record = tmp_path / "tapes-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: tapes\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(ENTRY_POINTS)
    script = """
        import sys
        sys.modules.update(dict.fromkeys(["pytest", "qiskit", "cirq", "braket", "openqasm3"]))
        import qsum_ir as qs
        circuit = qs.import_circuit("qubit[2] q; h q[0]; cx q[0], q[1];")
        assert qs.import_circuit(qs.export(circuit, "tape")) == circuit
        for target in ("tape", "careless"):
            qs.testing.check_exporter(target, lambda tape: tape.circuit.to_matrix())
            print(target, "conforms")
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.stdout == "tape conforms\n", run.stderr
    assert "global phase is off" in run.stderr


@pytest.mark.parametrize("arguments", [(None, len), ("qasm2", None), (len, "qasm2")])
def test_wrong_arguments_are_not_reported_as_faults_of_the_exporter(arguments):
    with pytest.raises(qs.InputError, match="Give an exporter"):
        qs.testing.check_exporter(*arguments)


def test_an_importer_that_loses_the_phase_is_caught():
    with pytest.raises(AssertionError, match="global phase is off"):
        qs.testing.check_importer(lambda c: attrs.evolve(c, global_phase=0).to_json())


def test_a_pass_that_preserves_less_than_it_says_is_caught():
    def after_a_z(circuit):
        return qs.Circuit(circuit.num_qubits, [qs.Operation(qs.Gate("z"), [0])]).then(circuit)

    qs.testing.check_pass(qs.Pass(after_a_z, preserves="first_column"))
    for claim in ("unitary", "first_row"):
        with pytest.raises(AssertionError, match="The pass fails"):
            qs.testing.check_pass(qs.Pass(after_a_z, preserves=claim))


@pytest.mark.parametrize("backend", ["qiskit", "cirq", "braket:garnet"])
def test_our_own_backends_conform(backend):
    qs.testing.check_backend(backend)


@pytest.mark.parametrize(
    ("backend", "diagnosis"),
    [
        (lambda c, shots: qs.sample(c.on(range(c.num_qubits)[::-1]), shots=shots), "bit i"),
        (lambda c, shots: qs.sample(c, shots=shots - 1), "3,999 of 4,000 shots"),
        (lambda c, shots: {"011": shots}, "the outcome '011'"),
    ],
)
def test_a_faulty_backend_is_caught(backend, diagnosis):
    with pytest.raises(AssertionError, match=diagnosis):
        qs.testing.check_backend(backend)


def test_a_simulator_that_loses_the_phase_is_caught():
    class Phaseless(qs.plugins.Simulator):
        name = "phaseless"

        def final_state(self, circuit):
            return attrs.evolve(circuit, global_phase=0).to_matrix()[:, 0]

    with pytest.raises(AssertionError, match="global phase is off"):
        qs.testing.check_backend(Phaseless())


def test_a_service_that_cannot_find_its_tasks_is_caught(braket_service, monkeypatch):
    monkeypatch.setattr("qsum_braket.cloud.BraketService.find", lambda *_, since: None)
    with pytest.raises(AssertionError, match=r"1 case.*\n.*find, of a task that was sent"):
        qs.testing.check_service("aws:garnet", max_cost=1)
    with pytest.raises(qs.InputError, match="Use check_service"):
        qs.testing.check_backend("aws:garnet")
    assert len(braket_service.tasks) == 1
