"""Other people's circuits, written in Qiskit, on which compilers are compared.

A circuit that would start from zeros with nothing to compute gets a seeded product state first, so
that no compiler gains by folding constants.
"""

import itertools

import networkx as nx
import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import library
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import adder_qft_d00, adder_ripple_c04, adder_ripple_v95, synth_qft_full

FROM_MQT = [("ae", 8), ("qpeexact", 10), ("wstate", 12), ("graphstate", 14), ("qnn", 9)]
FROM_MQT += [("vqe_two_local", 8)]


def on_any_input(body, rng):
    circuit = QuantumCircuit(body.num_qubits)
    for qubit in circuit.qubits:
        circuit.u(*rng.uniform(0.3, 2.8, 3), qubit)
    return circuit.compose(body)


def qaoa(graph, layers, rng):
    circuit = QuantumCircuit(len(graph))
    circuit.h(circuit.qubits)
    for gamma, beta in rng.uniform(0.2, 1.2, (layers, 2)):
        for a, b in graph.edges:
            circuit.rzz(gamma, a, b)
        circuit.rx(beta, circuit.qubits)
    return circuit


def grover(width, rng):
    oracle = QuantumCircuit(width)
    zeros = np.flatnonzero(rng.integers(2, size=width)).tolist() or [0]
    oracle.x(zeros)
    oracle.mcp(np.pi, list(range(width - 1)), width - 1)
    oracle.x(zeros)
    circuit = QuantumCircuit(width)
    circuit.h(circuit.qubits)
    return circuit.compose(library.grover_operator(oracle).power(2).decompose())


def heisenberg(graph, steps, rng):
    graph = nx.convert_node_labels_to_integers(graph)
    circuit = QuantumCircuit(len(graph))
    for _, (a, b) in itertools.product(range(steps), graph.edges):
        for gate in circuit.rxx, circuit.ryy, circuit.rzz:
            gate(0.3, a, b)
    return on_any_input(circuit, rng)


def excitations(width, count, rng):
    """Double excitations under the Jordan-Wigner mapping."""
    signs = {"XXXY": 1, "XXYX": 1, "XYXX": -1, "YXXX": -1}
    signs |= {"YYYX": -1, "YYXY": -1, "YXYY": 1, "XYYY": 1}
    circuit = QuantumCircuit(width)
    for _ in range(count):
        p, q, r, s = sorted(rng.choice(width, 4, replace=False).tolist())
        between = [*range(p + 1, q), *range(r + 1, s)]
        terms = [(k + "Z" * len(between), [p, q, r, s, *between], v / 8) for k, v in signs.items()]
        generator = SparsePauliOp.from_sparse_list(terms, width)
        circuit.append(library.PauliEvolutionGate(generator, rng.uniform(0.2, 1)), circuit.qubits)
    return on_any_input(circuit, rng)


def random_layers(width, depth, rng):
    """Layers of one-qubit gates, and of CX on a random matching."""
    circuit = QuantumCircuit(width)
    for _ in range(depth):
        circuit = circuit.compose(on_any_input(QuantumCircuit(width), rng))
        for a, b in rng.permutation(width).reshape(-1, 2).tolist():
            circuit.cx(a, b)
    return circuit


def from_mqt(name, width, rng):
    from mqt.bench import BenchmarkLevel, get_benchmark

    options = {"seed": int(rng.integers(1000))} if name == "graphstate" else {}
    circuit = get_benchmark(name, BenchmarkLevel.ALG, width, **options)
    circuit.remove_final_measurements()
    if name in ("graphstate", "qpeexact"):  # As they stand, they need no two-qubit gate at all.
        circuit = on_any_input(circuit, rng).compose(on_any_input(QuantumCircuit(width), rng))
    return circuit


def suite(seed=0):
    """Circuits by name, with no measurements."""
    rng = np.random.default_rng(seed)

    def regular(width):
        return nx.random_regular_graph(3, width, seed=seed)

    return {
        "Fourier 8": on_any_input(synth_qft_full(8), rng),
        "Fourier 16": on_any_input(synth_qft_full(16), rng),
        "QAOA 10": qaoa(regular(10), 2, rng),
        "QAOA 16": qaoa(regular(16), 2, rng),
        "Grover 6": grover(6, rng),
        "Cuccaro adder 10": on_any_input(adder_ripple_c04(4), rng),
        "VBE adder 10": on_any_input(adder_ripple_v95(3), rng),
        "Draper adder 10": on_any_input(adder_qft_d00(5, kind="fixed"), rng),
        "Heisenberg line 12": heisenberg(nx.path_graph(12), 3, rng),
        "Heisenberg grid 12": heisenberg(nx.grid_2d_graph(3, 4), 2, rng),
        "Quantum volume 8": library.quantum_volume(8, seed=seed),
        "Quantum volume 12": library.quantum_volume(12, seed=seed),
        "Excitations 6": excitations(6, 2, rng),
        "Excitations 8": excitations(8, 5, rng),
        "Random 14": random_layers(14, 8, rng),
        **{f"MQT {name} {width}": from_mqt(name, width, rng) for name, width in FROM_MQT},
    }
