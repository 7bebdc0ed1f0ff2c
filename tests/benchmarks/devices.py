"""Errors on three vendors' noise models, and the time to compile, beside Qiskit's own circuits.

The 24 sums are positive, signed or complex, on 2 to 9 qubits. Each gets 200,000 shots with each of
three seeds. Errors are relative to NumPy's sum, so one sum that is about 0 is left out of them.

Qiskit's circuit is `StatePreparation`, followed by an inverted `UniformSuperpositionGate` or
`StatePreparation`. It is compiled at level 3 and run without mitigation, and is given the true sign
or phase. Garnet is the capability document under QSUM_TEST_DATA, or else the built-in profile.
"""

import os
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import library
from qiskit.exceptions import QiskitError
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_ibm_runtime.fake_provider import FakeFez

import qsum_ir as qs
from qsum_ir.backends.lookup import open_backend
from qsum_ir.devices.compiled import CompiledCircuit
from qsum_ir.devices.interactions import turn_of
from qsum_ir.devices.mapping import planning
from qsum_ir.devices.translation import Translator
from qsum_ir.estimation.planning import make_request
from qsum_ir.estimation.quantities.sampled_sum import MitigatedSum
from qsum_ir.execution.runner import drive
from qsum_ir.mitigation.circuits import flipped
from qsum_ir.mitigation.readout import PairReadout
from qsum_ir.mitigation.shots import Shots, all_zeros
from tests.benchmarks import compiling
from tests.benchmarks.measure import span, table, timed

SHOTS, SEEDS = 200_000, 3
TOLERANCE = 1e-4


class Case(NamedTuple):
    name: str
    values: np.ndarray
    weights: np.ndarray

    @property
    def width(self):
        return len(self.values).bit_length() - 1

    @property
    def truth(self):
        return self.values @ self.weights

    @property
    def scale(self):
        return np.linalg.norm(self.values) * np.linalg.norm(self.weights)

    @property
    def prefix(self):
        count = np.count_nonzero(self.weights)
        return count if (self.weights[:count] == 1).all() else None

    def problem(self):
        state = qs.State.from_values(self.values, tolerance=TOLERANCE)
        if self.prefix:
            return qs.partial_sum(state, self.prefix)
        return qs.weighted_sum(state, self.weights)


def cases():
    rng = np.random.default_rng(2026)

    def case(name, width, function, start, stop, weight=np.ones_like):
        index = np.arange(2**width)
        x = (index + 0.5) / 2**width
        weights = weight(x) * ((start <= index) & (index < stop))
        return Case(name, function(x), weights)

    return [
        case("sin(pi x)", 8, lambda x: np.sin(np.pi * x), 0, 171),
        case("sin(pi x)", 4, lambda x: np.sin(np.pi * x), 0, 12),
        case("sin(pi x)", 9, lambda x: np.sin(np.pi * x), 0, 201),
        case("-sin(pi x)", 6, lambda x: -np.sin(np.pi * x), 0, 45),
        case("x", 2, lambda x: x, 0, 3),
        case("x", 8, lambda x: x, 0, 77),
        case("x^2", 7, lambda x: x**2, 0, 119),
        case("sqrt(x)", 5, np.sqrt, 0, 27),
        case("exp(-3x)", 7, lambda x: np.exp(-3 * x), 0, 53),
        case("1/(1+9x^2)", 6, lambda x: 1 / (1 + 9 * x**2), 9, 50),
        case("Gaussian", 6, lambda x: np.exp(-((x - 0.5) ** 2) / 0.02), 0, 37),
        case("Gaussian by x", 5, lambda x: np.exp(-((x - 0.4) ** 2) / 0.05), 0, 32, lambda x: x),
        case("log(x)", 5, np.log, 0, 21),
        case("uniform noise", 3, lambda x: rng.random(8), 0, 5),
        case("uniform noise", 5, lambda x: rng.random(32), 3, 24),
        case("normal noise", 4, lambda x: rng.normal(-0.5, size=16), 0, 13),
        case("cos(pi x)", 6, lambda x: np.cos(np.pi * x), 0, 43),
        case("cos(5x)", 7, lambda x: np.cos(5 * x), 13, 101),
        case("cos(6x) - 0.3", 8, lambda x: np.cos(6 * x) - 0.3, 0, 171),
        case("x - 0.7", 5, lambda x: x - 0.7, 0, 29),
        case("sin(2 pi x)", 6, lambda x: np.sin(2 * np.pi * x), 0, 63),
        case("exp(3ix) + x", 5, lambda x: np.exp(3j * x) + x, 0, 19),
        case("x exp(-4ix)", 6, lambda x: x * np.exp(-4j * x), 0, 45),
        case("complex noise", 3, lambda x: rng.normal(size=8) + 1j * rng.normal(1, size=8), 0, 7),
    ]


