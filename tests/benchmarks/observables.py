"""Energies to a standard error of 0.0016, beside Qiskit's and Braket's estimators, without noise.

The Hamiltonians are files under QSUM_TEST_DATA: molecules from PySCF, and open Heisenberg chains.
A generic state is a seeded three-layer `efficient_su2`. Ours are whole runs with
`precision=0.00314` on `reference`, as a mean of three seeds, with the root mean square of their
errors. The peers did not run: their shots are computed from the exact covariances, for a true
standard error of 0.0016. Qiskit's `BackendEstimatorV2` gives equal shots to each of its qubit-wise
groups, and Braket's estimator to each term. Fees are those of Garnet, on the loopback service: the
price of a given accuracy by weight, over that with no fee and any shots for each circuit.
"""

import functools
import json
import math
import os
import tempfile
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import StatePreparation, efficient_su2
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.sparse.linalg import eigsh

import qsum_ir as qs
from qsum_ir.estimation.planning import make_request, strategy_for
from qsum_ir.execution.packing import pack
from tests.benchmarks.measure import table, timed
from tests.isolation import isolate

PRECISION, ERROR, SEEDS = 0.00314, 0.0016, 3
CASES = {
    "h2_4": "H₂, 4",
    "h2_631g_8": "H₂, 8",
    "lih_12": "LiH, 12",
    "h2o_14": "H₂O, 14",
    "heisenberg_6": "Heisenberg, 6",
    "heisenberg_10": "Heisenberg, 10",
}


@functools.cache
def hamiltonian(name):
    path = Path(os.environ["QSUM_TEST_DATA"]) / "hamiltonians" / f"{name}.json"
    return SparsePauliOp.from_list(json.loads(path.read_text(encoding="utf-8"))["terms"])


@functools.cache
def prepared(name, kind):
    """A circuit, and its state."""
    operator, rng = hamiltonian(name), np.random.default_rng(0)
    if kind == "generic":
        ansatz = efficient_su2(operator.num_qubits, reps=3)
        circuit = ansatz.assign_parameters(rng.uniform(0, math.tau, ansatz.num_parameters))
        return circuit, Statevector(circuit).data
    matrix = operator.to_matrix(sparse=True).real
    state = eigsh(matrix, k=1, which="SA", v0=rng.normal(size=matrix.shape[0]))[1][:, 0]
    state[abs(state) < 1e-12] = 0
    circuit = QuantumCircuit(operator.num_qubits)
    circuit.append(StatePreparation(state, normalize=True), circuit.qubits)
    return circuit, state


def moments(operator, state):
    image = operator.to_matrix(sparse=True) @ state
    mean = np.vdot(state, image).real
    return mean, np.vdot(image, image).real - mean**2


def equal_shots(groups, state):
    return len(groups) * sum(moments(group, state)[1] for group in groups) / ERROR**2


def in_millions(shots):
    return f"{shots / 1e6:.3g}" if shots < 1e8 else f"{shots / 1e6:,.0f}"


def shots_row(name, kind):
    operator, (circuit, state) = hamiltonian(name), prepared(name, kind)
    energy, truth = qs.expectation(circuit, operator), moments(operator, state)[0]
    runs = [qs.estimate(energy, precision=PRECISION, seed=seed) for seed in range(SEEDS)]
    assert all(run.reached for run in runs)
    ours = np.mean([run.shots for run in runs])
    error = math.sqrt(np.mean([(run.value - truth) ** 2 for run in runs]))
    qiskit = equal_shots(operator.sort().group_commuting(qubit_wise=True), state)
    millions = map(in_millions, (ours, qiskit, equal_shots(list(operator), state)))
    jobs = max(run.jobs for run in runs)
    return [CASES[name], kind, *millions, f"{qiskit / ours:.2f}", f"{error:.4f}", jobs]


def rare(chance):
    """Eight qubits that all read 1 with this chance, and else all 0; and their magnetisation."""
    circuit = QuantumCircuit(8)
    circuit.ry(2 * math.asin(math.sqrt(chance)), 0)
    circuit.cx(0, range(1, 8))
    return qs.expectation(circuit, {f"Z{q}": 1 for q in range(8)}), 8 - 16 * chance


