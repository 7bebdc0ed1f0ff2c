"""Reading, optimising and converting circuits, beside Qiskit's reader and qBraid's converters.

Programs are seeded, on 20 qubits, with H, CX, RZ and U3 equally likely and every angle different.
Times are processor times in one process: the least of two runs, or one run of a large stage.
A conversion keeps the phase if the target SDK's unitary equals the source SDK's in either bit
order, and the width if a qubit that the source leaves idle (or gives only an identity) is there.
"""

import itertools
import random
import warnings

import numpy as np

import qsum_ir as qs
from tests.benchmarks.measure import table, timed
from tests.interop.targets import mirrored
from tests.isolation import isolate
from tests.sdks import UNITARY

SDKS = ("qiskit", "cirq", "braket")
CONVERTED_GATES = 200


def program(length, angle="{}", names=("h", "cx", "rz", "u3")):
    rng = random.Random(length)
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', "qreg q[20];"]
    for name in rng.choices(names, k=length):
        qubits = ",".join(f"q[{q}]" for q in rng.sample(range(20), 2 if name == "cx" else 1))
        count = {"rz": 1, "ry": 1, "u3": 3}.get(name, 0)
        angles = ",".join(angle.format(f"{rng.uniform(-3, 3):.15f}") for _ in range(count))
        lines.append(f"{name}({angles}) {qubits};" if count else f"{name} {qubits};")
    return "\n".join(lines)


def reading():
    from qiskit import qasm2

    rows = []
    for label, text in {
        "decimal angles": program(100_000),
        "angles as `pi*x`": program(100_000, "pi*{}"),
        "H and CX only": program(100_000, names=("h", "cx")),
    }.items():
        theirs, _ = timed(lambda text=text: len(qasm2.loads(text)), repeats=2)
        ours, _ = timed(lambda text=text: qs.import_circuit(text).num_qubits, repeats=2)
        rows.append([label, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.1f}"])
    return table(["100,000 gates", "qsum-ir (s)", "`qasm2.loads` (s)", "Ratio"], rows)


def stage_times(length, repeats):
    text = program(length)
    seconds, circuit = timed(lambda: qs.import_circuit(text), repeats)
    times = {"read": seconds, "optimise": timed(lambda: qs.optimize(circuit), repeats)[0]}
    for target in (*SDKS, "qasm2", "qasm3"):
        times[f"export to {target}"], _ = timed(lambda t=target: qs.export(circuit, t), repeats)
    return times


def scaling():
    small, large = stage_times(10_000, repeats=2), stage_times(100_000, repeats=1)
    rows = [
        [stage, f"{small[stage]:.3f}", f"{large[stage]:.2f}", f"{large[stage] / small[stage]:.1f}"]
        for stage in small
    ]
    return table(["Stage", "10,000 gates (s)", "100,000 gates (s)", "Ratio"], rows)


def probes(sdk):
    """In the SDK's own terms: a circuit with a global phase, and one with an idle qubit."""
    import cirq
    from braket.circuits import Circuit
    from qiskit import QuantumCircuit

    if sdk == "braket":
        return Circuit().h(0).cnot(0, 1).gphase(np.pi), Circuit().x([0, 2]).i(1)
    if sdk == "cirq":
        a, b, c = cirq.LineQubit.range(3)
        phased = cirq.Circuit(cirq.H(a), cirq.CNOT(a, b), cirq.global_phase_operation(-1))
        return phased, cirq.Circuit(cirq.X(a), cirq.I(b), cirq.X(c))
    phased, idle = QuantumCircuit(2, global_phase=np.pi), QuantumCircuit(3)
    phased.h(0)
    phased.cx(0, 1)
    idle.x([0, 2])
    return phased, idle


def keeps(convert, circuit, source, target):
    try:
        actual = UNITARY[target](convert(circuit, target))
    except Exception:  # The peer has many ways to fail.
        return "fails"
    expected = UNITARY[source](circuit)
    if actual.shape != expected.shape:
        return "lost"
    overlap = max(
        (np.vdot(expected, form) / len(form) for form in (actual, mirrored(actual))), key=abs
    )
    return "kept" if np.isclose(overlap, 1) else "lost" if np.isclose(abs(overlap), 1) else "wrong"


def conversions():
    from qbraid import transpile

    def ours(circuit, target):
        return qs.export(qs.import_circuit(circuit), target)

    sample = qs.import_circuit(program(CONVERTED_GATES, names=("h", "cx", "rz", "ry")))
    rows = []
    for source, target in itertools.permutations(SDKS, 2):
        circuit, times, verdicts = qs.export(sample, source), [], []
        for convert in (ours, transpile):
            verdicts += [keeps(convert, probe, source, target) for probe in probes(source)]
            times.append(timed(lambda f=convert, c=circuit, t=target: f(c, t), repeats=2)[0])
        rows.append([f"{source} to {target}", *(f"{1e3 * t:.0f}" for t in times), *verdicts])
    header = [f"{CONVERTED_GATES} gates", "qsum-ir (ms)", "qBraid (ms)"]
    header += [f"{tool} {what}" for tool in ("qsum-ir", "qBraid") for what in ("phase", "width")]
    return table(header, rows)


def report() -> str:
    with warnings.catch_warnings(action="ignore"):
        return "\n\n".join(
            [
                "Reading OpenQASM 2. The target is at most 10 times Qiskit's time.",
                reading(),
                "Ten times the gates should cost about ten times as much. Optimising repeats "
                "its passes until none helps, which the larger circuit takes more rounds to reach.",
                scaling(),
                "Converting between SDKs.",
                conversions(),
            ]
        )


if __name__ == "__main__":
    isolate()
    print(report())
