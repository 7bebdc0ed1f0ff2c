import itertools
import math

import numpy as np
import opt_einsum
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import qsum_ir as qs
from tests import oracles, sdks

FORMS = {
    "paper": {"method": "paper"},
    "all": {"connectivity": "all"},
    "line": {"connectivity": "line"},
}


def set_bits(count):
    return [bit for bit in range(count.bit_length()) if count >> bit & 1]


def block_weight(count, ratios, index):
    """The paper's closed form for Algorithm 2."""
    end, rest = count, 1.0
    for bit, b in zip(set_bits(count), [*ratios, 1.0], strict=True):
        if end - 2**bit <= index < end:
            return rest * b * 2 ** (-bit / 2)
        end, rest = end - 2**bit, rest * math.sqrt(1 - b * b)
    return 0.0


def first_row_entry(circuit, index):
    """<0|circuit|index> of a lowered circuit, contracted as a tensor network."""
    ket, width = np.eye(2), circuit.num_qubits
    legs, fresh = list(range(width)), itertools.count(width)
    network = [part for q in range(width) for part in (ket[index >> q & 1], [q])]
    for op in circuit.operations:
        matrix, (target,) = oracles.gate_matrix(op.gate), op.targets
        before, legs[target] = legs[target], next(fresh)
        tensor = np.stack([ket, matrix]) if op.controls else matrix
        network += [tensor, [*(legs[q] for q in op.controls), legs[target], before]]
    network += [part for leg in legs for part in (ket[0], [leg])]
    return np.exp(1j * circuit.global_phase) * opt_einsum.contract(*network, [], optimize="greedy")


@pytest.mark.parametrize("sdk", ["qiskit", "cirq", "braket"])
@pytest.mark.parametrize("form", FORMS)
def test_each_sdk_sees_the_right_first_row_for_every_count(sdk, form):
    rng = np.random.default_rng(2)
    for count in range(1, 65):
        width = min(6, count.bit_length() + count % 2)  # Some leave an idle qubit on top.
        ratios = rng.uniform(-1, 1, count.bit_count() - 1)
        cases = [
            (
                qs.weights.prefix(count, num_qubits=width),
                (np.arange(2**width) < count) / count**0.5,
            ),
            (
                qs.weights.blocks(count, ratios, num_qubits=width),
                [block_weight(count, ratios, index) for index in range(2**width)],
            ),
        ]
        for weights, row in cases:
            exported = qs.export(qs.sum_circuit(weights, **FORMS[form]), sdk)
            assert_allclose(sdks.UNITARY[sdk](exported)[0], row, rtol=0, atol=1e-10)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("ratios", [(1, 0.5, 0), (-1, -1, -1), (0, 0, 0), (0, 1, 1e-9)])
def test_ratios_at_their_extremes(form, ratios):
    circuit = qs.sum_circuit(qs.weights.blocks(45, ratios, num_qubits=6), **FORMS[form])
    expected = [block_weight(45, ratios, index) for index in range(64)]
    assert_allclose(oracles.unitary(circuit)[0], expected, atol=1e-12)


def test_the_printed_circuit_for_13():
    circuit = qs.sum_circuit(qs.weights.prefix(13, num_qubits=4), method="paper")
    steps = [(op.gate.name, op.targets, op.open_controls) for op in circuit.operations]
    assert steps == [
        ("h", (2,), (3,)),
        ("ry", (3,), (2,)),
        ("h", (1,), (2,)),
        ("h", (0,), (2,)),
        ("ry", (2,), ()),
        ("x", (2,), ()),
        ("x", (3,), ()),
    ]
    angles = [angle for op in circuit.operations for angle in op.angles]
    assert angles == pytest.approx([1.9106, 2.5795], abs=1e-4)


def require_cheap(count, width):
    bits = set_bits(count)
    span, k = bits[-1] - bits[0] + 1, len(bits) - 1
    weights = qs.weights.prefix(count, num_qubits=width)
    for connectivity, most in {"all": (span - 1) + (k - 1), "line": 2 * span - 3}.items():
        circuit = qs.lower(qs.sum_circuit(weights, connectivity=connectivity))
        assert circuit.two_qubit_count <= (most if k else 0)
        assert circuit.two_qubit_depth <= span
    assert all(max(op.qubits) - min(op.qubits) <= 1 for op in circuit.operations)


def test_counts_and_depth_for_every_small_count():
    for count in range(1, 257):
        require_cheap(count, 8)


@given(st.integers(65, 300).flatmap(lambda bits: st.integers(2**64, 2**bits)))
def test_counts_and_depth_on_wide_registers(count):
    require_cheap(count, 300)


@pytest.mark.parametrize(
    "count", [2**1024, 2**1024 - 1, 2**1023 + 1], ids=["full", "ones", "sparse"]
)
def test_counts_and_depth_at_the_limit(count):
    require_cheap(count, 1024)


@settings(max_examples=20)
@given(st.integers(2**64 + 1, 2**72 - 1), st.sampled_from(list(FORMS)), st.data())
def test_first_row_on_wide_registers(count, form, data):
    # Shares that keep every block's entries about as large as a uniform vector's.
    ratios = [
        data.draw(st.sampled_from([-0.9, 0.7, 1.0])) / math.sqrt(count >> bit)
        for bit in set_bits(count)[:-1]
    ]
    index = data.draw(st.integers(0, 2**72 - 1) | st.integers(count - 2, count))
    cases = [
        (qs.weights.prefix(count, num_qubits=72), (index < count) / math.sqrt(count)),
        (qs.weights.blocks(count, ratios, num_qubits=72), block_weight(count, ratios, index)),
    ]
    for weights, expected in cases:
        circuit = qs.lower(qs.sum_circuit(weights, **FORMS[form]))
        assert first_row_entry(circuit, index) == pytest.approx(expected, abs=1e-3 / count**0.5)