def models():
    document = Path(os.environ.get("QSUM_TEST_DATA", "")) / "braket_devices" / "iqm_garnet.json"
    garnet = f"braket:{document}" if document.is_file() else "braket:garnet"
    return {"Fez": "qiskit:fake_fez", "Willow": "cirq:willow_pink", "Garnet": garnet}


def qiskit_parts(case):
    circuit = QuantumCircuit(case.width)
    circuit.append(
        library.StatePreparation(case.values / np.linalg.norm(case.values)), circuit.qubits
    )
    if case.prefix:
        summing = library.UniformSuperpositionGate(int(case.prefix), case.width)
    else:
        summing = library.StatePreparation(case.weights / np.linalg.norm(case.weights))
    circuit.append(summing.inverse(), circuit.qubits)
    circuit.measure_all()
    return circuit


def qiskit_run(case, model, pipeline):
    """The two-qubit gates and the magnitude of the sum; None if Qiskit cannot build the circuit."""
    try:
        circuit = pipeline.run(qiskit_parts(case))
    except (QiskitError, ValueError):
        return None
    labels, translator = list(model.device.qubits), Translator(model.device)
    measured, used = [], set()
    for gate in circuit.data:
        qubits = [labels[circuit.find_bit(qubit).index] for qubit in gate.qubits]
        used.update(qubits)
        if gate.name == "measure":
            measured += qubits
        elif gate.name == "cz":
            translator.cz(*qubits)
        elif gate.name != "barrier":
            translator.turn(*qubits, turn_of(qs.Gate(gate.name, gate.params)))
    every = (*measured, *sorted(used.difference(measured)))
    compiled = CompiledCircuit(model.device, (translator.finish(every),), every)
    (counts,) = model.run([compiled], SHOTS, np.random.default_rng(0))
    zeros = sum(hits for outcome, hits in counts.items() if outcome % 2**case.width == 0)
    return compiled.two_qubit_count, case.scale * (zeros / SHOTS) ** 0.5


class Untwirled(MitigatedSum):
    def circuit(self, probe):
        if probe.kind in ("once", "echo", "thrice"):
            return flipped(self.mitigation.untwirled[probe.kind], probe.flips)
        return super().circuit(probe)


def steps(case, model, result):
    """The magnitude of the sum after each step of the mitigation."""
    zeros, once, echo = (
        Shots.of(
            [[record for record in result.records if record.probe.kind == kind]], range(case.width)
        )
        for kind in ("zeros", "once", "echo")
    )
    readout = PairReadout(zeros, covers_correlation=True)
    plain = [shots.shares @ ~shots.bits.any(axis=1) for shots in (once, echo)]
    undone = [readout.mean(s, all_zeros).value for s in (once, echo)]
    chances = [plain[0], *(first / second**0.5 for first, second in (plain, undone))]
    request = make_request(case.problem(), model.name, model.capabilities, shots=SHOTS, seed=0)
    untwirled = drive(Untwirled(request), model, seed=0).value
    return [*(case.scale * max(p, 0) ** 0.5 for p in chances), abs(untwirled), abs(result.value)]


