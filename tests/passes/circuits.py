"""Random circuits in which passes find something to do."""

import itertools

import numpy as np

import qsum_ir as qs
from tests.oracles import NAMED, random_circuit

CLASSICAL = ["x", "cx", "cx", "ccx", "ccx", "cccx", "t", "s", "cz", "h"]
MIXED = [*NAMED, "cx", "cx", "cx", "cz", "cz", "cp", "crz", "cry", "ch", "cy", "ccz", "cswap"]
TO_Z = {"X": ["h"], "Y": ["sdg", "h"], "Z": []}
ANGLES = [np.pi, -np.pi, np.pi / 2, -np.pi / 2, 2 * np.pi, 0.4, -0.4, 0.0]


def op(name, *qubits, angles=(), open_controls=()):
    """An operation by its usual name, such as op("ccx", 0, 1, 2)."""
    gate = qs.Gate(name.lstrip("c"), angles)
    cut = len(qubits) - gate.num_qubits
    return qs.Operation(gate, qubits[cut:], controls=qubits[:cut], open_controls=open_controls)


def named_circuit(seed, names, num_qubits, length, *, line=False):
    rng = np.random.default_rng(seed)
    operations = []
    while len(operations) < length:
        name = str(rng.choice(names))
        num_targets, num_angles, _ = NAMED[name.lstrip("c")]
        size = num_targets + name.count("c")
        if size > (2 if line else num_qubits):
            continue
        span = rng.integers(num_qubits - 1) + np.arange(2) if line else num_qubits
        qubits = rng.permutation(span)[:size].tolist()
        cut = int(size > num_targets and rng.random() < 0.2)
        angles = rng.choice(ANGLES, num_angles)
        operations.append(op(name, *qubits[cut:], angles=angles, open_controls=qubits[:cut]))
    return qs.Circuit(num_qubits, operations, global_phase=rng.uniform(-3, 3))


def ladders(strings, seed=0, *, star=False):
    """Each string as a textbook writes it: a change of basis, a ladder of CX, RZ, and back."""
    rng, operations = np.random.default_rng(seed), []
    for string in strings:
        qubits = [qubit for qubit, letter in enumerate(string) if letter != "I"]
        pairs = [(q, qubits[-1]) for q in qubits[:-1]] if star else itertools.pairwise(qubits)
        there = [op(name, qubit) for qubit in qubits for name in TO_Z[string[qubit]]]
        there += [op("cx", *pair) for pair in pairs]
        turn = [op("rz", qubit, angles=[rng.normal()]) for qubit in qubits[-1:]]
        operations += [*there, *turn, *(each.inverse() for each in reversed(there))]
    return qs.Circuit(len(strings[0]), operations, global_phase=0.3)


def varied_circuits(seed):
    """Every kind of gate, special angles, arithmetic, and work that is undone later."""
    width = 2 + seed % 3
    general = random_circuit(seed, width, length=6, max_controls=3)
    classical = named_circuit(seed, CLASSICAL, 4, 8)
    yield general
    yield general.then(random_circuit(seed, width, length=3, max_controls=3)).then(general)
    yield general.then(named_circuit(seed, MIXED, width, 1)).then(general.inverse())
    yield named_circuit(seed, MIXED, width, 30)
    yield named_circuit(seed, ["cx", "swap", "ry", "h"], 4, 16)
    yield named_circuit(seed, ["cx", "ry", "rx", "t"], 3, 100)
    spread = qs.Circuit(4, [op("h", qubit) for qubit in range(width)])
    middle = named_circuit(seed, ["t", "cz", "cx"], 4, 2)
    yield spread.then(classical).then(middle).then(classical.inverse())
    yield named_circuit(seed, ["ccx", "ccx", "cccx", "t", "cz"], 4, 12)
    yield named_circuit(seed, ["cx"] * 9 + ["h"], 4, 20)
    yield ladders(np.random.default_rng(seed).choice(list("XYZ"), (3, 3)), seed)
