import json

import numpy as np
import pytest
from braket.circuits import Circuit, Gate, Noise
from braket.circuits.noise_model import GateCriteria, NoiseModel
from braket.devices import Device, LocalSimulator
from braket.emulation.local_emulator import LocalEmulator

import qsum_ir as qs
from qsum_braket.models import adopt, channels_of, emulated
from tests.braket_documents import PROGRAM, lattice_document, simulator_document
from tests.devices.samples import assert_drawn_from, chain, chances, modelled, tangle

QPUS = [
    "iqm_garnet",
    "iqm_emerald",
    "rigetti_cepheus_1_108q",
    "ionq_forte_enterprise_1",
    "aqt_ibex_q1",
]
PROBLEM = qs.partial_sum([3, -1, -4, 1, -5, 9, 2, 6], 5)


def simulated(circuit, compiled, simulator):
    """Braket's own probabilities of a measured circuit, in our order."""
    position = {qubit: index for index, qubit in enumerate(compiled.qubits[::-1])}
    plain = Circuit()
    for instruction in circuit.instructions:
        if isinstance(instruction.operator, Gate | Noise):
            plain.add_instruction(instruction, target_mapping=position)
    return LocalSimulator(simulator).run(plain.probability(), shots=0).result().values[0]


@pytest.fixture(scope="module", params=["our own", *QPUS])
def document(request, tmp_path_factory):
    if request.param in QPUS:
        path = request.getfixturevalue("shared_data") / "braket_devices" / f"{request.param}.json"
    else:
        path = tmp_path_factory.mktemp("documents") / "ladder.json"
        ladder = lattice_document()
        ladder["action"][PROGRAM]["supportedResultTypes"] = [{"name": "Probability"}]
        path.write_text(json.dumps(ladder))
    return f"braket:{path}", LocalEmulator.from_json(path.read_text())


@pytest.mark.parametrize("circuit", [chain(4), tangle(4, length=7).on([0, 1, 3, 4])], ids=repr)
def test_the_emulator_accepts_what_is_compiled_and_the_probabilities_are_kept(document, circuit):
    name, emulator = document
    compiled = qs.compile(circuit, backend=name)
    emulator.validate(compiled.native)
    assert simulated(compiled.native, compiled, "braket_sv") == pytest.approx(chances(circuit))


def test_the_noise_is_the_emulators(document):
    name, emulator = document
    compiled = qs.compile(chain(3).on([0, 1, 3]), backend=name)
    theirs = simulated(emulator.transform(compiled.native), compiled, "braket_dm")
    assert modelled(emulated(compiled.device).channels, compiled) == pytest.approx(theirs)
    if "idle decay" not in compiled.device.model_noise:
        counts = qs.sample(chain(3).on([0, 1, 3]), backend=name, shots=10**6, seed=0)
        assert_drawn_from(counts, theirs)


def test_an_emulator_object_is_the_same_backend_as_its_document(document):
    name, emulator = document
    ours, theirs = (qs.compile(chain(3), backend=backend) for backend in (name, emulator))
    assert theirs.fidelity == pytest.approx(ours.fidelity)
    expected = modelled(emulated(theirs.device).channels, theirs)
    assert_drawn_from(qs.sample(chain(3), backend=emulator, shots=10**6, seed=0), expected)


def test_an_idle_qubit_reads_zero_in_the_real_emulator(document):
    name, emulator = document
    circuit = qs.Circuit(3, [qs.Operation(qs.Gate("x"), [qubit]) for qubit in (0, 1)])
    result = emulator.run(qs.compile(circuit, backend=name).native, shots=200).result()
    assert result.measurement_counts.most_common(1)[0][0] == "110"


def test_ideal_objects_and_documents_give_exact_amplitudes(tmp_path):
    (path := tmp_path / "sv1.json").write_text(json.dumps(simulator_document()))
    for backend in LocalSimulator(), f"braket:{path}":
        assert qs.estimate(PROBLEM, backend=backend).value == pytest.approx(-6)
        assert (
            "verbatim" not in qs.compile(PROBLEM, backend=backend).native.to_ir("OPENQASM").source
        )


def test_a_simulators_own_noise_model_is_used_and_mitigated():
    model = NoiseModel().add_noise(Noise.Depolarizing(0.04), GateCriteria(Gate.CNot))
    simulator = LocalSimulator("braket_dm", noise_model=model)
    compiled = qs.compile(chain(3), backend=simulator)
    noisy = model.apply(compiled.native)
    ours = modelled(lambda _: channels_of(noisy), compiled)
    assert ours == pytest.approx(simulated(noisy, compiled, "braket_dm"))
    assert not np.allclose(ours, chances(chain(3)), atol=0.01)
    result = qs.estimate(qs.partial_sum([5, 4, 6, 1], 3), backend=simulator, shots=19_000, seed=0)
    assert result.raw < result.low < 15 < result.high


def test_a_device_that_may_be_remote_is_never_run():
    class Elsewhere(Device):
        run = run_batch = None

    assert adopt(Elsewhere("elsewhere", "ONLINE")) is None
    with pytest.raises(qs.InputError, match="Cannot run circuits"):
        qs.estimate(PROBLEM, backend=Elsewhere("elsewhere", "ONLINE"), shots=100)


def test_the_analog_simulator_is_refused():
    with pytest.raises(qs.InputError, match="analog"):
        qs.device(LocalSimulator("braket_ahs"))
