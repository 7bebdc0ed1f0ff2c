import itertools
import math

import attrs
import numpy as np
import pytest
from scipy.stats import multinomial

import qsum_ir as qs
from qsum_ir.backends.backend import Capabilities
from qsum_ir.backends.device_model import DeviceBackend
from qsum_ir.backends.noise import Noise
from qsum_ir.backends.simulators.density import Channel
from qsum_ir.estimation.planning import make_request, strategy_for
from qsum_ir.estimation.quantities.sampled_sum import MitigatedSum
from qsum_ir.execution.runner import drive
from qsum_ir.execution.strategy import Record
from tests import oracles
from tests.devices.samples import X, Z, make_device, tangle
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


GRID = (np.arange(16) + 0.5) / 16
SUMS = {
    "positive": (np.sin(np.pi * GRID), 11),
    "small": (GRID**2, 5),
    "known negative": (-np.exp(GRID), 13),
    "negative": (GRID - 0.7, 13),
    "zero": (GRID - 7 / 16, 14),
    "complex": (np.exp(-4j * GRID) * GRID, 13),
}


def rough_model(loss=0.01, twist=0.06, misreads=(0.02, 0.06)):
    """No vendor's noise: decay, a coherent ZZ and XZ error, and a lopsided readout."""

    def decay(qubit, chance):
        kraus = [np.diag([1, math.sqrt(1 - chance)]), np.diag([math.sqrt(chance)], k=1)]
        return Channel.from_kraus([qubit], kraus)

    def after(name, qubits):
        if len(qubits) == 1:
            return [decay(*qubits, loss / 10)]
        error = oracles.rotation(np.kron(Z + X / 2, Z), twist)
        return [Channel.from_kraus(qubits, [error]), *(decay(qubit, loss) for qubit in qubits)]

    noise = Noise(after=after, readout=lambda qubit: [Channel.misread(qubit, *misreads)])
    return DeviceBackend.noisy(make_device(), noise.channels)


def strategy(values, count, **options):
    traits = options.pop("traits", rough_model().capabilities)
    return MitigatedSum(make_request(qs.partial_sum(values, count), "m", traits, **options))


@pytest.mark.parametrize("backend", ["qiskit:fake_fez", "cirq:willow_pink", "braket:garnet", None])
def test_the_integral_of_a_sine_is_within_two_percent(backend, request):
    if backend is None:
        backend = f"braket:{request.getfixturevalue('shared_data')}/braket_devices/iqm_garnet.json"
    problem = qs.integral("sin(pi*x)", 0, 171 / 256, domain=(0, 1), num_qubits=8)
    truth = (1 - math.cos(math.pi * 171 / 256)) / math.pi
    result = qs.estimate(problem, backend=backend, shots=200_000, seed=1)
    assert result.value == pytest.approx(truth, rel=0.02)
    assert holds(result, truth) and result.half_width < 0.05 * truth
    assert result.raw < 0.97 * truth
    assert (result.shots, result.jobs) == (200_000, 1)


@pytest.mark.parametrize(
    ("values", "backend", "shots"),
    [
        ([-3, 4], "braket:garnet", 200_000),
        ([-0.1, 1], "braket:garnet", 1_000_000),
        ([0.3 + 1j, -1], "braket:garnet", 1_000_000),
        ([0.3, -1, -0.7, 1.1], "cirq:willow_pink", 200_000),
    ],
)
def test_a_misread_control_does_not_shorten_the_sum_of_a_short_circuit(values, backend, shots):
    problem = qs.partial_sum(values, len(values) - 1)
    results = [qs.estimate(problem, backend=backend, shots=shots, seed=seed) for seed in range(20)]
    assert sum(holds(result, sum(values[:-1])) for result in results) >= 18


@pytest.mark.parametrize("name", SUMS)
def test_sums_of_every_sign_are_recovered(name):
    values, count = SUMS[name]
    problem, truth = qs.partial_sum(values, count), values[:count].sum()
    result = qs.estimate(problem, backend=rough_model(), shots=400_000, seed=2)
    assert holds(result, truth)
    assert result.half_width < 0.1 * problem.scale
    # The square is what is measured, and its root magnifies an error near zero.
    error = 0.045 if name == "small" else 0.02
    assert result.value == pytest.approx(truth, abs=error * problem.scale)
    # A complex sum's error is mostly in its phase, which the raw value shares.
    assert name == "complex" or abs(result.value - truth) < abs(result.raw - truth) / 2


@pytest.mark.parametrize(("name", "shots"), [("positive", 2000), ("zero", 2000), ("complex", 5000)])
def test_intervals_hold_the_truth(name, shots):
    values, count = SUMS[name]
    problem, model = qs.partial_sum(values, count), rough_model()
    results = [qs.estimate(problem, backend=model, shots=shots, seed=seed) for seed in range(30)]
    assert sum(holds(result, values[:count].sum()) for result in results) >= 27


