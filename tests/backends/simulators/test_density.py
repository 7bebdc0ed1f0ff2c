import functools
import itertools

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import unitary_group

import qsum_ir as qs
from qsum_ir.backends.simulators import density, shots
from qsum_ir.plugins import Channel
from tests.devices.samples import assert_drawn_from, on_pairs


def embedded(operator, qubits, width):
    """`operator`, whose top bit is the first of `qubits`, where qubit 0 is the top bit."""
    order = [*qubits, *(qubit for qubit in range(width) if qubit not in qubits)]
    whole = np.kron(operator, np.eye(2 ** (width - len(qubits)))).reshape((2,) * 2 * width)
    back = np.argsort(order)
    return whole.transpose([*back, *(back + width)]).reshape(2**width, -1)


@pytest.mark.parametrize("seed", range(8))
def test_random_channels_agree_with_a_plain_density_matrix(seed):
    rng, width = np.random.default_rng(seed), 4
    state = np.diag(np.eye(2**width)[0])
    channels = []
    for _ in range(rng.integers(1, 14)):
        qubits = rng.permutation(width)[: rng.integers(1, 3)].tolist()
        size = 2 ** len(qubits)
        kraus = unitary_group.rvs(2 * size, random_state=rng)[:, :size].reshape(2, size, size)
        channels.append(density.Channel.from_kraus(qubits, kraus))
        state = sum(k @ state @ k.conj().T for k in (embedded(k, qubits, width) for k in kraus))
    misreads = rng.uniform(0, 0.2, (width, 2))
    channels += [density.Channel.misread(qubit, *errors) for qubit, errors in enumerate(misreads)]
    confusion = functools.reduce(np.kron, [[[1 - a, b], [a, 1 - b]] for a, b in misreads])
    found = density.fused(channels, range(width)[::-1]).probabilities()
    assert found == pytest.approx(confusion @ state.diagonal().real)


def nearly_unitary(qubits, rng, leak=0.1):
    size = 2 ** len(qubits)
    square = rng.normal(size=(2 * size,) * 2) + 1j * rng.normal(size=(2 * size,) * 2)
    square[:size, size:] *= leak
    square[size:, :size] *= leak
    isometry = expm(0.3 * (square - square.conj().T))[:, :size]
    return Channel.from_kraus(qubits, isometry.reshape(2, size, size))


def noisy_circuit(width, pairs, seed):
    rng = np.random.default_rng(seed)
    channels = [nearly_unitary(on, rng) for on in [*([q] for q in range(width)), *pairs]]
    channels += [Channel.misread(q, *rng.uniform(0, 0.1, 2)) for q in range(width)]
    return density.fused(channels, rng.permutation(width).tolist())


def in_full(found):
    whole = np.ones(1)
    for tensor in found.tensors:
        whole = np.tensordot(whole, tensor, axes=1)
    return whole[..., 0].transpose(np.argsort(found.bits)[::-1]).ravel()


def there_and_back(width):
    forth = list(itertools.pairwise(range(width)))
    return [*forth, *forth[::-1], *forth]


LAYOUTS = {
    "a line": (10, there_and_back(10)),
    "no line": (7, [(0, 3), (3, 6), (1, 3), (6, 0), (2, 5), (5, 1), (4, 0), (2, 3)]),
    "islands": (7, [(0, 1), (4, 6), (1, 2), (6, 4)]),
    "no gates": (3, []),
}


@pytest.mark.parametrize("tolerance", [1e-2, 1e-5])
@pytest.mark.parametrize("name", LAYOUTS)
def test_the_density_matrix_is_within_the_stated_error(name, tolerance):
    circuit = noisy_circuit(*LAYOUTS[name], seed=1)
    found = density.outcomes(circuit, tolerance=tolerance)
    assert abs(in_full(found) - circuit.probabilities()).max() <= found.error + 1e-12
    assert found.error <= tolerance and found.total == pytest.approx(1, abs=tolerance)


def test_the_bond_follows_the_tolerance():
    circuit = noisy_circuit(*LAYOUTS["a line"], seed=1)
    loose, tight = (density.outcomes(circuit, tolerance=t).tensors for t in (1e-2, 1e-5))
    assert max(map(len, loose)) < max(map(len, tight))


def test_shots_are_drawn_from_the_probabilities(monkeypatch):
    monkeypatch.setattr(density, "_PREFIXES_AT_ONCE", 7)
    circuit = noisy_circuit(*LAYOUTS["no line"], seed=2)
    counts = density.outcomes(circuit, tolerance=1e-5).draw(10**7, np.random.default_rng(0))
    assert sum(counts.values()) == 10**7
    assert_drawn_from(counts, circuit.probabilities())


def test_an_outcome_may_have_more_bits_than_a_machine_word():
    flips = qs.Circuit(70, [qs.Operation(qs.Gate("x"), [69])])
    counts = qs.sample(flips, backend="braket:cepheus", shots=5000, seed=0)
    assert max(counts, key=counts.get) == 1 << 69


def test_too_many_different_outcomes_are_refused(monkeypatch):
    monkeypatch.setattr(shots, "MAX_OUTCOMES", 100)
    uniform = qs.Circuit(20, [qs.Operation(qs.Gate("h"), [qubit]) for qubit in range(20)])
    with pytest.raises(qs.LimitError, match="100 different outcomes"):
        qs.sample(uniform, backend="braket:garnet", shots=1000)


def test_a_pace_that_would_take_too_long_is_refused():
    with pytest.raises(density.TooEntangled, match="seconds"):
        density.outcomes(noisy_circuit(*LAYOUTS["a line"], seed=1), tolerance=1e-3, seconds=1e-3)


def test_an_entangled_circuit_that_fits_the_density_matrix_still_runs(monkeypatch):
    monkeypatch.setattr(density, "MAX_BOND", 3)
    fits, too_wide = (on_pairs(n, list(itertools.pairwise(range(n)))) for n in (11, 13))
    assert sum(qs.sample(fits, backend="braket:garnet", shots=10).values()) == 10
    with pytest.raises(qs.LimitError, match=r"too entangled.*fits on 12 qubits"):
        qs.sample(too_wide, backend="braket:garnet", shots=10)
