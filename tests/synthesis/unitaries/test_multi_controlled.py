import itertools

import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.synthesis.unitaries import multi_controlled
from qsum_ir.synthesis.unitaries.multi_controlled import controlled_phase, controlled_rz, loose_flip
from tests.oracles import act, gate_matrix, unitary

SPARE = [(0, 0), (0, 1), (0, 3), (1, 0), (3, 0)]


def spare_qubits(size, clean, borrowed):
    """Borrowed qubits come straight after the gate's own, and clean ones last."""
    top = size + borrowed
    return {"borrowed": tuple(range(size, top)), "clean": tuple(range(top, top + clean))}


def count(gates):
    return sum(len(gate.qubits) > 1 for gate in gates)


def assert_diagonal(gates, diagonal, clean, borrowed):
    vector = np.random.default_rng(0).normal(size=len(diagonal) << borrowed)
    start = np.pad(vector, (0, (len(vector) << clean) - len(vector)))
    circuit = qs.Circuit(len(start).bit_length() - 1, gates)
    assert np.abs(act(circuit, start) - np.resize(diagonal, len(start)) * start).max() < 1e-11


def phase_on(gates, bits):
    """The factor on one basis state, following the few amplitudes that are ever not zero."""
    start = sum(bit << qubit for qubit, bit in enumerate(bits))
    amplitudes = {start: 1.0}
    matrices = {gate: gate_matrix(gate).tolist() for gate in {op.gate for op in gates}}
    for op in gates:
        (target,), rows, moved = op.targets, matrices[op.gate], {}
        for index, amplitude in amplitudes.items():
            bit = index >> target & 1
            active = all(index >> control & 1 for control in op.controls)
            column = (rows[0][bit], rows[1][bit]) if active else (1 - bit, bit)
            for new, entry in enumerate(column):
                key = index ^ (bit ^ new) << target
                moved[key] = moved.get(key, 0) + entry * amplitude
        amplitudes = {index: value for index, value in moved.items() if abs(value) > 1e-12}
    assert list(amplitudes) == [start]
    return amplitudes[start]


@pytest.mark.parametrize(("clean", "borrowed"), SPARE)
@pytest.mark.parametrize("angle", [np.pi, -0.7])
def test_a_controlled_phase_is_exact(angle, clean, borrowed):
    for size in range(1, 9):
        gates = controlled_phase(angle, tuple(range(size)), **spare_qubits(size, clean, borrowed))
        assert_diagonal(gates, [1] * (2**size - 1) + [np.exp(1j * angle)], clean, borrowed)


@pytest.mark.parametrize(("clean", "borrowed"), SPARE)
def test_a_controlled_rotation_is_exact(clean, borrowed):
    for size in range(2, 13 - clean - borrowed):
        spare = spare_qubits(size, clean, borrowed)
        gates = controlled_rz(2.6, tuple(range(1, size)), 0, **spare)
        assert_diagonal(gates, [1] * (2**size - 2) + [np.exp(-1.3j), np.exp(1.3j)], clean, borrowed)


@pytest.mark.parametrize(("size", "borrowed"), [(7, 1), (9, 0), (9, 2)])
def test_counting_is_exact_on_every_state(monkeypatch, size, borrowed):
    monkeypatch.setattr(multi_controlled, "_COUNTING_QUBITS", 7)
    gates = controlled_phase(0.9, tuple(range(size)), **spare_qubits(size, 0, borrowed))
    assert_diagonal(gates, [1] * (2**size - 1) + [np.exp(0.9j)], 0, borrowed)


@pytest.mark.parametrize(
    ("size", "clean", "borrowed"), [(21, 0, 0), (130, 0, 1), (130, 1, 0), (130, 40, 0)]
)
def test_wide_signs_mark_only_the_state_of_all_ones(size, clean, borrowed):
    gates = controlled_phase(np.pi, tuple(range(size)), **spare_qubits(size, clean, borrowed))
    rng = np.random.default_rng(size)
    for zeros in [[], [0], [size // 2], [size - 2], [size - 1], rng.choice(size, 9).tolist()]:
        bits = [int(qubit not in zeros) for qubit in range(size)] + [len(zeros) % 2] * borrowed
        assert phase_on(gates, bits) == pytest.approx(1 if zeros else -1, abs=1e-10)


@pytest.mark.parametrize("num_controls", range(1, 7))
def test_a_loose_flip_is_a_flip_but_for_phases(num_controls):
    gates = loose_flip(tuple(range(1, num_controls + 1)), 0)
    size = 2 << num_controls
    flip = np.eye(size)[[*range(size - 2), size - 1, size - 2]]
    assert np.abs(np.abs(unitary(qs.Circuit(num_controls + 1, gates))) - flip).max() < 1e-12


@pytest.mark.parametrize("size", [8, 16, 32, 100, 1024])
def test_the_counts_with_spare_qubits_are_linear(size):
    qubits = tuple(range(size))
    for (clean, borrowed), most in {
        (1, 0): 6 * size - 12,
        (0, 1): 12 * size - 52,
        (0, size // 2): 8 * size - 20,
    }.items():
        assert count(controlled_phase(np.pi, qubits, **spare_qubits(size, clean, borrowed))) == most


@pytest.mark.parametrize(
    ("size", "ours", "qiskit"),
    [(8, 112, 168), (16, 624, 840), (32, 1836, 2634), (1024, 50948, None)],
)
def test_the_counts_with_no_spare_qubit(size, ours, qiskit):
    assert count(controlled_phase(np.pi, tuple(range(size)))) == ours <= (qiskit or 50 * size)


def test_one_clean_qubit_gives_logarithmic_depth():
    circuits = [
        qs.Circuit(size + 1, controlled_phase(np.pi, tuple(range(size)), clean=(size,)))
        for size in (32, 128, 512)
    ]
    for narrow, wide in itertools.pairwise(circuits):
        assert wide.two_qubit_depth < 2 * narrow.two_qubit_depth
