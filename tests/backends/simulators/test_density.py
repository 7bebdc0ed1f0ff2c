import functools

import numpy as np
import pytest
from scipy.stats import unitary_group

from qsum_ir.backends.simulators import density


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
    found = density.probabilities(channels, range(width)[::-1])
    assert found == pytest.approx(confusion @ state.diagonal().real)
