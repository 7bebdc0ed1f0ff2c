"""Loading vectors, beside Qiskit's StatePreparation and mps-to-circuit.

Every method starts from the same vector and ends with a Qiskit circuit of one-qubit gates and CX or
CZ. Structured vectors are loaded on a line, beside mps-to-circuit's exact method on the tensor
train rounded to the same tolerance. Random data is loaded all-to-all, beside StatePreparation.
Both peers are transpiled at optimisation level 3. Time is processor time, and memory is the growth
of the peak resident size, on Linux.
"""

import ctypes
import functools
import gc
import random
import re
from pathlib import Path

import numpy as np
from mps_to_circuit import mps_to_circuit
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import StatePreparation
from qiskit.transpiler import CouplingMap

import qsum_ir as qs
from qsum_ir.synthesis.states.prepare import prepare
from qsum_ir.vectors.trains.train import TensorTrain
from qsum_ir.vectors.weights import form_of
from tests.benchmarks.measure import table, timed


def ours(train, tolerance, connectivity):
    made = prepare(train, connectivity=connectivity, tolerance=tolerance)
    return qs.export(qs.lower(made.circuit), "qiskit")


def transpiled(circuit, coupling_map=None):
    options = {"basis_gates": ["cx", "u"], "optimization_level": 3, "seed_transpiler": 1}
    return transpile(circuit, coupling_map=coupling_map, **options)


def state_preparation(values):
    circuit = QuantumCircuit(len(values).bit_length() - 1)
    circuit.append(StatePreparation(values, normalize=True), circuit.qubits)
    return transpiled(circuit)


def mps_peer(train, tolerance):
    cores = [core.transpose(0, 2, 1) for core in train.rounded(tolerance)[0].cores]
    circuit = mps_to_circuit([cores[0][0], *cores[1:-1], cores[-1][:, 0]], shape="lrp")
    return transpiled(circuit, CouplingMap.from_line(train.num_qubits))


def structured():
    x = (np.arange(4096) + 0.5) / 4096
    arrays = {
        "Simpson's weights": (qs.weights.simpson(0, 3403, num_qubits=12).to_array(), 0),
        "Ramp": (np.maximum(x - 0.213, 0), 0),
        "Sine": (np.sin(np.pi * x), 0),
        "Gaussian, tolerance 1e-3": (np.exp(-((x - 0.5) ** 2) / 0.02), 1e-3),
    }
    for name, (values, tolerance) in arrays.items():
        yield name, TensorTrain.from_array(values), tolerance
    yield "Interval", random_interval(64), 0
    yield "Random, of rank 3", random_train(120), 0


def random_interval(width):
    rng = random.Random(width)
    ends = sorted(rng.getrandbits(width) for _ in range(2))
    return form_of(qs.weights.interval(*ends, num_qubits=width)).vector


def random_train(width, rank=3):
    rng = np.random.default_rng(width)
    bonds = [1, *[rank] * (width - 1), 1]
    return TensorTrain.from_cores(
        rng.normal(size=(bonds[i], 2, bonds[i + 1])) for i in range(width)
    )


def peak_growth(work):
    def kilobytes(field):
        return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])

    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # Otherwise freed pages would hide the growth.
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before = kilobytes("VmRSS")
    result = work()
    return max(0, kilobytes("VmHWM") - before) / 1024, result


def cells(work, repeats):
    megabytes, (seconds, circuit) = peak_growth(lambda: timed(work, repeats))
    depth = circuit.depth(lambda instruction: len(instruction.qubits) == 2)
    return f"{circuit.num_nonlocal_gates():,} / {depth:,}", f"{seconds:.2f} s, {megabytes:.0f} MB"


def report():
    ours(random_train(5), 0, "line"), mps_peer(random_train(5), 0)  # No row pays for imports.
    rows = []
    for name, train, tolerance in structured():
        mine = cells(functools.partial(ours, train, tolerance, "line"), 2)
        theirs = cells(functools.partial(mps_peer, train, tolerance), 2)
        rows.append([name, train.num_qubits, mine[0], theirs[0], mine[1], theirs[1]])
    rng = np.random.default_rng(0)
    for kind, width in ("real", 10), ("real", 11), ("real", 12), ("complex", 10):
        parts = [1] if kind == "real" else [1, 1j]
        values = rng.normal(size=(2**width, len(parts))) @ parts
        mine = cells(functools.partial(ours, values, 0, "all"), 1)
        theirs = cells(functools.partial(state_preparation, values), 1)
        rows.append([f"Random, {kind}", width, mine[0], theirs[0], mine[1], theirs[1]])
    header = ["Vector", "Qubits", "Our two-qubit gates / depth", "The peer's"]
    return table([*header, "Our time and memory", "The peer's"], rows)


if __name__ == "__main__":
    print(report())
