import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, hellinger_fidelity

import qsum_ir as qs
from qsum_ir.comparison.fidelity import Ideal, fidelity, ideal_of

BELL = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; cx q[0], q[1];'


def normalised(p, q):
    p, q = dict(enumerate(p)), dict(enumerate(q))
    floor = hellinger_fidelity(p, dict.fromkeys(p, 1))
    return (hellinger_fidelity(p, q) - floor) / (1 - floor)


@pytest.mark.parametrize(("bits", "shots"), [(3, 200), (6, 5000), (10, 500)])
@pytest.mark.parametrize(("kept", "distortion"), [(1, 0), (0.6, 0), (0.9, 0.4)])
def test_few_shots_give_no_bias_and_the_interval_holds(bits, shots, kept, distortion):
    rng = np.random.default_rng(bits)
    p = rng.dirichlet(np.ones(2**bits))
    q = (kept * p + (1 - kept) / len(p)) * rng.lognormal(0, distortion, len(p))
    ideal, truth = Ideal({k: k for k in range(len(p))}, p, bits), normalised(p, q)
    draws = rng.multinomial(shots, q / q.sum(), 12)
    found = [fidelity(ideal, dict(enumerate(hits.tolist())), 0)[0] for hits in draws]
    assert np.mean([one.value for one in found]) == pytest.approx(truth, abs=0.08)
    assert sum(one.low <= truth + 1e-9 and truth - 1e-9 <= one.high for one in found) >= 10
    if shots < len(p):
        assert normalised(p, draws[0]) < truth - 0.5, "Plain frequencies would have done"


def test_the_ideal_distribution_is_over_the_programs_own_bits():
    circuit = QuantumCircuit(3, 4)
    circuit.ry(0.7, 0)
    circuit.cry(1.9, 0, 2)
    circuit.cx(2, 1)
    expected = Statevector(circuit).probabilities([2, 0])
    circuit.measure([2, 0], [0, 3])
    ideal = ideal_of(qs.import_program(circuit))
    found = {outcome: ideal.chances[place] for outcome, place in ideal.places.items()}
    assert found == pytest.approx({0: expected[0], 8: expected[2], 9: expected[3]})
    assert ideal.num_bits == 2


def test_programs_rank_backends_by_their_fidelity():
    backends = {
        "good": "braket:garnet",
        "noise": lambda circuit, shots: dict.fromkeys(range(4), shots // 4),
        "ideal": "reference",
    }
    result = qs.compare(programs={"bell": BELL}, backends=backends, repeats=1)
    good, noise, ideal = result.cells
    assert 0.9 < good.low < good.value < good.high < 0.99 and not good.mitigated
    assert noise.value == pytest.approx(0, abs=1e-3) and ideal.value == pytest.approx(1, abs=1e-3)
    assert result.recommended == "good" and "A fidelity of 0.9" in str(result)


def test_dynamic_uniform_and_oversized_programs_each_say_what_they_are():
    head = 'OPENQASM 3; include "stdgates.inc"; qubit[2] q; bit[2] c; h q[0];'
    programs = {
        "dynamic": f"{head} c[0] = measure q[0]; if (c[0]) x q[1]; c[1] = measure q[1];",
        "uniform": f"{head} h q[1]; c = measure q;",
        "oversized": 'OPENQASM 2.0; include "qelib1.inc"; qreg q[21]; ry(0.6) q;',
    }
    dynamic, uniform, oversized = qs.compare(None, "reference", programs=programs, repeats=1).cells
    assert dynamic.value > 0.999 and not dynamic.reason
    assert "not normalised" in uniform.reason
    assert oversized.status == "refused" and "too many outcomes" in oversized.reason
