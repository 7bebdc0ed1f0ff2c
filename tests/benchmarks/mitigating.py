"""Mitigated observables on three vendors' noise models, against Qiskit's exact state.

Each case is a circuit on 3 to 6 qubits, drawn from a seed, with one observable. They take turns:
the energy of a Heisenberg chain after a Trotter quench from the Néel state, the energy of an Ising
chain after a quench from zeros, a random sum of 12 Pauli strings on a random layered ansatz, and
one ZZ after random gates between any two qubits. Every case is a run of its own. The gain is the
geometric mean of the raw error over the mitigated one. It leaves out cases whose truth is an end of
the range, where clipping would flatter it.

Mitiq 1.1.0 needs an older Cirq, so `QSUM_MITIQ_PYTHON` names the Python that has it. Its default
folds random gates to 1, 2 and 3 times the noise, fits a parabola, and leaves the readout alone. It
gets the same cases after Qiskit's optimiser, and our unmitigated estimator as its executor.
"""

import os
import pickle
import subprocess
import time
import warnings

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer.primitives import EstimatorV2

import qsum_ir as qs

MODELS = {"Fez": "qiskit:fake_fez", "Garnet": "braket:garnet", "Willow": "cirq:willow_pink"}
CASES = 60
MITIQ = """
import functools, pickle, sys
import cirq, numpy as np
from mitiq import zne

folds, scales = [], [1.0, 2.0, 3.0]
for seed, steps in enumerate(pickle.load(sys.stdin.buffer)):
    circuit = cirq.Circuit(
        (cirq.CX if len(qubits) == 2 else cirq.MatrixGate(np.array(matrix)))
        .on(*map(cirq.LineQubit, qubits))
        for qubits, matrix in steps
    )
    fold = functools.partial(zne.scaling.fold_gates_at_random, seed=seed)
    folds.append([
        [([q.x for q in op.qubits], cirq.unitary(op).tolist()) for op in each.all_operations()]
        for each in zne.construct_circuits(circuit, scales, fold)
    ])
weights = [float(zne.RichardsonFactory.extrapolate(scales, row)) for row in np.eye(3)]
pickle.dump((folds, weights), sys.stdout.buffer)
"""


def bonds(width):
    return [(q, q + 1) for first in (0, 1) for q in range(first, width - 1, 2)]


def heisenberg(rng, width):
    circuit, angle = QuantumCircuit(width), rng.uniform(0.2, 0.7)
    circuit.x(range(0, width, 2))
    for _ in range(rng.integers(1, 4)):
        for pair in bonds(width):
            for gate in (circuit.rxx, circuit.ryy, circuit.rzz):
                gate(angle, *pair)
    return circuit, [(2 * letter, pair, 1.0) for pair in bonds(width) for letter in "XYZ"]


def quench(width, steps, coupling, field):
    circuit = QuantumCircuit(width)
    for _ in range(steps):
        for pair in bonds(width):
            circuit.rzz(coupling, *pair)
        circuit.rx(field, range(width))
    return circuit


def ising(rng, width):
    coupling, field = rng.uniform(0.2, 0.8, 2)
    terms = [("ZZ", pair, coupling) for pair in bonds(width)]
    terms += [("X", [qubit], field) for qubit in range(width)]
    return quench(width, rng.integers(2, 7), coupling, field), terms


def layered(rng, width):
    circuit = QuantumCircuit(width)
    for _ in range(rng.integers(1, 5)):
        for qubit in range(width):
            circuit.u(*rng.normal(0, 0.7, 3), qubit)
        for pair in bonds(width):
            circuit.cx(*pair)
    terms = []
    for size in rng.integers(1, 4, 12):
        letters = "".join(rng.choice(list("XYZZ"), size))
        terms.append((letters, rng.choice(width, size, replace=False).tolist(), rng.normal()))
    return circuit, terms


def tangled(rng, width):
    circuit = QuantumCircuit(width)
    for _ in range(rng.integers(5, 16)):
        control, target = rng.choice(width, 2, replace=False).tolist()
        circuit.u(*rng.normal(0, 0.5, 3), control)
        circuit.cx(control, target)
    return circuit, [("ZZ", [control, target], 1.0)]


FAMILIES = {"Heisenberg": heisenberg, "Ising": ising, "Layered": layered, "Tangled": tangled}


def drawn(case):
    rng = np.random.default_rng([2, case])
    width = int(rng.integers(3, 7))
    circuit, terms = list(FAMILIES.values())[case % len(FAMILIES)](rng, width)
    observable = SparsePauliOp.from_sparse_list(terms, width)
    return circuit, observable, Statevector(circuit).expectation_value(observable).real


