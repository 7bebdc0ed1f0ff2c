import math
import sys

import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2, Options
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator, noise, primitives
from qiskit_ibm_runtime import Sampler, fake_provider
from qiskit_ibm_runtime.utils import validate_isa_circuits

import qsum_ir as qs
from qsum_ir.devices.preparation import spelled_out
from qsum_ir.mitigation.circuits import folded, twirlable
from qsum_qiskit import devices, models
from qsum_qiskit.models import calibrated
from tests.devices.samples import (
    assert_drawn_from,
    chain,
    chances,
    compile_circuits,
    modelled,
    tangle,
)
from tests.sampling import assert_sampled

PROBLEM = qs.partial_sum([3, -1, -4, 1, -5, 9, 2, 6], 5)
FAMILIES = ["FakeFez", "FakeBrisbane", "FakeCairoV2", "FakeAlmadenV2", "FakeFractionalBackend"]


def noiseless(circuit):
    """Qiskit's own probabilities of the measured bits."""
    bits = {gate.qubits[0]: circuit.find_bit(*gate.clbits).index for gate in circuit if gate.clbits}
    small = QuantumCircuit(len(bits))
    for gate in circuit:
        if not gate.clbits:
            small.append(gate.operation, [bits[qubit] for qubit in gate.qubits])
    return Statevector(small).probabilities()


@pytest.mark.parametrize("name", FAMILIES)
def test_ibm_accepts_what_is_compiled_and_the_probabilities_are_kept(name):
    target = getattr(fake_provider, name)().target
    for circuit in (
        chain(5),
        tangle(5),
        spelled_out(folded(twirlable(tangle(4).on([0, 1, 3, 4])), 3)),
    ):
        written = qs.compile(circuit, backend=f"qiskit:{name}").native
        validate_isa_circuits([written], target)
        assert noiseless(written) == pytest.approx(chances(circuit))


def test_a_long_line_on_156_qubits_needs_no_swap():
    compiled = qs.compile(chain(100), backend="qiskit:fake_fez")
    assert compiled.two_qubit_count == 198
    assert (compiled.device.num_qubits, compiled.device.calibrated) == (156, "2025-02-26")


@pytest.mark.parametrize("backend", [fake_provider.FakeManilaV2, fake_provider.FakeBurlingtonV2])
def test_the_noise_is_the_fake_backends(backend):
    fake = backend()
    (compiled,) = compile_circuits([chain(3)], qs.device(fake))
    ours = modelled(calibrated(fake.properties()).channels, compiled)
    theirs = fake.run(compiled.native, shots=300_000, seed_simulator=0).result().get_counts()
    assert_drawn_from(devices.read_counts(theirs), ours)
    assert_drawn_from(qs.sample(chain(3), backend=fake, shots=300_000, seed=0), ours)
    assert abs(ours - chances(chain(3))).max() > 0.01


def test_a_wide_model_agrees_with_aers_own_sampling():
    fake, width, shots = fake_provider.FakeGuadalupeV2(), 13, 3000
    entangling = [qs.Operation(qs.Gate("x"), [q + 1], controls=[q]) for q in range(width - 1)]
    circuit = qs.Circuit(width, [qs.Operation(qs.Gate("ry", [1.0]), [0]), *entangling])
    model = noise.NoiseModel.from_backend_properties(fake.properties())  # As in `fake.run`.
    aer = AerSimulator(noise_model=model, method="matrix_product_state")
    job = aer.run(qs.compile(circuit, backend=fake).native, shots=shots, seed_simulator=0)
    theirs = devices.read_counts(job.result().get_counts())
    ours = qs.sample(circuit, backend=fake, shots=10**6, seed=0)
    events = [lambda k: k == 0, lambda k: k == 2**width - 1, lambda k: k.bit_count() % 2]
    for event in [*events, *(lambda k, q=q: k >> q & 1 for q in range(width))]:
        chance, hits = (sum(n for k, n in c.items() if event(k)) for c in (ours, theirs))
        chance /= 10**6
        assert_sampled({0: shots - hits, 1: hits}, [1 - chance, chance])
        assert abs(hits / shots - chance) < 4 * (chance * (1 - chance) / shots) ** 0.5
    assert ours[0] < 0.7 * 10**6  # Without noise, it would be 0.77.


def test_idle_decay_is_added_by_name():
    x, cz = qs.Operation(qs.Gate("x"), [0]), qs.Operation(qs.Gate("z"), [1], controls=[2])
    fences = [qs.Operation(qs.Gate("p", [0]), [qubit]) for qubit in range(3)]
    circuit = qs.Circuit(3, [x, *fences, *[cz] * 200])
    ones = {}
    for name in "qiskit:fake_manila", "qiskit:fake_manila+idle":
        counts = qs.sample(circuit, backend=name, shots=10**6, seed=0)
        ones[name] = sum(hits for outcome, hits in counts.items() if outcome & 1) / 10**6
    compiled = qs.compile(circuit, backend=name)
    device, pair = compiled.device, next(q for _, q, _ in compiled.instructions if len(q) == 2)
    lifetimes = 200 * device.couplers[pair].duration / device.qubits[compiled.qubits[0]].t1
    misread = fake_provider.FakeManilaV2().properties().qubit_property(compiled.qubits[0])
    idle, plain = (ones[key] - misread["prob_meas1_prep0"][0] for key in reversed(ones))
    assert idle / plain == pytest.approx(math.exp(-lifetimes), abs=0.005)
    assert "idle decay" in device.model_noise and lifetimes > 0.2


