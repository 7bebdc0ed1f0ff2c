"""`qs.compile(circuit, optimize=True)` beside Qiskit's level 3, on the same edges and error rates.

The 21 circuits have 6 to 16 qubits: Fourier transforms, QAOA, Grover, adders, Heisenberg steps,
quantum volume, chemistry excitations, random layers, and six from MQT Bench. Each ratio is ours to
Qiskit's median over three seeds, and the table gives geometric means. The expected error is minus
the logarithm of the fidelity; where one pulse does any one-qubit gate, Qiskit is charged only one.
Our time includes reading Qiskit's circuit, and Qiskit's leaves out building its pipeline. Every
result is checked to give the source's distribution, and passes its vendor's validator.
Willow's row leaves out MQT's graph state, on which Qiskit's runs take too long.
"""

import math
import os
import statistics
import sys
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Measure, Parameter, library
from qiskit.transpiler import InstructionProperties, Target, generate_preset_pass_manager
from qiskit_aer import AerSimulator

import qsum_ir as qs
from qsum_ir.devices.device import edge_of, working_graph
from qsum_ir.devices.mapping import planning
from tests.benchmarks import workloads
from tests.benchmarks.measure import table, timed
from tests.devices.samples import NATIVE

GARNET = Path(os.environ.get("QSUM_TEST_DATA", "")) / "braket_devices" / "iqm_garnet.json"
DEVICES = {
    "Fez": "qiskit:fake_fez",
    "Garnet": f"braket:{GARNET}" if GARNET.exists() else "braket:garnet",
    "Willow": "cirq:willow_pink",
}


def pipeline(device, *, level=3, seed=0):
    """Qiskit's, for a target with the device's working edges and its error rates."""
    labels, graph = list(device.qubits), working_graph(device)

    def on_qubits(error):
        qubits = enumerate(device.qubits.values())
        return {(i,): InstructionProperties(error=error(qubit)) for i, qubit in qubits}

    target = Target(num_qubits=len(labels))
    target.add_instruction(library.RZGate(Parameter("a")), on_qubits(lambda qubit: 0.0))
    for gate in library.SXGate(), library.XGate():
        target.add_instruction(gate, on_qubits(lambda qubit: qubit.pulse_error))
    target.add_instruction(Measure(), on_qubits(lambda qubit: qubit.readout_error))
    edges = {
        (labels.index(a), labels.index(b)): InstructionProperties(error=error)
        for a in graph
        for b, error in graph[a].items()
    }
    target.add_instruction(library.CZGate(), edges)
    return generate_preset_pass_manager(level, target=target, seed_transpiler=seed)


def expected_error(circuit, device):
    labels, errors, turned = list(device.qubits), [], set()
    for gate in circuit.data:
        on = [labels[circuit.find_bit(qubit).index] for qubit in gate.qubits]
        if gate.name == "cz":
            errors.append(edge_of(device, on).error)
            turned.difference_update(on)
        elif gate.name == "measure":
            errors.append(device.qubits[on[0]].readout_error)
        elif gate.name in ("sx", "x") and not (on[0] in turned and "prx" in device.gates):
            errors.append(device.qubits[on[0]].pulse_error)
            turned.update(on)
    return -sum(math.log1p(-error) for error in errors)


def theirs(circuit, device, pipelines):
    """The median gates, expected error and seconds."""
    measured = QuantumCircuit(circuit.num_qubits, circuit.num_qubits).compose(circuit)
    measured.measure(measured.qubits, measured.clbits)
    runs = [timed(lambda each=each: each.run(measured), 1) for each in pipelines]
    rows = [(c.count_ops().get("cz", 0), expected_error(c, device), time) for time, c in runs]
    return np.median(rows, axis=0)


def ours(circuit, device):
    def work():
        planning.placed.cache_clear()
        return qs.compile(circuit, backend=device, optimize=True)

    seconds, compiled = timed(work, 2)
    return np.array([compiled.two_qubit_count, -math.log(compiled.fidelity), seconds]), compiled


def chances(compiled):
    """From Aer, given each native gate as its textbook matrix."""
    circuit = QuantumCircuit(len(compiled.qubits))
    for name, on, angles in compiled.instructions:
        gate = library.UnitaryGate(NATIVE[name](*angles), check_input=False)
        circuit.append(gate, [compiled.qubits.index(qubit) for qubit in on], copy=False)
    return simulated(circuit)


def simulated(circuit):
    circuit.save_probabilities()
    return AerSimulator(method="statevector").run(circuit).result().data()["probabilities"]


def validator(name):
    """The vendor's own check of a native circuit."""
    if name == "Fez":
        from qiskit_ibm_runtime.fake_provider import FakeFez
        from qiskit_ibm_runtime.utils.validations import validate_isa_circuits

        target = FakeFez().target
        return lambda circuit: validate_isa_circuits([circuit], target)
    if name == "Willow":
        from cirq_google import engine

        return engine.create_device_from_processor_id("willow_pink").validate_circuit
    if not GARNET.exists():
        sys.exit("Braket's validator needs Garnet's capability document. Set QSUM_TEST_DATA.")
    from braket.emulation.local_emulator import LocalEmulator

    return LocalEmulator.from_json(GARNET.read_text(encoding="utf-8")).validate


def on_device(name, circuits, expected):
    device, validate = qs.device(DEVICES[name]), validator(name)
    pipelines, ratios = [pipeline(device, seed=seed) for seed in range(3)], []
    for label, circuit in circuits.items():
        if name == "Willow" and "graphstate" in label:
            continue
        figures, compiled = ours(circuit, device)
        assert abs(chances(compiled) - expected[label]).sum() < 1e-6, label
        validate(compiled.native)
        ratios.append(figures / theirs(circuit, device, pipelines))
    gates, error, time = map(statistics.geometric_mean, np.transpose(ratios))
    worst = max(row[0] for row in ratios)
    return [name, f"{gates:.2f}", f"{worst:.2f}", f"{error:.2f}", f"{time:.1f}"]


def wide():
    circuit = workloads.random_layers(100, 10, np.random.default_rng(0))
    device = qs.device(DEVICES["Fez"])
    (gates, _, seconds), compiled = ours(circuit, device)
    validator("Fez")(compiled.native)
    peer, _, time = theirs(circuit, device, [pipeline(device, level=1, seed=s) for s in range(3)])
    return (
        f"Ten random layers on 100 qubits of Fez take {gates:,.0f} gates, against {peer:,.0f} at "
        f"Qiskit's level 1, in {seconds / time:.1f} times its time."
    )


def report():
    circuits = workloads.suite()
    plain = generate_preset_pass_manager(0, basis_gates=["u", "cx"])
    expected = {label: simulated(plain.run(circuit)) for label, circuit in circuits.items()}
    rows = [on_device(name, circuits, expected) for name in DEVICES]
    header = ["Device", "Two-qubit gates", "Worst circuit", "Expected error", "Time"]
    return f"{table(header, rows)}\n\n{wide()}"


if __name__ == "__main__":
    print(report())
