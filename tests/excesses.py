"""One input past each limit of docs/limits.md, tried under caps on memory and processor time.

test_limits.py runs this as a process of its own, which prints what became of each as JSON.
"""

import gzip
import json
import resource
import signal
from pathlib import Path

import numpy as np

import qsum_ir as qs
from qsum_ir.inputs.files import read_bytes
from qsum_ir.inputs.tables.columns import Hints
from qsum_ir.inputs.tables.read import parse_values
from qsum_ir.ir.operation import cx, single
from tests.braket_service import serving
from tests.isolation import isolate

MEMORY_BYTES = 3 << 30
SECONDS = 20

w = qs.weights


def data_file(content, *, size=None):
    path = Path("data")
    with path.open("wb") as file:
        file.write(content)
        file.truncate(size)
    return parse_values(read_bytes(path), Hints(), "data")


def noise(qubits):
    return np.random.default_rng(0).normal(size=2**qubits)


def run(circuit, backend):
    return qs.estimate(qs.partial_sum(circuit, 1), backend=backend)


def bell_pairs(count):
    pairs = [(single("h", q), cx(q, 2 * count - 1 - q)) for q in range(count)]
    return qs.Circuit(2 * count, [operation for pair in pairs for operation in pair])


def brickwork(width):
    rng, operations = np.random.default_rng(0), []
    for layer in range(width):
        operations += [single("u", qubit, *rng.uniform(0, 3, 3)) for qubit in range(width)]
        operations += [cx(qubit, qubit + 1) for qubit in range(layer % 2, width - 1, 2)]
    return qs.Circuit(width, operations)


def doubling_definitions(levels):
    gates = [f"gate g{k + 1} a {{ g{k} a; g{k} a; }}" for k in range(levels)]
    return f"qubit q; gate g0 a {{ x a; }} {' '.join(gates)} g{levels} q;"


def stored_circuit(operations):
    return qs.Circuit(1).to_json().replace("[]", f"[{'{},' * (operations - 1)}{{}}]")


def wide_power(qubits):
    names, wires = (", ".join(map(form.format, range(qubits))) for form in ("a{}", "q[{}]"))
    chain = " ".join(f"cx a{k}, a{k + 1};" for k in range(qubits - 1))
    return f"qubit[{qubits}] q; gate g {names} {{ h a0; {chain} }} pow(0.3) @ g {wires};"


def cloud_quote(shots):
    with serving():
        return qs.quote(small(), backend="aws:forte-1", shots=shots)


def small():
    return qs.partial_sum([1, 2, 3, 4], 3)


def long_sum():
    """On two qubits, any circuit would be optimised to three gates."""
    ring = [gate for q in range(5) for gate in (single("ry", q, 1), cx(q, (q + 1) % 5))]
    return qs.partial_sum(qs.Circuit(5, ring * 2100), 1)


