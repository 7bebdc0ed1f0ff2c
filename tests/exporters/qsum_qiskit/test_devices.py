import numpy as np
import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

import qsum_ir as qs
from qsum_ir import instructions as ins
from qsum_qiskit import devices, models
from tests.devices.test_programs import TELEPORT
from tests.exporters.qsum_openqasm.programs import distribution, gate, random_program
from tests.sampling import assert_sampled


def on_manila(body, shots=10**6, **options):
    model = models.open_model("fake_manila")
    compiled = qs.compile(qs.Program(3, body), backend=model.device, **options)
    assert is_isa_circuit(compiled.native, FakeManilaV2().target) == ""
    (counts,) = model.run([compiled], shots, np.random.default_rng(0))
    return compiled, compiled.read(counts)


@pytest.mark.parametrize("seed", range(6))
def test_aer_follows_the_written_conditions(seed):
    aer, program = AerSimulator(seed_simulator=seed), random_program(seed)
    compiled = qs.compile(program, backend=aer, optimize=True)
    counts = devices.read_counts(aer.run(compiled.native, shots=4000).result().get_counts())
    assert_sampled(compiled.read(counts), distribution(program))


def test_a_dynamic_program_runs_on_a_fake_backend():
    _, found = on_manila(TELEPORT, shots=15_000, optimize=True)
    assert_sampled(found, distribution(qs.Program(3, TELEPORT)), within=0.05)


def test_barriers_reach_the_device():
    compiled, _ = on_manila([ins.Repeat(100, [gate("x", 0), ins.Barrier([0])])], optimize=True)
    assert compiled.native.count_ops() == {"x": 100, "barrier": 100, "measure": 1}


def test_a_qubit_decays_in_a_delay():
    compiled, found = on_manila([gate("x", 0), ins.Delay([0], 500, "us")], optimize=True)
    fake = FakeManilaV2().run(compiled.native, shots=20_000, seed_simulator=0)
    shares = {outcome: hits / 10**6 for outcome, hits in found.items()}
    assert_sampled(devices.read_counts(fake.result().get_counts()), shares)
    assert shares[1] < 0.15


def test_a_verbatim_cx_runs_either_way():
    compiled, _ = on_manila([gate("x", 0, 1), gate("x", 1, 0)], verbatim=True)
    assert [step.qubits for step in compiled.instructions] == [(0, 1), (1, 0)]


def test_a_dynamic_program_gets_errors_for_only_its_own_gates(monkeypatch):
    """Building those of all 156 qubits is what would take the time."""
    built, add = [], NoiseModel.add_quantum_error
    monkeypatch.setattr(NoiseModel, "add_quantum_error", lambda *a: built.append(a[3]) or add(*a))
    text = "qubit[2] q; bit[2] c; h q[0]; c[0] = measure q[0]; if (c[0]) x q[1]; c = measure q;"
    result = qs.execute(text, backend="qiskit:fake_fez", shots=7000, seed=0, layout=[1, 2])
    assert {qubit for qubits in built for qubit in qubits} == {1, 2}
    assert_sampled(result.counts, {0: 0.5, 3: 0.5}, within=0.03)


def test_a_dynamic_program_has_the_fake_backends_own_noise():
    waits = ins.If(ins.Condition.compare([0], "==", 1), [ins.Delay([0], 100, "us")])
    body = [gate("x", 0), ins.Measure(0, 0), waits, gate("x", 0, 1), ins.Reset(0)]
    compiled, ours = on_manila([*body, ins.Measure(0, 1), ins.Measure(1, 2)], shots=500)
    seed = int(np.random.default_rng(0).integers(1 << 31))
    theirs = FakeManilaV2().run(compiled.native, shots=500, seed_simulator=seed).result()
    assert ours == compiled.read(devices.read_counts(theirs.get_counts()))
    assert ours[0b001] > 100
