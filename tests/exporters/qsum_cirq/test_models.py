import sys

import cirq
import cirq_google
import numpy as np
import pytest
from cirq_google import engine

import qsum_ir as qs
from qsum_cirq import devices, models
from qsum_cirq.models import tabulated
from qsum_ir.devices.preparation import spelled_out
from qsum_ir.mitigation.circuits import folded, twirlable
from tests.devices.samples import assert_drawn_from, chain, chances, modelled, tangle

PROBLEM = qs.partial_sum([3, -1, -4, 1, -5, 9, 2, 6], 5)
WILLOW = "cirq:willow_pink"


def simulated(circuit, compiled):
    """Cirq's own probabilities of a circuit, noisy or not, at its measurement."""
    last = max(index for index, moment in enumerate(circuit) if cirq.is_measurement(moment))
    wires = {devices.number_of(qubit): qubit for qubit in circuit.all_qubits()}
    result = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(
        circuit[:last], qubit_order=[wires[qubit] for qubit in compiled.qubits[::-1]]
    )
    return result.final_density_matrix.diagonal().real


@pytest.fixture(scope="module")
def willow_noise():
    properties = engine.load_device_noise_properties("willow_pink")
    return cirq_google.NoiseModelFromGoogleNoiseProperties(properties)


@pytest.mark.parametrize("circuit", [chain(5), tangle(5), tangle(4).on([0, 1, 3, 4])], ids=repr)
def test_google_accepts_what_is_compiled_and_the_probabilities_are_kept(circuit):
    compiled = qs.compile(circuit, backend=WILLOW)
    engine.create_device_from_processor_id("willow_pink").validate_circuit(compiled.native)
    cirq_google.CIRCUIT_SERIALIZER.serialize(compiled.native)
    assert simulated(compiled.native, compiled) == pytest.approx(chances(circuit))


def test_the_description_follows_the_calibration():
    device, calibration = qs.device(WILLOW), engine.load_median_device_calibration("willow_pink")
    assert (device.num_qubits, len(device.couplers), device.calibrated) == (105, 182, "2024-08-16")
    pauli = calibration["two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"]
    (a, b), (error,) = next(iter(pauli.items()))
    edge = tuple(sorted(100 * qubit.row + qubit.col for qubit in (a, b)))
    assert device.couplers[edge].error == pytest.approx(0.8 * error)


def test_the_noise_is_googles(willow_noise):
    circuit = spelled_out(folded(twirlable(chain(3).on([0, 1, 3])), 3))
    compiled = qs.compile(circuit, backend=WILLOW)
    theirs = simulated(compiled.native.with_noise(willow_noise), compiled)
    assert modelled(tabulated(willow_noise).channels, compiled) == pytest.approx(theirs)
    assert_drawn_from(qs.sample(circuit, backend=WILLOW, shots=10**6, seed=0), theirs)


def test_every_form_of_the_virtual_machine_is_the_same_model(willow_noise):
    machine = engine.create_default_noisy_quantum_virtual_machine("willow_pink", cirq.Simulator)
    forms = [machine, machine.get_processor("willow_pink"), machine.get_sampler("willow_pink")]
    expected = qs.sample(chain(3), backend=WILLOW, shots=1000, seed=1)
    for backend in *forms, cirq.Simulator(noise=willow_noise):
        assert qs.sample(chain(3), backend=backend, shots=1000, seed=1) == expected


@pytest.mark.parametrize(
    "make",
    [
        cirq.Simulator,
        cirq.DensityMatrixSimulator,
        lambda: engine.create_noiseless_virtual_engine_from_latest_templates().get_processor(
            "weber"
        ),
    ],
)
def test_an_ideal_object_gives_repeatable_counts_and_exact_amplitudes(make):
    backend = make()
    counts = qs.sample(tangle(3), backend=backend, shots=5000, seed=0)
    assert_drawn_from(counts, chances(tangle(3)))
    assert counts == qs.sample(tangle(3), backend=backend, shots=5000, seed=0)
    assert qs.estimate(PROBLEM, backend=backend).value == pytest.approx(-6)


def test_a_simulators_own_noise_is_used_and_mitigated():
    simulator = cirq.DensityMatrixSimulator(noise=cirq.depolarize(0.01))
    compiled = qs.compile(chain(2), backend=simulator)
    theirs = simulated(compiled.native.with_noise(cirq.depolarize(0.01)), compiled)
    assert_drawn_from(qs.sample(chain(2), backend=simulator, shots=10**6, seed=0), theirs)
    result = qs.estimate(qs.partial_sum([5, 4, 6, 1], 3), backend=simulator, shots=19_000, seed=0)
    assert result.raw < result.low < 15 < result.high


def test_a_sampler_that_may_be_remote_is_never_run():
    class Elsewhere(cirq.Sampler):
        def run_sweep(self, program, params, repetitions=1):
            raise AssertionError("A remote sampler was run.")

    assert models.adopt(Elsewhere()) is None
    with pytest.raises(qs.InputError, match="Cannot run circuits"):
        qs.estimate(PROBLEM, backend=Elsewhere(), shots=100)


def test_a_missing_cirq_google_names_its_extra(monkeypatch):
    models.open_model.cache_clear()
    monkeypatch.setitem(sys.modules, "cirq_google", None)
    with pytest.raises(qs.MissingDependencyError, match=r"pip install.*cirq-google"):
        qs.device(WILLOW)