# The name of each case, the limit as its message must give it, and the call.
CASES = {
    "unpacked file": ("512 MiB", lambda: data_file(gzip.compress(b"0\n" * 2**23) * 4000)),
    "a distribution's register": ("53", lambda: qs.expectation(qs.Circuit(54))),
    "several registers": (
        "22",
        lambda: qs.expectation(
            qs.Distribution.from_circuit(qs.Circuit(24), None, [range(12), range(12, 24)]), "x + y"
        ),
    ),
    "a wavy payoff": ("22", lambda: qs.expectation(qs.Circuit(24), "sin(x / 999)").circuit),
    "register": ("1,024", lambda: w.prefix(1, num_qubits=10**9)),
    "imported register": ("1,024", lambda: qs.import_circuit("qubit[1000000000000] q;")),
    "array": ("4,194,304", lambda: qs.State.from_values(range(10**12))),
    "dense weights": ("2^22", lambda: w.prefix(3, num_qubits=60).to_array()),
    "rows": ("4,194,304", lambda: data_file(b"1\n" * (2**22 + 1))),
    "matrix": ("12", lambda: qs.Circuit(13).to_matrix()),
    "state": ("26", lambda: qs.Circuit(27).to_state()),
    "drawing": ("10,000,000", lambda: str(qs.Circuit(1024, [single("x", 0)] * 10**5))),
    "file": ("512 MiB", lambda: data_file(b"1\n", size=2**32)),
    "columns": ("16,384", lambda: data_file((b"1," * 20_000 + b"1\n") * 3)),
    "JSON items": ("8,388,608", lambda: data_file(b"[" + b"[1,2]," * 2**22 + b"[1,2]]")),
    "formula length": ("2,000", lambda: qs.integral("x+" * 10**6 + "x", 0, 1)),
    "formula depth": ("150", lambda: qs.integral("-" * 500 + "x", 0, 1)),
    "expansion": ("1,000,000", lambda: qs.import_circuit(doubling_definitions(50))),
    "loop": ("1,000,000", lambda: qs.import_circuit("qubit q; for int i in [0:10**12] x q;")),
    "stored circuit": ("1,000,000", lambda: qs.Circuit.from_json(stored_circuit(10**6 + 1))),
    "nesting": ("200", lambda: qs.import_circuit(f"qubit q; rx({'(' * 9999}1{')' * 9999}) q;")),
    "operators": ("200", lambda: qs.import_circuit(f"gate g(t) a {{ rx({'t+' * 999}t) a; }}")),
    "fractional power": ("10", lambda: qs.import_circuit(wide_power(20))),
    "variables": ("32", lambda: qs.integral("x1", 0, [1] * 33)),
    "axis": ("18", lambda: qs.integral("x", [0, 0], [1, 1], num_qubits=30)),
    "integrand's rank": ("64", lambda: qs.integral("sin(1e5*x*y)", 0, [1, 1], num_qubits=12)),
    "integrand's gates": (
        "30,000",
        lambda: qs.integral("max(x1+x2+x3+x4+x5-2.5, 0)", 0, [1] * 5, num_qubits=5, tolerance=1e-3),
    ),
    "degree": ("64", lambda: w.polynomial([1] * 1000, num_qubits=500)),
    "train": ("33,554,432", lambda: qs.sum_circuit(w.interval(5, 2**99, 10**9 + 7, num_qubits=99))),
    "staircase": ("333,333", lambda: qs.sum_circuit(w.interval(5, 2**99, 201, num_qubits=99))),
    "line": ("18", lambda: qs.State.from_values(noise(19), connectivity="line").circuit),
    "lowering": ("1,000,000", lambda: qs.lower(qs.State.from_values(noise(20)).circuit)),
    "scale": ("largest float", lambda: qs.weighted_sum([1e200, 1], [1e200, 1])),
    "cirq width": ("26", lambda: run(qs.Circuit(27), "cirq")),
    "braket width": ("26", lambda: run(qs.Circuit(27), "braket")),
    "reference rank": ("256", lambda: qs.sample(bell_pairs(20), shots=10)),
    "qiskit rank": ("256", lambda: run(bell_pairs(20), "qiskit")),
    "model bond": ("320", lambda: qs.sample(brickwork(20), shots=100, backend="braket:forte")),
    "job time": ("15 minutes", lambda: run(noise(20), "cirq")),
    "run time": ("30", lambda: qs.estimate(small(), backend="cirq", precision=1e-6)),
    "shots": ("10,000,000,000", lambda: qs.estimate(small(), shots=10**11)),
    "calls": ("1e+10", lambda: qs.estimate(small(), precision=1e-13)),
    "mitigation": ("10,000", lambda: qs.estimate(long_sum(), backend="braket:garnet", shots=1000)),
    "cells": ("100,000", lambda: qs.compare(backends=["reference"], repeats=10**9)),
    "tasks": ("1,000", lambda: cloud_quote(10**9)),
}


def out_of_time(*_):
    raise TimeoutError(f"still running after {SECONDS} s")


def outcome(call):
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    try:
        call()
    except Exception as error:
        return isinstance(error, qs.LimitError), f"{type(error).__name__}: {error}"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return False, "accepted"


if __name__ == "__main__":
    isolate()
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    signal.signal(signal.SIGPROF, out_of_time)
    print(json.dumps({name: outcome(call) for name, (_, call) in CASES.items()}))