def run(backend, shots, case):
    """Whether the interval held, and the gain; None where there was no value."""
    circuit, observable, truth = drawn(case)
    quantity = qs.expectation(circuit, observable)
    found = qs.estimate(quantity, backend=backend, shots=shots, seed=case)
    if not found.usable:
        return None
    is_extreme = np.isclose(abs(truth), abs(observable.coeffs).sum())
    gain = np.nan if is_extreme else abs((found.raw - truth) / (found.value - truth))
    return found.low <= truth <= found.high, gain


def coverage():
    print(f"| Model | Shots | Intervals held | No value | Gain | {' | '.join(FAMILIES)} |")
    print("|" + " --- |" * (5 + len(FAMILIES)))
    for model, backend in MODELS.items():
        for shots in (10_000, 100_000):
            runs = {case: run(backend, shots, case) for case in range(CASES)}
            runs = {case: found for case, found in runs.items() if found}
            held, gains = np.array(list(runs.values())).T
            families = np.array(list(runs)) % len(FAMILIES)
            parts = [gains, *(gains[families == index] for index in range(len(FAMILIES)))]
            means = " | ".join(f"{np.exp(np.nanmean(np.log(part))):.1f}" for part in parts)
            counts = f"{held.sum():.0f} of {len(runs)} | {CASES - len(runs)}"
            print(f"| {model} | {shots:,} | {counts} | {means} |", flush=True)


def folded_by_mitiq(python, circuits):
    """Each circuit at Mitiq's three scales, with barriers to keep its gates; and their weights."""
    steps = [
        [
            ([each.find_bit(q).index for q in x.qubits], x.operation.to_matrix().tolist())
            for x in each
        ]
        for each in circuits
    ]
    command = [python, "-I", "-c", MITIQ]
    folds, weights = pickle.loads(subprocess.check_output(command, input=pickle.dumps(steps)))

    def rebuilt(gates, width):
        circuit = QuantumCircuit(width)
        for qubits, matrix in gates:
            if len(qubits) == 2:
                circuit.cx(*qubits)
            else:
                circuit.unitary(matrix, qubits)
            circuit.barrier(qubits)
        return circuit

    pairs = zip(folds, circuits, strict=True)
    return [[rebuilt(gates, each.num_qubits) for gates in own] for own, each in pairs], weights


def mitiq(shots=100_000):
    if not (python := os.environ.get("QSUM_MITIQ_PYTHON")):
        print("\nMitiq was not run.")
        return
    circuits, observables, truths = zip(*map(drawn, range(CASES)), strict=True)
    shortest = transpile(
        list(circuits), basis_gates=["u", "cx"], num_processes=1, seed_transpiler=0
    )
    (folds, weights), gains = folded_by_mitiq(python, shortest), []
    for model, backend in MODELS.items():
        logarithms = []
        for case, (own, observable, truth) in enumerate(
            zip(folds, observables, truths, strict=True)
        ):
            shares = [(own[0], shots), *((circuit, shots // 3) for circuit in own)]
            raw, *scaled = (
                qs.estimate(
                    qs.expectation(circuit, observable),
                    backend=backend,
                    shots=share,
                    mitigate=False,
                    seed=4 * case + index,
                ).value
                for index, (circuit, share) in enumerate(shares)
            )
            logarithms.append(np.log(abs((raw - truth) / (np.dot(weights, scaled) - truth))))
        gains.append(f"{np.exp(np.mean(logarithms)):.1f} on {model}")
    print(f"\nAt {shots:,} shots, Mitiq's default gains {', '.join(gains)}.")


def magnetisations(width=40, shots=100_000):
    circuit = quench(width, 4, 0.8, 0.4)
    each = [SparsePauliOp.from_sparse_list([("Z", [q], 1)], width) for q in range(width)]
    exact = EstimatorV2(options={"backend_options": {"method": "matrix_product_state"}})
    truths = exact.run([(circuit, each)]).result()[0].data.evs
    start = time.perf_counter()
    found = qs.estimate(
        qs.expectation(circuit, each), backend="braket:emerald", shots=shots, seed=1
    )
    seconds = time.perf_counter() - start
    held = sum(one.low <= truth <= one.high for one, truth in zip(found, truths, strict=True))
    raw, error = (np.std([getattr(x, n) for x in found] - truths, mean=0) for n in ("raw", "value"))
    print(
        f"\nAll {width} magnetisations of a four-step Ising quench on Emerald's model come from "
        f"one request of {found[0].shots:,} shots, in {seconds:.0f} s. Against Aer's matrix "
        f"product state, {held} intervals held, and the rms error fell from {raw:.4f} to "
        f"{error:.4f}."
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", qs.QsumWarning)
    coverage()
    mitiq()
    magnetisations()
