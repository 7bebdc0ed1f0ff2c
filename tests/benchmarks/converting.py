"""Whole programs converted beside qBraid, each then run by the target SDK's own simulator.

The sources are the valid OpenQASM files, and every algorithm of MQT Bench at about 5 qubits, but
for Shor's, which needs 18. A source that measures nothing gets a measurement of each register.
Free parameters are bound after converting. A conversion is right if, in 200 shots, each bit and 32
random parities of bits agree with the source's on Aer, to five standard errors. Where Qiskit cannot
read a file, we read it for Aer. qBraid has none of its optional converters installed. Times are
processor times.
"""

import functools
import itertools
import logging
import os
import random
import re
import sys
import tracemalloc
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import qsum_ir as qs
from tests.benchmarks.measure import span, table, timed
from tests.interop.simulators import SIMULATORS
from tests.interop.targets import mirrored
from tests.isolation import isolate
from tests.sdks import UNITARY

SDKS = ("qiskit", "cirq", "braket")
SHOTS = 200


def program(length, angle="{}", names=("h", "cx", "rz", "u3")):
    rng = random.Random(length)
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', "qreg q[20];"]
    for name in rng.choices(names, k=length):
        qubits = ",".join(f"q[{q}]" for q in rng.sample(range(20), 2 if name == "cx" else 1))
        count = {"rz": 1, "ry": 1, "u3": 3}.get(name, 0)
        angles = ",".join(angle.format(f"{rng.uniform(-3, 3):.15f}") for _ in range(count))
        lines.append(f"{name}({angles}) {qubits};" if count else f"{name} {qubits};")
    return "\n".join(lines)


def speed():
    from qiskit import qasm2

    small, large = (program(length) for length in (10_000, 100_000))
    theirs, _ = timed(lambda: len(qasm2.loads(large)), repeats=1)
    reading, read = timed(lambda: qs.import_program(large), repeats=1)
    writing = {sdk: timed(lambda t=sdk: qs.export(read, t), repeats=1)[0] for sdk in SDKS}
    tenth, _ = timed(lambda: qs.convert(small, "qiskit"), repeats=2)
    growth = (reading + writing["qiskit"]) / tenth
    each = ", ".join(f"{seconds:.1f} s for {sdk.title()}" for sdk, seconds in writing.items())
    return (
        f"Reading 100,000 gates of OpenQASM takes {reading:.1f} s, or {reading / theirs:.0f} times "
        f"as long as Qiskit's compiled reader.\nWriting them takes {each}.\nFrom OpenQASM to "
        f"Qiskit, that is {growth:.0f} times the time of 10,000 gates."
    )


