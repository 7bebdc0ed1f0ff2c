"""No change may cost a two-qubit gate, or a layer of them, on these circuits.

After an improvement: `python -m tests.test_gate_counts > tests/samples/gate-counts.json`.
"""

import functools
import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import library
from qiskit.circuit.random import random_circuit

import qsum_ir as qs

SAMPLE = Path(__file__).parent / "samples" / "gate-counts.json"
DEVICES = ["qiskit:fake_fez", "braket:garnet", "braket:forte"]


def measured(*parts):
    circuit = QuantumCircuit(parts[0].num_qubits)
    for qubit in circuit.qubits:
        circuit.ry(1.0, qubit)
    for part in parts:
        circuit.compose(part, inplace=True)
    circuit.measure_all()
    return qs.import_program(circuit)


@functools.cache
def sources():
    rng = np.random.default_rng(0)
    ansatz = library.efficient_su2(6, reps=2, entanglement="full")
    problems = {
        "the paper's integral": qs.integral("sin(pi*x)", 0, 0.75, domain=(0, 1), num_qubits=4),
        "a Gaussian": qs.partial_sum(np.exp(-(np.linspace(-3, 3, 256) ** 2)), 171),
        "signed data": qs.weighted_sum(rng.normal(size=32), rng.normal(size=32)),
    }
    programs = {
        "Fourier": measured(library.QFTGate(7)),
        "adder": measured(library.FullAdderGate(2)),
        "volume": measured(library.quantum_volume(6, seed=1)),
        "ansatz": measured(ansatz.assign_parameters(rng.normal(size=ansatz.num_parameters))),
        "random": measured(random_circuit(6, 6, max_operands=3, seed=2)),
    }
    return {name: (problem, False) for name, problem in problems.items()} | {
        f"{name}, optimize={level}": (program, level)
        for name, program in programs.items()
        for level in (False, True)
    }


def counts(backend):
    device, found = qs.device(backend), {}
    for name, (source, level) in sources().items():
        compiled = qs.compile(source, backend=device, optimize=level)
        found[name] = [compiled.two_qubit_count, compiled.two_qubit_depth]
    return found


@pytest.mark.parametrize("backend", DEVICES)
def test_no_circuit_takes_more_gates_or_layers_than_it_did(backend):
    pinned, now = json.loads(SAMPLE.read_text())[backend], counts(backend)
    assert now.keys() == pinned.keys()
    assert {name: now[name] for name in now if np.any(np.greater(now[name], pinned[name]))} == {}


if __name__ == "__main__":
    lines = (f" {json.dumps(backend)}: {json.dumps(counts(backend))}" for backend in DEVICES)
    print("{\n" + ",\n".join(lines) + "\n}")
