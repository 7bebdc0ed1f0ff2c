import math

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

import qsum_ir as qs
from qsum_ir.comparison.suite import FAMILIES, MAX_WIDTH, built_in


@pytest.mark.parametrize("width", [2, 3, 6, 11])
def test_true_values_agree_with_plain_addition(width):
    size = 2**width
    x, terms = (np.arange(size) + 0.5) / size, 2 * size // 3 | 1
    bell = np.exp(-((6 * x - 3) ** 2) / 2)
    expected = [
        math.fsum((1 + x)[:terms]),
        math.fsum(bell[:terms]) / math.fsum(bell),
        math.fsum((np.exp(-x) * np.sin(np.pi * x))[x < 0.75]) / size,
        math.fsum(np.cos(4 * x + 1)[:terms]),
    ]
    answers = [case.answer for case in built_in(FAMILIES[1:5], [width])]
    assert answers == pytest.approx(expected, rel=1e-12)
    assert answers[-1] < 0


def test_the_entanglement_does_not_fade_with_width():
    for width in (4, 12):
        (case,) = built_in(["entangled"], [width])
        loader = qs.Circuit(width, case.problem.circuit.operations[: 2 * width - 1])
        state = Statevector(qs.export(loader, "qiskit"))
        weights = np.linalg.svd(state.data.reshape(2 ** (width // 2), -1), compute_uv=False) ** 2
        assert weights[1] > 0.05


def test_the_papers_examples_have_the_papers_answers():
    answers = [case.answer for case in built_in(["paper"], [])]
    printed = [0.42803116489182735 * 10**0.5, 0.5715243008198906 * 13**0.5, 0.5442628374252914]
    assert answers == pytest.approx(printed, rel=1e-14)


@pytest.mark.parametrize("width", [2, 9, MAX_WIDTH])
def test_the_circuits_hold_the_true_values(width):
    for case in built_in(FAMILIES, [width]):
        assert qs.estimate(case.problem).value == pytest.approx(case.answer, rel=2e-4), case.name
