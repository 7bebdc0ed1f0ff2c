"""`qs.execute` beside each SDK's own way to get counts from the same circuit object: a two-layer
ansatz on 5 qubits, with 1,000 shots. Qiskit transpiles for Aer and runs, Cirq runs and takes the
histogram, and Braket runs its local simulator. The sweep has 100 points, and uses Aer's
`parameter_binds`, Cirq's `run_sweep` and Braket's `inputs`. Times are the least of several.
"""

import functools

import cirq
import numpy as np
import sympy
from braket.circuits import Circuit, FreeParameter
from braket.devices import LocalSimulator
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit_aer import AerSimulator

import qsum_ir as qs
from tests.benchmarks.measure import table, timed

WIDTH, SHOTS = 5, 1000
NAMES = [f"t{i}" for i in range(2 * WIDTH)]


def layers(angles):
    """Each step is a qubit, and an angle for a rotation or None for a CX to the next qubit."""
    for layer in (angles[:WIDTH], angles[WIDTH:]):
        yield from enumerate(layer)
        yield from ((qubit, None) for qubit in range(WIDTH - 1))


def in_qiskit(angles):
    circuit = QuantumCircuit(WIDTH)
    for q, angle in layers(angles):
        circuit.cx(q, q + 1) if angle is None else circuit.ry(angle, q)
    circuit.measure_all()
    return circuit


def in_cirq(angles):
    q = cirq.LineQubit.range(WIDTH)
    gates = [cirq.CX(*q[i : i + 2]) if t is None else cirq.ry(t)(q[i]) for i, t in layers(angles)]
    return cirq.Circuit(gates, cirq.measure(*q, key="m"))


def in_braket(angles):
    circuit = Circuit()
    for q, angle in layers(angles):
        circuit.cnot(q, q + 1) if angle is None else circuit.ry(q, angle)
    return circuit


def on_aer(circuit, points):
    aer = AerSimulator()
    binds = [{p: [point[p.name] for point in points] for p in circuit.parameters}]
    compiled = transpile(circuit, aer)
    return (
        aer.run(compiled, shots=SHOTS, parameter_binds=binds if points[0] else None)
        .result()
        .get_counts()
    )


def on_cirq(circuit, points):
    return [r.histogram(key="m") for r in cirq.Simulator().run_sweep(circuit, points, SHOTS)]


def on_braket(circuit, points):
    device = LocalSimulator()
    return [device.run(circuit, shots=SHOTS, inputs=p).result().measurement_counts for p in points]


SDKS = {
    "qiskit": (in_qiskit, Parameter, on_aer),
    "cirq": (in_cirq, sympy.Symbol, on_cirq),
    "braket": (in_braket, FreeParameter, on_braket),
}


def rows():
    values = np.random.default_rng(0).uniform(0, 3, (100, len(NAMES))).tolist()
    sweep = [dict(zip(NAMES, row, strict=True)) for row in values]
    for name, (make, symbol, run) in SDKS.items():
        row = [name]
        cases = [(make(values[0]), [{}], 15), (make([symbol(n) for n in NAMES]), sweep, 3)]
        for circuit, points, repeats in cases:
            execute = functools.partial(qs.execute, backend=name, parameters=points, shots=SHOTS)
            ours, _ = timed(functools.partial(execute, circuit), repeats)
            theirs, _ = timed(functools.partial(run, circuit, points), repeats)
            row += [f"{1e3 * theirs:,.1f}", f"{ours / theirs:.2f}"]
        yield row


if __name__ == "__main__":
    header = ["Backend", "One circuit: SDK (ms)", "Ours / SDK", "Sweep: SDK (ms)", "Ours / SDK"]
    print(table(header, rows()))
