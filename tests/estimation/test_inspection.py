import numpy as np
import pytest

import qsum_ir as qs
from tests.braket_service import serving
from tests.devices.samples import assert_drawn_from, chain, chances, native_chances, tangle
from tests.sampling import assert_sampled

FLIPS = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; x q[0]; x q[1];'


def test_a_problem_is_compiled_in_its_form_for_the_device():
    problem = qs.integral("sin(pi*x)", 0, 171 / 256, domain=(0, 1), num_qubits=8)
    compiled = qs.compile(problem, backend="braket:garnet")
    assert compiled.two_qubit_count <= 28
    assert 0.6 < compiled.fidelity < 0.9
    assert native_chances(compiled)[0] == pytest.approx(chances(problem.circuit)[0])


def test_a_users_circuit_is_left_for_the_devices_router():
    problem = qs.partial_sum(tangle(5), 21)
    compiled = qs.compile(problem, backend="braket:garnet")
    on_a_line = problem.overlap(connectivity="line").circuit
    assert compiled.two_qubit_count < 0.8 * on_a_line.two_qubit_count
    assert native_chances(compiled)[0] == pytest.approx(chances(on_a_line)[0])


def test_a_device_stands_for_its_backend():
    device = qs.device("braket:garnet")
    assert qs.compile(chain(16), backend=device).two_qubit_count == 30


@pytest.mark.parametrize(
    "run", [qs.compile, lambda c, backend: qs.sample(c, backend=backend, shots=1)]
)
def test_a_circuit_wider_than_the_device_is_refused(run):
    with pytest.raises(qs.LimitError, match="21 qubits, and the device has 20"):
        run(chain(21), backend="braket:garnet")


def test_a_wide_problem_is_refused_before_it_is_synthesised():
    problem = qs.partial_sum(np.random.default_rng(0).random(1 << 21), 5)
    with pytest.raises(qs.LimitError, match="21 qubits, past the limit of 20"):
        qs.compile(problem, backend="braket:garnet")
    with pytest.raises(qs.LimitError, match="21 qubits, past the limit of 20"):
        qs.sample(problem, backend="braket:garnet", shots=100)


def test_an_ideal_simulator_has_no_device():
    with pytest.raises(qs.InputError, match="ideal simulator"):
        qs.compile(chain(2), backend="reference")


@pytest.mark.parametrize("backend", ["reference", "braket:garnet", "cirq:willow_pink"])
def test_an_imported_circuit_gives_plain_repeatable_counts(backend):
    counts = qs.sample(FLIPS, backend=backend, shots=10**5, seed=3)
    assert sum(counts.values()) == 10**5
    assert_sampled(counts, {3: 1}, within=0.07)
    assert counts == qs.sample(FLIPS, backend=backend, shots=10**5, seed=3)


def test_counts_follow_the_amplitudes():
    assert_drawn_from(qs.sample(tangle(3), shots=5000, seed=0), chances(tangle(3)))


@pytest.mark.parametrize(
    "options", [{"shots": 0}, {"shots": 1.5}, {"shots": 10**11}, {"seed": -1}, {"max_cost": "1"}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(qs.InputError, match=next(iter(options))):
        qs.sample(FLIPS, **{"shots": 10} | options)


def test_a_noisy_model_has_no_exact_amplitude():
    with pytest.raises(qs.InputError, match="Give shots"):
        qs.estimate(qs.partial_sum([1, 2], 2), backend="braket:garnet")


def test_a_paid_device_needs_a_cap_for_counts_too():
    with serving() as service:
        with pytest.raises(qs.InputError, match="max_cost"):
            qs.sample(FLIPS, backend="aws:garnet", shots=100)
        assert qs.compile(FLIPS, backend="aws:garnet").pulse_count >= 2
        assert not service.tasks
        assert_sampled(qs.sample(FLIPS, backend="aws:garnet", shots=100, max_cost=1), {3: 1})
