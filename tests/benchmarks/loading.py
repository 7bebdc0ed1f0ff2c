"""Loading structured vectors on a line, beside Qiskit's StatePreparation and mps-to-circuit.

Every method starts from the same vector and ends with a Qiskit circuit of one-qubit gates and CX or
CZ. Ours is built for a line and exported. mps-to-circuit uses its exact method, on the tensor train
rounded to the same tolerance, and is transpiled to a line at optimisation level 3. StatePreparation
is transpiled at level 3 all-to-all, which favours it, and is always exact. Time is processor time,
the lesser of two runs (one for StatePreparation). Memory is the growth of the peak resident size,
on Linux.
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
from qiskit.exceptions import QiskitError
from qiskit.transpiler import CouplingMap

import qsum_ir as qs
from qsum_ir.synthesis.states.prepare import prepare
from qsum_ir.vectors.train import TensorTrain
from qsum_ir.vectors.weights import form_of
from tests.benchmarks.measure import table, timed

WIDTHS = (12, 32, 64, 120)
COLUMNS = ["Two-qubit gates", "Two-qubit depth", "Time, s", "Memory, MB"]


def ours(train, tolerance):
    return qs.export(prepare(train, connectivity="line", tolerance=tolerance).circuit, "qiskit")


def transpiled(circuit, coupling_map=None):
    options = {"basis_gates": ["cx", "u"], "optimization_level": 3, "seed_transpiler": 1}
    return transpile(circuit, coupling_map=coupling_map, **options)


def state_preparation(train, tolerance):
    circuit = QuantumCircuit(train.num_qubits)
    circuit.append(StatePreparation(train.unit_array()), circuit.qubits)
    return transpiled(circuit)


def mps_peer(train, tolerance):
    cores = [core.transpose(0, 2, 1) for core in train.rounded(tolerance)[0].cores]
    circuit = mps_to_circuit([cores[0][0], *cores[1:-1], cores[-1][:, 0]], shape="lrp")
    return transpiled(circuit, CouplingMap.from_line(train.num_qubits))


METHODS = {"qsum-ir": ours, "mps-to-circuit": mps_peer, "StatePreparation": state_preparation}


def twelve_qubit_vectors():
    k = np.arange(4096)
    x = (k + 0.5) / 4096
    return {
        "interval [873, 3403)": (qs.weights.interval(873, 3403, num_qubits=12).to_array(), 0),
        "trapezoid on [0, 3403)": (qs.weights.trapezoid(0, 3403, num_qubits=12).to_array(), 0),
        "Simpson on [0, 3403)": (qs.weights.simpson(0, 3403, num_qubits=12).to_array(), 0),
        "ramp max(k - 873, 0)": (np.maximum(k - 873.0, 0), 0),
        "sin(pi x)": (np.sin(np.pi * x), 0),
        "exp(-(x - 0.5)^2 / 0.02), tolerance 1e-3": (np.exp(-((x - 0.5) ** 2) / 0.02), 1e-3),
    }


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


def measure(method, train, tolerance=0.0):
    """Gates, depth, seconds and megabytes, or None if the method raises an error."""
    work = functools.partial(METHODS[method], train, tolerance)
    try:
        repeats = 1 if method == "StatePreparation" else 2
        megabytes, (seconds, circuit) = peak_growth(lambda: timed(work, repeats))
    except (QiskitError, ValueError):
        return None
    depth = circuit.depth(lambda instruction: len(instruction.qubits) == 2)
    return circuit.num_nonlocal_gates(), depth, seconds, megabytes


def cells(result):
    if result is None:
        return ["raises an error", "", "", ""]
    gates, depth, seconds, megabytes = result
    return [f"{gates:,}", f"{depth:,}", f"{seconds:.2f}", f"{megabytes:.1f}"]


def scaling(name, make):
    results = {
        (width, method): measure(method, make(width))
        for width in WIDTHS
        for method in ("qsum-ir", "mps-to-circuit")
    }
    rows = [[*key, *cells(result)] for key, result in results.items()]
    mine = [results[width, "qsum-ir"] for width in WIDTHS]
    gates = ", ".join(f"{r[0] / width:.1f}" for r, width in zip(mine, WIDTHS, strict=True))
    times = ", ".join(f"{1e3 * r[2] / width:.1f}" for r, width in zip(mine, WIDTHS, strict=True))
    ratio = results[64, "qsum-ir"][2] / results[64, "mps-to-circuit"][2]
    return (
        f"{name}:\n\n{table(['Qubits', 'Method', *COLUMNS], rows)}\n\n"
        f"For each qubit, ours takes {gates} gates and {times} ms at these widths. "
        f"On 64 qubits it takes {ratio:.2f} times as long as mps-to-circuit with transpilation."
    )


def dense_data():
    rng = np.random.default_rng(0)
    rows = []
    for width in (6, 8, 10, 12, 20):
        for kind, parts in {"real": [1], "complex": [1, 1j]}.items():
            values = rng.normal(size=(2**width, len(parts))) @ parts
            seconds, made = timed(functools.partial(prepare, values), repeats=1)
            gates = f"{qs.lower(made.circuit).two_qubit_count:,}" if width < 20 else "not lowered"
            rows.append([width, kind, gates, f"{2**width - width - 1:,}", f"{seconds:.2f}"])
    return table(["Qubits", "Data", "Two-qubit gates", "2^n - n - 1", "Time to build, s"], rows)


def report() -> str:
    for method in METHODS.values():  # So that no row pays for imports.
        method(random_train(5), 0.0)
    rows = [
        [name, method, *cells(measure(method, TensorTrain.from_array(values), tolerance))]
        for name, (values, tolerance) in twelve_qubit_vectors().items()
        for method in METHODS
    ]
    return "\n\n".join(
        [
            "On 12 qubits (a line, but all-to-all for StatePreparation):",
            table(["Vector", "Method", *COLUMNS], rows),
            scaling("An interval with random ends", random_interval),
            "Past about 70 qubits, an interval's lowest bits weigh too little to need gates.",
            scaling("A random train of rank 3", random_train),
            "Random data, all-to-all:",
            dense_data(),
        ]
    )


if __name__ == "__main__":
    print(report())
