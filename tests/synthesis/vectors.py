"""Vectors to load, and a way to check wide circuits, in plain NumPy."""

import numpy as np

from qsum_ir.vectors.trains.train import TensorTrain
from tests import oracles


def noise(seed, shape, kind=float):
    rng = np.random.default_rng(seed)
    return rng.normal(size=shape) + (1j * rng.normal(size=shape) if kind is complex else 0)


def unit(values):
    return values / np.linalg.norm(values)


def random_train(seed, num_qubits, rank, kind=float):
    bonds = [1, *[rank] * (num_qubits - 1), 1]
    return TensorTrain.from_cores(
        noise([seed, i], (bonds[i], 2, bonds[i + 1]), kind) for i in range(num_qubits)
    )


def expand(train):
    rows = np.ones((1, 1))
    for core in train.cores:
        rows = np.concatenate([rows @ core[:, 0], rows @ core[:, 1]])
    return rows.ravel()


def gaussian(num_qubits, width, centre=0.5):
    x = (np.arange(2**num_qubits) + 0.5) / 2**num_qubits
    exponent = -((x - centre) ** 2) / width
    return np.exp(exponent - exponent.max())


def on_line(circuit):
    return all(max(op.qubits) - min(op.qubits) <= 1 for op in circuit.operations)


def is_real(circuit):
    names = {op.name for op in circuit.operations}
    return names <= {"ry", "cz", "cx"} and abs(circuit.global_phase) in (0, np.pi)


def distance_on_line(circuit, train):
    """A bound on how far a circuit of neighbour gates is from a train, however wide they are.

    It undoes the circuit on the train's cores, which should leave all zeros and a phase of 1.
    """
    # Each core has orthonormal rows, and `below[i]` stands for all the cores under it.
    cores, below, dropped = [], [np.ones((1, 1))], 0.0
    rest = np.ones((1, 1), complex)
    for core in reversed(train.cores):
        rows, rest = (part.T for part in np.linalg.qr((core @ rest).reshape(len(core), -1).T))
        cores.insert(0, rows.reshape(len(rows), 2, -1))
    cores[0] = cores[0] * rest.item()
    for core in cores:
        below.append(np.linalg.qr(np.tensordot(below[-1], core, 1).reshape(-1, core.shape[2])).R)
    for op in reversed(circuit.operations):
        matrix, low = oracles.gate_matrix(op.gate).conj().T, min(op.qubits)
        if not op.controls:
            cores[low] = matrix @ cores[low]
            continue
        pair = np.tensordot(cores[low], cores[low + 1], 1)
        active = pair[:, 1] if op.controls[0] == low else pair[:, :, 1]
        active[...] = matrix @ active
        pair = pair.reshape(len(pair), 2, -1)
        weighted = np.tensordot(below[low], pair, 1).reshape(-1, pair.shape[2])
        _, values, rows = np.linalg.svd(weighted, full_matrices=False)
        rank = np.count_nonzero(values > 1e-14)
        dropped += np.linalg.norm(values[rank:])
        cores[low : low + 2] = pair @ rows[:rank].conj().T, rows[:rank].reshape(rank, 2, -1)
        below[low + 1] = np.diag(values[:rank])
    row, stray = np.ones(1), 0.0
    for core in cores:
        stray += np.linalg.norm(row @ core[:, 1]) ** 2
        row = row @ core[:, 0]
    return np.sqrt(stray + abs(row.item() - np.exp(1j * circuit.global_phase)) ** 2) + dropped
