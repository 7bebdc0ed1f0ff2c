"""Checks that the tests of every importer share."""

import numpy as np

import qsum_ir as qs
from tests import oracles
from tests.sdks import UNITARY


def assert_close(actual, expected):
    assert actual.shape == expected.shape
    np.testing.assert_allclose(actual, expected, atol=1e-9, rtol=0)


def assert_imports_as(source, expected):
    assert_close(oracles.unitary(qs.import_circuit(source)), expected)


def assert_reaches_every_target(source, expected):
    """Each target computes `expected` for the source: phase, width and all."""
    circuit = qs.import_circuit(source)
    assert_close(oracles.unitary(circuit), expected)
    for target, unitary_of in (UNITARY | {"qasm3-braket": braket_dialect_unitary}).items():
        assert_close(unitary_of(qs.export(circuit, target)), expected)


def mirrored(matrix):
    """The same operator with the order of its qubits reversed."""
    width = len(matrix).bit_length() - 1
    order = [int(f"{index:0{width}b}"[::-1], 2) for index in range(len(matrix))]
    return matrix[np.ix_(order, order)]


def braket_dialect_unitary(text):
    """Braket's reading of OpenQASM, with the first qubit as the lowest bit."""
    from braket.circuits import Circuit

    return mirrored(Circuit.from_ir(text).to_unitary())
