"""Prefix circuits beside Qiskit's inverted `UniformSuperpositionGate` at optimisation level 3.

M is a seeded random odd number of the register's length. Our time covers building, lowering and
exporting to Qiskit; Qiskit's covers building and transpiling to `cx, u`. Each is the least
processor time of three runs.
"""

import functools
import random

from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import UniformSuperpositionGate
from qiskit.transpiler import CouplingMap

import qsum_ir as qs
from qsum_ir.synthesis.states import prefix
from tests.benchmarks.measure import table, timed


def ours(count, width, connectivity, method):
    prefix._plan.cache_clear()
    weights = qs.weights.prefix(count, num_qubits=width)
    circuit = qs.sum_circuit(weights, connectivity=connectivity, method=method)
    return qs.export(qs.lower(circuit), "qiskit")


def qiskits(count, width, connectivity):
    circuit = QuantumCircuit(width)
    circuit.append(UniformSuperpositionGate(count, width).inverse(), range(width))
    return transpile(
        circuit,
        basis_gates=["cx", "u"],
        coupling_map=CouplingMap.from_line(width) if connectivity == "line" else None,
        optimization_level=3,
        seed_transpiler=1,
    )


def cost(circuit):
    depth = circuit.depth(lambda instruction: len(instruction.qubits) == 2)
    return f"{circuit.num_nonlocal_gates():,} / {depth:,}"


def report():
    rows = []
    for width in (128, 512):
        count = random.Random(width).getrandbits(width) | 1 << (width - 1) | 1
        peers = {c: timed(functools.partial(qiskits, count, width, c)) for c in ("all", "line")}
        for connectivity, method in ("all", "best"), ("all", "shallow"), ("line", "best"):
            our_time, mine = timed(functools.partial(ours, count, width, connectivity, method))
            their_time, theirs = peers[connectivity]
            ratio = f"{our_time / their_time:.2f}"
            rows.append([width, connectivity, f"`{method}`", cost(mine), cost(theirs), ratio])
    header = ["Qubits", "Connectivity", "Method", "Our two-qubit gates / depth", "Qiskit's"]
    return table([*header, "Our time over Qiskit's"], rows)


if __name__ == "__main__":
    print(report())