def peak(work):
    """The most memory that Python's objects take during `work()`, in bytes."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def scaling():
    """Once round the three SDKs, at two lengths."""
    times, memory = [], []
    for length, repeats in ((10_000, 3), (100_000, 1)):
        first = circuit = qs.convert(program(length, names=("h", "cx", "rz")), "qiskit")
        times.append([])
        for target in (*SDKS[1:], SDKS[0]):
            seconds, circuit = timed(functools.partial(qs.convert, circuit, target), repeats)
            times[-1].append(seconds)
        memory.append(peak(functools.partial(qs.convert, first, "cirq")))
    return (
        f"Between SDKs, it is {span(np.divide(times[1], times[0]), '.0f')} times. From Qiskit to "
        f"Cirq, Python's memory peaks at {memory[1] / 1e6:.0f} MB,\nwhich is "
        f"{memory[1] / memory[0]:.0f} times that of 10,000 gates."
    )


def files():
    """Each as the text to convert, and as a circuit for Aer."""
    from qiskit import qasm2, qasm3

    for path in sorted(Path(os.environ["QSUM_TEST_DATA"], "openqasm").glob("*/*.qasm")):
        text = path.read_text(encoding="utf-8")
        try:
            read = qs.import_program(text)
        except qs.InputError:
            assert path.stem == "qasmbench_vqe_uccsd_n4"  # It uses an undeclared register.
            continue
        if not any(isinstance(item, qs.instructions.Measure) for item in read.walk()):
            for place, (name, size) in enumerate(read.qubit_registers):
                text += f"\ncreg all{place}[{size}];\nmeasure {name} -> all{place};\n"
        try:
            legacy = {"custom_instructions": qasm2.LEGACY_CUSTOM_INSTRUCTIONS}
            reference = qasm2.loads(text, **legacy) if "qelib1" in text else qasm3.loads(text)
        except Exception:
            reference = qs.convert(text, "qiskit")
        yield path.stem, text, reference


def algorithms(*, bound):
    from mqt.bench import get_benchmark_alg
    from mqt.bench.benchmarks import get_available_benchmark_names

    for name in sorted(set(get_available_benchmark_names()) - {"shor"}):
        for size in (5, 4, 6, 7, 8, 9, 13, 17):
            try:
                circuit = get_benchmark_alg(name, size, random_parameters=bound)
            except Exception:  # Each algorithm has its own rule for sizes.
                continue
            if not circuit.num_clbits:
                circuit.measure_all()
            if bound or circuit.parameters:
                yield name, circuit, circuit
            break


def with_values(converted, target, values):
    """Converters spell names differently, so only letters and digits are compared."""
    import cirq

    def value(name):
        return values[re.sub(r"[\W_]", "", name)]

    if not values:
        return converted
    if target == "qiskit":
        return converted.assign_parameters({x: value(x.name) for x in converted.parameters})
    if target == "cirq":
        names = cirq.parameter_names(converted)
        return cirq.resolve_parameters(converted, {name: value(name) for name in names})
    return converted.make_bound_circuit({x.name: value(x.name) for x in converted.parameters})


def verdicts(source, reference, converters):
    """For each converter and target: "right", "wrong", or "refused" on any error."""
    rng = random.Random(1)
    values = {re.sub(r"[\W_]", "", x.name): rng.uniform(0, 3) for x in reference.parameters}
    registers = [(each.name, each.size) for each in reference.cregs]
    expected = SIMULATORS["qiskit"](with_values(reference, "qiskit", values), registers, 10 * SHOTS)
    masks = [1 << bit for bit in range(reference.num_clbits)]
    masks += [rng.getrandbits(reference.num_clbits) for _ in range(32)]

    def odd(shares):
        return np.array(
            [sum(p for k, p in shares.items() if (k & m).bit_count() % 2) for m in masks]
        )

    # Braket has no registers, so any numbering will do that keeps the measured bits in order.
    written = {bit for item in reference.data if item.name == "measure" for bit in item.clbits}
    columns = sorted(reference.find_bit(bit).index for bit in written)
    is_flat = not reference.has_control_flow_op()
    in_order = functools.partial(SIMULATORS["braket"], bits=columns if is_flat else None)
    simulators = SIMULATORS | {"braket": in_order}
    chances = odd(expected)
    allowed = 5 * np.sqrt(np.maximum(chances * (1 - chances), 0.02) * 1.1 / SHOTS)
    for (tool, convert), target in itertools.product(converters.items(), SDKS):
        try:
            converted = with_values(convert(source, target), target, values)
            found = simulators[target](converted, registers, SHOTS)
        except Exception:
            yield tool, target, "refused"
        else:
            yield tool, target, "right" if all(abs(odd(found) - chances) <= allowed) else "wrong"


def meanings(converters):
    rows = []
    for label, sources in {
        "OpenQASM files": files(),
        "MQT Bench, bound": algorithms(bound=True),
        "MQT Bench, with parameters": algorithms(bound=False),
    }.items():
        tally, size = Counter(), 0
        for name, source, reference in sources:
            found = list(verdicts(source, reference, converters))
            print(name, [each for each in found if each[2] != "right"], file=sys.stderr, flush=True)
            tally.update(found)
            size += 1
        for tool in converters:
            right = [tally[tool, target, "right"] for target in SDKS]
            wrong = sum(tally[tool, target, "wrong"] for target in SDKS)
            rows.append([f"{label} ({size})", tool, *right, wrong])
    return table(["Right", "Converter", *map(str.title, SDKS), "Wrong, with no error"], rows)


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


def phases(converters):
    routes = list(itertools.permutations(SDKS, 2))
    ours, theirs = (
        [sum(keeps(convert, probes(a)[k], a, b) == "kept" for a, b in routes) for k in (0, 1)]
        for convert in converters.values()
    )
    return (
        f"Of the {len(routes)} routes between SDKs, {ours[0]} keep a global phase and {ours[1]} an "
        f"idle qubit; with qBraid, {theirs[0]} and {theirs[1]} do."
    )


def report() -> str:
    from qbraid import transpile

    logging.disable(logging.WARNING)
    converters = {"qsum-ir": qs.convert, "qBraid": transpile}
    with warnings.catch_warnings(action="ignore"):
        return "\n\n".join([meanings(converters), phases(converters), f"{speed()}\n{scaling()}"])


if __name__ == "__main__":
    isolate()
    print(report())
