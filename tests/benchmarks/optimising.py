"""Two-qubit gates after optimising and lowering, all-to-all, beside Qiskit's level 3.

Both compilers start from the same circuit, and Qiskit transpiles to `cx, u` with a fixed seed.
We keep the whole unitary, while Qiskit may leave its qubits permuted. The files are the unitary
OpenQASM files under QSUM_TEST_DATA, and the mixed set is that of the section on devices. Each of
our results is checked against Qiskit's state, global phase included. The long circuits are random,
of H, T, RZ, RY and CX on 16 qubits, and times are the least processor time of three runs.
"""

import functools
import os
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.synthesis import synth_mcx_1_clean_kg24, synth_mcx_1_dirty_kg24

import qsum_ir as qs
from qsum_ir.ir.operation import cx, single
from tests.benchmarks.measure import table, timed
from tests.benchmarks.workloads import excitations, suite


def transpiled(circuit, level, **options):
    basis = ["cx", "u"]
    return transpile(
        circuit, basis_gates=basis, optimization_level=level, seed_transpiler=1, **options
    )


def qiskit_count(circuit, level, **options):
    return transpiled(circuit, level, **options).count_ops().get("cx", 0)


def read_with_qiskit(file):
    text = file.read_text()
    try:
        circuit = qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    except qasm2.QASM2ParseError:  # Not every file states its version.
        circuit = qasm3.loads(text)
    return circuit.remove_final_measurements(inplace=False)


def row(name, circuits):
    """The totals for some of Qiskit's circuits."""
    counts = []
    for theirs in circuits:
        circuit = qs.import_circuit(theirs)
        ours = qs.lower(qs.optimize(circuit))
        assert np.abs(ours.to_state() - Statevector(theirs).data).max() < 1e-9, name
        before = qs.lower(circuit).two_qubit_count
        counts.append([before, ours.two_qubit_count, qiskit_count(theirs, 3)])
    return [name, *(f"{total:,}" for total in np.sum(counts, axis=0))]


def pauli_strings(width, count, rng):
    labels = ["".join(rng.choice(list("IXYZ"), width)) for _ in range(count)]
    circuit = QuantumCircuit(width)
    circuit.append(PauliEvolutionGate(SparsePauliOp(labels, rng.normal(size=count))), range(width))
    return circuit.decompose()


def circuit_rows():
    folder, rng = os.environ.get("QSUM_TEST_DATA"), np.random.default_rng(0)
    if files := sorted(Path(folder).glob("openqasm/unitary/*.qasm")) if folder else []:
        yield row(f"{len(files)} OpenQASM files", map(read_with_qiskit, files))
    yield row(f"A mixed set of {len(mixed := suite())} circuits", mixed.values())
    yield row("A double excitation", [excitations(4, 1, rng)])
    yield row("Ten of them on 10 qubits", [excitations(10, 10, rng)])
    yield row("30 random Pauli strings on 6 qubits", [pauli_strings(6, 30, rng)])


def control_rows(size=32):
    """Qiskit gets its best construction for each case. With no spare qubit, it chooses that."""
    plain = QuantumCircuit(size)
    plain.mcx(list(range(size - 1)), size - 1)
    flip = qs.Operation(qs.Gate("x"), [size - 1], controls=range(size - 1))
    for name, theirs, clean, idle in (
        ("no spare qubit", plain, 0, 0),
        ("one idle qubit", synth_mcx_1_dirty_kg24(size - 1), 0, 1),
        ("one ancilla", synth_mcx_1_clean_kg24(size - 1), 1, 0),
    ):
        ours = qs.lower(qs.Circuit(size + idle, [flip]), ancillas=clean).two_qubit_count
        peer = qiskit_count(theirs, 3, qubits_initially_zero=False)
        yield [f"X under {size - 1} controls, {name}", "", f"{ours:,}", f"{peer:,}"]


def random_gates(length, seed, width=16):
    rng = np.random.default_rng(seed)
    for kind, qubit, step in rng.integers([0, 0, 1], [6, width, width], (length, 3)).tolist():
        if kind < 4:
            yield single(("h", "t", "rz", "ry")[kind], qubit, *rng.normal(size=kind // 2))
        else:
            yield cx(qubit, (qubit + (step if kind == 4 else 1)) % width)


def speed(length):
    """Our time and Qiskit's, and a row. Each run gets a new circuit, which no cache has seen."""
    ours, theirs = [], []
    for seed in range(3):
        circuit = qs.Circuit(16, random_gates(length, seed))
        seconds, mine = timed(functools.partial(qs.optimize, circuit), 1)
        peer, other = timed(functools.partial(transpiled, qs.export(circuit, "qiskit"), 3), 1)
        ours.append(seconds)
        theirs.append(peer)
    counts = circuit.two_qubit_count, qs.lower(mine).two_qubit_count, other.count_ops()["cx"]
    return min(ours), min(theirs), [f"{length:,} random gates", *(f"{n:,}" for n in counts)]


def report():
    rows = [*circuit_rows(), *control_rows()]
    (short, _, _), (long, peer, last) = speed(10_000), speed(100_000)
    return (
        f"{table(['Circuit', 'Before', 'Ours', 'Qiskit'], [*rows, last])}\n\n"
        f"`optimize` takes {long:.1f} s on 100,000 gates. That is {long / peer:.1f} times Qiskit's "
        f"time, and {long / short:.1f} times its own on 10,000."
    )


if __name__ == "__main__":
    print(report())
