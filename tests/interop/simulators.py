"""What each SDK's own simulator makes of an export, as shares by outcome."""

import collections
import re

import cirq
from braket.devices import LocalSimulator
from qiskit import transpile
from qiskit_aer import AerSimulator

from tests.exporters.qsum_openqasm.programs import of_cirq
from tests.sampling import assert_sampled, distance, shots_for


def on_qiskit(circuit, registers, shots):
    assert circuit.num_clbits == sum(size for _, size in registers)
    aer = AerSimulator(seed_simulator=1)
    if not set(circuit.count_ops()) <= {*aer.configuration().basis_gates, "measure", "barrier"}:
        circuit = transpile(circuit, aer, optimization_level=0)
    counts = aer.run(circuit, shots=shots).result().get_counts()
    return {int(key.replace(" ", ""), 2): count / shots for key, count in counts.items()}


def on_cirq(circuit, registers, shots):
    """The key c is the whole register, and c[1] is one bit of it."""
    firsts, total = {}, 0
    for name, size in registers:
        for form in ("{}[{}]", "{}_{}"):  # The second is the spelling of Cirq's OpenQASM reader.
            firsts |= {name: total} | {form.format(name, i): total + i for i in range(size)}
        total += size
    loops = any(getattr(op, "repeat_until", None) for op in circuit.all_operations())
    simulator, found = cirq.Simulator(seed=1), collections.Counter()
    for size in [1] * shots if loops else [shots]:
        records = simulator.run(circuit, repetitions=size).records
        for shot in range(size):
            digits = ((key, *pair) for key in records for pair in enumerate(records[key][shot][-1]))
            found[sum(int(digit) << firsts[key] + i for key, i, digit in digits)] += 1 / shots
    return found


def on_braket(program, registers, shots, bits=None):
    """Braket reports only the bits that are measured, the lowest first."""
    text = program.source if hasattr(program, "source") else program.to_ir().source
    bits = bits or sorted({int(bit) for bit in re.findall(r"b\[(\d+)\] = measure", text)})
    counts = LocalSimulator().run(program, shots=shots).result().measurement_counts
    return {
        sum(int(digit) << bit for digit, bit in zip(key, bits, strict=True)): count / shots
        for key, count in counts.items()
    }


SIMULATORS = {"qiskit": on_qiskit, "cirq": on_cirq, "braket": on_braket}


def assert_gives(target, exported, registers, expected):
    """On the SDK's simulator. Cirq's is slow, so its circuit is followed exactly instead."""
    if target == "cirq":
        assert distance(of_cirq(exported, registers), expected) < 1e-9
        return
    shots = shots_for(expected)
    shares = SIMULATORS[target](exported, registers, shots)
    assert_sampled({outcome: round(share * shots) for outcome, share in shares.items()}, expected)
