import math
import random

import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.synthesis.states.prefix import prepare_prefix_tree
from qsum_ir.synthesis.states.shallow import prepare_shallow
from tests.oracles import state
from tests.synthesis.vectors import expand, gaussian, is_real, noise, on_line, random_train, unit

w = qs.weights


def shallow(weights, **options):
    return qs.sum_circuit(weights, method="shallow", **options)


def amplitude(circuit, index):
    """One entry of a tree's state. Each qubit is projected after its last gate, and leaves."""
    operations = list(circuit.operations)
    while operations[-1].name == "x":
        index ^= 1 << operations.pop().targets[0]
    last = {q: at for at, op in enumerate(operations) for q in op.qubits}
    held = {0: 1.0}
    for at, op in enumerate(operations):
        matrix, bit = op.gate.to_matrix(), 1 << op.targets[0]
        before, held = held, {}
        done = sum(1 << q for q in op.qubits if last[q] == at)
        for key, value in before.items():
            acts = all(key >> q & 1 for q in op.controls)
            column = (matrix if acts else np.eye(2))[:, int(bool(key & bit))]
            for new, entry in zip((key & ~bit, key | bit), column, strict=True):
                if abs(entry * value) > 1e-18 and not (new ^ index) & done:
                    held[new] = held.get(new, 0.0) + entry * value
    return held.get(index, 0.0)


def test_the_tree_is_exact_for_every_prefix_on_eight_qubits():
    for count in range(1, 257):
        circuit = prepare_prefix_tree(count, 8)
        assert np.abs(state(circuit) - unit(np.arange(256) < count)).max() < 1e-14, count
        assert {op.name for op in circuit.operations} <= {"h", "x", "ry", "cx", "cz"}


@pytest.mark.parametrize("width", range(1, 9))
def test_a_shallow_prefix_is_exact_and_no_deeper_than_the_usual_one(width):
    for count in range(2 ** (width - 1) + 1, 2**width + 1):
        weights = w.prefix(count, num_qubits=width)
        circuit = shallow(weights)
        assert np.abs(state(circuit.transpose()) - unit(np.arange(2**width) < count)).max() < 1e-14
        assert circuit.two_qubit_depth <= qs.sum_circuit(weights).two_qubit_depth
        assert circuit.two_qubit_depth <= 6 * math.log2(width)


def test_a_wide_tree_has_the_right_amplitudes():
    rng = random.Random(0)
    count = rng.getrandbits(24) | 1 << 23 | 1
    circuit = prepare_prefix_tree(count, 24)
    for index in [count - 1, count, count + 1, count ^ 1 << 12, rng.getrandbits(23), 0]:
        assert amplitude(circuit, index) * math.sqrt(count) == pytest.approx(
            int(index < count), abs=1e-8
        )


@pytest.mark.parametrize("width", [9, 17, 33, 100, 512, 1024])
def test_the_depth_is_logarithmic_in_the_width(width):
    patterns = ["1", "10", "1100", "110", f"{random.Random(width).getrandbits(width):b}"]
    for pattern in patterns:
        circuit = shallow(w.prefix(int((pattern * width)[:width], 2) | 1, num_qubits=width))
        assert circuit.two_qubit_count <= 4.5 * width
        assert circuit.two_qubit_depth <= 6 * math.log2(width)
    assert width != 512 or circuit.two_qubit_depth <= 45  # The random one.


X = (np.arange(2**12) + 0.5) / 2**12


@pytest.mark.parametrize(
    "values", [np.sin(np.pi * X), np.cos(700 * X + 1), 1 - 3 * X, np.exp(5j * X) + 2j * np.exp(X)]
)
def test_sines_and_straight_lines_make_a_tree(values):
    circuit = shallow(w.from_values(values))
    assert np.abs(state(circuit.transpose()) - unit(values)).max() < 1e-11
    assert circuit.two_qubit_depth <= 7
    assert circuit.two_qubit_count <= 21
    assert is_real(circuit) or np.iscomplexobj(values)


@pytest.mark.parametrize("line", [False, True])
@pytest.mark.parametrize(
    ("values", "tolerance"),
    [
        (w.interval(73, 803, num_qubits=10).to_array(), 0.0),
        (gaussian(12, 0.1), 1e-3),
        (expand(random_train(0, 7, 2, complex)), 0.0),
        (np.kron(noise(0, 8), [3.0, -4.0]), 0.0),
        (np.array([1.0, -2.0]), 0.0),
        (noise(1, 32), 0.3),
    ],
)
def test_other_weights_are_right_and_never_deeper(values, tolerance, line):
    made = prepare_shallow(values, line=line, tolerance=tolerance)
    assert np.linalg.norm(state(made.circuit) - unit(values)) <= made.error + 1e-9
    assert made.error <= tolerance
    assert on_line(made.circuit) or not line
    options = {"connectivity": "line" if line else "all", "tolerance": tolerance}
    usual = qs.sum_circuit(w.from_values(values), **options)
    assert made.circuit.two_qubit_depth <= usual.two_qubit_depth


def test_a_problem_takes_the_method():
    values = noise(0, 64)
    problem = qs.partial_sum(values, 43, method="shallow")
    assert problem.scale * state(problem.circuit)[0] == pytest.approx(values[:43].sum())
