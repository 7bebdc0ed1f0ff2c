"""The meaning of a circuit in plain NumPy, sharing no code with the library."""

import numpy as np
from scipy.linalg import block_diag, expm, sqrtm
from scipy.stats import unitary_group

import qsum_ir as qs

PAULI = {"x": np.array([[0, 1], [1, 0]]), "y": np.array([[0, -1j], [1j, 0]]), "z": np.diag([1, -1])}


def rotation(generator, angle):
    return expm(-0.5j * angle * generator)


def phase(angle):
    return np.diag([1, np.exp(1j * angle)])


_SX = sqrtm(PAULI["x"].astype(complex))
# name: (qubits, angles, matrix)
NAMED = {
    **{name: (1, 0, lambda p=p: p) for name, p in PAULI.items()},
    **{f"r{name}": (1, 1, lambda a, p=p: rotation(p, a)) for name, p in PAULI.items()},
    **{f"r{n}{n}": (2, 1, lambda a, p=p: rotation(np.kron(p, p), a)) for n, p in PAULI.items()},
    "h": (1, 0, lambda: (PAULI["x"] + PAULI["z"]) / np.sqrt(2)),
    "s": (1, 0, lambda: phase(np.pi / 2)),
    "sdg": (1, 0, lambda: phase(-np.pi / 2)),
    "t": (1, 0, lambda: phase(np.pi / 4)),
    "tdg": (1, 0, lambda: phase(-np.pi / 4)),
    "sx": (1, 0, lambda: _SX),
    "sxdg": (1, 0, lambda: _SX.conj().T),
    "p": (1, 1, phase),
    "u": (1, 3, lambda t, f, m: phase(f) @ rotation(PAULI["y"], t) @ phase(m)),
    "swap": (2, 0, lambda: (np.eye(4) + sum(np.kron(p, p) for p in PAULI.values())) / 2),
}

# The paper's example vector.
PAPER_VECTOR = np.array([1 / 8] * 8 + [32**-0.5] * 4 + [8**-0.5] * 2 + [2**-0.5, 0])


def gate_matrix(gate):
    if isinstance(gate, qs.Gate):
        return NAMED[gate.name][2](*gate.angles)
    if isinstance(gate, qs.MatrixGate):
        return gate.matrix
    if isinstance(gate, qs.Multiplexor):
        return block_diag(*gate.matrices)
    return block_diag(*(rotation(PAULI[gate.axis], angle) for angle in gate.angles))


def act(circuit, columns):
    """The circuit applied to a vector or to a matrix's columns, by index arithmetic."""
    result = np.exp(1j * circuit.global_phase) * np.array(columns, dtype=complex)
    index = np.arange(len(result))
    for op in circuit.operations:
        ones = sum(1 << q for q in op.controls)
        base = index[index & sum(1 << q for q in op.qubits) == ones]
        offsets = [
            sum(1 << q for bit, q in enumerate(op.targets) if k >> bit & 1)
            for k in range(2 ** len(op.targets))
        ]
        rows = np.add.outer(offsets, base)
        result[rows] = np.tensordot(gate_matrix(op.gate), result[rows], axes=1)
    return result


def unitary(circuit):
    return act(circuit, np.eye(2**circuit.num_qubits))


def state(circuit):
    return act(circuit, np.arange(2**circuit.num_qubits) == 0)


def random_gate(rng, max_qubits):
    size = int(rng.integers(1, min(max_qubits, 3) + 1))
    match rng.integers(10):
        case 0:
            return qs.MatrixGate(unitary_group.rvs(2**size, random_state=rng))
        case 1:
            blocks = [unitary_group.rvs(2, random_state=rng) for _ in range(2 ** (size - 1))]
            return qs.Multiplexor(blocks)
        case 2:
            return qs.MultiplexedRotation("xyz"[rng.integers(3)], rng.normal(size=2 ** (size - 1)))
    name = str(rng.choice([name for name, row in NAMED.items() if row[0] <= max_qubits]))
    return qs.Gate(name, rng.uniform(-7, 7, NAMED[name][1]))


def random_circuit(seed, num_qubits=4, length=12, max_controls=2):
    """Every kind of gate and control, and a global phase."""
    rng = np.random.default_rng(seed)
    operations = []
    for _ in range(length):
        gate = random_gate(rng, num_qubits)
        qubits = rng.permutation(num_qubits).tolist()
        targets, others = qubits[: gate.num_qubits], qubits[gate.num_qubits :]
        others = others[: rng.integers(max_controls + 1)]
        cut = rng.integers(len(others) + 1)
        operations.append(
            qs.Operation(gate, targets, controls=others[:cut], open_controls=others[cut:])
        )
    return qs.Circuit(num_qubits, operations, global_phase=rng.uniform(-3, 3))
