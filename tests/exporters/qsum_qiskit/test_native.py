import numpy as np
import pytest
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

import qsum_ir as qs
from qsum_ir import instructions as ins
from qsum_qiskit import models, native
from tests.devices.test_programs import TELEPORT
from tests.exporters.qsum_openqasm.programs import distance, distribution, gate, random_program


def on_manila(body, **options):
    model = models.open_model("fake_manila")
    compiled = qs.compile(qs.Program(3, body), backend=model.device, **options)
    assert is_isa_circuit(compiled.native, FakeManilaV2().target) == ""
    (counts,) = model.run([compiled], 2000, np.random.default_rng(0))
    return compiled, {key: hits / 2000 for key, hits in compiled.read(counts).items()}


@pytest.mark.parametrize("seed", range(6))
def test_aer_follows_the_written_conditions(seed):
    aer, program = AerSimulator(seed_simulator=seed), random_program(seed)
    compiled = qs.compile(program, backend=aer, optimize=True)
    counts = native.read_counts(aer.run(compiled.native, shots=2000).result().get_counts())
    found = {key: hits / 2000 for key, hits in compiled.read(counts).items()}
    assert distance(found, distribution(program)) < 0.05


def test_a_dynamic_program_runs_on_a_fake_backend():
    _, found = on_manila(TELEPORT, optimize=True)
    assert distance(found, distribution(qs.Program(3, TELEPORT))) < 0.1


def test_barriers_reach_the_device():
    compiled, _ = on_manila([ins.Repeat(100, [gate("x", 0), ins.Barrier([0])])], optimize=True)
    assert compiled.native.count_ops() == {"x": 100, "barrier": 100, "measure": 1}


def test_a_qubit_decays_in_a_delay():
    compiled, found = on_manila([gate("x", 0), ins.Delay([0], 500, "us")], optimize=True)
    fake = FakeManilaV2().run(compiled.native, shots=2000, seed_simulator=0)
    assert found[1] == pytest.approx(fake.result().get_counts()["1"] / 2000, abs=0.03)
    assert found[1] < 0.15


def test_a_verbatim_cx_runs_either_way():
    compiled, _ = on_manila([gate("x", 0, 1), gate("x", 1, 0)], verbatim=True)
    assert [step.qubits for step in compiled.instructions] == [(0, 1), (1, 0)]
