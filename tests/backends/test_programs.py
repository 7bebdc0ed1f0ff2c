"""Small dynamic programs on every ideal simulator."""

import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

import qsum_ir as qs
from tests.sampling import assert_sampled, shots_for

pytestmark = pytest.mark.filterwarnings("error::qsum_ir.QsumWarning")

NOISE = NoiseModel()
NOISE.add_all_qubit_readout_error([[0.9, 0.1], [0.1, 0.9]])
MISREADING = AerSimulator(noise_model=NOISE)
ONE, TWO = "qubit q; bit c; ", "qubit[2] q; bit[2] c; "
TOSS = "while (!c) { h q; c = measure q; } "
CASES = {
    "a loop comes first": (ONE + "for int i in [1:3] { x q; c = measure q; }", {1: 1}),
    "a measurement comes first": (ONE + "c = measure q; x q;", {0: 1}),
    "an entangled reset": (
        TWO + "h q; cz q[0], q[1]; reset q[0]; c = measure q;",
        {0: 0.5, 2: 0.5},
    ),
    "a reset of minus": (ONE + "x q; h q; reset q; x q; c = measure q;", {1: 1}),
    "a reset in a block": (ONE + "x q; h q; if (!c) reset q; c = measure q;", {0: 1}),
    "a while after a fresh 0": (ONE + "c = measure q; " + TOSS + "c = measure q;", {1: 1}),
    "a while comes first": (ONE + TOSS + "c = measure q;", {1: 1}),
}


@pytest.mark.parametrize("backend", ["reference", "qiskit", "cirq", "braket"])
@pytest.mark.parametrize("name", CASES)
def test_a_small_dynamic_program(name, backend):
    text, expected = CASES[name]
    assert_sampled(qs.execute(text, backend=backend, shots=shots_for(expected)).counts, expected)


@pytest.mark.parametrize("backend", [AerSimulator(), MISREADING])
def test_an_endless_loop_never_reaches_aer(backend, monkeypatch):
    monkeypatch.setattr(AerSimulator, "run", lambda *_, **__: pytest.fail("It would hang."))
    with pytest.raises(qs.LimitError, match="while loop had not ended"):
        qs.execute(ONE + "c = measure q; while (!c) x q; c = measure q;", backend=backend, shots=9)


def test_a_loop_that_only_noise_ends_runs_on_a_model():
    text = ONE + "while (!c) { x q; barrier q; x q; c = measure q; }"
    assert qs.execute(text, backend=MISREADING, shots=100, seed=0).counts == {1: 100}