def test_the_stated_deviation_is_the_real_one():
    problem, model = qs.partial_sum([1, 2, 3, 4], 3), rough_model(loss=0.002, twist=0.0)
    results = [qs.estimate(problem, backend=model, shots=10_000, seed=seed) for seed in range(100)]
    stated = np.mean([result.half_width for result in results]) / 1.96
    assert 0.95 < stated / np.std([result.value for result in results]) < 1.45


def test_an_imported_state_that_fits_no_line():
    circuit = tangle(4, length=6)
    result = qs.estimate(
        qs.partial_sum(circuit, 11), backend="braket:garnet", shots=200_000, seed=0
    )
    assert holds(result, oracles.state(circuit)[:11].sum()) and result.half_width < 0.15


@pytest.mark.parametrize("noise", [{"loss": 0.5}, {"misreads": (0.5, 0.5)}])
@pytest.mark.parametrize("name", ["positive", "negative"])
def test_too_little_signal_is_said_plainly(noise, name):
    with pytest.warns(qs.QsumWarning, match="Too little signal"):
        result = qs.estimate(
            qs.partial_sum(*SUMS[name]), backend=rough_model(**noise), shots=20_000, seed=0
        )
    assert not result.usable and str(result).startswith("unknown")
    assert holds(result, SUMS[name][0][: SUMS[name][1]].sum())


def test_a_known_size_with_an_unknown_sign_spans_both_and_warns():
    values, count = np.array([1.0, -2.0, 0.5, 2.0]), 2
    plan = strategy(values, count, shots=200_000, seed=0)
    records = drive(plan, rough_model(), seed=0).records
    blind = dict.fromkeys(range(8), 600)
    result = plan.conclude(
        [attrs.evolve(r, counts=blind) if r.probe.kind == "real test" else r for r in records]
    )
    assert result.low < 0 < result.high and "sign" in result.warnings[0]


@pytest.mark.parametrize("verb", [qs.estimate, qs.quote])
@pytest.mark.parametrize(
    "problem",
    [
        qs.partial_sum(tangle(4), 11),
        qs.partial_sum(*SUMS["positive"]),
        qs.expectation(tangle(4)),
    ],
)
def test_a_circuit_too_long_for_any_signal_is_refused(verb, problem, monkeypatch):
    monkeypatch.setattr("qsum_ir.mitigation.mitigation._MOST_GATES", 3)
    with pytest.raises(qs.LimitError, match="3 for mitigation"):
        verb(problem, backend=rough_model(), shots=1000)


def test_mitigation_can_be_turned_off():
    problem = qs.partial_sum(*SUMS["positive"])
    on, off = (
        qs.estimate(problem, backend="braket:garnet", shots=100_000, seed=0, mitigate=mitigate)
        for mitigate in (None, False)
    )
    assert off.raw is None and off.value == pytest.approx(on.raw, rel=0.015)


@pytest.mark.parametrize("name", ["positive", "negative", "complex"])
@pytest.mark.parametrize("shots", [10, 1003, 20_000, 200_000])
def test_one_job_spends_exactly_the_shots_in_equal_parts(name, shots):
    (job,) = strategy(*SUMS[name], shots=shots).forecast()
    sizes = [probe.shots for probe in job]
    assert sum(sizes) == shots and max(sizes) - min(sizes) == (shots % 10 > 0)


def test_too_few_shots_for_the_device_give_the_figure():
    with pytest.raises(qs.InputError, match="Use 1,000 or more"):
        strategy(*SUMS["positive"], shots=999, traits=Capabilities(max_qubits=9, min_shots=100))


def test_only_the_shots_that_came_back_count():
    values, count = SUMS["negative"]
    plan = strategy(values, count, shots=200_000, seed=0)
    records = drive(plan, rough_model(), seed=0).records
    some = [attrs.evolve(r, counts={}) if r.probe.variant == 3 else r for r in records[1:]]
    result = plan.conclude(some)
    assert result.shots == 175_000 and holds(result, values[:count].sum())
    assert not plan.conclude([r for r in records if r.probe.kind != "echo"]).usable


def test_an_ideal_backend_can_be_mitigated_too():
    values, count = SUMS["negative"]
    result = qs.estimate(qs.partial_sum(values, count), shots=50_000, mitigate=True, seed=0)
    assert holds(result, values[:count].sum())


@pytest.mark.parametrize("seed", range(3))
def test_a_zero_sum_is_held_when_the_shots_no_longer_hide_the_bias(seed):
    problem = qs.partial_sum([1, 2, -3, 1, -1, 4, 2, 1], 5)
    result = qs.estimate(problem, backend="braket:garnet", shots=10**8, seed=seed)
    assert result.low < 0 < result.high
    assert result.half_width < 0.02 * problem.scale
