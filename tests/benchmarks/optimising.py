"""Two-qubit gates after optimising and lowering, beside Qiskit's in the same run.

The circuits are the unitary OpenQASM files in the folder that QSUM_TEST_DATA names. Qiskit reads
each file itself, loses its final measurements, and transpiles to `cx, u` with a fixed seed. Each
of our results is checked against the state of Qiskit's circuit, global phase included. Times are
processor times on a seeded random circuit of H, T, RZ, RY and CX on 16 qubits.
"""

import functools
import os
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.quantum_info import Statevector
from qiskit.synthesis import synth_mcx_1_clean_kg24, synth_mcx_1_dirty_kg24
from qiskit.synthesis import synth_mcx_n_dirty_i15 as synth_mcx_n_dirty

import qsum_ir as qs
from qsum_ir.ir.operation import cx, single
from tests.benchmarks.measure import table, timed

SHOWN_FROM = 40
FORMS = {
    "lowered": {"passes": []},
    "`unitary`": {},
    "`first_column`, no openings": {
        "preserve": "first_column",
        "passes": [p for p in qs.standard_passes("first_column") if p.name != "prepare_openings"],
    },
    "`first_column`": {"preserve": "first_column"},
}


def transpiled(circuit, level, **options):
    basis = ["cx", "u"]
    return transpile(
        circuit, basis_gates=basis, optimization_level=level, seed_transpiler=1, **options
    )


def qiskit_count(circuit, level, **options):
    return transpiled(circuit, level, **options).count_ops().get("cx", 0)


def read_with_qiskit(file):
    text = file.read_text()
    try:
        circuit = qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    except qasm2.QASM2ParseError:  # Not every file states its version.
        circuit = qasm3.loads(text)
    return circuit.remove_final_measurements(inplace=False)


def file_counts(file):
    """Qiskit's two counts and our four, and how far our states are from Qiskit's."""
    theirs, circuit = read_with_qiskit(file), qs.import_circuit(file)
    ours = [qs.lower(qs.optimize(circuit, **options)) for options in FORMS.values()]
    error = max(np.abs(each.to_state() - Statevector(theirs).data).max() for each in ours)
    counts = [qiskit_count(theirs, 0), qiskit_count(theirs, 3)]
    return counts + [each.two_qubit_count for each in ours], error


def files_section():
    folder = os.environ.get("QSUM_TEST_DATA")
    files = sorted(Path(folder).glob("openqasm/unitary/*.qasm")) if folder else []
    if not files:
        return "No files were measured: QSUM_TEST_DATA does not name their folder."
    counts, errors = zip(*map(file_counts, files), strict=True)
    counts = np.array(counts)
    small = counts[:, 0] < SHOWN_FROM
    rows = [[files[index].stem, *counts[index]] for index in np.flatnonzero(~small)]
    rows.append([f"{small.sum()} smaller files", *counts[small].sum(axis=0)])
    rows.append([f"**All {len(files)}**", *(f"**{total:,}**" for total in counts.sum(axis=0))])
    return (
        table(["File", "Qiskit, level 0", "Qiskit, level 3", *FORMS], rows)
        + f"\n\nOnly `unitary` is like for like with level 3. It is above Qiskit's count on "
        f"{(counts[:, 3] > counts[:, 1]).sum()} files and below it on "
        f"{(counts[:, 3] < counts[:, 1]).sum()}; Qiskit may also leave its qubits permuted, and we "
        "may not. Openings are the pass that simulates up to 12 qubits and prepares their state "
        f"afresh. Results above plain lowering: {(counts[:, 3:] > counts[:, 2:3]).sum()}. "
        f"Largest error in an amplitude: {max(errors):.0e}."
    )


def plain_mcx(num_controls):
    """With no spare qubit, the transpiler's own choice of construction is Qiskit's best."""
    circuit = QuantumCircuit(num_controls + 1)
    circuit.mcx(list(range(num_controls)), num_controls)
    return circuit


def controls_section():
    # Qiskit's construction for the case, then our clean and idle qubits.
    cases = {
        "No spare qubit": (plain_mcx, lambda size: (0, 0)),
        "One idle": (synth_mcx_1_dirty_kg24, lambda size: (0, 1)),
        "n - 3 idle": (synth_mcx_n_dirty, lambda size: (0, size - 3)),
        "One clean": (synth_mcx_1_clean_kg24, lambda size: (1, 0)),
    }
    rows = []
    for size in (8, 16, 32, 128):
        flip = qs.Operation(qs.Gate("x"), [size - 1], controls=range(size - 1))
        rows.append([size])
        for synthesis, spare in cases.values():
            clean, idle = spare(size)
            ours = qs.lower(qs.Circuit(size + idle, [flip]), ancillas=clean).two_qubit_count
            theirs = qiskit_count(synthesis(size - 1), 3, qubits_initially_zero=False)
            rows[-1].append(f"{ours:,} / {theirs:,}")
    return "X under n - 1 controls, ours / Qiskit at level 3:\n\n" + table(["n", *cases], rows)


def random_gates(length, width=16):
    rng = np.random.default_rng(0)
    for kind, qubit, step in rng.integers([0, 0, 1], [6, width, width], (length, 3)).tolist():
        if kind < 4:
            yield single(("h", "t", "rz", "ry")[kind], qubit, *rng.normal(size=kind // 2))
        else:
            yield cx(qubit, (qubit + (step if kind == 4 else 1)) % width)


def speed_section():
    rows = []
    for length in (10_000, 100_000):
        circuit = qs.Circuit(16, random_gates(length))
        seconds, ours = timed(functools.partial(qs.optimize, circuit), repeats=1)
        peer, theirs = timed(functools.partial(transpiled, qs.export(circuit, "qiskit"), 3), 1)
        counts = circuit.two_qubit_count, qs.lower(ours).two_qubit_count, theirs.count_ops()["cx"]
        rows.append([f"{length:,}", seconds, peer, *(f"{count:,}" for count in counts)])
    growth = rows[1][1] / rows[0][1]
    header = ["Gates", "`optimize`, s", "Qiskit level 3, s", "CX before", "Ours", "Qiskit's"]
    shown = [[row[0], f"{row[1]:.2f}", f"{row[2]:.2f}", *row[3:]] for row in rows]
    return table(header, shown) + f"\n\nTen times the gates take {growth:.1f} times as long."


def report():
    return "\n\n".join([files_section(), controls_section(), speed_section()])


if __name__ == "__main__":
    print(report())