@pytest.mark.parametrize(
    "make",
    [
        AerSimulator,
        BasicSimulator,
        lambda: AerSimulator(method="matrix_product_state"),
        lambda: GenericBackendV2(4, coupling_map=[[0, 1], [1, 2], [3, 2]], noise_info=False),
        lambda: StatevectorSampler(seed=0),
        lambda: primitives.SamplerV2(seed=0),
        lambda: BackendSamplerV2(backend=AerSimulator(seed_simulator=0)),
    ],
)
def test_an_ideal_object_gives_counts_and_exact_amplitudes(make):
    assert_drawn_from(qs.sample(tangle(3), backend=make(), shots=5000, seed=0), chances(tangle(3)))
    assert qs.estimate(PROBLEM, backend=make()).value == pytest.approx(-6)


def with_noise_on(gate):
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.05, 2), gate)
    return AerSimulator(noise_model=model)


@pytest.mark.parametrize(
    "make",
    [
        lambda: with_noise_on("cx"),
        lambda: with_noise_on("cz"),
        lambda: AerSimulator.from_backend(fake_provider.FakeManilaV2()),
        lambda: Sampler(fake_provider.FakeManilaV2(), options={"simulator": {"seed_simulator": 0}}),
    ],
)
def test_a_noisy_object_is_run_and_mitigated(make):
    result = qs.estimate(qs.partial_sum([5, 4, 6, 1], 3), backend=make(), shots=10_000, seed=0)
    assert result.raw < result.low < 15 < result.high


def test_a_backend_that_may_be_remote_is_never_run():
    class Elsewhere(BackendV2):
        target, max_circuits, run = GenericBackendV2(3).target, None, None
        _default_options = Options

    for runner in Elsewhere(), BackendSamplerV2(backend=Elsewhere()):
        assert models.adopt(runner) is None
        with pytest.raises(qs.InputError, match="Cannot run circuits"):
            qs.estimate(PROBLEM, backend=runner, shots=100)


def test_a_device_whose_edges_are_all_dead_says_so():
    with pytest.raises(qs.LimitError, match="working edges"):
        qs.compile(chain(2), backend="qiskit:fake_kyoto")


def test_a_missing_runtime_names_its_extra(monkeypatch):
    models._fake_backends.cache_clear()
    monkeypatch.setitem(sys.modules, "qiskit_ibm_runtime", None)
    with pytest.raises(qs.MissingDependencyError, match=r"pip install.*qiskit-ibm-runtime"):
        qs.device("qiskit:fake_fez")


def test_noise_in_a_samplers_run_options_is_mitigated():
    options = {"run_options": {"noise_model": with_noise_on("cz").options.noise_model}}
    sampler = primitives.SamplerV2(seed=0, options=options)
    result = qs.estimate(PROBLEM, backend=sampler, shots=10_000, seed=0)
    assert result.low < -6 < result.high and result.raw is not None
    assert "cz" in qs.device(sampler).gates


def test_a_simulator_of_ten_thousand_qubits_is_not_listed_pair_by_pair():
    backend = AerSimulator(method="stabilizer")
    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    assert qs.device(backend).num_qubits == 128
    assert_sampled(qs.sample(bell, backend=backend, shots=3000, seed=0), {0: 0.5, 3: 0.5})
    with pytest.raises(qs.RunError, match="stabilizer"):
        qs.estimate(PROBLEM, backend=backend, shots=100)


def test_a_dynamic_program_says_where_it_ran_and_that_idle_decay_is_left_out():
    text = "qubit q; bit[2] c; U(1, 0, 0) q; c[0] = measure q; reset q; c[1] = measure q;"
    with pytest.warns(qs.QsumWarning, match="leaves out the decay of idle qubits"):
        result = qs.execute(text, backend="qiskit:fake_manila+idle", shots=10)
    assert any("SDK's own simulator" in note for note in result.notes)
    assert not any("density-matrix" in note for note in result.notes)


@pytest.mark.parametrize(
    "backend",
    [
        "qiskit:fake_manila",
        "qiskit:fake_sherbrooke",
        GenericBackendV2(2, control_flow=True, seed=1),
    ],
)
@pytest.mark.parametrize(("condition", "outcome"), [("!c[1] || c[2]", 0), ("c[1] || c[2]", 1)])
def test_a_condition_may_read_bits_that_nothing_measures(backend, condition, outcome):
    text = f"""include "stdgates.inc"; qubit q; bit[3] c;
        if ({condition}) {{ x q; }} y q; c[0] = measure q;"""
    counts = qs.execute(text, backend=backend, shots=400, seed=0).counts
    assert counts[outcome] > 340  # The rest are misread.