def coverage(quantity, truth, runs, **options):
    answers = (qs.estimate(quantity, seed=seed, **options) for seed in range(runs))
    return sum(each.low <= truth <= each.high for each in answers) / runs


def coverage_rows():
    for name, kind, runs, options in [
        ("h2_4", "ground", 1000, {"shots": 200}),
        ("h2_4", "generic", 1000, {"shots": 200}),
        ("h2_4", "ground", 500, {"precision": PRECISION}),
        ("h2_631g_8", "ground", 300, {"shots": 200}),
        ("h2_631g_8", "ground", 300, {"shots": 20_000}),
        ("heisenberg_6", "ground", 1000, {"shots": 200}),
    ]:
        operator, (circuit, state) = hamiltonian(name), prepared(name, kind)
        energy, truth = qs.expectation(circuit, operator), moments(operator, state)[0]
        ((option, value),) = options.items()
        share = coverage(energy, truth, runs, **options)
        yield [f"{CASES[name]}, {kind}", f"`{option}={value}`", f"{runs:,}", f"{share:.1%}"]
    for expected in (1, 3, 5, 10):
        share = coverage(*rare(expected / 200), 1000, shots=200)
        case = f"Eight spins that flip together, {expected} in 200 times"
        yield [case, "`shots=200`", "1,000", f"{share:.1%}"]


def planned(operator, backend, shots):
    energy = qs.expectation(QuantumCircuit(operator.num_qubits), operator)
    request = make_request(energy, "", backend, shots=shots, mitigate=False)
    strategy = strategy_for(request)
    return strategy, strategy.next_job(())


def price_of_accuracy(operator, traits, shots, limits=None):
    """The variance by weight, times the bill in shots."""
    strategy, probes = planned(operator, traits, shots)
    each = np.zeros(len(strategy.request.settings))
    each[[probe.variant for probe in probes]] = [probe.shots for probe in probes]
    design = strategy.parities.design
    variance = (design.terms.coefficients[:, 0] ** 2 / (design.incidence.T @ each)).sum()
    if limits is None:
        return variance * shots
    tasks = pack(dict(enumerate(probe.shots for probe in probes)), [0] * len(probes), limits)
    return variance * (shots + len(tasks) * traits.task_fee)


def fee_rows():
    from qsum_ir.backends.lookup import open_backend
    from tests.braket_service import GARNET, aws_device, serving

    with serving():
        garnet, free = open_backend(aws_device(GARNET)), qs.plugins.Capabilities(max_qubits=20)
        for name, title in CASES.items():
            price = functools.partial(price_of_accuracy, hamiltonian(name))
            ratios = (
                price(garnet.capabilities, shots, garnet.limits) / price(free, shots)
                for shots in (20_000, 33_333, 100_000, 1_000_000)
            )
            yield [title, *(f"{ratio:.3f}" for ratio in ratios)]


def planning():
    rng, free = np.random.default_rng(0), qs.plugins.Capabilities(max_qubits=30)
    labels = ["".join(rng.choice(list("IIIXYZ"), 30)) for _ in range(20_000)]
    operators = hamiltonian("h2o_14"), SparsePauliOp(labels, rng.lognormal(0, 2, len(labels)))
    water, large = (timed(functools.partial(planned, x, free, 10**6), 1)[0] for x in operators)
    return (
        f"Planning takes {water:.1f} s for the 1,086 terms of H₂O, and {large:.0f} s for 20,000 "
        "random terms on 30 qubits."
    )


if __name__ == "__main__":
    isolate()
    with tempfile.TemporaryDirectory() as os.environ["QSUM_HOME"]:
        header = ["Case, qubits", "State", "Our shots, millions", "Qiskit's", "Braket's"]
        header += ["Qiskit's over ours", "Our error", "Most jobs"]
        rows = [shots_row(name, kind) for kind in ("ground", "generic") for name in CASES]
        sections = [
            table(header, rows),
            table(["Case", "Asked", "Runs", "95% intervals that hold"], coverage_rows()),
            table(
                ["Price on Garnet", "20,000 shots", "33,333", "100,000", "1,000,000"], fee_rows()
            ),
            planning(),
        ]
    print("\n\n".join(sections))
