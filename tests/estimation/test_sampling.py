import itertools

import numpy as np
import pytest
from scipy.stats import multinomial

import qsum_ir as qs
from qsum_ir.backends.backend import Capabilities
from qsum_ir.estimation.planning import make_request, strategy_for
from qsum_ir.execution.strategy import Record
from tests.estimation.examples import DATA, Altered, example, holds, with_amplitude


@pytest.mark.parametrize("backend", ["reference", "qiskit", "cirq", "braket"])
@pytest.mark.parametrize("name", DATA)
def test_shots_give_the_answer_and_a_seed_repeats_them(name, backend):
    problem, answer = example(name)
    first, again, other = (
        qs.estimate(problem, backend=backend, shots=10_001, seed=seed) for seed in (1, 1, 2)
    )
    assert holds(first, answer)
    assert first.half_width < 0.025 * problem.scale
    assert (first.shots, first.calls, first.jobs) == (10_001, 10_001, 1)
    assert first == again and first.value != other.value


@pytest.mark.parametrize("sign", [1, -1])
def test_a_known_sign_needs_no_hadamard_test(sign):
    backend = Altered()
    result = qs.estimate(
        qs.partial_sum(sign * DATA["positive"], 3), backend=backend, shots=999, seed=1
    )
    assert holds(result, sign * 1.8)
    assert [[e.circuit.num_qubits for e in job] for job in backend.jobs] == [[2]]


def sampler(name, shots):
    return strategy_for(
        make_request(example(name)[0], "drawn", Capabilities(max_qubits=9), shots=shots)
    )


def hadamard_chances(amplitude):
    """Zeros with the control at 0, zeros with it at 1, and the rest."""
    return [abs(1 + amplitude) ** 2 / 4, abs(1 - amplitude) ** 2 / 4, (1 - abs(amplitude) ** 2) / 2]


def test_the_signed_interval_covers_every_amplitude_exactly():
    strategy, scale = sampler("negative", 12), example("negative")[0].scale
    (probe,) = strategy.next_job([])
    outcomes = [c for c in itertools.product(range(13), repeat=3) if sum(c) == 12]
    results = [strategy.conclude([Record(probe, {0: a, 4: b, 1: c}, 0)]) for a, b, c in outcomes]
    for amplitude in np.linspace(-1, 1, 81):
        held = [holds(result, amplitude * scale) for result in results]
        assert multinomial.pmf(outcomes, 12, hadamard_chances(amplitude)) @ held >= 0.95


@pytest.mark.parametrize("amplitude", [0, 0.3 - 0.2j, 0.1 + 0.7j, -0.7 + 0.7j, 0.99j])
@pytest.mark.parametrize("shots", [40, 100_000])
def test_the_complex_interval_covers_both_parts_at_once(amplitude, shots):
    strategy, rng, held = sampler("complex", shots), np.random.default_rng(0), []
    for _ in range(400):
        records = []
        for probe, turn in zip(strategy.next_job([]), (1, -1j), strict=True):
            counts = rng.multinomial(probe.shots, hadamard_chances(turn * amplitude))
            records.append(Record(probe, dict(zip((0, 4, 1), counts, strict=True)), 0))
        held.append(holds(strategy.conclude(records), amplitude * example("complex")[0].scale))
    assert np.mean(held) >= 0.925  # 95%, less 2.3 standard errors.


@pytest.mark.parametrize(("name", "fewest"), [("positive", 50), ("complex", 100)])
def test_too_few_shots_for_the_circuits(name, fewest):
    with pytest.raises(qs.InputError, match=f"Use {fewest} or more"):
        qs.estimate(example(name)[0], backend=Altered(min_shots=50), shots=49)


def test_unmitigated_noise_is_named_as_left_out():
    result = qs.estimate(with_amplitude(0.5), backend=Altered(noisy=True), shots=99, mitigate=False)
    assert "device noise" in result.excludes