def holds(result, truth):
    return all(part(result.low) <= part(truth) <= part(result.high) for part in (np.real, np.imag))


def percent(number):
    return f"{100 * number:.2f}%" if number < 0.1 else f"{100 * number:.0f}%"


def spread(errors):
    return f"{percent(np.median(errors))} / {percent(max(errors))}"


def accuracy(name):
    """A row of errors, and a row on the steps of the mitigation."""
    model = open_backend(name)
    pipeline = compiling.pipeline(model.device)
    counts, held, by_step = [], [], []
    errors = {"qiskit": [], "raw": [], "mitigated": []}
    for case in cases():
        problem, size = case.problem(), abs(case.truth)
        runs = [qs.estimate(problem, backend=name, shots=SHOTS, seed=s) for s in range(SEEDS)]
        held += [run.usable and holds(run, case.truth) for run in runs]
        gates, peer = qiskit_run(case, model, pipeline) or (np.nan, None)
        counts.append([gates, qs.compile(problem, backend=name).two_qubit_count])
        if size > 0.01 * case.scale:
            errors["qiskit"] += [] if peer is None else [abs(peer / size - 1)]
            errors["raw"] += [abs(run.raw - case.truth) / size for run in runs]
            errors["mitigated"] += [abs(run.value - case.truth) / size for run in runs]
            by_step.append([abs(value / size - 1) for value in steps(case, model, runs[0])])
    gates = " / ".join(f"{median:g}" for median in np.nanmedian(counts, axis=0))
    summary = [gates, *map(spread, errors.values()), f"{sum(held)} of {len(held)}"]
    return summary, [spread(column) for column in np.transpose(by_step)]


def compile_times():
    """Our time over Qiskit's, from the numbers to a native circuit. Fez is already loaded."""
    pipeline = generate_preset_pass_manager(3, FakeFez(), seed_transpiler=0)
    count = (1 << 100) // 3 * 2 + 1
    uniform = qs.Circuit(100, [qs.Operation(qs.Gate("h"), [qubit]) for qubit in range(100)])

    def wide_parts():
        circuit = QuantumCircuit(100)
        circuit.h(circuit.qubits)
        circuit.append(library.UniformSuperpositionGate(count, 100).inverse(), circuit.qubits)
        return circuit.measure_all(inplace=False)

    def ours(problem):
        planning.placed.cache_clear()
        compiled = qs.compile(problem(), backend="qiskit:fake_fez")
        return compiled.native

    jobs = [(case.problem, lambda case=case: qiskit_parts(case)) for case in cases()[:3]]
    for problem, parts in [*jobs, (lambda: qs.partial_sum(uniform, count), wide_parts)]:
        mine, _ = timed(lambda problem=problem: ours(problem))
        theirs, _ = timed(
            lambda parts=parts: pipeline.run(parts()), 1 if parts is wide_parts else 3
        )
        yield mine / theirs


def report():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qs.QsumWarning)
        results = {label: accuracy(name) for label, name in models().items()}
    *sines, wide = compile_times()
    sections = [
        "Median two-qubit gates, and median / worst error:",
        table(
            ["Model", "Gates, Qiskit / ours", "Qiskit", "Ours, raw", "Mitigated", "Intervals held"],
            [[label, *summary] for label, (summary, _) in results.items()],
        ),
        "Median / worst error of the magnitude, as each step of the mitigation is added:",
        table(
            ["Model", "Nothing", "Echo", "Readout", "Folding", "Twirls"],
            [[label, *by_step] for label, (_, by_step) in results.items()],
        ),
        f"Building and compiling for Fez takes {span(sines, '.2f')} of Qiskit's time for sines on "
        f"4 to 9 qubits, and {wide:.2f} for a prefix of a uniform state on 100.",
    ]
    return "\n\n".join(sections)


if __name__ == "__main__":
    print(report())
